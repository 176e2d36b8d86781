"""The compiled search and solvers, against plain least squares in NumPy."""

from itertools import combinations

import numpy as np
import pytest

from dutypoint.models import cholesky
from dutypoint.models.arrays import view
from dutypoint.models.gmdh.gram import SplitGram
from dutypoint.models.gmdh.selection import select_terms
from dutypoint.models.gmdh.structures import search, structure_of, terms_of


def table(seed, terms=7, rows=400):
    """Terms that are much alike, of which about half count. The target is last."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(rows, terms)) + 1.5 * random.normal(size=(rows, 1))
    y = x @ (random.uniform(0.3, 2, terms) * (random.random(terms) < 0.5))
    return np.column_stack([x, y + random.normal(size=rows)])


def error(rows, terms, fitted_on=None):
    known = rows if fitted_on is None else fitted_on
    slopes = np.linalg.lstsq(known[:, list(terms)], known[:, -1])[0]
    return np.sum((rows[:, -1] - rows[:, list(terms)] @ slopes) ** 2)


@pytest.mark.parametrize("size", [0, 1, 2, 9])
def test_cholesky_solves_and_inverts_the_corner_of_a_larger_array(size):
    rows = table(size, terms=11)
    square, values, inverse = rows.T @ rows, rows[0].copy(), np.zeros((12, 12))
    expected = np.linalg.inv(square[:size, :size])
    cholesky.factor(view(square), size, 1e-12)
    cholesky.solve(view(square), size, view(values))
    cholesky.invert(view(square), size, view(inverse))
    assert values[:size] == pytest.approx(expected @ rows[0, :size])
    assert inverse[:size, :size] == pytest.approx(expected)
    assert (values[size:] == rows[0, size:]).all()


def test_an_index_beyond_an_array_is_an_error():
    with pytest.raises(IndexError):
        cholesky.factor(view(np.eye(3)), 4, 1e-12)


@pytest.mark.parametrize(("terms", "kept"), [(7, []), (12, [1, 4]), (70, [66])])
def test_the_search_knows_the_error_of_each_structure(terms, kept):
    rows = table(terms, terms)
    rows /= np.linalg.norm(rows, axis=0)
    met = search(view(rows.T @ rows), structure_of(kept), price=0.01, most=20)
    assert len(met) > 7
    for structure, found in met.items():
        assert set(kept) <= set(terms_of(structure))
        assert found == pytest.approx(error(rows, terms_of(structure)), rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_it_chooses_one_of_the_best_three_of_all_structures(seed):
    rows, place = table(seed), np.arange(400) % 10
    a, b = rows[place % 2 == 0], rows[(place % 2 == 1) & (place < 9)]

    def regularity(terms):
        return np.log(error(a, terms, b) + error(b, terms, a)) + np.log(360) / 360 * len(terms)

    every = [terms for size in range(8) for terms in combinations(range(7), size)]
    assert tuple(select_terms(SplitGram.of(rows))) in sorted(every, key=regularity)[:3]
