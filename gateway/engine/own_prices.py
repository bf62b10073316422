"""Where the gateway's own orders are, or lately were, so that the feed's echo of them is not taken for the market."""

from typing import Final

from gateway.domain.clock import SECOND
from gateway.domain.order import Order
from gateway.engine.ports import Step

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
