# cython: infer_types=True
"""The search for sets of terms that fit well. It stands in for trying all 2^28 of them.

A beam adds terms one at a time, and backward elimination then undoes early mistakes. Both work on
a Gram matrix G with a unit diagonal and the target y last. A term t that joins a structure explains

    r = (G[t, :] − Σ q[t] q) / √(what was unexplained of t),   summed over its earlier terms' q

of every other column. That is one more row of a Cholesky factor, and the error falls by r[y]².
"""

from __future__ import annotations

from collections.abc import Iterable

import cython
import numpy as np
from cython.cimports.libc.math import log, sqrt

from dutypoint.models.arrays import view
from dutypoint.models.gmdh.gram import RIDGE

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
    from cython.cimports.dutypoint.models.cholesky import factor, invert
else:
    from dutypoint.models.arrays import Matrix, Vector
    from dutypoint.models.cholesky import factor, invert

Structure = int  # a set of terms: bit t stands for term t

EXACT = 1e-13  # an error below this share of the target's variance is rounding
_BEAM_WIDTH = 3
_COLLINEAR = cython.declare(cython.double, 1e-8)  # with less of its variance left, a term is no use
_PATIENCE = 4  # the beam stops after this many terms that did not pay for themselves
_NEVER = cython.declare(cython.double, float("inf"))


def structure_of(terms: Iterable[int]) -> Structure:
    structure: int = 0
    for term in terms:
        structure |= _bit(term)
    return structure


@cython.ccall
def terms_of(structure: Structure) -> list[int]:
    """In rising order.

    >>> terms_of(structure_of([70, 0, 3]))
    [0, 3, 70]
    """
    digits: str = bin(structure)
    last: cython.Py_ssize_t = len(digits) - 1
    return [term for term in range(last - 1) if digits[last - term] == "1"]


@cython.cfunc
def _bit(term: int) -> Structure:
    return 1 << term


@cython.final
@cython.cclass
class _Branch:
    """A structure of the beam. Its numbers are in one row of each of the beam's matrices."""

    terms: int
    parent: _Branch | None
    row: cython.Py_ssize_t

    def __init__(self, terms: Structure, parent: _Branch | None, row: cython.Py_ssize_t) -> None:
        self.terms, self.parent, self.row = terms, parent, row


@cython.final
@cython.cclass
class _Beam:
    gram: Matrix
    target: cython.Py_ssize_t
    used: cython.Py_ssize_t  # rows
    explained: Matrix  # r
    spread: Matrix  # what is unexplained of each column
    shared: Matrix  # and of its product with the target

    def __init__(self, gram: Matrix, most_branches: int) -> None:
        size = gram.shape[0]
        self.gram, self.target, self.used = gram, size - 1, 1
        self.explained = view(np.zeros((most_branches, size)))
        self.spread = view(np.zeros((most_branches, size)))
        self.shared = view(np.zeros((most_branches, size)))
        for i in range(size):
            self.spread[0, i], self.shared[0, i] = gram[i, i], gram[self.target, i]

    @cython.cfunc
    @cython.wraparound(False)
    def grown(self, parent: _Branch, term: cython.Py_ssize_t, terms: Structure) -> _Branch:
        old, row, size = parent.row, self.used, self.target + 1
        if not self.spread[old, term] > _COLLINEAR:
            return _Branch(terms, parent.parent, old)
        self.used += 1
        gram, explained, spread, shared = self.gram, self.explained, self.spread, self.shared
        for i in range(size):
            explained[row, i] = gram[term, i]
        earlier: _Branch = parent
        while earlier.parent is not None:
            at = earlier.row
            weight: float = explained[at, term]
            for i in range(size):
                explained[row, i] -= weight * explained[at, i]
            earlier = earlier.parent
        weight = 1 / sqrt(spread[old, term])
        of_target: float = explained[row, self.target] * weight
        for i in range(size):
            value: float = explained[row, i] * weight
            explained[row, i] = value
            spread[row, i] = spread[old, i] - value * value
            shared[row, i] = shared[old, i] - value * of_target
        spread[row, term] = 0.0
        return _Branch(terms, parent, row)

    @cython.cfunc
    def error(self, branch: _Branch) -> float:
        return self.spread[branch.row, self.target]

    @cython.cfunc
    @cython.wraparound(False)
    def step(self, branches: list[_Branch], errors: Matrix) -> list[_Branch]:
        """The best structures with one more term, best first. `errors` is for its own use."""
        count: cython.Py_ssize_t = len(branches)
        spread, shared = self.spread, self.shared
        parent: _Branch
        for at in range(count):
            parent = branches[at]
            error: float = self.error(parent)
            for term in range(self.target):
                left: float = spread[parent.row, term]
                errors[at, term] = _NEVER
                if left > _COLLINEAR:
                    cross: float = shared[parent.row, term]
                    errors[at, term] = error - cross * cross / left
        found: dict[Structure, _Branch] = {}
        while len(found) < _BEAM_WIDTH:
            least: float = _NEVER
            best_at: cython.Py_ssize_t = -1
            best_term: cython.Py_ssize_t = -1
            for at in range(count):
                for term in range(self.target):
                    if errors[at, term] < least:
                        least, best_at, best_term = errors[at, term], at, term
            if best_at < 0:
                break
            errors[best_at, best_term], parent = _NEVER, branches[best_at]
            terms = parent.terms | _bit(best_term)
            if terms not in found:
                found[terms] = self.grown(parent, best_term, terms)
        return list(found.values())


def search(gram: Matrix, kept: Structure, price: float, most: int) -> dict[Structure, float]:
    """The structures that it met, with their errors. Each has the `kept` terms, and at `most` so
    many. A term must lower the error's logarithm by `price` to be worth going on for."""
    most = min(most, gram.shape[0] - 1)
    beam = _Beam(gram, 1 + kept.bit_count() + _BEAM_WIDTH * most)
    branch: _Branch = _Branch(kept, None, 0)
    for term in terms_of(kept):
        branch = beam.grown(branch, term, kept)
    met, branches = {kept: beam.error(branch)}, [branch]
    errors: Matrix = view(np.zeros((_BEAM_WIDTH, gram.shape[0])))
    best: float = _NEVER
    idle = 0
    for size in range(kept.bit_count(), most):
        if not (branches := beam.step(branches, errors)):
            break
        for branch in reversed(branches):
            met[branch.terms] = beam.error(branch)
        score: float = log(max(beam.error(branch), EXACT)) + price * size
        best, idle = (score, 0) if score < best else (best, idle + 1)
        if idle == _PATIENCE:
            break
    _prune(gram, branch.terms, kept, beam.error(branch), met)
    return met


@cython.cfunc
@cython.wraparound(False)
def _prune(
    gram: Matrix, terms: Structure, kept: Structure, error: float, met: dict[Structure, float]
) -> cython.void:
    """Drop the least useful term, again and again. That adds c[t]² / G⁻¹[t, t] to the error."""
    left: list[int] = terms_of(kept) + terms_of(terms & ~kept)
    size: cython.Py_ssize_t = len(left)
    fixed: cython.Py_ssize_t = kept.bit_count()
    block: Matrix = view(np.zeros((size, size)))
    inverse: Matrix = view(np.zeros((size, size)))
    coefficients: Vector = view(np.zeros(size))
    for i in range(size):
        term: cython.Py_ssize_t = left[i]
        for j in range(i + 1):
            other: cython.Py_ssize_t = left[j]
            block[i, j] = gram[term, other]
        block[i, i] += RIDGE
    factor(block, size, RIDGE / 10)
    invert(block, size, inverse)
    for j in range(size):
        other = left[j]
        for i in range(size):
            coefficients[i] += inverse[j, i] * gram[other, gram.shape[0] - 1]
    for _ in range(size - fixed):
        least: float = _NEVER
        worst: cython.Py_ssize_t = -1
        for i in range(fixed, size):
            if inverse[i, i] > 0:
                loss: float = coefficients[i] * coefficients[i] / inverse[i, i]
                if loss < least:
                    least, worst = loss, i
        if worst < 0:
            return
        for i in range(fixed, size):
            if i != worst and inverse[i, i] > 0:
                weight: float = inverse[i, worst] / inverse[worst, worst]
                coefficients[i] -= weight * coefficients[worst]
                for j in range(fixed, size):
                    inverse[i, j] -= weight * inverse[worst, j]
        inverse[worst, worst] = 0.0  # marks it as dropped
        error += least
        terms ^= _bit(left[worst])
        met.setdefault(terms, error)
