"""What the backend's answers do to an order."""

from typing import TYPE_CHECKING, Final

from gateway.domain.backend import GTC, GTD, Event, VenueReport
from gateway.domain.decision import CANCEL, REPLACE
from gateway.domain.errors import Refusal
from gateway.domain.note import Note, printable
from gateway.domain.order import CANCELLED, CANCELLING, EXPIRED, PLACING, REPLACING, Order, Terms, split_cl_ord_id
from gateway.domain.reasons import Reason
from gateway.fix.dialect import reports

if TYPE_CHECKING:
    from gateway.engine.engine import Engine

MAX_REFUSALS: Final = 3
_ACCEPTED: Final = Event.ACCEPTED
_TRADES: Final = (Event.FILL, Event.BUST, Event.CORRECTION)


class Outcomes:
    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._ledger = engine.ledger

    def on_report(self, report: VenueReport) -> None:
        order_id, revision = split_cl_ord_id(report.cl_ord_id)
        order = self._ledger.open.get(order_id) or self._ledger.find(order_id)
        event = report.event
        if order is None:
            text = f"{event.name} for {printable(report.cl_ord_id)}, which is no open or recent order"
            self._engine.step.notes.append(Note("backend", "unknown order", text, warning=True))
            return
        self._ledger.changed[order_id] = order
        answers = order.pending if revision == order.revision else 0
        if event is _ACCEPTED:
            if answers == PLACING:
                self._placed(order, report)
        elif event in _TRADES:
            self._traded(order, report, revision)
        elif order.status:
            if event is Event.REPLACED and report.leaves:  # the replace revived an order that had filled
                order.live = revision
                self._engine.router.cancel_stray(order)
            elif event is Event.STATUS:
                self._engine.trades.catch_up(order, report)
            return
        elif event is Event.REPLACED:
            if answers == REPLACING:
                self._replaced(order, report)
        elif event is Event.REJECTED or event is Event.REFUSED:
            if not self._refused(order, report, answers, revision):
                return
        elif event is Event.STATUS:
            self._status(order, report, answers, revision)
        elif event is Event.NO_STATUS:
            self._no_status(order)
        elif event is not Event.DONE_FOR_DAY or order.terms.tif not in (GTC, GTD):
            self._removed(order, report)
        self._engine.router.sync(order)

    def ask_status(self, cl_ord_id: bytes) -> None:
        order = self._ledger.open.get(split_cl_ord_id(cl_ord_id)[0])
        if order is not None:
            self._engine.router.query(order, order.live or order.revision)

    def replace_refused(self, order: Order, terms: Terms, reason: Reason, detail: str | bytes) -> None:
        """The old terms stand, except that a refused quote takes the one before it off the book."""
        engine = self._engine
        if terms.bulk:
            engine.quotes.update_refused(order, terms, f"{reason}: {printable(detail)}")
        else:
            engine.reporter.refuse_change(order, terms.cl_ord_id, True, reason, detail)
            engine.router.sync(order)

    def _placed(self, order: Order, report: VenueReport) -> None:
        engine = self._engine
        notice = order.pending_notice
        order.live, order.price, order.backend_id = order.revision, order.pending_price, report.order_id
        engine.router.answered(order)
        if not order.acknowledged:
            order.acknowledged = True
            if not order.terms.bulk:
                engine.reporter.report(order, reports.NEW, custom=report.custom)
        if notice:
            self._repriced(order, notice)

    def _replaced(self, order: Order, report: VenueReport) -> None:
        notice, price = order.pending_notice, order.pending_price
        order.live, order.backend_id = order.revision, report.order_id or order.backend_id
        self._engine.router.answered(order)
        if order.replacement is not None:
            self._engine.lifecycle.adopt(order, order.replacement, report.custom)
        else:
            order.price, order.refusals = price, 0
            self._repriced(order, notice)

    def _repriced(self, order: Order, notice: str) -> None:
        engine = self._engine
        engine.exposure.update(order)
        if notice:
            engine.reporter.restate(order, notice)

    def _traded(self, order: Order, report: VenueReport, revision: int) -> None:
        if order.pending == PLACING:  # a trade is as good as an acknowledgement
            self._placed(order, report)
        elif (
            order.replacement and revision == order.revision and report.leaves > max(order.leaves - report.last_qty, 0)
        ):
            self._replaced(order, report)  # it trades at the larger quantity, so the replace has been made
        self._engine.trades.on_trade(order, report)

    def _removed(self, order: Order, report: VenueReport) -> None:
        engine = self._engine
        if order.pending == PLACING:
            self._placed(order, report)
        engine.trades.catch_up(order, report)
        if order.status:
            return
        expired = report.event in (Event.EXPIRED, Event.DONE_FOR_DAY)
        reason = Reason.EXPIRED if expired else Reason.VENUE_CANCEL
        words = report.text or (b"expired at the backend" if expired else b"cancelled by the backend")
        if order.cancellation is None:
            engine.checks.record_refusal(order, order.terms, CANCEL, Refusal(reason, printable(words)))
        engine.lifecycle.end_cancelled(
            order, reports.coded_text(reason, words), EXPIRED if expired else CANCELLED, report.custom
        )

    def _refused(self, order: Order, report: VenueReport, answers: int, revision: int) -> bool:
        """False if the request is to be tried again later, not at once."""
        engine = self._engine
        words = report.text or b"no reason given"
        if answers == PLACING or (report.event is Event.REJECTED and revision == order.live and report.gone):
            engine.lifecycle.end_refused(order, Reason.VENUE_REJECT, words)
            return True
        if not answers:
            return False
        price, notice = order.pending_price, order.pending_notice
        replacement, order.replacement = order.replacement, None
        engine.router.answered(order)
        engine.exposure.update(order)
        if answers == CANCELLING:
            return self._cancel_refused(order, words, report.gone and report.event is Event.REFUSED)
        if replacement is not None:
            refusal = Refusal(Reason.VENUE_REJECT, printable(words))
            engine.checks.record_refusal(order, replacement.terms, REPLACE, refusal)
            self.replace_refused(order, replacement.terms, Reason.VENUE_REJECT, words)
            return True
        order.refusals += 1
        if order.refusals >= MAX_REFUSALS:
            engine.lifecycle.cancel(order, Refusal(Reason.REPRICE_REFUSED, printable(words)))
        elif order.target == price and order.joined:
            order.target = order.price  # until the next step
            engine.exposure.update(order)
        elif order.target == price and order.cancellation is None and order.wanted is None:
            order.notice = notice
            engine.router.retry_later(order)
            return False
        return True

    def _cancel_refused(self, order: Order, words: bytes, gone: bool) -> bool:
        engine = self._engine
        cancellation = order.cancellation
        if gone or cancellation is None:
            engine.lifecycle.end_cancelled(order)
            return True
        if cancellation.cl_ord_id:
            engine.reporter.refuse_change(order, cancellation.cl_ord_id, False, Reason.VENUE_REJECT, words)
            cancellation.cl_ord_id = b""
        if not (cancellation.text or order.terms.bulk):
            order.cancellation = None
            if order.undecided:
                engine.watch.take_up(order)
            return True
        text = f"order {order.id:x} of {order.session}: {printable(words)}"
        engine.step.notes.append(Note("backend", "cancel refused", text, warning=True))
        engine.router.retry_later(order)
        return False

    def _status(self, order: Order, report: VenueReport, answers: int, revision: int) -> None:
        """The backend's view of an order: after a sequence reset we ask for it, and it may restate unasked."""
        engine = self._engine
        unknown = report.gone and not report.cum_qty
        if answers == PLACING and unknown:
            engine.lifecycle.end_refused(order, Reason.VENUE_REJECT, "the backend lost the order in a sequence reset")
        elif answers == PLACING:
            self._placed(order, report)
        elif order.in_doubt and (unknown or revision == order.live):
            self.recall(order)
            return
        elif answers == REPLACING:
            self._replaced(order, report)
        engine.trades.catch_up(order, report)
        if order.status or revision != order.live:
            return
        if report.gone:
            self._removed(order, report)
            return
        if not order.pending and not order.status and 0 <= report.leaves < order.leaves:
            if not report.leaves:
                self._removed(order, report)
                return
            order.forfeited += order.leaves - report.leaves
            engine.exposure.update(order)
            text = reports.coded_text(Reason.VENUE_CANCEL, report.text or b"the backend reduced the order")
            engine.reporter.report(order, reports.RESTATED, reports.PARTLY_DECLINED + text)

    def _no_status(self, order: Order) -> None:
        """With no way to learn whether a request took effect, the order is safest off the book."""
        if not order.in_doubt:
            return
        if order.pending == PLACING:
            order.live, order.price = order.revision, order.pending_price
            self._engine.router.answered(order)
        else:
            text = (
                f"order {order.id:x} of {order.session} may have been replaced as revision {order.revision:x}: check it"
            )
            self._engine.step.notes.append(Note("backend", "no status", text, warning=True))
            self.recall(order)
        why = Refusal(Reason.VENUE_REJECT, "after a sequence reset the backend would not say how the order stands")
        self._engine.lifecycle.cancel(order, why)

    def recall(self, order: Order) -> None:
        """The unanswered request never took effect. Ask how the order stands, and let the request be made again."""
        if order.replacement is not None:
            terms, order.replacement = order.replacement.terms, None
            if order.cancellation is None:
                order.wanted = order.wanted or terms
            elif not terms.bulk:
                detail = "the order is being cancelled"
                self._engine.reporter.refuse_change(order, terms.cl_ord_id, True, Reason.REQUEST_PENDING, detail)
        order.notice = order.notice or order.pending_notice
        self._ledger.changed[order.id] = order
        self._engine.router.answered(order)
        self._engine.exposure.update(order)
        self._engine.router.query(order, order.live)
