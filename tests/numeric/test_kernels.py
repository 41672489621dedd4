"""The kernels against plain NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2

from fscre.numeric.lanes import WIDTH, store
from fscre.numeric.least_squares import fit_weighted
from fscre.numeric.medians import lane_median, median_network
from fscre.numeric.scales import CUTOFF, location_scale, unit_length
from fscre.published.ddc_neighbours import find_neighbours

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


@pytest.mark.parametrize("most", [3, 100])
def test_neighbours_are_the_exact_strongest_across_tiles(most):
    rng = np.random.default_rng(0)
    unit = unit_length(rng.normal(size=(700, 1)) * rng.normal(size=40) + 0.7 * rng.normal(size=(700, 40)))
    found, sizes = find_neighbours(unit, 0.5, most), np.abs(unit @ unit.T - np.eye(700))
    assert found.count.min() == 0
    assert found.count.max() == most
    for gene, row in enumerate(sizes):
        expected = [other for other in np.argsort(-row)[:most] if row[other] >= 0.5]
        assert sorted(found.index[gene, : found.count[gene]]) == sorted(expected)


def test_equal_neighbours_are_cut_at_the_limit():
    found = find_neighbours(np.tile([0.5, -0.5, 0.5, -0.5], (30, 1)), 0.5, 4)
    assert_array_equal(found.count, 4)
    assert_array_equal(found.index[29], [0, 1, 2, 3])


def test_the_cutoff_is_the_stated_quantile():
    assert_allclose(CUTOFF, np.sqrt(chi2.ppf(0.99, 1)))


def test_columns_without_a_scale_take_their_median():
    columns = np.array([[0.1] * 7, [0, 0, 0, 0, 1, 5, 9], [1, 3, *[np.nan] * 5], [np.nan] * 7])
    location, scale = location_scale(columns)
    assert_array_equal(scale, 0)
    assert_allclose(location, [0.1, 0, 2, 0])


def test_a_gross_outlier_counts_no_more_than_a_large_one():
    columns = np.tile(np.random.default_rng(0).normal(size=30), (2, 1))
    columns[:, 0] = -50, -1e15
    location, scale = location_scale(columns)
    assert_allclose([location[1], scale[1]], [location[0], scale[0]], rtol=1e-12)
