"""Quote files in CSV, in our own columns or a vendor's."""

import re
from collections.abc import Callable, Generator, Mapping
from contextlib import closing
from operator import itemgetter
from pathlib import Path
from typing import Final, TypeVar

from gateway.domain.price import DOLLAR
from gateway.domain.series import ROOT
from gateway.domain.update import Update
from gateway.feeds.held_trades import HeldTrades
from gateway.feeds.time_order import BACKWARDS, MAX_STEP_BACK
from gateway.tabular import SERIES_COLUMNS, Progress, Row, Table, read_table, series_reader
from gateway.tabular.times import DateOrder

T = TypeVar("T")

COLUMNS: Final[dict[str, tuple[str, ...]]] = {
    "time": (
        *("timestamp", "datetime", "ts", "ts_recv", "ts_event", "sip_timestamp"),
        *("trade_timestamp", "trade_time", "quote_timestamp", "quote_datetime", "quote_time", "date"),
    ),
    "date": ("trade_date", "quote_date"),
    **SERIES_COLUMNS,
    "bid": ("bid_price", "bid_px", "best_bid", "nbb"),
    "bid_size": ("bid_sz", "bid_qty", "bid_quantity", "best_bid_size"),
    "ask": ("ask_price", "ask_px", "best_ask", "offer", "offer_price", "offer_px", "best_offer", "nbo"),
    "ask_size": ("ask_sz", "ask_qty", "ask_quantity", "best_ask_size", "offer_size", "offer_qty"),
    "last": ("last_price", "last_px", "trade_price", "price"),
    "last_size": ("last_sz", "last_qty", "trade_size", "size", "quantity"),
    "status": (),
    "condition": ("trade_condition", "sale_condition", "conditions"),
}
MAX_PRICE: Final = 1_000_000 * DOLLAR
_HALTED: Final = {
    **dict.fromkeys(("halt", "halted"), True),
    **dict.fromkeys(("resume", "resumed", "trading", "open"), False),
}
# In words, and by OPRA's names. Late, out-of-sequence and multi-leg prints are no last sales.
_CANCELS: Final = frozenset({"cancel", "cancelled", "canceled", "bust", "canc", "cncl", "cnco", "cnol"})
_NO_LAST_SALE: Final = re.compile(
    r"late|out of seq(uence)?|average price|spread|multi.?leg|oseq|open|opnl|sprd|stdl|cmbo|bwrt"
    r"|[mt](let|lat|lct|lft|esl|asl|fsl)|cbmo|mcth|exht"
)
_MEMO_SIZE: Final = 1 << 16
_MEMO_KEY_LENGTH: Final = 200


def _remembered(table: Table, names: tuple[str, ...], read: Callable[[Row], T]) -> Callable[[Row], T]:
    """`read`, which looks only at the columns `names`, run once for each spelling: a recording repeats itself."""
    positions = [table.positions[name] for name in names if name in table]
    key_of = itemgetter(*positions)
    memo: dict[object, T] = {}

    def recall(row: Row) -> T:
        key = key_of(row.cells)
        value = memo.get(key)
        if value is None:
            if len(memo) >= _MEMO_SIZE or (len(key) if isinstance(key, str) else sum(map(len, key))) > _MEMO_KEY_LENGTH:
                memo.clear()
            value = memo[key] = read(row)
        return value

    return recall


def _price(row: Row, name: str) -> int:
    price = row.price(name, 0)
    if price >= MAX_PRICE:
        raise row.error(name, "is a million dollars or more; write prices in dollars, like 1.25")
    return price


def _price_and_size(table: Table, name: str) -> Callable[[Row], tuple[int | None, int]]:
    if name not in table:
        return lambda row: (None, 0)
    size_name = f"{name}_size"
    price_of = _remembered(table, (name,), lambda row: _price(row, name))
    if size_name not in table:
        return lambda row: (price_of(row), 0)
    size_of = _remembered(table, (size_name,), lambda row: row.whole(size_name, 0))
    return lambda row: (price, size_of(row)) if (price := price_of(row)) else (0, 0)


def _check_columns(table: Table) -> None:
    if not any(name in table for name in ("bid", "ask", "last", "status")):
        raise table.error("has no column for bid, ask or last; rename them, or map them with `columns`")
    for present, absent in (("bid", "ask"), ("ask", "bid"), ("bid_size", "bid"), ("ask_size", "ask")):
        if present in table and absent not in table:
            raise table.error(f"has a column for {present} but none for {absent}; rename it, or map it with `columns`")


def _class_halt(row: Row) -> bytes | None:
    """The root, if the row names a class and no series."""
    root = (row.text("symbol", "") or row.text("root", "")).upper()
    if not ROOT.fullmatch(root) or any(map(row.has, ("expiry", "strike"))):
        return None
    return root.encode()


def _judge_trade(update: Update, condition: str) -> None:
    words = [word.strip() for word in re.split(r"[,;|+]", condition.lower().replace("_", " "))]
    if not _CANCELS.isdisjoint(words):
        update.cancelled = update.last
    if update.cancelled or any(map(_NO_LAST_SALE.fullmatch, words)):
        update.last = update.last_size = 0


def read_csv(
    path: Path,
    columns: Mapping[str, str] | None,
    timezone: str | None,
    date_order: DateOrder | None,
    progress: Progress | None,
) -> Generator[Update, None, None]:
    table = read_table(
        path,
        COLUMNS,
        ["time"],
        mapping=columns,
        timezone=timezone,
        date_order=date_order,
        progress=progress,
        never_cut=("bid", "bid_size", "ask", "ask_size"),  # or a cut row would read as a market with no offer
    )
    series_of = series_reader(table)
    _check_columns(table)
    symbol_of = _remembered(table, tuple(SERIES_COLUMNS), lambda row: series_of(row).symbol)
    time_of = _remembered(table, ("time", "date"), lambda row: row.time("time", day="date"))
    bid_of, ask_of, last_of = (_price_and_size(table, name) for name in ("bid", "ask", "last"))
    has_status, has_condition = "status" in table, "condition" in table
    held = HeldTrades(wait=0)
    latest = 0
    with closing(iter(table)) as rows:
        for row in rows:
            time = time_of(row)
            if time > latest:
                latest = time
            elif latest - time > MAX_STEP_BACK:
                raise row.error("time", BACKWARDS)
            (bid, bid_size), (ask, ask_size), (last, last_size) = bid_of(row), ask_of(row), last_of(row)
            halted = row.choice("status", _HALTED) if has_status and row.has("status") else None
            if halted is not None and not any(map(row.has, ("bid", "ask", "last"))):
                update = Update(_class_halt(row) or symbol_of(row), halted=halted, time=latest)
            else:
                if last and not (bid or ask or row.has("bid") or row.has("ask")):
                    bid = ask = None  # a trade alone says nothing of the quote
                update = Update(
                    symbol_of(row), bid, bid_size, ask, ask_size, last or 0, last_size, True, halted, latest
                )
            if last and has_condition and row.has("condition"):
                _judge_trade(update, row.text("condition"))
            is_trade = update.last > 0 and bid is None and halted is None and "bid" in table
            if is_trade or held:
                yield from held.add(update, is_trade)
            else:
                yield update
    yield from held.release()
