"""Covariates that are no annotation of the samples: a protein, or an entry of `.obsm`."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from fscre.container.covariates import NUMERIC, name_and_kind
from fscre.container.embeddings import Parts, embedding
from fscre.core.errors import InputError
from fscre.core.logs import logger
from fscre.core.notes import count

# An entry of `.obsm` with more columns than this is a data matrix, and no set of covariates.
_MOST_COLUMNS = 100
# One column of an entry, as in `X_pca[0]`.
_ONE_COLUMN = re.compile(r"(?P<key>.+?)\[.+\]")
# Row sums that differ by less than this share are equal but for rounding.
_SUM_TOLERANCE = 1e-6


def covariate_proteins(covariates: Iterable[str], obs: pd.DataFrame, proteins: pd.Index) -> tuple[str, ...]:
    """Return the proteins that are named as covariates. An annotation of the same name comes first."""
    names = (name_and_kind(given, obs)[0] for given in covariates)
    return tuple(name for name in names if name not in obs and name in proteins)


def with_sources(
    obs: pd.DataFrame, covariates: Iterable[str], data: Any, parts: Parts, proteins: pd.DataFrame
) -> tuple[pd.DataFrame, list[str]]:
    """Return `obs` with a column for each such covariate, and the covariates by those columns' names.

    The columns of an entry of `.obsm` are named as `X_pca[0]`, which can also be asked for alone.
    """
    new_columns: dict[str, Any] = {}
    names: list[str] = []
    for given in covariates:
        name, kind = name_and_kind(given, obs)
        if name in obs:
            names.append(given)
        elif name in proteins:
            new_columns[name] = proteins[name].to_numpy()
            names.append(f"{name}:{kind or NUMERIC}")
        elif embedded := _columns_in_obsm(name, data, parts):
            new_columns.update(embedded)
            suffix = f":{kind}" if kind else ""
            names += [column + suffix for column in embedded]
        else:  # the name is unknown, which `covariate_table` reports
            names.append(given)

    if new_columns:
        obs = pd.concat([obs, pd.DataFrame(new_columns, index=obs.index)], axis=1)
    return obs, names


def _columns_in_obsm(name: str, data: Any, parts: Parts) -> dict[str, Any]:
    """Return the columns of `.obsm` that a covariate names: a whole entry, one column of it, or none."""
    table = embedding(data, parts, name)
    if table is not None:
        return _whole_entry(name, table)

    one_column = _ONE_COLUMN.fullmatch(name)
    if one_column is None:
        return {}
    table = embedding(data, parts, one_column["key"])
    if table is None:
        return {}
    columns = _named_columns(one_column["key"], table)
    return {name: columns[name]} if name in columns else {}


def _named_columns(key: str, table: pd.DataFrame) -> dict[str, Any]:
    return {f"{key}[{heading}]": column.array for heading, column in table.items()}


def _whole_entry(key: str, table: pd.DataFrame) -> dict[str, Any]:
    columns = _named_columns(key, table)
    if len(columns) > _MOST_COLUMNS:
        raise InputError(
            f"The covariate {key!r} has {len(columns):,} columns in .obsm, and the limit is {_MOST_COLUMNS}. "
            f"Store fewer under another key, or name single ones, as in {next(iter(columns))!r}."
        )

    # Shares of cell types sum to one, so the last says nothing more, and would be refused as collinear.
    sums = table.sum(axis=1, numeric_only=True)
    has_fixed_sum = sums.max() - sums.min() < _SUM_TOLERANCE * abs(sums.max())
    if len(columns) > 1 and has_fixed_sum:
        last, _ = columns.popitem()
        logger.info(f"The columns of .obsm[{key!r}] have a fixed sum, so {last!r} is not needed.")

    logger.info(f"The covariate {key!r} is {count(len(columns), 'column')} of .obsm.")
    return columns
