cimport cython

from dutypoint.models.arrays cimport Matrix, Vector


@cython.final
cdef class Reserve:
    cdef readonly object times, leads
    cdef readonly double bare_below, safe_below, bare_above, safe_above
    cdef double _delay, _least, _most, _of_all
    cdef Vector _begins, _lengths, _less, _more, _change, _running, _resting, _lowest, _highest
    cdef Vector _least_of, _most_of, _ends, _inflow
    cdef Matrix _arriving
    cdef int _step

    cpdef void begin(self, int step)
    cpdef void hold(self, int pump, bint runs, double free_at)
    cpdef void measure(self, double flow)
    cpdef double loss(self, Matrix to_pump, double worth)
