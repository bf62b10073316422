"""Work that grows with the book. It is done a slice at a time, so that nobody else waits for it."""

from collections import deque
from collections.abc import Iterator
from typing import Final

ORDERS_A_STEP: Final = 500
_DONE: Final = object()


class Backlog:
    """A job is an iterator, each of whose items stands for a little work: usually, one order touched."""

    def __init__(self) -> None:
        self.jobs: deque[Iterator[object]] = deque()
        self.allowance = ORDERS_A_STEP

    def add(self, job: Iterator[object], first: bool = False) -> None:
        (self.jobs.appendleft if first else self.jobs.append)(job)

    def advance(self) -> bool:
        """False if there is nothing more to do in this step."""
        if not (self.jobs and self.allowance):
            return False
        job = self.jobs[0]
        if next(job, _DONE) is _DONE:
            self.jobs.remove(job)
            return True
        self.allowance -= 1
        if not self.allowance:
            self.jobs.rotate(-1)
        return True
