"""Which orders a change in the market concerns: held stops, drill-throughs, and orders that wait for a quote."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from operator import attrgetter

from gateway.domain.series import MAX_ROOT
from gateway.domain.strategy import instrument_of
from gateway.domain.update import UNREADABLE, Update
from gateway.engine.backlog import Backlog
from gateway.engine.book import Book
from gateway.engine.conditions import Conditions
from gateway.engine.intent.drills import Drills
from gateway.engine.intent.review import Review
from gateway.engine.intent.stops import Stops
from gateway.market.table import Shortcut


class MarketEvents:
    def __init__(
        self, book: Book, conditions: Conditions, backlog: Backlog, stops: Stops, drills: Drills, review: Review
    ) -> None:
        self._book = book
        self._conditions = conditions
        self._backlog = backlog
        self._stops = stops
        self._drills = drills
        self._awaiting_quote = review.awaiting_quote

    @property
    def anything_waits(self) -> bool:
        return bool(self._stops.series or self._book.running or self._awaiting_quote)

    def shortcut(self) -> Shortcut | None:
        return self._conditions.market.shortcut(self._is_awaited if self.anything_waits else None)

    def _is_awaited(self, symbol: bytes) -> bool:
        """False only if no update of the series `concerns` anything."""
        return self._is_awaited_itself(symbol) or symbol in self._book.waiting_strategies

    def _is_awaited_itself(self, symbol: bytes) -> bool:
        running = self._book.running
        if symbol in self._stops.series or symbol in self._awaiting_quote:
            return True
        return bool(running) and ((symbol, True) in running or (symbol, False) in running)

    def concerns(self, updates: Sequence[Update]) -> list[Update]:
        """The updates of series in which an order waits, and an empty one for each strategy that waits on a leg."""
        relevant, strategies = [], self._book.waiting_strategies
        for update in updates:
            symbol = update.symbol
            if self._is_awaited_itself(symbol):
                relevant.append(update)
            if strategies and symbol in strategies:
                relevant += map(Update, self._waiting_on(symbol))
        return relevant

    def _waiting_on(self, leg: bytes) -> list[bytes]:
        strategies = self._book.waiting_strategies
        waiting = [each for each in strategies.pop(leg) if self._is_awaited_itself(each)]
        if waiting:
            strategies[leg] = dict.fromkeys(waiting)
        return waiting

    def on_updates(self, updates: Sequence[Update]) -> None:
        """Call once the whole event is in the cache."""
        trades: dict[bytes, list[int]] = {}
        for update in self.concerns(updates):
            prices = trades.setdefault(update.symbol, [])
            if update.cancelled and prices and update.cancelled in (*prices, UNREADABLE):
                prices.remove(prices[-1] if update.cancelled == UNREADABLE else update.cancelled)
            if update.last > 0 and update.elects and self._conditions.market.is_last_sale(update):
                prices.append(update.last)
        for symbol, prices in trades.items():
            self._review(symbol, prices)

    def review_all(self) -> None:
        """Call when the feed, the backend or the calendar has changed."""
        symbols = [*(symbol for symbol, _ in self._book.running), *self._awaiting_quote, *self._stops.series]
        if not symbols:
            self._book.waiting_strategies.clear()
        else:
            self._backlog.add(self._review_each(dict.fromkeys(symbols)))

    def review_named(self, names: Collection[bytes]) -> None:
        """Series, and classes, whose halts have begun or ended."""
        if any(len(name) <= MAX_ROOT for name in names):
            self.review_all()
        elif waited_on := self.concerns([Update(name) for name in names]):
            self._backlog.add(self._review_each([update.symbol for update in waited_on]))

    def _review_each(self, symbols: Iterable[bytes]) -> Iterator[None]:
        for symbol in symbols:
            self._review(symbol, [])
            yield

    def _review(self, symbol: bytes, trades: list[int]) -> None:
        for buy in (True, False):
            if process := self._book.running.get((symbol, buy)):
                self._drills.review(self._drills.by_id[process.id])
        if symbol in self._awaiting_quote:
            nbbo = self._conditions.quote(symbol, instrument_of(symbol).root)
            if nbbo is not None and not nbbo.is_crossed:
                orders = sorted(self._awaiting_quote.pop(symbol).values(), key=attrgetter("place"))
                self._backlog.add(self._book.touch_open(map(attrgetter("id"), orders)))
        self._stops.elect(symbol, trades)
