"""Choosing a table's rows by protein, and stacking the tables of groups."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd

from fscre.core.frames import with_plain_text
from fscre.core.settings import DEFAULT_KEY
from fscre.ids.targets import find_proteins
from fscre.results.analysis import Proteins
from fscre.results.freshness import warn_if_stale
from fscre.results.storage import group_keys, has_step

Getter = TypeVar("Getter", bound=Callable[..., pd.DataFrame])


def rows_of(table: pd.DataFrame, proteins: Proteins, *, among: pd.DataFrame) -> pd.DataFrame:
    """Return a copy of these proteins' rows. A protein that is not `among` the step's own is an error."""
    if proteins is not None:
        known = pd.Index(list(among["protein"]))
        wanted = known[find_proteins(proteins, known)]
        table = table[table["protein"].isin(wanted)]
    return with_plain_text(table)


def long_over_groups(*kinds: type) -> Callable[[Getter], Getter]:
    """Let a getter stack its groups' tables, with a column `group`, if the first of these steps that ran had `by`.

    The getter also warns if the data has changed since that step.
    """

    def decorate(getter: Getter) -> Getter:
        @wraps(getter)
        def over_groups(data: Any, *arguments: Any, key: str = DEFAULT_KEY, **options: Any) -> pd.DataFrame:
            kind = _first_stored(data, key, kinds)
            warn_if_stale(data, key, kind)
            groups = group_keys(data, key, kind)
            if not groups:
                return getter(data, *arguments, key=key, **options)
            tables = [getter(data, *arguments, key=group_key, **options) for group_key in groups.values()]
            return _stack(tables, names=list(groups))

        return cast(Getter, over_groups)

    return decorate


def _first_stored(data: Any, key: str, kinds: tuple[type, ...]) -> type:
    for kind in kinds:
        if group_keys(data, key, kind) or has_step(data, key, kind):
            return kind
    return kinds[0]


def _stack(tables: list[pd.DataFrame], *, names: list[str]) -> pd.DataFrame:
    # An empty table would change the types of the columns.
    filled = [table for table in tables if len(table)] or tables[:1]
    stacked = pd.concat(filled, ignore_index=True)

    n_rows = [len(table) for table in tables]
    stacked.insert(1, "group", np.repeat(np.array(names, dtype=object), n_rows))
    return stacked
