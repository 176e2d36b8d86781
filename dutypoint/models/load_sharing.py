"""Sharing a flow among machines in parallel (Horbiichuk, Kovaliv and Zaiachuk 2009).

    k_i = kT_i / Σ kT                                  load coefficients of the m running machines
    exact:     min Σ G_i / (m k_i)^γ   with  Σ Q_i = Q
    weighted:  min Σ G_i               with  Σ k_i Q_i = Q / m      (the paper's equations 5 and 9)

kT: condition; G: fuel flow or power; Q: flow; γ: the weight given to health.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from operator import mul
from typing import Literal

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.characteristic import Characteristic, cheapest_speeds

Balance = Literal["exact", "weighted"]

_PRICES = np.linspace(0, 4, 81)  # over the usual cost of a unit of flow
_MOST_LINE_UPS = 4096
_MOST_SPLITS = 64  # line-ups that are worked out in full, most promising first


def load_coefficients(conditions: Sequence[float]) -> list[float]:
    """
    >>> load_coefficients([0.9, 0.6, 0.5])
    [0.45, 0.3, 0.25]
    """
    return [condition / sum(conditions) for condition in conditions]


@dataclass(slots=True)
class Objective:
    balance: Balance
    health_weight: float
    # The mean condition of the machines running now, in place of each line-up's own mean. It
    # changes no split; without it, a line-up of equally worn machines would look healthy.
    usual_condition: float

    def energy_weight(self, condition: float) -> float:
        exponent = self.health_weight if self.balance == "exact" else 0.0
        return math.pow(self.usual_condition / condition, exponent)

    def energy_weights(self, conditions: Sequence[float]) -> Floats:
        return np.array(list(map(self.energy_weight, conditions)))

    def flow_weights(self, conditions: Sequence[float]) -> list[float]:
        if self.balance == "exact":
            return [1.0] * len(conditions)
        return [len(conditions) * k for k in load_coefficients(conditions)]


@dataclass(slots=True)
class Split:
    speeds: list[float]
    cost: float  # the objective's value


def split_load(
    machines: Sequence[Characteristic], demand: float, objective: Objective
) -> Split | None:
    """The cheapest speeds at which these machines carry the demand; None if they cannot."""
    conditions = [machine.condition for machine in machines]
    weights = objective.flow_weights(conditions), list(map(objective.energy_weight, conditions))
    found = cheapest_speeds(machines, *weights, demand)
    return found and Split(*found)


@dataclass(slots=True)
class Choice:
    speeds: dict[str, float]  # of the machines that run
    cost: float  # the objective's value, with its line-up's toll


def cheapest(
    machines: Mapping[str, Characteristic],
    tolls: Mapping[frozenset[str], float],
    demand: float,
    objective: Objective,
    surplus: bool = False,
) -> Choice | None:
    """The best of the line-ups in `tolls`, which says what the starts and stops of each cost.

    With `surplus`, a line-up whose least flow is too much runs at that flow, and recycles the rest.
    A line-up is skipped where Lagrange's bound shows that it cannot win.
    """
    bounds = {line_up: toll for line_up, toll in tolls.items() if line_up <= machines.keys()}
    if objective.balance == "exact" and len(bounds) > 1:
        bounds = _least_costs(machines, bounds, demand, objective, surplus)
    best = None
    for line_up in sorted(bounds, key=bounds.__getitem__)[:_MOST_SPLITS]:
        if bounds[line_up] >= (best.cost if best else math.inf):
            break
        running, flow = sorted(line_up), demand
        own = [machines[name] for name in running]
        if surplus:
            weights = objective.flow_weights([machine.condition for machine in own])
            least = sum(map(mul, weights, [machine.flow[0] for machine in own]))
            flow = max(demand, least * (1 + 1e-9))
        split = split_load(own, flow, objective)
        if split and (best is None or split.cost + tolls[line_up] < best.cost):
            speeds = dict(zip(running, split.speeds, strict=True))
            best = Choice(speeds, split.cost + tolls[line_up])
    return best


def _least_costs(
    machines: Mapping[str, Characteristic],
    tolls: Mapping[frozenset[str], float],
    demand: float,
    objective: Objective,
    surplus: bool,
) -> dict[frozenset[str], float]:
    """Of the line-ups that can serve: toll + max over λ ≥ 0 of λ Q + Σ min (cost - λ flow)."""
    serving = {}
    for line_up, toll in tolls.items():
        least = most = 0.0
        for name, machine in machines.items():
            if name in line_up:
                least, most = least + machine.flow[0], most + machine.flow[-1]
        if demand <= most and (surplus or least <= demand):
            serving[line_up] = toll
    each = list(machines.values())
    if len(serving) < 2 or not (flow := sum(machine.flow[-1] for machine in each)):
        return serving
    weights = [objective.energy_weight(machine.condition) for machine in each]
    prices = abs(sum(map(mul, weights, [machine.energy[-1] for machine in each])) / flow) * _PRICES
    spare = [m.least_spare(w, prices.tolist()) for w, m in zip(weights, each, strict=True)]
    members = np.array([[name in line_up for name in machines] for line_up in serving], dtype=float)
    bounds = (members @ spare + prices * demand).max(axis=1).tolist()
    return {up: toll + bound for (up, toll), bound in zip(serving.items(), bounds, strict=True)}


def line_ups(running: frozenset[str], free: Sequence[str]) -> Iterator[frozenset[str]]:
    """The sets of machines reached by starting or stopping some of `free`, fewest changes first.

    Up to twelve free machines, that is every set.
    """
    tried = 0
    for count in range(len(free) + 1):
        for switched in combinations(free, count):
            if line_up := running.symmetric_difference(switched):
                yield line_up
            if (tried := tried + 1) == _MOST_LINE_UPS:
                return
