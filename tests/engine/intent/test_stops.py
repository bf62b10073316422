import pytest

from tests.support.rig import Rig


def hold(rig, name, side, stop, limit=None, qty=5, more=None):
    rig.broker.order(name, side, qty, limit, stop, more=more)
    rig.broker.expect("8", {11: name, 150: 0, 99: stop})


@pytest.mark.parametrize(
    ("side", "stop", "event", "elected"),
    [
        ("buy", "2.20", {"trade": "2.20"}, True),
        ("buy", "2.20", {"trade": "2.19"}, False),
        ("buy", "2.20", {"bid": "2.20", "ask": "2.30"}, True),
        ("buy", "2.20", {"bid": "2.19", "ask": "2.50"}, False),
        ("sell", "1.90", {"trade": "1.90"}, True),
        ("sell", "1.90", {"trade": "1.91"}, False),
        ("sell", "1.90", {"bid": "1.80", "ask": "1.90"}, True),
        ("sell", "1.90", {"bid": "1.50", "ask": "1.91"}, False),
        ("sell", "1.90", {"ask": None}, False),
    ],
)
def test_what_elects_a_stop(rig, side, stop, event, elected):
    hold(rig, "A", side, stop)
    rig.feed.update(**event)
    assert len(rig.venue.take()) == elected


def test_on_arrival_the_quote_elects_and_an_earlier_trade_does_not(rig):
    rig.feed.update(trade="2.50")
    hold(rig, "A", "buy", "2.40")
    rig.venue.expect_nothing()
    hold(rig, "B", "buy", "2.00")
    rig.venue.expect("D", {44: "2.20"})


def test_a_snapshots_trade_elects_nothing(rig):
    hold(rig, "A", "buy", "2.40")
    rig.quote("2.00", "2.10", last="2.50")
    rig.venue.expect_nothing()


def test_any_trade_in_a_message_elects_even_if_a_later_one_is_lower(rig):
    hold(rig, "A", "buy", "2.40")
    trades = [
        pair for price in ("2.40", "2.05") for pair in ((279, 0), (269, 2), (55, "XYZ270618C00050000"), (270, price))
    ]
    rig.feed.send("X", [(268, 2), *trades])
    rig.venue.expect("D")


def test_stops_elected_together_share_a_price_and_go_in_order_of_entry(rig):
    for qty, stop in enumerate(("2.30", "2.15", "2.20"), 1):
        hold(rig, f"S{qty}", "buy", stop, qty=qty)
    rig.feed.update(trade="2.30", ask="3.75")
    assert [(request[38], request[44]) for request in rig.venue.take()] == [("1", "2.30"), ("2", "2.30"), ("3", "2.30")]


def test_an_elected_stop_skips_market_width_and_fat_finger(rig):
    hold(rig, "A", "buy", "2.20")
    hold(rig, "B", "buy", "2.20", limit="50.00")
    rig.feed.update(trade="2.20", ask="20.00")
    assert [request[44] for request in rig.venue.take()] == ["2.20", "2.20"]


def test_a_stop_limit_that_needs_no_protection_tells_of_its_election(rig):
    hold(rig, "A", "buy", "2.10", limit="2.15")
    rig.feed.update(trade="2.10")
    rig.venue.accept(rig.venue.expect("D", {40: 2, 44: "2.15", 99: None}))
    rig.broker.expect("8", {150: "D", 40: 4, 58: "STOP_ELECTED: working at 2.15, NBBO 2.00 x 2.10"})
    rig.broker.expect_nothing()


def test_an_elected_stop_that_cannot_work_is_cancelled_not_rejected(rig):
    hold(rig, "A", "sell", "1.00")
    rig.feed.update(bid=None, ask="0.90")
    rig.broker.expect("8", {150: 4, 39: 4}, text="NO_BID: ")
    rig.quote("2.00", "2.10")
    hold(rig, "B", "buy", "2.00")
    rig.venue.refuse(rig.venue.expect("D"))
    rig.broker.expect("8", {150: 4, 39: 4}, text="VENUE_REJECT: ")


def test_a_held_stop_is_replaced_and_cancelled_without_the_backend(rig):
    hold(rig, "A", "buy", "2.20")
    rig.broker.replace("B", "A", "buy", 7, "2.60", "2.50")
    rig.broker.expect("8", {150: 5, 11: "B", 41: "A", 99: "2.50", 151: 7})
    rig.feed.update(trade="2.49")
    rig.broker.cancel("C", "B")
    rig.broker.expect("8", {150: 4, 11: "C"})
    rig.feed.update(trade="2.50")
    rig.venue.expect_nothing()


def test_a_replace_can_bring_a_stop_within_the_quote(rig):
    hold(rig, "A", "buy", "2.20")
    rig.broker.replace("B", "A", "buy", 5, None, "2.00")
    rig.venue.expect("D")


@pytest.mark.parametrize("restart", [False, True])
def test_an_election_with_the_backend_down_stands_and_is_priced_on_its_return(rig, restart):
    hold(rig, "A", "buy", "2.20")
    rig.venue.disconnect()
    rig.feed.update(trade="2.20")
    rig.quote("1.50", "1.60")
    if restart:
        rig.restart()
        rig.quote("1.50", "1.60")
    else:
        rig.venue.logon()
    rig.venue.expect("D", {44: "1.70"})


def test_a_held_stop_outlives_a_restart(rig):
    hold(rig, "A", "buy", "2.20")
    rig.restart()
    rig.quote("2.00", "2.10")
    rig.venue.expect_nothing()
    rig.feed.update(trade="2.20")
    rig.venue.expect("D")


def test_nothing_is_elected_in_a_halt_or_outside_regular_hours():
    rig = Rig()
    rig.quote("2.00", "2.10")
    hold(rig, "A", "buy", "2.20", more={59: 1})
    rig.feed.halt()
    rig.feed.update(trade="2.50")
    rig.feed.halt(halted=False)
    rig.jump_to("2026-12-16T09:29:59-05:00")
    rig.quote("2.20", "2.30")
    rig.feed.update(trade="2.50")
    rig.advance(2)
    rig.venue.expect_nothing()
    rig.feed.update(bid="2.20", ask="2.31")
    rig.venue.expect("D", {44: "2.41"})


def test_the_last_quote_of_a_dead_feed_elects_nothing(rig):
    hold(rig, "A", "sell", "1.50")
    rig.feed.halt()
    rig.quote("0.50", "1.00")
    rig.feed.disconnect()
    rig.gateway.market.halted.clear()
    rig.venue.disconnect()
    rig.venue.logon()
    rig.feed.logon()
    rig.quote("2.00", "2.10")
    rig.venue.expect_nothing()


def test_each_message_of_one_read_is_its_own_event(rig):
    hold(rig, "A", "buy", "2.40")

    def entry(symbol, kind, price):
        return rig.feed.encode("X", {268: 1, 279: 0, 269: kind, 55: symbol, 270: price})

    ours, other = "XYZ270618C00050000", "XYZ270618C00055000"
    events = [(other, 0, "1.00"), (ours, 2, "2.40"), (other, 1, "1.10"), (ours, 1, "3.00"), (other, 1, "1.20")]
    rig.feed.send_bytes(b"".join(entry(*event) for event in events))
    rig.venue.expect("D", {44: "2.20"})
    rig.broker.order("B", "buy", 1, symbol=other)
    rig.venue.expect("D", {44: "1.30"})
