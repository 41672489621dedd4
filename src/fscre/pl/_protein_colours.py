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
from fscre.ids.names import current_symbols, plain, symbols_of
from fscre.io.gene_sets import GeneSetSource, load_gene_sets
from fscre.pl._canvas import BLUE, GREY, PALETTE, VERMILION, shortened
from fscre.pl._samples import is_continuous
from fscre.pl.vocabulary import VERDICT_LOOKS, Look, gene_labels, term_label
from fscre.results.storage import load_settings
from fscre.stability.study import Stability

_BY_CHANCE = {True: Look("Better than chance", BLUE, "o"), False: Look("Not better than chance", GREY, "X")}
_BUNDLED_SETS = ("hallmark", "reactome")
_MARKERS = "oDs^vPX"
_PALE = "#bbbbbb"
_OTHER, _MISSING = -2, -1  # as codes of categories


class Colouring(NamedTuple):
    title: str
    values: pd.Series  # by protein
    looks: dict[Any, Look] | None  # by value; numbers on a scale have none
    in_focus: pd.Series | None = None  # the proteins that are to be named and to lie on top


def protein_colouring(
    data: Any, summary: pd.DataFrame, color: str | None, gene_sets: GeneSetSource | None, key: str
) -> Colouring:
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
        return Colouring("Explained by", summary[color], VERDICT_LOOKS | {"": Look("Not tested", _PALE, ".")})
    var = _annotations(data, key).reindex(summary.index)
    if color in var and gene_sets is None:
        return _by_annotation(var[color])
    term, genes = _gene_set(color, gene_sets, var.columns)
    return _in_focus(term_label(term), _encoded_by(genes, summary, var, gene_labels(data, key)), "In the set", "Others")


def _annotations(data: Any, key: str) -> pd.DataFrame:
    """Empty where only the results were kept."""
    proteins = find_protein_if_any(data, load_settings(data, key, Stability).get("protein_mod", PROTEIN_MOD))
    return pd.DataFrame() if proteins is None else proteins.var.loc[lambda var: ~var.index.duplicated()]


def _by_annotation(values: pd.Series) -> Colouring:
    title = str(values.name)
    if is_continuous(values):
        return Colouring(title, values, None)
    if pd.api.types.is_bool_dtype(values) and values.notna().all():
        return _in_focus(title, values.astype(bool), "True", "False")
    levels = values.astype("category").cat.remove_unused_categories().cat
    counts = levels.codes[levels.codes != _MISSING].value_counts()
    kept = sorted(counts.index[: len(PALETTE)])
    looks = {
        code: Look(shortened(str(levels.categories[code]), 20), colour, marker)
        for code, colour, marker in zip(kept, PALETTE, _MARKERS, strict=False)
    }
    looks |= {_OTHER: Look("Rarer values", GREY, "o"), _MISSING: Look("No value", _PALE, ".")}
    return Colouring(title, levels.codes.where(levels.codes.isin([*kept, _MISSING]), _OTHER), looks)


def _in_focus(title: str, chosen: pd.Series, label: str, other_label: str) -> Colouring:
    return Colouring(title, chosen, {True: Look(label, VERMILION, "D"), False: Look(other_label, _PALE, "o")}, chosen)


def _gene_set(name: str, gene_sets: GeneSetSource | None, annotations: pd.Index) -> tuple[str, list[str]]:
    """By its exact name, or else as the report and the plots spell it, in any case."""
    sources = _BUNDLED_SETS if gene_sets is None else [gene_sets]
    sets = {term: genes for source in sources for term, genes in load_gene_sets(source).sets.items()}
    spellings = {plain(spelling): term for term in reversed(sets) for spelling in (term_label(term), term)}
    if (term := name if name in sets else spellings.get(plain(name))) is not None:
        return term, sets[term]
    containing = [spelling for spelling in spellings if plain(name) in spelling]
    closest = sorted(containing, key=len) or difflib.get_close_matches(plain(name), spellings, cutoff=0)
    raise InputError(
        f"color={name!r} is not 'explained_by' or 'above_chance', nor an annotation of the proteins "
        f"({some(annotations, 10)}), nor a gene set. The closest sets are "
        f"{some(list(dict.fromkeys(map(spellings.get, closest)))[:3])}."
    )


def _encoded_by(genes: Iterable[str], summary: pd.DataFrame, var: pd.DataFrame, labels: pd.Series) -> pd.Series:
    """Whether each protein is the product of one of `genes`, by its own transcripts or else by its own name."""
    own = summary["own_transcript"].where(summary["own_transcript"] != "", symbols_of(var).to_numpy())
    names = own.str.split(";").explode()
    symbols = current_symbols(labels.get(name, name) for name in names).str.upper()
    is_member = pd.Series(symbols.isin(current_symbols(genes).str.upper()), index=names.index)
    return is_member.groupby(level=0).any().reindex(summary.index)
