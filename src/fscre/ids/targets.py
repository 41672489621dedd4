"""Which proteins a user means, by their names or their symbols."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.logs import logger, warn
from fscre.core.notes import some
from fscre.ids.names import symbols_of

_MOST_NAMED = 5  # unknown proteins in one message, and suggestions for each
_CLOSE_ENOUGH = 0.6  # difflib's usual likeness, below which it can skip a name cheaply


@dataclass(frozen=True)
class NamesOrSymbols:
    """What a user typed, with the `symbols` of the proteins by their names, so that either may be meant."""

    typed: list[str]
    symbols: pd.Series

    def __iter__(self) -> Iterator[str]:
        return iter(self.typed)


def find_proteins(wanted: str | Iterable[str] | None, known: pd.Index) -> np.ndarray:
    """Return the positions of the wanted proteins, once each and in the data's order. `None` means all."""
    if wanted is None:
        return np.arange(len(known))
    symbols = wanted.symbols if isinstance(wanted, NamesOrSymbols) else pd.Series(dtype=object)
    meanings = _meanings(_as_list(wanted), known, symbols)
    return np.unique(known.get_indexer(list(chain.from_iterable(meanings.values()))))


def find_targets(wanted: str | Iterable[str] | None, var: pd.DataFrame, covariates: tuple[str, ...]) -> np.ndarray:
    """Find proteins by name or by symbol, but leave out `covariates`, which would predict themselves."""
    known = var.index
    if wanted is not None:
        wanted = _as_list(wanted)
        if not all(name in known for name in wanted):
            wanted = _with_symbols_replaced(wanted, var)
    positions = find_proteins(wanted, known)
    is_covariate = known[positions].isin(covariates)
    if not is_covariate.any():
        return positions

    names = some(known[positions[is_covariate]])
    if is_covariate.all():
        raise InputError(f"No protein is left to predict, since a covariate cannot be a target ({names}). Name others.")
    tell = logger.info if wanted is None else warn
    tell(f"A protein that is a covariate is not a target: {names}.")
    return positions[~is_covariate]


def _as_list(wanted: str | Iterable[str]) -> list[str]:
    return [wanted] if isinstance(wanted, str) else [str(name) for name in wanted]


def _with_symbols_replaced(wanted: list[str], var: pd.DataFrame) -> list[str]:
    """Replace each symbol by its proteins, and say so."""
    meanings = _meanings(wanted, var.index, pd.Series(symbols_of(var), index=var.index))
    replaced = [name for name in meanings if name not in var.index]
    for name in replaced[:_MOST_NAMED]:
        logger.info(f"{name!r} is the symbol of {some(meanings[name])}.")
    if len(replaced) > _MOST_NAMED:
        logger.info(f"{len(replaced) - _MOST_NAMED:,} more targets were named by their symbol.")
    return list(chain.from_iterable(meanings.values()))


def _meanings(names: list[str], known: pd.Index, symbols: pd.Series) -> dict[str, list[str]]:
    """Return the protein of each name, or else all that have it as their symbol, in any case. None is an error."""
    if not names:
        raise InputError("The list of proteins is empty. Name at least one, or none at all to take every protein.")
    if all(name in known for name in names):
        return {name: [name] for name in names}

    symbols = symbols[symbols.index.isin(known) & (symbols != symbols.index)]
    proteins_of: dict[str, list[str]] = {}
    for protein, listed in symbols.items():
        for symbol in listed.upper().split(";"):
            proteins_of.setdefault(symbol, []).append(str(protein))
    meanings = {name: [name] if name in known else proteins_of.get(name.upper(), []) for name in names}

    unknown = [name for name, proteins in meanings.items() if not proteins]
    if unknown:
        choices = pd.Index([*known, *symbols])
        lines = [f"There is no protein {name!r}. Closest: {_closest(name, choices)}." for name in unknown[:_MOST_NAMED]]
        if len(unknown) > _MOST_NAMED:
            lines.append(f"And {len(unknown) - _MOST_NAMED} more are unknown.")
        raise InputError(" ".join(lines))
    return meanings


def _closest(name: str, known: pd.Index) -> str:
    """Suggest known names: first a few that contain this one, and then those that are spelled most like it."""
    folded = name.casefold()
    known_by_folded = {other.casefold(): other for other in known}
    containing = sorted((other for other in known_by_folded if folded in other), key=len)
    similar = difflib.get_close_matches(folded, known_by_folded, n=_MOST_NAMED, cutoff=_CLOSE_ENOUGH)
    if not similar and not containing:
        similar = difflib.get_close_matches(folded, known_by_folded, n=_MOST_NAMED, cutoff=0)
    suggestions = list(dict.fromkeys(containing[:3] + similar))[:_MOST_NAMED]
    return ", ".join(repr(known_by_folded[other]) for other in suggestions)
