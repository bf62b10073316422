"""A firm's or an account's own limits (SEC Rule 15c3-5), checked against what it has in use."""

from typing import Final

from msgspec import Struct

from gateway.domain.errors import Refusal
from gateway.domain.price import DOLLAR, MAX_AMOUNT, format_price
from gateway.domain.reasons import Reason
from gateway.domain.slots import plain_assignment
from gateway.domain.terms import Terms
from gateway.rules.permissions import Limits

_UNLIMITED: Final = 1 << 200


@plain_assignment
class Position(Struct, gc=False):
    """Contracts in one class. `net` is today's bought less sold."""

    buying: int = 0
    selling: int = 0
    net: int = 0


class Near(Struct, gc=False, frozen=True):
    """Below these amounts a running limit needs no closer look."""

    open_orders: int = 0
    open_notional: int = 0
    executed_notional: int = 0
    net_contracts: int = 0


@plain_assignment
class Usage(Struct, gc=False):
    """What one firm, or one account of it, has in use."""

    firm: str
    account: str
    limits: Limits
    open_orders: int = 0
    open_notional: int = 0
    executed_notional: int = 0
    positions: dict[str, Position] = {}
    near: Near = Near()

    def __post_init__(self) -> None:
        limits = self.limits
        tightest_class = min(limits.max_net_contracts.values(), default=None)
        running = (limits.max_open_orders, limits.max_open_notional, limits.max_executed_notional, tightest_class)
        self.near = Near(*(_warning_level(limit, limits) for limit in running))

    @property
    def name(self) -> str:
        return f"{self.firm}/{self.account}" if self.account else self.firm


def check_terms(usage: Usage, terms: Terms) -> None:
    """The limits that need no price."""
    limits = usage.limits
    if terms.root in limits.restricted:
        raise Refusal(Reason.RESTRICTED, f"{usage.name} may not trade {terms.root}")
    if terms.root in limits.closing_only and not terms.closing:
        raise Refusal(Reason.CLOSING_ONLY, f"{usage.name} may only close (77=C) in {terms.root}")
    qty = terms.quote_size or terms.qty
    if limits.max_order_qty is not None and qty > limits.max_order_qty:
        raise _breach(Reason.MAX_QTY, usage, "max_order_qty", limits.max_order_qty, qty)


def check_exposure(
    usage: Usage, terms: Terms, notional: int, added_notional: int, added_qty: int, is_new: bool
) -> list[str]:
    """The limits that an order's value or size counts against. Returns a warning for each that is nearly used up.

    Open orders count as if they will fill, so no later fill can carry the firm over. What adds nothing always passes.
    """
    limits, near = usage.limits, usage.near
    warnings: list[str] = []
    if limits.max_order_notional is not None and notional > limits.max_order_notional:
        raise _breach(Reason.MAX_NOTIONAL, usage, "max_order_notional", limits.max_order_notional, notional)
    if is_new and (amount := usage.open_orders + 1) >= near.open_orders:
        warnings += _check(Reason.MAX_OPEN_ORDERS, usage, "max_open_orders", limits.max_open_orders, amount)
    if added_notional > 0:
        if (amount := usage.open_notional + added_notional) >= near.open_notional:
            warnings += _check(Reason.CREDIT_LIMIT, usage, "max_open_notional", limits.max_open_notional, amount)
        if (amount := amount + usage.executed_notional) >= near.executed_notional:
            warnings += _check(
                Reason.CREDIT_LIMIT, usage, "max_executed_notional", limits.max_executed_notional, amount
            )
    if added_qty > 0 and limits.max_net_contracts:
        position = usage.positions.get(terms.root) or Position()
        amount = added_qty + (position.buying + position.net if terms.buy else position.selling - position.net)
        if amount >= near.net_contracts:
            warnings += _check(Reason.POSITION_LIMIT, usage, "max_net_contracts", net_limit(limits, terms.root), amount)
    return warnings


def net_limit(limits: Limits, root: str) -> int | None:
    return limits.max_net_contracts.get(root, limits.max_net_contracts.get("default"))


def _check(reason: Reason, usage: Usage, key: str, limit: int | None, amount: int) -> list[str]:
    if limit is None or amount < _warning_level(limit, usage.limits):
        return []
    if amount > limit:
        raise _breach(reason, usage, key, limit, amount)
    return [f"{key} is {amount * 100 // max(limit, 1)}% used: {_show(key, amount)} of {_show(key, limit)}"]


def _warning_level(limit: int | None, limits: Limits) -> int:
    return _UNLIMITED if limit is None else min(-(-limit * limits.warn_at // DOLLAR), limit)


def _breach(reason: Reason, usage: Usage, key: str, limit: int, amount: int) -> Refusal:
    detail = f"{_show(key, amount)} is above {key} {_show(key, limit)} of {usage.name}"
    return Refusal(reason, detail, {"limit": limit, "amount": min(amount, MAX_AMOUNT)})


def _show(key: str, amount: int) -> str:
    return format_price(amount) if key.endswith("notional") else str(amount)
