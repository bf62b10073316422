"""One pass over a recording, with its orders, for one config or two."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any, Final

from gateway.config.load import load_rules_only, parse_config
from gateway.config.settings import Config
from gateway.domain.clock import NEVER, SECOND
from gateway.domain.note import printable
from gateway.domain.reasons import Reason
from gateway.feeds.recording import check_recording, read_updates
from gateway.replay.fix_log import FixLog, is_fix_log
from gateway.replay.generated import GeneratedOrders
from gateway.replay.order_csv import OrderCsv
from gateway.replay.orders import Orders, RecordedOrders
from gateway.replay.results import Report, new_york_time, result_of
from gateway.replay.trial import Trial
from gateway.tabular import Progress
from gateway.tabular.times import DateOrder

RUN_ON: Final = 300 * SECOND  # after the last quote or order, for pauses to end
_STALE_AFTER: Final = 10 * SECOND
_MISMATCHES: Final = {
    Reason.NO_MARKET_DATA: "the recording had not quoted the series; check that it covers these orders",
    Reason.MARKET_CLOSED: "outside trading hours; if that is unexpected, check the dates and --timezone",
    Reason.UNKNOWN_CLASS: "the config lacks the class; add it, or [classes.default]",
    Reason.INVALID_MESSAGE: "a FIX field is missing or malformed",
}


@dataclass(frozen=True, slots=True)
class Plan:
    quotes: Path
    orders: Path | None = None
    configs: Sequence[Path | None] = (None,)  # None: the default parameters
    seed: int = 1
    count: int = 2000
    quote_columns: Mapping[str, str] = field(default_factory=dict)
    order_columns: Mapping[str, str] = field(default_factory=dict)
    timezone: str | None = None
    date_order: DateOrder | None = None


class _Replay:
    def __init__(self, trials: list[Trial], orders: Orders, now: int) -> None:
        self.trials, self.orders, self.now = trials, orders, now
        self.sent = 0

    def run_until(self, time: int) -> None:
        """Send the orders before `time`, so that an order meets every quote that bears its own time."""
        while self.orders.next_time < time:
            request = self.orders.take()
            self._advance(request.time)
            self.sent += 1
            for trial in self.trials:
                trial.send(request)
        if time != NEVER:
            self._advance(time)

    def _advance(self, time: int) -> None:
        self.now = time
        for trial in self.trials:
            trial.advance(time)


def run_replay(plan: Plan, stage: Callable[[str], Progress | None] = lambda _: None) -> Report:
    """`stage` is told of each pass over the recording, and may return what shows its progress."""
    configs = [load_rules_only(path) if path else parse_config("", Path(), rules_only=True) for path in plan.configs]
    spelling: dict[str, Any] = {"columns": plan.quote_columns, "timezone": plan.timezone, "date_order": plan.date_order}
    orders: Orders
    if plan.orders:
        orders = recorded = _recorded_orders(plan, plan.orders, configs[0])
        senders, notes = list(recorded.senders), list(recorded.notes)
    else:
        recording = check_recording(plan.quotes, **spelling, progress=stage("Reading"))
        orders = GeneratedOrders(recording, plan.count, plan.seed, lambda symbol: market.series.get(symbol))
        senders, notes = [("", "")], ["The orders are generated. They show how the parameters act, not your own flow."]

    updates = read_updates(plan.quotes, **spelling, progress=stage("Replaying"))
    first = next(updates)
    start = min(first.time, orders.next_time)
    trials = [Trial(config, senders, start) for config in configs]
    market, replay = trials[0].gateway.market, _Replay(trials, orders, start)
    rows = moments = series = latest = 0
    for update in chain((first,), updates):
        if update.time != latest:
            latest, moments, series = update.time, moments + 1, max(series, len(market.series))
            replay.run_until(latest)
        for trial in trials:
            trial.gateway.apply_updates((update,), latest)
        orders.see(update)
        rows += 1

    series = max(series, len(market.series))
    replay.run_until(latest + 1)
    sent_in_time = replay.sent
    replay.run_until(NEVER)
    if late := replay.sent - sent_in_time:
        notes.append(f"Requests after the recording's last row, which met its last quotes: {late:,}.")
    if moments > 1 and (gap := (latest - first.time) // (moments - 1)) >= _STALE_AFTER:
        notes.append(
            f"The recording moves once in {gap / SECOND:,.0f} s on average. Most pauses end before it does, so it "
            "cannot show the market's answer to them."
        )
    replay.run_until(replay.now + RUN_ON)

    names = _names(plan.configs)
    results = [result_of(name, trial.tracker.finish(replay.now)) for name, trial in zip(names, trials, strict=True)]
    cautions = [_cautions(trial, config) for trial, config in zip(trials, configs, strict=True)]
    notes += (shared := [note for note in cautions[0] if all(note in each for each in cautions)])
    notes += [
        f"{name}: {note}" for name, each in zip(names, cautions, strict=True) for note in each if note not in shared
    ]
    source = printable(plan.orders.name) if plan.orders else f"generated from seed {plan.seed}"
    times = new_york_time(first.time), new_york_time(latest)
    return Report(printable(plan.quotes.name), source, rows, series, *times, notes, results)


def _recorded_orders(plan: Plan, path: Path, config: Config) -> RecordedOrders:
    if is_fix_log(path):
        return RecordedOrders(path, FixLog(path, config.gateway.comp_id))
    return RecordedOrders(path, OrderCsv(path, plan.order_columns, plan.timezone, plan.date_order))


def _names(paths: Sequence[Path | None]) -> list[str]:
    alike = len({path.name if path else None for path in paths}) < len(paths)
    return [printable(str(path) if alike else path.name) if path else "defaults" for path in paths]


def _cautions(trial: Trial, config: Config) -> list[str]:
    tally = trial.tracker.tally
    notes = [
        f"{code} for {tally.reasons[code]:,} of the requests: {why}."
        for code, why in _MISMATCHES.items()
        if tally.reasons[code]
    ]
    if config.gateway.always_open:
        notes.append("gateway.always_open is set, so nothing expires and the wide-market pause stays on at the close.")
    if config.firms and (unlimited := sorted(trial.firms - config.firms.keys())):
        notes.append(f"No firm limits apply to {printable(', '.join(unlimited))}, which [firms] does not name.")
    if tally.sizeless_quotes:
        notes.append(f"Orders that met a quote with no size, taken as one contract: {tally.sizeless_quotes:,}.")
    if dropped := trial.gateway.market.dropped:
        notes.append(f"Rows dropped for series beyond gateway.max_series: {dropped:,}.")
    return notes
