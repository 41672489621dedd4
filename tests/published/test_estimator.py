import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from fscre import FSCRERegressor, FscreWarning, InputError
from fscre.methods.screening import screen

seeds = st.integers(0, 2**32 - 1)


def problem(seed, n_rows=45, n_columns=40):
    rng = np.random.default_rng(seed)
    X = np.repeat(rng.normal(size=(n_rows, n_columns // 5)), 5, axis=1) + 0.6 * rng.normal(size=(n_rows, n_columns))
    return X, 2 * X[:, 12] - X[:, 23] + 0.5 * rng.normal(size=n_rows), rng


def sets_of(fit, names=None):
    return sorted((members if names is None else names[members]).tolist() for members in fit.active_sets_)


@given(seeds)
def test_shift_scale_and_column_order_change_nothing(seed):
    X, y, rng = problem(seed)
    X[rng.random(X.shape) < 0.03] = 12
    order, shift = rng.permutation(40), rng.normal(0, 50, 40)
    scale = 10 ** rng.uniform(-3, 4, 40) * rng.choice([-1, 1], 40)
    moved_X = (X * scale + shift)[:, order]
    plain = FSCRERegressor(4, random_state=0).fit(X, y)
    moved = FSCRERegressor(4, random_state=0).fit(moved_X, 1e-8 * y + 1e-7)
    assert sets_of(moved, order) == sets_of(plain)
    assert_allclose(1e8 * moved.predict(moved_X) - 10, plain.predict(X), atol=1e-3)


@given(seeds, st.integers(1, 12), st.none() | st.integers(1, 20), st.sampled_from([2, 5, 11]))
def test_sub_models_are_disjoint_and_within_their_limits(seed, n_models, max_predictors, cv_folds):
    X, y, _ = problem(seed, n_rows=22)
    fit = FSCRERegressor(n_models, max_predictors=max_predictors, cv_folds=cv_folds, random_state=0).fit(X, y)
    chosen = np.concatenate(fit.active_sets_)
    assert len(fit.active_sets_) == n_models
    assert len(set(chosen)) == len(chosen) <= (max_predictors or 40)
    assert max(map(len, fit.active_sets_)) + 2 <= 22 - -(-22 // cv_folds)
    assert set(np.flatnonzero(fit.coef_)) <= set(chosen)


def test_degenerate_genes_shift_no_index():
    X, y, _ = problem(0)
    junk = np.column_stack([np.ones(45), np.arange(45) < 9, np.where(np.arange(45) < 15, y, 0), np.full(45, np.nan)])
    plain = FSCRERegressor(4, random_state=0).fit(X, y)
    padded = FSCRERegressor(4, random_state=0).fit(np.column_stack([junk, X]), y)
    assert_array_equal(padded.excluded_, range(4))
    assert_allclose(padded.coef_, np.r_[np.zeros(4), plain.coef_], atol=1e-6)


@pytest.mark.parametrize("change", [lambda X: np.column_stack([X, X, -X]), lambda X: X.round()], ids=["copies", "ties"])
def test_duplicated_or_tied_genes_give_a_sound_fit(change):
    X, y, _ = problem(1)
    fit = FSCRERegressor(3, random_state=0).fit(change(X), y)
    assert np.corrcoef(fit.predict(change(X)), y)[0, 1] > 0.8


def test_an_exact_fit_takes_one_gene():
    X, _, _ = problem(2)
    fit = FSCRERegressor(1, x_preprocess="none", y_preprocess="none", random_state=0).fit(X, 10 * X[:, 7])
    assert_allclose(fit.coef_, 10 * np.eye(40)[7], atol=1e-8)
    assert FSCRERegressor(random_state=0).fit(X, 10 * X[:, 7]).coef_.argmax() == 7


def test_a_response_that_is_half_one_value_is_explained():
    X, y, _ = problem(3)
    y = np.maximum(y, np.quantile(y, 0.6))
    with pytest.warns(FscreWarning, match="half of y is one value"):
        fit = FSCRERegressor(random_state=0).fit(X, y)
    assert_allclose(fit.predict(X), y.min())


@pytest.mark.parametrize(
    "options",
    [{"n_models": 0}, {"cv_loss": "mae"}, {"cv_folds": 1}, {"cv_folds": [0, 1]}, {"tolerance": -1}, {"cv_folds": 99}],
)
def test_a_bad_option_is_named(options):
    X, y, _ = problem(0)
    with pytest.raises(InputError, match=next(iter(options))):
        FSCRERegressor(**options).fit(X, y)


@given(seeds, st.integers(10, 21))
def test_screening_ranks_by_pearson_correlation(seed, n_rows):
    X, y, rng = problem(seed, n_columns=600)
    rows, values = rng.permutation(45)[:n_rows], X.astype(np.float32)
    values[:, 5], values[rows[:2], 12], values[rows[2:], 13] = 7.3, np.nan, np.nan
    passed, best = screen(values, rows, y[rows], 30, 1e-4)
    assert_array_equal(np.flatnonzero(~passed), [5, 13])
    kept = values[rows][:, passed].astype(float)
    sizes = np.abs(np.corrcoef(np.where(np.isnan(kept), np.nanmean(kept, axis=0), kept).T, y[rows])[-1, :-1])
    assert_array_equal(best, np.flatnonzero(passed)[np.argsort(-sizes)[:30]])


def test_dropping_most_genes_is_reported():
    X, y, rng = problem(5)
    mostly_zeros = rng.poisson(0.2, (45, 60))
    with pytest.warns(FscreWarning, match="60 of 100 columns could not be selected"):
        FSCRERegressor(random_state=0).fit(np.column_stack([X, mostly_zeros]), y)
