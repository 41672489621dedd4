"""The labels, colours and rules that plots, the report and the terminal share. None of it is public."""

from __future__ import annotations

from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.findings.gene_tests.tester import Associations
from fscre.ids.antibodies import is_isotype_control
from fscre.pl._canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, YELLOW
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
    WORDING,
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
SCORE_LABELS = {
    "pearson": "held-out r",
    "partial_pearson": "r beyond covariates",
    "specific_pearson": "r beyond background",
    "own_spearman": "Spearman r with the transcript",
    "r2": "held-out R²",
    "beyond_rna": "change beyond the RNA",
    "protein": "change in protein",
    "rna": "change in RNA",
}
# The least mean sign, in size, that counts as a direction: three selections in four agree.
STEADY_SIGN = 0.5
# A 95% interval reaches this many standard errors to each side of an effect.
INTERVAL_Z = 1.96
# A smaller probability is written with an exponent.
_SMALLEST_DECIMAL = 0.001


class Look(NamedTuple):
    """How one kind of point or bar is drawn, and what the legend calls it."""

    label: str
    colour: str
    marker: str = "o"


_VERDICT_STYLES = {
    SPECIFIC_GENES: (BLUE, "D"),
    OWN_TRANSCRIPT: (ORANGE, "o"),
    BROAD_EXPRESSION: (GREEN, "s"),
    FURTHER_LAYERS: (SKY, "P"),
    UNSPECIFIC: (VERMILION, "v"),
    COVARIATES: (PURPLE, "^"),
    NOTHING: (GREY, "X"),
}
VERDICT_LOOKS = {verdict: Look(wording.label, *_VERDICT_STYLES[verdict]) for verdict, wording in WORDING.items()}

# A part of the model has the colour of the verdict that it supports.
PART_LOOKS = {
    "r2_covariates": VERDICT_LOOKS[COVARIATES],
    "r2_own_transcript": VERDICT_LOOKS[OWN_TRANSCRIPT],
    "r2_background": VERDICT_LOOKS[BROAD_EXPRESSION],
    "r2_genes": VERDICT_LOOKS[SPECIFIC_GENES],
}
_LAYER_COLOURS = (SKY, VERMILION, INK)


def parts_of(summary: pd.DataFrame) -> dict[str, Look]:
    """Return the look of each part of the model that adds to some protein's R², by its column in the summary."""
    layer_colours = cycle(_LAYER_COLOURS)
    looks = {}
    for part in summary.filter(regex="^r2_").columns:
        if part in PART_LOOKS:
            look = PART_LOOKS[part]
        elif part == "r2_reference":
            look = Look("Reference model", YELLOW)
        else:
            layer = part.removeprefix("r2_")
            look = Look(f"Layer “{layer}”", next(layer_colours))

        if summary[part].fillna(0).any():
            looks[part] = look

    # Without a background, the genes carry broad expression too, and so are not "specific".
    if "r2_genes" in looks and "r2_background" not in looks:
        looks["r2_genes"] = looks["r2_genes"]._replace(label="Selected genes")
    return looks


def main_score(summary: pd.DataFrame) -> str:
    """Return the column that compares groups most fairly: what RNA tells beyond all that was allowed for."""
    if "specific_pearson" in summary:
        return "specific_pearson"
    if "covariates_pvalue" in summary:
        return "partial_pearson"
    return "pearson"


def is_gene_test(tests: pd.DataFrame) -> np.ndarray:
    """Mark the rows that test a gene's RNA. The others test the protein's own feature in a further layer."""
    if "modality" not in tests:
        return np.ones(len(tests), dtype=bool)
    return (tests["modality"] == "rna").to_numpy()


def unspecific_names(data: Any, key: str) -> set[str]:
    """Return the antibodies whose genes are those of the antibody background, and so are no findings."""
    names: set[str] = set()
    if has_step(data, key, Stability):
        summary = load_step(data, key, Stability).summary
        names.update(summary["protein"][unspecific_proteins(summary)])
    if has_step(data, key, Associations) and load_settings(data, key, Associations).get("antibody_background"):
        tested = load_step(data, key, Associations).proteins["protein"]
        names.update(filter(is_isotype_control, tested))
    return names


def probability(value: float, level: float) -> str:
    """Write a p- or q-value in two digits, or in as many as keep it on its side of `level`.

    >>> probability(0.0312, level=0.05), probability(0.0504, level=0.05)
    ('0.031', '0.0504')
    """
    if np.isnan(value):
        return "-"
    if value < _SMALLEST_DECIMAL:
        return f"{value:.0e}"

    exceeds_level = value > level
    for n_digits in range(2, 7):
        text = f"{value:.{n_digits}g}"
        if (float(text) > level) == exceeds_level:
            return text
    return f"{value}"


def gene_labels(data: Any, key: str) -> pd.Series:
    """Map each gene to its symbol, or to its own name where the symbol would not tell it from another gene.

    The result is empty without `tl.stability`, which stores the symbols.
    """
    if not has_step(data, key, Stability):
        of_groups = [gene_labels(data, group_key) for group_key in group_keys(data, key, Stability).values()]
        labels = pd.concat(of_groups or [pd.Series(dtype=object)])
        return labels[~labels.index.duplicated()]

    genes = load_step(data, key, Stability).genes.astype(object)
    is_unclear = genes["symbol"].duplicated(keep=False) | (genes["symbol"] == "")
    labels = genes["symbol"].mask(is_unclear, genes["gene"])
    return pd.Series(labels.to_numpy(), index=genes["gene"].to_numpy())


def term_label(term: str) -> str:
    """Return a gene set's name without the prefix and underscores of MSigDB."""
    return term.removeprefix("HALLMARK_").replace("_", " ")


def class_label(term: str) -> str:
    """Return the name of a class of proteins without the prefix of its collection."""
    return term_label(term.removeprefix("REACTOME_"))
