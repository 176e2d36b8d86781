# cython: infer_types=True
"""One machine's curves with the fits behind them, and how sure these are.

An error δθ in the head curve moves a machine by δφ = -δθ · terms / (∂ψ/∂φ).
"""

from collections.abc import Iterable

import cython
from cython.cimports.libc.math import sqrt

from dutypoint.models.arrays import array_of
from dutypoint.models.similarity.stored import Reference

if cython.compiled:
    from cython.cimports.dutypoint.models.similarity.fit import FleetFit
    from cython.cimports.dutypoint.models.similarity.known_ground import KnownGround
    from cython.cimports.dutypoint.models.similarity.machine_curves import (
        MachineCurves,
        Run,
        over,
        set_energy_terms,
        set_head_terms,
    )
else:
    from dutypoint.models.similarity.fit import FleetFit
    from dutypoint.models.similarity.known_ground import KnownGround
    from dutypoint.models.similarity.machine_curves import (
        MachineCurves,
        Run,
        over,
        set_energy_terms,
        set_head_terms,
    )


@cython.final
@cython.cclass
class FittedMachine:
    def __init__(
        self,
        name: str,
        is_pump: bool,
        reference: Reference,
        head: FleetFit,
        energy: FleetFit,
        ground: KnownGround,
        last_phi: float,
    ) -> None:
        self.name, self.head, self.energy, self.ground = name, head, energy, ground
        self.place = head.places[name]
        own = [fit.coefficients.reshape(len(fit.places), -1)[self.place] for fit in (head, energy)]
        self.curves = MachineCurves(is_pump, reference, own[0], own[1], last_phi)

    def terms_at(self, run: Run) -> tuple[list[float], list[float]]:
        """Of the head and of the energy."""
        set_head_terms(self.head.terms, run.phi, run.n, run.z)
        set_energy_terms(self.energy.terms, self.curves.is_pump, run, run.phi)
        return array_of(self.head.terms).tolist(), array_of(self.energy.terms).tolist()

    @cython.ccall
    def phi_error(self, run: Run) -> float:
        """Its standard error."""
        set_head_terms(self.head.terms, run.phi, run.n, run.z)
        return over(self.head.error_at(self.place), -run.slope)

    @cython.ccall
    def energy_error(self, run: Run) -> float:
        """Its standard error, if φ is right."""
        set_energy_terms(self.energy.terms, self.curves.is_pump, run, run.phi)
        return self.curves.energy * self.energy.error_at(self.place)

    @cython.cfunc
    def add_change(self, run: Run, per_flow: float, per_energy: float) -> cython.void:
        """To each fit's row: how per_flow × flow + per_energy × energy changes with its θ."""
        size = per_energy * self.curves.energy
        set_energy_terms(self.energy.terms, self.curves.is_pump, run, run.phi + 1e-4)
        nudged = self.energy.value(self.place)
        set_energy_terms(self.energy.terms, self.curves.is_pump, run, run.phi)
        rise = size * (nudged - self.energy.value(self.place)) / 1e-4
        self.energy.add_to_row(self.place, size)
        set_head_terms(self.head.terms, run.phi, run.n, run.z)
        self.head.add_to_row(
            self.place, over(per_flow * over(run.flow, run.phi) + rise, -run.slope)
        )


def error_of_sum(parts: Iterable[tuple[FittedMachine, Run, float, float]]) -> float:
    """Standard error of Σ per_flow × flow + per_energy × energy, over runs of one station.

    Each part is a machine, its run, and those two factors. Runs before a change have negative
    factors, so that errors which before and after have in common cancel.
    """
    first: FittedMachine | None = None
    machine: FittedMachine
    for machine, run, per_flow, per_energy in parts:
        if first is None:
            first = machine
            machine.head.begin_row()
            machine.energy.begin_row()
        machine.add_change(run, per_flow, per_energy)
    if first is None:
        return 0.0
    of_head = first.head.row_variance(0, len(first.head.coefficients))
    return sqrt(of_head + first.energy.row_variance(0, len(first.energy.coefficients)))
