"""How far a pump's curves have moved since its baseline.

Both are read at the pump's usual point in that time, where the curves were known best. The curves
keep their shape as they wear, so wear that is seen anywhere shows there, and a move along the curve
does not pass for wear.

One meter cannot tell which of the pumps that always run together has worn, and the fit may then
blame either. Until each is known alone, they share what they have lost together.
"""

from collections.abc import Collection
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

from dutypoint.models.similarity.curves import Operation
from dutypoint.models.similarity.terms import Point, energy_terms, head_terms
from dutypoint.twin.kinds.pump_station.state import PumpStationState

_SURE = 0.01  # standard error of the head at which a pump is known alone
_FOLLOWS = 0.02  # of the way to its present point, in a cycle in which a pump is not known alone
_AT_LATEST = 3  # times `baseline_cycles`


class Wear(NamedTuple):
    """Now over then, at the same speed and flow."""

    head: float = 1.0
    power: float = 1.0

    @property
    def efficiency(self) -> float:
        return self.head / self.power


def coefficients(
    state: PumpStationState, name: str, phi: float, speed: float
) -> tuple[float, float]:
    """Its head coefficient and its relative power at a point."""
    curves = state.curves
    psi = float(head_terms(phi, speed) @ curves.head.of_machine(name))
    point = Point(np.asarray(speed), np.asarray(phi), np.asarray(psi))
    return psi, float(energy_terms("pump", point) @ curves.energy.of_machine(name))


def of(state: PumpStationState, name: str) -> Wear | None:
    """None until its baseline is frozen."""
    then, own = state.pumps[name].baseline, in_curves(state, name)
    if own is None or not then.is_shared:
        return own
    since = [
        (worn.head / log.baseline.known[0], worn.power / log.baseline.known[1])
        for other, log in state.pumps.items()
        if log.baseline.is_shared and (worn := in_curves(state, other))
    ]
    if len(since) == 1:  # its sisters are known, so it has only left its usual point
        return Wear(*then.known)
    head, power = map(geometric_mean, zip(*since, strict=True))
    return Wear(then.known[0] * head, then.known[1] * power)


def in_curves(state: PumpStationState, name: str) -> Wear | None:
    """As the fit has it, rightly or not."""
    then = state.pumps[name].baseline
    if not then.psi:
        return None
    psi, energy = coefficients(state, name, then.phi, then.speed)
    return Wear(psi / then.psi, energy / then.energy) if psi > 0 and energy > 0 else None


def observe(state: PumpStationState, run: Operation, baseline_cycles: int) -> None:
    then = state.pumps[run.name].baseline
    if then.psi:
        if then.is_shared and (worn := in_curves(state, run.name)):
            then.speed += _FOLLOWS * (float(run.point.speed) - then.speed)
            then.phi += _FOLLOWS * (float(run.point.phi) - then.phi)
            freeze(state, run.name, worn)
        return
    then.rows += 1
    then.speed += (float(run.point.speed) - then.speed) / then.rows
    then.phi += (float(run.point.phi) - then.phi) / then.rows
    # With one meter for all, a pump's own flow is known only once it has run in other company.
    is_known = _is_known_alone(state, run.name)
    if then.rows >= baseline_cycles * (1 if is_known else _AT_LATEST):
        freeze(state, run.name, Wear())
        then.is_rough = not is_known


def _is_known_alone(state: PumpStationState, name: str) -> bool:
    then = state.pumps[name].baseline
    return bool(state.curves.head.errors(name, head_terms(then.phi, then.speed)) < _SURE)


def apportion(state: PumpStationState, unmetered: Collection[str]) -> None:
    """After each cycle that is learned: find which of these pumps must share their wear."""
    frozen = {name: log.baseline for name in unmetered if (log := state.pumps[name]).baseline.psi}
    alone = {name for name in frozen if _is_known_alone(state, name)}
    if any(frozen[name].is_rough for name in alone):
        # A rough baseline was a guess at the pumps' shares, and its error must not pass for wear.
        rough = {name: of(state, name) or Wear() for name in frozen if frozen[name].is_rough}
        for name, shown in rough.items():
            freeze(state, name, shown)
            frozen[name].is_rough, frozen[name].known = name not in alone, (shown.head, shown.power)
    for name, then in frozen.items():
        then.is_shared = name not in alone
        if name in alone and (worn := in_curves(state, name)):
            then.known = worn.head, worn.power


def freeze(state: PumpStationState, name: str, worn: Wear) -> None:
    """Take the present curves to be worn by so much."""
    then = state.pumps[name].baseline
    psi, energy = coefficients(state, name, then.phi, then.speed)
    if psi > 0 and energy > 0:
        then.psi, then.energy = psi / worn.head, energy / worn.power
