"""Market data as its source writes it: reading a subscription, and writing snapshots and increments."""

from collections.abc import Sequence
from typing import Final

from gateway.domain.price import price_bytes
from gateway.domain.series import ROOT
from gateway.domain.update import EVERYTHING, Update
from gateway.fix.codec import pairs, tags
from gateway.fix.codec.text import text_field
from gateway.fix.dialect.feed_requests import instrument_fields
from gateway.fix.dialect.instrument import read_series, series_fields
from gateway.fix.dialect.marketdata import BID, OFFER, TRADE

SUBSCRIPTION_TYPE: Final = 263
SNAPSHOT_ONLY: Final = b"0"
SUBSCRIBE: Final = b"1"
UNSUBSCRIBE: Final = b"2"

# MDReqRejReason (281).
UNKNOWN_SYMBOL: Final = 0
DUPLICATE_REQUEST: Final = 1
TOO_MANY_REQUESTS: Final = 2
UNSUPPORTED_TYPE: Final = 4


def read_wanted(raw: bytes) -> frozenset[bytes]:
    """What a request names: roots, padded OSI symbols, or EVERYTHING. Raises ValueError."""
    instruments: list[dict[int, bytes]] = []
    for tag, value in pairs(raw):
        if tag == tags.SYMBOL:
            instruments.append({})
        if instruments and tag in tags.SERIES:
            instruments[-1][tag] = value
    return frozenset(map(_name, instruments)) or frozenset({EVERYTHING})


def _name(fields: dict[int, bytes]) -> bytes:
    name = fields[tags.SYMBOL]
    is_class = name == EVERYTHING or (ROOT.fullmatch(name.decode("latin-1")) and tags.STRIKE_PRICE not in fields)
    return name if is_class else read_series(fields).symbol


def status(request_id: bytes, name: bytes, is_listed: bool, fix44: bool) -> bytes:
    """Ready to trade, or not traded on this market."""
    return b"324=%b\x01%b326=%d\x01" % (request_id, instrument_fields(name, fix44), 17 if is_listed else 19)


def request_reject(request_id: bytes, reason: int, text: str) -> bytes:
    return b"262=%b\x01281=%d\x01%b" % (request_id, reason, text_field(text))


def snapshots(request_id: bytes, top: Update, trade_date: bytes, fix44: bool) -> list[bytes]:
    """One W, or two for an empty book that has traded: only a W with no entry says that there is no bid or offer."""
    parts = ((BID, top.bid, top.bid_size, b""), (OFFER, top.ask, top.ask_size, b""))
    entries = [
        b"269=%b\x01%b%b" % (kind, _price_and_size(price, size), more)
        for kind, price, size, more in (*parts, (TRADE, top.last, top.last_size, b"272=%b\x01" % trade_date))
        if price
    ]
    series = series_fields(top.symbol, fix44)
    return [
        b"262=%b\x01%b268=%d\x01%b" % (request_id, series, len(each), b"".join(each))
        for each in ([[], entries] if entries and not (top.bid or top.ask) else [entries])
    ]


def increment(request_id: bytes, updates: Sequence[Update], fix44: bool) -> bytes:
    """One X, if any: each update's trade, then its sides. A side is new, which replaces the last, or deleted."""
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
    return b"262=%b\x01268=%d\x01%b" % (request_id, len(entries), b"".join(entries)) if entries else b""


def _price_and_size(price: int, size: int) -> bytes:
    return b"270=%b\x01271=%d\x01" % (price_bytes(price), size)
