"""The robust location and scale of single variables, and wrapping (Raymaekers and Rousseeuw 2021).

Wrapping passes standardised values z through a function that folds outliers back towards the centre:

    ψ(z) = z                               for |z| ≤ 1.5
           sign(z)·d₁·tanh(d₂·(4 − |z|))   for 1.5 < |z| ≤ 4
           0                               for |z| > 4

The Pearson correlation of wrapped variables is then a robust correlation.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from fscre.numeric.jit import kernel
from fscre.numeric.scales import count_present, median_of_sorted, nearest_distance, reciprocal

# The constants of ψ, as its authors give them.
_FOLD_START = 1.5
_FOLD_END = 4.0
_A, _B, _K = 0.7532528, 0.8430849, 4.1517212
_PSI_HEIGHT = math.sqrt(_A * (_K - 1))  # d₁
_PSI_RATE = 0.5 * math.sqrt((_K - 1) * _B**2 / _A)  # d₂

# The constants of the reweighted minimum covariance determinant (MCD) estimator.
_FEWEST_VALUES = 3
_KEEP_CUTOFF = 2.241402727604947  # √χ²(0.975): the reweighting keeps the values within this many raw sd
_TRUNCATION_CORRECTION = 1.0835  # makes up for the tails that the reweighting cuts off
# These correct the raw and the reweighted scale of three values, of four, and so on. Formulas take over after them.
_RAW_CORRECTION = (4.252, 1.970, 2.217, 1.648, 1.767, 1.482, 1.555)
_REWEIGHTED_CORRECTION = (1.475, 1.223, 1.253, 1.180, 1.181, 1.140, 1.143, 1.105, 1.114, 1.098, 1.103, 1.094, 1.093)

_TIED_WINDOWS = 1e-9  # windows whose variation is within this share of the least are tied
_SUM_ROUNDING = 1e-15  # the relative rounding of a sum of squares
_ROUNDING_SCALE = 1e-13  # a scale below this share of the median is rounding, and counts as 0


class _ConsistencyFactors(NamedTuple):
    """Factors that make the scale unbiased for normal data. Each is indexed by the number of values."""

    reach: np.ndarray  # turns the radius of the tightest half into the distance within which values are kept
    scale: np.ndarray  # turns the sd of the kept values into the scale


def location_scale(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each variable's one-step location and its reweighted univariate MCD scale.

    With fewer than three values, or about half of them equal, the scale is 0 and the location is the median.
    """
    location, scale = np.empty((2, len(columns)))
    factors = _consistency_factors(columns.shape[1])
    _location_scale(np.sort(columns, axis=1), factors.reach, factors.scale, location, scale)
    return location, scale


def standardize(columns: np.ndarray, location: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return z = (x − location)/scale, which is 0 where the scale is 0. A missing value stays missing."""
    z = columns - location[:, None]
    z *= reciprocal(scale)[:, None]
    return z


def folded_scores(columns: np.ndarray, location: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Return ψ(z) of the standardised values, with 0 for missing ones."""
    z = np.ascontiguousarray(standardize(columns, location, scale))
    _fold(z.reshape(-1))
    return z


def wrap(columns: np.ndarray, location: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Fold each variable's tails back to the centre: location + scale·(u − mean(u))/sd(u), where u = ψ(z)."""
    folded = folded_scores(columns, location, scale)
    present = ~np.isnan(columns)
    count = present.sum(axis=1, keepdims=True)

    mean = folded.sum(axis=1, keepdims=True) / np.maximum(count, 1)
    centred = np.where(present, folded - mean, 0.0)
    squares = (centred**2).sum(axis=1, keepdims=True)
    sd = np.sqrt(squares / np.maximum(count - 1, 1))
    return location[:, None] + scale[:, None] * centred * reciprocal(sd)


@kernel
def _fold(z: np.ndarray) -> None:
    for i in range(len(z)):
        z[i] = _psi(z[i])


@kernel
def _psi(z: float) -> float:
    size = abs(z)
    if size <= _FOLD_START:
        return z
    if size <= _FOLD_END:
        growth = math.exp(2.0 * _PSI_RATE * (_FOLD_END - size))  # tanh through exp takes a third of the time
        return math.copysign(_PSI_HEIGHT * (growth - 1.0) / (growth + 1.0), z)
    return 0.0


@lru_cache(maxsize=64)
def _consistency_factors(n_rows: int) -> _ConsistencyFactors:
    """Tabulate the factors for every number of values up to `n_rows`."""
    raw_end = _FEWEST_VALUES + len(_RAW_CORRECTION)
    reweighted_end = _FEWEST_VALUES + len(_REWEIGHTED_CORRECTION)
    count = np.arange(max(n_rows + 1, reweighted_end)).clip(min=_FEWEST_VALUES)

    raw = np.empty(len(count))
    raw[:_FEWEST_VALUES] = np.nan
    raw[_FEWEST_VALUES:raw_end] = _RAW_CORRECTION
    larger = count[raw_end:]
    raw[raw_end:] = larger / (larger - np.where(larger % 2, 3.4, 3.0))

    reweighted = count / (count - 1.4)
    reweighted[_FEWEST_VALUES:reweighted_end] = _REWEIGHTED_CORRECTION

    normal_radius = ndtri(0.5 + 0.5 * np.ceil(count / 2) / count)
    return _ConsistencyFactors(reach=_KEEP_CUTOFF * raw / normal_radius, scale=_TRUNCATION_CORRECTION * reweighted)


@kernel
def _location_scale(
    ordered: np.ndarray, reach_factor: np.ndarray, scale_factor: np.ndarray, location: np.ndarray, scale: np.ndarray
) -> None:
    """Write the `location` and `scale` of each sorted variable. `ordered` is overwritten."""
    sums = np.zeros(ordered.shape[1] + 1)
    squares = np.zeros(ordered.shape[1] + 1)
    for variable in range(len(ordered)):
        x = ordered[variable]
        count = count_present(x)
        median = median_of_sorted(x, count) if count else 0.0
        location[variable] = median
        scale[variable] = 0.0
        if count < _FEWEST_VALUES:
            continue
        for i in range(count):
            x[i] -= median

        # The raw estimates come from the tightest half of the values.
        half = (count + 1) // 2
        _running_sums(x, count, sums, squares)
        centre = _mean_of_tightest_window(sums, squares, count, half)
        radius = nearest_distance(x, count, centre, half)

        # The reweighted ones are the mean and sd of the values within reach of it.
        n_kept = 0
        total = total_square = 0.0
        for i in range(count):
            deviation = x[i] - centre
            if abs(deviation) <= radius * reach_factor[count]:
                n_kept += 1
                total += deviation
                total_square += deviation**2
        variation = max(total_square - total**2 / n_kept, 0.0)
        spread = scale_factor[count] * math.sqrt(variation / (n_kept - 1))
        if not spread > _ROUNDING_SCALE * abs(median):
            continue
        centre += total / n_kept

        # The location is the mean of all values under the weights ψ(z)/z.
        weight = shift = 0.0
        for i in range(count):
            z = (x[i] - centre) / spread
            folded = _psi(z)
            weight += 1.0 if abs(z) <= _FOLD_START else folded / z
            shift += folded
        location[variable] = median + centre + spread * shift / weight
        scale[variable] = spread


@kernel
def _running_sums(x: np.ndarray, count: int, sums: np.ndarray, squares: np.ndarray) -> None:
    """Fill `sums` so that `sums[j] − sums[i]` is the sum of `x[i:j]`, and `squares` likewise.

    They grow outwards from the middle, so that a gross outlier cannot swamp the windows that lack it.
    """
    middle = count // 2
    sums[middle] = squares[middle] = 0.0

    total = total_square = 0.0
    for i in range(middle, count):
        total += x[i]
        total_square += x[i] ** 2
        sums[i + 1] = total
        squares[i + 1] = total_square

    total = total_square = 0.0
    for i in range(middle - 1, -1, -1):
        total -= x[i]
        total_square -= x[i] ** 2
        sums[i] = total
        squares[i] = total_square


@kernel
def _mean_of_tightest_window(sums: np.ndarray, squares: np.ndarray, count: int, width: int) -> float:
    """Return the mean of the `width` consecutive values that vary least. Tied windows give the mean of their means."""
    n_windows = count - width + 1
    least = np.inf
    for i in range(n_windows):
        window_sum = sums[i + width] - sums[i]
        window_squares = squares[i + width] - squares[i]
        least = min(least, window_squares - window_sum**2 / width)

    n_tied = 0
    total = 0.0
    for i in range(n_windows):
        window_sum = sums[i + width] - sums[i]
        window_squares = squares[i + width] - squares[i]
        variation = window_squares - window_sum**2 / width
        if variation <= least + _TIED_WINDOWS * abs(least) + _SUM_ROUNDING * window_squares:
            n_tied += 1
            total += window_sum / width
    return total / n_tied
