"""The figures of term selection, compressor curves and advice, and the real compressor station."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from tests.benchmarks.tables import Table, percent, run_parts
from tests.models.similarity.test_curves import map_errors
from tests.support.closed_loop import simulated_advice_quality
from tests.support.foreign_station import cubic_map, power_law
from tests.support.measures import advice_quality, recovers_published
from tests.support.outside import data
from tests.support.plants import PLANTS
from tests.support.processes import read_lines, run

POLYNOMIAL = Table("Criterion", "Seeds of 200")
ADVICE = Table(
    "Station",
    "Recommendations",
    "Fuel above the optimum: mean (worst)",
    "95 % meet demand within",
    "Saving claimed, and true",
    "Its 95 % interval covers",
)
MAP = Table("Method", "Line 1", "2", "3", "4", "5", "Worst point")
STATION = Table("Prediction by", "A", "B", "C", "D", "E", "Mean", "95 % of all are under")
SIGNALS = (
    "discharge_temperature",
    "suction_temperature",
    "discharge_pressure",
    "suction_pressure",
    "speed",
    "flow",
)
KELVIN, ATMOSPHERE = 273.15, 101.325  # the export is in °C and kPa gauge


def published_polynomial():
    for criterion in ("regularity", "bias"):
        found = sum(recovers_published(seed, criterion) for seed in range(200))
        POLYNOMIAL.row(f"`{criterion}`", found)


def advice():
    unsafe = 0
    for name, measure in [
        ("Simulator", lambda: simulated_advice_quality(13)),
        ("Power laws; speeds change every cycle", lambda: advice_quality(power_law, 11, hold=1)),
        ("Cubic map; speeds change hourly", lambda: advice_quality(cubic_map, 12, hold=12)),
    ]:
        found = measure()
        unsafe += found.unsafe
        ADVICE.row(
            name,
            f"{found.count:,}",
            percent(found.excess_fuel, found.worst_excess, 3),
            percent(found.missed_demand),
            f"{percent(found.claimed_saving)}, {percent(found.true_saving)}",
            percent(found.covered, digits=0),
        )
    print(f"\nOf these recommendations, {unsafe} break a limit.")
    return not unsafe


def real_map():
    names = "Dutypoint's curves", "Interpolation from the two nearest lines", "The fan laws alone"
    for name, lines in zip(names, zip(*map_errors(), strict=True), strict=True):
        means = [percent(errors.mean(), digits=1) for errors in lines]
        MAP.row(name, *means, percent(np.hstack(lines).max(), digits=1))


def by_least_squares(hot, cold, high, low, speed, flow):
    """ln(T2/T1) from the pressure ratio, the speed and the flow, fitted to the last ten cycles."""
    with np.errstate(all="ignore"):  # a term with a bad reading is left out
        ratio = np.log((high + ATMOSPHERE) / (low + ATMOSPHERE))
        terms = np.column_stack([ratio**0, ratio, speed**2 / (cold + KELVIN) / 3e5, flow / speed])
    rise, found = np.log((hot + KELVIN) / (cold + KELVIN)), []
    for now in range(1, len(hot)):
        first = max(now - 10, 0)
        own = terms[first : now + 1, np.isfinite(terms[first : now + 1]).all(axis=0)]
        found.append(own[-1] @ np.linalg.lstsq(own[:-1], rise[first:now])[0])
    return (cold[1:] + KELVIN) * np.exp(found) - KELVIN


def errors_by_method(signals):
    """Of one machine, by method and cycle, in the cycles that every method predicts."""
    rows = np.array([[own[name]["value"] for name in SIGNALS] for own in signals], float)
    ours = np.array([own[SIGNALS[0]]["expected"] for own in signals], float)
    known = np.isfinite(rows[:, :2]).all(axis=1)
    hot = rows[known, 0]
    errors = np.abs([ours[known][1:], by_least_squares(*rows[known].T), hot[:-1]] - hot[1:])
    return errors[:, np.isfinite(errors).all(axis=0)]


def real_compressors():
    signals, history = defaultdict(list), data("compressors/station-12h.csv")
    with tempfile.TemporaryDirectory() as out:
        run("replay", PLANTS / "real-compressors.toml", history, "--out", out)
        for assessment in read_lines(Path(out) / "assessments.jsonl"):
            if assessment["state"] == "running":
                signals[assessment["machine"]].append(assessment["signals"])
    errors = [errors_by_method(own) for _, own in sorted(signals.items())]
    names = "Dutypoint", "Least squares on the last ten cycles", "The last value"
    for at, name in enumerate(names):
        medians = [np.median(own[at]) for own in errors]
        figures = *medians, np.mean(medians), np.quantile(np.hstack(errors)[at], 0.95)
        STATION.row(name, *(f"{figure:.2f} K" for figure in figures))
    print(f"\nThese are of {np.hstack(errors).shape[1]:,} machine-cycles.")


if __name__ == "__main__":
    run_parts(advice, real_map, published_polynomial, real_compressors)
