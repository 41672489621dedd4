"""A location, scale and limits for variables with ties or a second mode, where a half-sample scale collapses."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.scales import count_present, median_of_sorted, nearest_distance

REACH = 4.0  # a limit lies this many sd from the mean of the values within the limits
_CORE_SHARE = 0.75  # the limits start from this share of the values, so a quarter of them may be outliers
# In logged counts a gap always parts 0 from 1. Zeros that are this common are therefore counts, and not outliers.
_COMMON_ZERO_SHARE = 0.05
_FEWEST_COMMON_ZEROS = 3


class Limits(NamedTuple):
    """The mean and sd of each variable's values between `low` and `high`. The sd is 0 only for a constant."""

    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray


def find_limits(columns: np.ndarray) -> Limits:
    """Start from the values nearest the median, and take in all within reach until no more come.

    A long tail or a nearby second mode is taken in step by step. Only values beyond a gap stay outside.
    """
    ordered = np.sort(columns, axis=1).astype(np.float64, copy=False)
    limits = Limits(*np.zeros((len(Limits._fields), len(columns))))
    _grow_limits(ordered, *limits)
    return limits


@kernel
def _grow_limits(ordered: np.ndarray, means: np.ndarray, sds: np.ndarray, lows: np.ndarray, highs: np.ndarray) -> None:
    """Write the limits of each sorted variable. Until they are written, all are measured from its median."""
    for variable in range(len(ordered)):
        x = ordered[variable]
        count = count_present(x)
        if count == 0:
            continue
        median = median_of_sorted(x, count)
        low, high = _starting_limits(x, count, median)

        first = end = count // 2  # x[first:end] has been taken in
        mean = sd = total = squares = 0.0
        while True:
            n_before = end - first
            while first > 0 and x[first - 1] - median >= low:
                first -= 1
                total += x[first] - median
                squares += (x[first] - median) ** 2
            while end < count and x[end] - median <= high:
                total += x[end] - median
                squares += (x[end] - median) ** 2
                end += 1
            n_within = end - first
            if n_within == n_before:
                break
            mean = total / n_within
            variation = max(squares - total * mean, 0.0)
            sd = math.sqrt(variation / max(n_within - 1, 1))
            low, high = mean - REACH * sd, mean + REACH * sd

        means[variable] = median + mean
        sds[variable] = sd
        lows[variable] = min(median + low, x[first])
        highs[variable] = max(median + high, x[end - 1])


@kernel
def _starting_limits(x: np.ndarray, count: int, median: float) -> tuple[float, float]:
    """Return limits around the core of the sorted values, measured from their median."""
    n_ties = n_zeros = 0
    for i in range(count):
        n_ties += x[i] == median
        n_zeros += x[i] == 0
    core_radius = nearest_distance(x, count, median, int(_CORE_SHARE * count) + 1)

    # In a mostly-zero gene the core is all zeros, so the start also reaches twice as far as the nearest quarter of
    # the other values.
    n_nearest = min(n_ties + (count - n_ties) // 4 + 1, count)
    radius = max(core_radius, 2.0 * nearest_distance(x, count, median, n_nearest))

    if n_zeros >= max(_COMMON_ZERO_SHARE * count, _FEWEST_COMMON_ZEROS):
        return min(-radius, -median), radius
    return -radius, radius
