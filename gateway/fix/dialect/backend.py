"""The dialect towards a backend: plain limit orders out, reports in."""

from typing import Final

from gateway.domain.backend import Event, VenueReport
from gateway.domain.order import Order, Terms
from gateway.domain.price import DOLLAR, MAX_QTY, parse_price, parse_quantity, price_bytes
from gateway.fix.codec import tags
from gateway.fix.dialect.instrument import series_fields
from gateway.fix.dialect.orders import MAX_CUSTOM, MAX_ID, Fields, read_custom
from gateway.fix.dialect.reports import optional_fields

# FIX 4.4 has no tag 47. It has no way to say U or J either, so only those two still carry it.
FIX44_CAPACITIES: Final = {
    "C": b"528=A\x01",
    "U": b"528=A\x0147=U\x01",
    "F": b"528=P\x01",
    "J": b"528=P\x0147=J\x01",
    "B": b"528=W\x01",
    "M": b"528=P\x01529=5\x01",
    "N": b"528=P\x01529=6\x01",
}
FIX42_CAPACITIES: Final = {capacity: b"47=%b\x01" % capacity.encode() for capacity in FIX44_CAPACITIES}
_EVENTS: Final = {
    b"0": Event.ACCEPTED,
    b"1": Event.FILL,
    b"2": Event.FILL,
    b"F": Event.FILL,
    b"3": Event.DONE_FOR_DAY,
    b"4": Event.CANCELLED,
    b"5": Event.REPLACED,
    b"8": Event.REJECTED,
    b"C": Event.EXPIRED,
    b"D": Event.STATUS,
    b"G": Event.CORRECTION,
    b"H": Event.BUST,
    b"I": Event.STATUS,
}
_TRANS_TYPES: Final = {b"1": Event.BUST, b"2": Event.CORRECTION, b"3": Event.STATUS}
_ACCEPTED: Final = Event.ACCEPTED
_ENDED: Final = (b"4", b"C")
_GONE: Final = (*_ENDED, b"8")
_NOT_WORKING: Final = (*_GONE, None)
_MAX_PRICE: Final = 100_000 * DOLLAR
_UNKNOWN_ORDER: Final = b"1"
_DUPLICATE_ORDER: Final = b"6"


def order_request(order: Order, terms: Terms, fix44: bool, stamp: bytes) -> bytes:
    """A D or, for an order that is live, a G, at the pending price."""
    extra = optional_fields(terms) + terms.custom
    if terms.iso:
        extra += b"18=f\x01"
    if terms.preferred_firm:
        extra += b"1462=%b\x01" % terms.preferred_firm.encode()
    return b"115=%b\x0111=%x.%x\x01%b21=1\x01%b54=%d\x0138=%d\x0140=2\x0144=%b\x0159=%b\x01%b60=%b\x01%b" % (
        order.firm.encode(),
        order.id,
        order.revision,
        _original(order) if order.live else b"",
        series_fields(terms.symbol, fix44),
        2 - terms.buy,
        terms.qty,
        price_bytes(order.pending_price),
        terms.tif,
        (FIX44_CAPACITIES if fix44 else FIX42_CAPACITIES)[terms.capacity],
        stamp,
        extra,
    )


def cancel_request(order: Order, fix44: bool, stamp: bytes) -> bytes:
    return b"%b%b38=%d\x0160=%b\x01" % (
        status_request(order, order.revision, fix44),
        _original(order),
        order.terms.qty,
        stamp,
    )


def status_request(order: Order, revision: int, fix44: bool) -> bytes:
    terms = order.terms
    return b"115=%b\x0111=%x.%x\x01%b54=%d\x01" % (
        order.firm.encode(),
        order.id,
        revision,
        series_fields(terms.symbol, fix44),
        2 - terms.buy,
    )


def _original(order: Order) -> bytes:
    backend_id = b"37=%b\x01" % order.backend_id if order.backend_id else b""
    return b"41=%x.%x\x01%b" % (order.id, order.live, backend_id)


def read_execution(fields: Fields, custom_tags: frozenset[int]) -> VenueReport | None:
    """None for a report that changes nothing, such as Pending Cancel. Raises ValueError on an unreadable trade."""
    get = fields.get
    event = _TRANS_TYPES.get(get(tags.EXEC_TRANS_TYPE, b"")) or _EVENTS.get(get(tags.EXEC_TYPE, b""))
    if event is None:
        return None
    report = VenueReport(event, get(tags.CL_ORD_ID) or get(tags.ORIG_CL_ORD_ID, b""))
    report.order_id = get(tags.ORDER_ID, b"")[:MAX_ID]
    if custom_tags:
        custom = read_custom(fields, custom_tags)
        report.custom = custom if len(custom) <= MAX_CUSTOM else b""
    if event is _ACCEPTED:
        return report
    report.text = get(tags.TEXT, b"")
    report.exec_id, report.ref_exec_id = get(tags.EXEC_ID, b""), get(tags.EXEC_REF_ID, b"")
    report.leaves, report.cum_qty = _quantity(get(tags.LEAVES_QTY), -1), _quantity(get(tags.CUM_QTY), 0)
    if event is Event.FILL or event is Event.CORRECTION:
        report.last_qty = _quantity(get(tags.LAST_QTY), -1)
        report.last_price = _value(get(tags.LAST_PX, b""), 1)
        if report.last_qty < (event is Event.FILL) or report.last_price < 0:
            report.cum_value = _value(get(tags.AVG_PX, b""), report.cum_qty)
            if event is Event.FILL and report.cum_value > 0:  # the totals still tell what has traded
                report.event, report.leaves = Event.STATUS, -1
                return report
            raise ValueError("LastQty (32) or LastPx (31) is missing or unreadable")
    elif event is Event.REJECTED:
        report.gone = get(tags.ORD_REJ_REASON) != _DUPLICATE_ORDER
    elif event is not Event.BUST:
        report.gone = get(tags.ORD_STATUS) in _GONE
        report.cum_value = _value(get(tags.AVG_PX, b""), report.cum_qty)
    return report


def read_cancel_reject(fields: Fields) -> VenueReport:
    status = fields.get(tags.ORD_STATUS)
    gone = status in _ENDED or (fields.get(tags.CXL_REJ_REASON) == _UNKNOWN_ORDER and status in _NOT_WORKING)
    return VenueReport(Event.REFUSED, fields.get(tags.CL_ORD_ID, b""), text=fields.get(tags.TEXT, b""), gone=gone)


def _quantity(text: bytes | None, otherwise: int) -> int:
    try:
        quantity = int(text) if text and text.isdigit() and len(text) < 10 else parse_quantity(text or b"")
    except ValueError:
        return otherwise
    return quantity if 0 <= quantity <= MAX_QTY else otherwise


def _value(price: bytes, quantity: int) -> int:
    """`price` x `quantity`, rounded, or -1. A backend may write more decimal places than we keep."""
    whole, _, fraction = price.partition(b".")
    finer = fraction[4:12].ljust(8, b"0")
    try:
        coarse = parse_price(b"%b.%b" % (whole, fraction[:4]))
    except ValueError:
        return -1
    if not 0 <= coarse <= _MAX_PRICE or not finer.isdigit():
        return -1
    return coarse * quantity + (int(finer) * quantity + 5 * 10**7) // 10**8
