"""An oil line of single machines in series as a mixed-integer programme, solved by HiGHS.

It is given its best chance: no big constants, a drive's cost in as few straight pieces as hold it
within 0.01 %, and a binary only for each convex stretch of those pieces.
"""

import time
from itertools import pairwise

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array

from tests.support.oil_case import BAR, HOUR
from tests.support.oil_peer import duty, outlet_window


class Programme:
    def __init__(self):
        self.columns, self.entries, self.rows = [], [], []

    def variable(self, low, high, cost=0.0, whole=False):
        self.columns.append((low, high, cost, whole))
        return len(self.columns) - 1

    def require(self, terms, low, high):
        self.entries += [(len(self.rows), column, weight) for column, weight in terms]
        self.rows.append((low, high))

    def solve(self, **options):
        low, high, cost, whole = np.array(self.columns, dtype=float).T
        rows, columns, weights = zip(*self.entries, strict=True)
        matrix = coo_array((weights, (rows, columns)), shape=(len(self.rows), len(cost)))
        limits = LinearConstraint(matrix, *np.array(self.rows).T)
        return milp(
            cost, integrality=whole, bounds=Bounds(low, high), constraints=limits, options=options
        )


def knots(lift, cost):
    error = np.abs(cost - np.interp(lift, lift[[0, -1]], cost[[0, -1]]))
    if error.max() <= 1e-4 * cost.max():
        return [(lift[0], cost[0]), (lift[-1], cost[-1])]
    worst = error.argmax()
    return knots(lift[: worst + 1], cost[: worst + 1])[:-1] + knots(lift[worst:], cost[worst:])


def convex_stretches(points):
    stretches, last = [], np.inf
    for (x0, y0), (x1, y1) in pairwise(points):
        slope = (y1 - y0) / (x1 - x0)
        if slope < last:
            stretches.append((x0, y0, []))
        stretches[-1][2].append((x1 - x0, slope))
        last = slope
    return stretches


def add_machine(programme, line, site, machine, flow):
    """Terms for its lift [bar], whether it runs, and whether it takes a drive."""
    lifts, runs, drives = [], [], []
    for rotor in machine.rotors:
        speeds = np.linspace(machine.min_speed_ratio, 1, 2001)
        lift, power, allowed = duty(line, machine, rotor, flow, speeds)
        lift, cost = lift / BAR, site.price * power * HOUR
        # With a drive for every machine, rated speed is only the end of the range.
        if allowed[-1] and site.drives < len(site.machines):
            runs.append((on := programme.variable(0, 1, cost[-1], whole=True), 1))
            lifts.append((on, lift[-1]))
        if site.drives and allowed.sum() > 1:
            for least, base, pieces in convex_stretches(knots(lift[allowed], cost[allowed])):
                runs.append((on := programme.variable(0, 1, base, whole=True), 1))
                drives.append((on, 1))
                lifts.append((on, least))
                for width, slope in pieces:
                    lifts.append((more := programme.variable(0, width, slope), 1))
                    programme.require([(more, 1), (on, -width)], -np.inf, 0)
    programme.require(runs, 0, 1)
    return lifts, runs, drives


def highs_cost(line, flow, gap=1e-4, time_limit=30.0):
    """Its best cost and its bound, per second; whether it finished; and the seconds in HiGHS."""
    programme = Programme()
    pressure = [(programme.variable(*[line.initial_pressure / BAR] * 2), 1)]
    for site, following in zip(line.sites, [*line.sites[1:], None], strict=True):
        driven = []
        for (machine,) in site.layouts[0]:
            lifts, runs, drives = add_machine(programme, line, site, machine, flow)
            if (extra := (machine.min_inlet_pressure - site.min_inlet) / BAR) > 0:
                terms = pressure + [(on, -extra) for on, _ in runs]
                programme.require(terms, site.min_inlet / BAR, np.inf)
            pressure, driven = pressure + lifts, driven + drives
        programme.require(driven, 0, site.drives)
        programme.require(pressure, -np.inf, site.max_before_regulator / BAR)
        least, most, loss = outlet_window(line, site, flow)
        wanted = following.min_inlet if following else line.delivery_pressure
        arrival = programme.variable(max(least - loss, wanted) / BAR, (most - loss) / BAR)
        drop = np.inf if site.has_regulator else 0
        programme.require([*pressure, (arrival, -1)], loss / BAR, loss / BAR + drop)
        pressure = [(arrival, 1)]
    began = time.process_time()
    result = programme.solve(mip_rel_gap=gap, time_limit=time_limit)
    seconds = time.process_time() - began
    return result.fun / HOUR, result.mip_dual_bound / HOUR, result.status == 0, seconds
