"""The curves of a station's machines, and what they say of a pump at many speeds and heads."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.similarity.fit import FleetFit
from dutypoint.models.similarity.fitted_machine import FittedMachine, error_of_sum
from dutypoint.models.similarity.fleet_prior import Prior
from dutypoint.models.similarity.known_ground import KnownGround
from dutypoint.models.similarity.machine_curves import Run
from dutypoint.models.similarity.stored import Reference
from dutypoint.models.similarity.terms import (
    ENERGY_NAMES,
    HEAD_NAMES,
    Machinery,
    Point,
    head_terms,
    tabulated,
)


@dataclass(frozen=True)
class Operation:
    """One pump at one or many speeds and heads."""

    name: str
    speed: Floats
    flow: Floats
    energy: Floats
    point: Point
    slope: Floats  # ∂ψ/∂φ

    @classmethod
    def of(cls, name: str, run: Run) -> "Operation":
        own = run.speed, run.flow, run.energy, run.slope, run.n, run.phi, run.psi
        return cls.of_table(name, np.array(own))

    @classmethod
    def of_table(cls, name: str, table: Floats) -> "Operation":
        speed, flow, energy, slope, n, phi, psi = table.transpose(-1, *range(table.ndim - 1))
        return cls(name, speed, flow, energy, Point(n, phi, psi), slope)


@dataclass
class StationCurves:
    machinery: Machinery
    references: dict[str, Reference]
    head: FleetFit
    energy: FleetFit
    ground: dict[str, KnownGround]
    last_phi: dict[str, float] = field(default_factory=dict)

    @classmethod
    def unlearned(
        cls,
        machinery: Machinery,
        references: Mapping[str, Reference],
        head: Mapping[str, Prior],
        energy: Mapping[str, Prior],
    ) -> "StationCurves":
        ground = {name: KnownGround() for name in references}
        return cls(machinery, dict(references), FleetFit.of(head), FleetFit.of(energy), ground)

    def keeping(self, former: "StationCurves", names: Sequence[str]) -> "StationCurves":
        """These unlearned curves, with what the former knew of machines that are as they were."""
        return replace(
            self,
            head=self.head.keeping(former.head, names),
            energy=self.energy.keeping(former.energy, names),
            ground=self.ground | {name: former.ground[name] for name in names},
            last_phi={name: phi for name, phi in former.last_phi.items() if name in names},
        )

    def forgetting(self, name: str) -> "StationCurves":
        """After an overhaul the machine is again known only by its prior and its sisters."""
        head, energy = self.head.refit.priors, self.energy.refit.priors
        new = self.unlearned(self.machinery, self.references, head, energy)
        return new.keeping(self, [other for other in self.references if other != name])

    @cached_property
    def machines(self) -> dict[str, FittedMachine]:
        is_pump, fits, last = self.machinery == "pump", (self.head, self.energy), self.last_phi
        return {
            name: FittedMachine(name, is_pump, point, *fits, self.ground[name], last.get(name, 1.0))
            for name, point in self.references.items()
        }

    def operation(self, name: str, speed: Floats | float, head: Floats | float) -> Operation:
        """Speeds and heads broadcast. A pump that is off its curve stands at the nearer end."""
        fill = self.machines[name].curves.fill_runs
        return Operation.of_table(name, tabulated(fill, 7, speed, head))

    def phi_error(self, operation: Operation) -> Floats:
        """Standard error of φ at each of its speeds."""
        terms = head_terms(operation.point.phi, operation.point.speed)
        return self.head.errors(operation.name, terms) / -operation.slope

    def error(
        self,
        after: Iterable[Operation],
        before: Iterable[Operation] = (),
        *,
        per_flow: float = 0.0,
        per_energy: float = 0.0,
    ) -> float:
        """Standard error of the change in per_flow × total flow + per_energy × total energy.

        Each operation is at one speed. Errors that before and after have in common cancel.
        """
        parts = []
        for sign, operations in ((1, after), (-1, before)):
            for one in operations:
                machine, point = self.machines[one.name], one.point
                run = Run(float(point.speed), float(point.phi), float(point.psi))
                run = machine.curves.completed(run)
                parts.append((machine, run, sign * per_flow, sign * per_energy))
        return error_of_sum(parts)

    def formulas(self, name: str) -> dict[str, str]:
        """In the symbols of machine_curves.py."""
        return {
            "head_coefficient": formula(self.head.of_machine(name), HEAD_NAMES),
            "relative_energy": formula(self.energy.of_machine(name), ENERGY_NAMES[self.machinery]),
        }


def formula(coefficients: Floats, names: Sequence[str]) -> str:
    """
    >>> formula(np.array([1.0, -0.25, 2e-5]), ["1", "x", "s"])
    '1 - 0.25*x'
    """
    terms = zip(coefficients.round(4).tolist(), names, strict=True)
    text = " + ".join(f"{c:g}" + f"*{name}" * (name != "1") for c, name in terms if c)
    return text.replace("+ -", "- ")
