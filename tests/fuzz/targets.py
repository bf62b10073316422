"""What the fuzzer runs: each takes any bytes, and holds the compiled readers to the answers of their Python twins."""

import random
from zlib import crc32

import databento_dbn as dbn

from gateway.domain.errors import Refusal
from gateway.domain.note import Note
from gateway.domain.update import Update
from gateway.feeds import _dbn_quotes
from gateway.feeds.dbn_records import Translator
from gateway.fix.codec import _codec, dictionary, portable
from gateway.fix.codec.message import Message
from gateway.fix.dialect import _dialect, _marketdata, answers, orders
from gateway.fix.dialect.forwarding import Reading
from gateway.fix.dialect.marketdata import FeedReader
from gateway.fix.session import _screening, screening
from gateway.market import _table
from gateway.market.market import Market
from gateway.store import _packing, format2
from gateway.store.records import Record
from tests.support import dbn_records
from tests.support.codecs import HEADER, sealed, wire
from tests.support.mutations import SEEDS, SERIES, compare

SYMBOLS = [b"XYZ   260220C00102500", b"XYZ   260220P00102500", b"A     261231P99999999"]
IDENTITY = (b"8=FIX.4.2\x01", b"BROKER", b"GATEWAY")
DBN_DECODER = dbn.DBNDecoder(has_metadata=False)  # it is slow to make, and is only ever given whole records
FIRST_SEQ, ANY_TIME = 7, (1, 2**63 - 1)


class Compiled:
    Decoder, pairs = _codec.Decoder, staticmethod(_codec.pairs)
    read_snapshot, read_increments = staticmethod(_marketdata.read_snapshot), staticmethod(_marketdata.read_increments)


def as_messages(data):
    """Each line is given its BodyLength and CheckSum, which a fuzzer would seldom find, unless it begins with an 8."""
    return [line if line.startswith(b"8") else sealed(line) for line in data.split(b"\n")]


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except (Refusal, ValueError) as error:
        return repr(error)


def codec(data):
    return len(compare(Compiled, random.Random(crc32(data)), as_messages(data)))


def dialect(data):
    found = _codec.Decoder(1 << 16).feed(b"".join(as_messages(data)))
    bounds = (0, FIRST_SEQ, *ANY_TIME, *IDENTITY)
    assert _screening.plain_run(found, *bounds) == screening.plain_run(found, *bounds)
    messages = [each for each in found if isinstance(each, Message)]
    for message in messages:
        if message.type == b"D" and not message.problem:
            ours, theirs = (outcome(each.read_order, message, Reading()) for each in (_dialect, orders))
            assert ours == theirs
        reports = [each.read_execution(message.fields, frozenset({5001})) for each in (_dialect, answers)]
        _dialect.read_fill(reports[0], message)
        answers.read_fill(reports[1], message)
        assert reports[0] == reports[1]
    record = Record(len(data), notes=[Note("fuzz", "", data.decode("latin-1"))])
    assert format2.decode(_packing.encode(record)) == record
    return len(messages)


def two_markets():
    """With one series quoted and traded, one that has since resumed, and room for one more."""
    markets = Market(3), Market(3)
    for market in markets:
        market.now = 5
        market.set_clock(0, has_opened=True)
        market.apply([Update(symbol, 12_000, 1, 13_000, 1, last=5000) for symbol in SYMBOLS[:2]])
        market.apply([Update(SYMBOLS[1], halted=True), Update(SYMBOLS[1], halted=False)])
        market.now = 9
    return markets


def assert_alike(quick, plain):
    tables = [{each: market.series.get(each) for each in market.series.symbols(0, 9)} for market in (quick, plain)]
    assert tables[0] == tables[1] and not (plain.voids or plain.void_series or plain.dropped)


def fix_feed(data):
    stream, (quick, plain) = b"".join(as_messages(data)), two_markets()
    stream = stream[: len(stream) - crc32(data) % 24]  # a read can end anywhere
    shortcut = _table.Shortcut(quick, None)
    end, count, _ = _marketdata.take_quotes(shortcut, stream, 0, FIRST_SEQ, *ANY_TIME, 4096, *IDENTITY)
    messages, reader = portable.Decoder(4096).feed(stream[:end]), FeedReader(3)
    assert [each.seq for each in messages] == list(range(FIRST_SEQ, FIRST_SEQ + count))
    for message in messages:
        problem = message.problem  # a feed's session overlooks any that leaves its header in no doubt
        assert problem is None or (problem.tag is not None and problem.tag not in dictionary.REQUIRED_HEADER)
        plain.apply(reader.read(message.type, message.raw))
    assert_alike(quick, plain)
    return count


def databento(data):
    (quick, plain), translator = two_markets(), Translator()
    translator.names = _dbn_quotes.Names(8)
    for instrument, symbol in enumerate(SYMBOLS):
        translator.name(instrument, symbol.decode())
    end, _ = translator.names.take_quotes(_table.Shortcut(quick, None), data, 0, {}, 2**63 - 1)
    records = DBN_DECODER.write_and_decode(data[:end])
    plain.apply([update for record in records for update in translator.translate(record)])
    assert_alike(quick, plain)
    return len(records)


def _quotes(series):
    entries = ("268=1|279=0|269=0|{}270=1.25|271=3|", "268=2|279=2|269=1|{}270=1.3|279=1|269=1|270=1.4|271=9|")
    kinds = [("W", "{}268=2|269=0|270=1.2|271=5|269=1|270=1.3|"), *(("X", each) for each in entries)]
    lines = (
        f"35={kind}|{HEADER.replace('34=7', f'34={seq}')}{body.format(series)}"
        for seq, (kind, body) in enumerate(kinds, FIRST_SEQ)
    )
    return wire("\n".join(lines))


_ORDERS = [wire(f"35=D|{HEADER}11=A|1=ACCT|{series}54=1|40=2|38=10|44=1.25|59=0|47=C|77=O|") for series in SERIES]
_FILL = wire(f"35=8|{HEADER}37=1|11=a.1|17=2|20=0|150=1|39=1|{SERIES[0]}54=1|38=5|32=1|31=1.5|14=1|151=4|6=1.5|30=X|")
_DBN = dbn_records.encode(*(dbn_records.quote(1, bid, 130, instrument=at) for at in range(3) for bid in (None, 120)))
# Each with its first inputs.
TARGETS = {
    "codec": (codec, [*map(wire, SEEDS), sealed(SEEDS[0])]),
    "dialect": (dialect, [*_ORDERS, _FILL]),
    "fix-feed": (fix_feed, [_quotes(series) for series in SERIES]),
    "databento": (databento, [_DBN]),
}
