"""Eight small weighted least-squares problems at once.

A `design` holds the k regressors (intercept included) and then the response, each over n rows. Its shape is
(k + 1, n) if the lanes share it and differ only in weights, or (k + 1, n, WIDTH) if each has its own.
"""

from __future__ import annotations

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.lanes import load, splat, store, where

# A regressor whose variation is explained up to this share by the earlier ones gets the coefficient 0.
# Unlike a ridge on the diagonal, this does not depend on units.
_COLLINEAR = 1e-11


@kernel
def fit_weighted(design: np.ndarray, weights: np.ndarray, gram: np.ndarray, coef: np.ndarray) -> None:
    """Write the coefficients to `coef` (k × WIDTH); `gram` is scratch space of (k + 1)² × WIDTH."""
    cross_products(design, weights, gram)
    solve_normal_equations(gram, len(design), coef)


@kernel
def cross_products(design: np.ndarray, weights: np.ndarray, gram: np.ndarray) -> None:
    """Write the lower triangle of the weighted cross-products to `gram`, less the response's sum of squares."""
    size, n_rows = design.shape[0], design.shape[1]
    # Up to six entries of a row at a time: enough independent sums to keep the multipliers busy, and few enough to
    # stay in the registers of AVX2.
    for a in range(size):
        end = min(a + 1, size - 1)
        stride = -(-end // -(-end // 6))
        for b in range(0, end, stride):
            width = min(stride, end - b)
            s0 = s1 = s2 = s3 = s4 = s5 = splat(0.0)
            for row in range(n_rows):
                u = load(weights, row) * load(design, (a, row))
                s0 += u * load(design, (b, row))
                s1 += u * load(design, (b + 1, row))
                if width <= 2:
                    continue
                s2 += u * load(design, (b + 2, row))
                if width == 3:
                    continue
                s3 += u * load(design, (b + 3, row))
                if width == 4:
                    continue
                s4 += u * load(design, (b + 4, row))
                if width == 5:
                    continue
                s5 += u * load(design, (b + 5, row))
            sums = (s0, s1, s2, s3, s4, s5)
            for column in range(width):
                store(gram, a * size + b + column, sums[column])


@kernel
def solve_normal_equations(gram: np.ndarray, size: int, coef: np.ndarray) -> None:
    """Solve by LDLᵀ, given the lower triangle of the design's cross-products, which is overwritten."""
    # The response is the last row, so factorising also does the forward substitution.
    # The upper triangle receives Lᵀ, and the lower one L·D.
    for column in range(size - 1):
        original = load(gram, column * size + column)
        for row in range(column, size):
            value = load(gram, row * size + column)
            for earlier in range(column):
                value -= load(gram, row * size + earlier) * load(gram, earlier * size + column)
            store(gram, row * size + column, value)
        pivot = load(gram, column * size + column)
        inverse = where(pivot > _COLLINEAR * original, 1.0 / pivot, 0.0)
        for row in range(column + 1, size):
            store(gram, column * size + row, load(gram, row * size + column) * inverse)
    for column in range(size - 2, -1, -1):
        value = load(gram, column * size + size - 1)
        for later in range(column + 1, size - 1):
            value -= load(gram, column * size + later) * load(coef, later)
        store(coef, column, value)


@kernel
def compute_residuals(design: np.ndarray, coef: np.ndarray, residuals: np.ndarray) -> None:
    response, last = design.shape[0] - 1, design.shape[1] - 1
    # Four rows at a time, so that no subtraction waits for the one before; past the end, the last row repeats.
    for i in range(0, last + 1, 4):
        j, k, m = min(i + 1, last), min(i + 2, last), min(i + 3, last)
        a, b = load(design, (response, i)), load(design, (response, j))
        c, d = load(design, (response, k)), load(design, (response, m))
        for regressor in range(response):
            slope = load(coef, regressor)
            a, b = a - slope * load(design, (regressor, i)), b - slope * load(design, (regressor, j))
            c, d = c - slope * load(design, (regressor, k)), d - slope * load(design, (regressor, m))
        store(residuals, i, a)
        store(residuals, j, b)
        store(residuals, k, c)
        store(residuals, m, d)
