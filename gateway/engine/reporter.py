"""Reports to the broker that owns an order, and to its firm's drop copies."""

from gateway.domain.order import Order
from gateway.domain.reasons import Reason
from gateway.engine.broker import Broker
from gateway.fix.codec import msgtypes
from gateway.fix.codec.text import text_field
from gateway.fix.dialect import execution_report, reports
from gateway.fix.dialect.orders import Fields, merge_custom, read_reply_route
from gateway.fix.session.step import Step


class Reporter:
    def __init__(self, step: Step, brokers: dict[str, Broker]) -> None:
        self._step = step
        self._brokers = brokers
        self.drop_copies: dict[str, list[Broker]] = {}  # by firm

    def report(
        self,
        order: Order,
        exec_type: bytes,
        extra: bytes = b"",
        ids: bytes = b"",
        custom: bytes = b"",
        owner: bool = True,
    ) -> None:
        """`custom` is the backend's custom fields. With `owner` false only the drop copies are told."""
        terms, stamp = order.terms, self._step.stamp
        order.reports += 1
        if custom or terms.custom:
            extra += merge_custom(custom, terms.custom)
        if owner:
            session = self._brokers[order.session].session
            body = execution_report(order, exec_type, session.fix44, stamp, ids, extra)
            session.send(msgtypes.EXECUTION_REPORT, terms.reply_route + body)
        if self.drop_copies:
            for copy in self.drop_copies.get(order.firm, ()):
                body = execution_report(order, exec_type, copy.session.fix44, stamp, ids, extra)
                copy.session.send(msgtypes.EXECUTION_REPORT, reports.origin_field(order.session) + body)

    def restate(self, order: Order, notice: str) -> None:
        wanted = self._brokers[order.session].rights.restatements
        self.report(order, reports.RESTATED, reports.REPRICED + text_field(notice), owner=wanted)

    def status(self, order: Order, request: Fields) -> None:
        session = self._brokers[order.session].session
        extra = reports.status_request_field(request, session.fix44) + order.terms.custom
        body = execution_report(order, reports.STATUS, session.fix44, self._step.stamp, b"", extra)
        session.send(msgtypes.EXECUTION_REPORT, order.terms.reply_route + body)

    def no_order(self, broker: Broker, request: Fields, serial: int, reason: Reason, detail: str) -> None:
        """Reject a request that never became an order; with `serial` 0, give the status of an unknown one."""
        copies = self.drop_copies.get(broker.rights.firm, ()) if serial else ()
        for reader in (broker, *copies):
            route = read_reply_route(request) if reader is broker else reports.origin_field(broker.name)
            body = reports.no_order_report(request, serial, reason, detail, reader.session.fix44, self._step.stamp)
            reader.session.send(msgtypes.EXECUTION_REPORT, route + body)

    def refuse_change(
        self, order: Order, cl_ord_id: bytes, is_replace: bool, reason: Reason, detail: str | bytes
    ) -> None:
        """Answer a cancel or a replace that had been taken."""
        body = reports.cancel_reject(order, cl_ord_id, order.terms.cl_ord_id, is_replace, reason, detail)
        self._brokers[order.session].session.send(msgtypes.CANCEL_REJECT, order.terms.reply_route + body)
