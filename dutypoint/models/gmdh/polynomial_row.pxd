cimport cython
from dutypoint.models.arrays cimport IndexVector, Matrix

cdef Py_ssize_t _COEFFICIENT, _MEAN, _COVARIANCE, _IS_READ, _ORIGIN, _LOW, _HIGH, _U

@cython.final
cdef class PolynomialRow:
    cdef double intercept
    cdef bint is_curved
    cdef IndexVector factors  # i and j of each term
    cdef Matrix terms, inputs
    cdef void _take(self, object x)
    cdef inline double _term(self, Py_ssize_t term)
    cpdef double at(self, object x)
    cdef double leverage(self, object x)
    cdef double doubt(self, object x)
