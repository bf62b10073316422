"""The latest decisions, kept as they were made and put into words only when someone asks."""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Final

from msgspec import Struct

from gateway.domain.decision import Decision
from gateway.domain.reasons import Reason
from gateway.domain.terms import Terms
from gateway.ops.reports.formatting import FormattedDecision, FormattedTerms, format_decision, format_terms, format_time
from gateway.store.records import Record

KEPT: Final = 50
_UNCHANGED: Final = Reason.UNCHANGED
_Step = tuple[int, list[Decision], dict[int, Terms]]


class RecentDecision(Struct):
    time: str
    decision: FormattedDecision
    terms: FormattedTerms | None  # the order's, after the step


class RecentDecisions:
    """An observer of journal records. Interventions are kept apart, or ordinary orders would crowd them out."""

    def __init__(self) -> None:
        self._all: deque[_Step] = deque(maxlen=KEPT)
        self._interventions: deque[_Step] = deque(maxlen=KEPT)

    def __call__(self, record: Record) -> None:
        changes = record.engine
        if changes is None or not changes.decisions:
            return
        terms = {}
        for order in changes.orders[-2 * KEPT :]:
            terms[order.id] = order.terms
        self._all.append((record.time, changes.decisions[-KEPT:], terms))
        for decision in changes.decisions:
            if decision.code is not _UNCHANGED:
                self._keep_interventions(record.time, changes.decisions, terms)
                return

    def latest(self, interventions_only: bool) -> Iterator[RecentDecision]:
        """Newest first."""
        steps = reversed(list(self._interventions if interventions_only else self._all))
        made = ((time, each, terms.get(each.order_id)) for time, decisions, terms in steps for each in decisions[::-1])
        for time, decision, terms in islice(made, KEPT):
            yield RecentDecision(format_time(time), format_decision(decision), format_terms(terms) if terms else None)

    def _keep_interventions(self, time: int, decisions: list[Decision], terms: dict[int, Terms]) -> None:
        last = islice((decision for decision in reversed(decisions) if decision.code is not _UNCHANGED), KEPT)
        self._interventions.append((time, list(last)[::-1], terms))
