import re
from collections import Counter

import pytest

from gateway.core import node
from gateway.engine.answers.trades import Trades
from gateway.engine.exposure import Exposure
from gateway.engine.gate import Gate
from gateway.engine.intent import drills, holds
from gateway.fix.dialect import marketdata
from gateway.fix.dialect.forwarding import Forwarded
from gateway.market.market import Market
from gateway.market.nbbo import Nbbo
from tests.simulator import manners
from tests.simulator.world import World

SEEDS_A_TEST = 50


def run(seed):
    world = World(seed)
    try:
        world.run()
    except Exception as error:
        error.add_note(f"Seed {seed} failed. Run it again with: python -m tests.simulator {seed}")
        raise
    return world.happened


@pytest.mark.parametrize("first", range(0, 300, SEEDS_A_TEST))
def test_everyone_agrees_once_the_faults_stop(first):
    happened = sum((run(seed) for seed in range(first, first + SEEDS_A_TEST)), Counter())
    for event in (
        "fill",
        "crash",
        "torn write",
        "full disk",
        "WIDE_MARKET",
        "STOP_HELD",
        "HELD_FOR_OPEN",
        "HELD_FOR_CLOSE",
        "OPENING_COLLAR",
        "sent to an opening",
        "CREDIT_LIMIT",
        "VENUE_REJECT",
        "cboe",
        "a spread sent",
        "leg's fill",
        "DEBIT_CREDIT",
        *manners.ALL,
    ):
        assert happened[event], f"these seeds never saw {event}"


def test_a_seed_always_tells_the_same_story():
    first, second = World(7), World(7)
    first.run()
    second.run()
    assert first.disk.files == second.disk.files


def failures(seeds):
    for seed in seeds:
        try:
            run(seed)
        except AssertionError as error:
            yield error


def send_before_the_journal_is_durable(monkeypatch):
    monkeypatch.setattr(node.Node, "await_confirmations", lambda self: None)


def count_a_repeated_fill_again(monkeypatch):
    monkeypatch.setattr(Trades, "is_repeat", lambda self, order, report: False)
    monkeypatch.setattr(Trades, "_is_accounted_for", lambda self, order, report: False)


def overlook_a_greater_cum_qty(monkeypatch):
    monkeypatch.setattr(Trades, "catch_up", lambda *_, **__: True)


def follow_any_quote(monkeypatch):
    monkeypatch.setattr(drills, "price_to_follow", lambda buy, nbbo, rules: nbbo.bid if buy else nbbo.ask)
    monkeypatch.setattr("gateway.engine.intent.review.Review._is_earned", lambda *_: True)


def follow_any_quote_with_no_gate(monkeypatch):
    follow_any_quote(monkeypatch)
    monkeypatch.setattr(Gate, "_bound_by_backend", lambda *_: float("inf"))


def resend_whatever_is_asked_for(monkeypatch):
    monkeypatch.setattr(Gate, "may_resend", lambda *_, **__: True)


def trust_a_quote_from_before_a_resume(monkeypatch):
    set_halt = Market.set_halt

    def forgetful(self, name, halted):
        changed = set_halt(self, name, halted)
        self._resumed.clear()
        return changed

    monkeypatch.setattr(Market, "set_halt", forgetful)


def take_any_print_for_a_last_sale(monkeypatch):
    monkeypatch.setattr(marketdata, "_LAST_SALES", frozenset(b"M I B".split()))


def pass_over_an_entry_of_no_known_series(monkeypatch):
    monkeypatch.setattr(Market, "_void_all_of", lambda *_: None)


def queue_for_want_of_a_quote(monkeypatch):
    monkeypatch.setattr(Market, "is_waiting_to_open", lambda *_: True)


def queue_at_any_limit(monkeypatch):
    monkeypatch.setattr(Market, "last_seen", lambda *_: Nbbo())


def release_early_for_the_close(monkeypatch):
    monkeypatch.setattr(holds, "BEFORE_THE_CLOSE", holds.BEFORE_THE_CLOSE + 10**10)


def drop_what_is_only_forwarded(monkeypatch):
    as_bytes = Forwarded.__bytes__
    monkeypatch.setattr(Forwarded, "__bytes__", lambda self: self.set(100, b"") or as_bytes(self))


def step_one_tick_too_far(monkeypatch):
    step_outward = drills.step_outward
    monkeypatch.setattr(
        drills, "step_outward", lambda buy, price, buffer, rules: step_outward(buy, price, buffer + 100, rules)
    )


def release_exposure_when_a_cancel_is_asked(monkeypatch):
    update = Exposure.update

    def hasty(self, order):
        update(self, order)
        if order.cancellation:
            self._add(order, -order.reserved, -order.reserved_qty, 0)
            order.reserved = order.reserved_qty = 0

    monkeypatch.setattr(Exposure, "update", hasty)


@pytest.mark.interpreted
@pytest.mark.parametrize(
    ("plant", "symptom"),
    [
        (send_before_the_journal_is_durable, "used twice|came twice|differs"),
        (follow_any_quote, "Gate: it caught a bug"),
        (follow_any_quote_with_no_gate, "Price: "),
        (step_one_tick_too_far, "Price: |Gate: "),
        (resend_whatever_is_asked_for, "Stop: .* was resent"),
        (count_a_repeated_fill_again, "Trades: |terminal"),
        (overlook_a_greater_cum_qty, "Trades: a trade was lost"),
        (trust_a_quote_from_before_a_resume, "Market: "),
        (take_any_print_for_a_last_sale, "Market: a stop was elected"),
        (pass_over_an_entry_of_no_known_series, "Market: a request left"),
        (queue_for_want_of_a_quote, "Market: a request left"),
        (queue_at_any_limit, "Market: a request left"),
        (release_early_for_the_close, "Meaning: an order for the close"),
        (drop_what_is_only_forwarded, "Meaning: "),
        (release_exposure_when_a_cancel_is_asked, "open notional is off"),
    ],
)
def test_the_simulator_catches_a_planted_bug_and_names_the_seed(monkeypatch, plant, symptom):
    plant(monkeypatch)
    # One bug can break several promises, and which shows first depends on the seed.
    caught = next(error for error in failures(range(300)) if re.search(symptom, str(error)))
    assert "python -m tests.simulator" in caught.__notes__[0]
