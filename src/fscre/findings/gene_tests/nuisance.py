"""A cohort's covariates and groups, as terms of the gene tests."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.logs import warn
from fscre.findings.normal_scores import normal_scores, standardized
from fscre.lmm.background import EXACT, kind_for
from fscre.lmm.covariate_columns import columns_of, encode
from fscre.lmm.covariates import Covariates

_MOST_LEVELS = 1000  # among many samples, every gene is summed within each level


def nuisance_of(cohort: Cohort, rows: np.ndarray | None = None) -> tuple[Covariates | None, np.ndarray]:
    """The terms for `rows`, in which the groups are one more factor, and which of those samples to use."""
    rows = np.arange(len(cohort.obs)) if rows is None else rows
    samples, columns, used = cohort.rna.samples[rows], [], ~cohort.is_repeat[rows]
    factors = {} if cohort.groups is None else {"group": cohort.groups[rows]}
    for name, column in cohort.covariates.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            factors[f"level of {name!r}"] = column.to_numpy()[rows]
        else:
            # The protein is ranked, which bends a straight line in a skewed covariate towards the covariate's ranks.
            columns += [form(column.to_numpy(np.float64)[rows]) for form in (standardized, normal_scores)]
    for unit, labels in factors.items():
        if (n_levels := len(pd.unique(labels))) == len(rows):
            continue  # no two samples share anything
        if kind_for(len(rows)) == EXACT or n_levels <= _MOST_LEVELS:
            columns.append(pd.Categorical(labels))
            continue
        used &= ~pd.Series(labels, index=samples).sort_index().duplicated().reindex(samples).to_numpy()
        warn(
            f"Genes are tested on one sample of each {unit}, the first by name: {n_levels:,} are more "
            f"than the {_MOST_LEVELS:,} that a random effect can have among {len(rows):,} samples."
        )
    table = pd.DataFrame(dict(enumerate(columns)))
    return encode(table, columns_of(table), len(rows)) if columns else None, used
