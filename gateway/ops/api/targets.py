"""What an operator's action may name. A typo must not look like a kill."""

import re
from typing import Final

from gateway.core.gateway import Gateway
from gateway.domain.series import ROOT, parse_osi
from gateway.engine.facts import KillScope
from gateway.ops.api.guard import Refused

COLLECTIONS: Final[dict[KillScope, str]] = {"firm": "firms", "session": "sessions", "class": "classes"}
_MAX_NAMED: Final = 50


def known_names(gateway: Gateway, scope: KillScope) -> list[str]:
    """Those in the config, and firms and sessions that have left it with orders still open."""
    config, engine = gateway.config, gateway.engine
    if scope == "firm":
        busy = (usage.firm for usage in engine.exposure.everyone() if usage.open_orders)
        return sorted({*config.firms, *(session.firm for session in config.sessions), *busy})
    if scope == "session":
        busy = (broker.name for broker in engine.book.brokers.values() if broker.orders)
        return sorted({*(session.comp_id for session in config.sessions), *busy})
    return sorted(config.classes.named)


def check_target(gateway: Gateway, scope: KillScope, name: str) -> str:
    """Raises Refused for an unknown name. Returns a caution if the name could be right but nothing shows it."""
    if scope == "all" or (scope, name) in gateway.engine.book.controls.kills:
        return ""
    known = known_names(gateway, scope)
    if name in known or (scope == "class" and _is_in_use(gateway, name)):
        return ""
    any_root = scope == "class" and gateway.config.classes.default is not None
    if any_root and ROOT.fullmatch(name):
        return f"{name} is not named in the config and has no open orders: check its spelling"
    listed = ", ".join(known[:_MAX_NAMED]) + (f" and {len(known) - _MAX_NAMED} more" if known[_MAX_NAMED:] else "")
    remedy = "A root is 1 to 6 capital letters or digits" if any_root else f"Known {COLLECTIONS[scope]}: {listed}"
    raise Refused(404, f"There is no {scope} {name[:80]!r}, so nothing was done. {remedy}.")


def read_break_id(text: str) -> int:
    if not re.fullmatch(r"[0-9a-fA-F]{1,16}", text):
        raise Refused(400, f"{text[:40]!r} is not the id of a break. `gateway admin breaks` lists them.")
    return int(text, 16)


def read_halted_name(text: str) -> bytes:
    name = text.strip().upper()
    try:
        return name.encode() if ROOT.fullmatch(name) else parse_osi(name.encode()).symbol
    except ValueError:
        raise Refused(
            400, f"{text[:40]!r} is neither a root nor an OSI symbol. `gateway admin status` lists halts."
        ) from None


def _is_in_use(gateway: Gateway, root: str) -> bool:
    positions = (usage.positions.get(root) for usage in gateway.engine.exposure.everyone())
    return any(position and (position.buying or position.selling or position.net) for position in positions)
