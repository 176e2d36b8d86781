"""`python -m tests.benchmarks.water_as_built [NAME …]`: `schedule` on networks as they are built.

The field referee judges the schedule and the written file. Times are CPU seconds of the whole
command. In place of a name, give the path of any other network.
"""

import json
import resource
import subprocess
import sys
import tempfile
from math import inf
from pathlib import Path

from tests.benchmarks.tables import Table, percent
from tests.support.outside import data
from tests.support.water_networks import field_referee

AS_BUILT = Table(
    "Network", "The file's controls", "Schedule", "Saving, corrected for end levels", "Time"
)
# The file, and the most that its day may cost, in kWh where it has no price.
# Where there is no most, a reason for giving no schedule will do.
NETWORKS = {
    "Net3": ("water/wntr/Net3.inp", 2161),
    "C-Town": ("water/c-town/c-town.inp", 4300),
    "Net6": ("water/wntr/Net6.inp", inf),
}


def measure(name):
    path, most = (data(NETWORKS[name][0]), NETWORKS[name][1]) if name in NETWORKS else (name, inf)
    own = field_referee(path)
    with tempfile.TemporaryDirectory() as folder:
        out, before = Path(folder, "out.inp"), resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [Path(sys.executable).with_name("dutypoint"), "schedule", path, "--json"]
        answer = json.loads(subprocess.run([*command, "--out", out], stdout=subprocess.PIPE).stdout)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        verdict = field_referee(path, answer["pumps"])
        written = field_referee(out) if out.exists() else None
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    megabytes = after.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    cost, today = (one["cost"] or one["energy_kwh"] for one in (verdict, own))
    unit, saving = "" if own["cost"] else " kWh", answer["saving_ratio"]
    AS_BUILT.row(
        Path(name).stem,
        f"{today:,.0f}{unit}",
        f"{cost:,.0f}{unit}" if answer["recommended"] == "schedule" else "None holds",
        "" if saving is None else percent(saving, digits=1),
        f"{seconds:.0f} s",
    )
    print(
        f"{name}: {megabytes:.0f} MB",
        *verdict["faults"],
        f"faults of its own controls: {own['faults'] or 'none'}",
        *answer["remedies"],
        *answer["notes"],
        sep="; ",
        flush=True,
    )
    same = written and abs(written["energy_kwh"] / verdict["energy_kwh"] - 1) < 1e-4
    holds = bool(same) and not verdict["faults"] and cost <= most
    declines = most == inf and answer["recommended"] == "own_controls" and bool(answer["reason"])
    return (holds or declines) and megabytes < 2000


if __name__ == "__main__":
    sys.exit(not all([measure(name) for name in sys.argv[1:] or NETWORKS]))  # noqa: C419
