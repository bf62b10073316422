"""What each firm and account has in use: reserved when an order is approved, released on the backend's word."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Final

from gateway.domain.clock import MILLISECOND, SECOND
from gateway.domain.errors import Refusal
from gateway.domain.note import Note
from gateway.domain.order import Order
from gateway.domain.price import MAX_AMOUNT, MULTIPLIER
from gateway.domain.reasons import Reason
from gateway.domain.terms import Terms
from gateway.engine.book import Book
from gateway.engine.facts import Tally
from gateway.engine.ports import Step
from gateway.rules.limits import Position, Usage, check_exposure
from gateway.rules.permissions import DuplicateGuard, FirmLimits

_WARN_AGAIN_AFTER: Final = 60 * SECOND
_Likeness = tuple[bytes, bytes, bool, int, int | None, int | None]


class _Firm:
    def __init__(self, name: str, limits: FirmLimits) -> None:
        whole = Usage(name, "", limits)
        self.whole: tuple[Usage, ...] = (whole,)
        self.accounts = {
            account.encode(): (whole, Usage(name, account, tighter)) for account, tighter in limits.accounts.items()
        }
        self.respelled = {account.strip().upper(): usages for account, usages in self.accounts.items()}


class _RecentOrders:
    def __init__(self) -> None:
        self.counts: Counter[_Likeness] = Counter()
        self.arrivals: deque[tuple[int, _Likeness]] = deque()

    def count(self, likeness: _Likeness, since: int) -> int:
        while self.arrivals and self.arrivals[0][0] <= since:
            old = self.arrivals.popleft()[1]
            self.counts[old] -= 1
            if not self.counts[old]:
                del self.counts[old]
        return self.counts[likeness]


class Exposure:
    def __init__(self, step: Step, book: Book) -> None:
        self._step = step
        self._book = book
        self._firms: dict[str, _Firm] = {}
        self._recent: dict[str, _RecentOrders] = {}
        self._warned: dict[tuple[str, str], int] = {}
        self.tallies: dict[tuple[str, str, str], Tally] = {}

    def rebuild(self, limits: Mapping[str, FirmLimits], orders: Iterable[Order]) -> None:
        """Count everything again: after a restart, a reload or a change of day."""
        self._firms = {name: _Firm(name, firm) for name, firm in limits.items()}
        for order in orders:
            self._add(order, order.reserved, order.reserved_qty, order.counted)
        for tally in self.tallies.values():
            usage = self.usages(tally.firm, tally.account.encode())[-1]
            if usage.account == tally.account:
                usage.executed_notional += tally.notional
                usage.positions.setdefault(tally.root, Position()).net += tally.net

    def usages(self, firm: str, account: bytes) -> tuple[Usage, ...]:
        """The firm's, and the account's if it has limits of its own."""
        try:
            books = self._firms[firm]
        except KeyError:
            books = self._firms[firm] = _Firm(firm, FirmLimits())
        if not books.accounts:
            return books.whole
        # Another letter case, or padding, must be no way round an account's limits.
        return books.accounts.get(account) or books.respelled.get(account.strip().upper(), books.whole)

    def everyone(self) -> Iterator[Usage]:
        for firm in self._firms.values():
            yield firm.whole[0]
            yield from (usages[1] for usages in firm.accounts.values())

    def check(self, usages: tuple[Usage, ...], order: Order, terms: Terms, price: int, is_new: bool) -> None:
        """Raises Refusal unless the order may stand on `terms`, working at `price`."""
        value = (price if terms.limit is None or price > terms.limit else terms.limit) * MULTIPLIER
        leaves = terms.qty - order.cum_qty - order.forfeited
        added, added_qty = value * leaves - order.reserved, leaves - order.reserved_qty
        notional = value * (terms.quote_size or terms.qty)
        for usage in usages:
            for warning in check_exposure(usage, terms, notional, added, added_qty, is_new):
                self._warn(usage, warning)

    def check_duplicate(self, usages: tuple[Usage, ...], terms: Terms) -> None:
        """The last check of all, since an order that passes it is counted."""
        likeness = (terms.account, terms.symbol, terms.buy, terms.qty, terms.limit, terms.stop)
        guarded: list[tuple[Usage, DuplicateGuard, _RecentOrders]] = [
            (usage, guard, self._recent.setdefault(usage.name, _RecentOrders()))
            for usage in usages
            if (guard := usage.limits.duplicate_orders)
        ]
        for usage, guard, recent in guarded:
            count = recent.count(likeness, self._step.now - guard.window_ms * MILLISECOND)
            if count >= guard.count:
                detail = f"{usage.name} already sent {count} with these terms within {guard.window_ms} ms"
                raise Refusal(Reason.DUPLICATE_ORDER, detail, {"limit": guard.count, "amount": count + 1})
        for _, _, recent in guarded:
            recent.counts[likeness] += 1
            recent.arrivals.append((self._step.now, likeness))

    def update(self, order: Order) -> None:
        """Hold what the order now implies: while a request is unanswered, the larger of its two outcomes."""
        if order.outcome is not None:
            if order.counted:
                self._add(order, -order.reserved, -order.reserved_qty, -1)
                order.counted, order.reserved, order.reserved_qty = False, 0, 0
            return
        terms = order.terms
        qty = terms.qty - order.cum_qty - order.forfeited
        request = order.request
        only_price = order.price if request is None else request.price if order.price is None else None
        if only_price is not None and only_price == terms.limit == order.target:  # the usual case
            notional = qty * only_price * MULTIPLIER
        else:
            qty, notional = _worst_case(order, qty)
        if notional != order.reserved or qty != order.reserved_qty or not order.counted:
            self._add(order, notional - order.reserved, qty - order.reserved_qty, not order.counted)
            order.counted, order.reserved, order.reserved_qty = True, notional, qty

    def traded(self, order: Order, qty: int, price: int) -> None:
        """A negative `qty` takes a trade back."""
        terms = order.terms
        notional, net = qty * price * MULTIPLIER, qty if terms.buy else -qty
        for usage in self.usages(order.firm, terms.account):
            usage.executed_notional += notional
            usage.positions.setdefault(terms.root, Position()).net += net
            key = (usage.firm, usage.account, terms.root)
            tally = self.tallies[key] = self.tallies.get(key) or Tally(*key)
            self._book.rare.tallies.append(tally)
            tally.notional = min(tally.notional + notional, MAX_AMOUNT)
            tally.net += net

    def _add(self, order: Order, notional: int, qty: int, orders: int) -> None:
        terms = order.terms
        for usage in self.usages(order.firm, terms.account):
            usage.open_orders += orders
            usage.open_notional += notional
            position = usage.positions.get(terms.root)
            if position is None:
                position = usage.positions[terms.root] = Position()
            if terms.buy:
                position.buying += qty
            else:
                position.selling += qty

    def _warn(self, usage: Usage, warning: str) -> None:
        key, now = (usage.name, warning.partition(" ")[0]), self._step.now
        if now - self._warned.get(key, 0) >= _WARN_AGAIN_AFTER:
            self._warned[key] = now
            self._step.notes.append(Note("limit", usage.name, warning, warning=True))


def _worst_case(order: Order, leaves: int) -> tuple[int, int]:
    """The contracts and the notional that an open order could yet trade."""
    terms, request = order.terms, order.request
    change = request and request.replacement
    value = _highest(terms.limit, order.target, order.price, request.price if request and not change else None)
    notional = leaves * (value or terms.stop or 0)
    if request and change:
        new_leaves = leaves + change.terms.qty - terms.qty
        notional = max(notional, new_leaves * _highest(change.terms.limit, request.price))
        leaves = max(leaves, new_leaves)
    return leaves, notional * MULTIPLIER


def _highest(*prices: int | None) -> int:
    highest = 0
    for price in prices:
        if price is not None and price > highest:
            highest = price
    return highest
