"""`solve` for a pump unit: the agreed flow from the plant file alone."""

import math
from dataclasses import dataclass, field

import numpy as np

from dutypoint.models.regime import control
from dutypoint.models.regime.agreed_flow import Infeasible, Method
from dutypoint.models.regime.control import Control
from dutypoint.streams.outputs import Front
from dutypoint.streams.rounding import rounded
from dutypoint.twin.kinds.pump_unit.equipment import Equipment
from dutypoint.twin.kinds.pump_unit.regime import Regime, conflict_in_words, front_of, lacking
from dutypoint.twin.plant.tables import PlantError

RPM = 30 / math.pi


@dataclass
class PumpAnswer:
    """None is what the plant file does not tell."""

    feasible: bool
    machine: str
    method: str
    weights: list[float]
    reason: str | None = None
    flow_ratio: float | None = None
    motor_reliability: float | None = None
    pump_reliability: float | None = None
    flow_m3_h: float | None = None
    head_m: float | None = None
    efficiency: float | None = None
    stability_margin: float | None = None
    energy_kwh_m3: float | None = None
    valve_opening: float | None = None
    speed_rpm: float | None = None
    binding: list[str] = field(default_factory=list)
    ideal: list[float] = field(default_factory=list)
    front: Front | None = None


def regime_on_paper(equipment: Equipment, demand: float | None, weights: list[float]) -> Regime:
    """`demand` in m³/s. Raises PlantError."""
    curves = equipment.catalogue
    known = {name for name in ("head", "efficiency", "vibration") if getattr(curves, name)}
    if needs := lacking(equipment, known, weights):
        keys = "head_curve, efficiency_curve and vibration_curve"
        raise PlantError(equipment.place, f"{needs}; the keys for a unit's curves are {keys}")
    least = demand and demand / equipment.rated_flow
    return Regime(equipment, curves, _control(equipment), equipment.pull_out_power(), least, True)


def speed_limits(equipment: Equipment) -> list[tuple[str, float, int]]:
    keys, rated = equipment.keys, equipment.rated_speed or math.nan
    given = [("min_speed", keys.min_speed, -1), ("max_speed", keys.max_speed, 1)]
    return [(name, speed.si / rated, sign) for name, speed, sign in given if speed]


def _control(equipment: Equipment) -> Control:
    head, lift = equipment.catalogue.head, equipment.static_head
    if head is None or lift is None:
        return control.at_fixed_speed(1.0)
    if not equipment.has_drive:
        return control.by_valve_law(head, lift, equipment.keys.valve_loss)
    shown = RPM * (equipment.rated_speed or 0.0), "rpm"
    return control.by_speed(
        head, (0, 1.3), lift, (1 - lift) ** -0.5, speed_limits(equipment), shown
    )


def answer_for(regime: Regime, method: Method, weights: list[float]) -> PumpAnswer:
    unit, found = regime.equipment, regime.agree(method, weights)
    if isinstance(found, Infeasible):
        reason = conflict_in_words(unit.id, found.conflict)
        return PumpAnswer(False, unit.id, method, weights, reason, binding=list(found.conflict))
    if limit := regime.broken_limit(found.flow):
        return PumpAnswer(False, unit.id, method, weights, f"The best flow would break {limit}.")
    flow = np.array(found.flow)

    def figure(value: object, scale: float = 1.0) -> float | None:
        number = scale * float(np.asarray(value))
        return rounded(number, 6) if math.isfinite(number) else None

    setting = regime.control.setting(flow) if regime.control.setting else math.nan
    by = regime.control.name
    return PumpAnswer(
        feasible=True,
        machine=unit.id,
        method=method,
        weights=weights,
        flow_ratio=figure(flow),
        motor_reliability=figure(found.criteria[0]),
        pump_reliability=figure(found.criteria[1]),
        flow_m3_h=figure(flow, 3600 * unit.rated_flow),
        head_m=figure(regime.head(flow), unit.rated_head),
        efficiency=figure(regime.efficiency(flow)),
        stability_margin=figure(regime.stability_margin(flow)) if unit.keys.motor else None,
        energy_kwh_m3=figure(regime.energy(flow), 1 / 3.6e6),
        valve_opening=figure(setting) if by == "valve" else None,
        speed_rpm=figure(setting, RPM * (unit.rated_speed or 0)) if by == "speed" else None,
        binding=list(found.binding),
        ideal=[rounded(value, 6) for value in found.ideal],
        front=front_of(found),
    )
