cimport cython
from dutypoint.models.arrays cimport Matrix, Vector

@cython.final
cdef class Source:
    cdef readonly double variance
    cdef readonly long long odd, since_jump
    cdef long long seen
    cdef double lean, news
    cdef Py_ssize_t start, width, count
    cdef bint is_offered
    cdef Matrix rows
    cdef double note_miss(self, double miss, double doubt)
    cdef void offer(self, Vector row, double target)
    cdef bint has_moved(self)
    cdef void take_offer(self, bint begins_mean)
    cdef double _error_of_mean(self, Py_ssize_t count)
    cdef Py_ssize_t next_mean(self, Py_ssize_t first, Vector mean)
    cdef void close(self, Matrix grams, Vector noise, Py_ssize_t part, Vector mean)
