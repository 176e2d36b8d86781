"""The first rows of a signal, kept until there are enough to fit its first model."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dutypoint.models.arrays import Floats
from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.polynomial import Polynomial, sound_rows
from dutypoint.models.gmdh.selection import Criterion

MOST_ROWS = 2000  # a longer baseline keeps every n-th row


@dataclass(frozen=True)
class FirstFit:
    polynomial: Polynomial
    x: Floats  # the rows that it was fitted on
    y: Floats

    def straightened(self) -> "FirstFit":
        plane = Polynomial.fit(self.x, self.y, self.polynomial.basis, straight=True)
        return FirstFit(plane, self.x, self.y)


@dataclass
class TrainingRows:
    length: int
    offered: int = 0
    numbers: bytearray = field(default_factory=bytearray)  # row after row, as little-endian doubles
    width: int = 0  # of a row: its inputs, and the target
    rows: list[Floats] = field(default_factory=list)  # only in snapshots before format 3

    def __post_init__(self) -> None:
        for row in self.rows:
            self._keep(row.tolist())
        self.rows = []

    def add(self, x: Sequence[float] | Floats, y: float) -> None:
        """A missing input is NaN."""
        if self.offered % math.ceil(self.length / MOST_ROWS) == 0:
            self._keep([*x, y])
        self.offered += 1

    def _keep(self, row: list[float]) -> None:
        self.width = len(row)
        self.numbers += struct.pack(f"<{len(row)}d", *row)

    @property
    def table(self) -> Floats:
        return np.frombuffer(self.numbers, "<f8").reshape(-1, self.width).astype(float)

    @property
    def half_done(self) -> bool:
        return self.offered >= self.length / 2

    def fit(self, criterion: Criterion, steered: Sequence[int] = ()) -> FirstFit:
        """Fit on the complete rows that are no spikes, always with u and u² of `steered` inputs.

        An input that would leave fewer than half the rows complete is taken as constant.
        """
        table = self.table
        present = ~np.isnan(table[:, :-1])
        seen = np.ones(present.shape[1], dtype=bool)
        for patchiest in np.argsort(present.sum(axis=0), kind="stable"):
            if present[:, seen].all(axis=1).mean() >= 0.5:
                break
            seen[patchiest] = False
        table = table[present[:, seen].all(axis=1)]
        x, y = np.where(seen, table[:, :-1], 0.0), table[:, -1]
        sound = sound_rows(x, y)
        x, y = x[sound], y[sound]
        basis = Basis.around(x)
        return FirstFit(Polynomial.fit(x, y, basis, criterion, basis.powers_of(steered)), x, y)
