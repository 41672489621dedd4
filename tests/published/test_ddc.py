"""The parts of DDC against NumPy and SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2

from fscre.numeric.scales import unit_length
from fscre.published.ddc_neighbours import find_neighbours
from fscre.published.ddc_slopes import CUTOFF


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
