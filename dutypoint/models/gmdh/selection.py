# cython: infer_types=True
"""Choosing the terms of a polynomial.

1. A search finds structures that fit well; see `structures.py`.
2. An external criterion ranks them, each fitted on A and on B apart.
3. Part C, which no fit has seen, picks among the best three.

No fit on one part predicts the other better than the fit on both does. So most structures are out
of the running by their error in the search, and are never fitted on the parts.
"""

from collections.abc import Sequence
from typing import Literal

import cython
import numpy as np
from cython.cimports.libc.math import log

from dutypoint.models.arrays import Indices, view
from dutypoint.models.gmdh.gram import RIDGE, SplitGram, unit_scale
from dutypoint.models.gmdh.structures import EXACT, Structure, search, structure_of, terms_of

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import IndexVector, Matrix, Vector
    from cython.cimports.dutypoint.models.cholesky import factor, solve
else:
    from dutypoint.models.arrays import IndexVector, Matrix, Vector
    from dutypoint.models.cholesky import factor, solve

Criterion = Literal["regularity", "bias"]
Ranked = list[tuple[float, int, Structure]]  # a score, and the order in which it was met

FINALISTS = 3


@cython.final
@cython.cclass
class _Fit:
    """One structure at a time, on Gram matrices with a unit diagonal and the target last."""

    size: cython.Py_ssize_t
    columns: IndexVector  # its terms, and then the target
    block: Matrix

    def __init__(self, most: int) -> None:
        self.size = 0
        self.columns = view(np.zeros(most + 1, dtype=np.int64))
        self.block = view(np.zeros((most, most)))

    @cython.cfunc
    def choose(self, terms: Structure, target: cython.Py_ssize_t) -> cython.void:
        self.size = 0
        for term in terms_of(terms):
            self.columns[self.size] = term
            self.size += 1
        self.columns[self.size] = target

    @cython.cfunc
    @cython.wraparound(False)
    def weigh(self, gram: Matrix, weights: Vector) -> cython.void:
        """Fills in (coefficients, −1), which turn a row into its residual."""
        size, columns, block = self.size, self.columns, self.block
        for i in range(size):
            for j in range(i + 1):
                block[i, j] = gram[columns[i], columns[j]]
            block[i, i] += RIDGE
            weights[i] = gram[columns[i], columns[size]]
        factor(block, size, RIDGE / 10)
        solve(block, size, weights)
        weights[size] = -1.0

    @cython.cfunc
    @cython.wraparound(False)
    def error(self, gram: Matrix, weights: Vector) -> float:
        columns = self.columns
        total: float = 0.0
        for i in range(self.size + 1):
            row: float = 0.0
            for j in range(i):
                row += gram[columns[i], columns[j]] * weights[j]
            total += weights[i] * (2 * row + gram[columns[i], columns[i]] * weights[i])
        return EXACT if total < EXACT else total


def select_terms(
    gram: SplitGram, criterion: Criterion = "regularity", keep: Sequence[int] = ()
) -> Indices:
    """The chosen terms in rising order. Those in `keep` stay in, provided that they ever varied."""
    parts = gram.squares()
    scale = unit_scale(parts[0] + parts[1])
    parts *= scale[:, None] * scale
    rows_a, rows_b, rows_c = gram.rows.tolist()
    kept = structure_of([term for term in keep if scale[term] > 0])
    if scale[-1] == 0 or rows_a + rows_b < 4:
        return np.array(terms_of(kept), dtype=np.int64)
    a: Matrix = view(parts[0])
    b: Matrix = view(parts[1])
    c: Matrix = view(parts[2])
    both: Matrix = view(parts[0] + parts[1])

    # What a term must earn, as in Schwarz's criterion. Without it, any external criterion keeps
    # about a third of the useless terms, by luck.
    price: float = log(rows_a + rows_b) / (rows_a + rows_b)
    met = search(both, kept, price, int(rows_b / 2) + kept.bit_count())
    hopes: Ranked = []  # the best score that each can have, with an allowance for rounding
    exact: float = EXACT
    error: float
    for terms, error in met.items():
        least: float = max(exact, 0.999 * error - 1e-9)
        hopes.append((log(least) + price * terms.bit_count(), len(hopes), terms))
    hopes.sort()
    fit = _Fit(max(map(int.bit_count, met)))
    if criterion == "regularity":
        finalists = _most_regular(hopes, fit, a, b, price)
    else:
        finalists = _least_biased(hopes, fit, a, b, both, price)

    # C is small, so a finalist wins there only by more than chance would give it.
    weights: Vector = view(np.zeros(len(scale)))
    exams: Ranked = []
    for _, _, terms in finalists:
        fit.choose(terms, len(scale) - 1)
        fit.weigh(both, weights)
        handicap = 4 * len(exams) / max(rows_c, 1.0)
        exams.append((log(fit.error(c, weights)) + handicap, len(exams), terms))
    return np.array(terms_of(min(exams)[2] if exams else kept), dtype=np.int64)


@cython.cfunc
def _most_regular(hopes: Ranked, fit: _Fit, a: Matrix, b: Matrix, price: float) -> Ranked:
    """By how well the fit on each part predicts the other."""
    weights: Vector = view(np.zeros(a.shape[0]))
    best: Ranked = []
    for hope, order, terms in hopes:
        if len(best) == FINALISTS and hope > best[-1][0]:
            break
        fit.choose(terms, a.shape[0] - 1)
        fit.weigh(a, weights)
        error: float = fit.error(b, weights)
        fit.weigh(b, weights)
        error += fit.error(a, weights)
        best = sorted([*best, (log(error) + price * terms.bit_count(), order, terms)])[:FINALISTS]
    return best


@cython.cfunc
def _least_biased(
    hopes: Ranked, fit: _Fit, a: Matrix, b: Matrix, both: Matrix, price: float
) -> Ranked:
    """By how far the fits on A and on B disagree.

    A constant agrees with itself perfectly, so only structures that fit nearly best may compete.
    """
    weights: Vector = view(np.zeros(a.shape[0]))
    on_b: Vector = view(np.zeros(a.shape[0]))
    closest: float = float("inf")
    judged = []
    for hope, order, terms in hopes:
        if hope > closest + 2 * price:
            break
        fit.choose(terms, a.shape[0] - 1)
        fit.weigh(both, weights)
        closeness: float = log(fit.error(both, weights)) + price * terms.bit_count()
        closest = min(closest, closeness)
        fit.weigh(a, weights)
        fit.weigh(b, on_b)
        for i in range(fit.size + 1):
            weights[i] -= on_b[i]
        judged.append((closeness, (fit.error(both, weights), order, terms)))
    return sorted([own for close, own in judged if close <= closest + 2 * price])[:FINALISTS]
