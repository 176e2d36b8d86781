"""A compressor's surge line and map, as the plant file gives them. Flows are actual, in m³/s."""

from dataclasses import dataclass
from math import sqrt

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.characteristic import interpolated
from dutypoint.models.pump_drive.pump import GRAVITY
from dutypoint.twin.kinds.compressor.settings import Compressor, MapLine


@dataclass(frozen=True)
class SurgeLine:
    speeds: list[float]  # rad/s, rising
    flows: list[float]
    margin: float

    @classmethod
    def stated(cls, machine: Compressor) -> "SurgeLine | None":
        pairs = [(speed.si, flow.si) for speed, flow in machine.settings.surge_line or ()]
        return cls._of(pairs, machine)

    @classmethod
    def of_map(cls, machine: Compressor) -> "SurgeLine | None":
        """Vendors end each speed line at surge."""
        pairs = [(line.speed.si, line.flow[0].si) for line in machine.settings.map or ()]
        return cls._of(pairs, machine)

    @classmethod
    def _of(cls, pairs: list[tuple[float, float]], machine: Compressor) -> "SurgeLine | None":
        if not pairs:
            return None
        speeds, flows = map(list, zip(*sorted(pairs), strict=True))
        return cls(speeds, flows, machine.settings.surge_margin)

    def surge(self, speed: float) -> float:
        """Below the line it goes with the speed, and above it with the speed to the power of 2.5.

        Real lines lie between the two.
        """
        below, above = min(speed / self.speeds[0], 1.0), max(speed / self.speeds[-1], 1.0)
        return interpolated(speed, self.speeds, self.flows) * below * above * above * sqrt(above)

    def control(self, speed: float) -> float:
        """Where the anti-surge valve begins to open."""
        return (1 + self.margin) * self.surge(speed)


def flows_and_heads(line: MapLine) -> tuple[Floats, Floats]:
    """Heads in J/kg."""
    heads = [head.si * (GRAVITY if head.unit.dimension == "length" else 1.0) for head in line.head]
    return np.array([flow.si for flow in line.flow]), np.array(heads)
