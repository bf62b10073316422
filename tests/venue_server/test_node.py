"""The venue as its members see it over FIX, in virtual time."""

import pytest

from gateway.venue_server import orders
from gateway.venue_server.publisher import MAX_SUBSCRIPTIONS
from tests.support.outside import need_module
from tests.support.rig import CALL, PUT
from tests.support.venue_rig import VenueRig, entries, subscribe

VERSIONS = pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])


def series_file(tmp_path, symbols):
    (tmp_path / "series.txt").write_text("\n".join(symbols))
    return f'series_file = "{tmp_path / "series.txt"}"'


@VERSIONS
def test_an_order_is_accepted_traded_replaced_and_cancelled(version):
    rig = VenueRig(version=version)
    rig.broker.order("A", "sell", 10, "2.10")
    rig.broker.expect("8", {150: 0, 39: 0, 11: "A", 151: 10})
    rig.other.order("B", "buy", 4, "2.20")
    rig.other.expect("8", {150: 0})
    rig.other.expect("8", {150: "2" if version == "FIX.4.2" else "F", 39: 2, 32: 4, 31: "2.10", 151: 0})
    rig.broker.expect("8", {39: 1, 32: 4, 14: 4, 151: 6, 6: "2.10"})
    rig.broker.replace("A2", "A", "sell", 8, "2.15")
    rig.broker.expect("8", {150: 5, 11: "A2", 41: "A", 38: 8, 44: "2.15", 151: 4})
    rig.broker.cancel("X", "A")
    rig.broker.expect("9", {102: 1})
    rig.broker.cancel("A3", "A2")
    rig.broker.expect("8", {150: 4, 11: "A3", 41: "A2", 14: 4, 151: 0})
    rig.broker.cancel("A4", "A2")
    rig.broker.expect("9", {102: 0, 39: 4})
    ids = [message[17] for peer in (rig.broker, rig.other) for message in peer.history if message[35] == "8"]
    assert len(ids) == len(set(ids))


def test_a_replace_that_crosses_trades_under_its_new_name_and_a_refused_one_changes_nothing():
    rig = VenueRig()
    rig.other.order("S", "sell", 3, "2.10")
    rig.broker.order("A", "buy", 5, "2.00")
    rig.broker.take()
    rig.broker.replace("B", "A", "buy", 5, "2.105")
    rig.broker.expect("9", {434: 2, 39: 0})
    assert rig.broker.status("A")[44] == "2.00"
    rig.broker.replace("C", "A", "buy", 5, "2.10")
    rig.broker.expect("8", {150: 5, 151: 5})
    rig.broker.expect("8", {11: "C", 32: 3, 151: 2})


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({}, "limit orders"),
        ({"limit": "2.00", "stop": "2.10"}, "limit orders"),
        ({"limit": "2.005"}, "not a multiple"),
        ({"limit": "2.00", "symbol": "ABC   270618C00050000"}, "UNKNOWN_CLASS"),
        ({"limit": "2.00", "symbol": PUT}, "is not listed"),
        ({"limit": "2.00", "symbol": "XYZ   200619C00050000"}, "SERIES_EXPIRED"),
        ({"limit": "2.00", "more": {59: 6, 432: "20260101"}}, "EXPIRED"),
    ],
)
def test_an_order_that_the_venue_cannot_take_is_rejected_with_the_cause(tmp_path, terms, words):
    rig = VenueRig("[classes.XYZ]", gateway=series_file(tmp_path, [CALL, "XYZ   200619C00050000"]))
    rig.broker.order("A", "buy", 1, **terms)
    assert words in rig.broker.expect("8", {150: 8, 39: 8})[58]
    assert not rig.gateway.order_entry.orders.open


def test_a_repeated_order_is_refused_as_a_duplicate_until_the_next_day():
    rig = VenueRig()
    rig.broker.order("A", "buy", 1, "2.00", more={59: 3})
    rig.broker.take()
    rig.restart()
    rig.broker.order("A", "buy", 1, "2.00")
    rig.broker.expect("8", {150: 8, 103: 6})
    rig.jump_to("2026-12-16T10:00:00-05:00")
    rig.broker.order("A", "buy", 1, "2.00")
    rig.broker.expect("8", {150: 0})


def test_the_firm_is_the_one_named_in_115_or_else_the_sessions():
    rig = VenueRig('[classes.default]\nself_trade = "cancel-newest"')
    rig.broker.order("A", "sell", 2, "2.00")
    rig.other.send("D", {11: "B"} | rig.other.terms("buy", 1, "2.00"), header={115: "BROKER1"})
    assert [(report[150], report[128]) for report in rig.other.take()] == [("0", "BROKER1"), ("4", "BROKER1")]
    rig.other.order("C", "buy", 1, "2.00")
    assert [report[150] for report in rig.other.take()] == ["0", "2"]


@pytest.mark.parametrize("segment_bytes", [1, 1 << 20])
def test_book_priority_ended_orders_and_resends_outlive_a_restart(segment_bytes):
    rig = VenueRig(segment_bytes=segment_bytes)
    for name in "ABC":
        rig.broker.order(name, "sell", 2, "2.10")
    rig.broker.replace("B2", "B", "sell", 3, "2.10")
    rig.other.order("X", "buy", 3, "2.10")
    for number in range(12):  # enough to begin new segments
        rig.other.order(f"N{number}", "buy", 1, "1.00", more={59: 3})
    before = [report[17] for report in rig.broker.take()]
    rig.restart()
    rig.broker.resend_from(1)
    assert [report[17] for report in rig.broker.take()] == before
    assert [[rig.broker.status(name)[tag] for tag in (39, 14)] for name in ("A", "C", "B2", "Z")] == [
        ["2", "2"],
        ["1", "1"],
        ["0", "0"],
        ["8", "0"],
    ]
    rig.other.order("Y", "buy", 2, "2.10")
    fills = rig.broker.take()
    assert [(report[11], report[32], report[14]) for report in fills] == [("C", "1", "2"), ("B2", "1", "1")]
    assert not {report[17] for report in fills} & set(before)


def test_only_the_latest_ended_orders_are_remembered(monkeypatch):
    monkeypatch.setattr(orders, "MAX_ENDED", 2)
    rig = VenueRig()
    for name in "ABC":
        rig.broker.order(name, "buy", 1, "2.00", more={59: 3})
    rig.broker.take()
    assert [rig.broker.status(name)[39] for name in "ABC"] == ["8", "4", "4"]


@pytest.mark.parametrize("crash", [False, True])
@pytest.mark.parametrize(("setting", "statuses"), [("none", "00"), ("day", "40"), ("all", "44")])
def test_cancel_on_disconnect_follows_the_session(setting, statuses, crash):
    rig = VenueRig(session=f'cancel_on_disconnect = "{setting}"')
    rig.broker.order("DAY", "buy", 1, "2.00")
    rig.broker.order("GTC", "buy", 1, "2.00", more={59: 1})
    if crash:
        rig.restart()
    else:
        rig.broker.disconnect()
        rig.broker.logon()
    assert rig.broker.status("DAY")[39] + rig.broker.status("GTC")[39] == statuses


def test_a_session_removed_from_the_config_loses_its_orders():
    rig = VenueRig('[[sessions]]\ncomp_id = "GONE"\ncancel_on_disconnect = "none"')
    rig.add_broker("GONE").order("A", "sell", 1, "2.00")
    rig.config = rig.make_config(tables='[[sessions]]\ncomp_id = "OTHER"')
    rig.restart()
    rig.broker.order("B", "buy", 1, "2.00")
    assert [report[150] for report in rig.broker.take()] == ["0"]


def test_day_and_gtd_orders_expire_by_the_calendar_even_while_the_venue_is_down():
    rig = VenueRig(at="2026-12-24T12:59:50-05:00")  # an early close
    rig.broker.order("DAY", "buy", 1, "2.00")
    rig.broker.order("GTD", "buy", 1, "2.00", more={59: 6, 432: "20261228"})
    rig.broker.order("GTC", "buy", 1, "2.00", more={59: 1})
    rig.broker.take()
    rig.advance(9)
    rig.broker.expect_nothing()
    rig.advance(1)
    rig.broker.expect("8", {11: "DAY", 150: "C", 39: "C"})
    rig.broker.order("LATE", "buy", 1, "2.00")
    rig.broker.expect("8", {150: 8}, "MARKET_CLOSED")
    rig.restart(after=5 * 86_400)
    assert [rig.broker.status(name)[39] for name in ("GTD", "GTC")] == ["C", "0"]


def test_an_order_past_its_time_does_not_trade_even_if_the_timer_is_late():
    rig = VenueRig()
    rig.broker.order("A", "sell", 1, "2.00", more={59: 6, 126: "20261215-15:00:01"})
    rig.now += 2 * 10**9
    rig.other.order("B", "buy", 1, "2.00")
    assert [[report[150] for report in peer.take()] for peer in (rig.broker, rig.other)] == [["0", "C"], ["0"]]


def test_a_subscriber_gets_snapshots_and_then_one_increment_for_each_event(tmp_path):
    rig = VenueRig(gateway=series_file(tmp_path, [CALL, PUT, "ABC   270618C00050000"]))
    rig.broker.order("A", "sell", 5, "2.30")
    subscribe(rig.other, "XYZ")
    assert [(each[35], each[201], entries(each)) for each in rig.other.take()] == [
        ("W", "1", [("offer", "2.30", "5")]),
        ("W", "0", []),
    ]
    both = [{11: "B"} | rig.broker.terms("sell", 5, "3.75"), {11: "C"} | rig.broker.terms("buy", 5, "2.30")]
    rig.broker.send_bytes(b"".join(rig.broker.encode("D", fields) for fields in both))
    assert entries(rig.other.expect("X")) == [("trade", "2.30", "5"), ("offer", "3.75", "5")]
    rig.broker.order("D", "buy", 1, "1.00", symbol="ABC   270618C00050000")
    subscribe(rig.other, name="R", kind=2)
    rig.broker.cancel("E", "B")
    rig.other.expect_nothing()
    subscribe(rig.other, CALL, kind=0)
    assert entries(rig.other.expect("W")) == []  # a W with a trade alone would leave the old quote standing
    assert entries(rig.other.expect("W", {272: "20261215"})) == [("trade", "2.30", "5")]


def test_a_series_first_comes_as_a_snapshot_and_may_be_asked_for_in_separate_fields():
    rig = VenueRig()
    subscribe(rig.other, "XYZ")
    rig.broker.order("A", "buy", 5, "2.30")
    rig.broker.order("B", "buy", 5, "1.00", symbol=PUT)
    assert [(each[35], entries(each)) for each in rig.other.take()[:2]] == [("W", []), ("X", [("bid", "2.30", "5")])]
    series = [(55, "XYZ"), (167, "OPT"), (541, "20270618"), (201, 0), (202, 5)]
    rig.other.send("V", [(262, "ONE"), (263, 0), (146, 1), *series])
    assert [entries(each) for each in rig.other.take()] == [[("bid", "1.00", "5")]]


def test_every_series_is_stated_again_at_the_open(tmp_path):
    rig = VenueRig(gateway=series_file(tmp_path, [CALL]), at="2026-12-15T09:29:59-05:00")
    subscribe(rig.other, "*")
    rig.other.expect("W")
    rig.advance(1)
    rig.other.expect("W", {52: "20261215-14:30:00.000"})


def test_status_is_given_on_request_and_a_class_that_is_not_listed_is_refused():
    rig = VenueRig("[classes.XYZ]")
    for root, status in (("XYZ", 17), ("ABC", 19)):
        rig.other.send("e", {324: "S", 55: root, 167: "OPT", 263: 1})
        rig.other.expect("f", {324: "S", 55: root, 326: status})
    subscribe(rig.other, "ABC")
    rig.other.expect("Y", {281: 0})


def test_the_restored_book_is_published():
    rig = VenueRig()
    rig.broker.order("A", "buy", 5, "2.30")
    rig.restart()
    subscribe(rig.other, "*")
    assert entries(rig.other.expect("W")) == [("bid", "2.30", "5")]


def test_snapshots_wait_for_a_subscriber_that_is_behind(tmp_path):
    rig = VenueRig(gateway=series_file(tmp_path, [f"XYZ   270618C{strike:05d}000" for strike in range(1, 601)]))
    rig.other.unread = 1 << 20
    subscribe(rig.other, "*")
    rig.other.expect_nothing()
    rig.other.unread = 0
    rig.run_due()
    assert len({message[202] for message in rig.other.take()}) == 600


def test_bad_subscriptions_are_refused():
    rig = VenueRig()
    subscribe(rig.other, "not a symbol")
    rig.other.expect("Y", {281: 0})
    for number in (0, *range(MAX_SUBSCRIPTIONS + 1)):
        subscribe(rig.other, "*", name=f"R{number}")
    assert [message[281] for message in rig.other.take()] == ["1", "2"]


@VERSIONS
def test_everything_that_the_venue_sends_passes_the_stock_dictionary(version, tmp_path):
    quickfix = need_module("quickfix")
    from tests.support.quickfix_peers import stock_dictionary  # importing it skips, without QuickFIX

    dictionary = quickfix.DataDictionary(str(stock_dictionary(version)))
    rig = VenueRig(version=version, gateway=series_file(tmp_path, [CALL, PUT]), at="2026-12-15T15:59:59-05:00")
    broker = rig.broker
    subscribe(broker, "*")
    subscribe(broker, "*")
    broker.send("D", {11: "A"} | broker.terms("sell", 9, "2.10", more={1: "ACCT", 77: "O"}), header={115: "FIRM"})
    broker.order("B", "buy", 2, "2.10")
    broker.order("C", "buy", 2, "1.00", more={59: 4})
    broker.order("D", "buy", 2, "1.005")
    broker.order("E", "buy", 2)
    broker.order("F", "buy", 2, "1.00", more={59: 6, 432: "20261216"})
    broker.replace("A2", "A", "sell", 8, "2.20")
    broker.replace("A3", "A2", "sell", 1, "2.20")
    broker.cancel("F2", "F")
    broker.cancel("F3", "F")
    broker.send("Z", {117: "Q", 298: 4})
    subscribe(broker, CALL, name="AGAIN", kind=0)
    broker.take()
    for name in ("A2", "B", "F", "NONE"):
        broker.status(name)
    rig.advance(1)
    assert {message[35] for message in broker.history} == set("A89WXYj")
    for message in broker.history:
        text = "".join(f"{tag}={value}\x01" for tag, value in message.pairs)
        dictionary.validate(quickfix.Message(text, dictionary, True))
