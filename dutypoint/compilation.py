"""Whether the core runs compiled. It does so as a whole, or not at all.

Python prefers a module's machine code to its source, even if the source has changed since. So the
source is checked against the list that `deploy/compile_core.py` leaves.
"""

import logging
import os
import sys
import zlib
from collections.abc import Sequence
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, FileFinder, ModuleSpec, SourceFileLoader

_ROOT = os.path.dirname(os.path.dirname(__file__))
_LISTING = os.path.join(_ROOT, "dutypoint", f"compiled{EXTENSION_SUFFIXES[0]}.txt")


def _listed() -> dict[str, int]:
    """The checksum of each source file, as it was compiled."""
    with open(_LISTING, encoding="utf-8") as listing:
        return {name: int(checksum) for checksum, name in map(str.split, listing)}


@cache
def modules() -> list[str]:
    """Those that run as machine code."""
    names = [] if why_uncompiled() else _listed()
    return [name.removesuffix(".py").replace("/", ".") for name in names if name.endswith(".py")]


def source_of(module: str) -> bytes:
    with open(os.path.join(_ROOT, *module.split(".")) + ".py", "rb") as source:
        return source.read()


@cache
def why_uncompiled() -> str | None:
    if os.environ.get("DUTYPOINT_COMPILED") == "0":
        return "DUTYPOINT_COMPILED is 0."
    try:
        for name, checksum in _listed().items():
            with open(os.path.join(_ROOT, name), "rb") as source:
                if zlib.crc32(source.read()) != checksum:
                    return f"{name} has changed since it was compiled. Run `make install`."
    except (OSError, ValueError):
        return "Install a C compiler and Python's headers (python3-dev), and then Dutypoint again."
    return None


@cache
def warn_if_uncompiled() -> None:
    if reason := why_uncompiled():
        logging.getLogger("dutypoint").warning(
            "Dutypoint runs uncompiled, with the same results but many times slower. %s", reason
        )


class _SourceOnly:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if not (path and name.startswith("dutypoint.")):
            return None
        return FileFinder(path[0], (SourceFileLoader, [".py"])).find_spec(name)


def choose_form() -> None:
    """Before any other module of the package is imported."""
    if why_uncompiled():
        sys.meta_path.insert(0, _SourceOnly())
