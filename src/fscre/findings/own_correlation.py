"""Each protein's Spearman correlation with its own transcript, the figure that proteogenomic studies compare."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.settings import MIN_TEST
from fscre.findings.normal_scores import standardized
from fscre.lmm.spectra import dense


def own_spearman(cohort: Cohort, proteins: np.ndarray, own: list[np.ndarray]) -> np.ndarray:
    """Return each protein's rank correlation with its `own` transcripts, over all samples that have both."""
    rna = _one_transcript_each(cohort, own)
    protein = cohort.protein[:, proteins]
    has_both = ~np.isnan(rna) & ~np.isnan(protein)

    rna_ranks = _centred_ranks(rna, has_both)
    protein_ranks = _centred_ranks(protein, has_both)
    products = (rna_ranks * protein_ranks).sum(axis=0)
    lengths = np.sqrt(np.square(rna_ranks).sum(axis=0) * np.square(protein_ranks).sum(axis=0))

    is_defined = (lengths > 0) & (has_both.sum(axis=0) >= MIN_TEST)
    return np.divide(products, lengths, out=np.full(len(own), np.nan), where=is_defined)


def own_values(cohort: Cohort, own: list[np.ndarray]) -> list[np.ndarray]:
    """Return for each protein its transcripts × samples, rounded to float32 so that tables and containers agree."""
    values = dense(cohort.rna.values[:, np.concatenate(own)]).astype(np.float32).astype(np.float64)
    ends = np.cumsum([len(genes) for genes in own])
    return np.split(values.T, ends[:-1])


def _one_transcript_each(cohort: Cohort, own: list[np.ndarray]) -> np.ndarray:
    """Return samples × proteins. Several transcripts count as their sum in standard units, and none is NaN."""
    rna = np.full((len(cohort.obs), len(own)), np.nan)
    for position, transcripts in enumerate(own_values(cohort, own)):
        if len(transcripts) == 1:
            rna[:, position] = transcripts[0]
        elif len(transcripts) > 1:
            rna[:, position] = sum(standardized(transcript) for transcript in transcripts)
    return rna


def _centred_ranks(values: np.ndarray, is_used: np.ndarray) -> np.ndarray:
    """Return the ranks of each column's used values, less their mean. The other values get 0."""
    ranks = pd.DataFrame(values).where(is_used).rank().to_numpy()
    mean_rank = (is_used.sum(axis=0) + 1) / 2
    return np.nan_to_num(ranks - mean_rank)
