"""Iterative drill-through, Rule 21.17(a)(4)(C): one process for each side of a series, shared by all firms.

A process moves only when a period runs out or a better price appears, and a period runs only from when the backend has
confirmed a member at the process's price.
"""

from collections.abc import Iterator
from heapq import heappop, heappush
from operator import attrgetter

from gateway.domain.clock import MILLISECOND, NEVER
from gateway.domain.decision import FOLLOW, RECHECK, STEP
from gateway.domain.errors import Refusal
from gateway.domain.histogram import PAUSE_BOUNDS, Histogram
from gateway.domain.order import FIXED, STEPPING, UNPRICED, Order
from gateway.domain.reasons import Reason
from gateway.domain.series import parse_osi
from gateway.domain.strategy import is_strategy
from gateway.engine.backlog import Backlog
from gateway.engine.book import Book
from gateway.engine.conditions import Conditions
from gateway.engine.decisions import Decisions
from gateway.engine.exposure import Exposure
from gateway.engine.facts import Process
from gateway.engine.intent.checks import Checks
from gateway.engine.intent.complex_checks import is_at_credit
from gateway.engine.lifecycle import Lifecycle
from gateway.engine.own_prices import OwnPrices
from gateway.engine.ports import Step
from gateway.market.nbbo import Nbbo
from gateway.rules.complex import market_bound, net_step
from gateway.rules.protections import beyond, furthest_price, price_to_follow, step_outward


class Drill:
    """A process, with what need not be journalled."""

    __slots__ = ("best_before", "best_seen", "due", "last_move", "members", "process", "resting", "root", "started")

    def __init__(self, process: Process, root: str, now: int) -> None:
        self.process = process
        self.root = root
        self.members: dict[int, Order] = {}
        self.resting: dict[int, Order] = {}  # on their way to their limits, so they take it no further
        self.started = now
        self.due = NEVER  # while no period is running
        self.best_before: int | None = None  # on its side, when it began; 0 for none, None after a restart
        self.best_seen: int | None = None
        self.last_move: tuple[str, dict[str, int]] = (STEP, {"joined_at": process.price})  # its occasion and figures


class Drills:
    def __init__(
        self,
        step: Step,
        book: Book,
        conditions: Conditions,
        own_prices: OwnPrices,
        exposure: Exposure,
        decisions: Decisions,
        backlog: Backlog,
        lifecycle: Lifecycle,
        checks: Checks,
    ) -> None:
        self._step = step
        self._book = book
        self._conditions = conditions
        self._hours = conditions.hours
        self._own_prices = own_prices
        self._exposure = exposure
        self._decisions = decisions
        self._backlog = backlog
        self._lifecycle = lifecycle
        self._checks = checks
        self.by_id: dict[int, Drill] = {}
        self.iterations = 0
        self.lengths = Histogram(PAUSE_BOUNDS)
        self.schedule: list[tuple[int, int]] = []  # a heap: when, and which process

    def restore(self, processes: dict[int, Process], members: list[Order]) -> None:
        """Each comes back with no period running. Whether it is the one running on its side is found by `update`."""
        for order in members:
            if order.process not in self.by_id:
                process = self._book.processes[order.process] = processes[order.process]
                self.by_id[process.id] = Drill(process, order.terms.root, self._step.now)
            self.by_id[order.process].resting[order.id] = order

    def running(self) -> list[Drill]:
        return [self.by_id[process.id] for process in self._book.running.values()]

    # One order

    def update(self, order: Order) -> None:
        """Put an order where it now belongs: out of its process, at rest in it, or at the process's price."""
        drill = self.by_id.get(order.process)
        if drill is not None and order.pricing is STEPPING and not self._hours.lasts(drill.process.day, drill.root):
            order.pricing, order.target, order.notice = UNPRICED, order.asked_price, None
        if order.pricing is not STEPPING or order.is_leaving_for_good:
            self._leave(order, drill)
        elif drill is not None or order.cancellation is None:
            self._follow_process(order, drill)

    def is_justified(self, order: Order, price: int) -> bool:
        """Whether a process has got as far as `price` without the help of any quote."""
        terms, own = order.terms, self._book.processes.get(order.process)
        if own is not None and own.earned is not None and not beyond(terms.buy, price, own.earned):
            return True
        running = self._book.running.get((terms.symbol, terms.buy))
        return running is not None and running.shown is not None and not beyond(terms.buy, price, running.shown)

    def fall_back(self, order: Order, allowed: int | None) -> bool:
        """The quote that the order's process followed has gone. False if it has no earlier price to go back to."""
        drill = self.by_id.get(order.process)
        if drill is None or (earned := drill.process.earned) is None:
            return False
        self._move(
            drill, allowed if allowed is not None and beyond(order.terms.buy, allowed, earned) else earned, RECHECK
        )
        self.update(order)
        return True

    def _follow_process(self, order: Order, drill: Drill | None) -> None:
        terms, book = order.terms, self._book
        rules = self._hours.classes[terms.root].rules
        bound = market_bound(terms, rules, is_at_credit(order)) if terms.legs and terms.limit is None else None
        if bound is not None:
            furthest = bound.price
        else:
            furthest = furthest_price(terms, parse_osi(terms.symbol), rules) if terms.limit is None else terms.limit
        if drill is None or (order.id in drill.resting and beyond(terms.buy, furthest, drill.process.price)):
            drill = self._join(order, drill)
        process = drill.process
        if order.price == process.price and order.id in drill.members:
            self._on_shown(drill)
        # Nobody joins at a price that was never shown. Once there, it catches up.
        price = process.price if order.live or process.shown is None else process.shown
        if order.cancellation is not None:
            return  # it stays in, since the cancel may be refused, but does not move
        if bound is not None and beyond(terms.buy, price, furthest):
            self._lifecycle.give_up(order, bound.refusal(price), STEP)
            self._leave(order, drill)
            return
        if bound is None and not beyond(terms.buy, furthest, price):
            price = furthest
            self._rest(order, drill)
            if order.asked_price == furthest:
                order.pricing = FIXED
                self._leave(order, drill)
        if price != order.target:
            self._reprice(order, price, *(drill.last_move if price != process.shown else (STEP, {"joined_at": price})))
        may_start_period = drill.due == NEVER and process.shown == process.price and order.process
        if may_start_period and book.running.get((terms.symbol, terms.buy)) is process:
            self.review(drill)

    def _join(self, order: Order, own: Drill | None) -> Drill:
        """Put an order in the process that is running on its side. With none, its own resumes or a new one starts."""
        terms, book = order.terms, self._book
        price = order.target
        assert price is not None
        running = book.running.get(side := (terms.symbol, terms.buy))
        drill = self.by_id[running.id] if running and self._hours.lasts(running.day, terms.root) else own
        if own is None:
            order.place = book.take_id()
        elif own is not drill:
            self._leave(order, own)
        if drill is None:
            drill = self._start(order, price)
        elif own is None and drill.process.shown is None and beyond(terms.buy, drill.process.price, price):
            self._move(drill, price, RECHECK)  # it has never been shown, so it takes nobody beyond their own price
        drill.resting.pop(order.id, None)
        drill.members[order.id], order.process, book.running[side] = order, drill.process.id, drill.process
        book.watch_legs(terms)
        return drill

    def _start(self, order: Order, price: int) -> Drill:
        terms, book, hours = order.terms, self._book, self._hours
        period = hours.classes[terms.root].rules.drill_through.period_ms * MILLISECOND
        process = Process(order.place, terms.symbol, terms.buy, price, order.buffer, period, hours.today.toordinal())
        drill = self.by_id[process.id] = Drill(process, terms.root, self._step.now)
        if not terms.legs and (nbbo := self._conditions.market.quote(terms.symbol)):
            nbbo = self._own_prices.without_echo(terms, nbbo)
            drill.best_before = (nbbo.bid if terms.buy else nbbo.ask) or 0
        book.processes[process.id] = process
        book.rare.processes.append(process)
        return drill

    def _rest(self, order: Order, drill: Drill | None) -> None:
        if drill is None or drill.members.pop(order.id, None) is None:
            return
        drill.resting[order.id] = order
        side = (drill.process.symbol, drill.process.buy)
        if not drill.members:
            drill.due = NEVER
            if self._book.running.get(side) is drill.process:
                del self._book.running[side]

    def _leave(self, order: Order, drill: Drill | None) -> None:
        if drill is None:
            return
        self._rest(order, drill)
        del drill.resting[order.id]
        order.process = 0
        if not (drill.members or drill.resting):
            del self.by_id[drill.process.id], self._book.processes[drill.process.id]
            if drill.best_before is not None and drill.process.shown is not None:
                self._own_prices.on_process_ended(drill.process.symbol, drill.process.buy, drill.best_before or None)
            self.lengths.observe(max(self._step.now - drill.started, 0))

    def _reprice(self, order: Order, price: int, occasion: str, figures: dict[str, int]) -> None:
        terms = order.terms
        try:
            if abs(price) > max(abs(terms.limit or 0), abs(order.target or 0), terms.floor):
                self._exposure.check(order, terms, abs(price), is_new=False)
        except Refusal as refusal:
            refusal.figures = figures | (refusal.figures or {})
            self._lifecycle.cancel(order, refusal, occasion)
            return
        self._decisions.record(order, terms, occasion, Reason.DRILL_THROUGH, price, figures)
        order.target, order.notice = price, self._checks.notice(Reason.DRILL_THROUGH, price, terms.symbol)

    def _on_shown(self, drill: Drill) -> None:
        process = drill.process
        if process.shown != process.price:
            process.shown = process.earned = process.price
            self._book.rare.processes.append(process)

    # The process

    def review(self, drill: Drill) -> None:
        """Freeze, resume or follow, as the market now stands."""
        process, now = drill.process, self._step.now
        nbbo = self._conditions.quote(process.symbol, drill.root)
        if nbbo is None:
            drill.due = NEVER
            return
        if process.shown == process.price and drill.due > now + process.period:
            drill.due = now + process.period
            heappush(self.schedule, (drill.due, process.id))
        self._follow_nbbo(drill, nbbo)

    def run_due(self) -> Iterator[None]:
        while self.schedule and self.schedule[0][0] <= self._step.now:
            due, process_id = heappop(self.schedule)
            drill = self.by_id.get(process_id)
            if drill is not None and drill.due == due:
                self._iterate(drill)
                yield

    def review_lapsed(self) -> Iterator[None]:
        """A job for the backlog, when the calendar has moved on."""
        for drill in list(self.by_id.values()):
            if not self._hours.lasts(drill.process.day, drill.root):
                yield from self._touch_members(drill)
            yield

    def _touch_members(self, drill: Drill) -> Iterator[None]:
        orders = sorted((*drill.members.values(), *drill.resting.values()), key=attrgetter("place"))
        return self._book.touch_open(map(attrgetter("id"), orders))

    def _iterate(self, drill: Drill) -> None:
        process, rules = drill.process, self._hours.classes[drill.root].rules
        drill.due = NEVER
        if self._conditions.quote(process.symbol, drill.root) is None:
            return
        most = rules.drill_through.max_iterations
        if most is not None and process.iteration >= most:
            why = Refusal(
                Reason.MAX_ITERATIONS, f"still open after {most} iterations", {"iteration": process.iteration}
            )
            orders = sorted(drill.members.values(), key=attrgetter("place"))
            self._backlog.add(self._cancel_each(orders, why))
            return
        process.iteration += 1
        self.iterations += 1
        step = net_step if is_strategy(process.symbol) else step_outward
        process.earned = step(process.buy, process.price, process.buffer, rules)
        self._move(drill, process.earned, STEP)

    def _cancel_each(self, orders: list[Order], why: Refusal) -> Iterator[None]:
        for order in orders:
            self._lifecycle.cancel(order, why, STEP)
            yield

    def _follow_nbbo(self, drill: Drill, nbbo: Nbbo) -> None:
        process, rules = drill.process, self._hours.classes[drill.root].rules
        follows = rules.drill_through.follow_nbbo and not is_strategy(process.symbol)
        best = price_to_follow(process.buy, nbbo, rules) if follows else None
        if best is None or process.shown is None:
            return
        # A price that was an echo when it appeared is still one, however long the feed goes on showing it.
        is_news, drill.best_seen = best != drill.best_seen, best
        price = rules.ticks.down(best) if process.buy else rules.ticks.up(best)
        is_better = is_news and beyond(process.buy, price, process.price)
        if is_better and not self._own_prices.is_echo(process.symbol, process.buy, best):
            self._move(drill, price, FOLLOW)

    def _move(self, drill: Drill, price: int, occasion: str) -> None:
        process = drill.process
        figures = {"from": process.price, "to": price, "buffer": process.buffer, "iteration": process.iteration}
        process.price, drill.due, drill.last_move = price, NEVER, (occasion, figures)
        self._book.rare.processes.append(process)
        self._backlog.add(self._touch_members(drill))
