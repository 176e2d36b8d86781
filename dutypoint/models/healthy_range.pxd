cimport cython

@cython.final
cdef class HealthyRange:
    cdef public double mean, low, high
    cdef public tuple limits, lasting_limits
    cdef public long long patience
    cdef public double stride
    cdef public long long outside
    cdef public double smoothed, last
    cdef public bint departed
    cpdef double deviation(self, double y)
