"""A replay's results as `--json` prints them. Money is text, so that no reader need put it in a float."""

from collections import Counter
from datetime import datetime

from msgspec import Struct

from gateway.domain.clock import MILLISECOND, NEW_YORK, SECOND
from gateway.domain.note import printable
from gateway.domain.price import format_average, format_nbbo, format_price
from gateway.domain.series import parse_osi
from gateway.fix.codec import msgtypes
from gateway.replay.story import Story
from gateway.replay.tally import Tally


class Example(Struct):
    id: str
    time: str
    order: str
    nbbo: str
    first_price: str
    paused_s: float
    pause_end: str
    unprotected_price: str | None
    price: str | None
    gain: str | None


class Pauses(Struct):
    orders: int
    causes: dict[str, int]
    ends: dict[str, int]
    steps: int
    median_s: float | None
    p90_s: float | None
    longest_s: float | None
    histogram: list[int]
    longest: list[Example]


class Contracts(Struct):
    ordered: int
    filled: int
    unfilled: dict[str, int]
    missed: dict[str, int]


class Prices(Struct):
    better: int
    same: int
    worse: int
    contracts: int
    saved: str
    lost: str
    net: str
    saved_at_first_price: str
    not_compared: dict[str, int]
    contracts_beyond_displayed: int
    histogram: list[int]
    largest: list[Example]


class Period(Struct):
    start: str
    orders: int
    paused: int


class Result(Struct):
    """Of one config."""

    config: str
    orders: int
    cancels: int
    replaces: int
    reasons: dict[str, int]
    exclusions: dict[str, int]
    outcomes: dict[str, int]
    contracts: Contracts
    pauses: Pauses
    prices: Prices
    timeline: list[Period]


class Report(Struct):
    quotes: str
    orders: str
    rows: int
    series: int
    first_time: str
    last_time: str
    notes: list[str]
    results: list[Result]


def new_york_time(time: int) -> str:
    moment = datetime.fromtimestamp(time // SECOND, NEW_YORK).replace(microsecond=time % SECOND // 1000)
    return moment.isoformat(timespec="milliseconds")


def result_of(config: str, tally: Tally) -> Result:
    timeline, bins = tally.timeline, tally.gain_bins
    middle = len(bins) // 2
    periods = range(min(timeline.orders), max(timeline.orders) + 1) if timeline.orders else ()
    return Result(
        config,
        tally.outcomes.total(),
        tally.requests[msgtypes.CANCEL] + tally.requests[msgtypes.MASS_CANCEL],
        tally.requests[msgtypes.REPLACE],
        _ranked(tally.reasons),
        _ranked(tally.exclusions),
        dict(tally.outcomes),
        Contracts(tally.ordered, tally.filled, _ranked(tally.unfilled), _ranked(tally.missed)),
        Pauses(
            tally.pause_causes.total(),
            _ranked(tally.pause_causes),
            _ranked(tally.pause_ends),
            tally.steps,
            _percentile(tally.pause_ms, 50),
            _percentile(tally.pause_ms, 90),
            _percentile(tally.pause_ms, 100),
            tally.pause_bins,
            [_example(story) for story in tally.longest],
        ),
        Prices(
            sum(bins[middle + 1 :]),
            bins[middle],
            sum(bins[:middle]),
            tally.compared_contracts,
            format_price(tally.saved),
            format_price(tally.lost),
            format_price(tally.saved - tally.lost),
            format_price(tally.saved_at_first_price),
            dict(tally.not_compared),
            tally.beyond_displayed,
            bins,
            [_example(story) for story in tally.largest],
        ),
        [Period(new_york_time(n * timeline.period), timeline.orders[n], timeline.paused[n]) for n in periods],
    )


def _ranked(counts: Counter[str]) -> dict[str, int]:
    return {str(name): count for name, count in counts.most_common()}


def _percentile(milliseconds: Counter[int], percent: int) -> float | None:
    """By nearest rank, in seconds."""
    left = milliseconds.total() * percent
    for length, count in sorted(milliseconds.items()):
        left -= count * 100
        if left <= 0:
            return length / 1000
    return None


def _example(story: Story) -> Example:
    terms, decision, baseline = story.order.terms, story.decision, story.baseline
    assert decision is not None and decision.price is not None  # only a decision can pause an order
    limit = format_price(terms.limit) if terms.limit else "market"
    stop = f", stop {format_price(terms.stop)}" if terms.stop else ""
    matched = baseline if baseline and baseline.matched and not story.crossed else None
    return Example(
        printable(decision.cl_ord_id),
        new_york_time(story.first_paused),
        f"{'buy' if terms.buy else 'sell'} {terms.qty} {parse_osi(terms.symbol)} at {limit}{stop}",
        format_nbbo(decision.bid, decision.ask),
        format_price(decision.price),
        story.paused_for // MILLISECOND / 1000,
        story.pause_end,
        format_price(baseline.price) if baseline else None,
        format_average(matched.matched_value, matched.matched).decode() if matched else None,
        format_price(story.gain(matched.matched_value)) if matched else None,
    )
