"""The file that ties a data directory to a replicated stream."""

import os
from pathlib import Path
from typing import Final

CHECKPOINT_FILE: Final = "replica.json"


def leave_group(directory: Path) -> None:
    """For whoever writes to the journal without the stream: from here on it is another history."""
    if (directory / CHECKPOINT_FILE).exists():
        (directory / CHECKPOINT_FILE).unlink()
        sync_path(directory)


def sync_path(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
