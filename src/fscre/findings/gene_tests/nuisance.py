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

# Among many samples, every gene is summed within each level of a factor, so the levels set the memory.
_MOST_LEVELS = 1000


def nuisance_of(cohort: Cohort, rows: np.ndarray | None = None) -> tuple[Covariates | None, np.ndarray]:
    """Return the terms for `rows`, in which the groups are one more factor, and which of those samples to use."""
    if rows is None:
        rows = np.arange(len(cohort.obs))
    is_used = ~cohort.is_repeat[rows]

    columns = []
    factors = {}  # by what a message calls one of their levels
    if cohort.groups is not None:
        factors["group"] = cohort.groups[rows]
    for name, column in cohort.covariates.items():
        if isinstance(column.dtype, pd.CategoricalDtype):
            factors[f"level of {name!r}"] = column.to_numpy()[rows]
        else:
            # The protein is ranked, which bends a straight line in a skewed covariate towards the covariate's ranks.
            values = column.to_numpy(np.float64)[rows]
            columns += [standardized(values), normal_scores(values)]

    for unit, labels in factors.items():
        n_levels = len(pd.unique(labels))
        if n_levels == len(rows):
            continue  # no two samples share anything
        if kind_for(len(rows)) == EXACT or n_levels <= _MOST_LEVELS:
            columns.append(pd.Categorical(labels))
        else:
            is_used &= _is_first_of_its_level(labels, cohort.rna.samples[rows])
            warn(
                f"Genes are tested on one sample of each {unit}, the first by name: {n_levels:,} are more "
                f"than the {_MOST_LEVELS:,} that a random effect can have among {len(rows):,} samples."
            )

    if not columns:
        return None, is_used
    table = pd.DataFrame(dict(enumerate(columns)))
    return encode(table, columns_of(table), len(rows)), is_used


def _is_first_of_its_level(labels: np.ndarray, samples: pd.Index) -> np.ndarray:
    """The samples are taken in the order of their names, so that the order of the rows plays no part."""
    by_name = pd.Series(labels, index=samples).sort_index()
    return ~by_name.duplicated().reindex(samples).to_numpy()
