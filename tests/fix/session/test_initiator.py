"""The sessions that the gateway opens: to the backend and to the feed."""

import pytest

from gateway.core.profiles import BACKEND
from tests.support.rig import Rig
from tests.support.sessions import as_copy, both_versions, gap_fill, kinds, last_disconnect, trading

pytestmark = both_versions


@pytest.fixture
def rig(version):
    return trading(version=version)


def redial(rig):
    rig.venue.disconnect()
    rig.venue.inbox.clear()
    rig.venue.connect(BACKEND)
    return rig.venue.expect("A")


def assert_backend_down(rig):
    rig.broker.order("REFUSED", "buy", 5, "1.00")
    rig.broker.expect("8", {150: 8}, text="VENUE_DOWN")


def test_a_refused_logon_is_a_warning_with_the_backends_words(rig):
    redial(rig)
    rig.venue.send("5", {58: "bad password"})
    assert not rig.venue.connected
    assert last_disconnect(rig, BACKEND) == "BAD_LOGON: the peer refused our Logon: bad password"
    assert rig.notes("disconnect")[-1].warning
    assert_backend_down(rig)


def test_a_logon_that_is_not_answered_times_out(rig):
    redial(rig)
    assert_backend_down(rig)
    rig.advance(10.1)
    assert not rig.venue.connected
    assert last_disconnect(rig, BACKEND).startswith("LOGON_TIMEOUT")


@pytest.mark.parametrize(
    ("kind", "header", "reason"),
    [
        ("0", {}, "BAD_LOGON"),
        ("A", {49: "SOMEBODY"}, "BAD_LOGON"),
        ("A", {52: "20200101-00:00:00"}, "BAD_LOGON"),
        ("A", {8: "FIX.4.1"}, "PROTOCOL_ERROR"),
        ("A", {34: 1}, "SEQUENCE_TOO_LOW"),
    ],
)
def test_a_wrong_answer_to_our_logon_is_logged_out(rig, kind, header, reason):
    redial(rig)
    rig.venue.send(kind, {98: 0, 108: 5} if kind == "A" else {}, header=header)
    rig.venue.expect("5", text=reason)
    assert_backend_down(rig)


def test_no_order_goes_until_the_gap_at_logon_is_closed(rig):
    venue = rig.venue
    request = rig.working("A", "buy", 5, "1.00")
    redial(rig)
    missed = venue.next_out
    venue.send("A", {98: 0, 108: 5}, seq=missed + 1)
    venue.expect("2", {7: missed, 16: 0})
    assert_backend_down(rig)
    venue.report(request, "2", "2", {32: 5, 31: "1.00", 14: 5}, header=as_copy(rig))
    gap_fill(venue, missed + 1, missed + 2)
    venue.next_out = missed + 2
    rig.broker.expect("8", {11: "A", 39: 2, 43: None})
    rig.working("B", "buy", 5, "1.00")


def test_an_order_that_the_backend_missed_is_resent_as_a_copy(rig):
    rig.broker.order("A", "buy", 5, "1.00")
    lost = rig.venue.expect("D")
    rig.restart()
    rig.quote("1.00", "1.10")
    rig.venue.send("2", {7: lost[34], 16: 0})
    rig.venue.expect("D", {11: lost[11], 34: lost[34], 43: "Y"})
    assert kinds(rig.venue) == ["4"]


def test_with_reset_on_logon_open_orders_are_asked_after_and_not_sent_again(version):
    rig = trading(version=version, venue="reset_on_logon = true")
    request = rig.working("A", "buy", 5, "1.00")
    logon = redial(rig)
    assert (logon[34], logon[141]) == ("1", "Y")
    rig.venue.send("A", {98: 0, 108: 5, 141: "Y"}, seq=1)
    assert [(message[35], message[11]) for message in rig.venue.take()] == [("H", request[11])]


def test_a_backend_that_resets_unasked_is_not_sent_old_orders_again(rig):
    rig.venue.fill(rig.working("DONE", "buy", 5, "1.00"), 5)
    rig.broker.expect("8", {39: 2})
    request = rig.working("OPEN", "buy", 5, "1.00")
    redial(rig)
    rig.venue.next_out = 1
    rig.venue.send("A", {98: 0, 108: 5, 141: "Y"})
    query = rig.venue.expect("H", {11: request[11]})
    rig.venue.send("2", {7: 1, 16: 0})
    rig.venue.expect("4", {34: 1, 36: query[34]})
    assert kinds(rig.venue) == ["H"]


def test_the_backends_numbers_roll_over(version):
    rig = Rig(version=version, venue='rollover = "10:01"', at="2026-12-15T10:00:59-05:00")
    rig.advance(1.1)
    rig.venue.expect("5", text="ROLLOVER")
    rig.venue.send("5")
    assert redial(rig)[34] == "1"


def test_a_fill_with_an_untidy_body_still_counts(rig):
    request = rig.working("A", "buy", 5, "1.00")
    rig.venue.report(request, "2", "2", {32: 5, 31: "1.00", 14: 5, 60: "noon"})
    rig.broker.expect("8", {39: 2})
    assert kinds(rig.venue) == []


def test_the_feed_starts_from_one_and_subscribes_at_each_logon(rig):
    rig.feed.disconnect()
    assert rig.feed.logon()[34] == "2"
    assert rig.feed.history[-3][141] == "Y"
