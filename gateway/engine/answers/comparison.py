"""Every report's figures beside the gateway's own. A difference is adopted and restated, or the backend is asked."""

from typing import Final

from gateway.domain.backend import Event, Standing, VenueReport
from gateway.domain.breaks import BreakKind
from gateway.domain.decision import CANCEL
from gateway.domain.errors import Refusal
from gateway.domain.note import printable
from gateway.domain.order import CANCELLED, ENDED, EXPIRED, STEPPING, Order, State, split_cl_ord_id
from gateway.domain.price import CENT, format_price
from gateway.domain.reasons import Notice, Reason
from gateway.domain.report import Kind, Report
from gateway.domain.terms import OVERNIGHT
from gateway.engine import states
from gateway.engine.answers.finder import LIVE, REQUEST, Named, could_be_about
from gateway.engine.answers.trades import Trades
from gateway.engine.breaks import Breaks
from gateway.engine.decisions import Decisions
from gateway.engine.lifecycle import MAX_REFUSALS, Cause, Lifecycle
from gateway.rules.protections import beyond

_WORKING, _STATUS, _ADJUSTED = Standing.WORKING, Event.STATUS, Event.ADJUSTED
_ON_THE_BOOK: Final = frozenset((Standing.WORKING, Standing.UNSAID))
_OVER: Final = frozenset((Standing.CANCELLED, Standing.EXPIRED, Standing.FILLED, Standing.UNKNOWN))
_NOT_CURRENT: Final = (Named.EARLIER, Named.DROPPED)
_AMENDMENTS: Final = (Event.RESTATED, Event.REPLACED)


def total_of(report: VenueReport) -> int | None:
    """The whole quantity, with what has traded, that the backend has the order for."""
    if report.cum_qty is None or not (report.leaves or report.standing is Standing.FILLED):
        return report.qty
    return report.cum_qty + (report.leaves or 0)


class Comparison:
    """Each part returns what is in dispute, if anything."""

    def __init__(self, lifecycle: Lifecycle, trades: Trades, decisions: Decisions, breaks: Breaks) -> None:
        self._lifecycle = lifecycle
        self._trades = trades
        self._decisions = decisions
        self._breaks = breaks

    def compare(self, order: Order, named: Named, report: VenueReport, confirms: bool) -> None:
        """Call once the report's own trade has been counted. `confirms`: it has just confirmed a request."""
        cum_qty = report.cum_qty
        if (
            report.standing is _WORKING
            and cum_qty == order.cum_qty
            and report.leaves == order.terms.qty - order.cum_qty - order.forfeited
            and report.price == order.price
            and named is LIVE
            and order.inquiry is None
            and order.outcome is None
            and not order.refusals
            and report.event is not _ADJUSTED
            and (report.buy is order.terms.buy or report.buy is None)
            and (not report.symbol or report.symbol == order.terms.symbol)
        ):
            return  # the usual case
        if not could_be_about(report, order):
            self._disown(order, "the backend has it on the other side, or in another series")
        if report.event is _ADJUSTED or (cum_qty != order.cum_qty and _is_rescaled(order, named, report)):
            self._disown(order, f"the backend has adjusted it to {total_of(report)}, of which {cum_qty or 0} traded")
        asked_before = order.inquiry
        if cum_qty is not None and cum_qty != order.cum_qty:
            dispute = self._compare_traded(order, cum_qty, report)
        else:
            dispute = _compare_average(order, report) if report.event is _STATUS else ""
        if order.outcome is not None:
            self._compare_ended(order, named, report)
        else:
            dispute = self._compare_open(order, named, report, confirms) or dispute
        if dispute:
            is_short = not order.amended and cum_qty is not None and cum_qty > order.cum_qty
            self._lifecycle.ask_status(order, dispute, cum_qty if cum_qty and is_short else 0)
        is_answer = report.event is _STATUS and self._lifecycle.awaits_status(order)
        if asked_before is not None and asked_before is order.inquiry and (is_answer or confirms):
            asked_before.answered = is_answer
            settles = asked_before.answered or not asked_before.dispute
            if settles and not dispute and order.request is None and order.cum_qty >= asked_before.cum_qty:
                order.inquiry = None

    def _compare_traded(self, order: Order, cum_qty: int, report: VenueReport) -> str:
        event = report.event
        if cum_qty > order.cum_qty and self._trades.catch_up(order, cum_qty, report.cum_value, event is _STATUS):
            return ""
        if cum_qty > order.cum_qty or event in (_STATUS, Event.BUST, Event.CORRECTION):
            return f"the backend says that {cum_qty} have traded, not {order.cum_qty}"
        if event not in (Event.ACCEPTED, Event.FILL, Event.NOTICE):  # those are often overtaken by a fill
            self._lifecycle.ask_status(order)
        return ""

    def _compare_open(self, order: Order, named: Named, report: VenueReport, confirms: bool) -> str:
        standing, event = report.standing, report.event
        if standing is Standing.DONE_FOR_DAY and order.terms.tif not in OVERNIGHT:
            standing = Standing.EXPIRED
        if standing in _OVER and _is_old_name(named, report):
            return "the backend says that the order has ended under an earlier name"
        if standing is Standing.FILLED and report.cum_qty != order.cum_qty:
            return "the backend says that the order has filled, and has not reported it"
        if standing in _OVER:
            self._end(order, named, standing, report)
        elif standing not in _ON_THE_BOOK or named in (REQUEST, Named.CANCEL):
            pass
        elif named is Named.LOST:
            why = Refusal(Reason.VENUE_MISMATCH, "a replace that the backend had lost has taken effect")
            self._lifecycle.cancel(order, why)
        elif confirms or (event is not Event.ACCEPTED and report.cum_qty in (None, order.cum_qty)):
            return self._compare_terms(order, named, report, confirms)
        return ""

    def _compare_terms(self, order: Order, named: Named, report: VenueReport, confirms: bool) -> str:
        ours, request = order.terms.qty - order.forfeited, order.request
        total, price = _total_by_any_figure(order, report), report.price
        total = None if total == ours or (request is not None and total == request.qty) else total
        price = None if price == order.price or (request is not None and price == request.price) else price
        if confirms and price is None:
            order.refusals = 0
        if total is None and price is None:
            return ""
        if named in _NOT_CURRENT:  # most likely an old report, come late
            self._lifecycle.ask_status(order)
            return ""
        if named is Named.NOTHING:
            return "a report that names no request shows other terms"
        if price is not None:
            self._adopt_price(order, price)
        return "" if total is None or order.outcome else self._adopt_total(order, total, report, confirms)

    def _adopt_price(self, order: Order, price: int) -> None:
        lifecycle, asked = self._lifecycle, order.asked_price
        order.furthest_before, order.price = order.furthest_price, price
        words = f"the backend is working it at {format_price(price)}"
        lifecycle.report(order, Report(Kind.REPRICED, Notice.of(Reason.VENUE_AMENDED, words)))
        if asked is not None and beyond(order.terms.buy, price, asked):
            lifecycle.cancel(order, Refusal(Reason.VENUE_AMENDED, f"{words}, beyond {format_price(asked)}"))
        elif order.pricing is STEPPING and price != asked:  # its drill-through cannot go on until it is shown
            order.asked_price = price
            lifecycle.count_refusal(order, words.encode())

    def _adopt_total(self, order: Order, total: int, report: VenueReport, confirms: bool) -> str:
        lifecycle, event = self._lifecycle, report.event
        was, leaves = order.leaves, total - order.cum_qty
        words = f"the backend has {max(leaves, 0)} open, not {was}"
        is_deliberate = event is _STATUS or event in _AMENDMENTS
        is_raised = total > order.terms.qty and (is_deliberate or confirms or report.qty == total)
        if is_raised or (leaves <= 0 and event is _STATUS):
            lifecycle.cancel(order, Refusal(Reason.VENUE_AMENDED, words))
        elif leaves <= 0 and is_deliberate:
            self._end(order, LIVE, Standing.CANCELLED, report)
        elif leaves <= 0 or (leaves > was and not (confirms or event is _STATUS)):
            return words
        elif report.cum_qty is None and not (is_deliberate or confirms):
            return words  # for all that it says, the rest may have traded
        else:
            order.forfeited = order.terms.qty - total
            cut = Notice(Reason.VENUE_CANCEL, report.text or b"the backend reduced the order")
            lifecycle.report(
                order, Report(Kind.RESIZED, cut if leaves < was else Notice.of(Reason.VENUE_AMENDED, words))
            )
        return ""

    def _compare_ended(self, order: Order, named: Named, report: VenueReport) -> None:
        """An ended order that the backend shows as working is cancelled."""
        lifecycle, standing = self._lifecycle, report.standing
        is_revived = named in (REQUEST, Named.LOST)
        is_old = report.cum_qty is not None and report.cum_qty < order.cum_qty and not (is_revived or order.amended)
        if is_old or (standing in _OVER and _is_old_name(named, report)):
            return
        if standing in _OVER:
            lifecycle.apply(order, states.Event.GONE)
        elif report.leaves or (report.leaves is None and standing in (_WORKING, Standing.PENDING)):
            if order.state is ENDED and report.event is _STATUS:
                order.refusals += 1
                if order.refusals == MAX_REFUSALS:
                    text = "the backend shows it as working, and answers each cancel that it is not"
                    self._breaks.add(BreakKind.NOT_GONE, order, text)
            lifecycle.apply(order, states.Event.STILL_WORKING)
            if is_revived and standing is _WORKING and order.state is State.STRAY and report.cl_ord_id != order.alias:
                order.live = split_cl_ord_id(report.cl_ord_id)[1] or order.live
                order.lost = tuple(revision for revision in order.lost if revision > order.live)

    def _end(self, order: Order, named: Named, standing: Standing, report: VenueReport) -> None:
        expired = standing is Standing.EXPIRED
        words = report.text or (b"expired at the backend" if expired else b"cancelled by the backend")
        why = Notice(Reason.EXPIRED if expired else Reason.VENUE_CANCEL, words)
        if order.cancellation is None:
            self._decisions.record_refusal(order, order.terms, CANCEL, Refusal(why.reason, printable(words)))
        cause = Cause(why, EXPIRED if expired else CANCELLED, None, report.passed_on)
        is_short = report.cum_qty is not None and report.cum_qty < order.cum_qty
        is_early = order.request is not None and order.live and named not in (REQUEST, Named.CANCEL)
        self._lifecycle.apply(order, states.Event.ENDED_EARLY if is_early else states.Event.GONE, cause)
        if is_short:
            self._lifecycle.ask_status(order, f"it ended with {report.cum_qty} traded, not {order.cum_qty}")

    def _disown(self, order: Order, text: str) -> None:
        """It is no longer the order that was checked."""
        order.amended = True
        self._breaks.add(BreakKind.MISMATCH, order, text)
        self._lifecycle.cancel(order, Refusal(Reason.VENUE_MISMATCH, text))


def _compare_average(order: Order, report: VenueReport) -> str:
    """A correction may have been missed. The backend's average is taken to be good to its last digit."""
    if not order.cum_qty or report.cum_value is None:
        return ""
    precision = next(unit for unit in (CENT, 10, 2) if unit == 2 or not report.cum_value % (unit * order.cum_qty))
    if abs(report.cum_value - order.cum_value) < precision * order.cum_qty:
        return ""
    theirs, ours = (format_price(value // order.cum_qty) for value in (report.cum_value, order.cum_value))
    return f"the backend says that the average price is {theirs}, not {ours}"


def _is_old_name(named: Named, report: VenueReport) -> bool:
    """Its end says nothing of the order: some backends replace by placing anew and cancelling the old."""
    return named is Named.EARLIER or (named is Named.DROPPED and report.event is _STATUS)


def _is_rescaled(order: Order, named: Named, report: VenueReport) -> bool:
    """More traded and more ordered than the gateway knows of, as after a split."""
    most = max(order.terms.qty, order.request.qty if order.request else 0)
    ordered = total_of(report) if report.event is _STATUS or report.event in _AMENDMENTS else report.qty
    is_current = not order.amended and named not in _NOT_CURRENT
    return is_current and (report.cum_qty or 0) > order.cum_qty and (ordered or 0) > most


def _total_by_any_figure(order: Order, report: VenueReport) -> int | None:
    if report.cum_qty is not None and report.leaves is not None:
        return None if order.amended and report.cum_qty != order.cum_qty else report.cum_qty + report.leaves
    if report.leaves is not None and report.leaves < order.leaves:
        return order.cum_qty + report.leaves
    # A backend need not take off the order's quantity what it has taken off its leaves.
    return (
        None if report.qty is None or order.terms.qty - order.forfeited <= report.qty <= order.terms.qty else report.qty
    )
