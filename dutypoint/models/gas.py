"""Real-gas properties from CoolProp's reference equations of state, tabulated as needed."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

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
_LOG_PRESSURE_STEP = 0.02
_TEMPERATURE_STEP = 2.0

Mixture = tuple[tuple[str, float], ...]

_MOST_CELLS = 5000
_LIBRARY = threading.Lock()  # an equation of state holds its last point, and stations share it


@dataclass(slots=True)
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
        i, p = divmod(math.log(pressure) / _LOG_PRESSURE_STEP, 1)
        j, t = divmod(temperature / _TEMPERATURE_STEP, 1)
        cell = self._cells.get((i, j)) or self._cell(i, j)
        h0, s0, d0, h1, s1, d1, h2, s2, d2, h3, s3, d3 = cell
        w0, w1, w2, w3 = (1 - p) * (1 - t), (1 - p) * t, p * (1 - t), p * t
        return GasState(
            temperature,
            w0 * h0 + w1 * h1 + w2 * h2 + w3 * h3,
            w0 * s0 + w1 * s1 + w2 * s2 + w3 * s3,
            math.exp(w0 * d0 + w1 * d1 + w2 * d2 + w3 * d3),
        )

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
