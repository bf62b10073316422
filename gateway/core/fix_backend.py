"""An external backend, reached over FIX."""

from typing import Final

from gateway.domain.backend import Event, VenueReport
from gateway.domain.note import printable
from gateway.domain.order import FILLED, Order, Terms
from gateway.domain.reasons import Reason
from gateway.engine.engine import Engine
from gateway.fix.codec import msgtypes, pairs, tags
from gateway.fix.codec.message import Message
from gateway.fix.dialect import backend, order_request, read_execution
from gateway.fix.session.machine import Session
from gateway.fix.session.profile import Profile
from gateway.fix.session.step import Step

_REFUSALS: Final = {
    **dict.fromkeys((msgtypes.NEW_ORDER, msgtypes.REPLACE, msgtypes.CANCEL), Event.REFUSED),
    msgtypes.STATUS_REQUEST: Event.NO_STATUS,
}


class FixBackend:
    engine: Engine

    def __init__(self, profile: Profile, step: Step) -> None:
        self._step = step
        self.session = Session(profile, step, self)

    def submit(self, order: Order, terms: Terms) -> None:
        body = order_request(order, terms, self.session.fix44, self._step.stamp)
        self.session.send(msgtypes.REPLACE if order.live else msgtypes.NEW_ORDER, body)

    def cancel(self, order: Order) -> None:
        self.session.send(msgtypes.CANCEL, backend.cancel_request(order, self.session.fix44, self._step.stamp))

    def query(self, order: Order, revision: int) -> None:
        self.session.send(msgtypes.STATUS_REQUEST, backend.status_request(order, revision, self.session.fix44))

    def on_up(self, session: Session) -> None:
        self.engine.backend_up(session.reset_at)

    def on_down(self, session: Session) -> None:
        self.engine.backend_down()

    def on_message(self, session: Session, message: Message) -> None:
        kind, report = message.type, None
        if kind == msgtypes.EXECUTION_REPORT:
            try:
                report = read_execution(message.fields, self.engine.policy.custom_tags)
            except ValueError as error:
                session.note("backend", f"message {message.seq} is a trade that cannot be read: {error}", warning=True)
                session.reject_business(message, Reason.INVALID_MESSAGE, str(error))
                self.engine.outcomes.ask_status(message.fields.get(tags.CL_ORD_ID, b""))
        elif kind == msgtypes.CANCEL_REJECT:
            report = backend.read_cancel_reject(message.fields)
            if message.fields.get(tags.ORD_STATUS) == FILLED:  # if the order is still open here, a fill is missing
                self.engine.outcomes.ask_status(report.cl_ord_id)
        elif kind in (msgtypes.REJECT, msgtypes.BUSINESS_REJECT):
            report = self._refusal(message.fields)
        if report is not None:
            self.engine.outcomes.on_report(report)

    def _refusal(self, fields: dict[int, bytes]) -> VenueReport | None:
        """A request that the backend could not read is a request refused."""
        seq, text = fields.get(tags.REF_SEQ_NUM, b""), fields.get(tags.TEXT, b"")
        self.session.note("reject", f"the backend refused message {printable(seq)}: {printable(text)}", warning=True)
        raw = self.session.find_sent(int(seq)) if seq.isdigit() and len(seq) < 19 else None
        request = dict(pairs(raw)) if raw else {tags.CL_ORD_ID: fields.get(tags.BUSINESS_REJECT_REF_ID, b"")}
        event = _REFUSALS.get(request.get(tags.MSG_TYPE) or fields.get(tags.REF_MSG_TYPE, b""))
        return VenueReport(event, request[tags.CL_ORD_ID], text=text) if event else None
