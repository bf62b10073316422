"""A quote that goes straight from a feed's bytes to the table leaves the gateway as decoding it would have."""

import random
import time
from unittest.mock import patch

import pytest

from gateway.compiled import is_compiled
from tests.support import spreads
from tests.support.codecs import sealed
from tests.support.mutations import SCRAPS, TAGS, VALUES
from tests.support.outside import need_module
from tests.support.rig import stamp
from tests.support.two_feeds import SYMBOLS, TwoFeeds, TwoStreams

need_module("gateway.market._table")
pytestmark = pytest.mark.skipif(not is_compiled("gateway.market._table"), reason="the portable codec has no shortcut")
BEFORE_THE_OPEN = "2026-12-15T09:29:57-05:00"
PRICES = (("1.00", "1.05", "1.10", "2.00"), ("1.20", "1.25", "2.10", "4.00"))


def entry(rng, symbol):
    side = rng.randrange(2)
    price, size = rng.choice(PRICES[side]), rng.choice([1, 20, 300, 5_000_000_000])
    return rng.choices(
        [
            f"279={rng.randrange(2)}|269={side}|55={symbol}|270={price}|271={size}|",
            f"279=2|269={side}|55={symbol}|{rng.choice(['', f'270={price}|'])}",
            f"279=0|269=2|55={symbol}|270={price}|271=1|",
            f"279=0|269={side}|55={rng.choice([symbol, symbol[:3]])}|270=x|",
        ],
        [80, 10, 4, 1],
    )[0]


def fix_message(rng, seq, now):
    symbol = rng.choice(SYMBOLS)
    entries = [entry(rng, rng.choice([symbol, rng.choice(SYMBOLS)])) for _ in range(rng.choice([1, 1, 1, 2, 5]))]
    sides = [f"269={side}|270={rng.choice(PRICES[side])}|271=7|" for side in range(2) if rng.random() < 0.8]
    sides += ["269=2|270=1.10|271=1|"] * (rng.random() < 0.3)
    kind, body = rng.choices(
        [
            ("X", f"268={len(entries)}|{''.join(entries)}"),
            ("W", f"55={symbol}|268={len(sides)}|{''.join(sides)}"),
            ("f", f"55={rng.choice([symbol, symbol[:3]])}|326={rng.choice([2, 3, 3, 3])}|"),
            ("0", ""),
        ],
        [70, 25, 2, 1],
    )[0]
    fields = f"35={kind}|34={seq}|49=FEED|56=GATEWAY|52={stamp(now)}|{body}".encode().split(b"|")[:-1]
    if rng.random() < 0.01:
        fields.insert(rng.randint(1, len(fields)), rng.choice([rng.choice(fields), b"43=Y", odd_field(rng)]))
    if rng.random() < 0.002:
        fields[rng.randrange(1, 5)] = rng.choice([b"49=OTHER", b"56=OTHER", b"34=1", b"52=20200101-00:00:00"])
    return sealed(b"|".join(fields).decode("latin-1") + "|") + (rng.choice(SCRAPS) if rng.random() < 0.003 else b"")


def odd_field(rng):
    return rng.choice(TAGS) + b"=" + rng.choice(VALUES)


def send_in_pieces(rng, feeds, data):
    cuts = sorted(rng.randrange(len(data) + 1) for _ in range(rng.randrange(3)))
    for start, end in zip([0, *cuts], [*cuts, len(data)], strict=True):
        feeds.send(data[start:end])


def trade_and_wait(rng, feeds, turn):
    """Stops and drill-throughs wait on a series, so its quotes must not be passed over."""
    symbol, seconds = rng.choice(SYMBOLS), rng.choice([0, 0, 0.2, 0.5])
    terms = rng.choice([("buy", 1, None, "2.00"), ("sell", 1, None, "1.20"), ("buy", 1, "3.00"), ("buy", 1, "0.50")])
    if rng.random() < 0.2:
        feeds.both(lambda rig: rig.broker.order(f"O{turn}", *terms, symbol=symbol))
    feeds.both(lambda rig: (rig.venue.accept_all(), rig.advance(seconds)))


@pytest.mark.parametrize("seed", range(12))
def test_a_fix_feed(seed):
    rng = random.Random(seed)
    feeds = TwoFeeds(BEFORE_THE_OPEN if seed % 2 else "2026-12-15T10:00:00-05:00")
    for turn in range(60):
        if feeds.quick.gateway.market.stale:
            feeds.both(lambda rig: (rig.feed.disconnect(), rig.feed.take(admin=True), rig.feed.logon()))
        first, count = feeds.quick.feed.next_out, rng.randint(1, 12)
        send_in_pieces(rng, feeds, b"".join(fix_message(rng, first + n, feeds.quick.now) for n in range(count)))
        for rig in feeds.rigs:
            rig.feed.next_out += count
        trade_and_wait(rng, feeds, turn)
    assert feeds.taken > 20


def dbn_record(rng, records, now):
    dbn, instrument = records.dbn, rng.randrange(len(SYMBOLS) + 1)
    bid, ask = rng.choice([None, 100, 105, 200]), rng.choice([None, 120, 125, 400])
    return rng.choices(
        [
            records.quote(now, bid, ask, instrument=instrument),
            records.quote(now, bid, ask, trade=110, instrument=instrument),
            records.quote(now, rng.choice([-1, 10**9, 10**9 - 1]), ask, instrument=instrument),
            records.quote(now, bid, ask, instrument=instrument, action=rng.choice(list(dbn.Action.variants()))),
            records.quote(now, bid, ask, instrument=instrument, flags=1 << rng.randrange(8)),
            records.status(now, rng.choice(["HALT", "TRADING", "TRADING"])),
            records.mapping(rng.choice([*SYMBOLS, "not one"]), instrument),
        ],
        [85, 5, 1, 3, 3, 2, 1],
    )[0]


@pytest.mark.parametrize("seed", range(12))
def test_databentos_stream(seed):
    need_module("databento")
    records, rng = need_module("tests.support.dbn_records"), random.Random(seed)
    feeds = TwoStreams(BEFORE_THE_OPEN if seed % 2 else "2026-12-15T10:00:00-05:00")
    names = [records.mapping(symbol, instrument) for instrument, symbol in enumerate(SYMBOLS)]
    send_in_pieces(rng, feeds, records.encode(records.metadata(), *names))
    for turn in range(60):
        batch = [dbn_record(rng, records, feeds.quick.now) for _ in range(rng.randint(1, 12))]
        send_in_pieces(rng, feeds, records.encode(*batch))
        trade_and_wait(rng, feeds, turn)
    assert feeds.taken > 20 and not feeds.has_ended


def test_a_series_that_nothing_waits_on_takes_the_shortcut_even_after_another_has_resumed():
    feeds, (quiet, awaited, halted, *_) = TwoFeeds(), SYMBOLS
    for symbol in (quiet, awaited, halted):
        feeds.both(lambda rig, symbol=symbol: rig.feed.snapshot("1.00", "1.10", symbol=symbol))
    feeds.both(lambda rig: rig.broker.order("STOP", "buy", 1, None, "1.05", symbol=awaited))
    feeds.both(lambda rig: (rig.feed.halt(halted), rig.feed.halt(halted, False)))
    before = feeds.taken
    feeds.both(lambda rig: rig.feed.update(quiet, bid="1.05"))
    assert feeds.taken == before + 1
    feeds.both(lambda rig: rig.feed.update(awaited, bid="1.05"))
    assert feeds.taken == before + 1
    assert feeds.quick.venue.next_request()[35] == "D"


def test_the_quote_that_an_order_held_for_the_open_waits_on_releases_it():
    feeds, (other, symbol, *_) = TwoFeeds(BEFORE_THE_OPEN), SYMBOLS
    feeds.both(lambda rig: rig.quote("1.00", "1.10", symbol=other))
    feeds.both(lambda rig: (rig.broker.order("A", "buy", 1, None, symbol=symbol), rig.advance(4)))
    feeds.both(lambda rig: (rig.quote("1.00", "1.10", symbol=other), rig.venue.expect_nothing()))
    feeds.both(lambda rig: (rig.quote("2.00", "2.10", symbol=symbol), rig.venue.expect("D")))
    assert feeds.taken == 1


def test_the_legs_of_a_spread_in_a_drill_through_take_no_shortcut():
    feeds = TwoFeeds(version="FIX.4.4")
    feeds.both(lambda rig: (spreads.quote_all(rig), spreads.working(rig, "A", "buy", 1, None)))
    before = feeds.taken
    feeds.both(spreads.quote_all)
    assert feeds.taken - before == len(spreads.QUOTES) - len(spreads.VERTICAL)


@pytest.mark.parametrize("behind_s", [5, None])
def test_a_late_quote_that_takes_the_shortcut_makes_the_feed_stale(behind_s):
    need_module("databento")
    records, feeds = need_module("tests.support.dbn_records"), TwoStreams(max_lag_ms=60_000)
    feeds.send(records.encode(records.metadata(), records.mapping(SYMBOLS[0]), records.quote(time.time_ns(), 1, 2)))
    assert not feeds.quick.gateway.market.stale
    late = records.encode(records.quote(0 if behind_s is None else time.time_ns() - (60 + behind_s) * 10**9, 3, 4))
    now = time.time_ns()
    with patch("time.time_ns", lambda: now):
        feeds.send(late)
    assert feeds.taken == 2 and "behind" in feeds.quick.gateway.market.stale
