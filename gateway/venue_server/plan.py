"""From a config file to what `gateway venue` serves. The file is the venue's own, or that of a gateway dialling it."""

from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from gateway.config.crosscheck import is_loopback
from gateway.config.settings import Address, Config, Dialled, FirmSettings, GatewaySettings, SessionSettings
from gateway.domain.errors import UserError

DIRECTORY: Final = "venue"  # within data_dir, so that a gateway run from the same file never opens this journal


class FeedPlan(Struct, frozen=True):
    settings: GatewaySettings
    sessions: tuple[SessionSettings, ...]


class VenuePlan(Struct, frozen=True):
    config: Config  # its [gateway] and [[sessions]] are the venue's
    listen_key: str  # the key that gave its address
    feed: FeedPlan | None


def plan_venue(config: Config) -> VenuePlan:
    if DIRECTORY in map(str.lower, config.shards):
        raise _mistake(config, f"shards.{DIRECTORY}", "its data directory is the venue's. Rename the shard")
    dialled = config.venue.connect or any(shard.venue_connect for shard in config.shards.values())
    plan = _behind_a_gateway(config) if dialled else _on_its_own(config)
    if plan.feed and plan.feed.settings.listen == plan.config.gateway.listen:
        raise _mistake(config, "feed.connect", "is the venue's address too. Give the feed a port of its own")
    return plan


def _on_its_own(config: Config) -> VenuePlan:
    if config.shards:
        raise _mistake(config, "shards", "a venue has no shards. Add [venue] connect to serve them, or remove them")
    for session in config.sessions:
        if session.drop_copy:
            raise _mistake(config, f"session {session.comp_id}", "a venue sends no drop copies. Remove drop_copy")
    settings = replace(config.gateway, data_dir=config.gateway.data_dir / DIRECTORY)
    feed = None
    if config.feed and config.feed.kind == "fix":
        feed = _feed(config, config.feed, settings, tuple(replace(s, fix=config.feed.fix) for s in config.sessions))
    return VenuePlan(replace(config, gateway=settings, firms=_every_firm(config)), "gateway.listen", feed)


def _behind_a_gateway(config: Config) -> VenuePlan:
    gateway, venue = config.gateway, config.venue
    diallers = [
        (shard.sender_comp_id or gateway.comp_id, shard.venue_connect or venue.connect)
        for shard in config.shards.values()
    ] or [(gateway.comp_id, venue.connect)]
    addresses = {address for _, address in diallers if address}
    if len(addresses) > 1 and venue.connect not in addresses:
        raise _mistake(config, "venue.connect", "the shards dial several venues. Set it to the one to serve")
    address = venue.connect if venue.connect and venue.connect in addresses else addresses.pop()
    settings = replace(gateway, comp_id=venue.comp_id, listen=address, data_dir=gateway.data_dir / DIRECTORY, tls=None)
    _refuse_tls(config, "venue", venue)
    sessions = tuple(
        replace(_session(sender, venue), rollover=venue.rollover) for sender, at in diallers if at == address
    )
    if len({session.comp_id for session in sessions}) < len(sessions):
        raise _mistake(config, "shards", "this venue tells sessions apart by CompID. Give each shard a sender_comp_id")
    _check_exposure(config, "venue", address, sessions)
    feed = None
    if config.feed and config.feed.kind == "fix":
        _refuse_tls(config, "feed", config.feed)
        feed = _feed(config, config.feed, settings, tuple(_session(sender, config.feed) for sender, _ in diallers))
    return VenuePlan(
        replace(config, gateway=settings, sessions=sessions, firms=_every_firm(config)), "venue.connect", feed
    )


def _every_firm(config: Config) -> dict[str, FirmSettings]:
    return {session.firm: FirmSettings() for session in config.sessions} | config.firms


def _feed(config: Config, feed: Dialled, venue: GatewaySettings, sessions: tuple[SessionSettings, ...]) -> FeedPlan:
    assert feed.connect is not None
    _check_exposure(config, "feed", feed.connect, sessions)
    settings = replace(venue, comp_id=feed.comp_id, listen=feed.connect, data_dir=venue.data_dir / "feed")
    return FeedPlan(settings, sessions)


def _session(sender: str, link: Dialled) -> SessionSettings:
    return SessionSettings(
        sender,
        sender,
        cancel_on_disconnect="none",
        fix=link.fix,
        username=link.username,
        password_env=link.password_env,
    )


def _refuse_tls(config: Config, table: str, link: Dialled) -> None:
    if link.tls:
        why = "this file holds no certificate for the venue. Remove it, or give the venue a file of its own"
        raise _mistake(config, f"{table}.tls", why)


def _check_exposure(config: Config, table: str, address: Address, sessions: tuple[SessionSettings, ...]) -> None:
    for session in () if is_loopback(address) else sessions:
        if not (
            session.password_env or session.password_hash or session.certificate_name or session.allow_unauthenticated
        ):
            why = f"anyone who reaches {address} could log on as {session.comp_id}. Use loopback, or set password_env"
            raise _mistake(config, f"{table}.connect", why)


def _mistake(config: Config, key: str, why: str) -> UserError:
    return UserError(f"{config.path or 'The config'}: {key}: {why}.")
