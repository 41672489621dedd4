"""Centres and spreads of single variables.

An array called `columns` is the transposed data: one variable in each row, with NaN for a missing value.
"""

from __future__ import annotations

import numpy as np

from fscre.numeric.jit import kernel

MAD_TO_SD = 1.482602218505602  # turns the median absolute deviation of normal data into their sd
ROUNDED_MAD_TO_SD = 1.4826  # the same as R's `mad` rounds it, which matters where results must agree with R


def as_columns(X: np.ndarray) -> np.ndarray:
    """Copy samples × variables into the kernels' layout: variables × samples, float64 and C-contiguous."""
    return np.array(X.T, dtype=np.float64, order="C")


def reciprocal(spread: np.ndarray) -> np.ndarray:
    """Return 1/spread, and 0 where the spread is 0."""
    return 1 / np.where(spread > 0, spread, np.inf)


def unit_length(columns: np.ndarray) -> np.ndarray:
    """Centre and scale each variable, in place, so that dot products are Pearson correlations."""
    columns -= columns[:, :1].copy()  # leaves a constant exactly 0, where rounding in its mean would not
    columns -= columns.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("ij,ij->i", columns, columns))
    columns *= reciprocal(lengths)[:, None]
    return columns


def mad(values: np.ndarray) -> float:
    """Estimate the sd from the median absolute deviation, or return the sd itself where most values are equal."""
    deviations = np.abs(values - _median(values))
    robust_sd = ROUNDED_MAD_TO_SD * _median(deviations)
    if robust_sd != 0:
        return robust_sd
    return float(np.std(values, ddof=1)) if np.ptp(values) > 0 else 0.0


def _median(values: np.ndarray) -> float:
    ordered = np.sort(values)  # on a few dozen values, this takes a tenth of the time of np.median
    lower = ordered[(len(values) - 1) // 2]
    upper = ordered[len(values) // 2]
    return float(lower + upper) / 2


@kernel
def count_present(ordered: np.ndarray) -> int:
    """Count the sorted values that are not missing. Sorting has put the missing ones last."""
    count = len(ordered)
    while count > 0 and np.isnan(ordered[count - 1]):
        count -= 1
    return count


@kernel
def median_of_sorted(ordered: np.ndarray, count: int) -> float:
    """Return the median of the first `count` sorted values."""
    return 0.5 * (ordered[(count - 1) // 2] + ordered[count // 2])


@kernel
def nearest_distance(ordered: np.ndarray, count: int, centre: float, n_within: int) -> float:
    """Return the distance from `centre` within which `n_within` of the first `count` sorted values lie."""
    distance = np.inf
    for first in range(count - n_within + 1):
        to_first = abs(ordered[first] - centre)
        to_last = abs(ordered[first + n_within - 1] - centre)
        distance = min(distance, max(to_first, to_last))
    return distance
