"""What FIX messages mean. The functions on every order's and every quote's path are compiled where the codec is."""

from typing import TYPE_CHECKING

from gateway.fix.codec import is_compiled

__all__ = ["execution_report", "order_request", "read_execution", "read_increments", "read_order", "read_snapshot"]

if not TYPE_CHECKING and is_compiled("gateway.fix.dialect._dialect"):
    from gateway.fix.dialect._dialect import execution_report, order_request, read_execution, read_order
else:
    from gateway.fix.dialect.answers import read_execution
    from gateway.fix.dialect.backend import order_request
    from gateway.fix.dialect.orders import read_order
    from gateway.fix.dialect.reports import execution_report

if not TYPE_CHECKING and is_compiled("gateway.fix.dialect._marketdata"):
    from gateway.fix.dialect._marketdata import read_increments, read_snapshot
else:
    from gateway.fix.dialect.marketdata import read_increments, read_snapshot
