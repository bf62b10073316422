"""Bulk messages."""

import pytest

from tests.support.rig import CALL, Rig

OTHER = "XYZ   270618C00055000"
ELSEWHERE = "ABC   270618C00055000"


@pytest.fixture(params=["FIX.4.2", "FIX.4.4"])
def rig(request):
    rig = Rig(
        "[firms.BROKER1]\nmax_order_qty = 50\nmax_open_notional = 20000",
        session='bulk = true\ncancel_on_disconnect = "none"',
        version=request.param,
    )
    for symbol in (CALL, OTHER, ELSEWHERE):
        rig.quote("2.00", "2.10", symbol=symbol)
    return rig


def quote(rig, quote_id, *entries):
    """Each entry is (symbol, bid, bid size, offer, offer size)."""
    fields = [(117, quote_id), (296, 1), (302, "S"), (311, "XYZ"), (304, len(entries)), (295, len(entries))]
    for number, (symbol, bid, bid_size, offer, offer_size) in enumerate(entries):
        fields += [
            (299, f"{quote_id}{number}"),
            (55, symbol),
            (132, bid),
            (133, offer),
            (134, bid_size),
            (135, offer_size),
        ]
    rig.broker.send("i", fields)


def standing(rig, *entries):
    quote(rig, "Q", *(entries or [(CALL, "2.00", 10, "2.10", 10)]))
    requests = rig.venue.accept_all()
    rig.broker.expect("b", {117: "Q", 297: 0, 58: None})
    rig.broker.expect_nothing()
    return requests


def shapes(requests):
    return [(request[35], request[54], request.get(44), request[38]) for request in requests]


def test_the_acknowledgement_waits_until_the_backend_has_every_side(rig):
    quote(rig, "Q", (CALL, "2.00", 10, "2.10", 20))
    bid, offer = rig.venue.take()
    assert shapes([bid, offer]) == [("D", "1", "2.00", "10"), ("D", "2", "2.10", "20")]
    assert bid.get(47) == "M" or bid[529] == "5"
    rig.venue.accept(bid)
    rig.restart()
    rig.broker.expect_nothing()
    rig.venue.accept(offer)
    rig.broker.expect("b", {117: "Q", 297: 0})


def test_quotes_are_never_paused_or_capped(rig):
    rig.quote("1.95", "3.75", "2.30")
    assert shapes(standing(rig, (CALL, "3.93", 1, None, None))) == [("D", "1", "3.93", "1")]
    rig.advance(2)
    rig.venue.expect_nothing()


@pytest.mark.parametrize(
    ("offer", "furthest", "beyond"), [("0.40", "0.45", "0.46"), ("4.00", "4.20", "4.21"), ("40.00", "41.00", "41.01")]
)
def test_a_quote_may_cross_by_five_percent_within_bounds_and_a_bad_update_cancels(rig, offer, furthest, beyond):
    rig.quote("0.10", offer)
    [first] = standing(rig, (CALL, furthest, 1, None, None))
    quote(rig, "R", (CALL, beyond, 1, None, None))
    cancel = rig.venue.expect("F", {41: first[11]})
    rig.broker.expect_nothing()
    rig.venue.accept(cancel)
    rig.broker.expect("b", {117: "R", 297: 5, 299: "R0", 368: 8}, text="BULK_PRICE: ")
    rig.broker.expect_nothing()


def test_a_fill_is_an_ordinary_report_and_the_next_size_is_what_is_left_to_trade(rig):
    bid, _ = standing(rig)
    rig.venue.fill(bid, 4)
    rig.broker.expect("8", {11: "Q0", 54: 1, 32: 4, 151: 6})
    quote(rig, "R", (CALL, "2.01", 50, "2.10", 10))
    assert shapes(rig.venue.accept_all()) == [("G", "1", "2.01", "54")]
    rig.broker.expect("b", {117: "R", 297: 0, 58: None})


def test_updates_that_wait_are_merged_and_each_is_acknowledged(rig):
    for name, bid in (("A", "2.00"), ("B", "2.01"), ("C", "2.02")):
        quote(rig, name, (CALL, bid, 10, None, None))
    assert [request[44] for request in rig.venue.accept_all()] == ["2.00", "2.02"]
    assert [(ack[117], ack[297]) for ack in rig.broker.take()] == [("A", "0"), ("B", "0"), ("C", "0")]


def test_an_update_to_a_quote_that_has_just_filled_becomes_a_new_order(rig):
    bid, _ = standing(rig)
    quote(rig, "R", (CALL, "1.99", 7, None, None))
    update = rig.venue.expect("G")
    rig.venue.fill(bid, 10)
    rig.venue.refuse(update, "too late")
    assert shapes(rig.venue.accept_all()) == [("D", "1", "1.99", "7")]
    assert [message[35] for message in rig.broker.take()] == ["8", "b"]


def test_a_quote_that_moves_up_lifts_its_offer_first(rig):
    standing(rig)
    quote(rig, "R", (CALL, "2.10", 10, "2.20", 10))
    assert [request[54] for request in rig.venue.take()] == ["2", "1"]


def test_a_zero_size_withdraws_that_side_only(rig):
    standing(rig)
    quote(rig, "R", (CALL, "2.00", 0, None, None))
    assert shapes(rig.venue.accept_all()) == [("F", "1", None, "10")]
    assert [message[35] for message in rig.broker.take()] == ["b"]


@pytest.mark.parametrize(
    ("entry", "code"),
    [
        ((OTHER, "2.10", 1, "2.10", 1), "INVALID_ORDER"),
        ((OTHER, "2.00", None, None, None), "INVALID_QTY"),
        ((OTHER, "2.001", 1, None, None), "INVALID_PRICE"),
        ((OTHER, "2.00", 51, None, None), "MAX_QTY"),
        ((OTHER, None, None, "9.00", 50), "CREDIT_LIMIT"),
        (("XYZ", "2.00", 1, None, None), "UNKNOWN_SERIES"),
        (("XYZ   270618C00099000", "2.00", 1, None, None), "NO_MARKET_DATA"),
    ],
)
def test_a_bad_entry_is_listed_and_the_rest_go(rig, entry, code):
    quote(rig, "Q", (CALL, "2.00", 1, None, None), entry)
    assert len(rig.venue.accept_all()) == 1
    rig.broker.expect("b", {297: 0, 302: "S", 295: 1, 299: "Q1"}, text=f"{code}: ")


def test_the_backends_refusal_is_in_the_acknowledgement(rig):
    quote(rig, "Q", (CALL, "2.00", 1, None, None))
    rig.venue.refuse(rig.venue.expect("D"), "not appointed")
    rig.broker.expect("b", {297: 5, 58: "VENUE_REJECT: not appointed"})
    rig.broker.expect_nothing()


def test_bulk_needs_its_entitlement():
    rig = Rig()
    rig.quote("2.00", "2.10")
    quote(rig, "Q", (CALL, "2.00", 1, None, None))
    rig.broker.expect("b", {297: 5, 300: 9}, text="NOT_ENTITLED: ")
    rig.venue.expect_nothing()


@pytest.mark.parametrize(("kind", "symbol", "cancelled"), [(1, CALL, 1), (1, "XYZ", 2), (3, "XYZ", 2), (4, None, 3)])
def test_quote_cancel_by_series_class_or_all_leaves_orders_alone(rig, kind, symbol, cancelled):
    standing(rig, *((series, "2.00", 1, None, None) for series in (CALL, OTHER, ELSEWHERE)))
    rig.working("A", "buy", 1, "2.00")
    rig.broker.send("Z", {117: "Z", 298: kind, 295: symbol and 1, 55: symbol})
    rig.broker.expect_nothing()
    assert [request[35] for request in rig.venue.accept_all()] == ["F"] * cancelled
    rig.broker.expect("b", {117: "Z", 297: kind})
    rig.broker.expect_nothing()


def test_an_update_while_the_backend_is_down_pulls_the_quote_when_it_returns(rig):
    standing(rig)
    rig.venue.disconnect()
    quote(rig, "R", (CALL, "1.90", 10, "2.00", 10))
    rig.venue.logon()
    assert [request[35] for request in rig.venue.accept_all()] == ["F", "F"]
    rig.broker.expect("b", {297: 5}, text="VENUE_DOWN: ")


def test_a_kill_switch_cancels_quotes_and_says_so(rig):
    standing(rig)
    rig.gateway.kill("firm", "BROKER1", "a test", rig.now)
    rig.venue.accept_all()
    assert [(report[11], report[150], report[58][:11]) for report in rig.broker.take()] == [
        ("Q0", "4", "KILL_SWITCH")
    ] * 2


def test_a_quote_that_is_superseded_while_it_queues_never_goes():
    rig = Rig(session="bulk = true", venue="max_messages_per_s = 1")
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 1, "2.00")
    quote(rig, "Q", (CALL, "2.05", 1, None, None))
    quote(rig, "R", (CALL, "1.50", 1, None, None))
    rig.advance(2)
    assert shapes(rig.venue.accept_all()) == [("D", "1", "1.50", "1")]
