"""A trade and the quote that it leaves behind are one event, but a consolidated feed tells of the trade first.

A stop that the trade elects must be priced on the later quote, so the trade waits a moment for it.
"""

from collections import OrderedDict
from collections.abc import Iterator

from gateway.domain.clock import NEVER
from gateway.domain.series import MAX_ROOT
from gateway.domain.update import Update


class HeldTrades:
    def __init__(self, wait: int) -> None:
        self._wait = wait
        self.series: OrderedDict[bytes, list[Update]] = OrderedDict()  # by series, oldest first

    def __bool__(self) -> bool:
        return bool(self.series)

    @property
    def until(self) -> int:
        """No trade is due for release up to this time."""
        return min(next(iter(self.series.values()))[0].time + self._wait, NEVER) if self.series else NEVER

    def add(self, update: Update, is_trade: bool) -> Iterator[Update]:
        """`is_trade`: whatever quote it carries is from before its trade. Yields what may now go, in order."""
        is_about_a_class = len(update.symbol) <= MAX_ROOT  # its halt or void must not overtake any trade
        yield from self.release(NEVER if is_about_a_class else update.time)
        if is_trade:
            self.series.setdefault(update.symbol, []).append(update)
            return
        trades = self.series.pop(update.symbol, None)
        if trades and update.bid is not None and update.bid >= 0 and not update.last and update.halted is None:
            update.last, update.last_size = trades[0].last, trades[0].last_size
            yield update
            yield from (
                Update(each.symbol, last=each.last, last_size=each.last_size, time=update.time) for each in trades[1:]
            )
        else:
            yield from trades or ()
            yield update

    def release(self, now: int = NEVER) -> Iterator[Update]:
        """The trades that have waited long enough; by default all."""
        while self.series and (now > self.until or now == NEVER):
            yield from self.series.popitem(last=False)[1]
