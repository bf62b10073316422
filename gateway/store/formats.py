"""Reading the records of a segment, in whichever format it has."""

from collections.abc import Callable
from typing import Final

from gateway.store import format1, format2, migration
from gateway.store.disk import Disk
from gateway.store.records import Record
from gateway.store.segment import JournalDamaged, decode, format_of

_DECODERS: Final = {format1.VERSION: migration.decode, format2.VERSION: format2.decode}
RecordDecoder = Callable[[bytes, int], Record]  # given a payload and its offset


def decoder_for(disk: Disk, name: str) -> RecordDecoder:
    decoder = _DECODERS.get(format_of(disk, name))
    if decoder is None:
        raise JournalDamaged(disk, name, 0, "it does not begin as a journal does")
    return lambda payload, offset: decode(decoder, payload, disk, name, offset)
