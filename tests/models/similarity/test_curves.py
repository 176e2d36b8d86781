"""Curves in fan-law coordinates, against machines whose true curves have another form."""

from itertools import groupby

import numpy as np
import pytest

from dutypoint.models.similarity.cubic import root_of_cubic
from dutypoint.models.similarity.curves import StationCurves
from dutypoint.models.similarity.learning import Sample, learn
from dutypoint.models.similarity.machine_curves import Conditions
from dutypoint.models.similarity.stored import Reference
from dutypoint.models.similarity.terms import head_terms, usual_energy, usual_head
from dutypoint.models.similarity.vendor_map import SpeedLine, prior_from_map
from tests.support.outside import data

WEAR = {"A": 1.0, "B": 0.95, "C": 0.98}
CYCLE = 1 / 288


def pump(speed, head, wear):
    """Flow and power. The head falls with the power 2.3 of the flow."""
    phi = ((1.2 - head / (wear * speed**2)) / 0.2) ** (1 / 2.3)
    return phi * speed, speed**3 * (0.5 + 0.55 * np.sin(phi) / np.sin(1)) / wear + 0.02


def unlearned():
    return StationCurves.unlearned(
        "pump",
        {name: Reference(1, 1, 1, 1) for name in WEAR},
        {name: usual_head("pump", "p") for name in WEAR},
        {name: usual_energy("pump", "p") for name in WEAR},
    )


def run(curves, cycles, line_ups=("ABC",), one_meter=False, wear=WEAR, swing=1.0, seed=0):
    """All at one speed, which the head is tied to."""
    random = np.random.default_rng(seed)
    for cycle in range(cycles):
        load = swing * np.sin(cycle / 23)
        speed, head = 0.9 + 0.06 * load, 0.78 + 0.05 * load
        true = {n: pump(speed, head, wear[n]) for n in line_ups[cycle // 40 % len(line_ups)]}
        read = Conditions(head * random.normal(1, 0.002))
        samples = {
            name: Sample(
                speed * random.normal(1, 0.0004),
                read,
                None if one_meter else flow * random.normal(1, 0.005),
                power * random.normal(1, 0.004),
            )
            for name, (flow, power) in true.items()
        }
        total = sum(flow for flow, _ in true.values()) * random.normal(1, 0.004)
        learn(curves, samples, total if one_meter else None, CYCLE)
    return curves


def misses(curves, name, speed, head, wear=WEAR):
    """Of flow and power as shares, and of flow in its own standard errors."""
    said, (flow, power) = (
        curves.operation(name, speed, head),
        pump(speed, head, wear[name]),
    )
    error = curves.error([said], per_flow=1)
    return abs(said.flow / flow - 1), abs(said.energy / power - 1), abs(said.flow - flow) / error


@pytest.mark.parametrize("one_meter", [False, True])
def test_speeds_that_were_never_run_at_this_head_are_predicted(one_meter):
    curves = run(unlearned(), 900, ("ABC", "AB", "BC", "AC"), one_meter)
    for name in WEAR:
        for speed, head in [(0.93, 0.78), (0.88, 0.78), (0.9, 0.74)]:
            flow, power, in_errors = misses(curves, name, speed, head)
            assert (flow < 0.015, power < 0.01, in_errors < 3.5) == (True, True, True)


def test_one_meter_and_one_line_up_do_not_tell_the_machines_apart():
    curves = run(unlearned(), 600, one_meter=True)
    runs = [curves.operation(name, 0.9, 0.78) for name in WEAR]
    assert curves.error(runs, per_flow=1) < 0.01 < 0.03 < curves.error(runs[:1], per_flow=1)
    assert all(misses(curves, name, 0.9, 0.78)[2] < 3 for name in WEAR)


def test_noise_on_a_point_that_stands_still_teaches_no_slope():
    curves = run(unlearned(), 900, swing=0)
    assert misses(curves, "A", 0.9, 0.78)[0] < 0.003
    assert misses(curves, "A", 0.95, 0.78)[2] < 2
    assert curves.error([curves.operation("A", 0.95, 0.78)], per_flow=1) > 0.02


def test_a_machine_that_never_ran_borrows_from_its_sisters_with_wide_errors():
    curves = run(unlearned(), 600, ("AB",))
    seen, unseen = (curves.operation(name, 0.93, 0.78) for name in "AC")
    assert misses(curves, "C", 0.93, 0.78)[0] < 0.04
    assert curves.phi_error(unseen) > 10 * curves.phi_error(seen)


def test_an_unrecorded_overhaul_is_followed_and_the_shape_is_kept():
    mended = WEAR | {"B": 1.02}
    curves = run(run(unlearned(), 600), 15, wear=mended, swing=0, seed=1)
    assert max(misses(curves, "B", 0.94, 0.8, mended)[:2]) < 0.015
    assert max(misses(curves, "A", 0.94, 0.8)[:2]) < 0.006


def test_a_spike_is_set_aside():
    curves = run(unlearned(), 300)
    before = curves.head.of_machine("A").copy(), curves.ground["A"].least_phi(0.9)
    assert learn(curves, {"A": Sample(0.9, Conditions(0.78), 0.5, 1.0)}, None, 0)["A"].is_odd
    assert curves.head.of_machine("A") == pytest.approx(before[0])
    assert curves.ground["A"].least_phi(0.9) == before[1]


def test_forgetting_one_machine_leaves_the_others():
    learned = run(unlearned(), 400)
    curves = learned.forgetting("B")
    old, new = ([c.phi_error(c.operation(n, 0.9, 0.78)) for n in "AB"] for c in (learned, curves))
    assert (new[0] < 2 * old[0], new[1] > 10 * old[1]) == (True, True)
    assert (curves.ground["B"].is_empty, misses(curves, "A", 0.9, 0.78)[0] < 0.005) == (True, True)


def test_known_ground_is_the_least_flow_that_was_run_at():
    ground = run(unlearned(), 600).ground["A"]
    least = pump(0.84, 0.73, 1.0)[0] / 0.84
    assert ground.least_phi(0.84) == pytest.approx(least, rel=0.015)
    assert ground.least_phi(0.9) > 1.05 * least


def real_map():
    rows = [line.split(",") for line in data("compressors/map/head.csv").read_text().split()]
    parts = [
        np.array([row[-2:] for row in part]) for _, part in groupby(rows, lambda r: r[0] == "x")
    ]
    for head, points in zip(parts[::2], parts[1::2], strict=True):
        flow, kj_kg = points.astype(float).T
        yield SpeedLine(float(head[0, 1]) / 8848, flow / 18_000, kj_kg / 135)


def from_surge_to_choke(line):
    flows = np.linspace(line.flow.min(), line.flow.max(), 30)
    order = line.flow.argsort()
    heads = np.interp(flows, line.flow[order], line.head[order])
    return np.array([flows / line.speed, heads / line.speed**2])


def map_errors():
    """Of the head along each speed line, from the other four: ours, by a straight line through
    the two nearest in fan-law coordinates, and by one curve in those for all."""
    lines = list(real_map())
    for line in lines:
        others = [other for other in lines if other is not line]
        mean = prior_from_map(usual_head("compressor", ""), others).mean
        said = head_terms(line.flow / line.speed, line.speed) @ mean * line.speed**2
        phi, psi = np.hstack([(o.flow / o.speed, o.head / o.speed**2) for o in others])
        plain = np.polyval(np.polyfit(phi, psi, 2), line.flow / line.speed) * line.speed**2
        a, b = sorted(others, key=lambda other: abs(other.speed - line.speed))[:2]
        share = (line.speed - a.speed) / (b.speed - a.speed)
        curve = np.polyfit(
            *(1 - share) * from_surge_to_choke(a) + share * from_surge_to_choke(b), 3
        )
        scaled = np.polyval(curve, line.flow / line.speed) * line.speed**2
        yield [np.abs(heads / line.head - 1) for heads in (said, scaled, plain)]


def test_each_speed_line_of_a_real_map_follows_from_the_others():
    for ours, _, fan_laws in map_errors():
        assert ours.mean() < min(0.025, fan_laws.mean() / 3)


def test_the_root_of_a_cubic_is_numpys_on_the_first_falling_stretch():
    cubics = np.random.default_rng(0).normal(size=(500, 4))
    cubics[:50, 3] = 0
    grid, found = np.linspace(-2, 2, 4001), 0
    for row in cubics.tolist():
        cubic, root = np.polynomial.Polynomial(row), root_of_cubic(*row, 0, -2, 2)
        falls = cubic.deriv()(grid) < 0
        stretch = np.cumsum(np.append(True, falls[1:] != falls[:-1]))
        own = grid[np.isin(stretch, stretch[falls & (grid > 0)][:1])]
        real = [x.real for x in cubic.roots() if not x.imag]
        true = [x for x in real if own.size and own[0] <= x <= own[-1]]
        assert root == pytest.approx(true[0] if true else np.nan, abs=1e-8, nan_ok=True)
        found += len(true)
    assert found > 100


@pytest.mark.parametrize("factor", [60, 3600])
def test_a_meter_in_a_wrong_unit_for_a_while_leaves_the_curves_as_they_were(factor):
    curves = unlearned()
    run(curves, 300)
    flow, power = pump(0.9, 0.78, WEAR["A"])
    for _ in range(60):
        wrong = {"A": Sample(0.9, Conditions(0.78), factor * flow, power)}
        assert learn(curves, wrong, None, CYCLE)["A"].is_odd
    found = curves.machines["A"].curves.run_at(0.9, Conditions(0.78))
    assert (found.flow, found.energy) == pytest.approx((flow, power), rel=0.01)
