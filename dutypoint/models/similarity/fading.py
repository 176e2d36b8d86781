# cython: infer_types=True, wraparound=False
"""What is left of a Gram matrix G once the coefficients have moved by c × a standard normal number.

    g = G c / (1 + c · G c)        G ← G - g (G c)ᵀ        N ← (I - c gᵀ)ᵀ N (I - c gᵀ)

N is the part of G that is noise. Each matrix is held as its lower half, row after row.
"""

import cython
import numpy as np

from dutypoint.models.arrays import Floats, view

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
else:
    from dutypoint.models.arrays import Matrix, Vector


def fade(half_grams: Floats, half_noise: Floats | None, changes: Floats) -> None:
    """In place, by each column of `changes` in turn. The noise is that of the first Gram matrix."""
    grams: Matrix = view(half_grams)
    noise: Matrix = view(np.empty((0, 1)) if half_noise is None else half_noise.reshape(1, -1))
    columns: Matrix = view(np.ascontiguousarray(changes))
    count = columns.shape[0]
    reach: Vector = view(np.empty(count + 1))  # G c, with the target last
    of_noise: Vector = view(np.empty(count))
    for column in range(columns.shape[1]):
        for k in range(grams.shape[0]):
            share = 1 / (1 + max(_times(grams, k, columns, column, reach), 0.0))
            for i in range(count + 1):
                row, gain = i * (i + 1) // 2, share * reach[i]
                for j in range(i + 1):
                    grams[k, row + j] -= gain * reach[j]
            if k < noise.shape[0]:
                half = _times(noise, k, columns, column, of_noise) / 2
                for i in range(count):
                    reach[i] *= share
                    of_noise[i] -= half * reach[i]
                    row, gain, other = i * (i + 1) // 2, reach[i], of_noise[i]
                    for j in range(i + 1):
                        noise[k, row + j] -= gain * of_noise[j] + other * reach[j]


@cython.cfunc
def _times(
    halves: Matrix, k: cython.Py_ssize_t, columns: Matrix, column: cython.Py_ssize_t, into: Vector
) -> float:
    """Fills in the k-th matrix times a column c, and returns c times that. Most of c is zero."""
    for i in range(len(into)):
        into[i] = 0.0
    for j in range(columns.shape[0]):
        size = columns[j, column]
        if size:
            for i in range(j):
                into[i] += size * halves[k, j * (j + 1) // 2 + i]
            for i in range(j, len(into)):
                into[i] += size * halves[k, i * (i + 1) // 2 + j]
    total: float = 0.0
    for j in range(columns.shape[0]):
        total += columns[j, column] * into[j]
    return total
