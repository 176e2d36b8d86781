"""A unit's criteria and limits as functions of flow, and the flow that they agree on.

The plant file's curves and those fitted to telemetry both come through here. At another speed,
head goes with its square, and vibration with the speed itself, as does pull-out power on a drive.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.regime import agreed_flow as agreeing
from dutypoint.models.regime import indices
from dutypoint.models.regime.agreed_flow import Agreed, Infeasible, Method, agreed_flow
from dutypoint.models.regime.control import BEYOND, Bound, Control
from dutypoint.models.regime.limits import Curve
from dutypoint.streams.outputs import Front
from dutypoint.streams.rounding import rounded
from dutypoint.twin.kinds.pump_unit.equipment import Curves, Equipment
from dutypoint.twin.kinds.pump_unit.settings import check_weights

_MIN_STABILITY_MARGIN = 0.2
_ROUNDING = 1e-4  # of a limit: a published flow has five digits
_FRONT_POINTS = 25
_NEEDS_MOTOR = "motor_reliability, or a motor with the pump's head and efficiency"
_NEEDS_VIBRATION = "pump_reliability or the vibration"


def lacking(equipment: Equipment, known: set[str], weights: Sequence[float]) -> str | None:
    """What keeps a flow from being chosen, when these of the three curves are known."""
    keys, power = equipment.keys, {"head", "efficiency"} <= known
    stability = power and keys.motor is not None
    for applies, needs in [
        (not (stability or keys.motor_reliability), f"φE needs {_NEEDS_MOTOR}"),
        (not ("vibration" in known or keys.pump_reliability), f"φH needs {_NEEDS_VIBRATION}"),
        (
            (keys.min_head or keys.max_head) and "head" not in known,
            "a limit on head needs the head",
        ),
        (keys.min_efficiency and "efficiency" not in known, "min_efficiency needs the efficiency"),
        (
            keys.min_stability_margin and not stability,
            "min_stability_margin needs a motor, and the pump's head and efficiency",
        ),
        (len(weights) > 2 and not power, "the weight of energy needs the head and the efficiency"),
    ]:
        if applies:
            return needs
    return None


@dataclass(frozen=True)
class Regime:
    equipment: Equipment
    curves: Curves
    control: Control
    pull_out_power: float | None  # at rated speed and the present voltage
    demand: float | None = None  # the least flow that the plan allows
    prefers_given: bool = False  # the plant file's φE and φH, to those that the curves give

    def _at(self, curve: Curve | None, flow: Floats, power_of_speed: int = 0) -> Floats:
        speed = self.control.speed(flow)
        return (
            curve(flow / speed) * speed**power_of_speed
            if curve
            else np.full(np.shape(flow), np.nan)
        )

    def head(self, flow: Floats) -> Floats:
        return self._at(self.curves.head, flow, 2)

    def efficiency(self, flow: Floats) -> Floats:
        return self._at(self.curves.efficiency, flow)

    def vibration(self, flow: Floats) -> Floats:
        if self.curves.vibration and not (self.prefers_given and self.equipment.pump_reliability):
            return self._at(self.curves.vibration, flow, 1)
        unit = self.equipment
        return (
            1 - self._at(unit.pump_reliability, flow)
        ) * unit.most_vibration + unit.least_vibration

    def shaft_power(self, flow: Floats) -> Floats:
        """In W; NaN where the curves give none."""
        head, efficiency = self.head(flow), self.efficiency(flow)
        efficiency = np.where((efficiency > 0) & (head > 0), efficiency, np.nan)
        return self.equipment.hydraulic_power * flow * head / efficiency

    def energy(self, flow: Floats) -> Floats:
        """Drawn from the supply, in J/m³."""
        drawn = self.shaft_power(flow) / self.equipment.motor_efficiency
        return indices.specific_energy(drawn, flow * self.equipment.rated_flow)

    @property
    def _knows_margin(self) -> bool:
        return bool(self.pull_out_power is not None and self.curves.head and self.curves.efficiency)

    def stability_margin(self, flow: Floats) -> Floats:
        speed = self.control.speed(flow) if self.equipment.has_drive else 1.0
        return indices.stability_margin(self.pull_out_power or 0.0, self.shaft_power(flow) / speed)

    def motor_reliability(self, flow: Floats) -> Floats:
        given = self.equipment.motor_reliability
        if given and (self.prefers_given or not self._knows_margin):
            return self._at(given, flow)
        return self.stability_margin(flow) / (self.equipment.reference_margin or math.nan)

    def pump_reliability(self, flow: Floats) -> Floats:
        unit = self.equipment
        return indices.pump_reliability(
            self.vibration(flow), unit.least_vibration, unit.most_vibration
        )

    @cached_property
    def bounds(self) -> list[Bound]:
        """The paper's limits (its equation 7), and those of the control."""
        return [*self._own_bounds(), *self.control.bounds]

    def _own_bounds(self) -> Iterator[Bound]:
        unit, keys = self.equipment, self.equipment.keys
        flows, metres = (3600 * unit.rated_flow, "m3/h"), (unit.rated_head, "m")
        for name, sign in (("min", -1), ("max", 1)):
            if limit := getattr(keys, f"{name}_flow"):
                yield Bound(f"{name}_flow", np.asarray, limit.si / unit.rated_flow, sign, flows)
            if limit := getattr(keys, f"{name}_head"):
                share = limit.si / unit.rated_head
                yield Bound(f"{name}_head", self.head, share, sign, metres, self._doubt("head"))
        if self.demand:
            yield Bound("demand", np.asarray, self.demand, -1, flows)
        if least := keys.min_efficiency:
            yield Bound(
                "min_efficiency", self.efficiency, least, -1, doubt=self._doubt("efficiency")
            )
        if self._knows_margin:
            least = keys.min_stability_margin
            least = _MIN_STABILITY_MARGIN if least is None else least
            doubt: Curve | None = self._doubt_of_margin
            yield Bound("min_stability_margin", self.stability_margin, least, -1, doubt=doubt)
        doubt = self._doubt("vibration")
        yield Bound("max_vibration", self.vibration, unit.most_vibration, 1, (1000, "mm/s"), doubt)

    def _doubt(self, name: str) -> Curve | None:
        """Twice what a reading may lie off a fitted curve."""
        if (fitted := self.curves.fitted.get(name)) is None:
            return None
        return lambda flow: 2 * np.hypot(self._at(fitted.standard_error, flow), fitted.scatter)

    def _doubt_of_margin(self, flow: Floats) -> Floats:
        """The shaft power is known no better than the head and the efficiency that give it."""
        shares = [
            doubt(flow) / curve(flow)
            for name, curve in (("head", self.head), ("efficiency", self.efficiency))
            if (doubt := self._doubt(name))
        ]
        return (self.stability_margin(flow) + 1) * np.sqrt(sum(share**2 for share in shares))

    def is_fitted_at(self, flow: Floats) -> Floats:
        """1 within the flows that every fitted curve has seen, or a step beyond; else NaN."""
        at = flow / self.control.speed(flow)
        within = np.ones(np.shape(flow), dtype=bool)
        for low, high in (curve.flow_range for curve in self.curves.fitted.values()):
            within &= (at >= low - BEYOND) & (at <= high + BEYOND)
        return np.where(within, 1.0, np.nan)

    def agree(self, method: Method, weights: list[float]) -> Agreed | Infeasible:
        """With limits named as the plant file names them."""
        station, energy = self.equipment.station, None
        low, high = station.flow_range
        if len(weights) > 2:
            flows = np.linspace(low, high, 200)
            least = np.fmin.reduce(self.energy(flows) * self.is_fitted_at(flows))
            energy = lambda flow: indices.energy_score(self.energy(flow), least)  # noqa: E731
        answer = agreed_flow(
            lambda flow: self.motor_reliability(flow) * self.is_fitted_at(flow),
            self.pump_reliability,
            (low, high),
            method,
            energy=energy,
            weights=check_weights(weights, method),
            limits={f"{b.name} {i}": b.safe_slack for i, b in enumerate(self.bounds)},
            motor_floor=station.min_motor_reliability,
        )
        if isinstance(answer, Infeasible):
            return Infeasible(self._named(answer.conflict))
        return replace(answer, binding=self._named(answer.binding))

    def _named(self, limits: Sequence[str]) -> tuple[str, ...]:
        names = {
            agreeing.LOWEST_FLOW: "flow_range",
            agreeing.HIGHEST_FLOW: "flow_range",
            agreeing.MOTOR_FLOOR: "min_motor_reliability",
            agreeing.DEFINED: "fitted_region" if self.curves.fitted else "end_of_curves",
        }
        return tuple(dict.fromkeys(names.get(name, name.partition(" ")[0]) for name in limits))

    def broken_limit(self, flow: float) -> str | None:
        """By plain evaluation, with nothing of the optimizer's."""
        at = np.array(flow)
        return next((b.name for b in self.bounds if not b.slack(at) >= -_ROUNDING * b.limit), None)

    def clearances(self, flow: float) -> Iterator[tuple[str, float, float]]:
        """Likewise: each limit's name, the room to it, and by how much the curves may be wrong."""
        at = np.array(flow)
        for bound in self.bounds:
            slack = float(bound.slack(at)) + _ROUNDING * abs(bound.limit)
            yield bound.name, slack, float(bound.doubt(at)) if bound.doubt else 0.0

    def is_safe(self, flow: float) -> bool:
        known = np.isfinite(self.is_fitted_at(np.array(flow)))
        return bool(known) and all(slack >= doubt for _, slack, doubt in self.clearances(flow))


def conflict_in_words(name: str, conflict: Sequence[str]) -> str:
    together = " together" * (len(conflict) > 1)
    return f"No flow of {name} within flow_range satisfies {' and '.join(conflict)}{together}."


def front_of(answer: Agreed) -> Front:
    count = len(answer.front_flows)
    picked = np.unique(np.linspace(0, count - 1, min(count, _FRONT_POINTS)).round().astype(int))
    flows, *criteria = (
        [rounded(v, 4) for v in row[picked].tolist()] for row in (answer.front_flows, *answer.front)
    )
    return Front(flows, criteria[0], criteria[1], criteria[2] if len(criteria) > 2 else None)
