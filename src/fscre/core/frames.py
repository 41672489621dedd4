"""Helpers for tidy tables of results, which are joined without paying for millions of repeated names."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from pandas.api.types import union_categoricals

from fscre.core.logs import warn


def stack_tables(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return the parts one under another, with every text column categorical."""
    # An empty part would change the types of the columns.
    filled = [part for part in parts if len(part)] or parts[:1]
    columns = {}
    for name, dtype in filled[0].dtypes.items():
        pieces = [part[name] for part in filled]
        if pd.api.types.is_numeric_dtype(dtype):
            columns[name] = pd.concat(pieces, ignore_index=True)
        else:
            categoricals = [_as_categorical(piece) for piece in pieces]
            columns[name] = union_categoricals(categoricals, sort_categories=True)
    return pd.DataFrame(columns)


def with_plain_text(table: pd.DataFrame) -> pd.DataFrame:
    """Return a copy of `table` with ordinary strings in place of categories, and rows numbered from 0."""
    columns = {}
    for name, column in table.items():  # one at a time, or a proteome's table would be held thrice
        is_numeric = pd.api.types.is_numeric_dtype(column)
        copied = column.copy() if is_numeric else column.astype(object).infer_objects()
        columns[name] = copied.reset_index(drop=True)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(table)), copy=False)


def warn_of_skipped(proteins: pd.DataFrame, what: str) -> None:
    """Warn of the proteins whose `status` says that they got no `what`."""
    skipped = proteins[proteins["status"] != "ok"]
    if len(skipped):
        name, reason = skipped.iloc[0][["protein", "status"]]
        warn(f"{len(skipped):,} of {len(proteins):,} proteins got no {what}; `status` says why. {name!r}: {reason}.")


def _as_categorical(column: pd.Series) -> pd.Categorical:
    codes, names = pd.factorize(column)
    return pd.Categorical.from_codes(codes, pd.Index(list(names), dtype=object))
