"""The Market promise, for a feed that speaks all of the standard's top of book."""

import pytest

from gateway.domain.price import format_nbbo, format_price
from gateway.domain.update import UNREADABLE, Update
from tests.support.rig import CALL, Rig

NEXT, ELSEWHERE = "XYZ   270618C00055000", "ABC   270618C00050000"
SEPARATE = "55=XYZ|167=OPT|200=202706|205=18|201=1|202=50"
TOP = "269=0|270=5.00|271=10|269=1|270=5.10|271=10"
WITH_IDS = "269=0|278=b|270=5.00|271=10|269=1|278=a|270=5.10|271=10"


@pytest.fixture(params=["FIX.4.2", "FIX.4.4"])
def rig(request):
    return Rig("[classes.XYZ]\n[classes.ABC]", version=request.param)


def fields(text):
    return [tuple(field.split("=")) for field in text.split("|") if field]


def snapshot(rig, entries=TOP, series=f"55={CALL}"):
    rig.feed.send("W", fields(f"{series}|268={entries.count('269=')}|{entries}"))


def increments(rig, *entries):
    rig.feed.send("X", fields(f"268={len(entries)}|" + "|".join(entries)))


def quote(rig, symbol=CALL):
    nbbo = rig.gateway.market.quote(symbol.encode())
    return nbbo and format_nbbo(nbbo.bid, nbbo.ask)


def last(rig):
    price = rig.gateway.market.series.get(CALL.encode()).last
    return price and format_price(price)


def said(rig):
    return " ".join(note.text for note in rig.notes("feed") if note.subject == "unreadable")


def hold_stop(rig, price="5.05"):
    rig.broker.order("STOP", "buy", 1, None, price)
    rig.broker.expect("8", {150: 0})


# Snapshots


@pytest.mark.parametrize("entries", ["269=2|270=5.05|271=1", "269=C|271=900", "269=2|270=5.05|269=7|270=6"])
def test_a_snapshot_that_holds_no_quote_leaves_it_standing(rig, entries):
    snapshot(rig)
    snapshot(rig, entries)
    rig.broker.order("A", "sell", 1, "0.05", more={59: 3})
    rig.broker.expect("8", {150: 8}, "FAT_FINGER")
    assert quote(rig) == "5.00 x 5.10"


@pytest.mark.parametrize(
    ("entries", "then"),
    [("", "none x none"), ("269=J", "none x none"), ("269=0|271=0|269=1|270=0.05", "none x 0.05")],
)
def test_a_snapshot_can_still_empty_it(rig, entries, then):
    snapshot(rig)
    snapshot(rig, entries)
    assert quote(rig) == then


@pytest.mark.parametrize("body", [f"268=3|{TOP}", "268=1|269=0|290=2|270=4.90", "268=1|269=0|276=I|270=5.00"])
def test_a_snapshot_that_is_cut_short_or_not_firm_voids_the_quote(rig, body):
    snapshot(rig)
    rig.feed.send("W", fields(f"55={CALL}|{body}"))
    assert quote(rig) is None and f"{CALL} is void" in said(rig)


@pytest.mark.parametrize("price", ["1.04999999", "1.0500000000000000444", "1.04999995"])
def test_floating_point_noise_is_rounded_away(rig, price):
    snapshot(rig, f"269=0|270={price}|269=1|270=5.10")
    increments(rig, f"279=0|269=1|55={CALL}|270=123.449997")
    assert quote(rig) == "1.05 x 123.45"


# Trades


@pytest.mark.parametrize("condition", ["0", "M", "I", "B", "K", "AA", "AN", "X M", "??"])
def test_a_print_that_is_no_last_sale_elects_nothing_and_is_no_benchmark(rig, condition):
    snapshot(rig, f"{TOP}|269=2|270=5.01|269=2|270=5.09|277={condition}")
    hold_stop(rig)
    increments(rig, f"279=0|269=2|55={CALL}|270=5.08|277={condition}")
    assert (rig.venue.take(), last(rig)) == ([], "5.01")


@pytest.mark.parametrize(("more", "elects"), [("277=Z", True), ("272=20261215", True), ("272=20261214", False)])
def test_an_ordinary_trade_of_today_elects(rig, more, elects):
    snapshot(rig)
    hold_stop(rig)
    increments(rig, f"279=0|269=2|55={CALL}|270=5.08|{more}")
    assert bool(rig.venue.take()) == elects


@pytest.mark.parametrize(
    ("entry", "then"),
    [
        ("279=2|278=t2", "5.01"),
        (f"279=2|269=2|55={CALL}", "5.01"),
        (f"279=2|269=2|55={CALL}|270=5.02", "5.01"),
        (f"279=0|269=2|55={CALL}|270=5.02|277=0", "5.01"),
        ("279=2|278=t1", "5.02"),
        ("279=1|278=t2|270=5.09", "5.09"),
    ],
)
def test_a_trade_that_is_taken_back_or_corrected_is_no_longer_the_last(rig, entry, then):
    snapshot(rig)
    hold_stop(rig)
    increments(rig, f"279=0|269=2|278=t1|55={CALL}|270=5.01", "279=0|269=2|278=t2|270=5.02")
    increments(rig, entry)
    assert (last(rig), quote(rig), rig.venue.take()) == (then, "5.00 x 5.10", [])


def test_a_trade_that_its_own_message_takes_back_elects_nothing(rig):
    snapshot(rig)
    hold_stop(rig)
    increments(rig, f"279=0|269=2|278=t|55={CALL}|270=5.08", "279=2|278=t")
    rig.venue.expect_nothing()


# Which series


@pytest.mark.parametrize("name", ["48=77", "48=77|22=8|55=XYZ", "55=[N/A]|48=77", f"48={CALL}"])
@pytest.mark.parametrize("teacher", ["W", "d", "y"])
def test_an_entry_named_by_its_security_id(rig, name, teacher):
    if teacher != "W":
        rig.feed.send(teacher, fields(f"{SEPARATE}|48=77"))
    snapshot(rig, series=f"{SEPARATE}|48=77" if teacher == "W" else "48=77")
    snapshot(rig, series=f"55={NEXT}")
    increments(rig, f"279=0|269=0|55={NEXT}|270=4.00", f"279=0|269=0|{name}|270=5.05")
    assert (quote(rig), quote(rig, NEXT)) == ("5.05 x 5.10", "4.00 x 5.10")


@pytest.mark.parametrize(
    ("entries", "then"),
    [
        (["279=1|278=b|270=5.05"], "5.05 x 5.10"),
        (["279=1|269=1|278=a|270=5.20|271=3"], "5.00 x 5.20"),
        (["279=2|278=a"], "5.00 x none"),
        (["279=1|278=c|280=b|270=5.01", "279=1|278=c|270=5.02"], "5.02 x 5.10"),
        (["279=0|269=0|278=c|280=a|270=5.05", "279=2|278=b"], "5.05 x 5.10"),
        ([f"279=0|269=0|278=c|55={CALL}|270=4.95", f"279=2|269=0|278=b|55={CALL}"], "4.95 x 5.10"),
        (["279=2|278=b", f"279=0|269=0|278=b|55={CALL}|270=4.90"], "4.90 x 5.10"),
    ],
)
def test_an_entry_named_by_its_own_id(rig, entries, then):
    snapshot(rig, WITH_IDS)
    snapshot(rig, series=f"55={NEXT}")
    increments(rig, f"279=0|269=0|55={NEXT}|270=4.00", *entries)
    assert (quote(rig), quote(rig, NEXT), said(rig)) == (then, "4.00 x 5.10", "")


def test_ids_may_be_each_series_own(rig):
    snapshot(rig, WITH_IDS)
    snapshot(rig, WITH_IDS, f"55={NEXT}")
    increments(rig, f"279=1|278=b|55={CALL}|270=5.05")
    assert (quote(rig), quote(rig, NEXT)) == ("5.05 x 5.10", "5.00 x 5.10")
    increments(rig, "279=2|278=b")
    assert (quote(rig), quote(rig, NEXT)) == (None, None)


@pytest.mark.parametrize(
    ("change", "symbol"),
    [
        ("202=55", NEXT),
        ("55=XYZ|202=55", NEXT),
        ("201=0", "XYZ   270618P00050000"),
        ("200=202709|205=17", "XYZ   270917C00050000"),
        ("205=25", "XYZ   270625C00050000"),
        ("541=20270917", "XYZ   270917C00050000"),
    ],
)
@pytest.mark.parametrize("first", [SEPARATE, f"55={CALL}"])
def test_an_entry_may_give_only_how_its_series_differs_from_the_one_before(rig, first, change, symbol):
    increments(rig, f"279=0|269=0|{first}|270=5.00", f"279=0|269=0|{change}|270=3.00", "279=0|269=1|270=3.10")
    assert (quote(rig), quote(rig, symbol)) == ("5.00 x none", "3.00 x 3.10")


@pytest.mark.parametrize(("top", "entry"), [(TOP, f"279=1|269=0|55={CALL}|271=3"), (WITH_IDS, "279=1|278=b|271=3")])
def test_a_change_of_size_alone_is_applied(rig, top, entry):
    snapshot(rig, top)
    increments(rig, entry)
    nbbo = rig.gateway.market.quote(CALL.encode())
    assert (quote(rig), nbbo.bid_size, nbbo.ask_size) == ("5.00 x 5.10", 3, 10)


@pytest.mark.parametrize(
    ("entry", "void", "words"),
    [
        ("279=1|278=who|270=1", [CALL, NEXT, ELSEWHERE], "every quote is void"),
        ("279=2|269=0|278=who", [CALL, NEXT, ELSEWHERE], "entry who"),
        ("279=0|269=0|48=99|270=1", [CALL, NEXT, ELSEWHERE], "SecurityID (48) 99"),
        ("279=0|269=0|55=XYZ|48=99|270=1", [CALL, NEXT], "XYZ is void"),
        (f"279=0|269=0|{SEPARATE}|461=OPXXXX|270=1", [CALL, NEXT], "disagrees"),
        (f"279=0|269=0|55={CALL}|270=x", [CALL], "MDEntryPx"),
        (f"279=0|269=0|55={CALL}|270=1|276=I", [CALL], "not firm"),
        (f"279=9|269=0|55={CALL}|270=1", [CALL], "MDUpdateAction"),
        ("279=0|269=2|48=99|270=1", [], "ignored"),
    ],
)
def test_an_entry_that_cannot_be_attributed_voids_what_it_may_have_touched_and_says_so(rig, entry, void, words):
    for symbol in (CALL, NEXT, ELSEWHERE):
        snapshot(rig, series=f"55={symbol}")
    increments(rig, f"279=0|269=1|55={ELSEWHERE}|270=5.20", entry)
    assert [symbol for symbol in (CALL, NEXT, ELSEWHERE) if quote(rig, symbol) is None] == void
    assert words in said(rig)


def test_an_unknown_id_touches_nothing_if_every_quote_has_its_own(rig):
    snapshot(rig, WITH_IDS, f"55={CALL}|48=77")
    increments(rig, "279=2|278=who", "279=0|269=0|48=99|270=1")
    assert quote(rig) == "5.00 x 5.10" and "ignored" in said(rig)


def test_what_is_void_needs_both_sides_again_and_a_snapshot_is_asked_for(rig):
    snapshot(rig, "269=1|270=5.10")
    increments(rig, "279=0|269=0|55=XYZ|167=OPT|270=1")
    for symbol in (CALL, NEXT):
        increments(rig, f"279=0|269=1|55={symbol}|270=5.20")
        assert quote(rig, symbol) is None
    rig.broker.order("A", "sell", 1)
    rig.broker.expect("8", {150: 8}, "NO_MARKET_DATA")
    rig.advance("1.1")
    request = rig.feed.expect("V", {263: 0, 55: "XYZ"})
    rig.feed.send("Y", {262: request[262], 281: 4})
    snapshot(rig)
    assert (quote(rig), rig.gateway.problems) == ("5.00 x 5.10", {})


def test_a_flood_of_unreadable_entries_is_counted_and_neither_logged_nor_answered_in_kind(rig):
    for _ in range(500):
        increments(rig, f"279=0|269=0|55={CALL}|270=x")
        rig.advance("0.01")
    assert (rig.engine.voids.count, said(rig).count("is void")) == (500, 10)
    assert [(each[263], each[202]) for each in rig.feed.take()] == [("0", "50")]


# Levels

DEEP = "269=0|{0}=1|270=5.00|269=0|{0}=2|270=4.90|269=0|{0}=3|270=4.80|269=1|{0}=1|270=5.10"


@pytest.mark.parametrize("tag", [290, 1023])
@pytest.mark.parametrize(
    ("entries", "bid"),
    [
        (["279=1|{}=2|270=4.95"], "5.00"),
        (["279=2|{}=2"], "5.00"),
        (["279=2|{}=1"], "4.90"),
        (["279=0|{}=2|270=4.95", "279=2|{}=1"], "4.95"),
        (["279=0|{}=1|270=5.05", "279=2|{}=1"], "5.00"),
        (["279=0|{}=1|270=4.95", "279=2|{}=1"], "4.90"),
        (["279=1|{}=1|271=4", "279=2|{}=1", "279=2|{}=1"], "4.80"),
        (["279=0|{}=1|270=5.05", *["279=2|{}=1"] * 2], "4.90"),
        (["279=2|{}=1"] * 3, "none"),
    ],
)
def test_only_the_first_level_is_the_quote(rig, tag, entries, bid):
    snapshot(rig, DEEP.format(tag))
    increments(rig, *(f"{entry.format(tag)}|269=0|55={CALL}" for entry in entries))
    assert quote(rig) == f"{bid} x 5.10"


def test_with_depth_an_entry_stands_until_it_is_deleted(rig):
    snapshot(rig, f"{WITH_IDS}|269=0|278=b2|270=4.90")
    increments(rig, f"279=0|269=0|278=b3|55={CALL}|270=4.95")
    assert quote(rig) == "5.00 x 5.10"
    increments(rig, "279=2|278=b")
    assert quote(rig) == "4.95 x 5.10"
    increments(rig, "279=1|278=b3|270=4.85")
    assert quote(rig) == "4.90 x 5.10"


def test_a_lower_level_is_never_taken_for_the_first_when_the_book_is_not_known(rig):
    snapshot(rig)
    increments(rig, f"279=0|269=0|290=2|55={CALL}|270=4.90")
    assert quote(rig) == "5.00 x 5.10"
    increments(rig, f"279=2|269=0|290=1|55={CALL}")
    assert quote(rig) is None


def test_an_entry_that_was_taken_for_replaced_and_then_changes_shows_that_there_is_depth(rig):
    snapshot(rig, WITH_IDS)
    increments(rig, f"279=0|269=0|278=c|55={CALL}|270=4.90")
    increments(rig, "279=1|278=b|270=5.01")
    assert quote(rig) is None


def test_deleting_an_old_price_does_not_empty_a_side_that_is_being_restated(rig):
    snapshot(rig)
    increments(rig, f"279=0|269=0|55={CALL}|270=x")
    increments(rig, f"279=0|269=0|55={CALL}|270=5.05", "279=2|269=0|270=5.00", "279=0|269=1|270=5.10")
    assert quote(rig) == "5.05 x 5.10"


@pytest.mark.parametrize(
    ("top", "entries"),
    [
        (TOP, ["279=0|278=x|270=5.00", "279=0|278=y|270=5.00", "279=2|278=y"]),
        (TOP, ["279=0|290=1|270=5.01", "279=2|290=1"]),
        (DEEP.format(290), ["279=0|290=1|270=5.05", *["279=2|290=1"] * 3]),
        (f"{TOP}|269=0|270=0.05", ["279=2|278=b2"]),
        (f"{TOP}|269=0|270=0.05", ["279=1|278=b1|270=1.00"]),
    ],
)
def test_a_side_is_void_where_the_top_of_the_book_and_depth_would_read_differently(rig, top, entries):
    snapshot(rig, top)
    increments(rig, *(f"{entry}|269=0|55={CALL}" for entry in entries))
    assert quote(rig) is None


@pytest.mark.parametrize(
    "between",
    [[("X", "268=1|279=2|269=1|55=XYZ|167=OPT")], [("f", f"55={CALL}|326=2"), ("f", f"55={CALL}|326=17")]],
    ids=["void", "halt"],
)
def test_a_worse_entry_does_not_bring_back_a_price_from_before_a_void_or_a_halt(rig, between):
    snapshot(rig, f"{WITH_IDS}|269=0|278=b2|270=4.90")
    for kind, body in between:
        rig.feed.send(kind, fields(body))
    increments(rig, f"279=0|269=0|278=b3|55={CALL}|270=3.00", "279=0|269=1|278=a3|270=7.00")
    assert quote(rig) is None


def test_a_plain_snapshot_mends_a_deep_book_that_was_lost(rig):
    snapshot(rig, f"{WITH_IDS}|269=0|278=b2|270=4.90")
    snapshot(rig, "269=0|276=I|270=5.00")
    snapshot(rig)
    increments(rig, f"279=0|269=1|278=a9|55={CALL}|270=1.10", "279=2|269=0|270=5.00")
    assert quote(rig) == "none x 1.10"


@pytest.mark.parametrize("first", ["55=XYZ|167=CS", "55=XYZ|48=037833100|22=1"])
def test_the_underlyings_entries_touch_nothing(rig, first):
    snapshot(rig)
    increments(rig, f"279=0|269=0|278=u1|{first}|270=55")
    increments(rig, "279=1|278=u1|270=55.01")
    assert (quote(rig), said(rig)) == ("5.00 x 5.10", "")


# Status

CLASS, SPREAD, STOCK = "55=XYZ|167=OPT", "55=XYZ|167=MLEG|48=SPREAD", "55=XYZ|167=CS"
UNKNOWN, JUNE = f"{CLASS}|48=777", f"{CLASS}|200=202706|205=18"


def statuses(rig, *names_and_values):
    for name, value in names_and_values:
        rig.feed.send("f", fields(f"{name}|326={value}"))


@pytest.mark.parametrize(
    ("halt", "resume", "is_open"),
    [
        *((CLASS, other, False) for other in (SPREAD, STOCK, UNKNOWN, JUNE)),
        *((name, name, True) for name in (CLASS, STOCK, UNKNOWN, JUNE)),
        (STOCK, CLASS, True),
        (JUNE, CLASS, False),
        (SPREAD, "55=ABC", True),
    ],
)
def test_a_halt_is_ended_only_by_what_can_speak_for_it(rig, halt, resume, is_open):
    statuses(rig, (halt, 2), (resume, 17))
    snapshot(rig)
    assert (quote(rig) is not None) == is_open


@pytest.mark.parametrize("name", ["48=777", UNKNOWN])
def test_a_halt_of_an_id_goes_to_the_series_that_is_later_given_it(rig, name):
    statuses(rig, (name, 2))
    snapshot(rig, series=f"55={CALL}|48=777")
    snapshot(rig, series=f"55={NEXT}")
    assert (rig.gateway.market.halted, quote(rig), quote(rig, NEXT)) == ({CALL.encode()}, None, "5.00 x 5.10")


def test_a_trade_inside_a_halt_elects_nothing_though_its_message_ends_the_halt(rig):
    snapshot(rig)
    hold_stop(rig)
    rig.feed.halt()
    increments(rig, f"279=0|269=2|55={CALL}|270=5.08", "279=0|269=0|270=5.00|326=17", "279=0|269=1|270=5.10")
    assert (quote(rig), rig.venue.take()) == ("5.00 x 5.10", [])


def test_a_class_that_is_opening_series_by_series_is_not_asked_about(rig):
    statuses(rig, (CLASS, 21), (f"55={CALL}", 17))
    rig.advance(31)
    rig.feed.expect_nothing()


def test_a_series_that_reopens_on_one_side_is_asked_for_until_it_has_both(rig):
    snapshot(rig)
    statuses(rig, (CLASS, 2), (CLASS, 17))
    increments(rig, f"279=0|269=0|55={CALL}|270=5.05")
    for _ in range(2):
        rig.advance(7)
        rig.feed.send("Y", {262: rig.feed.expect("V", {263: 0, 202: 50})[262], 281: 2})
    snapshot(rig)
    rig.advance(30)
    rig.feed.expect_nothing()


def test_a_refused_snapshot_of_a_class_is_asked_for_again(rig):
    increments(rig, f"279=0|269=0|{CLASS}|270=1")
    for _ in range(2):
        rig.advance(7)
        rig.feed.send("Y", {262: rig.feed.expect("V", {263: 0, 55: "XYZ"})[262], 281: 2})


@pytest.mark.parametrize("name", [CALL, "XYZ"], ids=["series", "class"])
def test_a_resume_that_fell_in_an_outage_is_asked_for_and_may_come_on_a_snapshot(rig, name):
    snapshot(rig)
    hold_stop(rig)
    rig.feed.halt(name)
    rig.feed.disconnect()
    rig.feed.logon()
    asked = [(each[55], each.get(202)) for each in rig.feed.requests if each[35] == "e"]
    assert ("XYZ", "50" if name == CALL else None) in asked
    snapshot(rig, series=f"55={NEXT}")
    snapshot(rig, series=f"55={CALL}|326=17")
    increments(rig, f"279=0|269=2|55={CALL}|270=5.08")
    rig.venue.expect("D")
    assert (quote(rig, NEXT) is None) == (name == "XYZ")
    rig.feed.halt("XYZ")
    assert quote(rig) is None


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("W", f"55={CALL}|326=2|268=2|{TOP}"),
        ("W", f"55={CALL}|326=2"),
        ("X", f"268=1|279=0|269=0|55={CALL}|270=5.05|326=2"),
        ("X", f"268=1|279=1|55={CALL}|326=2"),
        ("X", "55=XYZ|326=2|268=0"),
        ("X", f"326=2|268=1|279=0|269=0|55={CALL}|270=5.05"),
    ],
)
def test_a_halt_may_come_on_any_message(rig, kind, body):
    snapshot(rig)
    rig.feed.send(kind, fields(body))
    rig.broker.order("A", "buy", 1, "5.00")
    rig.broker.expect("8", {150: 8}, "HALTED")


def test_a_halt_is_asked_about_until_it_ends(rig):
    rig.feed.halt()
    rig.advance(31)
    request = rig.feed.expect("e", {202: 50, 263: 0})
    rig.feed.send("f", {324: request[324], 55: CALL, 326: 17})
    rig.advance(61)
    rig.feed.expect_nothing()


@pytest.mark.parametrize("kind", ["3", "j"])
def test_a_feed_with_no_status_request_stays_up_and_is_not_asked_again(rig, kind):
    for request in (each for each in rig.feed.requests if each[35] == "e"):
        rig.feed.send(kind, {45: request[34], 380: 3, 58: "what?"})
    rig.feed.halt()
    rig.advance(61)
    assert (rig.gateway.problems, rig.feed.take()) == ({}, [])
    assert len([note for note in rig.notes("feed") if "refuses status" in note.text]) == 1


# Subscriptions


@pytest.mark.parametrize("kind", ["Y", "j", "3"])
def test_a_refused_root_takes_only_its_own_class_down_and_is_asked_for_again(rig, kind):
    snapshot(rig)
    snapshot(rig, series=f"55={ELSEWHERE}")
    request = next(each for each in rig.feed.requests if (each[35], each[55]) == ("V", "ABC"))
    for _ in range(1 + (kind == "Y")):
        rig.feed.send(kind, ({262: request[262]} if kind == "Y" else {45: request[34]}) | {58: "not entitled"})
    assert (rig.gateway.problems, quote(rig), quote(rig, ELSEWHERE)) == ({}, "5.00 x 5.10", None)
    assert "not entitled" in said(rig)
    rig.advance(62)
    rig.feed.expect("V", {55: "ABC", 167: "OPT", 263: 1})


def test_among_many_roots_the_one_at_fault_is_found_by_halving():
    roots = [f"R{number}" for number in range(200)]
    rig = Rig(feed=f"symbols = {roots}")
    requests, served = [each for each in rig.feed.requests if each[35] == "V"], set()
    assert len(requests) == 32
    while requests:
        request = requests.pop()
        named = {value for tag, value in request.pairs if tag == 55}
        if "R77" in named:
            rig.feed.send("Y", {262: request[262]})
            requests += rig.feed.take()
        else:
            served |= named
    assert (set(roots) - served, rig.gateway.problems) == ({"R77"}, {})


def test_sub_ids_go_on_every_message():
    rig = Rig(feed='sender_sub_id = "ME"\ntarget_sub_id = "YOU"')
    rig.advance(6)
    assert {(each[35], each[50], each[57]) for each in rig.feed.history} >= {(kind, "ME", "YOU") for kind in "AVe0"}


# Age


def test_a_quote_that_is_too_old_is_not_used_until_it_is_touched():
    rig = Rig("[classes.default]\n[classes.ABC]\nmax_quote_age_s = 2", feed="max_quote_age_s = 10")
    snapshot(rig)
    snapshot(rig, series=f"55={ELSEWHERE}")
    rig.advance(3)
    assert (quote(rig), quote(rig, ELSEWHERE)) == ("5.00 x 5.10", None)
    increments(rig, f"279=0|269=2|55={CALL}|270=5.05")
    rig.advance(8)
    rig.broker.order("A", "buy", 1, "5.00")
    assert "max_quote_age_s" in rig.broker.expect("8", {150: 8}, "NO_MARKET_DATA")[58]
    increments(rig, f"279=1|269=0|55={CALL}|271=3")
    rig.working("B", "buy", 1, "5.00")


def test_a_pause_stands_still_on_a_quote_that_is_too_old():
    rig = Rig(feed="max_quote_age_s = 2")
    rig.quote("1.95", "3.75", "2.30")
    rig.working("A", "buy", 5)
    prices = []
    for second in range(8):
        rig.advance(1)
        prices += [request[44] for request in rig.venue.accept_all()]
        if second == 6:
            rig.quote("1.95", "3.75")
    assert prices == ["2.40", "2.50", "2.60"]


# Adapters


@pytest.mark.parametrize(
    ("update", "quotes"),
    [
        (Update(CALL.replace(" ", "").encode(), 40_000, 1), ["4.00 x 5.10", "5.00 x 5.10"]),
        (Update(CALL.encode(), None, 0, -5), [None, "5.00 x 5.10"]),
        (Update(b"XYZ", UNREADABLE, why="lost"), [None, "5.00 x 5.10"]),
        (Update(b"*", UNREADABLE), [None, None]),
        (Update(b"no symbol", 1, 1), ["5.00 x 5.10", "5.00 x 5.10"]),
    ],
)
def test_an_adapters_updates_meet_the_same_rules(rig, update, quotes):
    snapshot(rig)
    snapshot(rig, series=f"55={ELSEWHERE}")
    rig.gateway.apply_updates([update], rig.now)
    assert [quote(rig), quote(rig, ELSEWHERE)] == quotes
    assert bool(said(rig)) == (quotes[0] != "4.00 x 5.10")
