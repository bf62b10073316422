"""The routes under /api. The guard has checked the token before any of them runs."""

import asyncio
from collections.abc import AsyncIterator
from functools import partial
from typing import Final

from aiohttp import web

from gateway.core.gateway import Gateway
from gateway.engine.facts import KillScope
from gateway.ops.api.explainer import Explainer
from gateway.ops.api.guard import answer
from gateway.ops.api.recent import RecentDecisions
from gateway.ops.api.status import fill_status, identity, kills_in_force
from gateway.ops.api.targets import COLLECTIONS, check_target, read_break_id, read_halted_name
from gateway.ops.host import Host, Unavailable
from gateway.ops.metrics.pacing import Pacer
from gateway.ops.reports.explain import Query
from gateway.ops.reports.formatting import format_break, read_day

_WATCH_EVERY_S: Final = 0.25
_AWAIT_EVERY_S: Final = 0.01


class AdminApi:
    def __init__(self, host: Host) -> None:
        self._host = host
        self._recent = RecentDecisions()
        self._explainer = Explainer()
        self._pacer = Pacer()

    def routes(self) -> list[web.RouteDef]:
        routes = [
            web.get("/api/status", self._status),
            web.get("/api/explain", self._explain),
            web.get("/api/breaks", self._breaks),
            web.post("/api/breaks/{id:[^/]+}/clear", self._clear),
            web.post("/api/halts/{name:[^/]+}/lift", self._lift),
            web.post("/api/reload", self._reload),
            web.post("/api/handover", self._handover),
        ]
        places: dict[KillScope, str] = {scope: f"/api/{many}/{{name:[^/]+}}" for scope, many in COLLECTIONS.items()}
        places["all"] = "/api"
        for scope, place in places.items():
            routes.append(web.post(f"{place}/kill", partial(self._kill, scope)))
            routes.append(web.post(f"{place}/resume", partial(self._resume, scope)))
        return routes

    async def keep_observing(self, app: web.Application) -> AsyncIterator[None]:
        """Follow the decisions of whichever gateway is active. A takeover brings a new one."""

        async def watch() -> None:
            while True:
                gateway = self._host.gateway
                if gateway is not None and self._recent not in gateway.observers:
                    gateway.observers.append(self._recent)
                await asyncio.sleep(_WATCH_EVERY_S if gateway else _AWAIT_EVERY_S)

        watcher = asyncio.create_task(watch())
        yield
        watcher.cancel()

    async def _status(self, request: web.Request) -> web.Response:
        status: dict[str, object] = {}
        await self._pacer.run(fill_status(status, self._active(), self._recent))
        return answer(status)

    async def _explain(self, request: web.Request) -> web.Response:
        get = request.query.get
        day = read_day(text) if (text := get("date")) else None
        query = Query(get("cl_ord_id", ""), get("session"), day, get("order_id"))
        return answer(await self._explainer.explain(self._active().config.gateway.data_dir, query))

    async def _kill(self, scope: KillScope, request: web.Request) -> web.Response:
        name, gateway = request.match_info.get("name", ""), self._active()
        caution = check_target(gateway, scope, name)
        count = await self._host.act(lambda active, now: active.kill(scope, name, _who(request), now))
        unconfirmed, kills = len(gateway.engine.not_confirmed_gone(scope, name)), kills_in_force(gateway)
        backend_up = gateway.engine.throttle.up
        return _done(
            gateway, cancelling=count, unconfirmed=unconfirmed, backend_up=backend_up, caution=caution, kills=kills
        )

    async def _resume(self, scope: KillScope, request: web.Request) -> web.Response:
        name, gateway = request.match_info.get("name", ""), self._active()
        check_target(gateway, scope, name)
        lifted = await self._host.act(lambda active, now: active.resume(scope, name, _who(request), now))
        return _done(gateway, lifted=lifted, kills=kills_in_force(gateway))

    async def _breaks(self, request: web.Request) -> web.Response:
        gateway = self._active()
        return _done(
            gateway, breaks=await self._pacer.run(map(format_break, list(gateway.engine.breaks.open.values())))
        )

    async def _clear(self, request: web.Request) -> web.Response:
        gateway, number = self._active(), read_break_id(request.match_info["id"])
        return _done(
            gateway, cleared=await self._host.act(lambda active, now: active.clear_break(number, _who(request), now))
        )

    async def _lift(self, request: web.Request) -> web.Response:
        gateway, name = self._active(), read_halted_name(request.match_info["name"])
        return _done(
            gateway, lifted=await self._host.act(lambda active, now: active.lift_halt(name, _who(request), now))
        )

    async def _reload(self, request: web.Request) -> web.Response:
        gateway = self._active()
        return _done(gateway, config_version=await self._host.reload(_who(request)))

    async def _handover(self, request: web.Request) -> web.Response:
        gateway = self._active()
        await self._host.hand_over(_who(request))
        return _done(gateway)

    def _active(self) -> Gateway:
        gateway = self._host.gateway
        if gateway is None:
            raise Unavailable("this node is not active: it is a standby, or it is starting or stopping")
        return gateway


def _done(gateway: Gateway, **facts: object) -> web.Response:
    return answer(facts | identity(gateway))


def _who(request: web.Request) -> str:
    """The peer of the socket. A forwarding header is the caller's own word, so it is not used."""
    return request.remote or "an unknown address"
