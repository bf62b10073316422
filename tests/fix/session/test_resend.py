"""Gaps in either direction, and messages that come twice."""

from collections import Counter

import pytest

from gateway.fix.session.gap import MAX_REQUESTS
from tests.support.rig import stamp
from tests.support.sessions import (
    as_copy,
    both_versions,
    gap_fill,
    kinds,
    last_disconnect,
    order_fields,
    spoiled,
    trading,
)

pytestmark = both_versions


@pytest.fixture
def rig(version):
    return trading(version=version)


def open_gap(rig):
    """Message 2 is lost, and 3 is an order."""
    rig.broker.next_out = 3
    rig.broker.order("AFTER", "buy", 7, "1.00")
    return rig.broker.expect("2", {7: 2, 16: 0})


def test_orders_behind_a_gap_wait_and_then_go_in_order(rig):
    open_gap(rig)
    rig.venue.expect_nothing()
    rig.broker.send("D", order_fields(rig.broker, "LOST"), seq=2, header=as_copy(rig))
    rig.broker.send("D", order_fields(rig.broker, "AFTER"), seq=3, header=as_copy(rig))
    assert [request[38] for request in rig.venue.take()] == ["5", "7"]
    assert kinds(rig.broker) == []


@pytest.mark.parametrize("first", [3, 2])
def test_a_gap_fill_that_begins_at_a_held_message_still_fills_what_follows(rig, first):
    rig.broker.next_out = 3
    rig.broker.send("0")
    rig.broker.expect("2", {7: 2})
    rig.broker.send("D", order_fields(rig.broker, "LOST"), seq=2, header=as_copy(rig))
    gap_fill(rig.broker, first, 5)
    rig.broker.next_out = 5
    rig.broker.order("NEXT", "buy", 7, "1.00")
    assert (kinds(rig.broker), [request[38] for request in rig.venue.take()]) == ([], ["5", "7"])


def test_a_resend_request_that_arrives_with_a_gap_is_served_and_we_ask_once(rig):
    rig.working("A", "buy", 5, "1.00")
    rig.broker.next_out += 2
    rig.broker.resend_from(2)
    rig.broker.send("0")
    rig.broker.expect("8", {34: 2, 43: "Y", 11: "A"})
    rig.broker.expect("2", {7: 3, 16: 0})
    gap_fill(rig.broker, 3, 5)
    rig.advance(20)
    assert kinds(rig.broker) == []


def test_a_peer_that_always_resends_garbage_is_logged_out_with_the_reason(rig):
    open_gap(rig)
    for attempt in range(MAX_REQUESTS):
        rig.broker.send_bytes(spoiled(rig.broker.encode("D", order_fields(rig.broker, "X"), 2, as_copy(rig))))
        rig.broker.send("D", order_fields(rig.broker, "AFTER"), seq=3, header=as_copy(rig))
        rig.advance(0.5)
        if attempt < MAX_REQUESTS - 1:
            rig.broker.expect("2", {7: 2})
    rig.broker.expect("5", text="RESEND_FAILED: message 2 did not come")
    assert not rig.broker.connected
    rig.venue.expect_nothing()


def test_a_request_that_is_ignored_is_repeated_and_then_ends_the_session(rig):
    open_gap(rig)
    rig.advance(31)
    assert [kind for kind in kinds(rig.broker) if kind != "0"] == ["2", "2", "2", "5"]
    assert last_disconnect(rig).startswith("RESEND_FAILED")


def test_a_gap_is_requested_again_after_a_reconnect(rig):
    open_gap(rig)
    rig.broker.disconnect()
    rig.broker.logon()
    rig.broker.expect("2", {7: 2, 16: 0})


def test_a_gap_is_requested_again_after_the_peer_rejects_the_request(rig):
    request = open_gap(rig)
    rig.broker.send("3", {45: request[34]})
    rig.advance(0.5)
    rig.broker.expect("2", {7: 2, 16: 0})


def test_copies_and_gap_fills_tile_every_range_exactly_once(rig):
    for number, step in enumerate("ohhoohohh"):
        if step == "o":
            rig.working(f"A{number}", "buy", 5, "1.00")
        else:
            rig.broker.send("1", {112: "x"})
    reports = {int(message[34]) for message in rig.broker.history if message[35] == "8"}
    rig.broker.take()
    for first in range(1, 11):
        for last in (*range(first, 13), 0, 999_999):
            rig.broker.send("2", {7: first, 16: last})
            covered, copied = [], set()
            for message in rig.broker.take(admin=True):
                seq = int(message[34])
                assert message[43] == "Y"
                covered += range(seq, int(message.get(36, seq + 1)))
                copied |= {seq} if message[35] == "8" else set()
            assert covered == list(range(first, min(last or 10, 10) + 1))
            assert copied == reports.intersection(covered)
    rig.broker.send("1", {112: "x"})
    rig.broker.expect("0", {34: 11, 43: None})


@pytest.mark.parametrize(("first", "last"), [(0, 0), (3, 2)])
def test_a_senseless_range_is_rejected(rig, first, last):
    rig.broker.send("2", {7: first, 16: last})
    rig.broker.expect("3", {371: 7, 373: 5})


def test_a_gap_fill_past_queued_messages_is_applied_with_no_second_request(rig):
    open_gap(rig)
    rig.broker.send("0")
    gap_fill(rig.broker, 2, 5)
    rig.advance(20)
    assert kinds(rig.broker) == []
    rig.working("NEXT", "buy", 5, "1.00")


def test_a_gap_fill_cannot_go_backwards(rig):
    gap_fill(rig.broker, 2, 2)
    rig.broker.expect("3", {45: 2, 373: 5})


def test_a_sequence_reset_moves_forward_whatever_its_own_number_and_never_back(rig):
    rig.broker.send("4", {36: 50}, seq=0)
    rig.broker.send("4", {36: 49}, seq=0)
    rig.broker.expect("3", {372: 4, 373: 5})
    rig.broker.next_out = 50
    rig.working("A", "buy", 5, "1.00")


def test_an_original_never_follows_its_copy(rig):
    broker = rig.broker
    request = rig.working("A", "buy", 5, "1.00")
    broker.unread = 1 << 20  # so the resend waits, and what is made meanwhile waits behind it
    ask = {7: 1, 16: 0}
    status = {11: "A", 55: "XYZ", 54: 1}
    broker.send_bytes(broker.encode("H", status) + broker.encode("2", ask) + broker.encode("H", status))
    rig.venue.fill(request, 1)
    broker.send("2", ask)
    broker.unread = 0
    rig.run_due()
    wire = [(int(message[34]), message.get(43)) for message in broker.history if message[35] == "8"]
    assert wire == [(2, None), (3, None), (2, "Y"), (3, "Y"), (4, None), (5, None), *((n, "Y") for n in range(2, 6))]


def test_a_copy_has_the_original_fields_even_after_a_restart(version):
    rig = trading(version=version, gateway="custom_tags = [9001]", session='cancel_on_disconnect = "none"')
    rig.working("A", "buy", 5, "1.00", more={9001: b"caf\xe9=1", 1: "ACCOUNT"})
    original = rig.broker.history[-1]
    rig.restart(after=3)
    rig.broker.send("2", {7: original[34], 16: original[34]})
    copy = rig.broker.expect("8", {43: "Y", 122: original[52], 52: stamp(rig.now)})
    kept = [[pair for pair in message.pairs if pair[0] not in (9, 10, 43, 52, 122)] for message in (original, copy)]
    assert kept[0] == kept[1]


def test_a_copy_keeps_groups_and_data_fields(rig):
    body = b"117=Q\x01296=2\x01302=a\x01302=b\x01354=8\x01355=\x0110=000\x01\x01"
    written = []
    rig.broker.write = written.append
    with rig.gateway.turn(rig.now):
        rig.gateway.sessions["BROKER1"].send(b"b", body)
    rig.broker.resend_from(2)
    assert [(data[:-7].endswith(body), b"\x0143=Y\x01" in data) for data in written] == [(True, False), (True, True)]


def test_a_copy_is_not_older_than_its_original_when_the_clock_goes_back(rig):
    rig.working("A", "buy", 5, "1.00")
    rig.now -= 5 * 10**9
    rig.broker.resend_from(2)
    copy = rig.broker.expect("8")
    assert copy[122] <= copy[52]


@pytest.mark.parametrize("restart", [False, True])
def test_an_order_that_comes_again_reaches_the_backend_once(rig, restart):
    broker = rig.broker
    rig.working("A", "buy", 5, "1.00")
    if restart:
        rig.restart()
    broker.send("D", order_fields(broker, "A"), seq=2, header=as_copy(rig))
    broker.send("D", order_fields(broker, "A"), header=as_copy(rig))
    broker.expect_nothing()
    broker.send("D", order_fields(broker, "A"), header={97: "Y"})
    broker.expect("8", {11: "A", 39: 0})
    assert Counter(message[35] for message in rig.venue.history)["D"] == 1


@pytest.mark.parametrize("flag", [43, 97])
def test_a_flagged_order_that_is_new_is_taken(rig, flag):
    rig.broker.send("D", order_fields(rig.broker, "A"), header={flag: "Y", 122: stamp(rig.now)})
    rig.venue.expect("D", {43: None, 97: None})


def test_an_old_copy_without_its_first_sending_time_is_rejected(rig):
    rig.broker.send("0", seq=1, header={43: "Y"})
    rig.broker.expect("3", {371: 122, 373: 1})
    assert rig.broker.connected


def test_a_copy_first_sent_in_the_future_ends_the_session(rig):
    rig.broker.send("0", seq=1, header={43: "Y", 122: stamp(rig.now + 5 * 10**9)})
    rig.broker.expect("3", {373: 10})
    rig.broker.expect("5", text="PROTOCOL_ERROR")


def test_a_number_too_low_ends_the_session_and_the_order_goes_nowhere(rig):
    rig.broker.send("D", order_fields(rig.broker, "A"), seq=1)
    rig.broker.expect("5", text="SEQUENCE_TOO_LOW: MsgSeqNum too low, expecting 2 but received 1")
    assert not rig.broker.connected
    rig.venue.expect_nothing()
