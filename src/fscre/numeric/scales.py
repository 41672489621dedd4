"""Location, scale and wrapping of single columns (Raymaekers and Rousseeuw 2021).

Throughout `robust` and `ensemble`, an array called `columns` is the transposed data: one variable per row,
float64 and C-contiguous, with NaN for missing.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from fscre.numeric.jit import kernel

CUTOFF = 2.5758293035489004  # √χ²(0.99)
MAD_TO_SD = 1.482602218505602
_KEEP_CUTOFF = 2.241402727604947  # √χ²(0.975)
_A, _B, _K = 0.7532528, 0.8430849, 4.1517212
_PSI_HEIGHT = math.sqrt(_A * (_K - 1))
_PSI_RATE = 0.5 * math.sqrt((_K - 1) * _B**2 / _A)
# Small-sample corrections of the raw and of the reweighted scale, from three values up.
_RAW_CORRECTION = (4.252, 1.970, 2.217, 1.648, 1.767, 1.482, 1.555)
_REWEIGHTED_CORRECTION = (1.475, 1.223, 1.253, 1.180, 1.181, 1.140, 1.143, 1.105, 1.114, 1.098, 1.103, 1.094, 1.093)


def as_columns(X: np.ndarray) -> np.ndarray:
    """A fresh copy of samples × variables `X` in the kernels' layout."""
    return np.array(X.T, dtype=np.float64, order="C")


def location_scale(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reweighted univariate MCD scale and one-step location of each variable.

    With fewer than three values, or about half of them equal, the scale is 0 and the location is the median.
    """
    location, scale = np.empty((2, len(columns)))
    _location_scale(np.sort(columns, axis=1), _consistency_factors(columns.shape[1]), location, scale)
    return location, scale


def standardize(columns: np.ndarray, location: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """(x − location)/scale, and 0 where the scale is 0. Missing stays missing."""
    z = columns - location[:, None]
    z *= reciprocal(scale)[:, None]
    return z


def reciprocal(spread: np.ndarray) -> np.ndarray:
    """1/spread, and 0 where the spread is 0."""
    return 1 / np.where(spread > 0, spread, np.inf)


def wrap(columns: np.ndarray, location: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Each variable with its tails folded back to the centre, keeping its location and scale."""
    folded = folded_scores(columns, location, scale)
    present = ~np.isnan(columns)
    count = present.sum(axis=1, keepdims=True)
    centred = (folded - folded.sum(axis=1, keepdims=True) / np.maximum(count, 1)) * present
    sd = np.sqrt((centred**2).sum(axis=1, keepdims=True) / np.maximum(count - 1, 1))
    return location[:, None] + scale[:, None] * centred * reciprocal(sd)


def unit_length(columns: np.ndarray) -> np.ndarray:
    """Centre and scale each variable, in place, so that dot products are Pearson correlations."""
    columns -= columns[:, :1].copy()  # leaves a constant exactly 0, where rounding in its mean would not
    columns -= columns.mean(axis=1, keepdims=True)
    columns *= reciprocal(np.sqrt(np.einsum("ij,ij->i", columns, columns)))[:, None]
    return columns


def mad(values: np.ndarray) -> float:
    """Median absolute deviation as an estimate of the sd, or the sd itself where most values are equal."""
    deviation = 1.4826 * _median(np.abs(values - _median(values)))
    return deviation or (float(np.std(values, ddof=1)) if np.ptp(values) > 0 else 0.0)


def _median(values: np.ndarray) -> float:
    ordered = np.sort(values)  # on a few dozen values, a tenth of the time of np.median
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def folded_scores(columns: np.ndarray, location: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The wrapping function ψ of the standardised values, with 0 for missing ones."""
    z = np.ascontiguousarray(standardize(columns, location, scale))
    _fold(z.reshape(-1))
    return z


@kernel
def _fold(z: np.ndarray) -> None:
    for i in range(len(z)):
        z[i] = _psi(z[i])


@kernel
def _psi(z: float) -> float:
    size = abs(z)
    if size <= 1.5:
        return z
    if size <= 4.0:
        growth = math.exp(2.0 * _PSI_RATE * (4.0 - size))  # tanh through exp takes a third of the time
        return math.copysign(_PSI_HEIGHT * (growth - 1.0) / (growth + 1.0), z)
    return 0.0


@lru_cache(maxsize=64)
def _consistency_factors(n_rows: int) -> np.ndarray:
    """For each count of values: the cut-off in units of the half-sample radius, and the final scale's factor."""
    count = np.maximum(np.arange(max(n_rows + 1, 16)), 4)
    raw = count / (count - np.where(count % 2, 3.4, 3.0))
    raw[3:10] = _RAW_CORRECTION
    reweighted = count / (count - 1.4)
    reweighted[3:16] = _REWEIGHTED_CORRECTION
    count[3] = 3
    half_quantile = ndtri(0.5 + 0.5 * np.ceil(count / 2) / count)
    return np.column_stack([_KEEP_CUTOFF * raw / half_quantile, 1.0835 * reweighted])


@kernel
def _location_scale(ordered: np.ndarray, factors: np.ndarray, location: np.ndarray, scale: np.ndarray) -> None:
    sums, squares = np.zeros(ordered.shape[1] + 1), np.zeros(ordered.shape[1] + 1)
    for variable in range(len(ordered)):
        x = ordered[variable]
        count = len(x)
        while count > 0 and math.isnan(x[count - 1]):
            count -= 1
        median = 0.5 * (x[(count - 1) // 2] + x[count // 2]) if count else 0.0
        location[variable], scale[variable] = median, 0.0
        if count < 3:
            continue
        for i in range(count):
            x[i] -= median
        centre, radius = _tightest_half(x, count, sums, squares)

        kept, total, total_square = 0, 0.0, 0.0
        for i in range(count):
            deviation = x[i] - centre
            if abs(deviation) <= radius * factors[count, 0]:
                kept, total, total_square = kept + 1, total + deviation, total_square + deviation**2
        spread = factors[count, 1] * math.sqrt(max(total_square - total**2 / kept, 0.0) / (kept - 1))
        if not spread > 1e-13 * abs(median):  # what is left is rounding
            continue
        centre += total / kept

        weight, shift = 0.0, 0.0
        for i in range(count):
            z = (x[i] - centre) / spread
            folded = _psi(z)
            weight += 1.0 if abs(z) <= 1.5 else folded / z
            shift += folded
        location[variable], scale[variable] = median + centre + spread * shift / weight, spread


@kernel
def _tightest_half(x: np.ndarray, count: int, sums: np.ndarray, squares: np.ndarray) -> tuple[float, float]:
    """Mean of the half of sorted `x` with the least variance, and the distance from it that covers a half."""
    half = (count + 1) // 2
    # Running sums grow outwards from the middle, so that a gross outlier cannot swamp the windows that lack it.
    middle = count // 2
    sums[middle] = squares[middle] = total = total_square = 0.0
    for i in range(middle, count):
        total, total_square = total + x[i], total_square + x[i] ** 2
        sums[i + 1], squares[i + 1] = total, total_square
    total = total_square = 0.0
    for i in range(middle - 1, -1, -1):
        total, total_square = total - x[i], total_square - x[i] ** 2
        sums[i], squares[i] = total, total_square

    least = np.inf
    for i in range(count - half + 1):
        least = min(least, squares[i + half] - squares[i] - (sums[i + half] - sums[i]) ** 2 / half)
    ties, total = 0, 0.0
    for i in range(count - half + 1):
        window_sum = sums[i + half] - sums[i]
        window_squares = squares[i + half] - squares[i]
        if window_squares - window_sum**2 / half <= least + 1e-9 * abs(least) + 1e-15 * window_squares:
            ties, total = ties + 1, total + window_sum / half
    centre = total / ties

    radius = np.inf
    for i in range(count - half + 1):
        radius = min(radius, max(abs(x[i] - centre), abs(x[i + half - 1] - centre)))
    return centre, radius
