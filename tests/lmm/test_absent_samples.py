"""The search among covariances finds what the whole grid does."""

import numpy as np
import pytest
from scipy import sparse

from fscre.findings.gene_tests.background import SHARES
from fscre.lmm.absent_samples import likeliest_covariance
from fscre.lmm.fit import LinearMixedModel, Priors
from fscre.lmm.spectra import ExactSpectra, Noise


@pytest.mark.parametrize("has_groups", [False, True])
@pytest.mark.parametrize("strength", [0, 1, 5])
def test_left_out_residuals_are_those_of_the_whole_grid(strength, has_groups):
    rng = np.random.default_rng(strength)
    genes = rng.normal(size=(2, 120, 40)) / np.sqrt(40)
    levels = sparse.csr_matrix(np.eye(30)[np.arange(120) % 30])
    noise = Noise(levels, np.full(30, 2.0)) if has_groups else Noise()
    spectra = ExactSpectra(genes @ genes.transpose(0, 2, 1), noise, SHARES, np.array([0.0, 4.0]))
    y = strength * genes[1] @ rng.normal(size=40) + rng.normal(size=120)

    only_among_absent = np.arange(120) < 10
    design = np.vstack([np.eye(120)[:35], np.ones(120), only_among_absent, rng.normal(size=120)])
    priors = Priors.centred(np.append(np.zeros(37), 3.0))
    narrowed = likeliest_covariance(spectra, design, y, priors.precision[0])

    expected = LinearMixedModel(spectra, design, y, priors)
    found = LinearMixedModel(narrowed, design, y, priors)
    assert found.deviance == pytest.approx(expected.deviance)
    np.testing.assert_allclose(np.array(found.left_out())[:, 35:], np.array(expected.left_out())[:, 35:], atol=1e-8)
