"""`python -m tests.benchmarks.forecast`: the forecaster against the mean of the last four weeks."""

import os
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from dutypoint.models.demand.forecaster import Forecaster
from dutypoint.twin.core.snapshot import pack
from tests.benchmarks.tables import Table
from tests.support.districts import (
    CONTEST_DAYS,
    districts,
    four_week_errors,
    mean_absolute,
    row_of,
    score,
)

ACCURACY = Table(
    "Forecasts", "Origins", "Error", "Mean of the last four weeks", "The 90 % interval covers"
)
HISTORIES = Table("Days of history", "2", "4", "7", "14", "28", "56")
LEARNING = 8 * 168  # hours before the first origin


def percent(shares):
    return f"{100 * np.nanmean(shares):.1f} %"


def other_origins(candidates, length):
    """Those whose forecasts touch none of the contest's days."""
    listed, last = [row_of(day) for day in CONTEST_DAYS], len(districts()[0]) - length
    return [
        origin
        for origin in candidates
        if LEARNING <= origin <= last and not any(-length < origin - row < 24 for row in listed)
    ]


def accuracy(name, origins, length=24):
    hours, demand = districts()
    scores = [score(hours, district, origins, length) for district in demand.T]
    ours = np.array([s.errors for s in scores])
    baseline = np.array([four_week_errors(hours, d, origins, length) for d in demand.T])
    both = 0 * (ours + baseline)  # after a long gap, the baseline has no forecast
    errors = [
        f"{mean_absolute(own):.3f} ({max(map(mean_absolute, own)):.2f})"
        for own in (ours + both, baseline + both)
    ]
    least = min(np.nanmean(s.inside) for s in scores)
    covers = percent([s.inside for s in scores]).replace(" %", f" ({100 * least:.1f}) %")
    ACCURACY.row(name, f"{len(origins):,}", *errors, covers)
    return scores


def summed_errors(scores, origins):
    clock = np.array([districts()[0][origin].of_day for origin in origins])
    for name, field in (("under the 97 %", "under"), ("over the 3 %", "over")):
        held = np.array([getattr(s, field) for s in scores])  # by district, origin and span
        groups = {
            "span": np.nanmean(held, axis=(0, 1)),
            "hour of origin": [np.nanmean(held[:, clock == hour]) for hour in range(24)],
            "district": np.nanmean(held, axis=(1, 2)),
        }
        ranges = (f"by {k} {percent(min(v))} to {percent(max(v))}" for k, v in groups.items())
        print(f"Sums over 1 to 24 h are {name} quantile in {percent(held)}: {', '.join(ranges)}")
    squares = np.array([s.squares[:, -1] for s in scores])
    print(f"Squared sum over 24 h, over its stated variance: {np.nanmean(squares):.2f}")


def short_histories():
    (hours, demand), columns = districts(), []
    for days in map(int, HISTORIES.columns[1:]):
        scores = [
            score(hours, district, [origin], start=origin - 24 * days)
            for origin in other_origins(range(0, len(hours), 211), 24)
            for district in demand.T
        ]
        error = f"{mean_absolute([s.errors for s in scores]):.2f}"
        columns.append(
            (error, *(percent([getattr(s, n) for s in scores]) for n in ("inside", "under")))
        )
    names = "Error over 24 h", "The 90 % interval covers", "Sums under their 97 % quantile"
    for name, cells in zip(names, zip(*columns, strict=True), strict=True):
        HISTORIES.row(name, *cells)


def costs():
    hours, demand = districts()
    forecaster, began = Forecaster(), time.process_time()
    for hour, value in zip(hours[:-24], demand[:, 2].tolist(), strict=False):
        forecaster.learn(hour, value)
    learned = time.process_time()
    for _ in range(100):
        forecaster.forecast(hours[-24:]).cumulative_error(0.97)
    print(
        f"{1e6 * (learned - began) / forecaster.learned:.0f} µs to learn an hour,"
        f" {10 * (time.process_time() - learned):.1f} ms to forecast a day;"
        f" a snapshot has {len(pack(forecaster)) / 1000:.0f} kB"
    )


if __name__ == "__main__":
    HOURS = districts()[0]
    MIDNIGHTS = [row for row, hour in enumerate(HOURS) if not hour.of_day]
    accuracy("24 h from midnight, on the contest's days", [row_of(day) for day in CONTEST_DAYS])
    accuracy("24 h from other midnights", other_origins(MIDNIGHTS, 24))
    accuracy("A week from midnight", other_origins(MIDNIGHTS[::3], 168), 168)
    EVERY_FIFTH = other_origins(range(0, len(HOURS), 5), 24)
    summed_errors(accuracy("24 h from every fifth hour", EVERY_FIFTH), EVERY_FIFTH)
    short_histories()
    costs()
