"""A beam search for the cheapest schedule that keeps every rule.

Each unfinished plan is continued by every line-up and setting that the rules allow. Of those that
reach a like volume with a like flow only the best goes on, and of these the `width` best. "Best" is
the cost so far, plus the cost to go, plus what the cost to go leaves out: that pumps are held for
their run and rest times, and that some line-ups waste power.
"""

from typing import Any

import cython
import numpy as np

from dutypoint.models.arrays import Floats, array_of, view
from dutypoint.models.storage.changes import SIZES, changes_of
from dutypoint.models.storage.line_ups import LineUps
from dutypoint.models.storage.task import Schedule, Task

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import IndexVector, Matrix, Vector
    from cython.cimports.dutypoint.models.storage.cost_to_go import CostToGo
    from cython.cimports.dutypoint.models.storage.penalties import Penalties
    from cython.cimports.dutypoint.models.storage.reserve import Reserve
else:
    from dutypoint.models.arrays import IndexVector, Matrix, Vector
    from dutypoint.models.storage.cost_to_go import CostToGo
    from dutypoint.models.storage.penalties import Penalties
    from dutypoint.models.storage.reserve import Reserve

WIDTH = 48
_EVERY = cython.declare(cython.int, 10)  # volumes of the grid, that count as alike
_KINDS = cython.declare(cython.int, 2 * SIZES + 2)  # of flow: each size, changed to or kept
_OF_A_SIZE = cython.declare(cython.int, 2)  # line-ups that a plan is continued with
# Too much flow is sure harm now, so no overflow that is only forecast may outbid it. A sudden cut
# that keeps the pumps from running dry may be made.
_TOO_MUCH = cython.declare(cython.double, 100.0)
_MOMENT = cython.declare(cython.double, 1e-3)  # s
# Shares of two estimates that count in the ranking. Both overstate, since later steps make amends.
_OF_HOLDING = cython.declare(cython.double, 0.5)
_OF_WASTE = cython.declare(cython.double, 0.8)


def search(task: Task, table: LineUps, pace: float, width: int = WIDTH) -> Schedule:
    """The table's first line-up is the one that runs now. `pace` is the time between plans."""
    task.check()
    return _Search(task, table, pace, width).run()


def _floats(values: Floats) -> Any:
    return view(np.array(values, float, order="C"))


@cython.final
@cython.no_gc
@cython.cclass
class _Plan:
    """An unfinished plan, at the end of a step."""

    parent: "_Plan"
    line_up: cython.int
    setting: cython.int
    flow: float
    power: float
    volume: float
    cost: float
    flushed: cython.bint
    # Once it is kept:
    number: cython.int  # its row of `free_at`
    row: cython.int  # of the line-ups' table, below its volume
    share: float  # of the way to the next row
    most_change: float  # of its flow, in the next step


@cython.final
@cython.cclass
class _Search:
    task: Task
    table: LineUps
    reserve: Reserve
    penalties: Penalties
    to_go: CostToGo
    # By step:
    times: Vector
    durations: Vector
    inflow: Vector
    prices: Vector
    to_pump: Matrix  # the cost of 1 m³/s, in each stretch after the step
    per_watt: Vector  # of waste
    # By line-up:
    codes: IndexVector  # a bit for each pump that runs
    size: IndexVector
    waste: Vector
    start_costs: Matrix
    order: IndexVector  # row after row
    size_ends: IndexVector
    # By volume, and then by line-up × settings + setting:
    volumes: Vector
    flows: Matrix
    powers: Matrix
    faults: Matrix
    # By pump:
    bits: IndexVector
    run_time: Vector
    rest_time: Vector
    free_at: Matrix  # for each plan that was kept: when the pump may next start or stop
    # By cell of like plans, the best so far in this step:
    best: list[_Plan]
    scores: Vector
    width: cython.int
    settings: cython.int
    low: float
    high: float
    max_flow: float
    max_step: float
    step_doubt: float

    def __init__(self, task: Task, table: LineUps, pace: float, width: int) -> None:
        rules, rows = task.rules, len(table.volumes)
        self.task, self.table, self.width, self.settings = task, table, width, table.flows.shape[2]
        self.low, self.high, self.max_flow = float(task.low), float(task.high), rules.max_flow
        self.max_step, self.step_doubt = float(rules.max_step), float(rules.step_doubt)
        self.reserve, self.penalties = Reserve(task, table, pace), Penalties(task, table)
        self.to_go = CostToGo(task, table, self.reserve, self.penalties)
        self.times, self.durations = _floats(task.times), _floats(task.durations)
        self.inflow, self.prices = _floats(task.inflow), _floats(task.prices)
        totals = self.reserve.totals(task.prices)
        self.to_pump = _floats(np.diff(totals, prepend=0) * self.penalties.energy)
        self.per_watt = _floats(_OF_WASTE * totals[:, -1])
        changes = changes_of(task, table, self.penalties, self.reserve.leads[-1])
        bits = 1 << np.arange(table.members.shape[1], dtype=np.int64)
        self.bits, self.codes = view(bits), view(table.members @ bits)
        self.size, self.waste = view(changes.size), _floats(changes.waste)
        self.order, self.size_ends = view(changes.order.ravel()), view(changes.size_ends)
        self.start_costs, self.volumes = _floats(changes.start_costs), _floats(table.volumes)
        self.flows = _floats(table.flows.reshape(rows, -1))
        self.powers = _floats(table.powers.reshape(rows, -1))
        self.faults = _floats(changes.faults.reshape(rows, -1))
        self.run_time, self.rest_time = _floats(rules.run_time), _floats(rules.rest_time)
        self.free_at = _floats(np.tile(rules.held_for, (1 + width * len(task.durations), 1)))
        self.best = [_Plan()] * (2 * _KINDS * (len(self.to_go.grid) // _EVERY + 1))
        self.scores = _floats(np.zeros(len(self.best)))

    def run(self) -> Schedule:
        task = self.task
        plan: _Plan = _Plan()
        plan.flow, plan.volume, plan.cost = float(task.flow), float(task.volume), 0.0
        plan.line_up, plan.number, plan.flushed = 0, 0, task.flush is None or task.flush.done
        plans: list[_Plan] = [plan]
        step: cython.int
        for step in range(len(self.durations)):
            plans = self._best_after(plans, step)
            number: cython.int = 1 + step * self.width
            for plan in plans:
                plan.number = number
                number += 1
                for pump in range(len(self.bits)):
                    free_at: float = self._free_at(plan.parent, plan.line_up, pump, step)
                    self.free_at[plan.number, pump] = free_at
        totals = [plan.cost + task.end_value * plan.volume for plan in plans]
        return self._schedule(plans[totals.index(min(totals))])

    def _best_after(self, plans: list[_Plan], step: cython.int) -> list[_Plan]:
        scores = array_of(self.scores)
        scores.fill(np.inf)
        for plan in plans:
            self._continue(plan, step)
        cells = np.flatnonzero(scores < np.inf)
        if not len(cells):
            raise ValueError("no plan has a finite cost")
        cells = cells[scores[cells].argsort(kind="stable")[: self.width]]
        return [self.best[cell] for cell in cells.tolist()]

    @cython.cfunc
    def _free_at(
        self, plan: _Plan, line_up: cython.int, pump: cython.Py_ssize_t, step: cython.int
    ) -> float:
        """When a pump may next start or stop, if the plan goes on with this line-up."""
        if not (self.codes[line_up] ^ self.codes[plan.line_up]) & self.bits[pump]:
            return self.free_at[plan.number, pump]
        if self.codes[line_up] & self.bits[pump]:
            return self.times[step] + self.run_time[pump]
        return self.times[step] + self.rest_time[pump]

    @cython.cfunc
    def _continue(self, plan: _Plan, step: cython.int) -> cython.void:
        """With the line-ups that the rules allow. To stay as it is, is always among them."""
        row: cython.int = 0
        while row < len(self.volumes) - 2 and self.volumes[row + 1] <= plan.volume:
            row += 1
        height: float = max(self.volumes[row + 1] - self.volumes[row], 1e-300)
        plan.row, plan.share = row, min(max(plan.volume - self.volumes[row], 0.0), height) / height
        plan.most_change = self.max_step / (1 + self.step_doubt * plan.flow * plan.flow)
        held: cython.longlong = 0
        for pump in range(len(self.bits)):
            if self.free_at[plan.number, pump] > self.times[step] + _MOMENT:
                held |= self.bits[pump]
        code: cython.longlong = self.codes[plan.line_up]
        first: cython.Py_ssize_t = plan.line_up * len(self.codes)
        begin: cython.Py_ssize_t = first
        for size in range(len(self.size_ends)):
            taken: cython.int = 0
            end: cython.Py_ssize_t = first + self.size_ends[size]
            for place in range(begin, end):
                line_up: cython.int = self.order[place]
                if (self.codes[line_up] ^ code) & held:
                    continue
                is_taken: cython.bint = taken < _OF_A_SIZE and self._is_in_reach(plan, line_up)
                taken += is_taken
                if is_taken or line_up == plan.line_up:
                    self._try(plan, line_up, step)
            begin = end

    @cython.cfunc
    def _is_in_reach(self, plan: _Plan, line_up: cython.int) -> cython.bint:
        first: cython.int = line_up * self.settings
        last: cython.int = first + self.settings - 1
        slowest: float = min(self.flows[plan.row, first], self.flows[plan.row + 1, first])
        fastest: float = max(self.flows[plan.row, last], self.flows[plan.row + 1, last])
        return slowest <= plan.flow + plan.most_change and plan.flow - plan.most_change <= fastest

    @cython.cfunc
    def _flow(self, plan: _Plan, column: cython.int) -> float:
        below: float = self.flows[plan.row, column]
        return below + plan.share * (self.flows[plan.row + 1, column] - below)

    @cython.cfunc
    def _try(self, plan: _Plan, line_up: cython.int, step: cython.int) -> cython.void:
        """At each setting. One that beats the best of its cell takes that place."""
        length: float = self.durations[step]
        kind: cython.int = 2 * self.size[line_up] + (line_up != plan.line_up)
        is_measured: cython.bint = False
        holding: float = 0.0
        setting: cython.int
        for setting in range(self.settings):
            column: cython.int = line_up * self.settings + setting
            flow: float = self._flow(plan, column)
            power: float = self.powers[plan.row, column]
            power += plan.share * (self.powers[plan.row + 1, column] - power)
            volume: float = plan.volume + (self.inflow[step] - flow) * length
            cost: float = plan.cost + self.start_costs[plan.line_up, line_up]
            cost += self.prices[step] * length * power
            # Flows that break a rule stay in at a high price, so that some plan always goes on.
            over: float = max(flow - plan.flow - plan.most_change, flow - self.max_flow)
            excess: float = max(_TOO_MUCH * over, plan.flow - flow - plan.most_change, 0.0)
            faults: float = self.faults[plan.row + (plan.share > 0.5), column] + (excess > 0)
            cost += self.penalties.per_m3 * (self.penalties.span * faults + 1000 * length * excess)
            flushed: cython.bint = self._is_flushed(plan, step, volume)
            if not flushed:
                cost += self.penalties.of_waiting(step, volume)
            cell: cython.int = 2 * (self.to_go.locate(volume) // _EVERY * _KINDS + kind) + flushed
            score: float = cost + self.to_go.cost(step, flushed)
            score += self.per_watt[step] * self.waste[line_up]
            if not score < self.scores[cell]:
                continue  # margins and holding can only add to it, and take longer to work out
            if not is_measured:
                holding, is_measured = self._measure(plan, line_up, step), True
            margins: float = self.penalties.of_room(
                volume - self.low, self.reserve.bare_below, self.reserve.safe_below
            ) + self.penalties.of_room(
                self.high - volume, self.reserve.bare_above, self.reserve.safe_above
            )
            if score + margins + holding < self.scores[cell]:
                new: _Plan = _Plan.__new__(_Plan)
                new.parent, new.line_up, new.setting, new.flushed = plan, line_up, setting, flushed
                new.flow, new.power, new.volume, new.cost = flow, power, volume, cost + margins
                self.best[cell], self.scores[cell] = new, score + margins + holding

    @cython.cfunc
    def _is_flushed(self, plan: _Plan, step: cython.int, volume: float) -> cython.bint:
        return (plan.flushed and not self.penalties.new_day[step]) or self.penalties.flushes(volume)

    @cython.cfunc
    def _hold(self, plan: _Plan, line_up: cython.int, step: cython.int) -> cython.void:
        self.reserve.begin(step)
        for pump in range(len(self.bits)):
            runs: cython.bint = self.codes[line_up] & self.bits[pump] != 0
            self.reserve.hold(pump, runs, self._free_at(plan, line_up, pump, step))

    @cython.cfunc
    def _measure(self, plan: _Plan, line_up: cython.int, step: cython.int) -> float:
        """Sets the reserve's margins for a typical flow of the line-up.

        The cost to go lets the flow jump. It returns about what a flow that cannot will lose.
        """
        slowest: float = self._flow(plan, line_up * self.settings)
        self._hold(plan, line_up, step)
        self.reserve.measure((slowest + self._flow(plan, (line_up + 1) * self.settings - 1)) / 2)
        volume: float = plan.volume + (self.inflow[step] - slowest) * self.durations[step]
        self.to_go.locate(volume)
        worth: float = self.to_go.slope(step, self._is_flushed(plan, step, volume))
        return _OF_HOLDING * self.reserve.loss(self.to_pump, worth)

    def _schedule(self, plan: _Plan) -> Schedule:
        steps = []
        for step in reversed(range(len(self.durations))):
            self._hold(plan.parent, plan.line_up, step)
            self.reserve.measure(plan.flow)
            reach = plan.volume - self.reserve.safe_below, plan.volume + self.reserve.safe_above
            steps.append((plan.line_up, plan.setting, plan.flow, plan.power, plan.volume, *reach))
            plan = plan.parent
        line_ups, settings, *others = np.array(steps[::-1]).T.copy()
        running = self.table.members[line_ups.astype(np.int64)]
        return Schedule(running, settings / max(self.settings - 1, 1), *others)
