"""How the index classes settle, which sets when an expiring series stops trading. Any other root delivers shares."""

from typing import Final

_ROOTS: Final = {
    "am": "CBTX DJX MBTX MNX NDX RUI RUT SPESG SPX VIX VIXW",
    "pm": "CBTXW DJXW MBTXW MRUT MXEA MXEF NANOS NDXP NQX OEX RUTW SPXW XEO XND XSP",
}
_SETTLEMENTS: Final = {root: settlement for settlement, roots in _ROOTS.items() for root in roots.split()}


def settlement_of(root: str) -> str:
    return _SETTLEMENTS.get(root, "physical")
