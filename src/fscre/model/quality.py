"""Which RNA values look wrong, and which samples have many of them. The proteins take no part."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core.cohort import Expression
from fscre.core.frames import stack_tables
from fscre.core.logs import logger
from fscre.core.settings import FitSettings
from fscre.lmm.sparse_rows import SparseRows, find_gene_limits
from fscre.lmm.spectra import dense
from fscre.methods.corroboration import Cleaned, clean_values
from fscre.methods.pools import MOST_LIMITING
from fscre.numeric.scales import mad

_OUTLYING_SCORE = 3.5  # the usual limit of a robust z-score (Iglewicz and Hoaglin 1993)
# These two keep a handful of flags from making an outlier of a sample in a cohort that has hardly any.
_PSEUDOCOUNT = 5.0
_LEAST_SPREAD = 0.25
_MOST_LISTED_CELLS = 1000


class _Flagged(NamedTuple):
    """An entry for each value that was replaced. A sample is a position among the rows that were assessed."""

    sample: np.ndarray
    gene: np.ndarray
    value: np.ndarray
    imputed: np.ndarray


class _Counts(NamedTuple):
    """Each sample's numbers of values, under the names of their columns."""

    n_flagged: np.ndarray
    n_corroborated: np.ndarray
    n_missing: np.ndarray


def assess_values(
    rna: Expression, values: Any, rows: np.ndarray, fit: FitSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table of the `values` that the final models' cleaning replaces among `rows`, and one of those rows."""
    if isinstance(values, SparseRows):
        limits = find_gene_limits(values[rows[:MOST_LIMITING]].copy())
        rows = rows[:_MOST_LISTED_CELLS]
        logger.info(f"Outlying values are listed for a random {len(rows):,} samples, but cleaned in all.")

        block = values[rows].copy()
        flagged, counts = _assess_sparse(block, limits.cleaned(block))
    else:
        by_gene = np.ascontiguousarray(dense(values[rows].T.astype(np.float32)))
        cleaned = clean_values(by_gene, len(rows), trust_closest=fit.chosen_method.has_background)
        flagged, counts = _assess_dense(by_gene, cleaned)
    return _flagged_table(rna, rows, flagged), _sample_table(rna, rows, counts)


def _assess_dense(by_gene: np.ndarray, cleaned: Cleaned) -> tuple[_Flagged, _Counts]:
    sample, gene = np.nonzero(cleaned.flagged.T)
    n_flagged = cleaned.flagged.sum(axis=0)
    counts = _Counts(n_flagged, cleaned.extreme.sum(axis=0) - n_flagged, np.isnan(by_gene).sum(axis=0))
    return _Flagged(sample, gene, by_gene[gene, sample], cleaned.values[gene, sample]), counts


def _assess_sparse(block: sparse.csr_matrix, cleaned: sparse.csr_matrix) -> tuple[_Flagged, _Counts]:
    """Both matrices store the same places. Among many cells, no value is corroborated."""
    n_samples = block.shape[0]
    sample = np.repeat(np.arange(n_samples), np.diff(block.indptr))
    is_missing = np.isnan(block.data)
    places = np.flatnonzero((cleaned.data != block.data) & ~is_missing)
    n_flagged = np.bincount(sample[places], minlength=n_samples)
    counts = _Counts(n_flagged, np.zeros_like(n_flagged), np.bincount(sample[is_missing], minlength=n_samples))
    return _Flagged(sample[places], block.indices[places], block.data[places], cleaned.data[places]), counts


def _flagged_table(rna: Expression, rows: np.ndarray, found: _Flagged) -> pd.DataFrame:
    """Return a row for each flagged value, in the order of the cohort's samples."""
    order = np.argsort(rows[found.sample], kind="stable")
    flagged = pd.DataFrame(
        {
            "sample": pd.Categorical.from_codes(rows[found.sample[order]], rna.samples),
            "gene": pd.Categorical.from_codes(found.gene[order], rna.genes),
            "value": found.value[order],
            "imputed": found.imputed[order],
        }
    )
    return stack_tables([flagged])


def _sample_table(rna: Expression, rows: np.ndarray, counts: _Counts) -> pd.DataFrame:
    """Return a row for each sample, with a robust z-score of its number of flagged values."""
    log_count = np.log(counts.n_flagged + _PSEUDOCOUNT)  # counts are skewed
    score = (log_count - np.median(log_count)) / max(mad(log_count), _LEAST_SPREAD)
    samples = pd.DataFrame(
        {
            "sample": rna.samples[rows],
            **counts._asdict(),
            "score": score,
            "outlying": score > _OUTLYING_SCORE,
        }
    )
    return stack_tables([samples.iloc[np.argsort(rows)]])
