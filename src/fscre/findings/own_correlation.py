"""Each protein's Spearman correlation with its own transcript, the figure that proteogenomic studies compare."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.settings import MIN_TEST
from fscre.findings.normal_scores import standardized
from fscre.lmm.spectra import dense


def own_spearman(cohort: Cohort, proteins: np.ndarray, own: list[np.ndarray]) -> np.ndarray:
    """Over all samples that have both. Several transcripts count as their sum in standard units."""
    values = dense(cohort.rna.values[:, np.concatenate(own)]).astype(np.float32).astype(np.float64)
    x = np.full((len(values), len(own)), np.nan)
    for place, columns in enumerate(np.split(values.T, np.cumsum([len(it) for it in own])[:-1])):
        if len(columns):
            x[:, place] = columns[0] if len(columns) == 1 else sum(map(standardized, columns))
    both = ~np.isnan(x) & ~np.isnan(cohort.protein[:, proteins])
    a, b = (pd.DataFrame(it).where(both).rank().to_numpy() for it in (x, cohort.protein[:, proteins]))
    a, b = (np.nan_to_num(it - (both.sum(axis=0) + 1) / 2) for it in (a, b))
    lengths = np.sqrt(np.square(a).sum(axis=0) * np.square(b).sum(axis=0))
    is_defined = (lengths > 0) & (both.sum(axis=0) >= MIN_TEST)
    return np.divide((a * b).sum(axis=0), lengths, out=np.full(len(own), np.nan), where=is_defined)
