"""Measure the gateway beside relays that check nothing. Exits 1 if any run lost or refused an order."""

import argparse
import json
import sys
from importlib.util import find_spec
from pathlib import Path

from benchmarks import chart, tables
from benchmarks.machine import cores_awake
from benchmarks.measure import Results, generator_program, measure
from benchmarks.programs import BUILD, Failed
from benchmarks.relays import BASELINE, OTHER, RELAYS, REPLICATED, add_other, quickfix_program
from benchmarks.relays.gateways import NATS_SERVER
from benchmarks.scenarios import SCENARIOS


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--scenario", action="append", choices=SCENARIOS, help="only this one; may be repeated")
    parser.add_argument("--relay", action="append", choices=RELAYS, help="only this one; may be repeated")
    parser.add_argument("--against", type=Path, help="also measure this built checkout of another commit")
    parser.add_argument("--quick", action="store_true", help="one round of 0.3 s: shows that the rig works")
    parser.add_argument("--rounds", type=int, help="runs to take the median of (5)")
    parser.add_argument("--seconds", type=float, help="length of a run (1.5)")
    parser.add_argument("--out", type=Path, default=BUILD, help="where results.json and chart.svg go")
    parser.add_argument("--redraw", action="store_true", help="measure nothing: use the results.json in --out")
    options = parser.parse_args()
    if options.rounds is None:
        options.rounds = 1 if options.quick else 5
    if options.seconds is None:
        options.seconds = 0.3 if options.quick else 1.5
    if not (1 <= options.rounds <= 100 and 0.1 <= options.seconds <= 600):
        parser.error("--rounds must be from 1 to 100, and --seconds from 0.1 to 600")
    if options.against:
        if not any(options.against.glob("gateway/**/*.so")):
            parser.error(f"{options.against} has no compiled gateway: run `python setup.py build_ext --inplace` there")
        add_other(options.against)
        options.relay = options.relay and [*options.relay, OTHER]
    return options


def _prepare(relays: list[str]) -> None:
    """Find what is missing now, not minutes into the run."""
    if sys.platform != "linux":
        raise Failed("the load generator needs Linux")
    generator_program()
    if "quickfix-python" in relays and not find_spec("quickfix"):
        raise Failed("install quickfix-py, or choose other relays with --relay")
    if REPLICATED in relays and not (NATS_SERVER and find_spec("nats")):
        raise Failed("install nats-server and the nats extra, or choose other relays with --relay")
    if BASELINE in relays:
        try:
            quickfix_program()
        except Failed as error:
            raise Failed(f"{error}\ninstall libquickfix-dev, or choose other relays with --relay") from None


def main() -> int:
    options = _options()
    saved, drawn = options.out / "results.json", options.out / "chart.svg"
    try:
        if not options.redraw:
            relays = options.relay or list(RELAYS)
            _prepare(relays)
            options.out.mkdir(parents=True, exist_ok=True)
            with cores_awake():
                measured = measure(options.scenario or list(SCENARIOS), relays, options.rounds, options.seconds)
            if not measured["scenarios"]:
                raise Failed("none of those relays takes part in those scenarios")
            saved.write_text(json.dumps(measured, indent=1) + "\n")
        results: Results = json.loads(saved.read_text())
        drawn.write_text(chart.draw(results), encoding="utf-8")
    except (Failed, OSError, json.JSONDecodeError) as error:
        print(error, file=sys.stderr)
        return 2
    print(f"{tables.render(results)}\n\nSee {saved} and {drawn}")
    return any(outcome["failures"] for by_relay in results["scenarios"].values() for outcome in by_relay.values())


if __name__ == "__main__":
    sys.exit(main())
