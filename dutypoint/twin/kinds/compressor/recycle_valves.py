"""Whether each recycle valve is open. A shut valve often reads a few percent."""

from collections.abc import Sequence
from dataclasses import dataclass

from dutypoint.twin.kinds.compressor.readings import MachineReadings

# Shares of its travel.
_OPEN, _MOST_ZERO, _NOISE, _DRIFT_A_DAY = 0.02, 0.05, 0.005, 0.002
_RESTED = 6  # cycles


@dataclass
class ValveZero:
    least: float = 1.0  # of its readings
    cycles: int = 0  # for which it has rested there; a valve that is still closing has not

    def is_open(self, opening: float, days: float) -> bool | None:
        """None while a small reading could be either. `days` is the cycle's length."""
        if opening < self.least - _NOISE:
            self.cycles = 0
        self.least = min(self.least + _DRIFT_A_DAY * days, max(opening, 0.0))
        self.cycles = min(self.cycles + (opening < self.least + _NOISE), _RESTED)
        if opening <= _OPEN or opening > min(self.least, _MOST_ZERO) + _OPEN:
            return opening > _OPEN
        return opening > _MOST_ZERO + _NOISE if self.cycles == _RESTED else None


def read_valves(
    machines: Sequence[MachineReadings], zeros: dict[str, ValveZero], days: float
) -> None:
    for machine in machines:
        if (opening := machine.cycle.as_read("recycle_valve")) is not None:
            machine.recycles = zeros.setdefault(machine.id, ValveZero()).is_open(opening, days)
