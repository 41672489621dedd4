"""The restricted likelihood of a linear mixed model, on a grid of covariances.

`LinearMixedModel` has the formula. Here q counts the fixed terms, and r the axes of `Spectra`.
"""

from __future__ import annotations

import math

import numpy as np

from fscre.numeric.jit import kernel

_REDUNDANT = 1e-8  # the share of a fixed term's length that the earlier terms must leave of it
_EMPTY = 1e-10  # a term with a smaller squared length is 0 but for rounding
_NEGLIGIBLE = 1e-12  # a model with less posterior weight is not averaged in
_LEAST_PIVOT = 1e-12  # keeps a root and a logarithm defined where a fit is perfect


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
) -> tuple[tuple[int, int, int], int, float]:
    """Fit a model for each kernel, share and prior, and average them by their likelihood.

    Return the (kernel, share, prior) of the likeliest, its degrees of freedom and its deviance.
    """
    n_kernels, n_shares = log_dets.shape
    n_priors = len(precisions)
    q = len(mean_coef)
    signal_variances = grid[0]
    noise_variances = grid[1]

    coef = np.zeros((n_kernels, n_shares, n_priors, q))
    deviances = np.zeros((n_kernels, n_shares, n_priors))
    gram = np.zeros((q + 1, q + 1))
    factor = np.zeros((q + 1, q + 1))

    best = (0, 0, 0)
    best_df = 0
    best_deviance = np.inf
    best_factor = np.zeros((q + 1, q + 1))
    for k in range(n_kernels):
        for share in range(n_shares):
            _whitened_products(excess[k, share], rotated[k], products, noise_variances[share], gram)
            for prior in range(n_priors):
                penalty, n_flat = _factor_with_prior(gram, prior_means[prior], precisions[prior], factor)
                _back_substitute(factor, coef[k, share, prior])
                df = n_samples - n_flat
                deviance = log_dets[k, share] + penalty + df * 2.0 * math.log(factor[q, q])
                deviances[k, share, prior] = deviance
                if deviance < best_deviance:
                    best = (k, share, prior)
                    best_df = df
                    best_deviance = deviance
                    best_factor, factor = factor, best_factor  # a swap spares the copy
    _invert(best_factor, root)

    total_likelihood = 0.0
    for deviance in deviances.ravel():
        total_likelihood += math.exp((best_deviance - deviance) / 2)

    for k, share, prior in np.ndindex(deviances.shape):
        weight = math.exp((best_deviance - deviances[k, share, prior]) / 2) / total_likelihood
        if weight < _NEGLIGIBLE:
            continue
        b = coef[k, share, prior]
        for term in range(q):
            mean_coef[term] += weight * b[term]
        for axis in range(dual.shape[1]):
            residual = rotated[k, q, axis]
            for term in range(q):
                residual -= b[term] * rotated[k, term, axis]
            inverse_variance = excess[k, share, axis] + 1.0 / noise_variances[share]
            dual[k, axis] += weight * signal_variances[share] * residual * inverse_variance
    return best, best_df, best_deviance


@kernel
def _whitened_products(
    excess: np.ndarray, rotated: np.ndarray, products: np.ndarray, noise_variance: float, gram: np.ndarray
) -> None:
    """Write the lower triangle of [F y]ᵀV⁻¹[F y] into `gram`."""
    for row in range(len(rotated)):
        for column in range(row + 1):
            total = products[row, column] / noise_variance
            for axis in range(len(excess)):
                total += excess[axis] * rotated[row, axis] * rotated[column, axis]
            gram[row, column] = total


@kernel
def _factor_with_prior(
    gram: np.ndarray, mean: np.ndarray, precision: np.ndarray, factor: np.ndarray
) -> tuple[float, int]:
    """Write the Cholesky factor of `gram` plus the prior's q observations. Its last pivot is the root of eᵀPe.

    A redundant term gets an infinite pivot, which takes it out. Return log|FᵀV⁻¹F + Λ| − log|Λ|, and the number of
    terms with a flat prior that count.
    """
    q = len(mean)
    penalty = 0.0
    n_flat = 0
    for row in range(q + 1):
        for column in range(row + 1):
            # The prior adds Λ among the terms, Λ·m between them and y, and mᵀΛ·m to y itself.
            total = gram[row, column]
            if row == column and row < q:
                total += precision[row]
            elif row == q and column < q:
                total += precision[column] * mean[column]
            elif row == q:
                for term in range(q):
                    total += precision[term] * mean[term] ** 2

            for earlier in range(column):
                total -= factor[row, earlier] * factor[column, earlier]
            if row == column:
                factor[row, row] = math.sqrt(max(total, _LEAST_PIVOT))
            else:
                factor[row, column] = total / factor[column, column]

        if row == q:
            break
        pivot = factor[row, row]
        if precision[row] > 0:
            penalty += 2.0 * math.log(pivot) - math.log(precision[row])
        elif pivot**2 <= _REDUNDANT * gram[row, row] + _EMPTY:
            factor[row, row] = np.inf
        else:
            penalty += 2.0 * math.log(pivot)
            n_flat += 1
    return penalty, n_flat


@kernel
def _back_substitute(factor: np.ndarray, coef: np.ndarray) -> None:
    """Write the coefficients b that the Cholesky `factor` of [F y] implies."""
    q = len(coef)
    for term in range(q - 1, -1, -1):
        total = factor[q, term]
        for later in range(term + 1, q):
            total -= factor[later, term] * coef[later]
        coef[term] = total / factor[term, term]


@kernel
def _invert(factor: np.ndarray, inverse: np.ndarray) -> None:
    """Write the inverse of the terms' part of the lower triangular `factor` into `inverse`, which holds zeros."""
    for row in range(len(inverse)):
        inverse[row, row] = 1.0
        for earlier in range(row):
            for column in range(earlier + 1):
                inverse[row, column] -= factor[row, earlier] * inverse[earlier, column]
        for column in range(row + 1):
            inverse[row, column] /= factor[row, row]
