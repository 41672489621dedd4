"""Whether an accuracy or a selection frequency is more than chance, and how wide a prediction interval must be."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from fscre.core.settings import INTERVAL_LEVELS

# The columns that hold the results of `interval_half_widths`.
HALF_WIDTHS = [f"half_width_{round(100 * level)}" for level in INTERVAL_LEVELS]

_TINY = 1e-300  # stands in for 0 where a logarithm or a division follows
_ROUNDING = 1e-9  # keeps a rank that is a whole number from being rounded up to the next


def chance_pvalue(mean_pearson: float, n_test: float, n_splits: int, n_samples: float) -> float:
    """Return the one-sided p-value of a mean held-out correlation, for a protein unrelated to RNA.

    The mean over J splits of n samples is taken as normal around 0, with

        variance = (1 − 1/J) · 2/n + 1 / (J · (n_test − 1)).

    Splits are not independent, so more of them cannot remove the cohort's chance correlations. A pair of samples
    enters as (train, test) in some splits and as (test, train) in others, which leaves a variance of at most 2/n. The
    choice of test rows adds the rest.
    """
    cohort_variance = (1 - 1 / n_splits) * 2 / n_samples
    test_row_variance = 1 / (n_splits * max(n_test - 1, 1))
    z = mean_pearson / np.sqrt(cohort_variance + test_row_variance)
    return float(np.maximum(ndtr(-z), _TINY))


def design_effect(y: np.ndarray, groups: np.ndarray) -> float:
    """Return how many samples are worth one independent sample, if predictions were alike within each group too.

    This is Kish's 1 + (m − 1) · ρ, where m is the size of the average sample's group, and ρ is the share of the
    variance of `y` that lies between groups, from a one-way analysis of variance.
    """
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    n_samples = len(y)
    n_groups = len(sizes)
    if n_groups in (1, n_samples):
        return float(n_samples / n_groups)

    means = np.bincount(group, y) / sizes
    mean_square_between = sizes @ np.square(means - y.mean()) / (n_groups - 1)
    mean_square_within = np.square(y - means[group]).sum() / (n_samples - n_groups)

    usual_size = sizes @ sizes / n_samples
    excess = max(mean_square_between - mean_square_within, 0)
    group_variance = excess * (n_groups - 1) / (n_samples - usual_size)
    total_variance = max(group_variance + mean_square_within, _TINY)
    return float(1 + (usual_size - 1) * group_variance / total_variance)


def permutation_qvalues(counts: np.ndarray, null_counts: np.ndarray, n_permutations: int) -> np.ndarray:
    """Return, for genes selected `counts` times, the least false discovery rate of any cut-off that includes them.

    `null_counts` pools the genes' counts over all permutations. The rate at a cut-off is

        (1 + shuffled genes that reach it) / (permutations · real genes that reach it).

    The 1 is added because a few shuffles cannot show that chance never gets that far.
    """
    cutoffs, cutoff_of_gene = np.unique(counts, return_inverse=True)
    n_real = _n_reaching(counts, cutoffs)
    n_null = _n_reaching(null_counts, cutoffs)
    rate = (n_null + 1) / n_permutations / n_real
    qvalues = np.minimum.accumulate(rate).clip(max=1)
    return qvalues[cutoff_of_gene]


def _n_reaching(counts: np.ndarray, cutoffs: np.ndarray) -> np.ndarray:
    return len(counts) - np.searchsorted(np.sort(counts), cutoffs)


def interval_half_widths(errors: np.ndarray) -> np.ndarray:
    """Return the conformal quantile of held-out absolute errors at each of `INTERVAL_LEVELS`.

    Of n errors, that is the ⌈level · (n + 1)⌉-th smallest. It is NaN where there are too few errors for a level.
    """
    ordered = np.append(np.sort(errors), np.nan)
    positions = np.array(INTERVAL_LEVELS) * (len(errors) + 1)
    ranks = np.ceil(positions - _ROUNDING).astype(int)
    return ordered[ranks - 1]
