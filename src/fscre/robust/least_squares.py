"""Eight small weighted least-squares problems at once.

A `design` holds the k regressors (intercept included) and then the response, each over n rows. Its shape is
(k + 1, n) if the lanes share it and differ only in weights, or (k + 1, n, WIDTH) if each has its own.
"""

from __future__ import annotations

import numpy as np

from fscre.robust.jit import kernel
from fscre.robust.lanes import load, splat, store, where

# A regressor whose variation is explained up to this share by the earlier ones gets the coefficient 0.
# Unlike a ridge on the diagonal, this does not depend on units.
_COLLINEAR = 1e-11


@kernel
def fit_weighted(design: np.ndarray, weights: np.ndarray, gram: np.ndarray, coef: np.ndarray) -> None:
    """Write the coefficients to `coef` (k × WIDTH); `gram` is scratch space of (k + 1)² × WIDTH."""
    size, n_rows = design.shape[0], design.shape[1]
    last = size - 1
    # Two rows by four columns of the triangle at a time: eight independent sums keep the multipliers busy.
    for a0 in range(0, size, 2):
        a1 = min(a0 + 1, last)
        for b0 in range(0, a1 + 1, 4):
            b1, b2, b3 = min(b0 + 1, last), min(b0 + 2, last), min(b0 + 3, last)
            s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = splat(0.0)
            for row in range(n_rows):
                u, v = load(weights, row) * load(design, (a0, row)), load(weights, row) * load(design, (a1, row))
                x0, x1 = load(design, (b0, row)), load(design, (b1, row))
                x2, x3 = load(design, (b2, row)), load(design, (b3, row))
                s00, s01, s02, s03 = s00 + u * x0, s01 + u * x1, s02 + u * x2, s03 + u * x3
                s10, s11, s12, s13 = s10 + v * x0, s11 + v * x1, s12 + v * x2, s13 + v * x3
            store(gram, a0 * size + b0, s00)
            store(gram, a0 * size + b1, s01)
            store(gram, a0 * size + b2, s02)
            store(gram, a0 * size + b3, s03)
            store(gram, a1 * size + b0, s10)
            store(gram, a1 * size + b1, s11)
            store(gram, a1 * size + b2, s12)
            store(gram, a1 * size + b3, s13)
    solve_normal_equations(gram, size, coef)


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
    response = design.shape[0] - 1
    for row in range(design.shape[1]):
        value = load(design, (response, row))
        for regressor in range(response):
            value -= load(coef, regressor) * load(design, (regressor, row))
        store(residuals, row, value)
