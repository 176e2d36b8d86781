"""`replay` beside release ff9fcd2, and `replay` and `audit verify` on all cores beside one.

`python -m tests.benchmarks.replay_speed [release | cores] [quick]`. The quick form makes one short
run of each. Every figure is of whole processes, as a user starts them, with their bytecode cached.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from statistics import median

from dutypoint.streams.cores import usable_cores
from dutypoint.twin.kinds.registry import load_plant
from tests.benchmarks.tables import SKIPPED, AtLeast, present, speed
from tests.support.journals import serve
from tests.support.outside import DATA, ROOT
from tests.support.plants import COMPRESSORS, PLANTS, T0
from tests.support.processes import DUTYPOINT, run

RELEASE = "ff9fcd2"
TURBINE, TURBINE_YEAR = PLANTS / "gas-turbine.toml", DATA / "gas-turbine" / "gt_2013.csv"
STATIONS_A_CORE = 2


@dataclass(frozen=True)
class Spent:
    cpu: float  # seconds, with those of its own children
    wall: float


def spent(source, *arguments):
    """`python -m` takes the package from the folder that it is started in."""
    cached = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    command, began = [*DUTYPOINT, *map(str, arguments)], time.perf_counter()
    with tempfile.TemporaryFile() as said:
        process = subprocess.Popen(command, cwd=source, env=cached, stdout=said, stderr=said)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        said.seek(0)
        assert status == 0, said.read().decode()
    return Spent(usage.ru_utime + usage.ru_stime, time.perf_counter() - began)


def release_source():
    """None if this clone lacks the commit."""
    folder = ROOT / ".cache" / f"release-{RELEASE}"
    if not folder.exists():
        try:
            command = ["git", "archive", RELEASE, "dutypoint"]
            packed = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
        except (OSError, subprocess.CalledProcessError):
            print(
                f"{SKIPPED}the race with release {RELEASE}, which is not in this copy; run it in "
                "a git clone with the whole history (`git fetch --unshallow`)"
            )
            return None
        folder.parent.mkdir(exist_ok=True)
        unfinished = Path(tempfile.mkdtemp(dir=folder.parent))
        with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
            archive.extractall(unfinished, filter="data")
        unfinished.rename(folder)
    where = [sys.executable, "-c", "import dutypoint; print(dutypoint.__file__)"]
    assert subprocess.check_output(where, cwd=folder, text=True).startswith(str(folder.resolve()))
    return folder


def lines_in(path):
    with path.open("rb") as file:
        return sum(1 for _ in file)


def race(release, plant, history, rounds, advises):
    """How many times the release's rate: whole, and less the start-up. Each with a note.

    The start-up is a replay of the first three rows. Both take turns, and the medians count.
    """
    start, out = history.with_name("start.csv"), history.with_name("out")
    start.write_text("".join(history.read_text().splitlines(keepends=True)[:4]))
    (station,) = load_plant(plant).stations.values()
    sources, cycles = (ROOT, release), set()
    times = {(source, file): [] for source in sources for file in (start, history)}
    for source in sources:
        spent(source, "replay", plant, start, "--out", out)  # writes the bytecode
    for _ in range(rounds):
        for (source, file), own in times.items():
            own.append(spent(source, "replay", plant, file, "--out", out).cpu)
            if file == history:
                cycles.add(lines_in(out / "assessments.jsonl") // len(station.machines))
                assert bool(lines_in(out / "recommendations.jsonl")) == advises
    (count,) = cycles  # both have done the same work
    ours, theirs = (median(times[source, history]) for source in sources)
    our_start, their_start = (median(times[source, start]) for source in sources)
    net, their_net = ours - our_start, theirs - their_start
    return (
        theirs / ours,
        f"{count:,} cycles in {ours:.2f} s against {theirs:.1f} s",
        their_net / net,
        f"{1e6 * net / count:,.0f} µs a cycle against {1e6 * their_net / count:,.0f}, after "
        f"{our_start:.2f} s against {their_start:.2f} s",
    )


def compressor_station(release, scratch, is_quick):
    history = scratch / "compressors.csv"
    run("simulate", COMPRESSORS, "--duration", "4 d" if is_quick else "28 d", "--out", history)
    whole, note, net, net_note = race(release, COMPRESSORS, history, 1 if is_quick else 2, True)
    targets = {"must": AtLeast(4), "aim": AtLeast(10)}
    speed(
        "`replay` of a compressor station with advice, against release ff9fcd2",
        whole,
        "times the cycles per CPU second",
        note=note,
        **targets,
    )
    speed("The compressor station, less the start-up", net, "times", note=net_note, **targets)


def gas_turbine(release, scratch, is_quick):
    """The public file has no times. Its rows are an hour apart."""
    header, *rows = (",".join(row.split(",")[:9]) for row in TURBINE_YEAR.read_text().split())
    stamped = (f"{T0 + timedelta(hours=at):%FT%TZ},{row}\n" for at, row in enumerate(rows))
    (history := scratch / "turbine.csv").write_text(f"time,{header}\n{''.join(stamped)}")
    whole, note, net, net_note = race(release, TURBINE, history, 1 if is_quick else 3, False)
    targets = {"must": AtLeast(6), "aim": AtLeast(20)}
    speed(
        "`replay` of a year of the gas turbine, against release ff9fcd2",
        whole,
        "times the cycles per CPU second",
        note=note,
        **targets,
    )
    speed("The gas turbine, less the start-up", net, "times", note=net_note, **targets)


def against_release(scratch, is_quick):
    if release := release_source():
        compressor_station(release, scratch, is_quick)
        if present(TURBINE_YEAR):
            gas_turbine(release, scratch, is_quick)


def fleet_file(path, stations):
    """The example's station so many times, each with tags of its own."""
    common, first, own = COMPRESSORS.read_text().partition("[stations.ks1]")
    copies = (
        (first + own).replace("ks1", f"ks{n}").replace("KS1", f"KS{n}").replace("gpa", f"gpa{n}")
        for n in range(stations)
    )
    path.write_text(common + "\n".join(copies))
    return path


def gain(rounds, cores, *arguments):
    """By the wall clock, with a note."""
    runs = [[spent(ROOT, *arguments, "--jobs", n) for n in (1, cores)] for _ in range(rounds)]
    one, several = (min(own, key=lambda run: run.wall) for own in zip(*runs, strict=True))
    return one.wall / several.wall, (
        f"{several.wall:.1f} s on {cores} cores against {one.wall:.1f} s, for "
        f"{several.cpu / one.cpu:.2f} times the CPU time"
    )


def all_cores(scratch, is_quick):
    if (cores := min(usable_cores(), 8)) < 2:
        print(f"{SKIPPED}all cores against one, since there is only one")
        return
    plant = fleet_file(scratch / "fleet.toml", STATIONS_A_CORE * cores)
    table, log, data = scratch / "fleet.csv", scratch / "fleet.jsonl", scratch / "data"
    run("simulate", plant, "--duration", "2 d" if is_quick else "7 d", "--out", table)
    run("publish", plant, table, "--out", log)
    serve(data, load_plant(plant), log.read_bytes().splitlines())
    rounds, unit = 1 if is_quick else 2, "times as fast"
    ratio, note = gain(rounds, cores, "replay", plant, table, "--out", scratch / "out")
    speed("`replay` of two compressor stations a core, against one process", ratio, unit, note=note)
    ratio, note = gain(rounds, cores, "audit", "verify", "--data", data)
    speed("`audit verify` of the same, against one process", ratio, unit, note=note)


if __name__ == "__main__":
    parts, asked = {"release": against_release, "cores": all_cores}, set(sys.argv[1:])
    if asked - {*parts, "quick"}:
        sys.exit(__doc__)
    for name in [name for name in parts if name in asked] or parts:
        with tempfile.TemporaryDirectory(prefix="dutypoint-replay-") as folder:
            parts[name](Path(folder), "quick" in asked)
