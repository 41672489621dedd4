"""Sums and solves on the few values of one protein, where a call to NumPy costs ten times the work."""

from __future__ import annotations

import math

import numpy as np

from fscre.numeric.jit import kernel


@kernel
def mean_sd(x: np.ndarray) -> tuple[float, float]:
    """The sd divides by the number of values, and is exactly 0 for a constant."""
    first, total, squares = x[0], 0.0, 0.0
    for value in x:
        total += value - first
    shift = total / len(x)
    for value in x:
        squares += (value - first - shift) ** 2
    return first + shift, math.sqrt(squares / len(x))


@kernel
def correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Pearson's, or 0 where either is constant."""
    (mean_a, sd_a), (mean_b, sd_b), cross = mean_sd(a), mean_sd(b), 0.0
    for i in range(len(a)):
        cross += (a[i] - mean_a) * (b[i] - mean_b)
    return cross / len(a) / (sd_a * sd_b) if sd_a > 0 and sd_b > 0 else 0.0


@kernel
def solve_ridge(gram: np.ndarray, cross: np.ndarray, ridge: float) -> np.ndarray:
    """(gram + ridge·I)⁻¹·cross, by Cholesky's method."""
    size = len(cross)
    factor, coef = np.empty((size, size)), np.empty(size)
    for a in range(size):
        for b in range(a + 1):
            value = gram[a, b] + (ridge if a == b else 0.0)
            for earlier in range(b):
                value -= factor[a, earlier] * factor[b, earlier]
            factor[a, b] = math.sqrt(max(value, ridge)) if a == b else value / factor[b, b]
        value = cross[a]
        for earlier in range(a):
            value -= factor[a, earlier] * coef[earlier]
        coef[a] = value / factor[a, a]
    for a in range(size - 1, -1, -1):
        coef[a] /= factor[a, a]
        for earlier in range(a):
            coef[earlier] -= factor[a, earlier] * coef[a]
    return coef
