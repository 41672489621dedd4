"""The symbols of genes and proteins whose names are ids. They are stored once, beside the steps."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.frames import stack_tables
from fscre.ids.names import symbols_of
from fscre.ids.targets import NamesOrSymbols
from fscre.results.storage import has_step, load_beside_steps, load_step, step_keys, store_beside_steps
from fscre.stability.study import Stability

_STORED_AS = {"gene": "gene_symbols", "protein": "protein_symbols"}


def store_symbols(data: Any, key: str, cohort: Cohort) -> None:
    """Add the symbols of all the cohort's genes and proteins, so that every shard of a study stores the same."""
    given = {
        "gene": pd.Series(cohort.rna.symbols, index=cohort.rna.genes, dtype=object),
        "protein": pd.Series(symbols_of(cohort.protein_var), index=cohort.protein_var.index, dtype=object),
    }
    for kind, symbols in given.items():
        # Another step may have had other genes, or another modality.
        earlier = _stored(data, key, kind)
        known = _unlike_their_names(pd.concat([earlier[~earlier.index.isin(symbols.index)], symbols]))
        if len(known) or len(earlier):
            table = pd.DataFrame({"name": known.index, "symbol": known.to_numpy()})
            store_beside_steps(data, key, _STORED_AS[kind], stack_tables([table]))


def stored_symbols(data: Any, key: str, kind: str) -> pd.Series:
    """Return the symbol of each "gene" or "protein", by its name. Those that are named by their symbol are left out."""
    symbols = _stored(data, key, kind)
    study_key = step_keys(data, key, Stability)[0]
    if kind == "gene" and symbols.empty and has_step(data, study_key, Stability):
        # Results from before format 4 have only the symbols of the study's genes.
        genes = load_step(data, study_key, Stability).genes
        return _unlike_their_names(_by_name(genes["gene"], genes["symbol"]))
    return symbols


def names_or_symbols(data: Any, key: str, wanted: str | Iterable[str] | None) -> NamesOrSymbols | None:
    """Let the stored symbols stand for their proteins among those that are `wanted`."""
    if wanted is None:
        return None
    typed = [wanted] if isinstance(wanted, str) else list(wanted)  # an iterator would serve only the first group
    return NamesOrSymbols(typed, stored_symbols(data, key, "protein"))


def _stored(data: Any, key: str, kind: str) -> pd.Series:
    table = load_beside_steps(data, key, _STORED_AS[kind])
    if table is None:
        return pd.Series(dtype=object, index=pd.Index([], dtype=object))
    return _by_name(table["name"], table["symbol"])


def _by_name(names: pd.Series, symbols: pd.Series) -> pd.Series:
    return pd.Series(symbols.to_numpy(object), index=pd.Index(names.to_numpy(object), dtype=object), dtype=object)


def _unlike_their_names(symbols: pd.Series) -> pd.Series:
    return symbols[(symbols != symbols.index) & (symbols != "")]
