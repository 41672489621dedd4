import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from fscre.published.wrapping import location_scale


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
