"""Where the gateway's own orders are, or lately were, so that the feed's echo of them is not taken for the market."""

from collections import OrderedDict
from typing import Final

from msgspec.structs import replace

from gateway.domain.clock import SECOND
from gateway.domain.order import Order
from gateway.domain.terms import Terms
from gateway.engine.ports import Step
from gateway.market.nbbo import Nbbo
from gateway.rules.protections import beyond

ECHO_TIME: Final = 3 * SECOND  # how long the feed may go on showing an order that has left
_Key = tuple[bytes, bool, int]


class OwnPrices:
    def __init__(self, step: Step) -> None:
        self._step = step
        self._standing: dict[_Key, int] = {}  # how many orders are at each
        # When an order last left each. Dropping the older half whole costs an order nothing.
        self._left: dict[_Key, int] = {}
        self._left_earlier: dict[_Key, int] = {}
        self._halved_at = 0
        # For each side whose drill-through has just ended, oldest first: when, and the best price before it began.
        self.lately_hidden: OrderedDict[tuple[bytes, bool], tuple[int, int | None]] = OrderedDict()

    def move(self, order: Order, price: int | None) -> None:
        terms, standing = order.terms, self._standing
        if price is not None:
            key = (terms.symbol, terms.buy, price)
            standing[key] = standing.get(key, 0) + 1
        if order.listed_at is not None:
            key, now = (terms.symbol, terms.buy, order.listed_at), self._step.now
            if others := standing.pop(key) - 1:
                standing[key] = others
            if not 0 <= now - self._halved_at <= ECHO_TIME:
                self._left, self._left_earlier, self._halved_at = {}, self._left, now
            self._left[key] = now
        order.listed_at = price

    def is_echo(self, symbol: bytes, buy: bool, price: int) -> bool:
        key = (symbol, buy, price)
        left = self._left.get(key) or self._left_earlier.get(key, 0)
        return key in self._standing or self._step.now - left <= ECHO_TIME

    def on_process_ended(self, symbol: bytes, buy: bool, best_before: int | None) -> None:
        self.lately_hidden[symbol, buy] = (self._step.now, best_before)
        self.lately_hidden.move_to_end((symbol, buy))

    def without_echo(self, terms: Terms, nbbo: Nbbo) -> Nbbo:
        """The feed may still show a paused order that has gone. A wide market is not narrow because of that."""
        hidden, best = self.lately_hidden, nbbo.bid if terms.buy else nbbo.ask
        while hidden and not 0 <= self._step.now - next(iter(hidden.values()))[0] <= ECHO_TIME:
            hidden.popitem(last=False)
        if best is None or (terms.symbol, terms.buy) not in hidden or not self.is_echo(terms.symbol, terms.buy, best):
            return nbbo
        before = hidden[terms.symbol, terms.buy][1]
        if before is not None and not beyond(terms.buy, best, before):
            return nbbo
        return replace(nbbo, bid=before) if terms.buy else replace(nbbo, ask=before)
