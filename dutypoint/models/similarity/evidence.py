"""What rows say of a fit's coefficients, as Gram matrices with the target last.

The terms are measured, and their noise would pass for movement: a station that keeps to one line of
speed and head would seem to have been seen off that line, and a curve would be learned from noise.
So the share of each Gram matrix that noise alone would give is kept beside it, and a direction in
which that share is large counts as never seen.
"""

from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats, Indices
from dutypoint.models.similarity.fading import fade
from dutypoint.models.triangles import LOWER

_MOST_NOISE = 0.15  # as a share of all that is known in a direction


@dataclass(frozen=True)
class Evidence:
    """Its matrices are symmetric, so it holds the lower half of each, row after row."""

    half_grams: Floats  # of all rows, of part A and of part B
    half_noise: Floats  # what noise on the terms has put into the first

    @classmethod
    def of(cls, grams: Floats, noise: Floats) -> "Evidence":
        return cls(LOWER.packed(grams), LOWER.packed(noise))

    @classmethod
    def none(cls, coefficients: int) -> "Evidence":
        return cls.of(np.zeros((3, *(coefficients + 1,) * 2)), np.zeros((coefficients,) * 2))

    @property
    def grams(self) -> Floats:
        return LOWER.unpacked(self.half_grams)

    @property
    def noise(self) -> Floats:
        return LOWER.unpacked(self.half_noise)

    def plus(self, rows: Floats, part: int) -> "Evidence":
        """Each row is divided by its error. `part` is 0 for A, and 1 for B."""
        halves = self.half_grams.copy()
        halves[[0, 1 + part]] += LOWER.packed(rows.T @ rows)
        return Evidence(halves, self.half_noise)

    def after(self, changes: Floats, share: float = 1.0) -> "Evidence":
        """This share of it, once the coefficients have moved by each column times a standard
        normal number.
        """
        grams, noise = self.half_grams.copy(), self.half_noise.copy()
        fade(grams, noise, changes)
        return Evidence(share * grams, share * noise)

    def without_noise(self, least_precision: Floats, which: slice) -> Floats:
        """These Gram matrices, less all that they say in directions that hold mostly noise."""
        gram, halves = LOWER.unpacked(self.half_grams[0]), self.half_grams[which].copy()
        whiten = np.linalg.inv(np.linalg.cholesky(gram[:-1, :-1] + least_precision))
        shares, directions = np.linalg.eigh(whiten @ self.noise @ whiten.T)
        fade(halves, None, 100 * whiten.T @ directions[:, shares > _MOST_NOISE])
        return LOWER.unpacked(halves)

    def moved(self, source: Indices, target: Indices, coefficients: int) -> "Evidence":
        """Of only the coefficients at `source`, which go to `target` among so many."""
        others = np.delete(np.eye(size := len(self.noise)), source, axis=1)
        old, new = self.after(100 * others) if others.size else self, self.none(coefficients)
        grams, noise = new.grams, new.noise
        noise[target[:, None], target] = old.noise[source[:, None], source]
        source, target = np.append(source, size), np.append(target, coefficients)
        grams[:, target[:, None], target] = old.grams[:, source[:, None], source]
        return self.of(grams, noise)
