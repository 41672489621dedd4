"""The broad background of expression. Whether it is exact or of low rank is settled here, and no user of it asks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import sparse

from fscre.lmm.spectra import Noise, Spectra

MOST_EXACT = 1500  # samples of a cohort
EXACT, LOW_RANK = "exact", "low rank"


def kind_for(n_samples: int) -> str:
    """Chosen by the whole cohort, so that its splits, its final models and its gene tests agree."""
    return EXACT if n_samples <= MOST_EXACT else LOW_RANK


class Shifted(NamedTuple):
    """Sparse `values` plus an `offset` for each gene, whose sum would be dense."""

    values: sparse.csr_matrix
    offset: np.ndarray


class Features(NamedTuple):
    """What the background reads of new samples: `kernels`, and in low rank the `genes` for what those miss."""

    kernels: np.ndarray
    genes: sparse.csr_matrix | None = None
    offset: np.ndarray | None = None  # of the genes

    def part(self, rows: np.ndarray, columns: np.ndarray) -> Features:
        """Both are in increasing order, so as many as there are means all."""
        kernels, genes, offset = self
        if len(rows) < len(kernels):
            kernels, genes = kernels[rows], None if genes is None else genes[rows]
        return Features(kernels if len(columns) == kernels.shape[1] else kernels.take(columns, axis=1), genes, offset)

    def times(self, weights: np.ndarray) -> np.ndarray:
        """`weights` has a row for each feature, and may go on with one for each gene."""
        weights, n_features = weights.astype(self.kernels.dtype, copy=False), self.kernels.shape[1]
        on_kernels, on_genes = weights[:n_features], weights[n_features:]
        if not len(on_genes) or not on_genes.any():
            return self.kernels @ on_kernels
        return (
            self.kernels @ on_kernels + self.genes @ on_genes + (0 if self.offset is None else self.offset @ on_genes)
        )


@dataclass(frozen=True)
class Kernels(ABC):
    """All that a model needs to relate new samples to its training samples. It is stored as arrays, under a tag."""

    kind: ClassVar[str]
    genes: np.ndarray  # g positions among the cohort's

    @property
    @abstractmethod
    def n_weights(self) -> int:
        """The most that a protein has."""

    @abstractmethod
    def features(self, values: np.ndarray | sparse.csr_matrix | Shifted) -> Features:
        """Of samples × `genes`, in which NaN counts as the mean."""

    def reference_features(self, values: np.ndarray) -> Features:
        """Of a version of the first training samples, as if they were new."""
        return self.features(values)

    @abstractmethod
    def reference_values(self, cells: Any) -> np.ndarray:
        """Training samples × `genes`, in the data's units. Kernels that hold none take them from `reference_cells`."""

    def reference_cells(self, values: Any, order: np.ndarray) -> Any:  # noqa: B027
        """What must be stored beside these kernels of a cohort's `values`, if anything."""

    def arrays(self) -> dict[str, np.ndarray]:
        return {"kind": np.array([self.kind])} | {it.name: getattr(self, it.name) for it in fields(self)}

    @staticmethod
    def from_arrays(arrays: dict[str, Any]) -> Kernels:
        kinds: dict[str, Any] = {it.kind: it for it in Kernels.__subclasses__()}
        return kinds[str(arrays["kind"][0])](**{name: np.asarray(it) for name, it in arrays.items() if name != "kind"})


class Background(ABC):
    """The kernels among the rows of a pool."""

    n_genes: int

    @abstractmethod
    def first(self, n_rows: int) -> Background:
        """Without any trace of the later rows."""

    @abstractmethod
    def spectra(self, rows: np.ndarray, noise: Noise) -> Spectra: ...

    @abstractmethod
    def weights(self, by_kernel: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From a mixed model's weights to the columns of `Features.kernels` that they concern, and theirs."""
