"""The test samples of a split, as a model's `predict` reads them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fscre.lmm.background import Features, Kernels
from fscre.lmm.sparse_rows import SparseRows
from fscre.lmm.spectra import dense
from fscre.methods.layers.inputs import Inputs
from fscre.methods.layers.sources import Source, features_of
from fscre.methods.protein_model import Equation, Lacking, Reading
from fscre.stability.tasks import Samples


class HeldOut:
    """All test samples of a task, with the work on them that its proteins share."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self.lacks_layer = [np.isnan(layer).all(axis=1) for layer in samples.layers]
        self.source_features = np.zeros((len(samples.keys), 0), dtype=np.float32)
        self._latest_features: list[tuple[Kernels, Features]] = []

        values = samples.values
        if isinstance(values, np.ndarray):
            self._by_gene = np.ascontiguousarray(values.T)
        elif not isinstance(values, SparseRows):
            self._by_gene = values.T.tocsr()

    def read_sources(self, inputs: Inputs, sources: Sequence[Source]) -> None:
        """Compute the features of the layers and the reference, on the scales that a pool has learned."""
        rna = None if inputs.reference is None else dense(self.samples.values)
        self.source_features = features_of(sources, inputs.values(rna, self.samples.layers))

    def genes(self, genes: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """Return genes × rows."""
        if not len(genes):
            return np.zeros((0, len(rows)))
        if isinstance(self.samples.values, SparseRows):
            return self.samples.values[rows].columns(genes).T.astype(np.float64, order="C")
        return dense(self._by_gene[genes]).take(rows, axis=1).astype(np.float64)

    def background_features(self, kernels: Kernels) -> Features:
        """Relate all test samples to the training samples of these kernels."""
        for known, features in self._latest_features:
            if known is kernels:
                return features
        values = self.samples.values
        of_genes = values.of_genes(kernels.genes) if isinstance(values, SparseRows) else values[:, kernels.genes]
        features = kernels.features(of_genes)
        # Two are kept: the method's and the baseline's.
        self._latest_features = [*self._latest_features[-1:], (kernels, features)]
        return features


@dataclass(frozen=True)
class HeldOutRows:
    """The test rows of one protein, and the kernels of the pool that it was fitted on."""

    held_out: HeldOut
    rows: np.ndarray
    kernels: dict[str, Kernels]

    def __len__(self) -> int:
        return len(self.rows)

    def lacking(self, n_layers: int) -> np.ndarray | None:
        """Say what each row lacks for a model of the first `n_layers` layers, or `None` if none lacks anything."""
        if not n_layers:
            return None
        lacks_layer = np.any(self.held_out.lacks_layer[:n_layers], axis=0)[self.rows]
        return np.where(lacks_layer, Lacking.LAYERS, Lacking.NOTHING) if lacks_layer.any() else None

    def read(self, equation: Equation) -> Reading:
        terms = equation.whole
        covariates = background = further = None
        if len(terms.effects):
            covariates = self.held_out.samples.covariates_of(self.rows)
        if terms.background is not None:
            features = self.held_out.background_features(self.kernels[terms.kernels])
            background = features.part(self.rows, terms.background.columns)
        if terms.further is not None:
            further = self.held_out.source_features[:, terms.further.columns][self.rows]
        return Reading(self.held_out.genes(terms.genes, self.rows), covariates, background, further)
