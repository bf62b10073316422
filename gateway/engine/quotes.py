"""Bulk messages. Each side of a quote is a Day order of capacity M at the backend, replaced in place."""

from typing import TYPE_CHECKING, Final

from msgspec.structs import replace

from gateway.domain.decision import ARRIVAL
from gateway.domain.errors import Refusal
from gateway.domain.order import FILLED, REJECTED, Cancellation, Order, Terms
from gateway.domain.reasons import Reason
from gateway.domain.series import ROOT, Series, parse_osi
from gateway.engine.broker import Broker
from gateway.engine.facts import Batch
from gateway.fix.codec import msgtypes, tags
from gateway.fix.codec.message import Message
from gateway.fix.dialect import quotes
from gateway.fix.dialect.instrument import MAX_ROOT
from gateway.fix.dialect.orders import MAX_ID, Fields, is_zero, read_order_series, read_price, read_quantity

if TYPE_CHECKING:
    from gateway.engine.engine import Engine

MAX_ENTRIES: Final = 1000
MAX_UNACKNOWLEDGED: Final = 10_000
_SIDES: Final = {
    True: (tags.BID_PX, "BidPx (132)", tags.BID_SIZE, "BidSize (134)"),
    False: (tags.OFFER_PX, "OfferPx (133)", tags.OFFER_SIZE, "OfferSize (135)"),
}


class Quotes:
    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._ledger = engine.ledger
        self.batches: dict[int, Batch] = {}
        self._awaited: dict[int, int] = {}  # how many things each batch still waits for

    def restore(self, batches: dict[int, Batch], orders: list[Order]) -> None:
        self.batches = batches
        self._awaited = dict.fromkeys(batches, 0)
        for batch in batches.values():
            self._engine.brokers[batch.session].unacknowledged_batches += 1
        for order in orders:
            if order.cancellation is None:
                self._engine.brokers[order.session].quotes[order.terms.symbol, order.terms.buy] = order
            for batch_id in order.batches:
                self._awaited[batch_id] += 1

    def mass_quote(self, broker: Broker, message: Message) -> None:
        entries = quotes.read_quote_entries(message.raw)
        blanket = self._blanket_refusal(broker, message.fields, len(entries))
        batch = self._begin(broker, message.fields, quotes.ACCEPTED, len(entries))
        for entry in entries:
            self._apply_entry(broker, batch, entry, message.fields.get(tags.ACCOUNT, b""), blanket)
        self._release(batch.id)

    def quote_cancel(self, broker: Broker, message: Message) -> None:
        broker.spend_message(self._engine.step.now)
        kind = int(message.fields[tags.QUOTE_CANCEL_TYPE])
        try:
            chosen = _chosen_by_cancel(broker, kind, quotes.read_cancel_entries(message.raw))
        except Refusal as refusal:
            quote_id = message.fields[tags.QUOTE_ID][:MAX_ID]
            broker.session.send(msgtypes.QUOTE_ACK, quotes.quote_ack(quote_id, quotes.REJECTED, [], str(refusal)))
            return
        batch = self._begin(broker, message.fields, kind, 0)
        for order in chosen:
            self._pull(order, batch)
        self._release(batch.id)

    # Told by the rest of the engine

    def withdraw(self, order: Order) -> None:
        """The order is on its way out, so the next quote on its side starts a new one."""
        standing = self._engine.brokers[order.session].quotes
        if standing.get(side := (order.terms.symbol, order.terms.buy)) is order:
            del standing[side]

    def settled(self, order: Order) -> None:
        batches, order.batches = order.batches, ()
        self._ledger.changed[order.id] = order
        for batch_id in batches:
            self._release(batch_id)

    def ended(self, order: Order) -> None:
        """If it filled with an update on the way, the update becomes a new order."""
        self.withdraw(order)
        update = order.wanted or (order.replacement and order.replacement.terms)
        if update and order.cancellation is None and order.batches:
            batch = self.batches[order.batches[-1]]
            if order.status == FILLED:
                self._place(
                    self._engine.brokers[order.session],
                    batch,
                    replace(update, qty=update.quote_size),
                    parse_osi(update.symbol),
                )
            else:
                self.note_refusal(order, update, f"{Reason.TOO_LATE}: the backend removed the quote")
        order.wanted = order.replacement = order.cancellation = None
        self.settled(order)

    def update_refused(self, order: Order, terms: Terms, text: str) -> None:
        self.note_refusal(order, terms, text)
        if order.wanted is None and order.cancellation is None:
            self._engine.lifecycle.request_cancel(order, Cancellation())
        else:
            self._engine.router.sync(order)

    def note_refusal(self, order: Order, terms: Terms, text: str) -> None:
        """Tell the message that asked for `terms`: the latest, unless a later update is already waiting."""
        if order.batches:
            superseded = order.wanted is not None and order.wanted is not terms
            self._reject(self.batches[order.batches[0 if superseded else -1]], terms.quote_set, terms.cl_ord_id, text)

    # One entry

    def _apply_entry(
        self, broker: Broker, batch: Batch, entry: Fields, account: bytes, blanket: Refusal | None
    ) -> None:
        series = None
        try:
            series = read_order_series(entry)
            if blanket is not None:
                raise Refusal(blanket.reason, blanket.detail)
            sides = _read_sides(entry, series, account)
        except Refusal as refusal:
            self._reject(batch, entry[tags.QUOTE_SET_ID], entry[tags.QUOTE_ENTRY_ID], str(refusal))
            self._engine.checks.record_bad_request(broker, 0, entry[tags.QUOTE_ENTRY_ID], ARRIVAL, refusal)
            sides = dict.fromkeys((True, False)) if series else {}
        if series is None:
            return
        # A bid that rises to the old offer goes second, so that the quote does not trade with itself.
        bid, old_offer = sides.get(True), broker.quotes.get((series.symbol, False))
        offer_first = bid is not None and old_offer is not None and bid.limit >= old_offer.target
        for buy in (False, True) if offer_first else (True, False):
            if buy in sides:
                self._apply_side(broker, batch, series, buy, sides[buy])

    def _apply_side(self, broker: Broker, batch: Batch, series: Series, buy: bool, terms: Terms | None) -> None:
        engine = self._engine
        order = broker.quotes.get((series.symbol, buy))
        replaceable = order is not None and engine.router.up and (order.live or order.pending)
        if order is not None and not (replaceable and terms and terms.account == order.terms.account):
            self._pull(order, batch)
            order = None
        if terms is None:
            return
        if order is None:
            self._place(broker, batch, terms, series)
            return
        self._await(order, batch)
        order.wanted = terms
        engine.router.sync(order)

    def _place(self, broker: Broker, batch: Batch, terms: Terms, series: Series) -> None:
        order = Order(self._ledger.take_id(), broker.name, broker.rights.firm, terms)
        try:
            verdict = self._engine.checks.approve(order, terms, series, ARRIVAL)
        except Refusal as refusal:
            order.status = REJECTED
            self._ledger.changed[order.id] = order
            self._reject(batch, terms.quote_set, terms.cl_ord_id, str(refusal))
            return
        broker.quotes[terms.symbol, terms.buy] = order
        self._await(order, batch)
        self._engine.lifecycle.open(broker, order, verdict)

    def _pull(self, order: Order, batch: Batch) -> None:
        self._await(order, batch)
        self._engine.lifecycle.request_cancel(order, order.cancellation or Cancellation())

    # The acknowledgement

    def _blanket_refusal(self, broker: Broker, fields: Fields, entries: int) -> Refusal | None:
        if not broker.spend_message(self._engine.step.now):
            return broker.over_rate()
        if entries > MAX_ENTRIES:
            return Refusal(Reason.INVALID_ORDER, f"a MassQuote may hold {MAX_ENTRIES} entries")
        if len(fields.get(tags.ACCOUNT, b"")) > MAX_ID:
            return Refusal(Reason.INVALID_ORDER, f"Account (1) is longer than {MAX_ID} bytes")
        if broker.unacknowledged_batches >= MAX_UNACKNOWLEDGED:
            return Refusal(Reason.VENUE_BUSY, f"{MAX_UNACKNOWLEDGED} bulk messages are waiting for the backend")
        return None

    def _begin(self, broker: Broker, fields: Fields, status: int, entries: int) -> Batch:
        batch = Batch(self._ledger.take_id(), broker.name, fields[tags.QUOTE_ID][:MAX_ID], status, entries)
        self.batches[batch.id] = self._ledger.batches[batch.id] = batch
        self._awaited[batch.id] = 1  # until every entry has been looked at
        broker.unacknowledged_batches += 1
        return batch

    def _await(self, order: Order, batch: Batch) -> None:
        order.batches += (batch.id,)
        self._awaited[batch.id] += 1
        self._ledger.changed[order.id] = order

    def _reject(self, batch: Batch, set_id: bytes, entry_id: bytes, text: str) -> None:
        batch.rejected.append(quotes.RejectedEntry(set_id, entry_id, text))
        self._ledger.batches[batch.id] = batch

    def _release(self, batch_id: int) -> None:
        self._awaited[batch_id] -= 1
        if self._awaited[batch_id]:
            return
        del self._awaited[batch_id]
        batch = self._ledger.batches[batch_id] = self.batches.pop(batch_id)
        batch.done = True
        broker = self._engine.brokers[batch.session]
        broker.unacknowledged_batches -= 1
        all_rejected = 0 < batch.entries <= len({(entry.set_id, entry.entry_id) for entry in batch.rejected})
        status = quotes.REJECTED if all_rejected else batch.status
        broker.session.send(msgtypes.QUOTE_ACK, quotes.quote_ack(batch.quote_id, status, batch.rejected))


def _read_sides(entry: Fields, series: Series, account: bytes) -> dict[bool, Terms | None]:
    """By side: new terms, or None to withdraw it. A side that the entry does not mention is left alone."""
    sides: dict[bool, Terms | None] = {}
    for buy, (price_tag, price_name, size_tag, size_name) in _SIDES.items():
        price, size = entry.get(price_tag), entry.get(size_tag)
        if (price and is_zero(price)) or (size and is_zero(size)):
            sides[buy] = None
        elif price or size:
            qty, limit = read_quantity(size, size_name), read_price(price, price_name)
            terms = sides[buy] = Terms(entry[tags.QUOTE_ENTRY_ID], series.symbol, series.root, buy, qty, limit)
            terms.capacity, terms.bulk, terms.account = "M", True, account
            terms.quote_set, terms.quote_size = entry[tags.QUOTE_SET_ID], qty
            terms.osi_form = entry[tags.SYMBOL] if len(entry[tags.SYMBOL]) > MAX_ROOT else b""
    bid, offer = sides.get(True), sides.get(False)
    if not sides:
        raise Refusal(Reason.INVALID_ORDER, "the entry has neither a bid nor an offer")
    if bid and offer and bid.limit >= offer.limit:
        raise Refusal(Reason.INVALID_ORDER, "the bid is not below the offer")
    return sides


def _chosen_by_cancel(broker: Broker, kind: int, entries: list[Fields]) -> list[Order]:
    if kind == quotes.CANCEL_ALL:
        return list(broker.quotes.values())
    if kind not in (quotes.CANCEL_SYMBOLS, quotes.CANCEL_UNDERLYING) or not entries:
        raise Refusal(Reason.INVALID_ORDER, "QuoteCancelType (298) must be 4, or 1 or 3 with at least one entry")
    names: set[bytes | str] = set()
    for entry in entries:
        name = entry.get(tags.UNDERLYING_SYMBOL if kind == quotes.CANCEL_UNDERLYING else 0) or entry[tags.SYMBOL]
        whole_class = kind == quotes.CANCEL_UNDERLYING or tags.STRIKE_PRICE not in entry
        root = name.decode("latin-1")
        names.add(root if whole_class and ROOT.fullmatch(root) else read_order_series(entry).symbol)
    return [order for order in broker.quotes.values() if order.terms.symbol in names or order.terms.root in names]
