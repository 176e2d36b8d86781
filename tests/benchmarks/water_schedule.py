"""`python -m tests.benchmarks.water_schedule [SEEDS]`: schedules against the best known costs.

Times are CPU seconds. They are held against 100,000 plain runs of AT(M), extrapolated from 2,000.
"""

import os
import resource
import sys
import time
import warnings
from dataclasses import dataclass

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from dutypoint.twin.kinds.water_main.epanet.conditions import Conditions
from dutypoint.twin.kinds.water_main.epanet.problem import Problem
from dutypoint.twin.kinds.water_main.epanet.schedule import Schedule
from dutypoint.twin.kinds.water_main.epanet.scheduler import QUICK, plan
from tests.benchmarks.tables import AtMost, Table, speed
from tests.support.water_networks import ANYTOWN_PRESSURES, public, referee

CASES = [
    ("anytown", 1, ANYTOWN_PRESSURES, 391_698),
    ("anytown", 2, ANYTOWN_PRESSURES, 361_859),
    ("anytown", 3, ANYTOWN_PRESSURES, 357_554),
    ("van-zyl", 4, {}, 341.57),
    ("main", None, {}, 186_170),
]
TITLES = {"anytown": "AT(M)", "van-zyl": "van Zyl", "main": "The paper's main, with assumed pipes"}
COSTS = Table("Network", "Starts", "Best cost known", "Default search", "The paper's")
SAMPLE = 2000


@dataclass(frozen=True)
class Result:
    pumps: dict[str, list[float]]
    cost: float  # by the referee, like the faults
    faults: list[str]
    seconds: float


def scheduled(name, starts, pressures, **options):
    began = time.process_time()
    path, network = public(name)
    found = plan(
        network, Problem(max_starts=starts, min_pressure=pressures, benchmark_rules=True), **options
    )
    seconds = time.process_time() - began
    verdict = referee(path, found.schedule.pumps, starts, pressures)
    return Result(found.schedule.pumps, verdict["cost"], verdict["faults"], seconds)


def plain_runs(pumps):
    """Of a feasible schedule on a project that stays open, reading and saving nothing."""
    from epanet import toolkit as en

    project = en.createproject()
    en.open(project, str(public("anytown")[0]), os.devnull, "")
    for name, row in pumps.items():
        pattern = int(en.getlinkvalue(project, en.getlinkindex(project, name), en.LINKPATTERN))
        for hour, ratio in enumerate(row):
            en.setpatternvalue(project, pattern, hour + 1, ratio)
    en.openH(project)
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        for _ in range(SAMPLE):
            en.initH(project, 0)
            en.runH(project)
            while en.nextH(project):
                en.runH(project)
    seconds = time.process_time() - began
    en.closeH(project)
    en.close(project)
    en.deleteproject(project)
    return seconds * 100_000 / SAMPLE


def replanning():
    """Mean seconds over a day of the main, each hour from the last plan."""
    network = public("main")[1]
    last = plan(network, Problem(benchmark_rules=True), effort=QUICK)
    day = last.evaluation.levels
    began = time.process_time()
    for hour in range(1, 25):
        rows = last.schedule.pumps
        given = Conditions(
            offset=3600 * hour, levels={k: row[1] for k, row in last.evaluation.levels.items()}
        )
        problem = Problem(
            benchmark_rules=True,
            running=[name for name, row in rows.items() if row[0]],
            end_levels={name: row[hour] - 0.05 for name, row in day.items()},
        )
        previous = Schedule({name: row[1:] + row[:1] for name, row in rows.items()})
        last = plan(network, problem, given, effort=QUICK, previous=previous)
        assert last.feasible, last.evaluation.faults
    return (time.process_time() - began) / 24


def above(run, best):
    return (
        "not feasible" if run.faults else f"{100 * (run.cost / best - 1):+.2f} %".replace("-", "−")
    )


def main(seeds, cases=CASES):
    """Of several seeds, the worst counts."""
    met, ours = True, []
    for name, starts, pressures, best in cases:
        paper = scheduled(name, starts, pressures, method="paper")
        ours += (runs := [scheduled(name, starts, pressures, seed=seed) for seed in range(seeds)])
        worst = max(runs, key=lambda run: (bool(run.faults), run.cost))
        COSTS.row(
            TITLES[name], starts or "any", f"{best:,}", above(worst, best), above(paper, best)
        )
        met &= not worst.faults and worst.cost <= 1.005 * best
    plain, seconds = plain_runs(ours[0].pumps), [run.seconds for run in ours]
    speed(
        "A day's water schedule, against 100,000 plain EPANET runs of AT(M)",
        max(seconds) / plain,
        "times as long at most",
        aim=AtMost(1),
        note=f"{min(seconds):.1f} to {max(seconds):.1f} s, and {replanning():.2f} s to plan again",
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    speed("Memory for those schedules", megabytes, "MB", aim=AtMost(1000))
    return met


if __name__ == "__main__":
    sys.exit(not main(int(sys.argv[1]) if sys.argv[1:] else 1))
