"""Comparing held-out predictions with what was measured."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.core.settings import MIN_TEST
from fscre.numeric.jit import kernel
from fscre.numeric.small import correlation, mean_sd

# What is compared besides the models. The first three are ever larger parts of the model, against the protein. Then
# come the model and the protein, both beyond the covariates' prediction, and those again centred within each group.
COMPARISONS = ("covariates", "own_transcript", "background", "partial", "within_groups")
N_MOMENTS = 6


class Accuracy(NamedTuple):
    """Each is proteins × comparisons. Where most splits are too small to score, predictions are `pooled` first."""

    pearson: np.ndarray
    r2: np.ndarray
    n_scored: np.ndarray
    pooled: np.ndarray


@kernel
def score(predicted: np.ndarray, observed: np.ndarray, y_train: np.ndarray) -> tuple[float, float, float]:
    """Pearson r, R², and the mean squared error in units of the training variance.

    A constant prediction has r = 0, so that failing to predict lowers an average and does not drop out of it.
    """
    (bias, scatter), spread = mean_sd(predicted - observed), mean_sd(observed)[1]
    error = bias**2 + scatter**2
    mspe = error / mean_sd(y_train)[1] ** 2 * (1 - 1 / len(y_train))
    if len(observed) < MIN_TEST or spread == 0:
        return np.nan, np.nan, mspe
    return correlation(predicted, observed), 1 - error / spread**2, mspe


def beyond(variables: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """`variables` less their regression on what the covariates predict, as for a partial correlation.

    Subtracting that prediction would put its error into each of them, and correlate them even where one is constant.
    That must do only where the samples are too few for a slope.
    """
    if len(expected) <= MIN_TEST + 1:
        return variables - expected
    centred, expected = variables - variables.mean(axis=1, keepdims=True), expected - expected.mean()
    centred[np.ptp(variables, axis=1) == 0] = 0
    return centred - np.outer(centred @ expected, expected) / max(expected @ expected, 1e-300) * (np.ptp(expected) > 0)


@kernel
def moments_of(predicted: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """From comparisons × samples to each one's n, Σa, Σb, Σa², Σb² and Σab, which add up over splits."""
    moments = np.zeros((len(predicted), N_MOMENTS))
    for row in range(len(predicted)):
        for sample in range(predicted.shape[1]):
            a, b = predicted[row, sample], observed[row, sample]
            for place, term in enumerate((0 * a + 1, a, b, a * a, b * b, a * b)):
                moments[row, place] += term
    return moments


def accuracy_of(moments: np.ndarray) -> Accuracy:
    """From proteins × splits × comparisons × moments, which are NaN where nothing was fitted."""
    each, together = _scores(moments), _scores(np.nansum(moments, axis=1))
    n_fitted, n_scored = (np.count_nonzero(~np.isnan(it), axis=1) for it in (moments[..., 0], each[0]))
    pooled = 2 * n_scored < n_fitted
    pearson, r2 = np.where(pooled, together, np.nansum(each, axis=2) / np.where(n_scored > 0, n_scored, np.nan))
    return Accuracy(pearson, r2, np.where(pooled, n_fitted, n_scored), pooled)


def _scores(moments: np.ndarray) -> np.ndarray:
    n, a, b, aa, bb, ab = np.moveaxis(moments, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread_a, spread_b = aa - a * a / n, bb - b * b / n
        pearson = np.where(spread_a > 1e-12 * aa, (ab - a * b / n) / np.sqrt(spread_a * spread_b), 0)
        r2 = 1 - (aa - 2 * ab + bb) / spread_b
    return np.where((n >= MIN_TEST) & (spread_b > 1e-12 * bb), [pearson, r2], np.nan)
