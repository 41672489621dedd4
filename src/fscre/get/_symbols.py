"""Symbols in the tables: they choose proteins, and stand beside ids."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, TypeVar, cast

import pandas as pd

from fscre.core.frames import with_plain_text
from fscre.core.settings import DEFAULT_KEY
from fscre.results.symbols import names_or_symbols, stored_symbols

Getter = TypeVar("Getter", bound=Callable[..., pd.DataFrame])

_KIND_IN_COLUMN = {"protein": "protein", "gene": "gene", "other_gene": "gene"}


def with_symbols(getter: Getter) -> Getter:
    """Let a getter take symbols for `proteins`, and add `protein_symbol` and `gene_symbol` where names are ids."""

    @wraps(getter)
    def get_with_symbols(data: Any, *arguments: Any, **options: Any) -> pd.DataFrame:
        call = signature(getter).bind(data, *arguments, **options)
        key = call.arguments.get("key", DEFAULT_KEY)
        if "proteins" in call.arguments:
            call.arguments["proteins"] = names_or_symbols(data, key, call.arguments["proteins"])

        table = getter(*call.args, **call.kwargs)
        for column, kind in _KIND_IN_COLUMN.items():
            if column in table:
                _insert_symbols(table, column, stored_symbols(data, key, kind))
        return table

    return cast(Getter, get_with_symbols)


def _insert_symbols(table: pd.DataFrame, column: str, symbols: pd.Series) -> None:
    heading = f"{column}_symbol"
    if symbols.empty or heading in table:
        return
    names = table[column].astype(object)
    beside = with_plain_text(pd.DataFrame({heading: names.map(symbols).fillna(names)}))[heading]
    # Scripts may count on `group` being the second column.
    follows = "group" if column == "protein" and "group" in table else column
    table.insert(list(table.columns).index(follows) + 1, heading, beside.array)
