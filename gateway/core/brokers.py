"""The application behind every broker session: each message goes to the part of the engine that handles it."""

from collections.abc import Callable

from gateway.domain.errors import Refusal
from gateway.domain.note import printable
from gateway.domain.reasons import Reason
from gateway.engine.engine import Engine
from gateway.fix.codec import msgtypes, tags
from gateway.fix.codec.message import Message
from gateway.fix.session.machine import Session


class BrokerSessions:
    def __init__(self, engine: Engine, settle: Callable[[], None] | None) -> None:
        """`settle` lets a built-in venue answer, so that the next message meets the book as it then is."""
        self._engine = engine
        self._settle = settle
        requests = engine.requests
        self._requests = {
            msgtypes.NEW_ORDER: requests.new_order,
            msgtypes.CANCEL: requests.cancel,
            msgtypes.REPLACE: requests.replace,
            msgtypes.STATUS_REQUEST: requests.status,
            msgtypes.MASS_CANCEL: requests.mass_cancel,
        }
        self._bulk = {msgtypes.MASS_QUOTE: engine.quotes.mass_quote, msgtypes.QUOTE_CANCEL: engine.quotes.quote_cancel}

    def on_up(self, session: Session) -> None:
        pass

    def on_down(self, session: Session) -> None:
        self._engine.cancel_on_disconnect(self._engine.brokers[session.name])

    def on_message(self, session: Session, message: Message) -> None:
        broker, kind = self._engine.brokers[session.name], message.type
        handler = self._requests.get(kind)
        try:
            if handler is not None and not broker.rights.drop_copy:
                handler(broker, message.fields)
            elif kind in (msgtypes.REJECT, msgtypes.BUSINESS_REJECT):
                seq, text = (printable(message.fields.get(tag, b"")) for tag in (tags.REF_SEQ_NUM, tags.TEXT))
                session.note("reject", f"the peer refused message {seq}: {text}", warning=True)
            elif kind == msgtypes.HEARTBEAT:
                return
            elif broker.rights.drop_copy:
                raise Refusal(Reason.NOT_ENTITLED, "a drop copy is read-only")
            elif kind in self._bulk:
                self._bulk[kind](broker, message)
            else:
                raise Refusal(Reason.UNSUPPORTED, "Unsupported Message Type")
        except Refusal as refusal:
            session.reject_business(message, refusal.reason, refusal.detail)
        if self._settle is not None:
            self._settle()
