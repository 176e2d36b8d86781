"""Loading CoolProp without its saturation curves, which take 1.5 s and a gas does not need."""

import os
import sys
import threading
from functools import cache
from importlib import import_module

_LOADING = threading.Lock()  # a second station would put back the first one's stand-in for stdout


def load_gas_library() -> None:
    with _LOADING:
        _load()


@cache
def _load() -> None:
    os.environ.setdefault("COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY", "1")
    # It says so on standard output, from C++, where that would spoil a command's JSON.
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), 1)
        import_module("CoolProp.CoolProp")
    finally:
        os.dup2(kept, 1)
        os.close(kept)
