"""Framing and validation, on both codecs."""
# ruff: noqa: F811 - the imported fixtures are named again as arguments

import os
import subprocess
import sys

import pytest

from gateway.domain.price import format_average, parse_quantity, price_bytes
from gateway.fix.codec import dictionary
from gateway.fix.codec.message import Fault, Garbled, Message, Problem
from tests.support.codecs import HEADER, ORDER, codec, compiled, message, sealed, wire  # noqa: F401

HEARTBEAT = message("0")
HALF_PAST_TWO = 1_767_623_400_000_000_000


@pytest.fixture
def decode(codec):
    return lambda data, limit=4096, **options: codec.Decoder(limit, **options).feed(data)


def test_a_message_is_read_into_its_fields(decode):
    raw = message("D", ORDER + "9001=x|9001=y|")
    header = {34: b"7", 49: b"BROKER", 56: b"GATEWAY", 52: b"20260105-14:30:00"}
    fields = header | {11: b"A1", 55: b"XYZ", 54: b"1", 40: b"2", 9001: b"x"}
    assert decode(raw) == [Message(raw, b"D", 7, HALF_PAST_TWO, fields, None)]


def test_frame_writes_the_header_the_length_and_the_checksum(codec):
    framed = codec.frame(b"FIX.4.4", b"1", wire("49=A|56=B|"), 12, b"20260105-14:30:00.000", wire("112=T|"))
    assert framed == wire("8=FIX.4.4|9=52|35=1|34=12|49=A|56=B|52=20260105-14:30:00.000|112=T|10=151|")


def test_all_256_checksums_are_written_with_three_digits(codec, decode):
    trailers = set()
    for byte in range(256):
        body = b"354=1\x01355=%c\x01" % byte
        raw = codec.frame(b"FIX.4.2", b"0", wire("49=A|56=B|"), 1, b"20260105-14:30:00", body)
        assert decode(raw)[0].fields[355] == bytes([byte])
        trailers.add(raw[-8:])
    assert trailers == {b"\x0110=%03d\x01" % total for total in range(256)}


def test_a_body_length_above_the_limit_is_fatal_at_once_and_names_the_limit(decode):
    first, last = decode(HEARTBEAT + wire("8=FIX.4.2|9=4097|"))
    assert first.raw == HEARTBEAT
    assert last == Garbled("BodyLength 4097 is above the limit of 4096 bytes", fatal=True)


def test_the_limit_can_be_changed_and_a_body_exactly_at_it_passes(codec):
    length = len(f"35=0|{HEADER}")
    decoder = codec.Decoder(length)
    assert decoder.feed(HEARTBEAT)[0].raw == HEARTBEAT
    decoder.max_bytes = length - 1
    assert decoder.feed(HEARTBEAT)[0].fatal


def test_a_message_that_never_ends_is_fatal_at_the_limit(codec):
    decoder = codec.Decoder(100)
    assert decoder.feed(wire("8=FIX.4.2|9=5|") + b"x" * 106) == []
    assert decoder.feed(b"x") == [Garbled("no CheckSum within the limit of 100 bytes", fatal=True)]


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"GET / HTTP/1.1\r\n888", "a message must begin with tags 8 and 9"),
        (wire("8=FIX.4.2|35=0|9=5|"), "a message must begin with tags 8 and 9"),
        (wire("8=FIX.4.2|9=-5|"), "a message must begin with tags 8 and 9"),
        (wire(f"8=FIX.4.2|9={'0' * 19}|"), "a message must begin with tags 8 and 9"),
        (sealed(f"35=0|{HEADER}", length=20), "BodyLength is wrong"),
        (HEARTBEAT.replace(b"BROKER", b"BROKEN"), "CheckSum is wrong"),
        (HEARTBEAT[:-4] + b"0" + HEARTBEAT[-4:], "CheckSum is wrong"),
        (message("D", "3_8=1|"), "a field has no numeric tag"),
        (message("D", "1234567890=1|"), "a field has no numeric tag"),
        (message("D", "|"), "a field has no numeric tag"),
        (sealed(f"{HEADER}35=0|"), "the third field must be MsgType"),
        (sealed(f"35=|{HEADER}"), "the third field must be MsgType"),
        (sealed(""), "the third field must be MsgType"),
    ],
)
def test_garbled_bytes_are_reported_once_and_the_next_message_is_read(codec, decode, data, why):
    garbled, following = decode(data + HEARTBEAT)
    assert (garbled, following.raw) == (Garbled(why), HEARTBEAT)
    decoder = codec.Decoder(4096)
    assert [found for byte in data + HEARTBEAT for found in decoder.feed(bytes([byte]))] == [garbled, following]


def test_a_body_length_too_long_costs_the_next_message_too(decode):
    garbled, third = decode(sealed(f"35=0|{HEADER}", length=70) + message("1", "112=lost|") + HEARTBEAT)
    assert (garbled, third.raw) == (Garbled("BodyLength is wrong"), HEARTBEAT)


@pytest.mark.parametrize(
    ("raw", "fault", "tag"),
    [
        (message("D", ORDER + "0=x|"), Fault.INVALID_TAG_NUMBER, 0),
        (message("D", ORDER + "-1=x|"), Fault.INVALID_TAG_NUMBER, -1),
        (message("0", "5000=x|"), Fault.INVALID_TAG_NUMBER, 5000),
        (message("D", "55=XYZ|54=1|40=2|"), Fault.REQUIRED_TAG_MISSING, 11),
        (sealed("35=0|34=1|49=A|52=20260105-14:30:00|"), Fault.REQUIRED_TAG_MISSING, 56),
        (message("0", "55=XYZ|"), Fault.TAG_NOT_DEFINED_FOR_THIS_MESSAGE_TYPE, 55),
        (message("D", ORDER + "44=|"), Fault.TAG_WITHOUT_A_VALUE, 44),
        (message("D", ORDER + "59=9|"), Fault.VALUE_OUT_OF_RANGE, 59),
        (message("X", "167=BOND|"), Fault.VALUE_OUT_OF_RANGE, 167),
        (message("D", ORDER + "59=00|"), Fault.INCORRECT_DATA_FORMAT, 59),
        (message("2", "7=-1|16=0|"), Fault.INCORRECT_DATA_FORMAT, 7),
        (message("2", f"7={'9' * 19}|16=0|"), Fault.INCORRECT_DATA_FORMAT, 7),
        (message("*"), Fault.INVALID_MSG_TYPE, None),
        (message("D", ORDER + "54=2|"), Fault.TAG_APPEARS_MORE_THAN_ONCE, 54),
        (message("D", ORDER + "35=D|"), Fault.TAG_APPEARS_MORE_THAN_ONCE, 35),
        (message("D", ORDER + "43=Y|"), Fault.TAG_OUT_OF_ORDER, 43),
        (message("D", ORDER + "453=2|448=A|"), Fault.INCORRECT_GROUP_COUNT, 453),
        (message("D", ORDER + "453=0|448=A|"), Fault.INCORRECT_GROUP_COUNT, 453),
        (message("i", "117=Q|296=2|302=1|295=2|299=a|302=2|295=1|299=b|"), Fault.INCORRECT_GROUP_COUNT, 295),
        (message("D", ORDER + "59=9|44=|"), Fault.VALUE_OUT_OF_RANGE, 59),
    ],
)
def test_the_first_problem_is_named(decode, raw, fault, tag):
    assert decode(raw)[0].problem == Problem(fault, tag)


def test_an_unreadable_sequence_number_and_time_are_marked(decode):
    [found] = decode(sealed("35=0|34=x|49=A|56=B|52=noon|"))
    assert (found.seq, found.sending_time, found.problem) == (-1, 0, Problem(Fault.INCORRECT_DATA_FORMAT, 34))


def test_a_configured_tag_is_taken_where_no_other_is(decode):
    assert decode(message("0", "5000=x|"), custom_tags=frozenset({5000}))[0].problem is None


def test_group_members_are_left_out_of_fields_and_kept_in_pairs(codec, decode):
    [found] = decode(message("i", "117=Q|296=1|302=1|295=2|299=a|132=1|299=b|132=2|"))
    assert found.problem is None
    assert list(found.fields) == [34, 49, 56, 52, 117, 296]
    assert codec.pairs(found.raw)[-5:-1] == [(299, b"a"), (132, b"1"), (299, b"b"), (132, b"2")]


def test_every_group_count_is_checked_to_be_a_number_before_it_is_used():
    counts = {tag for layout in dictionary.LAYOUTS.values() for tag in layout.groups}
    assert {dictionary.KINDS.get(tag) for tag in counts} == {dictionary.Kind.COUNT}


@pytest.mark.parametrize("length_tag", [95, 212, 354])
@pytest.mark.parametrize("value", ["|", "a|38=9|", "|10=000|", "8=FIX.4.2|9=5|"])
def test_a_data_field_stays_one_value(codec, decode, length_tag, value):
    [found] = decode(message("D", f"{length_tag}={len(value)}|{length_tag + 1}={value}|{ORDER}"))
    assert (found.problem, found.fields[length_tag + 1], found.fields.get(38)) == (None, wire(value), None)
    assert (length_tag + 1, wire(value)) in codec.pairs(found.raw)


@pytest.mark.parametrize(
    "data", ["354=2|355=abc|", "354=4|355=abc|", "354=10|355=abc|", f"354={'9' * 18}|355=a|", "354=1|58=a|", "354=1|"]
)
def test_a_wrong_data_length_is_refused(decode, data):
    assert decode(message("D", ORDER + data))[0].problem == Problem(Fault.VALUE_OUT_OF_RANGE, 354)


def test_messages_split_at_any_byte_parse_the_same(codec, decode):
    stream = message("D", ORDER + "354=8|355=|10=000||") + HEARTBEAT
    whole = decode(stream)
    assert [found.problem for found in whole] == [None, None]
    for cut in range(len(stream) + 1):
        decoder = codec.Decoder(4096)
        assert decoder.feed(stream[:cut]) + decoder.feed(stream[cut:]) == whole


def test_a_large_message_may_arrive_a_byte_at_a_time(codec):
    raw = message("0", f"58={'x' * 100_000}|")
    decoder = codec.Decoder(1 << 18)
    assert [found.raw for byte in raw for found in decoder.feed(bytes([byte]))] == [raw]


def test_a_reused_read_buffer_does_not_change_a_message(codec):
    buffer = bytearray(HEARTBEAT + HEARTBEAT[:20])
    decoder = codec.Decoder(4096)
    found = decoder.feed(memoryview(buffer))
    buffer[:] = bytes(len(buffer))
    assert [each.raw for each in found + decoder.feed(HEARTBEAT[20:])] == [HEARTBEAT, HEARTBEAT]


@pytest.mark.parametrize(
    ("fraction", "nanoseconds"),
    [("", 0), (".123", 123_000_000), (".123456", 123_456_000), (".123456789", 123_456_789), (".000000001999", 1)],
)
def test_times_may_have_any_usual_precision(decode, fraction, nanoseconds):
    [found] = decode(sealed(f"35=0|34=1|49=A|56=B|52=20260105-14:30:00{fraction}|"))
    assert (found.problem, found.sending_time) == (None, HALF_PAST_TWO + nanoseconds)


@pytest.mark.parametrize(
    "time", ["20260229-14:30:00", "21000229-14:30:00", "20260105-24:00:00", "20260105-14:30:00.", "20260105"]
)
def test_a_time_that_does_not_exist_is_refused(decode, time):
    assert decode(message("D", f"{ORDER}60={time}|"))[0].problem == Problem(Fault.INCORRECT_DATA_FORMAT, 60)


@pytest.mark.parametrize("text", ["Müller ½".encode("latin-1"), "Müller 株 📈".encode()])
def test_text_in_any_encoding_round_trips(codec, decode, text):
    [found] = decode(codec.frame(b"FIX.4.2", b"5", wire("49=A|56=B|"), 1, b"20260105-14:30:00", b"58=%b\x01" % text))
    assert (found.problem, found.fields[58]) == (None, text)
    assert repr(found).isascii()


def test_a_quantity_may_be_padded_and_have_a_point(decode):
    [found] = decode(message("D", ORDER + "38=002000.00|"))
    assert (found.problem, parse_quantity(found.fields[38])) == (None, 2000)


@pytest.mark.parametrize("number", ["1e5", "nan", "inf", "+1", "1_0", " 1", "1 ", "1,0", ".", "-", "1.2.3", "1-", "²"])
def test_only_plain_decimals_are_numbers(decode, number):
    assert decode(message("D", f"{ORDER}38={number}|"))[0].problem == Problem(Fault.INCORRECT_DATA_FORMAT, 38)


def test_numbers_are_written_with_no_exponent_or_residue():
    assert [price_bytes(price) for price in (1, 3000, 10**17)] == [b"0.0001", b"0.30", b"10000000000000.00"]
    assert format_average(10_000, 3) == b"0.333333"


def test_the_decoder_keeps_no_password(compiled):
    decoder = compiled.Decoder(4096)
    logon = decoder.feed(message("A", "98=0|108=30|554=secret|") * 2)[0]
    raw, password = logon.raw, logon.fields[554]
    del logon
    assert sys.getrefcount(raw) == sys.getrefcount(password) == 2  # this test's, and the argument


def run_python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True).strip()


@pytest.mark.parametrize(
    ("setting", "module"), [("", "gateway.fix.codec._codec"), ("portable", "gateway.fix.codec.portable")]
)
def test_the_compiled_codec_is_used_unless_the_environment_says_otherwise(compiled, setting, module):
    code = "from gateway.fix import codec; print(codec.CODEC, codec.Decoder.__module__)"
    assert run_python(code, GATEWAY_CODEC=setting) == f"{setting or 'compiled'} {module}"


def test_a_new_row_in_the_dictionary_needs_no_rebuild(compiled):
    code = (
        "from gateway.fix.codec import dictionary; dictionary.KINDS[20001] = dictionary.Kind.COUNT;"
        "from gateway.fix.codec._codec import Decoder;"
        f"print(Decoder(4096).feed({message('D', ORDER + '20001=x|')!r})[0].problem)"
    )
    assert run_python(code, GATEWAY_CODEC="portable") == "incorrect data format (tag 20001)"
