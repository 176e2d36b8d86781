cimport cython

from dutypoint.models.arrays cimport IndexVector, Matrix, Vector
from dutypoint.models.storage.penalties cimport Penalties
from dutypoint.models.storage.reserve cimport Reserve


@cython.final
cdef class CostToGo:
    cdef Vector grid, _per_m3
    cdef IndexVector _marks
    cdef Matrix _after, _slopes
    cdef double _marks_per_m3, _share
    cdef int _place

    cpdef int locate(self, double volume)
    cpdef double cost(self, int step, bint flushed)
    cpdef double slope(self, int step, bint flushed)
    cdef void _fill(self, task, Reserve reserve, Penalties penalties, Matrix flows, Matrix powers)
