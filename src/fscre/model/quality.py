"""Which RNA values look wrong, and which samples have many of them. The proteins take no part."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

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
_MOST_LISTED_CELLS = 1000  # their values are made dense


def assess_values(
    rna: Expression, values: Any, rows: np.ndarray, fit: FitSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a table of the `values` that the final models' cleaning replaces among `rows`, and one of those rows."""
    if isinstance(values, SparseRows):
        limits = find_gene_limits(values[rows[:MOST_LIMITING]].copy())
        rows = rows[:_MOST_LISTED_CELLS]
        logger.info(f"Outlying values are listed for a random {len(rows):,} samples, but cleaned in all.")

        block = values[rows].copy()
        by_gene = block.T.toarray()
        replaced = limits.cleaned(block).T.toarray()
        is_flagged = (replaced != by_gene) & ~np.isnan(by_gene)
        cleaned = Cleaned(values=replaced, flagged=is_flagged, extreme=is_flagged)
    else:
        by_gene = np.ascontiguousarray(dense(values[rows].T.astype(np.float32)))
        cleaned = clean_values(by_gene, len(rows), trust_closest=fit.chosen_method.has_background)
    return _flagged_table(rna, rows, by_gene, cleaned), _sample_table(rna, rows, by_gene, cleaned)


def _flagged_table(rna: Expression, rows: np.ndarray, by_gene: np.ndarray, cleaned: Cleaned) -> pd.DataFrame:
    """Return a row for each flagged value of genes × `rows`, in the order of the cohort's samples."""
    sample, gene = np.nonzero(cleaned.flagged.T)
    order = np.argsort(rows[sample], kind="stable")
    sample, gene = sample[order], gene[order]
    flagged = pd.DataFrame(
        {
            "sample": pd.Categorical.from_codes(rows[sample], rna.samples),
            "gene": pd.Categorical.from_codes(gene, rna.genes),
            "value": by_gene[gene, sample],
            "imputed": cleaned.values[gene, sample],
        }
    )
    return stack_tables([flagged])


def _sample_table(rna: Expression, rows: np.ndarray, by_gene: np.ndarray, cleaned: Cleaned) -> pd.DataFrame:
    """Return a row for each sample, with a robust z-score of its number of flagged values."""
    n_flagged = cleaned.flagged.sum(axis=0)
    log_count = np.log(n_flagged + _PSEUDOCOUNT)  # counts are skewed
    score = (log_count - np.median(log_count)) / max(mad(log_count), _LEAST_SPREAD)
    samples = pd.DataFrame(
        {
            "sample": rna.samples[rows],
            "n_flagged": n_flagged,
            "n_corroborated": cleaned.extreme.sum(axis=0) - n_flagged,
            "n_missing": np.isnan(by_gene).sum(axis=0),
            "score": score,
            "outlying": score > _OUTLYING_SCORE,
        }
    )
    return stack_tables([samples.iloc[np.argsort(rows)]])
