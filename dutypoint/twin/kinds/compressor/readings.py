# cython: infer_types=True
"""From a cycle's readings to the conditions that each compressor works under, and the flows."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import cython

from dutypoint.models.compression import polytropic_head
from dutypoint.models.gas import STANDARD_PRESSURE, STANDARD_TEMPERATURE, Gas
from dutypoint.models.similarity.machine_curves import Conditions
from dutypoint.twin.core.frames import Frame
from dutypoint.twin.kinds.compressor.equipment import Equipment
from dutypoint.twin.kinds.compressor.gas_library import load_gas_library
from dutypoint.twin.kinds.compressor.settings import CompressorSpec, Cycle, flow_signals
from dutypoint.twin.kinds.compressor.temperatures import Duty

_USUAL_EFFICIENCY = 0.82  # the head is defined at it, so that it needs no discharge temperature
_NATURAL_GAS = 490.0, 0.235  # its gas constant [J/(kg K)] and (κ - 1) / κ, where none is given
METERS_AGREE = 0.025  # the share by which the station's meter may stray from the machines'
_LEAST_PRESSURE_RATIO = 1.02  # below it the machine turns without compressing, or a gauge is wrong
_AIR = ("ambient_temperature", "ambient_pressure")
_OF_DUTY = ("pressure_ratio", "suction_pressure", "suction_temperature", *_AIR)


@cython.final
@cython.cclass
@dataclass(init=False, repr=False, eq=False)
class MachineReadings:
    """One machine in one cycle."""

    cycle: Cycle
    id: str
    running: bool | None
    steady: cython.bint
    si: dict[str, float]  # its good values, with the pressure ratio if it compresses
    duty: Duty | None
    recycles: bool | None  # None unless its valve can be read

    def __init__(self, cycle: Cycle) -> None:
        self.cycle, self.id, self.running = cycle, cycle.spec.id, cycle.running
        self.si, self.duty, self.recycles = {}, None, None
        si, values = self.si, cycle.values
        for name, signal in cycle.spec.signals.items():
            if name in values:
                value: float = values[name]
                scale: float = signal.unit.scale
                offset: float = signal.unit.offset
                si[name] = value * scale + offset
        suction, discharge = si.get("suction_pressure", 0.0), si.get("discharge_pressure", 0.0)
        if self.running and suction and discharge:
            if discharge >= _LEAST_PRESSURE_RATIO * suction:
                si["pressure_ratio"] = discharge / suction
            elif cycle.transition is None:
                cycle.transition = "unloaded"
        self.steady = cycle.steady

    def is_at_least_speed(self, equipment: Equipment) -> bool:
        return not self.si.get("speed", 0.0) > 1.01 * equipment.least_speed

    def is_on_control_line(self, equipment: Equipment) -> bool:
        """One that recycles at its least speed may be well clear of surge: it cannot slow down."""
        return bool(self.recycles) and not self.is_at_least_speed(equipment)


@dataclass(frozen=True)
class GasModel:
    """Plain data, so that a saving can be measured with it later."""

    composition: dict[str, float] | None
    flow_dimension: str

    @classmethod
    def of(cls, spec: CompressorSpec) -> "GasModel":
        flows = flow_signals(spec)
        return cls(spec.settings.gas, flows[0].unit.dimension if flows else "volume flow")

    @cached_property
    def _properties(self) -> tuple[Gas | None, float, float]:
        return _gas(tuple((self.composition or {}).items()))

    @property
    def gas(self) -> Gas | None:
        return self._properties[0]

    def _duty(
        self,
        ratio: float | None,
        pressure: float | None,
        temperature: float | None,
        air_temperature: float | None,
        air_pressure: float | None,
    ) -> Duty | None:
        """None where a value is missing, or the mixture is no gas."""
        if not (ratio and pressure and temperature and min(pressure, temperature, ratio - 1) > 0):
            return None
        gas, constant, exponent = self._properties
        ideal = pressure / (constant * temperature)
        density = gas.at(pressure, temperature).density if gas else ideal
        if not density > 0:
            return None
        per_volume = density if self.flow_dimension == "mass flow" else 1.0
        if self.flow_dimension == "standard volume flow":
            per_volume = density / (
                gas.standard_density if gas else STANDARD_PRESSURE / constant / STANDARD_TEMPERATURE
            )
        conditions = Conditions(
            polytropic_head(pressure / density, ratio, exponent / _USUAL_EFFICIENCY),
            density,
            per_volume,
            (air_temperature or STANDARD_TEMPERATURE) / STANDARD_TEMPERATURE,
            (air_pressure or STANDARD_PRESSURE) / STANDARD_PRESSURE,
            ideal / density,
        )
        return Duty(conditions, temperature, ratio)

    def set_duties(self, machines: Sequence[MachineReadings], last_air: dict[str, float]) -> None:
        """A stopped machine is isolated, so it would start into the mean of those that run.

        The weather changes slowly, so `last_air` stands in for an ambient signal that has failed.
        """
        working = [machine for machine in machines if "pressure_ratio" in machine.si]
        last, duty = None, None
        for machine in machines if working else ():
            if not machine.running:
                given, signals = (
                    [_mean(working, n) for n in _OF_DUTY],
                    working[0].cycle.spec.signals,
                )
            else:
                given, signals = list(map(machine.si.get, _OF_DUTY)), machine.cycle.spec.signals
            if None in given:
                usual = {} if _OF_DUTY[2] in signals else {_OF_DUTY[2]: STANDARD_TEMPERATURE}
                stand_ins = zip(given, map((last_air | usual).get, _OF_DUTY), strict=True)
                given = [other if value is None else value for value, other in stand_ins]
            if given != last:  # mostly, all read the station's gauges
                last, duty = given, self._duty(*given)
            machine.duty = duty


@cython.cfunc
def _mean(machines: Sequence[MachineReadings], name: str) -> float | None:
    total: float = 0.0
    count: cython.int = 0
    machine: MachineReadings
    for machine in machines:
        if name in machine.si:
            total, count = total + machine.si[name], count + 1
    return total / count if count else None


@lru_cache(maxsize=64)
def _gas(composition: tuple[tuple[str, float], ...]) -> tuple[Gas | None, float, float]:
    """With its gas constant and (κ - 1) / κ, as an ideal gas."""
    if not composition:
        return None, *_NATURAL_GAS
    load_gas_library()
    gas, pressure = Gas(dict(composition)), 1000.0
    cold, warm = gas.at(pressure, 300.0), gas.at(pressure, 330.0)
    constant = pressure / (cold.density * cold.temperature)
    exponent = constant * (warm.temperature - cold.temperature) / (warm.enthalpy - cold.enthalpy)
    return (gas, constant, exponent) if math.isfinite(exponent) else (None, *_NATURAL_GAS)


class StationReadings:
    """In SI. None is a signal that the station lacks, or that has no good value."""

    def __init__(
        self,
        spec: CompressorSpec,
        frame: Frame,
        frozen: Collection[str],
        machines: Sequence[MachineReadings],
    ) -> None:
        self.machines, self.running = machines, [m for m in machines if m.running]
        self.demand = _station_value(spec, "demand", frame, frozen)
        self.delivered = _station_value(spec, "station_flow", frame, frozen)
        self.is_steady = True
        self.metered: float | None = 0.0 if self.running else None  # by the machines' own meters
        self.valves_are_closed: bool | None = True  # None unless all that run show their valves
        for machine in machines:
            if machine.running is None or machine.cycle.transition:
                self.is_steady = False
        for machine in self.running:
            flow = machine.si.get("flow", 0.0)
            self.metered = self.metered + flow if flow and self.metered is not None else None
            if machine.recycles:
                self.valves_are_closed = False
            elif machine.recycles is None and self.valves_are_closed:
                self.valves_are_closed = None

    @property
    def may_be_recycling(self) -> bool:
        """By the valves, or else by a flow that the station does not pass on or does not need."""
        if (closed := self.valves_are_closed) is not None:
            return not closed
        useful, metered = self.delivered or self.demand, self.metered
        return not (useful and metered) or metered > (1 + METERS_AGREE) * useful


def _station_value(
    spec: CompressorSpec, name: str, frame: Frame, frozen: Collection[str]
) -> float | None:
    signal = spec.signals.get(name)
    reading = signal and signal.tag not in frozen and frame.readings.get(signal.tag)
    return signal.unit.to_si(reading.value) if signal and reading else None


def note_air(machines: Sequence[MachineReadings], last_air: dict[str, float]) -> None:
    for name in _AIR:
        if value := _mean(machines, name):
            last_air[name] = value
