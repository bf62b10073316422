"""The built-in venue alone, as a node: FIX sessions in front of the exchange, over a journal."""

from collections.abc import Callable, Sequence

from gateway.config.settings import Config, SessionSettings
from gateway.core.reload import policy_of
from gateway.domain.update import Update
from gateway.fix.codec import msgtypes
from gateway.fix.codec.message import Message
from gateway.fix.session.machine import Session
from gateway.store.journal import Journal
from gateway.store.records import Record, VenueChanges
from gateway.venue_server.acceptor import Acceptor
from gateway.venue_server.order_entry import OrderEntry
from gateway.venue_server.publisher import Publisher


class VenueNode(Acceptor):
    """In `config`, [gateway] and [[sessions]] describe the venue itself."""

    def __init__(
        self, config: Config, journal: Journal, now: int, observers: Sequence[Callable[[Record], None]] = ()
    ) -> None:
        super().__init__(config.gateway, journal, now)
        self.observers += observers
        self.on_event: Callable[[list[Update]], None] | None = None  # called within the step, before it is journalled
        self.order_entry = order_entry = OrderEntry(self.step, policy_of(config), self.sessions)
        self._requests = {
            msgtypes.NEW_ORDER: order_entry.new_order,
            msgtypes.REPLACE: order_entry.replace,
            msgtypes.CANCEL: order_entry.cancel,
            msgtypes.STATUS_REQUEST: order_entry.status,
        }
        self._rights = {session.comp_id: session for session in config.sessions}
        state = journal.state
        # Ids start from the clock, so that a new data directory repeats no ExecID that a peer has seen.
        self._journalled_id = state.venue_next_id or now // 1000
        order_entry.exchange.restore(state.resting.values(), self._journalled_id)
        order_entry.orders.restore(journal)
        self.publisher = Publisher(self.step, config.series or ())
        for session in config.sessions:
            self._allow_logon(session)
        # A session that has left the config keeps its numbers, and loses its orders.
        for name in sorted(state.sessions.keys() - self._rights.keys()):
            self._rights[name] = SessionSettings(name, name, cancel_on_disconnect="all")
            self._add_session(self._rights[name])
        self._open_journal()
        with self.turn(now):
            self._expire_all()
            for name in self.sessions:
                self.on_down(self.sessions[name])

    def on_down(self, session: Session) -> None:
        super().on_down(session)
        self.order_entry.cancel_on_disconnect(session.name, self._rights[session.name].cancel_on_disconnect)

    def on_message(self, session: Session, message: Message) -> None:
        if message.type in (msgtypes.NEW_ORDER, msgtypes.REPLACE):
            self._expire_all()  # nothing may trade with an order whose time has run out
        self._settle()  # each request is an event of its own
        if handle := self._requests.get(message.type):
            handle(session, message.fields, self._rights[session.name].firm)
        else:
            super().on_message(session, message)

    def _begin_step(self) -> None:
        hours = self.order_entry.hours
        hours.now = self.step.now
        if hours.now >= hours.next_event:
            hours.turn_page()

    def _expire_all(self) -> None:
        while self.order_entry.orders.expiries.next_due <= self.step.now:
            self.order_entry.expire_some()

    def _tick(self) -> None:
        self.order_entry.expire_some()
        self._settle()
        self.publisher.tick()

    def _settle(self) -> None:
        if updates := self.order_entry.exchange.take_updates():
            self.publisher.publish(updates)
            if self.on_event is not None:
                self.on_event(updates)

    def _collect(self, record: Record) -> bool:
        exchange = self.order_entry.exchange
        if exchange.next_id == self._journalled_id:
            return False
        self._journalled_id = exchange.next_id
        record.venue = VenueChanges(exchange.next_id, exchange.take_changes())
        return True

    def _snapshot(self, record: Record) -> None:
        exchange = self.order_entry.exchange
        record.venue = VenueChanges(exchange.next_id, [*self.order_entry.orders.ended, *exchange.resting()])

    @property
    def work_due(self) -> int:
        return min(self.order_entry.orders.expiries.next_due, self.publisher.next_due)
