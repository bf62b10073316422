"""Runs: each is one scenario against a fresh relay."""

import json
import statistics
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Final, TypedDict

from benchmarks import machine
from benchmarks.programs import BUILD, HERE, Failed, built, running
from benchmarks.relays import DIRECT, GATEWAY, OTHER, RELAYS
from benchmarks.relays.site import Site
from benchmarks.scenarios import SCENARIOS, Scenario
from gateway.compiled import ENGINE
from gateway.fix.codec import CODEC

Figures = dict[str, float]
_MIN_BURST_S: Final = 2.5  # long enough for two heartbeats to fall due
_GENERATOR_PATIENCE_S: Final = 180  # it gives up by itself well before this


class Outcome(TypedDict):
    runs: list[Figures]
    failures: list[str]
    median: Figures  # empty if any run failed


class Results(TypedDict):
    method: dict[str, object]
    scenarios: dict[str, dict[str, Outcome]]


def generator_program() -> Path:
    return built(HERE / "generator" / "main.cpp", "-std=c++17")


def applies(relay: str, scenario: Scenario) -> bool:
    if only := RELAYS[relay].scenarios:
        return scenario in (SCENARIOS[name] for name in only)
    if scenario.is_about_the_feed:
        return relay == GATEWAY or (relay == OTHER and scenario.burst and not scenario.databento)
    return relay != DIRECT or scenario.in_flight > 1


def run_once(relay: str, scenario: Scenario, seconds: float) -> Figures:
    """Raises Failed unless every order got exactly the answers expected."""
    seconds = max(seconds, _MIN_BURST_S) if scenario.burst else seconds
    plan = [f"milliseconds={round(seconds * 1000)}", f"gateway={relay.startswith(GATEWAY):d}", *scenario.arguments()]
    program = generator_program()
    # Not the system's temporary directory, which may be in memory: the stores should be on a real disk.
    with TemporaryDirectory(dir=BUILD) as scratch, running("generator", [program, *plan], Path(scratch)) as generator:
        venue_port, feed_port = map(int, generator.read_line().split())
        site = Site(Path(scratch), venue_port, feed_port, "databento" if scenario.databento else "fix")
        with RELAYS[relay].start(site) as started:
            generator.write_line(str(started.port))
            figures: Figures = json.loads(generator.read_line(seconds + _GENERATOR_PATIENCE_S))
            if started.updates_counted and (counted := started.updates_counted()) != figures["updates_sent"]:
                raise Failed(f"the feed sent {figures['updates_sent']:.0f} updates, but {counted:.0f} were counted")
    return figures


def measure(scenarios: Sequence[str], relays: Sequence[str], rounds: int, seconds: float) -> Results:
    """Relays take turns, and a different one leads each round, so that a noisy spell does not fall on one alone."""
    outcomes = {
        name: {relay: Outcome(runs=[], failures=[], median={}) for relay in relays if applies(relay, SCENARIOS[name])}
        for name in scenarios
        if any(applies(relay, SCENARIOS[name]) for relay in relays)
    }
    for round_ in range(rounds):
        for name, by_relay in outcomes.items():
            print(f"round {round_ + 1} of {rounds}: {name}", file=sys.stderr)
            turns = list(by_relay)
            for relay in (turns[(round_ + turn) % len(turns)] for turn in range(len(turns))):
                try:
                    by_relay[relay]["runs"].append(run_once(relay, SCENARIOS[name], seconds))
                except Failed as error:
                    by_relay[relay]["failures"].append(str(error))
                    print(f"{relay} failed: {error}", file=sys.stderr)
    for outcome in (outcome for by_relay in outcomes.values() for outcome in by_relay.values()):
        if not outcome["failures"]:
            runs = outcome["runs"]
            outcome["median"] = {figure: statistics.median(run[figure] for run in runs) for figure in runs[0]}
    method = {
        "date": f"{datetime.now(UTC):%Y-%m-%d}",
        "codec": CODEC,
        "engine": ENGINE,
        "rounds": rounds,
        "seconds": seconds,
    }
    return Results(method=machine.describe() | method, scenarios=outcomes)
