"""Rounding the figures in outputs: the rest is noise that would only lengthen each message.

Python rounds by way of text, which is slow. Scaling by a power of ten gives the very same number,
unless the value lies almost halfway between two results. Only then is Python asked.
"""

import cython
from cython.cimports.libc.math import copysign, fabs, floor, isfinite, log10

_POWERS = tuple(float(10**exponent) for exponent in range(23))  # each of them is exact


def rounded(value: float, digits: cython.int = 7) -> float:
    """To so many significant digits.

    >>> rounded(5234.56789), rounded(-0.00123456, 3)
    (5234.568, -0.00123)
    """
    if value == 0 or not isfinite(value):
        return float(value)
    return to_decimals(value, digits - 1 - int(floor(log10(fabs(value)))))


def to_decimals(value: float, decimals: cython.int) -> float:
    """The same as `round(value, decimals)`."""
    if -22 <= decimals <= 22 and fabs(value) < 1e22:
        power: float = _POWERS[abs(decimals)]
        scaled: float = fabs(value) * power if decimals >= 0 else fabs(value) / power
        whole: float = floor(scaled + 0.5)
        if scaled < 1e11 and fabs(scaled - whole) < 0.4999:
            return copysign(whole / power if decimals >= 0 else whole * power, value)
    try:
        return round(float(value), decimals)  # uncompiled, it may be one of NumPy's numbers
    except OverflowError:
        return float(value)
