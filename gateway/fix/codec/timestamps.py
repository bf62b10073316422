"""FIX UTC timestamps and dates."""

import re
import time
from datetime import UTC, date, datetime
from functools import lru_cache
from typing import Final

from gateway.domain.clock import MILLISECOND, SECOND

_TIMESTAMP: Final = re.compile(rb"(\d{8}-\d\d:\d\d):([0-5]\d|60)(?:\.(\d{1,12}))?")
FIRST_YEAR: Final = 1971
LAST_YEAR: Final = 2200  # keeps nanoseconds within 63 bits


def parse_timestamp(text: bytes) -> int:
    """Nanoseconds since the epoch, or 0 if `text` is no timestamp."""
    match = _TIMESTAMP.fullmatch(text)
    minute = _minute(match[1]) if match else 0
    if not match or not minute:
        return 0
    return minute + int(match[2]) * SECOND + int((match[3] or b"")[:9].ljust(9, b"0"))


@lru_cache(maxsize=256)
def _minute(text: bytes) -> int:
    try:
        day = parse_date(text[:8])
        return (
            int(datetime(day.year, day.month, day.day, int(text[9:11]), int(text[12:]), tzinfo=UTC).timestamp())
            * SECOND
        )
    except ValueError:
        return 0


def parse_date(text: bytes) -> date:
    """Raises ValueError."""
    if len(text) != 8 or not text.isdigit() or not FIRST_YEAR <= int(text[:4]) <= LAST_YEAR:
        raise ValueError("a date is written YYYYMMDD")
    return date(int(text[:4]), int(text[4:6]), int(text[6:]))


def format_timestamp(now: int) -> bytes:
    """To the millisecond, which is all that FIX 4.2 and 4.4 allow."""
    return b"%b.%03d" % (_second(now // SECOND), now // MILLISECOND % 1000)


@lru_cache(maxsize=16)
def _second(second: int) -> bytes:
    return time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(second)).encode()
