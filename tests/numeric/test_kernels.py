"""The kernels against plain NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from numpy.testing import assert_allclose

from fscre.numeric.lanes import WIDTH, store
from fscre.numeric.least_squares import fit_weighted
from fscre.numeric.medians import lane_median, median_network

seeds = st.integers(0, 2**32 - 1)


@njit
def medians_of(values, network, guess):
    out = np.empty((1, WIDTH))
    store(out, 0, lane_median(values, network, guess))
    return out[0]


@pytest.mark.parametrize("n_rows", [*range(1, 20), 31, 32, 33, 50, 127, 800])
@pytest.mark.parametrize(
    ("decimals", "guess"), [(9, 0.0), (1, 0.5), (0, 0.0), (9, 1e9)], ids=["plain", "ties", "many ties", "far"]
)
def test_lane_medians_skip_missing_values(n_rows, decimals, guess):
    rng = np.random.default_rng(n_rows)
    values = rng.normal(size=(n_rows, WIDTH)).round(decimals)
    values[1:][rng.random((n_rows - 1, WIDTH)) < np.linspace(0, 0.9, WIDTH)] = np.nan
    found = medians_of(np.nan_to_num(values, nan=np.inf), median_network(n_rows), guess)
    assert_allclose(found, np.nanmedian(values, axis=0))


@given(seeds, st.integers(1, 9))
def test_weighted_least_squares(seed, n_regressors):
    rng = np.random.default_rng(seed)
    design, weights = rng.normal(size=(n_regressors + 1, 30)), rng.random((30, WIDTH))
    coef = np.zeros((n_regressors, WIDTH))
    fit_weighted(design, weights, np.zeros(((n_regressors + 1) ** 2, WIDTH)), coef)
    for lane, root in enumerate(np.sqrt(weights.T)):
        assert_allclose(coef[:, lane], np.linalg.lstsq((design[:-1] * root).T, design[-1] * root)[0], atol=1e-9)
