"""No numbers and no shapes take the compiled loops outside their arrays, or spoil a model."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from dutypoint.models.fuzzy import Scale
from dutypoint.models.gmdh.baseline_spread import freeze
from dutypoint.models.gmdh.compact_polynomial import CompactPolynomial
from dutypoint.models.gmdh.gram import SplitGram
from dutypoint.models.gmdh.selection import select_terms
from dutypoint.models.gmdh.tracked_fit import TrackedFit
from dutypoint.models.gmdh.tracking import TrackingModel
from dutypoint.models.gmdh.training_rows import TrainingRows

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

plain = st.sampled_from([0.0, 1.0, -1.0, 1e-12, 1e12]) | st.floats(-1e6, 1e6)
wild = plain | st.floats()


def first_fit(table):
    training = TrainingRows(len(table))
    for *x, y in table.tolist():
        training.add(x, y)
    return training.fit("regularity")


@settings(max_examples=150)
@given(
    arrays(float, st.tuples(st.integers(0, 30), st.integers(1, 8)), elements=wild),
    st.sampled_from(["regularity", "bias"]),
)
def test_any_rows_give_terms_that_exist(rows, criterion):
    terms = select_terms(gram := SplitGram.of(rows), criterion).tolist()
    assert terms == sorted(set(terms) & set(range(rows.shape[1] - 1)))
    assert gram.solve(np.array(terms, dtype=np.int64))[1].shape == (len(terms), len(terms))


@settings(max_examples=60)
@given(arrays(float, st.tuples(st.integers(4, 70), st.sampled_from([1, 2, 4, 13])), elements=plain))
def test_any_readings_give_finite_predictions(table):
    first = first_fit(table)
    model = TrackingModel(TrackedFit.start(first, "regularity", [], 100))
    baseline = freeze(first, 0.0)
    for *x, y in np.tile(table, (150 // len(table) + 1, 1)).tolist():
        assert model.predict(x)
        assert math.isfinite(model.mean + model.half_width + baseline.deviation(x, y))
        if model.learn(y):
            model.end_block()


@settings(max_examples=60)
@given(st.lists(st.tuples(st.lists(wild, max_size=5), wild), max_size=2))
def test_wild_rows_of_any_length_leave_a_model_sound(odd):
    table = np.random.default_rng(0).uniform(size=(100, 4))
    table[:, 3] = table[:, 0] + table[:, 1] * table[:, 2] + 0.01 * table[:, 3]
    first = first_fit(table)
    model = TrackingModel(TrackedFit.start(first, "regularity", [], 100))
    for x, y in odd:
        with suppress(IndexError):  # too few inputs
            CompactPolynomial(first.polynomial).at(x)
            model.predict(x)
            model.learn(y)
    assert model.predict([0.5, 0.5, 0.5])
    assert model.mean == pytest.approx(0.755, abs=0.05)


@given(wild)
def test_any_indicator_is_counted_at_most_once(value):
    scale = Scale([1.0, 2.0, 4.0, 8.0])
    scale.observe(value)
    assert scale.counts.sum() == (1 <= value < 8)
