"""A few lines on a finished run, for the terminal."""

from __future__ import annotations

import re
import textwrap
from pathlib import Path
from typing import Any

import pandas as pd
from mudata import MuData

from fscre import get
from fscre.cli.console import printable
from fscre.core.notes import count, some
from fscre.core.settings import CHANCE_LEVEL, DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.partners import MANY_PROTEINS
from fscre.pipeline.run_folder import REPORT_FILE
from fscre.pl.vocabulary import VERDICT_LOOKS, gene_labels, probability, verdict_label
from fscre.stability.verdicts import UNSPECIFIC

_MOST_PROTEINS, _MOST_PER_VERDICT, _MOST_GENES, _WIDEST_NAME = 20, 4, 3, 24
_WIDEST_LINE = 120


def summary_lines(mdata: MuData, folder: Path, shard: str | None = None) -> list[str]:
    summary, settings = get.summary(mdata), get.settings(mdata)
    study = settings["stability"]
    fitted, skipped = summary[summary["status"] == "ok"], summary[summary["status"] != "ok"]
    if "groups" in study:
        lines = [f"{count(summary['protein'].nunique(), 'protein')} in each group of {printable(study['by'])}."]
        for group, rows in summary.groupby("group", sort=False):
            lines.append(f"{_short(str(group))} ({study['groups'][group]:,}): {_outcome(rows, study)}")
    else:
        lines = [_outcome(summary, study)]
    if len(fitted):
        leads = get.associations(mdata).query("lead") if "associate" in settings else None
        lines += [*_verdict_counts(fitted), "", *_table(mdata, fitted, study, leads), *_floor(fitted)]
        lines += ["", *across] if (across := _across(mdata, settings, leads)) else []
    if len(skipped):
        first = skipped.iloc[0]
        name = first["protein"] + (f" in {first['group']}" if "group" in first else "")
        more = f" and {len(skipped) - 1:,} more" * (len(skipped) > 1)
        lines += ["", f"Skipped {name} ({first['status']}){more}."]
    part = "Results" if shard is None else f"Results of shard {shard}"
    return [*lines, "", f"{part} are in {folder}; start with {REPORT_FILE}."]


def _outcome(summary: pd.DataFrame, study: dict[str, Any]) -> str:
    fitted = summary[summary["status"] == "ok"]
    beyond = f" beyond {', '.join(study['covariates'])}" if study.get("covariates") else ""
    predicted = f", {fitted['above_chance'].sum():,} predicted better than chance{beyond}" * bool(len(fitted))
    return f"{len(fitted):,} of {count(len(summary), 'protein')} fitted{predicted}."


def _verdict_counts(fitted: pd.DataFrame) -> list[str]:
    counts = fitted["explained_by"].value_counts()
    listed = ", ".join(f"{verdict_label(it)} {counts[it]:,}" for it in VERDICT_LOOKS if it in counts)
    return [f"Explained by{', over all groups' * ('group' in fitted)}: {listed}."] * bool(listed)


def _floor(fitted: pd.DataFrame) -> list[str]:
    """Each group has a floor of its own, which the table gives."""
    column = "specific_pearson" if "control_specific_pearson" in fitted else "partial_pearson"
    floor = fitted.get("control_specific_pearson", fitted.get("control_pearson", pd.Series())).dropna()
    floor = floor[: 0 if "group" in fitted else 1]
    return [f"The best isotype control reaches {it:.2f} ({column}): the technical floor." for it in floor]


def _table(mdata: MuData, fitted: pd.DataFrame, study: dict[str, Any], leads: pd.DataFrame | None) -> list[str]:
    """By verdict; of many proteins, the best predicted of each."""
    order = fitted["explained_by"].map({verdict: place for place, verdict in enumerate(VERDICT_LOOKS)})
    shown = fitted.assign(order=order).sort_values(["order", "pearson"], ascending=[True, False])
    if len(shown) > _MOST_PROTEINS:
        # The highest correlations of a proteome are mostly chance, in proteins that few samples have.
        sizes = shown["n_samples"]
        usual = sizes.groupby(shown["group"]).transform("median") if "group" in shown else sizes.median()
        shown = shown[sizes >= 0.8 * usual].groupby("explained_by").head(_MOST_PER_VERDICT)
    columns = {name: [_short(it) for it in shown[name]] for name in ("protein", "group") if name in shown}
    columns["explained by"] = [verdict_label(verdict) or "-" for verdict in shown["explained_by"]]
    correlations = {
        "pearson": ("r", f"held-out correlation over {count(study['n_splits'], 'split')}"),
        "own_transcript_pearson": ("own r", "by the own transcript"),
        "partial_pearson": ("partial r", "beyond the covariates, which the others include"),
        "specific_pearson": ("specific r", "beyond each cell's background"),
        "control_specific_pearson": ("control", "the group's best isotype control's specific r"),
        "local_pearson": ("local r", "of what neighbours in space do not share"),
    }
    unneeded = {"partial_pearson": not study.get("covariates"), "control_specific_pearson": "group" not in shown}
    key = []
    for name, (heading, meaning) in correlations.items():
        if name in shown and not unneeded.get(name):
            columns[heading] = ["-" if pd.isna(r) else f"{r:z.2f}" for r in shown[name]]
            key.append(f"{heading}: {meaning}.")
    columns["p"] = [probability(it, CHANCE_LEVEL) for it in shown["pvalue"]]
    key.append(f"p: against chance; predicted at {CHANCE_LEVEL} or less.")
    if leads is not None:
        is_wide = fitted["protein"][fitted["n_signals"].notna()].nunique() >= MANY_PROTEINS
        columns |= _lead_columns(shown, leads, gene_labels(mdata, DEFAULT_KEY), is_wide=is_wide)
        listed = " ".join(columns["lead genes"])
        key += ["lead q: proteome-wide, of the first lead."] * is_wide
        key += ["+, -: the protein rises or falls with the gene."] * bool(re.search(r"(^| )[+-]\S", listed))
        key += [f"?: tentative, q > {FALSE_DISCOVERY_RATE}{' across the proteome or the genes' * is_wide}."] * (
            "?" in listed
        )
        key += ["(leads N): of N proteins, so it may mark a cell type or a sample's state, not a partner."] * (
            "(leads " in listed
        )
    widths = [max(map(len, [name, *values])) for name, values in columns.items()]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in [columns, *zip(*columns.values(), strict=True)]]
    lines += [f"... and {len(fitted) - len(shown):,} more in summary.tsv"] * (len(fitted) > len(shown))
    return lines + textwrap.wrap(" ".join(key), _WIDEST_LINE)


def _lead_columns(
    shown: pd.DataFrame, leads: pd.DataFrame, labels: pd.Series, *, is_wide: bool
) -> dict[str, list[str]]:
    """An unspecific antibody's genes are those of the background, and are not named."""
    qvalues, genes = [], []
    for row in shown.to_dict("records"):
        own = leads[(leads["protein"] == row["protein"]) & (leads.get("group") == row.get("group"))].sort_values(
            "signal"
        )
        is_hidden = row["explained_by"] == UNSPECIFIC or (row.get("isotype_control") and "specific_pearson" in row)
        own = own[:0] if is_hidden else own
        names = [
            ("+" if it["effect"] > 0 else "-")
            + _short(labels.get(it["gene"], it["gene"]))
            + "?" * (not it["firm"])
            + f" (leads {it['n_proteins']})" * it["shared"]
            for it in own.to_dict("records")
        ]
        more = f" and {len(names) - _MOST_GENES} more" * (len(names) > _MOST_GENES)
        genes.append(
            ", ".join(names[:_MOST_GENES]) + more or ("none" if row["n_signals"] == 0 and not is_hidden else "-")
        )
        qvalues.append(probability(own["proteome_qvalue"].min(), FALSE_DISCOVERY_RATE))
    return ({"lead q": qvalues} if is_wide else {}) | {"lead genes": genes}


def _across(mdata: MuData, settings: dict[str, Any], leads: pd.DataFrame | None) -> list[str]:
    """A line for each finding across the proteins, with the file that has it."""
    lines, passes = [], f"qvalue <= {FALSE_DISCOVERY_RATE}"
    if leads is not None and (n_firm := leads["protein"][leads["firm"]].nunique()):
        lines.append(f"A firm lead gene: {count(n_firm, 'protein')} (associations.tsv).")
    if "enrich_proteins" in settings and len(sets := get.protein_enrichment(mdata).query(passes)):
        score = settings["enrich_proteins"]["score"]
        lines.append(
            f"Classes of proteins that differ in {score}: {sets['term'].nunique():,} (protein_enrichment.tsv)."
        )
    if "attenuation" in settings and len(weaker := get.attenuation(mdata).query(passes)):
        attenuated = count(weaker["protein"].nunique(), "protein")
        lines.append(f"Copy number moves the protein less than the RNA: {attenuated} (attenuation.tsv).")
    if "contrast" in settings and len(contrasts := get.contrasts(mdata).query(passes)):
        differing = count(contrasts["protein"].nunique(), "protein")
        lines.append(f"A level or slope that differs between the groups: {differing} (contrasts.tsv).")
    if "outliers" in settings:
        if n_outliers := len(get.outliers(mdata).query(passes)):
            lines.append(f"Outlying protein values: {n_outliers:,} (outliers.tsv).")
        if len(samples := get.sample_quality(mdata).query("outlying_proteins")["sample"]):
            lines.append(f"Unusually many proteins are off in {printable(some(samples, 5))} (sample_quality.tsv).")
    return lines


def _short(name: str) -> str:
    text = printable(name)
    return text if len(text) <= _WIDEST_NAME else text[: _WIDEST_NAME - 3] + "..."
