"""The restricted likelihood of a linear mixed model on a grid of covariances. `lmm` has the notation."""

from __future__ import annotations

import math

import numpy as np

from fscre.numeric.jit import kernel

_REDUNDANT = 1e-8  # the share of a fixed term's length that the earlier terms must leave of it


@kernel
def average_models(
    excess: np.ndarray,  # kernels × shares × r
    log_dets: np.ndarray,  # kernels × shares
    grid: np.ndarray,  # the signal's variances, then the noise's
    rotated: np.ndarray,  # kernels × (q + 1) × r: F's rows and then y, on each kernel's axes
    products: np.ndarray,  # (q + 1) × (q + 1): their products under R⁻¹
    n_samples: int,
    prior_means: np.ndarray,  # priors × q
    precisions: np.ndarray,
    mean_coef: np.ndarray,  # out: q
    dual: np.ndarray,  # out: kernels × r, the posterior mean of h·V⁻¹(y − F·b) on each kernel's axes
    root: np.ndarray,  # out: q × q, the inverse Cholesky factor of b's precision in the likeliest model
) -> tuple[tuple[int, int, int, int], float]:
    """Averages over kernels, shares and priors. Returns the likeliest of each and its df, and its deviance."""
    (n_kernels, n_shares), n_priors, q = log_dets.shape, len(precisions), len(mean_coef)
    coef, deviance = np.zeros((n_kernels, n_shares, n_priors, q)), np.zeros((n_kernels, n_shares, n_priors))
    gram, factor, best_factor = np.zeros((q + 1, q + 1)), np.zeros((q + 1, q + 1)), np.zeros((q + 1, q + 1))
    best, least = (0, 0, 0, 0), np.inf
    for k in range(n_kernels):
        for share in range(n_shares):
            _whitened_products(excess[k, share], rotated[k], products, grid[1, share], gram)
            for prior in range(n_priors):
                penalty, n_flat = _factor_with_prior(gram, prior_means[prior], precisions[prior], factor)
                _back_substitute(factor, coef[k, share, prior])
                misfit = log_dets[k, share] + penalty + (n_samples - n_flat) * 2.0 * math.log(factor[q, q])
                deviance[k, share, prior] = misfit
                if misfit < least:
                    best, least = (k, share, prior, n_samples - n_flat), misfit
                    best_factor, factor = factor, best_factor
    _invert(best_factor, root)

    total = 0.0
    for misfit in deviance.ravel():
        total += math.exp((least - misfit) / 2)
    for k, share, prior in np.ndindex(deviance.shape):
        weight, b = math.exp((least - deviance[k, share, prior]) / 2) / total, coef[k, share, prior]
        if weight < 1e-12:
            continue
        for term in range(q):
            mean_coef[term] += weight * b[term]
        for axis in range(dual.shape[1]):
            residual = rotated[k, q, axis]
            for term in range(q):
                residual -= b[term] * rotated[k, term, axis]
            dual[k, axis] += weight * grid[0, share] * residual * (excess[k, share, axis] + 1.0 / grid[1, share])
    return best, least


@kernel
def _whitened_products(
    excess: np.ndarray, rotated: np.ndarray, products: np.ndarray, noise: float, gram: np.ndarray
) -> None:
    """The lower triangle of [F y]ᵀV⁻¹[F y]."""
    for a in range(len(rotated)):
        for b in range(a + 1):
            total = products[a, b] / noise
            for axis in range(len(excess)):
                total += excess[axis] * rotated[a, axis] * rotated[b, axis]
            gram[a, b] = total


@kernel
def _factor_with_prior(
    gram: np.ndarray, mean: np.ndarray, precision: np.ndarray, factor: np.ndarray
) -> tuple[float, int]:
    """The Cholesky factor of `gram` plus the prior's q observations, which ends in the root of the residual squares.

    A redundant term gets an infinite pivot, which takes it out. Returns log det of b's posterior precision less that
    of its prior, and the number of terms with a flat prior that count.
    """
    q, penalty, n_flat = len(mean), 0.0, 0
    for a in range(q + 1):
        for b in range(a + 1):
            total = gram[a, b]
            if a < q:
                total += precision[a] if a == b else 0.0
            elif b < q:
                total += precision[b] * mean[b]
            else:
                for term in range(q):
                    total += precision[term] * mean[term] ** 2
            for earlier in range(b):
                total -= factor[a, earlier] * factor[b, earlier]
            factor[a, b] = math.sqrt(max(total, 1e-12)) if a == b else total / factor[b, b]
        if a == q:
            break
        if precision[a] == 0 and factor[a, a] ** 2 <= _REDUNDANT * gram[a, a] + 1e-10:
            factor[a, a] = np.inf
        else:
            penalty += 2.0 * math.log(factor[a, a]) - (math.log(precision[a]) if precision[a] > 0 else 0.0)
            n_flat += precision[a] == 0
    return penalty, n_flat


@kernel
def _back_substitute(factor: np.ndarray, coef: np.ndarray) -> None:
    q = len(coef)
    for a in range(q - 1, -1, -1):
        total = factor[q, a]
        for later in range(a + 1, q):
            total -= factor[later, a] * coef[later]
        coef[a] = total / factor[a, a]


@kernel
def _invert(factor: np.ndarray, inverse: np.ndarray) -> None:
    for a in range(len(inverse)):
        inverse[a, a] = 1.0
        for earlier in range(a):
            for b in range(earlier + 1):
                inverse[a, b] -= factor[a, earlier] * inverse[earlier, b]
        for b in range(a + 1):
            inverse[a, b] /= factor[a, a]
