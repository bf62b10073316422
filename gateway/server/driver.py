"""Drives a node from the event loop: gives it the time, keeps its one timer, and stops it dead on an error."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from time import time_ns
from typing import Final, TypeVar

from gateway.core.node import Node
from gateway.domain.clock import MILLISECOND, NEVER, SECOND
from gateway.domain.descriptors import descriptors_for_strangers
from gateway.domain.histogram import LATENCY_BOUNDS, Histogram
from gateway.fix.session.link import Link
from gateway.server.connection import Connection

T = TypeVar("T")
_LONGEST_SLEEP: Final = 50 * MILLISECOND


class Halted(Exception):
    """The node has been stopped, and takes no more steps."""


class Driver:
    def __init__(self, node: Node) -> None:
        self.node = node
        self.connections: set[Connection] = set()
        self.step_times = Histogram(LATENCY_BOUNDS)  # from bytes in to bytes out
        self.loop_lags = Histogram(LATENCY_BOUNDS)
        self._loop = asyncio.get_running_loop()
        self.halted: asyncio.Future[BaseException] = self._loop.create_future()
        self._running = True
        self._timer: asyncio.Handle | None = None
        self._timer_due = NEVER
        self._busy_poll = node.settings.busy_poll_us * 1000
        self._poll_until = 0
        self._password_checks = ThreadPoolExecutor(1, "passwords")
        node.logons.verify = self._verify
        node.logons.max_pending = min(node.logons.max_pending, descriptors_for_strangers())
        self._arm(time_ns())

    def run(self, step: Callable[[int], T]) -> T:
        """Take a step, such as `lambda now: gateway.kill(..., now)`. Raises Halted if the node has stopped."""
        if not self._running:
            raise Halted
        now = time_ns()
        try:
            result = step(now)
        except Exception as error:
            if self.node.in_step:
                self.halt(error)
                raise Halted from error
            raise
        self._arm(now)
        return result

    def halt(self, error: BaseException) -> None:
        """Send nothing more and drop every link. A restart takes up from the journal."""
        if self._running:
            self.close()
            self.halted.set_result(error)

    def close(self) -> None:
        self._running = False
        if self._timer is not None:
            self._timer.cancel()
        self._password_checks.shutdown(wait=False, cancel_futures=True)
        for connection in list(self.connections):
            connection.close()

    def connected(self, connection: Connection, session: str, host: str, names: frozenset[str]) -> Link | None:
        self.connections.add(connection)
        node = self.node
        try:
            return self.run(
                lambda now: (
                    node.dial(session, connection, now) if session else node.accept(connection, now, host, names)
                )
            )
        except Halted:
            self.connections.discard(connection)
            connection.close()
            return None

    def received(self, link: Link, data: bytes) -> None:
        if not self._running:
            return
        now = time_ns()
        try:
            self.node.receive(link, data, now)
        except Exception as error:
            self.halt(error)
            return
        done = time_ns()
        if link.session is not None and link.session.profile.journalled:
            self.step_times.observe(max(done - now, 0))
            if self._busy_poll and not self._poll_until:
                self._loop.call_soon(self._poll)
            self._poll_until = done + self._busy_poll
        self._arm(done)

    def disconnected(self, connection: Connection, link: Link) -> None:
        self.connections.discard(connection)
        self.attempt(lambda now: self.node.closed(link, now))

    def confirm(self, position: int) -> None:
        """The journal is durable up to here, so what waited for that may go."""
        self.attempt(lambda _: self.node.confirm(position))

    def attempt(self, step: Callable[[int], object]) -> None:
        """`run`, for callers that have nothing to do if the node has stopped."""
        try:
            self.run(step)
        except Halted:
            return

    def _poll(self) -> None:
        """Keeps the loop from sleeping while an answer is likely: waking a process takes longer than an order does."""
        if 0 < self._poll_until - time_ns() <= self._busy_poll:
            self._loop.call_soon(self._poll)
        else:
            self._poll_until = 0

    def _arm(self, now: int) -> None:
        due = self.node.next_due
        if due >= self._timer_due or not self._running:
            return
        if self._timer is not None:
            self._timer.cancel()
        if due <= now:
            self._timer_due, self._timer = 0, self._loop.call_soon(self._on_timer)
        else:
            # The loop's timers count whole milliseconds, and one that fires early would spin.
            delay = min(due - now, _LONGEST_SLEEP)
            self._timer_due = now + delay
            self._timer = self._loop.call_later(-(-delay // MILLISECOND) * MILLISECOND / SECOND, self._on_timer)

    def _on_timer(self) -> None:
        if self._timer_due:
            self.loop_lags.observe(max(time_ns() - self._timer_due, 0))
        self._timer, self._timer_due = None, NEVER
        self.attempt(lambda now: self.node.tick(now))

    def _verify(self, check: Callable[[], bool], done: Callable[[bool], None]) -> None:
        def finish(result: "asyncio.Future[bool]") -> None:
            def step(now: int) -> None:
                with self.node.turn(now):
                    done(not result.cancelled() and result.exception() is None and result.result())

            self.attempt(step)

        self._loop.run_in_executor(self._password_checks, check).add_done_callback(finish)
