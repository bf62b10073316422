"""Who may log on, and what a connection may do before it has."""

import pytest

from gateway.config.secrets import hash_password
from tests.support.rig import Broker, Rig
from tests.support.sessions import both_versions, kinds, order_fields, trading

PASSWORD = "correct horse"
WITH_PASSWORD = 'password_env = "TEST_PASSWORD"\n'


@pytest.fixture(autouse=True)
def password(monkeypatch):
    monkeypatch.setenv("TEST_PASSWORD", PASSWORD)


def guarded(settings="", version="FIX.4.2", gateway=""):
    rig = trading(f'[[sessions]]\ncomp_id = "GUARDED"\nfix = "{version}"\n{settings}', gateway=gateway)
    return rig, Broker(rig, "GUARDED", version)


def knock(peer, fields=None, header=None, host="127.0.0.1", kind="A"):
    """The reason for the refusal, which must be silent, or None if the peer was let in."""
    peer.connect(host=host)
    peer.send(kind, {98: 0, 108: 30} | (fields or {}), header=header)
    assert kinds(peer) == (["A"] if peer.connected else [])
    return peer.link.ended


def raw_data(password):
    return {95: len(password), 96: password}


def defer_checks(rig):
    """Returns a function that finishes the password checks, as the server's thread would later."""
    checks = []
    rig.gateway.logons.verify = lambda check, done: checks.append((check, done))

    def finish():
        for check, done in checks:
            with rig.gateway.turn(rig.now):
                done(check())

    return finish


@both_versions
@pytest.mark.parametrize(
    ("kind", "fields", "header", "reason"),
    [
        ("0", {98: None, 108: None}, {}, "BAD_LOGON"),
        ("A", {}, {49: "NOBODY"}, "UNKNOWN_SESSION"),
        ("A", {}, {49: "(backend)"}, "UNKNOWN_SESSION"),
        ("A", {}, {56: "ELSEWHERE"}, "UNKNOWN_SESSION"),
        ("A", {}, {8: "FIX.4.1"}, "BAD_LOGON"),
        ("A", {}, {52: "20200101-00:00:00"}, "BAD_LOGON"),
        ("A", {}, {34: None}, "BAD_LOGON"),
        ("A", {108: None}, {}, "BAD_LOGON"),
        ("A", {108: -1}, {}, "BAD_LOGON"),
    ],
)
def test_a_bad_first_message_is_closed_on_without_a_word(version, kind, fields, header, reason):
    _, peer = guarded(version=version)
    assert knock(peer, fields, header, kind=kind) == reason


@pytest.mark.parametrize(
    ("data", "reason"), [(b"GET / HTTP/1.1\r\n", "GARBLED"), (b"8=FIX.4.2\x019=9999999\x01", "MESSAGE_TOO_LARGE")]
)
def test_bytes_that_are_no_logon_are_closed_on_at_once(data, reason):
    _, peer = guarded()
    peer.connect()
    peer.send_bytes(data)
    assert (peer.connected, peer.link.ended) == (False, reason)


def test_a_second_connection_cannot_displace_or_reset_the_first():
    rig = trading()
    assert knock(Broker(rig, "BROKER1"), {141: "Y"}) == "ALREADY_LOGGED_ON"
    rig.working("A", "buy", 5, "1.00")
    assert rig.broker.history[-1][34] == "2"


@pytest.mark.parametrize("kept_as", ["variable", "hash"])
@pytest.mark.parametrize(("version", "carry"), [("FIX.4.2", raw_data), ("FIX.4.4", lambda word: {554: word})])
def test_only_the_right_password_logs_on_and_wrong_ones_move_no_number(kept_as, version, carry):
    _, peer = guarded(
        WITH_PASSWORD if kept_as == "variable" else f'password_hash = "{hash_password(PASSWORD)}"', version
    )
    for wrong in ({}, carry("wrong"), carry(PASSWORD[:-1]), carry(PASSWORD + "\0"), carry("x" * 2000)):
        assert knock(peer, wrong) == "NOT_AUTHORIZED"
    peer.next_out = 1
    assert knock(peer, carry(PASSWORD)) is None
    assert peer.history[-1][34] == "1"
    assert not {96, 554} & peer.history[-1].keys()


@pytest.mark.parametrize(
    ("version", "fields", "admitted"),
    [
        ("FIX.4.4", {553: "desk", 554: PASSWORD}, True),
        ("FIX.4.4", {553: "other", 554: PASSWORD}, False),
        ("FIX.4.4", {554: PASSWORD}, False),
        ("FIX.4.4", raw_data(PASSWORD), False),
        ("FIX.4.2", raw_data(PASSWORD), True),
        ("FIX.4.2", {553: "desk", 554: PASSWORD}, True),
        ("FIX.4.2", {553: "other"} | raw_data(PASSWORD), False),
    ],
)
def test_the_username_must_match(version, fields, admitted):
    _, peer = guarded(WITH_PASSWORD + 'username = "desk"', version)
    assert knock(peer, fields) == (None if admitted else "NOT_AUTHORIZED")


@pytest.mark.parametrize(
    ("host", "admitted"),
    [
        ("10.1.2.3", True),
        ("::ffff:10.1.2.3", True),
        ("fd00::1", True),
        ("10.2.0.1", False),
        ("::1", False),
        ("", False),
    ],
)
def test_allow_from(host, admitted):
    _, peer = guarded('allow_from = ["10.1.0.0/16", "fd00::/8"]')
    assert knock(peer, host=host) == (None if admitted else "NOT_AUTHORIZED")


def test_a_connection_has_until_the_deadline_however_it_dribbles():
    rig, peer = guarded(gateway="logon_timeout_s = 3")
    peer.connect()
    for byte in peer.encode("A", {98: 0, 108: 30})[:29]:
        peer.send_bytes(bytes([byte]))
        rig.advance(0.1)
    assert peer.connected
    rig.advance(0.2)
    assert (peer.connected, peer.link.ended) == (False, "LOGON_TIMEOUT")


def test_idle_connections_give_way_to_a_broker():
    rig, peer = guarded(gateway="max_pending_connections = 3")
    idle = [Broker(rig, "") for _ in range(5)]
    for stranger in idle:
        stranger.connect()
    assert knock(peer) is None
    assert [stranger.link.ended for stranger in idle] == ["TOO_MANY_CONNECTIONS"] * 3 + [None] * 2
    assert rig.broker.connected


@pytest.mark.parametrize(("offered", "forwarded"), [(PASSWORD, ["1", "2"]), ("wrong", [])])
def test_orders_right_behind_a_logon_wait_for_its_password_check(offered, forwarded):
    rig, peer = guarded(WITH_PASSWORD)
    finish = defer_checks(rig)
    peer.connect()
    logon = peer.encode("A", {98: 0, 108: 30} | raw_data(offered))
    peer.send_bytes(logon + peer.encode("D", order_fields(peer, "A", more={38: 1})))
    peer.order("B", "buy", 2, "1.00")
    rig.venue.expect_nothing()
    finish()
    assert [request[38] for request in rig.venue.take()] == forwarded


def test_what_waits_for_a_password_check_is_capped():
    rig, peer = guarded(WITH_PASSWORD)
    finish = defer_checks(rig)
    peer.connect()
    peer.send("A", {98: 0, 108: 30} | raw_data(PASSWORD))
    for _ in range(6):
        peer.send("0", {58: "x" * 200_000})
    finish()
    assert (peer.history, peer.link.ended) == ([], "BAD_LOGON")


def test_a_session_removed_during_its_password_check_stays_out():
    rig, peer = guarded(WITH_PASSWORD)
    finish = defer_checks(rig)
    peer.connect()
    peer.send("A", {98: 0, 108: 30} | raw_data(PASSWORD))
    rig.reload(tables="")
    finish()
    assert (peer.history, peer.link.ended) == ([], "NOT_AUTHORIZED")


def test_nobody_logs_on_once_the_gateway_is_stopping():
    rig, peer = guarded()
    peer.connect()
    rig.gateway.begin_stopping(rig.now)
    peer.send("A", {98: 0, 108: 30})
    assert (peer.history, peer.link.ended) == ([], "SHUTDOWN")


@pytest.mark.parametrize(
    "fields",
    [
        {554: PASSWORD},
        {925: PASSWORD},
        raw_data(PASSWORD),
        {95: 3, 96: PASSWORD},
        {95: 99, 96: PASSWORD},
        {0: "x", 554: PASSWORD},
    ],
)
def test_a_password_in_any_message_stays_out_of_the_journal(fields):
    rig, peer = guarded(WITH_PASSWORD)
    assert knock(peer, raw_data(PASSWORD)) is None
    peer.send("A", {98: 0, 108: 31} | fields)
    journal = b"".join(rig.disk.files.values())
    assert b"108=31" in journal
    assert b"horse" not in journal


@pytest.mark.parametrize(
    ("version", "settings", "fields"),
    [
        ("FIX.4.2", "", {95: "13", 96: PASSWORD}),
        ("FIX.4.2", 'username = "us"', {553: "us", 554: PASSWORD}),
        ("FIX.4.4", "", {554: PASSWORD}),
    ],
)
def test_our_password_goes_to_the_backend_and_the_feed_and_nowhere_else(version, settings, fields):
    rig = Rig(version=version, venue=WITH_PASSWORD + settings, feed=WITH_PASSWORD + settings)
    for peer in (rig.venue, rig.feed):
        assert {tag: value for tag, value in peer.history[0].items() if tag in (95, 96, 553, 554)} == fields
    rig.venue.send("2", {7: 1, 16: 0})
    assert kinds(rig.venue) == ["4"]
    assert PASSWORD.encode() not in b"".join(rig.disk.files.values())
