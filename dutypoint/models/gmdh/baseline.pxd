cimport cython
from dutypoint.models.gmdh.compact_polynomial cimport CompactPolynomial

@cython.final
cdef class BaselineModel:
    cdef public CompactPolynomial fit
    cdef public object used
    cdef public double spread, smoothed
    cdef public bint explained
    cdef public double last
    cdef public bint departed
    cdef public double wander, fall_spread, leverage
    cdef public CompactPolynomial fuller
    cpdef double noise(self)
    cpdef double expected(self, object x)
    cpdef double residual(self, object x, double y)
    cdef bint has_jumped(self, object x, double y)
    cpdef double deviation(self, object x, double y)
    cpdef double spread_on(self, double side)
    cdef double excess_leverage(self, object x)
    cdef double _unsureness(self, object x)

cdef double smoothed_after(double smoothed, double residual, double last, double noise, bint away)
cdef bint is_departure(double deviation, bint was)
