"""Deadlines on requests, and pauses before one is tried again."""

from collections import OrderedDict
from typing import Final

from gateway.domain.clock import NEVER, SECOND
from gateway.market.market import OTHER_SIDE_TAKES

RETRY_AFTER: Final = SECOND
SLOW_RETRY_AFTER: Final = 10 * SECOND


class Timer:
    """Orders that all wait for the same length of time, and so come due in the order in which they began."""

    def __init__(self, length: int) -> None:
        self.length = length
        self.began: OrderedDict[int, int] = OrderedDict()  # by order id

    def start(self, order_id: int, now: int) -> None:
        self.began[order_id] = now
        self.began.move_to_end(order_id)

    def next_due(self, now: int) -> int:
        for began in self.began.values():
            return began + self.length if began <= now else now  # a clock that was set back postpones nothing
        return NEVER

    def take_due(self, now: int) -> int | None:
        return self.began.popitem(last=False)[0] if self.next_due(now) <= now else None


class Timers:
    def __init__(self, answer_timeout: int) -> None:
        self.answers = Timer(answer_timeout)  # new orders, replaces and cancels
        self.statuses = Timer(answer_timeout)
        self.legs = Timer(answer_timeout)  # for a package's reports and its legs' to agree
        self.half_quotes = Timer(OTHER_SIDE_TAKES)
        self.retries = Timer(RETRY_AFTER)
        self.slow_retries = Timer(SLOW_RETRY_AFTER)
        # When the backend last answered anything, and when that had been sent.
        self.last_answer = 0
        self.answered_up_to = 0

    def is_paused(self, order_id: int) -> bool:
        return order_id in self.retries.began or order_id in self.slow_retries.began

    def unpause(self, order_id: int) -> None:
        if self.retries.began or self.slow_retries.began:
            self.retries.began.pop(order_id, None)
            self.slow_retries.began.pop(order_id, None)

    def next_due(self, now: int) -> int:
        due = self.answers.next_due(now)
        if self.legs.began or self.half_quotes.began:
            due = min(due, self.legs.next_due(now), self.half_quotes.next_due(now))
        if self.statuses.began or self.retries.began or self.slow_retries.began:
            return min(due, self.statuses.next_due(now), self.retries.next_due(now), self.slow_retries.next_due(now))
        return due
