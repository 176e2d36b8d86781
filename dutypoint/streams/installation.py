"""What a result depends on besides the log. Where all of it is equal, so is every bit."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np

from dutypoint.compilation import why_uncompiled

_PACKAGE = Path(__file__).resolve().parents[1]
_LIBRARIES = ("CoolProp", "msgspec", "numpy", "pint")  # those that the core computes with


@cache
def installation() -> dict[str, str]:
    source = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        source.update(path.read_bytes())
    # NumPy and its BLAS choose their kernels, and so their rounding, by the instruction set.
    instructions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    return {
        "dutypoint": f"{version('dutypoint')}+{source.hexdigest()[:8]}",
        "python": platform.python_version(),
        "core": "uncompiled" if why_uncompiled() else "compiled",
        **{name: version(name) for name in _LIBRARIES},
        "system": " ".join([platform.system(), *platform.libc_ver()]).strip(),
        "processor": " ".join([platform.machine(), *instructions]),
    }
