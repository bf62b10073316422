"""DBN files, plain or compressed with zstd."""

import os
import sys
from collections.abc import Generator, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Final

import databento_dbn as dbn

from gateway.domain.clock import DAY
from gateway.domain.errors import UserError
from gateway.domain.update import Update
from gateway.feeds.dbn_records import Translator, UnknownInstrument
from gateway.feeds.time_order import BACKWARDS, MAX_STEP_BACK
from gateway.tabular import Progress
from gateway.tabular.source import open_file

# Whichever Databento's library depends on. We unpack for ourselves because its decoder does not notice a cut frame.
if sys.version_info >= (3, 14):
    from compression.zstd import ZstdDecompressor as _new_frame
    from compression.zstd import ZstdError
else:
    from zstandard import ZstdDecompressor, ZstdError

    def _new_frame() -> Any:
        return ZstdDecompressor().decompressobj()


_CHUNK: Final = 4096  # small, since a chunk is unpacked and decoded whole


def _unpacked(path: Path, progress: Progress | None) -> Iterator[bytes]:
    with open_file(path) as file:
        size = os.fstat(file.fileno()).st_size
        frame = None if file.peek(3).startswith(b"DBN") else _new_frame()
        while chunk := file.read(_CHUNK):
            if frame is None:
                yield chunk
            while frame is not None and chunk:
                if frame.eof:
                    frame = _new_frame()
                yield frame.decompress(chunk)
                chunk = frame.unused_data
            if progress:
                progress(file.tell(), size)
    if frame is not None and not frame.eof:
        raise EOFError("it ends inside a compressed frame")


def _records(path: Path, progress: Progress | None) -> Iterator[object]:
    decoder = dbn.DBNDecoder()
    try:
        for chunk in _unpacked(path, progress):
            decoder.write(chunk)
            yield from decoder.decode()
        if decoder.buffer():
            raise EOFError("it ends inside a record")
    except (dbn.DBNError, ZstdError, EOFError, OSError, ValueError) as error:
        raise UserError(
            f"{path}: is not a whole DBN file ({error}); download it again, or unpack it if it is CSV"
        ) from None


def _name_instruments(translator: Translator, metadata: dbn.Metadata, day: date) -> None:
    """An instrument id holds for a range of UTC dates, and may mean another series outside it."""
    translator.forget_names()
    for requested, intervals in metadata.mappings.items():
        for interval in intervals:
            if interval["start_date"] <= day < interval["end_date"]:
                resolved = interval["symbol"]
                number, symbol = (resolved, requested) if resolved.isdecimal() else (requested, resolved)
                if number.isdecimal():
                    translator.name(int(number), symbol)


def read_dbn(path: Path, progress: Progress | None) -> Generator[Update, None, None]:
    latest = 0
    for number, update in _updates(path, progress):
        if latest - update.time > MAX_STEP_BACK:
            raise UserError(f"{path}, record {number}: its time {BACKWARDS}")
        update.time = latest = max(latest, update.time)
        yield update


def _updates(path: Path, progress: Progress | None) -> Iterator[tuple[int, Update]]:
    translator = Translator()
    metadata = None
    named_day = number = 0
    for number, record in enumerate(_records(path, progress)):
        if isinstance(record, dbn.Metadata):
            metadata = record if record.mappings else None
            continue
        if metadata is not None and (day := getattr(record, "ts_recv", 0) // DAY) > named_day:
            named_day = day
            _name_instruments(translator, metadata, date(1970, 1, 1) + timedelta(days=day))
        try:
            updates = translator.translate(record)
        except UnknownInstrument as error:
            raise UserError(
                f"{path}, record {number}: {error}; request OPRA.PILLAR data by raw or parent symbol, "
                "so that the file carries its symbols"
            ) from None
        except ValueError as error:
            raise UserError(f"{path}, record {number}: {error}; download the file again") from None
        yield from ((number, update) for update in updates)
    yield from ((number, update) for update in translator.held.release())
