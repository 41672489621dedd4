"""The LARS proposer: which free predictor would a sub-model take next? Vectors have one entry for each predictor."""

from __future__ import annotations

import math

import numpy as np

from fscre.numeric.jit import kernel
from fscre.published.correlations import Correlations, column_of

_RIDGE = 1e-5
_LEAST_DENOMINATOR = 1e-10
# Steps this close are tied, so that rounding does not decide between duplicated predictors.
_TIE = 1e-12


@kernel
def equiangular(known: Correlations, members: np.ndarray, signs: np.ndarray, direction: np.ndarray) -> float:
    """Return α and write a, each predictor's correlation with the members' equiangular vector. α is 0 for none."""
    size = len(members)
    # Cholesky factor of R_SS + ridge·I, with the forward substitution of the signs carried along.
    factor, weights = np.zeros((size, size)), np.zeros(size)
    for a in range(size):
        column = column_of(known, members[a])
        for b in range(a + 1):
            value = column[members[b]] + (_RIDGE if a == b else 0.0)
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

    alpha = 1.0 / math.sqrt(total)
    for predictor in range(len(direction)):
        direction[predictor] = 0.0
    for a in range(size):
        column, weight = column_of(known, members[a]), alpha * weights[a]
        for predictor in range(len(direction)):
            direction[predictor] += weight * column[predictor]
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
    chosen, least = -1, np.inf
    steps = np.empty(len(free))
    for predictor in range(len(free)):  # vectorises, unlike the search that follows
        r, a = correlations[predictor], direction[predictor]
        steps[predictor] = min(_step(level - r, alpha - a), _step(level + r, alpha + a))
    for predictor in range(len(free)):
        if steps[predictor] < least - _TIE and free[predictor]:
            chosen, least = predictor, steps[predictor]
    from_below = _step(level + correlations[chosen], alpha + direction[chosen])
    return chosen, -1.0 if from_below <= least + _TIE else 1.0, least


@kernel
def _step(gap: float, closing: float) -> float:
    return gap / closing if (closing > _LEAST_DENOMINATOR) & (gap >= 0) else np.inf
