"""The engine's parts put together, and the events that concern all of them."""

from collections.abc import Callable, Sequence
from typing import Final

from gateway.domain.backend import GTC, GTD
from gateway.domain.clock import DAY
from gateway.domain.errors import Refusal
from gateway.domain.note import Note
from gateway.domain.order import CANCELLING, EXPIRED
from gateway.domain.reasons import Reason
from gateway.domain.update import Update
from gateway.engine.broker import Broker
from gateway.engine.checks import Checks, describe_kill, in_scope
from gateway.engine.drills import Drills
from gateway.engine.expiry import Expiries
from gateway.engine.exposure import Exposure
from gateway.engine.facts import Changes, EngineState, KillScope
from gateway.engine.hours import Hours
from gateway.engine.ledger import Archive, Ledger
from gateway.engine.lifecycle import Lifecycle
from gateway.engine.outcomes import Outcomes
from gateway.engine.policy import Policy
from gateway.engine.quotes import Quotes
from gateway.engine.reporter import Reporter
from gateway.engine.requests import Requests
from gateway.engine.router import Backend, Router
from gateway.engine.stops import Stops
from gateway.engine.sweeps import Sweeps
from gateway.engine.trades import Trades
from gateway.engine.watch import Watch
from gateway.fix.session.step import Step
from gateway.market.nbbo import Market

_EXPIRIES_A_STEP: Final = 500


class Engine:
    def __init__(
        self, step: Step, policy: Policy, market: Market, backend: Backend, archive: Archive, recorded: bool
    ) -> None:
        """`recorded`: the feed is a recording, and the calendar runs on its dates."""
        self.step = step
        self.policy = policy
        self.market = market
        self.updated_at = step.now  # by the feed
        self.brokers: dict[str, Broker] = {}
        self.before_electing: Callable[[Sequence[Update]], None] | None = None
        # Ids start from the clock, so that a new data directory repeats none that a backend has seen.
        self.ledger = Ledger(archive, first_id=step.now // 1000)
        self.hours = Hours(policy, recorded)
        self.exposure = Exposure(step, self.ledger)
        self.expiries = Expiries()
        self.stops = Stops()
        self.reporter = Reporter(step, self.brokers)
        self.router = Router(self, backend)
        self.checks = Checks(self)
        self.drills = Drills(self)
        self.watch = Watch(self)
        self.lifecycle = Lifecycle(self)
        self.sweeps = Sweeps(self.lifecycle)
        self.requests = Requests(self)
        self.quotes = Quotes(self)
        self.outcomes = Outcomes(self)
        self.trades = Trades(self)

    def configure(self, policy: Policy) -> None:
        """Call after any change to `brokers`, too."""
        self.policy = policy
        self.hours.configure(policy)
        self.router.set_rate(policy.backend_rate)
        self.exposure.rebuild(policy.firms, self.ledger.open.values())
        self.reporter.drop_copies.clear()
        for broker in self.brokers.values():
            if broker.rights.drop_copy:
                self.reporter.drop_copies.setdefault(broker.rights.firm, []).append(broker)

    # The journal

    def restore(self, state: EngineState) -> None:
        ledger = self.ledger
        ledger.next_id = max(ledger.next_id, state.next_id)
        ledger.open, ledger.fills, ledger.controls = state.orders, state.fills, state.controls
        self.exposure.tallies = state.tallies
        for name, ids in state.ids.items():
            self.brokers[name].ids = ids
        orders = list(state.orders.values())
        for order in orders:
            self.brokers[order.session].orders[order.id] = order
            if order.pending:
                self.router.asked[order.id] = self.step.now
            self.expiries.add(order)
            if order.held:
                self.stops.add(order)
            elif order.undecided:
                self.watch.defer(order)
        self.drills.restore(state.drills, [order for order in orders if order.joined])
        self.quotes.restore(state.batches, [order for order in orders if order.terms.bulk])

    def resume(self) -> None:
        """After `restore` and `configure`: take up the requests that were waiting."""
        for order in list(self.ledger.open.values()):
            self.router.sync(order)
        self.backend_down()
        for scope, name in list(self.ledger.controls.kills):
            self.kill(scope, name)

    def snapshot(self) -> Changes:
        ledger = self.ledger
        return Changes(
            ledger.next_id,
            list(ledger.open.values()),
            fills=[fill for fills in ledger.fills.values() for fill in fills.values()],
            drills=[drill.fact for drill in self.drills.running.values()],
            tallies=list(self.exposure.tallies.values()),
            batches=list(self.quotes.batches.values()),
            controls=ledger.controls,
        )

    # Time

    def begin_step(self) -> None:
        hours = self.hours
        hours.now = hours.market_time(self.step.now) if hours.recorded else self.step.now
        self.router.sent_this_step = 0
        if hours.now >= hours.next_event and hours.now:
            self._turn_page()

    @property
    def next_due(self) -> int:
        if self.sweeps.waiting:
            return 0
        calendar = min(self.hours.next_event, self.expiries.next_due)
        return min(self.drills.next_due, self.router.next_due, self.hours.to_wall_time(calendar))

    def tick(self) -> None:
        if self.expiries.next_due <= self.hours.now:
            why = Refusal(Reason.EXPIRED, "the order's time in force, or its series, has run out")
            for order in self.expiries.take_due(self.hours.now, _EXPIRIES_A_STEP):
                self.lifecycle.cancel(order, why, outcome=EXPIRED)
        if self.sweeps.waiting:
            self.sweeps.work_off()
        self.drills.run_due()
        self.router.work_off()
        self.router.warn_of_overdue()

    def _turn_page(self) -> None:
        hours, controls = self.hours, self.ledger.controls
        hours.turn_page()
        new_day = hours.today.toordinal() != controls.day
        if new_day:
            self._start_day()
        if not hours.calendar.always_open:
            for drill in list(self.drills.running.values()):
                if new_day or not hours.is_open(drill.root):
                    for order in list(drill.members.values()):
                        self.watch.suspend(order)
        self.watch.review_all(elect=False)  # a quote from before the open elects nothing

    def _start_day(self) -> None:
        ledger, hours = self.ledger, self.hours
        if ledger.controls.day:
            ledger.opens_day = True
            for broker in self.brokers.values():
                broker.ids = {name: order_id for name, order_id in broker.ids.items() if order_id in broker.orders}
            ledger.new_ids = {name: dict(broker.ids) for name, broker in self.brokers.items() if broker.ids}
            self.exposure.tallies.clear()
            ledger.tallies.clear()
            self.exposure.rebuild(self.policy.firms, ledger.open.values())
        ledger.controls.day, ledger.controls_changed = hours.today.toordinal(), True
        self.market.start_day(hours.today, hours.calendar.midnight_after(hours.today) - DAY)
        if not hours.calendar.always_open:
            self.market.forget_quotes()

    # The feed and the backend

    def on_updates(self, updates: Sequence[Update]) -> None:
        self.updated_at = self.step.now
        halts_changed = self.market.apply(updates)
        if self.before_electing is not None:
            self.before_electing(updates)
        self.watch.on_updates(updates)
        if halts_changed:
            self.watch.review_all()

    def set_feed_state(self, stale: str) -> None:
        """`stale` says why the feed cannot be trusted; empty when it can."""
        changed = bool(stale) != bool(self.market.stale)
        self.market.stale = stale
        if changed:
            self.step.notes.append(Note("feed", "stale" if stale else "current", stale, warning=bool(stale)))
            self.watch.review_all()

    def backend_up(self, sequence_began: int) -> None:
        """If the link's sequence began anew, no resend will tell what happened meanwhile, so we ask."""
        self.router.up = True
        if sequence_began != self.ledger.controls.reconciled_with:
            self.router.reconcile(sequence_began)
            for order in list(self.ledger.open.values()):
                if order.pending == CANCELLING:
                    self.outcomes.recall(order)
                    self.router.sync(order)
                elif order.pending or order.live:
                    order.in_doubt, self.ledger.changed[order.id] = bool(order.pending), order
                    self.router.query(order, order.revision if order.pending else order.live)
        self.watch.review_all()
        self.router.work_off()

    def backend_down(self) -> None:
        """What has not been sent would be stale by the time that it could be."""
        self.router.up = False
        for order in [order for order in self.router.waiting.values() if not order.live and not order.pending]:
            self.lifecycle.may_still_go(order)
        self.watch.review_all()

    # Brokers and operators

    def cancel_on_disconnect(self, broker: Broker) -> None:
        setting = broker.rights.cancel_on_disconnect
        kept = (GTC, GTD) if setting == "day" else ()
        if setting != "none":
            orders = [order for order in broker.orders.values() if order.terms.tif not in kept]
            self.sweeps.start(orders, Refusal(Reason.DISCONNECTED, "cancel on disconnect"))

    def kill(self, scope: KillScope, name: str) -> int:
        """Block, and cancel what is open. Returns how many orders that is."""
        controls = self.ledger.controls
        if (scope, name) not in controls.kills:
            controls.kills.append((scope, name))
            self.ledger.controls_changed = True
        why = Refusal(Reason.KILL_SWITCH, describe_kill(scope, name))
        orders = [order for order in self.ledger.open.values() if in_scope(order, scope, name)]
        self.sweeps.start(orders, why)
        return len(orders)

    def lift_kill(self, scope: KillScope, name: str) -> bool:
        """False if no such kill switch was on."""
        kills = self.ledger.controls.kills
        if (scope, name) not in kills:
            return False
        kills.remove((scope, name))
        self.ledger.controls_changed = True
        return True
