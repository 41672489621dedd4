"""The names and thresholds that the plots and the report have in common. Not part of the public interface."""

from __future__ import annotations

from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.findings.gene_tests.tester import Associations
from fscre.ids.antibodies import is_isotype_control
from fscre.pl._canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION
from fscre.results.storage import group_keys, has_step, load_settings, load_step
from fscre.stability.study import Stability
from fscre.stability.verdicts import (
    BROAD_EXPRESSION,
    COVARIATES,
    FURTHER_LAYERS,
    NOTHING,
    OWN_TRANSCRIPT,
    SPECIFIC_GENES,
    UNSPECIFIC,
    unspecific_proteins,
)

MODEL_LABELS = {
    "fscre": "FSCRE",
    "own_transcript": "Own transcript",
    "own_background": "Own transcript + background",
    "ridge": "Ridge",
    "elastic_net": "Elastic net",
    "ddc_elastic_net": "DDC + elastic net",
    "single_model": "Single model",
}
STEADY_SIGN = 0.5  # the least mean sign, in size, that counts as a direction: three selections in four agree


class Look(NamedTuple):
    label: str
    colour: str
    marker: str
    meaning: str = ""  # of a verdict, for the report


VERDICT_LOOKS = {
    SPECIFIC_GENES: Look(
        "Specific genes", BLUE, "D", "A gene passes its test, and adds to the transcript and broad expression."
    ),
    OWN_TRANSCRIPT: Look("Own transcript", ORANGE, "o", "Its transcript tells most of what RNA can."),
    BROAD_EXPRESSION: Look(
        "Broad expression", GREEN, "s", "Many genes each tell a little, as with a subtype or a cell type."
    ),
    FURTHER_LAYERS: Look("Further layers", SKY, "P", "Other layers, such as copy number, add more than RNA does."),
    UNSPECIFIC: Look("Unspecific", VERMILION, "v", "RNA predicts mostly its background binding, as for a control."),
    COVARIATES: Look("Covariates", PURPLE, "^", "The covariates predict it, and RNA adds nothing."),
    NOTHING: Look(
        "Not detected", GREY, "X", "It is not predicted better than chance. A larger cohort might tell more."
    ),
}
# A part of the model has the colour of the verdict that it supports.
PART_LOOKS = {
    part: VERDICT_LOOKS[verdict]
    for part, verdict in (
        ("r2_covariates", COVARIATES),
        ("r2_own_transcript", OWN_TRANSCRIPT),
        ("r2_background", BROAD_EXPRESSION),
        ("r2_genes", SPECIFIC_GENES),
    )
}
_REFERENCE_LOOK = Look("Reference model", "#F0E442", "o")
_FURTHER_COLOURS = (SKY, VERMILION, INK)
SCORE_LABELS = {
    "pearson": "held-out r",
    "partial_pearson": "r beyond covariates",
    "specific_pearson": "r beyond background",
    "own_spearman": "Spearman r with the transcript",
    "r2": "held-out R²",
}
INTERVAL_Z = 1.96  # standard errors on each side of an effect, for a 95% interval


def verdict_label(verdict: str) -> str:
    """A stored verdict as a reader is shown it, within a sentence."""
    return VERDICT_LOOKS[verdict].label.lower() if verdict in VERDICT_LOOKS else verdict


def parts_of(summary: pd.DataFrame) -> dict[str, Look]:
    """The parts that these results have. Without a background, the genes carry broad expression too."""
    colours, looks = cycle(_FURTHER_COLOURS), {}
    for part in (name for name in map(str, summary) if name.startswith("r2_")):
        look = _REFERENCE_LOOK if part == "r2_reference" else PART_LOOKS.get(part)
        look = look or Look(f"Layer “{part.removeprefix('r2_')}”", next(colours), "o")
        if summary[part].fillna(0).any():
            looks[part] = look
    if "r2_genes" in looks and "r2_background" not in looks:
        looks["r2_genes"] = looks["r2_genes"]._replace(label="Selected genes")
    return looks


def main_score(summary: pd.DataFrame) -> str:
    """The column that compares groups most fairly: what RNA tells beyond all that was allowed for."""
    if "specific_pearson" in summary:
        return "specific_pearson"
    return "partial_pearson" if "covariates_pvalue" in summary else "pearson"


def is_gene_test(tests: pd.DataFrame) -> np.ndarray:
    """The other rows test the protein's own feature in a further layer, such as its copy number."""
    return (tests["modality"] == "rna").to_numpy() if "modality" in tests else np.ones(len(tests), dtype=bool)


def unspecific_names(data: Any, key: str) -> set[str]:
    """The antibodies whose genes are those of the background, and so no findings."""
    names = set()
    if has_step(data, key, Stability):
        summary = load_step(data, key, Stability).summary
        names |= set(summary["protein"][unspecific_proteins(summary)])
    if has_step(data, key, Associations) and load_settings(data, key, Associations).get("antibody_background"):
        names |= set(filter(is_isotype_control, load_step(data, key, Associations).proteins["protein"]))
    return names


def probability(value: float, level: float) -> str:
    """In two digits, or as many as it takes not to look like the `level` that it exceeds."""
    if np.isnan(value):
        return "-"
    if value < 0.001:
        return f"{value:.0e}"
    return next((it for n in range(2, 7) if (float(it := f"{value:.{n}g}") > level) == (value > level)), f"{value}")


def gene_labels(data: Any, key: str) -> pd.Series:
    """By gene name: its symbol, or its name where the symbol would not tell it from another gene.

    It is empty without `tl.stability`, which stores the symbols.
    """
    if not has_step(data, key, Stability):
        of_groups = [gene_labels(data, it) for it in group_keys(data, key, Stability).values()]
        labels = pd.concat(of_groups or [pd.Series(dtype=object)])
        return labels[~labels.index.duplicated()]
    genes = load_step(data, key, Stability).genes.astype(object)
    unclear = genes["symbol"].duplicated(keep=False) | (genes["symbol"] == "")
    return pd.Series(genes["symbol"].mask(unclear, genes["gene"]).to_numpy(), index=genes["gene"].to_numpy())


def term_label(term: str) -> str:
    """A gene set's name without the prefix and underscores of MSigDB."""
    return term.removeprefix("HALLMARK_").replace("_", " ")


def class_label(term: str) -> str:
    return term_label(term.removeprefix("REACTOME_"))
