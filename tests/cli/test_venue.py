"""`gateway venue` and `gateway run` as real processes, both from one file."""

import re
import socket
from contextlib import ExitStack

import pytest

from tests.support.fix_socket import SocketPeer, dial
from tests.support.outside import ROOT, free_port
from tests.support.processes import Server, gateway, wait_for
from tests.support.rig import CALL

CONFIG = """
[gateway]
comp_id = "GATEWAY"
listen = "127.0.0.1:{fix}"
always_open = true
series_file = "series.txt"
[venue]
connect = "127.0.0.1:{venue}"
fix = "{version}"
{more}
[feed]
connect = "127.0.0.1:{feed}"
fix = "{version}"
[journal]
durability = "{durability}"
[classes.default]
allocation = "pro-rata"
"""
SESSION = '[[sessions]]\ncomp_id = "{}"\ncapacities = ["C", "M"]\ncancel_on_disconnect = "none"\n'


class Site:
    def __init__(self, folder, version="FIX.4.2", durability="os", more=""):
        self.folder, self.path = folder, folder / "gateway.toml"
        self.ports = {name: free_port() for name in ("fix", "venue", "feed")}
        sessions = "".join(map(SESSION.format, ("BROKER1", "PMM", "MM")))
        self.path.write_text(CONFIG.format(version=version, durability=durability, more=more, **self.ports) + sessions)
        (folder / "series.txt").write_text(CALL)

    def start(self, command):
        return Server(self.folder / f"{command}.log", command, "--config", self.path)

    def broker(self, name):
        return SocketPeer(dial(self.ports["fix"]), name).logon()


def wait_until_trading(broker, tag):
    """Until the gateway has its backend and its quotes, an IOC is rejected."""

    def accepted():
        broker.order(f"{tag}{broker.next_out}", "buy", 1, "0.01", more={59: 3})
        return broker.expect("8")[150] == "0" and broker.expect("8", {150: 4})

    wait_for(accepted, "the gateway to take orders")


@pytest.mark.parametrize(
    ("version", "durability", "more"), [("FIX.4.2", "os", ""), ("FIX.4.4", "fsync", "reset_on_logon = true")]
)
def test_the_entitlement_holds_end_to_end_across_a_restart_of_each_side(tmp_path, version, durability, more):
    site = Site(tmp_path, version, durability, more)
    with ExitStack() as stack:
        keep = stack.enter_context
        venue = keep(site.start("venue")).wait_until_listening()
        front = keep(site.start("run")).wait_until_listening()
        broker, preferred, other = (keep(site.broker(name)) for name in ("BROKER1", "PMM", "MM"))
        wait_until_trading(broker, "P")
        for maker, size in ((preferred, 20), (other, 180)):
            maker.order("Q", "sell", size, "1.10", more={47: "M"})
            maker.expect("8", {150: 0})

        def buy_ten(name, done):
            broker.order(name, "buy", 10, "1.10", more={1462: "PMM"})
            preferred.expect("8", {32: 6, 31: "1.10", 14: 6 * done})
            other.expect("8", {32: 4, 14: 4 * done})
            assert [broker.expect("8")[39] for _ in range(3)] == ["0", "1", "2"]

        buy_ten("A", 1)
        venue.kill()
        front.wait_for_log("disconnect (backend)")
        venue = keep(site.start("venue")).wait_until_listening()
        wait_until_trading(broker, "Q")
        buy_ten("B", 2)

        front.kill()
        front = keep(site.start("run")).wait_until_listening()
        broker, preferred, other = (keep(site.broker(name)) for name in ("BROKER1", "PMM", "MM"))
        wait_until_trading(broker, "R")
        buy_ten("C", 3)

        assert venue.terminate() == 0
        front.wait_for_log("VENUE is stopping").wait_for_log("FEED is stopping")
        assert "refused message" not in front.log + venue.log


def test_a_stop_is_elected_by_the_venues_trade_and_paused_by_the_quote_that_came_with_it(tmp_path):
    site = Site(tmp_path)
    with site.start("venue"), site.start("run") as front, ExitStack() as stack:
        front.wait_until_listening()
        broker, maker = (stack.enter_context(site.broker(name)) for name in ("BROKER1", "MM"))
        wait_until_trading(broker, "P")
        for name, side, price in (("A", "buy", "1.95"), ("B", "sell", "2.30"), ("C", "sell", "3.75")):
            maker.order(name, side, 5, price, more={47: "M"})
            maker.expect("8", {150: 0})
        broker.order("STOP", "buy", 5, stop="2.30")
        broker.expect("8", {150: 0})
        maker.order("D", "buy", 5, "2.30", more={47: "M"})
        broker.expect("8", {150: "D"}, "WIDE_MARKET: working at 2.30, NBBO 1.95 x 3.75")


def test_a_port_in_use_is_reported_by_its_own_key(tmp_path):
    site = Site(tmp_path)
    with socket.create_server(("127.0.0.1", site.ports["venue"])):
        result = gateway("venue", "--config", site.path)
    assert result.returncode == 2
    assert "change venue.connect" in result.stderr


def test_the_cboe_example_trades_through_a_restart_of_each_side(tmp_path):
    text, path = (ROOT / "config" / "cboe.toml").read_text().replace("../var", "var"), tmp_path / "cboe.toml"
    ports = {old: free_port() for old in (9464, 9879, 9880)}
    text = re.sub(r":(9\d\d\d)", lambda port: f":{ports[int(port[1])]}", text)
    path.write_text(text.replace("[gateway]", f'[gateway]\nlisten = "127.0.0.1:{free_port()}"'))
    (tmp_path / "series.txt").write_text((ROOT / "config" / "series.txt").read_text())

    def send(side, quantity, *more):
        return gateway("send", "--config", path, side, quantity, "XYZ 2035-06-15 50 call", "--limit", "0.50", *more)

    def start(command):
        return stack.enter_context(Server(tmp_path / f"{command}.log", command, "--config", path))

    with ExitStack() as stack:
        venue, front = start("venue").wait_until_listening(), start("run").wait_until_ready(ports[9464])
        assert "Cboe needs OpenClose (77)" in send("sell", 5).stdout
        assert send("sell", 5, "--open", "--wait", "0").returncode == 0
        venue.kill()
        front.kill()
        start("venue").wait_until_listening()
        front = start("run").wait_until_ready(ports[9464])
        assert "filled 5 at 0.50" in send("buy", 5, "--close").stdout
        assert "refused" not in front.log
