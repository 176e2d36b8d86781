cimport cython

@cython.final
cdef class ModelPlan:
    cdef readonly tuple inputs, steered
    cdef readonly bint straight_baseline, physics_unknown, seldom
    cpdef object row(self, object values)
