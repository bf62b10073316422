"""What a running gateway takes from a config, and what needs a restart."""

from collections.abc import Iterator
from typing import Final

from msgspec import Struct

from gateway.config.settings import Config
from gateway.domain.clock import MILLISECOND
from gateway.domain.errors import UserError
from gateway.engine.policy import Policy
from gateway.market.calendar import TradingCalendar

_RELOADED: Final = frozenset(
    {"sessions", "firms", "classes", "series", "path", "digest", "text"}
    | {"gateway.closed_days", "gateway.series_file", "venue.max_messages_per_s", "venue.answer_timeout_ms"}
)


def policy_of(config: Config) -> Policy:
    def elsewhere(root: str) -> str:
        owner = config.owner_of(root) if config.shard else None
        if owner == config.shard:
            return ""
        return f"{root} belongs to shard {owner} at {config.shards[owner].listen}" if owner else f"no shard has {root}"

    gateway = config.gateway
    return Policy(
        TradingCalendar(gateway.always_open, gateway.closed_days),
        config.classes,
        config.firms,
        config.series,
        config.venue.max_messages_per_s,
        config.venue.answer_timeout_ms * MILLISECOND,
        elsewhere,
    )


def check_reloadable(old: Config, new: Config) -> None:
    if fixed := list(_differences(old, new, "")):
        raise UserError(
            f"{new.path or 'The config'}: {', '.join(fixed)} cannot change while the gateway runs. "
            "Put the old value back and reload, or restart."
        )


def _differences(old: Struct, new: Struct, prefix: str) -> Iterator[str]:
    for field in old.__struct_fields__:
        key, was, now = prefix + field, getattr(old, field), getattr(new, field)
        if key in _RELOADED or was == now:
            continue
        if isinstance(was, Struct) and isinstance(now, Struct):
            yield from _differences(was, now, f"{key}.")
        else:
            yield key
