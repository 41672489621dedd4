"""Ridge regression with the penalty of least leave-one-out error.

It is written out because the checks of scikit-learn's `RidgeCV`, and its loop over penalties, cost more than the
default method's whole fit.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from fscre.numeric.jit import kernel

RIDGE_PENALTIES = np.logspace(-2, 6, 25)
_TALL = 4  # beyond this many samples for each gene, all samples count as having the mean leverage
_WORKSPACE = 64  # columns; with SciPy's default, LAPACK cannot work in blocks and takes twice the time
_TINY = 1e-12  # keeps a divisor from 0


class _Tridiagonal(NamedTuple):
    """A symmetric matrix as rotationᵀ·T·rotation, with T tridiagonal. Every penalty is then cheap to try."""

    diagonal: np.ndarray
    off_diagonal: np.ndarray
    rotation: np.ndarray


def ridge_coefficients(z: np.ndarray, y: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Return the coefficients of `y` on `z`, which is centred genes × samples.

    `taken` is each sample's leverage in what was fitted before, such as the mean.
    """
    n_genes, n_samples = z.shape
    if n_samples > _TALL * n_genes:
        return _with_mean_leverage(z, y, taken)
    if n_samples > n_genes:
        return _through_genes(z, y, taken)
    return _through_samples(z, y, taken)


def _through_samples(z: np.ndarray, y: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Solve for a = (ZᵀZ + λ)⁻¹·y, with which the residuals are λ·a and the coefficients Z·a."""
    penalties = RIDGE_PENALTIES[:, None]
    dual, inverse_diagonal = _penalized(*_tridiagonal(z.T @ z), y, RIDGE_PENALTIES)
    best = _best_penalty(penalties * dual, penalties * inverse_diagonal - taken)
    return z @ dual[best]


def _through_genes(z: np.ndarray, y: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Work with the hat matrix Zᵀ·(ZZᵀ + λ)⁻¹·Z, which gives the fitted values and the leverages."""
    gram = _tridiagonal(z @ z.T)
    fitted, leverage = _penalized(gram.diagonal, gram.off_diagonal, gram.rotation @ z, y, RIDGE_PENALTIES)
    best = _best_penalty(y - fitted, 1 - leverage - taken)
    return z @ (y - fitted[best]) / RIDGE_PENALTIES[best]


def _with_mean_leverage(z: np.ndarray, y: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Solve for (ZZᵀ + λ)⁻¹·Z·y, with the large products in single precision, and share the leverage out equally."""
    single = z.astype(np.float32)
    gram = _tridiagonal((single @ single.T).astype(np.float64))
    coef, inverse_diagonal = _penalized(*gram, z @ y, RIDGE_PENALTIES)

    degrees_of_freedom = (1 - RIDGE_PENALTIES[:, None] * inverse_diagonal).clip(0, 1)
    leverage = degrees_of_freedom.sum(axis=1, keepdims=True) / len(y)
    residuals = y - coef.astype(np.float32) @ single
    return coef[_best_penalty(residuals, 1 - leverage - taken)]


def _best_penalty(residuals: np.ndarray, leverage_left: np.ndarray) -> int:
    """Return the place of the penalty with the least leave-one-out error, Σ(residual / (1 − leverage))²."""
    left_out = residuals / np.maximum(leverage_left, _TINY)
    errors = np.square(left_out).sum(axis=1)
    return int(errors.argmin())


def _tridiagonal(products: np.ndarray) -> _Tridiagonal:
    size = len(products)
    rotation = np.eye(size)
    if size < 2:
        return _Tridiagonal(products.diagonal().copy(), np.zeros(0), rotation)

    room = _WORKSPACE * size
    reflectors, diagonal, off_diagonal, scales, _ = lapack.dsytrd(products, lower=1, lwork=room)
    orthogonal, _, _ = lapack.dorgqr(reflectors[1:, :-1], scales, lwork=room)
    rotation[1:, 1:] = orthogonal.T
    return _Tridiagonal(diagonal, off_diagonal, rotation)


@kernel
def _penalized(
    diagonal: np.ndarray, off_diagonal: np.ndarray, rotation: np.ndarray, y: np.ndarray, penalties: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each penalty λ, return A·y and the diagonal of A = rotationᵀ·(T + λ)⁻¹·rotation.

    With T + λ = L·D·Lᵀ, the rows of L⁻¹·rotation are made one at a time and summed.
    """
    rotated = np.zeros(len(rotation))
    for step in range(len(rotation)):
        for column in range(len(y)):
            rotated[step] += rotation[step, column] * y[column]

    products = np.zeros((len(penalties), len(y)))
    diagonals = np.zeros((len(penalties), len(y)))
    for place, penalty in enumerate(penalties):
        product = products[place]
        squares = diagonals[place]
        row = np.zeros(len(y))  # of L⁻¹·rotation
        row_times_y = 0.0
        pivot = 1.0  # the entry of D
        for step in range(len(diagonal)):
            off = off_diagonal[step - 1] if step else 0.0
            factor = off / pivot  # the entry of L
            pivot = diagonal[step] + penalty - factor * off
            row_times_y = rotated[step] - factor * row_times_y
            weight = 1 / pivot
            source = rotation[step]
            for column in range(len(y)):
                value = source[column] - factor * row[column]
                row[column] = value
                product[column] += value * weight * row_times_y
                squares[column] += value * weight * value
    return products, diagonals
