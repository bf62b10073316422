"""What a feed says about one series."""

from typing import Final

from msgspec import Struct

from gateway.domain.price import DOLLAR
from gateway.domain.series import MAX_ROOT

MAX_PRICE: Final = 10**7 * DOLLAR  # one as high as this is taken to be UNREADABLE
UNREADABLE: Final = -1  # as a bid: the feed's word on the series could not be read, so its quote is unknown
EVERYTHING: Final = b"*"  # as the symbol of such an update


class Update(Struct, gc=False):
    """`None` leaves a side's price as it was; a price of zero says that there is no bid, or no offer.

    `symbol` is the padded OSI symbol. A halt or an UNREADABLE bid may name a bare root instead, for the whole class,
    and the latter EVERYTHING, or nothing at all if no quote is in doubt.
    """

    symbol: bytes
    bid: int | None = None
    bid_size: int = 0
    ask: int | None = None
    ask_size: int = 0
    last: int = 0  # the price of a trade that counts as a last sale
    last_size: int = 0
    elects: bool = True  # false when the trade is an earlier one, repeated in a snapshot
    halted: bool | None = None
    time: int = 0  # set by recordings, and for an earlier trade whose date is known
    removed: int = 0  # with one side of zero: the price that has gone, so that a newer one is left standing
    cancelled: int = 0  # the price of a trade that is taken back; UNREADABLE for the latest, whatever it was
    why: str = ""  # for the log, with an UNREADABLE bid
    is_routine: bool = False  # with a halt: the series is only waiting to open, or shut, as on any day


def void(symbol: bytes, why: str) -> Update:
    return Update(symbol, UNREADABLE, why=why)


def voids_a_class(update: Update) -> bool:
    return update.bid == UNREADABLE and 0 < len(update.symbol) <= MAX_ROOT
