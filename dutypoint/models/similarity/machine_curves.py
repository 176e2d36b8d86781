# cython: infer_types=True, wraparound=False
"""One machine's head and energy curves, at one point. With x = φ - 1 and s = n - 1:

    head        ψ = polynomial of degree 3 in x and s
    pump        E = ρ n³ × polynomial in x  +  a constant loss of the drive
    compressor  E = w × polynomial in x  +  the driver's idle and part-load terms,    w = ρ n³ φ ψ

E is electric power or fuel flow. The fan laws give the terms without s; the others correct them.
A term in z, the change of a gas's compressibility, allows for an analysis or a flow computer that
does not quite fit the gas.

At the speed n against the head H, a machine runs at the φ where n² ψ(φ, n) = H, on the falling part
of its curve.
"""

import math

import cython
import numpy as np
from cython.cimports.libc.math import isnan

from dutypoint.models.arrays import Floats, array_of, view
from dutypoint.models.similarity.stored import Reference, StoredCurves

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
    from cython.cimports.dutypoint.models.similarity.cubic import root_of_cubic
else:
    from dutypoint.models.arrays import Matrix, Vector
    from dutypoint.models.similarity.cubic import root_of_cubic

_LEAST_SLOPE = cython.declare(cython.double, 0.03)  # -∂ψ/∂φ; a flatter curve does not tell the flow
_LEAST_PHI = cython.declare(cython.double, 0.02)
_MOST_PHI = cython.declare(cython.double, 2.5)
_INFINITY = cython.declare(cython.double, math.inf)


@cython.ccall
def over(value: float, divisor: float) -> float:
    """Their quotient; infinite or NaN, and no error, if the divisor is zero."""
    return value / divisor if divisor else value * _INFINITY


@cython.final
@cython.cclass
class Conditions:
    """`per_volume` is what a unit of suction volume counts for in a flow: 1, or the density for a
    mass flow. The air is at a turbine's intake, over 288.15 K and 101,325 Pa.
    """

    def __init__(
        self,
        head: float,
        density: float = 1.0,
        per_volume: float = 1.0,
        air_temperature: float = 1.0,
        air_pressure: float = 1.0,
        compressibility: float = 1.0,
    ) -> None:
        self.head, self.density, self.per_volume = head, density, per_volume
        self.air_temperature, self.air_pressure = air_temperature, air_pressure
        self.compressibility = compressibility


@cython.final
@cython.cclass
class Run:
    """One machine at one speed. Flow, energy and φ are NaN where it cannot reach the head.

    The arguments are relative to its reference. `slope` is ∂ψ/∂φ.
    """

    def __init__(
        self,
        n: float,
        phi: float,
        psi: float,
        density: float = 1.0,
        air_temperature: float = 1.0,
        air_pressure: float = 1.0,
        z: float = 0.0,
    ) -> None:
        self.n, self.phi, self.psi, self.density, self.z = n, phi, psi, density, z
        self.air_temperature, self.air_pressure = air_temperature, air_pressure
        self.per_volume, self.speed, self.flow, self.energy, self.slope = 1.0, 0.0, 0.0, 0.0, 0.0


@cython.cfunc
def set_head_terms(terms: Vector, phi: float, n: float, z: float) -> cython.void:
    x: float = phi - 1
    s: float = n - 1
    terms[0], terms[1], terms[2], terms[3] = 1.0, x, x * x, x * x * x
    terms[4], terms[5], terms[6] = s, x * s, s * s
    terms[7], terms[8], terms[9] = x * x * s, x * s * s, z


@cython.cfunc
def set_energy_terms(terms: Vector, is_pump: cython.bint, run: Run, phi: float) -> cython.void:
    x: float = phi - 1
    s: float = run.n - 1
    w: float = run.density * run.n * run.n * run.n * (1.0 if is_pump else phi * run.psi)
    terms[0], terms[1], terms[2], terms[3] = w, w * x, w * x * x, 1.0
    if is_pump:
        terms[4], terms[5] = w * x * x * x, w * s
    else:
        terms[4], terms[5], terms[6], terms[7] = s, (w - 1) * (w - 1), w * x * x * x, w * s
        terms[8], terms[9] = w * (run.air_temperature - 1), w * (run.air_pressure - 1)
        terms[10] = w * run.z


def fill_head_terms(points: Matrix, table: Matrix) -> None:
    """A point is φ and n."""
    terms: Vector = view(np.empty(table.shape[1]))
    for k in range(points.shape[0]):
        set_head_terms(terms, points[k, 0], points[k, 1], 0.0)
        for i in range(len(terms)):
            table[k, i] = terms[i]


def fill_energy_terms(points: Matrix, table: Matrix) -> None:
    """A point is φ, n, ψ, and 1 for a pump."""
    terms: Vector = view(np.empty(table.shape[1]))
    run: Run = Run(1.0, 1.0, 1.0)
    for k in range(points.shape[0]):
        run.n, run.psi = points[k, 1], points[k, 2]
        set_energy_terms(terms, points[k, 3] != 0, run, points[k, 0])
        for i in range(len(terms)):
            table[k, i] = terms[i]


@cython.final
@cython.cclass
class MachineCurves:
    """It shares the arrays of coefficients, and so follows a fit that goes on learning."""

    def __init__(
        self, is_pump: bool, reference: Reference, head: Floats, energy: Floats, last_phi: float
    ) -> None:
        self.is_pump, self.reference, self.last_phi = is_pump, reference, last_phi
        self.speed, self.flow, self.head = reference.speed, reference.flow, reference.head
        self.energy, self.density = reference.energy, reference.density
        self.compressibility = reference.compressibility
        self._head: Vector = view(head)
        self._energy: Vector = view(energy)
        self._terms: Vector = view(np.zeros(len(energy)))

    def stored(self) -> StoredCurves:
        """As they are now, without the rows behind them."""
        head, energy = array_of(self._head).tolist(), array_of(self._energy).tolist()
        return StoredCurves(self.is_pump, self.reference, head, energy, self.last_phi)

    @staticmethod
    def restored(record: StoredCurves) -> "MachineCurves":
        head, energy = np.array(record.head), np.array(record.energy)
        return MachineCurves(record.is_pump, record.reference, head, energy, record.last_phi)

    @cython.ccall
    def psi_at(self, phi: float, n: float, z: float) -> float:
        x: float = phi - 1
        s: float = n - 1
        a = self._head[0] + s * (self._head[4] + s * self._head[6]) + z * self._head[9]
        b = self._head[1] + s * (self._head[5] + s * self._head[8])
        return a + x * (b + x * (self._head[2] + s * self._head[7] + x * self._head[3]))

    def head_at(self, flow: float, speed: float) -> float:
        """At a volume flow, for the reference's gas."""
        n = over(speed, self.speed)
        return self.head * n * n * self.psi_at(over(flow, self.flow * n), n, 0.0)

    @cython.cfunc
    def phi_at(self, psi: float, n: float, z: float) -> float:
        """On the falling stretch that holds the machine's last point; NaN beyond its ends."""
        s: float = n - 1
        a = self.psi_at(1.0, n, z) - psi
        b = self._head[1] + s * (self._head[5] + s * self._head[8])
        c = self._head[2] + s * self._head[7]
        near: float = min(self.last_phi, _MOST_PHI - 0.01) - 1
        return 1 + root_of_cubic(a, b, c, self._head[3], near, _LEAST_PHI - 1, _MOST_PHI - 1)

    @cython.ccall
    def slope_at(self, phi: float, n: float) -> float:
        """∂ψ/∂φ, kept below zero."""
        x: float = phi - 1
        s: float = n - 1
        b = self._head[1] + s * (self._head[5] + s * self._head[8])
        c = self._head[2] + s * self._head[7]
        return min(b + (2 * c + 3 * self._head[3] * x) * x, -_LEAST_SLOPE)

    @cython.ccall
    def point_at(self, speed: float, conditions: Conditions) -> Run:
        """All that speed and conditions give without the curves."""
        run: Run = Run.__new__(Run)
        run.n = over(speed, self.speed)
        run.psi = over(over(conditions.head, self.head), run.n * run.n)
        run.density, run.per_volume = over(conditions.density, self.density), conditions.per_volume
        run.air_temperature, run.air_pressure = conditions.air_temperature, conditions.air_pressure
        run.z = over(conditions.compressibility, self.compressibility) - 1
        return run

    @cython.ccall
    def run_at(self, speed: float, conditions: Conditions, head_factor: float = 1.0) -> Run:
        run = self.point_at(speed, conditions)
        run.psi *= head_factor
        run.phi = self.phi_at(run.psi, run.n, run.z)
        return self.completed(run)

    @cython.ccall
    def completed(self, run: Run) -> Run:
        """The same run, with the speed, flow, energy and slope at its φ."""
        set_energy_terms(self._terms, self.is_pump, run, run.phi)
        energy: float = 0.0
        for i in range(len(self._terms)):
            energy += self._terms[i] * self._energy[i]
        run.speed, run.flow = self.speed * run.n, self.flow * run.per_volume * run.n * run.phi
        run.energy, run.slope = self.energy * energy, self.slope_at(run.phi, run.n)
        return run

    def fill_runs(self, points: Matrix, table: Matrix) -> None:
        """A point is a speed and a head. Off its curve, a machine stands at the nearer end."""
        conditions: Conditions = Conditions(1.0)
        for k in range(points.shape[0]):
            conditions.head = points[k, 1]
            run = self.run_at(points[k, 0], conditions)
            if isnan(run.phi):
                run.phi = _LEAST_PHI if run.psi > self._head[0] else _MOST_PHI
                self.completed(run)
            table[k, 0], table[k, 1], table[k, 2] = run.speed, run.flow, run.energy
            table[k, 3], table[k, 4], table[k, 5], table[k, 6] = run.slope, run.n, run.phi, run.psi
