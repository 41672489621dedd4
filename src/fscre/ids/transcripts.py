"""From proteins to their own transcripts."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort, Expression
from fscre.core.errors import InputError
from fscre.core.logs import logger, warn
from fscre.core.notes import count, some
from fscre.ids.antibodies import is_isotype_control
from fscre.ids.encoding import PanelReader, Reading
from fscre.ids.genes import Genes, current_spelling, genes_of_id, genes_of_symbol, is_human_symbol
from fscre.ids.names import (
    SYMBOL_COLUMN,
    ambiguous_names,
    annotated_genes,
    current_symbols,
    listed_symbols,
    spread_over,
    symbol_column,
    symbols_of,
    text_index,
)
from fscre.ids.species import HUMAN, comparable, species_of
from fscre.ids.targets import find_proteins

OwnTranscript = bool | str | Mapping[str, str | Iterable[str] | None]


# Of a gene's several rows, one is all but empty if it is detected in less than this share of the samples of the best.
_WELL_DETECTED = 0.8


def own_transcripts(cohort: Cohort, proteins: np.ndarray, how: OwnTranscript) -> list[np.ndarray]:
    """For each of `proteins`, find the positions of the genes that encode it; none if they cannot be told.

    Says for how many they were found, and warns when that is under half.
    """
    var = cohort.protein_var
    rna = _GeneFinder(cohort.rna)
    given = _read_given(how, var, rna.has)
    names = _telling_names(var)
    if names.name is not None:
        logger.info(f"The proteins' names say nothing of genes, so their column {names.name!r} is read instead.")
    reader = PanelReader(list(names), rna.has)

    found = []
    not_found = {}
    for name, reading in _readings(var, names, proteins, given, reader):
        if isinstance(how, Mapping) and name in given:
            _check_mapped_genes(name, reading.genes, rna)
        positions = [] if reading.ambiguous else rna.find(reading.genes)
        is_control = name not in given and is_isotype_control(name)
        if not positions and name not in given and not is_control and not is_human_symbol(name):
            positions = rna.find([name])  # both tables use the same name or id, whatever it means
        found.append(np.array(positions, dtype=np.int64))

        # Controls, and proteins that the user gave no gene, have no transcript to find.
        has_no_gene = is_control or (name in given and not reading.genes)
        if not positions and not has_no_gene:
            not_found[name] = reading

    n_found = sum(len(positions) > 0 for positions in found)
    _report_count(n_found, not_found, are_needed=how is not False)
    _report_doubts(not_found, reader.disputed, cohort.rna.symbols)
    if rna.chosen:
        logger.info(f"Of several genes with one symbol, the most expressed is the own transcript: {some(rna.chosen)}.")
    return found


def encoding_genes(
    var: pd.DataFrame, proteins: np.ndarray, how: OwnTranscript, in_data: Callable[[str], bool]
) -> list[Genes]:
    """For each of `proteins`, return the symbols of the genes that encode it, whether or not any data has them."""
    names = _telling_names(var)
    readings = _readings(var, names, proteins, _read_given(how, var, in_data), PanelReader(list(names), in_data))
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


def _read_given(how: OwnTranscript, var: pd.DataFrame, in_data: Callable[[str], bool]) -> Mapping[str, object]:
    """Return the given genes. In a column, an entry that is no gene may be an antibody's name, such as `ER-alpha`."""
    given = _given_genes(how, var)
    if not isinstance(how, str):
        return given

    reader = PanelReader([str(entry) for entry in given.values()], in_data)
    genes_of = dict(given)
    for protein, entry in given.items():
        are_genes = all(in_data(word) or current_spelling(word) for word in _as_names(entry))
        if isinstance(entry, str) and not are_genes:
            reading = reader.read(entry)
            if reading.genes and not reading.ambiguous:
                genes_of[protein] = reading.genes
    return genes_of


def _telling_names(var: pd.DataFrame) -> pd.Index:
    """Return the proteins' names or, if those are a catalogue's numbers, the column whose entries name most targets.

    The result is named after that column.
    """
    names = text_index(var.index)
    texts = var.select_dtypes(exclude=["number", "bool"])
    if texts.empty or _share_with_genes(symbols_of(var)) >= 0.5:
        return names

    best = names
    best_share = 0.5
    for heading, column in texts.items():
        entries = text_index(column.astype(object).where(column.notna(), names.to_numpy()))
        # A column of hosts or of validation grades repeats a few words, some of which are symbols by chance.
        if entries.nunique() > len(entries) / 2 and (share := _share_with_genes(entries)) > best_share:
            best, best_share = entries.rename(heading), share
    return best


def _share_with_genes(names: pd.Index) -> float:
    reader = PanelReader(list(names), in_data=lambda name: False)
    return float(np.mean([bool(reader.read(name).genes) for name in spread_over(names)]))


def _check_mapped_genes(protein: str, genes: Genes, rna: _GeneFinder) -> None:
    for gene in genes:
        if not rna.find([gene]):
            raise InputError(f"own_transcript maps {protein!r} to {gene!r}, which is not among the genes.")


def _readings(
    var: pd.DataFrame, names: pd.Index, proteins: np.ndarray, given: Mapping[str, object], reader: PanelReader
) -> Iterator[tuple[str, Reading]]:
    """Yield each protein's name with its genes: those that the user gave, or else those that the data tell.

    `names` are from `_telling_names`.
    """
    chosen = var.iloc[proteins]
    symbols = _listed_symbols(var, proteins)
    sources = zip(chosen.index, names[proteins], symbols, annotated_genes(chosen), strict=True)
    for protein, name, symbol, genes_by_id in sources:
        if protein in given:
            yield protein, Reading(_as_names(given[protein]))
        elif is_isotype_control(name):  # whatever stands beside it, since `IgG1` is an old symbol of the mouse
            yield protein, Reading()
        else:
            yield protein, _read(reader, name, symbol, genes_by_id)


def _listed_symbols(var: pd.DataFrame, proteins: np.ndarray) -> list[str]:
    """Return each protein's entry in the column of symbols, or "" if it has none."""
    column = SYMBOL_COLUMN if SYMBOL_COLUMN in var else symbol_column(var)
    if column is None:
        return [""] * len(proteins)
    listed = listed_symbols(var[column])
    return [listed[protein] for protein in proteins]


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
    """Finds genes by their symbol as the data spells it, their name, or their current symbol.

    Where several genes have the symbol, it takes the most expressed, and notes its name in `chosen`.
    """

    def __init__(self, rna: Expression) -> None:
        self._rna = rna
        self._by_name = {name: position for position, name in enumerate(rna.genes.tolist())}
        self._by_symbol = _positions_by_name(symbol.upper() for symbol in rna.symbols.tolist())
        self.chosen: dict[str, None] = {}  # an ordered set

    def has(self, name: str) -> bool:
        """Tell whether a gene has this very name or symbol."""
        return name in self._by_name or name.upper() in self._by_symbol

    def find(self, names: Iterable[str]) -> list[int]:
        """Return the positions of those of the named genes that are there."""
        candidates = [self._candidates(name) for name in names]
        return sorted({self._most_expressed(positions) for positions in candidates if positions})

    def _candidates(self, name: str) -> list[int]:
        with_symbol = self._by_symbol.get(name.upper(), [])
        if name in self._by_name and self._by_name[name] not in with_symbol:
            return [self._by_name[name]]
        if with_symbol:
            return with_symbol

        genes = genes_of_id(name) or genes_of_symbol(name)
        if len(genes) != 1:
            return []
        gene = genes[0]
        if gene.upper() in self._by_current_symbol:
            return self._by_current_symbol[gene.upper()]
        return self._by_human_orthologue.get(gene.upper(), [])

    def _most_expressed(self, positions: list[int]) -> int:
        if len(positions) == 1:
            return positions[0]
        values = self._rna.values[:, positions]
        genes = pd.DataFrame(values if isinstance(values, np.ndarray) else values.toarray())
        # Centred genes all have a mean of 0, so those that are seldom above their floor are set aside first.
        n_detected = (genes > genes.min()).sum()
        means = genes.mean().fillna(-np.inf)
        best = positions[int(means[n_detected >= _WELL_DETECTED * n_detected.max()].idxmax())]
        self.chosen[self._rna.genes[best]] = None
        return best

    @cached_property
    def _current_symbols(self) -> pd.Index:
        return current_symbols(self._rna.symbols)

    @cached_property
    def _by_current_symbol(self) -> dict[str, list[int]]:
        return _positions_by_name(symbol.upper() for symbol in self._current_symbols) | self._by_symbol

    @cached_property
    def _by_human_orthologue(self) -> dict[str, list[int]]:
        """Antibodies are named as the human proteins are, in a mouse's panel too."""
        symbols = self._rna.symbols
        return _positions_by_name(comparable(symbols, species_of(symbols), HUMAN).keys)


def _positions_by_name(names: Iterable[str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        positions.setdefault(name, []).append(position)
    return positions


def _as_names(value: object) -> Genes:
    """Return the genes that the user gave as a list, as text that lists them, or as `None`."""
    if value is None:
        return ()
    if isinstance(value, Iterable) and not isinstance(value, str):
        return tuple(str(name) for name in value)
    return tuple(re.findall(r"[^\s;,]+", str(value)))
