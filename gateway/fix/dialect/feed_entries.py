"""The entries of a market-data message, and the values in them."""

from typing import Final

from gateway.domain.price import parse_noisy_price, parse_noisy_quantity
from gateway.domain.terms import MAX_ID
from gateway.domain.update import MAX_PRICE
from gateway.fix.codec import pairs, tags
from gateway.fix.dialect.feed_book import Entry
from gateway.fix.dialect.feed_names import Fields

_NOT_FIRM: Final = frozenset((b"B", b"I"))  # QuoteCondition (276): closed, non-firm


def quoted(entry: Fields) -> Entry:
    """Raises ValueError."""
    check_firm(entry)
    size = number_in(entry, tags.MD_ENTRY_SIZE) if tags.MD_ENTRY_SIZE in entry else 0
    return Entry(number_in(entry, tags.MD_ENTRY_PX), size, id_of(entry))


def check_firm(entry: Fields) -> None:
    if tags.QUOTE_CONDITION in entry and not _NOT_FIRM.isdisjoint(entry[tags.QUOTE_CONDITION].split()):
        raise ValueError("QuoteCondition (276) says that it is not firm")


def number_in(entry: Fields, tag: int) -> int:
    is_price = tag == tags.MD_ENTRY_PX
    try:
        number = (parse_noisy_price if is_price else parse_noisy_quantity)(entry.get(tag, b""))
    except ValueError:
        number = -1
    if number < 0 or (is_price and number >= MAX_PRICE):
        raise ValueError(f"{'MDEntryPx (270)' if is_price else 'MDEntrySize (271)'} is missing or unreadable")
    return number


def price_or_zero(entry: Fields) -> int:
    try:
        return number_in(entry, tags.MD_ENTRY_PX)
    except ValueError:
        return 0


def size_or_zero(entry: Fields) -> int:
    try:
        return number_in(entry, tags.MD_ENTRY_SIZE)
    except ValueError:
        return 0


def level_of(entry: Fields) -> int:
    """0 if it is not said. Raises ValueError."""
    level = entry.get(tags.MD_PRICE_LEVEL) or entry.get(tags.MD_ENTRY_POSITION, b"0")
    if not (level.isdigit() and len(level) < 10):
        raise ValueError("level is unreadable")
    return int(level)


def id_of(entry: Fields, tag: int = tags.MD_ENTRY_ID) -> bytes:
    return entry.get(tag, b"")[: 2 * MAX_ID]


def split_entries(raw: bytes, opener: int, outside: frozenset[int]) -> tuple[dict[int, bytes], list[dict[int, bytes]]]:
    """The fields before the group, and each entry's. The tags of `outside` are the message's, wherever they stand."""
    head: dict[int, bytes] = {}
    entries: list[dict[int, bytes]] = []
    for tag, value in pairs(raw):
        if tag == opener and opener:
            entries.append({})
        (entries[-1] if entries and tag not in outside else head)[tag] = value
    return head, entries
