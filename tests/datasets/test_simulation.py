import numpy as np
import pytest
from numpy.testing import assert_allclose

from fscre.datasets import simulate


def test_clean_data_has_the_stated_correlations_and_noise():
    mdata = simulate(n_genes=60, snr=2, n_test=20_000)
    X, y = mdata["rna"].X, mdata["prot"].X[:, 0]
    assert_allclose(np.corrcoef(X.T)[0, [1, 30, 55]], [0.8, 0.2, 0], atol=0.03)
    signal = X @ mdata["rna"].var["coefficient"]
    assert_allclose([signal.var() / 2, (y - signal).var()], mdata.uns["noise_variance"], rtol=0.05)


@pytest.mark.parametrize(
    ("scenario", "share"),
    [
        ("casewise", 0.2),
        ("cellwise_marginal", 0.2),
        ("cellwise_correlation", 0.2),
        ("mixture_marginal", 0.145),
        ("mixture_correlation", 0.145),
    ],
)
def test_only_the_marked_training_cells_change(scenario, share):
    clean, dirty = simulate(n_test=20)["rna"], simulate(scenario, n_test=20, contamination=0.2)["rna"]
    changed = clean.X != dirty.X
    assert (changed == dirty.layers["contaminated"]).all()
    assert not changed[50:].any()
    assert_allclose(changed[:50].mean(), share, atol=0.01)


def test_correlation_outliers_have_the_stated_mahalanobis_length():
    rna = simulate("cellwise_correlation", n_test=0)["rna"]
    covariance = np.eye(500)
    covariance[:50, :50] = 0.2 + 0.6 * np.kron(np.eye(2), np.ones((25, 25))) + 0.2 * np.eye(50)
    for row, cells in zip(rna.X, rna.layers["contaminated"], strict=True):
        assert_allclose(row[cells] @ np.linalg.solve(covariance[np.ix_(cells, cells)], row[cells]), 9 * cells.sum())
