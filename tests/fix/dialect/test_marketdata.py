"""What snapshots, increments and status messages mean, on both codecs."""
# ruff: noqa: F811 - the imported fixtures are named again as arguments

import pytest

from gateway.domain.update import UNREADABLE, Update
from gateway.fix.dialect.marketdata import read_status, subscription
from tests.support.codecs import codec, compiled, message, wire  # noqa: F401

CALL = b"XYZ   260206C00102500"
PUT = b"XYZ   260206P00102500"
SERIES = "55=XYZ|167=OPT|200=202602|205=06|201=1|202=102.5|"


def snapshot(codec, entries, series=SERIES):
    return codec.read_snapshot(message("W", f"{series}268={entries.count('269=')}|{entries}"))


def increments(codec, entries, head=""):
    return codec.read_increments(message("X", f"{head}268={entries.count('279=')}|{entries}"))


def test_a_snapshot_gives_the_best_of_each_side(codec):
    bids = "269=0|270=1.10|271=1|269=0|270=1.20|271=2|269=0|270=1.15|271=3|"
    offers = "269=1|270=1.40|271=4|269=1|270=1.3025|271=005.00|269=1|270=0|271=6|"
    assert snapshot(codec, bids + offers + "269=7|270=x|") == [Update(CALL, 12_000, 2, 13_025, 5, elects=False)]


def test_a_side_left_out_of_a_snapshot_is_empty(codec):
    assert snapshot(codec, "269=1|270=.05|") == [Update(CALL, 0, 0, 500, 0, elects=False)]
    assert snapshot(codec, "") == [Update(CALL, 0, 0, 0, 0, elects=False)]


@pytest.mark.parametrize(("date", "time"), [("", 0), ("272=20260105|", 1_767_632_400 * 10**9), ("272=20261305|", 0)])
def test_a_trade_in_a_snapshot_elects_nothing(codec, date, time):
    expected = Update(CALL, 0, 0, 0, 0, last=12_500, last_size=3, elects=False, time=time)
    assert snapshot(codec, f"269=2|270=1.25|271=3|{date}") == [expected]


def test_the_series_of_a_snapshot_may_follow_its_entries(codec):
    assert snapshot(codec, "269=0|270=1|271=1|" + SERIES, series="") == [Update(CALL, 10_000, 1, 0, 0, elects=False)]


@pytest.mark.parametrize(
    "series",
    [
        "55=XYZ|200=202602|205=6|201=1|202=00102.50000|",
        "55=XYZ|541=20260206|201=1|202=102.5|",
        "55=XYZ|200=20260206|201=1|202=102.5|",
        "55=XYZ|200=202602|205=06|541=20260206|201=1|202=102.5|",
        "55=XYZ   260206C00102500|",
        "55=XYZ260206C00102500|167=OPT|",
        "55=XYZ   260206C00102500|201=1|",
        "55=XYZ   260206C00102500|541=20260206|201=1|202=102.5|",
    ],
)
def test_every_spelling_of_a_series_gives_one_symbol(codec, series):
    assert [update.symbol for update in snapshot(codec, "", series)] == [CALL]
    assert increments(codec, f"279=0|269=0|{series}270=1|") == [Update(CALL, 10_000)]


@pytest.mark.parametrize(
    "series",
    [
        "",
        "55=XYZ|",
        SERIES.replace("OPT", "FUT"),
        SERIES.replace("XYZ", "xyz"),
        SERIES.replace("205=06", "205=30"),
        SERIES.replace("202602", "210002"),
        SERIES.replace("201=1", "201=2"),
        *(SERIES.replace("102.5", strike) for strike in ("0", "-1", "1.0005", "100000")),
        SERIES + "541=20260207|",
        "55=XYZ   260230C00102500|",
        "55=XYZ   260206C00000000|",
        "55=XYZ   260206C00102500|541=20260206|201=0|202=102.5|",
    ],
)
def test_what_is_no_option_series_is_ignored(codec, series):
    assert snapshot(codec, "269=0|270=1|", series) == []
    assert increments(codec, f"279=0|269=0|{series}270=1|") == []


@pytest.mark.parametrize(
    "terms", ["", "270=|", "270=1e2|", "270=-0.01|", "270=1.00001|", "270=10000000|", "270=1|271=1.5|", "270=1|271=-1|"]
)
def test_an_unreadable_price_or_size_makes_the_quote_unknown(codec, terms):
    assert snapshot(codec, f"269=0|270=1|269=1|{terms}") == [Update(CALL, UNREADABLE)]
    assert increments(codec, f"279=1|269=1|{SERIES}{terms}") == [Update(CALL, UNREADABLE)]


def test_an_increment_touches_one_side_and_continues_the_series_before_it(codec):
    entries = f"279=0|269=0|{SERIES}270=1.2|271=5|279=1|269=1|270=1.3|271=6|279=0|269=2|55={PUT.decode()}|270=2|271=7|"
    assert increments(codec, entries) == [
        Update(CALL, bid=12_000, bid_size=5),
        Update(CALL, ask=13_000, ask_size=6),
        Update(PUT, last=20_000, last_size=7, elects=True),
    ]


def test_a_deleted_side_is_empty_and_a_deleted_trade_is_no_trade(codec):
    entries = "279=2|269=0|270=1.2|279=2|269=1|279=2|269=2|270=1.25|279=0|269=7|270=9|"
    assert increments(codec, entries, head=SERIES) == [Update(CALL, bid=0, removed=12_000), Update(CALL, ask=0)]


def test_an_increment_that_names_no_side_makes_the_quote_unknown(codec):
    assert increments(codec, f"279=2|{SERIES}") == [Update(CALL, UNREADABLE)]


def test_entries_after_another_instrument_are_not_given_to_the_series_before_it(codec):
    entries = f"279=0|269=0|{SERIES}270=1|279=0|269=0|55=XYZ|167=CS|270=101|279=0|269=1|270=102|"
    assert increments(codec, entries) == [Update(CALL, 10_000)]


def test_a_data_field_cannot_plant_a_price(codec):
    assert increments(codec, f"279=0|269=0|{SERIES}270=1|354=7|355=x|270=9|") == [Update(CALL, 10_000)]


@pytest.mark.parametrize(
    ("fields", "updates"),
    [
        ({55: CALL, 326: b"2"}, [Update(CALL, halted=True)]),
        ({55: b"XYZ", 326: b"3"}, [Update(b"XYZ", halted=False)]),
        ({55: b"XYZ", 326: b"5"}, []),
        ({55: b"x y", 326: b"2"}, []),
    ],
)
def test_a_status_halts_or_resumes_a_series_or_a_class(fields, updates):
    assert read_status(fields) == updates


def test_the_subscription_asks_for_top_of_book_and_trades():
    expected = "262=NBBO|263=1|264=1|265=1|267=3|269=0|269=1|269=2|146=2|55=ABC|55=XYZ|"
    assert subscription(["ABC", "XYZ"]) == wire(expected)
