cimport cython
from dutypoint.models.arrays cimport IndexVector, Matrix, Vector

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
    cdef Vector inputs  # with missing ones filled in
    cdef Vector row  # terms, and then the target
    cdef Vector means  # as predicted from each running mean
    cdef Vector offsets  # of the chosen terms, from the best running mean
    cdef Vector direction  # covariance times offsets
    # Of `_fit`:
    cdef double least_variance
    cdef bint products
    cdef Vector origin, scores, weights, gram_rows, coefficients, pull
    cdef Vector earlier  # the coefficients at the block's start
    cdef Matrix smallest, largest, levels, error_products, gram, covariance
    cdef IndexVector terms

    cpdef bint predict(self, object x)
    cpdef bint learn(self, double y)
    cdef void _expand(self)
    cdef void _predict(self)
    cdef void _calibrate(self, double surprise)
    cdef void _learn_slopes(self, double y, double weight)
    cdef void _add_to_gram(self, double weight)
    cdef double _beyond(self)
    cdef void _widen_region(self)
