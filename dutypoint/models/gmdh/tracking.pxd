cimport cython
from dutypoint.models.arrays cimport Matrix

cdef double _COVERAGE, _SPIKE, _FAR, _FULL_WEIGHT
cdef Py_ssize_t _SHIFT_AFTER, _OUTAGE_AFTER, _VALUE, _ORIGIN, _EDGES, _ROW, _RELATIVE, _MEANS
cdef Py_ssize_t _OFFSET, _DIRECTION, _TERM, _EARLIER, _PULL, _COEFFICIENT, _COVARIANCE
cdef Py_ssize_t _PREDICTED, _DEALT, _SCORE, _WEIGHT, _PRODUCTS

@cython.final
cdef class TrackingModel:
    cdef readonly double mean, half_width
    cdef object _fit
    # These are ahead of `_fit`, until `fit` is asked for.
    cdef readonly long long level_rows
    cdef long long suspects, blind_rows
    cdef Py_ssize_t block_rows
    cdef double variance, misfit, coverage_factor, votes, vote_squares
    # The row at hand:
    cdef bint predicted
    cdef bint blind  # an input that the model needs is missing
    cdef Py_ssize_t best  # of the running means
    cdef double leverage, deviation
    # Of `_fit`:
    cdef double least_variance
    cdef bint products
    cdef Matrix gram
    # Tables with one column for each...
    cdef Matrix inputs  # input
    cdef Matrix columns  # candidate term, and the target
    cdef Matrix chosen  # chosen term
    cdef Matrix levels  # running mean

    cpdef bint predict(self, object x)
    cpdef bint learn(self, double y)
    cdef void _expand(self)
    cdef void _predict(self)
    cdef void _calibrate(self, double surprise)
    cdef void _learn_slopes(self, double y, double weight)
    cdef void _add_to_gram(self, double weight)
    cdef double _beyond(self)
    cdef void _widen_region(self)
