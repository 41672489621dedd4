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
# This many independent sums keep the multipliers busy, and are few enough to stay in the registers of AVX2.
_SUMS_AT_ONCE = 6


@kernel
def fit_weighted(design: np.ndarray, weights: np.ndarray, gram: np.ndarray, coef: np.ndarray) -> None:
    """Write the coefficients to `coef` (k × WIDTH); `gram` is scratch space of (k + 1)² × WIDTH."""
    cross_products(design, weights, gram)
    solve_normal_equations(gram, len(design), coef)


@kernel
def cross_products(design: np.ndarray, weights: np.ndarray, gram: np.ndarray) -> None:
    """Write the lower triangle of the weighted cross-products to `gram`, less the response's sum of squares."""
    size, n_rows = design.shape[0], design.shape[1]
    for a in range(size):
        end = min(a + 1, size - 1)
        n_passes = (end + _SUMS_AT_ONCE - 1) // _SUMS_AT_ONCE
        stride = (end + n_passes - 1) // n_passes
        for b in range(0, end, stride):
            width = min(stride, end - b)
            # Each pass over the rows sums the products of variable a with `width` variables from b on.
            s0 = s1 = s2 = s3 = s4 = s5 = splat(0.0)
            for row in range(n_rows):
                weighted = load(weights, row) * load(design, (a, row))
                s0 += weighted * load(design, (b, row))
                s1 += weighted * load(design, (b + 1, row))
                if width <= 2:
                    continue
                s2 += weighted * load(design, (b + 2, row))
                if width == 3:
                    continue
                s3 += weighted * load(design, (b + 3, row))
                if width == 4:
                    continue
                s4 += weighted * load(design, (b + 4, row))
                if width == 5:
                    continue
                s5 += weighted * load(design, (b + 5, row))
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
    """Write the response less its fit under each lane's `coef` to `residuals` (n × WIDTH)."""
    response = design.shape[0] - 1
    last = design.shape[1] - 1
    # Four rows go at a time, so that no subtraction waits for the one before. Past the end, the last row repeats.
    for row0 in range(0, last + 1, 4):
        row1 = min(row0 + 1, last)
        row2 = min(row0 + 2, last)
        row3 = min(row0 + 3, last)
        left0 = load(design, (response, row0))
        left1 = load(design, (response, row1))
        left2 = load(design, (response, row2))
        left3 = load(design, (response, row3))
        for regressor in range(response):
            slope = load(coef, regressor)
            left0 -= slope * load(design, (regressor, row0))
            left1 -= slope * load(design, (regressor, row1))
            left2 -= slope * load(design, (regressor, row2))
            left3 -= slope * load(design, (regressor, row3))
        store(residuals, row0, left0)
        store(residuals, row1, left1)
        store(residuals, row2, left2)
        store(residuals, row3, left3)
