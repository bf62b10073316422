"""What a backend is sent: plain limit orders, replaces, cancels and status requests."""

from typing import Final

from gateway.domain.order import Order, Request, backend_cl_ord_id
from gateway.domain.price import price_bytes
from gateway.fix.dialect.instrument import series_fields
from gateway.fix.dialect.reports import optional_fields
from gateway.fix.dialect.values import TIME_IN_FORCE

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


def order_request(order: Order, request: Request, fix44: bool, stamp: bytes) -> bytes:
    """A D or, for an order that is live, a G."""
    terms = order.terms if request.replacement is None else request.replacement.terms
    extra = optional_fields(terms) + terms.custom
    if terms.iso:
        extra += b"18=f\x01"
    if terms.preferred_firm:
        extra += b"1462=%b\x01" % terms.preferred_firm.encode()
    replaced = order.alias or backend_cl_ord_id(order.id, order.live)
    return b"115=%b\x0111=%x.%x\x01%b21=1\x01%b54=%d\x0138=%d\x0140=2\x0144=%b\x0159=%b\x01%b60=%b\x01%b" % (
        order.firm.encode(),
        order.id,
        request.revision,
        b"41=%b\x01%b" % (replaced, _order_id_field(order)) if order.live else b"",
        series_fields(terms.symbol, fix44),
        2 - terms.buy,
        request.qty,
        price_bytes(request.price),
        TIME_IN_FORCE[terms.tif],
        (FIX44_CAPACITIES if fix44 else FIX42_CAPACITIES)[terms.capacity],
        stamp,
        extra,
    )


def cancel_request(order: Order, name: bytes, fix44: bool, stamp: bytes) -> bytes:
    about = status_request(order, backend_cl_ord_id(order.id, order.revision), fix44)
    return b"%b41=%b\x0138=%d\x0160=%b\x01" % (about, name, order.terms.qty, stamp)


def status_request(order: Order, name: bytes, fix44: bool) -> bytes:
    terms = order.terms
    return b"115=%b\x0111=%b\x01%b%b54=%d\x01" % (
        order.firm.encode(),
        name,
        _order_id_field(order),
        series_fields(terms.symbol, fix44),
        2 - terms.buy,
    )


def _order_id_field(order: Order) -> bytes:
    return b"37=%b\x01" % order.backend_id if order.backend_id else b""
