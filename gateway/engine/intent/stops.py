"""Stop orders, which the gateway holds until the market elects them."""

from bisect import bisect_left, insort
from operator import itemgetter

from gateway.domain.order import HELD, Order
from gateway.domain.series import parse_osi
from gateway.engine.backlog import Backlog
from gateway.engine.book import Book
from gateway.engine.conditions import Conditions
from gateway.engine.intent.checks import Election
from gateway.market.nbbo import Nbbo

# (key, place, order id). A buy's key is minus its stop and a sell's is its stop, so the nearest to election is last.
_Rung = tuple[int, int, int]
_Event = tuple[Nbbo | None, list[int]]  # the quote and the trades that elected a stop


class Stops:
    def __init__(self, book: Book, conditions: Conditions, backlog: Backlog) -> None:
        self._book = book
        self._conditions = conditions
        self._backlog = backlog
        self.series: dict[bytes, tuple[list[_Rung], list[_Rung]]] = {}  # sells, then buys
        self._rungs: dict[int, _Rung] = {}
        self.elected: dict[int, _Event] = {}  # these wait for their turn to be priced

    @property
    def count(self) -> int:
        return len(self._rungs)

    def is_held(self, order: Order) -> bool:
        return order.state is HELD and order.id not in self.elected

    def restore(self, order: Order, was_elected: bool) -> None:
        if was_elected and order.terms.stop is not None:
            self.elected[order.id] = (None, [])

    def update(self, order: Order) -> Election | None:
        """Keep an order on its ladder for as long as it is held. Returns its election, once, if it has had one."""
        terms, rung = order.terms, None
        if terms.stop is not None and self.is_held(order):
            rung = (-terms.stop if terms.buy else terms.stop, order.place, order.id)
        if (was := self._rungs.get(order.id)) != rung:
            ladders = self.series.setdefault(terms.symbol, ([], []))
            if was is not None:
                del ladders[terms.buy][bisect_left(ladders[terms.buy], was)], self._rungs[order.id]
            if rung is not None:
                insort(ladders[terms.buy], rung)
                self._rungs[order.id] = rung
                self.elect(terms.symbol, [])  # the current quote can elect a new stop; an earlier trade cannot
            elif not any(ladders):
                del self.series[terms.symbol]
        event = self.elected.pop(order.id, None)
        return None if event is None else Election(event[0], _figures(order, event[1]))

    def elect(self, symbol: bytes, trades: list[int]) -> None:
        """Elect the stops that these trades reach, or the series' quote if it can be trusted and is not crossed."""
        market, ladders = self._conditions.market, self.series.get(symbol)
        if ladders is None or not self._conditions.hours.is_open(parse_osi(symbol).root):
            return
        nbbo = None if market.stale else market.quote(symbol)
        nbbo = None if nbbo is None or nbbo.is_crossed else nbbo
        rungs: list[_Rung] = []
        for buy, ladder in enumerate(ladders):
            best = nbbo and (nbbo.bid if buy else nbbo.ask)
            keys = [-price if buy else price for price in (*trades, best) if isinstance(price, int)]
            if ladder and keys and ladder[-1][0] >= min(keys):
                first = bisect_left(ladder, (min(keys),))
                rungs += ladder[first:]
                del ladder[first:]
        if not rungs:
            return
        if not any(ladders):
            del self.series[symbol]
        ids = list(map(itemgetter(2), sorted(rungs, key=itemgetter(1))))
        for order_id in ids:
            del self._rungs[order_id]
        self.elected.update(dict.fromkeys(ids, (nbbo, trades)))
        self._book.rare.elected += ids
        self._backlog.add(self._book.touch_open(ids))


def _figures(order: Order, trades: list[int]) -> dict[str, int]:
    stop = order.terms.stop
    assert stop is not None
    figures = {"stop": stop, "elected": 1}
    if trades and (max(trades) >= stop if order.terms.buy else min(trades) <= stop):
        figures["trade"] = max(trades) if order.terms.buy else min(trades)
    return figures
