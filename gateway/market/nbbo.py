"""The NBBO and last sale of every series, whether the series is open, and whether its quote can be trusted."""

from collections.abc import Sequence
from datetime import date
from enum import Enum
from typing import Final

from msgspec import Struct

from gateway.domain.update import UNREADABLE, Update

_NEVER_QUOTED: Final = 0


class SeriesState(Enum):
    NOT_YET_OPEN = "not yet open"  # before the open, or not quoted since then or since a halt ended
    OPEN = "open"
    HALTED = "halted"


class Nbbo(Struct, gc=False):
    bid: int | None = None
    ask: int | None = None
    last: int | None = None  # today's only, and made while the series was open
    bid_size: int = 0
    ask_size: int = 0
    epoch: int = _NEVER_QUOTED  # its complement while only one side is known
    opening: int = 0  # the market's count of openings when it was last quoted

    @property
    def is_crossed(self) -> bool:
        return self.bid is not None and self.ask is not None and self.bid > self.ask


class Market:
    def __init__(self, max_series: int, knows_every_series: bool = False) -> None:
        """`knows_every_series`: the feed is the backend's own book, where silence means no bid and no offer."""
        self.max_series = max_series
        self.series: dict[bytes, Nbbo] = {}
        self.symbols: list[bytes] = []  # the keys of `series`, which unlike a dict can be walked a slice at a time
        self.halted: set[bytes] = set()  # symbols and roots
        self.stale = "the feed has not connected yet"  # empty while the feed is current
        self.updates = 0
        self.dropped = 0  # updates for series beyond `max_series`
        self.epoch = 1  # a quote counts only if it came in this one
        self._knows_every_series = knows_every_series
        self._day_began = 0
        self._has_opened = False
        # Each open and each resume has a number. A quote counts only if it came after the last that concerns it.
        self._openings = 0
        self._opened = 0
        self._resumed: dict[bytes, int] = {}

    def quote(self, symbol: bytes) -> Nbbo | None:
        """The NBBO of a series that is open, if the feed has quoted it since it opened and since the feed connected."""
        if self.halted and self.is_halted(symbol):
            return None
        nbbo = self.series.get(symbol)
        if self._knows_every_series:
            return nbbo or Nbbo()
        if nbbo is None or nbbo.epoch != self.epoch or not self._has_opened:
            return None
        return nbbo if nbbo.opening == self._openings or not self._has_reopened(symbol, nbbo) else None

    def state_of(self, symbol: bytes) -> SeriesState:
        if self.is_halted(symbol):
            return SeriesState.HALTED
        return SeriesState.NOT_YET_OPEN if self.quote(symbol) is None else SeriesState.OPEN

    def is_halted(self, symbol: bytes) -> bool:
        return symbol in self.halted or _root_of(symbol) in self.halted

    def forget_quotes(self) -> None:
        self.epoch += not self._knows_every_series

    def set_clock(self, day_began: int, has_opened: bool) -> None:
        if has_opened and not self._has_opened:
            self._opened = self._openings = self._openings + 1
        self._day_began, self._has_opened = day_began, has_opened

    def start_day(self, day: date) -> None:
        """Forget trades, halts and expired series."""
        self._resumed = {}
        for name in list(self.halted):
            self.set_halt(name, False)
        today = f"{day:%y%m%d}".encode()
        for symbol in [symbol for symbol in self.series if symbol[6:12] < today]:
            del self.series[symbol]
        self.symbols[:] = self.series  # in place: the garbage collector has set this list aside
        for nbbo in self.series.values():
            nbbo.last = None

    def apply(self, updates: Sequence[Update]) -> dict[bytes, bool] | None:
        """Returns the halts that began or ended, if any did."""
        series, epoch, opening = self.series, self.epoch, self._openings
        self.updates += len(updates)
        halts: dict[bytes, bool] | None = None
        for update in updates:
            bid, ask = update.bid, update.ask
            if update.halted is not None:
                if self.set_halt(update.symbol, update.halted):
                    halts, opening = halts or {}, self._openings
                    halts[update.symbol] = update.halted
                if bid is None and ask is None and not update.last:
                    continue
            nbbo = series.get(update.symbol)
            if nbbo is None:
                if len(series) >= self.max_series:
                    self.dropped += 1
                    continue
                nbbo = series[update.symbol] = Nbbo()
                self.symbols.append(update.symbol)
            if update.last and self.is_last_sale(update):
                nbbo.last = update.last
            if nbbo.opening != opening and (bid is not None or ask is not None):
                self._drop_old_sides(update.symbol, nbbo)
            if nbbo.epoch != epoch or bid == UNREADABLE:
                self._begin_quote(nbbo, update)
                continue
            if update.removed and update.removed != (nbbo.ask if bid is None else nbbo.bid):
                continue
            if bid is not None:
                nbbo.bid, nbbo.bid_size = bid or None, update.bid_size
            if ask is not None:
                nbbo.ask, nbbo.ask_size = ask or None, update.ask_size
        return halts

    def is_last_sale(self, update: Update) -> bool:
        """Whether an update's trade was made today, while its series was open."""
        if not self._has_opened:
            return False
        if update.elects:
            return not (self.halted and self.is_halted(update.symbol))
        return not 0 < update.time < self._day_began

    def set_halt(self, name: bytes, halted: bool) -> bool:
        """False if nothing changed."""
        if halted == (name in self.halted) or (halted and len(self.halted) >= self.max_series):
            return False
        if halted:
            self.halted.add(name)
        else:
            self.halted.remove(name)
            self._resumed[name] = self._openings = self._openings + 1
            if len(self._resumed) > self.max_series:  # then every series needs a new quote
                self._opened, self._resumed = self._openings, {}
        return True

    def _has_reopened(self, symbol: bytes, nbbo: Nbbo) -> bool:
        """Since the feed last quoted it."""
        return nbbo.opening < max(self._opened, self._resumed.get(symbol, 0), self._resumed.get(_root_of(symbol), 0))

    def _drop_old_sides(self, symbol: bytes, nbbo: Nbbo) -> None:
        """A price from before the open or from inside a halt must be stated again. An empty side need not be."""
        is_current = nbbo.epoch in (self.epoch, ~self.epoch)
        if is_current and not self._knows_every_series and self._has_reopened(symbol, nbbo):
            nbbo.bid, nbbo.ask = (None if price is None else UNREADABLE for price in (nbbo.bid, nbbo.ask))
            nbbo.epoch = ~self.epoch
        nbbo.opening = self._openings

    def _begin_quote(self, nbbo: Nbbo, update: Update) -> None:
        """A side that a new series does not mention is empty. Once its quote is void, both sides must be restated."""
        if update.bid is None and update.ask is None:
            return  # a trade alone says nothing of the quote
        if update.bid == UNREADABLE or nbbo.epoch not in (_NEVER_QUOTED, ~self.epoch):
            nbbo.bid, nbbo.ask, nbbo.epoch = UNREADABLE, UNREADABLE, ~self.epoch
        if update.bid is not None:
            nbbo.bid, nbbo.bid_size = update.bid or None, update.bid_size
        if update.ask is not None:
            nbbo.ask, nbbo.ask_size = update.ask or None, update.ask_size
        if nbbo.bid != UNREADABLE and nbbo.ask != UNREADABLE:
            nbbo.epoch = self.epoch


def _root_of(symbol: bytes) -> bytes:
    return symbol[:6].rstrip()
