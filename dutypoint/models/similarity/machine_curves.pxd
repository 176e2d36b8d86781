cimport cython
from dutypoint.models.arrays cimport Vector

cpdef double over(double value, double divisor)

@cython.final
cdef class Conditions:
    cdef readonly double head, density, per_volume, air_temperature, air_pressure, compressibility

@cython.final
cdef class Run:
    cdef public double n, phi, psi, density, air_temperature, air_pressure, z, energy
    cdef readonly double per_volume, speed, flow, slope

cdef void set_head_terms(Vector terms, double phi, double n, double z)
cdef void set_energy_terms(Vector terms, bint is_pump, Run run, double phi)

@cython.final
cdef class MachineCurves:
    cdef readonly object reference
    cdef readonly double last_phi
    cdef bint is_pump
    cdef double speed, flow, head, energy, density, compressibility
    cdef Vector _head, _energy, _terms
    cpdef double psi_at(self, double phi, double n, double z)
    cdef double phi_at(self, double psi, double n, double z)
    cpdef double slope_at(self, double phi, double n)
    cpdef Run point_at(self, double speed, Conditions conditions)
    cpdef Run run_at(self, double speed, Conditions conditions, double head_factor=*)
    cpdef Run completed(self, Run run)
