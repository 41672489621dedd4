"""The covariances that a mixed model chooses among, decomposed once for all the proteins that share their samples.

Each is V = h·K + (1 − h)·R. With axes W that make both diagonal, WᵀRW = I and WᵀKW = diag(λ),

    V⁻¹ = R⁻¹/(1 − h) + W·diag(excess)·Wᵀ,    excess = 1/(h·λ + 1 − h) − 1/(1 − h).

W has r columns, and fewer than the n samples if K has low rank. k counts the kernels. Variables are rows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg, sparse, special

from fscre.numeric.scales import reciprocal

_BLOCK = 8192


def grid_of(shares: np.ndarray | Sequence[float]) -> np.ndarray:
    """The variances h of the kernel, and below them those of the noise."""
    return np.array([shares, 1 - np.asarray(shares)], dtype=np.float64)


SHARES = grid_of(special.expit(np.linspace(-3.2, 3.2, 9)))  # from 0.04 to 0.96


class Noise:
    """R = I + Z·diag(1/precision)·Zᵀ, for indicators Z of `levels` that are too many to be fixed terms; or else I.

    As in lme4, only the sparse matrix ZᵀZ + diag(precision) is ever factorised.
    """

    def __init__(self, levels: sparse.csr_matrix | None = None, precision: np.ndarray | None = None) -> None:
        self.levels, self.precision = levels, np.zeros(0) if precision is None else precision
        self.key, self.log_det = self.precision.tobytes(), 0.0
        if levels is not None:
            from scipy.sparse.linalg import splu

            gram = (levels.T @ levels + sparse.diags(self.precision)).tocsc()
            self._factor, self._diagonal = splu(gram), gram.diagonal()
            self.log_det = np.log(np.abs(self._factor.U.diagonal())).sum() - np.log(self.precision).sum()

    def among(self, rows: np.ndarray) -> Noise:
        """With the samples outside this mask in no level."""
        return self if self.levels is None else Noise(self.levels.multiply(rows[:, None]).tocsr(), self.precision)

    def effects(self, variables: np.ndarray) -> np.ndarray:
        """The shrunk effect of each level on each variable."""
        if self.levels is None:
            return variables[..., :0]
        return self._factor.solve(self.levels.T @ variables.T.astype(np.float64)).T

    def solve(self, variables: np.ndarray) -> np.ndarray:
        return variables if self.levels is None else variables - (self.levels @ self.effects(variables).T).T

    def shrunk(self, sums: np.ndarray) -> np.ndarray:
        """As `effects`, from sums by level: levels × variables."""
        return self._factor.solve(np.asarray(sums, dtype=np.float64))

    def leverage(self) -> np.ndarray | float:
        """The diagonal of I − R⁻¹. It is exact for one factor."""
        return 0.0 if self.levels is None else (self.levels @ (1 / self._diagonal)).clip(max=1 - 1e-9)

    def matrix(self) -> np.ndarray | None:
        if self.levels is None:
            return None
        return np.eye(self.levels.shape[0]) + (self.levels @ sparse.diags(1 / self.precision) @ self.levels.T).toarray()


PLAIN_NOISE = Noise()


class Spectra(ABC):
    """`values` is k × r. A kernel's penalty is the deviance by which it must fit better to count as much."""

    def __init__(self, values: np.ndarray, n_samples: int, noise: Noise, grid: np.ndarray, penalties: Any) -> None:
        self.values, self.n_samples, self.noise, self.grid = values, n_samples, noise, grid
        signal, rest = grid[..., None]
        variances = signal * values[:, None] + rest
        self.excess = 1 / variances - 1 / rest
        self.log_dets = np.log(variances / rest).sum(axis=2) + n_samples * np.log(grid[1]) + noise.log_det
        self.log_dets += np.reshape(penalties, (-1, 1))

    @abstractmethod
    def rotate(self, variables: np.ndarray, kernels: int | slice = slice(None)) -> np.ndarray:
        """Times W: from variables × n to k × variables × r."""

    @abstractmethod
    def unrotate(self, rotated: np.ndarray, kernel: int) -> np.ndarray:
        """Times Wᵀ."""

    @abstractmethod
    def weights(self, dual: np.ndarray) -> np.ndarray:
        """For each kernel, the weights on a new sample's features that give its kernel against W·`dual`."""

    def excess_diagonal(self, kernel: int, share: int) -> np.ndarray | float:
        """Of W·diag(excess)·Wᵀ. In low rank it is neglected: among so many samples none weighs much in its own fit."""
        return 0.0

    def whiten(self, variables: np.ndarray, kernel: int, share: int) -> np.ndarray:
        """Times V⁻¹."""
        within = self.unrotate(self.excess[kernel, share] * self.rotate(variables, kernel), kernel)
        return self.noise.solve(variables) / self.grid[1, share] + within


class ExactSpectra(Spectra):
    """Of k matrices of samples × samples. A new sample's features are its kernel with each of them."""

    def __init__(
        self, matrices: np.ndarray, noise: Noise = PLAIN_NOISE, grid: np.ndarray = SHARES, penalties: Any = 0.0
    ) -> None:
        if (rest := noise.matrix()) is None:
            values, self.axes = np.linalg.eigh(matrices)
        else:
            values, self.axes = map(np.array, zip(*(linalg.eigh(it, rest) for it in matrices), strict=True))
        super().__init__(values.clip(0), matrices.shape[1], noise, grid, penalties)

    def rotate(self, variables: np.ndarray, kernels: int | slice = slice(None)) -> np.ndarray:
        return variables @ self.axes[kernels]

    def unrotate(self, rotated: np.ndarray, kernel: int) -> np.ndarray:
        return rotated @ self.axes[kernel].T

    def weights(self, dual: np.ndarray) -> np.ndarray:
        return (self.axes @ dual[..., None])[..., 0]

    def excess_diagonal(self, kernel: int, share: int) -> np.ndarray:
        return np.square(self.axes[kernel]) @ self.excess[kernel, share]


class LowRankSpectra(Spectra):
    """Of K = Φ·diag(v)·Φᵀ, for features Φ (n × d) and each row v of `variances`. Rows of zeros need not count."""

    def __init__(
        self,
        features: Any,
        variances: np.ndarray,
        noise: Noise = PLAIN_NOISE,
        grid: np.ndarray = SHARES,
        penalties: Any = 0.0,
        n_samples: int | None = None,
    ) -> None:
        gram, scales = _gram(features, noise), np.sqrt(variances)[..., None]
        grams = scales * gram * scales.transpose(0, 2, 1)
        if np.count_nonzero(gram) == np.count_nonzero(gram.diagonal()):  # as for the levels of one factor
            values, axes = grams.diagonal(axis1=1, axis2=2), np.eye(len(gram))
        else:
            values, axes = np.linalg.eigh(grams)
        values = values * (values > np.maximum(1e-7 * values.max(axis=1, keepdims=True), 1e-9))
        self._features, self._axes = features, scales * axes * reciprocal(np.sqrt(values))[:, None]
        super().__init__(values, n_samples or features.shape[0], noise, grid, penalties)

    def rotate(self, variables: np.ndarray, kernels: int | slice = slice(None)) -> np.ndarray:
        solved = self.noise.solve(variables).astype(self._features.dtype, copy=False)
        return solved @ self._features @ self._axes[kernels]

    def from_features(self, products: np.ndarray) -> np.ndarray:
        """From ΦᵀR⁻¹X to WᵀX of each kernel."""
        return self._axes.transpose(0, 2, 1) @ products

    def unrotate(self, rotated: np.ndarray, kernel: int) -> np.ndarray:
        return self.noise.solve((rotated @ self._axes[kernel].T).astype(self._features.dtype) @ self._features.T)

    def weights(self, dual: np.ndarray) -> np.ndarray:
        return (self._axes @ (self.values * dual)[..., None])[..., 0]


def _gram(features: Any, noise: Noise) -> np.ndarray:
    """ΦᵀR⁻¹Φ, summed in double precision."""
    gram = np.zeros((features.shape[1],) * 2)
    for start in range(0, features.shape[0], _BLOCK):
        block = features[start : start + _BLOCK].astype(np.float64)
        gram += dense(block.T @ block)
    if noise.levels is not None:
        sums = dense(noise.levels.T @ features)
        gram -= sums.T @ noise.shrunk(sums)
    return gram


def dense(values: Any) -> np.ndarray:
    return values if isinstance(values, np.ndarray) else values.toarray()
