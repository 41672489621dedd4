"""Whether an accuracy or a selection frequency is more than chance, and how wide a prediction interval must be."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from fscre.core.settings import INTERVAL_LEVELS


def chance_pvalue(mean_pearson: float, n_test: float, n_splits: int, n_samples: float) -> float:
    """One-sided p-value of a mean held-out correlation, for a protein unrelated to RNA.

    Splits are not independent, so more of them cannot remove the cohort's chance correlations. A pair of samples
    enters as (train, test) in some splits and as (test, train) in others, which leaves a variance of at most 2/n; the
    choice of test rows adds the rest.
    """
    variance = (1 - 1 / n_splits) * 2 / n_samples + 1 / (n_splits * max(n_test - 1, 1))
    return float(np.maximum(ndtr(-mean_pearson / np.sqrt(variance)), 1e-300))


def design_effect(y: np.ndarray, groups: np.ndarray) -> float:
    """How many samples are worth one independent sample (Kish), if predictions were alike within each group too."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    n, k = len(y), len(sizes)
    if k in (1, n):
        return float(n / k)
    means, usual_size = np.bincount(group, y) / sizes, sizes @ sizes / n
    between, within = sizes @ np.square(means - y.mean()) / (k - 1), np.square(y - means[group]).sum() / (n - k)
    shared = max(between - within, 0) * (k - 1) / (n - usual_size)
    return float(1 + (usual_size - 1) * shared / max(shared + within, 1e-300))


def permutation_qvalues(counts: np.ndarray, null_counts: np.ndarray, n_permutations: int) -> np.ndarray:
    """For genes selected `counts` times, the least false discovery rate of any cut-off that includes them.

    `null_counts` pools the genes' counts over all permutations. The rate at a cut-off is the number of genes that
    pass it per shuffle over the number that really pass. One gene is added to the shuffles' total, since a few shuffles
    cannot show that chance never gets that far.
    """
    cutoffs, level = np.unique(counts, return_inverse=True)
    n_real = len(counts) - np.searchsorted(np.sort(counts), cutoffs)
    n_null = len(null_counts) - np.searchsorted(np.sort(null_counts), cutoffs)
    rate = (n_null + 1) / n_permutations / n_real
    return np.minimum.accumulate(rate).clip(max=1)[level]


def interval_half_widths(errors: np.ndarray) -> np.ndarray:
    """For each of `INTERVAL_LEVELS`, the conformal quantile of held-out absolute errors; NaN with too few."""
    ordered = np.append(np.sort(errors), np.nan)
    rank = np.ceil(np.array(INTERVAL_LEVELS) * (len(errors) + 1) - 1e-9).astype(int)
    return ordered[rank - 1]
