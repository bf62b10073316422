"""A hole in the peer's sequence: the messages that wait behind it, and when to ask again."""

from typing import Final

from gateway.domain.clock import MILLISECOND, SECOND
from gateway.fix.codec.message import Message

MAX_QUEUED: Final = 10_000
MAX_QUEUED_BYTES: Final = 4 << 20
MAX_REQUESTS: Final = 4  # in a row, with nothing gained
_PATIENCE: Final = 2 * SECOND  # doubles with each request
_AFTER_A_BAD_ANSWER: Final = 250 * MILLISECOND


class Gap:
    def __init__(self) -> None:
        self.highest = 0  # the highest number seen
        self.asked_through = 0  # `highest` when we last asked
        self.request_seq = 0  # our ResendRequest's own number
        self.requests = 0
        self.deadline = 0
        self._queue: dict[int, Message | None] = {}
        self._bytes = 0

    def hold(self, seq: int, message: Message | None) -> None:
        """`None` stands for a message that has been acted on already. Beyond the caps it is dropped, to come again."""
        self.highest = max(self.highest, seq)
        if seq not in self._queue and len(self._queue) < MAX_QUEUED and self._bytes < MAX_QUEUED_BYTES:
            self._queue[seq] = message
            self._bytes += len(message.raw) if message else 0

    def holds(self, seq: int) -> bool:
        return seq in self._queue

    def take(self, seq: int) -> Message | None:
        message = self._queue.pop(seq, None)
        self._bytes -= len(message.raw) if message else 0
        return message

    def forget(self, first: int, stop: int) -> None:
        passed = range(first, stop) if stop - first < len(self._queue) else [s for s in self._queue if s < stop]
        for seq in passed:
            self.take(seq)

    def asked(self, request_seq: int, now: int) -> None:
        self.asked_through = self.highest
        self.request_seq = request_seq
        self.deadline = now + (_PATIENCE << self.requests)
        self.requests += 1

    def progressed(self, now: int) -> None:
        self.requests = 0
        self.deadline = now + _PATIENCE

    def answered_badly(self, now: int) -> None:
        self.deadline = min(self.deadline, now + _AFTER_A_BAD_ANSWER)
