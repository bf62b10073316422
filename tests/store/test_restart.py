"""What a restart brings back."""

import gc
import sys
from datetime import date, timedelta
from random import Random

import pytest
from msgspec.structs import replace

from gateway.core.gateway import Gateway
from gateway.domain.errors import UserError
from gateway.store.index import KEPT_DAYS
from gateway.store.journal import Journal
from gateway.store.memory_disk import MemoryDisk
from gateway.store.recovery import Recovery
from gateway.venue.resting import Resting
from tests.store.journals import GTC, ask_for_resend, disk_of, quoted_rig, start_on
from tests.support.rig import CALL, Rig

WIDE = "XYZ   270618C00055000"
TOMORROW = "2026-12-16T10:00:00-05:00"
SEGMENTS = pytest.mark.parametrize("segment_bytes", [1, 1 << 20], ids=["many segments", "one segment"])
MAKER = 'cancel_on_disconnect = "none"\ncapacities = ["C", "M"]\nbulk = true'


class Walk:
    """Does things at random, and knows what the broker has been sent since its last reset."""

    def __init__(self, seed, built_in, monkeypatch):
        """With an odd seed, each snapshot is spread over several of its steps."""
        self.random = Random(seed)
        self.copied_to = 0
        self.caught_copying = 0
        walk = self

        class CopiesInTurn(Gateway):
            @property
            def _has_room_for_part(self):
                return self._copied_to <= walk.copied_to and super()._has_room_for_part

        monkeypatch.setattr("tests.support.rig.Gateway", CopiesInTurn)
        self.rig = Rig(session=MAKER, venue=None if built_in else "", segment_bytes=1, part_size=2 * (seed % 2))
        self.names = ["NONE"]
        self.at_venue = {}
        self.day = date(2026, 12, 15)
        self.reset_at = 0
        self.quote()

    def name(self):
        self.names.append(f"N{len(self.names)}")
        return self.names[-1]

    def quote(self):
        self.rig.quote("2.00", "2.10")
        self.rig.quote("1.95", "3.75", symbol=WIDE)

    def order(self):
        side, more = self.random.choice(["buy", "sell"]), self.random.choice([GTC, {}])
        terms = self.random.choice([("2.05", None, CALL), (None, None, WIDE), (None, "2.09", CALL), ("9", None, CALL)])
        self.rig.broker.order(self.name(), side, self.random.randint(1, 5), *terms, more=more)

    def change(self):
        original = self.random.choice(self.names[-8:])
        if self.random.random() < 0.5:
            self.rig.broker.cancel(self.name(), original)
        else:
            self.rig.broker.replace(self.name(), original, "buy", 6, "2.04")

    def mass_quote(self):
        entry = [(299, "E"), (55, CALL), (132, "2.01"), (134, self.random.randint(0, 3))]
        self.rig.broker.send("i", [(117, self.name()), (296, 1), (302, "S"), (311, "XYZ"), (304, 1), (295, 1), *entry])

    def answer(self):
        for request in self.rig.venue.take():
            if request[35] == "H":
                continue
            if self.random.random() < 0.1:
                self.rig.venue.refuse(request)
            else:
                self.rig.venue.accept(request)
                self.at_venue[request[11].split(".")[0]] = request

    def fill(self):
        if working := [request for request in self.at_venue.values() if request[35] != "F"]:
            self.rig.venue.fill(self.random.choice(working[-5:]), 1)

    def wait(self):
        self.rig.feed.update(trade="2.09")
        self.rig.advance(1)

    def next_day(self):
        self.answer()
        self.day = min(self.day + timedelta(1), date(2026, 12, 18))  # any later, and old messages would be let go
        self.rig.jump_to(f"{self.day}T10:00:00-05:00")
        self.quote()

    def reset(self):
        broker = self.rig.broker
        broker.disconnect()
        broker.next_out, self.reset_at = 1, len(broker.history)
        broker.logon({141: "Y"})

    def restart(self):
        self.answer()
        self.rig.restart()
        self.quote()

    def step(self):
        common = [self.order, self.order, self.answer, self.change, self.fill, self.mass_quote, self.wait]
        self.random.choice(common * 5 + [self.next_day, self.reset, self.restart, self.restart])()
        for _ in range(self.random.randint(0, 2)):
            self.copied_to = self.rig.gateway.journal.end
            self.rig.run_due()
        self.caught_copying += self.rig.gateway.journal.is_copying


def assert_recovers_as_it_stands(walk):
    rig, engine = walk.rig, walk.rig.engine
    journal = Journal(disk_of(rig.disk.files))
    state = journal.state.engine
    uncounted = {"counted": False, "reserved": 0, "reserved_qty": 0, "listed_at": None}
    assert state.orders == {order.id: replace(order, **uncounted) for order in engine.book.all_unfinished()}
    assert state.fills == {order: fills for order, fills in engine.book.fills.items() if fills}
    ids = dict(engine.book.brokers["BROKER1"].ids.items())
    assert dict(state.ids.get("BROKER1", {}).items()) == ids
    assert state.tallies == engine.exposure.tallies
    assert state.holdings.get("BROKER1", {}) == engine.positions.holdings.get("BROKER1", {})
    assert state.ledgers == engine.positions.ledgers
    assert state.batches == engine.acknowledgements.batches
    assert state.controls == engine.book.controls
    assert state.breaks == engine.breaks.open
    assert engine.book.processes.items() <= state.processes.items()
    for name, fact in journal.state.sessions.items():
        live = rig.gateway.sessions[name].state()
        assert (fact.next_in, fact.next_out, fact.reset_at) == (live.next_in, live.next_out, live.reset_at)
        assert fact.undelivered == live.undelivered
    if rig.gateway.builtin:
        assert journal.state.resting == {order.id: order for order in rig.gateway.builtin.exchange.resting()}
    for order_id in set(ids.values()) - {0, *state.orders}:
        assert order_id < state.next_id
        assert journal.ended_order(order_id) == rig.gateway.journal.ended_order(order_id)
    for message in rig.broker.history[walk.reset_at :]:
        assert journal.sent("BROKER1", int(message[34])) == (repr(message) + "|").replace("|", "\x01").encode()


@pytest.mark.parametrize("built_in", [False, True], ids=["external", "built-in"])
@pytest.mark.parametrize("seed", range(4))
def test_after_any_step_the_journal_recovers_to_what_is_in_memory(seed, built_in, monkeypatch):
    walk = Walk(seed, built_in, monkeypatch)
    for _ in range(120):
        walk.step()
        assert_recovers_as_it_stands(walk)
    assert len(walk.rig.disk.files) > 4 and (walk.caught_copying > 3) == seed % 2


def comparable(recovery):
    engine, index = recovery.state.engine, recovery.index
    facts = vars(engine) | {"holdings": {firm: each for firm, each in engine.holdings.items() if each}}
    facts["ids"] = {session: dict(ids.items()) for session, ids in engine.ids.items()}
    sent = {name: (list(each.firsts), list(each.positions)) for name, each in index._sent.items() if each.firsts}
    ended = [index.position_of_order(order_id) for order_id in range(engine.next_id - 500, engine.next_id)]
    places = (recovery.last, recovery.end, recovery.records_from, index.day_starts, index.needed_from, index.day_began)
    places += (recovery.needed_from, index.indexed_from, recovery.is_copying)
    return facts, sent, ended, places, index._new_ids, vars(recovery.state) | {"engine": None, "notes": None}


@pytest.mark.parametrize("built_in", [False, True], ids=["external", "built-in"])
@pytest.mark.parametrize("seed", range(4))
def test_following_a_journal_as_it_grows_gives_what_reading_it_afresh_does(seed, built_in, monkeypatch):
    walk, copy = Walk(seed, built_in, monkeypatch), MemoryDisk()
    follower = None
    for _ in range(120):
        walk.step()
        for name, data in sorted(walk.rig.disk.files.items()):
            held = len(copy.files.get(name, b""))
            for end in sorted({walk.random.randint(held, len(data)), len(data)} - {held}):  # at times in mid-record
                copy.write(name, 0, bytes(data[:end]))
                if follower is not None:
                    follower.follow()
        follower = follower or Recovery(copy, repair=False)
        assert follower.is_whole and comparable(follower) == comparable(Recovery(disk_of(walk.rig.disk.files)))
    assert follower.last == len(copy.files) > 3


def restart(rig):
    """With enough other traffic first for small segments to roll."""
    for _ in range(20):
        rig.broker.status("NOBODY")
    rig.restart()
    rig.quote("2.00", "2.10")


@SEGMENTS
def test_every_report_can_be_resent_as_it_was(segment_bytes):
    rig = quoted_rig(segment_bytes=segment_bytes)
    for number in range(20):
        rig.venue.fill(rig.working(f"A{number}", "buy", 2, "2.05"), 1)
        rig.broker.take()
    restart(rig)
    originals = [message for message in rig.broker.history if message[35] == "8"]
    copies = ask_for_resend(rig.broker, 1)
    for original, copy in zip(originals, copies, strict=True):
        assert copy == original | {43: "Y", 122: original[52], 9: copy[9], 10: copy[10]}


@SEGMENTS
def test_a_fill_that_the_backend_repeats_after_a_restart_counts_once(segment_bytes):
    rig = quoted_rig(segment_bytes=segment_bytes)
    requests = [rig.working(name, "buy", qty, "2.05") for name, qty in (("OPEN", 5), ("DONE", 2))]
    fills = [rig.venue.fill(request, 2) for request in requests]
    rig.broker.take()
    restart(rig)
    for fill in fills:
        rig.venue.send("8", fill)
        rig.venue.send("8", fill, header={97: "Y"})
    rig.broker.expect_nothing()
    assert [rig.broker.status(name)[14] for name in ("OPEN", "DONE")] == ["2", "2"]


@SEGMENTS
def test_an_ended_order_still_has_its_status_and_can_be_bust(segment_bytes):
    rig = quoted_rig(segment_bytes=segment_bytes)
    request = rig.working("A", "buy", 2, "2.05")
    fill = rig.venue.fill(request, 2)
    exec_id = rig.broker.expect("8")[17]
    restart(rig)
    assert {39: "2", 14: "2", 6: "2.05"}.items() <= rig.broker.status("A").items()
    rig.venue.report(request, "2", "2", {20: 1, 19: fill[17]})
    rig.broker.expect("8", {20: 1, 19: exec_id, 14: 0})


@SEGMENTS
def test_a_held_stop_is_elected_after_a_restart(segment_bytes):
    rig = quoted_rig(segment_bytes=segment_bytes)
    rig.broker.order("S", "buy", 3, "2.15", "2.12")
    rig.broker.expect("8", {150: 0})
    restart(rig)
    rig.venue.expect_nothing()
    rig.feed.update(trade="2.12")
    rig.venue.expect("D", {38: 3, 44: "2.15"})


@SEGMENTS
def test_a_drill_through_waits_for_quotes_and_a_full_period_then_goes_on_from_its_price(segment_bytes):
    rig = quoted_rig(segment_bytes=segment_bytes)
    rig.quote("1.95", "3.75", symbol=WIDE)
    rig.working("A", "buy", 1, symbol=WIDE)
    rig.advance(1)
    rig.venue.accept(rig.venue.expect("G", {44: "2.80"}))
    restart(rig)
    rig.advance(3)
    rig.quote("1.95", "3.75", symbol=WIDE)
    rig.advance(0.999)
    rig.venue.expect_nothing()
    rig.advance(0.001)
    rig.venue.expect("G", {44: "2.90"})


@SEGMENTS
def test_what_a_firm_has_traded_counts_against_its_limit_until_the_next_day(segment_bytes):
    rig = quoted_rig("[firms.BROKER1]\nmax_net_contracts = { default = 10 }", segment_bytes=segment_bytes)
    rig.venue.fill(rig.working("A", "buy", 8, "2.05"), 8)
    rig.broker.take()
    restart(rig)
    rig.broker.order("B", "buy", 3, "2.05")
    rig.broker.expect("8", {150: 8}, "POSITION_LIMIT")
    rig.jump_to(TOMORROW)
    restart(rig)
    rig.working("C", "buy", 10, "2.05")


@SEGMENTS
def test_the_built_in_venue_keeps_its_book_and_its_priority(segment_bytes):
    rig = quoted_rig(venue=None, segment_bytes=segment_bytes)
    for name in ("FIRST", "SECOND"):
        rig.broker.order(name, "buy", 2, "2.05")
    rig.broker.replace("GROWN", "FIRST", "buy", 3, "2.05")
    rig.broker.take()
    restart(rig)
    rig.broker.order("SELL", "sell", 3, "2.05")
    bought = [(report[11], report[32]) for report in rig.broker.take() if 32 in report and report[54] == "1"]
    assert bought == [("SECOND", "2"), ("GROWN", "1")]


@SEGMENTS
@pytest.mark.parametrize("down_overnight", [False, True])
def test_a_cl_ord_id_stays_used_for_the_day_and_while_its_order_is_open(segment_bytes, down_overnight):
    rig = quoted_rig(segment_bytes=segment_bytes)
    rig.venue.fill(rig.working("DONE", "buy", 1, "2.05"), 1)
    rig.broker.take()
    rig.working("KEPT", "buy", 1, "2.05", more=GTC)
    restart(rig)
    for name in ("DONE", "KEPT"):
        rig.broker.order(name, "buy", 1, "2.05")
        rig.broker.expect("8", {150: 8}, "DUPLICATE_ID")
    rig.restart(after=86_400) if down_overnight else rig.jump_to(TOMORROW)
    restart(rig)
    rig.working("DONE", "buy", 1, "2.05")
    rig.broker.order("KEPT", "buy", 1, "2.05")
    rig.broker.expect("8", {150: 8}, "DUPLICATE_ID")


def test_a_crash_between_a_new_days_record_and_its_snapshot_still_frees_the_ids():
    rig = quoted_rig(segment_bytes=1)
    rig.venue.fill(rig.working("A", "buy", 1, "2.05"), 1)
    rig.broker.take()
    restart(rig)
    rig.restart(after=86_400, connect=False)
    start_on(rig, dict(sorted(rig.disk.files.items())[:-1]))
    rig.connect_all()
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 1, "2.05")


@pytest.mark.parametrize(("rollover", "kept"), [("", KEPT_DAYS), ('rollover = "18:00"', 2)], ids=["never", "daily"])
def test_a_gtc_order_trades_over_many_days_while_old_segments_are_archived(rollover, kept):
    rig = quoted_rig(gateway="always_open = true", session=f'cancel_on_disconnect = "none"\n{rollover}', venue=rollover)
    request = rig.working("A", "buy", 17, "2.05", more=GTC)
    for day in range(1, 18):
        if rollover:
            rig.broker.next_out = rig.venue.next_out = 1
        rig.restart(after=86_400)
        needed_from = Recovery(rig.disk, repair=False).needed_from
        start_on(rig, {name: data for name, data in rig.disk.files.items() if int(name[:8]) >= needed_from})
        rig.connect_all()
        rig.venue.fill(request, 1)
        rig.broker.expect("8", {11: "A", 14: day, 151: 17 - day})
    assert len(rig.disk.files) <= kept + 1
    # The segment in which the oldest kept day began also holds the fill of the day before.
    assert len(ask_for_resend(rig.broker, 1)) == (1 if rollover else KEPT_DAYS + 1)
    del rig.disk.files[min(rig.disk.files)]
    with pytest.raises(UserError, match="is missing"):
        Journal(rig.disk)


def test_what_was_recovered_is_not_kept_once_it_has_ended():
    rig = quoted_rig(venue=None)
    for number in range(20):
        rig.broker.order(f"A{number}", "buy", 1, "2.05")
    rig.restart()
    recovered = [*rig.gateway.builtin.exchange.resting(), *rig.engine.book.open.values()]
    assert sum(isinstance(thing, Resting) for thing in recovered) == 20
    rig.jump_to(TOMORROW)
    rig.records.clear()
    gc.collect()
    recovered.append(object())
    assert len({sys.getrefcount(thing) for thing in recovered}) == 1  # like the last, each is held by this list alone
