"""The application behind every broker session: it reads each message, and hands the engine what it asks."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Final

from gateway.core.reporter import Reporter
from gateway.domain.errors import Refusal
from gateway.domain.note import printable
from gateway.domain.order import Order
from gateway.domain.reasons import Notice, Reason
from gateway.domain.strategy import Instrument
from gateway.domain.terms import MAX_ID, Terms
from gateway.engine.broker import Broker
from gateway.engine.engine import Engine
from gateway.engine.facts import Sweep
from gateway.fix.codec import msgtypes, tags
from gateway.fix.codec.message import Message
from gateway.fix.dialect import quotes, read_order, read_replacement, reports
from gateway.fix.dialect.forwarding import Reading
from gateway.fix.dialect.multileg import is_multileg, read_multileg, read_multileg_replacement
from gateway.fix.dialect.orders import Fields, read_mass_cancel, read_reply_route
from gateway.fix.session.machine import Session

Fit = Callable[[Terms, str, Terms | None], None]  # given an order's terms, its firm, and the terms that they replace
_Read = Callable[[Message, Reading], tuple[Terms, Instrument]]

_MAX_UNKNOWN_TAGS: Final = 100  # logged for one session
_FREE_CANCEL_BYTES: Final = 1024  # a cancel that is taken never counts towards a logout
_YES: Final = b"Y"
_MASS_CANCEL: Final = Notice.of(Reason.MASS_CANCEL, "at the session's request")


class BrokerSessions:
    def __init__(self, engine: Engine, reporter: Reporter, settle: Callable[[], None]) -> None:
        """`settle` finishes what a message has set going, so that the next one meets the book as it then is."""
        self._engine = engine
        self._brokers = engine.book.brokers
        self._requests = engine.requests
        self._reporter = reporter
        self._settle = settle
        self._readings: dict[str, Reading] = {}  # by session
        self._unknown_tags: defaultdict[str, set[int]] = defaultdict(set)
        self.fit: Fit | None = None  # None if the backend takes every order as it is
        self._handlers: dict[bytes, Callable[[Session, Broker, Message], None]] = {
            msgtypes.NEW_ORDER: self._new_order,
            msgtypes.NEW_MULTILEG: partial(self._new_order, read=read_multileg),
            msgtypes.CANCEL: self._change,
            msgtypes.REPLACE: self._change,
            msgtypes.REPLACE_MULTILEG: self._change,
            msgtypes.STATUS_REQUEST: self._status,
            msgtypes.MASS_CANCEL: self._mass_cancel,
            msgtypes.MASS_QUOTE: self._mass_quote,
            msgtypes.QUOTE_CANCEL: self._quote_cancel,
        }

    def configure(self, session: Session, custom_tags: frozenset[int], backend_fix44: bool) -> None:
        on_unknown = partial(self._on_unknown_tag, session)
        self._readings[session.name] = Reading(custom_tags, session.fix44, backend_fix44, on_unknown)

    def on_up(self, session: Session) -> None:
        pass

    def on_down(self, session: Session) -> None:
        self._engine.cancel_on_disconnect(self._brokers[session.name])

    def on_message(self, session: Session, message: Message) -> None:
        broker, kind = self._brokers[session.name], message.type
        handler = self._handlers.get(kind)
        if handler is not None and not broker.rights.drop_copy:
            broker.spend_message(session.step.now)
            handler(session, broker, message)
            self._settle()
        elif kind in (msgtypes.REJECT, msgtypes.BUSINESS_REJECT):
            seq, text = (printable(message.fields.get(tag, b"")) for tag in (tags.REF_SEQ_NUM, tags.TEXT))
            session.note("reject", f"the peer refused message {seq}: {text}", warning=True)
        elif kind == msgtypes.HEARTBEAT:
            pass
        elif broker.rights.drop_copy:
            session.reject_business(message, Reason.NOT_ENTITLED, "a drop copy is read-only")
        else:
            session.reject_business(message, Reason.UNSUPPORTED, "Unsupported Message Type")

    def _new_order(self, session: Session, broker: Broker, message: Message, read: _Read = read_order) -> None:
        try:
            terms, instrument = read(message, self._readings[session.name])
            if self.fit is not None:
                self.fit(terms, broker.rights.firm, None)
            if broker.ids_over_rate and broker.has_forgotten_ids and message.fields.get(tags.POSS_RESEND) == _YES:
                raise Refusal(Reason.RATE_LIMIT, "so many were refused today that this could repeat one of them")
            self._requests.new_order(broker, terms, instrument)
        except Refusal as refusal:
            fields, name = message.fields, message.fields[tags.CL_ORD_ID]
            if not self._is_answered_as_repeat(session, broker, message):
                serial, why = self._requests.refuse(broker, name, refusal)
                self._reporter.no_order(broker.rights, fields, serial, why)

    def _change(self, session: Session, broker: Broker, message: Message) -> None:
        fields, is_replace = message.fields, message.type != msgtypes.CANCEL
        name, named = fields[tags.CL_ORD_ID], fields[tags.ORIG_CL_ORD_ID]
        if self._is_answered_as_repeat(session, broker, message):
            return
        order: Order | None = self._requests.find(broker, named)
        try:
            if is_replace:
                self._requests.replace(broker, name, order, named, partial(self._new_terms, broker, message))
            else:
                self._requests.cancel(broker, name, order)
                session.budget.owed -= min(len(message.raw), _FREE_CANCEL_BYTES)
        except Refusal as refusal:
            body = reports.cancel_reject(order, name, named, is_replace, refusal.notice)
            session.send(msgtypes.CANCEL_REJECT, read_reply_route(fields) + body)

    def _new_terms(self, broker: Broker, message: Message, old: Terms) -> Terms:
        read = read_multileg_replacement if is_multileg(message, old) else read_replacement
        terms = read(message, old, self._readings[broker.name])
        if self.fit is not None:
            self.fit(terms, broker.rights.firm, old)
        return terms

    def _on_unknown_tag(self, session: Session, tag: int) -> None:
        known = self._unknown_tags[session.name]
        if tag not in known and len(known) < _MAX_UNKNOWN_TAGS:
            known.add(tag)
            remedy = "; gateway.custom_tags would forward it" if tag >= 5000 else ""
            more = "; no more such tags will be logged" if len(known) == _MAX_UNKNOWN_TAGS else ""
            session.note("field", f"tag {tag} of an order is unknown, and ignored{remedy}{more}", warning=True)

    def _status(self, session: Session, broker: Broker, message: Message) -> None:
        order = self._requests.find(broker, message.fields[tags.CL_ORD_ID])
        if order is None:
            why = Refusal(Reason.UNKNOWN_ORDER, "no order has this ClOrdID")
            self._reporter.no_order(broker.rights, message.fields, 0, why)
        else:
            self._reporter.status(order, message.fields)

    def _mass_cancel(self, session: Session, broker: Broker, message: Message) -> None:
        """Reaches the session's own orders and quotes only. FIX 4.2 has no report for it but the cancels."""
        fields = message.fields
        if _is_repeat(broker, fields):
            return
        serial, sweeps = self._engine.book.take_id(), self._engine.sweeps
        try:
            self._requests.claim(broker, fields[tags.CL_ORD_ID], 0, always=True)
            root, symbol, buy = read_mass_cancel(fields)
            reply = reports.mass_cancel_report(fields, serial) if session.fix44 else b""
            sweeps.check_room(sweep := Sweep(_MASS_CANCEL, "session", broker.name, 0, root, symbol, buy, reply=reply))
        except Refusal as refusal:
            if session.fix44:
                session.send(msgtypes.MASS_CANCEL_REPORT, reports.mass_cancel_report(fields, serial, str(refusal)))
            else:
                session.reject_business(message, refusal.reason, refusal.detail)
        else:
            sweeps.start(sweep)

    def _mass_quote(self, session: Session, broker: Broker, message: Message) -> None:
        fit, firm = self.fit, broker.rights.firm
        fit_side = None if fit is None else lambda terms: fit(terms, firm, None)
        entries = quotes.read_mass_quote(message, self._readings[session.name], fit_side)
        self._engine.settle_each(
            self._engine.quotes.mass_quote(broker, message.fields[tags.QUOTE_ID][:MAX_ID], entries)
        )

    def _quote_cancel(self, session: Session, broker: Broker, message: Message) -> None:
        quote_id, kind = message.fields[tags.QUOTE_ID][:MAX_ID], int(message.fields[tags.QUOTE_CANCEL_TYPE])
        try:
            symbols, roots = quotes.read_quote_cancel(message.raw, kind)
            work = self._engine.quotes.cancel(broker, quote_id, kind, symbols, roots)
        except Refusal as refusal:
            session.send(msgtypes.QUOTE_ACK, quotes.quote_reject(quote_id, refusal.notice))
        else:
            self._engine.settle_each(work)

    def _is_answered_as_repeat(self, session: Session, broker: Broker, message: Message) -> bool:
        """A request flagged as possibly sent before, that was: PossResend gets the order's status, PossDup nothing."""
        is_repeat = _is_repeat(broker, message.fields)
        if is_repeat and message.fields.get(tags.POSS_RESEND) == _YES:
            self._status(session, broker, message)
        return is_repeat


def _is_repeat(broker: Broker, fields: Fields) -> bool:
    is_flagged = _YES in (fields.get(tags.POSS_DUP), fields.get(tags.POSS_RESEND))
    return is_flagged and broker.ids.get(fields[tags.CL_ORD_ID]) is not None
