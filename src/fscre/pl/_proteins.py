"""Which proteins a plot shows, and what its title must admit about them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.findings.gene_tests.tester import Associations
from fscre.ids.targets import find_proteins
from fscre.pl._canvas import shortened
from fscre.pl.naming import Names
from fscre.pl.vocabulary import is_finding
from fscre.results.joining import difference
from fscre.results.storage import group_keys, has_step, load_settings
from fscre.results.symbols import names_or_symbols
from fscre.stability.remarks import SILENT, is_inverse, remarks_on
from fscre.stability.study import Stability
from fscre.stability.verdicts import UNSPECIFIC

Proteins = str | Iterable[str] | None

LONGEST_TITLE = 44  # letters of a protein's name
UNSPECIFIC_NOTE = "unspecific: mostly background binding"
NO_SPECIFIC_GENES = "Its genes are those of the background, so none is shown."
NONE_PREDICTED = "No protein is predicted better than chance."
_MOST_NAMED = 200  # proteins in one plot


class Shown(NamedTuple):
    """The proteins of a plot that names each."""

    summary: pd.DataFrame  # their rows, indexed by protein
    note: str  # lines for the title, on which proteins and which study these are


class GeneLabels(NamedTuple):
    """The genes of a plot of one protein."""

    texts: list[str]
    own_places: list[int]  # of the protein's own transcripts


def require_ungrouped(data: Any, key: str, kind: type) -> None:
    """Refuse a key that holds a step's results for several groups, and name the keys of the groups."""
    if has_step(data, key, kind):
        return
    parent_key = str(key).partition("/")[0]
    keys = list(group_keys(data, parent_key, kind).values())
    if keys:
        raise InputError(
            f"These results are by group, and this plot shows one group. Pass one of these as key: {some(keys, 20)}. "
            "fscre.pl.groups compares them."
        )


def skipped_error(protein: str, status: str) -> InputError:
    """Return the error for a protein that was asked for by name, but has no result."""
    return InputError(f"{protein!r} was skipped, so it has no result to plot: {status}.")


def names_of(data: Any, proteins: str | Iterable[str], key: str, *, among: Iterable[str]) -> list[str]:
    """Return the proteins that these names or symbols mean, in the order given and without repeats."""
    known = pd.Index(list(dict.fromkeys(among)), dtype=object)
    typed = [proteins] if isinstance(proteins, str) else list(map(str, proteins))
    find_proteins(names_or_symbols(data, key, typed), known)  # to name all unknown proteins in one error

    names = []
    for name in typed:
        names += [name] if name in known else list(known[find_proteins(names_or_symbols(data, key, name), known)])
    return list(dict.fromkeys(names))


def one_name(data: Any, protein: str, key: str, *, among: Iterable[str]) -> str:
    """Return the single protein that a name or a symbol means."""
    if not isinstance(protein, str):
        raise InputError(f"This plot shows one protein. Give its name, not {type(protein).__name__}.")
    names = names_of(data, protein, key, among=among)
    if len(names) > 1:
        raise InputError(f"This plot shows one protein, but {protein!r} is the symbol of {some(names, 10)}. Name one.")
    return names[0]


def _whole_summary(data: Any, key: str) -> pd.DataFrame:
    """Return the summary by protein, with the `label` that a plot gives each."""
    require_ungrouped(data, key, Stability)
    load_settings(data, key, Stability)  # `get.summary` would make do with `tl.fit` alone
    summary = get.summary(data, key=key).set_index("protein")
    return summary.assign(label=Names.of_proteins(data, key).all_full(summary.index))


def _with_results(summary: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Return the rows of these proteins, none of which may have been skipped."""
    for name in names:
        status = str(summary.loc[name, "status"])
        if status != "ok":
            raise skipped_error(name, status)
    return summary.loc[names]


def studied(data: Any, proteins: Proteins, key: str) -> pd.DataFrame:
    """Return the summary, by protein, of those named in the order given, or of all with a result, the best first."""
    summary = _whole_summary(data, key)
    if proteins is None:
        return summary[summary["status"] == "ok"].sort_values("pearson", ascending=False, kind="stable")
    return _with_results(summary, names_of(data, proteins, key, among=summary.index))


def one_protein(data: Any, protein: str, key: str) -> pd.Series:
    """Return a protein's row of the summary."""
    summary = _whole_summary(data, key)
    name = one_name(data, protein, key, among=summary.index)
    return _with_results(summary, [name]).iloc[0]


def few_proteins(
    data: Any, proteins: Proteins, n_proteins: int, key: str, *, findings: bool, having: Iterable[str] | None = None
) -> Shown:
    """Choose the proteins for a plot that names each.

    A plot of `findings` does not choose, by itself, proteins that are predicted no better than chance, or unspecific.
    `having` narrows its own choice to the proteins that have something to show.
    """
    require_count("n_proteins", n_proteins, 1)
    summary = studied(data, proteins, key)
    n_all = len(summary)

    if proteins is None:
        if findings:
            summary = summary[is_finding(summary)]
        if having is not None:
            summary = summary[summary.index.isin(having)]
            n_all = len(summary)
        summary = summary.head(n_proteins)
    if len(summary) > _MOST_NAMED:
        raise InputError(
            f"{len(summary):,} proteins are too many to name in one plot; {_MOST_NAMED} is the most. "
            "Choose fewer, or use fscre.pl.panel."
        )

    note = study_note(data, key)
    if 0 < len(summary) < n_all:
        note = f"\nthe best predicted {len(summary)} of {n_all:,} proteins{note}"
    return Shown(summary, note)


def title_of(row: pd.Series) -> str:
    """Return a protein's name, with further lines if what is drawn of it is no finding, or needs a remark."""
    return "\n".join([shortened(row["label"], LONGEST_TITLE), *_notes_on(row)])


def study_lines(data: Any, protein: str, key: str) -> str:
    """Return the lines that a plot of the gene tests adds to its title, if this protein was also studied."""
    if not has_step(data, key, Stability) or difference(data, key, Stability, Associations):
        return ""
    summary = get.summary(data, key=key).set_index("protein")
    if protein not in summary.index:
        return ""
    return "".join(f"\n{line}" for line in _notes_on(summary.loc[[protein]].iloc[0]))


def _notes_on(row: pd.Series) -> Iterator[str]:
    """Give the lines that a title adds to a protein's name."""
    if row["explained_by"] == UNSPECIFIC:
        yield UNSPECIFIC_NOTE
    elif pd.isna(row["pvalue"]):
        yield "not tested against chance"
    elif not row["above_chance"]:
        beyond = " beyond the covariates" if "covariates_pvalue" in row else ""
        yield f"not predicted better than chance{beyond}"
    elif is_inverse(row):
        yield "falls as its transcript rises"
    for remark in remarks_on(str(row.name), row):
        yield shortened(remark.mark, LONGEST_TITLE)


def labels_of(summary: pd.DataFrame) -> list[str]:
    """Return the proteins' names, marked where their accuracy is not significant, or could mislead."""
    labels = []
    for protein, row in summary.iterrows():
        name = row["label"]
        if row["explained_by"] == UNSPECIFIC:
            labels.append(f"{name} (unspecific)")
        elif not row["above_chance"]:
            labels.append(f"{name} (n.s.)")
        elif is_inverse(row):
            labels.append(f"{name} (inverse)")
        elif any(remark.wording == SILENT for remark in remarks_on(str(protein), row)):
            labels.append(f"{name} (silent RNA)")
        else:
            labels.append(name)
    return labels


def own_genes(row: pd.Series) -> set[str]:
    """Return the own transcripts that a row of the summary names."""
    return set(row["own_transcript"].split(";")) - {""}


def gene_labels(genes: pd.Series, protein: pd.Series, names: Names) -> GeneLabels:
    """Label genes in a plot of one protein, whose row of the summary is given."""
    texts = names.all_brief(genes)
    own_places = np.flatnonzero(genes.isin(own_genes(protein))).tolist()
    for place in own_places:
        texts[place] += " (own)"
    return GeneLabels(texts, own_places)


def taken_in_turns(ranked: pd.DataFrame, column: str, proteins: pd.Index, most: int) -> pd.Series:
    """Take each protein's first gene or set, then each one's second, and so on. Return them ordered by protein."""
    ranked = ranked.assign(
        rank=ranked.groupby("protein").cumcount(),
        row=proteins.get_indexer(ranked["protein"]),
    )
    taken = ranked.sort_values(["rank", "row"]).drop_duplicates(column).head(most)
    return taken.sort_values(["row", "rank"])[column]


def covariates_of(data: Any, key: str) -> list[str]:
    """Return the names of the study's covariates."""
    return load_settings(data, key, Stability).get("covariates") or []


def group_note(key: str) -> str:
    """Return a line for the title if the key names a group."""
    group = key.partition("/")[2]
    return f"\nin {shortened(group)}" if group else ""


def study_note(data: Any, key: str) -> str:
    """Return lines for the title: the group, and whether the training data was spoiled on purpose."""
    note = group_note(key)
    contamination = load_settings(data, key, Stability)["contamination"]
    if contamination:
        note += f"\nwith {contamination} contamination"
    return note
