"""Messages that are nearly right, drawn from a `random.Random`, and the comparison of two codecs on them."""

from gateway.fix.codec import dictionary
from gateway.fix.dialect.marketdata import FeedReader
from tests.support.codecs import HEADER, ORDER, PORTABLE, sealed, wire

SERIES = [
    "55=XYZ|167=OPT|200=202602|205=20|201=1|202=102.5|",
    "55=BRK.B|200=202802|541=20280229|201=0|202=0.125|",
    "55=A|200=20261231|201=0|202=99999.999|",
    "55=SPXW12|200=202603|205=6|541=20260306|201=1|202=005000.00|",
    "55=XYZ   260220C00102500|",
    "55=XYZ260220P00102500|167=OPT|",
    "55=XYZ   260220C00102500|200=202602|205=20|201=1|202=102.5|",
]
SEEDS = [
    f"35=D|{HEADER}{ORDER}38=10|44=1.25|59=0|60=20240229-23:59:60.123456|453=2|448=A|448=B|5001=x|",
    f"35=A|{HEADER}98=0|108=30|95=5|96=a|b=c|141=Y|384=1|372=D|",
    f"35=0|{HEADER}112=T|5001=x|",
    f"35=4|{HEADER}43=Y|122=21000228-00:00:00|36=9|123=Y|",
    f"35=i|{HEADER}117=Q|296=2|302=1|295=1|299=a|55=XYZ|132=1|201=1|302=2|295=2|299=b|299=c|",
    f"35=8|{HEADER}37=1|17=2|150=2|39=2|14=1|151=0|6=1.5|354=3|355=||||",
    *(
        f"35=W|{HEADER}{series}268=4|269=0|270=1.20|271=5|269=1|270=1.3|271=7|269=1|270=1.25|269=2|270=.5|272=20260105|"
        for series in SERIES
    ),
    *(f"35=W|{HEADER}{series}268=3|269=0|270=1.20|271=5|290=1|269=1|270=1.3|269=2|270=.5|" for series in SERIES),
    *(
        f"35=X|{HEADER}268=4|279=0|269=0|{series}270=1.2|271=5|279=2|269=1|279=1|269=1|270=2|279=0|269=2|{series}270=3|"
        for series in SERIES
    ),
]
TAGS = [b"%d" % tag for tag in sorted({*dictionary.KINDS, *dictionary.HEADER, *dictionary.DATA_AFTER.values()})]
TAGS += wire("0,-0,-1,-35,035,10,956,957,1463,5001,5002,999999999,1000000000,,-,x,3_8").split(b",")
TAGS += b"55 167 200 205 541 201 202 269 270 271 272 279".split() * 4
TAGS += b"48 65 206 461 268 276 277 278 280 290 326 1023".split() * 2
VALUES = wire(
    ",0,1,2,3,00,01,29,31,-0,-1,-,.,1.,.5,1.2.3,1e5,+1,1.00001,1.000000,9999999.9999,10000000,100000,99999999999999,"
    "100000000000000,999999999999999999,9999999999999999999,Y,OPT,CS,D,AE,ZZ,XYZ,.X,202602,20260220,20270229,19991231,"
    "21000101,19701231-23:59:59,19710101-00:00:00,22001231-23:59:60.999999999999,22010101-00:00:00,21000229-00:00:00,"
    f"20260105-24:00:00,20260105-14:30:00.,{'0' * 40},{'0' * 41},ABCDEF  260220C00102500,      260220C00102500"
).split(b",")
SCRAPS = [bytes([byte]) for byte in b"\x00\x01\xff0123456789=.-: CP"] + wire("8=FIX,|10=,|9=,8=FIX.4.2|9=5|").split(
    b","
)


def _damaged(rng, data):
    at = rng.randint(0, len(data))
    return data[:at] + rng.choice([b"", rng.choice(SCRAPS), rng.choice(SCRAPS)]) + data[at + rng.choice([0, 1, 1, 5]) :]


def mutated_message(rng):
    fields = [list(field.partition(b"=")) for field in wire(rng.choice(SEEDS)).split(b"\x01")[:-1]]
    for _ in range(rng.choice([0, 1, 1, 1, 2, 4])):
        at, elsewhere = rng.randrange(len(fields)), rng.randrange(len(fields))
        match rng.randrange(7):
            case 0:
                del fields[at]
            case 1:
                fields.insert(elsewhere, fields.pop(at))
            case 2:
                fields.insert(elsewhere, list(fields[at]))
            case 3:
                fields.insert(at, [rng.choice(TAGS), b"=", rng.choice(VALUES)])
            case 4:
                fields[at][2] = rng.choice(VALUES)
            case _:
                fields[at][2] = _damaged(rng, fields[at][2])
    inner = b"".join(b"".join(field) + b"\x01" for field in fields)
    match rng.randrange(16):
        case 0:
            return sealed(_damaged(rng, inner))
        case 1:
            return _damaged(rng, sealed(inner))
        case 2:
            return sealed(inner, rng.randrange(2 * len(inner)))
        case 3:
            return _damaged(rng, sealed(inner)[:17])[: rng.randrange(24)]
        case 4:
            return sealed(inner)[:-8] + _damaged(rng, sealed(inner)[-8:])
    return sealed(inner)


def compare(compiled, rng, messages):
    """Both codecs must agree on each message, and call by call on their stream cut at random, as its limit moves."""
    for raw in messages:
        for part in (raw, raw[: rng.randint(0, len(raw))]):
            assert repr(compiled.pairs(part)) == repr(PORTABLE.pairs(part)), part
            for kind, read in ((b"W", compiled.read_snapshot), (b"X", compiled.read_increments)):
                in_full, plainly = FeedReader(100).read(kind, part), read(part)
                assert plainly is None or repr(plainly) == repr(in_full), part
    stream, at, found = b"".join(messages), 0, []
    ours, theirs = (codec.Decoder(4096, frozenset({5001})) for codec in (compiled, PORTABLE))
    sizes = rng.choice([(1, 2, 7), (0, 1, 30, 200), (10_000,)])
    while at < len(stream):
        if rng.random() < 0.02:
            ours.max_bytes = theirs.max_bytes = rng.choice([0, rng.randrange(300), 4096, 2**63 - 1])
        chunk = stream[at : at + rng.choice(sizes)]
        at += len(chunk)
        expected = theirs.feed(chunk)
        assert repr(ours.feed(chunk)) == repr(expected), stream[:at]  # repr also compares types and field order
        found += expected
    return found
