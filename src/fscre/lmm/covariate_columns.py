"""From a table of covariates to columns of numbers, in the same way for training samples and new ones."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.lmm.covariates import NUMERIC, Covariates


def columns_of(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each encoded column: its `covariate`, and its `level` or, if `numeric`, its `mean` and range."""
    rows = []
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            rows += [(name, level, False, 0.0, 0.0, 0.0) for level in column.cat.categories]
        else:
            rows.append((name, "", True, column.mean(), column.min(), column.max()))
    kinds = {"covariate": object, "level": object, "numeric": bool, "mean": float, "low": float, "high": float}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def encode(table: pd.DataFrame, columns: pd.DataFrame, n_samples: int) -> Covariates:
    """An absent or missing number counts as its mean. An absent or unseen level has no indicator."""
    blocks = [sparse.csr_matrix((n_samples, 0))]
    for name, rows in columns.groupby("covariate", observed=True, sort=False):
        given = table[name] if name in table else pd.Series(np.full(n_samples, np.nan))
        if rows["numeric"].iloc[0]:
            blocks.append(sparse.csr_matrix(given.fillna(rows["mean"].iloc[0]).to_numpy(np.float64)[:, None]))
        else:
            level = pd.Index(list(rows["level"]), dtype=object).get_indexer(given.astype(object))
            seen = np.flatnonzero(level >= 0)
            blocks.append(sparse.csr_matrix((np.ones(len(seen)), (seen, level[seen])), (n_samples, len(rows))))
    factor = np.where(columns["numeric"], NUMERIC, pd.factorize(columns["covariate"])[0])
    return Covariates.of(sparse.hstack(blocks, format="csr"), factor)
