"""Agreement with the authors' R packages."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fscre import DDC, FSCRERegressor, MMRegressor
from fscre.numeric.scales import as_columns
from fscre.published.wrapping import location_scale, wrap


def cases(kind):
    paths = sorted((Path(__file__).parent / "reference").glob(f"{kind}_*.npz"))
    assert paths
    return pytest.mark.parametrize("case", paths, ids=[path.stem for path in paths], indirect=True)


@pytest.fixture
def case(request):
    with np.load(request.param) as stored:
        return {name: value.astype(float) if value.dtype == np.float32 else value for name, value in stored.items()}


@cases("wrap")
def test_wrapping(case):
    columns = as_columns(case["X"])
    location, scale = location_scale(columns)
    assert_allclose(location, case["location"], rtol=0, atol=1e-8)
    assert_allclose(scale, case["scale"], rtol=0, atol=1e-8)
    assert_allclose(wrap(columns, location, scale).T, case["wrapped"], rtol=0, atol=1e-8)


@cases("ddc")
def test_ddc(case):
    ddc = DDC().fit(case["X"])
    assert_array_equal(ddc.flagged_, case["flagged"])
    assert_array_equal(ddc.flag(case["X_new"]), case["flagged_new"])
    assert_allclose(ddc.imputed_, case["imputed"], rtol=0, atol=1e-6)
    assert_allclose(ddc.residuals_, case["residuals"], rtol=0, atol=1e-6)
    assert_allclose(ddc.row_scores_, case["row_scores"], rtol=0, atol=1e-6)
    assert_allclose(ddc.transform(case["X_new"]), case["imputed_new"], rtol=0, atol=1e-6)


@cases("mm")
@pytest.mark.parametrize("seed", range(3))
def test_mm_regression(case, seed):
    fit = MMRegressor(random_state=seed).fit(case["X"], case["y"])
    assert_allclose(np.r_[fit.intercept_, fit.coef_], case["coef"], rtol=0, atol=1e-3)
    assert_allclose(fit.scale_, case["scale"][0], rtol=0, atol=1e-3)
    assert_allclose(fit.weights_, case["weights"], rtol=0, atol=1e-3)


@cases("ensemble")
@pytest.mark.parametrize("seed", range(3))
def test_ensemble(case, seed):
    options = json.loads(str(case["options"])) | {"cv_folds": case["folds"]}
    fit = FSCRERegressor(**options, random_state=seed).fit(case["X"], case["y"])
    assert sorted(members.tolist() for members in fit.active_sets_) == sorted(json.loads(str(case["sets"])))
    assert_allclose(fit.predict(case["X_new"]), case["predicted_new"], rtol=0, atol=0.01 * case["y"].std(ddof=1))
