"""Variables as normal scores by rank, which no outlier or choice of scale can sway.

The value of rank i among n gets the score Φ⁻¹((i − ½) / n), and tied values share their mean rank.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from fscre.core.memo import remembered


def normal_scores(values: np.ndarray) -> np.ndarray:
    """Return one variable's normal scores, with mean 0 and variance 1. A missing value gets 0."""
    is_measured = ~np.isnan(values)
    _, level, counts = np.unique(values[is_measured], return_inverse=True, return_counts=True)
    scores = np.zeros(len(values))
    scores[is_measured] = standardized(level_scores(counts)[level])
    return scores


def level_scores(counts: np.ndarray) -> np.ndarray:
    """Return the score of each distinct value, from how often each occurs, in rising order of the values."""
    return ndtri((np.cumsum(counts) - counts / 2) / counts.sum())


@remembered(size=4)  # the blocks of one cohort's genes
def column_scores(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `normal_scores` of each column, and its `n_differing`, which is 0 if most values are missing."""
    from scipy.stats import rankdata

    is_missing = np.isnan(values)
    is_measured = ~is_missing
    n_measured = np.maximum(is_measured.sum(axis=0), 1)
    missing_last = np.where(is_missing, np.inf, values)
    first_rank = rankdata(missing_last, "min", axis=0)
    last_rank = rankdata(missing_last, "max", axis=0)

    quantiles = (first_rank + last_rank - 1) / (2 * n_measured)
    scores = ndtri(np.where(is_missing, 0.5, quantiles))
    scores -= scores.sum(axis=0) / n_measured
    scores[is_missing] = 0
    sd = np.sqrt(np.square(scores).sum(axis=0) / n_measured)
    scores /= np.maximum(sd, 1e-12)

    n_tied = np.where(is_measured, last_rank - first_rank + 1, 0)
    differing = (n_measured - n_tied.max(axis=0)).astype(np.int64)
    differing[2 * n_measured < len(values)] = 0
    return scores.astype(np.float32), differing


def standardized(values: np.ndarray) -> np.ndarray:
    """Return one variable with mean 0 and variance 1. A missing value gets 0, and so does all of a constant."""
    measured = values[~np.isnan(values)]
    if not len(measured) or measured.min() == measured.max():
        return np.zeros(len(values))
    return np.nan_to_num((values - measured.mean()) / measured.std())


def both_forms(values: np.ndarray) -> list[np.ndarray]:
    """Return a variable as normal scores and as measured. To adjust for it takes both.

    A protein that is linear in a skewed gene is curved in the gene's scores, and the gene's correlates would be found
    to explain that curve.
    """
    return [normal_scores(values), standardized(values)]


def n_differing(values: np.ndarray) -> int:
    """Count the values that differ from the commonest one."""
    _, counts = np.unique(values, return_counts=True)
    return int(len(values) - counts.max())
