"""Human, mouse and rat genes: which species a list of symbols is of, and the human orthologue of a rodent's gene."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import NamedTuple

import pandas as pd

from fscre.core.logs import warn
from fscre.ids.genes import bundled_table, is_human_symbol
from fscre.ids.names import current_symbols, spread_over, text_index

HUMAN = "human"
RODENTS = ("mouse", "rat")
_MOST_EXAMINED = 3000  # symbols, spread over a list; only a few in a hundred tell a mouse from a rat
_LEAST_SHARE_OF_VOTES = 0.02  # among names of any kind, one now and then is some rodent's symbol


class Comparable(NamedTuple):
    """A list of genes, named so that it can be compared with another."""

    keys: pd.Index
    n_orthologues: int  # how many of them are named by their human orthologue


class TranslatedSets(NamedTuple):
    """Gene sets in the data's own symbols, with a sentence on how that was done if it was needed."""

    sets: Mapping[str, list[str]]
    note: str


def species_of(symbols: Iterable[str]) -> str:
    """Tell the species by the symbols that only one has, or that are spelled as only rodents' are.

    A list that shows nothing counts as human, which leaves its names as they are.

    >>> species_of(["TP53", "CD8B"]), species_of(["Trp53", "Cd8b1"]), species_of(["Tp53", "RT1-Ba"])
    ('human', 'mouse', 'rat')
    """
    votes = dict.fromkeys((HUMAN, *RODENTS), 0)
    examined = spread_over(text_index(symbols), _MOST_EXAMINED)
    for symbol in examined:
        rodents = [species for species in RODENTS if symbol.upper() in _orthologues(species)]
        if symbol.isupper() and is_human_symbol(symbol):
            # Enrichr and some tools write a mouse's symbols in capitals too, so one that rodents share says nothing.
            if not rodents:
                votes[HUMAN] += 1
            continue
        for species in rodents:
            votes[species] += 1

    likeliest = max(votes, key=lambda species: votes[species])
    return likeliest if votes[likeliest] > _LEAST_SHARE_OF_VOTES * len(examined) else HUMAN


def comparable(symbols: Iterable[str], species: str, other_species: str) -> Comparable:
    """Name genes by their current symbol in capitals, and rodents' by their human orthologue if the species differ."""
    given = text_index(symbols)
    current = current_symbols(given).str.upper()
    if species in (other_species, HUMAN):
        return Comparable(current, n_orthologues=0)

    keys = []
    n_orthologues = 0
    for spelled, updated in zip(given, current, strict=True):
        orthologue = human_orthologue(spelled, species) or human_orthologue(updated, species)
        n_orthologues += orthologue is not None
        keys.append(updated if orthologue is None else orthologue.upper())
    return Comparable(text_index(keys), n_orthologues)


def translate_sets(gene_sets: Mapping[str, list[str]], symbols: Iterable[str], species: str) -> TranslatedSets:
    """Write the sets with the `symbols` of another `species`, by orthologue. Genes without one stay as they are."""
    listed = text_index(sorted(set().union(*gene_sets.values())))
    species_of_sets = species_of(listed)
    if species_of_sets == species:
        return TranslatedSets(gene_sets, note="")

    distinct = text_index(symbols).unique()
    of_data = comparable(distinct, species, species_of_sets)
    of_sets = comparable(listed, species_of_sets, species)
    symbols_with_key: dict[str, list[str]] = {}
    for symbol, key in zip(distinct, of_data.keys, strict=True):
        symbols_with_key.setdefault(key, []).append(symbol)
    counterparts = {gene: symbols_with_key.get(key, [gene]) for gene, key in zip(listed, of_sets.keys, strict=True)}

    translated = {}
    for term, genes in gene_sets.items():
        translated[term] = [symbol for gene in genes for symbol in counterparts[gene]]

    if species == HUMAN:
        mapped = f"{of_sets.n_orthologues:,} of the sets' {len(listed):,} genes"
    else:
        mapped = f"{of_data.n_orthologues:,} of the data's {len(distinct):,} genes"
    note = f"The data has {species} genes and the sets have {species_of_sets} ones: {mapped} were mapped by orthologue."
    return TranslatedSets(translated, note)


def human_orthologue(symbol: str, species: str) -> str | None:
    """Return the human gene that most databases pair with a mouse's or a rat's."""
    # The two share most symbols, and the table lacks some genes in one of them.
    for rodent in (species, *RODENTS):
        if orthologue := _orthologues(rodent).get(symbol.upper()):
            return orthologue
    return None


def warn_of_other_species(trained_on: Collection[str], given: Collection[str]) -> None:
    """Warn if a model's genes and those of the RNA that it is used on are of different species."""
    shared_names = text_index(trained_on).isin(text_index(given))
    if shared_names.mean() > 0.5:  # which spares reading the tables
        return
    species, new_species = species_of(trained_on), species_of(given)
    if species == new_species:
        return
    wanted = comparable(trained_on, species, new_species).keys
    n_found = wanted.isin(comparable(given, new_species, species).keys).sum()
    warn(
        f"The model was trained on {species} genes, and this RNA looks like a {new_species}'s. Of its "
        f"{len(wanted):,} genes, {n_found:,} have an orthologue here. What predicts a protein in one species need not "
        "in another, so check it against measured proteins, with fscre.tl.validate."
    )


@cache
def _orthologues(species: str) -> dict[str, str]:
    """Return the human orthologue of each of a rodent's symbols, which are in capitals."""
    table = bundled_table("orthologues")
    rows = zip(table["species"], table["symbol"], table["human"], strict=True)
    return {symbol.upper(): human for of_species, symbol, human in rows if of_species == species}
