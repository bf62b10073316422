"""Orders, cancels and replaces in a CSV file."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Final

from gateway.domain.price import price_bytes
from gateway.domain.terms import CAPACITIES, GTD, MAX_ID
from gateway.feeds.time_order import BACKWARDS, MAX_STEP_BACK
from gateway.fix.codec import msgtypes, tags
from gateway.fix.dialect.values import BUY, SELL, TIME_IN_FORCE
from gateway.replay.request import Request, make_request, ord_type
from gateway.tabular import SERIES_COLUMNS, Row, read_table, series_reader
from gateway.tabular.times import DateOrder

COLUMNS: Final[dict[str, tuple[str, ...]]] = {
    "time": ("timestamp", "datetime", "ts", "transact_time", "sending_time", "order_time", "date"),
    "date": ("trade_date", "order_date"),
    "action": ("msg_type", "request"),
    "id": ("cl_ord_id", "order_id", "client_order_id"),
    "orig_id": ("orig_cl_ord_id", "original_id", "orig_order_id"),
    "type": ("order_type", "ord_type"),
    **SERIES_COLUMNS,
    "side": ("buy_sell",),
    "qty": ("quantity", "order_qty", "size", "contracts"),
    "price": ("limit", "limit_price", "px"),
    "stop": ("stop_price", "stop_px"),
    "tif": ("time_in_force",),
    "good_till": ("expire_date",),
    "capacity": (),
    "iso": ("sweep",),
    "open_close": ("position_effect",),
    "account": (),
    "session": ("sender_comp_id", "comp_id"),
    "firm": (),
}
_ACTIONS: Final = {
    **dict.fromkeys(("new", "order", "d"), msgtypes.NEW_ORDER),
    **dict.fromkeys(("cancel", "cxl", "f"), msgtypes.CANCEL),
    **dict.fromkeys(("replace", "modify", "amend", "g"), msgtypes.REPLACE),
}
_SIDES: Final = {**dict.fromkeys(("buy", "b", "1"), BUY), **dict.fromkeys(("sell", "s", "2"), SELL)}
_MARKET: Final = ("market", "mkt")
_TYPES: Final = {
    **dict.fromkeys((*_MARKET, "1"), ord_type(False, False)),
    **dict.fromkeys(("limit", "lmt", "2"), ord_type(True, False)),
    **dict.fromkeys(("stop", "stp", "3"), ord_type(False, True)),
    **dict.fromkeys(("stop limit", "stop-limit", "stop_limit", "stp lmt", "4"), ord_type(True, True)),
}
_TIMES_IN_FORCE: Final = {
    word: spelling for tif, spelling in TIME_IN_FORCE.items() for word in (tif.lower(), spelling.decode())
}
_CAPACITIES: Final = {capacity.lower(): capacity.encode() for capacity in CAPACITIES}
_OPEN_CLOSE: Final = {"open": b"O", "o": b"O", "close": b"C", "c": b"C"}


class OrderCsv:
    def __init__(
        self, path: Path, columns: Mapping[str, str], timezone: str | None, date_order: DateOrder | None
    ) -> None:
        self._table = table = read_table(
            path,
            COLUMNS,
            ["time", "side", "qty"],
            mapping=columns,
            timezone=timezone,
            date_order=date_order,
            never_cut=("price",),  # or a cut row would read as a market order
        )
        self._series_of = series_reader(table)
        unused = ", ".join(repr(name[:30]) for name in table.unused_columns[:10])
        if unused and "price" not in table and "type" not in table:
            raise table.error(
                f"has no column 'price', so every order would be a market order, and does not use {unused}; "
                "name the limit's column 'price', or add an empty one"
            )
        self.notes = [f"These columns of the order file were ignored: {unused}."] if unused else []

    def __iter__(self) -> Iterator[Request]:
        latest = 0
        for row in self._table:
            time = row.time("time", day="date")
            if latest - time > MAX_STEP_BACK:
                raise row.error("time", BACKWARDS)
            latest = max(latest, time)
            kind = row.choice("action", _ACTIONS, msgtypes.NEW_ORDER)
            fields = _ids(row, kind) + ([] if kind == msgtypes.CANCEL else self._terms(row, kind))
            yield make_request(latest, kind, fields, _name(row, "session"), _name(row, "firm"))

    def _terms(self, row: Row, kind: bytes) -> list[tuple[int, bytes]]:
        says_market = row.text("price", "").lower() in _MARKET
        limit, stop = 0 if says_market else row.price("price", 0), row.price("stop", 0)
        implied = ord_type(bool(limit), bool(stop))
        if row.choice("type", _TYPES, implied) != implied:
            raise row.error("type", "does not fit the row's price and stop; a limit needs a price, a stop a stop price")
        if kind == msgtypes.REPLACE and not (limit or stop or says_market or row.has("type")):
            raise row.error("price", "has no value; a replace restates the price, so give it or write 'market'")
        tif = row.choice("tif", _TIMES_IN_FORCE, b"")
        return [
            (tags.SYMBOL, self._series_of(row).symbol),
            (tags.SIDE, row.choice("side", _SIDES)),
            (tags.ORDER_QTY, b"%d" % row.whole("qty")),
            (tags.ORD_TYPE, implied),
            (tags.PRICE, price_bytes(limit) if limit else b""),
            (tags.STOP_PX, price_bytes(stop) if stop else b""),
            (tags.TIME_IN_FORCE, tif),
            (tags.EXPIRE_DATE, f"{row.date('good_till'):%Y%m%d}".encode() if tif == TIME_IN_FORCE[GTD] else b""),
            (tags.CAPACITY, row.choice("capacity", _CAPACITIES, b"")),
            (tags.EXEC_INST, b"f" if row.yes_no("iso", False) else b""),
            (tags.OPEN_CLOSE, row.choice("open_close", _OPEN_CLOSE, b"")),
            (tags.ACCOUNT, _name(row, "account").encode()),
        ]


def _ids(row: Row, kind: bytes) -> list[tuple[int, bytes]]:
    own, original, by_line = _name(row, "id"), _name(row, "orig_id"), f"(line {row.line})"
    if kind == msgtypes.NEW_ORDER:
        if original:
            raise row.error("orig_id", "names an earlier order; set action to cancel or replace, or clear the cell")
        return [(tags.CL_ORD_ID, (own or by_line).encode())]
    if not (own or original):
        raise row.error(None, "does not say which order it changes; put that order's id in orig_id")
    is_renamed = own and original and own != original
    return [
        (tags.CL_ORD_ID, (own if is_renamed else by_line).encode()),
        (tags.ORIG_CL_ORD_ID, (original or own).encode()),
    ]


def _name(row: Row, column: str) -> str:
    text = row.text(column, "")
    if any(char < " " for char in text) or len(text.encode()) > MAX_ID:
        raise row.error(column, f"is not one line of at most {MAX_ID} bytes; shorten it")
    return text
