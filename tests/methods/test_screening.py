"""The short cuts of screening change nothing."""

import numpy as np
import pytest

from fscre.methods.screening import gather_standardized, screen
from fscre.methods.shortlists import Shortlister
from fscre.numeric.ranking import strongest


@pytest.mark.parametrize("arrange", [np.copy, np.sort, lambda x: x.round(1), lambda x: x * (np.arange(9000) % 16 == 0)])
@pytest.mark.parametrize("count", [1, 200, 700, 9000])
def test_the_strongest_are_those_of_a_full_sort(arrange, count):
    values = arrange(np.random.default_rng(0).random(9000))
    assert strongest(values, count).tolist() == np.argsort(-values, kind="stable")[:count].tolist()


def test_a_shortlist_holds_the_best_genes_even_among_near_ties():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=40)
    values = rng.normal(size=(40, 3000))
    values[:, :300] = signal[:, None] + 1e-6 * values[:, :300]  # alike to about float32's last digit
    values[:, 300:400] += 1e3
    values[:, 400:500] = 0.1 * signal[:, None] + 1e-3 * values[:, 400:500]
    values[-1, 400:500] = 1e5  # outside most requests' rows, and nearly all of these genes' length
    values[:30, 500:600] = 7
    values = values.astype(np.float32)
    row_sets = [np.arange(30), np.arange(40), *(np.sort(rng.permutation(39)[:size]) for size in (10, 20, 31))]
    requests = [(rows, signal[rows] + noise * rng.normal(size=len(rows))) for rows in row_sets for noise in (0.1, 5)]

    for (rows, y), (passed, shortlist) in zip(requests, Shortlister(values, 1e-4)(requests, 50), strict=True):
        expected = screen(values, rows, y, 50, 1e-4)
        assert np.array_equal(passed, expected.passed)
        assert set(expected.best) <= set(shortlist)
        assert len(shortlist) <= 500


def test_genes_are_gathered_alike_from_either_order_in_memory():
    values = np.random.default_rng(0).normal(size=(30, 50)).astype(np.float32)
    rows, genes = np.array([3, 1, 20, 7]), np.array([40, 2, 9])
    for layout in (values, np.asfortranarray(values), np.asfortranarray(values)[:25]):
        z, mean, sd = gather_standardized(layout, rows, genes)
        np.testing.assert_allclose(z * sd[:, None] + mean[:, None], values[rows][:, genes].T, atol=1e-12)
        np.testing.assert_allclose(z.std(axis=1), 1)
