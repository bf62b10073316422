"""`gateway admin`: the admin API from the command line."""

import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Final
from urllib.parse import quote

import typer

from gateway.cli.run import ShardOption
from gateway.domain.errors import UserError
from gateway.domain.note import printable

if TYPE_CHECKING:
    from gateway.ops.api.client import Node, Reply

app = typer.Typer(no_args_is_help=True, help="Operate a running gateway. The token comes from GATEWAY_ADMIN_TOKEN.")

_Config = Annotated[Path | None, typer.Option("--config", help="The config file; every shard in it is reached.")]
_Urls = Annotated[
    list[str] | None, typer.Option("--url", help="A gateway's HTTP address, in place of the config's. May repeat.")
]
_Firm = Annotated[list[str] | None, typer.Option("--firm", help="One firm, across its sessions.")]
_Session = Annotated[list[str] | None, typer.Option("--session", help="One session.")]
_Class = Annotated[list[str] | None, typer.Option("--class", help="One class, by its root.")]
_All = Annotated[bool, typer.Option("--all", help="All trading.")]
_Body = dict[str, Any]
_Wording = Callable[[_Body], Iterator[str]]
_MISTAKES: Final = (400, 401, 403, 404)
_MAX_LINE: Final = 2000


@app.command()
def kill(
    firm: _Firm = None,
    session: _Session = None,
    root: _Class = None,
    everything: _All = False,
    config: _Config = None,
    url: _Urls = None,
    shard: ShardOption = None,
) -> None:
    """Cancel what is open, and refuse new orders until resumed."""
    place, what = _target(firm, session, root, everything)

    def wording(body: _Body) -> Iterator[str]:
        yield f"stopped {what}; cancelling {body['cancelling']} orders"
        if unconfirmed := body.get("unconfirmed"):  # an older gateway does not say
            down = "" if body["backend_up"] else ": the backend is down, and the cancels go when it is back"
            yield f"{unconfirmed} orders are not yet confirmed gone, and may still trade{down}"
        if body["caution"]:
            yield body["caution"]

    _finish(_call(_nodes(config, url, shard), "POST", f"{place}/kill", wording), shard)


@app.command()
def resume(
    firm: _Firm = None,
    session: _Session = None,
    root: _Class = None,
    everything: _All = False,
    config: _Config = None,
    url: _Urls = None,
    shard: ShardOption = None,
) -> None:
    """Lift one kill switch. --all lifts only the one that `kill --all` set."""
    place, what = _target(firm, session, root, everything)

    def wording(body: _Body) -> Iterator[str]:
        yield f"resumed {what}" if body["lifted"] else f"{what} had no kill switch of its own"
        if body["kills"]:
            yield f"still stopped: {_kills(body)}"

    _finish(_call(_nodes(config, url, shard), "POST", f"{place}/resume", wording), shard)


@app.command()
def status(
    config: _Config = None,
    url: _Urls = None,
    shard: ShardOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list, with one entry a gateway.")] = False,
) -> None:
    """Show health, kill switches, sessions and limit use."""
    replies = _call(_nodes(config, url, shard), "GET", "/api/status", None if as_json else _status_lines)
    if as_json:
        print(json.dumps([{"url": reply.node.url, **reply.body} for reply in replies], indent=2))
    _finish(replies, shard)


@app.command()
def breaks(
    config: _Config = None,
    url: _Urls = None,
    shard: ShardOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON list, with one entry a gateway.")] = False,
) -> None:
    """List what the gateway could not settle with the backend."""
    replies = _call(_nodes(config, url, shard), "GET", "/api/breaks", None if as_json else _break_lines)
    if as_json:
        print(json.dumps([{"url": reply.node.url, **reply.body} for reply in replies], indent=2))
    _finish(replies, shard)


@app.command()
def clear(
    break_id: Annotated[str, typer.Argument(metavar="ID", help="As `gateway admin breaks` lists it.")],
    config: _Config = None,
    url: _Urls = None,
    shard: ShardOption = None,
) -> None:
    """Take a break off the list, once it has been dealt with. No order or fill is changed."""
    _act_on_one(_nodes(config, url, shard), shard, "breaks", break_id, "clear", "cleared", f"break {break_id}")


@app.command()
def lift(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A root or an OSI symbol, as `status` lists it.")],
    config: _Config = None,
    url: _Urls = None,
    shard: ShardOption = None,
) -> None:
    """End a halt whose end the feed has lost. Trading resumes with the next quote."""
    _act_on_one(_nodes(config, url, shard), shard, "halts", name, "lift", "lifted", f"halt of {name}")


@app.command()
def reload(config: _Config = None, url: _Urls = None, shard: ShardOption = None) -> None:
    """Have the gateway read its config file again. A bad file changes nothing."""

    def wording(body: _Body) -> Iterator[str]:
        yield f"reloaded; config version {body['config_version']}"

    _finish(_call(_nodes(config, url, shard), "POST", "/api/reload", wording), shard)


@app.command()
def handover(config: _Config = None, url: _Urls = None, shard: ShardOption = None) -> None:
    """Have the active gateway give way to its standby."""
    nodes = _nodes(config, url, shard)
    if shard is None and nodes[0].shard:
        raise UserError(f"{config} has shards. Add --shard with one of: {', '.join(str(n.shard) for n in nodes)}.")
    # Asking both of a pair could catch the standby as it takes over, and hand straight back.
    asked = _call(nodes, "GET", "/api/status", None)
    active = [reply for reply in asked if reply.taken]
    if len(active) > 1:
        raise UserError(f"{len(active)} of these gateways are active. Give the --url of one pair at a time.")
    replies = _call([active[0].node], "POST", "/api/handover", lambda _: iter(["handed over"])) if active else asked
    _finish(replies, active[0].body["shard"] if active else shard)


def _act_on_one(nodes: list["Node"], shard: str | None, many: str, name: str, verb: str, done: str, what: str) -> None:
    """Only one shard need have it. Exits 1 if none has."""

    def wording(body: _Body) -> Iterator[str]:
        yield f"{done} the {what}" if body[done] else f"there is no {what}"

    replies = _call(nodes, "POST", f"/api/{many}/{quote(name, safe='', errors='replace')}/{verb}", wording)
    _finish(replies, shard)
    if not any(reply.taken and reply.body[done] for reply in replies):
        raise typer.Exit(1)


def _target(firm: list[str] | None, session: list[str] | None, root: list[str] | None, every: bool) -> tuple[str, str]:
    """Its place in the API, and its name in words. The options are lists so that a second is refused, not dropped."""
    kinds = (("firm", "firms", firm), ("session", "sessions", session), ("class", "classes", root))
    named = [(one, many, name) for one, many, names in kinds for name in names or ()]
    if len(named) + every != 1 or not all(name for _, _, name in named):
        raise UserError("Give exactly one of --firm NAME, --session NAME, --class ROOT and --all.")
    if every:
        return "/api", "all trading"
    one, many, name = named[0]
    return f"/api/{many}/{quote(name, safe='', errors='replace')}", f"{one} {name}"


def _nodes(config: Path | None, urls: list[str] | None, shard: str | None) -> list["Node"]:
    from gateway.ops.api.nodes import node_at, nodes_in

    if urls:
        nodes = list(dict.fromkeys(map(node_at, urls)))
        return nodes if shard is None else _only_shard(nodes, shard)
    if config is None:
        raise UserError("Say which gateway, with --config FILE or --url http://HOST:PORT.")
    return nodes_in(config, shard)


def _only_shard(nodes: list["Node"], shard: str) -> list["Node"]:
    """A URL does not say whose it is, so ask before acting."""
    replies = _call(nodes, "GET", "/api/status", None)
    if active := [reply.node for reply in replies if reply.taken and reply.body["shard"] == shard]:
        return active
    print(f"gateway: none of these is the active gateway of shard {shard!r}.", file=sys.stderr)
    raise typer.Exit(1)


def _call(nodes: list["Node"], method: str, path: str, wording: _Wording | None) -> list["Reply"]:
    from gateway.ops.api.client import call_all
    from gateway.ops.api.guard import TOKEN_VARIABLE, admin_token

    def tell(reply: "Reply") -> None:
        if not reply.taken:
            print(printable(f"gateway: {reply.node}: {reply.body['error']}", _MAX_LINE), file=sys.stderr)
        elif wording is not None:
            for number, line in enumerate(wording(reply.body)):
                print(printable(f"  {line}" if number else f"{reply.node}: {line}", _MAX_LINE), flush=True)

    token = admin_token()
    if not token or not token.isprintable():
        raise UserError(f"{TOKEN_VARIABLE} is not set, or is not one line. Set it to the gateway's admin token.")
    return call_all(nodes, method, path, token, tell)


def _finish(replies: list["Reply"], shard: str | None) -> None:
    """Succeed only if the active gateway of each shard took it. The other of a pair may be a standby, or dead."""
    taken = [reply for reply in replies if reply.taken]
    wanted = {reply.node.shard for reply in replies if reply.node.shard}
    if shard is None:
        wanted.update(name for reply in taken for name in reply.body["shards"])
    missed = sorted(wanted - {reply.body["shard"] for reply in taken})
    if missed:
        print(printable(f"gateway: NOT DONE on shard {', '.join(missed)}.", _MAX_LINE), file=sys.stderr)
    if any(reply.status in _MISTAKES for reply in replies):
        raise typer.Exit(2)
    if missed or not taken:
        raise typer.Exit(1)


def _kills(body: _Body) -> str:
    return ", ".join(f"{each['scope']} {each['name']}" if each["name"] else "all trading" for each in body["kills"])


def _break_lines(body: _Body) -> Iterator[str]:
    yield f"{len(body['breaks'])} breaks"
    for each in body["breaks"]:
        order = f" order {each['order_id']} ({each['session']} {each['cl_ord_id']}):" if each["order_id"] else ""
        yield f"{each['id']} {each['time']} {each['kind']}{order} {each['text']}"


def _status_lines(body: _Body) -> Iterator[str]:
    counts = body["counts"]
    yield f"{body['comp_id']} is {'ready' if body['ready'] else 'NOT READY'}, config version {body['config_version']}"
    yield from (f"{part}: {problem}" for part, problem in body["problems"].items())
    yield f"stopped: {_kills(body) or 'nothing'}"
    yield f"{counts['open_orders']} open orders, {counts['held_stops']} held stops, {counts['pauses']} running pauses"
    if counts.get("unconfirmed_cancels"):  # an older gateway has none of these three
        yield f"{counts['unconfirmed_cancels']} orders are being cancelled, and are not yet confirmed gone"
    if counts.get("breaks"):
        yield f"{counts['breaks']} BREAKS: see `gateway admin breaks`"
    if counts.get("halts"):
        yield f"{counts['halts']} halts: {', '.join(body['halts'])}"
    yield f"{counts['logged_on']} of {counts['sessions']} sessions logged on"
    for each in body["sessions"]:
        yield f"  {each['name']:<16} firm {each['firm']:<16} {each['state']:<6} {each['open_orders']} open orders"
    for use in body["limits"]:
        key = f"{use['key']} {use['class']}".strip()
        yield f"{use['name']} {key}: {use['used']} of {use['limit']}, {use['percent']}%"
