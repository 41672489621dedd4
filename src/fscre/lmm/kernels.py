"""The exact background: how alike samples are over all genes. A sample's features are its kernels with each.

Each kernel is a mixture of blocks. A linear block is Z·diag(w)·Zᵀ, for clipped standardised genes Z and weights w. The
Gaussian block measures distances on the principal components of the last linear one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from fscre.lmm.background import EXACT, Background, Features, Kernels, Shifted
from fscre.lmm.components import N_GAUSSIAN_COMPONENTS, gaussian_kernel, leading_components, median_distance, on_grid
from fscre.lmm.spectra import ExactSpectra, Noise, dense
from fscre.numeric.limits import REACH

# Values, weights and axes lie on grids, which makes their products exact (see `on_grid`).
_UNIT = 256  # standardised values are whole multiples of 1/256
_WEIGHT_BITS = 8
_AXIS_BITS = 20

_BLOCK_GENES = 2048  # bounds the copy of the genes in double precision
_LEAST_DETECTED = 3  # samples; a rarer gene says nothing of how alike samples are
_MARGIN = 2.0  # sd beyond the training range, where new values are cut

# In sd. Standardised genes are cut short, so that a few extreme values do not decide how alike two samples are. On
# their own scale a rare cell type's markers must count, so genes are hardly cut.
_STANDARDIZED_CLIP = 3.0
_OWN_SCALE_CLIP = 64.0
_BASELINE_CLIP = 5.0

# Columns: standardised genes, genes on their own scale, the Gaussian kernel. The first row suits most tumour
# cohorts and the last most cells; the likelihood chooses.
_MIXTURES = np.array([[1, 0, 0], [1 / 2, 1 / 2, 0], [0, 1 / 3, 2 / 3]])
_PENALTIES = np.array([0.0, 0.0, 4.0])  # among tumours, the last fits better by chance more often than in truth

_SAMPLES_PER_COMPONENT = 6  # behind the communalities; with as many components as samples, noise would be shared too
_LEAST_EIGENVALUE = 1e-2  # or a component that is all but empty would be blown up
_RIDGE = 1e-4  # keeps a kernel invertible where samples are copies
_CONSTANT_KERNEL = 1e-9  # a block with less variance tells no samples apart
_TINY = 1e-12


@dataclass(frozen=True)
class SampleKernels(Kernels):
    """Kernels against m training samples, over g genes, with b linear blocks and perhaps a Gaussian one."""

    kind = EXACT
    mean: np.ndarray  # g
    sd: np.ndarray
    low: np.ndarray  # limits of the standardised values
    high: np.ndarray
    reference: np.ndarray  # m × g: the training samples' standardised values, as int16 in units of 1/256
    gene_weights: np.ndarray  # b × g
    clips: np.ndarray  # b, in sd
    scales: np.ndarray  # for each block, what gives it a mean variance of 1
    mixtures: np.ndarray  # kernels × blocks
    axes: np.ndarray  # from the last linear block to principal components; with no column, there is no Gaussian
    scores: np.ndarray  # m × components
    width: np.ndarray  # of the Gaussian kernel

    @property
    def n_weights(self) -> int:
        n_blocks = self.mixtures.shape[1]
        return n_blocks * len(self.reference)

    def features(self, values: np.ndarray | sparse.csr_matrix | Shifted) -> Features:
        if isinstance(values, Shifted):
            values = values.values.toarray() + values.offset
        linear = self._linear_blocks(self._standardized(values))
        return Features(np.hstack(self._with_gaussian(linear)))

    def reference_features(self, values: np.ndarray) -> Features:
        linear = [_without_self(block) for block in self._linear_blocks(self._standardized(values))]
        blocks = [_without_self(block) for block in self._with_gaussian(linear)]
        return Features(np.hstack(blocks))

    def reference_values(self, cells: Any) -> np.ndarray:
        return self.mean + self.sd / _UNIT * self.reference

    def _standardized(self, values: np.ndarray | sparse.csr_matrix) -> np.ndarray:
        """Return samples × genes in the form of `reference`."""
        z = _z_scores(dense(values).astype(np.float32, copy=False), self.mean, self.sd)
        np.maximum(z, self.low, out=z)
        np.minimum(z, self.high, out=z)
        z *= _UNIT
        return np.rint(z, out=z).astype(np.int16, order="C")

    def _linear_blocks(self, z: np.ndarray) -> list[np.ndarray]:
        """Return each linear block between these samples and the training samples."""
        blocks = []
        for number, weights in enumerate(self.gene_weights):
            clip = self.clips[number] * _UNIT
            product = np.zeros((len(z), len(self.reference)))
            for start in range(0, len(weights), _BLOCK_GENES):
                genes = slice(start, start + _BLOCK_GENES)
                weighted = z[:, genes].clip(-clip, clip) * weights[genes]
                product += weighted @ self.reference[:, genes].clip(-clip, clip).T
            blocks.append(product * self.scales[number])
        return blocks

    def _component_scores(self, last_linear: np.ndarray) -> np.ndarray:
        n_shared = len(self.axes)
        return on_grid(last_linear[:, :n_shared], _AXIS_BITS) @ self.axes

    def _with_gaussian(self, linear: list[np.ndarray]) -> list[np.ndarray]:
        """Return the linear blocks, and after them any Gaussian one."""
        if not self.axes.size:
            return linear
        gaussian = gaussian_kernel(self._component_scores(linear[-1]), self.scores, float(self.width))
        return [*linear, gaussian * self.scales[-1]]


@dataclass(frozen=True)
class ExactBackground(Background):
    """The blocks of `SampleKernels` among the training samples themselves."""

    blocks: np.ndarray  # blocks × rows × rows
    mixtures: np.ndarray  # kernels × blocks
    n_stored: int  # the samples that the kernels hold, which `first` does not change
    n_genes: int

    def first(self, n_rows: int) -> ExactBackground:
        return replace(self, blocks=self.blocks[:, :n_rows, :n_rows])

    def spectra(self, rows: np.ndarray, noise: Noise) -> ExactSpectra:
        matrices = self._matrices(rows)
        return ExactSpectra(matrices, noise, penalties=_PENALTIES[: len(matrices)])

    def spectra_with(
        self, rows: np.ndarray, noise: Noise, others: np.ndarray, mixtures: np.ndarray, penalties: np.ndarray
    ) -> ExactSpectra:
        """Decompose its own kernels, and then its first one mixed with the `others` as each row of `mixtures` says."""
        own = self._matrices(rows)
        own_shares = 1 - mixtures.sum(axis=1)
        mixed = np.tensordot(mixtures, others, 1) + own_shares[:, None, None] * own[0]
        penalties = np.append(_PENALTIES[: len(own)], penalties)
        return ExactSpectra(np.concatenate([own, mixed]), noise, penalties=penalties)

    def _matrices(self, rows: np.ndarray) -> np.ndarray:
        """Return kernels × rows × rows."""
        blocks = self.blocks.take(rows, axis=1).take(rows, axis=2)
        return np.tensordot(self.mixtures, blocks, 1)

    def weights(self, by_kernel: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        block_starts = self.n_stored * np.arange(len(self.blocks))
        columns = block_starts[:, None] + rows
        by_block = self.mixtures.T @ by_kernel
        return columns.ravel(), by_block.ravel()


def exact_background(
    values: np.ndarray, n_shared: int, usable: np.ndarray, min_variance: float, *, plain: bool
) -> tuple[SampleKernels, ExactBackground]:
    """Build the kernels among the rows of `values`, with genes scaled and weighted by the first `n_shared` alone.

    `plain` gives the baseline's single kernel, of equally weighted standardised genes.
    """
    kernels = _weighted_genes(values[:n_shared], usable, min_variance, equal_weights=plain)
    kernels = replace(kernels, reference=kernels._standardized(values.take(kernels.genes, axis=1)))

    blocks = kernels._linear_blocks(kernels.reference)
    scales = np.array([_scale_of(block[:n_shared, :n_shared]) for block in blocks])
    blocks = [block * scale for block, scale in zip(blocks, scales, strict=True)]
    kernels = replace(kernels, scales=scales)

    if not plain:
        kernels = _learn_gaussian(kernels, blocks[-1], n_shared)
        gaussian = gaussian_kernel(kernels.scores, kernels.scores, float(kernels.width))
        blocks.append(gaussian * kernels.scales[-1])

    background = ExactBackground(np.stack(blocks), kernels.mixtures, n_stored=len(values), n_genes=len(kernels.genes))
    return kernels, background


def _learn_gaussian(kernels: SampleKernels, last_linear: np.ndarray, n_shared: int) -> SampleKernels:
    """Return the kernels with the components, the width and the scale of the Gaussian block."""
    eigenvalues, axes = leading_components(last_linear[:n_shared, :n_shared], N_GAUSSIAN_COMPONENTS)
    axes = axes / np.sqrt(eigenvalues.clip(min=_LEAST_EIGENVALUE))
    kernels = replace(kernels, axes=on_grid(axes, _AXIS_BITS))

    scores = kernels._component_scores(_left_out_of(last_linear, n_shared))
    shared_scores = scores[:n_shared]
    width = median_distance(shared_scores)
    scale = _scale_of(gaussian_kernel(shared_scores, shared_scores, width))
    return replace(kernels, scores=scores, width=np.array(width), scales=np.append(kernels.scales, scale))


def _weighted_genes(
    values: np.ndarray, usable: np.ndarray, min_variance: float, *, equal_weights: bool
) -> SampleKernels:
    """Return kernels that have their genes, with scales and weights, but no samples yet."""
    mean, variance, n_detected = _gene_statistics(values)
    varies = variance > max(min_variance, _TINY)
    genes = np.flatnonzero(usable & varies & (n_detected >= _LEAST_DETECTED))
    mean = mean[genes].astype(np.float32)
    sd = np.sqrt(variance[genes]).astype(np.float32)
    z = _z_scores(values.take(genes, axis=1), mean, sd)

    if equal_weights:
        weights = np.ones((1, len(genes)))
        clips = np.array([_BASELINE_CLIP])
        mixtures = np.ones((1, 1))
    else:
        communalities = _communalities(z.clip(-_STANDARDIZED_CLIP, _STANDARDIZED_CLIP))
        weights = np.vstack([communalities, variance[genes]])
        clips = np.array([_STANDARDIZED_CLIP, _OWN_SCALE_CLIP])
        mixtures = _MIXTURES
    weights = weights * len(genes) / weights.sum(axis=1, keepdims=True).clip(min=_TINY)  # to a mean of 1

    empty = np.zeros((0, 0))
    return SampleKernels(
        genes=genes,
        mean=mean,
        sd=sd,
        low=np.minimum(z.min(axis=0) - _MARGIN, -REACH),
        high=np.maximum(z.max(axis=0) + _MARGIN, REACH),
        reference=empty,
        gene_weights=on_grid(weights, _WEIGHT_BITS),
        clips=clips,
        scales=np.ones(len(clips)),
        mixtures=mixtures,
        axes=empty,
        scores=empty,
        width=np.array(1.0),
    )


def _gene_statistics(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each gene's mean, its variance and its number of values that are not 0, leaving out missing ones."""
    is_present = ~np.isnan(values)
    n_present = is_present.sum(axis=0).clip(min=1)
    filled = np.where(is_present, values, 0)
    mean = filled.sum(axis=0, dtype=np.float64) / n_present

    deviations = filled - mean.astype(np.float32)
    deviations[~is_present] = 0
    variance = np.square(deviations, out=deviations).sum(axis=0, dtype=np.float64) / n_present
    return mean, variance, np.count_nonzero(filled, axis=0)


def _z_scores(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Standardise the values. A missing one counts as the mean."""
    z = values - mean
    z /= sd
    z[np.isnan(z)] = 0
    return z


def _without_self(block: np.ndarray) -> np.ndarray:
    """Replace each sample's kernel with itself by the other samples' mean kernel with it, in place."""
    n_rows = len(block)
    np.fill_diagonal(block, 0)
    np.fill_diagonal(block, block.sum(axis=0)[:n_rows] / max(n_rows - 1, 1))
    return block


def _left_out_of(products: np.ndarray, n_shared: int) -> np.ndarray:
    """Take from each shared sample's product with itself the part that no other sample has.

    Components are fitted to their own samples' noise too, so new samples score nearer the centre. Left as they are,
    the training samples would ring a centre that few of them show, and on which every prediction would rest.
    """
    # The 1 undoes the centring, by which any sample is minus the sum of the others.
    precision = np.linalg.inv(products[:n_shared, :n_shared] + 1 + _RIDGE * np.eye(n_shared))
    shared = np.arange(n_shared)
    products = products.copy()
    products[shared, shared] -= 1 / precision.diagonal()
    return products


def _communalities(z: np.ndarray) -> np.ndarray:
    """Weigh genes half equally, and half by their variance along the leading components, of which noise has little."""
    n_components = max(len(z) // _SAMPLES_PER_COMPONENT, 1)
    _, axes = leading_components(z @ z.T, min(n_components, N_GAUSSIAN_COMPONENTS))
    loadings = axes.T.astype(np.float32) @ z
    shared = np.square(loadings).sum(axis=0, dtype=np.float64)
    mean_shared = shared.sum() / max(len(shared), 1)
    return shared + mean_shared


def _scale_of(matrix: np.ndarray) -> float:
    """Return the factor that gives a kernel's samples a variance of 1."""
    variance = matrix.diagonal().mean() - matrix.mean()
    return 1 / variance if variance > _CONSTANT_KERNEL else 0.0
