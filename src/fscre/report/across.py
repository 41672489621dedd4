"""Findings across the proteins. Each is a folded table, whose heading gives the result in a line."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import pandas as pd

from fscre import get
from fscre.core.notes import count, some
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.tester import Associations
from fscre.findings.outliers import Outliers, sample_table
from fscre.pl.vocabulary import SCORE_LABELS, class_label, gene_labels, probability
from fscre.report.packing import rounded, significant
from fscre.report.payload import study_keys
from fscre.results.storage import has_step, load_step

_MOST_ROWS, _MOST_LED, _MOST_OUTLIERS = 30, 8, 5
_PASSES = f"q ≤ {FALSE_DISCOVERY_RATE}"


class Link(NamedTuple):
    """Opens a protein."""

    protein: str
    group: str | None = None
    sign: str = ""


class Fold(NamedTuple):
    id: str
    title: str
    result: str
    help: str
    words: dict[str, list[Any]]  # columns by their headings; an entry is text or a list of links
    numbers: dict[str, list[str]]
    n_all: int  # rows, of which the columns have the first
    file: str


class Across(NamedTuple):
    folds: list[Fold]
    by_protein: dict[str, list[tuple[str, Any]]]  # for the script: each protein's outliers and contrasts


def across_proteins(data: Any, key: str, settings: dict[str, dict[str, Any]]) -> Across:
    folds, by_protein = [], {}
    if "associate" in settings:
        folds += _shared_leads(data, key)
    if "enrich_proteins" in settings:
        folds += _classes(get.protein_enrichment(data, key=key))
    if "attenuation" in settings:
        folds += _attenuation(get.attenuation(data, key=key))
    if "outliers" in settings:
        outliers = _passing(get.outliers(data, key=key))
        folds.append(_outliers(outliers, sample_table(load_step(data, key, Outliers))))
        of_each = outliers.groupby("protein").head(_MOST_OUTLIERS)
        by_protein["outliers"] = _by_protein(of_each, ["sample"], ["value", "expected", "z"])
    if "contrast" in settings:
        contrasts = get.contrasts(data, key=key).dropna(subset="qvalue")
        folds.append(_contrasts(contrasts, settings["contrast"]))
        by_protein["contrasts"] = _by_protein(contrasts, ["group", "term"], ["effect", "se"])
    return Across(folds, by_protein)


def _by_protein(table: pd.DataFrame, words: list[str], numbers: list[str]) -> list[tuple[str, Any]]:
    """Each protein's rows, as its words, its numbers and the q-value."""
    found: dict[str, list[Any]] = {}
    for protein, *row, qvalue in table[["protein", *words, *numbers, "qvalue"]].itertuples(index=False):
        figures = [rounded(it, 3) for it in row[len(words) :]]
        found.setdefault(protein, []).append([*row[: len(words)], *figures, significant(qvalue)])
    return list(found.items())


def _shared_leads(data: Any, key: str) -> list[Fold]:
    hubs = []
    for group, it in study_keys(data, key).items():
        if has_step(data, it, Associations):
            leads, labels = get._with_firmness(data, it).query("shared").sort_values("qvalue"), gene_labels(data, it)
            for gene, rows in leads.groupby("gene", observed=True):
                strongest = rows[["protein", "effect"]].head(_MOST_LED).itertuples(index=False)
                links = [Link(name, group, "+" if effect > 0 else "−") for name, effect in strongest]
                hubs.append((labels.get(gene, gene), group, links, len(rows), rows["firm"].sum()))
    if not hubs:
        return []
    table = pd.DataFrame(hubs, columns=["gene", "group", "links", "n", "n_firm"])
    shown = table.sort_values("n", ascending=False, kind="stable").head(_MOST_ROWS)
    return [
        Fold(
            "shared-leads",
            "Shared leads",
            f"{count(table['gene'].nunique(), 'gene')}, above all {shown['gene'].iloc[0]}",
            "A gene that leads many proteins, or an isotype control, need not be a partner. It may mark a cell type, "
            "blood, or how the sample was prepared. Proteins marked + rise with it, and those marked − fall.",
            {"Gene": list(shown["gene"]), **_group_column(shown), "Its strongest proteins": list(shown["links"])},
            {"Proteins led": _whole(shown["n"]), "Firmly": _whole(shown["n_firm"])},
            len(table),
            "associations.tsv",
        )
    ]


def _classes(table: pd.DataFrame) -> list[Fold]:
    if table.empty:
        return []
    passing, score = _passing(table), SCORE_LABELS.get(table["score"].iloc[0], table["score"].iloc[0])
    shown = passing.head(_MOST_ROWS)
    return [
        Fold(
            "classes",
            "Classes of proteins",
            f"{passing['term'].nunique():,} of {count(table['term'].nunique(), 'set')} with a higher or lower {score}",
            f"A set is listed at {_PASSES}. The difference is its proteins' mean {score} less that of the other "
            "studied proteins. Sets overlap, so several can tell of the same proteins.",
            {"Set": [class_label(it) for it in shown["term"]], **_group_column(shown)},
            {
                "Proteins": _whole(shown["set_size"]),
                "Median": _fixed(shown["median"]),
                "Difference": _fixed(shown["effect"]),
                "Set's q": _qvalues(shown),
            },
            len(passing),
            "protein_enrichment.tsv",
        )
    ]


def _attenuation(table: pd.DataFrame) -> list[Fold]:
    if table.empty:
        return []
    passing = _passing(table)
    shown = passing.head(_MOST_ROWS)
    links = [[Link(row["protein"], row.get("group"))] for row in shown.to_dict("records")]
    return [
        Fold(
            "attenuation",
            "Attenuation of copy number",
            f"it moves the protein less than the RNA for {passing['protein'].nunique():,} of "
            f"{count(table['protein'].nunique(), 'protein')}",
            f"A protein is listed if its gene's copy number correlates less with it than with its RNA, at {_PASSES}. "
            "That is common for the subunits of a complex, whose surplus is degraded. A protein that is measured with "
            "much noise looks attenuated too.",
            {"Protein": links, **_group_column(shown)},
            {
                "r with RNA": _fixed(shown["rna_effect"]),
                "r with protein": _fixed(shown["protein_effect"]),
                "Attenuation": _fixed(shown["attenuation"]),
                "Attenuation's q": _qvalues(shown),
            },
            len(passing),
            "attenuation.tsv",
        )
    ]


def _outliers(passing: pd.DataFrame, samples: pd.DataFrame) -> Fold:
    shown, outlying = passing.head(_MOST_ROWS), samples["sample"][samples["outlying_proteins"]]
    return Fold(
        "outlying-values",
        "Outlying protein values",
        f"{len(passing):,} in {count(passing['sample'].nunique(), 'sample')}"
        + (f"; unusually many proteins are off in {some(outlying, 5)}" if len(outlying) else ""),
        f"A value is listed if it is far from what its sample's RNA and other proteins predict, at {_PASSES} within "
        "the sample. It can be biology, such as a mutation, or a fault of measurement. Nothing was removed.",
        {"Protein": [[Link(it)] for it in shown["protein"]], "Sample": list(shown["sample"])},
        {"Value": _fixed(shown["value"]), "Expected": _fixed(shown["expected"]), "z": _fixed(shown["z"])}
        | {"Value's q": _qvalues(shown)},
        len(passing),
        "outliers.tsv",
    )


def _contrasts(table: pd.DataFrame, settings: dict[str, Any]) -> Fold:
    passing = _passing(table)
    shown, differing = passing.head(_MOST_ROWS), passing.groupby("term")["protein"].nunique()
    replicates = f"The values of {settings['groupby']} are" if settings["groupby"] else "Each sample counts as one of"
    return Fold(
        "differences",
        f"Differences by {settings['by']}",
        f"the level differs for {differing.get('level', 0):,} of {count(table['protein'].nunique(), 'protein')}, and "
        f"the slope for {differing.get('slope', 0):,}",
        f"Each group is compared with the mean of the others, and listed at {_PASSES}. The level is the protein beyond "
        "its transcript, and the slope how steeply it follows it. A noisy transcript leaves part of a group's RNA "
        f"difference in the level, so that is no proof of regulation after transcription. {replicates} the replicates.",
        {
            "Protein": [[Link(*it)] for it in zip(shown["protein"], shown["group"], strict=True)],
            "Group": list(shown["group"]),
            "Differs in": list(shown["term"]),
        },
        {"Difference": _fixed(shown["effect"]), "Contrast's q": _qvalues(shown)},
        len(passing),
        "contrasts.tsv",
    )


def _passing(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["qvalue"] <= FALSE_DISCOVERY_RATE].sort_values("pvalue", kind="stable")


def _group_column(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {"Group": list(table["group"])} if "group" in table and table["group"].notna().any() else {}


def _whole(numbers: Iterable[int]) -> list[str]:
    return [f"{it:,}" for it in numbers]


def _fixed(numbers: Iterable[float]) -> list[str]:
    return [f"{it:z.2f}".replace("-", "−") for it in numbers]


def _qvalues(table: pd.DataFrame) -> list[str]:
    return [probability(it, FALSE_DISCOVERY_RATE) for it in table["qvalue"]]
