"""The national best bid and offer of a series, or of a strategy."""

from collections.abc import Sequence
from typing import Final

from msgspec import Struct

from gateway.domain.price import CENT
from gateway.domain.slots import plain_assignment
from gateway.domain.strategy import parse_strategy

NEVER_QUOTED: Final = 0


@plain_assignment
class Nbbo(Struct, gc=False):
    bid: int | None = None
    ask: int | None = None
    last: int | None = None  # today's only, and made while the series was open
    bid_size: int = 0
    ask_size: int = 0
    epoch: int = NEVER_QUOTED  # its complement while only one side is known
    opening: int = 0  # the market's count of openings when it was last quoted
    quoted_at: int = 0
    last_before: int | None = None  # it counts again if `last` is taken back
    day: int = 0  # the market's count of days when those two were last looked at
    opened_at: int = 0  # when it was first quoted after its latest open or resume, unless that was on both sides

    @property
    def is_crossed(self) -> bool:
        return self.bid is not None and self.ask is not None and self.bid > self.ask

    @property
    def is_two_sided(self) -> bool:
        return self.bid is not None and self.ask is not None


class SyntheticNbbo(Nbbo, gc=False):
    """A strategy's, from its legs'. It always has both sides, and either may be zero or less."""

    legs: tuple[Nbbo, ...] = ()

    @classmethod
    def of(cls, symbol: bytes, quotes: Sequence[Nbbo]) -> "SyntheticNbbo":
        net_bid = net_ask = 0
        for (_, ratio), quote in zip(parse_strategy(symbol).legs, quotes, strict=True):
            bid, ask = leg_sides(quote)
            net_bid += ratio * (bid if ratio > 0 else ask)
            net_ask += ratio * (ask if ratio > 0 else bid)
        return cls(net_bid, net_ask, legs=tuple(quotes))

    @property
    def is_crossed(self) -> bool:
        return any(leg.is_crossed for leg in self.legs)


def leg_sides(quote: Nbbo) -> tuple[int, int]:
    """No bid counts as a cent, and no offer as a cent above the bid."""
    bid = quote.bid or CENT
    return bid, quote.ask or bid + CENT
