"""The LARS proposer (Khan, Van Aelst and Zamar 2007): which free predictor would a sub-model take next?

LARS needs only correlations. For members S with signs s, and the correlation matrix R,

    w = R_SS⁻¹·s        α = 1/√(sᵀw)        a = α·R_·S·w

A step γ along the path turns each predictor's correlation with the residual, r, into r − γ·a. The members all stand at
one level c, which falls to c − γ·α. The next member is the predictor that reaches that level first, at the least of

    γ⁺ = (c − r)/(α − a)        γ⁻ = (c + r)/(α + a)
"""

from __future__ import annotations

import math

import numpy as np

from fscre.numeric.jit import kernel
from fscre.published.correlations import Correlations, column_of

NO_PREDICTOR = -1

# These two guard against collinear predictors, and have the values that the authors use.
_RIDGE = 1e-5
_LEAST_DENOMINATOR = 1e-10
# Steps this close are tied, so that rounding does not decide between duplicated predictors.
_TIE = 1e-12


@kernel
def propose_first(correlations: np.ndarray, free: np.ndarray) -> tuple[int, float, float]:
    """Return the free predictor with the largest |r| (or NO_PREDICTOR), its sign, and a step of 0."""
    chosen = NO_PREDICTOR
    largest = -1.0
    for predictor in range(len(free)):
        size = abs(correlations[predictor])
        if free[predictor] and size > largest + _TIE:
            chosen, largest = predictor, size
    sign = 1.0 if correlations[chosen] >= 0 else -1.0
    return chosen, sign, 0.0


@kernel
def propose_next(
    correlations: np.ndarray, direction: np.ndarray, alpha: float, level: float, free: np.ndarray
) -> tuple[int, float, float]:
    """Return the free predictor that first reaches the members' `level` (or NO_PREDICTOR), its sign, and the step."""
    steps = np.empty(len(free))
    for predictor in range(len(free)):  # vectorises, unlike the search that follows
        r = correlations[predictor]
        a = direction[predictor]
        steps[predictor] = min(_step(level - r, alpha - a), _step(level + r, alpha + a))

    chosen = NO_PREDICTOR
    least = np.inf
    for predictor in range(len(free)):
        if steps[predictor] < least - _TIE and free[predictor]:
            chosen, least = predictor, steps[predictor]

    negative_step = _step(level + correlations[chosen], alpha + direction[chosen])
    sign = -1.0 if negative_step <= least + _TIE else 1.0
    return chosen, sign, least


@kernel
def _step(gap: float, closing_rate: float) -> float:
    """Return the step that closes a gap, or ∞ if no step forwards does."""
    closes = (closing_rate > _LEAST_DENOMINATOR) & (gap >= 0)
    return gap / closing_rate if closes else np.inf


@kernel
def equiangular(known: Correlations, members: np.ndarray, signs: np.ndarray, direction: np.ndarray) -> float:
    """Write a to `direction` and return α, which is 0 if the members have no equiangular vector."""
    size = len(members)
    factor = np.zeros((size, size))
    weights = np.zeros(size)

    # This is the Cholesky factor of R_SS + ridge·I, with the forward substitution of the signs carried along.
    for i in range(size):
        column = column_of(known, members[i])
        for j in range(i + 1):
            value = column[members[j]] + (_RIDGE if i == j else 0.0)
            for earlier in range(j):
                value -= factor[i, earlier] * factor[j, earlier]
            factor[i, j] = math.sqrt(value) if i == j else value / factor[j, j]
        value = signs[i]
        for earlier in range(i):
            value -= factor[i, earlier] * weights[earlier]
        weights[i] = value / factor[i, i]

    # The back substitution gives w, and with it sᵀw.
    total = 0.0
    for i in range(size - 1, -1, -1):
        for later in range(i + 1, size):
            weights[i] -= factor[later, i] * weights[later]
        weights[i] /= factor[i, i]
        total += signs[i] * weights[i]
    if not total > 0:
        return 0.0

    alpha = 1.0 / math.sqrt(total)
    for predictor in range(len(direction)):
        direction[predictor] = 0.0
    for i in range(size):
        column = column_of(known, members[i])
        weight = alpha * weights[i]
        for predictor in range(len(direction)):
            direction[predictor] += weight * column[predictor]
    return alpha
