"""Matched RNA and protein as plain arrays: what every container is turned into."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core.seeds import name_keys

_BY_SAMPLE = ("protein", "groups", "copies", "log_depth", "positions")  # a cohort's arrays with a row for each sample
_DIGEST_ROWS = 500  # samples at a time, so that a digest never copies the whole matrix


@dataclass(frozen=True)
class Expression:
    """The RNA, as samples × genes. It is never written to.

    `values` is a float32 or float64 array in which NaN is missing, or a `csr_matrix` of either type. It holds no
    infinity. `samples` and `genes` are unique strings. `symbols` is each gene's symbol (its name, where no other is
    known) and may repeat. Where a mask was given, only `candidates` may be selected or tested, and the other genes
    serve as own transcripts alone.
    """

    values: np.ndarray | sparse.csr_matrix
    samples: pd.Index
    genes: pd.Index
    symbols: pd.Index
    candidates: np.ndarray | None = None

    @cached_property
    def digest(self) -> str:
        """A digest that is equal for the same values of the same samples and genes, in whatever order or container.

        It is the sum of bits(value) × key(sample) × key(gene) over all values, modulo 2⁶⁴. A sum has no order, and
        zeros add nothing to it, so dense and sparse matrices agree.
        """
        # Multiplying by an odd key loses no bit.
        sample_keys = name_keys(self.samples) | np.uint64(1)
        gene_keys = name_keys(self.genes) | np.uint64(1)

        total = np.zeros(1, dtype=np.uint64)  # an array overflows without the warning that a scalar gives
        for start in range(0, len(sample_keys), _DIGEST_ROWS):
            rows = slice(start, start + _DIGEST_ROWS)
            block = self.values[rows]
            if isinstance(block, np.ndarray):
                total += _bits(block) @ gene_keys @ sample_keys[rows]
            else:
                sample_key_of_value = np.repeat(sample_keys[rows], np.diff(block.indptr))
                total += (_bits(block.data) * gene_keys[block.indices]) @ sample_key_of_value
        return f"{total[0]:016x}"

    def keeping(self, own: np.ndarray) -> Expression:
        """Return just the candidates, and the genes at the positions `own`."""
        assert self.candidates is not None
        kept = np.union1d(np.flatnonzero(self.candidates), own).astype(np.int64)
        is_dense = isinstance(self.values, np.ndarray)
        is_candidate = self.candidates[kept]
        return Expression(
            values=self.values.take(kept, axis=1) if is_dense else self.values[:, kept],
            samples=self.samples,
            genes=self.genes[kept],
            symbols=self.symbols[kept],
            candidates=None if is_candidate.all() else is_candidate,
        )

    def of_samples(self, rows: np.ndarray) -> Expression:
        """Return the samples at these positions. If they are all, in order, nothing is copied."""
        if np.array_equal(rows, np.arange(len(self.samples))):
            return self
        return replace(self, values=self.values[rows], samples=self.samples[rows])

    def of_genes(self, columns: np.ndarray) -> Expression:
        """Return the genes at these positions. If they are all, in order, nothing is copied."""
        if np.array_equal(columns, np.arange(len(self.genes))):
            return self
        return Expression(
            values=self.values[:, columns],
            samples=self.samples,
            genes=self.genes[columns],
            symbols=self.symbols[columns],
            candidates=None if self.candidates is None else self.candidates[columns],
        )


def _bits(values: np.ndarray) -> np.ndarray:
    """Return the bits of each value in single precision. Both zeros have none set, and all NaNs have the same."""
    values = values.astype(np.float32) + np.float32(0)  # -0 + 0 is 0
    return np.where(np.isnan(values), np.float32(np.inf), values).view(np.uint32)


@dataclass(frozen=True)
class Layer:
    """A further measurement of the samples, such as copy number, mutations, or the proteome beside phosphosites.

    `values` is samples × features, float32, with NaN for a missing value and throughout a sample that lacks the layer.
    `features` are unique. `symbols` has each one's gene, or several separated by `;`, and may repeat.
    """

    values: np.ndarray
    features: pd.Index
    symbols: pd.Index
    is_binary: bool

    @property
    def has_sample(self) -> np.ndarray:
        """For each sample, whether it has this layer."""
        return ~np.isnan(self.values).all(axis=1)


@dataclass(frozen=True)
class Cohort:
    """RNA and protein of the same samples, in the same row order.

    `protein` is samples × proteins, float64, with NaN for missing. `obs` annotates the samples and `protein_var`,
    whose index holds the unique protein names, annotates the proteins. `groups` labels the samples that belong
    together, and `normalization` says for "rna" and "protein" what scale the values are on, and how so.
    """

    rna: Expression
    protein: np.ndarray
    obs: pd.DataFrame
    protein_var: pd.DataFrame
    groups: np.ndarray | None = None
    normalization: dict[str, Any] = field(default_factory=dict)
    covariates: pd.DataFrame = field(default_factory=pd.DataFrame)  # float or categorical, with no value missing
    copies: np.ndarray | None = None  # where some samples are listed twice: the same number for each copy
    log_depth: np.ndarray | None = None  # the log of each sample's total counts, where the RNA is or was counts
    depth_source: str = ""  # what `log_depth` was taken from, in words that follow "from"
    is_antibody_counts: bool = False  # whether the proteins are counts, or were before they were normalised
    covariate_proteins: tuple[str, ...] = ()  # those that are among the covariates, and so are no targets
    positions: np.ndarray | None = None  # samples × coordinates, in spatial data
    layers: dict[str, Layer] = field(default_factory=dict)  # none holds a copy of a protein

    def part(self, rows: np.ndarray, genes: np.ndarray | None = None) -> Cohort:
        """Return the cohort of some samples, with some genes or all."""
        rna = self.rna.of_samples(rows)
        if genes is not None:
            rna = rna.of_genes(genes)

        arrays: dict[str, Any] = {}
        for name in _BY_SAMPLE:
            values = getattr(self, name)
            arrays[name] = None if values is None else values[rows]
        covariates = self.covariates.iloc[rows] if self.covariates.size else self.covariates
        layers = {name: replace(layer, values=layer.values[rows]) for name, layer in self.layers.items()}
        return replace(self, rna=rna, obs=self.obs.iloc[rows], covariates=covariates, layers=layers, **arrays)

    @cached_property
    def is_repeat(self) -> np.ndarray:
        """For each sample, whether it is a copy of one whose name sorts earlier."""
        if self.copies is None:
            return np.zeros(len(self.obs), dtype=bool)
        copies_by_name = pd.Series(self.copies, index=self.rna.samples).sort_index()
        return copies_by_name.duplicated().reindex(self.rna.samples).to_numpy()

    @cached_property
    def names_digest(self) -> str:
        """A digest of the names of the samples, in any order, and of the genes."""
        names = "\0".join([*sorted(self.rna.samples), "", *self.rna.genes])
        return hashlib.sha256(names.encode(errors="replace")).hexdigest()[:16]

    @cached_property
    def values_digest(self) -> str:
        """A digest that is equal for cohorts with the same values, stored alike."""
        rna = self.rna.values
        rna_arrays = [rna] if isinstance(rna, np.ndarray) else [rna.data, rna.indices, rna.indptr]

        digest = hashlib.sha256()
        for array in (self.protein, *rna_arrays):
            digest.update(np.ascontiguousarray(array).data)
        digest.update(self.covariates.to_csv().encode(errors="replace"))
        if self.rna.candidates is not None:
            digest.update(self.rna.candidates.tobytes())
        for name, layer in self.layers.items():
            digest.update("\0".join([name, *layer.features]).encode(errors="replace"))
            digest.update(np.ascontiguousarray(layer.values).data)
        return digest.hexdigest()[:16]
