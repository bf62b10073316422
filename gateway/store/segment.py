"""A segment file: a header, an index of the segment before, a snapshot, then one record a step."""

import re
import struct
import time
from collections.abc import Callable, Iterator
from typing import Final, TypeVar
from zlib import crc32

import msgspec

from gateway.domain.clock import SECOND
from gateway.domain.errors import UserError
from gateway.store.disk import Disk

FORMAT_VERSION: Final = 2
_MAGIC: Final = b"OPTGWJNL"
HEADERS: Final = {version: _MAGIC + struct.pack("<I", version) for version in range(1, FORMAT_VERSION + 1)}
HEADER: Final = HEADERS[FORMAT_VERSION]
OFFSET_BITS: Final = 40  # a position is the segment's number above this many bits of offset

# The length has its own checksum, or damage to it could pass for a record cut short.
_FRAME: Final = struct.Struct("<III")  # length, checksum of the length, checksum of the payload
_END: Final = b"\n"  # never zero, so that a tail of zeros shows an unfinished write
_ALL_ONES: Final = 0xFFFFFFFF  # is its own checksum, so a run of erased bytes would pass for a length
_NAME: Final = re.compile(r"(\d{8})-\d{8}\.journal")
_CHUNK: Final = 4 << 20
T = TypeVar("T")


class JournalDamaged(UserError):
    def __init__(self, disk: Disk, name: str, offset: int, what: str) -> None:
        super().__init__(
            f"{disk.describe(name)}: the journal is damaged at byte {offset}: {what}. "
            "Restore the file from a backup or a standby; to go on without it could lose or repeat orders."
        )


def missing_segment(disk: Disk, number: int) -> UserError:
    return UserError(
        f"{disk.describe(f'{number:08d}-*.journal')} is missing. It holds messages that may be asked for again, or "
        "today's orders: put it back."
    )


def segment_name(number: int, now: int) -> str:
    return f"{number:08d}-{time.strftime('%Y%m%d', time.gmtime(now // SECOND))}.journal"


def list_segments(disk: Disk) -> dict[int, str]:
    segments: dict[int, str] = {}
    for name in disk.names():
        if match := _NAME.fullmatch(name):
            if other := segments.get(int(match[1])):
                raise UserError(f"{disk.describe(name)} has the same number as {other}. Move the stray one away.")
            segments[int(match[1])] = name
    return segments


def frame(payload: bytes) -> bytes:
    length = len(payload)
    return b"".join((_FRAME.pack(length, crc32(length.to_bytes(4, "little")), crc32(payload)), payload, _END))


def unframe(framed: bytes) -> bytes:
    return framed[_FRAME.size : -len(_END)]


def format_of(disk: Disk, name: str) -> int:
    """For a segment whose header has been found sound."""
    return int.from_bytes(disk.read(name, len(_MAGIC), len(HEADER) - len(_MAGIC)), "little")


def decode(decoder: Callable[[bytes], T], payload: bytes, disk: Disk, name: str, offset: int) -> T:
    try:
        return decoder(payload)
    except (msgspec.MsgspecError, ValueError, KeyError, OverflowError, RecursionError) as error:
        raise JournalDamaged(disk, name, offset, f"a record cannot be read ({error})") from None


def read_frame(disk: Disk, name: str, offset: int) -> bytes:
    """The payload of a record that is known to be there."""
    for _, payload in Scan(disk, name, offset, chunk=4096):
        return payload
    raise JournalDamaged(disk, name, offset, "the file ends too soon")


class Scan:
    """Iterates over (offset, payload). It stops quietly at a write cut short; `end` is then the last good byte."""

    def __init__(self, disk: Disk, name: str, start: int = 0, chunk: int = _CHUNK) -> None:
        self._disk = disk
        self._name = name
        self._chunk = chunk
        self._buffer = b""
        self._buffer_at = 0
        self.size = disk.size(name)
        self.end = start

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        if not self.end and not self._read_header():
            return
        while self.end + _FRAME.size <= self.size:
            offset = self.end
            head = self._read(offset, _FRAME.size)
            length, length_sum, payload_sum = _FRAME.unpack(head)
            if crc32(head[:4]) != length_sum or length == _ALL_ONES:
                self._unless_unfinished(offset, offset + 7, "a record's length fails its checksum")
                return
            end = offset + _FRAME.size + length + len(_END)
            if end > self.size:
                return
            payload = self._read(offset + _FRAME.size, length)
            if crc32(payload) != payload_sum or self._read(end - 1, 1) != _END:
                self._unless_unfinished(offset, end - 1, "a record fails its checksum")
                return
            self.end = end
            yield offset, payload

    def _read_header(self) -> bool:
        header = self._read(0, len(HEADER))
        if header in HEADERS.values():
            self.end = len(HEADER)
            return True
        written = header.rstrip(b"\0")
        if any(each.startswith(written) for each in HEADERS.values()):
            self._unless_unfinished(0, len(written), "its header is incomplete")
            return False
        if header.startswith(_MAGIC) and len(header) == len(HEADER):
            version = int.from_bytes(header[len(_MAGIC) :], "little")
            raise UserError(
                f"{self._disk.describe(self._name)} has journal format {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Run the release that wrote it, or a later one."
            )
        raise JournalDamaged(self._disk, self._name, 0, "it does not begin as a journal does")

    def _unless_unfinished(self, offset: int, zeros_from: int, what: str) -> None:
        """After a power cut a file can be longer than what reached the disk, and zero from there on."""
        for at in range(zeros_from, self.size, _CHUNK):
            if self._disk.read(self._name, at, min(_CHUNK, self.size - at)).strip(b"\0"):
                raise JournalDamaged(self._disk, self._name, offset, what)

    def _read(self, offset: int, length: int) -> bytes:
        at = offset - self._buffer_at
        if at < 0 or at + length > len(self._buffer):
            self._buffer, self._buffer_at, at = self._disk.read(self._name, offset, max(length, self._chunk)), offset, 0
        return self._buffer[at : at + length]
