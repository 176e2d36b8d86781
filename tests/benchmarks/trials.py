"""Every trial for seeds 1 to 5, or those named: the mean of each figure, and its worst.

The name `other_compressors` runs each compressor trial once on each of three other designs.
"""

import sys

import numpy as np

from tests.benchmarks.tables import Table, percent
from tests.support import trials
from tests.support.compressor_designs import designs
from tests.support.price_control import PriceControl

SEEDS = range(1, 6)
OTHERS = "other_compressors"
COMPRESSORS = Table(
    "Trial",
    "Unsafe",
    "Energy saved",
    "The most that could be",
    "Error of the claimed saving",
    "95 % fall short of demand by under",
)
DESIGNS = Table("Stations", "Unsafe", "Runs whose claimed saving is over a third too high")
HEADERS = Table(
    "Trial",
    "Unsafe",
    "Energy saved",
    "95 % of advice is short of the demand by less than",
    "Saving claimed, and true",
)
TUNNEL = Table(
    "Run by",
    "Runs that break a rule",
    "Cost saved on a control that knows no prices",
    "On the control by price",
    "Energy saved",
)
OIL = Table(
    "Trial",
    "Unsafe",
    "Least room to a limit",
    "True saving",
    "Error of the claimed saving",
    "Time with advice",
)


class Runs:
    """The figures of several runs, each as an array. It prints what they fall short in."""

    def __init__(self, title, runs):
        self.figures = [figures for figures, _ in runs]
        self.short = sorted({name for _, shortfalls in runs for name in shortfalls})
        if self.short:
            print(f"{title} falls short: {'; '.join(self.short)}", flush=True)

    def __getitem__(self, name):
        return np.array([figures[name] for figures in self.figures])

    def spread(self, name, worst, digits):
        return percent(self[name].mean(), worst(self[name]), digits)

    def unsafe(self):
        return f"{self['unsafe'].sum()} of {self['advice'].sum():,}"

    def gaps(self):
        return np.abs(self["claimed"] - self["true"])

    def error_of_claim(self):
        return percent(self.gaps().mean(), self.gaps().max(), unit="points")


def compressors(case, runs):
    saved, most = runs.spread("saved", min, 2), percent(runs["available"].mean())
    short = runs.spread("short_95", max, 2)
    COMPRESSORS.row(f"`{case}`", runs.unsafe(), saved, most, runs.error_of_claim(), short)


def header(case, runs):
    claimed, true = (percent(runs[name].mean(), digits=1) for name in ("claimed", "true"))
    HEADERS.row(
        f"`{case}`",
        runs["unsafe"].sum(),
        runs.spread("saved", min, 1),
        runs.spread("short_95", max, 1),
        f"{claimed}, {true}; at most {100 * runs.gaps().max():.1f} points apart",
    )
    print(f"The best possible running saves {percent(runs['available'].mean(), digits=1)}.")


def tunnel(runs, seeds, days):
    trial, length = trials.trials().tunnel, {"days": days} if days else {}
    stations = [trial.made_up(seed, **length) for seed in seeds]
    rule = Runs("", [(trial.trial(works, PriceControl(works)), []) for works in stations])
    for name, own in (("A level control by price", rule), ("Dutypoint", runs)):
        beyond = 1 - (1 - own["saved"]) / (1 - rule["saved"])
        TUNNEL.row(
            name,
            f"{sum(bool(figures['broken']) for figures in own.figures)} of {len(seeds)}",
            own.spread("saved", min, 1),
            percent(beyond.mean(), beyond.min(), 1) if own is runs else "",
            own.spread("energy_saved", min, 1),
        )


def oil(case, runs):
    OIL.row(
        f"`{case}`",
        runs.unsafe(),
        f"{runs['worst_bar'].mean():.2f} ({runs['worst_bar'].min():.2f}) bar",
        runs.spread("true", min, 1),
        runs.error_of_claim(),
        runs.spread("advised", min, 0),
    )


def other_designs(days):
    family = trials.trials().compressors
    others = list(enumerate(designs(family).values(), start=6))
    runs = Runs(
        OTHERS,
        [trials.run(case, seed, days, design=one) for case in family.CASES for seed, one in others],
    )
    too_high = (runs["claimed"] > 4 / 3 * runs["true"]).sum()
    DESIGNS.row("Two, four and five machines", runs.unsafe(), f"{too_high} of {len(runs.figures)}")
    return runs


def measure(case, seeds=SEEDS, days=None):
    """Prints its row, and returns whether all runs hold."""
    if case == OTHERS:
        return not other_designs(days).short
    return report(case, [trials.run(case, seed, days) for seed in seeds], seeds, days)


def report(case, results, seeds, days):
    found, runs = trials.trials(), Runs(case, results)
    if case in found.tunnel.CASES:
        tunnel(runs, seeds, days)
    elif case in found.oil.CASES:
        oil(case, runs)
    else:
        (header if case in found.boosters.CASES else compressors)(case, runs)
    return not runs.short


if __name__ == "__main__":
    sys.exit(not all([measure(case) for case in sys.argv[1:] or [*trials.cases(), OTHERS]]))  # noqa: C419
