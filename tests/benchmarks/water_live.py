"""Two weeks of the published main under real demand shapes, beside two kinds of level controls.

python -m tests.benchmarks.water_live [METHOD,COLUMN …]
"""

import sys

import numpy as np

from tests.benchmarks.tables import Table, percent
from tests.support.water_month import run_month

LIVE = Table(
    "Demand",
    "Run by",
    "Saving on plain controls",
    "On controls by tariff",
    "Hours in which no level touches a limit",
    "Starts a day",
)
FIRST_DAY, DAYS = "2022-10-22", 14  # with a day of 25 hours, and a public holiday


def measure(method, district, days=DAYS):
    run, plain, by_tariff = (
        run_month(district, FIRST_DAY, days, one) for one in (method, "levels", "levels by tariff")
    )
    runs = {"Plain controls": plain, "Controls by tariff": by_tariff, "Dutypoint": run}
    for rank, (name, one) in enumerate(runs.items()):
        savings = [percent(1 - one.unit_cost / peer.unit_cost, digits=1) for peer in runs.values()]
        LIVE.row(
            f"DMA {2 * district + 1}",
            name,
            *[*savings[:rank], "", ""][:2],
            percent(one.held, digits=1),
            f"{one.starts_per_day:.0f}",
        )
    claimed = np.sum([one.saving.per_hour for one in run.advice]) / days / 24
    print(
        f"Advice is open for {run.advised:.1%} of the time, and claims "
        f"{claimed / plain.cost_per_hour:.1%}; {sum(not a.plan.feasible for a in run.advice)} of "
        f"{len(run.advice)} plans are marked",
        flush=True,
    )
    return run.unit_cost < plain.unit_cost and run.held >= 0.97


if __name__ == "__main__":
    runs = [run.split(",") for run in sys.argv[1:] or ("beam,2", "beam,0")]
    sys.exit(not all([measure(method, int(district)) for method, district in runs]))  # noqa: C419
