"""Sums and solves on the few values of one protein, where a call to NumPy costs ten times the work."""

from __future__ import annotations

import math

import numpy as np

from fscre.numeric.jit import kernel


@kernel
def mean_sd(x: np.ndarray) -> tuple[float, float]:
    """Return the mean and the sd, which divides by the number of values and is exactly 0 for a constant."""
    first = x[0]
    total = 0.0
    for value in x:
        total += value - first
    shift = total / len(x)

    squares = 0.0
    for value in x:
        squares += (value - first - shift) ** 2
    return first + shift, math.sqrt(squares / len(x))


@kernel
def correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Return Pearson's correlation, or 0 where either variable is constant."""
    mean_a, sd_a = mean_sd(a)
    mean_b, sd_b = mean_sd(b)
    cross = 0.0
    for i in range(len(a)):
        cross += (a[i] - mean_a) * (b[i] - mean_b)
    if sd_a > 0 and sd_b > 0:
        return cross / len(a) / (sd_a * sd_b)
    return 0.0


@kernel
def solve_ridge(gram: np.ndarray, cross: np.ndarray, ridge: float) -> np.ndarray:
    """Return (gram + ridge·I)⁻¹·cross, by Cholesky's method."""
    size = len(cross)
    factor = np.empty((size, size))
    coef = np.empty(size)

    # Each row of the factor is followed at once by its step of the forward substitution.
    for row in range(size):
        for column in range(row + 1):
            value = gram[row, column] + (ridge if row == column else 0.0)
            for earlier in range(column):
                value -= factor[row, earlier] * factor[column, earlier]
            if row == column:
                factor[row, column] = math.sqrt(max(value, ridge))
            else:
                factor[row, column] = value / factor[column, column]
        value = cross[row]
        for earlier in range(row):
            value -= factor[row, earlier] * coef[earlier]
        coef[row] = value / factor[row, row]

    for row in range(size - 1, -1, -1):
        coef[row] /= factor[row, row]
        for earlier in range(row):
            coef[earlier] -= factor[row, earlier] * coef[row]
    return coef
