cpdef double root_of_cubic(
    double a, double b, double c, double d, double near, double least, double most
)
