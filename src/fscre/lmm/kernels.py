"""The exact background: how alike samples are over all genes. A sample's features are its kernels with each."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fscre.lmm.background import EXACT, Background, Features, Kernels, Shifted
from fscre.lmm.components import leading_components
from fscre.lmm.gaussian import N_COMPONENTS, gaussian_kernel, median_distance, on_grid
from fscre.lmm.spectra import ExactSpectra, Noise, dense
from fscre.numeric.limits import REACH

_UNIT = 256  # standardised values are whole multiples of 1/256
_GENE_BLOCK = 2048
_LEAST_DETECTED = 3
_MARGIN = 2.0  # sd beyond the training range, where new values are cut
# Columns: standardised genes, genes on their own scale, the Gaussian kernel. The first row suits most tumour
# cohorts and the last most cells; the likelihood chooses.
_MIXTURES = np.array([[1, 0, 0], [1 / 2, 1 / 2, 0], [0, 1 / 3, 2 / 3]])
_PENALTIES = np.array([0.0, 0.0, 4.0])  # among tumours, the last fits better by chance more often than in truth


@dataclass(frozen=True)
class SampleKernels(Kernels):
    """Kernels against m reference samples, over g genes, with b linear blocks and perhaps a Gaussian one."""

    kind = EXACT
    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray  # of the standardised values
    high: np.ndarray
    reference: np.ndarray  # m × g standardised values, as int16 in units of 1/256
    gene_weights: np.ndarray  # b × g
    clips: np.ndarray  # b, in sd
    scales: np.ndarray  # for each block, what gives it a mean variance of 1
    mixtures: np.ndarray  # kernels × blocks
    axes: np.ndarray  # from the last linear block to principal components; with no column, there is no Gaussian
    scores: np.ndarray  # m × components
    width: np.ndarray

    @property
    def n_weights(self) -> int:
        return self.mixtures.shape[1] * len(self.reference)

    def features(self, values: np.ndarray | sparse.csr_matrix | Shifted) -> Features:
        if isinstance(values, Shifted):
            values = values.values.toarray() + values.offset
        return Features(np.hstack(self._blocks(self._linear(self._standardized(values)))))

    def reference_features(self, values: np.ndarray) -> Features:
        def without_self(block: np.ndarray) -> np.ndarray:
            np.fill_diagonal(block, 0)
            np.fill_diagonal(block, block.sum(axis=0)[: len(block)] / max(len(block) - 1, 1))
            return block

        linear = [without_self(block) for block in self._linear(self._standardized(values))]
        return Features(np.hstack([without_self(block) for block in self._blocks(linear)]))

    def reference_values(self, cells: Any) -> np.ndarray:
        return self.mean + self.sd / _UNIT * self.reference

    def _standardized(self, values: np.ndarray | sparse.csr_matrix) -> np.ndarray:
        z = _z_scores(dense(values).astype(np.float32, copy=False), self.mean, self.sd)
        np.minimum(np.maximum(z, self.low, out=z), self.high, out=z)
        return np.rint(np.multiply(z, _UNIT, out=z), out=z).astype(np.int16, order="C")

    def _linear(self, z: np.ndarray) -> list[np.ndarray]:
        blocks = []
        for weights, clip, scale in zip(self.gene_weights, self.clips * _UNIT, self.scales, strict=False):
            product = np.zeros((len(z), len(self.reference)))
            for start in range(0, len(weights), _GENE_BLOCK):
                part = slice(start, start + _GENE_BLOCK)
                product += (z[:, part].clip(-clip, clip) * weights[part]) @ self.reference[:, part].clip(-clip, clip).T
            blocks.append(product * scale)
        return blocks

    def _components(self, linear: list[np.ndarray]) -> np.ndarray:
        return on_grid(linear[-1][:, : len(self.axes)], 20) @ self.axes

    def _blocks(self, linear: list[np.ndarray]) -> list[np.ndarray]:
        if not self.axes.size:
            return linear
        return [*linear, gaussian_kernel(self._components(linear), self.scores, float(self.width)) * self.scales[-1]]


@dataclass(frozen=True)
class ExactBackground(Background):
    blocks: np.ndarray  # blocks × rows × rows
    mixtures: np.ndarray
    n_reference: int
    n_genes: int

    def first(self, n_rows: int) -> ExactBackground:
        return replace(self, blocks=self.blocks[:, :n_rows, :n_rows])

    def spectra(self, rows: np.ndarray, noise: Noise) -> ExactSpectra:
        matrices = self._matrices(rows)
        return ExactSpectra(matrices, noise, penalties=_PENALTIES[: len(matrices)])

    def spectra_with(
        self, rows: np.ndarray, noise: Noise, others: np.ndarray, mixtures: np.ndarray, penalties: np.ndarray
    ) -> ExactSpectra:
        """Its own kernels, and then its first one mixed with so much of the `others` as each of `mixtures` says."""
        own = self._matrices(rows)
        mixed = np.tensordot(mixtures, others, 1) + (1 - mixtures.sum(axis=1))[:, None, None] * own[0]
        penalties = np.append(_PENALTIES[: len(own)], penalties)
        return ExactSpectra(np.concatenate([own, mixed]), noise, penalties=penalties)

    def _matrices(self, rows: np.ndarray) -> np.ndarray:
        return np.tensordot(self.mixtures, self.blocks.take(rows, axis=1).take(rows, axis=2), 1)

    def weights(self, by_kernel: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        columns = self.n_reference * np.arange(len(self.blocks))[:, None] + rows
        return columns.ravel(), (self.mixtures.T @ by_kernel).ravel()


def exact_background(
    values: np.ndarray, n_shared: int, usable: np.ndarray, min_variance: float, *, plain: bool
) -> tuple[SampleKernels, ExactBackground]:
    """Of the rows of `values`, whose genes are scaled and weighted by the first `n_shared` alone.

    `plain` is the baseline's single kernel, of equally weighted standardised genes.
    """
    kernels = _linear_kernels(values[:n_shared], usable, min_variance, plain)
    kernels = replace(kernels, reference=kernels._standardized(values.take(kernels.genes, axis=1)))
    blocks = kernels._linear(kernels.reference)
    scales = np.array([_scale_of(block[:n_shared, :n_shared]) for block in blocks])
    blocks, kernels = [it * scale for it, scale in zip(blocks, scales, strict=True)], replace(kernels, scales=scales)
    if not plain:
        lengths, axes = leading_components(blocks[-1][:n_shared, :n_shared], N_COMPONENTS)
        kernels = replace(kernels, axes=on_grid(axes / np.sqrt(lengths.clip(1e-2)), 20))
        scores = kernels._components([_left_out_of(blocks[-1], n_shared)])
        width = median_distance(scores[:n_shared])
        scale = _scale_of(gaussian_kernel(scores[:n_shared], scores[:n_shared], width))
        kernels = replace(kernels, scores=scores, width=np.array(width), scales=np.append(scales, scale))
        blocks.append(gaussian_kernel(scores, scores, width) * scale)
    return kernels, ExactBackground(np.stack(blocks), kernels.mixtures, len(values), len(kernels.genes))


def _linear_kernels(values: np.ndarray, usable: np.ndarray, min_variance: float, plain: bool) -> SampleKernels:
    """The genes with their scales and weights, but no samples yet."""
    present = ~np.isnan(values)
    filled = np.where(present, values, 0)
    counts, detected = present.sum(axis=0).clip(1), np.count_nonzero(filled, axis=0)
    mean = filled.sum(axis=0, dtype=np.float64) / counts
    variance = np.square((filled - mean.astype(np.float32)) * present).sum(axis=0, dtype=np.float64) / counts
    del filled, present
    genes = np.flatnonzero(usable & (variance > max(min_variance, 1e-12)) & (detected >= _LEAST_DETECTED))
    mean, sd = mean[genes].astype(np.float32), np.sqrt(variance[genes]).astype(np.float32)
    z = _z_scores(values.take(genes, axis=1), mean, sd)
    low, high = np.minimum(z.min(axis=0) - _MARGIN, -REACH), np.maximum(z.max(axis=0) + _MARGIN, REACH)
    if plain:
        weights, clips, mixtures = np.ones((1, len(genes))), np.array([5.0]), np.ones((1, 1))
    else:
        weights = np.vstack([_communalities(z.clip(-3, 3)), variance[genes]])
        clips, mixtures = np.array([3.0, 64.0]), _MIXTURES
    weights, none = on_grid(weights * len(genes) / weights.sum(axis=1, keepdims=True).clip(1e-12), 8), np.zeros((0, 0))
    return SampleKernels(
        genes, mean, sd, low, high, none, weights, clips, np.ones(len(clips)), mixtures, none, none, np.array(1.0)
    )


def _z_scores(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """A missing value counts as the mean."""
    z = values - mean
    z /= sd
    z[np.isnan(z)] = 0
    return z


def _left_out_of(products: np.ndarray, n_shared: int) -> np.ndarray:
    """Each shared sample's product with itself, less the part of it that no other sample has.

    Components are fitted to their own samples' noise too, so new samples score nearer the centre. Left as they are,
    the training samples would ring a centre that few of them show, and on which every prediction would rest.
    """
    shared, products = np.arange(n_shared), products.copy()
    # The constant undoes the centring, by which any sample is minus the sum of the others.
    precision = np.linalg.inv(products[:n_shared, :n_shared] + 1 + 1e-4 * np.eye(n_shared))
    products[shared, shared] -= 1 / precision.diagonal()
    return products


def _communalities(z: np.ndarray) -> np.ndarray:
    """A weight that is half equal, and half the gene's variance along the leading components: noise has little."""
    _, axes = leading_components(z @ z.T, min(max(len(z) // 6, 1), N_COMPONENTS))
    shared = np.square(axes.T.astype(np.float32) @ z).sum(axis=0, dtype=np.float64)
    return shared + shared.sum() / max(len(shared), 1)


def _scale_of(matrix: np.ndarray) -> float:
    variance = matrix.diagonal().mean() - matrix.mean()
    return 1 / variance if variance > 1e-9 else 0.0
