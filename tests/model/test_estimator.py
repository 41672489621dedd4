import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.utils.estimator_checks import parametrize_with_checks

from fscre import InputError, MixedRegressor

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")


@parametrize_with_checks([MixedRegressor(n_models=2, random_state=0)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


def cells(n_cells):
    rng = np.random.default_rng(0)
    kind = rng.integers(2, size=n_cells)
    X = np.log1p(rng.poisson(rng.gamma(1, 0.3, (2, 120))[kind]))
    return X, kind + 2 * X[:, 3] + rng.normal(0, 0.3, n_cells)


@pytest.mark.parametrize("n_train", [200, 1600])
def test_sparse_input_predicts_as_dense_does(n_train):
    X, y = cells(n_train + 200)
    predicted = [
        MixedRegressor(random_state=0).fit(form(X[200:]), y[200:]).predict(form(X[:200]))
        for form in (np.array, sparse.csc_array)
    ]
    assert_allclose(*predicted, atol=1e-4)
    assert np.corrcoef(predicted[0], y[:200])[0, 1] > 0.85


def test_the_own_transcript_is_named_by_column():
    X, y = cells(100)
    table = pd.DataFrame(X).add_prefix("G")
    by_name, by_place = (MixedRegressor(own_transcript=own, random_state=0).fit(table, y) for own in ("G3", [3]))
    assert_allclose(by_name.predict(table), by_place.predict(table))
    assert np.abs(by_name.sparse_coef_).argmax() == 3
    with pytest.raises(InputError, match="'CD4'"):
        MixedRegressor(own_transcript="CD4").fit(table, y)
