"""Databento's real client against a stand-in for their gateway, on loopback."""

import asyncio
import hashlib
import logging
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from gateway.domain.clock import SECOND
from gateway.domain.errors import UserError
from gateway.domain.update import UNREADABLE, Update
from gateway.feeds.registry import load_adapter
from tests.support.dbn_records import OSI, dbn, encode, mapping, metadata, quote, status
from tests.support.feed_sink import feeding
from tests.support.outside import need_module
from tests.support.rig import instant

need_module("databento")
KEY = "db-" + "a" * 24 + "Zq9Xw"


def fields(line):
    return dict(pair.split("=", 1) for pair in line.decode().strip().split("|"))


class StandIn:
    refusal = "success=0|error=Authentication failed"

    def __init__(self):
        self.sessions = asyncio.Queue()
        self.writers = []

    async def serve(self, reader, writer):
        self.writers.append(writer)
        writer.write(b"lsg_version=1.0\ncram=nonce\n")
        auth = fields(await reader.readline())["auth"]
        if auth != hashlib.sha256(f"nonce|{KEY}".encode()).hexdigest() + "-" + KEY[-5:]:
            writer.write(f"{self.refusal} for {auth}\n".encode())
            return
        writer.write(b"success=1|session_id=1\n")
        subscriptions = []
        while "start_session" not in (request := fields(await reader.readline())):
            subscriptions.append(request)
        writer.write(encode(metadata(), mapping()))
        self.sessions.put_nowait((reader, writer, subscriptions))


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setenv("DATABENTO_API_KEY", KEY)
    monkeypatch.setattr("gateway.feeds.databento_feed.FIRST_RETRY_S", 0.01)


@asynccontextmanager
async def live(max_lag_ms=60_000, symbols=("XYZ",)):
    stand_in = StandIn()
    async with asyncio.timeout(60), await asyncio.start_server(stand_in.serve, "127.0.0.1", 0) as server:
        address = server.sockets[0].getsockname()
        try:
            async with feeding(
                load_adapter("databento", connect=address, symbols=symbols, max_lag_ms=max_lag_ms)
            ) as sink:
                yield stand_in.sessions, sink
        finally:
            for writer in stand_in.writers:
                writer.close()


@pytest.mark.parametrize(
    ("symbols", "asked"), [(("XYZ", "ABC"), ("parent", "XYZ.OPT,ABC.OPT")), ((), ("raw_symbol", "ALL_SYMBOLS"))]
)
def test_subscribes_and_delivers_quotes_and_halts(symbols, asked):
    async def scenario():
        async with live(symbols=symbols) as (sessions, sink):
            _, writer, subscriptions = await sessions.get()
            now = time.time_ns()
            writer.write(encode(quote(now, 1, 2, instrument=99), quote(now, 100, 110, trade=105), status(now, "HALT")))
            await sink.until("apply", 2)
            assert [(each["schema"], each["stype_in"], each["symbols"]) for each in subscriptions] == [
                ("cmbp-1", *asked),
                ("status", *asked),
            ]
            assert sink.calls == [
                ("up",),
                ("apply", Update(OSI.encode(), 10000, 5, 11000, 6, 10500, 2)),
                ("apply", Update(OSI.encode(), halted=True)),
            ]

    asyncio.run(scenario())


def test_is_stale_before_a_late_quote_is_applied_and_up_once_current():
    async def scenario():
        async with live() as (sessions, sink):
            _, writer, _ = await sessions.get()
            now = time.time_ns()
            writer.write(encode(quote(now, 1, 2), quote(now - 600 * SECOND, 1, 2), quote(now, 1, 2)))
            await sink.until("apply", 3)
            assert sink.names == ["up", "apply", "stale", "apply", "up", "apply"]

    asyncio.run(scenario())


def test_silence_makes_it_stale_then_down_and_it_hangs_up(monkeypatch):
    async def scenario():
        async with live(max_lag_ms=1000) as (sessions, sink):
            reader, writer, _ = await sessions.get()
            writer.write(encode(dbn.SystemMsg(now, "Heartbeat", dbn.SystemCode.HEARTBEAT)))
            await sink.until("down")
            assert sink.names[:3] == ["up", "stale", "down"]
            assert await reader.read() == b""

    now = time.time_ns()
    monkeypatch.setattr(time, "time_ns", lambda: now)
    monkeypatch.setattr("gateway.feeds.databento_feed.HEARTBEAT_S", 0)
    asyncio.run(scenario())


@pytest.mark.parametrize("cause", ["closed", "skipped"])
def test_reconnects_after_a_loss_and_asks_for_the_halts_it_missed(cause):
    async def scenario():
        async with live() as (sessions, sink):
            _, writer, _ = await sessions.get()
            now = time.time_ns()
            writer.write(encode(quote(now, 1, 2)))
            if cause == "closed":
                writer.close()
            else:
                code = dbn.ErrorCode.SKIPPED_RECORDS_AFTER_SLOW_READING
                writer.write(encode(dbn.ErrorMsg(now, "skipped", code=code)))
            _, writer, subscriptions = await sessions.get()
            writer.write(encode(quote(now, 3, 4)))
            await sink.until("apply", 2)
            assert sink.names == ["up", "apply", "down", "up", "apply"]
            assert cause in sink.calls[2][1]
            assert [each.get("start") for each in subscriptions] == [None, str(now - SECOND)]

    asyncio.run(scenario())


def test_a_burst_is_read_a_slice_at_a_time_and_loses_nothing(monkeypatch):
    from gateway.feeds.databento_session import SLICE, Session

    slices = []
    take = Session.take

    async def counted(self):
        slices.append(await take(self))
        return slices[-1]

    async def scenario():
        async with live() as (sessions, sink):
            _, writer, _ = await sessions.get()
            writer.write(encode(*(quote(time.time_ns(), bid, 99999) for bid in range(1, 10_001))))
            await sink.until("apply", 10_000)
            assert [update.bid for update in sink.updates] == list(range(100, 1_000_001, 100))

    monkeypatch.setattr(Session, "take", counted)
    asyncio.run(scenario())
    assert max(map(len, slices)) == SLICE


@pytest.mark.parametrize(
    "damage",
    [
        b"\x00" * 16,
        b"\x04\xb1" + b"\x00" * 14,
        b"\x04\xee" + b"\xff" * 14,
        encode(dbn.ErrorMsg(1, "oops")).replace(b"oops", b"o\xe9ps"),
    ],
    ids=["no length", "a short quote", "no known type", "an error that is not UTF-8"],
)
def test_a_stream_that_cannot_be_read_is_dropped_and_dialled_again(damage):
    async def scenario():
        async with live() as (sessions, sink):
            _, writer, _ = await sessions.get()
            writer.write(encode(quote(time.time_ns(), 1, 2)) + damage)
            await sessions.get()
            assert sink.names[:3] == ["up", "apply", "down"]

    asyncio.run(scenario())


def test_a_symbol_that_is_not_text_takes_its_instruments_name_away():
    async def scenario():
        async with live() as (sessions, sink):
            _, writer, _ = await sessions.get()
            now, unreadable = time.time_ns(), encode(mapping()).replace(b"240621", b"24\xe9621")
            writer.write(unreadable + encode(quote(now, 1, 2), mapping(), quote(now, 3, 4)))
            await sink.until("apply")
            assert (sink.names, sink.updates[0].bid) == (["up", "apply"], 300)

    asyncio.run(scenario())


def test_a_trickle_of_bytes_that_makes_no_record_is_silence(monkeypatch):
    async def scenario():
        async with live(max_lag_ms=500) as (sessions, sink):
            _, writer, _ = await sessions.get()
            writer.write(encode(heartbeat(now)))
            for byte in encode(heartbeat(now))[:-1]:
                if "stale" not in sink.names:
                    writer.write(bytes([byte]))
                    await asyncio.sleep(0.05)
            assert sink.names[:2] == ["up", "stale"]

    now = time.time_ns()
    monkeypatch.setattr(time, "time_ns", lambda: now)
    monkeypatch.setattr("gateway.feeds.databento_feed.HEARTBEAT_S", 0)
    asyncio.run(scenario())


@pytest.mark.parametrize("start", ["", "new=field|", "no pairs|"])
def test_a_refused_key_is_reported_once_and_never_shown(monkeypatch, caplog, start):
    async def scenario():
        async with live() as (_, sink):
            await sink.until("down", 2)
            return sink.calls[0][1]

    monkeypatch.setenv("DATABENTO_API_KEY", "db-" + "b" * 24 + "WrOnG")
    monkeypatch.setattr(StandIn, "refusal", start + StandIn.refusal)
    caplog.set_level(logging.DEBUG)
    why = asyncio.run(scenario())
    assert ("logon cannot be read" if start else "Authentication failed") in why
    assert [each.getMessage() for each in caplog.records if each.levelno >= logging.WARNING] == [why]
    assert "WrOnG" not in why + caplog.text


@pytest.fixture
def clock(monkeypatch):
    """Set `now` by hand. It starts on a Tuesday at ten."""
    clock = SimpleNamespace(now=instant("2026-12-15T10:00:00-05:00"))
    monkeypatch.setattr(time, "time_ns", lambda: clock.now)
    return clock


async def send(writer, sink, *records):
    """Returns once they have been handled, which a status behind them shows."""
    handled = sum(update.halted is not None for update in sink.updates)
    writer.write(encode(*records, status(1, "TRADING")))
    while sum(update.halted is not None for update in sink.updates) == handled:
        await asyncio.sleep(0.005)
    return next(name for name in reversed(sink.names) if name != "apply")


def heartbeat(now):
    return dbn.SystemMsg(now, "Heartbeat", dbn.SystemCode.HEARTBEAT)


@pytest.mark.parametrize(("at", "state"), [("10:00", "stale"), ("08:00", "up"), ("09:29", "up"), ("17:00", "up")])
def test_heartbeats_alone_do_not_keep_it_current_in_market_hours(clock, at, state):
    async def scenario():
        async with live() as (sessions, sink):
            _, writer, _ = await sessions.get()
            assert await send(writer, sink, quote(clock.now, 1, 2)) == "up"
            for _ in range(15):
                clock.now += 5 * SECOND
                latest = await send(writer, sink, heartbeat(clock.now))
            assert latest == state
            assert await send(writer, sink, quote(clock.now, 1, 2)) == "up"

    clock.now = instant(f"2026-12-15T{at}:00-05:00")
    asyncio.run(scenario())


def test_a_possible_gap_takes_it_down_until_a_sound_record(clock):
    async def scenario():
        async with live() as (sessions, sink):
            _, writer, _ = await sessions.get()
            flagged = quote(clock.now, 1, 2, flags=dbn.F_MAYBE_BAD_BOOK)
            assert await send(writer, sink, quote(clock.now, 1, 2), flagged, heartbeat(clock.now)) == "down"
            assert await send(writer, sink, quote(clock.now, 1, 2), flagged) == "up"
            assert (sink.updates[-2].symbol, sink.updates[-2].bid) == (b"XYZ", UNREADABLE)

    asyncio.run(scenario())


@pytest.mark.parametrize(("behind", "patience"), [(60, 2), (5, 31)])
def test_a_backlog_is_shed_and_the_halts_in_it_are_asked_for(clock, behind, patience):
    async def scenario():
        async with live(max_lag_ms=2000) as (sessions, sink):
            _, writer, _ = await sessions.get()
            assert await send(writer, sink, quote(clock.now - behind * SECOND, 1, 2)) == "stale"
            clock.now += patience * SECOND
            writer.write(encode(quote(last := clock.now - behind * SECOND, 1, 2)))
            _, writer, subscriptions = await sessions.get()
            assert "backlog is dropped" in sink.calls[-1][1] and subscriptions[1]["start"] == str(last - SECOND)
            assert await send(writer, sink, quote(clock.now, 1, 2)) == "up"

    asyncio.run(scenario())


def test_a_trade_waits_a_moment_for_its_quote_and_a_bad_price_voids_only_its_series(clock):
    async def scenario():
        async with live() as (sessions, sink):
            _, writer, _ = await sessions.get()
            writer.write(encode(quote(clock.now, 195, 230, trade=230), quote(clock.now, 195, 375)))
            writer.write(encode(quote(clock.now, -1, 2), quote(clock.now, 195, 375, trade=195)))
            await sink.until("apply", 3)
            assert [(each.bid, each.ask, each.last) for each in sink.updates] == [
                (19500, 37500, 23000),
                (UNREADABLE, None, 0),
                (19500, 37500, 19500),
            ]
            assert "down" not in sink.names

    asyncio.run(scenario())


def test_a_missing_key_names_the_setting(monkeypatch):
    monkeypatch.delenv("DATABENTO_API_KEY")
    with pytest.raises(UserError, match="api_key_env"):
        load_adapter("databento", connect=("127.0.0.1", 1))
