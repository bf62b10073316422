"""FIX sessions over a journal. A driver hands in bytes and the time; each call is one step, journalled then sent."""

import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Final

from gateway.config.settings import GatewaySettings
from gateway.core.logons import Logons
from gateway.domain.clock import MILLISECOND
from gateway.domain.note import Note
from gateway.fix.codec import Decoder
from gateway.fix.session.disconnect import Disconnect
from gateway.fix.session.link import Link, Transport
from gateway.fix.session.machine import Session
from gateway.fix.session.step import Step
from gateway.store.journal import Journal
from gateway.store.records import Record
from gateway.store.recovery import State

_SESSION_TICK: Final = 50 * MILLISECOND


class Node:
    """An exception out of any method means that memory and journal may differ: stop, and recover from the journal."""

    def __init__(self, settings: GatewaySettings, journal: Journal, now: int) -> None:
        self.settings = settings
        self.journal = journal
        self.step = Step(journal, now)
        self.step.notes += journal.state.notes
        self.sessions: dict[str, Session] = {}
        self.logons = Logons(self.step, settings)
        self.observers: list[Callable[[Record], None]] = []  # told of each record; they must not keep its orders
        self.stopping = False
        self.in_step = False  # still true after an exception that left a step unfinished
        self._durable_to: int | None = None
        self._gate: deque[tuple[int, Link, bytes, bool]] = deque()
        self._sessions_due = now
        self._failure_noted = False
        self._parts: Iterator[Record] = iter(())  # of the snapshot
        self._copied_to = 0

    # What a kind of node adds

    def _begin_step(self) -> None:
        raise NotImplementedError

    def _tick(self) -> None:
        raise NotImplementedError

    def _settle(self) -> None:
        """Finish whatever the step has set going."""
        raise NotImplementedError

    def _collect(self, record: Record) -> bool:
        """Add this step's changes; False if there were none."""
        raise NotImplementedError

    def _snapshot(self, part_size: int) -> Iterator[Record]:
        """Everything that is open. Steps are taken between its records, and all but the last say MORE_FOLLOWS."""
        raise NotImplementedError

    @property
    def _can_copy(self) -> bool:
        """False while memory holds what the journal has already let go of."""
        return True

    @property
    def work_due(self) -> int:
        """When `tick` next has work, leaving aside the timers of sessions."""
        raise NotImplementedError

    # Events

    @property
    def accepting(self) -> bool:
        return not (self.stopping or self.journal.failed)

    @property
    def next_due(self) -> int:
        """When the driver must next call `tick`. Ask again after every step."""
        if (self.step.links or self.step.queueing) and self._has_output_to_send():
            return 0
        if self.journal.is_copying and self._has_room_for_part:
            return 0
        return min(self._sessions_due, self.work_due)

    def _has_output_to_send(self) -> bool:
        step = self.step
        return any(link.has_room for link in step.links) or any(
            self.sessions[each].can_send_queued for each in step.queueing
        )

    def accept(self, transport: Transport, now: int, host: str = "", names: frozenset[str] = frozenset()) -> Link:
        """A connection has come in from `host`, whose client certificate carries `names`."""
        link = Link(transport, self._decoder(), now, host, names)
        with self.turn(now):
            if self.accepting:
                self.logons.admit(link)
            else:
                self.logons.refuse(link, self._closed_because(), self.journal.failed or "the gateway is stopping")
        return link

    def dial(self, name: str, transport: Transport, now: int) -> Link:
        """A connection has been made for an initiator session."""
        link = Link(transport, self._decoder(), now)
        with self.turn(now):
            if self.accepting and self.sessions[name].link is None:
                self.sessions[name].dial(link)
            else:
                link.ended = self._closed_because()
                self.step.links[link] = None
        return link

    def receive(self, link: Link, data: bytes, now: int) -> None:
        if link.ended is not None:
            return
        if link.on_bytes is not None:
            self._begin(now)
            link.on_bytes(link, data)
            self._commit()
        elif messages := link.decoder.feed(data):
            self._begin(now)
            if link.session is not None:
                link.session.receive(messages)
            elif link.ended is None:
                self.logons.receive(link, messages)
            self._commit()

    def closed(self, link: Link, now: int) -> None:
        with self.turn(now):
            self.logons.waiting.pop(link, None)
            if link.session is not None:
                link.session.drop(Disconnect.CONNECTION_LOST)
            link.discard_output()

    def tick(self, now: int) -> None:
        with self.turn(now):
            for name in self.step.queueing:
                if self.sessions[name].can_send_queued:
                    self.sessions[name].send_queued()
            if not now < self._sessions_due <= now + _SESSION_TICK:
                self._sessions_due = now + _SESSION_TICK
                self.journal.retry()
                self.logons.tick()
                for session in self.sessions.values():
                    session.tick()
            self._tick()
        if self.journal.is_copying and self._has_room_for_part:
            self.in_step = True
            self.journal.add_part(next(self._parts))
            self._copied_to, self.in_step = self.journal.end, False

    def _begin(self, now: int) -> None:
        self.in_step = True
        self.step.advance(now)
        self._begin_step()

    @contextmanager
    def turn(self, now: int) -> Iterator[None]:
        """A step for anything else that changes state."""
        self._begin(now)
        yield
        self._commit()

    def drop_links(self, reason: Disconnect, detail: str) -> None:
        """Within a step: close every connection at once, and send nothing that is still waiting."""
        self.logons.refuse_all(reason, detail)
        for session in self.sessions.values():
            if link := session.link:
                session.take_back([*(data for _, each, data, _ in self._gate if each is link), *link.waiting_output()])
            session.drop(reason, detail)
        for link in dict.fromkeys((*self.step.links, *(link for _, link, _, _ in self._gate))):
            link.discard_output()
            link.transport.close()
        self.step.links.clear()
        self._gate.clear()

    # Durability

    def await_confirmations(self) -> None:
        """From now on, output waits until `confirm` covers the step that made it."""
        self._durable_to = self.journal.end

    def confirm(self, position: int) -> None:
        self._durable_to = position
        while self._gate and self._gate[0][0] <= position:
            _, link, data, close = self._gate.popleft()
            link.gated -= len(data)
            _deliver(link, data, close)

    def is_durable(self, position: int) -> bool:
        return not self.journal.failed and (self._durable_to is None or self._durable_to >= position)

    @property
    def is_unconfirmed(self) -> bool:
        """Whoever confirms the journal has taken back its word for all of it, as when a lease is in doubt."""
        return self._durable_to == 0

    @property
    def holding_output(self) -> bool:
        return bool(self._gate)

    # One step's end

    def _commit(self) -> None:
        step, journal = self.step, self.journal
        self._settle()
        touched, step.sessions = step.sessions, []
        for session in touched:
            session.end_step()
        record, position = Record(step.now, step.facts, step.notes), 0
        if self._collect(record) or step.facts or step.notes:
            step.facts, step.notes = [], []
            position = journal.write(record)
        if not journal.failed:
            for session in touched:
                link = session.link
                if link is None:
                    continue
                if link.behind:  # a resend may need this very record, so it waits for the index
                    step.links[link] = None
                elif link.output:
                    self._release(link)
        # The peers have been answered; the rest is bookkeeping.
        if position:
            journal.remember(record, position)
            for observer in self.observers:
                observer(record)
        if journal.wants_snapshot and self._can_copy:
            self._start_segment(journal.part_size)
        if journal.failed or self._failure_noted:
            self._journal_trouble()
        if step.links:
            for link in [link for link in step.links if link.ended or link.has_room]:
                del step.links[link]
                self._release(link)
        self.in_step = False

    def _release(self, link: Link) -> None:
        data, close = link.take_output(), link.ended is not None
        if link.behind:
            self.step.links[link] = None
        if self._durable_to is None or (self._durable_to >= self.journal.end and not self._gate):
            _deliver(link, data, close)
        elif data or close:
            link.gated += len(data)
            self._gate.append((self.journal.end, link, data, close))

    def _journal_trouble(self) -> None:
        """While it has failed, nothing is sent. What was to be is in the records that wait, and comes by resend."""
        failed = self.journal.failed
        changed, self._failure_noted = bool(failed) != self._failure_noted, bool(failed)
        if changed:
            self.step.notes.append(Note("journal", "failed" if failed else "recovered", failed, warning=bool(failed)))
        if failed:
            self.drop_links(Disconnect.JOURNAL_FAILED, failed)
            if changed:
                self._commit()

    def _start_segment(self, part_size: int) -> None:
        self._parts = self._snapshot(part_size)
        head = next(self._parts)
        head.sessions = [session.state() for session in self.sessions.values() if session.profile.journalled]
        self.journal.start_segment(head)
        self._copied_to = self.journal.end

    @property
    def _has_room_for_part(self) -> bool:
        """One at a time, so that no order's output waits for more than one to be synced or replicated."""
        return self.is_durable(self._copied_to) and self._can_copy

    def _open_journal(self) -> None:
        """Call once the state has been restored, and before the first step."""
        journal = self.journal
        known, journal.state = journal.state.sessions, State()  # or it would keep today's orders alive for good
        for name, fact in known.items():
            if name in self.sessions:
                self.sessions[name].restore(fact)
        if not journal.segments or journal.is_of_older_format or journal.is_copying:
            self._start_segment(sys.maxsize)
            known = {}
        for session in self.sessions.values():
            if session.name not in known:
                session.touch()

    def _decoder(self) -> Decoder:
        return Decoder(self.settings.max_message_bytes, self.settings.custom_tags)

    def _closed_because(self) -> Disconnect:
        return Disconnect.JOURNAL_FAILED if self.journal.failed else Disconnect.SHUTDOWN


def _deliver(link: Link, data: bytes, close: bool) -> None:
    if data:
        link.transport.write(data)
    if close:
        link.transport.close()
