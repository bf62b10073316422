"""The broker sees one coherent order, whatever the backend does."""

import pytest

from tests.support.rig import CALL, Rig

SEPARATE = {55: "XYZ", 167: "OPT", 200: "202706", 205: "18", 201: 1, 202: "50"}


def trade(rig):
    return {150: "F"} if rig.version == "FIX.4.4" else {20: 0}


def test_the_broker_hears_nothing_until_the_backend_accepts(rig):
    rig.broker.order("A", "buy", 10, "2.05", more={1: "ACCT", 77: "O", 59: 1})
    rig.broker.expect_nothing()
    expiry = {541: "20270618", 205: None} if rig.version == "FIX.4.4" else {205: 18, 541: None}
    request = rig.venue.expect("D", SEPARATE | expiry | {40: 2, 44: "2.05", 59: 1, 1: "ACCT", 77: "O", 115: "BROKER1"})
    assert request[11] != "A"
    rig.venue.accept(request)
    rig.broker.expect("8", {11: "A", 150: 0, 39: 0, 55: CALL, 38: 10, 151: 10, 14: 0, 1: "ACCT"})


def test_reports_name_the_series_as_the_broker_did():
    rig = Rig()
    rig.quote("2.00", "2.10")
    for name, form in (("A", SEPARATE), ("B", {55: "XYZ270618C00050000", 202: None})):
        rig.broker.order(name, "buy", 1, "2.00", more=form)
        rig.venue.accept()
        rig.broker.expect("8", form)


@pytest.mark.parametrize(
    ("sent", "fix42", "fix44"),
    [
        ({}, {47: "C"}, {528: "A", 47: None}),
        ({47: "B"}, {47: "B"}, {528: "W"}),
        ({528: "P"}, {47: "F"}, {528: "P", 529: None}),
        ({528: "P", 529: "5"}, {47: "M"}, {528: "P", 529: 5}),
        ({529: "1 6"}, {47: "N"}, {529: 6}),
        ({18: "f", 1462: "MM1"}, {18: "f", 1462: "MM1"}, {18: "f", 1462: "MM1"}),
    ],
)
@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_capacity_and_flags_reach_the_backend(sent, fix42, fix44, version):
    rig = Rig(session='capacities = ["C", "B", "F", "M", "N"]\niso = true', version=version)
    rig.quote("2.00", "2.10")
    rig.broker.order("A", "buy", 1, "2.00", more=sent)
    rig.venue.expect("D", fix42 if version == "FIX.4.2" else fix44)


def test_partial_fills_add_up(rig):
    request = rig.working("A", "buy", 3, "2.10")
    rig.venue.fill(request, 1, "2.05")
    rig.broker.expect("8", trade(rig) | {39: 1, 32: 1, 31: "2.05", 14: 1, 151: 2, 6: "2.05"})
    rig.venue.fill(request, 2, "2.10")
    rig.broker.expect("8", trade(rig) | {39: 2, 32: 2, 14: 3, 151: 0, 6: "2.083333"})
    assert len({message[17] for message in rig.broker.history if message[35] == "8"}) == 3


def test_replace_then_cancel_keeps_the_chain(rig):
    request = rig.working("A", "buy", 10, "2.00")
    rig.venue.fill(request, 4)
    rig.broker.take()
    rig.broker.replace("B", "A", "buy", 12, "2.01")
    second = rig.venue.accept(rig.venue.expect("G", {41: request[11], 38: 12, 44: "2.01", 37: "V1"}))
    rig.broker.expect("8", {150: 5, 39: 1, 11: "B", 41: "A", 38: 12, 44: "2.01", 14: 4, 151: 8})
    rig.broker.cancel("C", "B")
    rig.venue.accept(rig.venue.expect("F", {41: second[11]}))
    rig.broker.expect("8", {150: 4, 39: 4, 11: "C", 41: "B", 14: 4, 151: 0})
    for name in "ABC":
        assert rig.broker.status(name)[39] == "4"


def test_status_tells_what_is_pending(rig):
    rig.broker.order("A", "buy", 10, "2.00")
    assert rig.broker.status("A")[39] == "A"
    rig.venue.accept()
    rig.broker.take()
    rig.broker.replace("B", "A", "buy", 5, "2.00")
    assert rig.broker.status("A")[39] == "E"
    rig.broker.cancel("C", "A")
    assert rig.broker.status("A")[39] == "6"
    unknown = rig.broker.status("NOPE")
    assert (unknown[39], unknown[103], unknown[58].split(":")[0]) == ("8", "5", "UNKNOWN_ORDER")


def test_a_backend_reject_carries_its_words_unchanged(rig):
    rig.broker.order("A", "buy", 10, "2.00")
    words = "série fermée".encode()
    rig.venue.refuse(rig.venue.expect("D"), words)
    rig.broker.expect("8", {150: 8, 39: 8, 151: 0, 58: "VENUE_REJECT: " + words.decode("latin-1")})


@pytest.mark.parametrize("kind", ["3", "j"])
def test_a_request_the_backend_cannot_read_is_a_reject(rig, kind):
    rig.broker.order("A", "buy", 10, "2.00")
    rig.venue.send(kind, {45: rig.venue.expect("D")[34], 372: "D", 58: "bad tag"} | ({380: 0} if kind == "j" else {}))
    rig.broker.expect("8", {150: 8, 58: "VENUE_REJECT: bad tag"})


@pytest.mark.parametrize(("exec_type", "code"), [("4", "VENUE_CANCEL"), ("C", "EXPIRED")])
def test_the_backend_may_end_an_order_unasked(rig, exec_type, code):
    request = rig.working("A", "buy", 10, "2.00")
    rig.venue.report(request, exec_type, exec_type, {58: "why"})
    rig.venue.report(request, exec_type, exec_type)
    rig.broker.expect("8", {150: exec_type, 39: exec_type, 11: "A", 58: f"{code}: why"})
    rig.broker.expect_nothing()


def test_a_fill_is_as_good_as_an_acknowledgement(rig):
    rig.broker.order("A", "buy", 10)
    request = rig.venue.expect("D")
    rig.venue.fill(request, 10, "2.10")
    rig.venue.accept(request)
    assert [(report[150] if report[39] == "0" else report[39]) for report in rig.broker.take()] == ["0", "D", "2"]


def test_a_repeated_fill_counts_once_even_after_a_restart_or_the_orders_end(rig):
    request = rig.working("A", "buy", 10, "2.00")
    first = rig.venue.fill(request, 4)
    rig.restart()
    rig.venue.send("8", first, header={97: "Y"})
    last = rig.venue.fill(request, 6)
    rig.broker.expect("8", {14: 10, 39: 2})
    rig.restart()
    rig.venue.send("8", first)
    rig.venue.send("8", last)
    rig.broker.expect_nothing()
    assert rig.broker.status("A")[14] == "10"


def test_a_fill_that_comes_after_the_cancel_is_still_passed_on(rig):
    request = rig.working("A", "buy", 10, "2.00")
    rig.broker.cancel("B", "A")
    rig.venue.accept()
    rig.broker.take()
    rig.venue.fill(request, 3)
    rig.broker.expect("8", {32: 3, 14: 3, 151: 0, 39: 4})
    assert rig.notes("backend")[0].warning


def test_an_untidy_report_does_not_lose_its_fill(rig):
    request = rig.working("A", "buy", 10, "2.00")
    rig.venue.report(request, "1", "1", {32: "3.0", 31: "2.000000", 14: 3, 151: 7, 60: "yesterday", 59: "Z"})
    rig.broker.expect("8", {32: 3, 31: "2.00"})
    rig.venue.report(request, "1", "1", {14: 6, 151: 4, 6: "1.99"})
    rig.broker.expect("8", {32: 3, 31: "1.98", 14: 6})
    rig.venue.report(request, "1", "1", {32: 3, 14: 9})
    rig.venue.expect("j", text="INVALID_MESSAGE: LastQty (32) or LastPx (31)")
    rig.venue.expect("H", {11: request[11]})


def amend(rig, request, fill, kind, more):
    spelling = {150: {"bust": "H", "correct": "G"}[kind]} if rig.version == "FIX.4.4" else {20: 1 + (kind == "correct")}
    return spelling, rig.venue.report(request, "1", "1", spelling | {19: fill[17]} | more)


@pytest.mark.parametrize("leaves", [6, 10])
def test_a_bust_frees_contracts_only_if_the_backend_says_so(rig, leaves):
    request = rig.working("A", "buy", 10, "2.00")
    fill = rig.venue.fill(request, 4)
    ours = rig.broker.expect("8")[17]
    spelling, bust = amend(rig, request, fill, "bust", {14: 0, 151: leaves})
    rig.broker.expect("8", spelling | {19: ours, 32: 4, 14: 0, 151: leaves, 6: 0}, text="TRADE_BUST: ")
    rig.venue.send("8", bust)
    rig.broker.expect_nothing()
    [usage] = rig.engine.exposure.everyone()
    assert (usage.executed_notional, usage.open_notional) == (0, leaves * 200 * 10_000)


def test_a_filled_order_can_be_corrected_and_then_busted_after_a_restart(rig):
    request = rig.working("A", "buy", 10, "2.05")
    fill = rig.venue.fill(request, 10)
    ours = rig.broker.expect("8")[17]
    rig.restart()
    spelling, _ = amend(rig, request, fill, "correct", {32: 10, 31: "2.02", 151: 0})
    corrected = rig.broker.expect("8", spelling | {19: ours, 31: "2.02", 14: 10, 6: "2.02", 39: 2})
    spelling, _ = amend(rig, request, fill, "bust", {14: 0, 151: 10})
    rig.broker.expect("8", spelling | {19: corrected[17], 14: 0, 151: 0, 39: 4})
    rig.venue.expect("F", {41: request[11]})  # the backend put it back to work, but the broker was told it is over


def test_the_backend_may_reduce_an_order(rig):
    request = rig.working("A", "buy", 10, "2.00")
    rig.venue.report(request, "D", "0", {151: 4})
    rig.broker.expect("8", {150: "D", 378: 5, 151: 4}, text="VENUE_CANCEL: ")
    rig.venue.fill(request, 4)
    rig.broker.expect("8", {32: 4, 151: 0, 39: 4})


def test_reports_return_to_the_desk_that_sent_the_order(rig):
    rig.broker.send("D", {11: "A"} | rig.broker.terms("buy", 1, "2.00"), header={50: "DESK7", 115: "CLIENT"})
    rig.venue.accept()
    rig.broker.expect("8", {57: "DESK7", 128: "CLIENT"})


def test_a_report_for_no_known_order_is_a_break_and_disturbs_nothing(rig):
    rig.venue.report({11: "stranger", 55: "XYZ", 54: 1, 38: 1}, "2", "2", {32: 1, 31: "1.00"})
    assert "stranger" in rig.notes("break")[0].text
    rig.working("A", "buy", 1, "2.00")


def test_fridays_trade_can_be_bust_on_monday_and_is_forgotten_after_that():
    rig = Rig(at="2026-12-18T15:00:00-05:00")
    rig.quote("2.00", "2.10")
    request = rig.working("A", "buy", 10, "2.00")
    first, second = rig.venue.fill(request, 4), rig.venue.fill(request, 6)
    rig.jump_to("2026-12-21T08:00:00-05:00")
    rig.restart()
    amend(rig, request, first, "bust", {151: 0, 14: 6})
    rig.broker.expect("8", {11: "A", 20: 1, 14: 6})
    rig.venue.send("8", second)
    rig.broker.expect_nothing()
    assert rig.engine.exposure.tallies == {}  # it was no part of Monday's trading
    for day in (22, 23):
        rig.jump_to(f"2026-12-{day}T10:00:00-05:00")
        rig.broker.order("B", "buy", 1, "2.00")
        rig.broker.expect("8", {150: 8})
    amend(rig, request, second, "bust", {151: 0})
    rig.broker.expect_nothing()
    assert "no open or recent order" in rig.notes("break")[-1].text


def test_an_exec_id_used_again_on_a_later_day_is_a_new_fill():
    rig = Rig()
    rig.quote("2.00", "2.10")
    request = rig.working("A", "buy", 10, "2.00", more={59: 1})
    first = rig.venue.fill(request, 4)
    rig.jump_to("2026-12-16T10:00:00-05:00")
    rig.venue.send("8", first | {14: 8, 151: 2})
    rig.broker.expect("8", {32: 4, 14: 8})


@pytest.mark.parametrize("exec_type", "24D")
@pytest.mark.parametrize(("qty", "price"), [(999_999_999, "99999"), (999_999, "100000"), (5, "9" * 14)])
def test_absurd_figures_from_the_backend_cannot_overflow_the_journal(rig, exec_type, qty, price):
    request = rig.working("A", "buy", 10, "2.00")
    for _ in range(200):
        rig.venue.report(request, exec_type, "1", {32: qty, 31: price, 14: qty, 6: price})
    rig.restart()
    rig.quote("2.00", "2.10")
    assert {request[35] for request in rig.venue.take()} <= {"H", "F"}  # such figures are disputed
    rig.working("B", "buy", 1, "2.00")


def test_a_cancel_refused_because_the_order_has_filled_waits_for_the_fill(rig):
    request = rig.working("A", "buy", 10, "2.00")
    rig.broker.cancel("B", "A")
    rig.venue.refuse(rig.venue.expect("F"), "unknown order", {102: 1, 39: 2})
    rig.broker.expect("9", {11: "B"})
    rig.venue.expect("H")
    rig.venue.report(request, "2", "2", {20: 3, 14: 10, 6: "2.00"})
    rig.broker.expect("8", {39: 2, 32: 10})
    fill = rig.venue.fill(request, 10)
    rig.broker.expect_nothing()
    amend(rig, request, fill, "bust", {151: 0})
    rig.broker.expect("8", {14: 0}, text="TRADE_BUST: ")


def test_a_replace_may_spell_its_expiry_as_our_reports_do(rig):
    request = rig.working("A", "buy", 10, "2.00", more={59: 6, 126: "20261216-15:00:00"})
    rig.broker.replace("B", "A", "buy", 5, "2.00", more={59: 6, 126: request[126]})
    rig.venue.expect("G", {126: "20261216-15:00:00.000"})
