"""What the journal keeps of a session."""

from typing import Protocol

from msgspec import Struct


class SessionFact(Struct, array_like=True, gc=False):
    """A session's numbers after a step, and its traffic in that step. `sent` ends at `next_out` - 1."""

    name: str
    next_in: int
    next_out: int
    reset_at: int
    undelivered: int  # the first message made while nobody was logged on, or 0
    was_reset: bool  # what the session had sent before this fact can no longer be resent
    received: list[bytes]
    sent: list[bytes]

    def find(self, seq: int) -> bytes | None:
        return self.sent[seq - self.next_out] if self.next_out - len(self.sent) <= seq < self.next_out else None


class History(Protocol):
    def sent(self, session: str, seq: int) -> bytes | None:
        """A journalled message, if it is still kept."""

    def next_kept(self, session: str, seq: int) -> int:
        """Given a number that is not kept, the next that is; beyond any number if there is none."""
