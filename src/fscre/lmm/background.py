"""The broad background of expression. Whether it is exact or of low rank is settled here, and no user of it asks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from fscre.lmm.spectra import Noise, Spectra

MOST_EXACT = 1500  # samples of a cohort; the time to decompose an exact kernel grows with their cube
EXACT = "exact"
LOW_RANK = "low rank"


def kind_for(n_samples: int) -> str:
    """Choose the kind of kernels by the size of the whole cohort, so that its splits, models and gene tests agree."""
    return EXACT if n_samples <= MOST_EXACT else LOW_RANK


class Shifted(NamedTuple):
    """Sparse `values` plus an `offset` for each gene, whose sum would be dense."""

    values: sparse.csr_matrix
    offset: np.ndarray


class Features(NamedTuple):
    """What the background reads of new samples."""

    kernels: np.ndarray  # samples × features
    genes: sparse.csr_matrix | None = None  # in low rank, for the signal that the kernels miss
    offset: np.ndarray | None = None  # of the genes

    def part(self, rows: np.ndarray, columns: np.ndarray) -> Features:
        """Return some samples and some of their features. Both are in increasing order, so all need no copy."""
        kernels = self.kernels
        genes = self.genes
        if len(rows) < len(kernels):
            kernels = kernels[rows]
            genes = None if genes is None else genes[rows]
        if len(columns) < kernels.shape[1]:
            kernels = kernels.take(columns, axis=1)
        return Features(kernels, genes, self.offset)

    def times(self, weights: np.ndarray) -> np.ndarray:
        """Predict with `weights`, which have a row for each feature, and may go on with one for each gene."""
        weights = weights.astype(self.kernels.dtype, copy=False)
        n_features = self.kernels.shape[1]
        on_kernels, on_genes = weights[:n_features], weights[n_features:]

        predicted = self.kernels @ on_kernels
        if on_genes.any():
            predicted = predicted + self.genes @ on_genes
            if self.offset is not None:
                predicted = predicted + self.offset @ on_genes
        return predicted


@dataclass(frozen=True)
class Kernels(ABC):
    """All that a model needs to relate new samples to its training samples.

    It is stored as its fields and its `kind`. "Reference" in these names means the training samples that it keeps.
    """

    kind: ClassVar[str]
    genes: np.ndarray  # positions among the cohort's

    @property
    @abstractmethod
    def n_weights(self) -> int:
        """The most weights that a protein can have."""

    @abstractmethod
    def features(self, values: np.ndarray | sparse.csr_matrix | Shifted) -> Features:
        """Return the features of samples × `genes`, in which NaN counts as the mean."""

    def reference_features(self, values: np.ndarray) -> Features:
        """Return the features of a version of the first training samples, as if they were new."""
        return self.features(values)

    @abstractmethod
    def reference_values(self, cells: Any) -> np.ndarray:
        """Return training samples × `genes`, in the data's units. `cells` is what `reference_cells` gave."""

    def reference_cells(self, values: Any, order: np.ndarray) -> Any:  # noqa: B027
        """Return what must be stored of a cohort's `values` beside kernels that hold no samples themselves."""

    def arrays(self) -> dict[str, np.ndarray]:
        """Return these kernels as they are stored."""
        arrays = {"kind": np.array([self.kind])}
        for field in fields(self):
            arrays[field.name] = getattr(self, field.name)
        return arrays

    @staticmethod
    def from_arrays(arrays: dict[str, Any]) -> Kernels:
        """Restore kernels of either kind from their `arrays`."""
        classes: dict[str, Any] = {subclass.kind: subclass for subclass in Kernels.__subclasses__()}
        kind = str(arrays["kind"][0])
        stored_fields = {name: np.asarray(array) for name, array in arrays.items() if name != "kind"}
        return classes[kind](**stored_fields)


class Background(ABC):
    """The kernels among the samples that proteins may train on."""

    n_genes: int

    @abstractmethod
    def first(self, n_rows: int) -> Background:
        """Return the background of the first rows, without any trace of the later ones."""

    @abstractmethod
    def spectra(self, rows: np.ndarray, noise: Noise) -> Spectra:
        """Decompose the kernels among these rows, for a mixed model."""

    @abstractmethod
    def weights(self, by_kernel: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Turn a mixed model's weights into columns of `Features.kernels`, and a weight for each of those."""
