"""Standbys tell the leader how far they have read. It serves figures and handovers; safety never rests on it."""

from contextlib import suppress
from time import monotonic
from typing import Final

import msgspec
from msgspec import Struct
from nats.aio.msg import Msg

from gateway.replication.bus import Bus

_HEARD_WITHIN_S: Final = 2.0
_MAX_STANDBYS: Final = 64


class Report(Struct):
    node: str
    history: str
    records: int
    caught_up: bool


class Roster:
    def __init__(self, bus: Bus, group: str, node: str) -> None:
        self._bus = bus
        self._subject = f"{group}.standby"
        self._node = node
        self._heard: dict[str, tuple[float, Report]] = {}
        bus.subscriptions[self._subject] = self._on_report

    async def report(self, history: str, records: int, caught_up: bool) -> None:
        await self._bus.publish(self._subject, msgspec.json.encode(Report(self._node, history, records, caught_up)))

    def standbys(self, history: str) -> list[Report]:
        since = monotonic() - _HEARD_WITHIN_S
        return [report for at, report in self._heard.values() if at > since and report.history == history]

    async def _on_report(self, message: Msg) -> None:
        with suppress(msgspec.MsgspecError):
            report = msgspec.json.decode(message.data, type=Report)
            if report.node != self._node:
                self._heard.pop(report.node, None)
                self._heard[report.node] = (monotonic(), report)
                if len(self._heard) > _MAX_STANDBYS:
                    del self._heard[next(iter(self._heard))]
