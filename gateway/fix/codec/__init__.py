"""Bytes to messages and back: compiled where built, else portable. GATEWAY_CODEC=portable forces the latter."""

import os
from importlib.util import find_spec
from typing import TYPE_CHECKING, Final

__all__ = ["CODEC", "Decoder", "frame", "is_compiled", "pairs"]

_CODEC: Final = "gateway.fix.codec._codec"  # the others read its messages


def is_compiled(module: str) -> bool:
    """Whether to use this extension in place of its Python twin."""
    return os.environ.get("GATEWAY_CODEC") != "portable" and all(map(find_spec, {_CODEC, module}))


CODEC: Final = "compiled" if is_compiled(_CODEC) else "portable"

if not TYPE_CHECKING and CODEC == "compiled":
    from gateway.fix.codec._codec import Decoder, frame, pairs
else:
    from gateway.fix.codec.portable import Decoder, frame, pairs
