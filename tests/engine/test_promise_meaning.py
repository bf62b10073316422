"""Each field that changes what an order does, or whose it is, is honoured, forwarded or refused."""

import pytest

from tests.support.rig import CALL, PUT, SECOND, Rig, stamp

ANY_CAPACITY = 'capacities = ["C", "U", "F", "B", "J", "M", "N"]\niso = true\nbulk = true'
SEPARATE = {55: "XYZ", 167: "OPT", 200: "202706", 205: "18", 201: 1, 202: 50}
SMALL = "[firms.BROKER1.accounts.SMALL]\nmax_order_qty = 2"
NO_PAUSE = "[classes.XYZ]\nwide_market.enabled = false\n"  # an empty book is a wide market
both_versions = pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])


def quoted(*tables, **keywords):
    rig = Rig(*tables, session=ANY_CAPACITY + '\ncancel_on_disconnect = "none"', **keywords)
    rig.quote("2.00", "2.10")
    return rig


@pytest.fixture(params=["FIX.4.2", "FIX.4.4"])
def rig(request):
    return quoted(SMALL, version=request.param)


def send(rig, name, *fields, kind="D", qty=5):
    terms = {11: name} | rig.broker.terms("buy", qty, "2.00")
    rig.broker.send(kind, [*terms.items(), *fields])


def parties(*entries):
    return [(453, len(entries)), *(pair for name, role in entries for pair in ((448, name), (447, "D"), (452, role)))]


def refused(rig, code, words=""):
    assert words in rig.broker.expect("8", {150: 8}, code)[58]
    rig.venue.expect_nothing()


def capacity_of(request):
    return request.get(47) or {"5": "M", "6": "N"}.get(request.get(529)) or {"A": "C", "P": "F", "W": "B"}[request[528]]


# The capacity


@pytest.mark.parametrize(
    ("fields", "capacity"),
    [
        ({}, "C"),
        *(({204: value}, capacity) for value, capacity in ((0, "C"), (1, "F"), (2, "B"), (8, "U"))),
        *(({tag: letter}, capacity) for tag in (47, 528) for letter, capacity in zip("AIPGRW", "CCFFFB", strict=True)),
        ({529: "1 5", 528: "A"}, "M"),
        ({529: "6", 204: 1}, "N"),
        ({529: "1"}, "C"),
        ({581: 3}, "F"),
        ({581: 8}, "J"),
        ({582: 1}, "F"),
        ({1815: 2}, "U"),
        ({47: "U", 528: "A", 204: 0}, "U"),
        ({47: "A", 204: 8}, "U"),
        ({47: "M", 204: 5}, "M"),
        ({528: "W", 204: 1}, "B"),
    ],
    ids=str,
)
def test_every_spelling_of_a_capacity(rig, fields, capacity):
    assert capacity_of(rig.working("A", "buy", 1, "2.00", more=fields)) == capacity


@pytest.mark.parametrize(
    "fields",
    [
        {47: "C", 204: 1},
        {47: "F", 204: 0},
        {47: "C", 528: "P"},
        {528: "A", 204: 1},
        {47: "C", 529: "5"},
        {529: "5 6"},
        {528: "A", 581: 3},
        {204: 4},
        {204: 9},
        {47: "Z"},
    ],
    ids=str,
)
def test_a_capacity_that_is_unclear_is_rejected(rig, fields):
    rig.broker.order("A", "buy", 1, "2.00", more=fields)
    refused(rig, "INVALID_ORDER", "capacity")


@both_versions
def test_a_firms_order_has_no_customers_priority(version):
    rig = Rig(NO_PAUSE + 'allocation = "pro-rata"', venue=None, feed=None, version=version)
    rig.broker.order("FIRM", "sell", 5, "2.00", more={204: 1})
    rig.broker.order("CUSTOMER", "sell", 5, "2.00", more={204: 0})
    rig.broker.order("TAKER", "buy", 5, "2.00")
    assert [report[11] for report in rig.broker.take() if 32 in report] == ["TAKER", "CUSTOMER"]


def test_another_spelling_does_not_escape_the_sessions_capacities():
    rig = Rig(session='capacities = ["C"]')
    rig.quote("2.00", "2.10")
    rig.broker.order("A", "buy", 1, "2.00", more={204: 1})
    refused(rig, "NOT_ENTITLED")


# Instructions


@both_versions
@pytest.mark.parametrize(
    ("fields", "traded"), [({110: 10}, 0), ({110: 2}, 0), ({110: 1}, 1), ({110: 0}, 1), ({18: "G"}, 0)]
)
def test_the_built_in_venue_honours_a_least_quantity(version, fields, traded):
    rig = Rig(NO_PAUSE, venue=None, feed=None, version=version)
    rig.broker.order("OFFER", "sell", 1, "2.00")
    rig.broker.order("A", "buy", 10, "2.00", more={59: 3} | fields)
    last = [report for report in rig.broker.take() if report[11] == "A"][-1]
    assert (last[39], last[14]) == ("4", str(traded))


@both_versions
def test_an_all_or_none_order_waits_at_the_built_in_venue_through_a_restart(version):
    rig = Rig(NO_PAUSE, venue=None, feed=None, version=version)
    rig.broker.order("ALL", "buy", 10, "2.00", more={18: "G"})
    rig.broker.order("FEW", "sell", 4, "2.00")
    rig.restart()
    rig.broker.order("MORE", "sell", 6, "2.00")
    assert [report[14] for report in rig.broker.take() if report[11] == "ALL"] == ["4", "10"]


@pytest.mark.parametrize("fields", [{9303: "P"}, {111: 2}, {18: "6"}, {7928: "NF"}, {210: 1}], ids=str)
def test_the_built_in_venue_refuses_what_it_cannot_honour_on_an_order_a_stop_or_a_replace(fields):
    rig = Rig(NO_PAUSE, venue=None, feed=None)
    rig.broker.order("A", "buy", 5, "2.00", more=fields)
    rig.broker.order("S", "buy", 5, "3.00", "3.00", more=fields)
    assert all("cannot honour" in rig.broker.expect("8", {150: 8}, "INVALID_ORDER")[58] for _ in "AS")
    rig.broker.order("B", "buy", 5, "2.00", more={9303: "B", 111: 0, 439: "CLR", 100: "SMART", 18: "1 E"})
    rig.broker.expect("8", {150: 0})
    rig.broker.replace("C", "B", "buy", 5, "2.00", more=fields)
    rig.broker.expect("9", text="INVALID_ORDER")


def test_instructions_go_with_every_step_of_a_pause(rig):
    rig.quote("1.95", "3.75", "2.30")
    fields = {9303: "P", 439: "CLR", 440: "ACC", 110: "3", 18: "G"}
    assert fields.items() <= rig.working("A", "buy", 5, more=fields).items()
    rig.restart()
    rig.quote("1.95", "3.75", "2.30")
    rig.advance(1)
    rig.venue.expect("G", fields | {44: "2.40"})


@pytest.mark.parametrize(("written", "sent"), [("G", "G"), ("f G", "G f"), ("1Gf", "G f"), ("f", "f"), ("1 5", None)])
def test_exec_inst_goes_as_one_field(rig, written, sent):
    request = rig.working("A", "buy", 5, "2.00", more={18: written})
    assert [value for tag, value in request.pairs if tag == 18] == [sent] * bool(sent)


def test_a_minimum_above_the_quantity_is_rejected(rig):
    rig.broker.order("A", "buy", 5, "2.00", more={110: 6})
    refused(rig, "INVALID_QTY", "MinQty")


@pytest.mark.parametrize(
    "fields", [{389: "0.00", 388: 0}, {231: "100.0"}, {15: "USD", 121: "N"}, {423: 2}, {22017: "R"}], ids=str
)
def test_a_refused_field_that_asks_for_nothing_passes(rig, fields):
    assert fields.keys().isdisjoint(rig.working("A", "buy", 5, "2.00", more=fields))


def test_a_field_given_twice_must_agree(rig):
    send(rig, "A", (110, 1), (110, 5))
    refused(rig, "INVALID_ORDER", "twice")
    send(rig, "B", (9303, "P"), (9303, "P"))
    assert [value for tag, value in rig.venue.expect("D").pairs if tag == 9303] == ["P"]


def test_an_order_for_later_is_rejected(rig):
    rig.broker.order("A", "buy", 5, "2.00", more={168: stamp(rig.now + 60 * SECOND)})
    refused(rig, "INVALID_ORDER", "EffectiveTime")
    rig.working("B", "buy", 5, "2.00", more={168: stamp(rig.now)})


@pytest.mark.parametrize(
    ("fields", "is_taken"),
    [
        ({126: "20261215-16:00:00"}, False),
        ({126: "20261215-21:00:00"}, True),
        ({432: "20261215"}, True),
        ({59: 1, 432: "20261218"}, False),
        ({59: 1, 432: "20991231"}, True),
    ],
    ids=str,
)
def test_an_expiry_that_would_end_another_kind_of_order_early_is_not_dropped(rig, fields, is_taken):
    rig.broker.order("A", "buy", 5, "2.00", more=fields)
    assert bool(rig.venue.take()) == is_taken


def test_an_unknown_tag_is_tolerated_and_logged_once(rig):
    for name in "AB":
        assert 7777 not in rig.working(name, "buy", 5, "2.00", more={7777: "x"})
    assert [(note.subject, "tag 7777" in note.text) for note in rig.notes("field")] == [("BROKER1", True)]
    for tag in range(6000, 6200):
        rig.working(f"C{tag}", "buy", 1, "2.00", more={tag: "x"})
    assert len(rig.notes("field")) == 100


def test_a_listed_custom_tag_goes_once_and_comes_back_whatever_the_table_says():
    rig = quoted(gateway="custom_tags = [9303, 7692]")
    rig.broker.order("A", "buy", 5, "2.00", more={9303: "P", 7692: "S"})
    request = rig.venue.accept()
    assert [field for field in request.pairs if field[0] in (9303, 7692)] == [(9303, "P"), (7692, "S")]
    rig.broker.expect("8", {9303: "P"})


# Whose it is


@pytest.mark.parametrize(
    "fields", [parties(("SMALL", 24)), [(1, "SMALL"), *parties(("small", 24))], [(78, 1), (79, "SMALL")]]
)
def test_the_account_answers_to_its_limits_however_it_is_spelled(rig, fields):
    send(rig, "A", *fields)
    refused(rig, "MAX_QTY", "BROKER1/SMALL")
    send(rig, "B", *fields, qty=2)
    rig.venue.expect("D", {1: "SMALL", 453: None})


@pytest.mark.parametrize("fields", [[(1, "BIG"), *parties(("SMALL", 24))], parties(("BIG", 24), ("SMALL", 24))])
def test_two_accounts_are_rejected(rig, fields):
    send(rig, "A", *fields)
    refused(rig, "INVALID_ORDER", "different accounts")


def test_a_quote_has_the_account_and_the_parties_of_its_message(rig):
    def quote(name, size):
        entry = [(296, 1), (302, "S"), (295, 1), (299, name), (55, CALL), (132, "2.00"), (134, size)]
        rig.broker.send("i", [(117, name), (440, "MM1"), *parties(("SMALL", 24)), *entry])

    quote("Q1", 5)
    rig.broker.expect("b", {297: 5}, "MAX_QTY")
    quote("Q2", 2)
    rig.venue.expect("D", {1: "SMALL", 440: "MM1"})


def across(broker, backend):
    rig = quoted(f'[[sessions]]\ncomp_id = "OTHER"\nfix = "{broker}"', version=backend)
    rig.broker = rig.add_broker("OTHER", broker)
    return rig


def test_parties_reach_a_backend_of_fix_42_in_its_own_tags():
    rig = across("FIX.4.4", "FIX.4.2")
    send(rig, "A", *parties(("CLR", 4), ("ACC", 38), ("CLIENT", 3), ("EXEC", 1), ("JO", 12)))
    rig.venue.expect("D", {439: "CLR", 440: "ACC", 109: "CLIENT", 76: "EXEC", 453: None})
    send(rig, "B", *parties(("ORIGIN", 13)))
    rig.venue.expect("D", {453: 1, 448: "ORIGIN", 452: 13})
    send(rig, "C", (439, "ONE"), *parties(("OTHER", 4)))
    refused(rig, "INVALID_ORDER", "439")


def test_the_tags_of_fix_42_reach_a_backend_of_fix_44_as_parties_and_a_replace_keeps_them():
    rig = across("FIX.4.2", "FIX.4.4")
    rig.working("A", "buy", 5, "2.00", more={439: "CLR", 109: "CLIENT"})
    rig.broker.replace("B", "A", "buy", 5, "2.00", more={439: "NEW"})
    sent = [(tag, value) for tag, value in rig.venue.expect("G").pairs if tag in (439, 109, 453, 448, 452)]
    assert sent == [(453, "2"), (448, "CLIENT"), (452, "3"), (448, "NEW"), (452, "4")]


def test_a_group_goes_whole_and_in_order(rig):
    group = [(78, "2"), (79, "A1"), (80, "2"), (79, "A2"), (80, "3")]
    send(rig, "A", *group)
    request = rig.venue.expect("D", {1: None})
    assert [field for field in request.pairs if field[0] in (78, 79, 80)] == group


# The series


@pytest.mark.parametrize(
    "fields",
    [
        SEPARATE | {201: None, 461: "OCXXXX"},
        SEPARATE | {461: "OXXXXX", 48: "US1234", 22: 4, 206: 0},
        SEPARATE | {202: "50.000000000000007"},
        {55: "XYZ", 48: CALL},
        {55: "[N/A]", 48: CALL.replace(" ", "")},
        {55: None, 48: CALL, 22: 8},
        {55: CALL, 454: 1, 455: CALL, 456: 8},
    ],
    ids=str,
)
def test_every_spelling_of_a_series(rig, fields):
    rig.broker.order("A", "buy", 1, "2.00", more=fields)
    rig.venue.expect("D", {55: "XYZ", 200: "202706", 201: 1, 202: 50})


@pytest.mark.parametrize(
    "fields",
    [
        SEPARATE | {461: "OPXXXX"},
        SEPARATE | {48: CALL.replace("C0", "P0")},
        SEPARATE | {65: "B"},
        SEPARATE | {206: "1"},
        SEPARATE | {461: "ESXXXX"},
        {55: "ABC", 48: CALL},
        {55: "XYZ1", 48: CALL},
        {55: CALL, 48: PUT},
        {55: CALL, 461: "OPXXXX"},
        {55: CALL, 454: 1, 455: PUT, 456: 8},
        {55: None, 48: "12345"},
    ],
    ids=str,
)
def test_a_series_that_is_unclear_is_rejected(rig, fields):
    rig.broker.order("A", "buy", 1, "2.00", more=fields)
    refused(rig, "UNKNOWN_SERIES")


# Replaces


@pytest.mark.parametrize(
    ("fields", "qty", "price"),
    [
        ({38: 7, 44: "2.01"}, 7, "2.01"),
        ({55: "XYZ", 44: "2.01"}, 5, "2.01"),
        ({38: 4}, 4, "2.00"),
        ({55: "XYZ", 201: 1, 40: 2, 54: 1, 38: 6}, 6, "2.00"),
    ],
    ids=str,
)
def test_what_a_replace_leaves_out_is_kept(rig, fields, qty, price):
    kept = {59: "1", 1: "ACCT", 77: "C", 439: "CLR", 1462: "MM"}
    rig.working("A", "buy", 5, "2.00", more=kept | {204: 1})
    rig.broker.send("G", {11: "B", 41: "A", 60: stamp(rig.now)} | fields)
    request = rig.venue.accept(rig.venue.expect("G", kept | {38: qty, 44: price, 54: 1, 202: 50}))
    assert capacity_of(request) == "F"
    rig.broker.expect("8", {150: 5, 55: CALL, 38: qty, 44: price})


def test_a_bare_replace_of_a_stop_keeps_its_type_and_its_prices(rig):
    rig.broker.order("A", "buy", 5, "3.10", "3.00")
    rig.broker.send("G", {11: "B", 41: "A", 38: 4})
    rig.broker.expect("8", {150: 0})
    rig.broker.expect("8", {150: 5, 40: 4, 44: "3.10", 99: "3.00", 38: 4})


@pytest.mark.parametrize(
    "fields",
    [{55: "ABC"}, {201: 0}, {202: 55}, {48: PUT}, {54: 2}, {204: 0}, {1: "OTHER"}, dict(parties(("OTHER", 24)))],
    ids=str,
)
def test_a_replace_cannot_make_it_another_order(rig, fields):
    rig.working("A", "buy", 5, "2.00", more={47: "F", 1: "ACCT"})
    rig.broker.send("G", {11: "B", 41: "A", 38: 4} | fields)
    rig.broker.expect("9", text="INVALID_ORDER: a replace cannot change")
    rig.venue.expect_nothing()


@pytest.mark.parametrize(
    ("fields", "sent"), [({110: 2}, {110: 2}), ({110: 0}, {110: None}), ({18: 1}, {18: None}), ({1462: "NEW"},) * 2]
)
def test_a_replace_that_changes_only_an_instruction_reaches_the_backend(rig, fields, sent):
    rig.working("A", "buy", 5, "2.00", more={110: 3, 18: "G", 1462: "OLD"})
    rig.broker.replace("B", "A", "buy", 5, "2.00", more=fields)
    rig.venue.expect("G", sent)


# Other spellings


@pytest.mark.parametrize("price", ["1.0500000000000001", "1.0499999999999998", "1.04999995", f"{1.05:.52f}"])
def test_floating_point_noise_is_rounded_away(rig, price):
    assert rig.working("A", "buy", "5.000000000000001", price)[44] == "1.05"


@pytest.mark.parametrize("price", ["1.051", "1.0501", "1.05001", "1.050001", "0.00000001"])
def test_a_price_that_is_really_off_tick_is_rejected(rig, price):
    rig.broker.order("A", "buy", 5, price)
    refused(rig, "INVALID_PRICE")


@pytest.mark.parametrize("side", [5, 6])
def test_a_short_sale_is_a_sell_and_is_reported_as_it_was_written(rig, side):
    rig.broker.order("A", "sell", 5, "2.10", more={54: side})
    request = rig.venue.accept(rig.venue.expect("D", {54: 2}))
    rig.venue.fill(request, 1)
    assert [report[54] for report in rig.broker.take()] == [str(side)] * 2
    rig.broker.send("q", {11: "M", 530: 7, 54: side})
    rig.venue.expect("F")


def test_only_a_market_maker_may_neither_open_nor_close(rig):
    assert 77 not in rig.working("A", "buy", 5, "2.00", more={47: "M", 77: "N"})
    rig.broker.order("B", "buy", 5, "2.00", more={77: "N"})
    refused(rig, "INVALID_ORDER", "77")


# Whose it is, however that is spelled


@pytest.mark.parametrize(
    "fields", [[(1, "small")], [(1, "SMALL ")], [(78, 2), (79, "SMALL"), (80, 2), (79, "SMALL"), (80, 3)]], ids=str
)
def test_no_spelling_of_an_account_escapes_its_limits(rig, fields):
    send(rig, "A", *fields)
    refused(rig, "MAX_QTY")


def test_a_clearing_account_is_found_among_a_partys_sub_ids():
    rig = quoted()
    send(rig, "A", *parties(("CLR", 4)), (802, 2), (523, "Desk"), (803, 9), (523, "ACCT"), (803, 10))
    rig.venue.expect("D", {439: "CLR", 440: "ACCT"})


def test_a_group_gets_its_count_and_a_backend_on_42_only_the_allocation_fields_that_it_has():
    rig = quoted()
    send(rig, "A", (79, "ACCT"), (661, 99), (80, 5), (336, "DAY"))
    rig.venue.expect("D", {78: 1, 79: "ACCT", 661: None, 386: 1, 336: "DAY"})


@pytest.mark.parametrize(
    ("was", "now", "words"),
    [({439: "OLD", 440: "ACCT"}, {439: "NEW"}, "clearing account too"), ({78: 1, 79: "X", 80: 5}, {}, "allocations")],
)
def test_a_replace_is_refused_if_what_it_leaves_out_would_no_longer_fit(rig, was, now, words):
    rig.working("A", "buy", 5, "2.00", more=was)
    rig.broker.replace("B", "A", "buy", 6, "2.00", more=now)
    assert words in rig.broker.expect("9")[58]


def test_a_replace_may_allocate_an_order_that_has_its_own_account_and_keeps_the_way_back(rig):
    rig.broker.send("D", {11: "A", 1: "MAIN"} | rig.broker.terms("buy", 5, "2.00"), header={50: "DESK"})
    rig.venue.accept()
    rig.broker.take()
    rig.broker.replace("B", "A", "buy", 5, "2.01", more={78: 1, 79: "SUB", 80: 5})
    rig.venue.accept(rig.venue.expect("G", {1: "MAIN", 79: "SUB"}))
    assert {report.get(57) for report in rig.broker.take()} == {"DESK"}


def test_an_expiry_date_that_is_before_the_expiry_time_is_refused(rig):
    rig.broker.order("A", "buy", 1, "2.00", more={59: 6, 432: "20261216", 126: "20261218-21:00:00"})
    refused(rig, "INVALID_ORDER", "ExpireDate (432) is earlier")


# A quote's instructions


def mass_quote(rig, before=(), first=(), after=()):
    one, two = ([(299, symbol[12]), (55, symbol), (132, "1.99"), (134, 5)] for symbol in (CALL, PUT))
    rig.quote("2.00", "2.10", symbol=PUT)
    rig.broker.send("i", [(117, "Q"), *before, (296, 1), (302, "S"), (295, 2), *one, *first, *two, *after])


@pytest.mark.parametrize("field", [(18, "6"), (110, "2"), (77, "O"), (9303, "P")], ids=str)
@pytest.mark.parametrize(("place", "sides"), [("before", 2), ("after", 2), ("first", 1)])
def test_an_instruction_on_a_quote_goes_with_its_message_or_its_entry(rig, field, place, sides):
    mass_quote(rig, **{place: [field]})
    assert [request.get(field[0]) for request in rig.venue.take()] == [field[1], field[1] if sides == 2 else None]


@pytest.mark.parametrize(
    "field",
    [(59, 3), (47, "N"), (537, 0), (18, "f"), (40, 1), (211, "0.05"), (62, "20261215-15:30:00"), (62, "soon")],
    ids=str,
)
def test_a_quote_that_asks_for_what_it_cannot_have_is_refused(rig, field):
    mass_quote(rig, first=[field])
    [request] = rig.venue.take()
    rig.venue.accept(request)
    assert request[201] == "0" and "INVALID_ORDER" in rig.broker.expect("b", {299: "C"})[58]
