"""The background of many cells, at a cost linear in their number.

Each kernel is K = Φ·diag(v)·Φᵀ. The features Φ are principal components, and then Nyström's features of a Gaussian
kernel G on some landmark cells L, which are G(cell, L)·G(L, L)^(−1/2).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.lmm.background import LOW_RANK, Background, Features, Kernels, Shifted
from fscre.lmm.components import N_GAUSSIAN_COMPONENTS, gaussian_kernel, median_distance, on_grid, sparse_principal_axes
from fscre.lmm.sparse_rows import GeneLimits, SparseRows
from fscre.lmm.spectra import LowRankSpectra, Noise

# These two set the rank, with whose square the cost of each protein grows.
_N_COMPONENTS = 100
_N_LANDMARKS = 600
_LEAST_DETECTED_SHARE = 0.005  # of cells; a rarer gene says little of how alike cells are
_LINEAR_SHARES = np.array([1.0, 1 / 3])  # one kernel for each, whose rest is Gaussian
_N_STORED_CELLS = 1000  # from which a saved model estimates absent genes; they add to its size
_GAUSSIAN_BITS = 20  # see `on_grid`
_LEAST_RELATIVE_EIGENVALUE = 1e-6  # whitening would blow up the rounding along weaker axes
_LEAST_LINEAR_VARIANCE = 1e-12
_LEAST_GAUSSIAN_VARIANCE = 1e-6


@dataclass(frozen=True)
class ComponentKernels(Kernels):
    """Features whose dot products are the kernels: k components of g genes, and then the Gaussian kernel's."""

    kind = LOW_RANK
    low: np.ndarray  # these three are the genes' `GeneLimits`
    high: np.ndarray
    mean: np.ndarray
    loadings: np.ndarray  # g × k
    centre: np.ndarray  # k
    landmarks: np.ndarray  # cells × components
    width: np.ndarray  # of the Gaussian kernel
    whitening: np.ndarray  # landmarks × Gaussian features
    gaussian_centre: np.ndarray

    @property
    def n_features(self) -> int:
        return len(self.centre) + self.whitening.shape[1]

    @property
    def n_weights(self) -> int:
        return self.n_features + len(self.genes)

    def features(self, values: np.ndarray | sparse.csr_matrix | Shifted) -> Features:
        if isinstance(values, Shifted):
            # The limits and the centre move instead of the values, which thus stay sparse.
            offset = values.offset.clip(np.minimum(self.low, 0), self.high)
            limits = GeneLimits(self.low - offset, self.high - offset, self.mean - offset)
            cleaned = limits.cleaned(values.values)
            centre = self.centre - offset @ self.loadings
        else:
            offset = None
            cleaned = self.cleaned(values)
            centre = self.centre

        scores = cleaned @ self.loadings - centre
        features = np.hstack([scores, self._gaussian_features(scores)], dtype=np.float32)
        return Features(features, genes=cleaned, offset=offset)

    def reference_cells(self, values: Any, order: np.ndarray) -> pd.DataFrame:
        """Return the first cells of a random `order`, as a row for each `cell` and `gene` whose `value` is not 0."""
        cells = values[order[:_N_STORED_CELLS]]
        stored = self.cleaned(cells[:, self.genes]).tocoo()
        return pd.DataFrame(
            {"cell": stored.row.astype(np.int16), "gene": stored.col.astype(np.int32), "value": stored.data}
        )

    def reference_values(self, cells: Any) -> np.ndarray:
        n_cells = int(cells["cell"].max()) + 1
        values = np.zeros((n_cells, len(self.genes)), dtype=np.float32)
        values[cells["cell"], cells["gene"]] = cells["value"]
        return values

    def cleaned(self, values: np.ndarray | sparse.csr_matrix) -> sparse.csr_matrix:
        """Return cells × `genes`, with every value within its gene's limits."""
        limits = GeneLimits(self.low, self.high, self.mean)
        return limits.cleaned(sparse.csr_matrix(values, dtype=np.float32))

    def _gaussian_features(self, scores: np.ndarray) -> np.ndarray:
        leading_scores = scores[:, : self.landmarks.shape[1]]
        kernel = gaussian_kernel(leading_scores, self.landmarks, float(self.width))
        return on_grid(kernel, _GAUSSIAN_BITS) @ self.whitening - self.gaussian_centre


@dataclass(frozen=True)
class LowRankBackground(Background):
    """The features of `ComponentKernels` for the training samples themselves."""

    features: np.ndarray  # rows × features
    kernels: ComponentKernels  # which hold nothing of a row that is not shared
    plain: bool = False  # the baseline has the linear kernel alone

    @property
    def n_genes(self) -> int:  # type: ignore[override]
        return len(self.kernels.genes)

    def first(self, n_rows: int) -> LowRankBackground:
        return replace(self, features=self.features[:n_rows])

    def spectra(self, rows: np.ndarray, noise: Noise) -> LowRankSpectra:
        are_first_rows = rows[-1] == len(rows) - 1  # which need no copy
        features = self.features[: len(rows)] if are_first_rows else self.features[rows]
        n_linear = len(self.kernels.centre)
        if self.plain:
            linear_features = np.ascontiguousarray(features[:, :n_linear])
            return LowRankSpectra(linear_features, np.ones((1, n_linear)), noise)

        is_linear = np.arange(features.shape[1]) < n_linear
        shares = _LINEAR_SHARES[:, None]
        return LowRankSpectra(features, np.where(is_linear, shares, 1 - shares), noise)

    def weights(self, by_kernel: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = np.zeros(self.features.shape[1])
        weights[: by_kernel.shape[1]] = by_kernel.sum(axis=0)
        return np.arange(len(weights)), weights


def low_rank_background(rows: SparseRows, n_shared: int, limits: GeneLimits, usable: np.ndarray) -> LowRankBackground:
    """Build the features of all `rows`, from what the first `n_shared` teach."""
    kernels = _learn_kernels(rows[:n_shared].copy(), limits, usable)
    features = np.empty((rows.shape[0], kernels.n_features), dtype=np.float32)
    start = 0
    for block in rows.blocks():
        end = start + block.shape[0]
        features[start:end] = kernels.features(block[:, kernels.genes]).kernels
        start = end
    return LowRankBackground(features, kernels)


def _learn_kernels(values: sparse.csr_matrix, limits: GeneLimits, usable: np.ndarray) -> ComponentKernels:
    """Learn the components and the landmarks from cells in random order. Each kind of feature gets a variance of 1."""
    n_detected = np.bincount(values.indices[values.data != 0], minlength=len(usable))
    genes = np.flatnonzero(usable & (n_detected >= _LEAST_DETECTED_SHARE * values.shape[0]))
    limits = GeneLimits(limits.low[genes], limits.high[genes], limits.mean[genes])
    values = limits.cleaned(values[:, genes])

    mean = np.asarray(values.mean(axis=0, dtype=np.float64), dtype=np.float32).ravel()
    loadings = sparse_principal_axes(values, mean, _N_COMPONENTS)
    scores = values @ loadings
    linear_variance = max(scores.var(axis=0, dtype=np.float64).sum(), _LEAST_LINEAR_VARIANCE)
    scale = np.float32(1 / np.sqrt(linear_variance))
    centre = scale * scores.mean(axis=0, dtype=np.float64).astype(np.float32)

    # The landmarks and as many other cells tell the Gaussian features' mean and variance.
    some_scores = scale * scores[: 2 * _N_LANDMARKS, :N_GAUSSIAN_COMPONENTS] - centre[:N_GAUSSIAN_COMPONENTS]
    landmarks = some_scores[:_N_LANDMARKS]
    width = median_distance(landmarks)
    whitening = _inverse_root(gaussian_kernel(landmarks, landmarks, width))
    gaussian = gaussian_kernel(some_scores, landmarks, width) @ whitening
    gaussian_sd = np.sqrt(max(gaussian.var(axis=0).sum(), _LEAST_GAUSSIAN_VARIANCE))

    return ComponentKernels(
        genes=genes,
        low=limits.low,
        high=limits.high,
        mean=limits.mean,
        loadings=scale * loadings,
        centre=centre,
        landmarks=landmarks,
        width=np.array(width),
        whitening=on_grid(whitening / gaussian_sd, _GAUSSIAN_BITS),
        gaussian_centre=gaussian.mean(axis=0) / gaussian_sd,
    )


def _inverse_root(kernel: np.ndarray) -> np.ndarray:
    """Return W with Wᵀ·kernel·W = I, on the axes that are more than rounding."""
    eigenvalues, axes = np.linalg.eigh(kernel)
    kept = eigenvalues > _LEAST_RELATIVE_EIGENVALUE * eigenvalues[-1]
    return axes[:, kept] / np.sqrt(eigenvalues[kept])
