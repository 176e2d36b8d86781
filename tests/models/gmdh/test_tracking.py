import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.compact_polynomial import CompactPolynomial
from dutypoint.models.gmdh.gram import SplitGram
from dutypoint.models.gmdh.polynomial import Polynomial
from dutypoint.models.gmdh.tracked_fit import TrackedFit
from dutypoint.models.gmdh.tracking import TrackingModel
from dutypoint.models.gmdh.training_rows import TrainingRows
from dutypoint.twin.core.snapshot import decode, encode
from tests.support.measures import published_rows


def started(x, y, phase=0):
    training = TrainingRows(len(y))
    for row, value in zip(x, y, strict=True):
        training.add(row, value)
    return TrackingModel(
        TrackedFit.start(training.fit("regularity"), "regularity", [], 500, 0, phase)
    )


def follow(model, x, y):
    """The error and the interval's half width of each row, predicted before it is learned."""
    found = []
    for row, value in zip(x.tolist(), y.tolist(), strict=True):
        assert model.predict(row)
        found.append((value - model.mean, model.half_width))
        if model.learn(value):
            model.end_block()
    return np.array(found).T


def truth(x):
    return 3 + 2 * x[:, 0] - 1.5 * x[:, 1] ** 2 + x[:, 0] * x[:, 2]


def rows(seed, count):
    random = np.random.default_rng(seed)
    x = random.uniform(size=(count, 3))
    return x, truth(x) + random.normal(0, 0.01, count)


def worst_error(model):
    probe = rows(99, 200)[0]
    return abs(model.fit.evaluate(probe) - truth(probe)).max()


def test_the_stream_finds_the_published_terms_after_a_short_start():
    x, y = published_rows(0)
    model = started(x[:25], y[:25])
    follow(model, x[25:], y[25:])
    names = model.fit.basis.term_names(model.fit.terms, [f"u{i}" for i in range(1, 7)])
    assert {"u3", "u1^2", "u1*u2", "u3^2", "u2*u4", "u1*u5", "u1*u6"} <= set(names)
    assert len(names) <= 9


def test_rows_are_predicted_and_learned_as_by_least_squares_in_numpy():
    model = started(*rows(0, 1000))
    fit, gains = model.fit, np.array([[0.003], [0.02], [0.06], [0.15], [0.35], [0.7]])
    gram, levels, terms = fit.gram.squares().sum(axis=0), fit.levels.copy(), fit.terms
    weights, scores = fit.blend.weights.copy(), fit.scores.copy()
    x = rows(1, 30)[0]
    for row, value in zip(x, truth(x) + 0.005 * np.cos(np.arange(30)), strict=True):
        coefficients = np.linalg.solve(gram[np.ix_(terms, terms)], gram[terms, -1])
        relative = np.append(fit.basis.expand(row), value) - levels
        means = levels[:, -1] + relative[:, terms] @ coefficients
        assert model.predict(row.tolist())
        assert model.mean == pytest.approx(weights @ means, rel=1e-8)
        model.learn(float(value))
        gram += np.outer(relative[scores.argmin()], relative[scores.argmin()])
        levels += gains * relative
        scores += 0.02 * ((value - means) ** 2 - scores)
    assert model.fit.gram.squares().sum(axis=0) == pytest.approx(gram)
    assert model.fit.covariance == pytest.approx(
        np.linalg.inv(gram[np.ix_(terms, terms)]), rel=1e-6
    )


def test_the_compact_form_of_a_polynomial_is_that_polynomial():
    x, y = rows(0, 300)
    fit = Polynomial.fit(x + 40, y, Basis.around(x + 40))
    compact = CompactPolynomial(fit)
    assert encode(compact) == encode(fit)
    assert [compact.at(row) for row in (x + 40).tolist()] == pytest.approx(fit.predict(x + 40))
    assert compact.nearest([0, 40.5, 99]) == [fit.region.low[0], 40.5, fit.region.high[2]]


def test_a_restored_model_goes_on_as_the_original_does():
    model = started(*rows(0, 100))
    follow(model, *rows(1, 73))
    restored = decode(encode(model), TrackingModel)
    assert (follow(restored, *rows(2, 700)) == follow(model, *rows(2, 700))).all()


def test_models_that_start_together_refit_in_different_rows():
    def refitted_after(model):
        x, y = rows(1, 60)
        due = [model.predict(r) and model.learn(v) for r, v in zip(x, y, strict=True)]
        return due.index(True)

    assert len({refitted_after(started(*rows(0, 100), phase)) for phase in range(0, 50, 5)}) == 10


def test_terms_are_chosen_seldom_until_the_errors_grow():
    model = started(*rows(0, 200))
    follow(model, *rows(1, 450))
    chosen = model.fit.chosen
    follow(model, *rows(2, 100))
    assert model.fit.chosen == chosen
    x, y = rows(3, 100)
    follow(model, x, y + 0.4 * (x[:, 2] - 0.5) ** 2)
    assert model.fit.chosen > chosen


@pytest.mark.parametrize("tails", [3, 100])
def test_intervals_cover_95_percent(tails):
    x = rows(0, 4000)[0]
    y = truth(x) + 0.01 * np.random.default_rng(1).standard_t(tails, 4000)
    errors, widths = follow(started(x[:200], y[:200]), x[200:], y[200:])
    assert 0.935 < np.mean(abs(errors) <= widths) < 0.965


def test_follows_a_drift_and_a_jump_without_bending_its_slopes():
    model = started(*rows(0, 200))
    x, y = rows(1, 2000)
    errors, _ = follow(model, x, y + np.linspace(0, 1, 2000) + 5 * (np.arange(2000) > 1000))
    assert np.std(errors[-500:]) < 0.015
    ends = np.array([[0, 0.5, 0.5], [1, 0.5, 0.5]])
    assert np.diff(model.fit.evaluate(ends)) == pytest.approx(np.diff(truth(ends)), abs=0.01)


def test_takes_up_a_term_that_appears_later():
    model = started(*rows(0, 200))
    x, y = rows(1, 3000)
    errors, _ = follow(model, x, y + 0.5 * x[:, 2] ** 2)
    assert np.std(errors[-300:]) < 0.012


@pytest.mark.parametrize("regime", ["constant", "collinear"])
def test_weeks_of_dull_input_lose_nothing(regime):
    model = started(*rows(0, 400))
    random = np.random.default_rng(1)
    x = np.tile(random.uniform(size=(12_000, 1)) if regime == "collinear" else [[0.4]], (1, 3))
    x = np.broadcast_to(x, (12_000, 3))
    follow(model, x, truth(x) + random.normal(0, 0.01, 12_000))
    assert worst_error(model) < 0.02


@pytest.mark.parametrize("column", [0, 3])
def test_spikes_enter_neither_the_first_fit_nor_the_stream(column):
    table = np.column_stack(rows(0, 600))
    table[[20, 120, 300, 301, 500], column] = [32767, 7, -9999, -9999, 12]
    model = started(table[:200, :3], table[:200, 3])
    follow(model, table[200:, :3], table[200:, 3])
    assert worst_error(model) < 0.02
    assert model.fit.region.high.max() < 1


def test_a_needed_input_that_is_missing_stops_predictions_for_a_while_and_spoils_nothing():
    model = started(*rows(0, 300))
    coefficients, predicted = model.fit.coefficients.copy(), []
    for row, value in zip(*rows(1, 40), strict=True):
        row[0] = np.nan
        predicted.append(model.predict(row))
        model.learn(value)
    assert predicted == 12 * [False] + 28 * [True]
    assert np.isfinite(model.mean)
    assert (model.fit.coefficients == coefficients).all()


def test_the_region_grows_only_where_several_rows_reach():
    model = started(*rows(0, 300))
    x = np.tile([1.5, 0.5, 0.5], (3, 1))
    follow(model, x[:1], truth(x[:1]))
    assert model.fit.region.high[0] < 1
    follow(model, x[1:], truth(x[1:]))
    assert model.fit.region.high[0] == 1.5


def test_state_is_bounded():
    model, sizes = started(*rows(0, 100)), []
    for seed in range(1, 6):
        follow(model, *rows(seed, 1000))
        sizes.append(len(encode(model)))
    assert max(sizes) < 1.1 * sizes[0]


def test_forgetting_spares_what_the_new_rows_do_not_replace():
    random = np.random.default_rng(0)
    old = random.normal(size=(1000, 3))
    gram = SplitGram.of(old)
    before, new = gram.total(), random.normal(size=(100, 3)) * [9, 0, 1]
    gram.add(new)
    gram.forget(gram.total() - before, share=0.1)
    old = np.vstack([old, new])
    precision = np.linalg.inv(gram.squares().sum(axis=0)[:2, :2])
    assert 1 / np.diag(precision) / (old[:, :2] ** 2).sum(axis=0) == pytest.approx(
        [0.9, 1], abs=0.01
    )
    assert gram.solve(np.arange(2))[0] == pytest.approx(np.linalg.lstsq(old[:, :2], old[:, 2])[0])


@pytest.mark.parametrize("slope_drifts", [False, True])
def test_the_memory_is_short_only_where_the_coefficients_move(slope_drifts):
    model = started(*rows(0, 200))
    x, y = rows(1, 2000)
    follow(model, x, y + slope_drifts * 0.1 * np.sin(np.arange(2000) / 300) * x[:, 0])
    memory = model.fit.forgetting.memory(model.fit.memory)
    assert memory < 250 if slope_drifts else memory > 350


def test_a_level_that_wanders_at_two_speeds_is_followed_nearly_as_by_its_kalman_filter():
    random, kept, shocks = np.random.default_rng(2), np.diag([1.0, 0.6]), np.diag([0.003, 0.02])
    x, y = rows(1, 4000)
    level = np.zeros(2)
    for row in range(len(y)):
        level = kept @ level + shocks @ random.normal(size=2)
        y[row] += level.sum()
    steady = solve_discrete_are(kept, np.ones((2, 1)), shocks**2, [[0.01**2]])
    errors, _ = follow(started(x[:300], y[:300]), x[300:], y[300:])
    assert np.std(errors) < 1.03 * np.sqrt(steady.sum() + 0.01**2)
