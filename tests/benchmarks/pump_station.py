"""`python -m tests.benchmarks.pump_station [plans] [memory] [rough]`: all three by default.

plans: eight pumps over 36 hours in steps of 15 minutes, against HiGHS on the same forecast.
memory: the live service over a simulated month of the example tunnel.
rough: the trial `tunnel`, on stations with the faults of a real one.
"""

import tempfile
import time
from itertools import islice
from pathlib import Path

from dutypoint.streams.inputs import Keyed
from dutypoint.streams.times import DAY
from dutypoint.twin.simulation.plant import SimulatedPlant
from tests.benchmarks.tables import AtMost, Table, percent, run_parts, speed
from tests.support import trials
from tests.support.kills import post
from tests.support.processes import service, wait_for
from tests.support.pump_stations import TUNNEL, tunnel
from tests.support.pump_trials import InProcess
from tests.support.rough_tunnel import rough_works
from tests.support.storage_milp import checked_cost, highs_cost, planned, problem

PLANS = Table("With", "Cost above HiGHS's best", "Above its lower bound")
MEMORY = Table("A month of", "In the second week", "In the last")
ROUGH = Table("Seed", "Rules broken", "Cost saved on a control that knows no prices")
SORTS = ("A fiftyfold spike", "Negative prices", "Speeds that range widely", "No flush")
WEEKLY = [
    (30, "trip", {"machine": "P1", "over": "3 h"}),
    (55, "lose_link", {"over": "2 h"}),
    (70, "lose_prices", {"over": "2 d"}),
    (100, "storm", {"over": "12 h"}),
    (140, "price_spike", {"over": "2 h"}),
]


def timed(work, *arguments, **options):
    began = time.process_time()
    return work(*arguments, **options), time.process_time() - began


def plans():
    """HiGHS is timed to a gap of 2 %, since the plans are no nearer to its bound than that."""
    held, ours, theirs = True, [], []
    for seed, sort in enumerate(SORTS):
        case = problem(seed)
        schedule, seconds = timed(planned, case)
        cost, (best, bound) = checked_cost(case, schedule), highs_cost(case)
        PLANS.row(sort, percent(cost / best - 1), percent(cost / bound - 1))
        ours.append(seconds)
        theirs.append(timed(highs_cost, case, gap=0.02)[1])
        held &= cost <= 1.02 * best
    speed(
        "A storage plan for eight pumps and 36 hours",
        max(ours),
        "s at most",
        aim=AtMost(1),
        note=f"HiGHS takes {min(theirs):.1f} to {max(theirs):.1f} s to come as near to the optimum",
    )
    return held


def memory():
    events = [(168 * week + at, do, keys) for week in range(5) for at, do, keys in WEEKLY]
    records, resident = SimulatedPlant(tunnel(events), 1).records(30 * DAY), []
    with (
        tempfile.TemporaryDirectory(prefix="dutypoint-memory-") as scratch,
        service(Path(scratch), "run", TUNNEL, "--data", "data") as running,
    ):
        while day := [Keyed.of(record) for record in islice(records, 96)]:
            done = running.metric("dutypoint_records_total") + len(day)
            assert post(running, day) == 202
            wait_for(lambda: running.metric("dutypoint_records_total") >= done, "a day", 600)  # noqa: B023
            resident.append(running.metric("dutypoint_process_resident_memory_bytes"))
        running.stop()
    early, late = max(resident[7:14]), max(resident[-7:])
    MEMORY.row("The example tunnel", f"{early / 1e6:.0f} MB", f"{late / 1e6:.0f} MB")
    return late < 1.05 * early


def rough():
    trial, held = trials.trials().tunnel, True
    for seed in (4, 5):
        works = rough_works(trial, seed, days=8, flush_below=1.2, max_level=5.5, noise=500.0)
        figures = trial.trial(works, InProcess())
        ROUGH.row(seed, "; ".join(figures["broken"]) or "None", percent(figures["saved"], digits=1))
        held &= not figures["broken"]
    return held


if __name__ == "__main__":
    run_parts(plans, memory, rough)
