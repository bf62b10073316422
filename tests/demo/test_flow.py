"""The demo's generated market and orders, through the production core in virtual time."""

from collections import Counter
from datetime import date, timedelta
from importlib.resources import files
from pathlib import Path
from string import Template

from gateway.client.connection import Received
from gateway.config.load import parse_config
from gateway.demo.flow import BROKERS, MARKET_MAKER, MOST_OPEN, DemoFlow
from gateway.demo.market import TURNS_A_SECOND, monthly_expiry
from tests.support.rig import Rig


class DemoRig(Rig):
    def make_config(self):
        text = Template(files("gateway.demo").joinpath("demo.toml").read_text())
        return parse_config(text.substitute(fix_port=1, http_port=2, feed_port=3), Path("/etc/gateway"))


def play(seconds):
    rig = DemoRig()
    versions = {session.comp_id: session.fix for session in rig.config.sessions}
    peers = {name: rig.add_broker(name, versions[name]) for name in (*BROKERS, MARKET_MAKER)}
    flow = DemoFlow(
        date(2027, 6, 18),
        lambda updates: rig.gateway.apply_updates(updates, rig.now),
        lambda name, kind, fields: peers[name].send(kind, fields),
    )
    reports = []
    for _ in range(seconds * TURNS_A_SECOND):
        flow.turn()
        rig.advance(1 / TURNS_A_SECOND)
        for report in (report for peer in peers.values() for report in peer.take()):
            reports.append(report)
            flow.on_report(Received(b"", report[35].encode(), {tag: text.encode() for tag, text in report.items()}))
    return rig, reports


def test_the_flow_is_lively_mostly_accepted_and_bounded():
    rig, reports = play(120)
    decisions = [each for record in rig.records if record.engine for each in record.engine.decisions]
    codes = Counter(each.code for each in decisions)
    assert codes.keys() >= {"WIDE_MARKET", "DRILL_THROUGH", "STOP_HELD", "FAT_FINGER", "MAX_QTY", "RESTRICTED"}
    assert {each.excluded for each in decisions} >= {"IOC", "M"}
    assert 0 < sum(each.refused for each in decisions) < len(decisions) / 10
    positions = Counter()
    for report in (report for report in reports if 32 in report and report[56] in BROKERS):
        positions[report[56], report[55][:3]] += int(report[32]) * (1 if report[54] == "1" else -1)
    assert max(map(abs, positions.values())) < 400  # or in time every order would meet a position limit
    assert sum(32 in report for report in reports) > 100
    assert {report[35] for report in reports} <= set("89b")
    assert all(0 < len(rig.engine.book.brokers[name].orders) <= MOST_OPEN for name in BROKERS)


def test_the_expiry_is_a_third_friday_months_away_on_any_day():
    for today in (date(2026, 1, 1) + timedelta(days) for days in range(400)):
        expiry = monthly_expiry(today)
        assert (expiry.weekday(), 15 <= expiry.day <= 21, (expiry - today).days > 150) == (4, True, True)
