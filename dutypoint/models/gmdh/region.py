"""The part of input space that a model has seen."""

from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats

SEEN_AFTER = 3  # a value counts as seen once this many rows reached it: one stray row does not


@dataclass
class Region:
    """A range per input, from its few smallest and largest values."""

    smallest: Floats  # SEEN_AFTER rows, rising
    largest: Floats  # SEEN_AFTER rows, rising

    @classmethod
    def of(cls, x: Floats) -> "Region":
        ordered = np.sort(x, axis=0)
        count = min(SEEN_AFTER, (len(x) + 1) // 2)
        return cls(ordered[:count].copy(), ordered[-count:].copy())

    @property
    def low(self) -> Floats:
        low: Floats = self.smallest[-1]
        return low

    @property
    def high(self) -> Floats:
        high: Floats = self.largest[0]
        return high
