cimport cython
from dutypoint.models.similarity.fit cimport FleetFit
from dutypoint.models.similarity.machine_curves cimport Conditions, Run

@cython.final
cdef class Duty:
    cdef readonly Conditions conditions
    cdef readonly double suction_temperature
    cdef double log_ratio

@cython.final
cdef class TemperatureCurve:
    cdef readonly FleetFit fit
    cdef str _name
    cdef Py_ssize_t _place
    cdef bint _is_discharge
    cdef double _usual_energy
    cdef void _set_terms(self, Run run)
    cpdef double value(self, Run run)
    cdef double error(self, Run run)
    cpdef double kelvin(self, double value, Duty duty)
