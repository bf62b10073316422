"""Session-level and business-level rejects, and keeping secrets out of what is stored."""

import re
from typing import Final

from gateway.domain.reasons import Reason
from gateway.fix.codec import dictionary, pairs, tags
from gateway.fix.codec.message import Fault, Message, Problem
from gateway.fix.codec.text import text_field

_MAX_ECHO: Final = 64
_REVERSED_ROUTE: Final = {115: 128, 116: 129, 144: 145, 128: 115, 129: 116, 145: 144}
_SECRET_FIELD: Final = re.compile(rb"\x010*(%b)=" % b"|".join(b"%d" % tag for tag in sorted(dictionary.SECRET)))
_BUSINESS_REASONS: Final = {Reason.UNSUPPORTED: 3, Reason.UNKNOWN_SERIES: 2}


def session_reject(message: Message, problem: Problem, fix44: bool) -> bytes:
    body = _reference(message)
    if problem.tag is not None:
        body += b"371=%d\x01" % problem.tag
    if fix44 or problem.fault <= Fault.INVALID_MSG_TYPE:  # FIX 4.2 has no later reason
        body += b"373=%d\x01" % problem.fault
    return body + text_field(f"{Reason.INVALID_MESSAGE}: {problem}")


def business_reject(message: Message, reason: Reason, detail: str) -> bytes:
    name = message.fields.get(tags.CL_ORD_ID) or message.fields.get(tags.QUOTE_ID)
    return b"%b%b380=%d\x01%b" % (
        _reference(message),
        b"379=%b\x01" % name[:_MAX_ECHO] if name else b"",
        _BUSINESS_REASONS.get(reason, 0),
        text_field(f"{reason}: {detail}"),
    )


def _reference(message: Message) -> bytes:
    route = b"".join(
        b"%d=%b\x01" % (opposite, value[:_MAX_ECHO])
        for tag, opposite in _REVERSED_ROUTE.items()
        if (value := message.fields.get(tag))
    )
    return b"%b45=%d\x01372=%b\x01" % (route, message.seq, message.type[:_MAX_ECHO])


def redact(raw: bytes) -> bytes:
    """The message without its passwords, or their length. If they cannot be told apart, it is cut short there."""
    if not _SECRET_FIELD.search(raw):
        return raw
    return b"".join(
        b"%d=%b\x01" % (tag, b"***" if tag in dictionary.SECRET else value)
        for tag, value in pairs(raw)
        if dictionary.DATA_AFTER.get(tag) not in dictionary.SECRET
    )
