"""The array types that the models exchange, and the views through which their loops read them.

A view gives and takes single numbers, as Python's own `float` and `int`, and shares its array's
memory. It has no rows and no arithmetic. Compiled, it is one of the types in `arrays.pxd`.
"""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from dutypoint.compilation import why_uncompiled

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

_COMPILED = not why_uncompiled()


class Vector(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, at: int, /) -> float: ...
    def __setitem__(self, at: int, value: float, /) -> None: ...


class IndexVector(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, at: int, /) -> int: ...
    def __setitem__(self, at: int, value: int, /) -> None: ...


class Matrix(Protocol):
    @property
    def shape(self) -> tuple[int, int]: ...
    def __getitem__(self, at: tuple[int, int], /) -> float: ...
    def __setitem__(self, at: tuple[int, int], value: float, /) -> None: ...


def view(array: Floats | Indices) -> Any:
    """Of a writable array in C order: a Vector, an IndexVector or a Matrix.

    It costs as much as a thousand multiplications, so take it once and keep it.
    """
    return array if _COMPILED else array.data


def array_of(values: Vector | IndexVector | Matrix) -> NDArray[Any]:
    """The array behind a view, for NumPy to work on. It is no copy."""
    return np.asarray(values)
