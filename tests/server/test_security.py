"""TLS, passwords and limits on connections, against real processes."""

import contextlib
import socket
import ssl
import struct
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from gateway.config.secrets import hash_password
from tests.support.fix_socket import SocketPeer, dial, listening_port
from tests.support.outside import need_program
from tests.support.processes import Server, gateway, wait_for
from tests.support.rig import CALL

SECRETS = {
    "BROKER_PASSWORD": "s3cret-of-broker",
    "VENUE_PASSWORD": "s3cret-of-venue",
    "FEED_PASSWORD": "s3cret-of-feed",
}
HASHED = "s3cret-hashed"
CAP = 4


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """NAME.pem and NAME.key. `forged-NAME` has that name but another authority."""
    folder = tmp_path_factory.mktemp("pki")

    def issue(file, name, authority=None, dns=None):
        options = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
        options += f" -keyout {file}.key -out {file}.pem"
        if authority:
            options += f" -CA {authority}.pem -CAkey {authority}.key -addext basicConstraints=CA:FALSE"
            options += f" -addext subjectAltName=DNS:{dns or name}"
        else:
            options += " -addext keyUsage=critical,keyCertSign"
        subprocess.run([need_program("openssl"), *options.split()], cwd=folder, check=True, capture_output=True)

    issue("ca", "ca")
    issue("other-ca", "other-ca")
    for name in ("gateway", "broker", "exchange", "stranger"):
        issue(name, name, "ca")
    for name in ("broker", "exchange"):
        issue(f"forged-{name}", name, "other-ca")
    issue("by-common-name", "broker", "ca", dns="elsewhere")
    issue("by-dns-name", "elsewhere", "ca", dns="broker")
    return folder


def context(pki, own=None, trusts="ca", side=ssl.PROTOCOL_TLS_CLIENT):
    made = ssl.SSLContext(side)
    made.verify_mode = ssl.CERT_REQUIRED
    made.load_verify_locations(pki / f"{trusts}.pem")
    if own:
        made.load_cert_chain(pki / f"{own}.pem", pki / f"{own}.key")
    return made


def tls_table(pki, more=""):
    return f'tls = {{ cert = "{pki}/gateway.pem", key = "{pki}/gateway.key"{more} }}'


@contextlib.contextmanager
def running(folder, text):
    (folder / "gateway.toml").write_text(
        f'[gateway]\ncomp_id = "GATEWAY"\nlisten = "127.0.0.1:0"\nalways_open = true\n{text}'
    )
    with Server(folder / "log", "run", "--config", folder / "gateway.toml", env=SECRETS) as server:
        server.port = listening_port(server)
        yield server
        assert server.terminate() == 0
    assert "Traceback" not in server.log
    journal = b"".join(path.read_bytes() for path in (folder / "var").rglob("*") if path.is_file())
    assert b"GATEWAY" in journal
    for stored in (journal, server.log.encode()):
        assert b"s3cret" not in stored
        assert b"$scrypt" not in stored


def is_closed(sock):
    """Waits. A TLS alert may come first, but no FIX."""
    with sock, contextlib.suppress(ConnectionError, ssl.SSLError):
        while data := sock.recv(4096):
            assert b"8=FIX" not in data
    return True


@pytest.fixture(scope="module")
def mutual(tmp_path_factory, pki):
    text = f"""
        {tls_table(pki, f', ca = "{pki}/ca.pem"')}
        logon_timeout_s = 2
        max_pending_connections = {CAP}
        [[sessions]]
        comp_id = "CERTIFIED"
        certificate_name = "broker"
        allow_from = ["127.0.0.0/8"]
        [[sessions]]
        comp_id = "BY_VARIABLE"
        password_env = "BROKER_PASSWORD"
        [[sessions]]
        comp_id = "BY_HASH"
        fix = "FIX.4.4"
        username = "desk"
        password_hash = "{hash_password(HASHED)}"
        [[sessions]]
        comp_id = "FAR"
        allow_from = ["10.0.0.0/8"]
        [[sessions]]
        comp_id = "DEAF"
    """
    with running(tmp_path_factory.mktemp("mutual"), text) as server:
        server.peer = lambda name, version="FIX.4.2", own="broker": SocketPeer(
            dial(server.port, context(pki, own)), name, version
        )
        yield server


@pytest.mark.parametrize("certificate", ["by-common-name", "by-dns-name"])
def test_a_certificate_with_the_sessions_name_logs_on(mutual, certificate):
    mutual.peer("CERTIFIED", own=certificate).logon().leave()


def test_no_handshake_is_lost_however_soon_its_first_bytes_come(mutual, pki):
    client = context(pki, "broker")
    for _ in range(25):
        SocketPeer(dial(mutual.port, client), "CERTIFIED").logon().leave()


@pytest.mark.parametrize(
    ("certificate", "logged"),
    [
        (None, "PEER_DID_NOT_RETURN_A_CERTIFICATE"),
        ("forged-broker", "CERTIFICATE_VERIFY_FAILED"),
        ("stranger", "NOT_AUTHORIZED: CERTIFIED: the client certificate does not carry its certificate_name"),
    ],
)
def test_any_other_certificate_is_refused_and_the_log_says_why(mutual, certificate, logged):
    with mutual.peer("CERTIFIED", own=certificate) as peer:
        assert peer.try_logon() is None
    mutual.wait_for_log(logged)


def test_plain_text_to_a_tls_port_is_refused(mutual):
    peer = SocketPeer(dial(mutual.port), "BY_VARIABLE")
    peer.send("A", {98: 0, 108: 30, 554: SECRETS["BROKER_PASSWORD"]})
    assert is_closed(peer.sock)
    mutual.wait_for_log("TLS_HANDSHAKE: [SSL: WRONG_VERSION_NUMBER]")


def test_stalled_handshakes_and_idle_connections_are_capped_timed_out_and_keep_nobody_out(mutual):
    idle = [mutual.peer("CERTIFIED").sock for _ in range(CAP + 1)]
    mutual.wait_for_log(f"TOO_MANY_CONNECTIONS: more than {CAP} connections")
    stalled = [dial(mutual.port) for _ in range(CAP + 1)]
    stalled[-1].sendall(b"\x16\x03\x01")
    mutual.wait_for_log("TOO_MANY_CONNECTIONS: too many TLS handshakes")
    broker = mutual.peer("CERTIFIED").logon()
    assert all(map(is_closed, idle + stalled))
    mutual.wait_for_log("LOGON_TIMEOUT: no Logon within 2 s").wait_for_log("handshake is taking longer")
    broker.send("1", {112: "still here"})
    broker.expect("0", {112: "still here"})
    broker.leave()


@pytest.mark.parametrize(
    ("name", "version", "password"),
    [("BY_VARIABLE", "FIX.4.2", SECRETS["BROKER_PASSWORD"]), ("BY_HASH", "FIX.4.4", HASHED)],
)
def test_a_password_is_checked_before_what_is_sent_behind_it(mutual, name, version, password):
    def logon_and_test_request(peer, word):
        fields = {95: len(word), 96: word} if version == "FIX.4.2" else {553: "desk", 554: word}
        peer.send_bytes(peer.encode("A", {98: 0, 108: 30} | fields) + peer.encode("1", {112: "behind"}))

    with mutual.peer(name, version) as peer:
        logon_and_test_request(peer, "s3cret-but-wrong")
        assert peer.read() is None
    mutual.wait_for_log(f"NOT_AUTHORIZED: {name}: wrong username or password")
    with mutual.peer(name, version) as peer:
        logon_and_test_request(peer, password)
        peer.expect("A", {34: 1})
        peer.expect("0", {112: "behind"})


def test_an_address_outside_allow_from_is_refused(mutual):
    with mutual.peer("FAR") as peer:
        assert peer.try_logon() is None
    mutual.wait_for_log("from 127.0.0.1: NOT_AUTHORIZED: FAR: the address is not in allow_from")


def test_a_broker_that_does_not_read_is_dropped_under_tls_too(mutual):
    with mutual.peer("DEAF").logon() as peer:
        with contextlib.suppress(OSError):
            for _ in range(100):
                peer.send("1", {112: "x" * 200_000})
        mutual.wait_for_log("DEAF: SLOW_CONSUMER")


def test_an_unauthenticated_session_beyond_loopback_is_refused_at_load(tmp_path):
    config = tmp_path / "gateway.toml"
    config.write_text('[gateway]\ncomp_id = "GATEWAY"\nlisten = "0.0.0.0:9878"\n[[sessions]]\ncomp_id = "OPEN"\n')
    result = gateway("check", "--config", config)  # loads as `run` does, and binds nothing
    assert result.returncode == 2
    assert "could log on as OPEN" in result.stderr


def answer_dialler(listener, pki, name, version):
    """Two impostors and a server that does not trust the gateway, then the real peer. Returns it and the Logon."""

    def accept(own, trusts="ca"):
        sock, _ = listener.accept()
        sock.settimeout(30)
        return context(pki, own, trusts, ssl.PROTOCOL_TLS_SERVER).wrap_socket(sock, server_side=True)

    for own, trusts in (("forged-exchange", "ca"), ("stranger", "ca"), ("exchange", "other-ca")):
        with pytest.raises((ssl.SSLError, ConnectionError)):
            accept(own, trusts)
    peer = SocketPeer(accept("exchange"), name, version)
    assert peer.sock.getpeercert()["subjectAltName"] == (("DNS", "gateway"),)
    logon = peer.expect("A")
    peer.send("A", {98: 0, 108: logon[108], 141: logon.get(141)})
    return peer, logon


def acknowledge(venue, request, outcome, more=None):
    fields = {37: "V", 11: request[11], 41: request.get(41), 17: venue.next_out, 150: outcome, 39: outcome}
    return venue.encode("8", fields | (more or {}))


def test_tls_on_every_link_from_logon_through_a_reset_connection_to_sigterm(tmp_path, pki):
    with contextlib.ExitStack() as stack:
        listeners = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(2)]
        tls = tls_table(pki, f', ca = "{pki}/ca.pem", server_name = "exchange"')
        text = tls_table(pki) + '\n[[sessions]]\ncomp_id = "STAYS"\n[[sessions]]\ncomp_id = "RESETS"\n'
        text += 'cancel_on_disconnect = "none"\n'
        for listener, table, fix in zip(listeners, ("venue", "feed"), ("FIX.4.2", "FIX.4.4"), strict=True):
            listener.settimeout(30)
            text += f'[{table}]\nconnect = "127.0.0.1:{listener.getsockname()[1]}"\nfix = "{fix}"\nheartbeat_s = 30\n'
            text += f'password_env = "{table.upper()}_PASSWORD"\n{tls}\n'
        server = stack.enter_context(running(tmp_path, text))
        with ThreadPoolExecutor(2) as pool:
            (venue, venue_logon), (feed, feed_logon) = pool.map(
                answer_dialler, listeners, (pki, pki), ("VENUE", "FEED"), ("FIX.4.2", "FIX.4.4")
            )
        assert (venue_logon[96], feed_logon[554]) == (SECRETS["VENUE_PASSWORD"], SECRETS["FEED_PASSWORD"])
        for link in ("(backend)", "(feed)"):
            failures = "".join(line for line in server.log.splitlines() if f"{link}: cannot connect" in line)
            assert "CERTIFICATE_VERIFY_FAILED" in failures
            assert "Hostname mismatch" in failures
        feed.expect("V")
        feed.expect("e")
        symbol = CALL.replace("27", "68", 1)  # far from expiry on any real clock
        feed.send("W", [(55, symbol), (268, 2), (269, 0), (270, "1.00"), (271, 9), (269, 1), (270, "1.20"), (271, 9)])
        for peer in (feed, venue):
            stack.enter_context(peer).send("1", {112: "read so far"})
            peer.expect("0")

        def working_order(name):
            broker = stack.enter_context(SocketPeer(dial(server.port, context(pki)), name).logon())
            broker.order("A", "buy", 500, "1.00", symbol=symbol)
            request = venue.expect("D")
            venue.send_bytes(acknowledge(venue, request, "0"))
            broker.expect("8", {150: 0})
            return broker, request

        # A broker resets its connection as fills pour in: the backend's session goes on, and no fill is lost.
        resets, request = working_order("RESETS")
        fills = [acknowledge(venue, request, "1", {32: 1, 31: "1.00"}) for _ in range(100)]
        resets.sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        for number, fill in enumerate(fills):
            venue.send_bytes(fill)
            if number == 10:
                resets.sock.close()
        venue.send("1", {112: "unharmed"})
        venue.expect("0", {112: "unharmed"})
        wait_for(lambda: "RESETS: CONNECTION_LOST" in server.log, "the reset to be seen")
        resets = stack.enter_context(SocketPeer(dial(server.port, context(pki)), "RESETS"))
        resets.next_out = 3
        resets.send("A", {98: 0, 108: 30})
        resets.expect("A")
        resets.resend_from(3)
        assert [resets.expect("8")[14] for _ in fills] == [str(done + 1) for done in range(100)]
        resets.leave()

        # SIGTERM: brokers are logged out first, so that the backend still takes their cancels on disconnect.
        stays, request = working_order("STAYS")
        server.process.terminate()
        stays.expect("5", text="SHUTDOWN")
        stays.send("5")
        venue.send_bytes(acknowledge(venue, venue.expect("F", {41: request[11]}), "4"))
        for peer in (venue, feed):
            peer.expect("5", text="SHUTDOWN")
            peer.send("5")
        assert server.process.wait(30) == 0
