"""The one place where a change to an order takes effect: its next request, its exposure and its journal record."""

from gateway.domain.histogram import LATENCY_BOUNDS, Histogram
from gateway.domain.order import ENDED, Cancellation, Inquiry, Order, Request, State, backend_cl_ord_id
from gateway.engine.book import Book
from gateway.engine.exposure import Exposure
from gateway.engine.gate import Gate
from gateway.engine.own_prices import OwnPrices
from gateway.engine.ports import Step
from gateway.engine.states import AFTER_CANCEL, AFTER_SUBMIT, AWAITING
from gateway.engine.throttle import Throttle
from gateway.engine.timers import Timers


class Settlement:
    def __init__(
        self,
        step: Step,
        book: Book,
        exposure: Exposure,
        own_prices: OwnPrices,
        timers: Timers,
        throttle: Throttle,
        gate: Gate,
    ) -> None:
        self._step = step
        self._book = book
        self._changed = book.changed
        self._exposure = exposure
        self._own_prices = own_prices
        self._timers = timers
        self._deadlines = timers.answers.began
        self._statuses = timers.statuses.began
        self._throttle = throttle
        self._gate = gate
        self.has_status_request = True
        self.cancelling: set[int] = set()  # orders that are wanted gone, and not confirmed to be
        self.round_trips = Histogram(LATENCY_BOUNDS)

    def settle(self, order: Order, request: Request | None) -> str:
        """`request` is a new order or a replace that has its turn. Returns the gate's objection to it, if any."""
        if order.id in self._deadlines and order.state not in AWAITING:
            self._stop_deadline(order)
        objection = ""
        if request is not None:
            objection = self._gate.submit(order, request)
            if not objection:
                order.state, order.request = AFTER_SUBMIT[order.state], request
                self._deadlines[order.id] = self._step.now
        elif order.inquiry is not None or order.cancellation is not None:
            self._ask_and_cancel(order)
        self.take_account(order)
        self._changed[order.id] = order
        return objection

    def take_account(self, order: Order) -> None:
        """Bring everything that is worked out from an order into line with it."""
        self._exposure.update(order)
        price = order.request.price if order.request else None if order.state is ENDED else order.price
        if price != order.listed_at:
            self._own_prices.move(order, price)
        if order.cancellation is not None:
            self.cancelling.add(order.id)
        elif self.cancelling:
            self.cancelling.discard(order.id)
        if self._statuses and order.inquiry is None:
            self._statuses.pop(order.id, None)
        if order.outcome is not None:
            self._book.file_ended(order)
            if order.state is ENDED and order.inquiry is None:
                self._throttle.forget(order)

    def _stop_deadline(self, order: Order) -> None:
        now = self._timers.last_answer = self._step.now
        sent_at = self._timers.answered_up_to = self._deadlines.pop(order.id)
        self.round_trips.observe(now - sent_at if now > sent_at else 0)

    def _ask_and_cancel(self, order: Order) -> None:
        """The status request goes first, or the cancel's answer could end the order with its fills unheard of."""
        throttle, inquiry = self._throttle, order.inquiry
        if inquiry is not None and order.id not in self._statuses and not self.has_status_request:
            self._await_word(order, inquiry)
        elif inquiry is not None and order.id not in self._statuses:
            holds_up = order.cancellation or order.request or order.wanted or order.target != order.asked_price
            if not throttle.take_turn(order, throttle.urgent if holds_up or inquiry.dispute else throttle.routine):
                return
            self._gate.query(order, _name_to_ask_about(order))
            self._timers.statuses.start(order.id, self._step.now)
            if holds_up and order.cancellation is None:
                self._book.touch(order)
        if order.cancellation is not None:
            self._cancel(order, order.cancellation)

    def _await_word(self, order: Order, inquiry: Inquiry) -> None:
        """With no way to ask, a doubt has the same time in which to settle itself. A routine check is given up."""
        if inquiry.dispute or order.state is State.IN_DOUBT:
            self._timers.statuses.start(order.id, self._step.now)
        else:
            order.inquiry = None
        if order.cancellation is None and order.outcome is None:
            self._book.touch(order)

    def _cancel(self, order: Order, cancellation: Cancellation) -> None:
        throttle, after = self._throttle, AFTER_CANCEL.get(order.state)
        if after is not None and not self._timers.is_paused(order.id) and throttle.take_turn(order, throttle.urgent):
            cancellation.unsent, cancellation.unanswered, cancellation.refusal = _names_it_may_have(order), {}, None
            # A backend that has only said Pending may not find the order yet.
            cancellation.conclusive = order.state is not State.PENDING
            order.state = after
        while cancellation.unsent and throttle.take_turn(order, throttle.urgent):
            name = cancellation.unsent.pop(0)
            self._gate.cancel(order, name)
            cancellation.unanswered[order.revision] = name
            self._timers.answers.start(order.id, self._step.now)


def _names_it_may_have(order: Order) -> list[bytes]:
    """Oldest first: a replace that takes effect between two of the cancels is then caught by the later."""
    names = [backend_cl_ord_id(order.id, order.live)] if order.live else []
    if order.alias:
        names.append(order.alias)
    for revision in (*order.lost, order.request.revision) if order.request else order.lost:
        names.append(backend_cl_ord_id(order.id, revision))
    return names or [backend_cl_ord_id(order.id, 1)]


def _name_to_ask_about(order: Order) -> bytes:
    if order.request is not None:
        return backend_cl_ord_id(order.id, order.request.revision)
    return order.alias or backend_cl_ord_id(order.id, order.live or 1)
