# cython: infer_types=True
"""Keeping a new operating point from looking like a fault.

A baseline is a polynomial in raw signals, and is wrong away from the points that it was fitted on.
Today's curves, with the wear since the baseline taken out, say what a sound machine reads here.
Where the baseline is further from that than its own spread, the rest is the baseline's error.
"""

from collections.abc import Mapping

import cython
from cython.cimports.libc.math import copysign, fabs

from dutypoint.twin.kinds.compressor.limits import MachineLimits
from dutypoint.twin.kinds.compressor.readings import MachineReadings
from dutypoint.twin.kinds.compressor.settings import RESPONSES
from dutypoint.twin.kinds.compressor.wear import ENERGY, HEAD

if cython.compiled:
    from cython.cimports.dutypoint.models.gmdh.baseline import BaselineModel
    from cython.cimports.dutypoint.models.similarity.machine_curves import MachineCurves
    from cython.cimports.dutypoint.twin.health.model_plan import ModelPlan
    from cython.cimports.dutypoint.twin.kinds.compressor.temperatures import TemperatureCurve
else:
    from dutypoint.models.gmdh.baseline import BaselineModel
    from dutypoint.models.similarity.machine_curves import MachineCurves
    from dutypoint.twin.health.model_plan import ModelPlan
    from dutypoint.twin.kinds.compressor.temperatures import TemperatureCurve


def baseline_errors(
    machine: MachineReadings, plans: Mapping[str, ModelPlan], limits: MachineLimits
) -> dict[str, float]:
    values, models, expected, is_off = machine.cycle.values, machine.cycle.state.models, [], False
    value: float
    spread: float
    for name in RESPONSES:
        baseline: BaselineModel | None = models[name].baseline if name in plans else None
        if baseline is not None and name in values:
            plan: ModelPlan = plans[name]
            value, spread = baseline.expected(plan.row(values)), baseline.spread
            expected.append((name, value, spread))
            is_off = is_off or fabs(values[name] - value) > spread
    if not is_off:
        return {}
    sound, errors = _sound_readings(limits, machine.si.get("speed", 0.0)), {}
    for name, value, spread in expected:
        if name in sound:
            gap: float = limits.equipment.spec.signals[name].unit.from_si(sound[name]) - value
            if fabs(gap) > spread:
                errors[name] = gap - copysign(spread, gap)
    return errors


@cython.cfunc
def _sound_readings(limits: MachineLimits, speed: float) -> dict[str, float]:
    """In SI, by signal; NaN where a sound machine's curve does not reach."""
    changes = limits.changes
    curves: MachineCurves = limits.machine.curves
    curve: TemperatureCurve
    if not (HEAD in changes and ENERGY in changes):
        return {}
    run = curves.run_at(speed, limits.duty.conditions, changes[HEAD].proven)
    run.psi /= changes[HEAD].proven
    run.energy = curves.completed(run).energy / changes[ENERGY].proven
    sound = {"flow": run.flow, limits.equipment.energy_signal: run.energy}
    for signal, curve in limits.temperatures.items():
        if signal in changes:
            sound[signal] = curve.kelvin(curve.value(run) / changes[signal].proven, limits.duty)
    return sound
