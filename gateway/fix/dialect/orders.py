"""Orders as brokers write them, read into Terms."""

from functools import lru_cache
from typing import Final

from gateway.domain.backend import CAPACITIES, DAY_ORDER, FOK, GTC, GTD, IMMEDIATE, IOC
from gateway.domain.clock import MILLISECOND
from gateway.domain.errors import Refusal
from gateway.domain.order import Terms
from gateway.domain.price import MAX_QTY, parse_price, parse_quantity
from gateway.domain.reasons import Reason
from gateway.domain.series import Series
from gateway.fix.codec import tags
from gateway.fix.codec.timestamps import parse_date, parse_timestamp
from gateway.fix.dialect.instrument import MAX_ROOT, resolve_series

Fields = dict[int, bytes]

MAX_ID: Final = 64  # bytes in a ClOrdID, an account, or any other name that is kept
MAX_CUSTOM: Final = 1024
BUY: Final = b"1"
SELL: Final = b"2"
_HAS_LIMIT_AND_STOP: Final = {b"1": (False, False), b"2": (True, False), b"3": (False, True), b"4": (True, True)}
_TIMES_IN_FORCE: Final = {tif: tif for tif in (DAY_ORDER, GTC, IOC, FOK, GTD)}
CAPACITY_CODES: Final = {capacity.encode(): capacity for capacity in CAPACITIES}
_ORDER_CAPACITIES: Final = {b"A": "C", b"I": "C", b"G": "F", b"P": "F", b"R": "F", b"W": "B"}
_REPLY_ROUTE: Final = {50: 57, 57: 50, 115: 128, 116: 129}
UNCOMMON: Final = frozenset(
    {tags.EXEC_INST, tags.ORDER_CAPACITY, tags.ORDER_RESTRICTIONS, tags.PREFERRED_FIRM, tags.STOP_PX, *_REPLY_ROUTE}
)
_ISO: Final = b"f"
_NOT_HELD_OR_HELD: Final = frozenset(b"15 ")
cached_series: Final = lru_cache(maxsize=1 << 17)(resolve_series)


def read_order(fields: Fields, custom_tags: frozenset[int]) -> tuple[Terms, Series]:
    """A NewOrderSingle that the decoder found no fault in. Raises Refusal."""
    get = fields.get
    series = read_order_series(fields)
    side, symbol = fields[tags.SIDE], fields[tags.SYMBOL]
    if side != BUY and side != SELL:
        raise _invalid("Side (54) must be 1 or 2")
    shape = _HAS_LIMIT_AND_STOP.get(fields[tags.ORD_TYPE])
    if shape is None:
        raise _invalid("OrdType (40) must be 1, 2, 3 or 4")
    tif = _TIMES_IN_FORCE.get(get(tags.TIME_IN_FORCE, DAY_ORDER))
    if tif is None:
        raise _invalid("TimeInForce (59) must be 0, 1, 3, 4 or 6")
    capacity = CAPACITY_CODES.get(get(tags.CAPACITY, b"C"))
    if capacity is None:
        raise _invalid(f"the capacity (47) must be one of {', '.join(CAPACITIES)}")
    has_limit, has_stop = shape
    terms = Terms(
        fields[tags.CL_ORD_ID],
        series.symbol,
        series.root,
        side == BUY,
        read_quantity(get(tags.ORDER_QTY), "OrderQty (38)"),
        read_price(get(tags.PRICE), "Price (44)") if has_limit else _no_price(get(tags.PRICE), "Price (44)"),
        read_price(get(tags.STOP_PX), "StopPx (99)") if has_stop else 0,
        tif,
        capacity,
        False,
        False,
        get(tags.ACCOUNT, b""),
        get(tags.OPEN_CLOSE, b""),
        symbol if len(symbol) > MAX_ROOT else b"",
    )
    if len(terms.account) > MAX_ID:
        raise _invalid(f"Account (1) is longer than {MAX_ID} bytes")
    if has_stop and tif in IMMEDIATE:
        raise _invalid("a stop order must be Day, GTC or GTD")
    if terms.open_close and terms.open_close not in b"OC":
        raise _invalid("OpenClose (77) must be O or C")
    if tif == GTD:
        _read_expiry(fields, terms)
    if not fields.keys().isdisjoint(UNCOMMON):
        _read_uncommon(fields, terms)
    if custom_tags:
        terms.custom = read_custom(fields, custom_tags)
        if len(terms.custom) > MAX_CUSTOM:
            raise _invalid(f"the custom fields are longer than {MAX_CUSTOM} bytes")
    return terms, series


def read_replacement(fields: Fields, old: Terms, custom_tags: frozenset[int]) -> Terms:
    """An OrderCancelReplaceRequest. It may change quantity, prices and type; what else it leaves out is kept."""
    kept = {tags.TIME_IN_FORCE: old.tif, tags.ACCOUNT: old.account, tags.OPEN_CLOSE: old.open_close}
    if tags.ORDER_CAPACITY not in fields and tags.ORDER_RESTRICTIONS not in fields:
        kept[tags.CAPACITY] = old.capacity.encode()
    if tags.EXPIRE_TIME not in fields and tags.EXPIRE_DATE not in fields:
        kept |= {tags.EXPIRE_TIME: old.expire_time, tags.EXPIRE_DATE: old.expire_date}
    if old.iso:
        kept[tags.EXEC_INST] = _ISO
    new, _ = read_order(kept | fields, custom_tags)
    for name, was, now in (
        ("series", old.symbol, new.symbol),
        ("side", old.buy, new.buy),
        ("time in force", _lifetime(old), _lifetime(new)),
        ("capacity", old.capacity, new.capacity),
        ("account", old.account, new.account),
        ("ISO flag", old.iso, new.iso),
    ):
        if was != now:
            raise _invalid(f"a replace cannot change the {name}")
    new.preferred_firm = new.preferred_firm or old.preferred_firm
    new.custom = merge_custom(new.custom, old.custom)
    return new


def read_order_series(fields: Fields) -> Series:
    values = tuple(map(fields.get, tags.SERIES))
    try:
        # Only a series that could be read is cached, and its fields are short.
        return cached_series(*values)
    except ValueError as error:
        raise Refusal(Reason.UNKNOWN_SERIES, str(error)) from None


@lru_cache(maxsize=1 << 16)
def read_price(text: bytes | None, name: str) -> int:
    try:
        price = parse_price(text or b"")
    except ValueError as error:
        raise Refusal(Reason.INVALID_PRICE, f"{name} {error if text else 'is missing'}") from None
    if price <= 0:
        raise Refusal(Reason.INVALID_PRICE, f"{name} must be above zero")
    return price


@lru_cache(maxsize=1 << 12)
def read_quantity(text: bytes | None, name: str) -> int:
    try:
        quantity = parse_quantity(text or b"")
    except ValueError as error:
        raise Refusal(Reason.INVALID_QTY, f"{name} {error if text else 'is missing'}") from None
    if quantity <= 0:
        raise Refusal(Reason.INVALID_QTY, f"{name} must be above zero")
    if quantity > MAX_QTY:
        raise Refusal(Reason.MAX_QTY, f"{quantity} is above the gateway's own limit of {MAX_QTY}")
    return quantity


def is_zero(text: bytes | None) -> bool:
    return not text or not text.strip(b"0.")


def read_custom(fields: Fields, custom_tags: frozenset[int]) -> bytes:
    return b"".join(b"%d=%b\x01" % (tag, value) for tag, value in fields.items() if tag in custom_tags and value)


def merge_custom(first: bytes, second: bytes) -> bytes:
    """Each tag once; `first` wins."""
    if not (first and second):
        return first or second
    merged = dict(field.split(b"=", 1) for field in (second + first).split(b"\x01")[:-1])
    return b"".join(b"%b=%b\x01" % pair for pair in merged.items())


def read_reply_route(fields: Fields) -> bytes:
    return b"".join(
        b"%d=%b\x01" % (opposite, fields[tag][:MAX_ID]) for tag, opposite in _REPLY_ROUTE.items() if tag in fields
    )


def _lifetime(terms: Terms) -> tuple[bytes, int, bytes]:
    return terms.tif, parse_timestamp(terms.expire_time) // MILLISECOND, terms.expire_date


def _no_price(text: bytes | None, name: str) -> int:
    # Some engines always write the field, as zero. Any other price shows a mistake about the order's type.
    if not is_zero(text):
        raise _invalid(f"this OrdType (40) takes no {name}")
    return 0


def _read_expiry(fields: Fields, terms: Terms) -> None:
    terms.expire_time, terms.expire_date = fields.get(tags.EXPIRE_TIME, b""), fields.get(tags.EXPIRE_DATE, b"")
    if terms.expire_time:
        terms.expire_date = b""
        return
    try:
        parse_date(terms.expire_date)
    except ValueError:
        raise _invalid("a GTD order needs ExpireTime (126), or ExpireDate (432) as YYYYMMDD") from None


def _read_uncommon(fields: Fields, terms: Terms) -> None:
    if not terms.stop:
        _no_price(fields.get(tags.STOP_PX), "StopPx (99)")
    instructions = fields.get(tags.EXEC_INST, b"")
    terms.iso = _ISO in instructions
    if not _NOT_HELD_OR_HELD.issuperset(instructions.replace(_ISO, b"")):
        # Dropping an instruction such as all-or-none would trade the order in a way its owner forbade.
        raise _invalid("ExecInst (18) may hold only f, 1 and 5")
    if terms.iso and (terms.stop or not terms.limit):
        raise _invalid("an ISO must be a limit order")
    if tags.CAPACITY not in fields:
        terms.capacity = _capacity_of_fix44(fields)
    preferred = fields.get(tags.PREFERRED_FIRM, b"")
    if len(preferred) > MAX_ID or not preferred.isascii():
        raise _invalid(f"the preferred firm (1462) must be at most {MAX_ID} ASCII characters")
    terms.preferred_firm = preferred.decode()
    terms.reply_route = read_reply_route(fields)


def _capacity_of_fix44(fields: Fields) -> str:
    restrictions = fields.get(tags.ORDER_RESTRICTIONS, b"")
    if b"5" in restrictions:
        return "M"
    if b"6" in restrictions:
        return "N"
    capacity = _ORDER_CAPACITIES.get(fields.get(tags.ORDER_CAPACITY, b"A"))
    if capacity is None:
        raise _invalid("OrderCapacity (528) must be A, G, I, P, R or W")
    return capacity


def _invalid(detail: str) -> Refusal:
    return Refusal(Reason.INVALID_ORDER, detail)
