"""A fit and the limits on speed, against the same equations in NumPy."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dutypoint.models.similarity.fit import FleetFit
from dutypoint.models.similarity.machine_curves import Conditions, Run
from dutypoint.models.triangles import LOWER
from dutypoint.twin.core import snapshot
from dutypoint.twin.kinds.compressor.priors import temperature_prior
from dutypoint.twin.kinds.compressor.temperatures import Duty, TemperatureCurve
from tests.support.compressor_scene import Scene

SIGNAL, DUTY = "discharge_temperature", Duty(Conditions(1.0), 290.0, 1.35)
LINE = [["4000 rpm", "13000 m3/h"], ["4700 rpm", "15000 m3/h"], ["5000 rpm", "17500 m3/h"]]


def discharge_terms(run):
    x, s = run.phi - 1, run.n - 1
    return np.array([1, x, x**2, s, x**3, x * s, s**2])


@pytest.mark.parametrize("cycles", [7, 12, 41, 48])
def test_a_fit_is_a_kalman_filter_whose_curves_wear(cycles):
    """At the 48th cycle it is solved again, from rows that have also been forgotten a little."""
    prior = replace(temperature_prior(SIGNAL, "f"), freed=np.zeros(7))
    fit, random = FleetFit.of({"A": prior, "B": prior}, 0, math.inf), np.random.default_rng(0)
    curves = [TemperatureCurve(SIGNAL, fit, name, 1.0) for name in "AB"]
    own = np.diag(prior.own**2) + prior.own_level**2 * np.outer(prior.mean, prior.mean)
    theta = np.tile(prior.mean, 2)
    covariance = np.kron(np.ones((2, 2)), prior.shared) + np.kron(np.eye(2), own)
    rows = []
    for cycle in range(1, cycles + 1):
        for place, curve in enumerate(curves):
            run = Run(random.uniform(0.9, 1.1), 1 + (-1) ** cycle * random.uniform(0.4, 0.5), 1.0)
            value = discharge_terms(run) @ prior.mean * random.normal(1.02, 0.002)
            curve.offer(run, 290 * 1.35 ** (0.29 * value), DUTY)
            rows.append(("AB"[place], np.kron(np.eye(2)[place], discharge_terms(run)), value))
        fit.end_cycle(0.01)
        if cycle % 12 and cycle < cycles:
            continue
        for name, row, value in rows:
            gain = covariance @ row / (row @ covariance @ row + fit.sources[name].variance + 1e-6)
            theta = theta + gain * (value - row @ theta)
            covariance = covariance - np.outer(gain, row @ covariance)
        rows, days = [], 0.12 * (cycle % 12 == 0)
        wear = np.kron(0.004**2 + 0.0015**2 * np.eye(2), np.ones((7, 7))) * np.outer(theta, theta)
        covariance = covariance + days * (wear + np.diag(np.tile(0.04 * prior.own, 2) ** 2))
    terms = discharge_terms(Run(1.02, 1.45, 1.0))
    value, error = fit.read("B", terms.tolist())
    assert value == pytest.approx(terms @ theta[7:], rel=1e-9 if cycles < 48 else 1e-3)
    expected = math.sqrt(terms @ covariance[7:, 7:] @ terms)
    assert error == pytest.approx(expected, rel=1e-6 if cycles < 48 else 0.02)


def envelope_under(**keys):
    scene = Scene({f"types.gpa.{key}": value for key, value in keys.items()})
    scene.run(6)
    twin = scene.twin
    return (
        twin.adviser.optimizer.machines["GPA3"],
        twin.station.state,
        twin._last_cycle.machines[2].values,
    )


def error_of(fit, terms):
    """Of the third machine, once the fit's block has ended."""
    covariance = LOWER.unpacked(fit.stored().settled[1])[-len(terms) :, -len(terms) :]
    return math.sqrt(terms @ covariance @ terms)


def test_margins_are_those_of_the_equations():
    machine, state, readings = envelope_under(surge_line=LINE)
    head, heat, limits = state.curves.head, state.temperatures[SIGNAL], machine.limits
    for fit in (head, heat):
        while fit.stored().cycles % 12:
            fit.end_cycle(0.0)
    factor = math.exp(state.head.rise()) * max(limits.changes["head"].proven, 1)
    speed, duty = machine.unit.to_si(4850), limits.duty
    now, later = (limits.machine.curves.run_at(speed, duty.conditions, f) for f in (1, factor))
    x, s = later.phi - 1, later.n - 1
    terms = np.array([1, x, x**2, x**3, s, x * s, s**2, x**2 * s, x * s**2, later.z])
    error = (2.5 * error_of(head, terms) / -later.slope / later.phi + 0.002) * later.flow
    values = [discharge_terms(run) @ heat.of_machine("GPA3") for run in (now, later)]
    values.append(values[0] + error_of(heat, discharge_terms(now)))
    ratio = readings["pressure_ratio"]
    warm, warmer, unsure = duty.suction_temperature * ratio ** (0.29 * np.array(values))
    least, per_volume = 14_000 / 60, now.per_volume
    expected = {
        "surge_line": (later.flow / per_volume - 1.1 * 16_250 / 3600, error / per_volume),
        "min_flow": (later.flow - least, error + 0.02 * least / 4),
        "max_discharge_temperature": (
            333.15 - max(warm, warmer),
            2.5 * (unsure - warm) + 0.003 * 333.15 / 4,
        ),
    }
    found = {m.name: (m.slack, m.error) for m in machine.margins(4850) if m.name in expected}
    assert found == {name: pytest.approx(own, rel=1e-6) for name, own in expected.items()}


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"surge_line": LINE},
        {"min_flow": "17500 Sm3/min", "max_exhaust_temperature": "480 degC"},
    ],
)
def test_a_scan_forbids_the_speeds_that_judging_each_one_does(keys):
    machine, *_ = envelope_under(**keys)
    limits, speeds, seen = machine.limits, np.arange(3500.0, 5800, 5).tolist(), set()
    for first, safe_from in enumerate([math.inf, 4400, 4612, 4800, 5000, 3000]):
        scan = limits.scan(speeds[first:], machine.unit.scale, safe_from)
        for speed, name in zip(speeds[first:], scan.blocked, strict=True):
            run = machine.at(speed)
            broken = [m.name for m in limits.margins(run) if not m.spare(speed >= safe_from) >= 0]
            assert name == (broken[-1] if broken and run.flow > 0 else name and "fitted_region")
        seen |= set(scan.blocked)
    assert len(seen) > 2
    wild = limits.scan([math.nan, -1.0, 0.0, 1e300, math.inf], 1.0, math.nan)
    assert wild.stretches == limits.scan([], 1.0, 0.0).stretches == []


def test_what_a_station_remembers_of_three_compressors_is_small():
    assert len(snapshot.encode(envelope_under()[1])) < 100_000
