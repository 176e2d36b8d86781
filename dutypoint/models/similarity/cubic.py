"""Where a cubic a + b x + c x² + d x³ passes through zero as it falls."""

import math

import cython
from cython.cimports.libc.math import copysign, fabs, sqrt

_STEPS = cython.declare(cython.int, 40)
# Of Newton's last step, which leaves an error of about its square.
_PRECISION = cython.declare(cython.double, 1e-6)
_NAN = cython.declare(cython.double, math.nan)
_INFINITY = cython.declare(cython.double, math.inf)


@cython.ccall
def root_of_cubic(
    a: float, b: float, c: float, d: float, near: float, least: float, most: float
) -> float:
    """On the falling stretch that holds `near`, or else the next one to its right; NaN if none.

    A cubic may rise again further out, where a fit means nothing.

    >>> [round(root_of_cubic(a, -1, 0, 1, 0, -2, 2), 9) for a in (0.375, 1)]
    [0.5, nan]
    """
    square: float = c * c - 3 * b * d
    first: float = _INFINITY
    second: float = _INFINITY
    if square > 0:  # it turns, at these two
        q: float = -(c + copysign(sqrt(square), c))
        first, second = b / q, q / (3 * d) if d else _INFINITY
        if not first < second:
            first, second = second, first
    low: float = least
    stretch: cython.int
    for stretch in range(3):
        end: float = first if stretch == 0 else second if stretch == 1 else most
        if low < end <= most:
            middle: float = (low + end) / 2
            if end > near and b + middle * (2 * c + 3 * d * middle) < 0:
                return _root_between(a, b, c, d, near, low, end)
            low = end
    return _NAN


@cython.cfunc
def _root_between(
    a: float, b: float, c: float, d: float, x: float, low: float, high: float
) -> float:
    """By Newton's method from x, kept inside the bracket."""
    if not a + low * (b + low * (c + low * d)) >= 0 >= a + high * (b + high * (c + high * d)):
        return _NAN
    if not low < x < high:
        x = (low + high) / 2
    for _ in range(_STEPS):
        miss: float = a + x * (b + x * (c + x * d))
        slope: float = b + x * (2 * c + 3 * d * x)
        step: float = miss / slope if slope < 0 else _INFINITY
        if fabs(step) < _PRECISION:
            return x - step
        if miss > 0:
            low = x
        else:
            high = x
        x = x - step if low < x - step < high else (low + high) / 2
    return x
