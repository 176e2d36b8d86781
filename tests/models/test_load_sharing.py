import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from dutypoint.models.characteristic import Characteristic
from dutypoint.models.load_sharing import Objective, cheapest, line_ups, split_load

SPEEDS = np.linspace(0.85, 1.02, 400)
CONDITIONS = np.array([0.9, 0.7, 0.8])


def flow(speeds):
    return np.array([360, 350, 370]) * speeds**2


def fuel(speeds):
    return 0.2 + np.array([1.0, 1.05, 1.1]) * speeds**6


def machines():
    flows, fuels = flow(SPEEDS[:, None]).T, fuel(SPEEDS[:, None]).T
    return [
        Characteristic(SPEEDS, *curves) for curves in zip(flows, fuels, CONDITIONS, strict=True)
    ]


@pytest.mark.parametrize("demand", [800, 950, 1100])
@pytest.mark.parametrize(("balance", "gamma"), [("exact", 0), ("exact", 1), ("weighted", 1)])
def test_agrees_with_slsqp_on_the_equations_as_written(balance, gamma, demand):
    k = CONDITIONS / CONDITIONS.sum()
    if balance == "exact":
        cost, gap = lambda n: sum(fuel(n) / (3 * k) ** gamma), lambda n: sum(flow(n)) - demand
    else:
        cost, gap = lambda n: sum(fuel(n)), lambda n: k @ flow(n) - demand / 3
    peer = minimize(
        cost,
        [0.93] * 3,
        bounds=[(0.85, 1.02)] * 3,
        constraints={"type": "eq", "fun": gap},
        tol=1e-12,
    )
    split = split_load(machines(), demand, Objective(balance, gamma, CONDITIONS.mean()))
    assert split.speeds == pytest.approx(peer.x, abs=0.001)
    assert split.cost == pytest.approx(peer.fun, rel=1e-5)
    assert gap(np.array(split.speeds)) == pytest.approx(0, abs=0.001)


@given(seed=st.integers(0, 10**6), fill=st.floats(0.001, 0.999))
def test_is_as_cheap_as_enumeration_on_curves_that_are_not_convex(seed, fill):
    random, at = np.random.default_rng(seed), np.linspace(0, 1, 150)
    flows = [100 + random.uniform(1, 60) * at for _ in range(3)]
    fuels = [5 + at + random.uniform(-0.45, 0.45) * at**2 for _ in range(3)]
    demand = 300 + fill * (sum(f[-1] for f in flows) - 300)
    rest = demand - flows[0][:, None] - flows[1]
    best = (
        fuels[0][:, None] + fuels[1] + np.interp(rest, flows[2], fuels[2], np.inf, np.inf)
    ).min()
    curves = [Characteristic(at, q, g, 1.0) for q, g in zip(flows, fuels, strict=True)]
    split = split_load(curves, demand, Objective("exact", 0, 1))
    assert split.cost <= best * 1.0005
    assert sum(
        np.interp(s, at, q) for s, q in zip(split.speeds, flows, strict=True)
    ) == pytest.approx(demand)


@pytest.mark.parametrize("demand", [780, 1124])
def test_a_demand_out_of_reach_has_no_answer(demand):
    assert split_load(machines(), demand, Objective("exact", 0, 1)) is None


def test_line_ups_come_by_fewest_changes_and_keep_what_is_not_free():
    found = ["".join(sorted(line_up)) for line_up in line_ups(frozenset("ab"), "bc")]
    assert found == ["ab", "a", "abc", "ac"]


@pytest.mark.parametrize("seed", range(4))
def test_the_cheapest_line_up_is_that_of_trying_every_one(seed):
    random, speeds = np.random.default_rng(seed), np.linspace(0.6, 1, 41)
    machines = {
        name: Characteristic(speeds, size * speeds, size * (idle + speeds**power), 1.0)
        for name, (size, idle, power) in zip(
            "ABCDEF", random.uniform([1, 0.1, 2], [3, 0.4, 3], (6, 3)), strict=True
        )
    }
    tolls = {up: 0.02 * len(up ^ {"A", "B"}) for up in line_ups(frozenset("AB"), "ABCDEF")}
    objective, demand = Objective("exact", 0, 1), random.uniform(3, 8)
    splits = {up: split_load([machines[n] for n in sorted(up)], demand, objective) for up in tolls}
    costs = {up: split.cost + tolls[up] for up, split in splits.items() if split}
    found = cheapest(machines, tolls, demand, objective)
    assert (frozenset(found.speeds), found.cost) == min(costs.items(), key=lambda item: item[1])


def test_too_little_demand_is_served_only_with_a_surplus():
    speeds, objective = np.linspace(0.6, 1, 5), Objective("exact", 0, 1)
    machines, tolls = {"A": Characteristic(speeds, speeds, speeds**2, 1.0)}, {frozenset("A"): 0}
    assert cheapest(machines, tolls, 0.4, objective) is None
    assert cheapest(machines, tolls, 0.4, objective, surplus=True).speeds == pytest.approx(
        {"A": 0.6}
    )
