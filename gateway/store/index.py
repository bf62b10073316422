"""Where things are in the journal: sent messages, ended orders and the day's ClOrdIDs.

Each segment begins with what the one before added, so a restart reads no old records, and a snapshot does not grow
with the day.
"""

import sys
from array import array
from bisect import bisect_left, bisect_right
from typing import Final

import msgspec
from msgspec import Struct

from gateway.domain.clock import NEVER
from gateway.fix.session.history import Queue, queue_of
from gateway.store.records import Record
from gateway.store.segment import OFFSET_BITS

RESEND_DAYS: Final = 8  # the trading days that a session which never resets can be resent over, at least
KEPT_DAYS: Final = RESEND_DAYS + 6  # today counts as a day too, and so does each weekend or holiday
_IDS_AT_ONCE: Final = 2000
_PAGE_BITS: Final = 10
_PAGE_MASK: Final = (1 << _PAGE_BITS) - 1
Ids = dict[str, dict[bytes, int]]


class IndexPart(Struct, array_like=True):
    day_starts: list[int]  # the segments in which recent days began
    needed_from: int  # the oldest segment that a restart needs
    ids: msgspec.Raw  # Ids, left undecoded unless they are today's
    ended: dict[int, bytes]  # pages of positions, by order id
    sent: dict[str, tuple[bool, bytes, bytes]]  # by session: whether it was reset, first numbers, positions
    previous_end: int = 0  # the position at which the segment before ends
    today_from: int = 0  # the position at which today began
    ended_from: int = 0  # orders that ended before this position are forgotten
    indexed_from: int = 0  # where `needed_from` would be if the snapshot could not be left unfinished
    earlier_ids: list[msgspec.Raw] = []  # more Ids, which were encoded as the segment grew


class _Sent:
    """For each record in which a session sent anything: the first number, and the record's position."""

    def __init__(self) -> None:
        self.firsts = array("Q")
        self.positions = array("Q")
        self.saved = 0
        self.was_reset = False


class Index:
    def __init__(self) -> None:
        self.day_starts = [1]
        self.day_began = False  # in the current segment
        self.indexed_from = 1  # as the current segment's part says
        self.today_from = 0
        self.ended_from = 0
        self._sent: dict[str, _Sent] = {}
        self._ended: dict[int, array[int]] = {}
        self._changed_pages: dict[int, int] = {}  # each with its latest position
        self._latest: dict[int, int] = {}  # likewise, as of the last part
        self._new_ids: Ids = {}
        self._new_id_count = 0
        self._earlier_ids: list[msgspec.Raw] = []

    def add(self, record: Record, position: int) -> None:
        for fact in record.sessions:
            if fact.queue is not None:
                self._add_queued(fact.name, fact.queue, position)
            if fact.sent or fact.was_reset:
                sent = self._sent.get(fact.name)
                if sent is None or fact.was_reset:
                    sent = self._sent[fact.name] = _Sent()
                    sent.was_reset = fact.was_reset
                if fact.sent:
                    sent.firsts.append(fact.next_out - len(fact.sent))
                    sent.positions.append(position)
        changes = record.engine
        if changes is None:
            return
        if changes.rare is not None and changes.rare.opens_day:
            self._begin_day(position)
        if changes.ids:
            self.add_ids(changes.ids)
        for order in changes.orders:
            if order.outcome is not None:
                number = order.id >> _PAGE_BITS
                page = self._ended.get(number)
                if page is None:
                    page = self._ended[number] = array("Q", bytes(8 << _PAGE_BITS))
                page[order.id & _PAGE_MASK] = position
                self._changed_pages[number] = position

    def add_ids(self, used: Ids) -> None:
        for session, ids in used.items():
            if session in self._new_ids:
                self._new_ids[session].update(ids)
            else:
                self._new_ids[session] = dict(ids)
            self._new_id_count += len(ids)
        if self._new_id_count >= _IDS_AT_ONCE:
            self._earlier_ids.append(self._take_ids())

    def _take_ids(self) -> msgspec.Raw:
        ids, self._new_ids, self._new_id_count = self._new_ids, {}, 0
        return msgspec.Raw(msgspec.msgpack.encode(ids))

    def _add_queued(self, session: str, queue: Queue, position: int) -> None:
        name = queue_of(session)
        if queue.inherits or queue.head == queue.tail or name not in self._sent:
            kept = self._sent[name] = self._sent.pop(session, _Sent()) if queue.inherits else _Sent()
            kept.saved, kept.was_reset = 0, True
        if queue.added:
            self._sent[name].firsts.append(queue.tail - len(queue.added))
            self._sent[name].positions.append(position)

    def position_of_message(self, session: str, seq: int) -> int:
        """The record that would hold it, or 0."""
        sent = self._sent.get(session)
        at = bisect_right(sent.firsts, seq) if sent else 0
        return sent.positions[at - 1] if sent and at else 0

    def next_kept(self, session: str, seq: int) -> int:
        firsts = self._sent[session].firsts if session in self._sent else array("Q")
        at = bisect_right(firsts, seq)
        return firsts[at] if at < len(firsts) else NEVER

    def position_of_order(self, order_id: int) -> int:
        page = self._ended.get(order_id >> _PAGE_BITS)
        position = page[order_id & _PAGE_MASK] if page else 0
        return position if position >= self.ended_from else 0

    @property
    def needed_from(self) -> int:
        resendable = [sent.positions[0] >> OFFSET_BITS for sent in self._sent.values() if sent.positions]
        return min(max(self.ended_from >> OFFSET_BITS, 1), min(resendable, default=NEVER))

    def take_part(self, end: int, may_fall_back: bool) -> IndexPart:
        """All that has been added since the last part."""
        before, self.indexed_from = min(self.indexed_from, end >> OFFSET_BITS), self.needed_from
        part = IndexPart(
            list(self.day_starts),
            min(before, self.indexed_from) if may_fall_back else self.indexed_from,
            self._take_ids(),
            {number: _pack(self._ended[number]) for number in self._changed_pages},
            {
                name: (sent.was_reset, _pack(sent.firsts[sent.saved :]), _pack(sent.positions[sent.saved :]))
                for name, sent in self._sent.items()
            },
            end,
            self.today_from,
            self.ended_from,
            self.indexed_from,
            self._earlier_ids,
        )
        for sent in self._sent.values():
            sent.saved, sent.was_reset = len(sent.firsts), False
        self._latest.update(self._changed_pages)
        self._earlier_ids, self._changed_pages, self.day_began = [], {}, False
        return part

    def load_part(self, part: IndexPart) -> None:
        """Raises ValueError if it is malformed."""
        if any(len(page) != 8 << _PAGE_BITS for page in part.ended.values()):
            raise ValueError("a page has the wrong size")
        for name, (was_reset, firsts, positions) in part.sent.items():
            if len(firsts) != len(positions):
                raise ValueError("numbers and positions do not pair up")
            if was_reset or name not in self._sent:
                self._sent[name] = _Sent()
            sent = self._sent[name]
            sent.firsts += _unpack(firsts)
            sent.positions += _unpack(positions)
            sent.saved = len(sent.firsts)
        self._ended.update((number, _unpack(page)) for number, page in part.ended.items())
        self._latest.update((number, max(self._ended[number])) for number in part.ended)

    def _begin_day(self, position: int) -> None:
        self.day_starts = [*self.day_starts, position >> OFFSET_BITS][-KEPT_DAYS:]
        self.day_began = True
        # A trade can be bust the next morning, so the last day on which any order ended is remembered too.
        latest = self._latest | self._changed_pages
        if not latest:
            self.ended_from = position
        elif max(latest.values()) >= self.today_from:
            self.ended_from = self.today_from
        self.ended_from, self.today_from = max(self.ended_from, self.day_starts[0] << OFFSET_BITS), position
        self._latest = {number: at for number, at in latest.items() if at >= self.ended_from}
        self._ended = {number: self._ended[number] for number in self._latest}
        self._changed_pages = {number: at for number, at in self._changed_pages.items() if number in self._ended}
        self._new_ids, self._new_id_count, self._earlier_ids = {}, 0, []
        for sent in self._sent.values():
            old = bisect_left(sent.positions, self.day_starts[0] << OFFSET_BITS)
            del sent.firsts[:old], sent.positions[:old]
            sent.saved = max(sent.saved - old, 0)


def _pack(numbers: "array[int]") -> bytes:
    if sys.byteorder == "big":
        numbers = numbers[:]
        numbers.byteswap()
    return numbers.tobytes()


def _unpack(data: bytes) -> "array[int]":
    numbers = array("Q", data)
    if sys.byteorder == "big":
        numbers.byteswap()
    return numbers
