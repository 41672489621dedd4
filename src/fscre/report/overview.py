"""The paragraph that opens the page: the outcome of the run as a whole."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd
from markupsafe import Markup

from fscre.core.notes import count
from fscre.stability.verdicts import SPECIFIC_GENES, UNSPECIFIC

_NEEDS_STUDY = Markup("<code>fscre.tl.stability</code> gives those.")


def outcome_of(
    table: pd.DataFrame,
    proteins: list[dict[str, Any]],
    *,
    settings: dict[str, dict[str, Any]],
    validation: pd.DataFrame | None,
    has_findings: bool,
) -> Markup:
    """Sum up the `table` of proteins and their entries in the page. `has_findings` refers to those across proteins."""
    if table.empty and has_findings:
        return Markup("These results have no accuracies, and so no verdicts. ") + _NEEDS_STUDY
    if table.empty:
        return Markup("This run has no proteins.")
    n_skipped = int((table["status"] != "ok").sum())
    if n_skipped == len(table):
        return Markup("No protein could be fitted. The table gives the reason for each.")

    unit = "case" if table["group"].notna().any() else "protein"
    n_firm = sum(_has_firm_lead(protein) for protein in proteins)
    sentences: list[str] = []
    if "stability" in settings:
        studied = table[table["assessed"].astype(bool)]
        sentences += _on_prediction(studied, settings["stability"], unit)
        sentences += _on_stable_genes(studied, proteins, unit)
        sentences += _on_genes(studied, n_firm, unit)
    elif validation is None:
        n_fitted = count(len(table) - n_skipped, unit)
        sentences.append(f"There are results for {n_fitted}, but no accuracy within this cohort, and so no verdicts.")
        sentences.append(_NEEDS_STUDY)
        if "associate" in settings:
            sentences.append(f"There is a firm lead gene for {n_firm:,} of them.")

    if validation is not None:
        sentences += _on_validation(validation)
    if n_skipped:
        sentences.append(f"{count(n_skipped, unit)} had to be skipped.")
    if unit == "protein":
        sentences += _on_controls(table, settings.get("stability", {}))
    return Markup(" ").join(sentences)


def _on_prediction(studied: pd.DataFrame, study: dict[str, Any], unit: str) -> Iterator[str]:
    if study.get("groups"):
        n_proteins = studied["protein"].nunique()
        verb = "was" if n_proteins == 1 else "were"
        groups = count(len(study["groups"]), "group")
        yield (
            f"{count(n_proteins, 'protein')} {verb} studied in each of {groups} by {study['by']}, "
            f"which makes {count(len(studied), unit)}."
        )

    further = list(study.get("extra_mods") or [])
    if study.get("reference"):
        further.append("a reference model")
    predictors = f"RNA, with {' and '.join(further)}," if further else "RNA"

    predicted = studied[studied["above_chance"]]
    share = f"{len(predicted):,} of {count(len(studied), unit)}"
    sentence = Markup("{} predicts {} better than chance").format(predictors, _strong(share))
    if study.get("covariates"):
        sentence += f", beyond {', '.join(study['covariates'])}"
    if len(predicted):
        sentence += f", with {_typical_accuracy(predicted, has_covariates=bool(study.get('covariates')))}"
    yield sentence + "."

    n_unspecific = (predicted["explained_by"] == UNSPECIFIC).sum()
    if n_unspecific:
        yield _strong(f"For {n_unspecific:,} of them that is mostly background binding.")


def _typical_accuracy(predicted: pd.DataFrame, *, has_covariates: bool) -> str:
    noun = "a median held-out correlation" if len(predicted) > 1 else "a held-out correlation"
    median = predicted["pearson"].median()
    if not has_covariates:
        return f"{noun} of {median:.2f}"
    return f"{noun} of {predicted['partial_pearson'].median():.2f} beyond the covariates and {median:.2f} with them"


def _on_stable_genes(studied: pd.DataFrame, proteins: list[dict[str, Any]], unit: str) -> Iterator[str]:
    if "n_stable" not in studied:
        return
    n_with_genes = int((studied["n_stable"] > 0).sum())
    sentence = _strong(f"{_subject(n_with_genes, unit).capitalize()} stable genes")
    if any("sets" in protein for protein in proteins):
        n_with_sets = sum(bool(protein.get("sets")) for protein in proteins)
        sentence += f", and {_subject(n_with_sets, unit)} a gene set"
    yield sentence + "."


def _subject(number: int, unit: str) -> str:
    """Return "no protein has", "1 protein has" or "2 proteins have"."""
    if number == 0:
        return f"no {unit} has"
    return f"{count(number, unit)} {'has' if number == 1 else 'have'}"


def _on_genes(studied: pd.DataFrame, n_firm: int, unit: str) -> Iterator[str]:
    n_specific = int((studied["explained_by"] == SPECIFIC_GENES).sum())
    if n_specific:
        yield (
            f"For {count(n_specific, unit)}, a few specific genes improve on what the own transcript and broad "
            "expression predict."
        )
    if n_firm or n_specific:
        yield f"In all, {_subject(n_firm, unit)} a firm lead gene."


def _on_validation(validation: pd.DataFrame) -> Iterator[str]:
    correlations = validation["pearson"].dropna()
    if correlations.empty:
        yield "A model from another cohort was tried here, but no protein has a correlation with its predictions."
        return

    sentence = Markup("A model from another cohort predicts {proteins} here with a {noun} of {median}").format(
        proteins=_strong(count(len(correlations), "protein")),
        noun="median correlation" if len(correlations) > 1 else "correlation",
        median=_strong(f"{correlations.median():.2f}"),
    )
    gains = (validation["pearson"] - validation["own_transcript_pearson"]).dropna()
    if len(gains):
        sentence += f", and beats the own transcript for {(gains > 0).sum():,} of {len(gains):,}"
    yield sentence + "."

    n_leads = int(validation["n_leads"].sum())
    if n_leads:
        yield f"Lead genes that replicate: {int(validation['n_replicated'].sum()):,} of {n_leads:,}."


def _on_controls(table: pd.DataFrame, study: dict[str, Any]) -> Iterator[str]:
    floors = table.reindex(columns=["control_pearson", "control_specific_pearson"]).max()
    if pd.isna(floors["control_pearson"]):
        return
    sentence = f"The best isotype control reaches r = {floors['control_pearson']:.2f}"
    if study.get("covariates"):
        sentence += " beyond the covariates"
    if pd.notna(floors["control_specific_pearson"]):
        sentence += f", and {floors['control_specific_pearson']:.2f} beyond the background"
    yield f"{sentence}: that much can be technical."


def _has_firm_lead(protein: dict[str, Any]) -> bool:
    signals = protein["tests"]["signals"] if "tests" in protein else []
    return any(signal["firm"] for signal in signals)


def _strong(text: str) -> Markup:
    return Markup("<strong>{}</strong>").format(text)
