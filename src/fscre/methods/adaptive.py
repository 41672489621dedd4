"""The adaptive method, from cleaned and screened genes on. It is the sparse part of the default method too.

It keeps the paper's competition, on Pearson correlations and least squares, and changes what comes before and after:
the protein is cleaned and not wrapped, sub-models are weighted by their errors, the ensemble is shrunk where its genes
look like noise, and the own transcript always has a share. `docs/method.md` says what each departure buys.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fscre.numeric.jit import kernel
from fscre.numeric.limits import find_limits
from fscre.numeric.ranking import strongest
from fscre.numeric.small import correlation, mean_sd, solve_ridge
from fscre.published.arbiter import assign_folds
from fscre.published.competition import select_predictors
from fscre.published.gram_error import make_gram_arbiter
from fscre.published.options import EnsembleOptions
from fscre.published.wrapping import location_scale

_N_LEADERS = 10  # the genes most correlated with the protein, which speak for the RNA as a whole
_TINY = 1e-12  # keeps a divisor from 0

# Cleaning the protein. Distances are in its sd.
_SCREENING_CLIP = 3.0  # so that a few samples do not decide which genes are screened in
_EXTREME = 2.5  # a value beyond this needs the support of the leading genes
_LEADER_CLIP = 1.5  # so that the values in doubt do not choose the genes that judge them
_CHANCE_EVIDENCE = 0.5  # this many sd of the genes' evidence support nothing
_SUPPORT_PER_EVIDENCE = 4  # and each further sd supports this many of the protein's
_DOMINANT_SHARE = 0.5  # long tails are worth learning from, unless what lacks support is this share of the variance
_WELL_EXPLAINED = 0.5  # the correlation with the genes above which their lack of support can be believed
_SECOND_MODE_REACH = 3  # a possible second mode is kept out to this multiple of its median distance
_RESPONSE_CAP = 4.0  # bounds the pull of what is left

# Combining the sub-models.
_SUB_MODEL_RIDGE = 1e-8  # only guards against collinear genes
_LEAST_ERROR = 1e-6  # keeps the weights finite after an exact fit
_WEIGHT_SOFTNESS = 5  # weights go as error^(−√n / this), since more samples make the errors more telling
_REFIT_PENALTY = 600.0  # the ridge penalty per sample is this over n, so the refit matters only with many samples

# Shrinking an ensemble whose genes look like noise.
_MOST_SHRINKAGE = 0.5
_SHRINKAGE_POWER = 4  # makes the shrinkage fade quickly once the leading genes beat chance
_CORRELATION_RANGE = (1e-9, 0.999)  # keeps Fisher's z positive and finite

# The share of the own transcripts.
_MOST_OWN_WEIGHT = 0.6
_OWN_RIDGE = 0.01  # several transcripts of one protein can be nearly collinear


class AdaptiveFit(NamedTuple):
    """Coefficients on the standardised genes and own transcripts, in the protein's units."""

    sets: list[np.ndarray]  # each sub-model's genes, in order of entry
    coef: np.ndarray
    own_coef: np.ndarray
    intercept: float
    own_weight: float
    response: np.ndarray  # the protein as it was fitted


def clip_for_screening(y: np.ndarray) -> np.ndarray:
    """Draw in the tails of `y`, in a way that keeps a second mode on its side of the centre."""
    limits = find_limits(y[None])
    reach = _SCREENING_CLIP * limits.sd
    return y.clip(limits.mean - reach, limits.mean + reach)


def fit_adaptive(
    genes: np.ndarray, own: np.ndarray, y: np.ndarray, n_candidates: int, n_models: int, rng: np.random.Generator
) -> AdaptiveFit:
    """Fit `y` to `genes`, which were screened from `n_candidates`, and to its `own` transcripts.

    Both are genes × samples, with mean 0 and mean square 1.
    """
    n_rows = len(y)
    cleaned = _clean_response(y, genes)
    centre, spread = mean_sd(cleaned)
    response = (cleaned - centre) / spread

    sets = _select_genes(genes, response, n_models, rng)
    chosen = np.concatenate(sets)
    sizes = np.array([len(members) for members in sets])
    combined, errors = _combine(genes[chosen], response, sizes)

    correlations = np.abs(genes @ response) / n_rows
    shrunk = combined * _shrinkage_factor(correlations, n_candidates, n_rows)
    coef = np.bincount(chosen, weights=shrunk, minlength=len(genes))

    # A gene picked from p lowers the log error by up to 2·log(p)/n by chance alone.
    luck = np.exp(2 * sizes * np.log(n_candidates) / n_rows)
    proven_error = (errors * luck).min()
    own_coef, own_weight = _fit_own_transcripts(own, response, correlations.max(), proven_error)
    return AdaptiveFit(
        sets=sets,
        coef=spread * (1 - own_weight) * coef,
        own_coef=spread * own_weight * own_coef,
        intercept=centre,
        own_weight=own_weight,
        response=cleaned,
    )


def _clean_response(y: np.ndarray, genes: np.ndarray) -> np.ndarray:
    """Draw in extreme protein values that the leading genes of those samples do not support."""
    location, scale = location_scale(y[None])
    if scale[0] == 0:
        return clip_for_screening(y)
    z = (y - location) / scale
    extreme = np.abs(z) > _EXTREME
    if not extreme.any():
        return y

    evidence = _evidence_of_leaders(z, genes, ~extreme)
    support = (evidence * np.sign(z) - _CHANCE_EVIDENCE).clip(min=0)
    allowed = _SUPPORT_PER_EVIDENCE * support
    supported = np.where(extreme, z.clip(-allowed, allowed), z)

    _, whole_sd = mean_sd(z)
    _, supported_sd = mean_sd(supported)
    if supported_sd**2 < _DOMINANT_SHARE * whole_sd**2:
        # The extreme values may still be a second mode that shallow counts hardly show. They count as errors only if
        # the genes explain the other samples well, and better than they explain all.
        without_extremes = correlation(evidence[~extreme], z[~extreme])
        with_extremes = correlation(evidence, z)
        if without_extremes > max(with_extremes, _WELL_EXPLAINED):
            z = supported
        else:
            second_mode = np.median(np.abs(z[extreme]))
            allowed = np.maximum(allowed, _SECOND_MODE_REACH * second_mode)
            z = z.clip(-allowed, allowed)

    mean, sd = mean_sd(z)
    capped = z.clip(mean - _RESPONSE_CAP * sd, mean + _RESPONSE_CAP * sd)
    return location + scale * capped


def _evidence_of_leaders(z: np.ndarray, genes: np.ndarray, ordinary: np.ndarray) -> np.ndarray:
    """Say how high the leading genes put each sample's protein, as a z-score among the `ordinary` samples."""
    covariance = genes @ z.clip(-_LEADER_CLIP, _LEADER_CLIP)
    leaders = strongest(np.abs(covariance), _N_LEADERS)
    evidence = np.sign(covariance[leaders]) @ genes[leaders]
    mean, sd = mean_sd(evidence[ordinary])
    return (evidence - mean) / max(sd, _TINY)


def _select_genes(genes: np.ndarray, response: np.ndarray, n_models: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Run the competition with least squares, since after cleaning a robust loss gains nothing."""
    options = EnsembleOptions(n_models=n_models, cv_fit="ls", cv_loss="mse")
    folds = assign_folds(options.cv_folds, len(response), rng)
    arbiter = make_gram_arbiter(genes, response, folds)
    eligible = np.ones(len(genes), dtype=bool)
    return select_predictors(genes, response, eligible, arbiter, options)


def _combine(chosen: np.ndarray, response: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of the `chosen` genes, and each sub-model's error as a share of the response's variance.

    They are a weighted mean of the sub-models' least-squares fits, plus a joint ridge fit to what that mean leaves.
    """
    n_rows = len(response)
    gram = chosen @ chosen.T / n_rows
    cross = chosen @ response / n_rows
    separate, errors = _separate_fits(gram, cross, sizes, n_rows)

    # Equal weights would dilute a gene that no other can stand in for.
    power = n_rows**0.5 / _WEIGHT_SOFTNESS
    weights = (errors.min() / errors) ** power
    weights[sizes == 0] = 0
    weights /= weights.sum() or 1
    average = separate * weights.repeat(sizes)

    unexplained = cross - gram @ average
    refit = solve_ridge(gram, unexplained, _REFIT_PENALTY / n_rows)
    return average + refit, errors


@kernel
def _separate_fits(
    gram: np.ndarray, cross: np.ndarray, sizes: np.ndarray, n_rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sub-models' coefficients, end to end, and Akaike's final prediction error of each."""
    coef = np.zeros(len(cross))
    errors = np.zeros(len(sizes))
    start = 0
    for model, size in enumerate(sizes):
        members = slice(start, start + size)
        slopes = solve_ridge(gram[members, members], cross[members], _SUB_MODEL_RIDGE)
        unexplained = 1.0
        for gene, slope in enumerate(slopes, start):
            coef[gene] = slope
            unexplained -= slope * cross[gene]
        errors[model] = max(unexplained, _LEAST_ERROR) * (n_rows + size) / (n_rows - size)
        start += size
    return coef, errors


def _shrinkage_factor(correlations: np.ndarray, n_candidates: int, n_rows: int) -> float:
    """Return a factor that shrinks the ensemble when its leading genes are no better than the best of pure noise."""
    leading = np.sort(correlations)[-_N_LEADERS:]
    observed, _ = mean_sd(np.arctanh(leading.clip(*_CORRELATION_RANGE)))

    # Under noise, Fisher's z has the sd 1/√(n − 3). The middle leader has half the leaders beyond it, in two tails.
    tail = 0.25 * len(leading) / n_candidates
    by_chance = -ndtri(tail) / np.sqrt(n_rows - 3)
    chance_share = min(by_chance / observed, 1)
    return float(1 - _MOST_SHRINKAGE * chance_share**_SHRINKAGE_POWER)


def _fit_own_transcripts(
    own: np.ndarray, response: np.ndarray, best_correlation: float, proven_error: float
) -> tuple[np.ndarray, float]:
    """Return the coefficients of a fit on the own transcripts alone, and that fit's weight in the ensemble.

    The weight grows as it comes near the best screened gene, and falls if a sub-model beats it by more than chance.
    """
    if not len(own):
        return np.zeros(0), 0.0
    n_rows = len(response)
    coef = solve_ridge(own @ own.T / n_rows, own @ response / n_rows, _OWN_RIDGE)
    own_correlation = correlation(coef @ own, response)
    own_error = max(1 - own_correlation**2, _TINY)

    nearness = min(own_correlation / max(best_correlation, _TINY), 1)
    error_ratio = min(proven_error / own_error, 1)
    return coef, float(_MOST_OWN_WEIGHT * nearness * error_ratio**2)
