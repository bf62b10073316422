"""A broker's request at a moment of the recording, whichever source it came from."""

from collections.abc import Iterable
from typing import Final

from msgspec import Struct

from gateway.fix.codec import Decoder, frame, msgtypes
from gateway.fix.codec.message import Message
from gateway.fix.codec.timestamps import format_timestamp

REPLAYED: Final = frozenset((msgtypes.NEW_ORDER, msgtypes.CANCEL, msgtypes.REPLACE, msgtypes.MASS_CANCEL))
_ROUTE: Final = b"49=BROKER\x0156=GATEWAY\x01"
_MAX_BYTES: Final = 1 << 20


class Request(Struct, frozen=True):
    time: int
    session: str  # empty if the source names none
    firm: str
    kind: bytes
    message: Message | None  # None if the gateway's session layer would have refused it


def make_request(
    time: int, kind: bytes, fields: Iterable[tuple[int, bytes]], session: str = "", firm: str = ""
) -> Request:
    """The production codec validates it, as it would on the wire. Empty fields are left out."""
    body = b"".join(b"%d=%b\x01" % field for field in fields if field[1])
    message = Decoder(_MAX_BYTES).feed(frame(b"FIX.4.4", kind, _ROUTE, 1, format_timestamp(time), body))[0]
    return Request(time, session, firm, kind, message if isinstance(message, Message) and not message.problem else None)


def ord_type(has_limit: bool, has_stop: bool) -> bytes:
    return b"%d" % (1 + has_limit + 2 * has_stop)
