"""Long work goes in slices: no step grows with the book, and whatever falls between two slices comes out right."""

import sys
from datetime import date

import pytest

from gateway.domain.errors import UserError
from gateway.engine.intent import sweeps
from gateway.ops.reports.audit import day_rows
from gateway.store.journal import Journal
from gateway.store.reader import JournalReader
from gateway.store.recovery import Recovery
from tests.engine.intent.test_quotes import ELSEWHERE, quote
from tests.store.journals import GTC, ask_for_resend, disk_of, open_orders
from tests.support.rig import CALL, Rig, instant

MAKER = 'cancel_on_disconnect = "none"\ncapacities = ["C", "M"]\nbulk = true\nmax_messages_per_s = 100000'
LIMITS = "[firms.BROKER1]\nmax_expiry_loss = {}\nmax_net_contracts = {{default = 9000}}"
LATE, MIDNIGHT = "2026-12-15T23:59:50-05:00", "2026-12-16T00:00:00-05:00"


def strike(number, expiry="270618"):
    return f"XYZ   {expiry}P{number + 11:05d}000"


def new_rig(orders_a_step, **more):
    parts = {"gateway": "always_open = true", "session": MAKER, "version": "FIX.4.4", "at": LATE}
    rig = Rig(LIMITS.format(10**9), **parts | more)
    rig.engine.orders_a_step = orders_a_step
    rig.quote("2.00", "2.10")
    return rig


def one_tick_at_a_time(rig):
    """From here on, nothing moves the backlog but the test."""
    rig.run_due = lambda: None


def finish(rig):
    vars(rig).pop("run_due", None)
    rig.run_due()


def fill_book(rig, count, **more):
    for number in range(count):
        rig.working(f"A{number}", "buy", 1, "2.00", more=GTC | more)


# How much a step does


def busy_rig(size):
    rig = new_rig(50, part_size=20, segment_bytes=1 << 30)  # so that only the change of day brings a snapshot
    for number in range(size):
        rig.quote("2.00", "2.10", "2.05", strike(number))
        rig.quote("2.00", "2.10", "2.05", strike(number, "261215"))
        rig.traded(f"T{number}", "buy", 1, "2.00", symbol=strike(number, "261215"))
        rig.working(f"A{number}", "buy", 1, "2.00", symbol=strike(number), more=GTC)
        quote(rig, "Q", (strike(number), "1.90", 1, "2.20", 0))
        rig.venue.accept_all()
        rig.broker.take()
    rig.engine.orders_a_step = 1
    return rig


def reset_backend(rig):
    rig.venue.disconnect()
    with rig.gateway.turn(rig.now):
        rig.gateway.sessions["(backend)"].renumber()
    rig.venue.next_out = 1
    rig.venue.logon()


def pass_midnight(rig):
    rig.now = instant(MIDNIGHT)
    rig.gateway.tick(rig.now)


EVENTS = {
    "kill": lambda rig: rig.gateway.kill("class", "XYZ", "a test", rig.now),
    "mass cancel": lambda rig: rig.broker.send("q", {11: "ALL", 530: 7, 60: "20261216-04:59:50"}),
    "quote cancel": lambda rig: rig.broker.send("Z", {117: "Z", 298: 4}),
    "backend reset": reset_backend,
    "change of day, and its snapshot": pass_midnight,
    "reload": lambda rig: rig.reload(tables=LIMITS.format(10**8).replace("9000", "8000")),
}


def lines_in_the_longest_step(rig, event):
    """Lines of Python stand in for time, which a test cannot measure."""
    gateway, counts = rig.gateway, [0]
    begin = gateway._begin

    def count(frame, what, _):
        counts[-1] += what == "line" and gateway.in_step
        return count if frame.f_globals["__name__"].startswith("gateway.") else None

    gateway._begin = lambda now: (counts.append(0), begin(now))
    rig.broker.connected = False
    before = sys.gettrace()
    sys.settrace(count)
    try:
        event(rig)
        rig.run_due()
    finally:
        sys.settrace(before)
    assert not (rig.engine.backlog.jobs or gateway.journal.is_copying)
    return max(counts)


@pytest.mark.interpreted
@pytest.mark.parametrize("event", EVENTS)
def test_the_longest_step_does_not_grow_with_the_book(event):
    small, large = (lines_in_the_longest_step(busy_rig(size), EVENTS[event]) for size in (120, 360))
    assert small > 100 and large - small < 240  # under a line for each series more


# Sweeps


def test_a_mass_cancel_is_answered_once_with_its_count_wherever_a_crash_falls():
    for ticks in range(6):
        rig = new_rig(1)
        fill_book(rig, 250 if ticks < 4 else 3)
        count = len(rig.engine.book.open)
        one_tick_at_a_time(rig)
        EVENTS["mass cancel"](rig)
        for _ in range(ticks % 4):
            rig.gateway.tick(rig.now)
        rig.restart()
        finish(rig)
        answers = [(each[531], each[533]) for each in ask_for_resend(rig.broker, 1) if each[35] == "r"]
        assert answers == [("7", str(count))]
        assert len(rig.engine.settlement.cancelling) == count


def swamped_by_mass_cancels():
    """One session has many under way, and another firm has a few orders."""
    rig = new_rig(5, segment_bytes=1 << 30)
    rig.reload(tables='[[sessions]]\ncomp_id = "OTHER"\nfix = "FIX.4.4"')
    other = rig.add_broker("OTHER", "FIX.4.4")
    for number in range(10):
        other.order(f"O{number}", "buy", 1, "2.00")
    for number in range(300):
        rig.quote("2.00", "2.10", symbol=strike(number))
        rig.broker.order(f"A{number}", "buy", 1, "2.00", symbol=strike(number))
    rig.venue.accept_all()
    one_tick_at_a_time(rig)
    rig.engine.backlog.add(iter(range(5)))
    for number in range(300):
        rig.broker.send("q", {11: f"Q{number}", 530: 1, 55: strike(number), 60: "20261216-04:59:50"})
    return rig, other


@pytest.mark.parametrize("how", ["kill", "disconnect"])
def test_one_sessions_mass_cancels_do_not_hold_up_the_cancels_of_another(how):
    rig, other = swamped_by_mass_cancels()
    if how == "kill":
        for _ in range(100):
            rig.engine.backlog.add(iter(range(100)))
        rig.gateway.kill("firm", "OTHER", "a test", rig.now)
    else:
        other.disconnect()
    for _ in range(12):
        rig.gateway.tick(rig.now)
    assert sum(each[35] == "F" and each[115] == "OTHER" for each in rig.venue.take()) == 10
    assert len(rig.engine.book.sweeps) > 200


def test_many_mass_cancels_are_each_answered_and_journalled_a_few_times():
    rig, _ = swamped_by_mass_cancels()
    finish(rig)
    assert [(each[11], each[533]) for each in rig.broker.take() if each[35] == "r"] == [
        (f"Q{n}", "1") for n in range(300)
    ]
    assert len(rig.venue.take()) == 300
    assert sum(len(each.engine.rare.sweeps) for each in rig.records if each.engine and each.engine.rare) <= 3 * 300


def test_a_kill_that_cannot_count_at_once_is_journalled_at_once():
    rig = new_rig(1)
    fill_book(rig, 250)
    survey = rig.gateway.kill("all", "", "rita", rig.now, "a doubt")
    assert survey.count is None and [(note.by, note.reason) for note in rig.notes("kill")] == [("rita", "a doubt")]
    rig.run_due()
    assert survey.count == len(rig.venue.take()) == 250


@pytest.mark.parametrize("crash", [False, True])
def test_a_quote_cancel_is_acknowledged_when_all_are_gone_and_spares_orders_and_later_quotes(crash):
    rig = new_rig(1)
    fill_book(rig, 1)
    for symbol in (*map(strike, range(5)), ELSEWHERE):
        rig.quote("2.00", "2.10", symbol=symbol)
        quote(rig, "Q", (symbol, "1.90", 1, "2.20", 0))
    rig.venue.accept_all()
    rig.broker.take()
    one_tick_at_a_time(rig)
    rig.broker.send("Z", {117: "Z", 298: 3, 295: 1, 55: "XYZ"})
    quote(rig, "AGAIN", (strike(4), "1.91", 2, "2.20", 0))
    assert [request[35] for request in rig.venue.accept_all()][-2:] == ["F", "D"]
    rig.broker.expect("b", {117: "AGAIN"})
    if crash:
        rig.restart()
    finish(rig)
    rig.broker.expect_nothing()
    rig.venue.accept_all()
    rig.broker.expect("b", {117: "Z", 297: 3, 58: None})
    left = sorted((order.terms.symbol.decode(), order.price) for order in rig.engine.book.open.values())
    assert left == [(ELSEWHERE, 19000), (CALL, 20000), (strike(4), 19100)]


def test_narrow_mass_cancels_are_bounded_and_leave_room_for_cancelling_everything(monkeypatch):
    monkeypatch.setattr(sweeps, "MAX_UNDER_WAY", 3)
    rig = new_rig(0)
    fill_book(rig, 2)
    one_tick_at_a_time(rig)
    for number in range(4):
        rig.broker.send("q", {11: number, 530: 2, 311: "ABC", 60: "20261216-04:59:50"})
    rig.broker.expect("r", {11: 3, 531: 0}, "RATE_LIMIT")
    EVENTS["mass cancel"](rig)
    rig.engine.orders_a_step = 1
    finish(rig)
    counts = {each[11]: each[533] for each in rig.broker.take()}
    assert counts == {"0": "0", "1": "0", "2": "0", "ALL": "2"}


# The change of day


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize("ticks", [0, 1, 3, 6, 9, 12, 30])
def test_at_every_slice_of_a_new_day_only_the_ids_of_orders_open_at_midnight_are_still_used(ticks, crash):
    rig = new_rig(1, part_size=40)
    requests = [rig.working(f"A{number}", "buy", 1, "2.00", more=GTC) for number in range(150)]
    for number in range(150):
        rig.traded(f"T{number}", "buy", 1, "2.00")
    one_tick_at_a_time(rig)
    pass_midnight(rig)
    rig.venue.fill(requests[7], 1)
    for _ in range(ticks):
        rig.gateway.tick(rig.now)
    for again in range(2 if crash else 1):  # the second start reads what the first one wrote
        if crash:
            rig.restart()
        else:
            rig.feed.disconnect()  # as it is told to at midnight
            rig.feed.logon()
        rig.quote("2.00", "2.10")
        rig.broker.take()
        for number in (0, 7, 149):
            rig.refused("DUPLICATE_ID", f"A{number}", "buy", 1, "2.00")
        rig.working(f"T{again}", "buy", 1, "2.00")
        finish(rig)
    assert Journal(disk_of(rig.disk.files)).state.engine.ids["BROKER1"].count == 150 + 1 + crash


def test_yesterdays_trade_and_expired_positions_are_gone_and_todays_are_kept():
    rig = new_rig(1)
    for number in range(250):
        rig.quote("2.00", "2.10", "2.05", strike(number, "261215"))
    rig.quote("2.00", "2.10", "2.05", strike(9))
    rig.quote("2.00", "2.10", "2.05", strike(19))
    rig.traded("EXPIRING", "sell", 1, "2.00", symbol=strike(99, "261215"))
    rig.traded("KEPT", "sell", 1, "2.00", symbol=strike(9))
    one_tick_at_a_time(rig)
    pass_midnight(rig)
    market, [usage] = rig.gateway.market, rig.engine.exposure.everyone()
    rig.feed.update(strike(19), trade="2.07")
    assert rig.engine.day_change.is_under_way and market.quote(strike(9).encode()).last is None
    assert (usage.executed_notional, usage.classes["XYZ"].net) == (0, 0)
    finish(rig)
    assert market.quote(strike(19).encode()).last == 20700
    assert sorted(market.series.symbols(0, 100)) == (left := [each.encode() for each in (CALL, strike(9), strike(19))])
    assert len(market.series) == 3 and all(symbol in market.series for symbol in left)
    assert usage.expiry_loss.total == 20 * 100 * 10_000


# Snapshots


def caught_copying():
    rig = new_rig(50, part_size=5)
    fill_book(rig, 30)
    one_tick_at_a_time(rig)
    pass_midnight(rig)
    assert rig.gateway.journal.is_copying and len(rig.disk.files) == 2
    return rig


def test_an_unfinished_snapshot_rests_on_the_file_before_which_is_therefore_still_needed():
    files = caught_copying().disk.files
    assert len(open_orders(files)) == 30 and Recovery(disk_of(files)).needed_from == 1
    with pytest.raises(UserError, match=r"00000001-.* is missing"):
        Journal(disk_of({max(files): files[max(files)]}))


def test_a_part_waits_until_the_one_before_is_durable():
    rig = caught_copying()
    gateway = rig.gateway
    gateway.await_confirmations()
    gateway.tick(rig.now)
    end = gateway.journal.end
    gateway.tick(rig.now)
    assert gateway.journal.end == end and gateway.next_due > rig.now
    gateway.confirm(end)
    assert gateway.next_due == 0


def test_the_audit_has_the_terms_of_an_order_that_the_snapshot_has_yet_to_reach():
    rig = caught_copying()
    rig.broker.replace("BIG", "A29", "sell", 1, "2.00", more=GTC)
    finish(rig)
    rows = [row for row in day_rows(JournalReader(rig.disk), date(2026, 12, 16)) if row["kind"] == "decision"]
    assert [(row["cl_ord_id"], row["firm"], row["symbol"]) for row in rows] == [("BIG", "BROKER1", CALL)]


def test_ids_that_were_encoded_as_their_segment_grew_are_still_used_after_a_restart(monkeypatch):
    monkeypatch.setattr("gateway.store.index._IDS_AT_ONCE", 7)
    rig = new_rig(50, segment_bytes=20_000)
    for number in range(60):
        rig.traded(f"T{number}", "buy", 1, "2.00")
    rig.restart()
    assert len(rig.disk.files) > 2
    assert rig.engine.book.brokers["BROKER1"].ids.count == 60
