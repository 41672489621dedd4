"""The LARS proposer: which free predictor would a sub-model take next?

`unit_columns` are the predictors scaled so that dot products are correlations. One pass over them gives a
sub-model's whole direction, so no column of the correlation matrix is ever stored.
"""

from __future__ import annotations

import math

import numpy as np

from fscre.robust.jit import kernel

_RIDGE = 1e-5
_LEAST_DENOMINATOR = 1e-10
# Steps this close are tied, so that rounding does not decide between duplicated predictors.
_TIE = 1e-12


@kernel
def correlate(unit_columns: np.ndarray, vector: np.ndarray, out: np.ndarray) -> None:
    for predictor in range(len(unit_columns)):
        total = 0.0
        for row in range(len(vector)):
            total += unit_columns[predictor, row] * vector[row]
        out[predictor] = total


@kernel
def equiangular(unit_columns: np.ndarray, members: np.ndarray, signs: np.ndarray, direction: np.ndarray) -> float:
    """Return α and write a, each predictor's correlation with the members' equiangular vector. α is 0 for none."""
    size, n_rows = len(members), unit_columns.shape[1]
    # Cholesky factor of R_SS + ridge·I, with the forward substitution of the signs carried along.
    factor, weights = np.zeros((size, size)), np.zeros(size)
    for a in range(size):
        for b in range(a + 1):
            value = _RIDGE if a == b else 0.0
            for row in range(n_rows):
                value += unit_columns[members[a], row] * unit_columns[members[b], row]
            for earlier in range(b):
                value -= factor[a, earlier] * factor[b, earlier]
            factor[a, b] = math.sqrt(value) if a == b else value / factor[b, b]
        value = signs[a]
        for earlier in range(a):
            value -= factor[a, earlier] * weights[earlier]
        weights[a] = value / factor[a, a]
    total = 0.0
    for a in range(size - 1, -1, -1):
        for later in range(a + 1, size):
            weights[a] -= factor[later, a] * weights[later]
        weights[a] /= factor[a, a]
        total += signs[a] * weights[a]
    if not total > 0:
        return 0.0

    alpha, vector = 1.0 / math.sqrt(total), np.zeros(n_rows)
    for a in range(size):
        for row in range(n_rows):
            vector[row] += alpha * weights[a] * unit_columns[members[a], row]
    correlate(unit_columns, vector, direction)
    return alpha


@kernel
def propose_first(correlations: np.ndarray, free: np.ndarray) -> tuple[int, float, float]:
    """For an empty sub-model: the predictor (−1 for none), its sign, and a step of 0."""
    chosen, largest = -1, -1.0
    for predictor in range(len(free)):
        if free[predictor] and abs(correlations[predictor]) > largest + _TIE:
            chosen, largest = predictor, abs(correlations[predictor])
    return chosen, 1.0 if correlations[chosen] >= 0 else -1.0, 0.0


@kernel
def propose_next(
    correlations: np.ndarray, direction: np.ndarray, alpha: float, level: float, free: np.ndarray
) -> tuple[int, float, float]:
    """The free predictor that first reaches the members' correlation `level` (−1 for none), its sign, and the step."""
    chosen, sign, least = -1, 0.0, np.inf
    for predictor in range(len(free)):
        for side in (-1.0, 1.0):
            gap, closing = level - side * correlations[predictor], alpha - side * direction[predictor]
            # Compared without dividing; the first test is rarely true.
            if gap < (least - _TIE) * closing and closing > _LEAST_DENOMINATOR and gap >= 0 and free[predictor]:
                chosen, sign, least = predictor, side, gap / closing
    return chosen, sign, least
