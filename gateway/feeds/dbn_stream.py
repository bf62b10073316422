"""Databento's live stream, cut into records wherever its reads happen to end."""

from typing import Final

import databento_dbn as dbn

_PRELUDE: Final = 8  # "DBN", a version, and the length of the metadata
_MAX_METADATA: Final = 64 << 20
_HEADER: Final = 16
_QUOTE: Final = b"\xb1"  # the record type of the schema cmbp-1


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

    def take(self) -> list[object] | None:
        """The next record, or None if it is not all here. Raises ValueError."""
        size = self._next_size()
        if not size or self.at + size > len(self.data):
            return None
        whole, self.at, self._has_begun = self.data[self.at : self.at + size], self.at + size, True
        try:
            return list(self._decoder.write_and_decode(whole))
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in the library is no Exception
            raise ValueError(f"the stream cannot be read: {error}") from None

    def _next_size(self) -> int:
        head = self.data[self.at : self.at + _PRELUDE]
        if len(head) < _PRELUDE:
            return 0
        if self._has_begun:
            if 4 * head[0] < _HEADER:
                raise ValueError("a record is shorter than its own header")
            return 4 * head[0]
        size = int.from_bytes(head[4:], "little")
        if not head.startswith(b"DBN") or size > _MAX_METADATA:
            raise ValueError("the stream does not begin as DBN does")
        return _PRELUDE + size
