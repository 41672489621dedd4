"""A location, scale and limits for variables with ties or a second mode, where a half-sample scale collapses."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel

REACH = 4.0  # a limit lies this many sd from the mean of the values within the limits
_CORE_SHARE = 0.75
_ZERO_SHARE = 0.05


class Limits(NamedTuple):
    """Mean and sd of each variable's values between `low` and `high`. The sd is 0 only for a constant."""

    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray


def find_limits(columns: np.ndarray) -> Limits:
    """Start from the values nearest the median, and take in all within reach until no more come.

    A long tail or a nearby second mode is taken in step by step. Only values beyond a gap stay outside.
    """
    limits = np.zeros((4, len(columns)))
    _grow_limits(np.sort(columns, axis=1).astype(np.float64, copy=False), limits)
    return Limits(*limits)


@kernel
def _grow_limits(ordered: np.ndarray, limits: np.ndarray) -> None:
    for variable in range(len(ordered)):
        x = ordered[variable]
        count = len(x)
        while count > 0 and math.isnan(x[count - 1]):
            count -= 1
        if count == 0:
            continue
        median = 0.5 * (x[(count - 1) // 2] + x[count // 2])
        n_ties = n_zeros = 0
        for i in range(count):
            n_ties, n_zeros = n_ties + (x[i] == median), n_zeros + (x[i] == 0)
        # In a mostly-zero gene the core is all zeros, so the start also covers the smaller of the other values.
        radius = max(
            _nearest_distance(x, count, median, int(_CORE_SHARE * count) + 1),
            2.0 * _nearest_distance(x, count, median, min(n_ties + (count - n_ties) // 4 + 1, count)),
        )
        low, high = -radius, radius
        if n_zeros >= max(_ZERO_SHARE * count, 3):  # in logged counts a gap always parts 0 from 1
            low = min(low, -median)
        first = end = count // 2
        mean = sd = total = squares = 0.0
        while True:
            before = end - first
            while first > 0 and x[first - 1] - median >= low:
                first -= 1
                total, squares = total + (x[first] - median), squares + (x[first] - median) ** 2
            while end < count and x[end] - median <= high:
                total, squares = total + (x[end] - median), squares + (x[end] - median) ** 2
                end += 1
            if end - first == before:
                break
            mean = total / (end - first)
            sd = math.sqrt(max(squares - total * mean, 0.0) / max(end - first - 1, 1))
            low, high = mean - REACH * sd, mean + REACH * sd
        limits[0, variable], limits[1, variable] = median + mean, sd
        limits[2, variable], limits[3, variable] = min(median + low, x[first]), max(median + high, x[end - 1])


@kernel
def _nearest_distance(x: np.ndarray, count: int, centre: float, rank: int) -> float:
    """The distance from `centre` within which `rank` of the sorted values lie."""
    distance = np.inf
    for i in range(count - rank + 1):
        distance = min(distance, max(abs(x[i] - centre), abs(x[i + rank - 1] - centre)))
    return distance
