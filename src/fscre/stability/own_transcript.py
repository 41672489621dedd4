"""Whether a protein follows its own transcript, and for an antibody whether that is more than background."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import ndtr

from fscre.core.cohort import Cohort
from fscre.findings.confounders import Confounders
from fscre.findings.correlations import Correlations, Correlator
from fscre.findings.own_correlation import own_values

# The cells that bind most: few enough to lie within a minor cell type, and enough for a share to be told.
_STRONGEST_SHARE = 0.05
_FEWEST_STRONGEST = 20
# Most of a panel does not bind the cells that have a given transcript, so this quantile of it still shows background.
_PANEL_QUANTILE = 0.75


def own_transcript_columns(
    confounders: Confounders, proteins: np.ndarray, own: list[np.ndarray], above_controls: np.ndarray
) -> pd.DataFrame:
    """Return the summary's columns for the `proteins`. `own` has the transcripts of every protein in the data.

    `own_correlation` is that of normal scores, beyond the covariates and the confounders, and `own_pvalue` its
    two-sided test. Of several transcripts the clearest counts, and its p-value is multiplied by their number.

    For `own_specific_pvalue` an antibody must rise with its transcript, and one of two tests must rule out that this is
    background: that of the `_Panel`, or the one whose p-values are `above_controls`.
    """
    cohort = confounders.cohort
    transcripts = np.unique(np.concatenate(own))
    columns = pd.DataFrame(np.nan, index=range(len(proteins)), columns=["own_correlation", "own_pvalue"])
    panel = None
    if confounders.background is not None:
        columns["own_specific_pvalue"] = np.nan
    if cohort.is_antibody_counts:
        columns["own_detected"] = [_detected_share(cohort, protein, own[protein]) for protein in proteins]
    if not len(transcripts):
        return columns

    correlator = _correlator_of(confounders, transcripts)
    if confounders.background is not None:
        panel = _Panel(correlator, own, confounders.background.controls)
        with_background = _correlator_of(Confounders(cohort, None), transcripts)

    for row, protein in enumerate(proteins):
        if not len(own[protein]):
            continue
        correlations = correlator.of(protein) if panel is None else panel.correlations[protein]
        places = np.searchsorted(transcripts, own[protein])
        places = places[~np.isnan(correlations.r[places])]
        if not len(places):
            continue
        clearest = int(places[np.abs(correlations.r[places]).argmax()])
        pvalue = min(len(places) * correlations.pvalue[clearest], 1)
        r = correlations.r[clearest]
        if panel is not None and r < 0 < with_background.of(protein).r[clearest]:
            # Where a marker's cells are the stickiest, taking the background out can take more than all of it.
            r, pvalue = 0, 1
        columns.iloc[row, :2] = r, pvalue
        if panel is not None:
            n_cells = np.count_nonzero(~np.isnan(cohort.protein[:, protein]))
            not_background = 2 * min(panel.pvalue(protein, clearest, int(n_cells)), above_controls[row], 0.5)
            columns.loc[row, "own_specific_pvalue"] = max(pvalue, not_background) if r > 0 else 1
    return columns


def _correlator_of(confounders: Confounders, genes: np.ndarray) -> Correlator:
    """Return a correlator of just these genes, whether or not a mask leaves them out of the selection."""
    cohort = confounders.cohort
    rna = replace(cohort.rna.of_genes(genes), candidates=None)
    return Correlator(Confounders(replace(cohort, rna=rna), confounders.background))


class _Panel:
    """Every antibody's correlation with every own transcript, beyond that antibody's background.

    A cell's background is measured with noise, so a transcript of sticky cells still correlates with an antibody that
    binds nothing. How much is shown by the controls, and by the antibodies against other proteins.
    """

    def __init__(self, correlator: Correlator, own: list[np.ndarray], controls: np.ndarray) -> None:
        self.correlations: list[Correlations] = [correlator.of(antibody) for antibody in range(len(own))]
        self._r = np.array([correlations.r for correlations in self.correlations])
        self._own = [set(genes.tolist()) for genes in own]
        self._is_control = np.isin(np.arange(len(own)), controls)

    def pvalue(self, antibody: int, transcript: int, n_cells: int) -> float:
        """Test whether an antibody rises with its transcript more than background does."""
        r = self._r[:, transcript]
        is_against_other = np.array([not genes & self._own[antibody] for genes in self._own]) & ~np.isnan(r)
        floor = r[is_against_other & self._is_control].max(initial=0)
        if is_against_other.any():
            floor = max(floor, np.quantile(r[is_against_other], _PANEL_QUANTILE))
        z = (r[antibody] - floor) * np.sqrt(n_cells)
        return float(ndtr(-z))


def _detected_share(cohort: Cohort, antibody: int, genes: np.ndarray) -> float:
    """Return the share of the most strongly binding cells that have any of these transcripts."""
    binding = cohort.protein[:, antibody]
    is_stained = ~np.isnan(binding)
    if not len(genes) or not is_stained.any():
        return np.nan

    binding = binding[is_stained]
    n_strongest = max(round(_STRONGEST_SHARE * len(binding)), _FEWEST_STRONGEST)
    binds_most = binding >= np.sort(binding)[-n_strongest:][0]

    (transcripts,) = own_values(cohort, [genes])
    # No count is 0, or in scaled values the gene's lowest.
    no_count = np.fmin.reduce(transcripts, axis=1, keepdims=True, initial=0)
    has_transcript = np.asarray((transcripts > no_count).any(axis=0))
    return float(has_transcript[is_stained][binds_most].mean())
