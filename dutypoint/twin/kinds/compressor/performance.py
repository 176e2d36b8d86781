# cython: infer_types=True
"""The two thermodynamic indicators: polytropic efficiency and turbine power, against references.

Both depend on where a machine runs, so each is compared with what the same machine gave at that
point during its baseline. That alone would pass a machine that was worn from the first day, so the
baseline is in turn held against the rated figure, or against the best machine of the same type.
At a point that the baseline never saw, its reference is wrong. So a loss counts only as far as the
curves show it too.
"""

import math
from collections.abc import Mapping
from operator import is_

import cython
from cython.cimports.libc.math import fabs, log, pow

from dutypoint.models.compression import (
    corrected_to_iso,
    gas_power,
    polytropic_efficiency,
    willans_power,
)
from dutypoint.models.gas import STANDARD_PRESSURE, STANDARD_TEMPERATURE, Gas, GasState
from dutypoint.twin.kinds.compressor.readings import MachineReadings
from dutypoint.twin.kinds.compressor.references import References
from dutypoint.twin.kinds.compressor.settings import CompressorSpec, Cycle
from dutypoint.twin.kinds.compressor.wear import ENERGY, Change

if cython.compiled:
    from cython.cimports.dutypoint.models.gmdh.compact_polynomial import CompactPolynomial
else:
    from dutypoint.models.gmdh.compact_polynomial import CompactPolynomial

_BELIEVABLE_EFFICIENCY = (0.3, 1.0)  # outside this, an instrument is wrong, not the machine
_FUEL_BEYOND = 0.25  # the share by which fuel flow may lie outside the range of a power curve
_POWER_EXPONENTS = (1.0, 1.6)  # power goes with a power of fuel flow that lies between these
_POWER_FOR_FUEL = 1.3  # a usual one of those
_PRESSURE, _TEMPERATURE = "ambient_pressure", "ambient_temperature"


class Performance:
    def __init__(self, spec: CompressorSpec) -> None:
        self._ranks: dict[str, tuple[list[CompactPolynomial | None], float]] = {}  # with the curves
        self._sisters = {
            name: [
                other
                for other, its in spec.machines.items()
                if other == name
                or (its.settings.type and its.settings.type == machine.settings.type)
            ]
            for name, machine in spec.machines.items()
        }

    def measure(
        self,
        gas: Gas,
        readings: MachineReadings,
        references: Mapping[str, References],
        learned: bool,
        changes: Mapping[str, Change],
    ) -> None:
        machine, si = readings.cycle, readings.si
        cold, hot = si.get("suction_temperature", 0.0), si.get("discharge_temperature", 0.0)
        if not (cold and hot):
            return
        suction, discharge = (
            gas.at(si["suction_pressure"], cold),
            gas.at(si["discharge_pressure"], hot),
        )
        efficiency = polytropic_efficiency(suction, discharge)
        if not _BELIEVABLE_EFFICIENCY[0] < efficiency < _BELIEVABLE_EFFICIENCY[1]:
            return
        spec, own = machine.spec, references[readings.id]
        sisters = [references[name] for name in self._sisters[readings.id]]
        work, fuel_use = changes.get("discharge_temperature"), changes.get(ENERGY)
        machine.indices["polytropic_efficiency"] = efficiency
        point = [si.get("speed", 0.0), si["pressure_ratio"]]
        if "speed" in si or "speed" not in spec.signals:
            if own.efficiency.training is not None:
                own.efficiency.learn(point, efficiency, learned, [])
            _observe_efficiency(machine, efficiency, point, own, sisters, work)

        if not (mass_flow := _mass_flow(gas, readings, suction)) > 0:
            return
        power = machine.indices["power_watts"] = gas_power(mass_flow, suction, discharge)
        if rated := spec.settings.rated_power:
            machine.indices["power_of_rated"] = power / rated.si
        fuel = si.get("fuel_flow")
        # Standard air stands in for a signal that the plant lacks, never for one that has failed.
        pressure = si.get(_PRESSURE) if _PRESSURE in spec.signals else STANDARD_PRESSURE
        air = si.get(_TEMPERATURE) if _TEMPERATURE in spec.signals else STANDARD_TEMPERATURE
        if fuel and fuel > 1e-9 and pressure and air:
            point = [corrected_to_iso(fuel, pressure, air), air]
            corrected = corrected_to_iso(power, pressure, air)
            if own.power.training is not None:
                own.power.learn(point, corrected, learned, [0])
            # By the curves: more fuel for the same work, less what the compressor itself has lost.
            kept = work.factor / fuel_use.factor**_POWER_FOR_FUEL if work and fuel_use else 0.0
            if share := self._share_of_power(
                machine, corrected, point, own, sisters, min(kept, 1.0)
            ):
                machine.state.health.observe("power", share)

    def _share_of_power(
        self,
        machine: Cycle,
        corrected: float,
        point: list[float],
        own: References,
        sisters: list[References],
        by_curves: float,
    ) -> float | None:
        """Of what a sound turbine gives for this corrected fuel flow; None where unknown."""
        keys = machine.spec.settings
        if keys.idle_fuel_flow and keys.rated_fuel_flow and keys.rated_power:
            line = willans_power(
                point[0], keys.idle_fuel_flow.si, keys.rated_fuel_flow.si, keys.rated_power.si
            )
            return corrected / line if line > 0 else None
        if own.power.curve is None or not (power := _power_on(own.power.curve, point)):
            return None
        curves = [sister.power.curve for sister in sisters]
        former, rank = self._ranks.get(machine.spec.id, ([], 0.0))
        if not (former and all(map(is_, former, curves))):
            rank = _rank(own.power.curve, curves)
            self._ranks[machine.spec.id] = curves, rank
        return max(corrected / power, by_curves) * rank


@cython.cfunc
def _mass_flow(gas: Gas, machine: MachineReadings, suction: GasState) -> float:
    if (flow := machine.si.get("flow")) is None:
        return math.nan
    dimension = machine.cycle.spec.signals["flow"].unit.dimension
    if dimension == "standard volume flow":
        return flow * gas.standard_density
    return flow * suction.density if dimension == "volume flow" else flow


@cython.cfunc
def _observe_efficiency(
    machine: Cycle,
    efficiency: float,
    point: list[float],
    own: References,
    sisters: list[References],
    work: Change | None,
) -> None:
    if (curve := own.efficiency.curve) is None:
        return
    expected = curve.at(curve.nearest(point))
    best: float = machine.spec.settings.rated_polytropic_efficiency or 0.0
    for sister in sisters:
        best = max(best, sister.efficiency.peak)
    rank = own.efficiency.peak / best
    kept = efficiency / max(expected, _BELIEVABLE_EFFICIENCY[0])
    by_curves = min(1 / work.factor, 1.0) if work else 0.0
    machine.state.health.observe("efficiency", rank * max(kept, by_curves))


def _rank(own: CompactPolynomial, sisters: list[CompactPolynomial | None]) -> float:
    """Sisters are compared at one fixed point, so that a change of load cannot move it."""
    middle = [(own.low(i) + own.high(i)) / 2 for i in range(2)]  # fuel flow, and the air
    usual = _power_on(own, middle)
    return usual / max([_power_on(s, middle) for s in sisters if s]) if usual else 0.0


@cython.cfunc
def _power_on(curve: CompactPolynomial, point: list[float]) -> float:
    """A worn turbine burns more than it ever did when sound, so the curve must reach further.

    It is 0 where it is not known.
    """
    fuel: float = point[0]
    low: float = curve.low(0)
    high: float = curve.high(0)
    inside = curve.nearest(point)
    edge: float = inside[0]
    power = curve.at(inside)
    least, most = curve.at((low, inside[1])), curve.at((high, inside[1]))
    if not (min(power, least, most, low) > 0 and fabs(fuel / edge - 1) <= _FUEL_BEYOND):
        return 0.0
    exponent = log(most / least) / log(high / low) if high > low else 0.0
    return power * pow(fuel / edge, min(max(exponent, _POWER_EXPONENTS[0]), _POWER_EXPONENTS[1]))
