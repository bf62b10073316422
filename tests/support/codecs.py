"""Both codecs behind one face, and messages to feed them."""

from types import SimpleNamespace

import pytest

from gateway.fix.codec import portable
from tests.support.outside import need_module

PORTABLE = SimpleNamespace(Decoder=portable.Decoder, frame=portable.frame, pairs=portable.pairs)
HEADER = "34=7|49=BROKER|56=GATEWAY|52=20260105-14:30:00|"
ORDER = "11=A1|55=XYZ|54=1|40=2|"


@pytest.fixture
def compiled():
    codec, market_data = need_module("gateway.fix.codec._codec"), need_module("gateway.fix.dialect._marketdata")
    return SimpleNamespace(**(vars(codec) | vars(market_data)))


@pytest.fixture(params=["portable", "compiled"])
def codec(request):
    return PORTABLE if request.param == "portable" else request.getfixturevalue("compiled")


def wire(text):
    return text.replace("|", "\x01").encode("latin-1") if isinstance(text, str) else text


def sealed(inner, length=None):
    """Tags 8, 9 and 10 around anything at all, written without either codec."""
    inner = wire(inner)
    head = b"8=FIX.4.2\x019=%d\x01%b" % (len(inner) if length is None else length, inner)
    return b"%b10=%03d\x01" % (head, sum(head) % 256)


def message(kind, body=""):
    return sealed(wire(f"35={kind}|{HEADER}") + wire(body))
