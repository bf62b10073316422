"""What the engine journals. Stored by position, so a new field goes last and has a default."""

from typing import Literal

from msgspec import Struct

from gateway.domain.decision import Decision
from gateway.domain.order import Fill, Order
from gateway.fix.dialect.quotes import RejectedEntry

KillScope = Literal["all", "firm", "session", "class"]


class DrillFact(Struct, array_like=True, gc=False):
    """A drill-through. Its members are the open orders on that side of the series that have `joined` set."""

    symbol: bytes
    buy: bool
    price: int
    buffer: int
    period: int
    iteration: int = 1


class Tally(Struct, array_like=True, gc=False):
    """What a firm, or an account of it, has traded today in one class."""

    firm: str
    account: str
    root: str
    notional: int = 0
    net: int = 0


class Batch(Struct, array_like=True, gc=False):
    """A bulk message that has not been acknowledged. It waits for the open orders that list its id."""

    id: int
    session: str
    quote_id: bytes
    status: int
    entries: int
    rejected: list[RejectedEntry] = []
    done: bool = False


class Controls(Struct, array_like=True):
    day: int = 0  # the New York date, as an ordinal
    kills: list[tuple[KillScope, str]] = []
    backend: str = ""  # where the open orders are working
    config_version: int = 0
    config_digest: str = ""
    reconciled_with: int = 0  # when the backend sequence began under which every order's state was last asked for


class Changes(Struct, array_like=True):
    """The new state of everything that changed in one step; in a snapshot, of everything that is open."""

    next_id: int = 0
    orders: list[Order] = []
    ids: dict[str, dict[bytes, int]] = {}  # ClOrdIDs newly used, by session, with their orders
    decisions: list[Decision] = []
    fills: list[Fill] = []  # an order that has ended brings all of its fills
    drills: list[DrillFact] = []
    tallies: list[Tally] = []
    batches: list[Batch] = []
    controls: Controls | None = None
    opens_day: bool = False  # earlier tallies and ClOrdIDs are void; `ids` repeats those of open orders


class EngineState:
    """Changes, folded together. It applies facts and decides nothing."""

    def __init__(self) -> None:
        self.next_id = 0
        self.orders: dict[int, Order] = {}
        self.ids: dict[str, dict[bytes, int]] = {}
        self.fills: dict[int, dict[bytes, Fill]] = {}
        self.drills: dict[tuple[bytes, bool], DrillFact] = {}
        self.tallies: dict[tuple[str, str, str], Tally] = {}
        self.batches: dict[int, Batch] = {}
        self.controls = Controls()

    def add_ids(self, ids: dict[str, dict[bytes, int]]) -> None:
        for session, used in ids.items():
            self.ids.setdefault(session, {}).update(used)

    def apply(self, changes: Changes) -> None:
        if changes.opens_day:
            self.ids.clear()
            self.tallies.clear()
        self.next_id = changes.next_id
        self.controls = changes.controls or self.controls
        self.add_ids(changes.ids)
        for fill in changes.fills:
            self.fills.setdefault(fill.order_id, {})[fill.backend_exec_id] = fill
        for order in changes.orders:
            if order.status:
                self.orders.pop(order.id, None)
                self.fills.pop(order.id, None)
            else:
                self.orders[order.id] = order
        for drill in changes.drills:
            self.drills[drill.symbol, drill.buy] = drill
        for tally in changes.tallies:
            self.tallies[tally.firm, tally.account, tally.root] = tally
        for batch in changes.batches:
            if batch.done:
                self.batches.pop(batch.id, None)
            else:
                self.batches[batch.id] = batch
