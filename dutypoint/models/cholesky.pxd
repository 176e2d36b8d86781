from dutypoint.models.arrays cimport Matrix, Vector

cpdef void factor(Matrix square, Py_ssize_t size, double least)
cpdef void solve(Matrix lower, Py_ssize_t size, Vector values)
cpdef void invert(Matrix lower, Py_ssize_t size, Matrix inverse)
