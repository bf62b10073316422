"""One true book, published in each style that the standard allows. The quote is that book's, or else it is void."""

import random
from itertools import count, product

import pytest

from gateway.domain.price import format_price
from tests.support.rig import CALL, Rig

BID, OFFER = 0, 1
PRICES = {BID: range(49_000, 50_000, 100), OFFER: range(50_500, 51_500, 100)}
STEPS = 60


class Publisher:
    """`ids` is "never", "always" or "increments", since a stock snapshot has no MDEntryID."""

    def __init__(self, rig, style, depth, has_levels, ids):
        self.feed, self.style, self.depth, self.has_levels, self.ids = rig.feed, style, depth, has_levels, ids
        self.book = {side: set(prices[::2]) for side, prices in PRICES.items()}
        self.shown = {BID: [], OFFER: []}  # [price, id], best first
        self.serials = count(1)

    def view(self, side):
        return sorted(self.book[side], reverse=side == BID)[: self.depth]

    def entry(self, side, each, has_id):
        level = next(at for at, other in enumerate(self.shown[side], 1) if other is each)
        return [
            (269, side),
            *[(278, each[1])] * has_id,
            (270, format_price(each[0])),
            *[(290, level)] * self.has_levels,
        ]

    def snapshot(self):
        self.shown = {side: [[price, next(self.serials)] for price in self.view(side)] for side in PRICES}
        entries = [self.entry(side, each, self.ids == "always") for side in PRICES for each in self.shown[side]]
        self.feed.send("W", [(55, CALL), (268, len(entries)), *(field for entry in entries for field in entry)])

    def publish(self, side):
        entries = [
            [(279, action), *self.entry(side, each, self.ids != "never"), (55, CALL)]
            for action, each in self.changes(side, self.shown[side], self.view(side))
        ]
        if entries:
            self.feed.send("X", [(268, len(entries)), *(field for entry in entries for field in entry)])

    def changes(self, side, shown, view):
        if self.style == "in place":
            for each, price in zip(shown, view, strict=False):
                if each[0] != price:
                    each[0] = price
                    yield 1, each
        elif self.style != "new first":
            yield from self.deletions(shown, self.book[side] if self.style == "falls off" else view)
        for price in [price for price in view if price not in (each[0] for each in shown)]:
            shown.append(each := [price, next(self.serials)])
            shown.sort(reverse=side == BID)
            yield 0, each
            if self.style == "falls off":
                del shown[self.depth :]
        if self.style == "in place":
            while len(shown) > len(view):
                yield 2, shown[-1]
                shown.pop()
        yield from self.deletions(shown, view)

    def deletions(self, shown, kept):
        for each in [each for each in shown if each[0] not in kept]:
            yield 2, each
            shown.remove(each)


STYLES = [
    (style, depth, has_levels, ids)
    for style, depth, has_levels, ids in product(
        ("in place", "delete first", "new first", "falls off"), (1, 3), (False, True), ("never", "always", "increments")
    )
    if has_levels or (style != "falls off" and (depth == 1 or ids != "never"))
]


@pytest.mark.parametrize(("style", "depth", "has_levels", "ids"), STYLES)
def test_the_quote_is_never_wrong_and_void_only_with_cause(style, depth, has_levels, ids):
    rig, chance = Rig(), random.Random(f"{style}{depth}{has_levels}{ids}")
    publisher = Publisher(rig, style, depth, has_levels, ids)
    publisher.snapshot()
    for _ in range(STEPS):
        side = chance.choice((BID, OFFER))
        best = publisher.view(side)[:1]
        publisher.book[side] ^= {best[0] if best and chance.random() < 0.4 else chance.choice(PRICES[side])}
        publisher.publish(side)
        if rig.gateway.market.quote(CALL.encode()) is None:
            is_empty = not publisher.book[side]
            assert is_empty or (depth > 1 and ids == "increments" and not has_levels), "void with no cause"
            publisher.snapshot()
        nbbo = rig.gateway.market.quote(CALL.encode())
        assert [nbbo.bid, nbbo.ask] == [next(iter(publisher.view(each)), None) for each in (BID, OFFER)]
