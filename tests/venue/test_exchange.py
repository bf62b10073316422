import random

import msgspec
import pytest

from gateway.domain.backend import Event, Standing, VenueOrder
from gateway.domain.price import parse_price
from gateway.domain.terms import FOK, IOC
from gateway.domain.ticks import NICKEL
from gateway.domain.update import Update
from gateway.rules.parameters import ClassRules, Entitlement
from gateway.venue import exchange as exchange_module
from gateway.venue.exchange import Exchange

SYMBOL = b"XYZ   270115C00050000"
EARLIER_RULE = Entitlement(one_other=50, rounding="down", at_least_one=False)
P = parse_price


def venue(publish=True, **settings):
    return Exchange({"XYZ": ClassRules(**settings)}.get, publish=publish)


def buy(name, qty, price="2.00", **terms):
    return VenueOrder(name.encode(), terms.pop("symbol", SYMBOL), True, qty, P(price), **terms)


def sell(name, qty, price="2.00", **terms):
    return VenueOrder(name.encode(), SYMBOL, False, qty, P(price), **terms)


def story(reports):
    return [(r.event.name, r.cl_ord_id.decode(), r.last_qty, r.leaves) for _, r in reports]


def filled(reports):
    return {r.cl_ord_id.decode(): r.last_qty for _, r in reports if r.event == Event.FILL and r.cl_ord_id != b"in"}


def allocate(qty, offers, **settings):
    """`offers` are "FIRM capacity size [price]", in time order; the incoming buy prefers PMM."""
    exchange = venue(allocation=settings.pop("allocation", "pro-rata"), **settings)
    for offer in offers:
        name, capacity, size, *price = offer.split()
        exchange.new(sell(name, int(size), *price, capacity=capacity, firm=name.rstrip("12")))
    return filled(exchange.new(buy("in", qty, "2.10", preferred_firm="PMM")))


def test_the_filings_one_contract_goes_to_the_pmm_and_under_the_earlier_rule_to_the_largest_firm():
    offers = ["PMM M 5", "B F 5", "C F 10"]
    assert allocate(1, offers) == {"PMM": 1}
    assert allocate(1, offers, entitlement=EARLIER_RULE) == {"C": 1}


def test_the_filings_one_contract_against_one_other_goes_to_the_pmm_by_its_sixty_percent():
    assert allocate(1, ["B F 10", "PMM M 1"], entitlement=Entitlement(at_least_one=False)) == {"PMM": 1}


@pytest.mark.parametrize(
    ("qty", "offers", "expected"),
    [
        (10, ["B F 90", "PMM M 10"], {"PMM": 6, "B": 4}),
        (10, ["B F 45", "C F 45", "PMM M 10"], {"PMM": 4, "B": 3, "C": 3}),
        (4, ["B F 45", "C F 45", "PMM M 10"], {"PMM": 2, "B": 1, "C": 1}),
        (6, ["B F 45", "C F 45", "PMM M 10"], {"PMM": 2, "B": 2, "C": 2}),
        (10, ["B F 10", "PMM M 90"], {"PMM": 9, "B": 1}),
        (10, ["B F 90", "PMM M 2"], {"PMM": 2, "B": 8}),
        (15, ["B F 90", "PMM M 10", "X C 2", "Y C 3"], {"X": 2, "Y": 3, "PMM": 6, "B": 4}),
        (4, ["PMM M 10", "X C 3", "Y C 3"], {"X": 3, "Y": 1}),
        (10, ["B1 F 45", "B2 F 45", "PMM M 10"], {"PMM": 6, "B1": 2, "B2": 2}),
        (10, ["B F 90", "PMM N 10"], {"PMM": 1, "B": 9}),
        (11, ["A F 1", "B F 90 2.05", "PMM M 10 2.05"], {"A": 1, "PMM": 1, "B": 9}),
        (5, ["A F 10", "B F 10", "C F 11"], {"A": 2, "B": 1, "C": 2}),
    ],
    ids=[
        "60% with one other",
        "40% with two",
        "1.6 rounds up",
        "2.4 rounds down",
        "a greater pro-rata share wins",
        "never more than its size",
        "of what customers left",
        "customers first, in time order",
        "a firm counts once",
        "only a quote is entitled",
        "only at the best price",
        "left-overs by size, then time",
    ],
)
def test_pro_rata_allocation(qty, offers, expected):
    assert allocate(qty, offers) == expected


def test_a_half_rounds_up_and_under_the_earlier_rule_down():
    offers = ["B F 90", "PMM M 10"]
    assert allocate(5, offers, entitlement=Entitlement(one_other=50))["PMM"] == 3
    assert allocate(5, offers, entitlement=EARLIER_RULE)["PMM"] == 2


def test_price_time_favours_nobody():
    assert allocate(7, ["B F 5", "X C 5", "PMM M 5"], allocation="price-time") == {"B": 5, "X": 2}


def test_an_ioc_trades_at_the_resting_prices_and_each_report_has_the_figures_of_its_moment():
    exchange = venue()
    exchange.new(sell("far", 2, "2.05"))
    exchange.new(sell("near", 1))
    reports = exchange.new(buy("in", 5, "2.10", tif=IOC))
    assert story(reports) == [
        ("ACCEPTED", "in", 0, 5),
        ("FILL", "in", 1, 4),
        ("FILL", "near", 1, 0),
        ("FILL", "in", 2, 2),
        ("FILL", "far", 2, 0),
        ("CANCELLED", "in", 0, 0),
    ]
    own = [(report.cum_qty, report.cum_value) for _, report in reports if report.cl_ord_id == b"in"]
    assert own == [(0, 0), (1, P("2")), (3, P("6.10")), (3, P("6.10"))]
    assert list(exchange.tops()) == []


def test_an_unfillable_fok_leaves_the_book_alone_even_its_own_firms_orders():
    exchange = venue(self_trade="cancel-oldest")
    exchange.new(sell("own", 5, firm="A"))
    exchange.new(sell("other", 4, firm="B"))
    assert story(exchange.new(buy("in", 5, tif=FOK, firm="A"))) == [("ACCEPTED", "in", 0, 5), ("CANCELLED", "in", 0, 0)]
    assert [order.leaves for order in exchange.resting()] == [5, 4]


@pytest.mark.parametrize(
    ("mode", "left"),
    [("allow", []), ("cancel-newest", [b"old"]), ("cancel-oldest", [b"new"]), ("cancel-both", [])],
)
def test_self_trade_prevention(mode, left):
    exchange = venue(self_trade=mode)
    exchange.new(sell("old", 5, firm="A"))
    assert bool(filled(exchange.new(buy("new", 5, firm="A")))) == (mode == "allow")
    assert [order.terms.cl_ord_id for order in exchange.resting()] == left


@pytest.mark.parametrize(
    ("replacement", "first"),
    [
        (sell("a2", 4), "a2"),
        (sell("a2", 5), "a2"),
        (sell("a2", 6), "b"),
        (sell("a2", 5, capacity="F"), "b"),
    ],
)
def test_a_replace_keeps_priority_unless_it_asks_for_more(replacement, first):
    exchange = venue()
    exchange.new(sell("a", 5))
    exchange.new(sell("b", 5))
    assert story(exchange.replace(b"a", replacement)) == [("REPLACED", "a2", 0, replacement.qty)]
    assert filled(exchange.new(buy("in", 1))) == {first: 1}


@pytest.mark.parametrize(
    ("replacement", "text"),
    [
        (sell("a2", 2), b"exceed the 2 already traded"),
        (buy("a2", 5), b"side"),
        (sell("b", 5), b"already has this ClOrdID"),
        (sell("a2", 5, "2.005"), b"multiple of 0.01"),
    ],
)
def test_a_refused_replace_changes_nothing(replacement, text):
    exchange = venue()
    exchange.new(sell("a", 5))
    exchange.new(sell("b", 5))
    exchange.new(buy("in", 2))
    exchange.take_changes()
    next_id = exchange.next_id
    [(order, report)] = exchange.replace(b"a", replacement)
    assert (report.event, report.standing, report.leaves, report.cum_qty) == (Event.REFUSED, Standing.WORKING, 3, 2)
    assert text in report.text
    assert (order.terms, exchange.take_changes(), exchange.next_id) == (sell("a", 5), [], next_id)


@pytest.mark.parametrize(
    ("order", "text"),
    [
        (buy("x", 0), b"quantity"),
        (buy("x", 1_000_000), b"quantity"),
        (buy("x", 1, "0"), b"above zero"),
        (buy("x", 1, "3.05"), b"multiple of 0.10"),
        (buy("x", 1, tif=b"2"), b"time in force"),
        (buy("x", 1, capacity="CU"), b"capacity"),
        (buy("x", 1, symbol=b"ABC   270115C00050000"), b"ABC is not listed"),
        (buy("x", 1, symbol=b"XYZ270115C00050000"), b"padded"),
        (buy("x", 1, symbol=b"\xff"), b"OSI"),
    ],
)
def test_bad_terms_are_rejected_with_the_cause(order, text):
    exchange = venue(ticks=NICKEL)
    [(held, report)] = exchange.new(order, owner="S", echo=b"mine")
    assert (report.event, report.standing) == (Event.REJECTED, Standing.UNKNOWN)
    assert (held.owner, held.echo, held.leaves) == ("S", b"mine", 0)
    assert text in report.text
    assert list(exchange.tops()) == []


def test_a_full_venue_rejects_new_orders(monkeypatch):
    monkeypatch.setattr(exchange_module, "MAX_OPEN_ORDERS", 1)
    exchange = venue()
    exchange.new(buy("a", 1))
    assert b"limit of 1 open orders" in exchange.new(buy("b", 1))[0][1].text


def test_cl_ord_ids_are_scoped_by_owner():
    exchange = venue()
    exchange.new(buy("a", 1), owner="one")
    assert story(exchange.new(buy("a", 2), owner="two")) == [("ACCEPTED", "a", 0, 2)]
    [(_, duplicate)] = exchange.new(buy("a", 3), owner="two")
    assert (duplicate.event, duplicate.standing) == (Event.REJECTED, Standing.WORKING)
    assert story(exchange.cancel(b"a", b"c", owner="one")) == [("CANCELLED", "c", 0, 0)]
    assert story(exchange.expire(b"a", owner="two")) == [("EXPIRED", "a", 0, 0)]
    assert not exchange.has_orders(SYMBOL)


def test_requests_about_an_unknown_order_are_refused_as_gone():
    exchange = venue()
    for [(order, report)] in (exchange.cancel(b"a", b"b"), exchange.replace(b"a", buy("b", 1)), exchange.expire(b"b")):
        assert (order, report.event, report.cl_ord_id, report.standing) == (None, Event.REFUSED, b"b", Standing.UNKNOWN)


def test_updates_give_the_trades_then_the_top_and_nothing_without_a_change():
    exchange = venue()
    exchange.new(sell("a", 1))
    exchange.new(sell("b", 3, "2.05"))
    assert exchange.take_updates() == [Update(SYMBOL, 0, 0, P("2"), 1)]
    exchange.new(sell("deep", 1, "2.50"))
    assert exchange.take_updates() == []
    exchange.new(buy("in", 2, "2.05"))
    assert exchange.take_updates() == [
        Update(SYMBOL, last=P("2"), last_size=1),
        Update(SYMBOL, 0, 0, P("2.05"), 2, last=P("2.05"), last_size=1),
    ]
    assert list(exchange.tops()) == [Update(SYMBOL, 0, 0, P("2.05"), 2)]


def test_without_publishing_there_are_trades_but_no_updates():
    exchange = venue(publish=False)
    exchange.new(sell("a", 1))
    assert filled(exchange.new(buy("in", 1))) == {"a": 1}
    assert exchange.take_updates() == []


def test_the_mirrored_quote_is_unreported_unsaved_and_stays_traded_away():
    exchange = venue()
    assert exchange.mirror(SYMBOL, P("1.90"), 5, P("2"), 0) == []
    assert (exchange.take_changes(), exchange.has_orders(SYMBOL), exchange.next_id) == ([], False, 1)
    assert story(exchange.new(buy("in", 3))) == [("ACCEPTED", "in", 0, 3), ("FILL", "in", 1, 2)]
    [(order, fill)] = exchange.mirror(SYMBOL, P("1.80"), 5, P("1.85"), 9)
    assert (fill.last_qty, fill.last_price, exchange.take_changes()) == (2, P("2"), [order])
    assert list(exchange.tops()) == [Update(SYMBOL, P("1.80"), 5, P("1.85"), 7)]
    exchange.mirror(SYMBOL, 0, 0, 0, 0)
    assert list(exchange.tops()) == []


def test_a_crossed_mirrored_quote_never_trades_with_itself():
    exchange = venue()
    exchange.mirror(SYMBOL, P("2.10"), 5, P("2"), 5)
    assert exchange.take_updates() == [Update(SYMBOL, P("2.10"), 5, P("2"), 5)]


def test_a_change_of_allocation_applies_to_orders_already_resting():
    rules = {"XYZ": ClassRules()}
    exchange = Exchange(rules.get)
    exchange.new(sell("firm", 5, capacity="F"))
    exchange.new(sell("customer", 5))
    for allocation, first in (("pro-rata", "customer"), ("price-time", "firm"), ("pro-rata", "customer")):
        rules["XYZ"] = msgspec.structs.replace(rules["XYZ"], allocation=allocation)
        assert filled(exchange.new(buy("in", 1))) == {first: 1}


def test_an_all_or_none_order_is_hidden_and_trades_only_whole():
    exchange = venue()
    exchange.new(sell("all", 10, all_or_none=True))
    assert [update.ask for update in exchange.take_updates()] == []
    assert filled(exchange.new(buy("in", 9, tif=IOC))) == {}
    exchange.new(sell("shown", 2, "2.01"))
    assert filled(exchange.new(buy("in", 12, "2.01", tif=IOC))) == {"shown": 2, "all": 10}
    assert not exchange.has_orders(SYMBOL)


def test_two_all_or_none_orders_trade_if_they_fit():
    exchange = venue()
    exchange.new(sell("all", 10, all_or_none=True))
    assert filled(exchange.new(buy("more", 11, all_or_none=True))) == {}
    fills = [each for each in story(exchange.new(sell("one", 1))) if each[0] == "FILL"]
    assert [each[1:] for each in fills] == [("more", 1, 10), ("one", 1, 0), ("more", 10, 0), ("all", 10, 0)]


def test_a_minimum_holds_for_the_first_trade_and_then_the_rest_is_shown():
    exchange = venue()
    exchange.new(buy("least", 10, min_qty=4))
    assert filled(exchange.new(sell("few", 3, tif=IOC))) == {}
    assert filled(exchange.new(sell("in", 4, tif=IOC))) == {"least": 4}
    assert exchange.take_updates()[-1].bid_size == 6
    assert filled(exchange.new(sell("in", 1, tif=IOC))) == {"least": 1}


def test_a_hidden_order_trades_when_a_replace_or_the_outside_quote_allows():
    exchange = venue()
    exchange.new(buy("all", 10, all_or_none=True))
    assert filled(exchange.mirror(SYMBOL, 0, 0, P("2.00"), 9)) == {}
    assert filled(exchange.replace(b"all", buy("less", 9, all_or_none=True))) == {"less": 9}
    exchange.new(buy("all", 10, all_or_none=True))
    assert filled(exchange.mirror(SYMBOL, 0, 0, P("2.00"), 10)) == {"all": 10}


def test_hidden_orders_are_limited_and_do_not_trade_with_their_own_firm(monkeypatch):
    monkeypatch.setattr(exchange_module, "MAX_CONTINGENT", 1)
    exchange = venue(self_trade="cancel-newest")
    exchange.new(sell("all", 2, all_or_none=True, firm="A"))
    assert story(exchange.new(sell("more", 2, min_qty=2)))[0][0] == "REJECTED"
    assert filled(exchange.new(buy("in", 2, firm="A", tif=IOC))) == {}


@pytest.mark.parametrize("allocation", ["price-time", "pro-rata"])
def test_in_random_flow_no_order_trades_less_than_its_least_and_the_book_never_crosses(allocation):
    rng, met = random.Random(3), 0
    exchange = venue(allocation=allocation)
    for step in range(3000):
        qty = rng.randint(1, 12)
        terms = rng.choice([{}, {}, {"all_or_none": True}, {"min_qty": rng.randint(1, qty)}, {"tif": IOC}])
        order = rng.choice([buy, sell])(f"{step}", qty, rng.choice(["1.99", "2.00", "2.01"]), **terms)
        before = {each.id: each.cum_qty for each in exchange.resting()}
        resting = list(exchange.resting())
        if len(resting) > 15:
            exchange.cancel(rng.choice(resting).terms.cl_ord_id, b"x")
        fills = [(each, report) for each, report in exchange.new(order) if report.event == Event.FILL]
        assert sum(report.last_qty * (1 if each.terms.buy else -1) for each, report in fills) == 0
        for each, report in fills:
            assert not (
                report.last_price > each.terms.price if each.terms.buy else report.last_price < each.terms.price
            )
            least = each.terms.qty if each.terms.all_or_none else each.terms.min_qty
            assert each.cum_qty >= least or before.get(each.id)
            met += bool(least)
        for top in exchange.tops():
            assert not (top.bid and top.ask) or top.bid < top.ask
    assert met > 300
