# cython: infer_types=True
"""How far a compressor's curves have moved since it was learned, at one point that it knew then.

A reading changes with the operating point and with wear. The curves part the two, so this holds
wherever the machine runs today.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import cython
from cython.cimports.libc.math import sqrt

from dutypoint.models.similarity.fit import FleetFit
from dutypoint.models.similarity.fitted_machine import FittedMachine
from dutypoint.models.similarity.machine_curves import Run
from dutypoint.twin.kinds.compressor.temperatures import TemperatureCurve

HEAD, ENERGY = "head", "energy"
_LEAST_ROWS = 12


@cython.final
@cython.cclass
@dataclass(init=False, repr=False, eq=False)
class Change:
    factor: float  # now over then
    proven: float  # as near to 1 as two standard errors allow

    def __init__(self, factor: float, error: float) -> None:
        self.factor, self.proven = factor, min(max(1.0, factor - 2 * error), factor + 2 * error)


UNCHANGED = Change(1.0, 0.0)


def fits_of(
    machine: FittedMachine, temperatures: Mapping[str, TemperatureCurve]
) -> dict[str, FleetFit]:
    own = {signal: curve.fit for signal, curve in temperatures.items()}
    return {HEAD: machine.head, ENERGY: machine.energy, **own}


@dataclass
class AsLearned:
    rows: int = 0
    mean: list[float] = field(default_factory=list)  # of its points, while it learns
    terms: dict[str, list[float]] = field(default_factory=dict)  # of each curve there, once it has
    values: dict[str, tuple[float, float]] = field(default_factory=dict)  # with their errors

    def add(self, run: Run) -> None:
        now = [run.n, run.phi, run.psi, run.density, run.air_temperature, run.air_pressure, run.z]
        self.rows += 1
        self.mean = [m + (x - m) / self.rows for m, x in zip(self.mean or now, now, strict=True)]

    def freeze(self, machine: FittedMachine, temperatures: Mapping[str, TemperatureCurve]) -> None:
        if self.rows < _LEAST_ROWS:
            return
        run, fits = machine.curves.completed(Run(*self.mean)), fits_of(machine, temperatures)
        self.terms = dict(zip((HEAD, ENERGY), machine.terms_at(run), strict=True))
        self.terms |= {signal: curve.terms_at(run) for signal, curve in temperatures.items()}
        self.values = {key: fits[key].read(machine.name, own) for key, own in self.terms.items()}

    def changes(self, name: str, fits: Mapping[str, FleetFit]) -> dict[str, Change]:
        """By HEAD, ENERGY and the temperatures' signals. Empty while the machine learns."""
        changes = {}
        then: float
        error_then: float
        now: float
        error: float
        for key, (then, error_then) in self.values.items():
            if key in fits:
                now, error = fits[key].read(name, self.terms[key])
                if now > 0.1 < then:
                    changes[key] = Change(
                        now / then, sqrt(error * error + error_then * error_then) / then
                    )
        return changes
