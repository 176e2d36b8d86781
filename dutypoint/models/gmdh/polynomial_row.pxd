cimport cython
from dutypoint.models.arrays cimport IndexVector, Matrix, Vector

@cython.final
cdef class PolynomialRow:
    cdef double intercept
    cdef bint is_curved
    cdef IndexVector factors, used
    cdef Vector origin, low, high, coefficients, term_means, u
    cdef Matrix covariance
    cdef void _take(self, object x)
    cdef inline double _term(self, Py_ssize_t term)
    cpdef double at(self, object x)
    cdef double leverage(self, object x)
    cdef double doubt(self, object x)
