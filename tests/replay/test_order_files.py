import gzip

import pytest

from gateway.domain.errors import UserError
from gateway.replay.run import Plan, run_replay
from tests.support.replays import WIDE, replay, write_orders, write_quotes
from tests.support.rig import CALL

SERIES = "55=XYZ|167=OPT|200=202706|205=18|201=1|202=50"


def message(kind, second, body, sender="BROKER1"):
    return f"8=FIX.4.2|9=99|35={kind}|34=2|49={sender}|56=GATEWAY|52=20261215-15:00:{second:02}.000|{body}|10=000|"


LOG = [
    message("A", 0, "98=0|108=30"),
    message("D", 1, f"11=A|{SERIES}|54=1|38=5|40=2|44=3.50|58=a | b"),
    message("D", 1, f"11=1.1|{SERIES}|54=1|38=5|40=2|44=2.70", sender="GATEWAY"),
    message("8", 1, "11=A|150=0", sender="GATEWAY"),
    message("D", 2, f"43=Y|11=A|{SERIES}|54=1|38=5|40=2|44=3.50"),
    message("G", 3, f"11=B|41=A|55={CALL}|54=1|38=6|40=2|44=3.60|354=6|355=x|38=9"),
    message("F", 6, "11=C|41=B"),
]


def from_file(folder, data, **options):
    (path := folder / "orders.txt").write_bytes(data if isinstance(data, bytes) else data.encode())
    return run_replay(Plan(write_quotes(folder, WIDE), path, **options))


@pytest.mark.parametrize(
    "spell",
    [
        lambda text: text.replace("|", "\x01").replace("a \x01 b", "a | b"),
        lambda text: text,
        lambda text: text.replace("|", "^A"),
        lambda text: text.replace("\n", ""),
        lambda text: text.replace("8=FIX", "2026-12-15 10:00:01,123 INFO [seq=8] <incoming> (8=FIX").replace(
            "\n", ")\n"
        ),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode()),
    ],
    ids=["SOH", "bar", "caret", "one line", "prefixed", "UTF-16", "gzip"],
)
def test_a_fix_log_reads_however_it_was_written(tmp_path, spell):
    report = from_file(tmp_path, spell("\n".join(LOG) + "\n"))
    (result,) = report.results
    assert (result.orders, result.replaces, result.cancels, result.pauses.longest_s) == (1, 1, 1, 5)
    assert result.contracts.unfilled == {"cancelled by the broker": 6}
    assert "1 requests that the gateway's own CompID sent" in report.notes[0]


def test_a_malformed_order_in_a_log_is_rejected_as_it_would_have_been(tmp_path):
    (result,) = from_file(tmp_path, message("D", 1, f"11=A|{SERIES}|38=5|40=1")).results
    assert (result.reasons, result.outcomes["rejected"]) == ({"INVALID_MESSAGE": 1}, 1)


@pytest.mark.parametrize(
    ("lines", "problem"),
    [
        ([LOG[0], LOG[1].partition(".50")[0]], "line 2: the message ends before its CheckSum"),
        ([LOG[-1], LOG[1]], "line 2: SendingTime .* sort the file"),
        ([LOG[1].replace("20261215-", "")], "line 1: the message has no readable SendingTime"),
        ([LOG[0], LOG[2]], "holds no orders.*own CompID"),
    ],
)
def test_a_faulty_log_is_refused_with_its_line(tmp_path, lines, problem):
    with pytest.raises(UserError, match=problem):
        from_file(tmp_path, "\n".join(lines))


def test_a_spreadsheets_export_reads_like_a_clean_file(tmp_path):
    text = "Orders\n\nDate;Time;Root;Expiration;Put/Call;Strike;Buy/Sell;Quantity;Lmt;Order Type;Trader\n"
    text += "15.12.2026;10:00:01;xyz;18.06.2027;Call;50;BUY;5;3,50;Limit;Zoë\n"
    report = from_file(tmp_path, text.encode("utf-16"), timezone="America/New_York", order_columns={"price": "Lmt"})
    clean = run_replay(
        Plan(
            tmp_path / "quotes.csv", write_orders(tmp_path, "10:00:01,buy,5,3.50,(line 4)", columns="side,qty,price,id")
        )
    )
    assert report.results == clean.results and clean.results[0].pauses.longest_s == 8
    assert "'Trader'" in report.notes[0]


def test_a_good_till_date_order_outlives_the_close(tmp_path):
    orders = ["10:00:01,buy,1,1.00,GTD,2026-12-16", "10:00:01,buy,2,1.00,day,"]
    result = replay(tmp_path, [WIDE, "17:00:00,1.95,10,3.75,10"], orders, "side,qty,price,tif,good_till")
    assert result.contracts.unfilled == {"EXPIRED": 2, "open at the end": 1}


@pytest.mark.parametrize(
    ("columns", "rows", "problem"),
    [
        ("side,qty,limt", ["10:00:01,buy,5,2.00"], "every order would be a market order.*'limt'"),
        ("side,qty,price", ["10:00:01,buy,5"], "line 2: has only 4 of 5 cells"),
        ("side,qty,price", ["10:00:01,hold,5,"], "line 2, column 'side'.*buy, sell"),
        ("side,qty,price,type", ["10:00:01,buy,5,,limit"], "line 2, column 'type'.*needs a price"),
        ("side,qty,price,action,id", ["10:00:01,buy,5,,replace,A"], "a replace restates the price"),
        ("side,qty,price,action", ["10:00:01,,,,cancel"], "which order it changes"),
        ("side,qty,price,orig_id", ["10:00:01,buy,5,,A"], "set action to cancel or replace"),
        ("side,qty,price,id", ["10:00:01,buy,5,,A\x0144=9"], "column 'id'.*is not one line"),
        ("side,qty,price", ["10:00:09,buy,5,", "10:00:01,buy,5,"], "line 3.*sort the file"),
        ("side,qty,price", [], "holds no orders"),
        ("side,qty,price,firm", [f"10:00:01,buy,5,,F{n}" for n in range(1001)], "more than 1000 sessions"),
    ],
)
def test_a_faulty_csv_is_refused_with_its_remedy(tmp_path, columns, rows, problem):
    with pytest.raises(UserError, match=problem):
        replay(tmp_path, [WIDE], rows, columns)
