"""Ridge regression with the penalty of least leave-one-out error.

It is written out because the checks of scikit-learn's `RidgeCV`, and its loop over penalties, cost more than the
default method's whole fit.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from fscre.numeric.jit import kernel

RIDGE_PENALTIES = np.logspace(-2, 6, 25)
_TALL = 4  # beyond this many samples for each gene, all samples count as having the mean leverage
_WORKSPACE = 64  # columns; with SciPy's default, LAPACK cannot work in blocks and takes twice the time


def ridge_coefficients(z: np.ndarray, y: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Of centred genes × samples. `taken` is each sample's leverage in what was fitted before, such as the mean."""
    penalties = RIDGE_PENALTIES[:, None]
    if len(y) > _TALL * len(z):
        single = z.astype(np.float32)
        coef, inverse = _penalized(*_tridiagonal((single @ single.T).astype(np.float64)), z @ y, RIDGE_PENALTIES)
        leverage = (1 - penalties * inverse).clip(0, 1).sum(axis=1, keepdims=True) / len(y)
        return coef[_best(y - coef.astype(np.float32) @ single, 1 - leverage - taken)]
    if len(y) <= len(z):
        dual, inverse = _penalized(*_tridiagonal(z.T @ z), y, RIDGE_PENALTIES)
        return z @ dual[_best(penalties * dual, penalties * inverse - taken)]
    diagonal, beside, turn = _tridiagonal(z @ z.T)
    fitted, leverage = _penalized(diagonal, beside, turn @ z, y, RIDGE_PENALTIES)
    best = _best(y - fitted, 1 - leverage - taken)
    return z @ (y - fitted[best]) / RIDGE_PENALTIES[best]


def _best(residuals: np.ndarray, unexplained: np.ndarray) -> int:
    """The row with the least leave-one-out error. `unexplained` is 1 less each sample's leverage."""
    return int(np.square(residuals / np.maximum(unexplained, 1e-12)).sum(axis=1).argmin())


def _tridiagonal(products: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two diagonals of T, and Qᵀ, where `products` = Q·T·Qᵀ. Every penalty is then cheap, without eigenvectors."""
    turn, room = np.eye(len(products)), _WORKSPACE * len(products)
    if len(products) < 2:
        return products.diagonal().copy(), np.zeros(0), turn
    reflectors, diagonal, beside, scales, _ = lapack.dsytrd(products, lower=1, lwork=room)
    turn[1:, 1:] = lapack.dorgqr(reflectors[1:, :-1], scales, lwork=room)[0].T
    return diagonal, beside, turn


@kernel
def _penalized(
    diagonal: np.ndarray, beside: np.ndarray, turn: np.ndarray, y: np.ndarray, penalties: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each penalty λ, A·y and the diagonal of A = turnᵀ·(T + λ)⁻¹·turn.

    With T + λ = L·D·Lᵀ, the rows of L⁻¹·turn are made one at a time and summed.
    """
    turned, shape = np.zeros(len(turn)), (len(penalties), len(y))
    for step in range(len(turn)):
        for column in range(len(y)):
            turned[step] += turn[step, column] * y[column]
    products, diagonals = np.zeros(shape), np.zeros(shape)
    for place, penalty in enumerate(penalties):
        row, product, squares = np.zeros(len(y)), products[place], diagonals[place]
        pivot, along = 1.0, 0.0
        for step in range(len(diagonal)):
            off = beside[step - 1] if step else 0.0
            factor = off / pivot
            pivot, along = diagonal[step] + penalty - factor * off, turned[step] - factor * along
            weight, source = 1 / pivot, turn[step]
            for column in range(len(y)):
                row[column] = value = source[column] - factor * row[column]
                product[column] += value * weight * along
                squares[column] += value * weight * value
    return products, diagonals
