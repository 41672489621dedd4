"""Findings across the proteins.

Each step gives a folded table of its largest effects, whose heading has the result in a line. All its findings go to
the proteins that they concern, where the card, the search and the download have them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from fscre import get
from fscre.core.notes import count, some
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.partners import sign_of
from fscre.findings.gene_tests.tester import Associations
from fscre.findings.outliers import Outliers, sample_table
from fscre.pl.naming import Names
from fscre.pl.vocabulary import SCORE_LABELS, probability, term_label
from fscre.report.methods.phrases import listed
from fscre.report.packing import rounded, significant
from fscre.report.proteins import ALL_SAMPLES, study_keys
from fscre.results.storage import group_keys, has_step, load_step
from fscre.stability.protein_classes import ProteinClasses
from fscre.stability.study import Stability

_MOST_ROWS = 30  # in a fold
_MOST_LED = 8  # proteins that are named for one shared lead
# The terms of the contrasts that a study's page shows, in its order and in its words.
_CONTRASTED = {"beyond_rna": "change beyond RNA", "level": "level", "slope": "slope"}
_PASSES = f"q ≤ {FALSE_DISCOVERY_RATE}"


class Link(NamedTuple):
    """The name of a protein, which opens its card."""

    protein: str
    group: str | None = None
    sign: str = ""


class Fold(NamedTuple):
    """A folded table."""

    id: str  # `findings.js` has a filter of this name, for the proteins that it concerns
    title: str
    result: str
    help: str
    words: dict[str, list[Any]]  # columns by their headings; an entry is text or a list of links
    numbers: dict[str, list[str]]
    n_all: int  # rows, of which the columns have the first
    order: str  # what the first rows have that the others lack
    file: str


class Finding(NamedTuple):
    """What a step says of one protein."""

    kind: str  # the list in the protein's entry that gets the `figures`
    protein: str
    group: str | None
    passes: bool
    figures: dict[str, Any]


class Section(NamedTuple):
    """All that the page has of one step."""

    fold: Fold
    findings: list[Finding]


def across_proteins(data: Any, key: str, settings: dict[str, dict[str, Any]]) -> dict[str, Section]:
    """Return the section of each step, by its name. A step that was not run, or had nothing to test, has none."""
    builders: dict[str, Callable[[Any, str, dict[str, Any]], Section | None]] = {
        "associate": _shared_leads,
        "enrich_proteins": _classes,
        "attenuation": _attenuation,
        "outliers": _outliers,
        "contrast": _contrasts,
    }
    sections = {step: build(data, key, settings[step]) for step, build in builders.items() if step in settings}
    return {step: section for step, section in sections.items() if section is not None}


def _shared_leads(data: Any, key: str, settings: dict[str, Any]) -> Section | None:
    names = Names.of_genes(data, key)
    genes = []
    for group, group_key in study_keys(data, key).items():
        if not has_step(data, group_key, Associations):
            continue
        leads = _largest_first(get._with_firmness(data, group_key).query("shared"), "effect")
        for gene, led in leads.groupby("gene", observed=True):
            strongest = led.head(_MOST_LED).to_dict("records")
            genes.append(
                {
                    "gene": names.full(str(gene)),
                    "group": group,
                    "links": [Link(row["protein"], group, sign_of(row["effect"])) for row in strongest],
                    "n_led": len(led),
                    "n_firm": led["firm"].sum(),
                }
            )
    if not genes:
        return None

    table = _largest_first(pd.DataFrame(genes), "n_led")
    shown = table.head(_MOST_ROWS)
    fold = Fold(
        id="shared-leads",
        title="Shared leads",
        result=f"{count(table['gene'].nunique(), 'gene')}, above all {table['gene'].iloc[0]}",
        help="A gene that leads many proteins, or an isotype control, need not be a partner. It may mark a cell type, "
        "blood, or how the sample was prepared. Proteins marked + rise with it, and those marked − fall. A search for "
        "the gene finds all of them.",
        words={"Gene": list(shown["gene"]), **_group_column(shown), "Its strongest proteins": list(shown["links"])},
        numbers={"Proteins led": _whole(shown["n_led"]), "Firmly": _whole(shown["n_firm"])},
        n_all=len(table),
        order="lead the most proteins",
        file="associations.tsv",
    )
    return Section(fold, findings=[])  # a protein's gene tests already say which of its leads are shared


def _classes(data: Any, key: str, settings: dict[str, Any]) -> Section | None:
    table = get.protein_enrichment(data, key=key)
    if table.empty:
        return None
    passing = _largest_first(_passing(table), "effect")
    shown = passing.head(_MOST_ROWS)
    score = SCORE_LABELS.get(settings["score"], settings["score"])

    result = f"{passing['term'].nunique():,} of {count(table['term'].nunique(), 'set')} with a higher or lower {score}"
    fold = Fold(
        id="classes",
        title="Classes of proteins",
        result=result + _nearest(table, lambda row: term_label(row["term"])),
        help=f"A set is listed at {_PASSES}. The difference is its proteins' mean {score} less that of the other "
        "studied proteins. Sets overlap, so several can tell of the same proteins. A search for a set finds its "
        "proteins.",
        words={"Set": [term_label(term) for term in shown["term"]], **_group_column(shown)},
        numbers={
            "Proteins": _whole(shown["set_size"]),
            "Median": _fixed(shown["median"]),
            "Difference": _fixed(shown["effect"]),
            "Set's q": _qvalues(shown),
        },
        n_all=len(passing),
        order="have the largest differences",
        file="protein_enrichment.tsv",
    )

    findings = []
    keys: dict[Any, str] = group_keys(data, key, ProteinClasses) or {None: key}
    for group, group_key in keys.items():
        sets = passing if group is None else passing[passing["group"] == group]
        members = load_step(data, group_key, ProteinClasses).members[["protein", "term"]].astype(object)
        for row in sets.merge(members, on="term").to_dict("records"):
            findings.append(_finding("classes", row, ["effect"], name=term_label(row["term"]), score=score))
    return Section(fold, findings)


def _attenuation(data: Any, key: str, settings: dict[str, Any]) -> Section | None:
    table = get.attenuation(data, key=key)
    if table.empty:
        return None
    passing = _largest_first(_passing(table), "attenuation")
    shown = passing.head(_MOST_ROWS)

    result = (
        f"it moves the protein less than the RNA for {passing['protein'].nunique():,} of "
        f"{count(table['protein'].nunique(), 'protein')}"
    )
    fold = Fold(
        id="attenuation",
        title="Attenuation of copy number",
        result=result + _nearest(table, _protein_of),
        help=f"A protein is listed if its gene's copy number correlates less with it than with its RNA, at {_PASSES}. "
        "That is common for the subunits of a complex, whose surplus is degraded. A protein that is measured with "
        "much noise looks attenuated too.",
        words={"Protein": _links(shown), **_group_column(shown)},
        numbers={
            "r with RNA": _fixed(shown["rna_effect"]),
            "r with protein": _fixed(shown["protein_effect"]),
            "Attenuation": _fixed(shown["attenuation"]),
            "Attenuation's q": _qvalues(shown),
        },
        n_all=len(passing),
        order="are attenuated most",
        file="attenuation.tsv",
    )
    numbers = ["rna_effect", "protein_effect", "attenuation"]
    return Section(fold, [_finding("attenuation", row, numbers) for row in table.to_dict("records")])


def _outliers(data: Any, key: str, settings: dict[str, Any]) -> Section | None:
    table = get.outliers(data, key=key)
    table = table.assign(group=[*map(_groups_of_samples(data, key).get, table["sample"])])
    passing = _largest_first(_passing(table), "z")
    shown = passing.head(_MOST_ROWS)

    result = f"{len(passing):,} in {count(passing['sample'].nunique(), 'sample')}"
    result += _nearest(table, lambda row: f"{_protein_of(row)} of {row['sample']}")
    samples = sample_table(load_step(data, key, Outliers))
    if samples["outlying_proteins"].any():
        result += f"; unusually many proteins are off in {some(samples['sample'][samples['outlying_proteins']], 5)}"

    fold = Fold(
        id="outlying-values",
        title="Outlying protein values",
        result=result,
        help=f"A value is listed if it is far from what its sample's RNA and other proteins predict, at {_PASSES} "
        "within the sample. It can be biology, such as a mutation, or a fault of measurement. Nothing was removed. A "
        "search for a sample finds its outlying proteins.",
        words={"Protein": _links(shown), "Sample": list(shown["sample"]), **_group_column(shown)},
        numbers={
            "Value": _fixed(shown["value"]),
            "Expected": _fixed(shown["expected"]),
            "z": _fixed(shown["z"]),
            "Value's q": _qvalues(shown),
        },
        n_all=len(passing),
        order="are farthest from what was expected",
        file="outliers.tsv",
    )
    numbers = ["value", "expected", "z"]
    findings = [_finding("outliers", row, numbers, sample=row["sample"]) for row in passing.to_dict("records")]
    return Section(fold, findings)


def _groups_of_samples(data: Any, key: str) -> dict[str, str]:
    """Return the group that each sample was studied or tested in, where there are groups."""
    groups = {}
    for group, group_key in group_keys(data, key, Stability).items():
        samples = load_step(data, group_key, Stability).samples["sample"]
        groups.update(dict.fromkeys(samples, group))

    # The gene tests do not store their samples.
    by = get.settings(data, key=key).get("associate", {}).get("by")
    if not groups and by is not None and by in data.obs:
        return data.obs[by].dropna().astype(str).to_dict()
    return groups


def _contrasts(data: Any, key: str, settings: dict[str, Any]) -> Section | None:
    table = get.contrasts(data, key=key).dropna(subset="qvalue")
    table = table[table["term"].isin(list(_CONTRASTED))]
    if table.empty:
        return None
    terms = [term for term in _CONTRASTED if (table["term"] == term).any()]
    by_term = [_largest_first(_passing(table[table["term"] == term]), "effect") for term in terms]
    passing = pd.concat(by_term)
    shown = passing.head(_MOST_ROWS)

    counts = [
        f"{rows['protein'].nunique():,} in the {_CONTRASTED[term]}" for term, rows in zip(terms, by_term, strict=True)
    ]
    result = f"of {count(table['protein'].nunique(), 'protein')}, there is a difference for {listed(counts)}"
    control = settings.get("versus") or "the mean of the others"
    replicates = f"The values of {settings['groupby']} are" if settings["groupby"] else "Each sample counts as one of"
    explanation = (
        f"Each group is compared with {control}, and listed at {_PASSES}. A change beyond the RNA is more than the "
        "transcript can account for, and is listed first. The level is the protein at the same measured transcript, "
        "and the slope how steeply it follows it. A noisy transcript leaves part of a group's RNA difference in the "
        f"level, so that is no proof of regulation after transcription. {replicates} the replicates."
    )

    # The study's groups are those of the contrast only if both were made by the same annotation.
    study = get.settings(data, key=key).get("stability", {})
    shares_groups = study.get("by") == settings["by"]
    too_small = table["group"][~table["group"].isin(study["groups"])].unique() if shares_groups else []
    if len(too_small):
        explanation += f" A contrast needs fewer samples than a study, so it includes {some(too_small, 10)}."
    table = table.assign(compared=table["group"], group=table["group"] if shares_groups else None)

    fold = Fold(
        id="differences",
        title=f"Differences by {settings['by']}",
        result=result + _nearest(table, lambda row: f"the {_CONTRASTED[row['term']]} of {_protein_of(row)}"),
        help=explanation,
        words={
            "Protein": _links(shown if shares_groups else shown.drop(columns="group")),
            "Group": list(shown["group"]),
            "Differs in": list(shown["term"].map(_CONTRASTED)),
        },
        numbers={"Difference": _fixed(shown["effect"]), "Contrast's q": _qvalues(shown)},
        n_all=len(passing),
        order="have the largest differences",
        file="contrasts.tsv",
    )
    findings = [
        _finding("contrasts", row, ["effect", "se"], group=row["compared"], term=_CONTRASTED[row["term"]])
        for row in table.to_dict("records")
    ]
    return Section(fold, findings)


def _finding(kind: str, row: dict[Any, Any], numbers: list[str], **words: str) -> Finding:
    """Turn a row of a step's table into a finding, with these of its `numbers`, its q-value and the `words`."""
    group = _group_of(row)
    figures: dict[str, Any] = {name: rounded(row[name], 3) for name in numbers}
    figures["q"] = significant(row["qvalue"])
    if group is not None:
        figures["group"] = group
    passes = row["qvalue"] <= FALSE_DISCOVERY_RATE
    return Finding(kind, row["protein"], group, passes, figures | words)


def _protein_of(row: pd.Series) -> str:
    """Return a row's protein, with its symbol if the table has one."""
    symbol = row.get("protein_symbol", row["protein"])
    return Names({row["protein"]: symbol}).full(row["protein"])


def _group_of(row: Any) -> str | None:
    group = row.get("group")
    return None if pd.isna(group) or group == ALL_SAMPLES else group


def _passing(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["qvalue"] <= FALSE_DISCOVERY_RATE]


def _largest_first(table: pd.DataFrame, effect: str) -> pd.DataFrame:
    return table.sort_values(effect, key=abs, ascending=False, kind="stable")


def _nearest(table: pd.DataFrame, name_of: Callable[[pd.Series], str]) -> str:
    """Return a clause that names the best row if none passes, and otherwise nothing."""
    if table.empty or len(_passing(table)):
        return ""
    best = table.sort_values(["qvalue", "pvalue"]).iloc[0]
    where = f" in {best['group']}" if _group_of(best) else ""
    return f"; the nearest is {name_of(best)}{where} (q = {probability(best['qvalue'], FALSE_DISCOVERY_RATE)})"


def _links(table: pd.DataFrame) -> list[list[Link]]:
    return [[Link(row["protein"], _group_of(row))] for row in table.to_dict("records")]


def _group_column(table: pd.DataFrame) -> dict[str, list[Any]]:
    if "group" not in table or table["group"].isna().all():
        return {}
    return {"Group": list(table["group"].fillna("–"))}


def _whole(numbers: Iterable[int]) -> list[str]:
    return [f"{number:,}" for number in numbers]


def _fixed(numbers: Iterable[float]) -> list[str]:
    return [f"{number:z.2f}".replace("-", "−") for number in numbers]


def _qvalues(table: pd.DataFrame) -> list[str]:
    return [probability(qvalue, FALSE_DISCOVERY_RATE) for qvalue in table["qvalue"]]
