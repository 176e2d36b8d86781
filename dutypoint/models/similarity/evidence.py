"""What rows say of a fit's coefficients, as Gram matrices with the target last.

The terms are measured, and their noise would pass for movement: a station that keeps to one line of
speed and head would seem to have been seen off that line, and a curve would be learned from noise.
So the share of each Gram matrix that noise alone would give is kept beside it, and a direction in
which that share is large counts as never seen.
"""

import math
from functools import lru_cache

import numpy as np

from dutypoint.models.arrays import Floats, Indices, Mask

_MOST_NOISE = 0.15  # as a share of all that is known in a direction


class Evidence:
    def __init__(self, grams: Floats, noise: Floats) -> None:
        self.grams = grams  # of all rows, of part A and of part B
        self.noise = noise  # what noise on the terms has put into the first

    @classmethod
    def none(cls, coefficients: int) -> "Evidence":
        return cls(np.zeros((3, coefficients + 1, coefficients + 1)), np.zeros((coefficients,) * 2))

    def plus(self, rows: Floats, part: int) -> "Evidence":
        """Each row is divided by its error. `part` is 0 for A, and 1 for B."""
        grams = self.grams.copy()
        grams[[0, 1 + part]] += rows.T @ rows
        return Evidence(grams, self.noise)

    def after(self, changes: Floats, share: float = 1.0) -> "Evidence":
        """This share of it, once the coefficients have moved by each column times a standard
        normal number.
        """
        grams, gain = _loosened(self.grams, changes)
        kept = _identity(len(changes)) - changes @ gain[0, :, :-1]
        noise = kept.T @ self.noise @ kept
        return Evidence(
            (grams + grams.swapaxes(1, 2)) * (share / 2), (noise + noise.T) * (share / 2)
        )

    def without_noise(self, least_precision: Floats, which: int | slice) -> Floats:
        """These Gram matrices, less all that they say in directions that hold mostly noise."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.grams[0, :-1, :-1] + least_precision))
        shares, directions = np.linalg.eigh(whiten @ self.noise @ whiten.T)
        unseen = whiten.T @ directions[:, shares > _MOST_NOISE]
        return _loosened(self.grams[which], 100 * unseen)[0] if unseen.size else self.grams[which]

    def moved(self, source: Indices, target: Indices, coefficients: int) -> "Evidence":
        """Of only the coefficients at `source`, which go to `target` among so many."""
        others = np.delete(np.eye(len(self.noise)), source, axis=1)
        old, new = self.after(100 * others) if others.size else self, self.none(coefficients)
        new.noise[target[:, None], target] = old.noise[source[:, None], source]
        source, target = np.append(source, len(self.noise)), np.append(target, coefficients)
        new.grams[:, target[:, None], target] = old.grams[:, source[:, None], source]
        return new

    def stored(self) -> tuple[Floats, Floats]:
        return packed(self.grams), packed(self.noise)

    @staticmethod
    def restored(record: tuple[Floats, Floats]) -> "Evidence":
        return Evidence(*map(unpacked, record))


def packed(symmetric: Floats) -> Floats:
    """Half of each matrix."""
    return symmetric[..., _lower(symmetric.shape[-1])]


def unpacked(half: Floats) -> Floats:
    size = math.isqrt(2 * half.shape[-1])
    whole = np.empty((*half.shape[:-1], size, size))
    whole[..., _lower(size)] = whole.swapaxes(-1, -2)[..., _lower(size)] = half
    return whole


def _loosened(grams: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """G - G C (I + Cᵀ G C)⁻¹ Cᵀ G, and its last three factors."""
    reach = grams[..., :-1] @ changes
    inner = changes.T @ reach[..., :-1, :] + _identity(changes.shape[1])
    gain = np.asarray(np.linalg.solve(inner, reach.swapaxes(-1, -2)))
    return grams - reach @ gain, gain


@lru_cache(maxsize=128)
def _identity(size: int) -> Floats:
    return np.eye(size)


@lru_cache(maxsize=32)
def _lower(size: int) -> Mask:
    return np.tri(size, dtype=bool)
