"""Symmetric matrices kept as one triangle, row after row. Snapshots hold them so."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from dutypoint.models.arrays import Floats, Indices


class Triangle:
    def __init__(self, entries: Callable[[int], tuple[Indices, ...]]) -> None:
        """`entries` gives its rows and columns in a matrix of some size."""

        @cache
        def places(size: int) -> tuple[Indices, Indices]:
            """Of the triangle's entries in the matrix, and of the matrix's in the triangle."""
            rows, columns = entries(size)
            within = np.zeros((size, size), dtype=np.int64)
            within[rows, columns] = within[columns, rows] = np.arange(len(rows))
            return rows * size + columns, within

        self._places = places

    def packed(self, symmetric: Floats) -> Floats:
        """Of one matrix, or of each of several."""
        flat = symmetric.reshape(*symmetric.shape[:-2], -1)
        return flat.take(self._places(symmetric.shape[-1])[0], axis=-1)

    def unpacked(self, triangles: Floats) -> Floats:
        return triangles.take(self._places(math.isqrt(2 * triangles.shape[-1]))[1], axis=-1)


UPPER, LOWER = Triangle(np.triu_indices), Triangle(np.tril_indices)
