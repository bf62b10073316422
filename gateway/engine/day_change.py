"""The start of a day. It takes effect at once, and what is left of the last one is cleared away in slices."""

from collections.abc import Iterator
from datetime import date

from gateway.domain.position import is_stale, osi_date
from gateway.engine.backlog import LOOKS_AN_ORDER, Backlog, in_parts
from gateway.engine.book import Book
from gateway.engine.exposure import Exposure
from gateway.engine.positions import Positions
from gateway.market.market import Market


class DayChange:
    def __init__(self, book: Book, market: Market, backlog: Backlog, positions: Positions, exposure: Exposure) -> None:
        self._book = book
        self._market = market
        self._backlog = backlog
        self._positions = positions
        self._exposure = exposure
        self._job: Iterator[None] = iter(())
        self.is_under_way = False

    def start(self, today: date) -> None:
        self.finish()
        book = self._book
        book.rare.opens_day = bool(book.controls.day)
        book.change_controls().day = today.toordinal()
        if book.rare.opens_day:
            for broker in book.brokers.values():
                broker.ids.start_day(broker.orders)
                broker.ids_over_rate = 0
            book.new_ids = {}  # any that `finish` has carried belong to the day before
            self._exposure.start_day()
        book.rare.halts = dict.fromkeys(self._market.halted, False)
        self._market.start_day()
        self._job, self.is_under_way = self._clear(book.rare.opens_day), True
        self._backlog.begin(self._job)

    def finish(self) -> None:
        """For whatever cannot wait."""
        for _ in self._job:
            pass

    def _clear(self, had_a_day: bool) -> Iterator[None]:
        if had_a_day:
            yield from self._drop_holdings()
            yield from self._carry_ids()
        yield from self._market.drop_expired(osi_date(self._book.controls.day), LOOKS_AN_ORDER)
        self.is_under_way = False

    def _drop_holdings(self) -> Iterator[None]:
        """Until an expired one has gone, it counts towards `max_expiry_loss`."""
        day = self._book.controls.day
        today = osi_date(day)
        for firm, holdings in list(self._positions.holdings.items()):
            for places in in_parts(list(holdings)):
                for place in places:
                    if is_stale(holdings[place], day, today) and (qty := holdings.pop(place).qty):
                        self._exposure.hold(firm, place, -qty)
                        yield
                yield
        self._positions.find_crowded()

    def _carry_ids(self) -> Iterator[None]:
        for broker in list(self._book.brokers.values()):
            while (standing := broker.ids.carry(LOOKS_AN_ORDER)) is not None:
                if standing:
                    self._book.new_ids.setdefault(broker.name, {}).update(standing)
                yield
