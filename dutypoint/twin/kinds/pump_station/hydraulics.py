"""What the fitted curves say of the whole station: the pumps' curves, and the system's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.similarity.curves import Operation, StationCurves

Speeds = Mapping[str, float]  # of the pumps that run, relative to rated


@dataclass(frozen=True)
class SystemCurve:
    static: float  # m
    friction: float

    def head(self, flow: float) -> float:
        return self.static + self.friction * flow**2


@dataclass(frozen=True)
class Duty:
    head: float
    pumps: list[Operation]

    @property
    def flow(self) -> float:
        return sum(float(pump.flow) for pump in self.pumps)

    @property
    def power(self) -> float:
        return sum(float(pump.energy) for pump in self.pumps)

    @property
    def speeds(self) -> dict[str, float]:
        return {pump.name: float(pump.speed) for pump in self.pumps}


def operation(
    curves: StationCurves, name: str, speed: Floats | float, head: Floats | float
) -> Operation:
    """Speeds and heads broadcast. A pump that is off its curve stands at the nearer end of it."""
    return curves.operation(name, speed, head)


def duty_at(curves: StationCurves, speeds: Speeds, head: float) -> Duty:
    return Duty(head, [operation(curves, name, speed, head) for name, speed in speeds.items()])


def flows_at(curves: StationCurves, speeds: Speeds, heads: Floats) -> Floats:
    own = (operation(curves, name, speed, heads).flow for name, speed in speeds.items())
    return sum(own, np.zeros(len(heads)))


def settled(curves: StationCurves, speeds: Speeds, system: SystemCurve) -> Duty:
    """Where the pumps meet the system curve."""
    if not (speeds and system.friction):
        return duty_at(curves, speeds, system.static)
    rated = [(curves.references[name], speed) for name, speed in speeds.items()]
    most = system.head(2 * sum(point.flow * speed for point, speed in rated))
    top = min(most, 1.7 * max(point.head * speed**2 for point, speed in rated))
    heads = system.static + max(top - system.static, 1e-3) * np.linspace(0, 1, 24) ** 1.5
    surplus = heads - system.friction * flows_at(curves, speeds, heads) ** 2 - system.static
    return duty_at(curves, speeds, float(np.interp(0, surplus, heads)))
