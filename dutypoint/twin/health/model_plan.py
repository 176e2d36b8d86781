"""How a signal is to be modelled. Each station kind gives a plan for each of its signals."""

from dataclasses import dataclass, replace
from typing import Any

import cython

from dutypoint.twin.health.signal_types import type_of
from dutypoint.twin.plant.spec import MachineSpec, Signal

Values = dict[str, float]  # by signal
Row = list[float]  # a model's inputs; NaN for one that is missing

MOST_INPUTS = 24
_MISSING = float("nan")


@cython.final
@cython.cclass
@dataclass(frozen=True)
class ModelPlan:
    inputs: tuple[str, ...]
    steered: tuple[str, ...] = ()  # inputs whose effect advice relies on: their terms always stay
    # Between a few duties that are held for days, the noise on the inputs would decide a curve.
    straight_baseline: cython.bint = False
    physics_unknown: cython.bint = False  # so an input may be a copy, or go wrong with the signal
    seldom: cython.bint = False  # it is held between readings, and only a new one counts

    def row(self, values: Values) -> Row:
        known: dict[str, Any] = values
        missing = _MISSING
        return [known.get(name, missing) for name in self.inputs]


def stated_plan(signal: Signal) -> ModelPlan | None:
    """From the `inputs` that the plant file gives, if it does."""
    return None if signal.inputs is None else ModelPlan(tuple(dict.fromkeys(signal.inputs)))


def plan_from_all_others(machine: MachineSpec[Any], name: str) -> ModelPlan | None:
    """For a machine whose physics is not known: each of its own signals from all the others."""
    signal = machine.signals[name]
    if plan := stated_plan(signal):
        return replace(plan, physics_unknown=True)
    if name == "oil_iron" or name not in (machine.own or machine.signals):
        return None
    if signal.hold:
        chosen = type_of(name, signal).part in ("setting", "surroundings")
        if chosen or signal.may_be_constant or name == machine.settings.running_signal:
            return None
        return ModelPlan((), physics_unknown=True, seldom=True)
    others = tuple(other for other in machine.signals if other not in (name, "oil_iron"))
    return ModelPlan(others, physics_unknown=True)
