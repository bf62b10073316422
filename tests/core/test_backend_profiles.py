"""What an exchange is sent, by its profile and by the config."""

import pytest

from gateway.domain.errors import UserError
from tests.support.rig import CALL, Rig

CBOE = 'profile = "cboe"\nsender_sub_id = "0001"\ntarget_sub_id = "TEST"\n'
FIRM = '[firms.BROKER1]\nefid = "ACME"\nmarket_maker_account = "MM1"\n'
SESSION = 'cancel_on_disconnect = "none"\ncapacities = ["C", "F", "M", "N"]\niso = true\nbulk = true'
OPENS = {77: "O"}


def connected(venue=CBOE, tables=FIRM, **keywords):
    rig = Rig(tables, session=SESSION, venue=venue, **keywords)
    ready(rig)
    return rig


def ready(rig):
    rig.venue.send("0")
    rig.quote("2.00", "2.10")


@pytest.fixture
def rig():
    return connected()


@pytest.mark.parametrize("profile", ["generic", "cboe"])
def test_sub_ids_go_on_every_message_resends_and_gap_fills_included(profile):
    rig = connected(CBOE.replace("cboe", profile))
    rig.broker.order("A", "buy", 1, "2.00", more=OPENS)
    rig.venue.send("2", {7: 1, 16: 0})
    rig.venue.accept()
    rig.broker.cancel("B", "A")
    rig.advance(6)
    rig.gateway.finish_stopping(rig.now)
    assert {each[35] for each in rig.venue.history} >= set("AD4F5")
    for message in rig.venue.history:
        assert [field for field in message.pairs if field[0] in (50, 57)] == [(50, "0001"), (57, "TEST")], message
    assert [each.get(43) for each in rig.venue.history if each[35] == "D"] == [None, "Y"]


def test_adding_sub_ids_keeps_the_session_and_changing_them_does_not():
    rig = connected("")
    rig.working("A", "buy", 1, "2.00")
    rig.config = rig.make_config(venue='target_sub_id = "TEST"')
    rig.restart()
    assert int(rig.venue.history[-1][34]) > 1
    rig.config = rig.make_config(venue='target_sub_id = "PROD"')
    with pytest.raises(UserError, match="1 orders are working at VENUE/TEST"):
        rig.restart()


def test_no_order_goes_before_the_first_heartbeat_which_is_asked_for_if_it_does_not_come():
    rig = Rig(FIRM, venue=CBOE)
    rig.quote("2.00", "2.10")
    rig.broker.order("A", "buy", 1, "2.00", more=OPENS)
    rig.broker.expect("8", {150: 8}, "VENUE_DOWN")
    rig.advance("2.1")
    rig.working("B", "buy", 1, "2.00", more=OPENS)


def test_nothing_is_resent_before_the_heartbeat_and_no_order_goes_while_cboe_resends(rig):
    rig.broker.order("A", "buy", 1, "2.00", more=OPENS)
    rig.venue.disconnect()
    rig.venue.logon()
    rig.venue.send("2", {7: 2, 16: 0})
    assert rig.venue.take() == []
    rig.venue.send("0")
    missed, rig.venue.next_out = rig.venue.next_out, rig.venue.next_out + 1
    rig.venue.send("0")
    rig.broker.order("B", "buy", 2, "2.00", more=OPENS)
    assert rig.venue.take() == []
    rig.venue.send("4", {123: "Y", 36: missed + 1}, seq=missed, header={43: "Y"})
    rig.advance("0.1")
    rig.venue.expect("D", {38: 2})


def test_the_firm_goes_by_its_efid_for_as_long_as_an_order_lives(rig):
    assert rig.working("A", "buy", 1, "2.00", more=OPENS)[115] == "ACME"
    rig.reload(tables=FIRM.replace("ACME", "NEWW"))
    assert rig.working("B", "buy", 1, "2.00", more=OPENS)[115] == "NEWW"
    rig.broker.replace("A2", "A", "buy", 2, "2.00")
    rig.venue.accept(rig.venue.expect("G", {115: "ACME"}))
    rig.broker.cancel("C", "A")
    rig.venue.expect("F", {115: "ACME"})


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({}, "needs OpenClose (77)"),
        (OPENS | {1: "A-1"}, "Account (1)"),
        (OPENS | {1: "A" * 17}, "up to 16"),
        (OPENS | {1462: "MM"}, "1462"),
    ],
)
def test_what_cboe_would_reject_is_refused_here_by_name(rig, fields, words):
    rig.broker.order("A", "buy", 1, "2.00", more=fields)
    assert words in rig.broker.expect("8", {150: 8}, "INVALID_ORDER: Cboe")[58]


@pytest.mark.parametrize(
    ("fields", "sent"),
    [
        ({47: "M"}, {440: "MM1", 77: None}),
        ({47: "M", 440: "OWN"}, {440: "OWN"}),
        ({47: "N", 77: "N"}, {440: None, 77: None}),
        (OPENS | {439: "0123", 440: "CMTA"}, {439: "0123", 440: "CMTA", 47: "C"}),
        (OPENS | {18: "f"}, {9303: "B", 18: "f"}),
        (OPENS | {18: "f", 100: "W"}, {9303: None, 100: "W"}),
        (OPENS | {59: 4}, {9303: "B"}),
        (OPENS | {59: 6, 432: "20261218"}, {126: "20261218-21:00:00.000", 432: None}),
        (OPENS | {59: 6, 432: "20261224"}, {126: "20261224-18:00:00.000"}),
    ],
    ids=str,
)
def test_an_order_as_cboe_needs_it(rig, fields, sent):
    rig.broker.order("A", "buy", 1, "2.00", more=fields)
    request = rig.venue.expect("D")
    assert {tag: request.get(tag) and request[tag][: len(value or "")] for tag, value in sent.items()} == sent


def test_a_brokers_sub_id_goes_in_the_header_and_a_quote_has_the_market_makers_account(rig):
    rig.broker.send("D", {11: "A"} | rig.broker.terms("buy", 1, "2.00", more={47: "M"}), header={116: "SUB1"})
    tags = [tag for tag, _ in rig.venue.expect("D", {116: "SUB1"}).pairs]
    assert max(tags.index(115), tags.index(116)) < tags.index(11)
    rig.broker.send("i", [(117, "Q"), (296, 1), (302, "S"), (295, 1), (299, "E"), (55, CALL), (132, "1.99"), (134, 1)])
    rig.venue.expect("D", {115: "ACME", 440: "MM1", 47: "M"})


@pytest.mark.parametrize("fields", [{77: "C"}, {439: "NEW"}, {9303: "P"}, {110: 1}, {1462: "MMMM"}, {18: "G"}], ids=str)
def test_a_replace_that_cboe_would_not_carry_out_is_refused(rig, fields):
    rig.working("A", "buy", 5, "2.00", more=OPENS | {439: "OLD", 111: 2})
    rig.broker.replace("B", "A", "buy", 5, "2.01", more=fields)
    rig.broker.expect("9", text="INVALID_ORDER: Cboe does not let a replace change")
    rig.broker.replace("C", "A", "buy", 6, "2.01", more=OPENS | {439: "OLD", 111: 3})
    rig.venue.expect("G", {38: 6, 44: "2.01", 111: 3})


def test_cboes_rate_is_kept_by_default(rig):
    orders = [rig.broker.encode("D", {11: n} | rig.broker.terms("buy", 1, "2.00", more=OPENS)) for n in range(5100)]
    rig.broker.send_bytes(b"".join(orders))
    assert len(rig.venue.take()) == 5000


def test_with_no_status_request_an_order_in_doubt_is_cancelled(rig):
    rig.broker.order("A", "buy", 1, "2.00", more=OPENS)
    rig.advance("4.1")
    assert [request[35] for request in rig.venue.take()] == ["D", "F"]


def next_morning(rig, carried, meanwhile=None):
    """Two GTC orders, a new sequence, and what Cboe then says that it has kept."""
    requests = {name: rig.working(name, "buy", 5, "1.00", more=OPENS | {59: 1}) for name in "AB"}
    for peer in rig.peers:
        peer.disconnect()
    rig.venue.next_out = 1
    rig.jump_to("2026-12-16T10:00:00-05:00")
    for name, more in carried.items():
        rig.venue.report(requests[name], "D", "0", {378: 1, 38: 5, 44: "1.00"} | more)
        if meanwhile is not None:
            meanwhile()
    ready(rig)
    rig.advance(9)
    return rig.venue.take()


DAILY = CBOE + 'rollover = "20:00"'


def test_carried_orders_are_checked_by_their_restatements():
    rig = connected(DAILY)
    assert next_morning(rig, {"A": {}, "B": {14: 2, 151: 3, 6: "1.00"}}) == []
    rig.broker.expect("8", {11: "B", 32: 2, 31: "1.00", 151: 3})
    assert not (rig.engine.breaks.open or rig.notes("backend")[1:])


def test_an_order_that_cboe_has_not_carried_is_cancelled_and_is_a_break():
    rig = connected(DAILY)
    [cancel] = next_morning(rig, {"A": {}})
    [each] = rig.engine.breaks.open.values()
    assert (cancel[35], each.cl_ord_id, "not among them" in each.text) == ("F", b"B", True)


def test_restatements_may_come_after_the_heartbeat():
    rig = connected(DAILY)
    assert next_morning(rig, {"A": {}, "B": {}}, lambda: (rig.venue.send("0"), rig.advance("1.5"))) == []
    assert not (rig.engine.breaks.open or rig.notes("backend"))


def test_a_restart_among_the_restatements_cancels_nothing():
    rig, restarts = connected(DAILY), iter([True, False])
    assert next_morning(rig, {"A": {}, "B": {}}, lambda: next(restarts) and rig.restart()) == []
    assert ([note.text[:13] for note in rig.notes("backend")], rig.engine.breaks.open) == (["1 open orders"], {})


def test_a_carried_order_that_the_gateway_does_not_know_is_a_break():
    rig = connected(DAILY)
    next_morning(rig, {"A": {}, "B": {11: "WHO", 37: "OTHER"}})
    assert any("kept WHO overnight" in each.text for each in rig.engine.breaks.open.values())


def test_a_port_that_restates_nothing_keeps_its_orders_and_the_log_says_that_they_are_unchecked():
    rig = connected(DAILY)
    assert next_morning(rig, {}) == []
    assert [note.text[:13] for note in rig.notes("backend")] == ["2 open orders"]


def test_cboes_own_working_price_is_told_and_changes_nothing(rig):
    rig.broker.order("A", "buy", 5, "2.10", more=OPENS)
    request = rig.venue.expect("D")
    rig.venue.report(request, "0", "0", {44: "2.10", 9690: "2.09"})
    rig.venue.report(request, "D", "0", {44: "2.10", 9690: "2.10", 378: 3})
    rig.venue.fill(request, 1)
    texts = [report.get(58, "")[-18:] for report in rig.broker.take()]
    assert (texts, rig.venue.take()) == (["", "working it at 2.09", "working it at 2.10", ""], [])


def test_a_clearing_edit_is_no_second_fill(rig):
    request = rig.working("A", "buy", 5, "2.00", more=OPENS)
    fill = rig.venue.fill(request, 2)
    rig.venue.send("8", fill | {20: 5, 17: "EDIT"})
    assert ([report[14] for report in rig.broker.take()], rig.engine.breaks.open) == (["2"], {})


# Another exchange, from the config alone

OTHER = """
firm_tag = 50
capacity_tag = 204
capacity_values = { C = 0, F = 1, M = "5" }
status_request = false
require_open_close = true
extra_tags = { 386 = 1, 336 = "2", 9303 = "B", 1 = "HOUSE", 128 = "ARCA" }
"""


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
def test_an_exchange_described_in_the_config(version):
    rig = connected(OTHER, '[firms.BROKER1]\nefid = "MPID"\nextra_tags = { 439 = "CLR", 9303 = "R" }', version=version)
    request = rig.working("A", "buy", 1, "2.00", more=OPENS | {47: "F"})
    sent = [field for field in request.pairs if field[0] in (115, 47, 528, 50, 128, 11, 204, 386, 336, 9303, 1, 439)]
    assert sent[:2] == [(128, "ARCA"), (50, "MPID")]
    assert sent[3:] == [(204, "1"), (1, "HOUSE"), (386, "1"), (336, "2"), (439, "CLR"), (9303, "R")]
    own = rig.working("B", "buy", 1, "2.00", more=OPENS | {9303: "P", 1: "MINE"})
    assert [field for field in own.pairs if field[0] in (1, 9303)] == [(1, "MINE"), (9303, "P")]
    rig.broker.order("C", "buy", 1, "2.00", more={47: "N"})
    rig.broker.expect("8", {150: 8}, "INVALID_ORDER: the backend has no capacity N")
    rig.broker.cancel("D", "A")
    rig.advance(5)
    assert {(each[35], each[50]) for each in rig.venue.take()} == {("F", "MPID")}


def test_a_replace_that_states_a_field_takes_the_place_of_the_fixed_one():
    rig = connected('extra_tags = { 77 = "O" }', "")
    rig.working("A", "buy", 1, "2.00")
    rig.broker.replace("B", "A", "buy", 1, "2.00", more={77: "C"})
    assert [value for tag, value in rig.venue.expect("G").pairs if tag == 77] == ["C"]


def test_a_fixed_account_answers_to_its_limits():
    rig = connected('extra_tags = { 1 = "HOUSE" }', "[firms.BROKER1.accounts.HOUSE]\nmax_order_qty = 2")
    rig.broker.order("A", "buy", 3, "2.00")
    rig.broker.expect("8", {150: 8}, "MAX_QTY")


def parties_of(request):
    values = [value for tag, value in request.pairs if tag in (448, 452)]
    return dict(zip(values[1::2], values[::2], strict=True))


def test_a_firms_party_joins_an_orders_own_and_yields_to_one_of_the_same_role():
    rig = connected("", '[firms.BROKER1]\nextra_tags = { 448 = "CLR", 447 = "D", 452 = 4 }', version="FIX.4.4")
    for role, sent in (("3", {"3": "OWN", "4": "CLR"}), ("4", {"4": "OWN"})):
        assert parties_of(rig.working(role, "buy", 1, "2.00", more={453: 1, 448: "OWN", 447: "D", 452: role})) == sent
    assert parties_of(rig.working("FLAT", "buy", 1, "2.00", more={439: "OWN"})) == {}


def test_a_market_makers_account_is_a_party_on_fix_44_and_a_replace_can_change_it():
    rig = connected("", version="FIX.4.4")
    request = rig.working("A", "buy", 1, "2.00", more={47: "M"})
    assert (parties_of(request), request.get(440)) == ({"38": "MM1"}, None)
    rig.broker.replace("B", "A", "buy", 1, "2.00", more={47: "M", 453: 1, 448: "MM2", 447: "D", 452: 83})
    assert parties_of(rig.venue.expect("G")) == {"83": "MM2"}
