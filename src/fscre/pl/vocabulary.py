"""The labels, colours and rules that plots, the report and the terminal share. None of it is public."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.findings.gene_tests.tester import Associations
from fscre.ids.antibodies import is_isotype_control
from fscre.pl._canvas import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, SKY, VERMILION, YELLOW
from fscre.results.storage import has_step, load_settings, load_step
from fscre.stability.study import Stability
from fscre.stability.verdicts import (
    BROAD_EXPRESSION,
    COVARIATES,
    FURTHER_LAYERS,
    INVERSE_TRANSCRIPT,
    NOTHING,
    OWN_TRANSCRIPT,
    PARENT_PROTEIN,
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
STABLE_AND_LEAD = (
    "A stable gene is selected again and again and does correlate with the protein, perhaps as one of many that move "
    "together; a lead gene passes a stricter test, beyond the own transcript and broad expression."
)
NO_STABLE_FLAG = "An earlier fscre stored these results, without stable genes. Run the study again to get them."
NO_SET_DIRECTION = "An earlier fscre stored these gene sets, without directions. Run the study again to get them."
# The least mean sign, in size, that counts as a direction: three in four agree.
STEADY_SIGN = 0.5
RISES, FALLS, MIXED = "rises", "falls", "mixed"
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
    INVERSE_TRANSCRIPT: (INK, "<"),
    PARENT_PROTEIN: (YELLOW, "h"),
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


def is_finding(summary: pd.DataFrame) -> pd.Series:
    """Mark the proteins that are predicted better than chance, and not through the antibody background."""
    return summary["above_chance"] & (summary["explained_by"] != UNSPECIFIC)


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


def way_of(direction: float) -> str:
    """Say which way a gene set goes with its protein, from the mean sign of its selected genes."""
    if direction >= STEADY_SIGN:
        return RISES
    if direction <= -STEADY_SIGN:
        return FALLS
    return MIXED


def term_label(term: str) -> str:
    """Return a gene set's name without the prefix and underscores of MSigDB."""
    return term.removeprefix("HALLMARK_").removeprefix("REACTOME_").replace("_", " ")


def term_labels(terms: Iterable[str]) -> list[str]:
    """Return the labels of distinct sets. Two that would read the same, as "APOPTOSIS" can, keep their prefixes."""
    terms = list(terms)
    n_with_label = Counter(map(term_label, terms))
    return [term_label(term) if n_with_label[term_label(term)] == 1 else term.replace("_", " ") for term in terms]
