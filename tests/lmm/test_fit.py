"""The mixed model's algebra, against the textbook formulas on whole matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from fscre.lmm.fit import LinearMixedModel, Priors
from fscre.lmm.single_effects import single_effects
from fscre.lmm.spectra import SHARES, ExactSpectra, LowRankSpectra, Noise

N, PRIORS = 40, Priors(np.array([[0, 0.3], [0, 0.3]]), np.array([[0, 12.0], [0, 0.5]]))


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    features, design = rng.normal(size=(N + 5, 8)) / 3, np.column_stack([np.ones(N + 5), rng.normal(size=N + 5)])
    return features, design, features[:N] @ rng.normal(size=8) + design[:N] @ [1, 0.6] + rng.normal(size=N)


def spectra_of(features, low_rank, noise):
    if low_rank:
        return LowRankSpectra(features, np.ones((1, features.shape[1])), noise)
    return ExactSpectra((features @ features.T)[None], noise)


@pytest.mark.parametrize("has_levels", [False, True])
@pytest.mark.parametrize("low_rank", [False, True])
def test_predictions_are_the_likelihood_weighted_best_linear_predictions(problem, low_rank, has_levels):
    Z = np.eye(10)[np.arange(N) % 10] * has_levels
    noise = Noise(sparse.csr_matrix(Z), np.full(10, 2.0)) if has_levels else Noise()
    features, design, y = problem
    K, F, likelihoods, predictions = features @ features[:N].T, design[:N], [], []
    for mean, precision in zip(*PRIORS, strict=True):
        for h in SHARES[0]:
            inverse, left = np.linalg.inv(h * K[:N] + (1 - h) * (np.eye(N) + Z @ Z.T / 2)), y - F @ mean
            posterior = F.T @ inverse @ F + np.diag(precision)
            b = np.linalg.solve(posterior, F.T @ inverse @ left)
            ratio = np.linalg.det(inverse) * precision[1] / np.linalg.det(posterior)
            likelihoods.append(np.sqrt(ratio) * (left @ inverse @ (left - F @ b)) ** (-(N - 1) / 2))
            predictions.append(design[N:] @ (mean + b) + h * K[N:] @ inverse @ (left - F @ b))
    fit = LinearMixedModel(spectra_of(features[:N], low_rank, noise), F.T, y, PRIORS)
    predicted = design[N:] @ fit.coef + (features[N:] if low_rank else K[N:]) @ fit.weights()[0]
    assert_allclose(predicted, np.average(predictions, axis=0, weights=likelihoods), rtol=1e-8)


def test_only_an_outlying_value_is_drawn_in_far(problem):
    features, design, y = problem
    y[3] += 15
    change = y - LinearMixedModel(spectra_of(features[:N], False, Noise()), design[:N].T, y, PRIORS).huberized(2)
    assert change[3] > 7
    assert not np.delete(change, 3).any()


def test_single_effects_find_two_genes_and_leave_noise_alone():
    rng = np.random.default_rng(0)
    genes, noise = rng.normal(size=(100, 2000)), rng.normal(size=100)
    y = 0.8 * genes[:, 5] - 0.5 * genes[:, 9] + 0.4 * noise
    coef, explained = single_effects(genes.T, genes.T, y, y, 2000)
    assert_allclose(coef[[5, 9]], [0.8, -0.5], atol=0.1)
    assert np.abs(np.delete(coef, [5, 9])).max() < 0.05
    assert explained > 0.8
    assert single_effects(genes.T, genes.T, noise, noise, 2000)[1] < 0.1
