"""What it means when the backend says no: to a new order, a replace, a cancel, or a status request."""

from typing import Final

from gateway.domain.backend import Event, Standing, VenueReport
from gateway.domain.breaks import BreakKind
from gateway.domain.decision import CANCEL
from gateway.domain.errors import Refusal
from gateway.domain.note import printable
from gateway.domain.order import REJECTED, Cancellation, Order, Request, State, split_cl_ord_id
from gateway.domain.reasons import Notice, Reason
from gateway.domain.terms import OVERNIGHT
from gateway.engine import states
from gateway.engine.answers.finder import LIVE, REQUEST, Named
from gateway.engine.breaks import Breaks
from gateway.engine.decisions import Decisions
from gateway.engine.lifecycle import MAX_REFUSALS, Cause, Lifecycle

_OVER: Final = frozenset((Standing.UNKNOWN, Standing.CANCELLED, Standing.EXPIRED, Standing.FILLED))
_IN_DOUBT: Final = (State.IN_DOUBT, State.CANCELLING_IN_DOUBT)
_NEVER_ANSWERED: Final = "the backend was sent the order, never answered, and does not know it; it may have traded"
_UNREPORTED: Final = "the backend no longer holds the order, and has not reported how it ended"


class Refusals:
    def __init__(self, lifecycle: Lifecycle, decisions: Decisions, breaks: Breaks) -> None:
        self._lifecycle = lifecycle
        self._decisions = decisions
        self._breaks = breaks

    def on_refusal(self, order: Order, named: Named, report: VenueReport) -> None:
        event, cancellation = report.event, order.cancellation
        why = Notice(Reason.VENUE_REJECT, report.text or b"no reason given")
        if event is Event.NO_STATUS:
            self.on_no_status(order)
        elif cancellation is not None and (revision := _cancel_answered(order, cancellation, named, report)):
            del cancellation.unanswered[revision]
            self._on_cancel_refused(order, cancellation, report, why)
        elif order.request is not None and split_cl_ord_id(report.cl_ord_id) == (order.id, order.request.revision):
            self._on_request_refused(order, order.request, report, why)
        elif event is Event.STATUS:
            self._on_unknown(order, named)
        elif order.request is not None and (named is REQUEST or not report.cl_ord_id):
            self._lifecycle.apply(order, states.Event.NO_ANSWER)  # it could as well be an old answer, repeated
        elif named is LIVE and event is Event.REJECTED and report.standing is Standing.UNKNOWN and not order.outcome:
            self._reject(order, why)
            self._lifecycle.apply(order, states.Event.STILL_WORKING)  # it had accepted the order, so make sure
        elif named is LIVE and order.outcome is None:
            self._lifecycle.ask_status(order)
        if report.standing is Standing.FILLED and order.cum_qty + order.forfeited < order.terms.qty:
            self._lifecycle.ask_status(order, "the backend says that the order has filled, and has not reported it")
        if report.cum_qty is not None and report.cum_qty > order.cum_qty:
            dispute = f"a refusal says that {report.cum_qty} have traded, not {order.cum_qty}"
            self._lifecycle.ask_status(order, dispute, report.cum_qty)

    def on_no_status(self, order: Order) -> None:
        """With no way to learn whether a request took effect, the order is safest off the book."""
        if order.state is State.IN_DOUBT and order.cancellation is None:
            why = Refusal(Reason.VENUE_SILENT, "the backend has not said what became of a request")
            self._lifecycle.cancel(order, why)
        if order.inquiry is not None and not order.inquiry.dispute:
            order.inquiry = None

    def _on_request_refused(self, order: Order, request: Request, report: VenueReport, why: Notice) -> None:
        lifecycle = self._lifecycle
        if report.event is Event.DUPLICATE:
            lifecycle.apply(order, states.Event.NO_ANSWER)
        elif report.event is Event.STATUS:
            if order.live:
                lifecycle.apply(order, states.Event.REPLACE_LOST)
            elif order.state in _IN_DOUBT:
                self._reject(order, Notice.of(Reason.VENUE_REJECT, "the order never reached the backend"))
                if not request.withheld:  # some backends also say so of an order that has filled
                    self._breaks.add(BreakKind.MISMATCH, order, _NEVER_ANSWERED)
        elif not order.live:
            self._reject(order, why)
        else:
            lifecycle.apply(order, states.Event.REPLACE_REFUSED, Cause(why))
            if report.event is Event.REFUSED and report.standing in _OVER and order.outcome is None:
                lifecycle.ask_status(order, _UNREPORTED)

    def _on_unknown(self, order: Order, named: Named) -> None:
        """A status request finds no such order."""
        inquiry = order.inquiry
        if inquiry is None or order.request is not None or (named is not LIVE and order.live):
            return
        if order.outcome is None:  # it may be working under another name, and a cancel tries them all
            self._lifecycle.cancel(order, Refusal(Reason.VENUE_CANCEL, "the backend does not know the order"))
            if not inquiry.dispute:
                order.inquiry = None
            return
        order.inquiry = None
        if inquiry.dispute:
            self._breaks.add(BreakKind.MISMATCH, order, f"{inquiry.dispute}; it may have traded")

    def _on_cancel_refused(self, order: Order, cancellation: Cancellation, report: VenueReport, why: Notice) -> None:
        lifecycle, standing, request = self._lifecycle, report.standing, order.request
        is_over = standing in _OVER or (standing is Standing.DONE_FOR_DAY and order.terms.tif not in OVERNIGHT)
        if standing is Standing.FILLED and order.outcome is None:  # its fills are worth waiting for, a little
            is_over = cancellation.attempts >= MAX_REFUSALS
        if report.event is Event.DUPLICATE or standing is Standing.PENDING:
            cancellation.conclusive = False
        elif not is_over or report.event is Event.REJECTED:  # 39=8 there may speak of the cancel alone
            cancellation.refusal = why.words
            if is_over:
                lifecycle.ask_status(order)
        if cancellation.unsent or cancellation.unanswered:
            return
        if not cancellation.conclusive:
            lifecycle.apply(order, states.Event.NO_ANSWER, Cause(why))
        elif cancellation.refusal is not None:
            lifecycle.apply(order, states.Event.CANCEL_REFUSED, Cause(Notice(why.reason, cancellation.refusal)))
        else:
            never_arrived = not order.live and request is not None and request.withheld
            lifecycle.apply(order, states.Event.GONE)
            if not never_arrived and order.refusals < MAX_REFUSALS:
                lifecycle.ask_status(order, _UNREPORTED, again=True)

    def _reject(self, order: Order, why: Notice) -> None:
        if order.outcome is None:
            self._decisions.record_refusal(order, order.terms, CANCEL, Refusal(why.reason, printable(why.words, 400)))
        self._lifecycle.apply(order, states.Event.GONE, Cause(why, REJECTED))


def _cancel_answered(order: Order, cancellation: Cancellation, named: Named, report: VenueReport) -> int:
    """The revision of the cancel that a refusal is about, or 0."""
    if named is Named.CANCEL:
        return split_cl_ord_id(report.cl_ord_id)[1]
    could_be_the_replaces = order.request is not None and named is LIVE
    if report.cl_ord_id or report.event is not Event.REFUSED or could_be_the_replaces:
        return 0
    return next((each for each, name in cancellation.unanswered.items() if name == report.orig_cl_ord_id), 0)
