"""The candidate terms of a polynomial, and how a chosen few are written down."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from dutypoint.models.arrays import Floats, Indices, Mask

# Products grow with the square of the inputs, and Gram matrices with the fourth power.
MOST_INPUTS_WITH_PRODUCTS = 10


@cache
def _factors(inputs: int, products: bool) -> tuple[Indices, Indices]:
    """The two factors of each term, as indices into (1, u1, u2, …). Linear terms come first."""
    pairs = [(0, j) for j in range(1, inputs + 1)]
    pairs += [
        (i, j) for i in range(1, inputs + 1) for j in range(i, inputs + 1) if products or i == j
    ]
    table = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return table[:, 0].copy(), table[:, 1].copy()


@dataclass
class Basis:
    """The terms u_i, u_i² and, with `products`, u_i u_j, where u = x - origin."""

    origin: Floats
    products: bool = True

    @classmethod
    def around(cls, x: Floats) -> "Basis":
        """A basis that is well conditioned on the rows x and still reads simply.

        An input that stays far from zero is measured from a round number near its middle:
        otherwise its square would be almost a multiple of it.
        """
        origin = [_origin(column) for column in x.T]
        return cls(np.array(origin, dtype=float), x.shape[1] <= MOST_INPUTS_WITH_PRODUCTS)

    @property
    def factors(self) -> tuple[Indices, Indices]:
        return _factors(len(self.origin), self.products)

    def expand(self, x: Floats) -> Floats:
        """The value of every term, for one row or for many."""
        left, right = _factors(x.shape[-1], self.products)
        u = np.ones((*x.shape[:-1], x.shape[-1] + 1))
        u[..., 1:] = x - self.origin
        terms: Floats = u.take(left, axis=-1) * u.take(right, axis=-1)
        return terms

    def powers_of(self, inputs: Sequence[int]) -> list[int]:
        """The terms u_i and u_i² of the given inputs."""
        left, right = self.factors
        pure = (left == 0) | (left == right)
        return [int(term) for term in np.flatnonzero(pure & np.isin(right - 1, inputs))]

    def inputs_of(self, terms: Indices) -> Mask:
        """Which inputs the given terms read."""
        used = np.zeros(len(self.origin) + 1, dtype=bool)
        for factor in self.factors:
            used[factor[terms]] = True
        return used[1:]

    def term_names(self, terms: Indices, names: Sequence[str]) -> list[str]:
        shifted = [""] + [
            name if origin == 0 else f"({name} {'-' if origin > 0 else '+'} {abs(origin):.10g})"
            for name, origin in zip(names, self.origin, strict=True)
        ]
        left, right = self.factors
        return [
            shifted[j] if i == 0 else f"{shifted[i]}^2" if i == j else f"{shifted[i]}*{shifted[j]}"
            for i, j in zip(left[terms], right[terms], strict=True)
        ]

    def formula(
        self, intercept: float, terms: Indices, coefficients: Floats, names: Sequence[str]
    ) -> str:
        """The polynomial as text, such as `44.1 + 0.0123*(speed - 4900)`."""
        text = f"{intercept:.7g}"
        for coefficient, name in zip(coefficients, self.term_names(terms, names), strict=True):
            text += f" {'-' if coefficient < 0 else '+'} {abs(coefficient):.7g}*{name}"
        return text


def _origin(values: Floats) -> float:
    if values.min() == values.max():
        return float(values[0])
    middle, spread = float(values.mean()), float(values.std())
    if abs(middle) < 3 * spread or spread == 0:
        return 0.0
    return round(middle, -math.floor(math.log10(spread)))
