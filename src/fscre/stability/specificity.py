"""How much of a held-out accuracy is left beyond the confounders."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.logs import warn
from fscre.core.notes import some
from fscre.core.settings import CHANCE_LEVEL, MIN_TRAIN
from fscre.findings.confounders import AntibodyBackground, Neighbours
from fscre.lmm.covariate_columns import columns_of, encode
from fscre.lmm.covariates import Adjustment, Covariates
from fscre.stability.significance import chance_pvalue
from fscre.stability.study import Stability


def beyond_background(study: Stability, cohort: Cohort, proteins: np.ndarray, background: AntibodyBackground) -> None:
    """Add to the summary the held-out correlation beyond the background, and the best of the controls among them."""
    summary, covariates = study.summary, _covariates(cohort)
    specific, pvalues = np.full((2, len(summary)), np.nan)
    for row, protein in enumerate(proteins):
        if len(scored := _scored(study, row)):
            terms = covariates.with_numbers(np.reshape(background.of(protein), (-1, len(cohort.obs))).T).rows(scored)
            pair = study.observed[row, scored].astype(np.float64), study.held_out[row, scored].astype(np.float64)
            # In a small panel the other antibodies are partly biology, and taking them out can raise a correlation.
            r = _pearson(*(Adjustment(terms, it).residuals(it) for it in pair))
            specific[row] = min(r, summary["partial_pearson"].iloc[row])
            pvalues[row] = _pvalue(specific[row], len(scored))
    summary["specific_pearson"], summary["specific_pvalue"] = specific, pvalues
    if (is_control := np.isin(proteins, background.controls)).any():
        summary["control_pearson"] = summary["partial_pearson"][is_control].max()
        floor = summary["specific_pearson"][is_control].max()
        summary["control_specific_pearson"] = floor if background.has_floor else np.nan


def beyond_neighbours(study: Stability, positions: np.ndarray) -> None:
    """Where neighbours are alike, a model can learn the place and not the protein. Only what a sample does not share
    with its neighbours is then evidence."""
    summary, everywhere = study.summary, Neighbours(positions)
    local, pvalues, is_alike = np.full(len(summary), np.nan), summary["pvalue"].to_numpy(copy=True), []
    for row in range(len(summary)):
        if len(scored := _scored(study, row)) and everywhere.are_alike(study.observed[row].astype(np.float64)):
            near = everywhere if len(scored) == len(positions) else Neighbours(positions[scored])
            local[row] = near.local_correlation(study.observed[row, scored], study.held_out[row, scored])
            pvalues[row] = np.maximum(pvalues[row], _pvalue(local[row], len(scored)))
            is_alike.append(summary["protein"].iloc[row])
    summary["local_pearson"], summary["pvalue"], summary["above_chance"] = local, pvalues, pvalues <= CHANCE_LEVEL
    if is_alike:
        warn(
            f"Neighbours in .obsm['spatial'] are alike in {some(is_alike, 3)}, so there `pearson` can come from "
            "learning the place alone. `pvalue` also tests `local_pearson`, the correlation of what a sample does not "
            "share with its neighbours. A relation that shows only over longer distances is not detected."
        )


def _covariates(cohort: Cohort) -> Covariates:
    return encode(cohort.covariates, columns_of(cohort.covariates), len(cohort.obs))


def _scored(study: Stability, row: int) -> np.ndarray:
    scored = np.flatnonzero(~np.isnan(study.held_out[row]))
    return scored if len(scored) >= MIN_TRAIN and not pd.isna(study.summary["pvalue"].iloc[row]) else scored[:0]


def _pearson(a: np.ndarray, b: np.ndarray) -> float:
    return float(np.corrcoef(a, b)[0, 1]) if min(a.std(), b.std()) > 1e-9 else 0.0


def _pvalue(r: float, n_scored: int) -> float:
    """Samples that predict each other count at most half, as over many splits."""
    return chance_pvalue(r, n_scored / 2, 1, n_scored)
