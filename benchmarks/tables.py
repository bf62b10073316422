"""Results as text: a table for each scenario, then the targets."""

import operator
from typing import Final

from benchmarks.measure import Outcome, Results
from benchmarks.relays import BASELINE, GATEWAY, LATENCIES, RELAYS
from benchmarks.scenarios import SCENARIOS

_COLUMNS: Final = {"orders_per_s": "orders/s", "p50_us": "p50 µs", "p99_us": "p99 µs", "p999_us": "p99.9 µs"}
_AT_LEAST, _AT_MOST = ("at least", operator.ge), ("at most", operator.le)
_RATIO_TARGETS: Final = (
    *((scenario, "orders_per_s", *_AT_LEAST, 3) for scenario in ("throughput", "mix")),
    *(
        (scenario, figure, *_AT_MOST, bound)
        for scenario in LATENCIES
        for figure, bound in (("p50_us", 1), ("p99_us", 1.5))
    ),
)
_FEED_TARGET: Final = 1_000_000
_STREAM_TARGET: Final = 2  # times the p50 at the same rate of orders with no quotes


def median(results: Results, scenario: str, relay: str, figure: str) -> float | None:
    outcome = results["scenarios"].get(scenario, {}).get(relay)
    return outcome["median"].get(figure) if outcome else None


def render(results: Results) -> str:
    lines = [", ".join(f"{name}: {value}" for name, value in results["method"].items())]
    lines.append(f"Medians. In brackets, the ratio to {RELAYS[BASELINE].title}.")
    for scenario, by_relay in results["scenarios"].items():
        lines += ["", f"{scenario}: {SCENARIOS[scenario].title}", _row("", [*_COLUMNS.values(), "generator busy"])]
        for relay, outcome in by_relay.items():
            lines += _rows(results, scenario, relay, outcome)
    return "\n".join([*lines, "", *_targets(results)]).rstrip()


def _row(name: str, cells: list[str]) -> str:
    return f"  {name:<22}" + "".join(f" {cell:>18}" for cell in cells)


def _ratio(results: Results, scenario: str, relay: str, figure: str) -> float | None:
    ours, theirs = (median(results, scenario, each, figure) for each in (relay, BASELINE))
    return ours / theirs if ours and theirs else None


def _rows(results: Results, scenario: str, relay: str, outcome: Outcome) -> list[str]:
    figures = outcome["median"]
    if not figures:
        return [_row(RELAYS[relay].title, ["FAILED"])]
    cells = []
    for figure in _COLUMNS:
        ratio = _ratio(results, scenario, relay, figure)
        cells.append(f"{figures[figure]:,.0f}" + (f" ({ratio:.2f})" if ratio else ""))
    rows = [_row(RELAYS[relay].title, [*cells, f"{figures['generator_busy']:.0%}"])]
    if "updates_per_s" in figures:
        rows.append(f"    with {figures['updates_per_s']:,.0f} quote updates/s")
    if "heartbeat_gap_ms" in figures:
        rows.append(f"    and at most {figures['heartbeat_gap_ms']:,.0f} ms between heartbeats due every 1,000 ms")
    return rows


def _targets(results: Results) -> list[str]:
    verdicts = []
    for scenario, figure, words, holds, bound in _RATIO_TARGETS:
        if ratio := _ratio(results, scenario, GATEWAY, figure):
            claim = f"{scenario}, {_COLUMNS[figure]}: {ratio:.2f} x {RELAYS[BASELINE].title}, target {words} {bound}"
            verdicts.append((holds(ratio, bound), claim))
    for scenario in ("feed", "feed-dbn"):
        if rate := median(results, scenario, GATEWAY, "updates_per_s"):
            claim = f"{scenario}: {rate:,.0f} updates/s, target at least {_FEED_TARGET:,}"
            verdicts.append((rate >= _FEED_TARGET, claim))
    for scenario in ("stream", "stream-dbn"):
        busy, quiet = (median(results, each, GATEWAY, "p50_us") for each in (scenario, "rate-1000"))
        if busy and quiet:
            claim = f"{scenario}, p50 µs: {busy / quiet:.2f} x that with no quotes, target at most {_STREAM_TARGET}"
            verdicts.append((busy / quiet <= _STREAM_TARGET, claim))
    return [f"{'met' if met else 'MISSED':<7}{claim}" for met, claim in verdicts]
