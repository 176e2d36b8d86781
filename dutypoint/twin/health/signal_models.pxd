cimport cython
from dutypoint.models.gmdh.baseline cimport BaselineModel
from dutypoint.models.gmdh.tracking cimport TrackingModel
from dutypoint.models.healthy_range cimport HealthyRange

@cython.final
cdef class Departure:
    cdef public double deviation, healthy, change
    cdef public bint by_range

@cython.final
cdef class SignalModels:
    cdef public object training
    cdef public TrackingModel tracking
    cdef public BaselineModel baseline
    cdef public bint displaced
    cdef public BaselineModel peers
    cdef public HealthyRange range
    cdef public Departure latest
    cdef public bint by_size
    cdef public object lesson
    cdef bint has_departed(self)
    cdef object assess(
        self, object x, object y, bint steady, object observer, object trusted, double baseline_error
    )
    cdef object _healthy(self, Departure latest)
    cdef Departure _departure(self, object x, double y)
