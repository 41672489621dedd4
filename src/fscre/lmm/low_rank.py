"""The background of many cells, at a cost linear in their number: components, and a Nyström kernel on landmarks."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.lmm.background import LOW_RANK, Background, Features, Kernels, Shifted
from fscre.lmm.components import principal_axes
from fscre.lmm.gaussian import N_COMPONENTS, gaussian_kernel, median_distance, on_grid
from fscre.lmm.sparse_rows import GeneLimits, SparseRows
from fscre.lmm.spectra import LowRankSpectra, Noise

_N_COMPONENTS, _N_LANDMARKS = 100, 600
_LEAST_DETECTED_SHARE = 0.005
_LINEAR_SHARES = (1.0, 1 / 3)  # one kernel for each
_N_REFERENCE_CELLS = 1000


@dataclass(frozen=True)
class ComponentKernels(Kernels):
    """Features whose dot products are the kernels: k components, and then the Gaussian kernel's."""

    kind = LOW_RANK
    low: np.ndarray
    high: np.ndarray
    mean: np.ndarray
    loadings: np.ndarray  # g × k
    centre: np.ndarray  # k
    landmarks: np.ndarray  # cells × components
    width: np.ndarray
    whitening: np.ndarray  # landmarks × Gaussian features
    gaussian_centre: np.ndarray

    @property
    def n_weights(self) -> int:
        return len(self.centre) + self.whitening.shape[1] + len(self.genes)

    def features(self, values: np.ndarray | sparse.csr_matrix | Shifted) -> Features:
        offset, centre = None, self.centre
        if isinstance(values, Shifted):
            offset = values.offset.clip(np.minimum(self.low, 0), self.high)
            limits = GeneLimits(self.low - offset, self.high - offset, self.mean - offset)
            cleaned, centre = limits.cleaned(values.values), centre - offset @ self.loadings
        else:
            cleaned = self.cleaned(values)
        scores = cleaned @ self.loadings - centre
        return Features(np.hstack([scores, self._gaussian(scores)], dtype=np.float32), cleaned, offset)

    def reference_cells(self, values: Any, order: np.ndarray) -> pd.DataFrame:
        """The first cells of a random `order`, as a row for each `cell` and `gene` whose `value` is not 0."""
        stored = self.cleaned(values[order[:_N_REFERENCE_CELLS]][:, self.genes]).tocoo()
        return pd.DataFrame(
            {"cell": stored.row.astype(np.int16), "gene": stored.col.astype(np.int32), "value": stored.data}
        )

    def reference_values(self, cells: Any) -> np.ndarray:
        values = np.zeros((int(cells["cell"].max()) + 1, len(self.genes)), dtype=np.float32)
        values[cells["cell"], cells["gene"]] = cells["value"]
        return values

    def cleaned(self, values: np.ndarray | sparse.csr_matrix) -> sparse.csr_matrix:
        return GeneLimits(self.low, self.high, self.mean).cleaned(sparse.csr_matrix(values, dtype=np.float32))

    def _gaussian(self, scores: np.ndarray) -> np.ndarray:
        kernel = gaussian_kernel(scores[:, : self.landmarks.shape[1]], self.landmarks, float(self.width))
        return on_grid(kernel, 20) @ self.whitening - self.gaussian_centre


@dataclass(frozen=True)
class LowRankBackground(Background):
    features: np.ndarray  # rows × features
    kernels: ComponentKernels  # which hold nothing of a row that is not shared
    plain: bool = False  # the baseline has the linear kernel alone

    @property
    def n_genes(self) -> int:  # type: ignore[override]
        return len(self.kernels.genes)

    def first(self, n_rows: int) -> LowRankBackground:
        return replace(self, features=self.features[:n_rows])

    def spectra(self, rows: np.ndarray, noise: Noise) -> LowRankSpectra:
        features = self.features[: len(rows)] if rows[-1] == len(rows) - 1 else self.features[rows]
        n_linear = len(self.kernels.centre)
        if self.plain:
            return LowRankSpectra(np.ascontiguousarray(features[:, :n_linear]), np.ones((1, n_linear)), noise)
        is_linear, shares = np.arange(features.shape[1]) < n_linear, np.array(_LINEAR_SHARES)[:, None]
        return LowRankSpectra(features, np.where(is_linear, shares, 1 - shares), noise)

    def weights(self, by_kernel: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weights = np.zeros(self.features.shape[1])
        weights[: by_kernel.shape[1]] = by_kernel.sum(axis=0)
        return np.arange(len(weights)), weights


def low_rank_background(rows: SparseRows, n_shared: int, limits: GeneLimits, usable: np.ndarray) -> LowRankBackground:
    """The features of all `rows`, from what the first `n_shared` teach."""
    kernels = _component_kernels(rows[:n_shared].copy(), limits, usable)
    features, start = np.empty((rows.shape[0], kernels.n_weights - len(kernels.genes)), dtype=np.float32), 0
    for block in rows.blocks():
        features[start : start + block.shape[0]] = kernels.features(block[:, kernels.genes]).kernels
        start += block.shape[0]
    return LowRankBackground(features, kernels)


def _component_kernels(values: sparse.csr_matrix, limits: GeneLimits, usable: np.ndarray) -> ComponentKernels:
    detected = np.bincount(values.indices[values.data != 0], minlength=len(usable))
    genes = np.flatnonzero(usable & (detected >= _LEAST_DETECTED_SHARE * values.shape[0]))
    limits = GeneLimits(*(it[genes] for it in limits))
    values = limits.cleaned(values[:, genes])
    mean = np.asarray(values.mean(axis=0, dtype=np.float64), dtype=np.float32).ravel()
    loadings = principal_axes(
        lambda axes: values @ axes - mean @ axes,
        lambda scores: values.T @ scores - np.outer(mean, scores.sum(axis=0)),
        values.shape,
        _N_COMPONENTS,
    )
    scores = values @ loadings
    scale = np.float32(1 / np.sqrt(max(scores.var(axis=0, dtype=np.float64).sum(), 1e-12)))
    centre = scale * scores.mean(axis=0, dtype=np.float64).astype(np.float32)
    scores = scale * scores[: 2 * _N_LANDMARKS, :N_COMPONENTS] - centre[:N_COMPONENTS]

    landmarks = scores[:_N_LANDMARKS]
    width = median_distance(landmarks)
    lengths, axes = np.linalg.eigh(gaussian_kernel(landmarks, landmarks, width))
    kept = lengths > 1e-6 * lengths[-1]
    whitening = axes[:, kept] / np.sqrt(lengths[kept])
    gaussian = gaussian_kernel(scores, landmarks, width) @ whitening
    spread = np.sqrt(max(gaussian.var(axis=0).sum(), 1e-6))
    whitening, gaussian_centre = on_grid(whitening / spread, 20), gaussian.mean(axis=0) / spread
    return ComponentKernels(
        genes, *limits, scale * loadings, centre, landmarks, np.array(width), whitening, gaussian_centre
    )
