"""Order flow between real QuickFIX engines, and the check that nothing was lost or doubled.

It does not care how the gateway is run, how often it dies, or which of `ports` it comes back on.

with OrderFlow(tmp_path, [port, standby_port], seed=1) as flow:
    config.write_text(gateway_table(port) + flow.tables())
    ...start the gateway...
    flow.wait_until_flowing()
    ...kill it and start another, as often as you like...
    totals = flow.finish()                # raises AssertionError, listing each discrepancy
"""

import threading
from collections import Counter
from dataclasses import dataclass
from random import Random

from tests.support.processes import wait_for
from tests.support.quickfix_audit import ENDED, discrepancies, is_fill
from tests.support.quickfix_peers import Counterparties, call

TIGHT, WIDE, STOPPED = call(50), call(55), call(60)
NEAR_STOP, FAR_STOP = "2.15", "9.00"  # trades elect the one, and never the other
_MAX_UNANSWERED = 20
_MAX_OPEN = 60


@dataclass
class _Order:
    cl_ord_id: str  # the latest accepted
    side: str
    qty: int
    limit: str
    stop: str | None
    symbol: str
    busy: bool = True

    @property
    def terms(self):
        return self.side, self.qty, self.limit, self.stop, self.symbol


class OrderFlow(Counterparties):
    """Limit orders, paused orders and stops; replaces, cancels and fills. It goes on while the gateway is away."""

    def __init__(self, directory, ports, seed, version="FIX.4.2"):
        super().__init__(directory, ports, version)
        self._seed = seed
        self._random = Random(seed)
        self._open = {}  # by first ClOrdID, which is also the Account
        self._unanswered = {}  # the order, by the request's ClOrdID
        self._requests = 0
        self._reports_seen = 0
        self._fresh = Counter()  # acknowledgements and fills that came first-hand, not by resend
        self._paused = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        super().__enter__()
        for symbol in (TIGHT, STOPPED):
            self.feed.tell("quote", symbol, "2.00", "2.10", None)
        self.feed.tell("quote", WIDE, "1.95", "3.75", None)
        self.backend.tell("trade_at_random", self._seed)
        self._thread.start()
        self.callback(self._pause)
        return self

    def tables(self):
        """All of the config but [gateway], [http] and [journal]."""
        classes = "[classes.XYZ]\ndrill_through = { buffer = 0.10, period_ms = 40 }\n"
        return super().tables("max_messages_per_s = 100000") + classes

    @property
    def unanswered(self):
        """The broker's requests that are on their way just now."""
        return len(self._unanswered)

    def wait_until_flowing(self, orders=10):
        """Return once, from now on, this many orders have been accepted by the backend, and one has traded."""
        wanted = self._fresh + Counter(accepted=orders, filled=1)
        wait_for(lambda: not self._thread.is_alive() or self._fresh >= wanted, self._trouble("orders to flow"))
        assert self._thread.is_alive(), "the order flow has failed"

    def finish(self):
        """With a gateway running: let all settle, cancel what is open, and compare the ledgers. Returns totals."""
        self._pause()
        self.backend.tell("trade_at_random", None)
        self.wait_until_logged_on()
        wait_for(self._books_agree, self._trouble("the open orders to be the same at both ends"))
        for name in list(self._open):
            self._cancel(name)
        wait_for(lambda: self._books_agree() and not self._open, self._trouble("every order to end"))
        for peer in self.all:
            assert not peer.session_rejects, peer.session_rejects
        problems = discrepancies(self.broker.read(), self.backend.read())
        assert not problems, f"seed {self._seed}:\n" + "\n".join(problems[:20])
        return self._totals()

    def _run(self):
        while not self._paused.wait(0.001):
            self._follow()
            for _ in range(min(_MAX_UNANSWERED - self.unanswered, 3)):
                self._act()

    def _pause(self):
        self._paused.set()
        self._thread.join()

    def _act(self):
        random = self._random
        idle = [name for name, order in self._open.items() if not order.busy]
        luck = random.random()
        if luck < 0.03:
            self.feed.tell("trade", STOPPED, NEAR_STOP)
        elif idle and (luck < 0.2 or len(self._open) > _MAX_OPEN):
            self._cancel(random.choice(idle))
        elif idle and luck < 0.4:
            order = self._open[name := random.choice(idle)]
            limit = f"2.0{random.randint(1, 9)}" if order.symbol == TIGHT else order.limit
            terms = (order.side, order.qty + random.randint(1, 3), limit, order.stop, order.symbol)
            self.broker.replace(self._request(name), order.cl_ord_id, *terms)
        else:
            self._place()

    def _place(self):
        random = self._random
        side, limit, stop, symbol = random.choice(
            [
                *((side, f"2.0{random.randint(1, 9)}", None, TIGHT) for side in ("buy", "buy", "sell", "sell")),
                ("buy", "3.40", None, WIDE),
                ("buy", "2.18", NEAR_STOP, STOPPED),
                ("buy", "2.18", FAR_STOP, STOPPED),
            ]
        )
        name = self._request()
        order = self._open[name] = _Order(name, side, random.randint(1, 12), limit, stop, symbol)
        self.broker.order(name, *order.terms)

    def _cancel(self, name):
        order = self._open[name]
        self.broker.cancel(self._request(name), order.cl_ord_id, order.side, order.symbol)

    def _request(self, name=None):
        self._requests += 1
        cl_ord_id = f"N{self._requests}"
        self._unanswered[cl_ord_id] = name or cl_ord_id
        if name:
            self._open[name].busy = True
        return cl_ord_id

    def _follow(self):
        reports = self.broker.read().received[self._reports_seen :]
        self._reports_seen += len(reports)
        for report in reports:
            if report[35] not in "89":
                continue
            if report[35] == "9" or report[150] in "0458":
                order = self._open.get(self._unanswered.pop(report[11], None))
                if order:
                    order.busy = False
                if order and report.get(150) == "5":
                    order.cl_ord_id, order.qty, order.limit = report[11], int(report[38]), report[44]
            if report[35] == "8" and report[39] in ENDED:
                self._open.pop(report.get(1, report[11]), None)
            if report[35] == "8" and 43 not in report:
                self._fresh["accepted"] += report[150] == "0" and 99 not in report
                self._fresh["filled"] += is_fill(report)

    def _books_agree(self):
        """Every near stop has been elected, and every paused order has stepped to its limit."""
        self.feed.tell("trade", STOPPED, NEAR_STOP)
        self._follow()
        return not self._unanswered and not self._book_differences()

    def _book_differences(self):
        ours = {(name, order.qty, order.limit) for name, order in list(self._open.items()) if order.stop != FAR_STOP}
        reports = (report for report in self.backend.read().sent if report[35] == "8" and 43 not in report)
        last = {report[1]: report for report in reports if report[37] != "NONE"}
        return ours ^ {(name, int(report[38]), report[44]) for name, report in last.items() if report[151] != "0"}

    def _trouble(self, what):
        return lambda: (
            f"{what} (seed {self._seed}). Unanswered: {self._unanswered}; differing: {self._book_differences()}\n"
            + "\n".join(f"{peer.comp_id}:\n{peer.event_log}" for peer in self.all)
        )

    def _totals(self):
        reports = [report for report in self.broker.received if report[35] == "8"]
        arrivals = [request for request in self.backend.received if request[35] == "D"]
        return {
            "orders": sum(report[150] in "08" for report in reports),
            "rejected": sum(report[150] == "8" for report in reports),
            "fills": sum(map(is_fill, reports)),
            "replaced": sum(report[150] == "5" for report in reports),
            "cancelled": sum(report[150] == "4" for report in reports),
            "steps": sum(report[150] == "D" for report in reports),
            "elected": sum(request[202] == "60" for request in arrivals),
            "resent to the broker": sum(43 in report for report in reports),
            "resent to the backend": sum(43 in request and request[35] in "DFG" for request in self.backend.received),
        }
