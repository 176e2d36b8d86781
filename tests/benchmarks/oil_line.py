"""`python -m tests.benchmarks.oil_line`: the dynamic programme against HiGHS, and its growth."""

import os
import time
import tracemalloc
from dataclasses import dataclass
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from dutypoint.models.oil_line.solver import solve
from tests.benchmarks.tables import AtLeast, AtMost, percent, speed
from tests.support.oil_lines import trunk_line
from tests.support.oil_milp import highs_cost
from tests.support.oil_peer import checked_cost


@dataclass(frozen=True)
class Race:
    drives: int
    seed: int
    seconds: float  # all of `solve`
    highs_seconds: float  # HiGHS alone, without building its model
    highs_finished: bool
    excess: float  # our cost over that of HiGHS, less 1


@dataclass(frozen=True)
class Figures:
    races: list[Race]  # on 10 sites of 4 pumps
    seconds_by_sites: dict[int, float]
    peak_bytes: int  # allocated while solving 50 sites


def timed(line, flow):
    seconds = []
    for _ in range(3):
        began = time.process_time()
        plan = solve(line, flow)
        seconds.append(time.process_time() - began)
    return plan, median(seconds)


def race(drives, seed):
    line, flow = trunk_line(seed, 10, drives)
    plan, seconds = timed(line, flow)
    cost, _, finished, highs_seconds = highs_cost(line, flow, time_limit=20.0)
    excess = checked_cost(line, flow, plan.settings) / cost - 1
    return Race(drives, seed, seconds, highs_seconds, finished, excess)


def figures(seeds=8):
    races = [race(drives, seed) for drives in (1, 2, 4) for seed in range(seeds)]
    growth = {sites: timed(*trunk_line(0, sites))[1] for sites in (5, 50)}
    tracemalloc.start()
    solve(*trunk_line(0, 50))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Figures(races, growth, peak)


def report(found):
    races, growth = found.races, found.seconds_by_sites
    ratios = sorted(race.highs_seconds / race.seconds for race in races)
    speed(
        "Oil lines of 10 sites, against HiGHS",
        median(ratios),
        "times as fast at the median",
        aim=AtLeast(10),
        note=f"{ratios[0]:.1f} at worst, and under 10 on {sum(ratio < 10 for ratio in ratios)} of "
        f"{len(races)} lines; cost at most {percent(max(r.excess for r in races), digits=3)} above",
    )
    speed(
        "An oil line of 50 sites, against one of 5",
        growth[50] / growth[5],
        "times the time",
        note=f"10 would be linear; {1e3 * growth[50]:.0f} ms",
    )
    speed("Memory to solve those 50 sites", found.peak_bytes / 1e6, "MB", aim=AtMost(500))


if __name__ == "__main__":
    report(figures())
