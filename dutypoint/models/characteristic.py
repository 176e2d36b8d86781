# cython: infer_types=True, wraparound=False
"""A machine's flow and cost over its speeds, and the cheapest way to share a flow among several.

Fitted curves need not be convex, so the split is found by dynamic programming, which has no local
optima. The flow is dealt out in equal portions, and the least cost of k of them on i machines is

    F_i(k) = min over j of  F_(i-1)(k - j) + cost_i(j)
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, isfinite, isnan

from dutypoint.models.arrays import Floats, view

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix
else:
    from dutypoint.models.arrays import Matrix

_STEPS = cython.declare(cython.Py_ssize_t, 120)
_PASSES = 3  # each narrows the search to a few steps around the last answer
_INFINITY = cython.declare(cython.double, math.inf)


@cython.ccall
def interpolated(x: float, xs: list[float], ys: list[float]) -> float:
    """As `numpy.interp`: on straight lines between rising xs, and level beyond their ends."""
    low: cython.Py_ssize_t = 0
    high: cython.Py_ssize_t = len(xs) - 1
    while high - low > 1:
        middle = (low + high) // 2
        there: float = xs[middle]
        low, high = (middle, high) if there <= x else (low, middle)
    return _on_line(x, xs[low], xs[high], ys[low], ys[high])


@cython.cfunc
def _on_line(x: float, x0: float, x1: float, y0: float, y1: float) -> float:
    if x0 < x < x1:
        return (y1 - y0) / (x1 - x0) * (x - x0) + y0
    return x if isnan(x) else y1 if x >= x1 else y0


@cython.cfunc
def _listed(values: Any) -> list[float]:
    return values if isinstance(values, list) else np.asarray(values, dtype=float).tolist()


@cython.final
@cython.cclass
@dataclass(init=False, repr=False, eq=False)
class Characteristic:
    """One machine under today's conditions, over the speeds that it may run at. Flow must rise.

    Its `energy` is a fuel flow, a power, or what they cost.
    """

    speed: list[float]
    flow: list[float]
    energy: list[float]
    condition: float

    def __init__(
        self,
        speed: Floats | Sequence[float],
        flow: Floats | Sequence[float],
        energy: Floats | Sequence[float],
        condition: float,
    ) -> None:
        self.speed, self.flow, self.energy = _listed(speed), _listed(flow), _listed(energy)
        self.condition = condition
        if not 0 < len(self.speed) == len(self.flow) == len(self.energy):
            raise ValueError("a characteristic needs a flow and an energy at one or more speeds")

    def between(self, low: float, high: float) -> "Characteristic":
        """The part from one of its speeds to another."""
        first, end = bisect_right(self.speed, low), bisect_left(self.speed, high)
        columns: list[list[float]] = []
        for own in (self.speed, self.flow, self.energy):
            column = own[first:end]
            column.insert(0, interpolated(low, self.speed, own) if columns else low)
            if high > low:
                column.append(interpolated(high, self.speed, own) if columns else high)
            columns.append(column)
        return Characteristic(columns[0], columns[1], columns[2], self.condition)

    def least_spare(self, weight: float, prices: list[float]) -> list[float]:
        """At each of these rising prices λ: the least of weight × energy - λ flow."""
        hull: Matrix = view(np.empty((len(self.flow), 2)))  # the lower one, of flow and cost
        count: cython.Py_ssize_t = 0
        for i in range(len(self.flow)):
            flow: float = self.flow[i]
            cost: float = self.energy[i]
            cost *= weight
            while count > 1:
                run, rise = flow - hull[count - 2, 0], cost - hull[count - 2, 1]
                last_run = hull[count - 1, 0] - hull[count - 2, 0]
                if (hull[count - 1, 1] - hull[count - 2, 1]) * run < rise * last_run:
                    break
                count -= 1
            hull[count, 0], hull[count, 1], count = flow, cost, count + 1
        at: cython.Py_ssize_t = 0
        price: float
        spare = []
        for price in prices:
            while at + 1 < count and (
                hull[at + 1, 1] - price * hull[at + 1, 0] <= hull[at, 1] - price * hull[at, 0]
            ):
                at += 1
            spare.append(hull[at, 1] - price * hull[at, 0])
        return spare


@cython.final
@cython.cclass
class _Share:
    """One machine's part in a split. Flows and costs are weighted."""

    machine: Characteristic
    per_flow: float
    per_energy: float
    least: float
    most: float
    low: float  # the range that is searched
    high: float
    flow: float
    portions: cython.Py_ssize_t  # that fit into that range
    at: cython.Py_ssize_t  # the stretch of its characteristic that was last read

    def __init__(self, machine: Characteristic, per_flow: float, per_energy: float) -> None:
        self.machine, self.per_flow, self.per_energy, self.at = machine, per_flow, per_energy, 0
        self.low = self.least = per_flow * machine.flow[0]
        self.high = self.most = per_flow * machine.flow[len(machine.flow) - 1]

    @cython.cfunc
    def cost(self, share: float) -> float:
        flows, costs, flow = self.machine.flow, self.machine.energy, share / self.per_flow
        while True:
            after: cython.Py_ssize_t = min(self.at + 1, len(flows) - 1)
            x0: float = flows[self.at]
            x1: float = flows[after]
            if flow < x0 and self.at > 0:
                self.at -= 1
            elif flow > x1 and after + 1 < len(flows):
                self.at += 1
            else:
                return self.per_energy * _on_line(flow, x0, x1, costs[self.at], costs[after])


def cheapest_speeds(
    machines: Sequence[Characteristic],
    flow_weights: Sequence[float],
    energy_weights: Sequence[float],
    demand: float,
) -> tuple[list[float], float] | None:
    """With their weighted cost. None if the weighted flows cannot add up to the demand."""
    shares = [_Share(m, flow_weights[i], energy_weights[i]) for i, m in enumerate(machines)]
    one: _Share
    least: float = 0.0
    most: float = 0.0
    for one in shares:
        least, most = least + one.least, most + one.most
    if not (shares and least <= demand <= most * (1 + 2e-9) and isfinite(most - least)):
        return None
    table: Matrix = view(np.empty((2 * len(shares) + 1, max(_STEPS, 2 * len(shares)) + 1)))
    for _ in range(_PASSES):
        reach = 3 * _deal(shares, min(demand, most), table)
        for one in shares:
            one.low, one.high = max(one.flow - reach, one.least), min(one.flow + reach, one.most)
    speeds, cost = [], 0.0
    for one in shares:
        speeds.append(interpolated(one.flow / one.per_flow, one.machine.flow, one.machine.speed))
        cost += one.cost(one.flow)
    return speeds, cost


@cython.cfunc
def _deal(shares: list[_Share], demand: float, table: Matrix) -> float:
    """Sets each machine's flow, and returns the portion. The table's rows are F_0, cost_1, F_1…"""
    one: _Share
    low: float = 0.0
    high: float = 0.0
    for one in shares:
        low, high = low + one.low, high + one.high
    # Counting from the nearer end leaves room for all portions, however the ranges round.
    from_low, steps = demand - low <= high - demand, table.shape[1] - 1
    portion, slack = (demand - (low if from_low else high)) / steps, 1e-12 * fabs(demand)
    to_come: cython.Py_ssize_t = 0  # portions that the later machines can take
    for i in range(len(shares)):
        one = shares[i]
        one.flow, one.portions = one.low if from_low else one.high, 0
        for j in range(steps + 1):
            if j and not one.low - slack <= one.flow + portion * j <= one.high + slack:
                break
            table[2 * i + 1, j], one.portions = one.cost(one.flow + portion * j), j
        to_come += one.portions
    dealt: cython.Py_ssize_t = 0  # that the earlier ones can
    for k in range(steps + 1):
        table[0, k] = _INFINITY if k else 0.0
    for i in range(len(shares)):
        one = shares[i]
        to_come -= one.portions
        for k in range(steps + 1):
            table[2 * i + 2, k] = _INFINITY
        for j in range(one.portions + 1):
            own = table[2 * i + 1, j]
            for k in range(max(j, steps - to_come), min(j + dealt, steps) + 1):
                table[2 * i + 2, k] = min(table[2 * i + 2, k], table[2 * i, k - j] + own)
        dealt += one.portions
    left = steps
    for i in range(len(shares) - 1, -1, -1):
        one = shares[i]
        for j in range(min(one.portions, left) + 1):
            if table[2 * i, left - j] + table[2 * i + 1, j] == table[2 * i + 2, left]:
                one.flow, left = one.flow + portion * j, left - j
                break
    return fabs(portion)
