"""Each pump's indices, and what a sound pump would read where it runs now.

φE = K / K_ref,   K = pull-out torque / torque - 1,   K_ref at a tenth of the rated flow
φH = 1 - v / v_max + v_min / v_max                    (both from Yaremak 2019)
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dutypoint.models.pump_drive.pump import GRAVITY
from dutypoint.models.regime import indices
from dutypoint.models.similarity.curves import Operation
from dutypoint.models.similarity.terms import Point, energy_terms, head_terms
from dutypoint.twin.core.gate import COVERAGE
from dutypoint.twin.health.model_plan import ModelPlan
from dutypoint.twin.kinds.pump_station import wear
from dutypoint.twin.kinds.pump_station.equipment import Equipment
from dutypoint.twin.kinds.pump_station.hydraulics import operation
from dutypoint.twin.kinds.pump_station.pump import Pump
from dutypoint.twin.kinds.pump_station.readings import Cycle
from dutypoint.twin.kinds.pump_station.state import PumpStationState

_MOTOR_SIZE = 1.15  # over the power at the rated point, where rated_power is not given
_MAX_VIBRATION = 0.0071  # m/s; where ISO 20816-3 begins zone D for a large machine, rigidly mounted
_HEAD_DOUBT = 0.01  # of a sound pump's head
_DUTY_OVER = 14 * 24  # hours
_YEAR = 8766  # hours
# The head at its present speed, and at these shares of the flow that is rated at that speed.
CURVE = {f"head_at_{round(100 * phi)}_percent_m": phi for phi in (0.4, 0.7, 1.0, 1.3)}
_PHIS = np.linspace(0.5, 1.5, 101)


class BestPoint(NamedTuple):
    phi: float
    efficiency: float


def usual_vibration(best_distance: float, speed: float) -> float:
    """m/s. It stands in where none is measured: least at best efficiency, and rough at low flow."""
    return speed * (0.0016 + 0.007 * best_distance**2 - 0.002 * best_distance**3)


def excuse_duty(
    state: PumpStationState, machine: Cycle, plans: dict[str, ModelPlan], speed: float, head: float
) -> None:
    """Tell health what the baselines get wrong here, so that a new duty is no anomaly.

    What is left to be judged is the departure from the pump's curves without their wear, beyond
    what these curves may be wrong by.
    """
    name, curves = machine.spec.id, state.curves
    worn, reference = wear.in_curves(state, name) or wear.Wear(), curves.references[name]
    sound = operation(curves, name, speed, head * worn.head)
    moves = COVERAGE * curves.phi_error(sound) + _HEAD_DOUBT * sound.point.psi / -sound.slope
    share = float(moves / sound.point.phi)
    error = reference.energy * curves.energy.errors(name, energy_terms("pump", sound.point))
    for signal, value, doubt in [
        ("flow", float(sound.flow), share * float(sound.flow)),
        (
            "power",
            float(sound.energy) / worn.power,
            float(COVERAGE * error + share * sound.energy / 2),
        ),
    ]:
        models, measured = machine.state.models.get(signal), machine.si(signal)
        if not (models and models.baseline) or measured is None:
            continue
        expected = models.baseline.expected(plans[signal].row(machine.values))
        if math.isfinite(expected):
            left = math.copysign(max(abs(measured - value) - doubt, 0), measured - value)
            unit = machine.spec.signals[signal].unit
            machine.baseline_errors[signal] = unit.from_si(measured - left) - expected


def count_cost(equipment: Equipment, state: PumpStationState, name: str, per_hour: float) -> None:
    log, hours = state.pumps[name], equipment.cycle / 3600
    log.hours = min(log.hours + hours, max(_DUTY_OVER, hours))
    log.cost_per_hour += hours / log.hours * (per_hour - log.cost_per_hour)


def curve_indices(
    equipment: Equipment, state: PumpStationState, run: Operation, best: BestPoint
) -> dict[str, float]:
    """Its curve, and where it is on it."""
    speed, phi = float(run.point.speed), float(run.point.phi)
    heads = head_terms(np.array([*CURVE.values()]), speed) @ state.curves.head.of_machine(run.name)
    heads *= speed**2 * equipment.pumps[run.name].rated_head
    return {
        "flow_m3_h": 3600 * float(run.flow),
        "flow_ratio": phi,
        "best_efficiency_distance": phi / best.phi - 1,
        **dict(zip(CURVE, heads.tolist(), strict=True)),
    }


def measure(
    equipment: Equipment, state: PumpStationState, machine: Cycle, run: Operation, best: BestPoint
) -> None:
    """The indices of a pump that runs steadily."""
    pump = equipment.pumps[run.name]
    speed, keys = float(run.point.speed), pump.machine.settings
    machine.indices |= curve_indices(equipment, state, run, best)
    power = machine.si("power") or float(run.energy)
    distance = machine.indices["best_efficiency_distance"]
    vibration = machine.si("vibration_velocity") or usual_vibration(distance, speed)
    least = keys.min_vibration.si if keys.min_vibration else 0.0
    most = keys.max_vibration.si if keys.max_vibration else _MAX_VIBRATION
    motor = keys.rated_power.si if keys.rated_power else _MOTOR_SIZE * pump.duty_power
    idle = pump.duty_power * max(
        wear.coefficients(state, run.name, indices.REFERENCE_FLOW, 1)[1], 0.3
    )
    reference = indices.stability_margin(keys.pull_out_torque * motor, idle)
    machine.indices["pump_reliability"] = min(indices.pump_reliability(vibration, least, most), 1.0)
    if power > 0 and reference > 0:
        phi_e = indices.motor_reliability(keys.pull_out_torque * motor, power / speed, reference)
        machine.indices["motor_reliability"] = min(phi_e, 1.0)
    if "power" in machine.values and power > 0:
        head = float(run.point.psi) * speed**2 * pump.rated_head
        machine.indices["efficiency"] = equipment.density * GRAVITY * float(run.flow) * head / power


def wear_indices(
    equipment: Equipment, state: PumpStationState, name: str, best: Mapping[str, BestPoint]
) -> dict[str, float]:
    """Of any pump with a baseline, running or not."""
    pump, worn = equipment.pumps[name], wear.of(state, name)
    if worn is None:
        return {}
    found = {"head_ratio": worn.head}
    if is_shared := state.pumps[name].baseline.is_shared:
        found["wear_is_shared"] = 1.0
    if "power" not in pump.machine.own:
        return found
    yearly, own = _YEAR * state.pumps[name].cost_per_hour, best[name].efficiency
    new = max(own / worn.efficiency, pump.machine.settings.rated_efficiency or 0.0)
    found["efficiency_ratio"] = worn.efficiency
    found["wear_cost_per_year"] = max(yearly * (1 - own / new), 0.0)
    sisters = [
        best[other.name].efficiency
        for other in equipment.pumps.values()
        if other.family == pump.family
        and (then := state.pumps[other.name].baseline).psi
        and not then.is_shared
    ]
    if len(sisters) > 1 and not is_shared:
        found["cost_over_best_sister_per_year"] = max(yearly * (1 - own / max(sisters)), 0.0)
    return found


def best_point(equipment: Equipment, state: PumpStationState, pump: Pump) -> BestPoint:
    """At rated speed. Only the stretch that it has run on counts."""
    curves, ground = state.curves, state.curves.ground[pump.name]
    least = min(ground.least_phi(0.0), 1.0)
    phis = _PHIS[(least - 0.05 <= _PHIS) & (max(ground.most_phi, 1.0) + 0.05 >= _PHIS)]
    psi = head_terms(phis, 1.0) @ curves.head.of_machine(pump.name)
    energy = energy_terms("pump", Point(np.ones(()), phis, psi)) @ curves.energy.of_machine(
        pump.name
    )
    useful = equipment.density * GRAVITY * pump.rated_flow * pump.rated_head * phis * psi
    efficiency = useful / (pump.duty_power * np.maximum(energy, 0.05))
    return BestPoint(float(phis[efficiency.argmax()]), max(float(efficiency.max()), 0.01))
