"""Whether a table's samples are its rows or its columns. The names decide that, and never the shape."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import product
from typing import NamedTuple, TypeAlias

import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import ORIENTATIONS, SAMPLES_IN_COLUMNS, SAMPLES_IN_ROWS, option
from fscre.core.notes import some
from fscre.ids.names import heading_key, identifier_kind, names_known_gene, symbol_in
from fscre.ids.sample_names import pairs_by_part, pairs_by_stem, rough_keys
from fscre.io.table.headings import names_features, names_samples
from fscre.io.table.labelled import Table

_SAMPLE = re.compile(
    r"""
      (TCGA|TARGET|GTEX|C3[LN]|ACH)[-._].+    # the barcodes of consortia
    | (GSM|[SED]R[RSX])\d+.*                  # the accessions of GEO and SRA
    | .*[ACGT]{12,}.*                         # a cell's barcode
    | (sample|patient|cell|donor|subject|case|tumou?r|obs)[-._ ]?\d+.*
    """,
    re.IGNORECASE | re.VERBOSE,
)
_FEATURE = re.compile(r"(gene|protein|prot|feature|antibody|adt|var)[-._ ]?\d+|hsa-.+|.+TotalSeq.?", re.IGNORECASE)
# A sample that is named after the gene which was changed in it, as `PTEN_KO_1`.
_TREATED = re.compile(r".+[_ ](KO|WT|KD|OE|null|mut|het|sg|sh|si|ctrl|rep)[-_ ]?\d*([-_ ].*)?", re.IGNORECASE)
# Not Entrez or UniProt ids: samples are called by numbers too, and by codes such as P10001.
_SURE_FEATURE_IDS = ("Ensembl ids", "RefSeq ids", "probe ids")

# Few names need to be known genes, since the list of those is short, but far more than on the other axis.
_FEWEST_GENES = 0.02
_GENE_LEAD_FACTOR = 5
_FEWEST_GENES_AGAINST_HEADING = 0.1
_MOST_SAMPLES_NAMED_AS_GENES = 2  # a cell line or two may bear a gene's name

# An input as it takes part here: a table, or the names of a container's samples.
Side: TypeAlias = Table | pd.Index


class Verdict(NamedTuple):
    """An orientation, and the reason for it in words that follow "because"."""

    orientation: str
    reason: str


def orient_pair(sides: dict[str, Side], asked: dict[str, str | None]) -> dict[str, Verdict]:
    """Return a verdict for each table among the RNA and the protein."""
    tables = {role: side for role, side in sides.items() if isinstance(side, Table)}
    verdicts = {}
    for role, table in tables.items():
        if verdict := _evident(table, asked[role]):
            verdicts[role] = verdict

    # Once one table is settled, its samples may settle the other.
    while open_tables := {role: table for role, table in tables.items() if role not in verdicts}:
        role, verdict = _settle_one(open_tables, _ways_to_match(sides, verdicts), sides)
        verdicts[role] = verdict
    return verdicts


def orient_alone(table: Table, role: str, asked: str | None, known: Collection[str] | None = None) -> Verdict:
    """Return the verdict for a table without a partner. `known` are features that it should have, as a model's."""
    verdict = None
    if asked is None and known is not None:
        verdict = _by_known_features(table, known)
    verdict = verdict or _evident(table, asked) or _by_corner(table)
    if verdict is None:
        raise _undecided(table, role)
    return verdict


def _ways_to_match(sides: dict[str, Side], verdicts: dict[str, Verdict]) -> list[dict[str, str]]:
    """Return each way to orient the inputs in which they share samples, by the strictest comparison that finds any."""
    choices: list[tuple[str, ...]] = []
    for role, side in sides.items():
        if role in verdicts:
            choices.append((verdicts[role].orientation,))
        elif isinstance(side, Table):
            choices.append(ORIENTATIONS)
        else:
            choices.append((SAMPLES_IN_ROWS,))

    for shared_samples in (_shared_names, pairs_by_stem, pairs_by_part):
        ways = []
        for orientations in product(*choices):
            left, right = map(_samples, sides.values(), orientations)
            if shared_samples(left, right):
                ways.append(dict(zip(sides, orientations, strict=True)))
        if ways:
            return ways
    return []


def _shared_names(left: pd.Index, right: pd.Index) -> set[str]:
    return rough_keys(left) & rough_keys(right)


def _settle_one(tables: dict[str, Table], ways: list[dict[str, str]], sides: dict[str, Side]) -> tuple[str, Verdict]:
    """Return the role and the verdict of the first of these tables that can be settled."""
    for role, table in tables.items():
        orientations = {way[role] for way in ways}
        # Proteins are often named after genes, so both axes may match.
        if len(orientations) == 1:
            return role, Verdict(orientations.pop(), "those names occur in the other input")
        if verdict := _by_corner(table):
            return role, verdict

    if ways:
        role = next(iter(tables))
        raise _undecided(tables[role], role)
    names = "; ".join(_names_in_words(side) for side in sides.values())
    raise InputError(
        f"RNA and protein have no sample name in common, whichever way round they are read: {names}. If a sample "
        f"sheet holds both names, say where the samples are with {option('rna_orientation')} and "
        f"{option('protein_orientation')}."
    )


def _evident(table: Table, asked: str | None) -> Verdict | None:
    """Return what the user, the format or the table's own names say."""
    if asked is not None:
        return Verdict(asked, "you said so")
    if table.stated_orientation is not None:
        return Verdict(table.stated_orientation, "the format has it so")
    if verdict := _by_sample_names(table) or _by_feature_names(table):
        return verdict
    if table.usual_orientation is not None:
        return Verdict(table.usual_orientation, "the format has it so")
    return None


def _by_known_features(table: Table, known: Collection[str]) -> Verdict | None:
    wanted = _symbol_keys(known)
    n_in_rows = len(wanted & _symbol_keys(table.rows.index))
    n_in_columns = len(wanted & _symbol_keys(table.columns.index))
    if n_in_rows == n_in_columns:
        return None
    return _verdict("the model's genes are on the other axis", features_in_rows=n_in_rows > n_in_columns)


def _symbol_keys(names: Collection[str]) -> set[str]:
    return {symbol_in(str(name)).casefold() for name in names}


def _by_sample_names(table: Table) -> Verdict | None:
    in_rows = _sample_share(table.rows.index)
    in_columns = _sample_share(table.columns.index)
    if max(in_rows, in_columns) > 0.5 > min(in_rows, in_columns):
        return _verdict("those names look like samples", features_in_rows=in_columns > in_rows)
    return None


def _by_feature_names(table: Table) -> Verdict | None:
    in_rows = _feature_share(table.rows.index)
    in_columns = _feature_share(table.columns.index)
    smaller, larger = sorted((in_rows, in_columns))
    if larger <= max(_FEWEST_GENES, _GENE_LEAD_FACTOR * smaller):
        return None
    verdict = _verdict("the other axis names genes or proteins", features_in_rows=in_rows > in_columns)

    # Samples may be named after the genes knocked out in them, so a heading yields only to overwhelming names.
    by_corner = _by_corner(table)
    if by_corner is None or by_corner.orientation == verdict.orientation:
        return verdict
    features = table.oriented(verdict.orientation).features
    return verdict if _are_surely_genes(features.index) else by_corner


def _by_corner(table: Table) -> Verdict | None:
    corner = table.corner
    # Xena heads its column of genes with "sample", so that word alone says nothing.
    if names_features(corner) or (names_samples(corner) and heading_key(corner) != "sample"):
        return _verdict(f"the names of rows are headed {corner!r}", features_in_rows=names_features(corner))
    return None


def _verdict(reason: str, *, features_in_rows: bool) -> Verdict:
    return Verdict(SAMPLES_IN_COLUMNS if features_in_rows else SAMPLES_IN_ROWS, reason)


def _samples(side: Side, orientation: str) -> pd.Index:
    if isinstance(side, Table):
        return side.oriented(orientation).samples.index
    return side


def _thinned(names: pd.Index, about: int) -> pd.Index:
    """Return evenly spaced names, which are enough to judge a long axis by."""
    return names[:: max(1, len(names) // about)]


def _sample_share(names: pd.Index) -> float:
    """Return the share of the names that look like those of samples."""
    seen = _thinned(names, about=500)
    return sum(_SAMPLE.fullmatch(name) is not None for name in seen) / len(seen)


def _feature_share(names: pd.Index) -> float:
    """Return the share of the names that look like those of genes or proteins."""
    if identifier_kind(names) in _SURE_FEATURE_IDS:
        return 1

    seen = _thinned(names, about=2000)
    named_after_genes = [name for name in seen if not _TREATED.fullmatch(name) and names_known_gene(name)]
    # Replicates such as PTEN_1 and PTEN_2 name one gene.
    genes = {re.split("[|_ ]", symbol_in(name))[0] for name in named_after_genes}
    n_features = len(genes) + sum(_FEATURE.fullmatch(name) is not None for name in seen)

    if n_features <= _MOST_SAMPLES_NAMED_AS_GENES and n_features < len(seen) / 2:
        return 0
    return n_features / len(seen)


def _are_surely_genes(names: pd.Index) -> bool:
    has_several_words = any(" " in name or "_" in name for name in names[:200])
    return _feature_share(names) > _FEWEST_GENES_AGAINST_HEADING and not has_several_words


def _names_in_words(side: Side) -> str:
    if isinstance(side, Table):
        return f"{side.label} has rows {some(side.rows.index, 3)} and columns {some(side.columns.index, 3)}"
    return f"the container has {some(side, 3)}"


def _undecided(table: Table, role: str) -> InputError:
    keyword = f"{role}_orientation"
    return InputError(
        f"Nothing shows whether the samples are rows or columns: {_names_in_words(table)}. "
        f"Say which with {option(keyword, SAMPLES_IN_ROWS)} or {option(keyword, SAMPLES_IN_COLUMNS)}."
    )
