"""What the plant file says of each compressor, worked out once."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dutypoint.streams.times import SECOND
from dutypoint.twin.kinds.compressor.settings import (
    ROLES,
    Compressor,
    CompressorSpec,
    energy_signal,
    price_of,
)
from dutypoint.twin.kinds.compressor.surge import SurgeLine, flows_and_heads
from dutypoint.twin.plant.resolve import micros
from dutypoint.twin.plant.units import Unit

_GRID = 181  # speeds at which the limits are checked
_USUAL_STEP, _USUAL_DEAD_BAND = 0.05, 0.004  # of rated speed
_MIN_RUN, _MIN_REST = 4 * 3600 * SECOND, 2 * 3600 * SECOND
_BEYOND_ANY_TRIP = 1.5  # of max_speed
_STATE_OF_GAS = ("suction_pressure", "discharge_pressure", "suction_temperature")


@dataclass(frozen=True)
class StatedLimit:
    name: str
    signal: str
    value: float  # SI
    sign: int  # 1 for a ceiling, -1 for a floor

    @property
    def noise(self) -> float:
        """Of the meter, which advice keeps clear of besides."""
        return ROLES[self.signal].negligible * self.value / 4


def stated_limits(machine: Compressor) -> list[StatedLimit]:
    """Those on one signal each."""
    keys = machine.settings
    given = [
        ("min_flow", "flow", keys.min_flow, -1),
        ("max_discharge_temperature", "discharge_temperature", keys.max_discharge_temperature, 1),
        ("max_exhaust_temperature", "exhaust_temperature", keys.max_exhaust_temperature, 1),
        ("rated_power", "power", energy_signal(machine) == "power" and keys.rated_power, 1),
    ]
    return [
        StatedLimit(name, signal, limit.si, sign) for name, signal, limit, sign in given if limit
    ]


def needed_by(machine: Compressor) -> list[str]:
    """The signals that its advice rests on, besides its speed and the state of the gas."""
    limited = (limit.signal for limit in stated_limits(machine))
    return list(dict.fromkeys(["flow", energy_signal(machine), *limited]))


@dataclass(frozen=True)
class SpeedRange:
    """In the speed signal's unit."""

    unit: Unit
    lowest: float
    highest: float
    rated: float
    step: float
    dead_band: float
    digits: int  # whole rpm at 2,000 to 20,000

    @classmethod
    def of(cls, machine: Compressor) -> "SpeedRange | None":
        keys = machine.settings
        if not (keys.min_speed and keys.max_speed and "speed" in machine.signals):
            return None
        unit = machine.signals["speed"].unit
        highest = keys.max_speed.to(unit)
        rated = keys.rated_speed.to(unit) if keys.rated_speed else highest
        return cls(
            unit,
            keys.min_speed.to(unit),
            highest,
            rated,
            keys.max_speed_step.to(unit) if keys.max_speed_step else _USUAL_STEP * rated,
            keys.speed_dead_band.to(unit) if keys.speed_dead_band else _USUAL_DEAD_BAND * rated,
            -math.floor(math.log10(highest / 2000)),
        )

    def grid(self) -> list[float]:
        return list(_grid(self.lowest, self.highest, self.digits))


@lru_cache(maxsize=256)
def _grid(lowest: float, highest: float, digits: int) -> tuple[float, ...]:
    speeds = np.linspace(lowest, highest, _GRID).round(digits)
    return tuple(np.unique(np.clip(speeds, lowest, highest)).tolist())


class Equipment:
    """In SI, but for `speeds`."""

    def __init__(self, spec: CompressorSpec, machine: Compressor) -> None:
        keys, signals = machine.settings, machine.signals
        self.id, self.spec, self.price = machine.id, machine, price_of(spec, machine)
        self.energy_signal, self.has_meter = energy_signal(machine), "flow" in signals
        self.stated, self.speeds = stated_limits(machine), SpeedRange.of(machine)
        self.line, self.line_of_map = SurgeLine.stated(machine), SurgeLine.of_map(machine)
        self.least_speed = keys.min_speed.si if keys.min_speed else math.inf
        self.impossible_speed = _BEYOND_ANY_TRIP * keys.max_speed.si if keys.max_speed else math.inf
        self.run_time = micros(keys.min_run_time, _MIN_RUN)
        self.rest_time = micros(keys.min_rest_time, _MIN_REST)
        self.required = [n for n in ("speed", *_STATE_OF_GAS, *needed_by(machine)) if n in signals]
        # The least flow over speed at which a line of its map ends, towards choke.
        ends = [float(flows_and_heads(line)[0][-1]) / line.speed.si for line in keys.map or ()]
        self.end_of_map = min(ends, default=0.0)
