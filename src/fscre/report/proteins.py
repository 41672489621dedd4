"""What the page knows of each protein: its accuracy, its genes and its validation.

In a study by groups, a protein has one entry for each group. The page calls such an entry a "case".
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.frames import with_plain_text
from fscre.findings.gene_tests.tester import Associations
from fscre.model.final import FinalFit
from fscre.model.validation import Validation
from fscre.pl.naming import Names
from fscre.pl.vocabulary import parts_of, unspecific_names
from fscre.report.genes import Allowance, Selection, Sets, Tests
from fscre.report.packing import packed_points, rounded, significant
from fscre.report.records import Accuracy, Replication
from fscre.results.storage import group_keys, has_step, load_settings, load_step
from fscre.stability.enrichment import Enrichment
from fscre.stability.remarks import REMARKS, is_inverse, remarks_on
from fscre.stability.study import Stability
from fscre.stability.verdicts import COVARIATES

Entry = dict[str, Any]

# The kinds of proteins that have no verdict. Results of the first format have only these.
ABOVE_CHANCE = "better than chance"
NOT_ABOVE_CHANCE = "not better than chance"
UNASSESSED = "not assessed"
SKIPPED = "skipped"

# The group of steps that were run without `by`, beside others that were run with it.
ALL_SAMPLES = "(all samples)"

# Columns of the summary that a verdict can rest on, by their names in the page.
_PROBABILITIES = {"p": "pvalue", "q": "qvalue", "specificP": "specific_pvalue", "ownQ": "own_qvalue"}
_CORRELATIONS = {
    "specific": "specific_pearson",
    "specificFloor": "control_specific_pearson",
    "local": "local_pearson",
    "spearman": "own_spearman",
    "ownR": "own_correlation",
}


def study_keys(data: Any, key: str) -> dict[str | None, str]:
    """Return the key of each group that was studied or tested. Without groups, `key` stands alone under `None`."""
    keys: dict[Any, str] = group_keys(data, key, Stability) | group_keys(data, key, Associations)
    if not keys:
        return {None: key}
    if any(has_step(data, key, kind) for kind in (Stability, Associations, Validation)):
        keys[ALL_SAMPLES] = key
    return keys


def protein_table(data: Any, key: str) -> pd.DataFrame:
    """Return a row for each protein in each `group`."""
    tables = [_table_of(data, group_key).assign(group=group) for group, group_key in study_keys(data, key).items()]
    return pd.concat(tables, ignore_index=True)


def _table_of(data: Any, key: str) -> pd.DataFrame:
    """Return the summary, and after it any protein that only another step knows. `assessed` tells them apart."""
    others = []
    if has_step(data, key, FinalFit):
        others.append(load_step(data, key, FinalFit).models)
    if has_step(data, key, Associations):
        others.append(load_step(data, key, Associations).proteins)
    if has_step(data, key, Validation):
        others.append(load_step(data, key, Validation).table.assign(status="ok"))

    columns = ["protein", "status", "n_samples"]
    tables = [with_plain_text(other[columns]).assign(assessed=False) for other in others]
    if has_step(data, key, Stability):
        tables.insert(0, get.summary(data, key=key).assign(assessed=True))
    if not tables:
        return pd.DataFrame(columns=[*columns, "assessed"]).assign(above_chance=False)

    table = pd.concat(tables, ignore_index=True).drop_duplicates("protein", ignore_index=True)
    # The proteins of other steps have no value here.
    above_chance = table["above_chance"].eq(True) if "above_chance" in table else False
    return table.assign(above_chance=above_chance)


class Entries:
    """An entry for each row of `protein_table`, and the lists that the entries refer to by position."""

    def __init__(self, data: Any, key: str, table: pd.DataFrame) -> None:
        self._data = data
        self._allowance = Allowance.among(len(table))
        keys = study_keys(data, key)
        studied = [group_key for group_key in keys.values() if has_step(data, group_key, Stability)]
        study = load_settings(data, studied[0], Stability) if studied else None

        self.models: list[str] = ["fscre", *study["baselines"]] if study else []
        self.covariates: list[str] = list(study.get("covariates") or []) if study else []
        self.gene_names = Names.of_genes(data, key)
        self.parts = parts_of(table)
        self.terms: dict[str, int] = {}
        self.proteins: list[Entry] = []
        for group, group_key in keys.items():
            rows = table if group is None else table[table["group"] == group]
            self.proteins += self._of_group(group_key, rows)

    def _of_group(self, key: str, table: pd.DataFrame) -> list[Entry]:
        rows = table.to_dict("records")
        unspecific = unspecific_names(self._data, key)
        entries = [_new_entry(row, is_unspecific=row["protein"] in unspecific) for row in rows]

        if has_step(self._data, key, Associations):
            self._add_gene_tests(key, entries)
        if has_step(self._data, key, Validation):
            self._add_validation(key, entries)
        if has_step(self._data, key, Stability):
            self._add_accuracy(key, entries, rows)
            self._add_selection(key, entries, rows)
        return entries

    def _add_gene_tests(self, key: str, entries: list[Entry]) -> None:
        """An unspecific antibody's genes are left out."""
        tested = load_step(self._data, key, Associations)
        tests = Tests(tested, get._with_firmness(self._data, key), self.gene_names, self._allowance)
        for entry in entries:
            if "unspecific" not in entry:
                entry.update(tests.of(entry["name"]))

    def _add_validation(self, key: str, entries: list[Entry]) -> None:
        validated: dict[str, dict[str, Any]] = {}
        for row in get.validation(self._data, key=key).to_dict("records"):
            validated[row["protein"]] = {
                "r": rounded(row["pearson"]),
                "own": rounded(row["own_transcript_pearson"]),
                "before": rounded(row["held_out_pearson"]),
                "leads": [],
            }
        for row in get.replication(self._data, key=key).to_dict("records"):
            lead = Replication(
                gene=self.gene_names.brief(row["gene"]),
                before=rounded(row["training_effect"], 3),
                effect=rounded(row["effect"], 3),
                q=significant(row["qvalue"]),
                replicates=row["replicates"],
            )
            validated[row["protein"]]["leads"].append(lead)

        for entry in entries:
            if entry["name"] in validated:
                entry["validated"] = validated[entry["name"]]

    def _add_accuracy(self, key: str, entries: list[Entry], rows: list[dict[Any, Any]]) -> None:
        study = load_step(self._data, key, Stability)
        has_covariates = load_settings(self._data, key, Stability).get("covariates")
        spreads = _spreads(study.metrics, [row["protein"] for row in rows], self.models)

        # The rows start with those of the study, in the order of its arrays.
        for place, (entry, row) in enumerate(zip(entries, rows, strict=True)):
            if row["status"] != "ok" or not row["assessed"]:
                continue
            entry.update(_deciding_figures(row))
            entry["r2"] = rounded(row["r2"])
            entry["splits"] = int(row.get("n_scored_splits", row["n_splits"]))
            entry["own"] = [self.gene_names.brief(gene) for gene in row["own_transcript"].split(";") if gene]
            entry["parts"] = [rounded(row[part], 3) for part in self.parts]
            entry["points"] = packed_points(study.observed[place], study.held_out[place], self._allowance.points)
            entry["accuracy"] = [
                _accuracy(row, model, spread) for model, spread in zip(self.models, spreads[place], strict=True)
            ]
            if has_covariates:
                entry["partial"] = rounded(row["partial_pearson"])

    def _add_selection(self, key: str, entries: list[Entry], rows: list[dict[Any, Any]]) -> None:
        """Only proteins that are predicted better than chance, and specifically, get their genes and sets."""
        selection = Selection(load_step(self._data, key, Stability).selection, self.gene_names, self._allowance)
        sets = None
        if has_step(self._data, key, Enrichment):
            sets = Sets(load_step(self._data, key, Enrichment).table, self._allowance, self.terms)

        for entry, row in zip(entries, rows, strict=True):
            if not row["above_chance"] or "unspecific" in entry:
                continue
            entry.update(selection.of(row))
            if sets is not None:
                entry.update(sets.of(row["protein"]))


def _new_entry(row: dict[Any, Any], *, is_unspecific: bool) -> Entry:
    entry = {"name": row["protein"], "n": int(row["n_samples"]), "kind": _kind(row)}
    if row["group"] is not None:
        entry["group"] = row["group"]
    if row["status"] != "ok":
        entry["skipped"] = row["status"]
    if is_unspecific:
        entry["unspecific"] = True
    return entry


def _kind(row: dict[Any, Any]) -> str:
    """Return the protein's verdict, or what stands in its place."""
    if row["status"] != "ok":
        return SKIPPED
    if not row["assessed"] or np.isnan(row["pvalue"]):
        return UNASSESSED
    if row["explained_by"]:
        return row["explained_by"]
    return ABOVE_CHANCE if row["above_chance"] else NOT_ABOVE_CHANCE


def _deciding_figures(row: dict[Any, Any]) -> dict[str, Any]:
    """Return what the verdict rests on, as far as the protein has it."""
    figures: dict[str, Any] = {"above": row["above_chance"]}
    for name, column in _PROBABILITIES.items():
        figures[name] = significant(row.get(column, np.nan))
    for name, column in _CORRELATIONS.items():
        figures[name] = rounded(row.get(column, np.nan))
    if row["explained_by"] == COVARIATES:
        figures["covariatesP"] = significant(row["covariates_pvalue"])
    if row.get("isotype_control") is True:
        figures["control"] = True
    if row.get("follows_own_transcript") is True:
        figures["follows"] = True
    if is_inverse(row):
        figures["inverse"] = True
    if remarks := remarks_on(row["protein"], row):
        figures["remarks"] = [[REMARKS.index(remark.wording), *remark.figures] for remark in remarks]
    return {name: figure for name, figure in figures.items() if figure is not None}


def _spreads(metrics: pd.DataFrame, proteins: list[str], models: list[str]) -> np.ndarray:
    """Return proteins × models × the least, lower quartile, upper quartile and greatest of the splits' correlations."""
    scores = metrics.groupby(["protein", "model"], observed=True)["pearson"]
    spreads = pd.concat([scores.min(), scores.quantile(0.25), scores.quantile(0.75), scores.max()], axis=1)
    spreads = spreads.reindex(pd.MultiIndex.from_product([proteins, models]))
    return spreads.to_numpy(dtype=float).reshape(len(proteins), len(models), 4)


def _accuracy(row: dict[Any, Any], model: str, spread: np.ndarray) -> Accuracy | None:
    mean = rounded(row["pearson" if model == "fscre" else f"{model}_pearson"])
    if mean is None:
        return None
    least, lower, upper, greatest = (rounded(value, 2) for value in spread)
    return Accuracy(mean, least, lower, upper, greatest)
