# cython: infer_types=True
"""Real-gas properties from CoolProp's reference equations of state, tabulated as needed."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import cython
from cython.cimports.libc.math import exp, floor, log

COMPONENTS = {
    "methane": "Methane",
    "ethane": "Ethane",
    "propane": "Propane",
    "butane": "n-Butane",
    "isobutane": "IsoButane",
    "pentane": "n-Pentane",
    "isopentane": "Isopentane",
    "hexane": "n-Hexane",
    "heptane": "n-Heptane",
    "nitrogen": "Nitrogen",
    "carbon_dioxide": "CarbonDioxide",
    "hydrogen_sulfide": "HydrogenSulfide",
    "hydrogen": "Hydrogen",
    "helium": "Helium",
    "oxygen": "Oxygen",
    "argon": "Argon",
    "water": "Water",
}
STANDARD_PRESSURE = 101_325.0  # Pa
STANDARD_TEMPERATURE = 288.15  # K

# Interpolating on this grid moves an efficiency by less than 0.0005.
_LOG_PRESSURE_STEP = cython.declare(cython.double, 0.02)
_TEMPERATURE_STEP = cython.declare(cython.double, 2.0)

Mixture = tuple[tuple[str, float], ...]

_MOST_CELLS = 5000
_LIBRARY = threading.Lock()  # an equation of state holds its last point, and stations share it


@cython.final
@cython.cclass
@dataclass
class GasState:
    temperature: float  # K
    enthalpy: float  # J/kg
    entropy: float  # J/(kg K)
    density: float  # kg/m3


class Gas:
    def __init__(self, mole_fractions: Mapping[str, float]) -> None:
        total = sum(mole_fractions.values())
        self._mixture: Mixture = tuple(
            (COMPONENTS[name], share / total)
            for name, share in sorted(mole_fractions.items())
            if share > 0
        )
        self._cells: dict[tuple[float, float], tuple[float, ...]] = {}

    def at(self, pressure: float, temperature: float) -> GasState:
        """The state at Pa and K; all NaN where the mixture is no gas."""
        if not (1e-30 < pressure < 1e30 and 0 < temperature < 1e6):
            return GasState(temperature, math.nan, math.nan, math.nan)
        p, t = log(pressure) / _LOG_PRESSURE_STEP, temperature / _TEMPERATURE_STEP
        i: float = floor(p)
        j: float = floor(t)
        cell: tuple[float, ...] = self._cells.get((i, j)) or self._cell(i, j)
        state: GasState = GasState.__new__(GasState)
        state.temperature, state.enthalpy = temperature, _between(cell, 0, p - i, t - j)
        state.entropy = _between(cell, 1, p - i, t - j)
        state.density = exp(_between(cell, 2, p - i, t - j))
        return state

    def _cell(self, i: float, j: float) -> tuple[float, ...]:
        """Enthalpy, entropy and the logarithm of density, at each of its corners."""
        with _LIBRARY:
            corners = [_node(self._mixture, i + di, j + dj) for di in (0, 1) for dj in (0, 1)]
        if len(self._cells) >= _MOST_CELLS:
            self._cells = {}
        cell = self._cells[i, j] = sum(corners, ())
        return cell

    @cached_property
    def standard_density(self) -> float:
        return self.at(STANDARD_PRESSURE, STANDARD_TEMPERATURE).density


@cython.cfunc
def _between(cell: tuple[float, ...], which: cython.int, p: float, t: float) -> float:
    a: float = cell[which]
    b: float = cell[which + 3]
    c: float = cell[which + 6]
    d: float = cell[which + 9]
    return (1 - p) * ((1 - t) * a + t * b) + p * ((1 - t) * c + t * d)


@lru_cache(maxsize=64)  # each new gas analysis in the plant file is another mixture
def _equation_of_state(mixture: Mixture) -> Any:
    from CoolProp import CoolProp  # slow, and only compressor stations need it

    state = CoolProp.AbstractState("HEOS", "&".join(name for name, _ in mixture))
    state.set_mole_fractions([share for _, share in mixture])
    state.specify_phase(CoolProp.iphase_gas)  # the search for the phase is 1,000 times slower
    return state, CoolProp.PT_INPUTS


@lru_cache(maxsize=100_000)
def _node(mixture: Mixture, i: float, j: float) -> tuple[float, float, float]:
    state, inputs = _equation_of_state(mixture)
    try:
        state.update(inputs, math.exp(i * _LOG_PRESSURE_STEP), j * _TEMPERATURE_STEP)
        return state.hmass(), state.smass(), math.log(state.rhomass())
    except ValueError:
        return math.nan, math.nan, math.nan
