"""The models beside their peers, in CPU time.

python -m tests.benchmarks.model_speed [learning] [selection] [fuzzy]
"""

import json
import subprocess
import sys
from pathlib import Path
from time import process_time

import numpy as np

from dutypoint.models.fuzzy import Scale, infer
from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.polynomial import Polynomial
from dutypoint.models.gmdh.tracked_fit import TrackedFit
from dutypoint.models.gmdh.tracking import TrackingModel
from dutypoint.models.gmdh.training_rows import TrainingRows
from tests.benchmarks.tables import AtLeast, percent, speed
from tests.support.fuzzy_rules import ALONE, ANCHORS, TOGETHER, in_scikit_fuzzy, some_values
from tests.support.outside import DATA, PEERS

WARM_UP = 500  # rows
COLUMNS = ["AT", "AP", "AH", "AFDP", "GTEP", "TIT", "TAT", "CDP", "TEY"]


def peer(name, *arguments):
    command = [PEERS, Path(__file__).with_name("model_peers.py"), name]
    return json.loads(subprocess.check_output(command, input=json.dumps(arguments), text=True))


def timed(work, *arguments):
    """The answer, and the least time of three."""
    times = []
    for _ in range(3):
        began = process_time()
        answer = work(*arguments)
        times.append(process_time() - began)
    return answer, min(times)


def tracked(x, y):
    training = TrainingRows(WARM_UP)
    for row, value in zip(x[:WARM_UP], y, strict=False):
        training.add(row, value)
    model = TrackingModel(TrackedFit.start(training.fit("regularity", []), "regularity", [], 1000))
    predicted, began = [], process_time()
    for row, value in zip(x[WARM_UP:].tolist(), y[WARM_UP:], strict=True):
        model.predict(row)
        predicted.append(model.mean)
        if model.learn(value):
            model.end_block()
    return predicted, process_time() - began


def least_squares(x, y, forgetting=0.995):
    """Recursive, on all 45 terms, as a textbook has it. It too makes its terms from each row."""
    (left, right), middle, spread = np.triu_indices(9), x[:WARM_UP].mean(0), x[:WARM_UP].std(0)
    weights, covariance, predicted = np.zeros(45), 100 * np.eye(45), []
    for number, (row, value) in enumerate(zip(x, y, strict=True)):
        if number == WARM_UP:
            began = process_time()
        u = np.append(1.0, (row - middle) / spread)
        terms = u[left] * u[right]
        predicted.append(mean := weights @ terms)
        direction = covariance @ terms
        gain = direction / (forgetting + terms @ direction)
        weights = weights + gain * (value - mean)
        covariance = (covariance - np.outer(gain, terms @ covariance)) / forgetting
    return predicted[WARM_UP:], process_time() - began


def learning():
    """A real gas turbine's energy yield, from its eight other signals, a row at a time."""
    table = np.genfromtxt(DATA / "gas-turbine" / "gt_2013.csv", delimiter=",", names=True)
    x, y = np.column_stack([table[name] for name in COLUMNS[:-1]]), table[COLUMNS[-1]].tolist()
    found = {
        "Dutypoint": min((tracked(x, y) for _ in range(3)), key=lambda run: run[1]),
        "recursive least squares in NumPy": min(
            (least_squares(x, y) for _ in range(3)), key=lambda run: run[1]
        ),
        "River": peer("river", Basis.around(x).expand(x).tolist(), y, WARM_UP),
    }
    errors = {
        name: np.sqrt(np.mean(np.subtract(predicted, y[WARM_UP:]) ** 2))
        for name, (predicted, _) in found.items()
    }
    (predicted, ours), error = found.pop("Dutypoint"), errors["Dutypoint"]
    for name, (_, seconds) in found.items():
        speed(
            f"Predict and learn, with refits, against {name}",
            seconds / ours,
            "times as fast",
            note=f"{1e6 * ours / len(predicted):.1f} µs a row; RMSE {error:.3f} against "
            f"{errors[name]:.3f} MWh",
            provided=error <= errors[name],
            **({} if name == "River" else {"must": AtLeast(3), "aim": AtLeast(10)}),
        )


def regularity(terms, y, a, b):
    """Symmetric: fitted on either part and judged on the other."""
    design = np.column_stack([np.ones(len(y)), terms])
    return sum(
        np.sum((design[test] @ np.linalg.lstsq(design[fit], y[fit])[0] - y[test]) ** 2)
        for fit, test in ((a, b), (b, a))
    )


def selection():
    """Five inputs give 20 terms, of which 12 are in the truth."""
    random = np.random.default_rng(0)
    x, basis = random.uniform(size=(2000, 5)), Basis(np.zeros(5))
    terms, truth = basis.expand(x), random.normal(size=20) * (random.permutation(20) < 12)
    y = terms @ truth + random.normal(0, 0.02, len(x))
    fitted, ours = timed(Polynomial.fit, x, y, basis)
    place = np.arange(len(y)) % 10  # the product's parts A and B; it keeps a tenth apart
    a, b = np.flatnonzero(place % 2 == 0), np.flatnonzero((place % 2 == 1) & (place < 9))
    rows = np.concatenate([a, b])
    for method, aim in (("Multi", None), ("Combi", AtLeast(100))):
        task = terms[rows].tolist(), y[rows].tolist(), len(b) / len(rows)
        best, theirs = peer("select", method, *task)
        own, other = (regularity(terms[:, chosen], y, a, b) for chosen in (fitted.terms, best))
        speed(
            f"Choosing among 20 terms on 2,000 rows, against the `gmdh` package's {method}",
            theirs / ours,
            "times as fast",
            aim=aim,
            note=f"{1e3 * ours:.2f} ms; the criterion is {percent(own / other - 1)} above",
        )


def fuzzy(points=245):
    """With an output universe in steps of 0.005, about the coarsest that agrees within 0.01."""
    cases, rules, scales = (
        some_values(300),
        ALONE + TOGETHER,
        {n: Scale(a) for n, a in ANCHORS.items()},
    )

    def conditions():
        return [
            infer(rules, {n: scales[n].memberships(v) for n, v in c.items()}).condition
            for c in cases
        ]

    (found, ours), scikit, began = timed(conditions), in_scikit_fuzzy(points), process_time()
    theirs = {"scikit-fuzzy": (list(map(scikit, cases)), process_time() - began)}
    theirs["pyfuzzylite"] = peer(
        "fuzzylite", ANCHORS, [(r.when, r.then) for r in rules], cases, points
    )
    for name, (other, seconds) in theirs.items():
        gap = np.abs(np.subtract(found, other)).max()
        speed(
            f"Fuzzy condition, against {name}",
            seconds / ours,
            "times as fast",
            aim=AtLeast(50),
            note=f"{1e6 * ours / len(cases):.1f} µs; equal within {gap:.3f}",
            provided=gap < 0.01,
        )


if __name__ == "__main__":
    for part in sys.argv[1:] or ["learning", "selection", "fuzzy"]:
        {"learning": learning, "selection": selection, "fuzzy": fuzzy}[part]()
