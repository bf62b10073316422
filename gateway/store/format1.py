"""Journal format 1, as release 89db87d wrote it. It is only read, and must never change.

Zero stands for no price here, and times in force and statuses have their FIX spellings.
"""

from typing import Final

from msgspec import Struct

from gateway.domain.note import Note
from gateway.fix.session.history import SessionFact
from gateway.store.records import ConfigFact

VERSION: Final = 1
PLACING, REPLACING, CANCELLING = 1, 2, 3  # an order's `pending`
MISSED: Final = b"\x01missed up to "  # begins the `backend_exec_id` of a fill that stands in for unreported trades


class _Stored(Struct, array_like=True, gc=False):
    pass


class Terms(_Stored):
    cl_ord_id: bytes
    symbol: bytes
    root: str
    buy: bool
    qty: int
    limit: int
    stop: int
    tif: bytes
    capacity: str
    iso: bool
    bulk: bool
    account: bytes
    open_close: bytes
    osi_form: bytes
    preferred_firm: str
    expire_time: bytes
    expire_date: bytes
    reply_route: bytes
    custom: bytes
    quote_set: bytes
    quote_size: int


class Replacement(_Stored):
    terms: Terms
    price: int
    buffer: int
    notice: str


class Cancellation(_Stored):
    cl_ord_id: bytes
    text: str
    outcome: bytes


class Order(_Stored):
    id: int
    session: str
    firm: str
    terms: Terms
    status: bytes
    acknowledged: bool
    reports: int
    cum_qty: int
    cum_value: int
    forfeited: int
    expires_at: int
    reserved: int
    reserved_qty: int
    target: int
    notice: str
    held: bool
    undecided: bool
    joined: int
    wanted: Terms | None
    cancellation: Cancellation | None
    live: int
    price: int
    backend_id: bytes
    revision: int
    pending: int
    pending_price: int
    pending_notice: str
    replacement: Replacement | None
    in_doubt: bool
    refusals: int
    batches: tuple[int, ...]


class Fill(_Stored):
    order_id: int
    backend_exec_id: bytes
    exec_id: bytes
    qty: int
    price: int
    day: int
    backend_cum_qty: int
    successor: bytes


class Decision(_Stored):
    order_id: int
    session: str
    cl_ord_id: bytes
    occasion: str
    code: str
    refused: bool
    config: int
    price: int
    bid: int | None
    ask: int
    last: int
    figures: dict[str, int] | None
    excluded: str
    text: str
    market_time: int


class Drill(_Stored):
    symbol: bytes
    buy: bool
    price: int
    buffer: int
    period: int
    iteration: int


class Tally(_Stored):
    firm: str
    account: str
    root: str
    notional: int
    net: int


class RejectedEntry(_Stored):
    set_id: bytes
    entry_id: bytes
    text: str


class Batch(_Stored):
    id: int
    session: str
    quote_id: bytes
    status: int
    entries: int
    rejected: list[RejectedEntry]
    done: bool


class Controls(_Stored):
    day: int
    kills: list[tuple[str, str]]
    backend: str
    config_version: int
    config_digest: str
    reconciled_with: int


class Engine(_Stored):
    next_id: int
    orders: list[Order]
    ids: dict[str, dict[bytes, int]]
    decisions: list[Decision]
    fills: list[Fill]
    drills: list[Drill]
    tallies: list[Tally]
    batches: list[Batch]
    controls: Controls | None
    opens_day: bool


class VenueOrder(Struct, gc=False):
    """The one record that is stored by name."""

    cl_ord_id: bytes
    symbol: bytes
    buy: bool
    qty: int
    price: int
    tif: bytes
    capacity: str
    firm: str
    preferred_firm: str


class Resting(_Stored):
    id: int
    owner: str
    terms: VenueOrder
    leaves: int
    cum_qty: int
    cum_value: int
    priority: int
    expire_at: int
    echo: bytes


class Venue(_Stored):
    next_id: int
    orders: list[Resting]


class Step(_Stored):
    time: int
    sessions: list[SessionFact] = []
    notes: list[Note] = []
    engine: Engine | None = None
    venue: Venue | None = None
    config: ConfigFact | None = None
