"""Market data as its source writes it: reading a subscription, and writing snapshots and increments."""

from collections.abc import Sequence
from typing import Final

from gateway.domain.price import price_bytes
from gateway.domain.series import ROOT, parse_osi
from gateway.domain.update import Update
from gateway.fix.codec import pairs, tags
from gateway.fix.codec.text import text_field
from gateway.fix.dialect.instrument import series_fields
from gateway.fix.dialect.marketdata import BID, OFFER, TRADE

SUBSCRIPTION_TYPE: Final = 263
SNAPSHOT_ONLY: Final = b"0"
SUBSCRIBE: Final = b"1"
UNSUBSCRIBE: Final = b"2"
EVERYTHING: Final = b"*"

# MDReqRejReason (281).
UNKNOWN_SYMBOL: Final = 0
DUPLICATE_REQUEST: Final = 1
TOO_MANY_REQUESTS: Final = 2
UNSUPPORTED_TYPE: Final = 4


def read_wanted(raw: bytes) -> frozenset[bytes]:
    """What a V names: roots, padded OSI symbols, or EVERYTHING. Raises ValueError."""
    names = {value for tag, value in pairs(raw) if tag == tags.SYMBOL} or {EVERYTHING}
    return frozenset(
        name if name == EVERYTHING or ROOT.fullmatch(name.decode("latin-1")) else parse_osi(name).symbol
        for name in names
    )


def request_reject(request_id: bytes, reason: int, text: str) -> bytes:
    return b"262=%b\x01281=%d\x01%b" % (request_id, reason, text_field(text))


def snapshot(request_id: bytes, top: Update, trade_date: bytes, fix44: bool) -> bytes:
    """A W. With no entry, it says that the series has no bid and no offer."""
    parts = ((BID, top.bid, top.bid_size, b""), (OFFER, top.ask, top.ask_size, b""))
    entries = [
        b"269=%b\x01%b%b" % (kind, _price_and_size(price, size), more)
        for kind, price, size, more in (*parts, (TRADE, top.last, top.last_size, b"272=%b\x01" % trade_date))
        if price
    ]
    series = series_fields(top.symbol, fix44)
    return b"262=%b\x01%b268=%d\x01%b" % (request_id, series, len(entries), b"".join(entries))


def increment(request_id: bytes, updates: Sequence[Update], fix44: bool) -> bytes:
    """One X: each update's trade, then its sides. A side is new (279=0), which replaces the last, or gone (279=2)."""
    entries = []
    for update in updates:
        series = series_fields(update.symbol, fix44)
        for kind, price, size in (
            (TRADE, update.last or None, update.last_size),
            (BID, update.bid, update.bid_size),
            (OFFER, update.ask, update.ask_size),
        ):
            if price:
                entries.append(b"279=0\x01269=%b\x01%b%b" % (kind, series, _price_and_size(price, size)))
            elif price is not None:
                entries.append(b"279=2\x01269=%b\x01%b" % (kind, series))
    return b"262=%b\x01268=%d\x01%b" % (request_id, len(entries), b"".join(entries))


def _price_and_size(price: int, size: int) -> bytes:
    return b"270=%b\x01271=%d\x01" % (price_bytes(price), size)
