# cython: infer_types=True
"""Running means of several speeds, which stand for a signal's level.

    mean += gain × (row − mean)

Until a running mean has 1 / gain rows behind it, it is their plain mean.
"""

import cython
import numpy as np

from dutypoint.models.arrays import Floats, view

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix
else:
    from dutypoint.models.arrays import Matrix

GAINS = (0.003, 0.02, 0.06, 0.15, 0.35, 0.7)


def relative_to_levels(table: Floats) -> tuple[Floats, Floats]:
    """For each gain: every row but the first, less the mean before it; and the last mean."""
    means = np.tile(table[0], (len(GAINS), 1))
    changes = np.empty((len(GAINS), len(table) - 1, table.shape[1]))
    rows: Matrix = view(table)
    levels: Matrix = view(means)
    for level in range(levels.shape[0]):
        relative: Matrix = view(changes[level])
        for at in range(1, rows.shape[0]):
            gain: float = max(GAINS[level], 1 / (at + 1))
            for i in range(rows.shape[1]):
                relative[at - 1, i] = rows[at, i] - levels[level, i]
                levels[level, i] += gain * relative[at - 1, i]
    return changes, means
