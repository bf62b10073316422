"""Databento's live stream, cut into records wherever its reads happen to end."""

from typing import Final

import databento_dbn as dbn

_PRELUDE: Final = 8  # "DBN", a version, and the length of the metadata
_MAX_METADATA: Final = 4 << 20
_HEADER: Final = 16
_QUOTE: Final = b"\xb1"  # the record type of the schema cmbp-1


class Unreadable(Exception):
    pass


class DbnStream:
    """What is not yet read is `data` from `at` on. A reader may move `at` over whole records."""

    def __init__(self) -> None:
        self.data = b""
        self.at = 0
        self._has_begun = False
        self._decoder = dbn.DBNDecoder()

    def add(self, data: bytes) -> None:
        self.data, self.at = self.data[self.at :] + data, 0

    @property
    def is_at_a_quote(self) -> bool:
        return self._has_begun and self.data[self.at + 1 : self.at + 2] == _QUOTE

    @property
    def has_record(self) -> bool:
        """Or what stands in its place cannot be one."""
        head = self.data[self.at : self.at + _PRELUDE]
        return len(head) == _PRELUDE and self.at + self._size_of(head) <= len(self.data)

    def take(self) -> list[object]:
        """Call when it `has_record`. Raises Unreadable."""
        size = self._size_of(self.data[self.at : self.at + _PRELUDE])
        if not size:
            raise Unreadable("a record is shorter than its header" if self._has_begun else "it does not begin as DBN")
        whole, self.at, self._has_begun = self.data[self.at : self.at + size], self.at + size, True
        try:
            return list(self._decoder.write_and_decode(whole))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the library is no Exception
            raise Unreadable(error) from None

    def _size_of(self, head: bytes) -> int:
        """0 if it cannot be right."""
        if self._has_begun:
            return 4 * head[0] if 4 * head[0] >= _HEADER else 0
        size = int.from_bytes(head[4:], "little")
        return _PRELUDE + size if head.startswith(b"DBN") and size <= _MAX_METADATA else 0
