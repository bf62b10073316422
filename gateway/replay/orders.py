"""Where a replay's orders come from."""

from pathlib import Path
from typing import Final, Protocol

from gateway.domain.clock import NEVER
from gateway.domain.errors import UserError
from gateway.domain.update import Update
from gateway.replay.fix_log import FixLog
from gateway.replay.order_csv import OrderCsv
from gateway.replay.request import Request

MAX_SENDERS: Final = 1000


class Orders(Protocol):
    def see(self, update: Update) -> None:
        """Told of each row of the recording, once it has been applied."""

    @property
    def next_time(self) -> int:
        """NEVER while there is none."""

    def take(self) -> Request: ...


class RecordedOrders:
    """The file is read through once at the start, so that a fault in it does not end a long replay."""

    def __init__(self, path: Path, source: OrderCsv | FixLog) -> None:
        self.senders: dict[tuple[str, str], None] = {}  # sessions and firms, as the file names them
        for request in source:
            self.senders[request.session, request.firm] = None
            if len(self.senders) > MAX_SENDERS:
                raise UserError(f"{path}: names more than {MAX_SENDERS} sessions and firms; check those columns")
        if not self.senders:
            raise UserError(" ".join([f"{path}: holds no orders; add some, or leave --orders out.", *source.notes]))
        self.notes = source.notes
        self._requests = iter(source)
        self._next = next(self._requests, None)

    def see(self, update: Update) -> None:
        pass

    @property
    def next_time(self) -> int:
        return self._next.time if self._next else NEVER

    def take(self) -> Request:
        request, self._next = self._next, next(self._requests, None)
        assert request is not None
        return request
