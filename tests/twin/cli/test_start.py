"""A command loads only what the plant at hand needs."""

import subprocess
from pathlib import Path

from tests.support.processes import patched

PLANT = Path(__file__).parents[2] / "plants" / "gas-turbine.toml"
LISTING = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"


def test_replaying_a_monitor_loads_no_other_kind_and_no_slow_library(tmp_path):
    (file := tmp_path / "two.csv").write_text("time,AT\n2026-03-02 08:00,9\n2026-03-02 09:00,8\n")
    command = [*patched(LISTING), "replay", PLANT, file, "--out", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = set(done.stdout.splitlines()[-1].split())
    kinds = {name for name in loaded if name.endswith(".kind")}
    assert kinds == {"dutypoint.twin.kinds.monitor.kind"}
    slow = {"scipy", "pint", "holidays", "CoolProp", "matplotlib", "sklearn", "multiprocessing"}
    assert not slow & loaded
