"""Comparing held-out predictions with what was measured."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.core.settings import MIN_TEST
from fscre.numeric.jit import kernel
from fscre.numeric.small import mean_sd

# What is scored besides the models. The first three are ever larger parts of the model, each against the protein.
COMPARISONS = (
    "covariates",
    "own_transcript",
    "background",
    "partial",  # the model against the protein, both beyond what the covariates predict
    "within_groups",  # the same, with both centred within each group
)
N_MOMENTS = 6

_TINY = 1e-300  # stands in for 0 in a division
_ROUNDING = 1e-12  # of a sum of squares; a spread below this is that of a constant


class Accuracy(NamedTuple):
    """Mean scores over the splits. Each array is proteins × comparisons."""

    pearson: np.ndarray
    r2: np.ndarray
    n_scored: np.ndarray  # the number of splits behind the scores
    pooled: np.ndarray  # whether most splits were too small to score, so that their predictions were pooled


@kernel
def score(
    predicted: np.ndarray, observed: np.ndarray, weights: np.ndarray, y_train: np.ndarray
) -> tuple[float, float, float]:
    """Return Pearson's r, R², and the mean squared error in units of the training variance.

    A constant prediction has r = 0, so that failing to predict lowers an average and does not drop out of it.
    """
    errors = predicted - observed
    mean_squared_error = _mean_product(errors, errors, weights)

    _, training_sd = mean_sd(y_train)
    mspe = mean_squared_error / training_sd**2 * (1 - 1 / len(y_train))

    observed = _centred(observed, weights)
    observed_variance = _mean_product(observed, observed, weights)
    if len(observed) < MIN_TEST or observed_variance == 0:
        return np.nan, np.nan, mspe
    r2 = 1 - mean_squared_error / observed_variance

    predicted = _centred(predicted, weights)
    predicted_variance = _mean_product(predicted, predicted, weights)
    if not predicted_variance > 0:
        return 0.0, r2, mspe
    pearson = _mean_product(predicted, observed, weights) / np.sqrt(predicted_variance * observed_variance)
    return pearson, r2, mspe


@kernel
def _mean_product(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> float:
    return (weights * a * b).sum() / weights.sum()


@kernel
def _centred(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Take off the weighted mean, in a way that leaves exactly 0 of a constant."""
    shifted = values - values[0]
    return shifted - (weights * shifted).sum() / weights.sum()


def beyond(variables: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return each row of `variables` less its regression on `expected`, which is what the covariates predict.

    The rows' correlation is then a partial correlation. Subtracting `expected` itself would put its error into each
    row, and correlate them even where one is constant. That must do only where the samples are too few for a slope.
    """
    if len(expected) <= MIN_TEST + 1:
        return variables - expected

    centred = variables - variables.mean(axis=1, keepdims=True)
    is_constant = np.ptp(variables, axis=1) == 0
    centred[is_constant] = 0

    expected = expected - expected.mean()
    if np.ptp(expected) == 0:
        return centred
    sum_of_squares = max(expected @ expected, _TINY)
    return centred - np.outer(centred @ expected, expected) / sum_of_squares


@kernel
def moments_of(predicted: np.ndarray, observed: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return n, Σa, Σb, Σa², Σb² and Σab for each row a of `predicted` and the same row b of `observed`.

    Unlike scores, these add up over splits. The `weights` of the terms are scaled to add up to n.
    """
    mean_weight = weights.mean()
    moments = np.zeros((len(predicted), N_MOMENTS))
    for row in range(len(predicted)):
        for sample in range(predicted.shape[1]):
            a = predicted[row, sample]
            b = observed[row, sample]
            moments[row, 0] += 0 * a + 1  # NaN where there is no prediction, so that n is too
            for position, term in enumerate((a, b, a * a, b * b, a * b), 1):
                moments[row, position] += term * weights[sample] / mean_weight
    return moments


def accuracy_of(moments: np.ndarray) -> Accuracy:
    """Average the scores over splits. `moments` is proteins × splits × comparisons × moments, and NaN without a fit."""
    pearson_by_split, r2_by_split = _pearson_and_r2(moments)
    pooled_pearson, pooled_r2 = _pearson_and_r2(np.nansum(moments, axis=1))

    n_test = moments[..., 0]
    n_fitted = np.count_nonzero(~np.isnan(n_test), axis=1)
    n_scored = np.count_nonzero(~np.isnan(pearson_by_split), axis=1)
    is_pooled = 2 * n_scored < n_fitted

    divisor = np.where(n_scored > 0, n_scored, np.nan)
    mean_pearson = np.nansum(pearson_by_split, axis=1) / divisor
    mean_r2 = np.nansum(r2_by_split, axis=1) / divisor
    return Accuracy(
        pearson=np.where(is_pooled, pooled_pearson, mean_pearson),
        r2=np.where(is_pooled, pooled_r2, mean_r2),
        n_scored=np.where(is_pooled, n_fitted, n_scored),
        pooled=is_pooled,
    )


def _pearson_and_r2(moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Compute the r and R² of `score` from the moments along the last axis."""
    n, sum_a, sum_b, sum_aa, sum_bb, sum_ab = np.moveaxis(moments, -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread_a = sum_aa - sum_a * sum_a / n
        spread_b = sum_bb - sum_b * sum_b / n
        cross_product = sum_ab - sum_a * sum_b / n
        pearson = cross_product / np.sqrt(spread_a * spread_b)
        squared_error = sum_aa - 2 * sum_ab + sum_bb
        r2 = 1 - squared_error / spread_b

    prediction_varies = spread_a > _ROUNDING * sum_aa
    protein_varies = spread_b > _ROUNDING * sum_bb
    pearson = np.where(prediction_varies, pearson, 0)
    can_score = (n >= MIN_TEST) & protein_varies
    return np.where(can_score, pearson, np.nan), np.where(can_score, r2, np.nan)
