"""A few lines on a finished run, for the terminal."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from mudata import MuData

from fscre import get
from fscre.cli.console import printable
from fscre.cli.summary_table import has_gene_set, short_name, table_lines
from fscre.core.notes import count, some
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.pipeline.run_folder import REPORT_FILE
from fscre.pl.naming import Names
from fscre.stability.remarks import is_inverse
from fscre.stability.verdicts import WORDING, verdict_label


def summary_lines(mdata: MuData, folder: Path, shard: str | None = None) -> list[str]:
    """Return what the terminal says once a run is written to `folder`."""
    summary = get.summary(mdata)
    settings = get.settings(mdata)
    study = settings["stability"]
    fitted = summary[summary["status"] == "ok"]
    skipped = summary[summary["status"] != "ok"]

    lines = list(_outcomes(summary, study))
    if len(fitted):
        leads = get.associations(mdata).query("lead") if "associate" in settings else None
        lines += _verdict_counts(fitted)
        lines += _following_counts(fitted)
        lines += _finding_counts(fitted)
        lines += ["", *table_lines(mdata, fitted, study, leads)]
        lines += _technical_floor(fitted)

        findings = list(_findings_across_proteins(mdata, settings, leads))
        if findings:
            lines += ["", *findings]
    if len(skipped):
        lines += ["", _first_skipped(skipped, Names.of_proteins(mdata, DEFAULT_KEY))]

    results = "Results" if shard is None else f"Results of shard {shard}"
    return [*lines, "", f"{results} are in {folder}; start with {REPORT_FILE}."]


def _outcomes(summary: pd.DataFrame, study: dict[str, Any]) -> Iterator[str]:
    """Say how many proteins were fitted and predicted, in each group if there are groups."""
    if "groups" not in study:
        yield _outcome(summary, study)
        return
    yield f"{count(summary['protein'].nunique(), 'protein')} in each group of {printable(study['by'])}."
    for group, rows in summary.groupby("group", sort=False):
        yield f"{short_name(str(group))} ({study['groups'][group]:,}): {_outcome(rows, study)}"


def _outcome(summary: pd.DataFrame, study: dict[str, Any]) -> str:
    fitted = summary[summary["status"] == "ok"]
    outcome = f"{len(fitted):,} of {count(len(summary), 'protein')} fitted"
    if len(fitted):
        outcome += f", {fitted['above_chance'].sum():,} predicted better than chance"
        if study.get("covariates"):
            outcome += f" beyond {', '.join(study['covariates'])}"
    return f"{outcome}."


def _verdict_counts(fitted: pd.DataFrame) -> Iterator[str]:
    counts = fitted["explained_by"].value_counts()
    verdicts = [f"{verdict_label(verdict)} {counts[verdict]:,}" for verdict in WORDING if verdict in counts]
    if verdicts:
        scope = ", over all groups" if "group" in fitted else ""
        yield f"Explained by{scope}: {', '.join(verdicts)}."


def _following_counts(fitted: pd.DataFrame) -> Iterator[str]:
    """Answer how many proteins follow their RNA, whatever explains them best."""
    if "follows_own_transcript" not in fitted:
        return
    n_tested = int(fitted["own_direction"].notna().sum())
    if n_tested:
        n_inverse = sum(map(is_inverse, fitted.to_dict("records")))
        inverse = f"; inverse to it: {n_inverse:,}" if n_inverse else ""
        yield f"Follow their own transcript: {fitted['follows_own_transcript'].sum():,} of {n_tested:,}{inverse}."


def _finding_counts(fitted: pd.DataFrame) -> Iterator[str]:
    if "n_stable" not in fitted:
        return
    counts = f"With stable genes: {_count_proteins(fitted[fitted['n_stable'] > 0])}."
    if "gene_set" in fitted:
        counts += f" With a gene set: {_count_proteins(fitted[has_gene_set(fitted)])}."
    yield counts


def _technical_floor(fitted: pd.DataFrame) -> Iterator[str]:
    """Say how well the best isotype control is predicted. With groups, the table gives each group's own floor."""
    if "group" in fitted:
        return
    if "control_specific_pearson" in fitted:
        score, floors = "specific_pearson", fitted["control_specific_pearson"]
    elif "control_pearson" in fitted:
        score, floors = "partial_pearson", fitted["control_pearson"]
    else:
        return
    if floors.notna().any():
        yield f"The best isotype control reaches {floors.dropna().iloc[0]:.2f} ({score}): the technical floor."


def _findings_across_proteins(mdata: MuData, settings: dict[str, Any], leads: pd.DataFrame | None) -> Iterator[str]:
    """Give a line to each kind of finding that the run has, with the file that lists it."""
    if leads is not None and leads["firm"].any():
        yield f"A firm lead gene: {_count_proteins(leads[leads['firm']])} (associations.tsv)."

    if "enrich_proteins" in settings:
        classes = _passing(get.protein_enrichment(mdata))
        score = settings["enrich_proteins"]["score"]
        if len(classes):
            n_classes = classes["term"].nunique()
            yield f"Classes of proteins that differ in {score}: {n_classes:,} (protein_enrichment.tsv)."

    if "attenuation" in settings:
        attenuated = _passing(get.attenuation(mdata))
        if len(attenuated):
            yield f"Copy number moves the protein less than the RNA: {_count_proteins(attenuated)} (attenuation.tsv)."

    if "contrast" in settings:
        differing = _passing(get.contrasts(mdata))
        changed = differing[differing["term"] == "protein"]
        beyond_rna = differing[differing["term"] == "beyond_rna"]
        if len(changed):
            yield (
                f"Different between the groups: {_count_proteins(changed)}; beyond their RNA: "
                f"{beyond_rna['protein'].nunique():,} (contrasts.tsv)."
            )

    if "outliers" in settings:
        outliers = _passing(get.outliers(mdata))
        if len(outliers):
            yield f"Outlying protein values: {len(outliers):,} (outliers.tsv)."
        samples = get.sample_quality(mdata).query("outlying_proteins")["sample"]
        if len(samples):
            yield f"Unusually many proteins are off in {printable(some(samples, 5))} (sample_quality.tsv)."


def _first_skipped(skipped: pd.DataFrame, names: Names) -> str:
    first = skipped.iloc[0]
    name = names.full(first["protein"])
    if "group" in first:
        name += f" in {first['group']}"
    more = f" and {len(skipped) - 1:,} more" if len(skipped) > 1 else ""
    return f"Skipped {name} ({first['status']}){more}."


def _passing(table: pd.DataFrame) -> pd.DataFrame:
    return table[table["qvalue"] <= FALSE_DISCOVERY_RATE]


def _count_proteins(table: pd.DataFrame) -> str:
    return count(table["protein"].nunique(), "protein")
