cimport cython

from dutypoint.models.arrays cimport IndexVector, Vector


@cython.final
cdef class Penalties:
    cdef readonly double energy, span, per_m3
    cdef double _flush_low, _flush_high
    cdef Vector urgency
    cdef IndexVector new_day

    cpdef double of_room(self, double room, double bare, double safe)
    cpdef bint flushes(self, double volume)
    cpdef double of_waiting(self, int step, double volume)
