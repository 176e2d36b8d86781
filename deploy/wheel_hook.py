"""Makes every install compile the core: from a checkout, a source archive or a git URL."""

import runpy
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

_SCRIPT = str(Path(__file__).with_name("compile_core.py"))
_ZIG = 'ziglang>=0.14,<0.18; platform_machine in "x86_64 aarch64 arm64" and os_name == "posix"'


class CompileCore(BuildHookInterface[Any]):
    _scratch: str | None = None

    def dependencies(self) -> list[str]:
        script = runpy.run_path(_SCRIPT)
        return [_ZIG] if script["is_wanted"]() and not script["own_compiler"]() else []

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            subprocess.run([sys.executable, _SCRIPT], check=True)
            return
        self._scratch = tempfile.mkdtemp()
        subprocess.run([sys.executable, _SCRIPT, self._scratch], check=True)
        for path in sorted(Path(self._scratch).rglob("*.*")):
            build_data["force_include"][str(path)] = path.relative_to(self._scratch).as_posix()
            build_data["pure_python"], build_data["infer_tag"] = False, True

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self._scratch:
            shutil.rmtree(self._scratch)
