"""The two ways in which FIX names a series: in separate fields, or as an OSI symbol in 55."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Final

from gateway.domain.price import parse_price, price_bytes
from gateway.domain.series import Series, make_series, parse_osi
from gateway.fix.codec import tags
from gateway.fix.codec.timestamps import parse_date

MAX_ROOT: Final = 6


def read_series(fields: Mapping[int, bytes]) -> Series:
    """Raises ValueError, saying which field is wrong."""
    return resolve_series(*map(fields.get, tags.SERIES))


def resolve_series(
    symbol: bytes | None,
    security_type: bytes | None,
    month: bytes | None,
    day: bytes | None,
    maturity: bytes | None,
    right: bytes | None,
    strike: bytes | None,
) -> Series:
    if not symbol:
        raise ValueError("Symbol (55) is missing")
    if security_type not in (None, b"OPT"):
        raise ValueError("SecurityType (167) must be OPT")
    if len(symbol) > MAX_ROOT:
        # Separate fields beside an OSI symbol must agree with it, so fill in the absent ones and compare.
        series = parse_osi(symbol)
        if month or day or maturity or right or strike:
            expiry = f"{series.expiry:%Y%m%d}".encode()
            spelled = resolve_series(
                series.root.encode(),
                None,
                month or expiry[:6],
                day,
                maturity or expiry,
                right or (b"0" if series.is_put else b"1"),
                strike or price_bytes(series.strike),
            )
            if spelled != series:
                raise ValueError("the OSI symbol in 55 disagrees with the other series fields")
        return series
    if right not in (b"0", b"1"):
        raise ValueError("PutOrCall (201) must be 0 or 1, unless 55 is an OSI symbol")
    try:
        strike_price = parse_price(strike or b"")
    except ValueError as error:
        raise ValueError(f"StrikePrice (202) {error if strike else 'is missing'}") from None
    return make_series(symbol.decode("latin-1"), parse_date(_expiry(month, day, maturity)), right == b"0", strike_price)


def _expiry(month: bytes | None, day: bytes | None, maturity: bytes | None) -> bytes:
    if month and len(month) == 8:
        expiry = month
    elif month and day:
        expiry = month + day.rjust(2, b"0")
    elif maturity:
        expiry = maturity
    else:
        raise ValueError("the expiry needs MaturityMonthYear (200) with MaturityDay (205), or MaturityDate (541)")
    if (
        not expiry.startswith(month or b"")
        or (maturity or expiry) != expiry
        or (day and day.rjust(2, b"0") != expiry[6:])
    ):
        raise ValueError("the expiry fields 200, 205 and 541 disagree")
    return expiry


@lru_cache(maxsize=1 << 17)
def series_fields(symbol: bytes, fix44: bool) -> bytes:
    """A series in separate fields. FIX 4.2 has no 541, and FIX 4.4 no 205."""
    series = parse_osi(symbol)
    expiry = f"{series.expiry:%Y%m%d}".encode()
    return b"55=%b\x01167=OPT\x01200=%b\x01%b\x01201=%d\x01202=%b\x01" % (
        series.root.encode(),
        expiry[:6],
        b"541=" + expiry if fix44 else b"205=" + expiry[6:],
        not series.is_put,
        price_bytes(series.strike).rstrip(b"0").rstrip(b"."),
    )


def echo_fields(symbol: bytes, osi_form: bytes, fix44: bool) -> bytes:
    """A series as its owner named it: `osi_form` is their OSI symbol, or empty if they used separate fields."""
    return b"55=%b\x01" % osi_form if osi_form else series_fields(symbol, fix44)
