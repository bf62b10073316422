"""Finding an order in the journal. Files and records are searched as bytes, and few are decoded."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from os import fsencode
from typing import Final, NamedTuple

from msgspec import Struct
from msgspec.msgpack import encode

from gateway.core.profiles import BACKEND
from gateway.domain.clock import NEVER
from gateway.domain.decision import ARRIVAL
from gateway.domain.errors import UserError
from gateway.domain.terms import MAX_ID
from gateway.ops.reports.formatting import day_of, day_span
from gateway.ops.reports.timeline import Explanation, OrderTimeline, RequestTimeline, id_fields
from gateway.store.reader import JournalReader
from gateway.store.records import Record

MAX_MATCHES: Final = 10
_MAX_QUERY: Final = 1024
_CONFIG_NOTE: Final = encode("config")  # every record with a ConfigFact has a note of this topic


class Query(Struct, frozen=True):
    cl_ord_id: str
    session: str | None = None
    day: date | None = None
    order_id: str | None = None


class Findings(Struct):
    matches: list[Explanation]  # oldest first
    more: bool  # older matches were left out


class _Subject(NamedTuple):
    """An order; or, with no id, a session's requests of one day under one name."""

    session: str
    order_id: int
    day: date | None = None
    name: bytes = b""


def explain(reader: JournalReader, query: Query) -> Findings:
    """Raises UserError or OSError."""
    found = _search(reader, query)
    chosen = list(found.items())[:MAX_MATCHES]
    explained = (
        _follow_order(reader, subject, segment) if subject.order_id else _follow_requests(reader, subject)
        for subject, segment in chosen
    )
    matches = sorted(filter(None, explained), key=lambda match: match.events[0].time if match.events else "")
    return Findings(matches, len(found) > MAX_MATCHES)


def _search(reader: JournalReader, query: Query) -> dict[_Subject, int]:
    """The newest subjects first, each with a segment that names it."""
    span = day_span(query.day) if query.day else range(NEVER)
    wanted, spellings = _order_number(query.order_id), _spellings(query.cl_ord_id)
    found: dict[_Subject, int] = {}
    undecided: dict[_Subject, int] = {}  # messages that led to no decision: of interest only if nothing else is
    decided: set[tuple[str, date]] = set()
    for segment in reversed(reader.between(span.start, span.stop) if query.day else reader.segments):
        here: dict[_Subject, None] = {}
        for name in spellings:
            if not (reader.mentions(segment, encode(wanted)) if wanted else _is_named(reader, segment, name)):
                continue
            for record in reader.records(segment, [encode(wanted)] if wanted else _traces(name)):
                for subject, is_decided in _subjects(record, name) if record.time in span else ():
                    if query.session not in (None, subject.session) or wanted not in (0, subject.order_id):
                        continue
                    if is_decided:
                        here[subject] = None
                        decided.add((subject.session, day_of(record.time)))
                        if len(here) > MAX_MATCHES + 1:
                            del here[next(iter(here))]
                    elif len(undecided) <= MAX_MATCHES:
                        undecided[subject] = segment
        found |= dict.fromkeys(reversed(here), segment)
        if len(found) > (0 if wanted else MAX_MATCHES):
            break
    return found | {subject: at for subject, at in undecided.items() if (subject.session, subject.day) not in decided}


def _traces(name: bytes) -> list[bytes]:
    """A ClOrdID as the engine's facts and as FIX messages spell it."""
    return [encode(name[:MAX_ID]), *id_fields(name)]


def _is_named(reader: JournalReader, segment: int, name: bytes) -> bool:
    """One search rules out most segments for a long name. A short one, such as "17", is everywhere by chance."""
    return reader.mentions(segment, name[:MAX_ID]) and any(reader.mentions(segment, text) for text in _traces(name))


def _subjects(record: Record, name: bytes) -> Iterator[tuple[_Subject, bool]]:
    """What the record has under this name, and whether the engine took it up."""
    day, marks = day_of(record.time), id_fields(name)
    if changes := record.engine:
        for order in changes.orders:
            if order.terms.cl_ord_id == name or changes.ids.get(order.session, {}).get(name) == order.id:
                yield _Subject(order.session, order.id), True
        for decision in changes.decisions:
            if decision.cl_ord_id == name[:MAX_ID] and decision.order_id:
                yield _Subject(decision.session, decision.order_id), True
            elif decision.cl_ord_id == name[:MAX_ID]:
                yield _Subject(decision.session, 0, day, name), True
    for fact in record.sessions:
        if fact.name != BACKEND and any(mark in raw for raw in fact.received for mark in marks):
            yield _Subject(fact.name, 0, day, name), False


def _follow_order(reader: JournalReader, subject: _Subject, seen_in: int) -> Explanation | None:
    number, timeline = encode(subject.order_id), OrderTimeline(subject.order_id, subject.session)
    at = reader.segments.index(seen_in)
    while at and not _arrived_in(reader, reader.segments[at], subject.order_id):
        at -= 1
    over_at = NEVER
    for segment in reader.segments[at:]:
        if over_at != NEVER and not reader.begun_before(segment, over_at):
            break
        holding = [number, b"=%x" % subject.order_id]
        for record in _with_configs(reader, segment, holding, timeline) if reader.mentions(segment, number) else ():
            timeline.apply(record)
            if record.engine and any(each.id == subject.order_id and each.outcome for each in record.engine.orders):
                over_at = day_span(day_of(record.time)).stop  # until then a trade can still be busted
        if over_at == NEVER:
            reader.check_whole([segment])
    return timeline.finish()


def _arrived_in(reader: JournalReader, segment: int, order_id: int) -> bool:
    return reader.mentions(segment, encode(order_id)) and any(
        decision.order_id == order_id and decision.occasion == ARRIVAL
        for record in reader.records(segment, [encode(order_id)])
        for decision in (record.engine.decisions if record.engine else ())
    )


def _follow_requests(reader: JournalReader, subject: _Subject) -> Explanation | None:
    assert subject.day is not None
    span, timeline = day_span(subject.day), RequestTimeline(subject.name, subject.session)
    for segment in reader.between(span.start, span.stop):
        if _is_named(reader, segment, subject.name):
            for record in _with_configs(reader, segment, _traces(subject.name), timeline):
                if record.time in span:
                    timeline.apply(record)
    return timeline.finish()


def _with_configs(
    reader: JournalReader, segment: int, holding: list[bytes], timeline: OrderTimeline | RequestTimeline
) -> Iterator[Record]:
    """The segment's records, with the timeline told of each config as it comes into force."""
    opening = reader.opening(segment)
    if opening and opening.config:
        timeline.configs = {opening.config.version: opening.config}
    for record in reader.records(segment, [*holding, _CONFIG_NOTE]):
        if record.config:
            timeline.configs[record.config.version] = record.config
        yield record


def _spellings(cl_ord_id: str) -> list[bytes]:
    """FIX does not say how text is encoded."""
    if not 0 < len(cl_ord_id) <= _MAX_QUERY:
        raise UserError(f"Give a ClOrdID of 1 to {_MAX_QUERY} characters.")
    spellings = [fsencode(cl_ord_id)]
    with suppress(UnicodeEncodeError):
        spellings.append(cl_ord_id.encode("latin-1"))
    return list(dict.fromkeys(spellings))


def _order_number(order_id: str | None) -> int:
    if order_id is not None and not re.fullmatch(r"0*[1-9a-fA-F][0-9a-fA-F]{0,15}", order_id):
        raise UserError(
            f"{order_id[:40]!r} is not an OrderID. Give tag 37 of the gateway's reports, which is hexadecimal."
        )
    return int(order_id, 16) if order_id else 0
