"""A recorded day, between a QuickFIX client and a QuickFIX backend. With -s it prints what was decided."""

import csv
import gzip
import io
import time
from collections import Counter
from random import Random

from tests.support.outside import free_port, need_data
from tests.support.processes import Server, gateway, wait_for
from tests.support.quickfix_audit import ENDED, discrepancies
from tests.support.quickfix_peers import Acceptor, Broker

CONFIG = """
[gateway]
comp_id = "GATEWAY"
listen = "127.0.0.1:{port}"
[venue]
connect = "127.0.0.1:{backend}"
[feed]
kind = "file"
path = "{path}"
speed = 1000
[[sessions]]
comp_id = "BROKER1"
[classes.default]
ticks = "nickel"
drill_through = {{ period_ms = 50 }}
"""


def test_goog_on_christmas_eve_2015(tmp_path):
    path, port, random = need_data("quotes/goog-2015-12-24.csv.gz"), free_port(), Random(1)
    with gzip.open(path, "rt") as file:
        rows = [row for row in csv.DictReader(file) if row["time"][11:16] in ("09:30", "09:31")]
    with Acceptor(tmp_path, "backend", "VENUE") as backend, Broker(tmp_path, [port]) as broker:
        wait_for(lambda: backend.read().events, "QuickFIX to start")
        (config := tmp_path / "gateway.toml").write_text(CONFIG.format(port=port, backend=backend.port, path=path))
        with Server(tmp_path / "log", "run", "--config", config) as server:
            wait_for(lambda: broker.logged_on and backend.logged_on, "the logons")
            backend.tell("trade_at_random", 1)
            count = 0
            while not any(report.get(58, "").startswith("MARKET_CLOSED") for report in broker.read().received[-50:]):
                row, count = random.choice(rows), count + 1
                limit, stop = random.choice([None, row["bid"], row["ask"]]), row["ask"] * (random.random() < 0.1)
                side, qty = random.choice(["buy", "sell"]), random.randint(1, 30)
                broker.order(f"N{count}", side, qty, limit or None, stop or None, row["symbol"])
                time.sleep(0.01)
            wait_for(lambda: sum(report.get(39) in ENDED for report in broker.read().received) == count, "the close")
            assert server.terminate() == 0
        assert not (broker.session_rejects or backend.session_rejects)
        assert discrepancies(broker.read(), backend.read()) == []

    audit = list(csv.DictReader(io.StringIO(gateway("audit", "--config", config).stdout)))
    decided = Counter(f"{row['occasion']} {row['code']}" for row in audit if row["kind"] == "decision")
    endings = Counter(report[39] for report in broker.received if report.get(39) in ENDED)
    print(f"\n{count} orders: {decided.most_common()}; by final OrdStatus: {endings.most_common()}")
    assert {"arrival UNCHANGED", "arrival WIDE_MARKET", "arrival DRILL_THROUGH", "step DRILL_THROUGH"} <= decided.keys()
    assert endings["2"] and endings["C"]
    assert [row for row in audit if row["kind"] == "break"] == []
