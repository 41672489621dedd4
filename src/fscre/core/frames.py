"""Helpers for tidy tables of results, which are joined without paying for millions of repeated names."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
from pandas.api.types import union_categoricals

from fscre.core.logs import warn


def stack_tables(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The parts one under another, with every text column categorical."""
    filled = [part for part in parts if len(part)] or parts[:1]
    columns = {}
    for name, dtype in filled[0].dtypes.items():
        pieces = [part[name] for part in filled]
        if pd.api.types.is_numeric_dtype(dtype):
            columns[name] = pd.concat(pieces, ignore_index=True)
        else:
            columns[name] = union_categoricals([_as_categorical(piece) for piece in pieces], sort_categories=True)
    return pd.DataFrame(columns)


def with_plain_text(table: pd.DataFrame) -> pd.DataFrame:
    """A copy of `table` with ordinary strings in place of categories, and rows numbered from 0."""
    columns = {}
    for name, column in table.items():  # one at a time, or a proteome's table would be held thrice
        plain = column.copy() if pd.api.types.is_numeric_dtype(column) else column.astype(object).infer_objects()
        columns[name] = plain.reset_index(drop=True)
    return pd.DataFrame(columns, pd.RangeIndex(len(table)), copy=False)


def warn_of_skipped(proteins: pd.DataFrame, what: str) -> None:
    """Warn of the proteins whose `status` says that they got no `what`."""
    skipped = proteins[proteins["status"] != "ok"]
    if len(skipped):
        name, reason = skipped.iloc[0][["protein", "status"]]
        warn(f"{len(skipped):,} of {len(proteins):,} proteins got no {what}; `status` says why. {name!r}: {reason}.")


def _as_categorical(column: pd.Series) -> pd.Categorical:
    codes, names = pd.factorize(column)
    return pd.Categorical.from_codes(codes, pd.Index(list(names), dtype=object))
