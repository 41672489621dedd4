"""Agreement with the authors' R packages."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fscre import DDC, FSCRERegressor, MMRegressor
from fscre.numeric.scales import as_columns
from fscre.published.wrapping import location_scale, wrap


def cases(*patterns):
    paths = []
    for pattern in patterns:
        found = sorted((Path(__file__).parent / "reference").glob(f"{pattern}.npz"))
        assert found
        paths += found
    return pytest.mark.parametrize("case", paths, ids=[path.stem for path in paths], indirect=True)


@pytest.fixture
def case(request):
    with np.load(request.param) as stored:
        return {name: value.astype(float) if value.dtype == np.float32 else value for name, value in stored.items()}


@cases("wrap_*")
def test_wrapping(case):
    columns = as_columns(case["X"])
    location, scale = location_scale(columns)
    assert_allclose(location, case["location"], rtol=0, atol=1e-8)
    assert_allclose(scale, case["scale"], rtol=0, atol=1e-8)
    assert_allclose(wrap(columns, location, scale).T, case["wrapped"], rtol=0, atol=1e-8)


@cases("ddc_*")
def test_ddc(case):
    ddc = DDC().fit(case["X"])
    assert_array_equal(ddc.flagged_, case["flagged"])
    assert_array_equal(ddc.flag(case["X_new"]), case["flagged_new"])
    assert_allclose(ddc.imputed_, case["imputed"], rtol=0, atol=1e-6)
    assert_allclose(ddc.residuals_, case["residuals"], rtol=0, atol=1e-6)
    assert_allclose(ddc.row_scores_, case["row_scores"], rtol=0, atol=1e-6)
    assert_allclose(ddc.transform(case["X_new"]), case["imputed_new"], rtol=0, atol=1e-6)


@cases("mm_*")
@pytest.mark.parametrize("seed", range(3))
def test_mm_regression(case, seed):
    fit = MMRegressor(random_state=seed).fit(case["X"], case["y"])
    assert_allclose(np.r_[fit.intercept_, fit.coef_], case["coef"], rtol=0, atol=1e-3)
    assert_allclose(fit.scale_, case["scale"][0], rtol=0, atol=1e-3)
    assert_allclose(fit.weights_, case["weights"], rtol=0, atol=1e-3)


def fit_with_the_sets_of_r(case, seed):
    options = json.loads(str(case["options"])) | {"cv_folds": case["folds"]}
    fit = FSCRERegressor(**options, random_state=seed).fit(case["X"], case["y"])
    assert sorted(members.tolist() for members in fit.active_sets_) == sorted(json.loads(str(case["sets"])))
    return fit


@cases("ensemble_*", "sharing_2", "sharing_3_floor", "sharing_all")
@pytest.mark.parametrize("seed", range(3))
def test_ensemble(case, seed):
    fit = fit_with_the_sets_of_r(case, seed)
    assert_allclose(fit.predict(case["X_new"]), case["predicted_new"], rtol=0, atol=0.01 * case["y"].std(ddof=1))


@cases("sharing_floor")
def test_an_ensemble_in_which_r_skipped_one_m_step(case):
    """R's largest sub-model is the S-estimate from which our M step starts. The others are the same as ours."""
    fit = fit_with_the_sets_of_r(case, seed=0)
    largest = np.argmax([len(members) for members in fit.active_sets_])
    members = fit.active_sets_[largest]
    intercept_in_r, coef_in_r = case["coef"][0], case["coef"][1:]
    assert_allclose(np.delete(fit.coef_, members), np.delete(coef_in_r, members), rtol=0, atol=1e-3)

    X = case["X"][:, members]
    y = wrap(case["y"][None], *location_scale(case["y"][None]))[0]
    other_intercepts = np.delete(fit.submodel_intercept_, largest).sum()
    residuals = y - fit.n_models * (intercept_in_r + X @ coef_in_r[members]) + other_intercepts
    least_scale = MMRegressor(random_state=0).fit(X, y).scale_
    losses = 1 - (1 - (residuals / (1.54764 * least_scale)) ** 2).clip(min=0) ** 3
    assert losses.sum() / (len(y) - len(members) - 1) == pytest.approx(0.5, abs=1e-5)
