"""The default method, from cleaned and screened genes on. `docs/method.md` says what each departure buys."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fscre.numeric.jit import kernel
from fscre.numeric.limits import find_limits
from fscre.numeric.ranking import strongest
from fscre.numeric.scales import location_scale
from fscre.numeric.small import correlation, mean_sd, solve_ridge
from fscre.published.arbiter import assign_folds
from fscre.published.competition import select_predictors
from fscre.published.gram_error import make_gram_arbiter
from fscre.published.options import EnsembleOptions

_N_LEADERS = 10  # the genes most correlated with the protein, which speak for the RNA as a whole
_SCREENING_CLIP = 3.0
_EXTREME = 2.5
_RESPONSE_CAP = 4.0
_REFIT_PENALTY = 600.0  # the ridge penalty per sample is this over n, so the refit matters only with many samples
_MOST_SHRINKAGE = 0.5
_MOST_OWN_WEIGHT = 0.6


class AdaptiveFit(NamedTuple):
    """Coefficients on the standardised genes and own transcripts, in the protein's units."""

    sets: list[np.ndarray]
    coef: np.ndarray
    own_coef: np.ndarray
    intercept: float
    own_weight: float
    response: np.ndarray  # the protein as it was fitted


def clip_for_screening(y: np.ndarray) -> np.ndarray:
    """`y` with its tails drawn in, which keeps a second mode on its side of the centre."""
    mean, sd, _, _ = find_limits(y[None])
    return y.clip(mean - _SCREENING_CLIP * sd, mean + _SCREENING_CLIP * sd)


def fit_adaptive(
    genes: np.ndarray, own: np.ndarray, y: np.ndarray, n_candidates: int, n_models: int, rng: np.random.Generator
) -> AdaptiveFit:
    """Fit to `genes`, screened from `n_candidates`, and `own` transcripts; both have mean 0 and mean square 1."""
    n_rows = len(y)
    response = cleaned = _clean_response(y, genes)
    centre, spread = mean_sd(response)
    response = (response - centre) / spread

    options = EnsembleOptions(n_models=n_models, cv_fit="ls", cv_loss="mse")
    folds = assign_folds(options.cv_folds, n_rows, rng)
    arbiter = make_gram_arbiter(genes, response, folds)
    sets = select_predictors(genes, response, np.ones(len(genes), dtype=bool), arbiter, options)

    correlations = np.abs(genes @ response) / n_rows
    chosen, sizes = np.concatenate(sets), np.array([len(members) for members in sets])
    coef = np.zeros(len(genes))
    combined, errors = _combine(genes[chosen], response, sizes)
    coef[chosen] = combined * _trust(correlations, n_candidates, n_rows)
    # A gene picked from p lowers the log error by up to 2·log(p)/n by chance alone.
    proven_error = (errors * np.exp(2 * sizes * np.log(n_candidates) / n_rows)).min()
    own_coef, own_weight = _own_member(own, response, correlations.max(), proven_error)
    return AdaptiveFit(
        sets, spread * (1 - own_weight) * coef, spread * own_weight * own_coef, centre, own_weight, cleaned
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
    covariance = genes @ z.clip(-1.5, 1.5)
    leaders = strongest(np.abs(covariance), _N_LEADERS)
    evidence = np.sign(covariance[leaders]) @ genes[leaders]
    usual, spread = mean_sd(evidence[~extreme])
    evidence = (evidence - usual) / max(spread, 1e-12)
    # Half an sd of evidence allows nothing, and each further sd allows four of the protein's.
    allowed = 4 * (evidence * np.sign(z) - 0.5).clip(0)
    supported = np.where(extreme, z.clip(-allowed, allowed), z)
    # Long tails are worth learning from, so they are touched only where they would dominate. Even then they may be a
    # second mode that shallow counts hardly show, unless the genes explain the other samples well, and better.
    if mean_sd(supported)[1] ** 2 < 0.5 * mean_sd(z)[1] ** 2:
        if correlation(evidence[~extreme], z[~extreme]) > max(correlation(evidence, z), 0.5):
            z = supported
        else:
            allowed = np.maximum(allowed, 3 * np.median(np.abs(z[extreme])))
            z = z.clip(-allowed, allowed)
    mean, sd = mean_sd(z)
    return location + scale * z.clip(mean - _RESPONSE_CAP * sd, mean + _RESPONSE_CAP * sd)


def _combine(chosen: np.ndarray, response: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A weighted mean of the sub-models' least-squares fits, plus a joint ridge fit to what that mean leaves.

    Also gives each sub-model's error, as a share of the response's variance.
    """
    n_rows = len(response)
    gram, cross = chosen @ chosen.T / n_rows, chosen @ response / n_rows
    separate, errors = _separate_fits(gram, cross, sizes, n_rows)
    # A plain mean would dilute a gene that no other can stand in for. More samples make the errors more telling.
    weights = (errors.min() / errors) ** (n_rows**0.5 / 5) * (sizes > 0)
    average = separate * (weights / (weights.sum() or 1)).repeat(sizes)
    return average + solve_ridge(gram, cross - gram @ average, _REFIT_PENALTY / n_rows), errors


@kernel
def _separate_fits(gram: np.ndarray, cross: np.ndarray, sizes: np.ndarray, n_rows: int) -> tuple[np.ndarray, ...]:
    """The sub-models' coefficients, and Akaike's final prediction error of each."""
    coef, errors, start = np.zeros(len(cross)), np.zeros(len(sizes)), 0
    for model, size in enumerate(sizes):
        mine, residual = slice(start, start + size), 1.0
        for gene, slope in enumerate(solve_ridge(gram[mine, mine], cross[mine], 1e-8), start):
            coef[gene], residual = slope, residual - slope * cross[gene]
        errors[model], start = max(residual, 1e-6) * (n_rows + size) / (n_rows - size), start + size
    return coef, errors


def _trust(correlations: np.ndarray, n_candidates: int, n_rows: int) -> float:
    """A factor that shrinks the ensemble when its leading genes are no better than the best of pure noise."""
    leading = np.sort(correlations)[-_N_LEADERS:]
    observed = mean_sd(np.arctanh(leading.clip(1e-9, 0.999)))[0]
    by_chance = -ndtri(0.25 * len(leading) / n_candidates) / np.sqrt(n_rows - 3)
    return float(1 - _MOST_SHRINKAGE * min(by_chance / observed, 1) ** 4)


def _own_member(
    own: np.ndarray, response: np.ndarray, best_correlation: float, proven_error: float
) -> tuple[np.ndarray, float]:
    """The fit on the own transcripts, and its weight.

    The weight grows as it comes near the best screened gene, and falls if a sub-model beats it by more than chance.
    """
    if not len(own):
        return np.zeros(0), 0.0
    n_rows = len(response)
    coef = solve_ridge(own @ own.T / n_rows, own @ response / n_rows, 0.01)
    r = correlation(coef @ own, response)
    nearness = min(r / max(best_correlation, 1e-12), 1)
    return coef, float(_MOST_OWN_WEIGHT * nearness * min(proven_error / max(1 - r**2, 1e-12), 1) ** 2)
