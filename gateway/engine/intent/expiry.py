"""Open orders by the time at which they run out."""

from heapq import heapify, heappop, heappush
from itertools import islice

from gateway.domain.clock import NEVER
from gateway.domain.order import Order


class Expiries:
    def __init__(self) -> None:
        self._orders: dict[int, dict[int, Order]] = {}
        self._times: list[int] = []

    @property
    def next_due(self) -> int:
        return self._times[0] if self._times else NEVER

    def add(self, order: Order) -> None:
        if order.expires_at == NEVER:
            return
        bucket = self._orders.get(order.expires_at)
        if bucket is None:
            bucket = self._orders[order.expires_at] = {}
            heappush(self._times, order.expires_at)
            if len(self._times) > 2 * len(self._orders) + 1000:
                self._times = list(self._orders)
                heapify(self._times)
        bucket[order.id] = order

    def remove(self, order: Order) -> None:
        bucket = self._orders.get(order.expires_at)
        if bucket is not None and bucket.pop(order.id, None) is not None and not bucket:
            del self._orders[order.expires_at]

    def take_due(self, now: int, most: int) -> list[Order]:
        due: list[Order] = []
        while self._times and self._times[0] <= now and len(due) < most:
            batch = list(islice(self._orders.get(self._times[0], {}).values(), most - len(due)))
            if not batch:
                heappop(self._times)
            for order in batch:
                self.remove(order)
            due += batch
        return due
