import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.utils.estimator_checks import parametrize_with_checks

from fscre import DDC, FSCRERegressor, FSCRERegressorCV, InputError, MMRegressor

seeds = st.integers(0, 2**32 - 1)


@parametrize_with_checks(
    [
        DDC(),
        MMRegressor(),
        FSCRERegressor(),
        FSCRERegressor(n_models=1),
        FSCRERegressorCV(n_models=2, outer_folds=3, clean_new_rows=True),
    ]
)
@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
def test_scikit_learn_protocol(estimator, check):
    check(estimator)


def correlated(rng, n_rows=40, n_columns=12):
    return rng.normal(size=(n_rows, 1)) + 0.4 * rng.normal(size=(n_rows, n_columns))


@given(seeds)
def test_ddc_follows_shifts_scales_and_column_order(seed):
    rng = np.random.default_rng(seed)
    X = correlated(rng)
    X[rng.random(X.shape) < 0.05] = 9
    X[rng.random(X.shape) < 0.05] = np.nan
    order, shift = rng.permutation(12), rng.normal(0, 100, 12)
    scale = 10 ** rng.uniform(-2, 3, 12) * rng.choice([-1, 1], 12)
    plain, moved = DDC().fit(X), DDC().fit((X * scale + shift)[:, order])
    assert_array_equal(moved.flagged_, plain.flagged_[:, order])
    assert_allclose((moved.imputed_ - shift[order]) / scale[order], plain.imputed_[:, order], atol=1e-6)


def test_ddc_keeps_degenerate_columns_in_place():
    X = correlated(np.random.default_rng(0))
    X[:, 2], X[:30, 5], X[:, 7], X[0, 2] = 3, 0, np.nan, np.nan
    ddc = DDC().fit(X)
    assert not ddc.flagged_[:, [2, 5, 7]].any()
    assert_array_equal(ddc.imputed_[:, 5], X[:, 5])
    assert_array_equal(ddc.imputed_[:, 2], 3)
    assert np.isfinite(ddc.imputed_).all()


def test_ddc_reports_an_outlying_row_in_training_and_new_data():
    rng = np.random.default_rng(1)
    X = correlated(rng, 60, 30)
    X[4] = rng.normal(0, 3, 30)
    ddc = DDC().fit(X)
    assert ddc.outlying_rows_[4]
    assert ddc.row_scores_.argmax() == 4
    assert_allclose(ddc.score_rows(X[:9]), ddc.row_scores_[:9])


@pytest.mark.parametrize("seed", range(10))
def test_mm_withstands_a_quarter_of_leverage_points(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(100, 5))
    y = X.sum(axis=1) + 0.3 * rng.normal(size=100)
    X[:25, 0], y[:25] = rng.normal(10, 0.1, 25), rng.normal(-30, 0.1, 25)
    fit = MMRegressor(random_state=seed).fit(X, y)
    assert_allclose(fit.coef_, 1, atol=0.2)
    assert_array_equal(fit.weights_[:25], 0)


def test_mm_with_an_exact_fit_and_a_repeated_column():
    x = np.random.default_rng(0).normal(size=30)
    fit = MMRegressor(random_state=0).fit(np.column_stack([x, x, np.ones(30)]), 10 * x + 1)
    assert_allclose([*fit.coef_, fit.intercept_, fit.scale_], [10, 0, 0, 1, 0], atol=1e-8)


def test_mm_estimates_a_column_that_is_mostly_zero():
    rng = np.random.default_rng(0)
    X = np.column_stack([rng.normal(size=200), np.arange(200) < 6])
    fit = MMRegressor(random_state=0).fit(X, X @ [1, 8] + 0.2 * rng.normal(size=200))
    assert_allclose(fit.coef_, [1, 8], atol=0.3)


def test_mm_needs_more_rows_than_coefficients():
    with pytest.raises(InputError, match="more samples than coefficients"):
        MMRegressor().fit(np.eye(4), np.arange(4))
