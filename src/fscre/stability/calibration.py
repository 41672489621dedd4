"""Held-out errors of a whole cohort, from which its models get their intervals where the study was by groups.

Such a study scores each group's own models. The final models are of all samples, and make other errors.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fscre.core.tables import table
from fscre.stability.significance import HALF_WIDTHS
from fscre.stability.study import Stability


@dataclass(frozen=True)
class Calibration:
    """As much of a `Stability` as intervals need."""

    summary: pd.DataFrame = table(by_protein=True, since=4)
    observed: np.ndarray = table(by_protein=True, since=4)
    held_out: np.ndarray = table(by_protein=True, since=4)
    plain_held_out: np.ndarray | None = table(by_protein=True, since=4)
    no_layers_held_out: np.ndarray | None = table(by_protein=True, since=4)
    no_covariates_held_out: np.ndarray | None = table(by_protein=True, since=4)

    @classmethod
    def of(cls, study: Stability) -> Calibration:
        """Keep that much of a study."""
        return cls(
            summary=study.summary[["protein", "pearson", *HALF_WIDTHS]],
            observed=study.observed,
            held_out=study.held_out,
            plain_held_out=study.plain_held_out,
            no_layers_held_out=study.no_layers_held_out,
            no_covariates_held_out=study.no_covariates_held_out,
        )
