"""The compiled curves against the same equations in NumPy, and under wild input."""

import math
from contextlib import suppress
from itertools import product

import numpy as np
import pytest

from dutypoint.models.characteristic import Characteristic, cheapest_speeds, interpolated
from dutypoint.models.gas import Gas
from dutypoint.models.similarity.cubic import root_of_cubic
from dutypoint.models.similarity.curves import StationCurves
from dutypoint.models.similarity.evidence import Evidence
from dutypoint.models.similarity.fitted_machine import error_of_sum
from dutypoint.models.similarity.fleet_prior import FleetPrior
from dutypoint.models.similarity.known_ground import KnownGround
from dutypoint.models.similarity.learning import Sample, learn
from dutypoint.models.similarity.machine_curves import Conditions, MachineCurves, Run
from dutypoint.models.similarity.stored import Reference
from dutypoint.models.similarity.terms import head_terms, usual_energy, usual_head
from dutypoint.models.triangles import LOWER
from dutypoint.twin.core import snapshot
from dutypoint.twin.kinds.compressor.gas_library import load_gas_library

REFERENCE = Reference(500.0, 6.0, 40_000.0, 1.2, 38.0, 0.9)
CONDITIONS = Conditions(38_000, 40, 55, 1.03, 0.98, 0.89)
FAMILIES = {"A": "one", "B": "one", "C": "other"}
WILD = [math.nan, math.inf, -math.inf, 0.0, -1.0, 1e-300, 1e300, 0.9, 1.0, 1.1]


def flow_and_energy(head, energy, speed, is_pump=False):
    n, psi, z = speed / 500, 38_000 / 40_000 / (speed / 500) ** 2, 0.89 / 0.9 - 1
    s, x = n - 1, np.polynomial.Polynomial([0, 1])
    terms = [1, x, x**2, x**3, s, x * s, s**2, x**2 * s, x * s**2, z]
    cubic = sum(term * c for term, c in zip(terms, head.tolist(), strict=True)) - psi
    x = min((r.real for r in cubic.roots() if not r.imag and cubic.deriv()(r.real) < 0), key=abs)
    r = 40 / 38 * n**3
    w = r * (1 + x) * psi
    terms = [w, w * x, w * x**2, 1, s, (w - 1) ** 2, w * x**3, w * s, w * 0.03, w * -0.02, w * z]
    if is_pump:
        terms = [r, r * x, r * x**2, 1, r * x**3, r * s]
    return np.array([6 * 55 * n * (1 + x), 1.2 * energy @ terms])


@pytest.mark.parametrize("machinery", ["pump", "compressor"])
def test_a_run_is_that_of_the_equations(machinery):
    random, is_pump = np.random.default_rng(0), machinery == "pump"
    for _ in range(30):
        priors = usual_head(machinery, ""), usual_energy(machinery, "")
        head, energy = (p.mean + random.normal(0, 0.02, len(p.mean)) for p in priors)
        speed = random.uniform(490, 540)
        run = MachineCurves(is_pump, REFERENCE, head, energy, 1.0).run_at(speed, CONDITIONS)
        expected = flow_and_energy(head, energy, speed, is_pump)
        assert [run.flow, run.energy] == pytest.approx(expected, rel=1e-9)


def unlearned():
    head, energy = (
        {name: usual("compressor", family) for name, family in FAMILIES.items()}
        for usual in (usual_head, usual_energy)
    )
    return StationCurves.unlearned("compressor", dict.fromkeys(FAMILIES, REFERENCE), head, energy)


def taught(cycles):
    curves, random = unlearned(), np.random.default_rng(1)
    truth = usual_head("compressor", "").mean, usual_energy("compressor", "").mean
    for cycle in range(cycles):
        speed = 510 + 15 * math.sin(cycle / 9)
        read = flow_and_energy(*truth, speed) * random.normal(1, 0.003, (3, 2))
        samples = {n: Sample(speed, CONDITIONS, *own) for n, own in zip("ABC", read, strict=True)}
        learn(curves, samples, None, 1 / 288)
    return curves


def test_the_error_of_a_change_is_that_of_numerical_derivatives():
    curves = taught(48)
    moves = [("A", 525, 0.01, 2.0), ("B", 495, 0.01, 3.0), ("A", 510, -0.01, -2.0)]

    def total(theta):
        head, energy = theta[:30].reshape(3, -1), theta[30:].reshape(3, -1)
        return sum(
            flow_and_energy(head["AB".index(name)], energy["AB".index(name)], speed) @ weights
            for name, speed, *weights in moves
        )

    theta = np.append(curves.head.coefficients, curves.energy.coefficients)
    slopes = np.array([(total(theta + step) - total(theta)) / 1e-6 for step in 1e-6 * np.eye(63)])
    variance = sum(
        own @ LOWER.unpacked(fit.stored().settled[1]) @ own
        for own, fit in zip(np.split(slopes, [30]), (curves.head, curves.energy), strict=True)
    )
    machines = curves.machines
    parts = [(machines[n], machines[n].curves.run_at(s, CONDITIONS), *w) for n, s, *w in moves]
    assert error_of_sum(parts) == pytest.approx(math.sqrt(variance), rel=2e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_free_terms_are_those_of_fitting_every_set(seed):
    random = np.random.default_rng(seed)
    priors = {name: usual_head("compressor", family) for name, family in FAMILIES.items()}
    usual, evidence = priors["A"], Evidence.none(30)
    true = usual.mean + usual.freed * random.normal(size=10) * random.integers(2, size=10)
    for part, place in product(range(2), range(3)):
        terms = head_terms(random.uniform(0.7, 1.3, 60), random.uniform(0.8, 1.2, 60))
        rows = np.zeros((60, 31))
        rows[:, 10 * place : 10 * place + 10] = terms
        rows[:, -1] = terms @ true + random.normal(0, 0.003, 60)
        evidence = evidence.plus(rows / 0.003, part)

    def score(free):
        freed, mean = np.diag((usual.freed * free) ** 2), np.tile(usual.mean, 3)
        own = np.diag(usual.own**2) + usual.own_level**2 * np.outer(usual.mean, usual.mean)
        sisters = [[1, 1, 0], [1, 1, 0], [0, 0, 1]]
        prior = np.kron(sisters, usual.shared + freed) + np.kron(np.eye(3), own + freed / 16)
        misfit = 0.0
        for fitted, judged in (evidence.grams[1:], evidence.grams[:0:-1]):
            news = fitted[:-1, -1] - fitted[:-1, :-1] @ mean
            fit = mean + np.linalg.solve(np.linalg.inv(prior) + fitted[:-1, :-1], news)
            misfit += np.append(fit, -1) @ judged @ np.append(fit, -1)
        return misfit + 10 * sum(free)

    best = min(product(*([False, True] if size else [False] for size in usual.freed)), key=score)
    assert any(best)
    assert tuple(FleetPrior(priors).best_terms(evidence.grams[1:])) == best


@pytest.mark.parametrize("columns", [0, 1, 9])
def test_evidence_fades_as_its_covariance_grows(columns):
    random = np.random.default_rng(columns)
    rows, noisy = random.normal(size=(3, 20, 7)), random.normal(size=(9, 6))
    changes = random.normal(size=(6, columns)) * random.integers(2, size=(6, columns))
    grams, noise = rows.swapaxes(1, 2) @ rows, noisy.T @ noisy
    faded, growth = Evidence.of(grams, noise).after(changes, 0.9), changes @ changes.T
    for before, after in zip(grams, faded.grams / 0.9, strict=True):
        covariances = [np.linalg.inv(gram[:-1, :-1]) for gram in (before, after)]
        assert covariances[1] == pytest.approx(covariances[0] + growth)
        assert covariances[1] @ after[:-1, -1] == pytest.approx(covariances[0] @ before[:-1, -1])
    kept = np.linalg.inv(np.eye(6) + growth @ grams[0, :-1, :-1])
    assert faded.noise == pytest.approx(0.9 * kept.T @ noise @ kept)
    with pytest.raises(IndexError):
        faded.after(np.ones((8, 1)))


def test_the_least_flow_seen_is_the_third_least_of_each_speed():
    random, ground = np.random.default_rng(2), KnownGround()
    n, phi = random.uniform(0.9, 1.1, 400), random.uniform(0.7, 1.2, 400)
    for point in zip(n, phi, phi, strict=True):
        ground.add(Run(*point), 0.0, 0.01)
    bins = np.round(n / 0.02)
    seen = [np.flatnonzero(bins == b)[phi[bins == b].argsort()[2]] for b in np.unique(bins)]
    for speed, bend in product((0.5, 0.95, 1.0, 1.2), (0.3, 1.3)):
        expected = (phi[seen] * np.maximum(speed / n[seen], 1) ** bend).min()
        assert ground.least_phi(speed, bend) == pytest.approx(expected, rel=1e-12)
    assert (ground.most_phi, ground.slowest) == (np.sort(phi)[-3], np.sort(n)[2])


@pytest.mark.parametrize("count", [1, 2, 7, 181])
def test_a_characteristic_is_read_as_numpy_reads_it(count):
    random = np.random.default_rng(count)
    speed, flow = np.sort(random.uniform(1, 2, (2, count)))
    energy, prices = random.uniform(1, 2, count), np.linspace(0, 5, 30)
    curve = Characteristic(speed, flow, energy, 1.0)
    for x in [*random.uniform(0.9, 2.1, 20), *speed[:3], speed[-1]]:
        assert interpolated(x, curve.speed, curve.energy) == pytest.approx(
            np.interp(x, speed, energy)
        )
    spare = (0.7 * energy - prices[:, None] * flow).min(axis=1)
    assert curve.least_spare(0.7, prices.tolist()) == pytest.approx(spare)
    low, high = np.quantile(speed, [0.2, 0.7])
    part, speeds = curve.between(low, high), np.unique(speed.clip(low, high))
    assert (part.speed, part.flow) == (list(speeds), pytest.approx(np.interp(speeds, speed, flow)))


def test_curves_that_were_restored_go_on_to_the_same_bytes():
    curves = taught(53)
    both = curves, snapshot.decode(snapshot.encode(curves), StationCurves)
    for one, _ in product(both, range(30)):
        learn(
            one, {"A": Sample(515, CONDITIONS), "B": Sample(505, CONDITIONS, 370, 1.3)}, 770, 0.01
        )
    assert snapshot.encode(both[0]) == snapshot.encode(both[1])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_wild_values_give_a_result_or_an_error(seed):
    random, curves = np.random.default_rng(seed), taught(14)
    load_gas_library()
    gas = Gas({"methane": 1})

    def wild(count, usual=1.0):
        return np.where(random.random(count) < 0.3, random.choice(WILD, count), usual).tolist()

    for _ in range(150):
        root = root_of_cubic(*wild(4, random.normal(size=4)), 0, -1, 1.5)
        assert math.isnan(root) or -1.01 < root < 1.51
        assert not gas.at(*wild(2, [5e6, 300])).density < 0
        conditions = Conditions(*wild(6, [38_000, 40, 55, 1, 1, 0.9]))
        curves.machines["A"].curves.run_at(*wild(1, 510), conditions)
        assert curves.ground["A"].least_phi(*wild(2)) > 0
        shape = tuple(random.integers(0, 3, random.integers(3)))
        speeds = np.reshape(wild(math.prod(shape), 510), shape)
        assert curves.phi_error(curves.operation("B", speeds, *wild(1, 38_000))).shape == shape
        with suppress(ValueError, IndexError, ZeroDivisionError):
            sizes = random.integers(0, 4, random.integers(4))
            machines = [
                Characteristic(*(wild(size, 1.0 + np.arange(size)) for _ in range(3)), 1.0)
                for size in sizes
            ]
            found = cheapest_speeds(machines, wild(3), wild(random.integers(4)), *wild(1, 3.0))
            assert found is None or len(found[0]) == len(machines)
            for machine in machines:
                machine.between(*wild(2)).least_spare(1.0, wild(4))
        with suppress(IndexError):
            head, energy = (np.ones(size) for size in random.integers(0, 13, 2))
            MachineCurves(False, REFERENCE, head, energy, 1.0).run_at(500, CONDITIONS)
        with suppress(ValueError, ZeroDivisionError):
            samples = {n: Sample(*wild(1, 510), conditions, *wild(2, [390, 1.3])) for n in "AB"}
            learn(curves, samples, *wild(1, 780), 0.01)
