"""Quicker assignment for the records that change on every order's path."""

from typing import TypeVar

from msgspec import Struct

S = TypeVar("S", bound=type[Struct])


def plain_assignment(kind: S) -> S:
    """msgspec hooks assignment only to keep the garbage collector informed, which a `gc=False` class does not need."""
    assert not kind.__struct_config__.gc
    for name in ("__setattr__", "__delattr__"):  # the interpreter skips the hook only if both are plain
        setattr(kind, name, getattr(object, name))
    return kind
