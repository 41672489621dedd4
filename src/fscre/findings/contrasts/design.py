"""The design of an experiment: which groups are compared, and what their independent replicates are.

Without `groupby`, every sample is a replicate. With it, the samples that one donor has in one group are averaged into
one replicate. Where the same donors are in both groups, as with pairs, the groups are compared within each donor.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core.cohort import Cohort
from fscre.findings.contrasts.least_squares import Covariates, Regression, within_levels
from fscre.lmm.spectra import dense

# A group takes part from this many samples on.
LEAST_SAMPLES = 3
# A protein is tested in a group that has this many replicates of it, so that one missing value spoils no triplicate.
LEAST_REPLICATES = 2
# What taking off a mean leaves of equal values.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Design:
    """The samples that are compared, sorted by donor and then by group. Groups are numbered in the order of `names`."""

    names: list[str]
    control: int | None  # the group that the others are compared with; `None` is the mean of all the others
    rows: np.ndarray  # of the cohort
    group: np.ndarray
    donor: np.ndarray
    covariates: pd.DataFrame

    @classmethod
    def of(cls, cohort: Cohort, groups: dict[str, np.ndarray], versus: str | None) -> Design:
        """`groups` has each group's rows. A sample that is a copy of another counts once."""
        group = np.full(len(cohort.obs), -1)
        for number, rows in enumerate(groups.values()):
            group[rows] = number
        rows = np.flatnonzero((group >= 0) & ~cohort.is_repeat)

        # Donors are numbered by name, so that the order of the rows plays no part.
        labels = cohort.rna.samples if cohort.groups is None else cohort.groups
        donor, _ = pd.factorize(np.asarray(labels)[rows], sort=True)
        order = np.lexsort((group[rows], donor))
        rows = rows[order]

        names = list(groups)
        return cls(
            names=names,
            control=None if versus is None else names.index(versus),
            rows=rows,
            group=group[rows],
            donor=donor[order],
            covariates=cohort.covariates.iloc[rows] if cohort.covariates.size else pd.DataFrame(),
        )

    @property
    def compared(self) -> list[int]:
        """The groups that get a contrast."""
        return [group for group in range(len(self.names)) if group != self.control]

    @cached_property
    def replicate(self) -> np.ndarray:
        """Each sample's replicate, counted from 0."""
        begins_another = (np.diff(self.donor) != 0) | (np.diff(self.group) != 0)
        return np.append(0, np.cumsum(begins_another))

    @cached_property
    def first_samples(self) -> np.ndarray:
        """The first sample of each replicate."""
        return np.unique(self.replicate, return_index=True)[1]

    def weights(self, is_present: np.ndarray) -> np.ndarray:
        """Return the contrasts as groups × groups, if just some groups are present. One that is impossible is all 0."""
        weights = np.zeros((len(self.names), len(self.names)))
        present = np.flatnonzero(is_present)
        if self.control is None and len(present) > 1:
            weights[present[:, None], present] = -1 / (len(present) - 1)
            weights[present, present] = 1
        elif self.control is not None and is_present[self.control]:
            treated = present[present != self.control]
            weights[treated, treated] = 1
            weights[treated, self.control] = -1
        return weights

    def averaged(self, values: np.ndarray | sparse.csr_matrix) -> np.ndarray:
        """Return replicates × features from all the cohort's samples × features. Missing values are left out."""
        if len(self.first_samples) == len(self.rows):
            return dense(values[self.rows]).astype(np.float64)

        shape = (len(self.first_samples), values.shape[0])
        members = sparse.csr_matrix((np.ones(len(self.rows)), (self.replicate, self.rows)), shape=shape)
        n_measured = np.bincount(self.replicate)[:, None]
        if np.isnan(values.data if sparse.issparse(values) else values).any():
            values = dense(values)
            n_measured = members @ ~np.isnan(values)
            values = np.nan_to_num(values)
        return dense(members @ values) / np.where(n_measured > 0, n_measured, np.nan)


class Model(NamedTuple):
    """The linear model behind some of the contrasts. All arrays but `groups` have a row for each of its replicates."""

    groups: list[int]  # whose contrasts it gives
    is_paired: bool
    replicates: np.ndarray
    group: np.ndarray
    terms: np.ndarray  # an indicator for each group, and then the covariates
    level: np.ndarray  # the donor if it is paired, and otherwise a covariate's level


def models_of(design: Design) -> list[Model]:
    """Return the models that all contrasts need. It is a single one, unless only some of the groups share donors."""
    group = design.group[design.first_samples]
    donor = design.donor[design.first_samples]
    is_averaged = len(group) < len(design.rows)
    has_pairs = len(np.unique(donor)) < len(donor)

    covariates = Covariates.of(design.covariates, len(design.rows), absorb=not (is_averaged or has_pairs))
    sizes = np.bincount(design.replicate)[:, None]
    mean_covariates = np.add.reduceat(covariates.columns, design.first_samples, axis=0) / sizes
    indicators = np.eye(len(design.names))[group]
    terms = np.hstack([indicators, mean_covariates])
    level = covariates.level[design.first_samples]

    everyone = np.arange(len(group))
    if not has_pairs:
        return [Model(design.compared, False, everyone, group, terms, level)]

    weights = design.weights(indicators.any(axis=0))
    is_linked = Regression(indicators, donor).is_estimable(weights)
    paired = []
    models = []
    for compared in design.compared:
        weight = weights[compared, group]
        if is_linked[compared] and _is_mostly_paired(donor, weight):
            paired.append(compared)
        else:
            kept = _one_replicate_of_each_donor(donor, group, is_compared=weight != 0)
            models.append(Model([compared], False, kept, group[kept], terms[kept], level[kept]))
    if paired:
        # A covariate that the donor determines, such as the sex or the plex, has nothing left to adjust for.
        varies = np.abs(within_levels(mean_covariates, donor, np.bincount(donor))).max(axis=0) > _ROUNDING
        paired_terms = np.hstack([indicators, mean_covariates[:, varies]])
        models.insert(0, Model(paired, True, everyone, group, paired_terms, donor))
    return models


def _is_mostly_paired(donor: np.ndarray, weight: np.ndarray) -> bool:
    """Say whether half the donors on the smaller side of a contrast are on the other side too.

    Only pairs count in a paired comparison, so a few of them must not displace many unpaired samples.
    """
    one_side = np.unique(donor[weight > 0])
    other_side = np.unique(donor[weight < 0])
    n_pairs = len(np.intersect1d(one_side, other_side))
    return 2 * n_pairs >= min(len(one_side), len(other_side))


def _one_replicate_of_each_donor(donor: np.ndarray, group: np.ndarray, *, is_compared: np.ndarray) -> np.ndarray:
    """Return independent replicates. A donor in several of the compared groups goes to the one that has fewest."""
    candidates = np.flatnonzero(is_compared)
    choices = [candidates[donor[candidates] == each] for each in np.unique(donor[candidates])]
    n_kept = np.zeros(group.max() + 1, dtype=int)
    kept = []
    for replicates in sorted(choices, key=len):
        chosen = replicates[n_kept[group[replicates]].argmin()]
        n_kept[group[chosen]] += 1
        kept.append(chosen)
    return np.sort(np.array(kept, dtype=np.int64))
