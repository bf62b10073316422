"""What each event does to an order: the actions of the table in states.py, and what the broker is told of them."""

from collections.abc import Callable
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from gateway.domain.breaks import BreakKind
from gateway.domain.decision import CANCEL, REPLACE
from gateway.domain.errors import Refusal
from gateway.domain.note import Note, printable
from gateway.domain.order import (
    CANCELLED,
    ENDED,
    EXPIRED,
    FILLED,
    REJECTED,
    Cancellation,
    Inquiry,
    Order,
    Outcome,
    Replacement,
    Request,
    State,
)
from gateway.domain.reasons import Notice, Reason
from gateway.domain.report import Kind, Report
from gateway.domain.terms import Terms
from gateway.engine.acknowledgements import Acknowledgements
from gateway.engine.book import Book
from gateway.engine.breaks import Breaks
from gateway.engine.decisions import Decisions
from gateway.engine.ports import Reports, Step
from gateway.engine.states import TABLE, Action, Event
from gateway.engine.timers import Timers

MAX_REFUSALS: Final = 3  # of re-prices in a row; then the order is cancelled
MAX_ROUNDS: Final = 3  # of status requests that settle nothing
MAX_CANCEL_ATTEMPTS: Final = 5  # then it is a break, and the cancel is repeated more slowly
ACCEPTED: Final = Report(Kind.ACCEPTED)
_BEING_CANCELLED: Final = Notice.of(Reason.REQUEST_PENDING, "the order is being cancelled")
_TOO_LATE: Final = Notice.of(Reason.TOO_LATE, "the order has ended")
_SUBMIT, _SEND_CANCEL = Action.SUBMIT, Action.SEND_CANCEL
_CANCEL_WANTED, _GONE = Event.CANCEL_WANTED, Event.GONE


class Cause(Struct, gc=False, frozen=True):
    """What an action needs to know of its event."""

    why: Notice | None = None
    outcome: Outcome = CANCELLED  # if the order ends, and nobody here had asked for that
    last_report: Report | None = None  # if that is more than word of the end, as a fill is
    passed_on: bytes = b""


NO_CAUSE: Final = Cause()


class Lifecycle:
    def __init__(
        self,
        step: Step,
        book: Book,
        reports: Reports,
        decisions: Decisions,
        breaks: Breaks,
        timers: Timers,
        acknowledgements: Acknowledgements,
    ) -> None:
        self._step = step
        self._book = book
        self._touched = book.touched
        self._reports = reports
        self._decisions = decisions
        self._breaks = breaks
        self._timers = timers
        self._acknowledgements = acknowledgements
        self._actions: dict[Action, Callable[[Order, Cause], None]] = {
            Action.CONFIRM: self._confirm,
            Action.DROP_REPLACE: self._drop_replace,
            Action.RECALL_REPLACE: self._recall_replace,
            Action.ASK_STATUS: lambda order, _: self.ask_status(order, again=True),
            Action.DROP_CANCEL: self._drop_cancel,
            Action.RETRY_CANCEL: self._retry_cancel,
            Action.END: self._end,
            Action.CANCEL_STRAY: self._cancel_stray,
            Action.FORGET: self._forget,
            Action.NOTHING: lambda order, _: None,
        }

    def apply(self, order: Order, event: Event, cause: Cause = NO_CAUSE) -> None:
        self._touched[order.id] = order
        state, action = TABLE[order.state][event]
        if action is not _SUBMIT and action is not _SEND_CANCEL:  # those are left to settlement
            order.state = state
            self._actions[action](order, cause)

    # What is wanted

    def cancel(self, order: Order, why: Refusal, occasion: str = CANCEL, outcome: Outcome = CANCELLED) -> None:
        """Cancel on the gateway's own account. `occasion` is empty if the decision has been recorded already."""
        cancellation = order.cancellation or Cancellation()
        if order.outcome is not None or cancellation.why is not None:
            return
        if occasion:
            self._decisions.record_refusal(order, order.terms, occasion, why)
        cancellation.why, cancellation.outcome = why.notice, outcome
        self.request_cancel(order, cancellation)

    def request_cancel(self, order: Order, cancellation: Cancellation) -> None:
        if order.cancellation is None:
            self._timers.unpause(order.id)
        order.cancellation = cancellation
        if order.wanted is not None and not order.terms.bulk:
            self._reports.refuse_change(order, order.wanted.cl_ord_id, True, _BEING_CANCELLED)
        order.wanted = None
        self.apply(order, _CANCEL_WANTED)

    def give_up(self, order: Order, why: Refusal, occasion: str = CANCEL) -> None:
        """The order cannot go on. It is rejected if it has neither left nor been acknowledged, or else cancelled."""
        if order.state is not State.UNSENT or order.acknowledged:
            self.cancel(order, why, occasion)
            return
        if occasion:
            self._decisions.record_refusal(order, order.terms, occasion, why)
        self.apply(order, _GONE, Cause(why.notice, REJECTED))

    def ask_status(self, order: Order, dispute: str = "", cum_qty: int = 0, *, again: bool = False) -> None:
        """With `again`, even if a status request is unanswered: its answer could be older than the doubt."""
        inquiry = order.inquiry = order.inquiry or Inquiry()
        inquiry.dispute, inquiry.cum_qty = dispute or inquiry.dispute, max(cum_qty, inquiry.cum_qty)
        if again and dispute and self.awaits_status(order):  # the answer itself may be what raises the doubt
            inquiry.rounds += 1
            again = inquiry.rounds < MAX_ROUNDS
        if again:
            self._timers.statuses.began.pop(order.id, None)
        self._book.touch(order)

    def awaits_status(self, order: Order) -> bool:
        return order.id in self._timers.statuses.began

    def adopt(self, order: Order, replacement: Replacement, price: int | None, passed_on: bytes = b"") -> None:
        """A broker's replace takes effect."""
        old, new = order.terms, replacement.terms
        if new.qty > old.qty or (new.qty == old.qty and (new.limit, new.stop) != (old.limit, old.stop)):
            order.place = self._book.take_id()
        order.terms, order.target, order.notice = new, price, None
        order.pricing, order.buffer = replacement.pricing, replacement.buffer
        self._book.touch(order)
        report = Report(Kind.REPLACED, None, (new.cl_ord_id, old.cl_ord_id), None, passed_on)
        if not order.leaves:  # fills overtook a smaller quantity, so this report is the order's last
            self.apply(order, _GONE, Cause(outcome=FILLED, last_report=report))
        elif not new.bulk:
            self.report(order, report)

    def refuse_replace(self, order: Order, terms: Terms, why: Notice) -> None:
        """The old terms stand, except that a refused quote takes the one before it off the book."""
        if not terms.bulk:
            self._reports.refuse_change(order, terms.cl_ord_id, True, why)
            return
        self._acknowledgements.reject_terms(order, terms, why)
        if order.wanted is None and order.cancellation is None:
            self.request_cancel(order, Cancellation())

    def count_refusal(self, order: Order, words: bytes) -> None:
        """The backend has not put the order at the price that was asked. It is asked again after a pause."""
        order.refusals += 1
        if order.refusals >= MAX_REFUSALS:
            self.cancel(order, Refusal(Reason.REPRICE_REFUSED, printable(words)))
        elif order.cancellation is None:
            self._timers.retries.start(order.id, self._step.now)

    def report(self, order: Order, report: Report) -> None:
        order.reports += 1
        self._reports.report(order, report)

    # The actions

    def _confirm(self, order: Order, cause: Cause) -> None:
        request = _take_request(order)
        order.live, order.asked_price, order.price = request.revision, request.price, request.price
        order.alias, order.lost = b"", ()
        if order.cancellation is not None:
            order.cancellation.conclusive = False  # what it did not know a moment ago, it may now
            self._timers.unpause(order.id)
        if not order.acknowledged:
            order.acknowledged = True
            if not order.terms.bulk:
                self.report(order, Report(Kind.ACCEPTED, passed_on=cause.passed_on) if cause.passed_on else ACCEPTED)
        if request.replacement is not None:
            self.adopt(order, request.replacement, request.price, cause.passed_on)
        if request.notice is not None and order.outcome is None:
            self.report(order, Report(Kind.REPRICED, request.notice))

    def _drop_replace(self, order: Order, cause: Cause) -> None:
        assert cause.why is not None
        request = _take_request(order)
        if request.replacement is None:
            order.notice = order.notice or request.notice
            self.count_refusal(order, cause.why.words)
        else:
            terms, refusal = request.replacement.terms, Refusal(cause.why.reason, printable(cause.why.words))
            self._decisions.record_refusal(order, terms, REPLACE, refusal)
            self.refuse_replace(order, terms, cause.why)

    def _recall_replace(self, order: Order, cause: Cause) -> None:
        """It never arrived, so it is checked afresh and made again."""
        request = _take_request(order)
        order.lost += (request.revision,)
        if request.replacement is None:
            order.notice = order.notice or request.notice
        elif order.cancellation is None:
            order.wanted = order.wanted or request.replacement.terms
        else:
            self.refuse_replace(order, request.replacement.terms, _BEING_CANCELLED)
        self.ask_status(order, again=True)
        if len(order.lost) >= MAX_REFUSALS:
            self.cancel(order, Refusal(Reason.VENUE_SILENT, f"the backend has lost {len(order.lost)} replaces"))

    def _drop_cancel(self, order: Order, cause: Cause) -> None:
        cancellation = order.cancellation
        assert cancellation is not None and cause.why is not None
        if cancellation.cl_ord_id:
            self._reports.refuse_change(order, cancellation.cl_ord_id, False, cause.why)
            cancellation.cl_ord_id = b""
        if order.is_leaving_for_good:
            self._retry_cancel(order, cause)
        else:
            order.cancellation = None

    def _retry_cancel(self, order: Order, cause: Cause) -> None:
        """At once after silence, and after a pause if the backend has given an answer."""
        cancellation, timers = order.cancellation, self._timers
        assert cancellation is not None
        cancellation.unsent, cancellation.unanswered = [], {}
        cancellation.attempts += 1
        if cancellation.attempts == MAX_CANCEL_ATTEMPTS:
            last = f"was refused: {printable(cause.why.words)}" if cause.why else "had no answer"
            text = f"{MAX_CANCEL_ATTEMPTS} cancels have not taken it off the backend's book; the last {last}"
            self._breaks.add(BreakKind.NOT_GONE, order, text)
        if cancellation.attempts >= MAX_CANCEL_ATTEMPTS:
            timers.slow_retries.start(order.id, self._step.now)
        elif cause.why is not None:
            text = f"order {order.id:x} of {order.session}: {printable(cause.why.words)}"
            self._step.notes.append(Note("backend", "cancel refused", text, warning=True))
            timers.retries.start(order.id, self._step.now)
        if cause.why is None or order.request is not None:
            self.ask_status(order, again=True)

    def _end(self, order: Order, cause: Cause) -> None:
        """The one way out for an open order, and so the source of its one terminal report."""
        terms, request, cancellation = order.terms, order.request, order.cancellation
        outcome, why, report = cause.outcome, cause.why, cause.last_report
        answers = None
        if cancellation is not None and report is None and (outcome is not REJECTED or order.acknowledged):
            outcome, why = cancellation.outcome, cancellation.why
            if cancellation.cl_ord_id:
                outcome, answers = CANCELLED, (cancellation.cl_ord_id, terms.cl_ord_id)
        order.outcome = CANCELLED if outcome is REJECTED and order.acknowledged else outcome
        changes = [request.replacement.terms] if request and request.replacement else []
        changes += [order.wanted] if order.wanted else []
        order.wanted, order.refusals = None, 0
        if not terms.bulk:
            self.report(order, report or Report(Kind.ENDED, why, answers, None, cause.passed_on))
            for change in changes:
                self._reports.refuse_change(order, change.cl_ord_id, True, _TOO_LATE)
            if cancellation is not None and cancellation.cl_ord_id and answers is None:
                self._reports.refuse_change(order, cancellation.cl_ord_id, False, _TOO_LATE)
        else:
            self._end_quote(order, cause, report or Report(Kind.ENDED, why, passed_on=cause.passed_on), changes)
        if order.state is State.ENDED_REPLACING and request is not None:
            order.request, order.cancellation = replace(request, replacement=None), None
        elif order.state is ENDED:
            self._forget(order, cause)
        else:
            self._cancel_stray(order, cause)

    def _end_quote(self, order: Order, cause: Cause, report: Report, updates: list[Terms]) -> None:
        """Its broker hears of trades, and of cancels that it did not ask for. The rest is in the acknowledgement."""
        if cause.outcome is REJECTED and cause.why is not None:
            self._acknowledgements.reject_terms(order, order.terms, cause.why)
        if report.trade is not None or (report.why is not None and order.outcome in (CANCELLED, EXPIRED)):
            self.report(order, report)
        if updates and order.cancellation is None:
            order.wanted = updates[-1]  # it is for the quotes to say what becomes of it

    def _cancel_stray(self, order: Order, cause: Cause) -> None:
        """The backend is working an order that the broker has been told is over, or may be."""
        self._forget(order, cause)
        order.cancellation = Cancellation()

    def _forget(self, order: Order, cause: Cause) -> None:
        if order.request is not None and (order.request.revision not in order.lost):
            order.lost, order.furthest_before = (*order.lost, order.request.revision), order.furthest_price
        order.request = order.cancellation = None
        if order.inquiry is not None and not order.inquiry.dispute:
            order.inquiry = None
        self._timers.unpause(order.id)


def _take_request(order: Order) -> Request:
    if order.live:
        order.furthest_before = order.furthest_price
    request, order.request = order.request, None
    assert request is not None
    return request
