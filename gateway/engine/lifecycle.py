"""How an order opens, takes a working price, is cancelled and ends."""

from typing import TYPE_CHECKING

from gateway.domain.decision import CANCEL
from gateway.domain.errors import Refusal
from gateway.domain.order import CANCELLED, FILLED, REJECTED, Cancellation, Order, Replacement
from gateway.domain.reasons import Reason
from gateway.engine.broker import Broker
from gateway.fix.codec.text import text_field
from gateway.fix.dialect import reports
from gateway.rules.protections import UNCHANGED, Verdict

if TYPE_CHECKING:
    from gateway.engine.engine import Engine


class Lifecycle:
    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._ledger = engine.ledger

    def open(self, broker: Broker, order: Order, verdict: Verdict) -> None:
        """Take in an approved order: reserve its exposure, then hold it or send it."""
        engine = self._engine
        self._ledger.open[order.id] = self._ledger.changed[order.id] = broker.orders[order.id] = order
        engine.expiries.add(order)
        if verdict.price:
            self.work(order, verdict, opened=1)
            return
        order.held = order.acknowledged = True
        engine.exposure.update(order, opened=1)
        engine.reporter.report(order, reports.NEW)
        engine.watch.hold(order)

    def work(self, order: Order, verdict: Verdict, opened: int = 0) -> None:
        engine = self._engine
        order.target = verdict.price
        if verdict.code is not UNCHANGED:
            order.notice = engine.checks.notice(verdict.code, verdict.price, order.terms.symbol)
        engine.exposure.update(order, opened)
        if verdict.buffer:
            engine.drills.join(order, verdict.price, verdict.buffer)
        engine.router.sync(order)

    def may_still_go(self, order: Order) -> bool:
        """For an order that has waited to be placed. If its series cannot trade now, it is refused or suspended."""
        engine, terms = self._engine, order.terms
        try:
            engine.checks.live_quote(terms.symbol, terms.root, engine.hours.of(terms.root))
        except Refusal as refusal:
            if order.acknowledged:
                engine.watch.suspend(order)
            else:
                self.end_refused(order, refusal.reason, f"{refusal.detail}, and the order had not yet been sent")
            return False
        return True

    def adopt(self, order: Order, replacement: Replacement, custom: bytes = b"") -> None:
        """A replace takes effect."""
        engine = self._engine
        old, terms = order.terms, replacement.terms
        self._ledger.changed[order.id] = order
        if order.held:
            engine.stops.remove(order)
        order.terms, order.replacement, order.undecided = terms, None, False
        order.target = order.price = replacement.price
        order.notice, order.refusals = "", 0
        ids = reports.chain_fields(terms.cl_ord_id, old.cl_ord_id)
        if not order.leaves:  # fills overtook a smaller quantity, so this report is the order's last
            self.end(order, FILLED, exec_type=reports.REPLACED, ids=ids)
            return
        engine.exposure.update(order)
        if not terms.bulk:
            engine.reporter.report(order, reports.REPLACED, ids=ids, custom=custom)
        if replacement.notice:
            engine.reporter.restate(order, replacement.notice)
        if order.held:
            engine.watch.hold(order)
        elif replacement.buffer and order.cancellation:
            engine.watch.suspend(order)
        elif replacement.buffer:
            engine.drills.join(order, replacement.price, replacement.buffer)
        else:
            engine.drills.leave(order)

    def cancel(self, order: Order, why: Refusal, occasion: str = CANCEL, outcome: bytes = CANCELLED) -> None:
        """Cancel on the gateway's own account. `occasion` is empty if the decision has been recorded already."""
        cancellation = order.cancellation or Cancellation()
        if order.status or cancellation.text:
            return
        if occasion:
            self._engine.checks.record_refusal(order, order.terms, occasion, why)
        cancellation.text, cancellation.outcome = str(why), outcome
        self.request_cancel(order, cancellation)

    def request_cancel(self, order: Order, cancellation: Cancellation) -> None:
        engine = self._engine
        order.cancellation = cancellation
        if order.joined:
            engine.watch.suspend(order)
        self._ledger.changed[order.id] = order
        if order.terms.bulk:
            engine.quotes.withdraw(order)
        elif order.wanted is not None:
            detail = "the order is being cancelled"
            engine.reporter.refuse_change(order, order.wanted.cl_ord_id, True, Reason.REQUEST_PENDING, detail)
        order.wanted = None
        engine.router.sync(order)

    def end_cancelled(self, order: Order, text: bytes = b"", outcome: bytes = CANCELLED, custom: bytes = b"") -> None:
        """The order is off the backend's book, or never reached it. `text` is used if nobody here asked for that."""
        cancellation, order.cancellation = order.cancellation, None
        ids = b""
        if cancellation is not None:
            text = text_field(cancellation.text)
            outcome = CANCELLED if cancellation.cl_ord_id else cancellation.outcome
            if cancellation.cl_ord_id:
                ids = reports.chain_fields(cancellation.cl_ord_id, order.terms.cl_ord_id)
        self.end(order, outcome, text, ids=ids, custom=custom)

    def end_refused(self, order: Order, reason: Reason, detail: str | bytes) -> None:
        """The order will not work. Once the broker has had its acknowledgement, that is a cancel."""
        text = reports.coded_text(reason, detail)
        words = detail.decode("latin-1") if isinstance(detail, bytes) else detail
        self._engine.checks.record_refusal(order, order.terms, CANCEL, Refusal(reason, words[:400]))
        if order.terms.bulk:
            self._engine.quotes.note_refusal(order, order.terms, f"{reason}: {words}")
        if order.acknowledged:
            self.end_cancelled(order, text)
        else:
            self.end(order, REJECTED, reports.reject_reason_field(reason) + text)

    def end(
        self,
        order: Order,
        status: bytes,
        extra: bytes = b"",
        exec_type: bytes = b"",
        ids: bytes = b"",
        custom: bytes = b"",
    ) -> None:
        """The one way out for an open order, and so the source of its one terminal report."""
        engine = self._engine
        order.status = status
        del self._ledger.open[order.id], engine.brokers[order.session].orders[order.id]
        self._ledger.changed[order.id] = order
        engine.expiries.remove(order)
        if order.held:
            engine.stops.remove(order)
        engine.drills.leave(order)
        engine.watch.forget(order)
        engine.router.forget(order)
        engine.exposure.update(order, opened=-1)
        if order.terms.bulk:
            if exec_type == reports.TRADE or (extra and status != REJECTED):
                engine.reporter.report(order, exec_type or status, extra, ids, custom)
            engine.quotes.ended(order)
            return
        engine.reporter.report(order, exec_type or status, extra, ids, custom)
        changes = [terms.cl_ord_id for terms in (order.replacement and order.replacement.terms, order.wanted) if terms]
        for cl_ord_id in changes:
            engine.reporter.refuse_change(order, cl_ord_id, True, Reason.TOO_LATE, "the order has ended")
        if order.cancellation is not None and order.cancellation.cl_ord_id:
            engine.reporter.refuse_change(
                order, order.cancellation.cl_ord_id, False, Reason.TOO_LATE, "the order has ended"
            )
        order.replacement = order.wanted = order.cancellation = None
