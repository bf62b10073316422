"""A backend on the real matching engine that also refuses, cancels, busts and repeats itself."""

from collections import defaultdict
from dataclasses import dataclass, field

from gateway.core.profiles import BACKEND
from gateway.domain.backend import Event, VenueOrder
from gateway.domain.price import format_average, format_price, parse_price
from gateway.fix.dialect.instrument import read_series
from gateway.rules.parameters import ClassRules
from gateway.venue.exchange import Exchange
from tests.simulator.peer import Peer


@dataclass
class Truth:
    """One order as the backend knows it."""

    resting: object = None
    ids: set = field(default_factory=set)  # under which it has been accepted
    prices: list = field(default_factory=list)
    fills: dict = field(default_factory=dict)  # ExecID: (qty, price, the report)
    status: str = "8"

    @property
    def traded(self):
        return sum(qty for qty, _, _ in self.fills.values()), sum(qty * price for qty, price, _ in self.fills.values())


class Backend(Peer):
    dialled_as = BACKEND

    def __init__(self, world):
        super().__init__(world, "VENUE")
        self.exchange = Exchange(lambda root: ClassRules(), publish=False)
        self.orders = defaultdict(Truth)
        self.requests = set()
        self.refusal_rate = self.random.choice([0, 0.05, 0.4])
        self.cancels_on_disconnect = self.random.random() < 0.3
        self.forgetful = self.random.random() < 0.2  # its sequence is reset at each logon

    def on_lost(self):
        for resting in self.exchange.resting() if self.cancels_on_disconnect else ():
            self._publish(self.exchange.cancel(resting.terms.cl_ord_id, resting.terms.cl_ord_id))

    def on_message(self, kind, fields):
        name = fields[11]
        truth = self.orders[name.split(".")[0]]
        if kind == "H":
            known = name in truth.ids
            self._report(name, "I", truth.status if known else "8", truth if known else Truth())
            return
        assert name not in self.requests, f"request {name} came twice as new"
        self.requests.add(name)
        assert kind != "D" or not truth.prices, f"order {name} was placed twice"
        if kind != "D" and truth.resting and truth.resting.leaves:
            assert fields[41] == truth.resting.terms.cl_ord_id.decode(), f"{name} does not name the live order"
        if kind != "F":
            assert fields[40] == "2"
            truth.prices.append(parse_price(fields[44]))
        if not self.world.healed and self.random.random() < self.refusal_rate:
            self._refuse(kind, name, truth, gone=False)
        elif kind == "F":
            self._publish(self.exchange.cancel(fields[41].encode(), name.encode()))
        else:
            symbol = read_series({tag: value.encode() for tag, value in fields.items()}).symbol
            order = VenueOrder(
                name.encode(), symbol, fields[54] == "1", int(fields[38]), truth.prices[-1], fields[59].encode()
            )
            self._publish(
                self.exchange.new(order) if kind == "D" else self.exchange.replace(fields[41].encode(), order)
            )

    def mirror(self, symbol, bid, ask):
        sizes = self.random.randint(1, 8), self.random.randint(1, 8)
        self._publish(self.exchange.mirror(symbol.encode(), bid * 100, sizes[0], ask * 100, sizes[1]))

    def misbehave(self):
        random = self.random
        fills = [(name, truth, exec_id) for name, truth in self.orders.items() for exec_id in truth.fills]
        choice = random.random()
        if choice < 0.3 and (open_orders := self.exchange.resting()):
            name = random.choice(open_orders).terms.cl_ord_id
            self._publish(self.exchange.cancel(name, name))
        elif fills and choice < 0.7:
            _, truth, exec_id = random.choice(fills)
            self.send("8", {97: "Y"} | truth.fills[exec_id][2])
        elif fills and not self.forgetful:
            _, truth, exec_id = random.choice(fills)
            del truth.fills[exec_id]
            self._report(
                truth.resting.terms.cl_ord_id.decode(), "H", truth.status, truth, {17: f"B{exec_id}", 19: exec_id}
            )

    def _publish(self, answers):
        for resting, report in answers:
            name = report.cl_ord_id.decode()
            truth = self.orders[name.split(".")[0]]
            if report.event in (Event.REFUSED, Event.REJECTED):
                self._refuse("D" if report.event is Event.REJECTED else "G", name, truth, report.gone)
                continue
            truth.resting = resting
            truth.ids.add(name)
            exec_id, more = report.exec_id.decode(), {151: report.leaves}
            if report.event is Event.FILL:
                truth.fills[exec_id] = (report.last_qty, report.last_price, None)
                truth.status = "1" if report.leaves else "2"
                more |= {17: exec_id, 32: report.last_qty, 31: format_price(report.last_price)}
                truth.fills[exec_id] = (
                    report.last_qty,
                    report.last_price,
                    self._report(name, "F", truth.status, truth, more),
                )
            else:
                exec_type = {Event.ACCEPTED: "0", Event.REPLACED: "5", Event.CANCELLED: "4"}[report.event]
                truth.status = "4" if exec_type == "4" else "1" if truth.fills else "0"
                self._report(name, exec_type, truth.status, truth, more | {17: exec_id})

    def _refuse(self, kind, name, truth, gone):
        if kind == "D":
            self._report(name, "8", "8", truth, {58: "refused"})
        else:
            self.send("9", {11: name, 39: truth.status, 102: 0 if gone else 2, 58: "refused"})

    def _report(self, name, exec_type, status, truth, more=None):
        qty, value = truth.traded
        fields = {
            37: "V",
            11: name,
            17: "0",
            150: exec_type,
            39: status,
            14: qty,
            6: format_average(value, qty).decode(),
        }
        fields[151] = truth.resting.leaves if truth.resting else 0
        if self.version == "FIX.4.2":
            fields |= {20: {"H": 1, "I": 3}.get(exec_type, 0), 150: status if exec_type in "FHI" else exec_type}
        self.send("8", fields := fields | (more or {}))
        return fields
