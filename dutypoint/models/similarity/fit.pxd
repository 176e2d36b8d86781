cimport cython
from dutypoint.models.arrays cimport Matrix, Vector
from dutypoint.models.similarity.source cimport Source

@cython.final
cdef class FleetFit:
    cdef readonly object refit, coefficients
    cdef readonly dict places, sources
    cdef readonly Py_ssize_t term_count
    cdef tuple _solution
    cdef long long _cycles
    cdef double _days, _solve_above
    cdef Py_ssize_t _means
    cdef Vector terms, _row, _mean, _theta, _settled
    cdef Matrix _covariance, _gains, _blocks
    cdef Source _source(self, str key, object record)
    cdef double value(self, Py_ssize_t place)
    cdef double error_at(self, Py_ssize_t place)
    cdef void begin_row(self)
    cdef void add_to_row(self, Py_ssize_t place, double weight)
    cdef double row_variance(self, Py_ssize_t start, Py_ssize_t width)
    cdef bint offer_row(self, str key, double target)
    cpdef void end_cycle(self, double days)
    cdef void _add_means(self)
    cdef double _add_mean(self, Py_ssize_t start, Py_ssize_t width)
