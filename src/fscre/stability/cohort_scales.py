"""The common scale of joined cohorts, and how a split learns it afresh so that its test rows have no say in it.

`fscre.concat` shifts and stretches each feature of each cohort. Doing so again by some rows undoes that exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.core.cohort import Cohort
from fscre.methods.alignment import robust_moments
from fscre.numeric.scales import reciprocal

COHORT = "cohort"  # in `.obs`
UNITS = "units_of_cohort"  # in the proteins' `.var`, where it also tells that the data was joined
FEWEST_SCALED = 5  # samples

Moments = tuple[np.ndarray, np.ndarray]


class Lines(NamedTuple):
    """Cohorts × features."""

    gain: np.ndarray
    offset: np.ndarray

    def applied(self, values: np.ndarray, cohort: np.ndarray) -> np.ndarray:
        return (values * self.gain[cohort] + self.offset[cohort]).astype(values.dtype, copy=False)


class CohortScales(NamedTuple):
    """The number of each sample's `cohort`, and the moments of each cohort's genes, unless they are not scaled."""

    cohort: np.ndarray
    of_genes: list[Moments] | None

    @classmethod
    def of(cls, joined: Cohort) -> CohortScales | None:
        if UNITS not in joined.protein_var or COHORT not in joined.obs or joined.obs[COHORT].nunique() < 2:
            return None
        numbers = np.unique(joined.obs[COHORT].astype("category").cat.codes, return_inverse=True)[1]
        if not isinstance(values := joined.rna.values, np.ndarray):  # cells, which their normalisation made comparable
            return cls(numbers, None)
        return cls(numbers, [robust_moments(values[numbers == it]) for it in range(numbers.max() + 1)])


def relearned(values: np.ndarray, cohort: np.ndarray, whole: list[Moments], *, own_units: bool) -> Lines:
    """From training samples × features. A cohort that is held out whole is scaled by itself, by its `whole` moments.

    The units are the first cohort's if that trains. Otherwise they are standard units, or with `own_units` those that
    the values have, which suits proteins: their fits follow any shift or stretch.
    """
    trains = np.bincount(cohort, minlength=len(whole)) >= FEWEST_SCALED
    found = [robust_moments(values[cohort == number]) if it else whole[number] for number, it in enumerate(trains)]
    mean, sd = np.array(found, dtype=float).transpose(1, 0, 2)
    first = int(trains.argmax())
    wanted_mean, wanted_sd = (mean[first], sd[first]) if trains[0] or own_units else (0.0, 1.0)
    gain = np.where(wanted_sd > 0, wanted_sd, 1) * reciprocal(sd)
    if own_units:
        gain[sd == 0] = 1
    return Lines(gain, wanted_mean - mean * gain)
