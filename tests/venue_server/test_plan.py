"""What `gateway venue` makes of a config."""

from pathlib import Path

import pytest

from gateway.config.load import load_config, parse_config
from gateway.domain.errors import UserError
from gateway.venue_server.plan import plan_venue
from tests.support.outside import ROOT

BASE = '[gateway]\ncomp_id = "G"\n[[sessions]]\ncomp_id = "B"\n'
VENUE, FEED = '[venue]\nconnect = "127.0.0.1:1"\n', '[feed]\nconnect = "127.0.0.1:2"\n'


def plan(tables):
    return plan_venue(parse_config(BASE + tables, Path("/etc/g")))


def test_a_gateways_file_is_turned_around():
    found = plan(f'{VENUE}fix = "FIX.4.4"\npassword_env = "P"\n{FEED}')
    settings, (session,) = found.config.gateway, found.config.sessions
    assert (settings.comp_id, settings.listen.port, settings.data_dir) == ("VENUE", 1, Path("/etc/g/var/venue"))
    assert (session.comp_id, session.fix, session.password_env) == ("G", "FIX.4.4", "P")
    assert session.cancel_on_disconnect == "none"
    assert (found.feed.settings.comp_id, found.feed.settings.listen.port) == ("FEED", 2)
    assert [(each.comp_id, each.fix) for each in found.feed.sessions] == [("G", "FIX.4.2")]


def test_each_shard_may_log_on():
    found = plan_venue(load_config(ROOT / "config/sharded.toml"))
    for sessions in (found.config.sessions, found.feed.sessions):
        assert [session.comp_id for session in sessions] == ["GATEWAY-ETF", "GATEWAY-REST"]


def test_any_other_file_describes_the_venue_itself():
    found = plan("")
    assert (found.config.gateway.comp_id, found.config.sessions[0].comp_id, found.feed) == ("G", "B", None)
    assert plan(FEED).feed.sessions[0].comp_id == "B"


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        (f"{VENUE}tls = {{}}\n{FEED}", "venue.tls"),
        (f'[venue]\nconnect = "192.0.2.1:1"\n{FEED}', "could log on as G"),
        (f'{VENUE}[feed]\nconnect = "192.0.2.1:2"', "feed.connect"),
        (f'{VENUE}[feed]\nconnect = "127.0.0.1:1"', "a port of its own"),
        (f'{VENUE}{FEED}[shards.venue]\nlisten = "127.0.0.1:3"', "Rename the shard"),
        ('[[sessions]]\ncomp_id = "C"\nfirm = "B"\ndrop_copy = true', "no drop copies"),
    ],
)
def test_what_cannot_be_served_is_refused(tables, words):
    with pytest.raises(UserError, match=words):
        plan(tables)
