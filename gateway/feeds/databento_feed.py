"""Live OPRA quotes, trades and halts from Databento."""

import asyncio
import logging
import os
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Final, Literal

import databento_dbn as dbn

from gateway.domain.clock import MILLISECOND, SECOND
from gateway.domain.errors import UserError
from gateway.domain.update import Update, void
from gateway.feeds.adapter import FeedSink
from gateway.feeds.databento_session import HEARTBEAT_S, Session, SessionEnded, connect
from gateway.feeds.dbn_records import (
    QUOTE_FOLLOWS_WITHIN,
    BadPrice,
    QuoteOrTrade,
    Translator,
    UnknownInstrument,
    may_have_gap,
)
from gateway.feeds.dbn_stream import DbnStream, Unreadable
from gateway.market.calendar import TradingCalendar
from gateway.market.table import Shortcut

log = logging.getLogger(__name__)

FIRST_RETRY_S: Final = 1.0
LONGEST_RETRY_S: Final = 60.0
MAX_QUIET: Final = 60 * SECOND  # with heartbeats alone, while the market is open
SHED_AFTER: Final = 30 * SECOND  # a backlog that lasts this long is dropped with its connection
_SHED_A_LONG_ONE_AFTER: Final = SECOND  # if it is itself longer than that
_ONE_GAP: Final = 60 * SECOND  # records flagged within this time of each other tell of the same gap
_SILENCES_BEFORE_RECONNECT: Final = 3
_KEY_SUFFIX: Final = 5  # the end of the key is sent in the clear, and an error may quote it
_REPLAY_REFUSED: Final = (dbn.ErrorCode.INVALID_SUBSCRIPTION, dbn.ErrorCode.REPLAY_DATA_AGED_OUT)


class DatabentoFeed:
    def __init__(
        self,
        api_key_env: str,
        roots: Sequence[str],
        max_lag_ms: int,
        address: tuple[str, int] | None,
        calendar: TradingCalendar,
    ) -> None:
        self._key = os.environ.get(api_key_env, "").strip()
        if not self._key:
            # The name is not repeated: it may be the key itself, pasted into the wrong place.
            raise UserError(
                "the environment variable named by feed.api_key_env (by default DATABENTO_API_KEY) is not set; "
                "set it to your Databento API key"
            )
        self._roots = roots
        self._max_lag = max_lag_ms * MILLISECOND
        self._address = address
        self._calendar = calendar
        self._data_at = self._lagging_since = self._gap_at = 0
        self._doubted = False  # a heartbeat cannot make it current again, only data
        self._state: Literal["up", "stale", "down"] = "down"
        self._status_from: int | None = None
        self._warned_of_unknown = False

    async def run(self, sink: FeedSink) -> None:
        retry, last_why = FIRST_RETRY_S, ""
        while True:
            started = time.monotonic()
            try:
                async with connect(self._key, self._address, self._roots, self._status_from) as session:
                    await self._follow(session, sink)
            except SessionEnded as ended:
                why = f"Databento: {self._without_key(str(ended))}"
                if self._state != "up" and why != last_why:  # the gateway logs only that a current feed has stopped
                    log.warning("%s", why)
                self._state, last_why = "down", why
                sink.down(why)
            if time.monotonic() - started > LONGEST_RETRY_S:
                retry = FIRST_RETRY_S
            await asyncio.sleep(retry)
            retry = min(2 * retry, LONGEST_RETRY_S)

    async def _follow(self, session: Session, sink: FeedSink) -> None:
        translator, stream = Translator(), DbnStream()
        patience = HEARTBEAT_S + self._max_lag / SECOND
        silences, self._data_at, self._lagging_since, self._doubted = 0, time.time_ns(), 0, False
        while silences < _SILENCES_BEFORE_RECONNECT:
            is_holding = bool(translator.held)
            has_news = await _receive(session, stream, QUOTE_FOLLOWS_WITHIN / SECOND if is_holding else patience)
            silences = 0 if has_news else silences + (not is_holding)
            if not has_news:
                _apply(translator.held.release(), sink)
            if silences:
                self._turn_stale(f"Databento has been silent for {patience:g} s", sink)
            try:
                self._read(stream, translator, sink)
            except (Unreadable, dbn.DBNError) as error:  # the latter when a record's text is asked for
                raise SessionEnded(f"the stream cannot be read: {error}") from None
        raise SessionEnded(f"silent for {silences * patience:g} s")

    def _read(self, stream: DbnStream, translator: Translator, sink: FeedSink) -> None:
        # The gateway's own sink has this. It is no part of the interface that other adapters rely on.
        take_quotes: Callable[[Callable[[Shortcut], None]], None] | None = getattr(sink, "take_quotes", None)
        latest = 0

        def read(shortcut: Shortcut) -> None:
            nonlocal latest
            held = translator.held
            stream.at, latest = translator.names.take_quotes(shortcut, stream.data, stream.at, held.series, held.until)

        while True:
            began = stream.at
            if take_quotes is not None and stream.is_at_a_quote:
                take_quotes(read)
            if stream.at > began:
                self._data_at, self._doubted = time.time_ns(), False
                self._judge_lag(latest, sink)
            if not stream.has_record:
                return
            for record in stream.take():
                self._handle(record, translator, sink)

    def _handle(self, record: object, translator: Translator, sink: FeedSink) -> None:
        try:
            updates = translator.translate(record)
        except UnknownInstrument as error:
            if not self._warned_of_unknown:
                self._warned_of_unknown = True
                log.warning("Databento: %s; such instruments are ignored", error)
            return
        except BadPrice as error:
            updates = iter([void(translator.symbol_of(record), f"Databento: {error}")])
        except ValueError as error:  # skipping it would leave an old quote in force
            raise SessionEnded(str(error)) from None
        if isinstance(record, QuoteOrTrade):
            self._on_data(record, sink)
        elif isinstance(record, dbn.SystemMsg) and record.is_heartbeat():
            self._on_heartbeat(record.ts_event, sink)
        elif isinstance(record, dbn.ErrorMsg):
            self._handle_error(record)
        _apply(updates, sink)

    def _on_data(self, record: QuoteOrTrade, sink: FeedSink) -> None:
        self._data_at = now = time.time_ns()
        if may_have_gap(record):
            is_new, self._gap_at = now - self._gap_at > _ONE_GAP, now
            if is_new:
                self._state, self._doubted = "down", True
                sink.down("Databento may have missed some of OPRA's messages")
        else:
            self._doubted = False
        if not record.flags & dbn.F_BAD_TS_RECV:
            self._judge_lag(record.ts_recv, sink)

    def _on_heartbeat(self, sent: int, sink: FeedSink) -> None:
        now = time.time_ns()
        opens, closes = self._calendar.hours(self._calendar.date_of(now)) or (0, 0)
        if now < closes and now - max(self._data_at, opens) > MAX_QUIET:
            self._doubted = True
            self._turn_stale(f"Databento has sent only heartbeats for {MAX_QUIET // SECOND} s of market hours", sink)
        elif now >= closes:
            self._doubted = False
        self._judge_lag(sent, sink)

    def _turn_stale(self, why: str, sink: FeedSink) -> None:
        if self._state == "up":
            self._state = "stale"
            sink.stale(why)

    def _handle_error(self, error: dbn.ErrorMsg) -> None:
        if error.code == dbn.ErrorCode.SYMBOL_RESOLUTION_FAILED:  # the other roots carry on
            log.warning("Databento: %r", self._without_key(error.err))
            return
        if error.code in _REPLAY_REFUSED and self._status_from is not None:
            self._status_from = 0 if self._status_from else None  # all that it still has; failing that, none
        raise SessionEnded(error.err)

    def _judge_lag(self, sent: int, sink: FeedSink) -> None:
        self._status_from = sent - SECOND  # an overlap, since OPRA's channels are not in one strict order
        now = time.time_ns()
        lag = now - sent
        self._lagging_since = (self._lagging_since or now) if lag > self._max_lag else 0
        patience = _SHED_A_LONG_ONE_AFTER if lag > SHED_AFTER else SHED_AFTER
        if self._lagging_since and now - self._lagging_since > patience:
            raise SessionEnded(f"{lag // SECOND} s behind, so the backlog is dropped")
        if abs(lag) > self._max_lag:
            if self._state != "stale":
                self._state = "stale"
                side = "behind" if lag > 0 else "ahead of"
                sink.stale(f"Databento's data is {abs(lag) // MILLISECOND} ms {side} this machine's clock")
        elif self._state != "up" and not self._doubted:
            self._state = "up"
            sink.up()

    def _without_key(self, text: str) -> str:
        return " ".join(text.replace(self._key, "***").replace(self._key[-_KEY_SUFFIX:], "***").split())[:300]


async def _receive(session: Session, stream: DbnStream, timeout: float) -> bool:
    """False if no whole record comes in time. A trickle of bytes is no sign of life."""
    with suppress(TimeoutError):
        async with asyncio.timeout(timeout):
            while not stream.has_record:
                stream.add(await session.take())
    return stream.has_record


def _apply(updates: Iterable[Update], sink: FeedSink) -> None:
    for update in updates:
        update.time = 0  # only a recording sets it
        sink.apply((update,))
