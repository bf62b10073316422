"""Market data in FIX: the subscription, and snapshots and increments as Updates."""

from collections.abc import Iterable, Mapping
from typing import Final

from gateway.domain.price import DOLLAR, parse_price, parse_quantity
from gateway.domain.series import ROOT
from gateway.domain.update import UNREADABLE, Update
from gateway.fix.codec import tags
from gateway.fix.codec.portable import pairs
from gateway.fix.codec.timestamps import parse_timestamp
from gateway.fix.dialect.instrument import read_series

BID: Final = b"0"
OFFER: Final = b"1"
TRADE: Final = b"2"
_DELETE: Final = b"2"
_HALTED: Final = {b"2": True, b"3": False, b"17": False}  # SecurityTradingStatus: halt, resume, ready to trade
MAX_PRICE: Final = 10**7 * DOLLAR


def subscription(roots: Iterable[str]) -> bytes:
    """Top of book and trades: a snapshot, then increments."""
    symbols = [b"55=%b\x01" % root.encode() for root in roots]
    return b"262=NBBO\x01263=1\x01264=1\x01265=1\x01267=3\x01269=0\x01269=1\x01269=2\x01146=%d\x01%b" % (
        len(symbols),
        b"".join(symbols),
    )


def read_snapshot(raw: bytes) -> list[Update]:
    """A W replaces both sides. Empty if it names no option series."""
    head, entries = _entries(raw, tags.MD_ENTRY_TYPE)
    try:
        update = Update(read_series(head).symbol, 0, 0, 0, 0, elects=False)
    except ValueError:
        return []
    try:
        for entry in entries:
            kind = entry[tags.MD_ENTRY_TYPE]
            if kind not in (BID, OFFER, TRADE):
                continue
            price, size = _price_and_size(entry)
            if kind == BID and price > (update.bid or 0):
                update.bid, update.bid_size = price, size
            elif kind == OFFER and price and (not update.ask or price < update.ask):
                update.ask, update.ask_size = price, size
            elif kind == TRADE:
                update.last, update.last_size = price, size
                update.time = parse_timestamp(entry.get(tags.MD_ENTRY_DATE, b"") + b"-17:00:00")
    except ValueError:
        return [Update(update.symbol, UNREADABLE)]
    return [update]


def read_increments(raw: bytes) -> list[Update]:
    """One Update for each entry of an X. An entry that names no series continues the one before it."""
    head, entries = _entries(raw, tags.MD_UPDATE_ACTION)
    updates = []
    symbol = _symbol(head)
    for entry in entries:
        if any(tag in entry for tag in tags.SERIES):
            symbol = _symbol(entry)
        if symbol and (update := _increment(symbol, entry)):
            updates.append(update)
    return updates


def read_status(fields: Mapping[int, bytes]) -> list[Update]:
    """A SecurityStatus halts or resumes one series or, given a bare root, the class."""
    halted = _HALTED.get(fields.get(tags.TRADING_STATUS, b""))
    name = fields.get(tags.SYMBOL, b"")
    is_class = ROOT.fullmatch(name.decode("latin-1")) and fields.keys().isdisjoint(tags.SERIES[2:])
    symbol = name if is_class else _symbol(fields)
    return [Update(symbol, halted=halted)] if symbol and halted is not None else []


def _increment(symbol: bytes, entry: dict[int, bytes]) -> Update | None:
    kind = entry.get(tags.MD_ENTRY_TYPE)
    if kind is None:
        return Update(symbol, UNREADABLE)
    if kind not in (BID, OFFER, TRADE):
        return None
    deletes = entry[tags.MD_UPDATE_ACTION] == _DELETE
    try:
        price, size = _price_and_size(entry)
    except ValueError:
        if not deletes:
            return Update(symbol, UNREADABLE)
        price = size = 0
    if deletes:
        bid, ask = (0, None) if kind == BID else (None, 0)
        return None if kind == TRADE else Update(symbol, bid, 0, ask, removed=price)
    if kind == TRADE:
        return Update(symbol, last=price, last_size=size) if price else None
    return Update(symbol, price, size) if kind == BID else Update(symbol, None, 0, price, size)


def _price_and_size(entry: dict[int, bytes]) -> tuple[int, int]:
    price = parse_price(entry.get(tags.MD_ENTRY_PX, b""))
    size = parse_quantity(entry.get(tags.MD_ENTRY_SIZE, b"0"))
    if not 0 <= price < MAX_PRICE or size < 0:
        raise ValueError("out of range")
    return price, size


def _symbol(fields: Mapping[int, bytes]) -> bytes:
    try:
        return read_series(fields).symbol
    except ValueError:
        return b""


def _entries(raw: bytes, opener: int) -> tuple[dict[int, bytes], list[dict[int, bytes]]]:
    """The fields outside the group, and each entry's. A snapshot's series is outside, wherever it is written."""
    head: dict[int, bytes] = {}
    entries: list[dict[int, bytes]] = []
    for tag, value in pairs(raw):
        if tag == opener:
            entries.append({})
        outside = not entries or (opener == tags.MD_ENTRY_TYPE and tag in tags.SERIES)
        (head if outside else entries[-1])[tag] = value
    return head, entries
