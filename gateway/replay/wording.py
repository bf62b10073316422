"""The results in words, as the terminal and the HTML report both show them."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Final, NamedTuple

from gateway.replay.results import Report, Result

METHOD: Final = {
    "Fill model": (
        "Orders trade in the built-in venue against the recorded NBBO, at once and with no latency. Each order, and "
        "each step of a pause, finds the whole displayed size. A resting order fills at its own price when a later "
        "quote reaches it. Recorded trades fill nothing, and the recording never reacts to an order."
    ),
    "No protection": (
        "The same order takes the far side of the NBBO on arrival, or on election, within its limit and up to the "
        "displayed size. Prices are compared for those contracts alone, and only if they also filled with protection. "
        "A recording has no depth, so the rest have no unprotected price."
    ),
    "What the data cannot show": (
        "Nobody here answers a paused order, though that is what the pause is for, and nothing sweeps a thin book, "
        "which is what drill-through prevents. One-minute samples also hide every quote between them, so a pause "
        "mostly ends at the price it started against, and a difference in price is mostly the move to the next sample. "
        "In a live market expect pauses to end sooner, and more of them to end at another price, better or worse."
    ),
}
_NOT_COMPARED: Final = {
    "no_baseline": "would not have traded at once",
    "unfilled": "never filled",
    "crossed": "met another replayed order",
}


class Line(NamedTuple):
    label: str
    values: list[str]  # one for each config
    is_detail: bool = False


def heading(report: Report) -> str:
    first, last = (time[:19].replace("T", " ") for time in (report.first_time, report.last_time))
    until = last[11:] if last[:10] == first[:10] else last
    return f"{report.rows:,} rows in {report.series:,} series, {first} to {until} New York. Orders: {report.orders}."


def share(part: int, whole: int) -> str:
    return f"{part / whole:.1%}" if whole else "-"


def seconds(length: float | None) -> str:
    return "-" if length is None else f"{length:,.3f}".rstrip("0").rstrip(".") + " s"


def dollars(amount: str, signed: bool = False) -> str:
    value = Decimal(amount)
    return f"{'-' if value < 0 else '+' if signed and value else ''}${abs(value):,.2f}"


def sections(results: Sequence[Result]) -> dict[str, list[Line]]:
    def line(label: str, read: Callable[[Result], int | str], is_detail: bool = False) -> Line:
        return Line(
            label, [f"{value:,}" if isinstance(value, int) else value for value in map(read, results)], is_detail
        )

    def each(read: Callable[[Result], dict[str, int]], word: Callable[[str], str] = str) -> list[Line]:
        counts = [read(result) for result in results]
        names = dict.fromkeys(name for count in counts for name in count if count[name])
        return [Line(word(name), [f"{count.get(name, 0):,}" for count in counts], True) for name in names]

    return {
        "Orders": [
            line("Sent", lambda r: r.orders),
            *each(lambda r: r.outcomes, lambda name: name.replace("open", "open at the end")),
            line("Cancels and replaces", lambda r: r.cancels + r.replaces),
        ],
        "How many pause": [
            line("Paused orders", lambda r: r.pauses.orders),
            *each(lambda r: r.pauses.causes),
            line("Share of all orders", lambda r: share(r.pauses.orders, r.orders)),
            line("Excluded from a wide-market pause", lambda r: sum(r.exclusions.values())),
            *each(lambda r: r.exclusions, lambda kind: f"capacity {kind}" if len(kind) == 1 else kind),
        ],
        "For how long": [
            line("Median pause", lambda r: seconds(r.pauses.median_s)),
            line("90th percentile", lambda r: seconds(r.pauses.p90_s)),
            line("Longest", lambda r: seconds(r.pauses.longest_s)),
            line("Paused orders, by how the pause ended", lambda r: r.pauses.orders),
            *each(lambda r: r.pauses.ends, lambda end: end.replace("resting", "resting at its limit")),
            line("Re-prices", lambda r: r.pauses.steps),
        ],
        "What stays unfilled": [
            line("Contracts ordered", lambda r: r.contracts.ordered),
            line("Unfilled", lambda r: sum(r.contracts.unfilled.values())),
            *each(lambda r: r.contracts.unfilled),
            line("Missed: would have filled unprotected", lambda r: sum(r.contracts.missed.values())),
            *each(lambda r: r.contracts.missed),
        ],
        "Price against no protection": [
            line("Paused orders compared", lambda r: r.prices.better + r.prices.same + r.prices.worse),
            line("better", lambda r: r.prices.better, True),
            line("the same", lambda r: r.prices.same, True),
            line("worse", lambda r: r.prices.worse, True),
            line("Contracts compared", lambda r: r.prices.contracts),
            line("Net gain", lambda r: dollars(r.prices.net, signed=True)),
            line("saved", lambda r: dollars(r.prices.saved), True),
            line("lost", lambda r: dollars(r.prices.lost), True),
            line("Ceiling: all filled at their first price", lambda r: dollars(r.prices.saved_at_first_price, True)),
            line("Paused orders not compared", lambda r: sum(r.prices.not_compared.values())),
            *each(lambda r: r.prices.not_compared, _NOT_COMPARED.__getitem__),
            line("Contracts filled beyond the displayed size", lambda r: r.prices.contracts_beyond_displayed),
        ],
        "Decisions by code": [code._replace(is_detail=False) for code in each(lambda r: r.reasons)],
    }
