"""The common scale of joined cohorts, and how a split learns it afresh so that its test rows have no say in it.

`fscre.concat` shifts and stretches each feature of each cohort. Doing so again by some rows undoes that exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.core.cohort import Cohort
from fscre.methods.alignment import robust_moments
from fscre.numeric.scales import reciprocal

COHORT = "cohort"  # the column of `.obs` that names each sample's cohort
UNITS = "units_of_cohort"  # a column of the proteins' `.var`, which also tells that the data was joined
FEWEST_SCALED = 5  # fewer samples give no usable mean and sd

Moments = tuple[np.ndarray, np.ndarray]  # each feature's mean and sd


class Lines(NamedTuple):
    """The map `value · gain + offset` onto the common scale. Both arrays are cohorts × features."""

    gain: np.ndarray
    offset: np.ndarray

    def applied(self, values: np.ndarray, cohort: np.ndarray) -> np.ndarray:
        """Return samples × features on the common scale, given the number of each sample's cohort."""
        scaled = values * self.gain[cohort] + self.offset[cohort]
        return scaled.astype(values.dtype, copy=False)


class CohortScales(NamedTuple):
    """Which cohort each sample came from, and where each cohort's genes lie."""

    cohort: np.ndarray  # numbered from 0
    of_genes: list[Moments] | None  # for each cohort, unless the genes are not scaled

    @classmethod
    def of(cls, joined: Cohort) -> CohortScales | None:
        """Return the scales of data that `fscre.concat` has joined, and None for any other."""
        was_joined = UNITS in joined.protein_var and COHORT in joined.obs
        if not was_joined or joined.obs[COHORT].nunique() < 2:
            return None

        codes = joined.obs[COHORT].astype("category").cat.codes
        used_codes, cohort = np.unique(codes, return_inverse=True)
        rna = joined.rna.values
        if not isinstance(rna, np.ndarray):  # cells, which their normalisation made comparable
            return cls(cohort, None)
        return cls(cohort, [robust_moments(rna[cohort == number]) for number in range(len(used_codes))])


def relearned(values: np.ndarray, cohort: np.ndarray, whole: list[Moments], *, own_units: bool) -> Lines:
    """Learn the common scale from `values`, which are training samples × features.

    A cohort that is held out whole is scaled by itself, by its moments in `whole`. The units are the first cohort's if
    that trains. Otherwise they are standard units, or with `own_units` those that the values have, which suits
    proteins: their fits follow any shift or stretch.
    """
    is_training = np.bincount(cohort, minlength=len(whole)) >= FEWEST_SCALED
    moments = list(whole)
    for number in np.flatnonzero(is_training):
        moments[number] = robust_moments(values[cohort == number])
    mean, sd = np.array(moments, dtype=float).transpose(1, 0, 2)  # each is cohorts × features

    if is_training[0] or own_units:
        first_training = is_training.argmax()
        wanted_mean, wanted_sd = mean[first_training], sd[first_training]
    else:
        wanted_mean, wanted_sd = 0.0, 1.0

    gain = np.where(wanted_sd > 0, wanted_sd, 1) * reciprocal(sd)
    if own_units:
        gain[sd == 0] = 1
    return Lines(gain, offset=wanted_mean - mean * gain)
