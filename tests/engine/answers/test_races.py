"""At most one request an order is outstanding at the backend, and everything else waits its turn."""

import pytest

from tests.support.rig import Rig


@pytest.fixture
def repricing(wide):
    """Order A, 10 up to 3.50, is working at 2.30, and its move to 2.40 has not been answered."""
    wide.first = wide.working("A", "buy", 10, "3.50")
    wide.advance(1)
    wide.move = wide.venue.expect("G", {44: "2.40"})
    return wide


def test_a_partial_fill_during_a_reprice_counts_once(repricing):
    rig = repricing
    rig.venue.fill(rig.first, 4)
    rig.broker.expect("8", {11: "A", 14: 4, 151: 6, 31: "2.30"})
    rig.venue.accept(rig.move)
    rig.broker.expect("8", {150: "D", 39: 1, 14: 4, 151: 6})
    rig.advance(1)
    rig.venue.expect("G", {41: rig.move[11], 38: 10, 44: "2.50"})


def test_a_full_fill_during_a_reprice_ends_the_order_and_hides_the_refusal(repricing):
    rig = repricing
    rig.venue.fill(rig.first, 10)
    rig.venue.refuse(rig.move, "too late", {102: 0, 39: 2})
    rig.advance(3)
    assert [report[39] for report in rig.broker.take()] == ["2"]
    rig.venue.expect_nothing()
    assert rig.engine.unanswered == 0


def test_no_step_comes_due_while_the_last_is_unconfirmed(repricing):
    rig = repricing
    rig.advance("1.9")
    rig.venue.accept(rig.move)
    rig.advance("0.999")
    rig.venue.expect_nothing()
    rig.advance("0.001")
    rig.venue.accept(rig.venue.expect("G", {44: "2.50"}))
    assert [report[58][:30] for report in rig.broker.take()] == [
        f"DRILL_THROUGH: working at {p}" for p in ("2.40", "2.50")
    ]


@pytest.mark.parametrize("accepted", [True, False])
def test_a_cancel_during_a_reprice_goes_next_under_the_id_that_is_live(repricing, accepted):
    rig = repricing
    rig.advance(1)
    rig.broker.cancel("B", "A")
    rig.venue.expect_nothing()
    rig.venue.accept(rig.move) if accepted else rig.venue.refuse(rig.move)
    rig.venue.accept(rig.venue.expect("F", {41: (rig.move if accepted else rig.first)[11]}))
    last = rig.broker.take()[-1]
    assert (last[150], last[11], last[41]) == ("4", "B", "A")


def test_a_replace_during_a_reprice_waits_and_stays_paused(repricing):
    rig = repricing
    rig.broker.replace("B", "A", "buy", 20, "3.70")
    rig.venue.expect_nothing()
    rig.venue.accept(rig.move)
    rig.venue.accept(rig.venue.expect("G", {38: 20, 44: "2.40"}))
    assert [(report[150], report[11], report[44]) for report in rig.broker.take()] == [
        ("D", "A", "3.50"),
        ("5", "B", "3.70"),
        ("D", "B", "3.70"),
    ]


def test_a_replace_that_changes_nothing_at_the_backend_is_made_here_and_joins_last(wide):
    wide.working("A", "buy", 1, "3.50")
    wide.working("B", "buy", 2, "3.50")
    wide.broker.replace("C", "A", "buy", 1)
    wide.venue.expect_nothing()
    wide.broker.expect("8", {150: 5, 11: "C", 40: 1})
    wide.advance(1)
    assert [request[38] for request in wide.venue.take()] == ["2", "1"]


def test_a_replace_is_no_way_around_the_pause(wide):
    wide.working("A", "buy", 1, "2.00")
    wide.broker.replace("B", "A", "buy", 1, "3.70")
    wide.venue.accept(wide.venue.expect("G", {44: "2.30"}))
    assert wide.broker.take()[-1][58].startswith("WIDE_MARKET: working at 2.30")
    wide.advance(1)
    wide.venue.expect("G", {44: "2.40"})


def test_a_replace_to_a_passive_price_leaves_the_process(repricing):
    rig = repricing
    rig.venue.accept(rig.move)
    rig.broker.replace("B", "A", "buy", 10, "2.00")
    rig.advance(1)
    rig.venue.accept(rig.venue.expect("G", {44: "2.00"}))
    rig.advance(3)
    rig.venue.expect_nothing()


def test_a_replace_that_the_backend_refuses_leaves_the_old_order_stepping(repricing):
    rig = repricing
    rig.venue.accept(rig.move)
    rig.broker.take()
    rig.broker.replace("B", "A", "buy", 20, "2.00")
    rig.venue.refuse(rig.venue.expect("G"), "not now")
    rig.broker.expect("9", {11: "B", 41: "A", 434: 2, 58: "VENUE_REJECT: not now"})
    rig.advance(1)
    rig.venue.expect("G", {38: 10, 44: "2.50"})


def test_a_cancel_before_the_acknowledgement_waits_for_it(rig):
    rig.broker.order("A", "buy", 10, "2.00")
    rig.broker.cancel("B", "A")
    request = rig.venue.expect("D")
    rig.venue.expect_nothing()
    rig.venue.accept(request)
    rig.venue.accept(rig.venue.expect("F", {41: request[11]}))
    assert [report[150] for report in rig.broker.take()] == ["0", "4"]


@pytest.mark.parametrize("ending", ["rejected", "filled"])
def test_requests_behind_an_order_that_ends_are_answered_too_late(rig, ending):
    rig.broker.order("A", "buy", 10, "2.00")
    request = rig.venue.expect("D")
    rig.broker.replace("B", "A", "buy", 10, "2.01")
    rig.broker.cancel("C", "A")
    rig.broker.expect("9", {11: "B"}, text="REQUEST_PENDING: ")
    rig.venue.refuse(request) if ending == "rejected" else rig.venue.fill(request, 10)
    *_, terminal, late = rig.broker.take()
    assert terminal[39] == late[39] == {"rejected": "8", "filled": "2"}[ending]
    assert (late[35], late[11], late[102]) == ("9", "C", "0")
    rig.venue.expect_nothing()


def test_a_second_request_is_refused_while_one_is_pending(rig):
    rig.working("A", "buy", 10, "2.00")
    rig.broker.replace("B", "A", "buy", 10, "2.01")
    rig.broker.replace("C", "B", "buy", 10, "2.02")
    rig.broker.expect("9", {11: "C", 102: 3})
    rig.broker.cancel("D", "B")
    rig.broker.cancel("E", "B")
    rig.broker.expect("9", {11: "E", 102: 3})
    rig.venue.accept_all()
    assert [(report[11], report[41]) for report in rig.broker.take()] == [("B", "A"), ("D", "B")]


def test_fills_that_overtake_a_smaller_quantity_end_the_order_once(rig):
    request = rig.working("A", "buy", 10, "2.00")
    rig.broker.replace("B", "A", "buy", 5, "2.00")
    rig.venue.fill(request, 6)
    rig.venue.accept()
    assert [(report[150], report[39], report[14], report[151]) for report in rig.broker.take()][1:] == [
        ("5", "2", "6", "0")
    ]


def test_an_order_revived_by_a_late_replace_is_cancelled_at_the_backend(rig):
    request = rig.working("A", "buy", 10, "2.00")
    rig.broker.replace("B", "A", "buy", 15, "2.00")
    larger = rig.venue.expect("G")
    rig.venue.fill(request, 10)
    rig.venue.accept(larger)
    rig.venue.accept(rig.venue.expect("F", {41: larger[11]}))
    assert [(report[35], report[39]) for report in rig.broker.take()] == [("8", "2"), ("9", "2")]


def test_a_refused_reprice_is_tried_again_and_three_in_a_row_cancel(repricing):
    rig = repricing
    rig.venue.refuse(rig.move)
    rig.venue.expect_nothing()
    rig.advance(1)
    rig.venue.accept(rig.venue.expect("G", {41: rig.first[11], 44: "2.40"}))
    rig.broker.take()
    for _ in range(3):
        rig.venue.expect_nothing()
        rig.advance(1)
        rig.venue.refuse(rig.venue.expect("G", {44: "2.50"}), "price band")
    rig.broker.expect_nothing()
    rig.venue.accept(rig.venue.expect("F"))
    rig.broker.expect("8", {150: 4, 11: "A", 58: "REPRICE_REFUSED: price band"})


def test_a_refused_last_step_is_tried_again(rig):
    rig.working("A", "buy", 1, "2.25")
    rig.advance(1)
    rig.venue.refuse(rig.venue.expect("G", {44: "2.25"}))
    rig.advance(1)
    rig.venue.expect("G", {44: "2.25"})


def test_an_order_whose_cancel_is_refused_is_checked_afresh_and_goes_on(wide):
    wide.working("A", "buy", 10)
    wide.broker.cancel("B", "A")
    wide.venue.refuse(wide.venue.expect("F"), "in an auction")
    wide.broker.expect("9", {11: "B", 434: 1, 39: 0, 58: "VENUE_REJECT: in an auction"})
    wide.advance(1)
    wide.venue.expect("G", {44: "2.40"})


def test_the_gateways_own_cancel_is_repeated_until_the_backend_lets_go(rig):
    rig.working("A", "buy", 10, "2.00")
    rig.gateway.kill("all", "", "a test", rig.now)
    rig.venue.refuse(rig.venue.expect("F"))
    rig.advance(2)
    rig.venue.refuse(rig.venue.expect("F"), "unknown order", {102: 1, 39: 8})
    rig.broker.expect("8", {150: 4}, text="KILL_SWITCH: ")


def test_with_the_backend_lost_in_mid_request_all_waits_and_a_resend_settles_it(repricing):
    rig = repricing
    rig.venue.disconnect()
    rig.broker.order("B", "buy", 1, "2.00")
    rig.broker.expect("8", {150: 8}, text="VENUE_DOWN: ")
    rig.broker.replace("C", "A", "buy", 10, "3.60")
    rig.broker.expect("9", text="VENUE_DOWN: ")
    rig.broker.cancel("D", "A")
    rig.broker.expect("8", {150: 6, 39: 6, 11: "D", 41: "A"}, text="VENUE_DOWN: ")
    rig.advance(5)
    missed = rig.venue.next_out
    rig.venue.next_out += 1
    rig.venue.logon()
    rig.venue.expect("2", {7: missed})
    rig.venue.expect_nothing()  # nothing new goes until the gateway has caught up
    after, rig.venue.next_out = rig.venue.next_out, missed
    rig.venue.report(rig.move, "5", "5", header={43: "Y", 122: rig.move[52]})
    rig.venue.next_out = after
    rig.venue.accept(rig.venue.expect("F", {41: rig.move[11]}))
    assert rig.broker.take()[-1][39] == "4"


def test_an_order_that_never_left_is_rejected_when_the_backend_is_lost():
    rig = Rig(venue="max_messages_per_s = 1")
    rig.quote("2.00", "2.10")
    rig.broker.order("A", "buy", 1, "2.00")
    rig.broker.order("B", "buy", 1, "2.00")
    rig.venue.disconnect()
    rig.broker.expect("8", {11: "B", 150: 8}, text="VENUE_DOWN: ")
    rig.broker.expect_nothing()


def test_after_a_sequence_reset_the_gateway_asks_how_each_order_stands():
    rig = Rig(venue="reset_on_logon = true")
    rig.quote("2.00", "2.10")
    traded, gone, replaced, cancelled = (rig.working(name, "buy", 10, "2.00") for name in "ABCD")
    rig.broker.replace("C2", "C", "buy", 10, "2.01")
    rig.broker.cancel("D2", "D")
    rig.broker.order("E", "buy", 10, "2.00")
    lost_replace, _, lost_order = rig.venue.take()
    rig.venue.disconnect()
    rig.venue.logon()
    asked = {request[11]: request for request in rig.venue.take()}
    assert [request[35] for request in asked.values()] == ["H", "F", "H", "H", "H", "H"]
    assert next(iter(asked)) == cancelled[11]  # or the cancel's answer could end it with its fills unknown

    def answer(request, status, more=None):
        rig.venue.report(request, status, status, {20: 3} | (more or {}))

    answer(traded, "1", {14: 4, 151: 6, 6: "1.995"})
    rig.broker.expect("8", {11: "A", 32: 4, 31: "1.995", 151: 6})
    answer(gone, "4")
    rig.broker.expect("8", {11: "B", 150: 4}, text="VENUE_CANCEL: ")
    answer(lost_order, "8")
    rig.broker.expect("8", {11: "E", 150: 8}, text="VENUE_REJECT: ")
    answer(cancelled, "0")
    rig.venue.accept(next(request for request in asked.values() if request[35] == "F"))
    rig.broker.expect("8", {11: "D2", 150: 4})
    answer(lost_replace, "8")
    rig.venue.expect("H", {11: replaced[11]})
    answer(replaced, "0")
    rig.venue.accept(rig.venue.expect("G", {41: replaced[11], 44: "2.01"}))
    rig.broker.expect("8", {11: "C2", 150: 5})


def reset_with_a_replace_unanswered():
    rig = Rig(venue="reset_on_logon = true")
    rig.quote("2.00", "2.10")
    first = rig.working("A", "buy", 10, "2.00")
    rig.broker.replace("B", "A", "buy", 10, "2.01")
    rig.venue.disconnect()
    rig.venue.logon()
    return rig, first, rig.venue.expect("H")


def test_a_status_under_the_old_id_shows_that_a_replace_was_lost():
    rig, first, _ = reset_with_a_replace_unanswered()
    rig.venue.report(first, "0", "0", {20: 3})
    assert [request[35] for request in rig.venue.take()] == ["H", "G"]


def test_an_order_in_doubt_is_cancelled_if_the_backend_gives_no_status():
    rig, first, query = reset_with_a_replace_unanswered()
    rig.venue.send("j", {45: query[34], 372: "H", 380: 3})
    rig.venue.accept(rig.venue.expect("F", {41: first[11]}))
    rig.venue.expect("F", {41: query[11]})
    assert [(message[35], message[39]) for message in rig.broker.take()] == [("8", "4"), ("9", "4")]
