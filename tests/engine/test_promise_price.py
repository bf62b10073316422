"""No request leaves beyond the order's limit or its protected price."""

import pytest

from gateway.engine.intent import checks
from gateway.rules.protections import UNCHANGED, Verdict
from tests.support.rig import CALL, PUT, Rig

SECOND_FIRM = '[[sessions]]\ncomp_id = "BROKER2"\nfirm = "OTHER"'


def sent(rig):
    """The kind and the price of each order or replace that has gone since the last look."""
    return [(request[35], request[44]) for request in rig.venue.take() if request[35] in "DG"]


@pytest.mark.parametrize(
    ("side", "tick", "steps_to"),
    [
        ("buy", ("195.00", "3.75"), "2.40"),  # crossed
        ("buy", ("3.75", "3.75"), "2.40"),  # locked
        ("buy", ("195.00", None), "2.40"),  # one-sided
        ("buy", ("20.00", "195.00"), "2.40"),  # too wide for a new market order
        ("sell", ("1.95", "0.01"), "2.90"),
        ("sell", ("1.95", "1.95"), "2.90"),
        ("sell", (None, "0.01"), "2.90"),
    ],
)
def test_a_tick_that_cannot_be_trusted_moves_no_paused_order(wide, side, tick, steps_to):
    wide.working("A", side, 5)
    wide.quote(*tick)
    wide.quote("1.95", "3.75")
    wide.venue.expect_nothing()
    wide.advance(1)
    assert sent(wide) == [("G", steps_to)]


def test_a_price_that_was_followed_does_not_go_once_its_quote_has_gone(wide):
    wide.working("A", "buy", 5)
    wide.advance(1)
    move = wide.venue.expect("G", {44: "2.40"})
    wide.quote("9.00", "9.10")
    wide.quote("1.95", "3.75")
    wide.venue.accept(move)
    wide.advance(1)
    assert sent(wide) == [("G", "2.50")]


def behind_another_process(rig):
    """A's process follows a quote past A's limit, and B starts another that is never shown. Returns A's open step."""
    rig.working("A", "buy", 5, "3.60")
    rig.advance(1)
    move = rig.venue.expect("G", {44: "2.40"})
    rig.quote("9.00", "9.10")
    rig.broker.order("B", "buy", 5)
    rig.venue.expect("D", {44: "9.30"})
    return move


def test_an_order_that_falls_back_into_another_process_is_looked_at_again(wide):
    move = behind_another_process(wide)
    wide.quote("1.95", "3.75")
    wide.venue.accept(move)
    assert all(float(price) <= 2.70 for _, price in sent(wide))
    assert not wide.engine.breaks.open


def test_a_paused_order_keeps_its_price_and_its_pause_through_a_crossed_quote(wide):
    move = behind_another_process(wide)
    wide.quote("3.80", "3.75")
    wide.venue.accept(move)
    assert sent(wide) == []
    assert [order.pricing for order in wide.engine.book.open.values()] == ["stepping", "stepping"]


@pytest.mark.parametrize("answer", [None, "A", "9"], ids=["silence", "pending new", "suspended"])
@pytest.mark.parametrize(("side", "price"), [("buy", "1.20"), ("sell", "0.90")])
def test_an_order_that_is_never_confirmed_takes_nobody_anywhere(answer, side, price):
    rig = Rig(SECOND_FIRM, venue="answer_timeout_ms = 60000")
    rig.quote("1.00", "1.10")
    rig.broker.order("A", side, 1)
    request = rig.venue.expect("D", {44: price})
    if answer:
        rig.venue.report(request, answer, answer)
    rig.advance(20)
    rig.add_broker("BROKER2").order("B", side, 1)
    assert sent(rig) == [("D", price)]


def test_the_same_holds_once_that_order_has_run_out_of_time():
    rig = Rig(SECOND_FIRM)
    rig.quote("1.00", "1.10")
    rig.broker.order("A", "buy", 1)
    rig.advance(20)
    rig.add_broker("BROKER2").order("B", "buy", 1)
    assert sent(rig) == [("D", "1.20"), ("D", "1.20")]


def test_nobody_joins_at_a_step_that_the_backend_has_not_confirmed(wide):
    wide.working("A", "buy", 5)
    wide.advance(1)
    wide.venue.expect("G", {44: "2.40"})
    wide.broker.order("B", "buy", 5)
    wide.venue.accept(wide.venue.expect("D", {44: "2.30"}))
    wide.venue.expect("G", {44: "2.40"})


@pytest.mark.parametrize(("qty", "order_of_steps"), [(4, ["4", "7"]), (6, ["7", "6"])], ids=["cut", "raised"])
def test_a_new_quantity_stays_in_the_pause_and_only_a_larger_one_goes_last(wide, qty, order_of_steps):
    wide.working("A", "buy", 5, "3.80")
    wide.working("B", "buy", 7, "3.80")
    wide.quote("2.30", "3.75")  # the echo, which is no longer wide
    wide.broker.replace("A2", "A", "buy", qty, "3.80")
    wide.venue.accept(wide.venue.expect("G", {38: qty, 44: "2.30"}))
    wide.advance(1)
    assert [(request[38], request[44]) for request in wide.venue.take()] == [(q, "2.40") for q in order_of_steps]


def test_a_new_limit_that_is_still_beyond_the_process_stays_in_it(wide):
    wide.working("A", "buy", 5, "3.80")
    wide.quote("2.30", "3.75")
    wide.broker.replace("A2", "A", "buy", 5, "3.70")
    wide.broker.expect("8", {150: 5, 44: "3.70"})
    wide.advance(1)
    assert sent(wide) == [("G", "2.40")]


def test_a_refused_cancel_leaves_the_order_in_its_pause(wide):
    wide.working("A", "buy", 5, "3.80")
    wide.quote("2.30", "3.75")
    wide.broker.cancel("X", "A")
    wide.venue.refuse(wide.venue.expect("F"))
    wide.broker.expect("9", {11: "X"})
    wide.advance(1)
    assert sent(wide) == [("G", "2.40")]


@pytest.mark.parametrize("limit", ["3.80", None], ids=["stop-limit", "stop"])
def test_a_stop_that_the_echo_elects_joins_the_pause(wide, limit):
    wide.broker.order("S", "buy", 2, limit, "2.25")
    wide.broker.expect("8", {150: 0})
    wide.working("A", "buy", 5, "3.80")
    wide.quote("2.30", "3.75")
    wide.venue.accept(wide.venue.expect("D", {38: 2, 44: "2.30"}))
    wide.advance(1)
    assert sent(wide) == [("G", "2.40"), ("G", "2.40")]


def test_the_echo_of_an_order_outside_the_process_does_not_drag_it(wide):
    wide.working("A", "buy", 5)
    wide.working("B", "buy", 1, "3.30")  # not aggressive enough to be paused
    wide.quote("3.30", "3.75")
    wide.advance(1)
    assert sent(wide) == [("G", "2.40")]


@pytest.mark.parametrize(
    ("qty", "stop", "first"), [(99, "2.20", "B"), (1, "2.20", "A"), (2, "2.19", "B")], ids=["raised", "cut", "moved"]
)
@pytest.mark.parametrize("restarts", [False, True])
def test_a_held_stop_keeps_its_place_only_if_it_is_cut(rig, qty, stop, first, restarts):
    rig.broker.order("A", "buy", 2, None, "2.20", more={1: "A"})
    rig.broker.order("B", "buy", 2, None, "2.20", more={1: "B"})
    rig.broker.replace("A2", "A", "buy", qty, None, stop, more={1: "A"})
    if restarts:
        rig.restart()
        rig.quote("2.00", "2.10")
    rig.feed.update(trade="2.20")
    assert [request[1] for request in rig.venue.take()] == sorted("AB", key=lambda name: name != first)


def test_an_elected_stop_keeps_its_exemptions_when_it_is_replaced(rig):
    rig.broker.order("S", "buy", 2, "9.00", "2.20")
    rig.feed.update(trade="2.20")
    rig.venue.accept(rig.venue.expect("D", {44: "2.20"}))
    rig.broker.take()
    rig.broker.replace("S2", "S", "buy", 3, "9.50", "2.20")
    rig.venue.accept(rig.venue.expect("G", {38: 3, 44: "2.20"}))
    rig.broker.expect("8", {150: 5, 11: "S2"})
    rig.broker.take()
    rig.broker.order("NEW", "buy", 3, "9.50")
    rig.broker.expect("8", {150: 8}, "FAT_FINGER")


@pytest.mark.parametrize(("ticks", "cap"), [("penny", "4.95"), ("nickel", "4.90")])
@pytest.mark.parametrize("more", [{}, {59: 3}], ids=["Day", "IOC"])
def test_a_market_buy_of_a_put_is_capped_one_tick_below_the_strike(ticks, cap, more):
    rig = Rig(f'[classes.default]\nticks = "{ticks}"')
    rig.quote("4.80", "4.95" if ticks == "penny" else "4.90", symbol=PUT)
    assert rig.working("A", "buy", 1, symbol=PUT, more=more)[44] == cap
    rig.advance(5)
    rig.venue.expect_nothing()


@pytest.mark.parametrize(
    ("limit", "price", "words"),
    [("2.05", 20_600, "beyond the order's limit"), (None, 1_950_000, "beyond the protected price")],
)
def test_the_gate_stops_a_price_that_the_protections_got_wrong(rig, monkeypatch, limit, price, words):
    monkeypatch.setattr(checks, "protect", lambda *_: Verdict(UNCHANGED, price))
    rig.broker.order("A", "buy", 1, limit)
    rig.venue.expect_nothing()
    assert words in rig.broker.expect("8", {150: 8}, "INTERNAL_ERROR")[58]
    assert [each.kind for each in rig.engine.breaks.open.values()] == ["GATE_REFUSAL"]


def test_an_order_that_has_queued_is_priced_on_the_quote_that_it_will_meet():
    rig = Rig(venue="max_messages_per_s = 1")
    rig.quote("2.00", "2.10")
    rig.working("FIRST", "buy", 1, "1.00")
    rig.broker.order("A", "buy", 1)
    rig.quote("1.00", "1.10")
    rig.advance("1.1")
    assert sent(rig) == [("D", "1.20")]


def test_an_order_that_has_queued_is_answered_even_if_its_turn_meets_a_crossed_quote():
    rig = Rig(venue="max_messages_per_s = 1")
    rig.quote("2.00", "2.10")
    rig.working("FIRST", "buy", 1, "1.00")
    rig.broker.order("A", "buy", 1, more={59: 3})
    rig.quote("2.00", "1.10")
    rig.advance("1.1")
    assert sent(rig) == [("D", "1.20")]


@pytest.mark.parametrize("restarts", [False, True])
def test_a_pause_goes_on_while_its_only_order_is_being_cancelled(wide, restarts):
    wide.working("A", "buy", 5)
    wide.broker.cancel("X", "A")
    cancel = wide.venue.expect("F")
    if restarts:
        wide.restart()
    wide.quote("2.30", "3.75")
    assert wide.working("B", "buy", 1)[44] == "2.30"
    wide.venue.refuse(cancel)
    wide.venue.expect_nothing()
    wide.advance(1)
    assert sent(wide) == [("G", "2.40"), ("G", "2.40")]


@pytest.mark.parametrize(("side", "echo"), [("buy", ("2.30", "3.75")), ("sell", ("1.95", "3.00"))])
@pytest.mark.parametrize("seconds", [1, 4])
def test_the_echo_of_a_pause_that_has_ended_does_not_spare_the_next_order(wide, side, echo, seconds):
    paused_at = wide.working("A", side, 5)[44]
    wide.broker.cancel("X", "A")
    wide.venue.accept()
    wide.broker.take()
    wide.quote(*echo)
    wide.advance(seconds)  # by then it is somebody else's
    assert wide.working("B", side, 1)[44] == (paused_at if seconds == 1 else {"buy": "3.85", "sell": "1.85"}[side])


def test_a_replace_to_the_working_price_and_back_is_no_way_out(wide):
    wide.working("A", "buy", 5, "3.80")
    wide.quote("2.30", "3.75")
    wide.broker.replace("B", "A", "buy", 5, "2.30")
    wide.broker.replace("C", "B", "buy", 5, "3.80")
    wide.advance(1)
    assert sent(wide) == [("G", "2.40")]


def send_at_five(rig, kind):
    if kind == "ISO":
        rig.broker.order("A", "buy", 1, "5.00", more={18: "f"})
    else:
        entry = [(299, "E"), (55, CALL), (132, "5.00"), (134, 1)]
        rig.broker.send("i", [(117, "Q"), (296, 1), (302, "S"), (311, "XYZ"), (304, 1), (295, 1), *entry])


@pytest.mark.parametrize("kind", ["ISO", "quote"])
@pytest.mark.parametrize("how", ["queued", "resent"])
@pytest.mark.parametrize("market", [("5.00", "5.10"), ("1.00", "1.10")])
def test_an_iso_or_a_quote_does_not_go_late_through_a_market_that_has_moved(kind, how, market):
    rig = Rig(session="iso = true\nbulk = true", venue="max_messages_per_s = 1" * (how == "queued"))
    rig.quote("5.00", "5.10")
    first = rig.working("FIRST", "buy", 1, "0.50")
    send_at_five(rig, kind)
    rig.venue.take()
    rig.quote(*market)
    if how == "resent":
        rig.venue.send("2", {7: int(first[34]) + 1, 16: 0})
    rig.advance("1.1")
    assert sent(rig) == [("D", "5.00")] * (market[0] == "5.00")
    assert not rig.engine.breaks.open


def test_a_better_bid_that_came_before_the_first_confirmation_is_followed_from_then(wide):
    wide.broker.order("A", "buy", 5)
    request = wide.venue.expect("D")
    wide.quote("2.60", "2.70")
    wide.venue.accept(request)
    assert sent(wide) == [("G", "2.60")]
