"""The only way to the backend, for first sendings and resends alike.

Whoever asks for a request has checked it already. The gate checks again, by its own arithmetic, so a refusal of a first
sending is a bug that has been caught.
"""

from math import inf

from gateway.domain.order import FIXED, Order, Request
from gateway.domain.price import DOLLAR, format_nbbo, format_price
from gateway.domain.series import parse_osi
from gateway.domain.terms import AT_OPEN, IMMEDIATE, MARKET_MAKERS, Terms
from gateway.engine.book import Book
from gateway.engine.hours import ClassDay, Hours
from gateway.engine.ports import Backend, Step
from gateway.engine.throttle import Throttle
from gateway.engine.timers import Timers
from gateway.market.market import Market
from gateway.market.nbbo import Nbbo
from gateway.rules.opening import FAT_FINGER_TIMES
from gateway.rules.parameters import ClassRules
from gateway.rules.protections import BULK_AT_LEAST, BULK_PERCENT, NO_BID_CHEAP_OFFER


class Gate:
    def __init__(
        self, step: Step, book: Book, hours: Hours, market: Market, timers: Timers, throttle: Throttle, backend: Backend
    ) -> None:
        self._step = step
        self._book = book
        self._hours = hours
        self._market = market
        self._timers = timers
        self._throttle = throttle
        self._backend = backend
        self.withheld: list[tuple[Order, Request]] = []  # these were not resent, and so will have no answer

    def submit(self, order: Order, request: Request) -> str:
        """Send a new order or a replace whose turn it is. Returns why not, if it must not go."""
        if objection := self._objection(order, request):
            return objection
        order.revision = request.revision = order.revision + 1
        request.sent_at = self._step.now
        self._throttle.spend()
        self._backend.submit(order, request)
        return ""

    def cancel(self, order: Order, name: bytes) -> None:
        order.revision += 1
        self._throttle.spend()
        self._backend.cancel(order, name)

    def query(self, order: Order, name: bytes) -> None:
        self._throttle.spend()
        self._backend.query(order, name)

    def may_resend(self, order_id: int, revision: int, adds_risk: bool, is_heard: bool = True) -> bool:
        """Whether a request that the backend asks for again may go. One that may not is gap-filled.

        `is_heard` is false while the backend would only reject it.
        """
        order = self._book.unfinished(order_id)
        if order is None:
            return False
        request = order.request
        if adds_risk and (request is None or request.revision != revision or order.outcome is not None):
            return False
        passes = is_heard and self._throttle.has_rate
        if adds_risk and request is not None:
            is_fresh = 0 <= self._step.now - request.sent_at < self._timers.answers.length
            passes = (
                passes
                and is_fresh
                and not request.withheld
                and order.inquiry is None
                and not (order.terms.bulk and order.wanted)  # a later quote has superseded it
                and not self._objection(order, request)
            )
            if not passes:
                self.withheld.append((order, request))
        if passes:
            self._throttle.spend()
        return passes

    def _objection(self, order: Order, request: Request) -> str:
        book, now = self._book, self._hours.now
        terms = order.terms if request.replacement is None else request.replacement.terms
        if order.cancellation is not None or order.outcome is not None or order.expires_at <= now:
            return "the order is being cancelled"
        if book.kills and (kill := book.kill_over(order)) and (kill.cancels or not order.acknowledged):
            return "a kill switch is on"
        if book.sweeps and book.sweep_over(order):
            return "a mass cancel covers the order"
        day, market = self._hours.classes[terms.root], self._market
        nbbo = market.quote(terms.symbol) if day.opens <= now < day.closes else None
        is_queuing = nbbo is None and day.queues_from <= now < day.closes and market.is_waiting_to_open(terms.symbol)
        if is_queuing:
            nbbo = market.last_seen(terms.symbol)
        if nbbo is None or market.stale:
            return "the series cannot trade"
        if terms.tif in IMMEDIATE if is_queuing else terms.tif is AT_OPEN and not order.live:
            return f"{terms.tif} does not suit the state of the series"
        if not order.cum_qty < request.qty <= terms.qty:
            return f"the quantity {request.qty} is not the order's"

        price, limit, bid, ask = request.price, terms.limit, nbbo.bid, nbbo.ask
        if (price <= 0 and not terms.legs) or (limit is not None and (price > limit if terms.buy else price < limit)):
            return f"{format_price(price)} is beyond the order's limit"
        is_market_buy = limit is None and terms.buy and not terms.legs
        if is_market_buy and (series := parse_osi(terms.symbol)).is_put and price >= series.strike:
            return f"{format_price(price)} is not below the put's strike"
        signed = price if terms.buy else -price
        if is_queuing:
            if signed <= _bound_when_queuing(order, terms, nbbo, day.rules):
                return ""
        elif bid is not None and ask is not None and (price <= bid <= ask if terms.buy else price >= ask >= bid):
            return ""  # it does not even better the quote
        elif signed <= self._bound_by_backend(order, day) or signed <= _bound_by_quote(terms, nbbo, day, now):
            return ""
        return f"{format_price(price)} is beyond the protected price, NBBO {format_nbbo(bid, ask)}"

    def _bound_by_backend(self, order: Order, day: ClassDay) -> float:
        """The furthest that what the backend has confirmed can justify. Each bound is negated for a sell."""
        terms, book = order.terms, self._book
        sign, tick = 1 if terms.buy else -1, day.rules.complex.tick if terms.legs else day.rules.ticks.upper
        bound = -inf if order.asked_price is None else sign * order.asked_price
        if (process := book.processes.get(order.process)) and process.shown is not None:
            bound = max(bound, sign * process.shown + process.buffer + tick - 1)
        if (running := book.running.get((terms.symbol, terms.buy))) and running.shown is not None:
            bound = max(bound, sign * running.shown)
        return bound


def _bound_by_quote(terms: Terms, nbbo: Nbbo, day: ClassDay, now: int) -> float:
    """Rule 21.17(a), up to a tick looser than the protections, and worked out without them."""
    rules, wide_market, sign = day.rules, day.rules.wide_market, 1 if terms.buy else -1
    bid, ask, far = nbbo.bid or 0, nbbo.ask, nbbo.ask if terms.buy else nbbo.bid
    if terms.legs:
        return -inf if far is None else sign * far + rules.complex.drill_through.of(far) + rules.complex.tick - 1
    if terms.limit is not None and (terms.iso or terms.bulk):
        if far is None:
            return inf
        reach = max(far * BULK_PERCENT // 100, BULK_AT_LEAST) if terms.bulk else rules.fat_finger.at(terms.limit)
        return sign * far + reach
    if terms.limit is None and not terms.buy and far is None and ask is not None and ask <= NO_BID_CHEAP_OFFER:
        return inf
    is_excluded = terms.tif in IMMEDIATE or terms.capacity in MARKET_MAKERS
    is_wide = ask is None or ask - bid >= wide_market.width.at(bid)
    if is_wide and wide_market.enabled and now < day.wide_market_ends and not is_excluded:
        return _bound_when_wide(terms, nbbo, rules)
    if far is None:
        return -inf if terms.limit is None else inf
    return sign * far + rules.drill_through.buffer.at(far) + rules.ticks.upper - 1


def _bound_when_queuing(order: Order, terms: Terms, last_seen: Nbbo, rules: ClassRules) -> float:
    sign, bid, ask = 1 if terms.buy else -1, last_seen.bid, last_seen.ask
    bound = -inf if order.asked_price is None else sign * order.asked_price
    if order.live and order.pricing is not FIXED:
        return bound  # a halt is no way out of a drill-through
    if terms.limit is not None:
        far = next((side for side in ((ask, bid) if terms.buy else (bid, ask)) if side is not None), None)
        return inf if far is None else max(bound, sign * far + FAT_FINGER_TIMES * rules.fat_finger.at(abs(terms.limit)))
    if terms.tif is not AT_OPEN or ask is None or terms.legs:
        return bound
    limit = sign * (((bid or 0) + ask) // 2) + rules.opening_collar.at(bid or 0) // 2
    return max(bound, limit + rules.drill_through.buffer.at(max(sign * limit, 0)) + rules.ticks.upper - 1)


def _bound_when_wide(terms: Terms, nbbo: Nbbo, rules: ClassRules) -> int:
    setting, sign = rules.wide_market, 1 if terms.buy else -1
    bid, ask, last = nbbo.bid or 0, nbbo.ask, nbbo.last
    if ask is None:
        bounds = [sign * (bid + setting.benchmark_buffer.at(bid))]
    else:
        near = bid if terms.buy else ask
        if terms.limit is not None and sign * (terms.limit - near) <= (ask - bid) * setting.eligibility // DOLLAR:
            return sign * terms.limit
        bounds = [sign * near + setting.benchmark_buffer.at(near), sign * (bid + ask) // 2]
    if last is not None and (last >= bid if terms.buy else ask is None or last <= ask):
        bounds.append(sign * last)
    return max(min(bounds), rules.ticks.minimum) if terms.buy else min(bounds)
