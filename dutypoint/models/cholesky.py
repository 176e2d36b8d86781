# cython: infer_types=True
"""Small symmetric systems of equations, by Cholesky's method: A = L Lᵀ.

For a few dozen unknowns, a call of LAPACK costs more than the arithmetic. Each function works in
place, on the first `size` rows and columns, so that one array can serve for systems of any size.
"""

import cython
from cython.cimports.libc.math import sqrt

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
else:
    from dutypoint.models.arrays import Matrix, Vector


@cython.wraparound(False)
def factor(square: Matrix, size: cython.Py_ssize_t, least: float) -> None:
    """The lower triangle of A becomes L. A pivot that rounding has spoiled becomes `least`."""
    for i in range(size):
        for j in range(i + 1):
            rest: float = square[i, j]
            for k in range(j):
                rest -= square[i, k] * square[j, k]
            square[i, j] = rest / square[j, j] if j < i else sqrt(rest if rest > least else least)


@cython.wraparound(False)
def solve(lower: Matrix, size: cython.Py_ssize_t, values: Vector) -> None:
    """b becomes A⁻¹ b."""
    for i in range(size):
        rest: float = values[i]
        for k in range(i):
            rest -= lower[i, k] * values[k]
        values[i] = rest / lower[i, i]
    for i in range(size - 1, -1, -1):
        rest = values[i] = values[i] / lower[i, i]
        for k in range(i):
            values[k] -= lower[i, k] * rest


@cython.wraparound(False)
def invert(lower: Matrix, size: cython.Py_ssize_t, inverse: Matrix) -> None:
    """Fills in A⁻¹ = L⁻ᵀ L⁻¹. `lower` is used up."""
    for i in range(size):
        pivot: float = lower[i, i]
        for j in range(i):
            total: float = 0.0
            for k in range(j, i):
                total -= lower[i, k] * lower[k, j]
            lower[i, j] = total / pivot
        lower[i, i] = 1 / pivot
    for i in range(size):
        for j in range(i + 1):
            total = 0.0
            for k in range(i, size):
                total += lower[k, i] * lower[k, j]
            inverse[i, j] = inverse[j, i] = total
