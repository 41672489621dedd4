"""From the names that a user gives to proteins, and from proteins to their own transcripts."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.logs import logger, warn
from fscre.core.notes import count, some
from fscre.ids.antibodies import is_isotype_control
from fscre.ids.encoding import PanelReader, Reading
from fscre.ids.genes import Genes, genes_of_id, genes_of_symbol, is_human_symbol, mouse_orthologue
from fscre.ids.names import SYMBOL_COLUMN, ambiguous_names, annotated_genes, current_symbols, symbol_column

OwnTranscript = bool | str | Mapping[str, str | Iterable[str] | None]


_MOST_NAMED = 5  # unknown proteins in one message, and suggestions for each


def find_proteins(wanted: str | Iterable[str] | None, known: pd.Index) -> np.ndarray:
    """Return the positions of the wanted proteins, once each and in the data's order. `None` means all."""
    if wanted is None:
        return np.arange(len(known))
    names = [wanted] if isinstance(wanted, str) else [str(name) for name in wanted]
    if not names:
        raise InputError("The list of proteins is empty. Name at least one, or none at all to take every protein.")

    positions = known.get_indexer(names)
    unknown = [name for name, position in zip(names, positions, strict=True) if position < 0]
    if unknown:
        lines = [f"There is no protein {name!r}. Closest: {_closest(name, known)}." for name in unknown[:_MOST_NAMED]]
        if len(unknown) > _MOST_NAMED:
            lines.append(f"And {len(unknown) - _MOST_NAMED} more are unknown.")
        raise InputError(" ".join(lines))
    return np.unique(positions)


def find_targets(wanted: str | Iterable[str] | None, known: pd.Index, covariates: tuple[str, ...]) -> np.ndarray:
    """Find proteins as `find_proteins` does, but leave out `covariates`, which would predict themselves."""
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


def _closest(name: str, known: pd.Index) -> str:
    """Suggest known names: first a few that contain this one, and then those that are spelled most like it."""
    folded = name.casefold()
    known_by_folded = {other.casefold(): other for other in known}
    containing = sorted((other for other in known_by_folded if folded in other), key=len)
    similar = difflib.get_close_matches(folded, known_by_folded, n=_MOST_NAMED, cutoff=0)
    suggestions = list(dict.fromkeys(containing[:3] + similar))[:_MOST_NAMED]
    return ", ".join(repr(known_by_folded[other]) for other in suggestions)


def own_transcripts(cohort: Cohort, proteins: np.ndarray, how: OwnTranscript) -> list[np.ndarray]:
    """For each of `proteins`, find the positions of the genes that encode it; none if they cannot be told.

    Says for how many they were found, and warns when that is under half.
    """
    var = cohort.protein_var
    rna = _GeneFinder(cohort.rna.genes, cohort.rna.symbols)
    given = _given_genes(how, var)
    reader = PanelReader(list(var.index), rna.has)

    found = []
    not_found = {}
    for name, reading in _readings(var, proteins, given, reader):
        if isinstance(how, Mapping) and name in given:
            _check_mapped_genes(name, reading.genes, rna)
        positions = [] if reading.ambiguous else rna.find(reading.genes)
        if not positions and name not in given and not is_human_symbol(name):
            positions = rna.find([name])  # both tables use the same name or id, whatever it means
        found.append(np.array(positions, dtype=np.int64))

        # Controls, and proteins that the user gave no gene, have no transcript to find.
        has_no_gene = is_isotype_control(name) or (name in given and not reading.genes)
        if not positions and not has_no_gene:
            not_found[name] = reading

    n_found = sum(len(positions) > 0 for positions in found)
    _report_count(n_found, not_found, are_needed=how is not False)
    _report_doubts(not_found, reader.disputed, cohort.rna.symbols)
    return found


def encoding_genes(
    var: pd.DataFrame, proteins: np.ndarray, how: OwnTranscript, in_data: Callable[[str], bool]
) -> list[Genes]:
    """For each of `proteins`, return the symbols of the genes that encode it, whether or not any data has them."""
    reader = PanelReader(list(var.index), in_data)
    readings = _readings(var, proteins, _given_genes(how, var), reader)
    return [() if reading.ambiguous else reading.genes for _, reading in readings]


def given_transcripts(how: OwnTranscript, var: pd.DataFrame) -> dict[str, list[str]] | None:
    """Return the genes that a mapping or a column names for each protein, as settings record them."""
    given = _given_genes(how, var)
    return {str(name): list(_as_names(genes)) for name, genes in given.items()} or None


def _given_genes(how: OwnTranscript, var: pd.DataFrame) -> Mapping[str, object]:
    if isinstance(how, Mapping):
        if unknown := [name for name in how if name not in var.index]:
            find_proteins(unknown, var.index)  # raises the error, with the closest names
        return how
    if isinstance(how, str):
        if how not in var:
            raise InputError(f"own_transcript={how!r} is not a column of the proteins, which have {list(var.columns)}.")
        return var[how].dropna().to_dict()
    return {}


def _check_mapped_genes(protein: str, genes: Genes, rna: _GeneFinder) -> None:
    for gene in genes:
        if not rna.find([gene]):
            raise InputError(f"own_transcript maps {protein!r} to {gene!r}, which is not among the genes.")


def _readings(
    var: pd.DataFrame, proteins: np.ndarray, given: Mapping[str, object], reader: PanelReader
) -> Iterator[tuple[str, Reading]]:
    """Yield each protein's name with its genes: those that the user gave, or else those that the data tell."""
    chosen = var.iloc[proteins]
    symbols = _listed_symbols(var, proteins)
    for name, symbol, genes_by_id in zip(chosen.index, symbols, annotated_genes(chosen), strict=True):
        if name in given:
            yield name, Reading(_as_names(given[name]))
        else:
            yield name, _read(reader, name, symbol, genes_by_id)


def _listed_symbols(var: pd.DataFrame, proteins: np.ndarray) -> list[str]:
    """Return each protein's entry in the column of symbols, or "" if it has none."""
    column = SYMBOL_COLUMN if SYMBOL_COLUMN in var else symbol_column(var)
    if column is None:
        return [""] * len(proteins)
    return ["" if pd.isna(entry) else str(entry).strip() for entry in var[column].iloc[proteins]]


def _read(reader: PanelReader, name: str, symbol: str, genes_by_id: Genes) -> Reading:
    """Try the surest source first: a symbol that says more than the name, then a column of ids, then the name."""
    if symbol and re.fullmatch(r"(-\d+)?", name.removeprefix(symbol)):
        # The name is only the symbol, perhaps numbered to be unique.
        name = symbol
        symbol = ""

    by_symbol = reader.read_symbols(symbol)
    if by_symbol.genes and not by_symbol.ambiguous:
        return by_symbol
    if genes_by_id:
        return Reading(genes_by_id)
    by_name = reader.read(name)
    if by_name.genes or not symbol:
        return by_name
    return reader.read(symbol)


def _report_count(n_found: int, not_found: dict[str, Reading], *, are_needed: bool) -> None:
    """Say for how many proteins the transcript was found, and why not for the others."""
    absent = [name for name, reading in not_found.items() if reading.genes and not reading.ambiguous]
    unknown = [name for name, reading in not_found.items() if not reading.genes or reading.ambiguous]
    total = n_found + len(not_found)

    sentences = [f"The own transcript was found for {n_found:,} of {count(total, 'protein')}."]
    if absent:
        sentences.append(f"The RNA lacks the gene of {some(absent, 3)}.")
    if unknown:
        sentences.append(f"No gene could be told from the name of {some(unknown, 3)}.")
    if are_needed and n_found < total / 2:
        sentences.append(
            "It is usually the best predictor. If the RNA has it, name it with own_transcript= "
            "(--own-transcript-map or --own-transcript-column), or give the genes a 'symbol' column."
        )
        warn(" ".join(sentences))
    elif total:
        logger.info(" ".join(sentences))


def _report_doubts(not_found: dict[str, Reading], disputed: dict[str, Genes], rna_symbols: pd.Index) -> None:
    """Name the proteins and genes whose names could be read in more than one way."""
    ambiguous = {name: reading.genes for name, reading in not_found.items() if reading.ambiguous}
    if ambiguous:
        logger.info(f"Protein names that could mean several genes: {_choices(ambiguous)}.")
    if disputed:
        logger.info(f"The gene beside an antibody was used, though it is known for another: {_choices(disputed)}.")

    # Of the RNA's unclear names, only those that might be a transcript which was not found play a part.
    sought: set[str] = set()
    for reading in not_found.values():
        sought.update(current_symbols(reading.genes))
    if not sought:
        return
    unclear = {name: genes for name, genes in ambiguous_names(rna_symbols).items() if not sought.isdisjoint(genes)}
    if unclear:
        logger.info(f"Names in the RNA that could mean several genes match only as they are: {_choices(unclear)}.")


def _choices(names: Mapping[str, Genes], limit: int = 3) -> str:
    shown = ", ".join(f"{name!r} ({' or '.join(genes[:4])})" for name, genes in list(names.items())[:limit])
    return f"{shown} and {len(names) - limit:,} more" if len(names) > limit else shown


class _GeneFinder:
    """Finds genes by their name, their symbol as the data spells it, or their current symbol."""

    def __init__(self, names: pd.Index, symbols: pd.Index) -> None:
        self._symbols = symbols
        self._by_name = {name: position for position, name in enumerate(names)}
        self._by_symbol = _first_positions(symbol.upper() for symbol in symbols)

    def has(self, name: str) -> bool:
        """Tell whether a gene has this very name or symbol."""
        return name in self._by_name or name.upper() in self._by_symbol

    def find(self, names: Iterable[str]) -> list[int]:
        """Return the positions of those of the named genes that are there."""
        positions = [self._position(name) for name in names]
        return sorted({position for position in positions if position is not None})

    def _position(self, name: str) -> int | None:
        if name in self._by_name:
            return self._by_name[name]
        if name.upper() in self._by_symbol:
            return self._by_symbol[name.upper()]

        genes = genes_of_id(name) or genes_of_symbol(name)
        if len(genes) != 1:
            return None
        gene = genes[0]
        if gene.upper() in self._by_current_symbol:
            return self._by_current_symbol[gene.upper()]
        return self._by_mouse_symbol.get(mouse_orthologue(gene) or "")

    @cached_property
    def _current_symbols(self) -> pd.Index:
        return current_symbols(self._symbols)

    @cached_property
    def _by_current_symbol(self) -> dict[str, int]:
        return _first_positions(symbol.upper() for symbol in self._current_symbols) | self._by_symbol

    @cached_property
    def _by_mouse_symbol(self) -> dict[str, int]:
        # Case counts here, because the mouse's symbol of one gene may be the human symbol of another.
        return _first_positions(self._current_symbols)


def _first_positions(names: Iterable[str]) -> dict[str, int]:
    positions: dict[str, int] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, position)
    return positions


def _as_names(value: object) -> Genes:
    """Return the genes that the user gave as a list, as text that lists them, or as `None`."""
    if value is None:
        return ()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(str(name) for name in value)
    return tuple(re.findall(r"[^\s;,]+", str(value)))
