"""Lets a gateway's output go once the stream has its record and, with durability = "fsync", so has the disk."""

from gateway.replication.publisher import Publisher
from gateway.server.durability import GroupCommit
from gateway.server.service import Service


class Gate:
    def __init__(self, service: Service, publisher: Publisher, fsync: bool) -> None:
        self._driver = service.driver
        self._publisher = publisher
        self._synced = 0 if fsync else None
        service.gateway.await_confirmations()
        if fsync:
            service.spawn(GroupCommit(service.driver, self._on_synced).run())
        publisher.on_confirm = self._confirm
        self._confirm()

    def _on_synced(self, position: int) -> None:
        self._synced = position
        self._confirm()

    def _confirm(self) -> None:
        streamed = self._publisher.confirmed
        self._driver.confirm(streamed if self._synced is None else min(streamed, self._synced))
