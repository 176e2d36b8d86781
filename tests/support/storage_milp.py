"""Random storage problems, and the same problems as mixed-integer programmes for HiGHS.

The lift is constant, so that a pump's flow and power depend on its speed alone. HiGHS sets each
pump's speed freely, on a convex curve of power against flow. It shares no code with the planner.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from dutypoint.models.storage.line_ups import PumpTable, choose, tabulate
from dutypoint.models.storage.search import search
from dutypoint.models.storage.task import Flush, Rules, Task

KWH = 3.6e6


@dataclass
class Problem:
    task: Task
    flows: np.ndarray  # by pump and setting
    powers: np.ndarray


def problem(seed, pumps=8, hours=36, step=900):
    """By turns: with a spike, with negative prices, with a wide range of speed, with no flush."""
    random, count = np.random.default_rng(seed), hours * 3600 // step
    small = np.arange(pumps) >= pumps - max(pumps // 4, 1)
    rated = np.where(small, 0.45, 0.9) * random.uniform(0.93, 1.05, pumps)
    share = np.linspace(0.55 if seed % 4 == 2 else 0.85, 1, 4)
    flows = rated[:, None] * share
    per_m3 = 9810 * 25 / random.uniform(0.68, 0.84, pumps)
    powers = flows * per_m3[:, None] * (1 + 0.5 * (share - 0.8) ** 2)
    most = 0.75 * rated.sum()
    clock = random.integers(24) + np.arange(count) * step / 3600
    inflow = most * random.uniform(0.3, 0.45) * (1 - 0.25 * np.cos(2 * np.pi * (clock - 4) / 24))
    hourly = np.arange(61)
    prices = 0.08 - 0.04 * np.cos(2 * np.pi * (hourly - 3) / 24) + random.normal(0, 0.015, 61)
    if seed % 4 == 0:
        prices[(at := int(clock[0]) + random.integers(4, 20)) : at + 3] *= [10, 50, 10]
    if seed % 4 == 1:
        prices[(at := int(clock[0]) + random.integers(4, 20)) : at + 4] = -0.02
    prices = prices[clock.astype(int)] / KWH
    high = inflow.mean() * 3600 * random.uniform(5, 14)
    running = np.arange(pumps) < max(pumps // 4, 1)
    rules = Rules(
        running=running,
        held_for=step * random.integers(0, 4, pumps).astype(float),
        run_time=np.full(pumps, 7200.0),
        rest_time=np.full(pumps, 7200.0),
        start_cost=np.full(pumps, 1.0),
        min_running=1,
        max_flow=most,
        max_step=1.2,
    )
    day = (clock // 24).astype(int)
    last = np.append(np.diff(day) > 0, False)
    flush = Flush(-np.inf, 0.04 * high, True, np.append(False, last[:-1]), last * 1.0)
    task = Task(
        durations=np.full(count, float(step)),
        inflow=inflow,
        prices=prices,
        volume=random.uniform(0.2, 0.6) * high,
        flow=float(flows[running, 1].sum()),
        low=0.0,
        high=high,
        end_value=float(np.median(prices) * per_m3.mean()),
        rules=rules,
        flush=None if seed % 4 == 3 else flush,
    )
    return Problem(task, flows, powers)


def table_of(case):
    task, rules = case.task, case.task.rules
    twice = [np.stack([values, values]) for values in (case.flows, case.powers)]
    pumps = PumpTable(np.array([20.0, 30.0]), *twice, np.ones((2, len(case.flows)), bool))
    members = choose(
        rules.running, case.flows[:, 0], case.powers[:, 0], rules.min_running, rules.max_flow
    )
    return tabulate(pumps, members, np.array([task.low, task.high]), np.full(2, 25.0), 0.0)


def planned(case, **options):
    return search(case.task, table_of(case), case.task.durations[0], **options)


def days_to_flush(task):
    """The steps of each day that needs a flush."""
    if task.flush is None:
        return []
    day = np.cumsum(task.flush.new_day)
    due = set(day[task.flush.urgency == 1]) - ({0} if task.flush.done else set())
    return [np.flatnonzero(day == number) for number in sorted(due)]


def checked_cost(case, schedule):
    """By plain arithmetic from the schedule's line-ups and settings. Asserts every rule."""
    task, rules, on = case.task, case.task.rules, schedule.running
    at = np.rint(schedule.settings * (case.flows.shape[1] - 1)).astype(int)
    flows, powers = ((values[:, at].T * on).sum(axis=1) for values in (case.flows, case.powers))
    volumes = task.volume + np.cumsum((task.inflow - flows) * task.durations)
    assert task.low - 1e-6 <= volumes.min() <= volumes.max() <= task.high + 1e-6
    assert flows.max() <= rules.max_flow
    assert np.abs(np.diff(flows, prepend=task.flow)).max() <= rules.max_step + 1e-9
    assert on.sum(axis=1).min() >= rules.min_running
    assert all(volumes[steps].min() <= task.flush.high for steps in days_to_flush(task))
    cost = task.prices @ (powers * task.durations) + task.end_value * (volumes[-1] - task.volume)
    for pump, column in enumerate(on.T):
        was, free_at = rules.running[pump], rules.held_for[pump]
        for time, runs in zip(task.times, column, strict=False):
            if runs != was:
                assert time >= free_at
                was, free_at = runs, time + (rules.run_time if runs else rules.rest_time)[pump]
                cost += runs * rules.start_cost[pump]
    return float(cost)


def highs_cost(case, time_limit=60.0, gap=0.002):
    """The best cost that it finds, and its proven lower bound."""
    task, rules, step = case.task, case.task.rules, case.task.durations[0]
    (pumps, points), count = case.flows.shape, len(task.durations)
    sizes = [(count, pumps)] * 3 + [(count, pumps, points), (count,), (count,), (count,)]
    edges = np.cumsum([0, *map(np.prod, sizes)])
    on, start, stop, part, flow, volume, flushed = (
        np.arange(first, last).reshape(size)
        for first, last, size in zip(edges, edges[1:], sizes, strict=False)
    )
    low, high, costs, whole = np.zeros(edges[-1]), np.ones(edges[-1]), *np.zeros((2, edges[-1]))
    high[flow], low[volume], high[volume] = rules.max_flow, task.low / step, task.high / step
    whole[on] = whole[flushed] = 1
    costs[part] = task.prices[:, None, None] * step * case.powers
    costs[start], costs[volume[-1]] = rules.start_cost, task.end_value * step
    rows = []

    def require(least, most, *terms):
        rows.append((least, most, terms))

    for t in range(count):
        require(0, 0, (flow[t], -1), (part[t].ravel(), case.flows.ravel()))
        require(rules.min_running, np.inf, (on[t], 1))
        arriving = task.inflow[t] + (t == 0) * task.volume / step
        require(arriving, arriving, (volume[t], 1), (flow[t], 1), (volume[:t][-1:], -1))
        was = (t == 0) * task.flow
        require(was - rules.max_step, was + rules.max_step, (flow[t], 1), (flow[:t][-1:], -1))
        for p in range(pumps):
            require(0, 0, (part[t, p], 1), (on[t, p], -1))
            ran = float(t == 0 and rules.running[p])
            require(
                ran, ran, (on[t, p], 1), (on[:t, p][-1:], -1), (start[t, p], -1), (stop[t, p], 1)
            )
            run, rest = (int(np.ceil(time[p] / step)) for time in (rules.run_time, rules.rest_time))
            require(-np.inf, 0, (start[max(t - run + 1, 0) : t + 1, p], 1), (on[t, p], -1))
            require(-np.inf, 1, (stop[max(t - rest + 1, 0) : t + 1, p], 1), (on[t, p], 1))
            if t * step < rules.held_for[p]:
                low[on[t, p]] = high[on[t, p]] = rules.running[p]
        if task.flush:
            reach = (task.high - task.flush.high) / step
            require(-np.inf, task.high / step, (volume[t], 1), (flushed[t], reach))
    for steps in days_to_flush(task):
        require(1, np.inf, (flushed[steps], 1))
    matrix = lil_array((len(rows), edges[-1]))
    for row, (_, _, terms) in enumerate(rows):
        for columns, values in terms:
            if np.size(columns):
                matrix[row, columns] = values
    limits = LinearConstraint(matrix.tocsr(), [r[0] for r in rows], [r[1] for r in rows])
    options = {"time_limit": time_limit, "mip_rel_gap": gap}
    found = milp(
        costs, constraints=limits, integrality=whole, bounds=Bounds(low, high), options=options
    )
    owed = task.end_value * task.volume
    return (found.fun or np.inf) - owed, (found.mip_dual_bound or -np.inf) - owed
