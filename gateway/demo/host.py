"""The demo's wiring: the production gateway, a FIX feed and FIX clients, on loopback in a temporary directory."""

import asyncio
import gc
import logging
import os
import secrets
import shlex
import shutil
import signal
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from datetime import date
from importlib.resources import files
from pathlib import Path
from string import Template
from tempfile import TemporaryDirectory
from typing import Final, NamedTuple
from urllib.parse import quote

from gateway.client.connection import ANSWER_S, Client, Login, Received, SessionError, session
from gateway.config.load import load_config
from gateway.config.settings import Address, Config, GatewaySettings, SessionSettings
from gateway.core.gateway import Gateway
from gateway.demo.flow import BROKERS, MARKET_MAKER, DemoFlow
from gateway.demo.market import TURNS_A_SECOND, monthly_expiry
from gateway.demo.stage import Publish, SceneFailed, Stage
from gateway.demo.story import tell
from gateway.demo.timeline import Timeline
from gateway.server.host import GatewayHost
from gateway.venue_server.host import serve_feed
from gateway.venue_server.plan import FeedPlan

MAX_JOURNAL_BYTES: Final = 64 << 20  # then the gateway starts afresh, which also frees its memory
INTERRUPTED: Final = 130
_TOKEN: Final = "GATEWAY_ADMIN_TOKEN"
_LOOPBACK: Final = "127.0.0.1"


class _Running(NamedTuple):
    config: Config
    gateway: Gateway
    publish: Publish

    def log_on(self, name: str, on_message: Callable[[Received], None]) -> AbstractAsyncContextManager[Client]:
        version = next(each.fix for each in self.config.sessions if each.comp_id == name)
        return session(Login(self.config.gateway.listen, name, self.config.gateway.comp_id, version), on_message)


class Demo:
    def __init__(self, story: bool, serve: bool) -> None:
        self._story = story
        self._serve = serve
        self._serving = False
        self._timeline = Timeline()
        self._expiry = monthly_expiry(date.today())

    async def run(self) -> int:
        """Returns the exit status. Raises SceneFailed."""
        logging.getLogger("gateway").setLevel(logging.ERROR)
        if self._serve and not os.environ.get(_TOKEN):
            os.environ[_TOKEN] = secrets.token_urlsafe(24)
        with TemporaryDirectory(prefix="gateway-demo-") as folder:
            playing = asyncio.ensure_future(self._play(Path(folder)))
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                asyncio.get_running_loop().add_signal_handler(number, lambda: playing.cancelling() or playing.cancel())
            try:
                await playing
            except asyncio.CancelledError:
                return 0 if self._serving else INTERRUPTED
            except SessionError as error:
                raise SceneFailed(f"a FIX session with the gateway failed: {error}") from None
        return 0

    async def _play(self, folder: Path) -> None:
        plan = FeedPlan(
            GatewaySettings("FEED", folder / "feed", Address(_LOOPBACK, 0)), (SessionSettings("GATEWAY", "GATEWAY"),)
        )
        async with serve_feed(plan) as (feed, publish):
            config = _write_config(folder, feed.address.port)
            async with _gateway(config, publish) as running:
                if self._story:
                    await self._tell(running)
                if not self._serve:
                    return
                await self._trade(running)
            while True:
                gc.unfreeze()  # the last gateway was set aside from collection when it started
                shutil.rmtree(config.gateway.data_dir)
                async with _gateway(config, publish) as running:
                    self._timeline.paragraph("The gateway has started afresh, with an empty journal.", "dim")
                    await self._trade(running)

    async def _tell(self, running: _Running) -> None:
        timeline, stage = self._timeline, Stage(running.gateway, running.publish, self._timeline)
        timeline.paragraph("Cboe EDGX Rule 21.17, applied live", "bold")
        timeline.paragraph(
            "A broker and a market-data feed are speaking FIX to a real gateway, on loopback."
            " Its built-in venue trades at the feed's prices. The market is scripted; the gateway's decisions and the"
            " broker's reports are printed as they happen."
        )
        timeline.paragraph("")
        async with running.log_on("STORY", stage.on_report) as stage.client:
            running.gateway.observers.append(stage.on_record)
            morals = await tell(stage, self._expiry)
            running.gateway.observers.remove(stage.on_record)
            stage.muted = True
        timeline.scene("Every scene played out as the rule says")
        for number, moral in enumerate(morals, 1):
            timeline.item(f"{number}.", moral)
        timeline.paragraph("")
        if not self._serve:
            timeline.entry("watch", "gateway demo --serve    a live market, with the console and metrics")
            timeline.entry("try", "gateway init DIR        a config of your own, to send orders to")

    async def _trade(self, running: _Running) -> None:
        """Until the journal is full, or a session is lost, as when the machine has slept."""
        clients: dict[str, Client] = {}
        flow = DemoFlow(self._expiry, running.publish, lambda name, kind, fields: clients[name].send(kind, fields))
        async with AsyncExitStack() as stack:
            for name in (*BROKERS, MARKET_MAKER):
                clients[name] = await stack.enter_async_context(running.log_on(name, flow.on_report))
            with suppress(SessionError):
                while running.gateway.journal.bytes_written < MAX_JOURNAL_BYTES:
                    flow.turn()
                    await asyncio.sleep(1 / TURNS_A_SECOND)
                    if not self._serving:
                        self._serving = True
                        self._show_addresses(running.config, str(flow.market.series[2]))

    def _show_addresses(self, config: Config, series: str) -> None:
        assert config.http is not None
        timeline, site = self._timeline, f"http://{config.http.listen}"
        timeline.paragraph("A generated market is trading through the gateway. Ctrl-C stops it.", "bold")
        timeline.entry("FIX", f"{config.gateway.listen}, FIX.4.2, from BROKER1 to GATEWAY")
        timeline.entry("send", f"gateway send --config {shlex.quote(str(config.path))} buy 5 {series}")
        timeline.entry("metrics", f"{site}/metrics")
        timeline.entry("console", f"{site}/#token={quote(os.environ[_TOKEN], safe='')}")


def _write_config(folder: Path, feed_port: int) -> Config:
    """The file names its ports, so that other commands can be given it."""
    with socket.create_server((_LOOPBACK, 0)) as fix, socket.create_server((_LOOPBACK, 0)) as http:
        ports = {"fix_port": fix.getsockname()[1], "http_port": http.getsockname()[1], "feed_port": feed_port}
    path = folder / "gateway.toml"
    path.write_text(Template(files("gateway.demo").joinpath("demo.toml").read_text()).substitute(ports))
    return load_config(path)


@asynccontextmanager
async def _gateway(config: Config, publish: Publish) -> AsyncIterator[_Running]:
    host = GatewayHost(config)
    serving = asyncio.ensure_future(host.run(signals=False))
    try:
        deadline = asyncio.get_running_loop().time() + 3 * ANSWER_S
        while host.gateway is None or host.gateway.problems:
            if serving.done() or asyncio.get_running_loop().time() > deadline:
                raise SceneFailed("the gateway did not become ready")
            await asyncio.sleep(0.01)
        yield _Running(config, host.gateway, publish)
    finally:
        host.stop_requested.set()
        await serving
