"""Where a relay runs, and what it offers once started."""

import socket
from collections.abc import Callable
from pathlib import Path
from string import Template
from typing import Final, NamedTuple

HERE: Final = Path(__file__).resolve().parent


class Site(NamedTuple):
    directory: Path
    venue_port: int
    feed_port: int
    feed_kind: str


class Started(NamedTuple):
    port: int
    updates_counted: Callable[[], float] | None = None  # given by a relay that takes the feed


def free_ports(count: int) -> list[int]:
    probes = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [probe.getsockname()[1] for probe in probes]
    for probe in probes:
        probe.close()
    return ports


def configure(name: str, site: Site, **values: object) -> Path:
    path = site.directory / name
    path.write_text(Template((HERE / name).read_text()).substitute(site._asdict() | values))
    return path
