"""The benchmark rig gives figures only for runs in which every order was answered rightly. Nothing here is timed."""

import select
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from xml.etree import ElementTree

import pytest

from benchmarks import chart, tables
from benchmarks.measure import measure, run_once
from benchmarks.programs import Failed
from benchmarks.relays import RELAYS, Relay
from benchmarks.relays.site import Started
from benchmarks.scenarios import SCENARIOS
from tests.replication.cluster import current_server
from tests.support.codecs import wire
from tests.support.outside import ROOT, need_module, need_program
from tests.support.processes import environment

need_program("c++")


def tampering(old, new):
    def copy(server, venue_port):
        with (
            suppress(OSError),
            server.accept()[0] as broker,
            socket.create_connection(("127.0.0.1", venue_port)) as venue,
        ):
            while data := (source := select.select([broker, venue], [], [])[0][0]).recv(1 << 20):
                (venue if source is broker else broker).sendall(data.replace(wire(old), wire(new)))

    @contextmanager
    def start(site):
        with socket.create_server(("127.0.0.1", 0)) as server:
            threading.Thread(target=copy, args=(server, site.venue_port), daemon=True).start()
            yield Started(server.getsockname()[1])

    return Relay("Tampering", start)


def test_a_fixed_rate_sends_every_planned_order():
    assert run_once("direct", SCENARIOS["mix-2000"], 0.1)["orders"] == 201


def test_the_generator_takes_all_that_the_gateway_sends():
    assert run_once("gateway", SCENARIOS["mix-2000"], 0.1)["orders"] == 201


@pytest.mark.parametrize("name", ["stream", "stream-dbn"])
def test_the_gateway_counts_every_quote_of_either_feed(name):
    need_module("databento")
    figures = run_once("gateway", SCENARIOS[name]._replace(series=2000, quotes_per_s=50_000), 0.1)
    assert (figures["orders"], figures["updates_sent"] // 10) == (101, 700)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [  # all but the last keep the CheckSum
        ("|20=0|150=0|", "|20=(|150=8|", "did not expect.*150=8"),
        ("|14=4|151=0|", "|14=3|151=1|", "did not expect.*14=3"),
        ("|34=12|", "|34=21|", "sequence gap"),
        ("|20=0|", "|20=1|", "wrong CheckSum"),
    ],
)
def test_a_relay_that_answers_wrongly_gets_no_figures(monkeypatch, old, new, complaint):
    monkeypatch.setitem(RELAYS, "tampering", tampering(old, new))
    results = measure(["mix"], ["tampering"], rounds=1, seconds=0.1)
    assert results["scenarios"]["mix"]["tampering"]["median"] == {}
    assert "FAILED" in tables.render(results)
    with pytest.raises(Failed, match=complaint):
        run_once("tampering", SCENARIOS["mix"], 0.1)


def test_ratios_targets_and_bars_follow_the_medians():
    def outcome(rate):
        figures = {"orders_per_s": rate, "p50_us": 1, "p99_us": 1, "p999_us": 1, "generator_busy": 0.5}
        return {"runs": [figures], "failures": [], "median": figures}

    results = {
        "method": {"rounds": 1, "seconds": 1, "cores": 2, "processor": "<a chip>"},
        "scenarios": {"throughput": {"gateway": outcome(1500), "quickfix-cpp": outcome(1000)}},
    }
    assert "MISSED throughput, orders/s: 1.50 x QuickFIX C++, target at least 3" in tables.render(results)
    bars = ElementTree.fromstring(chart.draw(results)).findall("{*}rect[@x]")
    assert [float(bar.get("width")) for bar in bars] == [450, 300]


def test_the_scale_benchmark_runs_small():
    current_server()
    command = [sys.executable, "-m", "benchmarks.scale", "--scale", "0.01"]
    result = subprocess.run(command, cwd=ROOT, env=environment(), capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    lines = ("15,000 series", "100 stops elected", "100 drill-throughs, 500 steps", "restart, from launch")
    for line in (
        *lines,
        "5,000 reports and 20,000 orders today",
        "during change of day: longest",
        "300 strikes",
        "the first 100 positions",
        "takeover after 20,000",
    ):
        assert line in result.stdout
