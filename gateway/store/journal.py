"""The append-only log that every step is written to before anything is sent."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import TYPE_CHECKING, Final

from msgspec import Struct, msgpack

from gateway.compiled import is_compiled
from gateway.domain.errors import UserError
from gateway.domain.order import Fill, Order
from gateway.fix.session.history import SessionFact, queue_of
from gateway.store import format2
from gateway.store.disk import Disk
from gateway.store.formats import decoder_for
from gateway.store.records import MORE_FOLLOWS, Record
from gateway.store.recovery import Recovery
from gateway.store.segment import HEADER, OFFSET_BITS, decode, frame, missing_segment, read_frame, segment_name, unframe

if not TYPE_CHECKING and is_compiled("gateway.store._packing"):
    from gateway.store._packing import encode
else:
    from gateway.store.format2 import encode

_OFFSET_MASK: Final = (1 << OFFSET_BITS) - 1
_PART_SIZE: Final = 1000  # orders, positions and so on, in one record of a snapshot
_SNAPSHOT_SHARE: Final = 3  # a segment's records are at least this many times the size of its snapshot


class _Sessions(Struct, array_like=True):
    """How a record begins in every format. A resend needs no more, and the rest is most of the work."""

    time: int
    sessions: list[SessionFact] = []


_SESSIONS: Final = msgpack.Decoder(_Sessions).decode


class Journal:
    """Opening it recovers `state`, for the node to take.

    A position is a segment's number and an offset in one integer, and only grows.
    """

    def __init__(self, disk: Disk, segment_bytes: int = 64 << 20, recovery: Recovery | None = None) -> None:
        """`recovery` is one that has followed this disk to its end."""
        recovery = recovery or Recovery(disk)
        self.disk = disk
        self.state = recovery.state
        self.index = recovery.index
        self.segments = recovery.segments
        self.failed = ""  # why the disk refuses, while it does
        # Until the next segment starts, only records of sessions and notes may be added: those alone are unchanged.
        self.is_of_older_format = recovery.format != format2.VERSION
        self.is_copying = recovery.is_copying  # the last segment's snapshot is unfinished
        self.part_size = _PART_SIZE
        self.bytes_written = 0
        self.records_written = 0
        self.on_write: Callable[[str, int, bytes], None] | None = None  # given the file, the position and the bytes
        number = max(self.segments, default=0)
        self.end = number << OFFSET_BITS | recovery.end
        self._name = self.segments.get(number, "")
        self._segment_bytes = segment_bytes
        self._full_at = self._limit(number, recovery.records_from) if number else 0
        self._unwritten: deque[tuple[str, int, bytes]] = deque()
        self._record_at = lru_cache(maxsize=4)(self._read_record)
        self._sessions_at = lru_cache(maxsize=4)(self._read_sessions)

    @property
    def wants_snapshot(self) -> bool:
        return (self.end >= self._full_at or self.index.day_began) and not self.is_copying

    def write(self, record: Record) -> int:
        """Returns the position, which the caller must then pass to `remember`.

        If `failed` is set afterwards, the record is only in memory, and nothing that depends on it may be sent.
        """
        self.records_written += 1
        return self._write(frame(encode(record)))

    def remember(self, record: Record, position: int) -> None:
        self.index.add(record, position)

    def append(self, record: Record) -> None:
        self.remember(record, self.write(record))

    def start_segment(self, snapshot: Record) -> None:
        """If it says that more follows, the segment before must have a whole snapshot: recovery may fall back on it."""
        self.is_of_older_format, self.is_copying = False, snapshot.part == MORE_FOLLOWS
        part = self.index.take_part(self.end, self.is_copying)
        number = (self.end >> OFFSET_BITS) + 1
        self._name = self.segments[number] = segment_name(number, snapshot.time)
        self.end = number << OFFSET_BITS
        head = b"".join((HEADER, frame(msgpack.encode(part)), frame(encode(snapshot))))
        self._full_at = self._limit(number, len(head))
        self._write(head)

    def add_part(self, part: Record) -> None:
        """Of the snapshot. It is neither indexed nor observed, since nothing in it is news."""
        self._write(frame(encode(part)))
        if part.part != MORE_FOLLOWS:
            self.is_copying = False
            self._full_at = self._limit(self.end >> OFFSET_BITS, self.end & _OFFSET_MASK)

    def retry(self) -> None:
        while self._unwritten and self._put(*self._unwritten[0]):
            self._unwritten.popleft()
        if not self._unwritten:
            self.failed = ""

    def sent(self, session: str, seq: int) -> bytes | None:
        position = self.index.position_of_message(session, seq)
        facts = self._sessions_at(position)[::-1] if position else []
        for fact in facts:
            if fact.queue is not None and queue_of(fact.name) == session and (raw := fact.queue.find(seq)):
                return raw
        return next(
            (raw for fact in facts if session in (fact.name, queue_of(fact.name)) and (raw := fact.find(seq))), None
        )

    def next_kept(self, session: str, seq: int) -> int:
        return self.index.next_kept(session, seq)

    def ended_order(self, order_id: int) -> tuple[Order, list[Fill]] | None:
        position = self.index.position_of_order(order_id)
        changes = self._record_at(position).engine if position else None
        if changes is None:
            return None
        # The caller may change them, and then journals them anew, so this cached copy is not asked for again.
        order = next((order for order in changes.orders if order.id == order_id), None)
        return (order, [fill for fill in changes.fills if fill.order_id == order_id]) if order else None

    def _limit(self, number: int, head_bytes: int) -> int:
        return (number << OFFSET_BITS) + head_bytes + max(self._segment_bytes, _SNAPSHOT_SHARE * head_bytes)

    def _write(self, data: bytes) -> int:
        position = self.end
        self.end = position + len(data)
        if self.failed or not self._put(self._name, position, data):
            self._unwritten.append((self._name, position, data))
        return position

    def _put(self, name: str, position: int, data: bytes) -> bool:
        try:
            self.disk.write(name, position & _OFFSET_MASK, data)
        except OSError as error:
            self.failed = f"cannot write {self.disk.describe(name)}: {error.strerror or error}"
            return False
        self.bytes_written += len(data)
        if self.on_write is not None:
            self.on_write(name, position, data)
        return True

    def _read_record(self, position: int) -> Record:
        name, payload, is_written = self._read_payload(position)
        with self._reading(name):
            return (
                decoder_for(self.disk, name)(payload, position & _OFFSET_MASK)
                if is_written
                else format2.decode(payload)
            )

    def _read_sessions(self, position: int) -> list[SessionFact]:
        name, payload, _ = self._read_payload(position)
        return decode(_SESSIONS, payload, self.disk, name, position & _OFFSET_MASK).sessions

    def _read_payload(self, position: int) -> tuple[str, bytes, bool]:
        """With its file, and whether the disk has taken it."""
        number = position >> OFFSET_BITS
        if number not in self.segments:
            raise missing_segment(self.disk, number)
        name = self.segments[number]
        if waiting := next((data for _, at, data in self._unwritten if at == position), None):
            return name, unframe(waiting), False
        with self._reading(name):
            return name, read_frame(self.disk, name, position & _OFFSET_MASK), True

    @contextmanager
    def _reading(self, name: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise UserError(
                f"{self.disk.describe(name)} is needed but cannot be read: {error.strerror}. Put it back and restart."
            ) from None
