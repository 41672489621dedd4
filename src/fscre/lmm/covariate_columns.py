"""From a table of covariates to columns of numbers, in the same way for training samples and new ones."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.lmm.covariates import NUMERIC, Covariates

_DTYPES = {"covariate": object, "level": object, "numeric": bool, "mean": float, "low": float, "high": float}


def columns_of(table: pd.DataFrame) -> pd.DataFrame:
    """Describe each encoded column in a row: its `covariate`, and its `level` or, if `numeric`, its mean and range."""
    rows = []
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            for level in column.cat.categories:
                rows.append({"covariate": name, "level": level, "numeric": False, "mean": 0, "low": 0, "high": 0})
        else:
            statistics = {"mean": column.mean(), "low": column.min(), "high": column.max()}
            rows.append({"covariate": name, "level": "", "numeric": True, **statistics})
    return pd.DataFrame(rows, columns=list(_DTYPES)).astype(_DTYPES)


def encode(table: pd.DataFrame, columns: pd.DataFrame, n_samples: int) -> Covariates:
    """Turn a table of covariates into the `columns` that `columns_of` described.

    An absent or missing number counts as its mean. An absent or unseen level has no indicator.
    """
    blocks = [sparse.csr_matrix((n_samples, 0))]
    for name, described in columns.groupby("covariate", observed=True, sort=False):
        given = table[name] if name in table else pd.Series(np.full(n_samples, np.nan))
        if described["numeric"].iloc[0]:
            numbers = given.fillna(described["mean"].iloc[0]).to_numpy(np.float64)
            blocks.append(sparse.csr_matrix(numbers[:, None]))
        else:
            blocks.append(_indicators(given, list(described["level"])))

    covariate_numbers, _ = pd.factorize(columns["covariate"])
    factor = np.where(columns["numeric"], NUMERIC, covariate_numbers)
    return Covariates.of(sparse.hstack(blocks, format="csr"), factor)


def _indicators(given: pd.Series, levels: list[object]) -> sparse.csr_matrix:
    """Return samples × levels, with a 1 where a sample has the level."""
    level = pd.Index(levels, dtype=object).get_indexer(given.astype(object))
    samples = np.flatnonzero(level >= 0)
    ones = np.ones(len(samples))
    return sparse.csr_matrix((ones, (samples, level[samples])), shape=(len(given), len(levels)))
