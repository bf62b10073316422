"""One connection: its decoder, and its output in the order it must reach the wire."""

from collections import deque
from collections.abc import Callable
from typing import Final, Protocol

from gateway.domain.clock import SECOND
from gateway.fix.codec import Decoder
from gateway.fix.codec.message import Garbled, Message
from gateway.fix.session.disconnect import Disconnect
from gateway.fix.session.profile import Profile
from gateway.fix.session.resend import Replay

MAX_UNREAD_BYTES: Final = 4 << 20
MAX_UNREAD_TIME: Final = 10 * SECOND
MAX_REPLAYS: Final = 32
_TIME_TO_GAIN: Final = SECOND // 2  # one step can pass the byte limit by itself, as a mass cancel does
_REPLAY_SLICE: Final = 32 << 10
_REPLAY_PAUSES_AT: Final = 256 << 10


class Transport(Protocol):
    """The driver's end of a connection. No method may raise or call back into the core."""

    def write(self, data: bytes) -> None: ...

    def unsent(self) -> int:
        """Bytes written that the peer's side has not yet taken."""

    def close(self) -> None: ...


class Owner(Protocol):
    """The session that has logged on over a link."""

    profile: Profile

    def receive(self, messages: list[Message | Garbled]) -> None: ...

    def drop(self, reason: Disconnect, detail: str = "") -> None: ...


class Link:
    def __init__(
        self, transport: Transport, decoder: Decoder, now: int, host: str = "", names: frozenset[str] = frozenset()
    ) -> None:
        self.transport = transport
        self.decoder = decoder
        self.opened_at = now
        self.host = host
        self.certificate_names = names
        self.session: Owner | None = None
        self.on_bytes: Callable[[Link, bytes], None] | None = None  # takes over from the node, to decode as it likes
        self.ended: Disconnect | None = None
        self.output: list[bytes] = []
        self.early_bytes = 0  # received before its Logon was answered
        self.gated = 0  # bytes waiting for the journal to be durable
        self._backlog: deque[Replay | bytes] = deque()  # live messages wait behind a resend
        self._backlog_bytes = 0
        self._written = 0
        self._taken = 0
        self._stalled_since = 0
        self._excess = (0, 0)  # when more than the limit was last found waiting, and how much

    def replay(self, replay: Replay) -> bool:
        """Queue a resend behind all that is already due. False if too many are waiting."""
        self._defer_output()
        self._backlog.append(replay)
        return sum(isinstance(item, Replay) for item in self._backlog) <= MAX_REPLAYS

    def drop_replays(self) -> None:
        self._backlog = deque(item for item in self._backlog if isinstance(item, bytes))

    @property
    def first_not_resent(self) -> int:
        """Of the numbers that the peer has asked for again. Zero if it has had them all."""
        return min((item.covered for item in self._backlog if isinstance(item, Replay) and not item.done), default=0)

    def waiting_output(self) -> list[bytes]:
        return [*(item for item in self._backlog if isinstance(item, bytes)), *self.output]

    def discard_output(self) -> None:
        self.output.clear()
        self._backlog.clear()
        self._backlog_bytes = 0

    @property
    def behind(self) -> bool:
        return bool(self._backlog)

    @property
    def has_room(self) -> bool:
        return self.transport.unsent() + self.gated < _REPLAY_PAUSES_AT

    def is_congested(self) -> bool:
        """Whether a message would have to wait here. The socket is asked only for a step's first."""
        if self._backlog:
            return True
        return not self.output and self.transport.unsent() >= _REPLAY_PAUSES_AT

    def take_output(self) -> bytes:
        """Call once the step is in the journal."""
        if self._backlog:
            self._work_off_backlog()
        data = b"".join(self.output)
        self.output.clear()
        self._written += len(data)
        return data

    def too_slow(self, now: int) -> str:
        """Why the peer counts as a slow consumer, if it does."""
        unsent = self.transport.unsent()
        taken = self._written - self.gated - unsent
        if not unsent or taken != self._taken or not self._stalled_since:
            self._taken, self._stalled_since = taken, now
        if self._is_losing_ground(unsent + self._backlog_bytes, now):
            return f"more than {MAX_UNREAD_BYTES} bytes are waiting to be read"
        if now - self._stalled_since > MAX_UNREAD_TIME:
            return f"nothing was read for {MAX_UNREAD_TIME // SECOND} s"
        return ""

    def _is_losing_ground(self, waiting: int, now: int) -> bool:
        since, before = self._excess
        if waiting <= MAX_UNREAD_BYTES:
            self._excess = (0, 0)
        elif abs(now - since) >= _TIME_TO_GAIN:
            self._excess = (now, waiting)
            return 0 < before <= waiting
        return False

    def _defer_output(self) -> None:
        if self.output:
            self._backlog.append(data := b"".join(self.output))
            self._backlog_bytes += len(data)
            self.output.clear()

    def _work_off_backlog(self) -> None:
        self._defer_output()
        while self._backlog:
            item = self._backlog[0]
            if isinstance(item, bytes):
                self.output.append(item)
                self._backlog_bytes -= len(item)
            else:
                if self.has_room:
                    item.advance(self.output.append, _REPLAY_SLICE)
                if not item.done and not self.ended:
                    return
            self._backlog.popleft()
