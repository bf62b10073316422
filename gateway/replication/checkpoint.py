"""A file beside the journal that says which stream it is a copy of, and how far the copy is known to be good."""

from pathlib import Path

import msgspec
from msgspec import Struct

from gateway.domain.errors import UserError
from gateway.replication.chain import Chain
from gateway.store.membership import CHECKPOINT_FILE, sync_path


class Checkpoint(Struct):
    chain: Chain
    seeds: bool = False  # this journal is the one that the stream begins from
    left_at: int | None = None  # where the journal ended when the process exited, if it did so in good order


def read_checkpoint(directory: Path) -> Checkpoint | None:
    path = directory / CHECKPOINT_FILE
    try:
        return msgspec.json.decode(path.read_bytes(), type=Checkpoint)
    except FileNotFoundError:
        return None
    except msgspec.MsgspecError as error:
        raise UserError(
            f"{path} is damaged ({error}). Move the data directory away, and the gateway will copy the stream afresh."
        ) from None


def write_checkpoint(directory: Path, checkpoint: Checkpoint) -> None:
    draft = directory / f"{CHECKPOINT_FILE}.new"
    draft.write_bytes(msgspec.json.encode(checkpoint))
    sync_path(draft)
    draft.replace(directory / CHECKPOINT_FILE)
    sync_path(directory)
