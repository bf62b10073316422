"""Time is an integer: nanoseconds since the Unix epoch, handed to the core by its driver."""

from typing import Final
from zoneinfo import ZoneInfo

NEW_YORK: Final = ZoneInfo("America/New_York")
MILLISECOND: Final = 1_000_000
SECOND: Final = 1_000 * MILLISECOND
DAY: Final = 86_400 * SECOND
NEVER: Final = 2**63 - 1
