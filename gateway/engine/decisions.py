"""The record of each decision, with the quote and the config that it went by."""

from collections import Counter

from gateway.domain.decision import Decision
from gateway.domain.errors import Refusal
from gateway.domain.order import Order
from gateway.domain.terms import Terms
from gateway.engine.book import Book
from gateway.engine.hours import Hours
from gateway.market.market import Market
from gateway.market.nbbo import Nbbo


class Decisions:
    def __init__(self, book: Book, hours: Hours, market: Market) -> None:
        self._book = book
        self._hours = hours
        self._market = market
        self.counts: dict[tuple[str, str, bool], int] = {}  # by occasion, code and whether refused
        self.exclusions: Counter[str] = Counter()

    def record(
        self,
        order: Order,
        terms: Terms,
        occasion: str,
        code: str,
        price: int | None,
        figures: dict[str, int] | None,
        nbbo: Nbbo | None = None,
    ) -> Decision:
        """`nbbo` is by default the series' current one."""
        book = self._book
        version = book.controls.config_version
        decision = Decision(order.id, order.session, terms.cl_ord_id, occasion, code, version, price, figures)
        if nbbo is not None or (nbbo := self._market.quote(terms.symbol)) is not None:
            decision.quoted, decision.bid, decision.ask, decision.last = True, nbbo.bid, nbbo.ask, nbbo.last
        if self._hours.recorded:
            decision.market_time = self._hours.now
        book.decisions.append(decision)
        return decision

    def record_refusal(
        self, order: Order, terms: Terms, occasion: str, refusal: Refusal, nbbo: Nbbo | None = None
    ) -> None:
        decision = self.record(order, terms, occasion, refusal.reason, None, refusal.figures, nbbo)
        decision.refused, decision.text = True, refusal.detail

    def record_bad_request(self, session: str, order_id: int, name: bytes, occasion: str, refusal: Refusal) -> None:
        """A request refused before it reached the checks. `order_id` is 0 if it concerns no order."""
        version = self._book.controls.config_version
        self._book.decisions.append(
            Decision(order_id, session, name, occasion, refusal.reason, version, refused=True, text=refusal.detail)
        )

    def count(self, decisions: list[Decision]) -> None:
        counts = self.counts
        for decision in decisions:
            kind = (decision.occasion, decision.code, decision.refused)
            counts[kind] = counts.get(kind, 0) + 1
            if decision.excluded:
                self.exclusions[decision.excluded] += 1
