"""The genes of a model of cells that is to work in another experiment.

Genes that follow the platform are left out by their names. Of the others, any may be selected, but the background is
built on the variable ones alone: thousands of genes that only differ in their depth would add up to a large shift.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage, sparse

from fscre.container.gene_profile import are_cells, detected_share
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.logs import logger
from fscre.core.notes import count
from fscre.core.settings import ALL_GENES, N_VARIABLE_GENES, PORTABLE_GENES, FitSettings
from fscre.ids.platform_genes import follow_platform
from fscre.lmm.sparse_rows import variances

_TREND_WINDOW = 101  # genes of a like mean, whose median variance is taken for noise
# Of that trend. Taking all of it off would lose the abundant genes that show a cell's depth and quality.
_NOISE_SHARE = 0.8


def with_settled_choice(fit: FitSettings, cohort: Cohort) -> FitSettings:
    """Return the settings with the choice that `auto` means for this cohort."""
    if fit.gene_choice in (ALL_GENES, PORTABLE_GENES):
        return fit
    # A mask is the user's own choice, and the other methods stay as they were published.
    is_open = cohort.rna.candidates is None and fit.chosen_method.has_background
    is_portable = is_open and are_cells(detected_share(cohort.rna.values))
    return replace(fit, gene_choice=PORTABLE_GENES if is_portable else ALL_GENES)


def with_chosen_genes(cohort: Cohort, fit: FitSettings) -> tuple[Cohort, FitSettings]:
    """Settle the choice of genes, and return the cohort with those that follow the platform no longer candidates."""
    fit = with_settled_choice(fit, cohort)
    if fit.gene_choice == ALL_GENES:
        return cohort, fit

    rna = cohort.rna
    allowed = np.ones(len(rna.genes), dtype=bool) if rna.candidates is None else rna.candidates
    is_left_out = allowed & follow_platform(rna.symbols)
    candidates = allowed & ~is_left_out
    if not candidates.any():
        raise InputError(
            "All genes are ribosomal, mitochondrial or nuclear. Use gene_choice='all' (--gene-choice all)."
        )

    has_cut = fit.chosen_method.has_background and candidates.sum() > N_VARIABLE_GENES
    if is_left_out.any() or has_cut:
        cut = f", and their background has the {N_VARIABLE_GENES:,} most variable in training" if has_cut else ""
        logger.info(
            f"So as to work in other experiments, models leave out {count(is_left_out.sum(), 'gene')} that follow the "
            f"platform (ribosomal, mitochondrial, nuclear){cut}. Own transcripts always stay. "
            "To use every gene, give gene_choice='all' (--gene-choice all)."
        )
    if is_left_out.any():
        cohort = replace(cohort, rna=replace(rna, candidates=candidates))
    return cohort, fit


def background_genes(training: np.ndarray | sparse.csr_matrix, candidates: np.ndarray, fit: FitSettings) -> np.ndarray:
    """Mark the candidates that the background is built on, judging by these training rows alone.

    A gene is variable by how far its variance exceeds that of genes with a like mean (as in Lun et al. 2016). That
    favours well-measured markers, where a ratio to the trend would favour a few counts in a few cells.
    """
    if fit.gene_choice != PORTABLE_GENES or candidates.sum() <= N_VARIABLE_GENES:
        return candidates
    values = sparse.csr_matrix(training, copy=True)
    np.nan_to_num(values.data, copy=False)
    mean = np.bincount(values.indices, values.data, values.shape[1]) / values.shape[0]
    variance = variances(values)

    genes = np.flatnonzero(candidates & (variance > 0))
    genes = genes[np.argsort(mean[genes], kind="stable")]
    excess = variance[genes] - _NOISE_SHARE * ndimage.median_filter(variance[genes], _TREND_WINDOW, mode="reflect")

    is_variable = np.zeros_like(candidates)
    is_variable[genes[np.argsort(-excess, kind="stable")[:N_VARIABLE_GENES]]] = True
    return is_variable
