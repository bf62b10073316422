"""Who trades with an incoming order (Cboe Rule 5.32). Planning changes no order, so a FOK can be tried first."""

from collections.abc import Iterable
from itertools import islice
from typing import Final

from gateway.domain.backend import VenueOrder
from gateway.rules.parameters import ClassRules, Entitlement
from gateway.venue.book import Side
from gateway.venue.pool import Pool
from gateway.venue.resting import Resting

MARKET_MAKER: Final = "M"

Shares = list[tuple[Resting, int]]


class Plan:
    """`steps` are resting orders with the quantity each trades; zero cancels one to prevent a self-trade."""

    __slots__ = ("_own_firm", "_rules", "left", "self_trade", "steps")

    def __init__(self, incoming: VenueOrder, qty: int, opposite: Side, rules: ClassRules) -> None:
        self.steps: Shares = []
        self.left = qty
        self.self_trade = False  # the incoming order stops here, and the rest of it is cancelled
        self._rules = rules
        self._own_firm = incoming.firm if incoming.firm and rules.self_trade != "allow" else None
        preferred_firm = incoming.preferred_firm
        for level in opposite.within(incoming.price):
            if rules.allocation == "price-time":
                self._in_time_order(level.orders.values())
            else:
                customers, pool = level.split()
                self._in_time_order(customers.values())
                if self.left and not self.self_trade:
                    self._share(pool, preferred_firm)
            if not self.left or self.self_trade:
                break
            preferred_firm = ""  # the entitlement is for a quote at the best price only

    def add_contingent(self, incoming: VenueOrder, orders: Iterable[Resting]) -> None:
        """What the shown orders have left goes to hidden ones whose least it meets."""
        for order in orders if not self.self_trade else ():
            terms, qty = order.terms, min(self.left, order.leaves)
            is_reached = terms.price <= incoming.price if incoming.buy else terms.price >= incoming.price
            if terms.buy != incoming.buy and is_reached and qty >= max(order.least, 1) and terms.firm != self._own_firm:
                self.steps.append((order, qty))
                self.left -= qty

    def _in_time_order(self, orders: Iterable[Resting]) -> None:
        for order in orders:
            if order.terms.firm == self._own_firm:
                self._prevent((order,))
            else:
                qty = min(self.left, order.leaves)
                self.steps.append((order, qty))
                self.left -= qty
            if not self.left or self.self_trade:
                return

    def _prevent(self, own: Iterable[Resting]) -> None:
        if self._rules.self_trade != "cancel-newest":
            self.steps += [(order, 0) for order in own]
        self.self_trade = self._rules.self_trade != "cancel-oldest"

    def _share(self, pool: Pool, preferred_firm: str) -> None:
        own = pool.firms.get(self._own_firm, {}) if self._own_firm else {}
        if own:
            self._prevent(own.values())
            if self.self_trade:
                return
        size = pool.size - sum(order.leaves for order in own.values())
        qty = min(self.left, size)
        self.left -= qty
        shares = pro_rata(qty, size, pool.largest(qty, own))

        of_preferred = pool.firms.get(preferred_firm, {}) if preferred_firm not in ("", self._own_firm) else {}
        quotes = {order.id: order for order in of_preferred.values() if order.terms.capacity == MARKET_MAKER}
        if quotes:
            quoted = sum(order.leaves for order in quotes.values())
            base = sum(share for order, share in shares if order.id in quotes)
            others = self._count_others(pool, preferred_firm, len(quotes))
            entitled = min(quoted, max(base, entitlement(qty, others, self._rules.entitlement)))
            by_size = sorted(quotes.values(), key=lambda order: (-order.leaves, order.priority))
            self.steps += pro_rata(entitled, quoted, by_size)
            qty -= entitled
            shares = pro_rata(qty, size - quoted, pool.largest(qty, own.keys() | quotes.keys()))
        self.steps += shares

    def _count_others(self, pool: Pool, preferred_firm: str, quotes: int) -> int:
        """Other non-customers at the price, exact up to two. A firm counts once; an order with no firm, by itself."""
        others = 0
        for firm, orders in islice(pool.firms.items(), 4):  # at most two of these count for nothing
            if firm == preferred_firm:
                others += len(orders) > quotes
            elif firm != self._own_firm:
                others += 1 if firm else len(orders)
        return others


def entitlement(qty: int, others: int, settings: Entitlement) -> int:
    """The least that a Preferred Market-Maker with enough size gets of the `qty` that customers left."""
    percent = settings.one_other if others <= 1 else settings.two_or_more
    share = (qty * percent + (50 if settings.rounding == "half-up" else 0)) // 100
    return min(qty, max(share, int(settings.at_least_one)))


def pro_rata(qty: int, size: int, by_size: list[Resting]) -> Shares:
    """Share `qty` over a total of `size`: rounded down, then one more each by size and time. Listed in time order.

    Only the `qty` largest orders can get anything, so `by_size` need hold no more than those.
    """
    floors = [order.leaves * qty // size for order in by_size]
    spare = qty - sum(floors)
    shares = [(order, floors[place] + (place < spare)) for place, order in enumerate(by_size)]
    return sorted((share for share in shares if share[1]), key=lambda share: (share[0].priority, share[0].id))
