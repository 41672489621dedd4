"""What is said of each protein once all are known: its q-value, and the verdict on what explains it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.core.settings import CHANCE_LEVEL, FALSE_DISCOVERY_RATE
from fscre.findings.false_discovery import qvalues_among
from fscre.ids.antibodies import is_isotype_control
from fscre.methods.layers.inputs import REFERENCE
from fscre.stability.significance import chance_pvalue
from fscre.stability.tally import PARTS

# The verdicts, as the column `explained_by` has them.
NOTHING = "nothing"
COVARIATES = "covariates"
UNSPECIFIC = "unspecific"
OWN_TRANSCRIPT = "own transcript"
INVERSE_TRANSCRIPT = "own transcript (inverse)"
PARENT_PROTEIN = "parent protein"
BROAD_EXPRESSION = "broad expression"
SPECIFIC_GENES = "specific genes"
FURTHER_LAYERS = "further layers"


class Wording(NamedTuple):
    """How plots, the report and the command line put a verdict to a reader."""

    label: str
    meaning: str


# In the order in which verdicts are shown.
WORDING = {
    SPECIFIC_GENES: Wording(
        "Specific genes", "A gene passes its test, and adds to the transcript and broad expression."
    ),
    OWN_TRANSCRIPT: Wording("Own transcript", "It rises with its transcript, which tells most of what RNA can."),
    INVERSE_TRANSCRIPT: Wording(
        "Own transcript (inverse)", "It falls as its transcript rises, so it does not follow its RNA."
    ),
    PARENT_PROTEIN: Wording("Parent protein", "Most of what is predicted of the site is its protein's amount."),
    BROAD_EXPRESSION: Wording("Broad expression", "Many genes each tell a little, as with a subtype or a cell type."),
    FURTHER_LAYERS: Wording("Further layers", "Other layers, such as copy number, add more than RNA does."),
    UNSPECIFIC: Wording(
        "Unspecific", "RNA predicts mostly its background binding. Within one cell type, a good marker can be so too."
    ),
    COVARIATES: Wording("Covariates", "The covariates predict it, and RNA adds nothing."),
    NOTHING: Wording("Not detected", "It is not predicted better than chance. A larger cohort might tell more."),
}

# In many cells some gene passes for nearly any antibody. That is the verdict only if genes add this share of RNA's R².
LEAST_GENE_SHARE = 0.1
# A cell's antibody background is measured with noise, so an antibody that is nothing else keeps this share of its r.
LEAST_SPECIFIC_SHARE = 0.65
# In R². Without it, a layer that adds nothing would win wherever RNA adds nothing either.
LEAST_LAYER_GAIN = 0.01
# In R². Genes that add less are not worth a warning that the gene tests are missing.
_LEAST_UNTESTED_GAIN = 0.03
# Few proteins reach this held-out correlation, so a study that cannot tell it from chance will detect little.
_HARD_TO_REACH = 0.6


def verdict_label(verdict: str) -> str:
    """Return a stored verdict as a reader is shown it within a sentence."""
    return WORDING[verdict].label.lower() if verdict in WORDING else verdict


def warn_of_low_power(n_samples: int, metrics: pd.DataFrame, n_splits: int) -> None:
    """Warn if the study is too small to tell even a high correlation from chance."""
    if metrics.empty:
        return
    pvalue = chance_pvalue(_HARD_TO_REACH, metrics["n_test"].max(), n_splits, n_samples)
    if pvalue > CHANCE_LEVEL:
        warn(
            f"With {n_samples} samples and {count(n_splits, 'split')}, even a held-out correlation of "
            f"{_HARD_TO_REACH} cannot be told from chance. 'Not detected' then says little about a protein."
        )


def unspecific_proteins(summary: pd.DataFrame) -> np.ndarray:
    """Mark the isotype controls, and the antibodies that RNA predicts mostly through the antibody background.

    Where the cells that have a marker are also the stickiest, most of a true signal passes for background. So an
    antibody that its own transcript predicts beyond the background is never marked.
    """
    if "specific_pearson" not in summary:
        return np.zeros(len(summary), dtype=bool)

    specific = summary["specific_pearson"]
    is_chance = summary["specific_pvalue"] > CHANCE_LEVEL
    is_mostly_lost = specific < LEAST_SPECIFIC_SHARE * summary["partial_pearson"]
    is_like_a_control = specific <= summary.get("control_specific_pearson", -np.inf)
    is_background = summary["above_chance"] & (is_chance | is_mostly_lost | is_like_a_control)
    if "own_specific_pvalue" in summary:
        is_background &= ~(summary["own_specific_pvalue"] <= CHANCE_LEVEL)

    is_control = summary["protein"].astype(object).map(is_isotype_control)
    return (is_background | is_control).to_numpy(bool)


def with_verdicts(
    summary: pd.DataFrame, signals: pd.DataFrame | None, other_groups: Sequence[pd.DataFrame] = ()
) -> pd.DataFrame:
    """Return the summary with the columns that need all proteins, or the gene tests.

    `signals` has `n_signals` and the best lead's `qvalue` for each protein whose genes were tested on the same data.
    The q-values correct for the summaries of any `other_groups` too.
    """
    has_pvalue = summary["pvalue"].notna().to_numpy()
    qvalue = qvalues_among(summary["pvalue"], [other["pvalue"] for other in other_groups])
    summary = _with_own_direction(summary)

    if signals is None:
        signals = pd.DataFrame(columns=["n_signals", "qvalue"], dtype=float)
    n_signals = signals["n_signals"].reindex(summary["protein"]).to_numpy()
    lead_qvalue = signals["qvalue"].reindex(summary["protein"]).to_numpy()

    # Results of the first format have no parts, and so get no verdict.
    has_parts = "r2_covariates" in summary
    verdicts = _verdicts(summary, n_signals, lead_qvalue) if has_parts else ""
    summary = summary.assign(qvalue=qvalue, explained_by=np.where(has_pvalue, verdicts, ""), n_signals=n_signals)
    return _with_controls(_with_following(summary, other_groups))


def _with_own_direction(summary: pd.DataFrame) -> pd.DataFrame:
    """Add whether the protein rises or falls with its transcript, beyond what the study adjusts for."""
    if "own_correlation" not in summary:
        return summary
    correlation = summary["own_correlation"]
    return summary.assign(own_direction=np.where(correlation == 0, 1, np.sign(correlation)))


def _with_following(summary: pd.DataFrame, other_groups: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Add the one answer to whether a protein follows its RNA, which never contradicts the verdict."""
    if "own_pvalue" not in summary:
        return summary
    qvalue = qvalues_among(summary["own_pvalue"], [other["own_pvalue"] for other in other_groups])
    rises = (summary["own_direction"] > 0) & (qvalue <= FALSE_DISCOVERY_RATE)
    verdicts = summary["explained_by"]
    follows = (rises | (verdicts == OWN_TRANSCRIPT)) & (verdicts != UNSPECIFIC)
    return summary.assign(own_qvalue=qvalue, follows_own_transcript=follows)


def _with_controls(summary: pd.DataFrame) -> pd.DataFrame:
    """Mark any isotype controls, and give every row the best correlation among them."""
    is_control = summary["protein"].map(is_isotype_control).astype(bool)
    if not is_control.any():
        return summary
    score = "partial_pearson" if "partial_pearson" in summary else "pearson"
    best_control = summary[score][is_control].max()
    return summary.assign(isotype_control=is_control, control_pearson=summary.get("control_pearson", best_control))


def _verdicts(summary: pd.DataFrame, n_signals: np.ndarray, lead_qvalue: np.ndarray) -> np.ndarray:
    """Give each protein the first verdict whose rule it meets."""
    # What each part of the model adds to the held-out R². A reference counts as broad expression.
    reference_part = f"r2_{REFERENCE}"
    own = summary["r2_own_transcript"].to_numpy()
    genes = summary["r2_genes"].to_numpy()
    background = summary["r2_background"].to_numpy()
    has_background = ~np.isnan(background)
    broad = np.where(has_background, background + summary.get(reference_part, 0), 0)
    rna = own + broad + genes
    layer_parts = summary.filter(regex="^r2_").drop(columns=[*PARTS, reference_part], errors="ignore")
    layers = layer_parts.sum(axis=1).to_numpy()

    above_chance = summary["above_chance"].to_numpy()
    is_unspecific = unspecific_proteins(summary)
    genes_matter = genes > LEAST_GENE_SHARE * rna.clip(min=0)
    own_tells_most = own > np.maximum(broad + genes, 0)

    unknown = pd.Series(np.nan, summary.index)
    covariates_pvalue = summary.get("covariates_pvalue", unknown)
    falls = summary.get("own_direction", unknown) < 0
    parent_tells_most = summary.get("parent_r2", unknown) > summary.get("site_r2", unknown).clip(lower=LEAST_LAYER_GAIN)

    could_have_genes = above_chance & ~is_unspecific & has_background & genes_matter
    lacks_tests = could_have_genes & (genes > _LEAST_UNTESTED_GAIN) & np.isnan(n_signals)
    _warn_of_missing_tests(summary["protein"][lacks_tests])

    rules = {
        COVARIATES: ~above_chance & (covariates_pvalue <= CHANCE_LEVEL),
        NOTHING: ~above_chance,
        UNSPECIFIC: is_unspecific,
        PARENT_PROTEIN: parent_tells_most,
        FURTHER_LAYERS: layers > rna.clip(min=LEAST_LAYER_GAIN),
        SPECIFIC_GENES: genes_matter & (lead_qvalue <= FALSE_DISCOVERY_RATE),
        INVERSE_TRANSCRIPT: own_tells_most & falls,
        OWN_TRANSCRIPT: own_tells_most,
    }
    return np.select(list(rules.values()), list(rules), default=BROAD_EXPRESSION)


def _warn_of_missing_tests(proteins: pd.Series) -> None:
    if len(proteins):
        warn(
            f"For {some(proteins, 3)}, a few genes improve the prediction. Only a gene test can "
            "give the verdict 'specific genes': run fscre.tl.associate on the same data (or leave out --no-associate)."
        )
