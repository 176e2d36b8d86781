"""With storage: from a situation to a schedule, and to the speeds of its first step."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.characteristic import Characteristic
from dutypoint.models.load_sharing import split_load
from dutypoint.models.storage.line_ups import LineUps, PumpTable, choose, tabulate
from dutypoint.models.storage.search import search
from dutypoint.models.storage.task import Rules, Schedule, Task
from dutypoint.streams.times import SECOND
from dutypoint.twin.kinds.pump_station.envelope import Envelope
from dutypoint.twin.kinds.pump_station.hydraulics import Duty, Speeds, SystemCurve, duty_at, settled
from dutypoint.twin.kinds.pump_station.outlook import errors_of, outlook_of
from dutypoint.twin.kinds.pump_station.readiness import Situation

_HEADS, _LEVELS = 9, 7
_WIDE = 0.1  # a range of speed that gets five settings, in place of three
_WORTH_A_SPLIT = 0.002  # of the power; for less, the pumps keep one setting
_DEEP = 0.02  # of the storage; less of a margin calls for no untried pump
_WHILE_HELD = 3600.0  # s, by which a level still suffers from a pump that was held
SOON = 6 * 3600.0  # s; a limit that is broken later may yet be kept by a later plan


@dataclass(frozen=True)
class Plan:
    names: list[str]  # of the pumps that it may use
    task: Task
    table: LineUps
    schedule: Schedule
    speeds: Floats  # by step and pump
    powers: Floats  # by step, without the weights of condition
    first: Duty
    hurried: bool  # it keeps no run and rest times

    def overrun(self, within: float) -> float:
        """m³ by which it goes beyond a limit, or further beyond one than it is, in so long."""
        task = self.task
        volumes = self.schedule.volumes[task.times[:-1] < within]
        low, high = min(task.low, task.volume), max(task.high, task.volume)
        return max(low - float(volumes.min()), float(volumes.max()) - high, 0.0)

    @cached_property
    def lacking(self) -> float:
        """m³ by which it soon enters the margin that more pumps would keep."""
        soon = self.task.times[:-1] < SOON
        return max(float(self.schedule.highest[soon].max()) - self.task.high, 0.0)

    @cached_property
    def flush_step(self) -> int | None:
        """The step of today's flush; -1 if it is due and not managed, None if none is due."""
        flush, volumes = self.task.flush, self.schedule.volumes
        if flush is None or flush.done:
            return None
        today = np.cumsum(flush.new_day) == 0
        if not flush.urgency[today].any():
            return None
        made = today & (flush.low <= volumes) & (volumes <= flush.high)
        return int(made.argmax()) if made.any() else -1


class Planner:
    def __init__(self, now: Situation) -> None:
        assert now.equipment.storage and now.level  # noqa: PT018
        self.now, self.equipment, self.storage = now, now.equipment, now.equipment.storage
        self.curves, self.gain = now.state.curves, now.state.flow_gain
        self.read_at, self.level = now.level
        self.envelopes = {
            name: Envelope(now.equipment, now.state, name) for name in now.equipment.pumps
        }
        self.outlook = outlook_of(now, self.storage)

    def system_at(self, backlog: float) -> SystemCurve:
        """For the curves' own flows, which the meters exceed by `gain`."""
        rise, system = float(self.storage.level(backlog)) - self.level, self.now.system
        static = system.static + (rise if self.storage.is_filled else -rise)
        return SystemCurve(max(static, 0.01), system.friction * self.gain**2)

    def duty(self, speeds: Speeds, backlog: float) -> Duty:
        return settled(self.curves, speeds, self.system_at(backlog))

    @cached_property
    def present(self) -> Duty:
        return self.duty(self.now.speeds, self.storage.backlog(self.level))

    @cached_property
    def backlog(self) -> float:
        """When advice that is given now takes effect."""
        waiting = (self.now.time - self.read_at) / SECOND + self.equipment.delay
        net = float(self.outlook.inflow[0]) - self.gain * self.present.flow
        return self.storage.backlog(self.level) + net * waiting

    def plan(self) -> Plan | None:
        """For a level, a margin or the flush it uses untried pumps. Only a level cuts a run."""
        now = self.now
        free = [name for name in self.envelopes if name not in now.barred or name in now.speeds]
        tried = [name for name in free if now.has_run(name)] or free
        if not free:
            return None
        best = self._plan(tried, False)
        if free != tried and any(lacks := self._lacks(best)):
            other = self._plan(free, False)
            pairs = zip(self._lacks(other), lacks, strict=True)
            new, old = next(pair for pair in pairs if any(pair))
            best = other if new < 0.5 * old else best
        # What happens well after the pumps are free again is no reason to hurry them now.
        held = max(map(now.held_for, free))
        if held and best.overrun(within := min(held + _WHILE_HELD, SOON)):
            other = self._plan(free, True)
            if other.overrun(within) < 0.5 * best.overrun(within):
                best = other
        return best

    def _lacks(self, plan: Plan) -> tuple[float, float, float]:
        """What it falls short in, the gravest first."""
        margin = plan.lacking if plan.lacking > _DEEP * self.storage.span else 0.0
        return plan.overrun(SOON), plan.flush_step == -1, margin

    def _plan(self, names: list[str], hurried: bool) -> Plan:
        now, storage, outlook = self.now, self.storage, self.outlook
        rules, (low, high) = self._rules(names, hurried), storage.limits
        ends = storage.min_level, storage.max_level
        levels = np.linspace(min(ends[0], self.level), max(ends[1], self.level), _LEVELS)
        backlogs = np.sort([storage.backlog(level) for level in levels])
        lifts = np.array([self.system_at(backlog).static for backlog in backlogs])
        pumps, speeds = self._pumps(names, lifts)
        weights = now.objective.energy_weights([now.conditions[name] for name in names])
        weighted = replace(pumps, powers=pumps.powers * weights[:, None])
        middle = _HEADS // 2
        members = choose(
            rules.running,
            pumps.flows[-1, :, 0],
            pumps.flows[-1, :, 0] * weighted.powers[middle, :, 0] / pumps.flows[middle, :, 0],
            rules.min_running,
            rules.max_flow,
        )
        table = tabulate(weighted, members, backlogs, lifts, now.system.friction)
        capacity = min(float(table.flows[-1].max()), rules.max_flow)
        per_m3 = float(np.median(weighted.powers[middle] / pumps.flows[middle]))
        last_day = outlook.prices[outlook.edges[:-1] >= outlook.edges[-1] - 86_400]
        task = Task(
            durations=np.diff(outlook.edges),
            inflow=outlook.inflow,
            prices=outlook.prices + 1e-3 * now.prices.usual,  # free energy is not to be wasted
            volume=self.backlog,
            flow=self.gain * self.present.flow,
            low=low,
            high=high,
            end_value=per_m3 * float(np.quantile(last_day, 0.4)),
            rules=rules,
            flush=outlook.flush,
            errors=errors_of(now, storage, outlook, capacity),
        )
        schedule = search(task, table, self.equipment.every)
        starts = np.append(task.volume, schedule.volumes[:-1])
        heads = np.interp(starts, backlogs, lifts) + now.system.friction * schedule.flows**2
        planned, powers = (_read(t, pumps.heads, heads, schedule) for t in (speeds, pumps.powers))
        first = self._first(names, planned[0], (task.volume + float(schedule.volumes[0])) / 2)
        planned[0] = [first.speeds.get(name, 0.0) for name in names]
        return Plan(names, task, table, schedule, planned, powers.sum(axis=1), first, hurried)

    def _rules(self, names: Sequence[str], hurried: bool) -> Rules:
        now, equipment = self.now, self.equipment
        # The limits of flow are kept with the error of the curves to spare.
        share = 1 - min(2 * float(np.sqrt(now.state.flow_variance)) + 0.01, 0.04)
        held = [now.held_for(name) * (not hurried) for name in names]
        return Rules(
            running=np.array([name in now.speeds for name in names]),
            held_for=np.array(held, float),
            run_time=np.array([now.hold_time(name, True) for name in names], float),
            rest_time=np.array([now.hold_time(name, False) for name in names], float),
            start_cost=np.array([now.start_cost(name) for name in names]),
            min_running=equipment.keys.min_running,
            max_flow=equipment.max_flow / now.state.meter_ratio * share,
            step_doubt=0.0 if equipment.has("discharge_pressure") else self._step_doubt(),
            max_step=equipment.max_step / now.state.meter_ratio * (2 * share - 1),
        )

    def _step_doubt(self) -> float:
        """Friction damps a step. No gauge vouches for it, so the limit must hold without it too."""
        per_metre = [
            -1 / self.curves.machines[name].curves.slope_at(1.0, 1.0) / pump.rated_head
            for name, pump in self.equipment.pumps.items()
        ]
        return 3 * self.now.system.friction * float(np.median(per_metre))

    def _pumps(self, names: Sequence[str], lifts: Floats) -> tuple[PumpTable, Floats]:
        """With their speeds, likewise by head, pump and setting."""
        pumps, friction = [self.envelopes[name].pump for name in names], self.now.system.friction
        most = min(1.3 * sum(pump.rated_flow for pump in pumps), 1.2 * self.equipment.max_flow)
        top = min(lifts.max() + friction * most**2, 1.5 * max(pump.rated_head for pump in pumps))
        heads = np.linspace(lifts.min(), max(top, lifts.max() + 0.1), _HEADS)
        widest = max(pump.fastest - pump.slowest for pump in pumps)
        count = 5 if widest > _WIDE else 3 if widest else 1
        runs, usable = zip(
            *(self.envelopes[name].over(heads, count) for name in names), strict=True
        )
        flows, powers, speeds = (
            np.stack([getattr(run, part) for run in runs], axis=1)
            for part in ("flow", "energy", "speed")
        )
        allowed = np.stack(usable, axis=1) & [name not in self.now.barred for name in names]
        return PumpTable(heads, self.gain * flows, np.maximum(powers, 1.0), allowed), speeds

    def _first(self, names: Sequence[str], planned: Floats, backlog: float) -> Duty:
        """The planned flow, split among the planned pumps in the cheapest way."""
        speeds = {name: speed for name, speed in zip(names, planned.tolist(), strict=True) if speed}
        duty, pumps = self.duty(speeds, backlog), []
        for name in speeds:
            run, _ = self.envelopes[name].over(np.array([duty.head]), 9)
            flows = np.maximum.accumulate(run.flow[0])
            pumps.append(
                Characteristic(run.speed[0], flows, run.energy[0], self.now.conditions[name])
            )
            speeds[name] = min(max(speeds[name], float(run.speed.min())), float(run.speed.max()))
        duty = duty_at(self.curves, speeds, duty.head)
        weights = self.now.objective.energy_weights([pump.condition for pump in pumps])
        cost = float(weights @ [float(run.energy) for run in duty.pumps])
        split = split_load(pumps, duty.flow, self.now.objective) if len(pumps) > 1 else None
        if split and split.cost < cost * (1 - _WORTH_A_SPLIT):
            return duty_at(self.curves, dict(zip(speeds, split.speeds, strict=True)), duty.head)
        return duty


def _read(values: Floats, grid: Floats, heads: Floats, schedule: Schedule) -> Floats:
    """By step and pump, from a table by head, pump and setting. 0 for a stopped pump."""
    position = np.interp(heads, grid, np.arange(len(grid)))
    row = np.minimum(position.astype(int), len(grid) - 2)
    setting = np.rint(schedule.settings * (values.shape[2] - 1)).astype(int)
    below, above = values[row, :, setting], values[row + 1, :, setting]
    return np.asarray((below + (position - row)[:, None] * (above - below)) * schedule.running)
