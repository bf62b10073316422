"""The matching engine: requests in, reports out. It has no I/O and no clock."""

from collections.abc import Callable, Iterable, Iterator
from typing import Final

from gateway.domain.backend import Event, Standing, VenueOrder, VenueReport
from gateway.domain.series import parse_osi
from gateway.domain.terms import FOK, IMMEDIATE
from gateway.domain.update import Update
from gateway.rules.parameters import ClassRules
from gateway.venue.allocation import Plan
from gateway.venue.book import NO_TOP, Book, Top
from gateway.venue.resting import Resting
from gateway.venue.validation import checked_rules

MAX_OPEN_ORDERS: Final = 5_000_000
MAX_CONTINGENT: Final = 200  # in one series, since each change to its book looks at them all

_OUTSIDE: Final = -1  # the id of either side of the mirrored quote
_SELF_TRADE: Final = b"self-trade prevention"
_DUPLICATE: Final = b"an open order already has this ClOrdID"
_ENDINGS: Final = {
    Event.CANCELLED: Standing.CANCELLED,
    Event.EXPIRED: Standing.EXPIRED,
    Event.REJECTED: Standing.UNKNOWN,
}

# A report holds the figures of its moment; the Resting beside it is the live order, which moves on.
Reports = list[tuple[Resting, VenueReport]]
Answers = list[tuple[Resting | None, VenueReport]]  # None: there is no such open order


class Exchange:
    """`rules_for` takes a root. Orders passed in are kept, so the caller must not change them afterwards."""

    def __init__(self, rules_for: Callable[[str], ClassRules | None], first_id: int = 1, publish: bool = True) -> None:
        self.next_id = first_id
        self._rules_for = rules_for
        self._publish = publish
        self._books: dict[bytes, Book] = {}
        self._open: dict[tuple[str, bytes], Resting] = {}
        self._changes: dict[int, Resting] = {}
        self._unpublished: dict[bytes, tuple[Top, list[Update]]] = {}  # the top as last published, and trades since

    def new(self, order: VenueOrder, *, owner: str = "", expire_at: int = 0, echo: bytes = b"") -> Reports:
        order_id = self._take_id()
        incoming = Resting(order_id, owner, order, 0, 0, 0, order_id, expire_at, echo)
        duplicate = (owner, order.cl_ord_id) in self._open
        try:
            rules = checked_rules(order, self._rules_for)
            if len(self._open) >= MAX_OPEN_ORDERS:
                raise ValueError(f"the venue holds its limit of {MAX_OPEN_ORDERS} open orders")
            self._check_room(order)
        except ValueError as error:
            return [self._reject(incoming, str(error).encode())]
        if duplicate:
            return [self._reject(incoming, _DUPLICATE)]
        incoming.leaves = order.qty
        reports = [self._report(incoming, Event.ACCEPTED)]
        self._enter(incoming, rules, reports)
        self._wake_contingent(order.symbol, reports)
        return reports

    def replace(self, orig_cl_ord_id: bytes, order: VenueOrder, *, owner: str = "") -> Answers:
        held = self._open.get((owner, orig_cl_ord_id))
        if held is None:
            return [_unknown(order.cl_ord_id)]
        old = held.terms
        if (owner, order.cl_ord_id) in self._open:
            return [_refuse(held, order.cl_ord_id, _DUPLICATE)]
        if order.symbol != old.symbol or order.buy != old.buy:
            return [_refuse(held, order.cl_ord_id, b"a replace cannot change the series or the side")]
        try:
            rules = checked_rules(order, self._rules_for)
            if not held.least:
                self._check_room(order)
        except ValueError as error:
            return [_refuse(held, order.cl_ord_id, str(error).encode())]
        if order.qty <= held.cum_qty:
            return [_refuse(held, order.cl_ord_id, b"the quantity must exceed the %d already traded" % held.cum_qty)]

        book = self._touch(order.symbol)
        if _keeps_priority(old, order) and not held.least:
            book.side(old.buy).reduce(held, old.qty - order.qty)
            held.terms = order
            self._open[owner, order.cl_ord_id] = self._open.pop((owner, orig_cl_ord_id))
            return [self._report(held, Event.REPLACED)]
        self._reduce(book, held, held.leaves)
        held.terms = order
        held.leaves = order.qty - held.cum_qty
        held.priority = self._take_id()
        reports = [self._report(held, Event.REPLACED)]
        self._enter(held, rules, reports)
        self._wake_contingent(order.symbol, reports)
        return [*reports]

    def cancel(self, orig_cl_ord_id: bytes, cl_ord_id: bytes, *, owner: str = "") -> Answers:
        """The order's terms keep `orig_cl_ord_id`; the report carries `cl_ord_id`."""
        return self._end(owner, orig_cl_ord_id, cl_ord_id, Event.CANCELLED)

    def expire(self, cl_ord_id: bytes, *, owner: str = "") -> Answers:
        return self._end(owner, cl_ord_id, cl_ord_id, Event.EXPIRED)

    def status(self, cl_ord_id: bytes, *, owner: str = "") -> VenueReport:
        held = self._open.get((owner, cl_ord_id))
        return (
            _about(held, Event.STATUS, cl_ord_id, b"")
            if held
            else VenueReport(Event.STATUS, cl_ord_id, Standing.UNKNOWN)
        )

    def mirror(self, symbol: bytes, bid: int, bid_size: int, ask: int, ask_size: int) -> Reports:
        """Replace the outside market's quote. It goes behind the orders already resting at its prices."""
        book = self._touch(symbol)
        for quote in book.outside:
            if quote.leaves:
                book.side(quote.terms.buy).reduce(quote, quote.leaves)
        book.outside = []
        reports: Reports = []
        for buy, price, size in ((True, bid, bid_size), (False, ask, ask_size)):
            if price > 0:
                terms = VenueOrder(b"", symbol, buy, max(size, 1), price, capacity="N")
                # Later than every stamp given and earlier than the next: ties go to the lower id.
                quote = Resting(_OUTSIDE, "", terms, terms.qty, priority=self.next_id)
                book.outside.append(quote)
                if book.side(not buy).is_reached_by(price):
                    plan = Plan(terms, terms.qty, book.side(not buy), self._rules_of(symbol))
                    self._carry_out(book, quote, plan, reports)
        for quote in book.outside:  # only now, so that its two sides never meet
            if quote.leaves:
                book.side(quote.terms.buy).add(quote)
        self._drop_if_empty(symbol, book)
        self._wake_contingent(symbol, reports)
        return reports

    def has_orders(self, symbol: bytes) -> bool:
        book = self._books.get(symbol)
        return book is not None and book.open_orders > 0

    def take_changes(self) -> list[Resting]:
        """Each order touched since the last call, done and rejected ones too. `next_id` moves only with a change."""
        changes = list(self._changes.values())
        self._changes.clear()
        return changes

    def resting(self) -> Iterable[Resting]:
        """A copy of the list of open orders, so the caller may cancel as it goes."""
        return list(self._open.values())

    def restore(self, orders: Iterable[Resting], next_id: int) -> None:
        """Replace everything held with these orders, given in any order. Done ones are passed over."""
        live = sorted((order for order in orders if order.leaves), key=lambda order: order.priority)
        for symbol in list(self._books):
            self._touch(symbol)
        self._books.clear()
        self._open.clear()
        self._changes.clear()
        self.next_id = next_id
        for order in live:
            self._rest(self._touch(order.terms.symbol), order, self._rules_of(order.terms.symbol))

    def take_updates(self) -> list[Update]:
        """For each series that changed: its trades, one an Update, and both sides on its last Update."""
        updates: list[Update] = []
        for symbol, (published, trades) in self._unpublished.items():
            book = self._books.get(symbol)
            top = NO_TOP if book is None else book.top()
            if trades or top != published:
                updates += trades or [Update(symbol)]
                last = updates[-1]
                last.bid, last.bid_size, last.ask, last.ask_size = top
        self._unpublished.clear()
        return updates

    def tops(self) -> Iterator[Update]:
        return iter([Update(symbol, *book.top()) for symbol, book in self._books.items()])

    def _enter(self, incoming: Resting, rules: ClassRules, reports: Reports) -> None:
        terms = incoming.terms
        book = self._touch(terms.symbol)
        self_trade = False
        if book.contingent or book.side(not terms.buy).is_reached_by(terms.price):
            plan = _plan(book, incoming, rules)
            self_trade = plan.self_trade
            if incoming.leaves - plan.left >= (incoming.leaves if terms.tif == FOK else incoming.least):
                self._carry_out(book, incoming, plan, reports)
        if incoming.leaves:
            if self_trade or terms.tif in IMMEDIATE:
                incoming.leaves = 0
                unfilled = b"FOK could not fill in full" if terms.tif == FOK else b"IOC remainder"
                reports.append(self._report(incoming, Event.CANCELLED, _SELF_TRADE if self_trade else unfilled))
            else:
                self._rest(book, incoming, rules)
        self._drop_if_empty(terms.symbol, book)

    def _check_room(self, order: VenueOrder) -> None:
        book, may_wait = (
            self._books.get(order.symbol),
            (order.min_qty or order.all_or_none) and order.tif not in IMMEDIATE,
        )
        if may_wait and book is not None and len(book.contingent) >= MAX_CONTINGENT:
            raise ValueError(f"the series holds its limit of {MAX_CONTINGENT} all-or-none and minimum-quantity orders")

    def _wake_contingent(self, symbol: bytes, reports: Reports) -> None:
        """Each trades as soon as the book can give it its least, and is shown once it has no least."""
        while (book := self._books.get(symbol)) is not None and book.contingent:
            rules = self._rules_of(symbol)
            ready = (each for each in _in_priority(book) if each.leaves - _plan(book, each, rules).left >= each.least)
            order = next(ready, None)
            if order is None:
                return
            leaves = order.leaves
            self._reduce(book, order, leaves)
            order.leaves, order.priority = leaves, self._take_id()
            self._enter(order, rules, reports)

    def _carry_out(self, book: Book, incoming: Resting, plan: Plan, reports: Reports) -> None:
        symbol = incoming.terms.symbol
        for resting, qty in plan.steps:
            if not qty:
                self._reduce(book, resting, resting.leaves)
                reports.append(self._report(resting, Event.CANCELLED, _SELF_TRADE))
                continue
            price = resting.terms.price
            self._reduce(book, resting, qty)
            incoming.leaves -= qty
            for party in (incoming, resting):
                if party.id != _OUTSIDE:
                    party.cum_qty += qty
                    party.cum_value += qty * price
                    reports.append(self._report(party, Event.FILL, b"", qty, price))
            if self._publish:
                self._unpublished[symbol][1].append(Update(symbol, last=price, last_size=qty))

    def _end(self, owner: str, orig_cl_ord_id: bytes, cl_ord_id: bytes, event: Event) -> Answers:
        held = self._open.get((owner, orig_cl_ord_id))
        if held is None:
            return [_unknown(cl_ord_id)]
        book = self._touch(held.terms.symbol)
        self._reduce(book, held, held.leaves)
        self._drop_if_empty(held.terms.symbol, book)
        _, report = self._report(held, event)
        report.cl_ord_id = cl_ord_id
        return [(held, report)]

    def _rest(self, book: Book, order: Resting, rules: ClassRules) -> None:
        if order.least:
            book.contingent[order.id] = order
        else:
            book.side(order.terms.buy).add(order, rules.allocation == "pro-rata")
        book.open_orders += 1
        self._open[order.owner, order.terms.cl_ord_id] = order

    def _reduce(self, book: Book, order: Resting, qty: int) -> None:
        if order.id in book.contingent:
            order.leaves -= qty
        else:
            book.side(order.terms.buy).reduce(order, qty)
        if not order.leaves and order.id != _OUTSIDE:
            book.contingent.pop(order.id, None)
            book.open_orders -= 1
            del self._open[order.owner, order.terms.cl_ord_id]

    def _touch(self, symbol: bytes) -> Book:
        """The book of a series that is about to change."""
        book = self._books.get(symbol)
        if book is None:
            book = self._books[symbol] = Book()
        if self._publish and symbol not in self._unpublished:
            self._unpublished[symbol] = book.top(), []
        return book

    def _drop_if_empty(self, symbol: bytes, book: Book) -> None:
        if not (book.open_orders or book.bids or book.asks):
            del self._books[symbol]

    def _rules_of(self, symbol: bytes) -> ClassRules:
        """Orders may still rest in a class that the configuration has dropped."""
        return self._rules_for(parse_osi(symbol).root) or ClassRules()

    def _take_id(self) -> int:
        self.next_id += 1
        return self.next_id - 1

    def _report(
        self, order: Resting, event: Event, text: bytes = b"", qty: int = 0, price: int = 0
    ) -> tuple[Resting, VenueReport]:
        self._changes[order.id] = order
        exec_id = b"%d" % self._take_id()
        report = _about(order, event, order.terms.cl_ord_id, text)
        report.exec_id, report.last_qty, report.last_price = exec_id, qty, price
        return order, report

    def _reject(self, order: Resting, text: bytes) -> tuple[Resting, VenueReport]:
        _, report = self._report(order, Event.REJECTED, text)
        if (order.owner, order.terms.cl_ord_id) in self._open:
            report.standing = Standing.WORKING  # the order that already has its name
        return order, report


def _in_priority(book: Book) -> list[Resting]:
    return sorted(
        book.contingent.values(), key=lambda each: (each.terms.price * (-1 if each.terms.buy else 1), each.priority)
    )


def _plan(book: Book, incoming: Resting, rules: ClassRules) -> Plan:
    plan = Plan(incoming.terms, incoming.leaves, book.side(not incoming.terms.buy), rules)
    if book.contingent:
        plan.add_contingent(incoming.terms, _in_priority(book))
    return plan


def _keeps_priority(old: VenueOrder, new: VenueOrder) -> bool:
    is_alike = all(
        getattr(new, name) == getattr(old, name) for name in ("price", "capacity", "firm", "min_qty", "all_or_none")
    )
    return is_alike and new.qty <= old.qty and new.tif not in IMMEDIATE


def _about(order: Resting, event: Event, cl_ord_id: bytes, text: bytes) -> VenueReport:
    standing = Standing.WORKING if order.leaves else _ENDINGS.get(event, Standing.FILLED)
    terms = order.terms
    return VenueReport(
        event, cl_ord_id, standing, b"", terms.qty, terms.price, order.leaves, order.cum_qty, order.cum_value, text=text
    )


def _refuse(order: Resting, cl_ord_id: bytes, text: bytes) -> tuple[Resting, VenueReport]:
    return order, _about(order, Event.REFUSED, cl_ord_id, text)


def _unknown(cl_ord_id: bytes) -> tuple[None, VenueReport]:
    return None, VenueReport(Event.REFUSED, cl_ord_id, Standing.UNKNOWN, text=b"no open order has this ClOrdID")
