"""With storage: a plan checked by plain evaluation, priced, and made into a record."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
from msgspec import UNSET

from dutypoint.models.arrays import Floats
from dutypoint.streams.outputs import DayPlan, Saving, TankCourse
from dutypoint.streams.rounding import rounded
from dutypoint.streams.times import SECOND, to_datetime
from dutypoint.twin.core.gate import Clearance, saving_of
from dutypoint.twin.kinds.pump_station.hydraulics import Duty
from dutypoint.twin.kinds.pump_station.planner import SOON, Plan, Planner
from dutypoint.twin.plant.spec import KWH

STORAGE = "storage"  # its name among a plan's tanks
_POWER_ERROR = 0.015  # of a cost
_FORECAST_ERROR = 0.25  # of what forecast prices add to a saving


def clearances(planner: Planner, duty: Duty) -> list[Clearance]:
    """Of running so until the next plan, from the curves and not from the planner's tables."""
    equipment, state, outlook = planner.equipment, planner.now.state, planner.outlook
    flow, (low, high) = planner.gain * duty.flow, planner.storage.limits
    error = float(np.sqrt(state.flow_variance))
    change = abs(flow - planner.gain * planner.present.flow)
    end = planner.backlog + float(
        (outlook.inflow[0] - flow) * (outlook.edges[1] - outlook.edges[0])
    )
    empty, full = limit_names(planner)
    found = [one for run in duty.pumps for one in planner.envelopes[run.name].clearances(run)]
    return [
        *found,
        # A level that is beyond its limit may stay there, if it goes no further.
        Clearance(empty, end - min(low, planner.backlog), 0.0),
        Clearance(full, max(high, planner.backlog) - end, 0.0),
        Clearance(
            "max_flow", equipment.max_flow / state.meter_ratio - flow, min(error, 0.02) * flow
        ),
        Clearance(
            "max_flow_step",
            equipment.max_step / state.meter_ratio - change,
            min(error, 0.02) * change,
        ),
        Clearance("min_running", len(duty.pumps) - equipment.keys.min_running, 0.0),
    ]


def limit_names(planner: Planner) -> tuple[str, str]:
    """Of the backlog's lower and upper limit."""
    return ("max_level", "min_level") if planner.storage.is_filled else ("min_level", "max_level")


@dataclass(frozen=True)
class CheckedPlan:
    planner: Planner
    plan: Plan

    @cached_property
    def times(self) -> list[datetime]:
        return [to_datetime(round(edge * SECOND)) for edge in self.planner.outlook.edges.tolist()]

    def clock(self, edge: int) -> str:
        return f"{self.times[edge].astimezone(self.planner.equipment.zone):%H:%M}"

    @cached_property
    def clearances(self) -> list[Clearance]:
        return clearances(self.planner, self.plan.first)

    def beyond(self, within: float) -> list[str]:
        """The limits of the level that it passes in so long, and when."""
        task, volumes = self.plan.task, self.plan.schedule.volumes
        sides = volumes < min(task.low, task.volume), volumes > max(task.high, task.volume)
        return [
            f"the level passes {name} at about {self.clock(int(side.argmax()) + 1)}"
            for name, side in zip(limit_names(self.planner), sides, strict=True)
            if (side & (task.times[:-1] < within)).any()
        ]

    @cached_property
    def faults(self) -> list[str]:
        now, first = self.planner.now, self.plan.first.speeds
        faults = self.beyond(SOON)
        broken = [one.name for one in self.clearances if not one.holds]
        faults += [f"{name} is not sure to be kept" for name in broken if name not in str(faults)]
        for name in sorted(first.keys() ^ now.speeds.keys()):
            if now.held_for(name):
                faults.append(
                    f"{name}'s min_{'rest' if name in first else 'run'}_time is cut short"
                )
        return faults + [
            f"{name} runs, and is out of service" for name in first if name in now.barred
        ]

    @cached_property
    def in_margin(self) -> list[str]:
        """The limits whose margins the first step enters."""
        task, schedule = self.plan.task, self.plan.schedule
        near = schedule.lowest[0] < task.low, schedule.highest[0] > task.high
        return [
            name for name, is_near in zip(limit_names(self.planner), near, strict=True) if is_near
        ]

    @cached_property
    def _held_powers(self) -> Floats:
        """By step: pumping the inflow as it comes, at the present level, with the best line-ups."""
        plan = self.plan
        row, share = plan.table.place(np.array([plan.task.volume]))
        flows, powers = (
            (values[row[0]] * (1 - share) + values[row[0] + 1] * share).ravel()
            for values in (plan.table.flows, plan.table.powers)
        )
        away = np.abs(flows[flows > 0] - plan.task.inflow[:, None])
        near = away <= away.min(axis=1, keepdims=True) + 0.1 * plan.task.inflow[:, None]
        energy = np.where(near, powers[flows > 0] / flows[flows > 0], np.inf).min(axis=1)
        unweighted = plan.powers.sum() / max(plan.schedule.powers.sum(), 1.0) or 1.0
        return np.asarray(energy * plan.task.inflow * unweighted)

    @cached_property
    def saving(self) -> Saving:
        """As a mean over the plan, against holding the level. What it leaves to pump is owed."""
        task, outlook, schedule = self.plan.task, self.planner.outlook, self.plan.schedule
        price, hours = outlook.prices * task.durations, float(task.durations.sum()) / 3600
        before, spent = price * self._held_powers, price * self.plan.powers
        stored = task.end_value * np.diff(schedule.volumes, prepend=task.volume)
        guessed = float((before - spent - stored)[outlook.is_forecast].sum())
        error = np.hypot(_POWER_ERROR * np.abs(spent).sum(), _FORECAST_ERROR * guessed)
        after = float((spent + stored).sum())
        currency = self.planner.now.prices.currency
        return saving_of(float(before.sum()) / hours, after / hours, float(error) / hours, currency)

    def record(self) -> DayPlan:
        planner, plan, schedule = self.planner, self.plan, self.plan.schedule
        storage, outlook, task = planner.storage, planner.outlook, plan.task
        level, *band = (
            storage.level(np.append(task.volume, volumes)).round(3)
            for volumes in (schedule.volumes, schedule.lowest, schedule.highest)
        )
        energy = plan.powers * task.durations
        speeds = dict(zip(plan.names, plan.speeds.T.round(4).tolist(), strict=True))
        course = TankCourse(
            level.tolist(),
            np.minimum(*band).tolist(),
            np.maximum(*band).tolist(),
            storage.min_level,
            storage.max_level,
        )
        guessed = np.flatnonzero(outlook.is_forecast)
        return DayPlan(
            feasible=not self.faults,
            faults=self.faults,
            times=self.times,
            prices=[rounded(price, 5) for price in (outlook.prices * KWH).tolist()],
            pumps={name: speeds.get(name, [0.0] * len(energy)) for name in planner.envelopes},
            valves={},
            energy_kwh=(energy / KWH).round(1).tolist(),
            demands_m3_s={storage.load: [rounded(flow, 4) for flow in outlook.inflow.tolist()]},
            tanks={STORAGE: course},
            cost=round(float(outlook.prices @ energy), 2),
            prices_forecast_from=self.times[guessed[0]] if len(guessed) else UNSET,
        )
