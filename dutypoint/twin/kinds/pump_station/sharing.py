"""Without storage: the line-up and the speeds that meet the demand at the least cost.

A line-up must also serve the demand that may come before the next advice, and for as long as its
starts and stops bind it. A start must earn its cost within an hour, or within its least run time.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dutypoint.models.characteristic import Characteristic
from dutypoint.models.load_sharing import Objective, cheapest, line_ups
from dutypoint.models.quarter_hours import QUARTER, usual_day
from dutypoint.streams.times import SECOND
from dutypoint.twin.kinds.pump_station.envelope import Envelope
from dutypoint.twin.kinds.pump_station.hydraulics import Duty, Speeds, duty_at, operation, settled
from dutypoint.twin.kinds.pump_station.readiness import Situation

LineUp = frozenset[str]

_PAYS_WITHIN = 3600.0  # s
_SPEEDS = 25
_LEAST_SWING = 0.01  # of the demand
_TO_SPARE = 0.04  # of it after a stop, so that its next ripple does not call for a start


@dataclass(frozen=True)
class Option:
    duty: Duty
    cost: float  # W, weighted by condition, with the tolls of its starts

    @property
    def line_up(self) -> LineUp:
        return frozenset(self.duty.speeds)


class Sharing:
    def __init__(self, now: Situation) -> None:
        self.now, self.equipment, self.curves = now, now.equipment, now.state.curves
        self.demand = min(now.demand, now.equipment.max_flow)
        self.life = now.equipment.every + 2 * now.equipment.cycle  # s, until other advice works
        self.tolerance = now.equipment.keys.advice.demand_tolerance
        self.running = frozenset(now.speeds)
        self._curves_at: dict[float, dict[str, Characteristic]] = {}

    @cached_property
    def envelopes(self) -> dict[str, Envelope]:
        now = self.now
        fall = min(1 - self.outlook(self.life)[0] / max(self.demand, 1e-9), 0.15)
        return {
            name: Envelope(now.equipment, now.state, name, fall) for name in now.equipment.pumps
        }

    def outlook(self, seconds: float) -> tuple[float, float]:
        """The least and the highest demand within so long: by its trend, and by the usual day."""
        state, demand, changes = self.now.state, self.demand, [0.0]
        swing = _LEAST_SWING * demand
        if len(state.demands) > 2:
            times, values = np.array(state.demands).T
            times = (times - times[-1]) / SECOND
            slope, level = np.polyfit(times, values, 1)
            changes.append(slope * min(seconds, self.life))
            swing = max(swing, 2 * float(np.std(values - slope * times - level)))
        history = state.load.until(self.now.time // SECOND // QUARTER)
        if seconds > self.life and not np.isnan(history).all():
            usual = usual_day(history, 1)
            changes += (1.2 * (usual[: int(seconds / QUARTER) + 2] - usual[0])).tolist()
        high = min(demand + max(changes) + swing, self.equipment.max_flow)
        return max(demand + min(changes) - swing, 0.0), high

    def characteristics(self, flow: float) -> dict[str, Characteristic]:
        """Of the pumps that may run, at the head that this flow takes."""
        if flow not in self._curves_at:
            heads, found = np.array([self.now.system.head(flow)]), {}
            for name, envelope in self.envelopes.items():
                run, usable = envelope.over(heads, _SPEEDS if envelope.pump.has_drive else 2)
                if usable[0] and name not in self.now.barred:
                    flows, condition = np.maximum.accumulate(run.flow[0]), self.now.conditions[name]
                    found[name] = Characteristic(run.speed[0], flows, run.energy[0], condition)
            self._curves_at[flow] = found
        return self._curves_at[flow]

    def capacity(self, line_up: LineUp, flow: float) -> float:
        own = self.characteristics(flow)
        return sum(float(own[name].flow[-1]) for name in line_up if name in own)

    def lasts(self, line_up: LineUp) -> bool:
        """Whether it can serve until it may be changed again."""
        now, high = self.now, self.outlook(self.life)[1]
        spared = high * (1 + _TO_SPARE * bool(self.running - line_up))
        if self.capacity(line_up, high) < spared:
            return False
        if rest := max((now.hold_time(name, False) for name in self.running - line_up), default=0):
            later = self._highest(rest)
            spare = {
                name for name in self.envelopes if name not in self.running and now.has_run(name)
            }
            return (
                self.capacity(line_up | {n for n in spare if now.held_for(n) <= self.life}, later)
                >= later
            )
        return True

    def _highest(self, seconds: float) -> float:
        return self.outlook(max(seconds, self.life))[1]

    @cached_property
    def tolls(self) -> dict[LineUp, float]:
        """The line-ups that the run and rest times allow, with the cost of their starts in W."""
        now, fewest = self.now, self.equipment.keys.min_running
        free = [
            name for name in self.envelopes if not now.held_for(name) and name not in now.barred
        ]
        per_start = {
            name: now.start_cost(name) / now.prices.usual / max(pump.run_time, _PAYS_WITHIN)
            for name, pump in self.equipment.pumps.items()
        }
        return {
            line_up: sum(per_start[name] for name in line_up - self.running)
            for line_up in line_ups(self.running.difference(now.barred), free)
            if len(line_up) >= fewest
        }

    @cached_property
    def lasting(self) -> dict[LineUp, float]:
        """Those that last, or all if none does."""
        return {
            line_up: toll for line_up, toll in self.tolls.items() if self.lasts(line_up)
        } or self.tolls

    def best(
        self, tolls: Mapping[LineUp, float], flow: float, objective: Objective | None = None
    ) -> Option | None:
        """If its pumps cannot give as little, it is where they meet the system curve."""
        now, objective = self.now, objective or self.now.objective
        choice = cheapest(self.characteristics(flow), tolls, flow, objective, surplus=True)
        if choice is None:
            return None
        duty = duty_at(self.curves, choice.speeds, now.system.head(flow))
        if duty.flow > flow * (1 + self.tolerance):
            duty = settled(self.curves, choice.speeds, now.system)
        return Option(duty, self.weighted(duty, objective) + tolls[frozenset(choice.speeds)])

    def speeds_for(self, line_up: LineUp, at: float, flow: float) -> Speeds | None:
        """For this flow, or as much as they can give, against the head of the flow `at`."""
        flow = min(flow, self.capacity(line_up, at))
        choice = cheapest(self.characteristics(at), {line_up: 0.0}, flow, self.now.objective, True)
        return choice.speeds if choice else None

    def weighted(self, duty: Duty, objective: Objective) -> float:
        weights = objective.energy_weights([self.now.conditions[run.name] for run in duty.pumps])
        return float(weights @ [float(run.energy) for run in duty.pumps])

    @cached_property
    def present(self) -> Duty:
        """As the pumps run. If that meets the demand, it is brought to meet it exactly."""
        now = self.now
        duty = duty_at(self.curves, now.speeds, now.system.head(now.flow))
        if not self.meets(duty.flow):
            return duty
        return self.shifted(now.speeds, self.demand)

    def meets(self, flow: float) -> bool:
        return abs(flow - self.demand) <= self.tolerance * self.demand

    def shifted(self, speeds: Speeds, flow: float) -> Duty:
        """As a flow controller runs them: all drives moved alike, until they give this flow."""
        head, shifts = self.now.system.head(flow), np.linspace(-0.12, 0.12, 25)
        ranges = {}
        for name, speed in speeds.items():
            pump = self.equipment.pumps[name]
            low, high = min(pump.slowest, speed), max(pump.fastest, speed)
            ranges[name] = np.clip(speed + pump.has_drive * shifts, low, high)
        flows = sum(
            (operation(self.curves, n, own, head).flow for n, own in ranges.items()), 0 * shifts
        )
        at = np.interp(flow, flows, np.arange(len(shifts)))
        moved = {n: float(np.interp(at, np.arange(len(shifts)), own)) for n, own in ranges.items()}
        return duty_at(self.curves, moved, head)

    def flow_error(self, duty: Duty) -> float:
        """Standard error of its flow, given that the present one is measured."""
        return self.curves.error(duty.pumps, self.present.pumps, per_flow=1.0)

    def power_error(self, duty: Duty) -> float:
        """Of its power against the present one's, once a controller has mended its flow."""
        runs = duty.pumps or self.present.pumps
        faster = duty_at(self.curves, {r.name: 1.005 * float(r.speed) for r in runs}, duty.head)
        slower = duty_at(self.curves, {r.name: float(r.speed) for r in runs}, duty.head)
        marginal = (faster.power - slower.power) / max(faster.flow - slower.flow, 1e-9)
        return self.curves.error(duty.pumps, self.present.pumps, per_flow=-marginal, per_energy=1.0)

    def stays_ahead(self, option: Option) -> bool:
        """Whether a change of line-up still pays at the demand that its trend leads to."""
        if option.line_up == self.running or self.running not in self.tolls:
            return True
        low, high = self.outlook(self.life)
        later = min(max(low + high - self.demand, 0.8 * self.demand), 1.2 * self.demand)
        new, old = (self.best({one: 0.0}, later) for one in (option.line_up, self.running))
        return new is not None and (old is None or new.cost <= old.cost)

    def without_health(self) -> Objective:
        return replace(self.now.objective, health_weight=0.0)
