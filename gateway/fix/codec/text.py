"""Free text in a FIX field."""

from typing import Final

_MAX_TEXT: Final = 400


def text_field(text: str | bytes) -> bytes:
    """Text (58). An SOH inside would start a new field, so it becomes a space."""
    value = text.encode(errors="replace") if isinstance(text, str) else text
    return b"58=%b\x01" % value[:_MAX_TEXT].replace(b"\x01", b" ") if value else b""
