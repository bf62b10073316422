"""What FIX messages mean. The functions on every order's and every quote's path are compiled where the codec is."""

from typing import TYPE_CHECKING

from gateway.fix.codec import is_compiled

__all__ = [
    "cancel_request", "execution_report", "order_report", "order_request", "read_execution", "read_fill",
    "read_increments", "read_order", "read_replacement", "read_snapshot",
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

if not TYPE_CHECKING and is_compiled("gateway.fix.dialect._marketdata"):
    from gateway.fix.dialect._marketdata import read_increments, read_snapshot
else:
    from gateway.fix.dialect.marketdata import read_increments, read_snapshot
