"""The settings that describe the exchange: mistakes among them, and those that its profile says it would refuse."""

import re
from collections.abc import Iterator
from typing import Final

from gateway.config.mistake import Keys, Mistake
from gateway.config.settings import Config, FirmSettings, VenueSettings
from gateway.config.shards import venue_of
from gateway.fix.codec import dictionary, tags
from gateway.fix.dialect.capacity import SPELLINGS
from gateway.fix.dialect.order_fields import BY_TAG, FORWARDED, HARMLESS, label

MAX_EXTRA_TAGS: Final = 16
# Of the fields that the gateway writes or the session owns, these alone may be given a value.
_DEFAULTS: Final = frozenset({tags.ACCOUNT, tags.OPEN_CLOSE, tags.PREFERRED_FIRM})
_ROUTE: Final = frozenset({tags.ON_BEHALF_OF_COMP_ID, tags.ON_BEHALF_OF_SUB_ID, 128, 129, 142, 143, 144, 145})
_WRITTEN: Final = frozenset({21, 37, 60, tags.MIN_QTY, *dictionary.FRAMING, *dictionary.HEADER, *dictionary.SECRET})
_CBOE_ORDER_SIZE: Final = 25_000
_CBOE_OPEN_ORDERS: Final = 200_000
_CBOE_RATE: Final = 5000


def check_exchange(config: Config) -> None:
    venue, profile = config.venue, config.venue.backend_profile
    if venue.capacity_values and profile.capacity_tag is None:
        raise Mistake(("venue", "capacity_values"), "needs the tag that they go in. Add capacity_tag")
    if venue.capacity_tag and venue.capacity_tag not in SPELLINGS and not _is_free(venue.capacity_tag, frozenset()):
        raise Mistake(("venue", "capacity_tag"), f"{label(venue.capacity_tag)} means something else. Name another tag")
    if venue.capacity_tag in SPELLINGS.keys() - {tags.CAPACITY} and not venue.capacity_values:
        raise Mistake(("venue", "capacity_tag"), "does not take the gateway's own letters. Add capacity_values")
    sub_ids = [venue.sender_sub_id, *(shard.sender_sub_id for shard in config.shards.values())]
    for_firm = _ROUTE if any(sub_ids) else _ROUTE | {tags.SENDER_SUB_ID}
    if not _is_free(profile.firm_tag, for_firm) or profile.firm_tag == profile.capacity_tag:
        raise Mistake(("venue", "firm_tag"), f"{label(profile.firm_tag)} is used for something else. Name another tag")
    taken = (profile.firm_tag, profile.capacity_tag)
    _check_extra_tags(venue.extra_tags, ("venue", "extra_tags"), taken)
    for name, firm in config.firms.items():
        _check_extra_tags(firm.extra_tags, ("firms", name, "extra_tags"), taken)


def _check_extra_tags(extra_tags: dict[int, str], at: Keys, taken: tuple[int | None, ...]) -> None:
    if len(extra_tags) > MAX_EXTRA_TAGS:
        raise Mistake(at, f"has {len(extra_tags)} tags. Keep it to {MAX_EXTRA_TAGS}")
    has_party = False
    for tag in extra_tags:
        has_party |= tag == tags.PARTY_ID
        if tag in taken or not _is_free(tag, _ROUTE | _DEFAULTS):
            raise Mistake((*at, str(tag)), f"the gateway itself decides {label(tag)}. Remove it")
        if tag == tags.OPEN_CLOSE and extra_tags[tag] not in ("O", "C"):
            raise Mistake((*at, str(tag)), 'is OpenClose. Write "O" or "C"')
        if tag != tags.NO_PARTY_IDS and tag in BY_TAG[tags.NO_PARTY_IDS].names and not has_party:
            raise Mistake((*at, str(tag)), "is part of a party. Put that party's PartyID (448) before it")


def _is_free(tag: int, also: frozenset[int]) -> bool:
    """Whether a fixed value there leaves the order as the gateway has checked it."""
    if tag in also:
        return True
    is_data = tag in dictionary.DATA_AFTER or tag in dictionary.DATA_AFTER.values()
    return not (is_data or tag in _WRITTEN) and (tag not in BY_TAG or BY_TAG[tag].treatment in (FORWARDED, HARMLESS))


def exchange_warnings(config: Config) -> list[str]:
    """Not mistakes, since a port can be set up otherwise and some of these facts are unconfirmed."""
    venues = [venue_of(config, shard) for shard in config.shards.values()] if not config.shard else []
    warnings = list(_capacities_without_values(config))
    if config.venue.profile == "cboe":
        warnings += (warning for venue in venues or [config.venue] for warning in _cboe_link(venue))
        warnings += _cboe_firms(config)
    return list(dict.fromkeys(warnings))


def _capacities_without_values(config: Config) -> Iterator[str]:
    values = config.venue.capacity_values
    for session in config.sessions if values else ():
        used = set() if session.drop_copy else {*session.capacities, *"M" * session.bulk}
        if missing := "".join(sorted(used - values.keys())):
            yield f"venue.capacity_values lacks {', '.join(missing)}, so such orders of {session.comp_id} are refused"


def _cboe_link(venue: VenueSettings) -> Iterator[str]:
    checks = (
        (not venue.sender_sub_id, "sender_sub_id is not set, and Cboe refuses a Logon without it"),
        (venue.target_sub_id not in ("TEST", "PROD"), 'target_sub_id must be "TEST" or "PROD" at Cboe'),
        (venue.fix != "FIX.4.2", 'fix must be "FIX.4.2" at Cboe'),
        (venue.heartbeat_s < 5, "heartbeat_s must be at least 5 at Cboe"),
        (venue.username, "username is set, and Cboe's Logon has no such field"),
        (venue.password_env, "password_env is set, and Cboe's Logon has no password"),
        (venue.reset_on_logon, "reset_on_logon is set, and Cboe's Logon has no ResetSeqNumFlag"),
        (venue.tls, "tls is set, and Cboe's ports do not speak it"),
        (not venue.rollover, "rollover is not set, and Cboe starts its sequence numbers again each day"),
        (venue.status_request, "status_request is set, and Cboe has no such message"),
        (venue.require_open_close is False, "require_open_close is off, and Cboe rejects an order without 77"),
        (venue.firm_tag not in (None, tags.ON_BEHALF_OF_COMP_ID), "firm_tag must be 115 at Cboe"),
        (venue.capacity_tag not in (None, tags.CAPACITY), "capacity_tag must be 47 at Cboe"),
        (
            (venue.max_messages_per_s or 0) > _CBOE_RATE,
            f"max_messages_per_s is above Cboe's {_CBOE_RATE:,}, beyond which it turns a replace into a cancel",
        ),
        (
            tags.ROUTING_INST not in venue.extra_tags,
            "extra_tags has no 9303, so Cboe routes orders away and auctions them, unless the port's default is B",
        ),
        (tags.OPEN_CLOSE in venue.extra_tags, "extra_tags has 77, and a guess at it misreports positions to Cboe"),
    )
    return (f"venue.{words}" for is_wrong, words in checks if is_wrong)


def _cboe_firms(config: Config) -> Iterator[str]:
    profile, most_open = config.venue.backend_profile, 0
    for name in sorted({session.firm for session in config.sessions if not session.drop_copy}):
        firm = config.firms.get(name) or FirmSettings()
        sessions = [session for session in config.sessions if session.firm == name and not session.drop_copy]
        fixed = profile.extra_tags | firm.extra_tags
        for tag, value in (fixed | {tags.ON_BEHALF_OF_COMP_ID: firm.efid or name}).items():
            if (form := profile.formats.get(tag)) and not re.fullmatch(form.pattern, value.encode()):
                key = "efid" if tag == tags.ON_BEHALF_OF_COMP_ID else f"extra_tags.{tag}"
                yield f"firms.{name}.{key} is {value}, and Cboe needs {form.words}"
        has_account = firm.market_maker_account or tags.CLEARING_ACCOUNT in fixed or tags.ON_BEHALF_OF_SUB_ID in fixed
        if not has_account and any(session.bulk or "M" in session.capacities for session in sessions):
            yield f"firms.{name}.market_maker_account is not set, and Cboe rejects capacity M without one in 440 or 116"
        if (firm.max_order_qty or _CBOE_ORDER_SIZE + 1) > _CBOE_ORDER_SIZE:
            yield f"firms.{name}.max_order_qty allows more than a Cboe port's default of {_CBOE_ORDER_SIZE:,}"
        by_sessions = sum(session.max_open_orders for session in sessions)
        most_open += min(by_sessions, firm.max_open_orders or by_sessions)
    if most_open > _CBOE_OPEN_ORDERS:
        yield f"max_open_orders allows {most_open:,} in all, and a Cboe port holds {_CBOE_OPEN_ORDERS:,}"
