"""What brokers ask: new orders, cancels, replaces and mass cancels. A Refusal that is raised is theirs to be told."""

from collections.abc import Callable
from typing import Final

from gateway.domain.decision import ARRIVAL, CANCEL, REPLACE
from gateway.domain.errors import Refusal
from gateway.domain.order import HELD, REJECTED, UNPRICED, Cancellation, Order
from gateway.domain.reasons import Notice, Reason
from gateway.domain.report import Kind, Report
from gateway.domain.strategy import Instrument
from gateway.domain.terms import MAX_ID, Terms
from gateway.engine.book import Book
from gateway.engine.broker import MAX_IDS_A_DAY, Broker
from gateway.engine.conditions import Conditions
from gateway.engine.decisions import Decisions
from gateway.engine.intent.checks import HOLDS, Checks, waits_for_its_time
from gateway.engine.intent.expiry import Expiries
from gateway.engine.intent.review import Review
from gateway.engine.intent.stops import Stops
from gateway.engine.lifecycle import ACCEPTED, Cause, Lifecycle
from gateway.engine.states import Event
from gateway.engine.throttle import Throttle

_BACKEND_DOWN: Final = Notice.of(Reason.VENUE_DOWN, "the cancel goes when the backend is back")


class Requests:
    def __init__(
        self,
        book: Book,
        conditions: Conditions,
        throttle: Throttle,
        decisions: Decisions,
        lifecycle: Lifecycle,
        checks: Checks,
        expiries: Expiries,
        stops: Stops,
        review: Review,
    ) -> None:
        self._book = book
        self._conditions = conditions
        self._throttle = throttle
        self._decisions = decisions
        self._lifecycle = lifecycle
        self._checks = checks
        self._expiries = expiries
        self._stops = stops
        self._review = review

    def find(self, broker: Broker, cl_ord_id: bytes) -> Order | None:
        order_id = broker.ids.get(cl_ord_id)
        return self._book.find(order_id) if order_id else None

    def new_order(self, broker: Broker, terms: Terms, series: Instrument) -> None:
        """Raises Refusal if it never becomes an order. The caller must then `refuse` it."""
        order = Order(self._book.next_id, broker.name, broker.rights.firm, terms)
        self.claim(broker, terms.cl_ord_id, order.id)
        self._book.next_id += 1
        try:
            if broker.is_over_rate:
                self._decisions.record_refusal(order, terms, ARRIVAL, broker.over_rate())
                raise broker.over_rate()
            self.open(order, series)
        except Refusal as refusal:
            self._lifecycle.apply(order, Event.GONE, Cause(refusal.notice, REJECTED))

    def open(self, order: Order, series: Instrument) -> None:
        """Check an order and take it in, or raise Refusal."""
        verdict = self._checks.approve(order, order.terms, series, ARRIVAL, None, held=waits_for_its_time(order.terms))
        order.place = order.id
        self._book.add(order)
        self._expiries.add(order)
        if verdict.code in HOLDS:
            order.state, order.acknowledged = HELD, True
            self._lifecycle.report(order, ACCEPTED)
        else:
            self._review.work(order, verdict)

    def refuse(self, broker: Broker, cl_ord_id: bytes, refusal: Refusal) -> tuple[int, Refusal]:
        """For a new order that could not be read as one. Returns a number for its reject, and the reason to give."""
        serial = self._book.take_id()
        try:
            self.claim(broker, cl_ord_id, serial)
        except Refusal as graver:
            refusal = graver
        self._decisions.record_bad_request(broker.name, 0, cl_ord_id[:MAX_ID], ARRIVAL, refusal)
        return serial, refusal

    def cancel(self, broker: Broker, cl_ord_id: bytes, order: Order | None) -> None:
        try:
            order = self._claim_for(broker, cl_ord_id, order, always=True)
            cancellation = order.cancellation or Cancellation()
            if cancellation.cl_ord_id:
                raise Refusal(Reason.REQUEST_PENDING, "a cancel is already pending")
        except Refusal as refusal:
            self._decisions.record_bad_request(
                broker.name, order.id if order else 0, cl_ord_id[:MAX_ID], CANCEL, refusal
            )
            raise
        cancellation.cl_ord_id = cl_ord_id
        self._lifecycle.request_cancel(order, cancellation)
        if order.outcome is None and not self._throttle.up:
            self._lifecycle.report(
                order, Report(Kind.PENDING_CANCEL, _BACKEND_DOWN, (cl_ord_id, order.terms.cl_ord_id))
            )

    def replace(
        self, broker: Broker, cl_ord_id: bytes, order: Order | None, named: bytes, amend: Callable[[Terms], Terms]
    ) -> None:
        """`named` is the ClOrdID that it would replace. `amend` makes the new terms from the old, or raises Refusal."""
        try:
            order = self._claim_for(broker, cl_ord_id, order, always=False)
            order.wanted = self._new_terms(broker, order, named, amend)
        except Refusal as refusal:
            self._decisions.record_bad_request(
                broker.name, order.id if order else 0, cl_ord_id[:MAX_ID], REPLACE, refusal
            )
            raise
        self._book.touch(order)

    def claim(self, broker: Broker, cl_ord_id: bytes, order_id: int, always: bool = False) -> None:
        """Use up a ClOrdID. A request that reduces risk is `always` taken, however many have been used."""
        if broker.ids.get(cl_ord_id) is not None:
            raise Refusal(Reason.DUPLICATE_ID, "the session has already used this ClOrdID")
        if len(cl_ord_id) > MAX_ID:
            raise Refusal(Reason.INVALID_ORDER, f"ClOrdID (11) is longer than {MAX_ID} bytes")
        if broker.ids.count >= MAX_IDS_A_DAY:
            if always:
                return
            raise Refusal(Reason.RATE_LIMIT, f"the session has used its {MAX_IDS_A_DAY} ClOrdIDs for the day")
        if broker.is_over_rate:
            broker.ids_over_rate += 1
            if broker.has_forgotten_ids:
                return
        broker.ids.add(cl_ord_id, order_id)
        new_ids = self._book.new_ids
        if broker.name in new_ids:
            new_ids[broker.name][cl_ord_id] = order_id
        else:
            new_ids[broker.name] = {cl_ord_id: order_id}

    def _claim_for(self, broker: Broker, cl_ord_id: bytes, order: Order | None, always: bool) -> Order:
        self.claim(broker, cl_ord_id, order.id if order else 0, always)
        if order is None:
            raise Refusal(Reason.UNKNOWN_ORDER, "no order has this OrigClOrdID")
        if order.outcome is not None:
            raise Refusal(Reason.TOO_LATE, "the order has ended")
        return order

    def _new_terms(self, broker: Broker, order: Order, named: bytes, amend: Callable[[Terms], Terms]) -> Terms:
        old, is_held = order.terms, self._stops.is_held(order)
        if broker.is_over_rate:
            raise broker.over_rate()
        if order.cancellation or order.wanted or (order.request and order.request.replacement):
            raise Refusal(Reason.REQUEST_PENDING, "a cancel or replace is already pending")
        if named != old.cl_ord_id:
            raise Refusal(Reason.INVALID_ORDER, "OrigClOrdID (41) is not the order's latest accepted ClOrdID")
        terms = amend(old)
        is_held_stop = is_held and old.stop is not None
        if is_held_stop and terms.stop is None:
            raise Refusal(Reason.INVALID_ORDER, "a held stop can only be replaced by a stop")
        if not is_held_stop and terms.stop not in (None, old.stop):
            raise Refusal(Reason.INVALID_ORDER, "only a stop that is held can be given a new stop price")
        cannot_wait = not self._throttle.up or (order.pricing is UNPRICED and not order.live)
        if not is_held and cannot_wait and self._conditions.quote(old.symbol, old.root) is None:
            raise self._conditions.why_not(old.symbol, old.root)
        return terms
