"""The entries behind each side's best price, for a feed that changes and deletes them by id or by level.

We ask for the top of the book, so a new entry takes the place of the last. Once a feed shows that it sends more than
that, entries stand side by side until they are deleted.
"""

from collections import OrderedDict
from typing import Final

from msgspec import Struct

from gateway.domain.update import UNREADABLE

MAX_DEPTH: Final = 50
MAX_LEFT: Final = 200_000  # ids remembered of trades, and of entries that were pushed out

Side = tuple[bytes, bool]  # a series, and whether it is the bid


class Entry(Struct, gc=False):
    price: int
    size: int
    id: bytes = b""


class Unknown(Exception):
    """The side's best price is no longer known."""


class FeedBook:
    """Each change returns the side's new best entry, NOTHING if it is now empty, or None if that is as it was."""

    def __init__(self, max_series: int) -> None:
        self.sides: dict[Side, list[Entry]] = {}  # best first; only those with ids or with depth
        self.depth = 1  # the greatest seen
        self._max_sides = 2 * max_series
        self._ids: dict[bytes, Side | None] = {}  # None: several series use it
        self._left: OrderedDict[bytes, Side] = OrderedDict()
        self._lost: set[Side] = set()  # deep sides whose entries are not known

    def side_of(self, entry_id: bytes) -> Side | None:
        return self._ids[entry_id] if entry_id in self._ids else self._left.get(entry_id)

    def is_shared(self, entry_id: bytes) -> bool:
        return self._ids.get(entry_id, True) is None

    def find(self, side: Side, entry_id: bytes) -> Entry | None:
        return next((entry for entry in self.sides.get(side, ()) if entry.id == entry_id), None)

    def restate(self, side: Side, entries: list[Entry]) -> Entry:
        """From a snapshot."""
        entries.sort(key=lambda entry: _rank(side, entry))
        self.depth = max(self.depth, min(len(entries), MAX_DEPTH))
        self._lost.discard(side)
        return self._keep(side, entries)

    def lose(self, side: Side, entry_id: bytes = b"") -> None:
        """An entry could not be read."""
        if self.depth > 1 and len(self._lost) < self._max_sides:
            self._lost.add(side)
        self._keep(side, [Entry(UNREADABLE, 0, entry_id)] if entry_id and self.depth == 1 else [])

    def put(self, side: Side, entry: Entry, level: int, replaces: bytes | None) -> Entry | None:
        """`replaces`: None for a new entry, or the id, if any, of the one that it changes. `level` is 0 if not said."""
        entries = list(self.sides.get(side, ()))
        if replaces and replaces in self._left and self.find(side, replaces) is None:
            was_flat, self.depth = self.depth == 1, max(self.depth, 2)
            if was_flat:  # it was taken to have been replaced, and has stood all along
                self.lose(side)
                raise Unknown
        self.depth = max(self.depth, min(level, MAX_DEPTH))
        if level == 1:
            self._lost.discard(side)
        if self.depth == 1 or not (entry.id or level):
            self._lost.discard(side)
            return self._keep(side, [entry], forget=replaces)
        if side in self._lost or (level > 1 and not entries) or (not entry.id and level > len(entries) + 1):
            self._remember(entry.id, side)
            return None
        if entry.id:
            entries = [each for each in entries if each.id not in (entry.id, replaces or entry.id)]
            entries = sorted([*entries, entry], key=lambda each: _rank(side, each))
        else:
            entries[level - 1 : level - (replaces is None)] = [entry]
        if level == 1:  # whatever seemed better has gone
            entries = [each for each in entries if _rank(side, each) >= _rank(side, entry)]
        if level:  # what is pushed below the last level is not deleted in so many words
            prices = list(dict.fromkeys(each.price for each in entries))[: self.depth]
            entries = [each for each in entries if each.price in prices] if entry.id else entries[: self.depth]
        best = self._keep(side, entries, forget=replaces)
        return best if level <= 1 or best is entry else None

    def delete(self, side: Side, entry_id: bytes, level: int, price: int) -> Entry | None:
        """`price` is 0 if not said. Raises Unknown."""
        entries = self.sides.get(side, [])
        if entry_id and all(each.id for each in entries) and (entries or entry_id in self._left):
            gone = self.find(side, entry_id)
        elif entry_id and (found := self.find(side, entry_id)):
            gone = found
        elif level:
            gone = entries[level - 1] if level <= len(entries) else None
        else:
            gone = next((each for each in entries if price in (0, each.price)), None)
        was_left = self._left.pop(entry_id, None) is not None
        if gone is not None:
            rest = [each for each in entries if each is not gone]
            best = self._keep(side, rest, forget=gone.id)
            return best if gone is entries[0] or gone.price == best.price else None
        if entries or was_left or level > 1 or side in self._lost:
            return None
        if level and self.depth > 1:
            self.lose(side)
            raise Unknown
        return UNTRACKED

    def _keep(self, side: Side, entries: list[Entry], forget: bytes | None = None) -> Entry:
        kept = {entry.id for entry in entries[:MAX_DEPTH]}
        for old in self.sides.pop(side, ()):
            if old.id and old.id not in kept and self._ids.get(old.id) is not None:
                del self._ids[old.id]
                self._remember(old.id if old.id != forget else b"", side)
        if (len(entries) > 1 or any(kept) or (entries and self.depth > 1)) and len(self.sides) < self._max_sides:
            self.sides[side] = entries[:MAX_DEPTH]
            for entry_id in filter(None, kept):
                self._left.pop(entry_id, None)
                self._ids[entry_id] = side if self._ids.get(entry_id, side) == side else None
        if not entries:
            return NOTHING
        best = entries[0]
        size = sum(entry.size for entry in entries if entry.price == best.price)
        return best if size == best.size else Entry(best.price, size)

    def _remember(self, entry_id: bytes, side: Side) -> None:
        if entry_id:
            self._left[entry_id] = side
            if len(self._left) > MAX_LEFT:
                self._left.popitem(last=False)


NOTHING: Final = Entry(0, 0)
UNTRACKED: Final = Entry(0, 0)  # as NOTHING, unless the deleted price is no longer the best: only the cache knows


def _rank(side: Side, entry: Entry) -> int:
    return -entry.price if side[1] else entry.price
