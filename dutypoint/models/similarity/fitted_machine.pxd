cimport cython
from dutypoint.models.similarity.fit cimport FleetFit
from dutypoint.models.similarity.known_ground cimport KnownGround
from dutypoint.models.similarity.machine_curves cimport MachineCurves, Run

@cython.final
cdef class FittedMachine:
    cdef readonly str name
    cdef readonly MachineCurves curves
    cdef readonly FleetFit head, energy
    cdef readonly KnownGround ground
    cdef Py_ssize_t place
    cpdef double phi_error(self, Run run)
    cpdef double energy_error(self, Run run)
    cdef void add_change(self, Run run, double per_flow, double per_energy)
