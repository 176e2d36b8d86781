"""How often the measured saving's interval holds the true one, on the trials' stations."""

import sys

import numpy as np

from tests.benchmarks.tables import Table
from tests.support import saving_trials, trials

SAVINGS = Table(
    "Trial",
    "Followed, seed 1: true",
    "Measured",
    "Ignored, seeds 31 to 40: holds zero",
    "Mean ±",
    "Worst error",
)
DAYS = 5  # of which 2 are the baseline; the tunnel has 5 of each
SEEDS = {True: range(1, 2), False: range(31, 41)}  # followed advice needs the twin, and is slow


def judged(case, followed):
    """In percent of the baseline, by run: true, measured, and ±. NaN where it is not measured."""
    rows = []
    for seed in SEEDS[followed or case == "wash"]:  # its anomaly needs the twin too
        found, true = saving_trials.run(case, seed, followed, DAYS).judged()
        if isinstance(found, str):
            rows.append([np.nan] * 3)
        else:
            figures = true, found.avoided, found.high - found.avoided
            rows.append(100 * np.array(figures) / found.baseline)
    return np.transpose(rows)


def main(names):
    held = True
    for case in names or trials.cases():
        (saved,), (shown,), (width,) = judged(case, True)
        true, measured, reach = judged(case, False)
        covered = int((np.abs(measured - true) <= reach).sum())
        SAVINGS.row(
            f"`{case}`",
            f"{saved:.2f}",
            f"{shown:.2f} ± {width:.2f}",
            f"{covered} of {len(true)}",
            f"{np.nanmean(reach):.2f}",
            f"{np.nanmax(np.abs(measured - true)):.2f}",
        )
        held &= abs(shown - saved) <= width and covered >= 0.85 * len(true)
    return held


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1:]))
