"""What is said of each protein once all are known: its q-value, what explains it, and the controls' floor."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.logs import warn
from fscre.core.notes import count, some
from fscre.core.settings import CHANCE_LEVEL, FALSE_DISCOVERY_RATE
from fscre.ids.antibodies import is_isotype_control
from fscre.methods.layers.inputs import REFERENCE
from fscre.stability.significance import chance_pvalue
from fscre.stability.tally import PARTS

NOTHING, COVARIATES, UNSPECIFIC, OWN_TRANSCRIPT, BROAD_EXPRESSION, SPECIFIC_GENES, FURTHER_LAYERS = VERDICTS = (
    "nothing",
    "covariates",
    "unspecific",
    "own transcript",
    "broad expression",
    "specific genes",
    "further layers",
)
# In many cells some gene passes for nearly any antibody. That is the verdict only if genes add this share of RNA's R².
LEAST_GENE_SHARE = 0.1
_LEAST_UNTESTED_GAIN = 0.03  # in R², for a warning that the gene tests are missing
# A cell's background is measured with noise, so an antibody that is only background keeps up to this share of its r.
LEAST_SPECIFIC_SHARE = 0.65
LEAST_LAYER_GAIN = 0.01  # in R², or a layer that adds nothing would win wherever RNA adds nothing either
_HARD_TO_REACH = 0.6  # a held-out correlation


def warn_of_low_power(n_samples: int, metrics: pd.DataFrame, n_splits: int) -> None:
    if len(metrics) and chance_pvalue(_HARD_TO_REACH, metrics["n_test"].max(), n_splits, n_samples) > CHANCE_LEVEL:
        warn(
            f"With {n_samples} samples and {count(n_splits, 'split')}, even a held-out correlation of "
            f"{_HARD_TO_REACH} cannot be told from chance. 'Not detected' then says little about a protein."
        )


def unspecific_proteins(summary: pd.DataFrame) -> np.ndarray:
    """The controls, and the antibodies that RNA predicts mostly through their background, or no better than those."""
    if "specific_pearson" not in summary:
        return np.zeros(len(summary), dtype=bool)
    specific, is_control = summary["specific_pearson"], summary["protein"].astype(object).map(is_isotype_control)
    is_background = (summary["specific_pvalue"] > CHANCE_LEVEL) | (
        specific < LEAST_SPECIFIC_SHARE * summary["partial_pearson"]
    )
    is_background |= specific <= summary.get("control_specific_pearson", -np.inf)
    return ((summary["above_chance"] & is_background) | is_control).to_numpy(bool)


def with_verdicts(summary: pd.DataFrame, signals: pd.DataFrame | None) -> pd.DataFrame:
    """`signals` has `n_signals` and the best lead's `qvalue` of each protein tested on the same data."""
    from scipy.stats import false_discovery_control

    tested, qvalue = summary["pvalue"].notna().to_numpy(), np.full(len(summary), np.nan)
    if tested.any():
        qvalue[tested] = false_discovery_control(summary["pvalue"][tested])
    if signals is None:
        signals = pd.DataFrame(columns=["n_signals", "qvalue"], dtype=float)
    n_signals, lead_qvalue = (signals[it].reindex(summary["protein"]).to_numpy() for it in ("n_signals", "qvalue"))
    # Results of the first format have no parts, and so get no verdict.
    verdicts = _verdicts(summary, n_signals, lead_qvalue) if PARTS[0] in summary else ""
    summary = summary.assign(qvalue=qvalue, explained_by=np.where(tested, verdicts, ""), n_signals=n_signals)
    is_control = summary["protein"].map(is_isotype_control).astype(bool)
    if is_control.any():
        floor = summary["partial_pearson" if "partial_pearson" in summary else "pearson"][is_control].max()
        summary = summary.assign(isotype_control=is_control, control_pearson=summary.get("control_pearson", floor))
    return summary


def _verdicts(summary: pd.DataFrame, n_signals: np.ndarray, lead_qvalue: np.ndarray) -> np.ndarray:
    own, background, genes = (summary[part].to_numpy() for part in PARTS[1:])
    has_background = ~np.isnan(background)
    broad = np.where(has_background, background + summary.get(f"r2_{REFERENCE}", 0), 0)
    layers = summary.filter(regex="^r2_").drop(columns=[*PARTS, f"r2_{REFERENCE}"], errors="ignore").sum(axis=1)
    by_layers = layers.to_numpy() > (own + broad + genes).clip(LEAST_LAYER_GAIN)
    gains = genes > LEAST_GENE_SHARE * (own + broad + genes).clip(0)
    by_tests = (lead_qvalue <= FALSE_DISCOVERY_RATE) & gains
    above_chance, unspecific = summary["above_chance"].to_numpy(), unspecific_proteins(summary)
    untested = above_chance & ~unspecific & has_background & np.isnan(n_signals)
    if (untested := untested & gains & (genes > _LEAST_UNTESTED_GAIN)).any():
        warn(
            f"For {some(summary['protein'][untested], 3)}, a few genes improve the prediction. Only a gene test can "
            "give the verdict 'specific genes': run fscre.tl.associate on the same data (or leave out --no-associate)."
        )
    by_covariates = summary.get("covariates_pvalue", pd.Series(np.nan, summary.index)) <= CHANCE_LEVEL
    return np.select(
        [
            ~above_chance & by_covariates,
            ~above_chance,
            unspecific,
            by_layers,
            by_tests,
            own > np.maximum(broad + genes, 0),
        ],
        [COVARIATES, NOTHING, UNSPECIFIC, FURTHER_LAYERS, SPECIFIC_GENES, OWN_TRANSCRIPT],
        BROAD_EXPRESSION,
    )
