"""What the points of proteins can be coloured by: a result, an annotation, or being in a gene set."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from fscre.container.modalities import find_protein_if_any
from fscre.core.errors import InputError
from fscre.core.input_options import PROTEIN_MOD
from fscre.core.notes import some
from fscre.ids.names import current_symbols, heading_key, symbols_of
from fscre.io.gene_sets import GeneSetSource, load_gene_sets
from fscre.pl._canvas import BLUE, GREY, PALE, PALETTE, VERMILION, shortened
from fscre.pl._scatter import is_continuous
from fscre.pl.naming import Names
from fscre.pl.vocabulary import VERDICT_LOOKS, Look, term_label
from fscre.results.storage import load_settings
from fscre.stability.study import Stability

_BY_CHANCE = {
    True: Look("Better than chance", BLUE, "o"),
    False: Look("Not better than chance", GREY, "X"),
}
_BY_VERDICT = VERDICT_LOOKS | {"": Look("Not tested", PALE, ".")}
_BUNDLED_SETS = ("hallmark", "reactome")
_MARKERS = "oDs^vPX"
# Codes of categories. pandas gives a missing value -1.
_MISSING = -1
_RARE = -2


class Colouring(NamedTuple):
    """A value for each protein, and how to draw it."""

    title: str
    values: pd.Series  # by protein
    looks: dict[Any, Look] | None  # by value; numbers on a scale have none
    in_focus: pd.Series | None = None  # marks the proteins that are to be named and to lie on top


def protein_colouring(
    data: Any, summary: pd.DataFrame, color: str | None, gene_sets: GeneSetSource | None, key: str
) -> Colouring:
    """Work out what the arguments `color` and `gene_sets` of `pl.panel` ask for."""
    has_verdicts = summary.empty or (summary["explained_by"] != "").any()
    if color is None and gene_sets is not None:
        raise InputError("Name one of the gene_sets with color=, to mark the proteins that are in it.")
    if color is None:
        color = "explained_by" if has_verdicts else "above_chance"
    if not isinstance(color, str):
        raise InputError(
            f"color must be one name, not {type(color).__name__}. To mark some genes' proteins, pass "
            "gene_sets={'mine': genes} and color='mine'."
        )

    if color == "above_chance":
        return Colouring("", summary[color], _BY_CHANCE)
    if color == "explained_by":
        if not has_verdicts:
            raise InputError(
                "These results have no verdicts. Use color='above_chance', or run fscre.tl.stability again."
            )
        return Colouring("Explained by", summary[color], _BY_VERDICT)

    annotations = _annotations(data, key).reindex(summary.index)
    if color in annotations and gene_sets is None:
        return _by_annotation(annotations[color])

    term, genes = _find_gene_set(color, gene_sets, annotations.columns)
    is_member = _encoded_by(genes, summary, annotations, Names.of_genes(data, key).symbols)
    return _in_focus(term_label(term), is_member, label="In the set", other_label="Others")


def _annotations(data: Any, key: str) -> pd.DataFrame:
    """Return the proteins' `.var`, which is empty where only the results were kept."""
    modality = load_settings(data, key, Stability).get("protein_mod", PROTEIN_MOD)
    proteins = find_protein_if_any(data, modality)
    if proteins is None:
        return pd.DataFrame()
    return proteins.var[~proteins.var.index.duplicated()]


def _by_annotation(values: pd.Series) -> Colouring:
    title = str(values.name)
    if is_continuous(values):
        return Colouring(title, values, looks=None)
    if pd.api.types.is_bool_dtype(values) and values.notna().all():
        return _in_focus(title, values.astype(bool), label="True", other_label="False")

    levels = values.astype("category").cat.remove_unused_categories().cat
    codes = levels.codes
    commonest_first = codes[codes != _MISSING].value_counts().index
    commonest = sorted(commonest_first[: len(PALETTE)])

    looks = {}
    for code, colour, marker in zip(commonest, PALETTE, _MARKERS, strict=False):
        label = shortened(str(levels.categories[code]), 20)
        looks[code] = Look(label, colour, marker)
    looks[_RARE] = Look("Rarer values", GREY, "o")
    looks[_MISSING] = Look("No value", PALE, ".")
    return Colouring(title, codes.where(codes.isin(looks), _RARE), looks)


def _in_focus(title: str, is_chosen: pd.Series, *, label: str, other_label: str) -> Colouring:
    looks = {True: Look(label, VERMILION, "D"), False: Look(other_label, PALE, "o")}
    return Colouring(title, is_chosen, looks, in_focus=is_chosen)


def _find_gene_set(name: str, gene_sets: GeneSetSource | None, annotations: pd.Index) -> tuple[str, list[str]]:
    """Return a set's name and genes. It is found by its exact name, or else as plots spell it, in any case."""
    sets: dict[str, list[str]] = {}
    for source in _BUNDLED_SETS if gene_sets is None else [gene_sets]:
        sets.update(load_gene_sets(source).sets)

    # In reverse, so that the first set with a spelling keeps it.
    term_of = {}
    for term in reversed(sets):
        term_of[heading_key(term_label(term))] = term
        term_of[heading_key(term)] = term

    asked = heading_key(name)
    found = name if name in sets else term_of.get(asked)
    if found is not None:
        return found, sets[found]

    containing = sorted((spelling for spelling in term_of if asked in spelling), key=len)
    closest = containing or difflib.get_close_matches(asked, term_of, cutoff=0)
    suggestions = list(dict.fromkeys(term_of[spelling] for spelling in closest))
    raise InputError(
        f"color={name!r} is not 'explained_by' or 'above_chance', nor an annotation of the proteins "
        f"({some(annotations, 10)}), nor a gene set. The closest sets are {some(suggestions[:3])}."
    )


def _encoded_by(
    genes: Iterable[str], summary: pd.DataFrame, annotations: pd.DataFrame, symbol_of: dict[str, str]
) -> pd.Series:
    """Mark the proteins that are the product of one of `genes`, by their own transcripts or else by their names."""
    has_transcript = summary["own_transcript"] != ""
    own = summary["own_transcript"].where(has_transcript, symbols_of(annotations).to_numpy())
    names = own.str.split(";").explode()

    symbols = current_symbols(symbol_of.get(name, name) for name in names).str.upper()
    members = current_symbols(genes).str.upper()
    is_member = pd.Series(symbols.isin(members), index=names.index)
    return is_member.groupby(level=0).any().reindex(summary.index)
