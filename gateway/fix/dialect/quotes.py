"""Bulk messages: MassQuote, QuoteCancel and their acknowledgement."""

from typing import Final

from msgspec import Struct

from gateway.fix.codec import pairs, tags
from gateway.fix.codec.text import text_field
from gateway.fix.dialect.orders import MAX_ID, Fields

# QuoteStatus (297). A QuoteCancel is acknowledged with its own QuoteCancelType (298), 1 to 4.
ACCEPTED: Final = 0
REJECTED: Final = 5
CANCEL_SYMBOLS: Final = 1
CANCEL_UNDERLYING: Final = 3
CANCEL_ALL: Final = 4
_ENTRY_TAGS: Final = frozenset({*tags.SERIES, tags.BID_PX, tags.OFFER_PX, tags.BID_SIZE, tags.OFFER_SIZE})
_REJECT_REASONS: Final = {
    "UNKNOWN_SERIES": 1,
    "UNKNOWN_CLASS": 1,
    "MARKET_CLOSED": 2,
    "HALTED": 2,
    "INVALID_PRICE": 8,
    "BULK_PRICE": 8,
    "BUY_PUT": 8,
    "INVALID_ORDER": 7,
    "NOT_ENTITLED": 9,
}
_EXCEEDS_LIMIT: Final = 3


class RejectedEntry(Struct, array_like=True, gc=False):
    set_id: bytes
    entry_id: bytes
    text: str


def read_quote_entries(raw: bytes) -> list[Fields]:
    """Each entry's fields, with its set's id. An entry with no Symbol takes its set's UnderlyingSymbol."""
    entries: list[Fields] = []
    quote_set: Fields = {}
    entry: Fields = {}
    for tag, value in pairs(raw):
        if tag == tags.QUOTE_SET_ID:
            quote_set, entry = {tag: value[:MAX_ID]}, {}
        elif tag == tags.UNDERLYING_SYMBOL:
            quote_set[tags.SYMBOL] = value
        elif tag == tags.QUOTE_ENTRY_ID:
            entries.append(entry := {tags.QUOTE_SET_ID: b"1", **quote_set, tag: value[:MAX_ID]})
        elif tag in _ENTRY_TAGS:
            entry[tag] = value
    return entries


def read_cancel_entries(raw: bytes) -> list[Fields]:
    entries: list[Fields] = []
    for tag, value in pairs(raw):
        if tag == tags.SYMBOL:
            entries.append({})
        if entries and (tag in tags.SERIES or tag == tags.UNDERLYING_SYMBOL):
            entries[-1][tag] = value
    return entries


def quote_ack(quote_id: bytes, status: int, rejected: list[RejectedEntry], text: str = "") -> bytes:
    """Lists the rejected entries only. Text (58) gives the first one's reason."""
    text = text or (rejected[0].text if rejected else "")
    body = b"117=%b\x01297=%d\x01" % (quote_id, status)
    if status == REJECTED:
        body += b"300=%d\x01" % _reject_reason(text)
    sets: dict[bytes, dict[bytes, str]] = {}
    for entry in rejected:
        sets.setdefault(entry.set_id, {}).setdefault(entry.entry_id, entry.text)
    body += text_field(text) + (b"296=%d\x01" % len(sets) if sets else b"")
    for set_id, entries in sets.items():
        body += b"302=%b\x01304=%d\x01295=%d\x01" % (set_id, len(entries), len(entries))
        body += b"".join(b"299=%b\x01368=%d\x01" % (name, _reject_reason(why)) for name, why in entries.items())
    return body


def _reject_reason(text: str) -> int:
    return _REJECT_REASONS.get(text.partition(":")[0], _EXCEEDS_LIMIT)
