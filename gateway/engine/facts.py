"""What the engine hands to the journal, and gets back from it. `store/format2.py` says how it is written."""

from typing import Literal

from msgspec import Struct

from gateway.domain.breaks import Break
from gateway.domain.decision import Decision
from gateway.domain.order import ENDED, Fill, Order
from gateway.domain.reasons import Notice
from gateway.domain.report import Batch
from gateway.domain.terms import OVERNIGHT

KillScope = Literal["all", "firm", "session", "class"]


def in_scope(order: Order, scope: KillScope, name: str) -> bool:
    return scope == "all" or name == (
        order.firm if scope == "firm" else order.session if scope == "session" else order.terms.root
    )


def describe_kill(scope: KillScope, name: str) -> str:
    return f"an operator has stopped {'all trading' if scope == 'all' else f'{scope} {name}'}"


class Sweep(Struct, frozen=True):
    """A cancel of many orders. It binds them all from the moment that it is taken, and reaches them in slices."""

    why: Notice
    scope: KillScope
    name: str
    before: int = 0  # later orders are none of its business
    # These narrow it.
    root: str | None = None
    symbol: bytes | None = None
    buy: bool | None = None
    spares_overnight: bool = False

    def covers(self, order: Order) -> bool:
        terms = order.terms
        return (
            order.id < self.before
            and in_scope(order, self.scope, self.name)
            and self.root in (None, terms.root)
            and self.symbol in (None, terms.symbol)
            and self.buy in (None, terms.buy)
            and not (self.spares_overnight and terms.tif in OVERNIGHT)
        )


class Process(Struct, gc=False):
    """A drill-through. Its members are the open orders that have its id."""

    id: int
    symbol: bytes
    buy: bool
    price: int  # where its members are wanted
    buffer: int
    period: int
    day: int
    iteration: int = 1
    shown: int | None = None  # its latest price at which the backend has confirmed a member
    earned: int | None = None  # the furthest that it has got by being shown or by a period running out


class Tally(Struct, gc=False):
    """What a firm, or an account of it, has traded today in one class."""

    firm: str
    account: str
    root: str
    notional: int = 0
    net: int = 0


class Controls(Struct):
    day: int = 0  # the New York date, as an ordinal
    kills: list[tuple[KillScope, str]] = []
    sweeps: list[Sweep] = []
    backend: str = ""  # where the open orders are working
    config_version: int = 0
    config_digest: str = ""
    reconciled_with: int = 0  # when the backend sequence began under which every order's state was last asked for
    reports_missed: bool = False  # and every order's state has yet to be asked for

    def kill_over(self, order: Order) -> tuple[KillScope, str] | None:
        return next((kill for kill in self.kills if in_scope(order, *kill)), None)

    def sweep_over(self, order: Order) -> Sweep | None:
        return next((sweep for sweep in self.sweeps if sweep.covers(order)), None)


class Changes(Struct):
    """The new state of everything that changed in one step; in a snapshot, of everything that is open."""

    next_id: int = 0
    orders: list[Order] = []
    ids: dict[str, dict[bytes, int]] = {}  # ClOrdIDs newly used, by session, with their orders
    decisions: list[Decision] = []
    fills: list[Fill] = []  # an order that has ended brings all of its fills
    rare: "RareChanges | None" = None


class RareChanges(Struct):
    """Those that a step seldom has."""

    processes: list[Process] = []
    tallies: list[Tally] = []
    batches: list[Batch] = []
    breaks: list[Break] = []
    elected: list[int] = []  # stops, which are priced in slices
    halts: dict[bytes, bool] = {}
    controls: Controls | None = None
    opens_day: bool = False  # earlier tallies, halts and ClOrdIDs are void; `ids` repeats those of open orders


def is_finished(order: Order) -> bool:
    """Nothing more is wanted of it, or of the backend about it."""
    return order.state is ENDED and order.inquiry is None


class EngineState:
    """Changes, folded together. It applies facts and decides nothing."""

    def __init__(self) -> None:
        self.next_id = 0
        self.orders: dict[int, Order] = {}  # all that are not finished
        self.ids: dict[str, dict[bytes, int]] = {}
        self.fills: dict[int, dict[bytes, Fill]] = {}
        self.processes: dict[int, Process] = {}
        self.tallies: dict[tuple[str, str, str], Tally] = {}
        self.batches: dict[int, Batch] = {}
        self.breaks: dict[int, Break] = {}
        self.elected: dict[int, None] = {}
        self.halted: set[bytes] = set()
        self.controls = Controls()

    def add_ids(self, ids: dict[str, dict[bytes, int]]) -> None:
        for session, used in ids.items():
            self.ids.setdefault(session, {}).update(used)

    def apply(self, changes: Changes) -> None:
        if changes.rare is not None:
            self._apply_rare(changes.rare)
        self.next_id = changes.next_id
        self.add_ids(changes.ids)
        for fill in changes.fills:
            self.fills.setdefault(fill.order_id, {})[fill.key] = fill
        for order in changes.orders:
            if is_finished(order):
                self.orders.pop(order.id, None)
                self.fills.pop(order.id, None)
            else:
                self.orders[order.id] = order

    def _apply_rare(self, changes: RareChanges) -> None:
        if changes.opens_day:
            self.ids.clear()
            self.tallies.clear()
            self.halted.clear()
        self.controls = changes.controls or self.controls
        self.processes.update((process.id, process) for process in changes.processes)
        self.tallies.update(((tally.firm, tally.account, tally.root), tally) for tally in changes.tallies)
        self.elected.update(dict.fromkeys(changes.elected))
        for batch in changes.batches:
            self.batches[batch.id] = batch
            if batch.done:
                del self.batches[batch.id]
        for each in changes.breaks:
            self.breaks[each.id] = each
            if each.cleared:
                del self.breaks[each.id]
        for name, halted in changes.halts.items():
            (self.halted.add if halted else self.halted.discard)(name)
