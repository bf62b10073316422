"""What FIX messages mean. The functions on every order's and every quote's path are compiled where the codec is."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from gateway.compiled import is_compiled
from gateway.domain.update import Update
from gateway.fix.codec import msgtypes

__all__ = [
    "PLAIN_READERS", "cancel_request", "execution_report", "order_report", "order_request", "read_execution",
    "read_fill", "read_order", "read_replacement", "take_quotes",
]  # fmt: skip

if not TYPE_CHECKING and is_compiled("gateway.fix.dialect._dialect"):
    from gateway.fix.dialect._dialect import (
        cancel_request,
        execution_report,
        order_report,
        order_request,
        read_execution,
        read_fill,
        read_order,
        read_replacement,
    )
else:
    from gateway.fix.dialect.answers import read_execution, read_fill
    from gateway.fix.dialect.backend import cancel_request, order_request
    from gateway.fix.dialect.orders import read_order, read_replacement
    from gateway.fix.dialect.reports import execution_report, order_report

# By message type. Each returns None for a message that needs a FeedReader, and is for use while its book is empty.
PLAIN_READERS: Final[dict[bytes, Callable[[bytes], list[Update] | None]]] = {}
# Likewise, but from a stream's bytes to the market's table. See _stream.pxi.
take_quotes: Callable[..., tuple[int, int, int]] | None = None
if not TYPE_CHECKING and is_compiled("gateway.fix.dialect._marketdata"):
    from gateway.fix.dialect._marketdata import read_increments, read_snapshot, take_quotes

    PLAIN_READERS.update({msgtypes.INCREMENT: read_increments, msgtypes.SNAPSHOT: read_snapshot})
