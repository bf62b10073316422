"""The loads that are offered."""

from typing import Final, NamedTuple


class Scenario(NamedTuple):
    title: str
    in_flight: int = 0
    orders_per_s: int = 0  # if set, orders go on a schedule, and latency is timed from the planned send
    quotes_per_s: int = 0  # only the gateway takes a feed
    series: int = 1000
    mix: bool = False  # of ten orders: 3 cancelled, 2 replaced then cancelled, 2 filled in halves, 2 rest, 1 paused
    burst: bool = False  # quotes as fast as they are taken
    databento: bool = False  # the feed is Databento's stream, not FIX
    stop: bool = False  # a stop is held, so each quote must be asked whether an order waits on it

    @property
    def is_about_the_feed(self) -> bool:
        return self.series > 1000

    def arguments(self) -> list[str]:
        return [f"{name}={value:d}" for name, value in self._asdict().items() if name != "title"]


_STREAM: Final = Scenario(
    "500,000 quotes/s over 100,000 series, a stop held, 1,000 orders/s",
    orders_per_s=1000,
    quotes_per_s=500_000,
    series=100_000,
    stop=True,
)
SCENARIOS: Final = {
    "throughput": Scenario("200 orders in flight", in_flight=200),
    "latency": Scenario("One order in flight", in_flight=1),
    **{f"rate-{rate}": Scenario(f"{rate:,} orders/s", orders_per_s=rate) for rate in (1000, 5000, 10_000)},
    "mix": Scenario("Mixed flow, 200 in flight, 10,000 quotes/s", in_flight=200, quotes_per_s=10_000, mix=True),
    "mix-2000": Scenario(
        "Mixed flow, 2,000 orders/s, 10,000 quotes/s", orders_per_s=2000, quotes_per_s=10_000, mix=True
    ),
    "feed": Scenario("Feed burst over 100,000 series, 1,000 orders/s", orders_per_s=1000, series=100_000, burst=True),
    "feed-dbn": Scenario("The same from Databento", orders_per_s=1000, series=100_000, burst=True, databento=True),
    "stream": _STREAM,
    "stream-dbn": _STREAM._replace(title="The same from Databento", databento=True),
}
