"""Fills, busts and corrections. Each counts once, even on an order that has ended."""

from typing import TYPE_CHECKING, Final

from gateway.domain.backend import Event, VenueReport
from gateway.domain.note import Note, printable
from gateway.domain.order import CANCELLED, FILLED, Fill, Order
from gateway.domain.price import MAX_AMOUNT, format_price
from gateway.domain.reasons import Reason
from gateway.fix.dialect import reports
from gateway.rules.protections import beyond

if TYPE_CHECKING:
    from gateway.engine.engine import Engine

_MISSED: Final = b"\x01missed up to "  # no ExecID can hold an SOH


class Trades:
    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._ledger = engine.ledger
        self.contracts = 0

    def on_trade(self, order: Order, report: VenueReport) -> None:
        fills = self._ledger.fills.setdefault(order.id, {})
        key = report.exec_id or b"%d@%d" % (report.event, report.cum_qty)
        seen = fills.get(key)
        # A backend may use an ExecID again on a later day; its CumQty then shows that the trade is new.
        if seen is not None and (seen.day == self._ledger.controls.day or report.cum_qty == seen.backend_cum_qty):
            return
        if report.event is Event.FILL:
            stand_in = _caught_up_by(fills, report.cum_qty) if 0 < report.cum_qty <= order.cum_qty else None
            if stand_in is None:
                self._fill(order, key, report.last_qty, report.last_price, report)
            elif stand_in.qty == report.last_qty:  # a bust or a correction of it can then be passed on
                fills[key] = Fill(order.id, key, b"", 0, 0, stand_in.day, report.cum_qty, stand_in.backend_exec_id)
                self._ledger.new_fills.append(fills[key])
            return
        original = fills.get(report.ref_exec_id)
        while original is not None and original.successor:
            original = fills.get(original.successor)
        if original is None or not original.qty:
            self._warn(
                order, f"{report.event.name} of {printable(report.ref_exec_id)}, which is no trade of this order"
            )
        else:
            self._amend(order, original, key, report)

    def catch_up(self, order: Order, report: VenueReport) -> None:
        """Report, as one fill, whatever the backend says has traded that we never heard of."""
        missed = report.cum_qty - order.cum_qty
        if missed > 0:
            value = report.cum_value - order.cum_value
            price = (value + missed // 2) // missed if value > 0 else order.price
            self._warn(order, f"{missed} traded unreported; passed on as one fill at {format_price(price)}")
            self._fill(order, b"%b%d" % (_MISSED, report.cum_qty), missed, price, report)

    def _fill(self, order: Order, key: bytes, qty: int, price: int, report: VenueReport) -> None:
        terms = order.terms
        if not order.replacement and (qty > order.leaves or (terms.limit and beyond(terms.buy, price, terms.limit))):
            self._warn(order, f"a fill of {qty} at {format_price(price)} is outside the order's terms; passed on")
        self.contracts += qty
        self._book(order, qty, price, True)
        fill = Fill(order.id, key, b"", qty, price, self._ledger.controls.day, report.cum_qty)
        self._report(order, reports.TRADE, reports.trade_fields(qty, price), report.custom, fill)

    def _amend(self, order: Order, original: Fill, key: bytes, report: VenueReport) -> None:
        is_bust = report.event is Event.BUST
        qty, price = (0, 0) if is_bust else (report.last_qty, report.last_price)
        shown = reports.trade_fields(*((original.qty, original.price) if is_bust else (qty, price)), original)
        today = original.day == self._ledger.controls.day
        before = order.leaves
        self._book(order, -original.qty, original.price, today)
        self._book(order, qty, price, today)
        # Contracts that a bust frees work again only if the backend says that they do.
        order.forfeited += max(order.leaves - max(report.leaves, min(before, order.leaves)), 0)
        if order.status == FILLED and order.cum_qty < order.terms.qty:
            order.status = CANCELLED
        if order.status and report.leaves > 0:
            self._engine.router.cancel_stray(order)
        original.qty, original.successor = 0, b"" if is_bust or key == original.backend_exec_id else key
        self._ledger.new_fills.append(original)
        reason = Reason.TRADE_BUST if is_bust else Reason.TRADE_CORRECTION
        shown += reports.coded_text(reason, report.text or b"by the backend")
        exec_type = reports.TRADE_CANCEL if is_bust else reports.TRADE_CORRECT
        successor = Fill(order.id, key, b"", qty, price, original.day, report.cum_qty)
        self._report(order, exec_type, shown, report.custom, successor)

    def _book(self, order: Order, qty: int, price: int, today: bool) -> None:
        order.cum_qty += qty
        order.cum_value = min(order.cum_value + qty * price, MAX_AMOUNT)
        if today:
            self._engine.exposure.traded(order, qty, price)

    def _report(self, order: Order, exec_type: bytes, extra: bytes, custom: bytes, fill: Fill) -> None:
        engine = self._engine
        fill.exec_id = reports.exec_id(order, ahead=1)
        self._ledger.fills.setdefault(order.id, {})[fill.backend_exec_id] = fill
        self._ledger.new_fills.append(fill)
        if order.status or order.leaves:
            engine.exposure.update(order)
            engine.reporter.report(order, exec_type, extra, custom=custom)
        else:
            status = FILLED if order.cum_qty >= order.terms.qty else CANCELLED
            engine.lifecycle.end(order, status, extra, exec_type, custom=custom)

    def _warn(self, order: Order, text: str) -> None:
        self._engine.step.notes.append(Note("backend", "trade", f"order {order.id:x} of {order.session}: {text}", True))


def _caught_up_by(fills: dict[bytes, Fill], cum_qty: int) -> Fill | None:
    missed = (fill for key, fill in fills.items() if key.startswith(_MISSED))
    return next((fill for fill in missed if cum_qty <= fill.backend_cum_qty), None)
