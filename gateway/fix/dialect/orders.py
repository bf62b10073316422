"""Orders as brokers write them, read into Terms."""

from collections.abc import Mapping
from datetime import date
from functools import lru_cache
from typing import Final

from gateway.domain.clock import MILLISECOND
from gateway.domain.errors import Refusal
from gateway.domain.price import MAX_QTY, parse_price, parse_quantity
from gateway.domain.reasons import Reason
from gateway.domain.series import ROOT, Series
from gateway.domain.terms import CAPACITIES, DAY_ORDER, GTD, IMMEDIATE, MAX_ID, Terms
from gateway.fix.codec import tags
from gateway.fix.codec.timestamps import format_timestamp, parse_date, parse_timestamp
from gateway.fix.dialect.instrument import MAX_ROOT, resolve_series
from gateway.fix.dialect.values import BUY, IS_CLOSING, OPEN_CLOSE, SELL, TIME_IN_FORCE, TIMES_IN_FORCE

Fields = Mapping[int, bytes]

MAX_CUSTOM: Final = 1024
_HAS_LIMIT_AND_STOP: Final = {b"1": (False, False), b"2": (True, False), b"3": (False, True), b"4": (True, True)}
CAPACITY_CODES: Final = {capacity.encode(): capacity for capacity in CAPACITIES}
_ORDER_CAPACITIES: Final = {b"A": "C", b"I": "C", b"G": "F", b"P": "F", b"R": "F", b"W": "B"}
_REPLY_ROUTE: Final = {50: 57, 57: 50, 115: 128, 116: 129}
UNCOMMON: Final = frozenset(
    {tags.EXEC_INST, tags.ORDER_CAPACITY, tags.ORDER_RESTRICTIONS, tags.PREFERRED_FIRM, tags.STOP_PX, *_REPLY_ROUTE}
)
_CANCEL_SERIES, _CANCEL_CLASS, _CANCEL_ALL = b"1", b"2", b"7"  # MassCancelRequestType (530)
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
    tif = TIMES_IN_FORCE.get(get(tags.TIME_IN_FORCE, TIME_IN_FORCE[DAY_ORDER]))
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
        read_price(get(tags.PRICE), "Price (44)") if has_limit else None,
        read_price(get(tags.STOP_PX), "StopPx (99)") if has_stop else None,
        tif,
        capacity,
        False,
        False,
        get(tags.ACCOUNT, b""),
        IS_CLOSING.get(get(tags.OPEN_CLOSE, b"")),
        symbol if len(symbol) > MAX_ROOT else b"",
    )
    if not has_limit:
        _no_price(get(tags.PRICE), "Price (44)")
    if len(terms.account) > MAX_ID:
        raise _invalid(f"Account (1) is longer than {MAX_ID} bytes")
    if has_stop and tif in IMMEDIATE:
        raise _invalid("a stop order must be Day, GTC or GTD")
    if get(tags.OPEN_CLOSE, b"") not in IS_CLOSING:
        raise _invalid("OpenClose (77) must be O or C")
    if tif == GTD:
        _read_expiry(fields, terms)
    if any(map(fields.__contains__, UNCOMMON)):
        _read_uncommon(fields, terms)
    if custom_tags:
        terms.custom = read_custom(fields, custom_tags)
        if len(terms.custom) > MAX_CUSTOM:
            raise _invalid(f"the custom fields are longer than {MAX_CUSTOM} bytes")
    return terms, series


def read_replacement(fields: Fields, old: Terms, custom_tags: frozenset[int]) -> Terms:
    """An OrderCancelReplaceRequest. It may change quantity, prices and type; what else it leaves out is kept."""
    kept = {
        tags.TIME_IN_FORCE: TIME_IN_FORCE[old.tif],
        tags.ACCOUNT: old.account,
        tags.OPEN_CLOSE: OPEN_CLOSE[old.closing],
    }
    if tags.ORDER_CAPACITY not in fields and tags.ORDER_RESTRICTIONS not in fields:
        kept[tags.CAPACITY] = old.capacity.encode()
    if tags.EXPIRE_TIME not in fields and tags.EXPIRE_DATE not in fields:
        kept |= expiry_fields(old)
    if old.iso:
        kept[tags.EXEC_INST] = _ISO
    kept.update(fields.items())
    new, _ = read_order(kept, custom_tags)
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
    if set(new.custom.split(b"\x01")) == set(old.custom.split(b"\x01")):
        new.custom = old.custom  # so that another order of the same fields does not look like a change
    return new


def read_mass_cancel(fields: Fields) -> tuple[str | None, bytes | None, bool | None]:
    """The root, the series and the side that it is narrowed to. Raises Refusal."""
    kind, side = fields[tags.MASS_CANCEL_TYPE], fields.get(tags.SIDE)
    if side not in (None, BUY, SELL):
        raise _invalid("Side (54) must be 1 or 2")
    buy = None if side is None else side == BUY
    if kind == _CANCEL_SERIES:
        return None, read_order_series(fields).symbol, buy
    if kind == _CANCEL_CLASS:
        root = (fields.get(tags.UNDERLYING_SYMBOL) or fields.get(tags.SYMBOL, b"")).decode("latin-1")
        if not ROOT.fullmatch(root):
            raise _invalid("a mass cancel by class needs the root in 311 or 55")
        return root, None, buy
    if kind != _CANCEL_ALL:
        raise _invalid("MassCancelRequestType (530) must be 1, 2 or 7")
    return None, None, buy


def expiry_fields(terms: Terms) -> Fields:
    if terms.expire_time is not None:
        return {tags.EXPIRE_TIME: format_timestamp(terms.expire_time)}
    return {} if terms.expire_date is None else {tags.EXPIRE_DATE: f"{terms.expire_date:%Y%m%d}".encode()}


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
    """The fields of `first`, and those of `second` whose tags it lacks."""
    if not (first and second):
        return first or second
    taken = {field.partition(b"=")[0] for field in first.split(b"\x01")}
    return first + b"".join(field + b"\x01" for field in second.split(b"\x01") if field.partition(b"=")[0] not in taken)


def read_reply_route(fields: Fields) -> bytes:
    return b"".join(
        b"%d=%b\x01" % (opposite, fields[tag][:MAX_ID]) for tag, opposite in _REPLY_ROUTE.items() if tag in fields
    )


def _lifetime(terms: Terms) -> tuple[str, int, date | None]:
    return terms.tif, (terms.expire_time or 0) // MILLISECOND, terms.expire_date


def _no_price(text: bytes | None, name: str) -> None:
    # Some engines always write the field, as zero. Any other price shows a mistake about the order's type.
    if not is_zero(text):
        raise _invalid(f"this OrdType (40) takes no {name}")


def _read_expiry(fields: Fields, terms: Terms) -> None:
    if tags.EXPIRE_TIME in fields:
        terms.expire_time = parse_timestamp(fields[tags.EXPIRE_TIME])
        return
    try:
        terms.expire_date = parse_date(fields.get(tags.EXPIRE_DATE, b""))
    except ValueError:
        raise _invalid("a GTD order needs ExpireTime (126), or ExpireDate (432) as YYYYMMDD") from None


def _read_uncommon(fields: Fields, terms: Terms) -> None:
    if terms.stop is None:
        _no_price(fields.get(tags.STOP_PX), "StopPx (99)")
    instructions = fields.get(tags.EXEC_INST, b"")
    terms.iso = _ISO in instructions
    if not _NOT_HELD_OR_HELD.issuperset(instructions.replace(_ISO, b"")):
        # Dropping an instruction such as all-or-none would trade the order in a way its owner forbade.
        raise _invalid("ExecInst (18) may hold only f, 1 and 5")
    if terms.iso and (terms.stop is not None or terms.limit is None):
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
