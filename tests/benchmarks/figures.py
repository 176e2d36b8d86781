"""`make bench`: measures every figure in docs/figures.md."""

import csv
import os
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from dutypoint.models.gmdh.lesson import Lesson
from dutypoint.models.gmdh.tracking import TrackingModel
from tests.support.closed_loop import simulated_advice_quality
from tests.support.foreign_station import cubic_map, power_law
from tests.support.measures import (
    advice_quality,
    recovers_published,
    skab_labels,
    temperature_errors,
)
from tests.support.outside import DATA
from tests.support.processes import read_lines, run

CRITERIA = ("regularity", "bias")


def replayed(plant, history):
    with tempfile.TemporaryDirectory() as out:
        run("replay", DATA.parent / "cases" / plant, history, "--out", out)
        return read_lines(Path(out) / "assessments.jsonl")


def published_polynomial():
    for criterion in CRITERIA:
        found = sum(recovers_published(seed, criterion) for seed in range(200))
        print(f"Published polynomial, {criterion}: recovered on {found} of 200 seeds")


def advice():
    for name, measure in [
        ("simulator", lambda: simulated_advice_quality(13)),
        ("power law", lambda: advice_quality(power_law, 11, hold=1)),
        ("cubic map", lambda: advice_quality(cubic_map, 12, hold=12)),
    ]:
        q = measure()
        print(
            f"Advice, {name}: {q.count} recommendations, fuel {q.excess_fuel:+.3%} on the optimum, "
            f"95 % within {q.missed_demand:.2%} of demand, {q.unsafe} break a limit, "
            f"saving claimed {q.claimed_saving:.2%} and true {q.true_saving:.2%}"
        )


def real_compressors():
    errors = temperature_errors(
        replayed("real-compressors.toml", DATA / "compressors/station-12h.csv")
    )
    medians = {machine: round(float(np.median(own)), 2) for machine, own in sorted(errors.items())}
    mean = np.mean([np.median(own) for own in errors.values()])
    print(
        f"Real compressors: {sum(map(len, errors.values()))} cycles, {medians}, mean {mean:.2f} K"
    )


def predict_then_learn(x, y, criterion):
    lesson = Lesson(500)
    for row, value in zip(x[:500], y[:500], strict=True):
        lesson.add(row, value)
    model, errors, covered = TrackingModel.start(lesson.fit(criterion), criterion, [], 1000), [], []
    for row, value in zip(x[500:], y[500:], strict=True):
        prediction = model.predict(row)
        errors.append(value - prediction.mean)
        covered.append(abs(errors[-1]) <= prediction.half_width)
        model.learn(prediction, value)
        if model.reselection_due:
            model.reselect()
    return np.sqrt(np.mean(np.square(errors))), np.mean(covered)


def gas_turbine():
    paths = sorted(DATA.glob("gas-turbine/*.csv"))
    names = next(csv.reader(paths[0].read_text().splitlines()))
    years = [np.loadtxt(path, delimiter=",", skiprows=1)[:, :9] for path in paths]
    for criterion in CRITERIA:
        for target in ("TEY", "TAT", "CDP"):
            at = names.index(target)
            found = [predict_then_learn(np.delete(y, at, 1), y[:, at], criterion) for y in years]
            error, coverage = np.mean(found, axis=0)
            print(f"Gas turbine, {criterion}, {target}: RMSE {error:.4f}, coverage {coverage:.1%}")


def skab():
    pairs = []
    for path in sorted(DATA.glob("skab/*/*.csv")):
        flags = {a["time"]: a["anomaly"] for a in replayed("pump-rig.toml", path)}
        pairs += [(flags[time], label) for time, label in skab_labels(path).items()][400:]
    flag, label = np.array(pairs).T
    f1 = 2 * (flag & label).sum() / (flag.sum() + label.sum())
    print(f"SKAB: F1 {f1:.2f} at {flag[~label].mean():.1%} false alarms")


if __name__ == "__main__":
    published_polynomial()
    advice()
    if not DATA.exists():
        raise SystemExit(f"The other figures need the public data; {DATA} is not there.")
    real_compressors()
    gas_turbine()
    skab()
