"""Which messages the session can hand straight to its application."""

from gateway.fix.codec import dictionary, msgtypes, tags
from gateway.fix.codec.message import Garbled, Message


def plain_run(
    messages: list[Message | Garbled],
    start: int,
    seq: int,
    earliest: int,
    latest: int,
    opening: bytes,
    sender: bytes,
    target: bytes,
) -> int:
    """Where the run from `start` ends: of sound application messages, numbered from `seq`, that hold no secret."""
    for at in range(start, len(messages)):
        message = messages[at]
        if not (
            isinstance(message, Message)
            and message.seq == seq + at - start
            and message.problem is None
            and message.type not in msgtypes.ADMIN
            and earliest <= message.sending_time <= latest
            and message.fields[tags.SENDER_COMP_ID] == sender
            and message.fields[tags.TARGET_COMP_ID] == target
            and message.raw.startswith(opening)
            and tags.POSS_DUP not in message.fields
            and message.fields.keys().isdisjoint(dictionary.SECRET)
        ):
            return at
    return len(messages)
