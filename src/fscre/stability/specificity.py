"""How much of a held-out accuracy is left beyond the antibody background, or beyond the place in a tissue."""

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

_ROUNDING = 1e-9  # residuals with a smaller sd are constant
# Controls have few counts, whose noise hides part of what a brighter antibody keeps of mere background.
_TIMES_A_CONTROL = 2


def beyond_background(study: Stability, cohort: Cohort, proteins: np.ndarray, background: AntibodyBackground) -> None:
    """Add to the summary the held-out correlation beyond the antibody background, and the best of the controls."""
    summary = study.summary
    n_samples = len(cohort.obs)
    covariates = encode(cohort.covariates, columns_of(cohort.covariates), n_samples)

    specific = np.full(len(summary), np.nan)
    pvalues = np.full(len(summary), np.nan)
    for row, protein in enumerate(proteins):
        scored = _scored_samples(study, row)
        if not len(scored):
            continue
        background_terms = np.reshape(background.of(protein), (-1, n_samples)).T
        terms = covariates.with_numbers(background_terms).rows(scored)
        pearson = _partial_correlation(study.observed[row, scored], study.held_out[row, scored], terms)
        # In a small panel the other antibodies are partly biology, and taking them out can raise a correlation.
        specific[row] = min(pearson, summary["partial_pearson"].iloc[row])
        pvalues[row] = _pvalue(specific[row], len(scored))
    summary["specific_pearson"] = specific
    summary["specific_pvalue"] = pvalues

    is_control = np.isin(proteins, background.controls)
    if is_control.any():
        summary["control_pearson"] = summary["partial_pearson"][is_control].max()
        floor = summary["specific_pearson"][is_control].max()
        summary["control_specific_pearson"] = floor if background.has_floor else np.nan


def pvalues_above_controls(summary: pd.DataFrame) -> np.ndarray:
    """Test whether each antibody keeps far more beyond the background than any control. Without controls, p is 1."""
    if "control_specific_pearson" not in summary:
        return np.ones(len(summary))
    excess = summary["specific_pearson"] - _TIMES_A_CONTROL * summary["control_specific_pearson"].clip(lower=0)
    pvalues = [_pvalue(pearson, max(n_cells, 1)) for pearson, n_cells in zip(excess, summary["n_samples"], strict=True)]
    return np.nan_to_num(pvalues, nan=1.0)


def beyond_neighbours(study: Stability, positions: np.ndarray) -> None:
    """Add to the summary the held-out correlation of what a sample does not share with its neighbours.

    Where neighbours are alike, a model can learn the place and not the protein. This local correlation must then be
    above chance too.
    """
    summary = study.summary
    all_neighbours = Neighbours(positions)

    local = np.full(len(summary), np.nan)
    pvalues = summary["pvalue"].to_numpy(copy=True)
    patchy_proteins = []
    for row, protein in enumerate(summary["protein"]):
        scored = _scored_samples(study, row)
        if not len(scored) or not all_neighbours.are_alike(study.observed[row].astype(np.float64)):
            continue
        neighbours = all_neighbours if len(scored) == len(positions) else Neighbours(positions[scored])
        local[row] = neighbours.local_correlation(study.observed[row, scored], study.held_out[row, scored])
        pvalues[row] = np.maximum(pvalues[row], _pvalue(local[row], len(scored)))
        patchy_proteins.append(protein)
    summary["local_pearson"] = local
    summary["pvalue"] = pvalues
    summary["above_chance"] = pvalues <= CHANCE_LEVEL

    if patchy_proteins:
        warn(
            f"Neighbours in .obsm['spatial'] are alike in {some(patchy_proteins, 3)}, so there `pearson` can come from "
            "learning the place alone. `pvalue` also tests `local_pearson`, the correlation of what a sample does not "
            "share with its neighbours. A relation that shows only over longer distances is not detected."
        )


def _scored_samples(study: Stability, row: int) -> np.ndarray:
    """Return the samples with a held-out prediction of this protein, or none if it cannot be tested."""
    scored = np.flatnonzero(~np.isnan(study.held_out[row]))
    if len(scored) < MIN_TRAIN or pd.isna(study.summary["pvalue"].iloc[row]):
        return scored[:0]
    return scored


def _partial_correlation(observed: np.ndarray, predicted: np.ndarray, terms: Covariates) -> float:
    """Correlate what `terms` leave of both. That is 0 if they leave nothing of either."""
    observed = _residuals(observed, terms)
    predicted = _residuals(predicted, terms)
    if min(observed.std(), predicted.std()) > _ROUNDING:
        return float(np.corrcoef(observed, predicted)[0, 1])
    return 0.0


def _residuals(values: np.ndarray, terms: Covariates) -> np.ndarray:
    values = values.astype(np.float64)
    return Adjustment(terms, values).residuals(values)


def _pvalue(pearson: float, n_scored: int) -> float:
    """Test a correlation against chance. Samples that predict each other count at most half, as over many splits."""
    return chance_pvalue(pearson, n_test=n_scored / 2, n_splits=1, n_samples=n_scored)
