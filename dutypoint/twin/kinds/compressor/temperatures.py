# cython: infer_types=True, wraparound=False
"""Discharge and exhaust temperature as curves of the operating point, for the limits on them.

discharge   ln(T2 / T1) / ln ε = polynomial in x and s        it is (κ - 1) / (κ η)
exhaust     T = polynomial in the fuel flow, s and the air
"""

import cython
from cython.cimports.libc.math import exp, log

from dutypoint.models.arrays import array_of

if cython.compiled:
    from cython.cimports.dutypoint.models.similarity.fit import FleetFit
    from cython.cimports.dutypoint.models.similarity.machine_curves import Conditions, Run, over
else:
    from dutypoint.models.similarity.fit import FleetFit
    from dutypoint.models.similarity.machine_curves import Conditions, Run, over

SIGNALS = ("discharge_temperature", "exhaust_temperature")
# Typical ones, which bring each curve's value near 1.
_EXPONENT = cython.declare(cython.double, 0.29)
_EXHAUST = cython.declare(cython.double, 750.0)


@cython.final
@cython.cclass
class Duty:
    """What a machine works against, whatever its speed. The temperature is in kelvin."""

    def __init__(self, conditions: Conditions, suction_temperature: float, ratio: float) -> None:
        if not (suction_temperature > 0 and 1 < ratio < 1e30):
            raise ValueError("a duty needs a temperature above 0 K and a pressure ratio above 1")
        self.conditions, self.suction_temperature = conditions, suction_temperature
        self.log_ratio = log(ratio)


@cython.final
@cython.cclass
class TemperatureCurve:
    """Of one machine. `usual_energy` is that of its reference point."""

    def __init__(self, signal: str, fit: FleetFit, name: str, usual_energy: float) -> None:
        self.fit, self._name, self._place = fit, name, fit.places[name]
        self._is_discharge, self._usual_energy = signal == "discharge_temperature", usual_energy

    @cython.cfunc
    def _set_terms(self, run: Run) -> cython.void:
        fit, s = self.fit, run.n - 1
        x = run.phi - 1 if self._is_discharge else over(run.energy, self._usual_energy) - 1
        fit.terms[0], fit.terms[1], fit.terms[2], fit.terms[3] = 1.0, x, x * x, s
        if self._is_discharge:
            fit.terms[4], fit.terms[5], fit.terms[6] = x * x * x, x * s, s * s
        else:
            fit.terms[4], fit.terms[5] = run.air_temperature - 1, run.air_pressure - 1

    def terms_at(self, run: Run) -> list[float]:
        self._set_terms(run)
        return list(array_of(self.fit.terms).tolist())

    @cython.ccall
    def value(self, run: Run) -> float:
        self._set_terms(run)
        return self.fit.value(self._place)

    @cython.cfunc
    def error(self, run: Run) -> float:
        """The standard error of its value."""
        self._set_terms(run)
        return self.fit.error_at(self._place)

    @cython.ccall
    def kelvin(self, value: float, duty: Duty) -> float:
        if not self._is_discharge:
            return _EXHAUST * value
        exponent = _EXPONENT * min(max(value, -10.0), 10.0)
        return duty.suction_temperature * exp(exponent * duty.log_ratio)

    def offer(self, run: Run, kelvin: float, duty: Duty) -> None:
        """A reading, which its fit learns from at the end of the cycle."""
        value = kelvin / _EXHAUST
        if self._is_discharge:
            value = log(max(kelvin, 1.0) / duty.suction_temperature) / duty.log_ratio / _EXPONENT
        self._set_terms(run)
        self.fit.begin_row()
        self.fit.add_to_row(self._place, 1.0)
        self.fit.offer_row(self._name, value)
