"""Random requests go to the exchange and to a matcher that re-sorts one flat list for every price."""

import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from math import floor

import msgspec
import pytest

from gateway.domain.backend import Event, VenueOrder
from gateway.domain.price import CENT
from gateway.domain.terms import DAY_ORDER, FOK, IMMEDIATE, IOC
from gateway.rules.parameters import ClassRules
from gateway.venue.exchange import Exchange
from gateway.venue.resting import Resting

SYMBOL = b"XYZ   270115C00050000"


@dataclass(eq=False)
class Entry:
    terms: VenueOrder
    leaves: int
    traded: int = 0


def by_size(entries, qty):
    total = sum(entry.leaves for entry in entries)
    shares = {entry: floor(Fraction(entry.leaves * qty, total)) for entry in entries}
    for entry in sorted(entries, key=lambda entry: -entry.leaves):
        if sum(shares.values()) < qty:
            shares[entry] += 1
    return shares


class Naive:
    def __init__(self, rules):
        self.rules = rules
        self.book = []
        self.fills = Counter()

    def share(self, pool, qty, preferred):
        shares = by_size(pool, qty)
        quotes = [e for e in pool if preferred and e.terms.firm == preferred and e.terms.capacity == "M"]
        if not quotes:
            return shares
        rest = [entry for entry in pool if entry not in quotes]
        percent = 60 if len({entry.terms.firm or entry for entry in rest}) < 2 else 40
        due = max(sum(shares[quote] for quote in quotes), floor(Fraction(qty * percent, 100) + Fraction(1, 2)), 1)
        due = min(due, sum(quote.leaves for quote in quotes))
        return by_size(quotes, due) | by_size(rest, qty - due)

    def enter(self, incoming, rest=True):
        terms, mode, sign = incoming.terms, self.rules.self_trade, 1 if incoming.terms.buy else -1
        reach = [e for e in self.book if e.terms.buy != terms.buy and sign * e.terms.price <= sign * terms.price]
        prices = sorted({entry.terms.price for entry in reach}, reverse=not terms.buy)
        groups = []
        for price in prices:
            level = [entry for entry in reach if entry.terms.price == price]
            queue = [e for e in level if self.rules.allocation == "price-time" or e.terms.capacity == "C"]
            groups += [([entry], "") for entry in queue]
            groups.append(([e for e in level if e not in queue], terms.preferred_firm if price == prices[0] else ""))
        left, shares, cancelled, stopped = incoming.leaves, {}, [], False
        for group, preferred in groups:
            if not left or stopped:
                break
            own = [e for e in group if mode != "allow" and terms.firm and e.terms.firm == terms.firm]
            cancelled += own if mode != "cancel-newest" else []
            stopped = bool(own) and mode != "cancel-oldest"
            group = [entry for entry in group if entry not in own]
            if group and not stopped:
                qty = min(left, sum(entry.leaves for entry in group))
                shares |= self.share(group, qty, preferred)
                left -= qty
        if terms.tif == FOK and left:
            return
        for entry, qty in shares.items():
            for party in (entry, incoming):
                party.leaves -= qty
                party.traded += qty
                if party.terms.cl_ord_id:
                    self.fills[party.terms.cl_ord_id, entry.terms.price] += qty
        self.book = [entry for entry in self.book if entry.leaves and entry not in cancelled]
        if rest and left and not stopped and terms.tif not in IMMEDIATE:
            self.book.append(incoming)

    def replace(self, entry, terms):
        if terms.qty <= entry.traded:
            return
        old, entry.terms, entry.leaves = entry.terms, terms, terms.qty - entry.traded
        if terms.price != old.price or terms.qty > old.qty:
            self.book.remove(entry)
            self.enter(entry)

    def mirror(self, bid, bid_size, ask, ask_size):
        self.book = [entry for entry in self.book if entry.terms.cl_ord_id]
        sides = [(True, bid, max(bid_size, 1)), (False, ask, max(ask_size, 1))]
        quotes = [Entry(VenueOrder(b"", SYMBOL, buy, n, price, capacity="N"), n) for buy, price, n in sides if price]
        for quote in quotes:
            self.enter(quote, rest=False)
        self.book += [quote for quote in quotes if quote.leaves]

    def top(self):
        top = []
        for buy, best in ((True, max), (False, min)):
            side = [entry for entry in self.book if entry.terms.buy == buy]
            price = best((entry.terms.price for entry in side), default=0)
            top += [price, sum(entry.leaves for entry in side if entry.terms.price == price)]
        return top


def random_order(rng, cl_ord_id):
    buy = rng.random() < 0.5
    price = (rng.choice([98, 99, 99, 99, 100, 102]) if buy else rng.choice([98, 100, 101, 101, 101, 102])) * CENT
    firms = ["A", "B", "C", "D", "E", ""]
    qty, tif = rng.choice([1, 2, 5, 5, 10, rng.randint(1, 60)]), rng.choice([DAY_ORDER] * 8 + [IOC, FOK])
    return VenueOrder(cl_ord_id, SYMBOL, buy, qty, price, tif, rng.choice("CMMFU"), *rng.choices(firms, k=2))


def random_request(rng, cl_ord_id, exchange, naive, mirrored):
    real = [entry for entry in naive.book if entry.terms.cl_ord_id]
    roll = rng.random()
    if real and roll < 0.1:
        entry = rng.choice(real)
        naive.book.remove(entry)
        return exchange.cancel(entry.terms.cl_ord_id, cl_ord_id)
    if real and roll < 0.3:
        entry = rng.choice(real)
        old = entry.terms
        price, qty = old.price + rng.choice([0, 0, -CENT, CENT]), max(1, old.qty + rng.randint(-3, 2))
        terms = msgspec.structs.replace(old, cl_ord_id=cl_ord_id, price=price, qty=qty)
        naive.replace(entry, terms)
        return exchange.replace(old.cl_ord_id, terms)
    if mirrored and roll < 0.45:
        quote = [n for _ in "ba" for n in (rng.choice([0, 99, 100, 101]) * CENT, rng.randint(0, 12))]
        naive.mirror(*quote)
        return exchange.mirror(SYMBOL, *quote)
    order = random_order(rng, cl_ord_id)
    naive.enter(Entry(order, order.qty))
    return exchange.new(order)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("self_trade", ["allow", "cancel-newest", "cancel-oldest", "cancel-both"])
@pytest.mark.parametrize("allocation", ["price-time", "pro-rata"])
def test_every_request_ends_as_it_does_in_a_naive_matcher(allocation, self_trade, mirrored):
    rules = ClassRules(allocation=allocation, self_trade=self_trade)
    for seed in range(12):
        rng = random.Random(seed)
        exchange, naive = Exchange(lambda root: rules), Naive(rules)
        fills, journal, exec_ids, top = Counter(), {}, [], [0, 0, 0, 0]
        for step in range(200):
            reports = random_request(rng, b"%d" % step, exchange, naive, mirrored)
            exec_ids += [report.exec_id for _, report in reports if report.event != Event.REFUSED]
            traded = [(order, report) for order, report in reports if report.event == Event.FILL]
            for order, report in traded:
                fills[report.cl_ord_id, report.last_price] += report.last_qty
                assert report.last_qty > 0 and report.leaves >= 0
                assert report.cum_qty + report.leaves == order.terms.qty
            assert fills == +naive.fills, (seed, step)
            open_orders = {order.terms.cl_ord_id: order.leaves for order in exchange.resting()}
            assert open_orders == {e.terms.cl_ord_id: e.leaves for e in naive.book if e.terms.cl_ord_id}
            assert exchange.has_orders(SYMBOL) == bool(open_orders)

            updates = exchange.take_updates()
            if updates:
                top = [updates[-1].bid, updates[-1].bid_size, updates[-1].ask, updates[-1].ask_size]
            assert top == naive.top()

            if allocation == "pro-rata":
                waiting = {(o.terms.buy, o.terms.price) for o in exchange.resting() if o.terms.capacity == "C"}
                for order, report in traded:
                    if order.terms.capacity != "C" and report.cl_ord_id != b"%d" % step:
                        assert (order.terms.buy, order.terms.price) not in waiting, "a customer was passed over"

            journal |= {order.id: msgspec.msgpack.encode(order) for order in exchange.take_changes()}
            if not mirrored:
                volume = sum(update.last_size for update in updates)
                for buy in (True, False):
                    assert sum(report.last_qty for order, report in traded if order.terms.buy == buy) == volume
                if step % 50 == 49:
                    saved = [msgspec.msgpack.decode(record, type=Resting) for record in journal.values()]
                    next_id, exchange = exchange.next_id, Exchange(lambda root: rules)
                    exchange.restore(rng.sample(saved, len(saved)), next_id)
        assert len(set(exec_ids)) == len(exec_ids)
        assert fills
