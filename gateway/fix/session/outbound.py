"""A session's numbers and what it sends: the half of a session that the journal keeps."""

import re
from collections.abc import Iterable
from typing import Final

from gateway.domain.note import Note
from gateway.fix.codec import frame, msgtypes
from gateway.fix.session.budget import ByteBudget
from gateway.fix.session.history import Queue, SessionFact, queue_of
from gateway.fix.session.link import Link
from gateway.fix.session.profile import Profile
from gateway.fix.session.rejects import redact
from gateway.fix.session.resend import dissect
from gateway.fix.session.step import Step

CARRIED_AT_ONCE: Final = 200  # over a reset. Any more wait in a queue, which is sent as fast as the peer reads it
_FIRST_SENDING: Final = re.compile(rb"\x0134=(\d+)\x01(?:(?:49|56|50|57)=[^\x01]*\x01)*52=[^\x01]*\x01(?!43=Y)")


class Outbound:
    def __init__(self, profile: Profile, step: Step) -> None:
        self.step = step
        self.link: Link | None = None
        self.next_in = 1
        self.next_out = 1
        self.reset_at = step.now
        self.last_sent = 0
        self.messages_in = 0
        self.messages_out = 0
        self.budget = ByteBudget()
        self._undelivered = 0
        self._missed = range(0)  # the numbers that had never been written when the peer last logged on
        self._said_logout = False  # the peer may read nothing after that
        self._was_reset = False
        self._touched = False
        self._received: list[bytes] = []
        self._sent: list[bytes] = []
        self._queue: Queue | None = None
        self._drained_up_to = 0  # the queue's tail, when some of it was last sent
        self.configure(profile)

    def configure(self, profile: Profile) -> None:
        self.profile = profile
        self.name = profile.name
        self.begin = profile.version.encode()
        self.fix44 = profile.version == "FIX.4.4"
        route = {49: profile.sender, 56: profile.target, 50: profile.sender_sub_id, 57: profile.target_sub_id}
        self.route = "".join(f"{tag}={value}\x01" for tag, value in route.items() if value is not None).encode()

    def send(self, kind: bytes, body: bytes, may_wait: bool = True) -> None:
        """Number and journal a message. With nobody logged on, the peer gets it later by resend.

        While there is a queue, an application message goes to its end, unless it may not wait.
        """
        if self._queue is not None and may_wait and kind not in msgtypes.ADMIN:
            self._queue.added.append(frame(self.begin, kind, self.route, self._queue.tail, self.step.stamp, body))
            self._queue.tail += 1
            self.touch()
            return
        raw = frame(self.begin, kind, self.route, self.next_out, self.step.stamp, body)
        if self.link is not None and not self._said_logout:
            self.link.output.append(raw)
        elif not self._undelivered:
            self._undelivered = self.next_out
        self.next_out += 1
        self._sent.append(raw)
        if not self._touched:
            self.touch()

    def send_secret(self, kind: bytes, body: bytes) -> None:
        self.send(kind, body)
        self._sent[-1] = redact(self._sent[-1])

    def take_back(self, output: Iterable[bytes]) -> None:
        """These were due on the link, and will never be written. A reset must not forfeit them."""
        firsts = (int(match[1]) for data in output for match in _FIRST_SENDING.finditer(data))
        self._owe_from(min(firsts, default=0))

    def take_back_resend(self, link: Link) -> None:
        """Likewise for what the peer missed and has asked for, and its link will not now bring."""
        if (first := link.first_not_resent) and max(first, self._missed.start) in self._missed:
            self._owe_from(max(first, self._missed.start))
            link.drop_replays()

    def _owe_from(self, seq: int) -> None:
        if 0 < seq < (self._undelivered or self.next_out):
            self._undelivered = seq
            self.touch()

    def find_sent(self, seq: int) -> bytes | None:
        if seq >= self.next_out - len(self._sent):
            return self._sent[seq - self.next_out] if seq < self.next_out else None
        return None if self._was_reset else self.step.sent(self.name, seq)

    def touch(self) -> None:
        if not self._touched:
            self._touched = True
            self.step.sessions.append(self)

    def note(self, topic: str, text: str, warning: bool = False) -> None:
        self.step.notes.append(Note(topic, self.name, text, warning))

    def end_step(self) -> None:
        self._touched = False
        self._cut_fact()

    def state(self) -> SessionFact:
        queue = self._queue and Queue(self._queue.head, self._queue.tail, [])
        return SessionFact(
            self.name, self.next_in, self.next_out, self.reset_at, self._undelivered, False, [], [], queue
        )

    def restore(self, fact: SessionFact) -> None:
        self.next_in, self.next_out = fact.next_in, fact.next_out
        self.reset_at, self._undelivered = fact.reset_at, fact.undelivered
        if fact.queue is not None and fact.queue.head < fact.queue.tail:
            self._open_queue(Queue(fact.queue.head, fact.queue.tail, []))

    def renumber(self, next_in: int = 1, next_out: int = 1) -> list[tuple[bytes, bytes]]:
        """Start a new sequence. Returns the type and body of the first messages that the old one never delivered.

        The caller must send those with `may_wait` off. Any others are queued.
        """
        carried, rest = self._never_delivered() if self._undelivered and self.profile.keeps_undelivered else ([], None)
        self._cut_fact()
        if rest is not None:
            self._open_queue(rest)
        self.next_in, self.next_out, self.reset_at = next_in, next_out, max(self.step.now, self.reset_at + 1)
        self._undelivered, self._missed = 0, range(0)
        self._was_reset = True
        if self.link is not None:
            self.link.drop_replays()
        self.touch()
        return carried

    @property
    def queued(self) -> int:
        """At most: an operator may have skipped numbers."""
        return self._queue.tail - self._queue.head if self._queue else 0

    def send_queued(self) -> None:
        """Call first in a step. It sends more than has been added since the last call, so the queue comes to an end."""
        queue, history, name = self._queue, self.step.history, queue_of(self.name)
        assert queue is not None
        added, journalled = min(queue.tail - self._drained_up_to, 4 * CARRIED_AT_ONCE), queue.tail - len(queue.added)
        for _turn in range(CARRIED_AT_ONCE + added):
            if queue.head >= journalled:
                break
            raw = history.sent(name, queue.head)
            queue.head = queue.head + 1 if raw else min(history.next_kept(name, queue.head), journalled)
            kind, _, body = dissect(raw) if raw else (msgtypes.HEARTBEAT, b"", b"")
            if kind not in msgtypes.ADMIN:
                self.send(kind, body, may_wait=False)
        self._drained_up_to = queue.tail
        self.touch()

    def _open_queue(self, queue: Queue) -> None:
        self._queue, self._drained_up_to = queue, queue.tail
        self.step.queueing[self.name] = None

    def _never_delivered(self) -> tuple[list[tuple[bytes, bytes]], Queue | None]:
        """While there is a queue already, only what was carried last time can be undelivered."""
        carried: list[tuple[bytes, bytes]] = []
        seq = self._undelivered
        # From here on, messages belong to this step and are not yet in the journal.
        unwritten = self.next_out - len(self._sent) - sum(len(f.sent) for f in self.step.facts if f.name == self.name)
        while seq < self.next_out:
            if len(carried) >= CARRIED_AT_ONCE and self._queue is None:
                added = [self.find_sent(each) or b"" for each in range(max(seq, unwritten), self.next_out)]
                return carried, Queue(seq, self.next_out, added, inherits=seq < unwritten)
            raw = self.find_sent(seq)
            if raw is None:  # an operator may have raised the number by millions
                seq = max(seq + 1, min(self.step.history.next_kept(self.name, seq), unwritten))
                continue
            kind, _, body = dissect(raw)
            if kind not in msgtypes.ADMIN:
                carried.append((kind, body))
            seq += 1
        return carried, None

    def _cut_fact(self) -> None:
        received, sent = self._received, self._sent
        self._received, self._sent = [], []
        if received:
            self.messages_in += len(received)
            if (rate := self.profile.max_bytes_per_s) is not None:
                self.budget.take(sum(map(len, received)), rate, self.step.now)
        if sent:
            self.messages_out += len(sent)
            self.last_sent = self.step.now
        if (queue := self._queue) is not None:
            self._queue = Queue(queue.head, queue.tail, []) if queue.head < queue.tail else None
            if self._queue is None:
                del self.step.queueing[self.name]
        if self.profile.journalled:
            self.step.facts.append(
                SessionFact(
                    self.name,
                    self.next_in,
                    self.next_out,
                    self.reset_at,
                    self._undelivered,
                    self._was_reset,
                    received,
                    sent,
                    queue,
                )
            )
        self._was_reset = False
