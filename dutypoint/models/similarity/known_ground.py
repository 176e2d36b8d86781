# cython: infer_types=True
"""The flow coefficients at which a machine has been seen to run steadily.

A point that was seen vouches for any higher flow coefficient at its own or a lower speed. At a
higher speed it asks for more, because real surge lines bend that way: φ ≥ φ_seen (n / n_seen)^bend.
"""

import math
from bisect import insort
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import fabs, pow

from dutypoint.models.arrays import view
from dutypoint.models.similarity.stored import Extremes, StoredGround

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix
    from cython.cimports.dutypoint.models.similarity.machine_curves import Run
else:
    from dutypoint.models.arrays import Matrix
    from dutypoint.models.similarity.machine_curves import Run

_SPEED_BIN = 0.02
_TIMES = cython.declare(cython.int, 3)  # a value counts as seen once so many cycles have reached it
_KEPT_FOR = 45.0  # running days, at least; and at most twice that
_INFINITY = cython.declare(cython.double, math.inf)


@cython.cfunc
def _keep_least(kept: list[Any], value: object) -> cython.bint:
    if len(kept) == _TIMES and not kept[-1] > value:
        return False
    insort(kept, value)
    del kept[_TIMES:]
    return True


@cython.cfunc
def _keep_most(kept: list[float], value: float) -> cython.bint:
    if len(kept) == _TIMES and not value > kept[0]:
        return False
    insort(kept, value)
    del kept[:-_TIMES]
    return True


@cython.final
@cython.cclass
class KnownGround:
    """Pressures and speed alone give `most_psi`, so it holds whatever a flow meter has read.

    `slowest` and `fastest` are the wrong way round where nothing has been seen.
    """

    def __init__(self, record: StoredGround | None = None) -> None:
        record = record or StoredGround()
        self._periods, self.rows = record.periods, record.rows
        self._sum_up()

    def stored(self) -> StoredGround:
        return StoredGround(self._periods, self.rows)

    @staticmethod
    def restored(record: StoredGround) -> "KnownGround":
        return KnownGround(record)

    @cython.ccall
    def add(self, run: Run, error: float, days: float) -> cython.void:
        """`error` is that of φ, as a share: noise must not pass for experience."""
        surely_below = run.phi * (1 + 1.5 * error)
        if not (1e-6 < run.n < 1e6 and 0 < surely_below < 1e6 and fabs(run.psi) < 1e6):
            return
        if self._periods[-1].days > _KEPT_FOR:
            self._periods = [self._periods[-1], Extremes()]
        seen = self._periods[-1]
        self.rows, seen.days = self.rows + 1, seen.days + days
        is_new = _keep_most(seen.most_phi, run.phi) | _keep_most(seen.most_psi, run.psi)
        is_new |= _keep_least(seen.slowest, run.n) | _keep_most(seen.fastest, run.n)
        in_bin = seen.least.setdefault(round(run.n / _SPEED_BIN), [])
        if _keep_least(in_bin, (surely_below, run.n)) or is_new:
            self._sum_up()

    def _sum_up(self) -> None:
        self.most_phi, self.most_psi, self.slowest, self.fastest = 0.0, 0.0, _INFINITY, 0.0
        least = []
        for seen in self._periods:
            if len(seen.slowest) == _TIMES:
                self.most_phi = max(self.most_phi, seen.most_phi[0])
                self.most_psi = max(self.most_psi, seen.most_psi[0])
                self.slowest = min(self.slowest, seen.slowest[-1])
                self.fastest = max(self.fastest, seen.fastest[0])
            least += [(*kept[-1], 1.0) for kept in seen.least.values() if len(kept) == _TIMES]
        self._least: Matrix = view(np.array(least).reshape(-1, 3))  # φ, n, and n^-bend
        self.is_empty, self._bend = not least, 0.0

    @cython.ccall
    def least_phi(self, n: float, bend: float = 1.5) -> float:
        """Infinite where nothing has been seen. Real lines have a bend of 0.1 to 1.3."""
        if not (0 <= n < 1e6 and 0 <= bend < 10):
            return _INFINITY
        if bend != self._bend:
            for k in range(self._least.shape[0]):
                self._least[k, 2] = pow(self._least[k, 1], -bend)
            self._bend = bend
        least: float = _INFINITY
        rise: float = pow(n, bend)
        for k in range(self._least.shape[0]):
            least = min(least, self._least[k, 0] * max(rise * self._least[k, 2], 1.0))
        return least
