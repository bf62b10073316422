"""With no market data that can be trusted, new risk is refused and cancels are still taken."""

import pytest

from tests.support.rig import CALL, SECOND, Rig, stamp


def outcome(rig):
    """The price of an IOC market buy, or the code that rejects it."""
    rig.broker.order(f"N{rig.broker.next_out}", "buy", 1, more={59: 3})
    requests = [request for request in rig.venue.take() if request[35] == "D"]
    return requests[0][44] if requests else rig.broker.expect("8", {150: 8})[58].split(":")[0]


def test_the_gateway_subscribes_to_its_classes():
    assert [message[55] for message in Rig().feed.history if message[35] == "V"] == ["*"]
    requests = Rig("[classes.XYZ]\n[classes.ABC]").feed.requests
    assert [(each[35], each[55], each[167], each[263]) for each in requests] == [
        (kind, root, "OPT", "1") for kind in "Ve" for root in ("ABC", "XYZ")
    ]


def test_after_a_reconnect_each_series_needs_a_new_quote(rig):
    rig.working("A", "buy", 1, "2.00")
    rig.feed.disconnect()
    assert outcome(rig) == "FEED_STALE"
    assert rig.gateway.problems == {"feed": "the feed is not connected"}
    rig.broker.cancel("B", "A")
    rig.venue.expect("F")
    rig.feed.logon()
    assert outcome(rig) == "NO_MARKET_DATA"
    rig.feed.update(trade="2.05")
    assert outcome(rig) == "NO_MARKET_DATA"
    rig.quote("3.00", "3.10")
    assert outcome(rig) == "3.20"


def test_a_quiet_series_is_not_stale_but_a_silent_feed_is(rig):
    rig.advance(60)
    assert outcome(rig) == "2.20"
    rig.feed.send("0")
    rig.feed.answers_test_requests = False
    rig.advance("7.6")
    assert outcome(rig) == "FEED_STALE"
    rig.feed.send("0")
    assert outcome(rig) == "2.20"


def test_a_stalled_process_does_not_trust_its_old_quotes(rig):
    rig.now += 8 * SECOND
    assert outcome(rig) == "FEED_STALE"


def test_a_feed_that_we_lag_behind_is_stale_until_we_catch_up(rig):
    rig.feed.update(ask="2.20", header={52: stamp(rig.now - 2 * SECOND)})
    assert outcome(rig) == "2.30"
    rig.feed.update(ask="2.30", header={52: stamp(rig.now - 3 * SECOND)})
    assert outcome(rig) == "FEED_STALE"
    rig.advance("0.1")  # the answer to a TestRequest is on time
    assert outcome(rig) == "2.40"


def test_a_feed_with_a_gap_is_stale_until_it_is_filled(rig):
    skipped = rig.feed.encode("0")
    rig.feed.update(ask="2.20")
    assert outcome(rig) == "FEED_STALE"
    rig.feed.send_bytes(skipped)
    assert outcome(rig) == "2.30"


@pytest.mark.parametrize("loss", ["gap fill", "reset", "rejected"])
def test_a_feed_that_has_lost_a_message_for_good_is_stale_until_it_starts_again(rig, loss):
    lost = rig.feed.next_out
    if loss == "rejected":
        rig.feed.update(ask="1.10", header={52: None})
    else:
        rig.feed.next_out += 1
        rig.feed.update(bid="1.00")
        fills = {43: "Y", 122: stamp(rig.now)} if loss == "gap fill" else None
        rig.feed.send("4", {36: lost + 1, 123: fills and "Y"}, seq=lost, header=fills)
    assert outcome(rig) == "FEED_STALE"
    rig.advance("0.1")
    assert rig.feed.take(admin=True)[-1][58].startswith("FEED_GAP")
    rig.feed.disconnect()
    rig.feed.logon()
    assert outcome(rig) == "NO_MARKET_DATA"
    rig.quote("2.00", "2.20")
    assert outcome(rig) == "2.30"


def test_an_unreadable_price_voids_the_quote_until_both_sides_are_stated(rig):
    rig.feed.update(bid="2.0.0")
    assert outcome(rig) == "NO_MARKET_DATA"
    rig.feed.update(ask="2.20")
    assert outcome(rig) == "NO_MARKET_DATA"
    rig.feed.update(bid="2.00")
    assert outcome(rig) == "2.30"


def test_a_halt_refuses_orders_until_the_series_is_quoted_again(rig):
    rig.feed.halt()
    assert outcome(rig) == "HALTED"
    rig.feed.halt(halted=False)
    assert outcome(rig) == "NO_MARKET_DATA"
    rig.quote("2.00", "2.10")
    assert outcome(rig) == "2.20"


def test_a_snapshots_trade_from_an_earlier_day_is_no_benchmark(rig):
    for name, (day, price) in enumerate((("20261214", "2.70"), ("20261215", "2.30"))):
        entries = [(269, 0), (270, "1.95"), (269, 1), (270, "3.75"), (269, 2), (270, "2.30"), (272, day)]
        rig.feed.send("W", [(55, CALL), (268, 3), *entries])
        rig.broker.order(name, "buy", 1)
        rig.venue.refuse(rig.venue.expect("D", {44: price}))


def test_a_refused_subscription_is_a_feed_that_is_down(rig):
    rig.feed.send("Y", {262: "NBBO", 58: "not entitled"})
    rig.feed.expect("5", text="FEED_REFUSED: not entitled")
    assert outcome(rig) == "FEED_STALE"


def test_series_beyond_the_limit_have_no_market_data():
    rig = Rig(gateway="max_series = 1000")
    for strike in range(1, 1001):
        rig.quote("2.00", "2.10", symbol=f"ABC   270618C{strike:05d}000")
    rig.quote("2.00", "2.10")
    assert outcome(rig) == "NO_MARKET_DATA"
    assert (len(rig.gateway.market.series), rig.gateway.market.dropped) == (1000, 1)


def test_after_a_reconnect_one_side_alone_is_not_taken_for_a_market_with_no_offer(rig):
    rig.feed.disconnect()
    rig.feed.logon()
    rig.feed.update(bid="2.01")
    assert outcome(rig) == "NO_MARKET_DATA"
    rig.feed.disconnect()
    rig.feed.logon()
    rig.feed.update(ask="2.20")
    assert outcome(rig) == "NO_MARKET_DATA"
    rig.feed.update(bid=None)
    assert outcome(rig) == "2.30"


def test_at_midnight_the_gateway_logs_on_again_for_new_snapshots():
    rig = Rig(at="2026-12-15T23:59:59-05:00")
    rig.advance("1.1")
    rig.feed.expect("5", text="ROLLOVER: ")


def test_deleting_a_price_that_has_been_superseded_leaves_the_new_one(rig):
    def offer(action, price):
        return [(279, action), (269, 1), (55, CALL), (270, price)]

    rig.feed.send("X", [(268, 2), *offer(0, "2.05"), *offer(2, "2.10")])
    assert outcome(rig) == "2.15"
    rig.feed.send("X", [(268, 1), *offer(2, "2.05")])
    assert outcome(rig) == "NO_OFFER"


def test_a_malformed_series_is_not_taken_for_its_class(rig):
    rig.feed.halt("XYZ")
    rig.feed.send("f", {55: "XYZ", 200: "202706", 201: 1, 202: 50, 326: 3})
    assert outcome(rig) == "HALTED"


def test_one_message_from_the_future_does_not_make_the_rest_late(rig):
    rig.feed.update(ask="2.20", header={52: stamp(rig.now + 20 * SECOND)})
    rig.feed.update(ask="2.30")
    rig.advance("0.1")
    assert outcome(rig) == "2.40"


def test_a_feed_that_keeps_its_numbering_is_not_asked_for_old_quotes(rig):
    rig.feed.disconnect()
    rig.feed.connect("(feed)")
    rig.feed.send("A", {98: 0, 108: 5}, seq=500)
    assert [message[35] for message in rig.feed.take(admin=True)] == ["A", "V", "e"]
