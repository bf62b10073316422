"""Chooses between compiled code and plain Python. GATEWAY_CODEC=portable forces the latter.

A module that is written in Cython has a twin, and whoever imports it asks `is_compiled`. A module in modules.txt is its
own twin: its compiled copy is imported in its place, if that was built from the source as it now is. The copies know
each other's layout, so either all are used or none.
"""

import os
import sys
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from typing import Final
from zlib import crc32

_HERE: Final = os.path.dirname(__file__)
_ROOT: Final = os.path.dirname(os.path.dirname(_HERE))
_IS_WANTED: Final = os.environ.get("GATEWAY_CODEC") != "portable"
_SHARED: Final = ("fix/codec/_codec", "market/_table")  # the other modules in Cython use these


def is_compiled(module: str) -> bool:
    """Whether to use this extension in place of its Python twin."""
    paths = (*_SHARED, module.removeprefix("gateway.").replace(".", "/"))
    return _IS_WANTED and all(os.path.exists(f"{_ROOT}/gateway/{path}{EXTENSION_SUFFIXES[0]}") for path in paths)


def sources() -> dict[str, str]:
    """Each module's path from the top of the checkout."""
    with open(os.path.join(_HERE, "modules.txt"), encoding="utf-8") as listing:
        return {path.removesuffix(".py").replace("/", "."): path for path in listing.read().split()}


def names_of_copies() -> dict[str, str]:
    """Each carries a checksum of all the sources, so that an edit is never hidden by an old copy."""
    checksum = 0
    for path in (modules := sources()).values():
        with open(os.path.join(_ROOT, path), "rb") as source:
            checksum = crc32(source.read(), checksum)
    return {module: f"{module.replace('.', '_')}_{checksum:08x}" for module in modules}


class _Finder:
    def __init__(self, files: dict[str, str]) -> None:
        self._files = files

    def find_spec(self, name: str, path: Sequence[str] | None, target: object = None) -> ModuleSpec | None:
        file = self._files.get(name)
        return None if file is None else ModuleSpec(name, ExtensionFileLoader(name, file), origin=file)


def _install() -> bool:
    try:
        names = names_of_copies()
    except OSError:  # the package has been shipped without its source
        return False
    files = {module: os.path.join(_HERE, name + EXTENSION_SUFFIXES[0]) for module, name in names.items()}
    if not all(map(os.path.exists, files.values())):
        return False
    sys.meta_path.insert(0, _Finder(files))
    return True


COPIES_IN_USE: Final = (
    __name__ == "gateway.compiled" and _IS_WANTED and _install()
)  # the build runs this file by its path
ENGINE: Final = "compiled" if COPIES_IN_USE else "interpreted"
