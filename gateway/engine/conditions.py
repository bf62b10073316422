"""Whether a series can trade just now, and on what quote."""

from gateway.domain.errors import Refusal
from gateway.domain.reasons import Reason
from gateway.domain.strategy import is_strategy, symbols_in
from gateway.engine.hours import Hours
from gateway.engine.throttle import Throttle
from gateway.market.market import Market, SeriesState
from gateway.market.nbbo import Nbbo


class Conditions:
    def __init__(self, hours: Hours, market: Market, throttle: Throttle) -> None:
        self.hours = hours
        self.market = market
        self._throttle = throttle

    def quote(self, symbol: bytes, root: str) -> Nbbo | None:
        """The NBBO, if the class is open, the backend is up, and the quote can be trusted."""
        day = self.hours.classes[root]
        if day.opens <= self.hours.now < day.closes and self._throttle.up and not self.market.stale:
            return self.market.quote(symbol)
        return None

    def is_queuing(self, symbol: bytes, root: str) -> bool:
        return self.hours.may_queue(root) and self.market.is_waiting_to_open(symbol)

    def reference(self, symbol: bytes, root: str) -> Nbbo | None:
        """For a series that has no `quote`: the last that it had, if it takes orders for its opening."""
        if self._throttle.up and not self.market.stale and self.is_queuing(symbol, root):
            return self.market.last_seen(symbol)
        return None

    def why_not(self, symbol: bytes, root: str) -> Refusal:
        """For a series that has no `quote`, or a crossed one."""
        hours, market, may_queue = self.hours, self.market, self.hours.may_queue(root)
        if is_strategy(symbol):
            symbol = max(symbols_in(symbol), key=self._trouble)
        is_halted = market.state_of(symbol) is SeriesState.HALTED
        if hours.now and not (hours.is_open(root) or may_queue):
            return Refusal(Reason.MARKET_CLOSED, f"{root} is outside its trading hours")
        if is_halted and not (may_queue and (market.stale or not self._throttle.up)):
            return Refusal(Reason.HALTED, f"{symbol.decode()} is halted")
        if not self._throttle.up:
            return Refusal(Reason.VENUE_DOWN, "the backend is not connected")
        if market.stale or not hours.now:
            return Refusal(Reason.FEED_STALE, market.stale or "the recording has not begun")
        if not hours.is_open(root):
            return Refusal(Reason.MARKET_CLOSED, f"{root} has yet to open")
        if market.is_too_old(symbol):
            return Refusal(Reason.NO_MARKET_DATA, f"the quote of {symbol.decode()} is older than max_quote_age_s")
        if (nbbo := market.quote(symbol)) is not None and nbbo.is_crossed:
            return Refusal(Reason.NO_MARKET_DATA, f"the quote of {symbol.decode()} is crossed")
        if market.is_void(symbol):
            return Refusal(Reason.NO_MARKET_DATA, f"the feed has yet to state both sides of {symbol.decode()} again")
        return Refusal(Reason.NO_MARKET_DATA, f"the feed has not quoted {symbol.decode()} since it opened or resumed")

    def _trouble(self, leg: bytes) -> tuple[bool, bool, bool]:
        nbbo = self.market.quote(leg)
        return self.market.is_halted(leg), nbbo is None, nbbo is not None and nbbo.is_crossed
