"""Stages two and three of the method: which machines run, and at what speeds."""

import math
from bisect import bisect_right
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from dutypoint.models.characteristic import interpolated
from dutypoint.models.load_sharing import Objective, cheapest, line_ups
from dutypoint.models.similarity.fitted_machine import error_of_sum
from dutypoint.streams.rounding import to_decimals
from dutypoint.twin.core.gate import COVERAGE
from dutypoint.twin.kinds.compressor.envelope import Window
from dutypoint.twin.kinds.compressor.readiness import Situation
from dutypoint.twin.kinds.compressor.settings import CompressorSettings

Speeds = dict[str, float]  # of the machines that run
Windows = Mapping[str, Window]

_HEADROOM = 0.015  # of the demand, which a new line-up must be able to carry besides
_TREND_AHEAD = 2  # lives of advice, over which a stop must outlast the demand's rise
_MOST_RISE = 0.02  # of the demand, that a start is advised ahead of
_MISFIT = 0.08  # of a saving, for what no term of the curves can show
_SHIFTS = [step / 200 for step in range(-80, 81)]  # of rated speed, by a master controller


@dataclass(slots=True)
class Outcome:
    """Of running at some speeds, by plain evaluation of the curves. Costs are per hour."""

    flow: float
    balance: float  # what must equal the demand: the flow, unless the balance is weighted
    cost: float
    weighted: float  # the cost, weighted for health


_Key = tuple[tuple[str, float], ...]  # speeds, by which an answer is kept


class Optimizer:
    def __init__(self, situation: Situation, settings: CompressorSettings) -> None:
        self.situation, self.machines, self._settings = situation, situation.machines, settings
        self.present = {name: m.speed for name, m in self.machines.items() if m.running}
        usual = math.fsum([self.machines[name].condition for name in self.present])
        self.objective = Objective(
            settings.balance, settings.health_weight, usual / len(self.present)
        )
        self._outcomes: dict[_Key, Outcome] = {}
        self._comparisons: dict[_Key, tuple[Outcome, Outcome]] = {}
        self._flow_errors: dict[_Key, float] = {}
        self._saving_errors: dict[_Key, float] = {}
        self._marginal: float | None = None
        self._least: float | None = None
        self._windows: dict[str, Window] | None = None
        self.now = self.outcome(self.present)
        self.demand = self.now.flow if situation.demand is None else situation.demand

    def outcome(self, speeds: Speeds) -> Outcome:
        if known := self._outcomes.get(key := tuple(speeds.items())):
            return known
        flow = cost = weighted = by_condition = conditions = 0.0
        for name, speed in key:
            machine = self.machines[name]
            run = machine.at(speed)
            flow, cost = flow + run.flow, cost + machine.price * run.energy
            weighted += self.objective.energy_weight(machine.condition) * machine.price * run.energy
            by_condition += machine.condition * run.flow
            conditions += machine.condition
        is_exact = self.objective.balance == "exact" or not key
        balance = flow if is_exact else len(key) * by_condition / conditions
        known = self._outcomes[key] = Outcome(flow, balance, cost, weighted)
        return known

    @property
    def marginal(self) -> float:
        """Cost per extra unit of flow, which puts two slightly different flows on equal terms."""
        if self._marginal is None:
            faster = self.outcome({name: 1.005 * speed for name, speed in self.present.items()})
            flow, cost = faster.flow - self.now.flow, faster.cost - self.now.cost
            self._marginal = cost / flow if flow > 0 and cost > 0 else self.now.cost / self.now.flow
        return self._marginal

    @property
    def windows(self) -> dict[str, Window]:
        """With no limit on the step. A machine that no speed suits has none."""
        if self._windows is None:
            every = self.machines.items()
            self._windows = {n: w for n, m in every if isinstance(w := m.window, Window)}
        return self._windows

    def near(self, share: float) -> dict[str, Window]:
        """Within this share of each machine's step."""
        name = "max_speed_step" if share == 1 else "model_uncertainty"
        return {n: w for n, m in self.machines.items() if (w := m.near(share * m.step, name))}

    @property
    def least_flow(self) -> float:
        """Of the machines that run now. Below it they recycle."""
        if self._least is None:
            self._least = self._least_flow(self.present)
        return self._least

    def _least_flow(self, speeds: Speeds) -> float:
        windows = self.windows
        least = {n: min(windows[n].low, s) if n in windows else s for n, s in speeds.items()}
        return self.outcome(least).flow

    def left_alone(self, flow: float) -> Outcome:
        """The present split, as a master controller would move it to carry this flow."""
        flow, now = max(flow, self.least_flow), self.now
        if abs(flow / now.flow - 1) > 0.01 and self.present.keys() <= self.windows.keys():
            now = self.outcome(self._shifted_to(flow))
        extra = self.marginal * (flow - now.flow)
        balance = now.balance + flow - now.flow
        return Outcome(flow, balance, now.cost + extra, now.weighted + extra)

    def _shifted_to(self, flow: float) -> Speeds:
        """All by the same share of their rated speeds, and each as far as its window allows."""

        def speeds_at(shift: float) -> Speeds:
            return {
                n: min(max(now + shift * rated, low), high) for n, now, rated, low, high in each
            }

        def flow_at(shift: float) -> float:
            total = 0.0
            for name, speed in speeds_at(shift).items():
                total += interpolated(speed, windows[name].curve.speed, windows[name].curve.flow)
            return total

        windows = self.windows
        each = [
            (n, now, self.machines[n].rated, min(windows[n].low, now), max(windows[n].high, now))
            for n, now in self.present.items()
        ]
        after = bisect_right(_SHIFTS, flow, key=flow_at)
        if not 0 < after < len(_SHIFTS):
            return speeds_at(_SHIFTS[-1 if after else 0])
        slower, faster = speeds_at(_SHIFTS[after - 1]), speeds_at(_SHIFTS[after])
        flows = [flow_at(_SHIFTS[after - 1]), flow_at(_SHIFTS[after])]
        return {name: interpolated(flow, flows, [slower[name], faster[name]]) for name in slower}

    def comparison(self, speeds: Speeds) -> tuple[Outcome, Outcome]:
        """The present split and these speeds, both at the flow that these deliver.

        A surplus is recycled, and so earns nothing. But a new line-up whose flow is unsure aims
        high on purpose. As far as it can slow down, that surplus is gone in minutes.
        """
        if (key := tuple(speeds.items())) not in self._comparisons:
            self._comparisons[key] = self._compared(speeds)
        return self._comparisons[key]

    def _compared(self, speeds: Speeds) -> tuple[Outcome, Outcome]:
        then = self.outcome(speeds)
        if self._settings.balance == "weighted":  # the paper counts less flow for the same balance
            before, now = self.left_alone(then.flow), self.now
            weighted = now.weighted + self.marginal * (then.balance - now.balance)
            return Outcome(before.flow, then.balance, before.cost, weighted), then
        most = self.demand * (1 + self._settings.advice.demand_tolerance)
        if speeds.keys() != self.present.keys() and then.flow > self.demand:
            then = self._slowed(speeds, max(self.demand, self._least_flow(speeds)))
        return self.left_alone(min(then.flow, most)), then

    def _slowed(self, speeds: Speeds, flow: float) -> Outcome:
        """With all speeds lowered together until they give this flow."""
        then, slower = self.outcome(speeds), self.outcome({n: 0.99 * s for n, s in speeds.items()})
        if not max(slower.flow, flow) < then.flow:
            return then
        share = 1 - 0.01 * (then.flow - flow) / (then.flow - slower.flow)
        slowed = self.outcome({name: share * speed for name, speed in speeds.items()})
        return slowed if slowed.flow > 0 else then

    def shortfall(self, outcome: Outcome) -> float:
        """Negative for a surplus."""
        return 1 - outcome.balance / self.demand

    def _error(self, speeds: Speeds, per_flow: float, per_cost: float) -> float:
        parts = []
        for sign, own in ((1, speeds), (-1, self.present)):
            for name, speed in own.items():
                m = self.machines[name]
                parts.append(
                    (m.limits.machine, m.at(speed), sign * per_flow, sign * per_cost * m.price)
                )
        return error_of_sum(parts)

    def flow_error(self, speeds: Speeds) -> float:
        """Standard error of the change in total flow, as a share of the demand."""
        if (key := tuple(speeds.items())) not in self._flow_errors:
            self._flow_errors[key] = self._error(speeds, 1 / self.demand, 0.0)
        return self._flow_errors[key]

    def saving_error(self, speeds: Speeds) -> float:
        """Standard error of the cost saved at equal flow."""
        if (key := tuple(speeds.items())) not in self._saving_errors:
            before, then = self.comparison(speeds)
            error = self._error(speeds, -self.marginal, 1.0)
            self._saving_errors[key] = math.hypot(error, _MISFIT * (before.cost - then.cost))
        return self._saving_errors[key]

    def best(self, advised: frozenset[str] = frozenset()) -> Speeds | None:
        """The line-up and speeds to work towards, however many steps away they are.

        A start or a stop must pay for itself, and the line-up last `advised` wins a near tie.
        """
        running, slope = frozenset(self.present), max(self.situation.state.demand.slope, 0.0)
        toll, tolls = self._settings.advice.min_switch_saving * self.now.weighted, {}
        most = {name: window.curve.flow[-1] for name, window in self.windows.items()}
        for line_up in line_ups(running, self.situation.free):
            spare = (
                _HEADROOM + _TREND_AHEAD * slope if running - line_up else min(slope, _MOST_RISE)
            )
            lasts = sum(most.get(name, 0.0) for name in line_up) >= self.demand * (1 + spare)
            switches = len(line_up ^ running) - (line_up == advised != running) / 2
            # One that will soon fall short is only the last resort.
            tolls[line_up] = toll * switches + (0 if lasts else self.now.weighted)
        while found := self._cheapest(self.windows, tolls, self.demand):
            line_up = frozenset(found)
            if not running - line_up or self._surely_carries(found):
                return found
            del tolls[line_up]
        return None

    def will_last(self) -> bool:
        """Whether the machines that run can carry the demand for as long as advice is open."""
        rise = min(max(self.situation.state.demand.slope, 0.0), _MOST_RISE)
        most = sum(self.windows[n].curve.flow[-1] for n in self.present if n in self.windows)
        return most >= self.demand * (1 + rise)

    def _surely_carries(self, speeds: Speeds) -> bool:
        top = {name: self.windows[name].high for name in speeds}
        return -self.shortfall(self.outcome(top)) >= COVERAGE * self.flow_error(top)

    def split(
        self, line_up: Collection[str], windows: Windows, surplus: bool = False
    ) -> Speeds | None:
        """The best speeds of one line-up. Where its flow is unsure, they aim above the demand."""
        tolls, tolerance = {frozenset(line_up): 0.0}, self._settings.advice.demand_tolerance
        speeds = self._cheapest(windows, tolls, self.demand, surplus)
        if speeds and speeds.keys() != self.present.keys():
            extra = COVERAGE * self.flow_error(speeds) - tolerance
            if extra > 0:
                speeds = (
                    self._cheapest(windows, tolls, self.demand * (1 + extra), surplus) or speeds
                )
        return speeds and self._without_small_moves(speeds, windows)

    def _cheapest(
        self,
        windows: Windows,
        tolls: Mapping[frozenset[str], float],
        flow: float,
        surplus: bool = True,
    ) -> Speeds | None:
        curves = {name: window.curve for name, window in windows.items()}
        choice = cheapest(curves, tolls, flow, self.objective, surplus)
        if choice is None:
            return None
        return {
            name: min(
                max(to_decimals(speed, self.machines[name].digits), windows[name].low),
                windows[name].high,
            )
            for name, speed in choice.speeds.items()
        }

    def _without_small_moves(self, speeds: Speeds, windows: Windows) -> Speeds:
        """Leave alone each machine whose move is within its dead band, if the others can cope."""
        narrowed, balance = dict(windows), self.outcome(speeds).balance
        for name in sorted(speeds, key=lambda name: abs(speeds[name] - self.machines[name].speed)):
            machine = self.machines[name]
            if 0 < abs(speeds[name] - machine.speed) < machine.dead_band and windows[name].holds(
                machine.speed
            ):
                trial = narrowed | {name: machine.pinned(machine.speed)}
                if split := self._cheapest(trial, {frozenset(speeds): 0.0}, balance, False):
                    narrowed, speeds = trial, split
        return speeds

    def for_cost_alone(self) -> "Optimizer":
        """As if wear counted for nothing."""
        return Optimizer(self.situation, replace(self._settings, health_weight=0.0))
