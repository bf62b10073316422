"""Whose turn it is at the backend. It keeps within the backend's rate, and lets cancels go first."""

from collections import OrderedDict, deque
from typing import Final

from gateway.domain.clock import MILLISECOND, NEVER, SECOND
from gateway.domain.errors import Refusal
from gateway.domain.order import Order
from gateway.domain.reasons import Reason
from gateway.engine.ports import Backend, Step
from gateway.engine.timers import Timers

MAX_UNANSWERED: Final = 15_000  # then all but cancels wait
MAX_WAITING: Final = 100_000  # then new orders are refused
MAX_WAIT_S: Final = 10  # likewise, at the backend's rate
SENDS_A_STEP: Final = 500
_RATE_WINDOW: Final = SECOND + 50 * MILLISECOND  # the margin is for messages that bunch up on the way
_LOOK_AGAIN: Final = 5 * MILLISECOND  # at a link that is congested
Queue = OrderedDict[int, Order]


class Throttle:
    """An order in a queue holds a place, not a message. What it needs is worked out again at its turn."""

    def __init__(self, step: Step, timers: Timers, backend: Backend) -> None:
        self._step = step
        self._backend = backend
        self._unanswered = timers.answers.began
        self._statuses = timers.statuses.began
        self.up = False
        self.urgent: Queue = OrderedDict()  # cancels, and status requests that something waits for
        self.waiting: Queue = OrderedDict()  # new orders and replaces
        self.routine: Queue = OrderedDict()  # other status requests
        self.turn: Order | None = None  # it has just come off `_turn_from`
        self._turn_from = self.waiting
        self.sent_this_step = 0
        self._rate: int | None = None
        self._recent: deque[int] = deque()

    @property
    def backlog(self) -> int:
        return len(self.urgent) + len(self.waiting) + len(self.routine)

    @property
    def next_due(self) -> int:
        if not (self.up and (self.urgent or self.waiting or self.routine)):
            return NEVER
        if not self.has_rate:
            return self._recent[0] + _RATE_WINDOW
        return 0 if self._open_queue() is not None else self._step.now + _LOOK_AGAIN

    @property
    def has_rate(self) -> bool:
        return len(self._recent) != self._rate or not 0 <= self._step.now - self._recent[0] < _RATE_WINDOW

    def set_rate(self, rate: int | None) -> None:
        self._rate = rate
        self._recent = deque(self._recent, rate or 0)

    def check_room(self) -> None:
        limit = min(MAX_WAITING, max(self._rate * MAX_WAIT_S, 100)) if self._rate else MAX_WAITING
        if len(self.waiting) >= limit:
            raise Refusal(Reason.VENUE_BUSY, f"{len(self.waiting)} requests are waiting for the backend")

    def take_turn(self, order: Order, queue: Queue) -> bool:
        """True if a message for the order may go now. Otherwise the order waits in `queue`."""
        ahead = queue or self.urgent or (self.waiting and queue is self.routine)
        if (
            (not ahead or (self.turn is order and self._turn_from is queue))
            and self.up
            and self.sent_this_step < SENDS_A_STEP
            and (self._rate is None or self.has_rate)
            and (queue is self.urgent or self._has_room())
        ):
            return True
        queue[order.id] = order
        return False

    def next_turn(self) -> Order | None:
        """Take the next order off its queue, if there is room for a message."""
        may_send = self.up and self.sent_this_step < SENDS_A_STEP and self.has_rate
        queue = self._open_queue() if may_send else None
        self.turn = None
        if queue is not None:
            self.turn, self._turn_from = queue.popitem(last=False)[1], queue
        return self.turn

    def spend(self) -> None:
        self.sent_this_step += 1
        if self._rate:
            self._recent.append(self._step.now)

    def forget(self, order: Order) -> None:
        if self.urgent or self.waiting or self.routine:
            for queue in (self.urgent, self.waiting, self.routine):
                queue.pop(order.id, None)

    def _open_queue(self) -> Queue | None:
        return self.urgent or ((self.waiting or self.routine or None) if self._has_room() else None)

    def _has_room(self) -> bool:
        return len(self._unanswered) + len(self._statuses) < MAX_UNANSWERED and not self._backend.is_congested()
