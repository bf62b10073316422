"""Decisions use only a quote that can be trusted, and halts outlive a restart."""

import pytest

from gateway.market.market import SeriesState
from tests.support.rig import CALL, Rig

GTC = {59: 1}
OTHER = "XYZ   270618C00055000"


def state(rig):
    return rig.engine.market.state_of(CALL.encode())


@pytest.fixture
def next_morning(wide):
    """Before the open, with a GTC market buy paused overnight, and a GTC sell stop at 1.00."""
    wide.working("A", "buy", 5, more=GTC)
    wide.broker.order("S", "sell", 2, None, "1.00", more=GTC)
    wide.jump_to("2026-12-16T09:28:00-05:00")
    wide.broker.take()
    return wide


def test_a_quote_from_before_the_open_decides_nothing(next_morning):
    rig = next_morning
    rig.quote(None, "0.90")
    rig.feed.update(trade="0.90")
    rig.advance(125)
    rig.feed.halt(OTHER)
    assert (rig.venue.take(), rig.broker.take(), state(rig)) == ([], [], SeriesState.NOT_YET_OPEN)
    rig.broker.order("N", "buy", 1, "0.50")
    rig.broker.expect("8", {150: 8}, "NO_MARKET_DATA")
    rig.quote("1.95", "3.75")
    assert state(rig) is SeriesState.OPEN
    rig.venue.expect("G", {44: "2.70"})  # with no trade today to hold the Benchmark Price down
    rig.venue.expect_nothing()


@pytest.mark.parametrize("name", [CALL, "XYZ"], ids=["series", "class"])
def test_a_quote_or_a_trade_inside_a_halt_elects_nothing(rig, name):
    rig.broker.order("S", "sell", 2, None, "1.00")
    rig.feed.halt(name)
    rig.feed.update(bid="0.80", ask="0.90", trade="0.85")
    assert state(rig) is SeriesState.HALTED
    rig.feed.send("f", {55: name, 326: 17})
    assert (rig.venue.take(), state(rig)) == ([], SeriesState.NOT_YET_OPEN)
    rig.quote("0.80", "0.90")
    rig.venue.expect("D", {44: "0.70"})


@pytest.mark.parametrize("name", [CALL, "XYZ"], ids=["series", "class"])
@pytest.mark.parametrize("segment_bytes", [1, 1 << 20], ids=["from a snapshot", "from its record"])
def test_a_halt_outlives_a_restart(name, segment_bytes):
    rig = Rig(segment_bytes=segment_bytes)
    rig.quote("2.00", "2.10")
    rig.broker.order("S", "sell", 2, None, "1.00")
    rig.feed.halt(name)
    rig.broker.take()
    for _ in range(20):
        rig.broker.status("NOBODY")
    rig.restart()
    rig.quote(None, "0.05")
    rig.broker.order("N", "buy", 1, "0.05")
    rig.broker.expect("8", {150: 8}, "HALTED")
    rig.venue.expect_nothing()
    rig.feed.halt(name, halted=False)
    rig.restart()
    rig.quote("2.00", "2.10")
    rig.working("M", "buy", 1, "2.00")


def test_a_halt_ends_with_the_day(rig):
    rig.feed.halt()
    rig.restart(after=86_400)
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 1, "2.00")


def test_an_operator_can_lift_a_halt_and_trading_waits_for_a_new_quote(rig):
    rig.feed.halt("XYZ")
    assert not rig.gateway.lift_halt(b"ABC", "a test", rig.now)
    assert rig.gateway.lift_halt(b"XYZ", "a test", rig.now)
    assert state(rig) is SeriesState.NOT_YET_OPEN
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 1, "2.00")


@pytest.mark.parametrize(("side", "stop", "tick"), [("buy", "3.00", ("195", "2")), ("sell", "1.00", ("2", "0.01"))])
@pytest.mark.parametrize("arrives_on_it", [False, True])
def test_a_crossed_quote_elects_nothing(rig, side, stop, tick, arrives_on_it):
    acts = [lambda: rig.broker.order("S", side, 2, None, stop), lambda: rig.quote(*tick)]
    for act in reversed(acts) if arrives_on_it else acts:
        act()
    rig.quote("2.00", "2.10")
    assert (rig.venue.take(), rig.engine.stops.count) == ([], 1)


def test_a_stop_that_a_trade_elects_while_the_quote_is_crossed_waits_for_a_sound_one(rig):
    rig.broker.order("S", "buy", 2, None, "2.20")
    rig.feed.update(bid="195.00", ask="190.00", trade="2.20")
    rig.venue.expect_nothing()
    rig.quote("2.15", "2.25")
    rig.venue.expect("D", {44: "2.35"})


@pytest.mark.parametrize("name", [CALL, "XYZ"], ids=["series", "class"])
def test_one_new_side_does_not_revive_the_other_from_inside_a_halt(rig, name):
    rig.broker.order("S", "buy", 2, None, "3.00")
    rig.feed.halt(name)
    rig.quote("4.00", "4.50")
    rig.feed.halt(name, halted=False)
    rig.feed.update(ask="4.40")
    assert (rig.venue.take(), state(rig)) == ([], SeriesState.NOT_YET_OPEN)
    rig.feed.update(bid="4.30")
    rig.venue.expect("D", {44: "4.50"})


@pytest.mark.parametrize(("bid", "opens"), [("0.80", False), (None, True)])
def test_after_the_open_each_side_that_had_a_price_must_be_stated_again(next_morning, bid, opens):
    rig = next_morning
    rig.quote(bid, "2.00")
    rig.advance(125)
    rig.feed.update(ask="2.05")
    assert (state(rig) is SeriesState.OPEN) == opens


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
@pytest.mark.parametrize(
    ("symbol", "setting", "at", "is_open"),
    [
        ("SPXW  261215C06000000", "", "2026-12-15T15:59:00", True),
        ("SPXW  261215C06000000", "", "2026-12-15T16:05:00", False),
        ("SPXW  261216C06000000", "", "2026-12-15T16:05:00", True),
        ("SPXW  261224C06000000", "", "2026-12-24T13:05:00", False),  # an early close
        ("SPY   261215C00600000", "", "2026-12-15T16:05:00", True),
        ("SPX   261218C06000000", "", "2026-12-17T16:05:00", True),
        ("SPX   261218C06000000", "", "2026-12-18T10:00:00", False),
        ("SPX   261219C06000000", "", "2026-12-18T10:00:00", False),  # dated on the Saturday, as once they were
        ("NEW   261218C06000000", 'settlement = "am"', "2026-12-18T10:00:00", False),
        ("SPX   261218C06000000", 'settlement = "physical"', "2026-12-18T10:00:00", True),
    ],
)
@pytest.mark.parametrize("tif", [0, 1, 3])
def test_an_expiring_series_stops_when_its_settlement_says(version, symbol, setting, at, is_open, tif):
    rig = Rig(f'[classes.default]\nclose = "16:15"\n{setting}', version=version, at=f"{at}-05:00")
    rig.quote("2.00", "2.10", symbol=symbol)
    rig.broker.order("A", "buy", 1, "2.00", symbol=symbol, more={59: tif})
    assert (len(rig.venue.take()), [report[58][:13] for report in rig.broker.take()]) == (
        (1, []) if is_open else (0, ["MARKET_CLOSED"])
    )


@pytest.mark.parametrize("tif", [0, 1])
def test_orders_and_stops_in_an_expiring_series_end_with_it(tif):
    symbol = "SPXW  261215C06000000"
    rig = Rig('[classes.SPXW]\nclose = "16:15"', at="2026-12-15T15:59:58-05:00")
    rig.quote("2.00", "2.10", symbol=symbol)
    rig.working("A", "buy", 1, "2.00", symbol=symbol, more={59: tif})
    rig.broker.order("S", "buy", 1, None, "3.00", symbol=symbol, more={59: tif})
    rig.advance(3)
    rig.quote("3.00", "3.10", symbol=symbol)
    assert [request[35] for request in rig.venue.accept_all()] == ["F"]
    assert {report[11] for report in rig.broker.take() if report[39] == "C"} == {"A", "S"}
