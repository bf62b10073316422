"""A real `gateway run` between unmodified QuickFIX engines: a broker, its drop copy, a backend and a feed."""

import time

import pytest

from tests.support.outside import free_port
from tests.support.processes import Server, wait_for
from tests.support.quickfix_peers import EXPIRY, Broker, Counterparties, call, gateway_table
from tests.support.rig import SECOND, stamp

TIGHT, WIDE, STOPPED, QUOTED = call(50), call(55), call(60), call(65)
RIGHTS = 'firm = "ACME"\ncapacities = ["C", "U", "F", "B", "J", "M", "N"]\nbulk = true\niso = true'


@pytest.fixture(scope="module", params=["FIX.4.2", "FIX.4.4"])
def running(request, tmp_path_factory):
    version, port, directory = request.param, free_port(), tmp_path_factory.mktemp("quickfix")
    with Counterparties(directory, [port], version) as peers:
        peers.drop_copy = peers.enter_context(Broker(directory, [port], "COPY", version))
        peers.all.append(peers.drop_copy)
        for symbol in (TIGHT, STOPPED, QUOTED):
            peers.feed.tell("quote", symbol, "2.00", "2.10", None)
        peers.feed.tell("quote", WIDE, "1.95", "3.75", None)
        config = directory / "gateway.toml"
        config.write_text(
            f"{gateway_table(port)}{peers.tables(RIGHTS)}"
            f'[[sessions]]\ncomp_id = "COPY"\nfirm = "ACME"\nfix = "{version}"\ndrop_copy = true\n'
            "[classes.XYZ]\ndrill_through = { buffer = 0.30, period_ms = 50 }\n"
        )
        with Server(directory / "log", "run", "--config", config) as server:
            server.wait_until_listening()
            peers.wait_until_logged_on()
            peers.feed.expect("V")
            peers.feed.expect("e")
            # The feed is in order: once a probe behind the snapshots is answered, they have been applied.
            peers.feed.send("1", {112: "quoted"})
            wait_for(lambda: any(m.get(112) == "quoted" for m in peers.feed.read().received), "the quotes")
            yield peers


@pytest.fixture
def peers(running):
    """Every test also shows that no link saw a session-level reject, or was dropped."""
    rejects = [len(peer.session_rejects) for peer in running.all]
    for peer in running.all:
        peer.skip_to_now()
    running.rejects_expected = 0
    yield running
    for peer in running.all:
        peer.send("1", {112: (probe := f"probe {len(peer.sent)}")})
        wait_for(lambda peer=peer, probe=probe: any(m.get(112) == probe for m in peer.read().received), probe)
    new = [
        reject for peer, before in zip(running.all, rejects, strict=True) for reject in peer.session_rejects[before:]
    ]
    assert len(new) == running.rejects_expected, new
    assert not any("logout" in peer.events for peer in running.all)


def by_version(peers, fix42, fix44):
    return fix42 if peers.version == "FIX.4.2" else fix44


def separate_fields(peers, strike=50):
    day = by_version(peers, {205: EXPIRY.day}, {541: f"{EXPIRY:%Y%m%d}"})
    return {55: "XYZ", 167: "OPT", 200: f"{EXPIRY:%Y%m}", **day, 201: 1, 202: strike}


def place(peers, name, *terms, **keywords):
    peers.broker.order(name, *(terms or ("buy", 10, "2.05")), **keywords)
    return peers.backend.expect("D", {1: name}), peers.broker.expect("8", {11: name, 150: 0, 39: 0})


def test_an_order_is_acknowledged_partly_filled_and_filled(peers):
    place(peers, "FILL")
    peers.backend.tell("fill", "FILL", 4)
    peers.broker.expect("8", {150: by_version(peers, 1, "F"), 39: 1, 32: 4, 31: "2.05", 14: 4, 151: 6})
    peers.backend.tell("fill", "FILL", 6)
    peers.broker.expect("8", {150: by_version(peers, 2, "F"), 39: 2, 32: 6, 14: 10, 151: 0, 6: "2.05"})


def test_an_order_is_replaced_asked_after_and_cancelled(peers):
    place(peers, "R1")
    peers.broker.replace("R2", "R1", "buy", 12, "2.06")
    peers.backend.expect("G", {38: 12, 44: "2.06"})
    peers.broker.expect("8", {150: 5, 11: "R2", 41: "R1", 38: 12, 44: "2.06"})
    peers.broker.status("R2")
    peers.broker.expect("8", by_version(peers, {20: 3, 150: 0}, {150: "I"}) | {39: 0, 151: 12})
    peers.broker.cancel("R3", "R2")
    peers.backend.expect("F")
    peers.broker.expect("8", {150: 4, 39: 4, 11: "R3", 41: "R2", 151: 0})
    peers.broker.status("R3")
    peers.broker.expect("8", {39: 4})


def test_the_status_of_an_unknown_order(peers):
    peers.broker.status("NOBODY")
    peers.broker.expect("8", {11: "NOBODY", 39: 8, 103: 5}, "UNKNOWN_ORDER")


@pytest.mark.parametrize(
    ("code", "limit", "keywords"),
    [
        ("FAT_FINGER", "9.00", {}),
        ("NO_MARKET_DATA", "2.05", {"symbol": call(99)}),
        ("UNKNOWN_SERIES", "2.05", {"symbol": "XYZ"}),
        ("INVALID_ORDER", "2.05", {"more": {54: 8}}),
        ("INVALID_QTY", "2.05", {"more": {38: 0}}),
    ],
)
def test_the_gateway_rejects_an_order(peers, code, limit, keywords):
    peers.broker.order(code, "buy", 1, limit, **keywords)
    peers.broker.expect("8", {11: code, 150: 8, 39: 8}, code)


def test_a_cl_ord_id_used_twice_is_rejected(peers):
    place(peers, "TWICE")
    peers.broker.order("TWICE", "buy", 1, "2.05")
    peers.broker.expect("8", {150: 8, 103: 6}, "DUPLICATE_ID")


def test_the_backend_rejects_an_order(peers):
    peers.backend.tell("refuse_next", "not today")
    peers.broker.order("REFUSED", "buy", 1, "2.05")
    peers.broker.expect("8", {150: 8, 39: 8}, "VENUE_REJECT: not today")


def test_cancels_and_replaces_are_rejected(peers):
    peers.broker.cancel("C0", "NOBODY")
    peers.broker.expect("9", {434: 1, 102: 1, 39: 8}, "UNKNOWN_ORDER")
    place(peers, "C1")
    peers.broker.replace("C2", "C1", "buy", 10, "9.00")
    peers.broker.expect("9", {434: 2, 11: "C2", 41: "C1", 39: 0}, "FAT_FINGER")
    peers.backend.tell("refuse_next", "locked")
    peers.broker.replace("C3", "C1", "buy", 10, "2.04")
    peers.broker.expect("9", {434: 2, 11: "C3"}, "VENUE_REJECT: locked")
    peers.backend.tell("fill", "C1", 10)
    peers.broker.expect("8", {39: 2})
    peers.broker.cancel("C4", "C1")
    peers.broker.expect("9", {434: 1, 102: 0, 39: 2}, "TOO_LATE")


def test_an_order_in_a_wide_market_is_paused_then_steps_to_its_limit(peers):
    request, _ = place(peers, "PAUSED", "buy", 5, "3.40", symbol=WIDE)
    assert request[44] == "2.70"
    peers.broker.expect("8", {150: "D", 378: 3, 44: "3.40"}, "WIDE_MARKET: working at 2.70")
    for price in ("3.00", "3.30", "3.40"):
        peers.backend.expect("G", {44: price})
        peers.broker.expect("8", {150: "D", 378: 3, 11: "PAUSED"}, f"DRILL_THROUGH: working at {price}")
    peers.backend.tell("fill", "PAUSED", 5)
    peers.broker.expect("8", {39: 2, 31: "3.40"})


def test_a_stop_is_held_until_a_trade_elects_it(peers):
    peers.broker.order("STOP", "buy", 3, "2.15", "2.12", symbol=STOPPED)
    peers.broker.expect("8", {150: 0, 40: 4, 99: "2.12"})
    assert not [message for message in peers.backend.read().received if message.get(1) == "STOP"]
    peers.feed.tell("trade", STOPPED, "2.12")
    peers.backend.expect("D", {1: "STOP", 40: 2, 44: "2.15", 99: None})
    peers.backend.tell("fill", "STOP", 3)
    while (report := peers.broker.expect("8", {11: "STOP"}))[150] == "D":
        pass
    assert (report[39], report[31]) == ("2", "2.15")


def test_a_good_till_date_order_carries_its_date(peers):
    terms = {59: 6, 432: f"{EXPIRY.year - 1}1215"}
    request, report = place(peers, "DATED", more=terms)
    assert (request[59], request[432], report[432]) == ("6", terms[432], terms[432])


def test_a_good_till_time_order_expires(peers):
    place(peers, "TIMED", more={59: 6, 126: stamp(time.time_ns() + 3 * SECOND)})
    peers.backend.expect("F")
    peers.broker.expect("8", {11: "TIMED", 150: "C", 39: "C"}, "EXPIRED")


def test_a_trade_is_corrected_and_another_bust(peers):
    place(peers, "BUST")
    peers.backend.tell("fill", "BUST", 4)
    first = peers.broker.expect("8", {14: 4})
    peers.backend.tell("amend", "BUST", "2.03")
    correction = by_version(peers, {20: 2}, {150: "G"})
    peers.broker.expect("8", correction | {19: first[17], 31: "2.03", 14: 4, 6: "2.03"}, "TRADE_CORRECTION")
    peers.backend.tell("fill", "BUST", 2)
    second = peers.broker.expect("8", {14: 6})
    peers.backend.tell("amend", "BUST", None)
    peers.broker.expect("8", by_version(peers, {20: 1}, {150: "H"}) | {19: second[17], 14: 4, 151: 6}, "TRADE_BUST")


def test_reports_name_a_series_as_the_broker_did_and_the_backend_gets_separate_fields(peers):
    fields = {tag: str(value) for tag, value in separate_fields(peers).items()}
    request, report = place(peers, "OSI")
    assert fields.items() <= request.items()
    assert (report[55], report.get(202)) == (TIGHT, None)
    request, report = place(peers, "FIELDS", more=fields)
    assert fields.items() <= request.items()
    assert fields.items() <= report.items()


@pytest.mark.parametrize("capacity", "CFBMN")
def test_a_capacity_and_a_position_effect_reach_the_backend(peers, capacity):
    in_fix44 = {"C": {528: "A"}, "F": {528: "P"}, "B": {528: "W"}, "M": {528: "P", 529: "5"}, "N": {528: "P", 529: "6"}}
    fields = by_version(peers, {47: capacity}, in_fix44[capacity]) | {77: "O"}
    request, _ = place(peers, f"AS-{capacity}", more=fields)
    assert fields.items() <= request.items()


def test_what_a_real_broker_adds_to_an_order_validates_at_the_backend(peers):
    party = [(453, 2), (448, "CLR"), (447, "D"), (452, 4), (448, "REAL"), (447, "D"), (452, 24)]
    whose = by_version(peers, [(1, "REAL"), (439, "CLR"), (440, "ACC"), (109, "CLIENT"), (204, 1)], [*party, (581, 3)])
    series = [(55, "XYZ"), (48, TIGHT), (22, 8), *by_version(peers, [], [(461, "OCXXXX")])]
    terms = [(21, 1), (54, 5), (38, 10), (40, 2), (44, "2.1000000000000001"), (60, stamp(time.time_ns()))]
    instructions = [(18, "G"), (110, 2), (111, 5), (100, "W"), (203, 1), (15, "USD"), (78, 1), (79, "REAL"), (80, 10)]
    peers.broker.send("D", [(11, "REAL"), *whose, *series, *terms, *instructions])
    sent = {54: 2, 44: "2.10", 1: "REAL", 18: "G", 110: 2, 111: 5, 100: "W", 203: 1, 79: "REAL"}
    sent |= by_version(peers, {439: "CLR", 440: "ACC", 109: "CLIENT", 47: "F"}, {448: "CLR", 452: 4, 528: "P"})
    peers.backend.expect("D", sent)
    peers.broker.expect("8", {150: 0, 54: 5})
    peers.broker.send(
        "G", [(11, "REAL2"), (41, "REAL"), (55, "XYZ"), (21, 1), (54, 5), (40, 2), (44, "2.09"), terms[-1]]
    )
    peers.backend.expect("G", sent | {44: "2.09", 38: 10})
    peers.broker.expect("8", {150: 5})


def test_a_feed_is_asked_for_a_snapshot_of_what_it_has_garbled(peers):
    entry = [(279, 0), (269, 0), (55, call(70)), (270, "-1")]
    peers.feed.send("X", [(268, 1), *entry])
    peers.feed.expect("V", {263: 0, 202: 70})


def test_a_mass_quote_with_a_rejected_entry_trades_and_is_cancelled(peers):
    sizes = [(134, 5), (135, 5)]
    good = [(299, "GOOD"), *separate_fields(peers, 65).items(), (132, "2.01"), (133, "2.09"), *sizes]
    bad = [(299, "BAD"), (55, TIGHT), (132, "2.09"), (133, "2.01"), *sizes]
    peers.broker.send(
        "i", [(117, "Q1"), (1, "MM"), (296, 1), (302, "S"), (311, "XYZ"), (304, 2), (295, 2), *good, *bad]
    )
    peers.backend.expect("D", {54: 1, 44: "2.01", 202: 65})
    peers.backend.expect("D", {54: 2, 44: "2.09", 202: 65})
    peers.broker.expect("b", {117: "Q1", 297: 0, 302: "S", 295: 1, 299: "BAD", 368: 7}, "INVALID_ORDER")
    peers.backend.tell("fill", "MM", 2)
    peers.broker.expect("8", {11: "GOOD", 54: 2, 32: 2, 31: "2.09"})
    peers.broker.send("Z", [(117, "Q2"), (298, 1), (295, 1), (55, QUOTED)])
    peers.backend.expect("F")
    peers.backend.expect("F")
    peers.broker.expect("b", {117: "Q2", 297: 1})


def test_a_mass_quote_that_is_rejected_whole(peers):
    entry = [(299, "FAR"), (55, QUOTED), (132, "5.00"), (134, 1)]
    peers.broker.send("i", [(117, "Q3"), (296, 1), (302, "S"), (311, "XYZ"), (304, 1), (295, 1), *entry])
    peers.broker.expect("b", {117: "Q3", 297: 5, 300: 8}, "BULK_PRICE")


def test_a_mass_cancel(peers):
    if peers.version == "FIX.4.2":
        pytest.skip("FIX 4.2 has no mass cancel")
    place(peers, "MASS", "sell", 1, "2.08", symbol=STOPPED)
    peers.broker.send("q", {11: "M1", 530: 1, 55: STOPPED, 60: stamp(time.time_ns())})
    peers.broker.expect("r", {11: "M1", 530: 1, 531: 1, 533: 1})
    peers.broker.expect("8", {11: "MASS", 150: 4}, "MASS_CANCEL")
    peers.broker.send("q", {11: "M2", 530: 3, 60: stamp(time.time_ns())})
    peers.broker.expect("r", {11: "M2", 531: 0}, "INVALID_ORDER")


def test_a_drop_copy_gets_the_firms_reports_and_may_not_trade(peers):
    _, report = place(peers, "COPIED")
    peers.drop_copy.expect("8", {115: "BROKER1", 11: "COPIED", 17: report[17]})
    peers.backend.tell("fill", "COPIED", 10)
    peers.drop_copy.expect("8", {115: "BROKER1", 39: 2, 17: peers.broker.expect("8")[17]})
    peers.drop_copy.order("NO", "buy", 1, "2.05")
    peers.drop_copy.expect("j", {372: "D"}, "NOT_ENTITLED")


def test_an_unsupported_message_gets_a_business_reject(peers):
    peers.broker.send("R", [(131, "RFQ"), (146, 1), (55, TIGHT)])
    peers.broker.expect("j", {372: "R", 380: 3}, "UNSUPPORTED")


@pytest.mark.parametrize(("tag", "value"), [(18, "f"), (1462, "MAKER"), (47, "U"), (47, "J")])
def test_the_backend_validates_so_it_refuses_what_its_stock_dictionary_cannot_say(peers, tag, value):
    name = f"{tag}-{value}"
    if tag == 47 and peers.version == "FIX.4.2":
        assert place(peers, name, more={tag: value})[0][tag] == value
        return
    peers.rejects_expected = 1
    peers.broker.order(name, "buy", 1, "2.05", more={tag: value})
    peers.broker.expect("8", {11: name, 150: 8}, "VENUE_REJECT")
    assert peers.backend.session_rejects[-1][371] == str(tag)
