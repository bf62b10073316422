"""What brokers ask: new orders, cancels, replaces, status and mass cancels."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from gateway.domain.decision import ARRIVAL, CANCEL, REPLACE
from gateway.domain.errors import Refusal
from gateway.domain.order import REJECTED, Cancellation, Order, Replacement, Terms
from gateway.domain.reasons import Reason
from gateway.domain.series import ROOT, parse_osi
from gateway.engine.broker import MAX_IDS_A_DAY, Broker
from gateway.fix.codec import msgtypes, tags
from gateway.fix.dialect import read_order, reports
from gateway.fix.dialect.orders import (
    BUY,
    MAX_ID,
    SELL,
    Fields,
    read_order_series,
    read_replacement,
    read_reply_route,
)

if TYPE_CHECKING:
    from gateway.engine.engine import Engine

_YES: Final = b"Y"


class Requests:
    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._ledger = engine.ledger
        self._step = engine.step

    def new_order(self, broker: Broker, fields: Fields) -> None:
        engine = self._engine
        cl_ord_id = fields[tags.CL_ORD_ID]
        within_rate = broker.spend_message(self._step.now)
        if cl_ord_id in broker.ids and self._answer_repeat(broker, fields):
            return
        order_id = self._ledger.take_id()
        try:
            self._claim(broker, cl_ord_id, order_id)
            terms, series = read_order(fields, engine.policy.custom_tags)
        except Refusal as refusal:
            engine.checks.record_bad_request(broker, 0, cl_ord_id[:MAX_ID], ARRIVAL, refusal)
            engine.reporter.no_order(broker, fields, order_id, refusal.reason, refusal.detail)
            return
        order = Order(order_id, broker.name, broker.rights.firm, terms)
        try:
            if not within_rate:
                engine.checks.record_refusal(order, terms, ARRIVAL, broker.over_rate())
                raise broker.over_rate()
            verdict = engine.checks.approve(order, terms, series, ARRIVAL)
        except Refusal as refusal:
            order.status = REJECTED
            self._ledger.changed[order_id] = order
            extra = reports.reject_reason_field(refusal.reason) + reports.coded_text(refusal.reason, refusal.detail)
            engine.reporter.report(order, REJECTED, extra)
            return
        engine.lifecycle.open(broker, order, verdict)

    def cancel(self, broker: Broker, fields: Fields) -> None:
        broker.spend_message(self._step.now)
        self._change(broker, fields, CANCEL, self._cancel)

    def replace(self, broker: Broker, fields: Fields) -> None:
        self._change(broker, fields, REPLACE, self._replace)

    def status(self, broker: Broker, fields: Fields) -> None:
        broker.spend_message(self._step.now)
        order = self._find(broker, fields[tags.CL_ORD_ID])
        if order is None:
            self._engine.reporter.no_order(broker, fields, 0, Reason.UNKNOWN_ORDER, "no order has this ClOrdID")
        else:
            self._engine.reporter.status(order, fields)

    def mass_cancel(self, broker: Broker, fields: Fields) -> None:
        """Reaches the session's own orders and quotes only."""
        broker.spend_message(self._step.now)
        if fields[tags.CL_ORD_ID] in broker.ids and _is_repeat(fields):
            return
        serial, session = self._ledger.take_id(), broker.session
        try:
            self._claim(broker, fields[tags.CL_ORD_ID], 0, always=True)
            orders = _chosen_by_mass_cancel(broker, fields)
        except Refusal as refusal:
            if session.fix44:
                session.send(msgtypes.MASS_CANCEL_REPORT, reports.mass_cancel_report(fields, serial, 0, str(refusal)))
                return
            raise
        if session.fix44:  # FIX 4.2 has no such report: there the cancels themselves are the answer
            session.send(msgtypes.MASS_CANCEL_REPORT, reports.mass_cancel_report(fields, serial, len(orders)))
        why = Refusal(Reason.MASS_CANCEL, "at the session's request")
        for order in orders:
            self._engine.lifecycle.cancel(order, why)

    def _change(
        self, broker: Broker, fields: Fields, occasion: str, apply: Callable[[Broker, Order, Fields], None]
    ) -> None:
        cl_ord_id, orig_cl_ord_id = fields[tags.CL_ORD_ID], fields[tags.ORIG_CL_ORD_ID]
        if cl_ord_id in broker.ids and self._answer_repeat(broker, fields):
            return
        order = self._find(broker, orig_cl_ord_id)
        try:
            self._claim(broker, cl_ord_id, order.id if order else 0, always=occasion == CANCEL)
            if order is None:
                raise Refusal(Reason.UNKNOWN_ORDER, "no order has this OrigClOrdID")
            if order.status:
                raise Refusal(Reason.TOO_LATE, "the order has ended")
            apply(broker, order, fields)
        except Refusal as refusal:
            self._engine.checks.record_bad_request(
                broker, order.id if order else 0, cl_ord_id[:MAX_ID], occasion, refusal
            )
            body = reports.cancel_reject(
                order, cl_ord_id, orig_cl_ord_id, occasion == REPLACE, refusal.reason, refusal.detail
            )
            broker.session.send(msgtypes.CANCEL_REJECT, read_reply_route(fields) + body)

    def _cancel(self, broker: Broker, order: Order, fields: Fields) -> None:
        engine = self._engine
        cancellation = order.cancellation or Cancellation()
        if cancellation.cl_ord_id:
            raise Refusal(Reason.REQUEST_PENDING, "a cancel is already pending")
        cancellation.cl_ord_id = fields[tags.CL_ORD_ID]
        engine.lifecycle.request_cancel(order, cancellation)
        if not order.status and not engine.router.up:
            ids = reports.chain_fields(cancellation.cl_ord_id, order.terms.cl_ord_id)
            text = reports.coded_text(Reason.VENUE_DOWN, "the cancel goes when the backend is back")
            engine.reporter.report(order, reports.PENDING_CANCEL, text, ids)

    def _replace(self, broker: Broker, order: Order, fields: Fields) -> None:
        engine = self._engine
        if not broker.spend_message(self._step.now):
            raise broker.over_rate()
        if order.cancellation or order.wanted or order.replacement:
            raise Refusal(Reason.REQUEST_PENDING, "a cancel or replace is already pending")
        if fields[tags.ORIG_CL_ORD_ID] != order.terms.cl_ord_id:
            raise Refusal(Reason.INVALID_ORDER, "OrigClOrdID (41) is not the order's latest accepted ClOrdID")
        terms = read_replacement(fields, order.terms, engine.policy.custom_tags)
        if order.held and not terms.stop:
            raise Refusal(Reason.INVALID_ORDER, "a held stop can only be replaced by a stop")
        if not order.held and terms.stop not in (0, order.terms.stop):
            raise Refusal(Reason.INVALID_ORDER, "an order that is working cannot be given a new stop price")
        if order.held:
            self._replace_held(order, terms)
            return
        if not engine.router.up or (order.undecided and not order.live):
            engine.checks.live_quote(terms.symbol, terms.root, engine.hours.of(terms.root))
        order.wanted = terms
        self._ledger.changed[order.id] = order
        engine.router.sync(order)

    def _replace_held(self, order: Order, terms: Terms) -> None:
        engine = self._engine
        try:
            engine.checks.approve(order, terms, parse_osi(terms.symbol), REPLACE)
        except Refusal as refusal:
            engine.reporter.refuse_change(order, terms.cl_ord_id, True, refusal.reason, refusal.detail)
        else:
            engine.lifecycle.adopt(order, Replacement(terms, 0, 0, ""))

    def _claim(self, broker: Broker, cl_ord_id: bytes, order_id: int, always: bool = False) -> None:
        """Use up a ClOrdID. A request that reduces risk is `always` taken, however many have been used."""
        if cl_ord_id in broker.ids:
            raise Refusal(Reason.DUPLICATE_ID, "the session has already used this ClOrdID")
        if len(cl_ord_id) > MAX_ID:
            raise Refusal(Reason.INVALID_ORDER, f"ClOrdID (11) is longer than {MAX_ID} bytes")
        if len(broker.ids) >= MAX_IDS_A_DAY:
            if always:
                return
            raise Refusal(Reason.RATE_LIMIT, f"the session has used its {MAX_IDS_A_DAY} ClOrdIDs for the day")
        broker.ids[cl_ord_id] = order_id
        new_ids = self._ledger.new_ids
        if broker.name in new_ids:
            new_ids[broker.name][cl_ord_id] = order_id
        else:
            new_ids[broker.name] = {cl_ord_id: order_id}

    def _answer_repeat(self, broker: Broker, fields: Fields) -> bool:
        """A request flagged as possibly sent before, that was: PossResend gets the order's status, PossDup nothing."""
        if fields.get(tags.POSS_RESEND) == _YES:
            self.status(broker, fields)
        return _is_repeat(fields)

    def _find(self, broker: Broker, cl_ord_id: bytes) -> Order | None:
        order_id = broker.ids.get(cl_ord_id)
        return self._ledger.find(order_id) if order_id else None


def _is_repeat(fields: Fields) -> bool:
    return _YES in (fields.get(tags.POSS_DUP), fields.get(tags.POSS_RESEND))


def _chosen_by_mass_cancel(broker: Broker, fields: Fields) -> list[Order]:
    kind, side = fields[tags.MASS_CANCEL_TYPE], fields.get(tags.SIDE)
    orders = [order for order in broker.orders.values() if side in (None, BUY if order.terms.buy else SELL)]
    if kind == reports.CANCEL_SERIES:
        symbol = read_order_series(fields).symbol
        return [order for order in orders if order.terms.symbol == symbol]
    if kind == reports.CANCEL_CLASS:
        root = (fields.get(tags.UNDERLYING_SYMBOL) or fields.get(tags.SYMBOL, b"")).decode("latin-1")
        if not ROOT.fullmatch(root):
            raise Refusal(Reason.INVALID_ORDER, "a mass cancel by class needs the root in 311 or 55")
        return [order for order in orders if order.terms.root == root]
    if kind != reports.CANCEL_ALL:
        raise Refusal(Reason.INVALID_ORDER, "MassCancelRequestType (530) must be 1, 2 or 7")
    return orders
