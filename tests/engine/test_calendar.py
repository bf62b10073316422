"""Trading hours, the last 30 seconds, and the expiry of orders and series."""

import pytest

from gateway.domain.clock import NEVER
from tests.support.rig import CALL, Rig

LATE = '[classes.default]\n[classes.XYZ]\nclose = "16:15"'


@pytest.mark.parametrize(
    ("at", "tables", "outcome"),
    [
        ("2026-12-15T09:29:59.999-05:00", "", "MARKET_CLOSED"),
        ("2026-12-15T09:30:00-05:00", "", "2.70"),
        ("2026-12-15T15:59:29.999-05:00", "", "2.70"),
        ("2026-12-15T15:59:30-05:00", "", "3.85"),
        ("2026-12-15T16:00:00-05:00", "", "MARKET_CLOSED"),
        ("2026-12-15T15:59:45-05:00", LATE, "2.70"),
        ("2026-12-15T16:14:30-05:00", LATE, "3.85"),
        ("2026-12-15T16:15:00-05:00", LATE, "MARKET_CLOSED"),
        ("2026-12-24T12:59:30-05:00", "", "3.85"),
        ("2026-12-24T13:00:00-05:00", "", "MARKET_CLOSED"),
        ("2026-12-24T13:10:00-05:00", LATE, "2.70"),
        ("2026-12-25T10:00:00-05:00", "", "MARKET_CLOSED"),
        ("2026-12-19T10:00:00-05:00", "", "MARKET_CLOSED"),
        ("2027-03-12T13:45:00+00:00", "", "MARKET_CLOSED"),
        ("2027-03-15T13:45:00+00:00", "", "2.70"),
    ],
)
def test_the_time_of_day_decides(at, tables, outcome):
    rig = Rig(tables, at=at)
    rig.quote("1.95", "3.75")
    rig.broker.order("A", "buy", 1)
    if outcome == "MARKET_CLOSED":
        rig.broker.expect("8", {150: 8, 103: 2}, text="MARKET_CLOSED: ")
    else:
        rig.venue.expect("D", {44: outcome})


def test_always_open_ignores_the_calendar():
    rig = Rig(gateway="always_open = true", at="2026-12-19T23:59:58-05:00")
    rig.quote("1.95", "3.75")
    rig.working("A", "buy", 1)
    for price in ("2.80", "2.90", "3.00"):  # across midnight
        rig.advance(1)
        rig.venue.accept(rig.venue.expect("G", {44: price}))


def test_at_the_close_day_orders_and_held_stops_expire_and_gtc_stays():
    rig = Rig(at="2026-12-15T15:59:58-05:00")
    rig.quote("2.00", "2.10")
    day = rig.working("DAY", "buy", 1, "2.00")
    rig.working("GTC", "buy", 1, "2.00", more={59: 1})
    rig.broker.order("STOP", "buy", 1, stop="3.00")
    rig.broker.take()
    rig.advance("1.999")
    rig.venue.expect_nothing()
    rig.advance("0.001")
    rig.broker.expect("8", {11: "STOP", 150: "C", 39: "C"}, text="EXPIRED: ")
    rig.venue.accept(rig.venue.expect("F", {41: day[11]}))
    rig.broker.expect("8", {11: "DAY", 150: "C", 39: "C"}, text="EXPIRED: ")
    rig.venue.expect_nothing()
    rig.broker.cancel("X", "GTC")
    rig.venue.expect("F")


@pytest.mark.parametrize(
    ("fields", "symbol", "ends"),
    [
        ({59: 6, 126: "20261215-15:30:00"}, CALL, "2026-12-15T10:29:59-05:00"),
        ({59: 6, 432: "20261217"}, CALL, "2026-12-17T15:59:59-05:00"),
        ({59: 6, 432: "20261227"}, CALL, "2026-12-24T12:59:59-05:00"),
        ({59: 1}, "XYZ   261218C00050000", "2026-12-18T15:59:59-05:00"),
        ({59: 6, 432: "20270101"}, "XYZ   261218C00050000", "2026-12-18T15:59:59-05:00"),
    ],
)
def test_an_order_ends_with_its_date_its_time_or_its_series(fields, symbol, ends):
    rig = Rig()
    rig.quote("2.00", "2.10", symbol=symbol)
    request = rig.working("A", "buy", 1, "2.00", symbol=symbol, more=fields)
    assert all(request[tag].startswith(str(value)) for tag, value in fields.items())
    rig.jump_to(ends)
    rig.venue.expect_nothing()
    rig.advance(1)
    rig.venue.accept(rig.venue.expect("F"))
    rig.broker.expect("8", {150: "C"}, text="EXPIRED: ")


@pytest.mark.parametrize("overnight", ["running", "stopped"])
def test_a_gtc_order_caught_in_a_process_is_checked_afresh_at_the_next_open(overnight):
    rig = Rig(at="2026-12-15T15:59:59.500-05:00")
    rig.quote("2.00", "2.10", last="2.05")
    rig.working("A", "buy", 1, "2.80", more={59: 1})
    if overnight == "running":
        rig.jump_to("2026-12-16T09:29:59.500-05:00")
    else:
        rig.restart(after=17.5 * 3600)
    rig.advance(3)
    rig.venue.expect_nothing()
    rig.quote("0.50", "3.00")
    rig.venue.accept(rig.venue.expect("G", {44: "1.25"}))  # yesterday's trade is no candidate
    rig.broker.expect("8", {150: "D"}, text="WIDE_MARKET: working at 1.25")
    rig.advance(1)
    rig.venue.expect("G", {44: "1.35"})


def test_a_day_order_that_outlived_the_close_in_a_stopped_gateway_expires_at_start():
    rig = Rig()
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 1, "2.00")
    rig.restart(after=24 * 3600)
    rig.venue.accept(rig.venue.expect("F"))
    rig.broker.expect("8", {150: "C"})


def test_cl_ord_ids_are_free_again_the_next_day_unless_their_order_is_open():
    rig = Rig()
    rig.quote("2.00", "2.10")
    rig.venue.fill(rig.working("DONE", "buy", 1, "2.00"), 1)
    rig.broker.take()
    rig.working("OPEN", "buy", 1, "2.00", more={59: 1})
    rig.jump_to("2026-12-16T10:00:00-05:00")
    rig.restart()
    rig.quote("2.00", "2.10")
    rig.working("DONE", "buy", 1, "2.00")
    rig.broker.order("OPEN", "buy", 1, "2.00")
    rig.broker.expect("8", text="DUPLICATE_ID: ")


def test_a_restored_order_that_never_expires_is_let_go_when_it_ends():
    rig = Rig(gateway="always_open = true")
    rig.quote("2.00", "2.10")
    request = rig.working("A", "buy", 1, "2.00")
    rig.restart()
    rig.venue.fill(request, 1)
    assert rig.engine.expiries.take_due(NEVER, 10) == []
