"""Bytes to messages and back: compiled where built, else portable."""

from typing import TYPE_CHECKING, Final

from gateway.compiled import is_compiled

__all__ = ["CODEC", "Decoder", "frame", "pairs"]

CODEC: Final = "compiled" if is_compiled("gateway.fix.codec._codec") else "portable"

if not TYPE_CHECKING and CODEC == "compiled":
    from gateway.fix.codec._codec import Decoder, frame, pairs
else:
    from gateway.fix.codec.portable import Decoder, frame, pairs
