cpdef double rounded(double value, int digits=*)
cpdef double to_decimals(double value, int decimals)
