from libc.stdint cimport int64_t

ctypedef double[::1] Vector
ctypedef double[:, ::1] Matrix
ctypedef int64_t[::1] IndexVector
