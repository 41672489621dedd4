"""The JSON that the page's script draws from."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.frames import with_plain_text
from fscre.core.settings import CHANCE_LEVEL, FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.partners import MANY_PROTEINS
from fscre.findings.gene_tests.tester import Associations
from fscre.model.final import FinalFit
from fscre.model.validation import Validation
from fscre.pl.vocabulary import (
    INTERVAL_Z,
    MODEL_LABELS,
    SCORE_LABELS,
    VERDICT_LOOKS,
    Look,
    gene_labels,
    main_score,
    parts_of,
    term_label,
    unspecific_names,
)
from fscre.report.findings import Allowance, Frequencies, Sets, Tests
from fscre.report.packing import packed_points, rounded, significant
from fscre.results.storage import group_keys, has_step, load_settings, load_step
from fscre.stability.enrichment import Enrichment
from fscre.stability.study import Stability
from fscre.stability.verdicts import COVARIATES, LEAST_SPECIFIC_SHARE, WORDING

# The kinds of proteins that have no verdict. Results of the first format have only these.
_ABOVE, _NOT_ABOVE, _UNASSESSED, _SKIPPED = "better than chance", "not better than chance", "not assessed", "skipped"
_COLOURS = {_ABOVE: "#0072B2", _NOT_ABOVE: "#999999", _UNASSESSED: "#cccccc", _SKIPPED: "#cccccc"}
_KINDS = VERDICT_LOOKS | {kind: Look(kind.capitalize(), colour, "o") for kind, colour in _COLOURS.items()}
_ALL_SAMPLES = "(all samples)"


def study_keys(data: Any, key: str) -> dict[str | None, str]:
    """The key of each group that was studied or tested. Without groups, `key` alone, under `None`."""
    groups = group_keys(data, key, Stability) | group_keys(data, key, Associations)
    if not groups:
        return {None: key}
    has_whole = any(has_step(data, key, kind) for kind in (Stability, Associations, Validation))
    return dict([*groups.items(), *[(_ALL_SAMPLES, key)] * has_whole])


def protein_table(data: Any, key: str) -> pd.DataFrame:
    """A row for each protein in each `group`."""
    tables = [_table_of(data, it).assign(group=group) for group, it in study_keys(data, key).items()]
    return pd.concat(tables, ignore_index=True)


def _table_of(data: Any, key: str) -> pd.DataFrame:
    """The summary, and after it any protein that only another step knows. `assessed` tells them apart."""
    tables = [get.summary(data, key=key).assign(assessed=True)] if has_step(data, key, Stability) else []
    others = [load_step(data, key, FinalFit).models] if has_step(data, key, FinalFit) else []
    others += [load_step(data, key, Associations).proteins] if has_step(data, key, Associations) else []
    others += [load_step(data, key, Validation).table.assign(status="ok")] if has_step(data, key, Validation) else []
    tables += [with_plain_text(it[["protein", "status", "n_samples"]]).assign(assessed=False) for it in others]
    if not tables:
        return pd.DataFrame(columns=["protein", "status", "n_samples", "assessed"]).assign(above_chance=False)
    table = pd.concat(tables, ignore_index=True).drop_duplicates("protein", ignore_index=True)
    return table.assign(above_chance=table["above_chance"].eq(True) if "above_chance" in table else False)


def protein_payload(data: Any, key: str, table: pd.DataFrame) -> dict[str, Any]:
    """`table` is from `protein_table`, and each of its rows becomes one of the `proteins`."""
    keys, allowance = study_keys(data, key), Allowance.among(len(table))
    studies = [load_settings(data, it, Stability) for it in keys.values() if has_step(data, it, Stability)]
    models = ["fscre", *studies[0]["baselines"]] if studies else []
    parts, terms = parts_of(table), dict[str, int]()
    proteins: list[dict[str, Any]] = []
    for group, it in keys.items():
        rows = table if group is None else table[table["group"] == group]
        found = _proteins(data, it, rows, allowance)
        if has_step(data, it, Stability):
            for protein, studied in zip(
                found, _studied(data, it, rows, models, list(parts), terms, allowance), strict=True
            ):
                protein |= studied
        proteins += found if group is None else [protein | {"group": group} for protein in found]
    tested = [load_step(data, it, Associations).proteins for it in keys.values() if has_step(data, it, Associations)]
    is_enriched = any(has_step(data, it, Enrichment) for it in keys.values())
    return {
        "proteins": proteins,
        "groups": [group for group in keys if group is not None],
        "kinds": [
            {
                "kind": kind,
                "label": look.label,
                "colour": look.colour,
                "meaning": WORDING[kind].meaning if kind in WORDING else "",
            }
            for kind, look in _KINDS.items()
            if any(protein["kind"] == kind for protein in proteins)
        ],
        "fdr": FALSE_DISCOVERY_RATE,
        "chance": CHANCE_LEVEL,
        "specificShare": LEAST_SPECIFIC_SHARE,
        "z": INTERVAL_Z,
        "tested": bool(tested),
        "proteomeWide": any((it["status"] == "ok").sum() >= MANY_PROTEINS for it in tested),
        "assessed": bool(studies),
        "validation": has_step(data, key, Validation),
        "models": [{"id": model, "label": MODEL_LABELS[model]} for model in models],
        "parts": [{"id": part, "label": look.label, "colour": look.colour} for part, look in parts.items()],
        "covariates": (studies and studies[0].get("covariates")) or [],
        "score": SCORE_LABELS[main_score(table)],
        # Each group has a floor of its own.
        "floor": rounded(table["control_pearson"].max()) if "control_pearson" in table and None in keys else None,
        "terms": [term_label(term) for term in terms] if is_enriched else None,
    }


def _proteins(data: Any, key: str, table: pd.DataFrame, allowance: Allowance) -> list[dict[str, Any]]:
    """With their gene tests and their validation. An unspecific antibody's genes are left out."""
    unspecific = unspecific_names(data, key)
    proteins: list[dict[str, Any]] = [
        {"name": row["protein"], "n": int(row["n_samples"]), "kind": _kind(row)}
        | ({} if row["status"] == "ok" else {"skipped": row["status"]})
        | ({"unspecific": True} if row["protein"] in unspecific else {})
        for row in table.to_dict("records")
    ]
    if has_step(data, key, Associations):
        labels = gene_labels(data, key).to_dict()
        tests = Tests(load_step(data, key, Associations), get._with_firmness(data, key), labels, allowance)
        for protein in proteins:
            protein |= {} if "unspecific" in protein else tests.of(protein["name"])
    if has_step(data, key, Validation):
        validated = _validated(get.validation(data, key=key), get.replication(data, key=key))
        for protein in proteins:
            protein |= validated.get(protein["name"], {})
    return proteins


def _studied(
    data: Any,
    key: str,
    table: pd.DataFrame,
    models: list[str],
    parts: list[str],
    terms: dict[str, int],
    allowance: Allowance,
) -> Iterator[dict[str, Any]]:
    """For each row. Only proteins predicted better than chance, and specifically, get their frequencies and sets."""
    study, labels = load_step(data, key, Stability), gene_labels(data, key).to_dict()
    spreads, genes = _spreads(study.metrics, table["protein"], models), Frequencies(study.selection, labels, allowance)
    sets = Sets(load_step(data, key, Enrichment).table, allowance, terms) if has_step(data, key, Enrichment) else None
    has_covariates, unspecific = load_settings(data, key, Stability).get("covariates"), unspecific_names(data, key)
    for place, row in enumerate(table.to_dict("records")):
        if row["status"] != "ok" or not row["assessed"]:
            yield {}
            continue
        means = [rounded(row["pearson" if model == "fscre" else f"{model}_pearson"]) for model in models]
        protein = _deciding_figures(row) | {
            "r2": rounded(row["r2"]),
            "splits": int(row["n_splits"]),
            "own": [labels.get(name, name) for name in row["own_transcript"].split(";") if name],
            "accuracy": [
                None if mean is None else [mean, *(rounded(it, 2) for it in spread)]
                for mean, spread in zip(means, spreads[place].tolist(), strict=True)
            ],
            "parts": [rounded(row[part], 3) for part in parts],
            "points": packed_points(study.observed[place], study.held_out[place], allowance.points),
        }
        if has_covariates:
            protein["partial"] = rounded(row["partial_pearson"])
        if row["above_chance"] and row["protein"] not in unspecific:
            protein |= genes.of(row) | ({} if sets is None else sets.of(row["protein"]))
        yield protein


def _deciding_figures(row: dict[Any, Any]) -> dict[str, Any]:
    """What the verdict rests on, as far as the protein has it."""
    pvalues = {"p": "pvalue", "q": "qvalue", "specificP": "specific_pvalue"}
    pvalues |= {"covariatesP": "covariates_pvalue"} if row["explained_by"] == COVARIATES else {}
    correlations = {"specific": "specific_pearson", "specificFloor": "control_specific_pearson"}
    correlations |= {"local": "local_pearson", "spearman": "own_spearman"}
    found: dict[str, Any] = {name: significant(row.get(column, np.nan)) for name, column in pvalues.items()}
    found |= {name: rounded(row.get(column, np.nan)) for name, column in correlations.items()}
    found |= {"above": row["above_chance"], "control": row.get("isotype_control") is True or None}
    return {name: it for name, it in found.items() if it is not None}


def _validated(table: pd.DataFrame, replication: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """By protein. Each of its `leads` is [gene, effect in training, effect here, q-value, whether it replicates]."""
    scores = {"r": "pearson", "r2": "r2", "own": "own_transcript_pearson", "before": "held_out_pearson"}
    found: dict[str, dict[str, Any]] = {
        row["protein"]: {name: rounded(row[column]) for name, column in scores.items()} | {"leads": []}
        for row in table.to_dict("records")
    }
    for row in replication.to_dict("records"):
        effects = rounded(row["training_effect"], 3), rounded(row["effect"], 3)
        found[row["protein"]]["leads"].append([row["gene"], *effects, significant(row["qvalue"]), row["replicates"]])
    return {protein: {"validated": about} for protein, about in found.items()}


def _kind(row: dict[Any, Any]) -> str:
    if row["status"] != "ok":
        return _SKIPPED
    if not row["assessed"] or np.isnan(row["pvalue"]):
        return _UNASSESSED
    return row["explained_by"] or (_ABOVE if row["above_chance"] else _NOT_ABOVE)


def _spreads(metrics: pd.DataFrame, proteins: pd.Series, models: list[str]) -> np.ndarray:
    """Proteins × models × (least, lower quartile, upper quartile, greatest) of the splits' correlations."""
    scores = metrics.groupby(["protein", "model"], observed=True)["pearson"]
    spread = pd.concat([scores.min(), scores.quantile(0.25), scores.quantile(0.75), scores.max()], axis=1)
    every = pd.MultiIndex.from_product([proteins, models])
    return spread.reindex(every).to_numpy(dtype=float).reshape(len(proteins), len(models), 4)
