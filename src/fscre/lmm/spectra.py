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

_BLOCK_ROWS = 8192  # bounds the copy of the features in double precision
_MOST_LEVERAGE = 1 - 1e-9  # 1 less the leverage is divided by
# An eigenvalue below this share of the largest, or below this size, is rounding: features are in single precision.
_LEAST_RELATIVE_EIGENVALUE = 1e-7
_LEAST_EIGENVALUE = 1e-9


def grid_of(shares: np.ndarray | Sequence[float]) -> np.ndarray:
    """Return two rows: the kernel's variances h, and the noise's variances 1 − h."""
    return np.array([shares, 1 - np.asarray(shares)], dtype=np.float64)


SHARES = grid_of(special.expit(np.linspace(-3.2, 3.2, 9)))  # from 0.04 to 0.96, evenly in log odds


class Noise:
    """R = I + Z·diag(1/precision)·Zᵀ, for indicators Z of `levels` that are too many to be fixed terms; or else I.

    As in lme4, only the sparse matrix A = ZᵀZ + diag(precision) is ever factorised, since R⁻¹ = I − Z·A⁻¹·Zᵀ.
    """

    def __init__(self, levels: sparse.csr_matrix | None = None, precision: np.ndarray | None = None) -> None:
        self.levels = levels
        self.precision = np.zeros(0) if precision is None else precision
        self.key = self.precision.tobytes()  # tells apart the noises of the same samples, for caches
        self.log_det = 0.0
        if levels is None:
            return

        from scipy.sparse.linalg import splu

        gram = (levels.T @ levels + sparse.diags(self.precision)).tocsc()
        self._factor = splu(gram)
        self._diagonal = gram.diagonal()
        pivots = np.abs(self._factor.U.diagonal())
        self.log_det = np.log(pivots).sum() - np.log(self.precision).sum()

    def among(self, rows: np.ndarray) -> Noise:
        """Return this noise with the samples outside the mask in no level."""
        if self.levels is None:
            return self
        return Noise(self.levels.multiply(rows[:, None]).tocsr(), self.precision)

    def effects(self, variables: np.ndarray) -> np.ndarray:
        """Return the shrunk effect of each level on each variable, A⁻¹·Zᵀ·x."""
        if self.levels is None:
            return variables[..., :0]
        sums = self.levels.T @ variables.T.astype(np.float64)
        return self._factor.solve(sums).T

    def solve(self, variables: np.ndarray) -> np.ndarray:
        """Multiply by R⁻¹."""
        if self.levels is None:
            return variables
        return variables - (self.levels @ self.effects(variables).T).T

    def shrunk(self, sums: np.ndarray) -> np.ndarray:
        """Return the shrunk effects from the sums within each level. Both are levels × variables."""
        return self._factor.solve(np.asarray(sums, dtype=np.float64))

    def leverage(self) -> np.ndarray | float:
        """Return the diagonal of I − R⁻¹. It is exact for one factor."""
        if self.levels is None:
            return 0.0
        return (self.levels @ (1 / self._diagonal)).clip(max=_MOST_LEVERAGE)

    def matrix(self) -> np.ndarray | None:
        """Return R, or None if that is the identity."""
        if self.levels is None:
            return None
        of_levels = self.levels @ sparse.diags(1 / self.precision) @ self.levels.T
        return np.eye(self.levels.shape[0]) + of_levels.toarray()


PLAIN_NOISE = Noise()  # R = I


class Spectra(ABC):
    """The covariances V of k kernels, each at every share of the `grid`.

    `values` holds the eigenvalues λ, as k × r. A kernel's penalty is the deviance by which it must fit better to count
    as much as the others.
    """

    def __init__(self, values: np.ndarray, n_samples: int, noise: Noise, grid: np.ndarray, penalties: Any) -> None:
        self.values = values
        self.n_samples = n_samples
        self.noise = noise
        self.grid = grid
        self.signal_variances, self.noise_variances = grid

        # Kernels × shares × axes.
        of_noise = self.noise_variances[:, None]
        variances = self.signal_variances[:, None] * values[:, None] + of_noise
        self.excess = 1 / variances - 1 / of_noise

        # Kernels × shares: log|V|, and the penalty.
        self.log_dets = np.log(variances / of_noise).sum(axis=2)
        self.log_dets += n_samples * np.log(self.noise_variances)
        self.log_dets += noise.log_det
        self.log_dets += np.reshape(penalties, (-1, 1))

    @abstractmethod
    def rotate(self, variables: np.ndarray, kernels: int | slice = slice(None)) -> np.ndarray:
        """Multiply by each kernel's W, from variables × n to k × variables × r."""

    @abstractmethod
    def unrotate(self, rotated: np.ndarray, kernel: int) -> np.ndarray:
        """Multiply by one kernel's Wᵀ."""

    @abstractmethod
    def weights(self, dual: np.ndarray) -> np.ndarray:
        """Return for each kernel the weights on a new sample's features that give its kernel against W·`dual`."""

    def excess_diagonal(self, kernel: int, share: int) -> np.ndarray | float:
        """Return the diagonal of W·diag(excess)·Wᵀ.

        In low rank it is neglected: among so many samples, none weighs much in its own fit.
        """
        return 0.0

    def whiten(self, variables: np.ndarray, kernel: int, share: int) -> np.ndarray:
        """Multiply by V⁻¹."""
        rotated = self.rotate(variables, kernel)
        of_kernel = self.unrotate(self.excess[kernel, share] * rotated, kernel)
        of_noise = self.noise.solve(variables) / self.noise_variances[share]
        return of_noise + of_kernel


class ExactSpectra(Spectra):
    """The spectra of k matrices of samples × samples. A new sample's features are its kernel with each sample."""

    def __init__(
        self, matrices: np.ndarray, noise: Noise = PLAIN_NOISE, grid: np.ndarray = SHARES, penalties: Any = 0.0
    ) -> None:
        noise_matrix = noise.matrix()
        if noise_matrix is None:
            values, self.axes = np.linalg.eigh(matrices)
        else:
            decompositions = [linalg.eigh(matrix, noise_matrix) for matrix in matrices]
            values = np.array([eigenvalues for eigenvalues, _ in decompositions])
            self.axes = np.array([axes for _, axes in decompositions])
        super().__init__(values.clip(min=0), matrices.shape[1], noise, grid, penalties)

    def rotate(self, variables: np.ndarray, kernels: int | slice = slice(None)) -> np.ndarray:
        return variables @ self.axes[kernels]

    def unrotate(self, rotated: np.ndarray, kernel: int) -> np.ndarray:
        return rotated @ self.axes[kernel].T

    def weights(self, dual: np.ndarray) -> np.ndarray:
        return (self.axes @ dual[..., None])[..., 0]

    def excess_diagonal(self, kernel: int, share: int) -> np.ndarray:
        return np.square(self.axes[kernel]) @ self.excess[kernel, share]


class LowRankSpectra(Spectra):
    """The spectra of K = Φ·diag(v)·Φᵀ, for the `features` Φ (n × d) and each row v of `variances`.

    Only d × d matrices are decomposed: W = R⁻¹·Φ·axes. With `n_samples`, rows of zeros in Φ need not count.
    """

    def __init__(
        self,
        features: Any,
        variances: np.ndarray,
        noise: Noise = PLAIN_NOISE,
        grid: np.ndarray = SHARES,
        penalties: Any = 0.0,
        n_samples: int | None = None,
    ) -> None:
        gram = _gram(features, noise)
        scales = np.sqrt(variances)[..., None]
        scaled_grams = scales * gram * scales.transpose(0, 2, 1)

        is_diagonal = np.count_nonzero(gram) == np.count_nonzero(gram.diagonal())  # as for the levels of one factor
        if is_diagonal:
            values = scaled_grams.diagonal(axis1=1, axis2=2)
            axes = np.eye(len(gram))
        else:
            values, axes = np.linalg.eigh(scaled_grams)
        floor = np.maximum(_LEAST_RELATIVE_EIGENVALUE * values.max(axis=1, keepdims=True), _LEAST_EIGENVALUE)
        values = np.where(values > floor, values, 0.0)

        self._features = features
        self._axes = scales * axes * reciprocal(np.sqrt(values))[:, None]
        super().__init__(values, n_samples or features.shape[0], noise, grid, penalties)

    def rotate(self, variables: np.ndarray, kernels: int | slice = slice(None)) -> np.ndarray:
        solved = self.noise.solve(variables).astype(self._features.dtype, copy=False)
        return solved @ self._features @ self._axes[kernels]

    def from_features(self, products: np.ndarray) -> np.ndarray:
        """Turn ΦᵀR⁻¹X into each kernel's WᵀX."""
        return self._axes.transpose(0, 2, 1) @ products

    def unrotate(self, rotated: np.ndarray, kernel: int) -> np.ndarray:
        on_features = (rotated @ self._axes[kernel].T).astype(self._features.dtype)
        return self.noise.solve(on_features @ self._features.T)

    def weights(self, dual: np.ndarray) -> np.ndarray:
        return (self._axes @ (self.values * dual)[..., None])[..., 0]


def _gram(features: Any, noise: Noise) -> np.ndarray:
    """Return ΦᵀR⁻¹Φ, summed in double precision."""
    n_samples, n_features = features.shape
    gram = np.zeros((n_features, n_features))
    for start in range(0, n_samples, _BLOCK_ROWS):
        block = features[start : start + _BLOCK_ROWS].astype(np.float64)
        gram += dense(block.T @ block)
    if noise.levels is not None:
        sums = dense(noise.levels.T @ features)
        gram -= sums.T @ noise.shrunk(sums)
    return gram


def dense(values: Any) -> np.ndarray:
    """Return a sparse matrix as an array, and an array as it is."""
    return values if isinstance(values, np.ndarray) else values.toarray()
