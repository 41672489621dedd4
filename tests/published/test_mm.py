import numpy as np
import pytest
from numpy.testing import assert_allclose

from fscre.published import mm


@pytest.mark.parametrize(
    ("n_rows", "n_variables", "share"), [(601, 1, 0), (800, 12, 0.1), (1500, 5, 0.35), (650, 40, 0)]
)
def test_the_search_in_groups_finds_what_the_full_search_does(monkeypatch, n_rows, n_variables, share):
    rng = np.random.default_rng(n_rows)
    columns = rng.normal(size=(n_variables, n_rows))
    y = columns.sum(axis=0) + rng.normal(size=n_rows)
    bad = np.arange(n_rows) < share * n_rows  # of high leverage, and side by side
    columns[0, bad], y[bad] = columns[0, bad] + 8, y[bad] - 30
    quick = mm.fit_mm(columns, y, np.random.default_rng(0))
    monkeypatch.setattr(mm, "_MANY_ROWS", n_rows)
    full = mm.fit_mm(columns, y, np.random.default_rng(0))
    assert_allclose(quick.coef, 1, atol=0.2)
    assert_allclose(quick.coef, full.coef, atol=1e-3)
    assert_allclose(quick.scale, full.scale, rtol=5e-3)


def test_an_exact_fit_to_most_of_many_rows_is_found():
    x = np.random.default_rng(0).normal(size=(2, 900))
    y = np.where(np.arange(900) < 300, 50, 3 + x[0] - 2 * x[1])
    fit = mm.fit_mm(x, y, np.random.default_rng(0))
    assert_allclose([fit.intercept, *fit.coef, fit.scale], [3, 1, -2, 0], atol=1e-7)
