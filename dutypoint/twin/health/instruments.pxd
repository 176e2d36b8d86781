cimport cython
from dutypoint.twin.core.frames cimport Reading

@cython.final
cdef class Line:
    cdef public double step, size
    cdef public long long repeats, longest, bends, cycles
    cdef public bint strayed
    cdef void observe(self, double value, double step)

@cython.final
cdef class Instrument:
    cdef public object last
    cdef public long long repeats, longest, moves, cycles
    cdef public bint reads
    cdef public Line line
    cdef public long long pauses, longest_pause, paused_at
    cdef bint is_sound(self)
    cpdef void observe(self, Reading reading)
