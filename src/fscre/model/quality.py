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
from fscre.methods.corroboration import Cleaned, clean_cells
from fscre.methods.pools import MOST_LIMITING
from fscre.numeric.scales import mad

_OUTLYING_SCORE = 3.5
_MOST_CELLS = 1000


def assess_values(
    rna: Expression, values: Any, rows: np.ndarray, fit: FitSettings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The `values` that the final models' cleaning replaces among `rows`, and a table of those samples."""
    if isinstance(values, SparseRows):
        limits, rows = find_gene_limits(values[rows[:MOST_LIMITING]].copy()), rows[:_MOST_CELLS]
        logger.info(f"Outlying values are listed for a random {len(rows):,} samples, but cleaned in all.")
        block = values[rows].copy()
        columns, replaced = block.T.toarray(), limits.cleaned(block).T.toarray()
        flagged = (replaced != columns) & ~np.isnan(columns)
        return _tables(rna, rows, columns, Cleaned(replaced, flagged, flagged))
    columns = np.ascontiguousarray(dense(values[rows].T.astype(np.float32)))
    return _tables(rna, rows, columns, clean_cells(columns, len(rows), trust_closest=fit.chosen_method.has_background))


def _tables(
    rna: Expression, rows: np.ndarray, columns: np.ndarray, cleaned: Cleaned
) -> tuple[pd.DataFrame, pd.DataFrame]:
    sample, gene = np.nonzero(cleaned.flagged.T)
    order = np.argsort(rows[sample], kind="stable")
    sample, gene = sample[order], gene[order]
    flagged = pd.DataFrame(
        {
            "sample": pd.Categorical.from_codes(rows[sample], rna.samples),
            "gene": pd.Categorical.from_codes(gene, rna.genes),
            "value": columns[gene, sample],
            "imputed": cleaned.values[gene, sample],
        }
    )
    n_flagged = cleaned.flagged.sum(axis=0)
    # Counts are skewed, so they are compared as logs; the floor keeps a handful of flags from making an outlier.
    size = np.log(n_flagged + 5.0)
    score = (size - np.median(size)) / max(mad(size), 0.25)
    samples = pd.DataFrame(
        {
            "sample": rna.samples[rows],
            "n_flagged": n_flagged,
            "n_corroborated": cleaned.extreme.sum(axis=0) - n_flagged,
            "n_missing": np.isnan(columns).sum(axis=0),
            "score": score,
            "outlying": score > _OUTLYING_SCORE,
        }
    )
    return stack_tables([flagged]), stack_tables([samples.iloc[np.argsort(rows)]])
