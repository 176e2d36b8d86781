"""The command as a process: how `replay` grows with its file, and how soon `--help` answers."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.tables import AtMost, speed
from tests.support.plants import PUMP
from tests.support.processes import DUTYPOINT, run

ROWS = 200_000


def measured(*command):
    """Seconds by the wall clock, and the most memory in bytes."""
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - began, 1024 * usage.ru_maxrss


def replay():
    with tempfile.TemporaryDirectory(prefix="dutypoint-replay-") as scratch:
        whole, tenth = Path(scratch) / "whole.csv", Path(scratch) / "tenth.csv"
        run("simulate", PUMP, "--duration", f"{2 * ROWS} s", "--every", "2 s", "--out", whole)
        tenth.write_text("".join(whole.read_text().splitlines(keepends=True)[: ROWS // 10 + 1]))
        small, large = (
            measured(*DUTYPOINT, "replay", PUMP, f, "--out", scratch) for f in (tenth, whole)
        )
    note = f"{large[0]:.1f} s"
    speed(
        "`replay` of 200,000 rows, against a tenth",
        large[0] / small[0],
        "times the time",
        aim=AtMost(11),
        note=note,
    )
    note = f"{large[1] / 1e6:.0f} MB"
    speed(
        "Its memory, against that for a tenth",
        large[1] / small[1],
        "times",
        aim=AtMost(1.3),
        note=note,
    )


def start_up():
    commands = [(*DUTYPOINT, "--help"), (sys.executable, "-c", "import numpy")]
    ours, numpy = (min(measured(*command)[0] for _ in range(10)) for command in commands)
    speed(
        "`dutypoint --help`, against the import of NumPy",
        ours / numpy,
        "times the time",
        aim=AtMost(3),
        note=f"{1e3 * ours:.0f} ms",
    )


if __name__ == "__main__":
    replay()
    start_up()
