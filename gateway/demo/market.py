"""A seeded market for `gateway demo --serve`: prices that wander, and quotes that now and then fall away."""

from datetime import date, timedelta
from math import isqrt
from random import Random
from typing import Final

from gateway.domain.price import CENT, DOLLAR
from gateway.domain.series import Series, make_series
from gateway.domain.update import Update

TURNS_A_SECOND: Final = 5
_STOCKS: Final = {"ABC": 120 * DOLLAR, "DEF": 45 * DOLLAR, "QRS": 80 * DOLLAR}
_STRIKE_STEP: Final = 5 * DOLLAR
_TIME_VALUE: Final = 4 * DOLLAR  # at the money
_FRIDAY: Final = 4


def monthly_expiry(today: date) -> date:
    """A third Friday about half a year away."""
    earliest = (today + timedelta(days=180)).replace(day=15)
    return earliest + timedelta(days=(_FRIDAY - earliest.weekday()) % 7)


class DemoMarket:
    def __init__(self, expiry: date, random: Random) -> None:
        self.series = [
            make_series(root, expiry, is_put, price + steps * _STRIKE_STEP)
            for root, price in _STOCKS.items()
            for steps in (-1, 0, 1)
            for is_put in (False, True)
        ]
        self.quotes: dict[bytes, tuple[int, int]] = {}
        self._random = random
        self._stocks = dict(_STOCKS)
        self._troubled: dict[Series, int] = {}  # with the turns until its quote returns

    @property
    def calm(self) -> list[Series]:
        return [series for series in self.series if series not in self._troubled]

    def open(self) -> list[Update]:
        return [self._usual_quote(series) for series in self.series]

    def turn(self) -> list[Update]:
        random = self._random
        for root, usual in _STOCKS.items():
            self._stocks[root] += random.randint(-6 * CENT, 6 * CENT) + (usual - self._stocks[root]) // 500
        returning = [series for series, turns in self._troubled.items() if not turns]
        self._troubled = {series: turns - 1 for series, turns in self._troubled.items() if turns}
        updates = [self._usual_quote(series) for series in dict.fromkeys(returning + random.sample(self.calm, 5))]
        for update in updates:
            if random.randrange(8) == 0:
                update.last, update.last_size = random.choice(self.quotes[update.symbol]), random.randint(1, 20)
        return updates

    def disturb(self, series: Series) -> Update:
        """A trade takes the offer, and for a few seconds the quote is wide, or lacks a side."""
        random = self._random
        bid, ask = self.quotes[series.symbol]
        self._troubled[series] = random.randint(3 * TURNS_A_SECOND, 7 * TURNS_A_SECOND)
        wide = (max(bid - random.randint(10, 40) * CENT, CENT), ask + random.randint(150, 250) * CENT)
        update = self._quote(series, *random.choices((wide, (bid, 0), (0, ask)), (6, 1, 1))[0])
        update.last, update.last_size = ask, random.randint(1, 20)
        return update

    def _usual_quote(self, series: Series) -> Update:
        in_the_money = (self._stocks[series.root] - series.strike) * (-1 if series.is_put else 1)
        value = (in_the_money + isqrt(in_the_money**2 + 4 * _TIME_VALUE**2)) // 2 // CENT * CENT
        half_width = self._random.randint(2, 6) * CENT
        return self._quote(series, value - half_width, value + half_width)

    def _quote(self, series: Series, bid: int, ask: int) -> Update:
        self.quotes[series.symbol] = bid, ask
        return Update(series.symbol, bid, self._random.randint(10, 80), ask, self._random.randint(10, 80))
