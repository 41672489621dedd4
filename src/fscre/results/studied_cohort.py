"""Finding the cohort of a stored study again, in a container that may have changed since."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fscre.container.covariates import CATEGORICAL, NUMERIC
from fscre.container.duplicates import with_duplicates
from fscre.container.extract import extract_cohort
from fscre.container.grouping import group_cohort
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.input_options import Slots
from fscre.core.notes import some
from fscre.core.settings import CohortSettings
from fscre.results.context import quietly
from fscre.stability.study import Stability


def studied_cohort(data: Any, study: Stability, recorded: dict[str, Any]) -> Cohort:
    """Return the samples and genes of a study in its order, or raise an `InputError` that says what has changed."""
    slots = Slots.from_arguments(recorded)
    design = _design(data, study, recorded)
    with quietly():
        cohort = extract_cohort(data, slots, design)

    rows = _positions(study.samples["sample"], cohort.rna.samples, noun="samples")
    genes = _positions(study.genes["gene"], cohort.rna.genes, noun="genes")
    proteins = _positions(study.summary["protein"], cohort.protein_var.index, noun="proteins")
    cohort = cohort.part(rows, genes)

    observed = cohort.protein[:, proteins].T.astype(np.float32)
    if not np.array_equal(observed, study.observed, equal_nan=True):
        raise InputError("Its protein values have changed since.")
    if recorded.get("rna_digest") not in (None, cohort.rna.digest):
        raise InputError("Its RNA values have changed since.")

    with quietly():
        if "group" in recorded:
            cohort = group_cohort(cohort, np.arange(len(rows)))
        return with_duplicates(cohort)


def _design(data: Any, study: Stability, recorded: dict[str, Any]) -> CohortSettings:
    """Return settings that choose the study's samples, and take each covariate as the study did."""
    categorical = recorded.get("categorical_covariates", ())
    covariates = []
    # A group is not adjusted for a covariate that is constant in it.
    for name in recorded.get("varying_covariates", recorded.get("covariates", ())):
        kind = CATEGORICAL if name in categorical else NUMERIC
        covariates.append(f"{name}:{kind}")

    was_studied = None
    if recorded.get("mask_obs"):
        was_studied = data.obs_names.astype(str).isin(study.samples["sample"])
    return CohortSettings(covariates=tuple(covariates), groupby=recorded["groupby"], mask_obs=was_studied)


def _positions(studied: pd.Series, present: pd.Index, *, noun: str) -> np.ndarray:
    gone = studied[~studied.isin(present)]
    if len(gone):
        raise InputError(f"Some of its {noun} are gone: {some(gone, 3)}.")
    return present.get_indexer(list(studied))
