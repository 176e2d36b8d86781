cimport cython
from dutypoint.models.arrays cimport Matrix
from dutypoint.models.similarity.machine_curves cimport Run

@cython.final
cdef class KnownGround:
    cdef readonly long long rows
    cdef readonly double most_phi, most_psi, slowest, fastest
    cdef readonly bint is_empty
    cdef list _periods
    cdef double _bend
    cdef Matrix _least
    cpdef void add(self, Run run, double error, double days)
    cpdef double least_phi(self, double n, double bend=*)
