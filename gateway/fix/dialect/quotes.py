"""Bulk messages: MassQuote, QuoteCancel and their acknowledgement."""

from collections.abc import Callable
from typing import Final

from msgspec.structs import replace

from gateway.domain.errors import Refusal
from gateway.domain.reasons import Notice, Reason
from gateway.domain.report import Batch
from gateway.domain.series import ROOT, Series
from gateway.domain.terms import MAX_ID, QuoteEntry, Terms
from gateway.fix.codec import pairs, tags
from gateway.fix.codec.message import Message
from gateway.fix.dialect.forwarding import Reading, screen
from gateway.fix.dialect.instrument import MAX_ROOT
from gateway.fix.dialect.order_fields import BY_TAG
from gateway.fix.dialect.orders import Fields, is_zero, read_order_series, read_price, read_quantity
from gateway.fix.dialect.reports import coded_text

# QuoteStatus (297) is 0 for quotes that are accepted, and for a QuoteCancel its own QuoteCancelType (298), 1 to 4.
REJECTED: Final = 5
CANCEL_SYMBOLS: Final = 1
CANCEL_UNDERLYING: Final = 3
CANCEL_ALL: Final = 4
_ENTRY_TAGS: Final = frozenset({*tags.SERIES, tags.BID_PX, tags.OFFER_PX, tags.BID_SIZE, tags.OFFER_SIZE})
# Who is quoting, Cboe's own tags, and what would change a quote's value.
_AS_ON_AN_ORDER: Final = frozenset(
    {*BY_TAG[tags.NO_PARTY_IDS].names, *BY_TAG[tags.CLEARING_ACCOUNT].names, 15, 231}
    | {tag for tag in BY_TAG if tag >= 5000}
)
_REJECT_REASONS: Final = {
    Reason.UNKNOWN_SERIES: 1,
    Reason.UNKNOWN_CLASS: 1,
    Reason.MARKET_CLOSED: 2,
    Reason.HALTED: 2,
    Reason.INVALID_PRICE: 8,
    Reason.BULK_PRICE: 8,
    Reason.BUY_PUT: 8,
    Reason.INVALID_ORDER: 7,
    Reason.NOT_ENTITLED: 9,
}
_EXCEEDS_LIMIT: Final = 3
_SIDES: Final = {
    True: (tags.BID_PX, "BidPx (132)", tags.BID_SIZE, "BidSize (134)"),
    False: (tags.OFFER_PX, "OfferPx (133)", tags.OFFER_SIZE, "OfferSize (135)"),
}


def read_mass_quote(message: Message, reading: Reading, fit: Callable[[Terms], None] | None) -> list[QuoteEntry]:
    """`fit` is given each side, and may raise Refusal."""
    entries, account, forwarded, blanket = [], b"", b"", None
    try:
        account, forwarded = _read_owner(message, reading)
    except Refusal as refusal:
        blanket = refusal
    for fields in read_quote_entries(message.raw):
        entries.append(entry := QuoteEntry(fields[tags.QUOTE_SET_ID], fields[tags.QUOTE_ENTRY_ID], None, {}, blanket))
        try:
            entry.series = read_order_series(fields)
            entry.sides = _read_sides(fields, entry.series, account, forwarded)
            for terms in entry.sides.values():
                if terms is not None and fit is not None:
                    fit(terms)
        except Refusal as refusal:
            entry.refusal = blanket or refusal
    return entries


def _read_owner(message: Message, reading: Reading) -> tuple[bytes, bytes]:
    """The account, and the fields to forward with every side."""
    account = message.fields.get(tags.ACCOUNT, b"")
    if _AS_ON_AN_ORDER.isdisjoint(message.fields):
        return account, b""
    found = [(tag, value) for tag, value in pairs(message.raw) if tag in _AS_ON_AN_ORDER]
    forwarded = screen(found, replace(reading, custom_tags=frozenset()))
    account = forwarded.take_account(account) or b""
    forwarded.spell_parties(reading)
    return account, bytes(forwarded)


def read_quote_cancel(raw: bytes, kind: int) -> set[bytes | str] | None:
    """The OSI symbols and the roots that it names, or None for all. Raises Refusal."""
    if kind == CANCEL_ALL:
        return None
    entries = _cancel_entries(raw)
    if kind not in (CANCEL_SYMBOLS, CANCEL_UNDERLYING) or not entries:
        raise Refusal(Reason.INVALID_ORDER, "QuoteCancelType (298) must be 4, or 1 or 3 with at least one entry")
    names: set[bytes | str] = set()
    for entry in entries:
        name = entry.get(tags.UNDERLYING_SYMBOL if kind == CANCEL_UNDERLYING else 0) or entry[tags.SYMBOL]
        whole_class = kind == CANCEL_UNDERLYING or not (tags.STRIKE_PRICE in entry or tags.SECURITY_ID in entry)
        root = name.decode("latin-1")
        names.add(root if whole_class and ROOT.fullmatch(root) else read_order_series(entry).symbol)
    return names


def read_quote_entries(raw: bytes) -> list[Fields]:
    """Each entry's fields, with its set's id. An entry with no Symbol takes its set's UnderlyingSymbol."""
    entries: list[Fields] = []
    quote_set: dict[int, bytes] = {}
    entry: dict[int, bytes] = {}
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


def _cancel_entries(raw: bytes) -> list[dict[int, bytes]]:
    entries: list[dict[int, bytes]] = []
    for tag, value in pairs(raw):
        if tag == tags.SYMBOL:
            entries.append({})
        if entries and (tag in tags.SERIES or tag == tags.UNDERLYING_SYMBOL):
            entries[-1][tag] = value
    return entries


def _read_sides(entry: Fields, series: Series, account: bytes, forwarded: bytes) -> dict[bool, Terms | None]:
    if len(account) > MAX_ID:
        raise Refusal(Reason.INVALID_ORDER, f"Account (1) is longer than {MAX_ID} bytes")
    sides: dict[bool, Terms | None] = {}
    limits: dict[bool, int] = {}
    for buy, (price_tag, price_name, size_tag, size_name) in _SIDES.items():
        price, size = entry.get(price_tag), entry.get(size_tag)
        if (price and is_zero(price)) or (size and is_zero(size)):
            sides[buy] = None
        elif price or size:
            qty, limits[buy] = read_quantity(size, size_name), read_price(price, price_name)
            terms = sides[buy] = Terms(entry[tags.QUOTE_ENTRY_ID], series.symbol, series.root, buy, qty, limits[buy])
            terms.capacity, terms.bulk, terms.account, terms.forwarded = "M", True, account, forwarded
            terms.quote_set, terms.quote_size = entry[tags.QUOTE_SET_ID], qty
            terms.osi_form = entry[tags.SYMBOL] if len(entry.get(tags.SYMBOL, b"")) > MAX_ROOT else b""
    if not sides:
        raise Refusal(Reason.INVALID_ORDER, "the entry has neither a bid nor an offer")
    if len(limits) == 2 and limits[True] >= limits[False]:
        raise Refusal(Reason.INVALID_ORDER, "the bid is not below the offer")
    return sides


def quote_ack(batch: Batch) -> bytes:
    """Lists the rejected entries only. Text (58) gives the first one's reason."""
    sets: dict[bytes, dict[bytes, Notice]] = {}
    for entry in batch.rejected:
        sets.setdefault(entry.set_id, {}).setdefault(entry.entry_id, entry.why)
    if not sets:
        return b"117=%b\x01297=%d\x01" % (batch.quote_id, batch.cancel_type)
    why = batch.rejected[0].why
    if batch.entries <= sum(map(len, sets.values())):
        body = quote_reject(batch.quote_id, why)
    else:
        body = b"117=%b\x01297=%d\x01%b" % (batch.quote_id, batch.cancel_type, coded_text(why))
    body += b"296=%d\x01" % len(sets)
    for set_id, entries in sets.items():
        body += b"302=%b\x01304=%d\x01295=%d\x01" % (set_id, len(entries), len(entries))
        body += b"".join(b"299=%b\x01368=%d\x01" % (name, _reject_reason(why)) for name, why in entries.items())
    return body


def quote_reject(quote_id: bytes, why: Notice) -> bytes:
    return b"117=%b\x01297=%d\x01300=%d\x01%b" % (quote_id, REJECTED, _reject_reason(why), coded_text(why))


def _reject_reason(why: Notice) -> int:
    return _REJECT_REASONS.get(why.reason, _EXCEEDS_LIMIT)
