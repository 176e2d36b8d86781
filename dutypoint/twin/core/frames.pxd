cimport cython

@cython.final
cdef class Reading:
    cdef public double value, least, most
    cdef public bint fresh, on_change
