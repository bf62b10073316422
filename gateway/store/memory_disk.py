"""A disk in memory, which can fill up and lose power."""

import errno
import os
from random import Random


class MemoryDisk:
    def __init__(self) -> None:
        self.files: dict[str, bytearray] = {}
        self.room: int | None = None  # bytes that can still be added; None for no limit
        self._synced: dict[str, int] = {}

    def names(self) -> list[str]:
        return sorted(self.files)

    def describe(self, name: str) -> str:
        return name

    def size(self, name: str) -> int:
        return len(self.files[name])

    def read(self, name: str, offset: int, length: int) -> bytes:
        return bytes(self.files[name][offset : offset + length])

    def write(self, name: str, offset: int, data: bytes) -> None:
        if name not in self.files:
            self.sync()  # as FileDisk does before a new segment, when durability matters
        file = self.files.setdefault(name, bytearray())
        fits = len(data) if self.room is None else min(len(data), len(file) - offset + self.room)
        if self.room is not None:
            self.room -= max(offset + fits - len(file), 0)
        file[offset : offset + fits] = data[:fits]
        if fits < len(data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def truncate(self, name: str, size: int) -> None:
        del self.files[name][size:]
        self._synced[name] = min(self._synced.get(name, 0), size)
        if not size:
            del self.files[name]

    def sync(self) -> None:
        self._synced = {name: len(file) for name, file in self.files.items()}

    def lose_power(self, random: Random) -> None:
        """Of what was not synced, any first part survives, and the rest is gone or reads as zeros."""
        for name, file in self.files.items():
            kept = random.randint(self._synced.get(name, 0), len(file))
            file[kept:] = bytes(len(file) - kept) if random.random() < 0.3 else b""
        self.sync()
