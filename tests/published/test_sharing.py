"""What came with srlars 3.1: shared predictors, a least size, the choice of sharing, and cleaning new rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fscre import DDC, FSCRERegressor, FSCRERegressorCV, FscreWarning, InputError
from fscre.published import ensemble
from fscre.published.share_choice import held_out_loss


def two_strong_genes(seed=0, n_rows=50):
    rng = np.random.default_rng(seed)
    X = np.repeat(rng.normal(size=(n_rows, 8)), 5, axis=1) + 0.5 * rng.normal(size=(n_rows, 40))
    return X, 2 * X[:, 12] - X[:, 23] + 0.5 * rng.normal(size=n_rows)


@pytest.mark.parametrize("max_share", [1, 2, 3])
@pytest.mark.parametrize("arbiter", [{}, {"cv_fit": "ls", "cv_loss": "mse"}], ids=["huber", "least squares"])
def test_a_gene_is_shared_up_to_the_limit_and_sub_models_start_apart(max_share, arbiter):
    fit = FSCRERegressor(5, max_share=max_share, random_state=0, **arbiter).fit(*two_strong_genes())
    assert np.bincount(np.concatenate(fit.active_sets_)).max() == max_share
    assert all(len(set(members)) == len(members) for members in fit.active_sets_)
    assert len({members[0] for members in fit.active_sets_}) == 5


def test_full_sharing_repeats_the_single_model():
    X, y = two_strong_genes()
    single = FSCRERegressor(1, random_state=0).fit(X, y)
    shared = FSCRERegressor(4, max_share=4, random_state=0).fit(X, y)
    for members in shared.active_sets_:
        assert_array_equal(members, single.active_sets_[0])
    assert_allclose(shared.coef_, single.coef_, atol=1e-4)


def test_max_predictors_counts_a_shared_gene_each_time():
    fit = FSCRERegressor(4, max_share=4, max_predictors=3, random_state=0).fit(*two_strong_genes())
    assert np.concatenate(fit.active_sets_).tolist() == [12, 12, 12]


def test_the_least_size_is_reached_even_on_noise():
    X, _ = two_strong_genes()
    noise = np.random.default_rng(1).normal(size=len(X))
    assert min(map(len, FSCRERegressor(5, random_state=0).fit(X, noise).active_sets_)) < 4
    assert min(map(len, FSCRERegressor(5, n_min=4, random_state=0).fit(X, noise).active_sets_)) == 4


def test_a_least_size_out_of_reach_is_reported():
    with pytest.warns(FscreWarning, match="sub-models have fewer than n_min=9"):
        FSCRERegressor(5, n_min=9, random_state=0).fit(*two_strong_genes())


@pytest.mark.parametrize("clean_new_rows", [False, True])
def test_the_ensemble_is_the_mean_of_its_sub_models(clean_new_rows):
    X, y = two_strong_genes()
    fit = FSCRERegressor(5, max_share=3, clean_new_rows=clean_new_rows, random_state=0).fit(X, y)
    X[0, 12], X[1, 23] = np.nan, 30
    assert_allclose(fit.predict_submodels(X).mean(axis=1), fit.predict(X))
    for coef, members in zip(fit.submodel_coef_, fit.active_sets_, strict=True):
        assert set(np.flatnonzero(coef)) == set(members)


def test_cleaning_new_rows_withstands_spikes():
    X, y = two_strong_genes(n_rows=400)
    spiked = np.where(np.random.default_rng(1).random(X[60:].shape) < 0.05, 10, X[60:])
    fit = FSCRERegressor(5, max_share=3, random_state=0).fit(X[:60], y[:60])
    unspoilt = fit.score(X[60:], y[60:])
    assert fit.score(spiked, y[60:]) < unspoilt - 0.5
    by_hand = fit.predict(DDC().fit(X[:60]).transform(spiked))

    fit.set_params(clean_new_rows=True)
    assert fit.score(spiked, y[60:]) > unspoilt - 0.05
    assert_allclose(fit.predict(spiked), by_hand)


def test_cross_validation_scores_each_candidate_on_rows_that_it_never_saw():
    X, y = two_strong_genes()
    X[::7, 12], X[3, 23] = 15, np.nan
    outer, inner = np.arange(50) % 3, np.arange(50) % 4
    options = {"n_models": 3, "cv_loss": "mse", "n_min": 2, "random_state": 0}
    fit = FSCRERegressorCV(share_grid=[3, 1], outer_folds=outer, cv_folds=inner, **options).fit(X, y)

    for share, error in zip(fit.share_grid_, fit.cv_errors_, strict=True):
        losses = []
        for fold in range(3):
            train = outer != fold
            model = FSCRERegressor(max_share=share, cv_folds=inner[train], clean_new_rows=True, **options)
            losses.append(np.mean((y[~train] - model.fit(X[train], y[train]).predict(X[~train])) ** 2))
        assert error == pytest.approx(np.mean(losses), rel=1e-3)


def test_the_best_share_is_refitted_and_each_fold_is_cleaned_once(monkeypatch):
    X, y = two_strong_genes()
    cleaned_sizes = []
    fit_ddc = ensemble.fit_ddc

    def counting_ddc(columns):
        cleaned_sizes.append(columns.shape[1])
        return fit_ddc(columns)

    monkeypatch.setattr(ensemble, "fit_ddc", counting_ddc)
    fit = FSCRERegressorCV(4, random_state=0).fit(X, y)
    assert cleaned_sizes == [40] * 5 + [50]
    assert fit.max_share_ == 1 + fit.cv_errors_.argmin() > 1
    assert_array_equal(fit.coef_, FSCRERegressor(4, max_share=fit.max_share_, random_state=0).fit(X, y).coef_)


@pytest.mark.parametrize(("loss", "expected"), [("mse", 101 / 3), ("trimmed", 0.5), ("huber", (0.5 + 18) / 3)])
def test_held_out_losses(loss, expected):
    bend_at_two = np.array([-2, 0, 2]) / (1.345 * 1.4826)
    assert held_out_loss(np.array([0, -1, 10.0]), bend_at_two, loss) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        *((FSCRERegressor, {"max_share": bad}) for bad in (0, 11, 1.5, None, True, "2")),
        *((FSCRERegressor, {"n_min": bad}) for bad in (0, -1, 2.5)),
        (FSCRERegressor, {"clean_new_rows": "yes"}),
        (FSCRERegressor, {"clean_new_rows": True, "x_preprocess": "none"}),
        *((FSCRERegressorCV, {"share_grid": bad}) for bad in ([], 3, [0], [1, 11], [1.5], "12")),
        *((FSCRERegressorCV, {"outer_folds": bad}) for bad in (1, 51, 2.5, [0, 1], np.arange(50) < 47)),
        (FSCRERegressorCV, {"cv_folds": [0, 1]}),
    ],
)
def test_a_bad_option_is_named(estimator, options):
    with pytest.raises(InputError, match=next(iter(options))):
        estimator(**options).fit(*two_strong_genes())
