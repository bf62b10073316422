"""The backend's facts win. Each trade reaches the broker exactly once, or is a break."""

import pytest

from tests.support.rig import PUT, SECOND, Rig, stamp

GTC = {59: 1}


@pytest.fixture
def order(rig):
    """The backend's copy of a buy of 10 at 2.00, which is working."""
    return rig.working("A", "buy", 10, "2.00")


def bust(rig, request, fill, cum_qty, leaves):
    spelling = {150: "H"} if rig.version == "FIX.4.4" else {20: 1}
    rig.venue.report(request, "1", "1", spelling | {19: fill[17], 14: cum_qty, 151: leaves})


def status(rig, request, state, more=None):
    spelling = {150: "I"} if rig.version == "FIX.4.4" else {20: 3}
    rig.venue.report(request, state, state, spelling | (more or {}))


def traded(rig):
    return [(report[32], report[31]) for report in rig.broker.take() if 32 in report]


def breaks(rig):
    return [each.kind for each in rig.engine.breaks.open.values()]


@pytest.mark.parametrize(("then", "cum_qty"), [("repeated", "6"), ("bust", "0")])
@pytest.mark.parametrize("restarts", [False, True])
def test_a_bust_that_revives_a_filled_order_loses_no_record_of_its_fills(rig, order, then, cum_qty, restarts):
    four, six = rig.venue.fill(order, 4), rig.venue.fill(order, 6)
    bust(rig, order, four, 6, 4)
    rig.venue.report(rig.venue.expect("F"), "4", "4", {14: 6})
    if restarts:
        rig.restart()
    if then == "repeated":
        rig.venue.send("8", six)
    else:
        bust(rig, order, six, 0, 0)
    rig.broker.take()
    assert (rig.broker.status("A")[14], breaks(rig)) == (cum_qty, [])


@pytest.mark.parametrize("frozen_s", [130, 3600])
def test_a_fill_that_waited_for_a_frozen_process_is_reported(rig, order, frozen_s):
    sent_at = stamp(rig.now)
    rig.now += frozen_s * SECOND
    rig.venue.report(order, "2", "2", {32: 10, 31: "2.00", 14: 10}, header={52: sent_at})
    assert traded(rig) == [("10", "2.00")]


def test_a_fill_that_the_session_rejects_is_asked_for(rig, order):
    rig.venue.report(order, "1", "1", {32: 4, 31: "2.00", 14: 4, 151: 6}, header={52: "noon"})
    rig.venue.expect("3")
    rig.advance(2)
    assert "H" in [request[35] for request in rig.venue.take()]
    status(rig, order, "1", {14: 4, 151: 6, 6: "2.00"})
    assert traded(rig) == [("4", "2.00")]


def test_a_fill_that_the_backend_gap_fills_is_asked_for(rig, order):
    rig.venue.next_out += 1
    rig.venue.send("0")
    asked_from = rig.venue.expect("2")[7]
    rig.venue.send("4", {123: "Y", 36: rig.venue.next_out}, int(asked_from), {43: "Y", 122: stamp(rig.now)})
    rig.advance(2)
    status(rig, rig.venue.expect("H") | {38: 10}, "1", {14: 4, 151: 6, 6: "1.99"})
    assert traded(rig) == [("4", "1.99")]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_backend_that_renames_an_order_is_followed(rig, order, restarts):
    rig.broker.replace("B", "A", "buy", 10, "2.01")
    own = rig.venue.expect("G") | {11: "OWN"}
    rig.venue.report(own, "5", "5", {44: "2.01", 37: None})
    rig.broker.expect("8", {150: 5, 11: "B"})
    if restarts:
        rig.restart()
    rig.venue.report(own, "1", "1", {41: None, 37: None, 32: 4, 31: "2.01", 14: 4, 151: 6})
    assert traded(rig) == [("4", "2.01")]
    rig.broker.cancel("X", "B")
    assert "OWN" in [request[41] for request in rig.venue.take()]


@pytest.mark.parametrize("ids", [{11: None}, {11: "STRANGE"}], ids=["no ClOrdID", "an unknown one"])
def test_a_fill_finds_its_order_by_order_id(rig, order, ids):
    rig.venue.report(order, "1", "1", ids | {32: 4, 31: "2.00", 14: 4, 151: 6})
    assert traded(rig) == [("4", "2.00")]


@pytest.mark.parametrize("exec_id", ["SAME", None])
@pytest.mark.parametrize("sizes", [(3, 7), (5, 5)])
def test_two_fills_with_one_exec_id_are_told_apart_by_cum_qty(rig, order, exec_id, sizes):
    for qty, cum_qty in ((sizes[0], sizes[0]), (sizes[1], 10), (sizes[1], 10)):
        state = "2" if cum_qty == 10 else "1"
        rig.venue.report(order, state, state, {17: exec_id, 32: qty, 31: "2.00", 14: cum_qty, 151: 10 - cum_qty})
    assert traded(rig) == [(str(qty), "2.00") for qty in sizes]


@pytest.mark.parametrize("exec_type", "5D")
def test_an_order_that_the_backend_has_cut_ends_when_the_rest_fills(rig, order, exec_type):
    rig.venue.report(order, exec_type, "0", {38: 4, 151: 4})
    rig.broker.expect("8", {150: "D", 151: 4})
    rig.venue.report(order, "2", "2", {38: 4, 32: 4, 31: "2.00", 14: 4})
    rig.broker.expect("8", {32: 4, 151: 0})
    assert not rig.engine.book.open


@pytest.mark.parametrize("change", [{38: 20, 151: 20}, {44: "2.05"}], ids=["more", "dearer"])
def test_an_order_that_the_backend_has_made_riskier_is_cancelled(rig, order, change):
    rig.venue.report(order, "D", "0", change)
    rig.venue.accept(rig.venue.expect("F"))
    assert rig.broker.take()[-1][58].startswith("VENUE_AMENDED")


def test_a_fill_whose_leaves_do_not_add_up_is_passed_on_and_asked_about(rig, order):
    rig.venue.report(order, "1", "1", {32: 3, 31: "2.00", 14: 3, 151: 10})
    assert traded(rig) == [("3", "2.00")]
    status(rig, rig.venue.expect("H"), "1", {14: 3, 151: 7})
    rig.advance(10)
    assert (rig.venue.take(), breaks(rig)) == ([], [])


def test_a_duplicate_reject_does_not_end_an_order(rig):
    rig.broker.order("A", "buy", 10, "2.00")
    request = rig.venue.expect("D")
    rig.venue.refuse(request, "duplicate", {103: 6})
    rig.venue.expect("H")
    rig.venue.accept(request)
    rig.venue.fill(request, 4)
    rig.venue.refuse(request, "duplicate, and late", {103: 6})
    assert [(report[39], report[14]) for report in rig.broker.take()] == [("0", "0"), ("1", "4")]


def test_a_rejected_order_that_turns_out_to_be_working_is_cancelled_and_its_fill_is_reported(rig):
    rig.broker.order("A", "buy", 10, "2.00")
    request = rig.venue.expect("D")
    rig.venue.refuse(request)
    rig.venue.accept(request)
    rig.venue.expect("F", {41: request[11]})
    rig.venue.fill(request, 4)
    assert traded(rig) == [("4", "2.00")]


def test_an_order_that_is_rejected_after_its_acknowledgement_is_cancelled_to_make_sure(rig, order):
    rig.venue.refuse(order)
    rig.broker.expect("8", {150: 4}, "VENUE_REJECT")
    rig.venue.expect("F", {41: order[11]})


def test_an_order_that_the_backend_read_and_then_denies_is_a_break(rig):
    rig.broker.order("A", "buy", 10, "2.00")
    rig.advance(2)
    status(rig, rig.venue.take()[-1], "8", {103: 5})
    rig.broker.expect("8", {150: 8})
    assert breaks(rig) == ["MISMATCH"]


def test_a_fill_of_no_known_order_is_a_break_until_it_is_cleared(rig):
    rig.venue.report({11: "WHO", 55: "XYZ", 54: 1}, "2", "2", {32: 7, 31: "1.25", 17: "E77"})
    rig.restart()
    [found] = rig.engine.breaks.open.values()
    assert (found.kind, found.text.split(": ")[1]) == ("UNKNOWN_ORDER", "7 at 1.25, ExecID E77")
    assert rig.gateway.clear_break(found.id, "a test", rig.now)
    rig.restart()
    assert breaks(rig) == []


@pytest.mark.parametrize(
    ("qty", "price", "kind"), [(12, "2.00", "OVERFILL"), (10, "2.01", "BEYOND_LIMIT")], ids=["overfill", "too dear"]
)
def test_a_fill_that_should_not_have_happened_is_passed_on_and_is_a_break(rig, order, qty, price, kind):
    rig.venue.fill(order, qty, price)
    assert (traded(rig), breaks(rig)) == ([(str(qty), price)], [kind])


def test_a_bust_of_no_known_trade_is_a_break(rig, order):
    rig.venue.fill(order, 4)
    bust(rig, order, {17: "NEVER"}, 0, 6)
    assert breaks(rig) == ["UNKNOWN_TRADE"]


@pytest.mark.parametrize("state", "3B", ids=["done for day", "calculated"])
def test_a_gtc_order_that_is_done_for_the_day_stays_open(state):
    rig = Rig(venue="reset_on_logon = true")
    rig.quote("2.00", "2.10")
    order = rig.working("A", "buy", 10, "2.00", more=GTC)
    rig.jump_to("2026-12-15T18:30:00-05:00")
    status(rig, rig.venue.expect("H"), state, {151: 0})
    rig.jump_to("2026-12-16T09:31:00-05:00")
    rig.venue.report(order, "D", "0", {378: 1})
    rig.venue.fill(order, 10)
    assert [report[39] for report in rig.broker.take()] == ["2"]


def test_a_day_order_that_is_done_for_the_day_has_expired(rig, order):
    rig.venue.report(order, "3", "3", {151: 0})
    rig.broker.expect("8", {39: "C"})


def test_a_status_of_pending_replace_is_not_a_replace():
    rig = Rig(venue="reset_on_logon = true")
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 10, "2.00")
    rig.broker.replace("B", "A", "buy", 10, "2.01")
    change = rig.venue.expect("G")
    rig.venue.disconnect()
    rig.venue.logon()
    status(rig, change, "E")
    rig.broker.expect_nothing()
    rig.venue.refuse(change)
    rig.broker.expect("9", {11: "B"})


def test_a_status_of_pending_new_is_no_acknowledgement_unless_something_has_traded(rig):
    rig.broker.order("A", "buy", 10, "2.00")
    request = rig.venue.expect("D")
    status(rig, request, "A")
    rig.broker.expect_nothing()
    status(rig, request, "6", {14: 1, 151: 9, 6: "2.00"})
    assert [report.get(32) for report in rig.broker.take()] == [None, "1"]


def test_the_end_of_an_order_does_not_confirm_a_replace_for_what_has_traded(rig, order):
    rig.broker.replace("B", "A", "buy", 4, "2.00")
    rig.venue.report(order, "4", "4", {38: 10, 14: 4, 6: "2.00"})
    assert [(report[35], report[11], report.get(14)) for report in rig.broker.take()] == [
        ("8", "A", "4"),
        ("8", "A", "4"),
        ("9", "B", None),
    ]


@pytest.mark.parametrize("reason", [{378: 0}, {}], ids=["corporate action", "no reason"])
def test_a_split_is_a_break_and_no_fill(rig, order, reason):
    rig.venue.fill(order, 4)
    rig.broker.take()
    rig.venue.report(order, "D", "1", reason | {38: 20, 14: 8, 151: 12, 44: "1.00", 6: "1.00"})
    assert (traded(rig), breaks(rig)) == ([], ["MISMATCH"])
    assert "F" in [request[35] for request in rig.venue.take()]


@pytest.mark.parametrize("state", "4C")
@pytest.mark.parametrize("more", [{59: 3}, {}], ids=["IOC", "Day"])
def test_a_trade_may_end_its_order(rig, state, more):
    request = rig.working("A", "buy", 10, "2.00", more=more)
    rig.venue.report(request, "1" if rig.version == "FIX.4.2" else "F", state, {32: 4, 31: "2.00", 14: 4, 151: 0})
    assert [(report[39], report[14]) for report in rig.broker.take()] == [("1", "4"), (state, "4")]


@pytest.mark.parametrize(
    ("change", "stands"), [({20: 1}, ("0", "0")), ({20: 2, 9620: "1.99"}, ("4", "1.99"))], ids=["bust", "correction"]
)
def test_a_ucc_amends_a_trade(rig, order, change, stands):
    fill = rig.venue.fill(order, 4)
    exec_id = rig.broker.expect("8")[17]
    for _ in range(2):
        rig.venue.send("UCC", {11: order[11], 17: "U1", 19: fill[17], 37: "V1", 32: 4, 31: "2.00"} | change)
    rig.broker.expect("8", {19: exec_id, 14: stands[0], 6: stands[1]})
    rig.broker.expect_nothing()
    assert "3" not in [message[35] for message in rig.venue.history]


@pytest.mark.parametrize("count", [{}, {382: 1}], ids=["bare", "in a group"])
def test_where_and_with_whom_a_fill_traded_reaches_the_broker(rig, order, count):
    rig.venue.report(order, "2", "2", {32: 10, 31: "2.00", 14: 10, 30: "XCBO"} | count | {375: "MM1", 337: "T9"})
    rig.broker.expect("8", {30: "XCBO", 382: 1, 375: "MM1", 337: "T9"})


def test_a_fill_that_comes_after_its_stand_in_only_corrects_the_price(rig, order):
    status(rig, order, "1", {14: 4, 151: 6})
    assert (traded(rig), breaks(rig)) == ([("4", "2.00")], ["PRICE_UNKNOWN"])
    rig.venue.fill(order, 4, "1.95")
    rig.broker.expect("8", {14: 4, 6: "1.95"}, "TRADE_CORRECTION")


@pytest.mark.parametrize("state", "4C")
@pytest.mark.parametrize("really", [False, True], ids=["only the old name", "the order"])
def test_the_end_of_a_name_that_was_replaced_is_asked_about(rig, order, state, really):
    rig.broker.replace("B", "A", "buy", 10, "2.01")
    change = rig.venue.accept()
    rig.broker.take()
    rig.venue.report(order, state, state)
    rig.broker.expect_nothing()
    rig.venue.expect("H", {11: change[11]})
    status(rig, change, state if really else "0")
    rig.advance(10)
    assert ([report[39] for report in rig.broker.take()], breaks(rig)) == ([state] * really, [])


@pytest.mark.parametrize(
    ("average", "price", "kinds"),
    [("2.00", "2.00", ["PRICE_UNKNOWN"]), ("1.99", "0.99", ["PRICE_UNKNOWN"]), ("1.995025", "2.00", [])],
    ids=["rounded up", "rounded down", "exact"],
)
def test_a_missed_fill_is_not_priced_in_silence_from_a_rounded_average(rig, average, price, kinds):
    request = rig.working("A", "buy", 300, "2.00")
    rig.venue.fill(request, 100, "1.99")
    rig.venue.fill(request, 100, "2.00")
    status(rig, request, "1", {14: 201, 151: 99, 6: average})
    assert (traded(rig)[-1], breaks(rig)) == (("1", price), kinds)


@pytest.mark.parametrize(("price", "kinds"), [("2.01", []), ("2.02", ["BEYOND_LIMIT"]), ("0", ["PRICE_UNKNOWN"])])
@pytest.mark.parametrize("when", ["in flight", "confirmed", "replaced back"])
def test_a_fill_is_held_against_every_price_that_the_order_has_had(rig, order, when, price, kinds):
    rig.broker.replace("B", "A", "buy", 10, "2.01")
    change = rig.venue.expect("G")
    if when != "in flight":
        rig.venue.accept(change)
    if when == "replaced back":
        rig.broker.replace("C", "B", "buy", 10, "1.50")
        rig.venue.accept()
    rig.venue.fill(order if when == "in flight" else change, 1, price)
    assert breaks(rig) == kinds


def test_a_paused_order_that_fills_beyond_its_working_price_is_a_break(wide):
    wide.venue.fill(wide.working("A", "buy", 5), 5, "3.75")
    assert breaks(wide) == ["BEYOND_LIMIT"]


def correct(rig, request, fill, more):
    spelling = {150: "G"} if rig.version == "FIX.4.4" else {20: 2}
    rig.venue.report(request, "1", "1", spelling | {19: fill[17]} | more)


def test_a_correction_to_a_price_beyond_the_limit_is_a_break(rig, order):
    correct(rig, order, rig.venue.fill(order, 4), {32: 4, 31: "20.00"})
    assert (traded(rig)[-1], breaks(rig)) == (("4", "20.00"), ["BEYOND_LIMIT"])


def test_a_correction_need_give_only_what_has_changed(rig, order):
    correct(rig, order, rig.venue.fill(order, 4), {31: "1.90"})
    assert traded(rig)[-1] == ("4", "1.90")


def test_two_corrections_may_share_an_exec_id(rig, order):
    fill = rig.venue.fill(order, 10)
    for qty in (8, 3, 3):
        correct(rig, order, fill, {17: "SAME", 32: qty, 31: "2.00", 14: qty, 151: 0})
    assert [qty for qty, _ in traded(rig)] == ["10", "8", "3"]


@pytest.mark.parametrize(("average", "kinds"), [("0.50", ["MISMATCH"]), ("1.99", ["MISMATCH"]), ("2.00", [])])
def test_an_average_price_that_differs_is_a_break(rig, order, average, kinds):
    rig.venue.fill(order, 4)
    for _ in range(4):
        status(rig, order, "1", {6: average})
        rig.advance(2)
    assert breaks(rig) == kinds


def test_a_backend_that_answers_each_status_request_unreadably_is_not_flooded(rig, order):
    asked = 0
    for _ in range(100):
        rig.venue.report(order, "1", "1", {14: 4, 151: 6})
        if "H" not in [request[35] for request in rig.venue.take()]:
            break
        asked += 1
    rig.advance(2)
    assert (asked, breaks(rig)) == (3, ["MISMATCH"])


@pytest.mark.parametrize(("name", "kind"), [({11: "MANUAL"}, "UNKNOWN_ORDER"), ({}, "MISMATCH")])
@pytest.mark.parametrize("series", [{55: PUT}, {55: "XYZ", 200: "202706", 205: 18, 201: 0, 202: 5}])
def test_a_fill_in_another_series_is_a_break(rig, order, name, kind, series):
    rig.venue.report(order, "1", "1", name | series | {32: 3, 31: "1.00", 14: 3, 151: 7})
    assert (len(traded(rig)), breaks(rig)) == (int(kind == "MISMATCH"), [kind])


@pytest.mark.parametrize("reason", [5, None], ids=["unknown order", "no reason"])
def test_a_cancel_that_is_answered_as_a_rejected_order_is_followed_up(rig, order, reason):
    rig.broker.cancel("X", "A")
    rig.venue.report(rig.venue.expect("F"), "8", "8", {103: reason})
    rig.venue.expect("H")
    assert bool(rig.engine.book.open) == (reason is None)


def test_a_business_reject_of_an_order_that_was_acknowledged_is_followed_up(rig, order):
    rig.venue.send("j", {45: order[34], 372: "D", 380: 0})
    rig.venue.expect("H", {11: order[11]})


@pytest.mark.parametrize("then", ["refused", "confirmed", "unanswered"])
def test_an_order_that_ends_with_a_replace_in_flight_is_made_sure_of(rig, order, then):
    rig.broker.replace("B", "A", "buy", 10, "2.01")
    change = rig.venue.expect("G")
    rig.venue.report(order, "4", "4", {44: "2.01"})
    if then != "unanswered":
        (rig.venue.refuse if then == "refused" else rig.venue.accept)(change)
    rig.advance(2)
    cancelled = [request[41] for request in rig.venue.take() if request[35] == "F"]
    assert (change[11] in cancelled) == (then != "refused")


def test_an_order_that_ends_with_less_traded_than_was_reported_is_a_break(rig, order):
    rig.venue.fill(order, 4)
    rig.venue.report(order, "4", "4", {14: 1})
    rig.advance(7)
    assert breaks(rig) == ["MISMATCH"]


def test_a_refusal_that_says_an_ended_order_has_filled_is_a_break(rig, order):
    rig.venue.report(order, "4", "4")
    rig.venue.report(order, "D", "0")
    rig.venue.refuse(rig.venue.expect("F"), "too late", {102: 0, 39: 2})
    rig.advance(7)
    assert breaks(rig) == ["MISMATCH"]


def test_a_second_correction_that_names_the_first_trade_is_asked_about(rig, order):
    fill = rig.venue.fill(order, 4)
    for price in ("1.98", "1.99"):
        correct(rig, order, fill, {32: 4, 31: price})
    assert [request[35] for request in rig.venue.take()] == ["H"]


def test_a_trade_behind_a_stand_in_is_bust_once_however_often_that_is_said(rig, order):
    status(rig, order, "1", {14: 4, 151: 6, 6: "2.00"})
    rig.venue.report(order, "1", "1", {17: None, 32: 4, 31: "2.00", 14: 4, 151: 6})
    for exec_id in ("U1", "U1", "U2"):
        rig.venue.send("UCC", {11: order[11], 17: exec_id, 20: 1, 32: 4, 31: "2.00"})
    assert ([report[14] for report in rig.broker.take()], breaks(rig)) == (["4", "0"], ["UNKNOWN_TRADE"])


def test_a_bust_at_another_price_does_not_take_the_one_trade_whose_exec_id_is_known(rig, order):
    status(rig, order, "1", {14: 2, 151: 8, 6: "2.00"})
    rig.venue.report(order, "1", "1", {17: "SAME", 32: 2, 31: "1.90", 14: 4, 151: 6, 6: "1.95"})
    rig.venue.send("UCC", {11: order[11], 17: "U", 19: "SAME", 20: 1, 32: 2, 31: "2.00"})
    assert ([report[14] for report in rig.broker.take()], breaks(rig)) == (["2", "4"], ["UNKNOWN_TRADE"])
