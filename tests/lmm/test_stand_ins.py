import numpy as np
from numpy.testing import assert_allclose

from fscre.lmm.stand_ins import StandIns


def cohort(n_samples=1100, n_genes=600):
    """Five factors behind all genes but three: 0 is noise, and 1 is the twin of 2."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(n_samples, 5)) @ rng.normal(size=(5, n_genes)) + 2 * rng.normal(size=(n_samples, n_genes))
    values[:, [0, 2]] = rng.normal(size=(n_samples, 2))
    values[:, 1] = values[:, 2] + 0.3 * rng.normal(size=n_samples)
    present = np.arange(n_genes) % 2 == 0
    present[0] = False
    return (8 + values).astype(np.float32), present


def test_shared_variation_and_a_twin_are_recovered_and_noise_is_not_invented():
    values, present = cohort()
    new = values[100:, ~present]
    estimates = StandIns(values[:100], present, np.ones(600, bool)).estimate(values[100:])
    left = np.square(estimates - new).mean(axis=0) / new.var(axis=0)
    assert left[0] < 1.05
    assert left[1] < 0.12
    assert np.square(estimates - new)[:, 2:].mean() < 1.2 * 4  # 4 is each gene's own noise


def test_errors_on_samples_left_out_are_those_on_new_samples():
    values, present = cohort()
    stand_ins = StandIns(values[:100], present, np.zeros(600, bool))
    on_new = np.square(stand_ins.estimate(values[100:]) - values[100:, ~present]).mean()
    assert_allclose(np.square(stand_ins.left_out(100) - values[:100])[:, ~present].mean(), on_new, rtol=0.05)


def test_unrelated_genes_seldom_get_a_partner():
    values = np.random.default_rng(0).normal(size=(40, 1000)).astype(np.float32)
    assert len(StandIns(values, np.arange(1000) < 500, np.ones(1000, bool))._close.genes) < 0.08 * 500
