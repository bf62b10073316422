"""The compiled codec against the portable one, and both against simplefix."""
# ruff: noqa: F811 - the imported fixtures are named again as arguments

import random
from datetime import UTC, date, datetime, timedelta

import simplefix
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gateway.fix.codec.message import Fault, Garbled, Message
from tests.support.codecs import PORTABLE, codec, compiled, sealed  # noqa: F401
from tests.support.mutations import SCRAPS, compare, mutated_message

seeded = settings(derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))

texts = st.binary(min_size=1, max_size=40).map(lambda text: text.replace(b"\x01", b"="))
decimals = st.from_regex(rb"-?[0-9]{1,9}(\.[0-9]{0,6})?", fullmatch=True)
moments = st.datetimes(datetime(1971, 1, 1), datetime(2200, 12, 31))
optional_fields = st.fixed_dictionaries(
    {}, optional={1: texts, 38: decimals, 44: decimals, 58: texts, 355: st.binary(min_size=1), 5001: texts}
)


@seeded
@given(st.sampled_from([b"FIX.4.2", b"FIX.4.4"]), st.integers(0, 10**18 - 1), moments, texts, optional_fields)
def test_valid_messages_are_written_and_read_as_simplefix_does(codec, begin, seq, moment, order_id, optional):
    stamp = f"{moment:%Y%m%d-%H:%M:%S.%f}".encode()
    body = [(11, order_id), (55, b"XYZ"), (54, b"1"), (40, b"2")]
    for tag, value in optional.items():
        body += [(354, b"%d" % len(value)), (tag, value)] if tag == 355 else [(tag, value)]
    oracle = simplefix.FixMessage()
    for tag, value in [(8, begin), (35, b"D"), (34, seq), (49, b"A"), (56, b"B"), (52, stamp), *body]:
        oracle.append_pair(tag, value)
    raw = oracle.encode()
    assert codec.frame(begin, b"D", b"49=A\x0156=B\x01", seq, stamp, b"".join(b"%d=%b\x01" % f for f in body)) == raw

    parser = simplefix.FixParser()
    parser.append_buffer(raw)
    parsed = [(int(tag), value) for tag, value in parser.get_message().pairs]
    nanoseconds = (moment.replace(tzinfo=UTC) - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1) * 1000
    assert codec.pairs(raw) == parsed
    assert codec.Decoder(1 << 16).feed(raw) == [Message(raw, b"D", seq, nanoseconds, dict(parsed[3:-1]), None)]


def test_the_codecs_agree_on_mutated_messages(compiled):
    rng = random.Random(1)
    found = [each for _ in range(1500) for each in compare(compiled, rng, [mutated_message(rng) for _ in range(4)])]
    # The mutations must reach every verdict, or agreement would mean little.
    faults = {each.problem.fault for each in found if isinstance(each, Message) and each.problem}
    assert faults == set(Fault) - {Fault.COMP_ID_PROBLEM, Fault.SENDING_TIME_ACCURACY_PROBLEM}
    assert len({each.why[:12] for each in found if isinstance(each, Garbled) and not each.fatal}) == 5


@seeded
@given(st.lists(st.binary(max_size=8) | st.sampled_from(SCRAPS)).map(b"".join), st.integers())
def test_the_codecs_agree_on_any_bytes_and_never_raise(compiled, data, seed):
    compare(compiled, random.Random(seed), [sealed(data + b"\x01"), sealed(b"35=D\x01%b\x01" % data), data])


@seeded
@given(st.binary(), st.binary(), st.binary(), st.integers(-(2**63), 2**63 - 1), st.binary(), st.binary())
def test_the_codecs_frame_anything_alike(compiled, begin, kind, route, seq, stamp, body):
    assert compiled.frame(begin, kind, route, seq, stamp, body) == PORTABLE.frame(begin, kind, route, seq, stamp, body)


def test_where_a_damaged_stream_is_cut_changes_nothing(codec):
    rng = random.Random(2)
    for _ in range(150):
        stream = b"".join(mutated_message(rng) for _ in range(4))
        decoder, size = codec.Decoder(2**62), rng.choice([1, 3, 50])
        in_pieces = [each for at in range(0, len(stream), size) for each in decoder.feed(stream[at : at + size])]
        assert in_pieces == codec.Decoder(2**62).feed(stream)


def test_the_turn_of_every_month_has_the_right_time(codec):
    decoder = codec.Decoder(4096)
    for first in (date(year, month, 1) for year in range(1972, 2201) for month in range(1, 13)):
        for day in (first - timedelta(1), first):
            [found] = decoder.feed(sealed(f"35=0|52={day:%Y%m%d}-00:00:00|"))
            assert found.sending_time == (day - date(1970, 1, 1)).days * 86_400 * 10**9
