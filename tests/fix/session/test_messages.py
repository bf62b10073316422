"""What a session makes of a faulty or unusual message."""

import pytest

from tests.support.rig import SECOND, stamp
from tests.support.sessions import both_versions, kinds, order_fields, trading

pytestmark = both_versions


@pytest.fixture
def rig(version):
    return trading(version=version, gateway="custom_tags = [9001, 9002]")


def send_order(rig, extra=(), header=None, **keywords):
    rig.broker.send("D", [*order_fields(rig.broker, "A", **keywords).items(), *extra], header=header)


@pytest.mark.parametrize(
    ("changes", "extra", "tag", "reason"),
    [
        ({}, [(0, "x")], 0, 0),
        ({55: None}, [], 55, 1),
        ({}, [(1, "")], 1, 4),
        ({54: "Z"}, [], 54, 5),
        ({}, [(354, 3), (355, "four")], 354, 5),
        ({38: "+5"}, [], 38, 6),
        ({}, [(126, "20270104")], 126, 6),
        ({}, [(38, 500)], 38, 13),
        ({}, [(50, "DESK")], 50, 14),
        ({}, [(78, 2), (79, "ONLY")], 78, 16),
    ],
)
def test_a_faulty_order_is_rejected_with_the_reason_and_uses_its_number(rig, version, changes, extra, tag, reason):
    send_order(rig, extra, more=changes)
    reason = None if version == "FIX.4.2" and reason > 11 else reason
    rig.broker.expect("3", {45: 2, 371: tag, 372: "D", 373: reason}, text="INVALID_MESSAGE")
    rig.venue.expect_nothing()
    rig.working("A", "buy", 5, "1.00")


@pytest.mark.parametrize(
    ("kind", "fields", "header", "answer"),
    [
        ("0", {55: "XYZ"}, {}, {35: "3", 371: 55, 373: 2}),
        ("0", {7777: "x"}, {}, {35: "3", 371: 7777, 373: 0}),
        ("0", {}, {56: None}, {35: "3", 371: 56, 373: 1}),
        ("1", {}, {}, {35: "3", 371: 112, 373: 1}),
        ("?", {}, {}, {35: "3", 372: "?", 373: 11}),
        ("R", {131: "Q"}, {}, {35: "j", 372: "R", 380: 3}),
        ("1", {112: "x", 9001: "listed"}, {}, {35: "0", 112: "x"}),
        ("5", {7777: "x"}, {}, {35: "5"}),
    ],
)
def test_answers_to_other_messages(rig, kind, fields, header, answer):
    rig.broker.send(kind, fields, header=header)
    rig.broker.expect(answer[35], answer)


def test_a_reject_goes_back_the_way_the_message_came(rig):
    send_order(rig, header={115: "CLIENT", 116: "DESK", 144: "CHI"}, more={54: "Z"})
    rig.broker.expect("3", {128: "CLIENT", 129: "DESK", 145: "CHI", 115: None})


@pytest.mark.parametrize(
    ("header", "reason"), [({49: "OTHER"}, 9), ({56: "OTHER"}, 9), ({52: -121}, 10), ({52: 121}, 10)]
)
def test_a_wrong_comp_id_or_time_is_rejected_and_ends_the_session(rig, header, reason):
    send_order(
        rig, header={tag: stamp(rig.now + value * SECOND) if tag == 52 else value for tag, value in header.items()}
    )
    rig.broker.expect("3", {373: reason})
    rig.broker.expect("5", text="PROTOCOL_ERROR")
    send_order(rig)
    rig.advance(2.1)
    assert not rig.broker.connected
    rig.venue.expect_nothing()


@pytest.mark.parametrize("header", [{8: "FIX.4.1"}, {34: None}])
def test_another_version_or_no_number_ends_the_session(rig, header):
    send_order(rig, header=header)
    rig.broker.expect("5", text="PROTOCOL_ERROR")
    rig.venue.expect_nothing()


@pytest.mark.parametrize(
    "extra",
    [
        [(78, 2), (79, "X"), (80, 2), (79, "Y"), (80, 3)],
        [(453, 2), (448, "P1"), (447, "D"), (452, 1), (448, "P2"), (447, "D"), (452, 3)],
        [(386, 0)],
        [(354, 13), (355, b"\x0138=9\x0110=000\x01")],
        [(7777, "a"), (7777, "b")],
    ],
)
def test_groups_data_fields_and_unknown_tags_leave_the_order_as_it_is(rig, extra):
    send_order(rig, extra)
    rig.venue.expect("D", {38: 5, 7777: None, 355: None})


def test_listed_custom_tags_go_to_the_backend_and_come_back(rig):
    send_order(rig, [(9001, "from the broker"), (7777, "unlisted")])
    request = rig.venue.expect("D", {9001: "from the broker", 7777: None})
    rig.venue.report(request, "0", "0", {9002: "from the backend", 7777: "unlisted"})
    rig.broker.expect("8", {9001: "from the broker", 9002: "from the backend", 7777: None})


def test_a_logon_may_carry_unknown_tags_and_a_group(rig):
    rig.broker.disconnect()
    rig.broker.logon({7777: "x", 384: 1, 372: "D", 385: "S"})
    assert kinds(rig.broker) == []


def test_a_reject_from_the_broker_is_noted_and_not_answered(rig):
    rig.broker.send("3", {45: 1, 58: "no", 7777: "x"})
    assert kinds(rig.broker) == []
    assert rig.notes("reject")[0].text == "the peer refused message 1: no"


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_text_in_either_encoding_comes_back_unchanged_and_can_be_logged(rig, encoding):
    word = "Zürich".encode(encoding)
    rig.working(word, "buy", 5, "1.00", more={1: word})
    rig.broker.send("1", {112: word})
    report, heartbeat = rig.broker.history[-2:]
    assert {report[11], report[1], heartbeat[112]} == {word.decode("latin-1")}
    rig.broker.send("5", {58: word + b"\nforged line"})
    text = rig.notes("disconnect")[-1].text
    assert text.isprintable()
    assert "rich" in text.encode().decode()
