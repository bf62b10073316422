"""One order, through every interleaving of what its broker, the backend, the clock and an operator can do.

The engine is driven through its ports, with no FIX. The search is breadth first, and passes over a state that it has
met. Run `python -m tests.simulator.one_order DEPTH [ACT...]` to go deeper than the tests do.
"""

import sys
from collections import Counter
from pathlib import Path

from msgspec.structs import replace

from gateway.config.load import parse_config
from gateway.core.reload import policy_of
from gateway.domain.backend import Event, Standing, VenueReport
from gateway.domain.errors import Refusal
from gateway.domain.order import backend_cl_ord_id
from gateway.domain.report import Kind
from gateway.domain.series import parse_osi
from gateway.domain.terms import Terms
from gateway.domain.update import Update
from gateway.engine.broker import Broker
from gateway.engine.engine import Engine
from gateway.engine.facts import Kill
from gateway.engine.timers import Timer, Timers
from gateway.market.market import Market
from tests.support.rig import CALL, SECOND, instant

LINKS = '[venue]\nconnect = "127.0.0.1:1"\n[feed]\nconnect = "127.0.0.1:2"\n'
CONFIG = parse_config(f'[gateway]\ncomp_id = "G"\n{LINKS}[[sessions]]\ncomp_id = "B"\n', Path("/"))
POLICY, START, SYMBOL = policy_of(CONFIG), instant("2026-12-15T10:00:00-05:00"), CALL.encode()
# The filing's market: the order is paused at 2.30, and steps by 0.10.
QUOTE = Update(SYMBOL, bid=19_500, ask=37_500, last=23_000)
FIRST_PRICE, BUFFER, LIMIT = 23_000, 1_000, 38_000
TERMS = Terms(b"A", SYMBOL, "XYZ", True, 2, LIMIT)
RUDE_ACTS = 2  # on one path
TIMERS = [name for name in dir(Timers(0)) if isinstance(getattr(Timers(0), name), Timer)]


class Run:
    """The engine's ports, a backend that keeps true books, and a broker that checks what it is told."""

    def __init__(self):
        self.now, self.notes = START, []
        self.archive = None
        # The backend.
        self.unread, self.unheard = [], []
        self.names, self.price, self.qty, self.traded, self.standing = [], 0, 0, 0, Standing.UNKNOWN
        self.rude_acts = 0
        self.refused_cancel = False
        self.shown = (FIRST_PRICE - BUFFER, 0)  # the furthest price that it has had, and since when
        # The broker and the operator.
        self.asked, self.unanswered = [], {b"A"}
        self.heard_traded, self.acknowledged, self.ended = 0, False, False

        self.engine = engine = Engine(self, POLICY, Market(10), self, self, self, recorded=False)
        self.broker = engine.book.brokers["B"] = Broker(CONFIG.sessions[0])
        engine.configure(POLICY)
        engine.begin_step()
        engine.backend_up(0)
        engine.set_feed_state("")
        engine.on_updates([QUOTE])
        engine.requests.new_order(self.broker, TERMS, parse_osi(SYMBOL))
        self.order = engine.requests.find(self.broker, b"A")
        self._end_step()

    def choices(self):
        choices = [act for act in ("ask_to_cancel", "cut", "grow", "kill") if act not in self.asked]
        choices += ["read"] * bool(self.unread) + ["deliver"] * bool(self.unheard)
        choices += ["fill"] * self._is_working + ["wait"] * (self.engine.next_due < self.now + 60 * SECOND)
        if self.rude_acts < RUDE_ACTS:
            choices += ["refuse", "ignore", "say_pending", "ask_for_resend"] * bool(self.unread)
            choices += ["overtake"] * (len(self.unheard) > 1) + ["repeat", "gap_fill"] * bool(self.unheard)
            choices += ["drop_order"] * self._is_working
        return choices

    def do(self, act):
        self.engine.begin_step()
        getattr(self, act)()
        self._end_step()

    def fingerprint(self):
        engine = self.engine
        timers = [list(getattr(engine.timers, name).began.values()) for name in TIMERS]
        drills = [(drill.process, drill.due) for drill in engine.drills.by_id.values()]
        backend = (self.unread, self.unheard, self.names, self.price, self.qty, self.traded, self.standing, self.shown)
        rest = (self.now, self.rude_acts, self.refused_cancel, sorted(self.asked), engine.deadlines.next_due)
        order = replace(self.order, place=0, reports=0)
        return hash(repr((order, timers, drills, backend, rest, sorted(self.unanswered), len(engine.breaks.open))))

    def finish(self):
        """From here everyone behaves. A kill must leave nothing working, and no trade unreported."""
        self.do("kill")
        for _ in range(200):
            act = next((act for act in ("read", "deliver", "wait") if act in self.choices()), None)
            if act is None:
                break
            self.do(act)
        else:
            raise AssertionError("it never comes to rest")
        assert not self._is_working, "Stop: the order is still working"
        assert self.ended and not self.unanswered, f"Stop: {self.unanswered or 'the end'} was never reported"
        assert self.heard_traded == self.traded, "Trades: a trade was lost"
        assert not self.engine.book.all_unfinished() and not self.engine.book.processes
        kinds = {each.kind for each in self.engine.breaks.open.values()}
        assert not kinds or (self.rude_acts or "waited" in self.asked), f"Trades: {kinds} with no cause"
        assert "GATE_REFUSAL" not in kinds

    def _end_step(self):
        self.engine.settle()
        changes = self.engine.book.take_changes()
        if changes and changes.orders and self.order.outcome:
            self.archive = (self.order, changes.fills)

    # The broker and the operator

    def ask_to_cancel(self):
        self._ask("ask_to_cancel", lambda: self.engine.requests.cancel(self.broker, b"ask_to_cancel", self.order))

    def cut(self):
        self._replace("cut", 1)

    def grow(self):
        self._replace("grow", 3)

    def kill(self):
        self.asked.append("kill")
        self.engine.kills.set(Kill("all", ""))

    def wait(self):
        self.now = max(self.now, self.engine.next_due)
        if self.unread or self.unheard:
            self.asked += ["waited"] * ("waited" not in self.asked)
        self.engine.begin_step()
        self.engine.tick()

    def _replace(self, act, qty):
        def amend(terms):
            return replace(terms, cl_ord_id=act.encode(), qty=qty)

        named = self.order.terms.cl_ord_id
        self._ask(act, lambda: self.engine.requests.replace(self.broker, act.encode(), self.order, named, amend))

    def _ask(self, act, request):
        self.asked.append(act)
        self.unanswered.add(act.encode())
        try:
            request()
        except Refusal:
            self.unanswered.remove(act.encode())

    # The backend

    @property
    def _is_working(self):
        return self.standing is Standing.WORKING

    def read(self):
        kind, name, named, price, qty = self.unread.pop(0)
        if kind == "H":
            self._tell(Event.STATUS, self.names[-1]) if name in self.names else self._deny(Event.STATUS, name)
        elif kind != "D" and named not in self.names:
            self._deny(Event.REFUSED, name)
        elif kind != "D" and not (self._is_working and named == self.names[-1]):
            self._deny(Event.REFUSED, name) if self._is_working else self._tell(Event.REFUSED, name)
        elif kind == "F":
            self.standing = Standing.CANCELLED
            self._tell(Event.CANCELLED, name)
        elif qty <= self.traded:
            self._tell(Event.REFUSED, name)
        else:
            assert kind == "G" or not self.names, "the order was placed twice"
            self.names.append(name)
            self.price, self.qty, self.standing = price, qty, Standing.WORKING
            self.shown = (price, self.now) if price > self.shown[0] else self.shown
            self._tell(Event.ACCEPTED if kind == "D" else Event.REPLACED, name)

    def fill(self):
        self.traded += 1
        self.standing = Standing.FILLED if self.traded == self.qty else self.standing
        report = self._tell(Event.FILL, self.names[-1])
        report.exec_id, report.last_qty, report.last_price = b"E%d" % self.traded, 1, FIRST_PRICE

    def deliver(self):
        self.engine.answers.on_report(self.unheard.pop(0))

    def refuse(self):
        self.rude_acts += 1
        kind, name, *_ = self.unread.pop(0)
        self.refused_cancel |= kind == "F"
        if kind in "DH":
            self._deny(Event.REJECTED if kind == "D" else Event.NO_STATUS, name)
        else:
            self._tell(Event.REFUSED, name)

    def ignore(self):
        self.rude_acts += 1
        self.unread.pop(0)

    def say_pending(self):
        self.rude_acts += 1
        self.unheard.append(VenueReport(Event.NOTICE, self.unread[0][1], Standing.PENDING))

    def ask_for_resend(self):
        self.rude_acts += 1
        asked, self.unread = self.unread, []
        for request in asked:
            adds_risk = request[0] in "DG"
            if self.engine.gate.may_resend(self.order.id, int(request[1].split(b".")[1], 16), adds_risk):
                self._send(*request)

    def overtake(self):
        self.rude_acts += 1
        self.engine.answers.on_report(self.unheard.pop(1))

    def repeat(self):
        self.rude_acts += 1
        self.unheard.append(replace(self.unheard[0]))
        self.deliver()

    def gap_fill(self):
        self.rude_acts += 1
        self.unheard.pop(0)
        self.engine.deadlines.on_reports_missed()

    def drop_order(self):
        self.rude_acts += 1
        self.standing = Standing.CANCELLED
        self._tell(Event.CANCELLED, self.names[-1])

    def _tell(self, event, name):
        leaves, traded = (self.qty - self.traded) * self._is_working, self.traded
        figures = () if event is Event.REFUSED else (b"V", self.qty, self.price, leaves, traded, traded * FIRST_PRICE)
        self.unheard.append(VenueReport(event, name, self.standing, *figures))
        return self.unheard[-1]

    def _deny(self, event, name):
        self.unheard.append(VenueReport(event, name, Standing.UNKNOWN))

    # The engine's ports

    def is_congested(self):
        return False

    def submit(self, order, request):
        named = order.alias or backend_cl_ord_id(order.id, order.live)
        name = backend_cl_ord_id(order.id, request.revision)
        self._send("G" if order.live else "D", name, named, request.price, request.qty)

    def cancel(self, order, name):
        self._send("F", backend_cl_ord_id(order.id, order.revision), name, 0, 0)

    def query(self, order, name):
        self._send("H", name, b"", 0, 0)

    def _send(self, kind, name, named, price, qty):
        if kind in "DG":
            assert "kill" not in self.asked, "Stop: a request left after the kill"
            assert "ask_to_cancel" not in self.asked or self.refused_cancel, "Stop: a request left after the cancel"
            shown, since = self.shown
            assert price <= min(shown + BUFFER * (self.now - since >= SECOND), LIMIT), "Price: it jumped"
        self.unread.append((kind, name, named, price, qty))

    def report(self, order, report):
        assert not self.ended or report.kind is Kind.FILL, f"{report} after the terminal report"
        assert report.kind is not Kind.ACCEPTED or not self.acknowledged, "it was acknowledged twice"
        self.acknowledged |= report.kind is Kind.ACCEPTED
        assert self.acknowledged or order.outcome, f"{report} before the acknowledgement"
        self.heard_traded += report.trade.qty if report.kind is Kind.FILL else 0
        assert self.heard_traded <= self.traded, "Trades: a trade was doubled"
        self.ended = order.outcome is not None
        self.unanswered.discard(b"A")
        if report.answers and report.kind is not Kind.PENDING_CANCEL:
            self.unanswered.remove(report.answers[0])

    def refuse_change(self, order, cl_ord_id, is_replace, why):
        self.unanswered.remove(cl_ord_id)

    def ended_order(self, order_id):
        return self.archive


def explore(depth, start=()):
    """Every way on from the acts in `start`. Counts the distinct states, by the order's own."""
    seen, paths, states = set(), [start], Counter()
    for _ in range(depth + 1):
        longer = []
        for path in paths:
            run = Run()
            try:
                for act in path:
                    run.do(act)
                if (fingerprint := run.fingerprint()) not in seen:
                    seen.add(fingerprint)
                    states[run.order.state] += 1
                    longer += [(*path, act) for act in run.choices()]
                    run.finish()
            except Exception as error:
                error.add_note(f"After: {', '.join(path)}")
                raise
        paths = longer
    return states


if __name__ == "__main__":
    states = explore(int(sys.argv[1]), tuple(sys.argv[2:]))
    print(f"{states.total()} states passed: " + ", ".join(f"{state} {count}" for state, count in states.most_common()))
