"""Rule 21.17(a)(4)(C): stepping, joining, following and freezing."""

import pytest

from tests.support.rig import PUT, Rig


def prices(rig, seconds):
    """Where the backend is asked to move orders over the next whole seconds, accepting each request."""
    asked = []
    for _ in range(seconds):
        rig.advance(1)
        asked += [request.get(44, "cancel") for request in rig.venue.accept_all()]
    return asked


def test_it_steps_one_buffer_a_period_and_rests_at_its_limit(rig):
    rig.working("A", "buy", 5, "2.45")
    rig.advance("0.999")
    rig.venue.expect_nothing()
    rig.advance("0.001")
    rig.venue.accept(rig.venue.expect("G", {44: "2.30", 38: 5}))
    text = "DRILL_THROUGH: working at 2.30, NBBO 2.00 x 2.10"
    rig.broker.expect("8", {150: "D", 378: 3, 11: "A", 41: None, 44: "2.45", 58: text})
    assert prices(rig, 4) == ["2.40", "2.45"]
    assert not rig.engine.book.running


def test_a_market_sell_rests_at_the_minimum_tick():
    rig = Rig('[classes.default]\nticks = "nickel"')
    rig.quote("0.40", "0.50")
    rig.working("A", "sell", 5)
    assert prices(rig, 5) == ["0.20", "0.10", "0.05"]


def test_a_market_buy_rests_at_the_classs_max_price():
    rig = Rig("[classes.default]\nmax_price = 2.35")
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 5)
    assert prices(rig, 4) == ["2.30", "2.35"]


def test_steps_round_outward_where_the_tick_widens():
    rig = Rig('[classes.default]\nticks = "nickel"')
    rig.quote("2.70", "2.75")
    rig.working("A", "buy", 5)
    assert prices(rig, 3) == ["2.95", "3.10", "3.20"]


def test_buffer_and_period_are_fixed_when_it_starts():
    rig = Rig()
    rig.quote("4.80", "4.90")
    rig.working("A", "buy", 5)
    rig.reload(tables="[classes.default]\ndrill_through = { buffer = 1.00, period_ms = 100 }")
    assert prices(rig, 2) == ["5.10", "5.20"]


def test_after_a_wide_start_the_benchmark_chooses_the_buffer():
    rig = Rig()
    rig.quote("4.00", "6.00")
    assert rig.working("A", "buy", 5)[44] == "4.75"
    assert prices(rig, 1) == ["4.85"]


def test_a_market_put_buy_stops_a_tick_below_the_strike():
    rig = Rig()
    rig.quote("4.60", "4.70", symbol=PUT)
    rig.working("A", "buy", 5, symbol=PUT)
    assert prices(rig, 3) == ["4.90", "4.99"]
    rig.broker.take()
    rig.quote("4.80", "4.95", symbol=PUT)
    assert rig.working("M", "buy", 5, symbol=PUT)[44] == "4.99"
    assert prices(rig, 3) == []
    rig.broker.order("B", "buy", 5, "5.00", symbol=PUT)
    rig.broker.expect("8", {150: 8}, text="BUY_PUT: ")


def test_max_iterations_cancels_what_is_left():
    rig = Rig("[classes.default]\ndrill_through = { max_iterations = 2 }")
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 5)
    assert prices(rig, 3) == ["2.30", "cancel"]
    assert rig.broker.take()[-1][58].startswith("MAX_ITERATIONS: ")


@pytest.mark.parametrize("tif", [3, 4])
def test_an_immediate_order_is_capped_once_and_never_joins(wide, tif):
    wide.working("A", "buy", 5)
    wide.broker.order("B", "buy", 5, more={59: tif})
    wide.venue.accept(wide.venue.expect("D", {44: "3.85", 59: tif}))
    assert prices(wide, 1) == ["2.40"]


def test_orders_of_any_firm_join_at_the_current_price_in_the_order_they_came():
    rig = Rig('[[sessions]]\ncomp_id = "OTHER"\ncapacities = ["M"]')
    other = rig.add_broker("OTHER")
    rig.quote("1.95", "3.75", "2.30")
    rig.working("A", "buy", 1)
    assert prices(rig, 1) == ["2.40"]
    rig.advance("0.5")
    rig.quote("1.00", None)  # alone, this market maker's order would be rejected NO_OFFER
    other.order("B", "buy", 2, more={47: "M"})
    rig.venue.accept(rig.venue.expect("D", {44: "2.40"}))
    assert other.take()[-1][58] == "DRILL_THROUGH: working at 2.40, NBBO 1.00 x none"
    rig.advance("0.5")
    assert [(request[38], request[44]) for request in rig.venue.accept_all()] == [("1", "2.50"), ("2", "2.50")]


def test_a_limit_not_beyond_the_running_price_just_rests(rig):
    rig.working("A", "buy", 1)
    prices(rig, 2)
    rig.broker.take()
    rig.broker.order("B", "buy", 2, "2.35")
    rig.venue.accept(rig.venue.expect("D", {44: "2.35"}))
    assert [report[150] for report in rig.broker.take()] == ["0"]
    assert prices(rig, 1) == ["2.50"]


def test_a_no_bid_sell_joins_a_running_process_but_a_cheap_one_is_converted():
    rig = Rig()
    rig.quote("0.90", "1.00")
    rig.working("A", "sell", 1)
    rig.quote(None, "1.00")
    assert rig.working("B", "sell", 1)[44] == "0.80"
    rig.quote(None, "0.80")
    rig.quote(None, "0.50")
    rig.venue.accept_all()
    rig.broker.take()
    assert rig.working("C", "sell", 1)[44] == "0.01"


def test_each_side_has_its_own_process_and_it_ends_with_its_last_order(wide):
    buy = wide.working("A", "buy", 1)
    wide.working("B", "sell", 1)
    assert prices(wide, 1) in (["2.40", "2.90"], ["2.90", "2.40"])
    wide.venue.fill(buy, 1)
    wide.broker.take()
    assert wide.working("C", "buy", 1)[44] == "2.30"


def test_it_follows_a_better_same_side_price_and_starts_a_new_period(wide):
    wide.working("A", "buy", 5)
    wide.advance("0.6")
    wide.feed.update(bid="2.55")
    wide.venue.accept(wide.venue.expect("G", {44: "2.55"}))
    wide.advance("0.9")
    wide.venue.expect_nothing()
    wide.advance("0.1")
    wide.venue.expect("G", {44: "2.65"})


def test_following_can_be_switched_off():
    rig = Rig("[classes.default]\ndrill_through = { follow_nbbo = false }")
    rig.quote("1.95", "3.75", "2.30")
    rig.working("A", "buy", 5)
    rig.feed.update(bid="2.55")
    assert prices(rig, 1) == ["2.40"]


def test_the_feeds_echo_of_our_own_order_moves_nothing(wide):
    wide.working("A", "buy", 5)
    wide.advance("0.5")
    wide.feed.update(bid="2.30")
    wide.advance("0.5")
    wide.venue.accept(wide.venue.expect("G", {44: "2.40"}))
    wide.feed.update(bid="2.40")
    wide.venue.expect_nothing()


def test_a_late_echo_of_an_order_that_has_left_moves_nothing(wide):
    wide.working("A", "buy", 5)
    prices(wide, 2)
    wide.broker.cancel("B", "A")
    wide.venue.accept()
    wide.broker.take()
    assert wide.working("C", "buy", 5)[44] == "2.30"
    wide.feed.update(bid="2.50")
    wide.venue.expect_nothing()
    wide.feed.update(bid="2.51")
    wide.venue.expect("G", {44: "2.51"})


def lose_feed(rig):
    rig.feed.disconnect()
    yield
    rig.feed.logon()
    rig.advance(2)
    rig.venue.expect_nothing()
    rig.quote("1.95", "3.75")


def lose_backend(rig):
    rig.venue.disconnect()
    yield
    rig.venue.logon()


def halt_series(rig):
    rig.feed.halt()
    yield
    rig.feed.halt(halted=False)
    rig.quote("1.95", "3.75")


def halt_class(rig):
    rig.feed.halt("XYZ")
    yield
    rig.feed.halt("XYZ", halted=False)
    rig.quote("1.95", "3.75")


def crash(rig):
    rig.restart()
    yield
    rig.quote("1.95", "3.75")


@pytest.mark.parametrize("seconds", ["0.05", 10])
@pytest.mark.parametrize("trouble", [lose_feed, lose_backend, halt_series, halt_class, crash])
def test_it_freezes_then_resumes_with_a_full_period_and_no_catching_up(wide, trouble, seconds):
    wide.working("A", "buy", 5)
    wide.advance("0.9")
    outage = trouble(wide)
    next(outage)
    wide.advance(seconds)
    next(outage, None)
    wide.advance("0.999")
    wide.venue.expect_nothing()
    wide.advance("0.001")
    wide.venue.expect("G", {44: "2.40"})


def test_restatements_can_be_switched_off():
    rig = Rig(session="restatements = false")
    rig.quote("1.95", "3.75")
    rig.broker.order("A", "buy", 5)
    assert rig.venue.accept()[44] == "2.70"
    assert prices(rig, 2) == ["2.80", "2.90"]
    assert [report[150] for report in rig.broker.take()] == ["0"]


def test_the_backends_rate_is_respected_and_cancels_go_first():
    rig = Rig(venue="max_messages_per_s = 5")
    rig.quote("1.95", "3.75")
    sent = []
    for number in range(20):
        rig.broker.order(number, "buy", number + 1)
    for tick in range(1200):
        if tick == 700:
            rig.broker.cancel("X", "19")
            waiting_at_cancel = len(sent)
        sent += [(rig.now, request) for request in rig.venue.accept_all()]
        rig.advance("0.01")
    assert len(sent) > 50
    assert all(later[0] - earlier[0] >= 10**9 for earlier, later in zip(sent, sent[5:], strict=False))
    assert sent[waiting_at_cancel][1][35] == "F"
    moves = [request[44] for _, request in sent if request[38] == "1"]
    assert moves[:2] == ["2.70", "2.80"]  # the wait for its turn did not speed the process up


def test_new_orders_are_refused_once_too_many_wait_for_the_backend():
    rig = Rig(venue="max_messages_per_s = 20")
    rig.quote("2.00", "2.10")
    for number in range(221):
        rig.broker.order(number, "buy", 1, "2.00")
    rig.broker.expect("8", {11: 220, 150: 8}, text="VENUE_BUSY: 200 requests")


@pytest.mark.parametrize("stuck", ["at its limit", "being cancelled"])
def test_an_order_that_can_go_no_further_does_not_carry_the_process_on(rig, stuck):
    rig.working("A", "buy", 1, "2.25" if stuck == "at its limit" else None)
    if stuck == "being cancelled":
        rig.broker.cancel("B", "A")
    rig.advance(20)
    requests = rig.venue.take()  # and none is ever answered
    assert [request[44] for request in requests if request[35] == "G"] == ["2.25"] * (stuck == "at its limit")
    assert rig.working("C", "buy", 1)[44] == "2.20"
    [warning] = rig.notes("backend")
    assert "has had no answer by its deadline" in warning.text


def test_time_in_the_backends_queue_is_no_part_of_the_pause():
    rig = Rig(venue="max_messages_per_s = 10")
    rig.quote("1.95", "3.75", "2.30")
    for number in range(45):
        rig.broker.order(number, "buy", 1, "1.00")
    rig.broker.order("A", "buy", 7)
    sent = []
    for _ in range(600):
        sent += [(rig.now, request[44]) for request in rig.venue.accept_all() if request[38] == "7"]
        rig.advance("0.01")
    assert [price for _, price in sent] == ["2.30", "2.40"]
    assert sent[1][0] - sent[0][0] >= 10**9


def test_an_order_that_has_queued_is_not_sent_into_a_halt():
    rig = Rig(venue="max_messages_per_s = 1")
    rig.quote("2.00", "2.10")
    rig.working("A", "buy", 1, "2.00")
    rig.broker.order("B", "buy", 1, "2.10", more={59: 3})
    rig.feed.halt()
    rig.advance(2)
    rig.broker.expect("8", {11: "B", 150: 8}, text="HALTED: ")
    rig.venue.expect_nothing()


def test_a_sell_never_works_above_the_classs_max_price(rig):
    rig.quote("9999998.00", "9999999.00")
    rig.broker.order("A", "sell", 999_999)
    rig.broker.expect("8", {150: 8}, text="INVALID_PRICE: it would work at 9999997.50")
