cimport cython
from dutypoint.models.arrays cimport Matrix

cdef Py_ssize_t _NUMBER, _I, _J, _COEFFICIENT, _MEAN, _COVARIANCE, _IS_READ, _ORIGIN, _U, _EDGES

@cython.final
cdef class CompactPolynomial:
    cdef double intercept, noise_variance
    cdef Py_ssize_t rows, term_count
    cdef Py_ssize_t high_column  # of `inputs`
    cdef bint products, is_curved
    cdef Matrix terms, inputs
    cpdef double low(self, Py_ssize_t i)
    cpdef double high(self, Py_ssize_t i)
    cdef void _take(self, object x)
    cdef inline Py_ssize_t _factor(self, Py_ssize_t term, Py_ssize_t side)
    cdef inline double _term(self, Py_ssize_t term)
    cpdef double at(self, object x)
    cdef double leverage(self, object x)
    cdef double doubt(self, object x)
