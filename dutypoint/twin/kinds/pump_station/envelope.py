"""The speeds at which a pump may run against a head, with the curves' errors to spare."""

from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats, Mask
from dutypoint.models.similarity.curves import Operation, StationCurves
from dutypoint.models.similarity.terms import energy_terms
from dutypoint.twin.core.gate import COVERAGE, Clearance
from dutypoint.twin.kinds.pump_station.equipment import Equipment
from dutypoint.twin.kinds.pump_station.hydraulics import operation
from dutypoint.twin.kinds.pump_station.state import PumpStationState

# Where the plant file states no limit: flows over rated at that speed, or a little beyond any seen.
_LEAST_PHI, _MOST_PHI, _BEYOND_SEEN = 0.6, 1.4, 0.1
_HEAD_ERROR = 0.005  # of a head, on top of the curve's
_SPARE = 0.015  # of a limit, which the optimizer leaves so that the check after it holds
_TRIED = 13  # speeds


@dataclass(frozen=True)
class Limit:
    name: str
    limit: Floats  # m³/s or W
    value: Floats
    error: Floats
    sign: int  # 1 for an upper limit

    @property
    def slack(self) -> Floats:
        return self.sign * (self.limit - self.value)


def flow_doubt(curves: StationCurves, run: Operation) -> Floats:
    """m³/s by which the flow that its curve gives may be wrong."""
    moves = COVERAGE * curves.phi_error(run) + _HEAD_ERROR * run.point.psi / -run.slope
    return np.asarray(run.flow / run.point.phi * moves)


class Envelope:
    def __init__(
        self, equipment: Equipment, state: PumpStationState, name: str, fall: float = 0.0
    ) -> None:
        """`fall` is the share by which the flow may drop while advice is open."""
        self.pump, self.curves, self._fall = equipment.pumps[name], state.curves, fall
        pump, keys = self.pump, self.pump.machine.settings
        least, most = _seen(equipment, state.curves, pump.family)
        self.least_phi = min(_LEAST_PHI, least * (1 - _BEYOND_SEEN))
        self.most_phi = max(_MOST_PHI, most * (1 + _BEYOND_SEEN))
        if keys.min_flow:
            self.least_phi = keys.min_flow.si / pump.rated_flow
        if keys.max_flow:
            self.most_phi = keys.max_flow.si / pump.rated_flow
        fixed = None if pump.has_drive else state.pumps[name].speed or pump.fastest
        self.slowest, self.fastest = fixed or pump.slowest, fixed or pump.fastest
        self._over: dict[tuple[bytes, int], tuple[Operation, Mask]] = {}

    def limits(self, run: Operation) -> list[Limit]:
        pump, point = self.pump, run.point
        per_phi = pump.rated_flow * point.speed
        error, lowest = flow_doubt(self.curves, run), run.flow * (1 - self._fall)
        limits = [
            Limit("min_flow", per_phi * self.least_phi, lowest, error, -1),
            Limit("run-out", per_phi * self.most_phi, run.flow, error, 1),
        ]
        if most := pump.machine.settings.rated_power:
            error = pump.duty_power * self.curves.energy.errors(
                run.name, energy_terms("pump", point)
            )
            limits.append(
                Limit("rated_power", np.asarray(most.si), run.energy, COVERAGE * error, 1)
            )
        return limits

    def clearances(self, run: Operation) -> list[Clearance]:
        return [
            Clearance(f"{run.name} {limit.name}", float(limit.slack), float(limit.error))
            for limit in self.limits(run)
        ]

    def binding(self, run: Operation) -> list[str]:
        names = [
            limit.name
            for limit in self.limits(run)
            if limit.slack - limit.error < 2 * _SPARE * limit.limit
        ]
        if self.pump.has_drive:
            ends = {"min_speed": self.slowest, "max_speed": self.fastest}
            names += [name for name, end in ends.items() if abs(run.speed - end) < 1e-3]
        return [f"{run.name} {name}" for name in names]

    def speed_range(self, heads: Floats) -> tuple[Floats, Floats, Mask]:
        """By head: its least and highest speed, and whether it may run. If not, the least bad."""
        speeds = np.linspace(self.slowest, self.fastest, _TRIED if self.pump.has_drive else 1)
        limits = self.limits(operation(self.curves, self.pump.name, speeds, heads[:, None]))
        scale = [self.pump.rated_flow, self.pump.rated_flow, self.pump.duty_power]
        spare = np.min(
            [
                (limit.slack - limit.error - _SPARE * limit.limit) / size
                for limit, size in zip(limits, scale, strict=False)
            ],
            axis=0,
        )
        rows, best = np.arange(len(heads)), spare.argmax(axis=1)
        usable, ends = spare[rows, best] >= 0, []
        for way in (-1, 1):
            # The last good speed on this side of the best, and the share of the way to the next.
            outward = (np.arange(len(speeds)) - best[:, None]) * way
            good = np.where((spare < 0) & (outward > 0), outward - 1, outward.max(axis=1)[:, None])
            inside = best + way * good.min(axis=1)
            outside = np.clip(inside + way, 0, len(speeds) - 1)
            within, beyond = spare[rows, inside], spare[rows, outside]
            share = np.where(usable, within / np.maximum(within - beyond, 1e-9), 0).clip(0, 1)
            ends.append(speeds[inside] + share * (speeds[outside] - speeds[inside]))
        return ends[0], ends[1], usable

    def over(self, heads: Floats, count: int) -> tuple[Operation, Mask]:
        """By head, at so many speeds from its least to its highest. A cycle's plans share these."""
        if (key := (heads.tobytes(), count)) not in self._over:
            low, high, usable = self.speed_range(heads)
            speeds = np.linspace(low, high, count, axis=1)
            self._over[key] = operation(self.curves, self.pump.name, speeds, heads[:, None]), usable
        return self._over[key]


def _seen(equipment: Equipment, curves: StationCurves, family: str) -> tuple[float, float]:
    """The least and the highest φ at which one of these sisters has run steadily."""
    grounds = [curves.ground[n] for n, pump in equipment.pumps.items() if pump.family == family]
    least = min(ground.least_phi(0.0) for ground in grounds)
    return least, max(ground.most_phi for ground in grounds)
