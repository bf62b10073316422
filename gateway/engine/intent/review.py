"""The look that every touched order gets before it is settled. It ends in the request that the order needs, if any."""

from collections.abc import Iterator
from contextlib import suppress

from msgspec.structs import replace

from gateway.domain.decision import ELECTION, RECHECK, RELEASE, REPLACE
from gateway.domain.errors import Refusal
from gateway.domain.order import FIXED, HELD, STEPPING, UNPRICED, UNSENT, Order, Replacement, Request
from gateway.domain.reasons import Reason
from gateway.domain.report import Kind, Report
from gateway.domain.series import parse_osi
from gateway.domain.strategy import instrument_of
from gateway.domain.terms import AT_CLOSE, AT_OPEN, Terms
from gateway.engine.book import Book
from gateway.engine.conditions import Conditions
from gateway.engine.decisions import Decisions
from gateway.engine.intent.checks import Checks, Election, only_reduces, waits_for_its_time
from gateway.engine.intent.complex_checks import is_at_credit
from gateway.engine.intent.drills import Drills
from gateway.engine.intent.expiry import Expiries
from gateway.engine.intent.holds import Holds
from gateway.engine.intent.stops import Stops
from gateway.engine.intent.sweeps import Sweeps
from gateway.engine.lifecycle import Lifecycle
from gateway.engine.ports import Step
from gateway.engine.states import AFTER_SUBMIT, Event
from gateway.engine.throttle import Throttle
from gateway.engine.timers import Timers
from gateway.market.nbbo import Nbbo
from gateway.rules.complex import protect_complex
from gateway.rules.protections import UNCHANGED, Verdict, beyond, first_price, protect


class Review:
    def __init__(
        self,
        step: Step,
        book: Book,
        conditions: Conditions,
        timers: Timers,
        throttle: Throttle,
        decisions: Decisions,
        lifecycle: Lifecycle,
        checks: Checks,
        sweeps: Sweeps,
        expiries: Expiries,
        stops: Stops,
        holds: Holds,
        drills: Drills,
    ) -> None:
        self._step = step
        self._book = book
        self._conditions = conditions
        self._hours = conditions.hours
        self._timers = timers
        self._throttle = throttle
        self._decisions = decisions
        self._lifecycle = lifecycle
        self._checks = checks
        self._sweeps = sweeps
        self._expiries = expiries
        self._stops = stops
        self._holds = holds
        self._drills = drills
        self.awaiting_quote: dict[bytes, dict[int, Order]] = {}  # by series

    def work(self, order: Order, verdict: Verdict) -> None:
        """Give an order the price that it has been approved at."""
        order.target = verdict.price
        if verdict.code is not UNCHANGED:
            order.notice = self._checks.notice(verdict.code, verdict.price, order.terms.symbol)
            order.pricing, order.buffer = STEPPING if verdict.buffer else FIXED, verdict.buffer

    def review(self, order: Order) -> Request | None:
        if order.outcome is None and (self._book.sweeps or order.expires_at <= self._hours.now):
            self._sweeps.update(order)
        if order.terms.stop is not None:
            self._review_stop(order)
        elif order.state is HELD:
            self._review_hold(order)
        if order.pricing is not FIXED or order.process:
            self._review_price(order)
        if order.outcome is not None:
            self._expiries.remove(order)
            if self._holds.places:
                self._holds.forget(order)
            if self.awaiting_quote:
                self._stop_awaiting(order)
        elif order.cancellation is None and order.state in AFTER_SUBMIT:
            if order.wanted is not None and order.live:
                return self._replace(order, order.wanted) if self._take_turn(order) else None
            if order.target != order.asked_price and order.pricing is not UNPRICED:
                return self._reprice(order)
        return None

    # What the order's price should be

    def _review_stop(self, order: Order) -> None:
        if order.wanted is not None and self._stops.is_held(order):
            self._replace_held(order, order.wanted)
        election = self._stops.update(order)
        if election is None or order.state is not HELD:
            return
        self._lifecycle.apply(order, Event.ELECTED)
        order.pricing = UNPRICED
        if not self._price(order, ELECTION, election):  # the election stands, and it is priced when it can be sent
            self._decisions.record(order, order.terms, ELECTION, Reason.STOP_ELECTED, None, election.figures)

    def _review_hold(self, order: Order) -> None:
        if order.wanted is not None:
            self._replace_held(order, order.wanted)
        if self._holds.is_early(order):
            return
        if not self._holds.may_go(order) or self._awaits_other_side(order):
            self._await_quote(order)
            return
        self._holds.forget(order)
        self._stop_awaiting(order)
        self._lifecycle.apply(order, Event.ELECTED)
        order.pricing = UNPRICED
        self._price(order, RELEASE, None)

    def retime_for_the_close(self) -> Iterator[None]:
        """A job for the backlog, after a reload, which may have moved the close that an order is held for."""
        for order_id in list(self._holds.places):
            order = self._book.open.get(order_id)
            if order is not None and order.terms.tif is AT_CLOSE and order.state is HELD:
                self._holds.forget(order)
                self._expiries.remove(order)
                day = self._hours.classes[order.terms.root]
                with suppress(Refusal):  # its series has now stopped trading
                    order.expires_at = self._hours.expiry(order.terms, instrument_of(order.terms.symbol), day)
                self._expiries.add(order)
                self._book.touch(order)
            yield

    def _review_price(self, order: Order) -> None:
        self._drills.update(order)
        if order.pricing is UNPRICED and order.outcome is None and order.cancellation is None:
            is_elected = order.terms.stop is not None and not order.revision
            if self._price(order, ELECTION if is_elected else RECHECK, None):
                self._drills.update(order)

    def _price(self, order: Order, occasion: str, election: Election | None) -> bool:
        """Check an unpriced order afresh. False if there is no quote to check it against."""
        terms = order.terms
        nbbo = self._conditions.quote(terms.symbol, terms.root)
        is_crossed = nbbo is not None and nbbo.is_crossed and order.acknowledged and not (election and election.nbbo)
        if is_crossed or (nbbo is None and not self._may_queue(order)) or self._awaits_other_side(order):
            self._cannot_go(order)
            return False
        try:
            verdict = self._checks.approve(order, terms, instrument_of(terms.symbol), occasion, election)
        except Refusal as refusal:
            self._lifecycle.give_up(order, refusal, occasion="")
            return True
        plain = Reason.STOP_ELECTED if occasion is ELECTION else Reason.DRILL_THROUGH if order.live else UNCHANGED
        order.pricing, order.notice = FIXED, self._checks.notice(plain, verdict.price, terms.symbol)
        self.work(order, verdict)
        return True

    def _awaits_other_side(self, order: Order) -> bool:
        """No bid would make a market sell a limit at one tick, or cancel it. A timer ends the wait."""
        terms, conditions, timer = order.terms, self._conditions, self._timers.half_quotes
        waits = order.acknowledged and conditions.market.is_half_quoted(terms.symbol)
        if not waits or conditions.quote(terms.symbol, terms.root) is None:
            return False
        if order.id not in timer.began:
            timer.start(order.id, self._step.now)
        return True

    def _may_queue(self, order: Order) -> bool:
        """It has yet to leave, and is of a kind that goes to the backend's opening."""
        terms = order.terms
        is_plain_limit = terms.limit is not None and not waits_for_its_time(terms)
        is_of_the_kind = is_plain_limit or terms.tif is AT_OPEN
        return bool(is_of_the_kind and not order.live and self._conditions.reference(terms.symbol, terms.root))

    def _await_quote(self, order: Order) -> None:
        self.awaiting_quote.setdefault(order.terms.symbol, {})[order.id] = order
        self._book.watch_legs(order.terms)

    def _stop_awaiting(self, order: Order) -> None:
        orders = self.awaiting_quote.get(order.terms.symbol)
        if orders is not None and orders.pop(order.id, None) is not None and not orders:
            del self.awaiting_quote[order.terms.symbol]

    # Its next request

    def _take_turn(self, order: Order) -> bool:
        if order.inquiry is not None and order.id not in self._timers.statuses.began:
            return False  # its status request goes first, and then it comes up again
        return self._throttle.take_turn(order, self._throttle.waiting)

    def _reprice(self, order: Order) -> Request | None:
        """The new order, or the replace, that takes an order to its target."""
        throttle = self._throttle
        if order.live:
            if self._timers.is_paused(order.id) or not self._take_turn(order) or not self._may_still_go(order):
                return None
        elif not throttle.up:
            self._cannot_go(order)
            return None
        elif self._book.kills and not order.acknowledged and (kill := self._book.kill_over(order)):
            self._lifecycle.give_up(order, Refusal(Reason.KILL_SWITCH, kill.words))  # a block came while it waited
            return None
        elif not throttle.take_turn(order, throttle.waiting) or (order.counted and not self._may_still_go(order)):
            return None
        assert order.target is not None
        request, order.notice = Request(order.target, order.terms.qty - order.forfeited, order.notice), None
        return request

    def _may_still_go(self, order: Order) -> bool:
        """For a price that was chosen earlier. It goes only if the market would allow it now."""
        terms = order.terms
        nbbo = self._conditions.quote(terms.symbol, terms.root)
        if not order.live and (nbbo is None or terms.tif is AT_OPEN):
            return self._price_afresh(order)
        if nbbo is None:
            self._cannot_go(order)
            return False
        if self._is_earned(order) or self._is_within(order, allowed := self._allowed(order, nbbo)):
            return True
        if self._drills.fall_back(order, allowed):  # that can put it in another process, so it is looked at again
            return order.cancellation is None and order.target != order.asked_price and self._may_still_go(order)
        if order.live and nbbo.is_crossed:
            self._cannot_go(order)
            return False
        return self._price_afresh(order)

    def _price_afresh(self, order: Order) -> bool:
        order.pricing = UNPRICED
        self._review_price(order)
        is_wanted = order.outcome is None and order.cancellation is None and order.pricing is not UNPRICED
        return is_wanted and order.target != order.asked_price

    def _allowed(self, order: Order, nbbo: Nbbo) -> int | None:
        """Where a new order on the same terms could work."""
        terms, day = order.terms, self._hours.classes[order.terms.root]
        if order.live and nbbo.is_crossed:
            return None  # a crossed quote moves nothing
        # Nothing caps an ISO or a quote, but it may be refused.
        price_it = protect if terms.iso or terms.bulk else first_price
        try:
            if terms.legs:
                return protect_complex(terms, nbbo, day.rules, None, is_at_credit(order)).price
            verdict = price_it(terms, parse_osi(terms.symbol), nbbo, day.rules, self._hours.now < day.wide_market_ends)
        except Refusal:
            return None
        return None if verdict is None else verdict.price

    def _is_earned(self, order: Order) -> bool:
        """Its target needs no quote to justify it."""
        assert order.target is not None
        return self._drills.is_justified(order, order.target) or self._is_within(order, order.asked_price)

    def _is_within(self, order: Order, price: int | None) -> bool:
        return price is not None and order.target is not None and not beyond(order.terms.buy, order.target, price)

    def _cannot_go(self, order: Order) -> None:
        """It has no quote to go on. An order whose broker has yet to hear of it is rejected, and any other waits."""
        terms = order.terms
        if order.state is UNSENT and not order.acknowledged:
            why = self._conditions.why_not(terms.symbol, terms.root)
            self._lifecycle.give_up(order, Refusal(why.reason, f"{why.detail}, and the order had not yet been sent"))
            return
        if order.state is UNSENT:
            order.pricing, order.target, order.notice = UNPRICED, None, None
            self._drills.update(order)
            if (wanted := order.wanted) is not None:  # the wait may be long, and a replace cannot go before its order
                order.wanted = None
                self._lifecycle.refuse_replace(order, wanted, self._conditions.why_not(terms.symbol, terms.root).notice)
        self._await_quote(order)

    def _replace(self, order: Order, wanted: Terms) -> Request | None:
        """A broker's replace is checked as it goes, so that its price fits the market it will meet."""
        lifecycle, old, done = self._lifecycle, order.terms, order.cum_qty + order.forfeited
        order.wanted = None
        terms = replace(wanted, qty=wanted.quote_size + done) if wanted.bulk else wanted
        try:
            if terms.qty <= done:
                refusal = Refusal(Reason.INVALID_QTY, f"{terms.qty} is not above the {done} already done")
                self._decisions.record_refusal(order, terms, REPLACE, refusal)
                raise refusal
            verdict = self._checks.approve(order, terms, instrument_of(terms.symbol), REPLACE)
        except Refusal as refusal:
            lifecycle.refuse_replace(order, wanted, refusal.notice)
            self._book.touch(order)
            return None
        replacement = Replacement(terms, STEPPING if verdict.buffer else FIXED, verdict.buffer)
        if only_reduces(order, terms):
            replacement.pricing, replacement.buffer = order.pricing, order.buffer
            if order.pricing is FIXED and order.target != order.asked_price:
                replacement.pricing = UNPRICED  # it was on its way to another price
        notice = self._checks.notice(verdict.code, verdict.price, terms.symbol)
        if verdict.price != order.asked_price or _for_backend(terms) != _for_backend(old):
            return Request(verdict.price, terms.qty - order.forfeited, notice, replacement)
        lifecycle.adopt(order, replacement, verdict.price)
        if notice is not None:
            lifecycle.report(order, Report(Kind.REPRICED, notice))
        return None

    def _replace_held(self, order: Order, terms: Terms) -> None:
        order.wanted = None
        try:
            self._checks.approve(
                order, terms, instrument_of(terms.symbol), REPLACE, None, held=waits_for_its_time(terms)
            )
        except Refusal as refusal:
            self._lifecycle.refuse_replace(order, terms, refusal.notice)
        else:
            self._lifecycle.adopt(order, Replacement(terms), None)


def _for_backend(terms: Terms) -> tuple[object, ...]:
    """What a replace can change there, besides the price."""
    return terms.qty, terms.closing, terms.custom, terms.forwarded, terms.preferred_firm
