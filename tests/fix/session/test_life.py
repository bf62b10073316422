"""Logon, heartbeats, logout, resets, rollover and cancel on disconnect."""

import pytest

from tests.support.rig import SECOND, Rig, instant, stamp
from tests.support.sessions import as_copy, both_versions, gap_fill, kinds, last_disconnect, order_fields, trading

pytestmark = both_versions
KEEPS_ORDERS = 'cancel_on_disconnect = "none"\n'
ROLLS_OVER = KEEPS_ORDERS + 'rollover = "12:00"'


@pytest.fixture
def rig(version):
    return trading(version=version)


def log_on_again(rig, fields=None, seq=None):
    if rig.broker.connected:
        rig.broker.disconnect()
    rig.broker.next_out = seq or rig.broker.next_out
    return rig.broker.logon(fields)


def test_numbers_go_on_from_one_connection_to_the_next(rig):
    rig.broker.send("5")
    rig.broker.expect("5", {34: 2})
    assert not rig.broker.connected
    assert log_on_again(rig)[34] == "3"
    assert kinds(rig.broker) == []


def test_a_logon_that_is_too_high_is_answered_and_then_the_gap_is_requested(rig):
    log_on_again(rig, seq=9)
    rig.broker.expect("2", {7: 2, 16: 0})
    gap_fill(rig.broker, 2, 9)
    rig.working("A", "buy", 5, "1.00")


@pytest.mark.parametrize(
    ("seq", "fields", "text"),
    [
        (1, {}, "SEQUENCE_TOO_LOW: MsgSeqNum too low, expecting 2 but received 1"),
        (2, {108: 0}, "BAD_LOGON: HeartBtInt (108) must be from 1 to 3600"),
        (2, {108: 3601}, "BAD_LOGON: HeartBtInt"),
        (2, {98: 1}, "BAD_LOGON: EncryptMethod"),
    ],
)
def test_an_authentic_logon_that_cannot_be_taken_is_told_why(rig, seq, fields, text):
    rig.broker.disconnect()
    rig.broker.connect()
    rig.broker.send("A", {98: 0, 108: 30} | fields, seq=seq)
    rig.broker.expect("5", text=text)
    assert not rig.broker.connected


def test_a_second_logon_ends_the_session(rig):
    rig.broker.send("A", {98: 0, 108: 30})
    rig.broker.expect("5", text="PROTOCOL_ERROR: a second Logon")


@pytest.mark.parametrize("interval", [1, 30])
def test_silence_brings_a_heartbeat_then_a_test_request_then_the_end(rig, interval):
    broker = rig.broker
    assert log_on_again(rig, {108: interval})[108] == str(interval)
    broker.answers_test_requests = False
    rig.advance(interval - 0.05)
    assert kinds(broker) == []
    rig.advance(0.1)
    assert kinds(broker) == ["0"]
    rig.advance(interval * 0.2)
    assert kinds(broker) == ["1"]
    rig.advance(interval * 1.2 - 0.1)
    assert broker.connected
    rig.advance(0.15)
    assert not broker.connected
    assert last_disconnect(rig).startswith("HEARTBEAT_TIMEOUT")


def test_a_broker_that_answers_test_requests_stays(rig):
    log_on_again(rig, {108: 1})
    rig.advance(20)
    assert rig.broker.connected


def test_a_stall_of_our_own_is_not_blamed_on_the_peer(rig):
    log_on_again(rig, {108: 1})
    rig.now += 5 * SECOND
    rig.run_due()
    assert kinds(rig.broker) == ["1"]
    assert rig.broker.connected


def test_a_clock_set_back_does_not_postpone_heartbeats(rig):
    log_on_again(rig, {108: 1})
    rig.now -= 60 * SECOND
    rig.gateway.tick(rig.now)
    rig.advance(1.1)
    assert kinds(rig.broker) == ["0"]


def test_a_test_request_is_answered_with_its_id(rig):
    rig.broker.send("1", {112: "are you there"})
    rig.broker.expect("0", {112: "are you there"})


@pytest.mark.parametrize("asked", [True, False])
def test_reports_missed_while_away_are_sent_afresh_after_a_reset(version, asked):
    rig = trading(version=version, session=KEEPS_ORDERS + ("" if asked else "reset_on_logon = true"))
    request = rig.working("A", "buy", 5, "1.00")
    rig.venue.fill(request, 1)
    rig.broker.disconnect()
    rig.venue.fill(request, 2)
    rig.restart(connect=False)
    logon = log_on_again(rig, {141: "Y"} if asked else None, seq=1)
    assert (logon[34], logon.get(141)) == ("1", "Y" if asked else None)
    assert [(report[34], report[32], report.get(43)) for report in rig.broker.take()] == [("2", "2", None)]
    log_on_again(rig, {141: "Y"}, seq=1)
    rig.broker.resend_from(1)
    assert kinds(rig.broker) == ["4"]


def test_a_reset_in_mid_session_keeps_the_connection_and_the_orders(version):
    rig = trading(version=version, session="")
    rig.working("A", "buy", 5, "1.00")
    rig.broker.next_out = 1
    rig.broker.send("A", {98: 0, 108: 30, 141: "Y"})
    rig.broker.expect("A", {34: 1, 141: "Y"})
    assert rig.broker.status("A")[34] == "2"
    rig.venue.expect_nothing()


def test_a_resent_logon_resets_nothing(rig):
    rig.broker.send("A", {98: 0, 108: 30, 141: "Y"}, seq=1, header=as_copy(rig))
    assert kinds(rig.broker) == []
    assert rig.broker.status("A")[34] == "2"


def test_a_reset_cannot_undo_our_logout(rig):
    rig.gateway.begin_stopping(rig.now)
    rig.broker.send("A", {98: 0, 108: 30, 141: "Y"}, seq=1)
    assert kinds(rig.broker) == ["5"]
    assert not rig.broker.connected


def test_a_logout_that_is_not_answered_ends_after_two_seconds(rig):
    rig.gateway.begin_stopping(rig.now)
    rig.broker.expect("5", text="SHUTDOWN")
    rig.advance(1.9)
    assert rig.broker.connected
    rig.advance(0.2)
    assert not rig.broker.connected
    assert last_disconnect(rig).startswith("SHUTDOWN")


def test_a_fill_that_crosses_the_logout_of_a_rollover_is_not_lost(version):
    rig = trading(version=version, session=ROLLS_OVER, at="2026-12-15T11:59:59-05:00")
    request = rig.working("A", "buy", 5, "1.00")
    rig.advance(1.1)
    rig.broker.expect("5", text="ROLLOVER")
    rig.venue.fill(request, 5)
    rig.broker.resend_from(1)
    assert [report[150] for report in rig.broker.take()] == ["0"]
    rig.broker.send("5")
    assert log_on_again(rig, seq=1)[34] == "2"
    rig.broker.resend_from(1)
    rig.broker.expect("8", {34: 1, 11: "A", 32: 5})
    rig.broker.expect_nothing()


@pytest.mark.parametrize("down", ["the session", "the gateway"])
@pytest.mark.parametrize("back_at", ["2026-12-15T12:00:01-05:00", "2026-12-18T09:00:00-05:00"])
def test_numbers_roll_over_once_whatever_was_down(version, down, back_at):
    rig = Rig(version=version, session=ROLLS_OVER)
    rig.broker.disconnect()
    rig.now = instant(back_at)
    if down == "the gateway":
        rig.restart(connect=False)
    else:
        rig.run_due()
    assert log_on_again(rig, seq=1)[34] == "1"
    rig.restart(after=60, connect=False)
    assert log_on_again(rig)[34] == "2"
    assert kinds(rig.broker) == []
    assert len(rig.notes("rollover")) == 1


def test_a_restart_before_the_rollover_keeps_the_numbers(version):
    rig = Rig(version=version, session=ROLLS_OVER)
    rig.restart(after=7199, connect=False)
    assert log_on_again(rig)[34] == "2"


def test_the_rollover_follows_its_zone_into_summer_time(version):
    rig = Rig(version=version, session=ROLLS_OVER, at="2027-03-13T12:30:00-05:00")
    rig.broker.disconnect()
    for at, rollovers in (("2027-03-14T11:59:59-04:00", 0), ("2027-03-14T12:00:00-04:00", 1)):
        rig.now = instant(at)
        rig.run_due()
        assert len(rig.notes("rollover")) == rollovers


def time_out(rig):
    rig.broker.answers_test_requests = False
    rig.advance(73)


ENDINGS = {
    "logout": lambda rig: rig.broker.send("5"),
    "lost connection": lambda rig: rig.broker.disconnect(),
    "silence": time_out,
    "protocol error": lambda rig: rig.broker.send("0", header={52: stamp(rig.now - 200 * SECOND)}),
    "shutdown": lambda rig: (rig.gateway.begin_stopping(rig.now), rig.broker.send("5")),
    "crash": lambda rig: (rig.restart(connect=False), rig.venue.logon()),
}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(("setting", "cancelled"), [("none", []), ("day", ["DAY"]), ("all", ["DAY", "GTC", "GTD"])])
def test_cancel_on_disconnect(version, ending, setting, cancelled):
    rig = trading(version=version, session=f'cancel_on_disconnect = "{setting}"')
    lives = {"DAY": {}, "GTC": {59: 1}, "GTD": {59: 6, 432: "20270104"}}
    names = {rig.working(name, "buy", 5, "1.00", more=more)[11]: name for name, more in lives.items()}
    ENDINGS[ending](rig)
    assert [(request[35], names[request[41]]) for request in rig.venue.accept_all()] == [("F", n) for n in cancelled]
    rig.restart(connect=False)
    log_on_again(rig, {141: "Y"}, seq=1)
    assert [(report[11], report[39], report[58].split(":")[0]) for report in rig.broker.take()] == [
        (name, "4", "DISCONNECTED") for name in cancelled
    ]


def test_cancel_on_disconnect_reaches_a_held_stop(version):
    rig = trading(version=version, session="")
    rig.broker.order("STOP", "buy", 5, stop="2.00")
    rig.broker.expect("8", {150: 0})
    rig.restart()
    assert rig.broker.status("STOP")[39] == "4"


def test_an_order_behind_a_logout_is_not_taken(rig):
    rig.broker.send_bytes(rig.broker.encode("5") + rig.broker.encode("D", order_fields(rig.broker, "A")))
    rig.venue.expect_nothing()
    log_on_again(rig)
    rig.broker.expect("2", {7: 3})
