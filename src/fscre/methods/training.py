"""One protein's training rows: the only data that a fit ever sees."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fscre.core.settings import FitSettings
from fscre.lmm.covariates import Adjustment, Covariates
from fscre.methods.adaptive import clip_for_screening
from fscre.methods.layers.terms import RNA_ALONE, Further
from fscre.methods.linear import Linear
from fscre.methods.pools import Pool
from fscre.methods.screening import Screened
from fscre.numeric.scales import reciprocal
from fscre.numeric.small import mean_sd, solve_ridge

Generators = Callable[[str], np.random.Generator]  # a separate stream for each purpose
NO_EFFECTS = np.zeros(0)


class UnfittableError(Exception):
    """This protein cannot be fitted on these rows. The message becomes its status."""


class Standardized(NamedTuple):
    """Some genes' training values as (x − mean)/sd, genes × samples; missing values stay NaN.

    With covariates, their part of x is taken out first: `through` (genes × columns) are their coefficients.
    """

    genes: np.ndarray
    z: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    through: np.ndarray | None = None

    def values(self) -> np.ndarray:
        return self.mean[:, None] + self.sd[:, None] * self.z

    def complete(self) -> np.ndarray:
        """`z`, with the mean for a missing value."""
        return np.nan_to_num(self.z) if np.isnan(self.z.sum()) else self.z

    def some(self, which: np.ndarray | slice) -> Standardized:
        return Standardized._make(None if it is None else it[which] for it in self)

    def joined(self, other: Standardized | None) -> Standardized:
        return self if other is None else Standardized(*map(np.concatenate, zip(self[:4], other[:4], strict=True)))


@dataclass
class Training:
    """A protein's `observed` values on the rows of a pool, which holds none of its test rows. `own` are its
    transcripts."""

    pool: Pool
    observed: np.ndarray
    own: np.ndarray
    generator: Generators
    covariates: Covariates | None = None
    further: Further = RNA_ALONE
    spiked: Standardized | None = field(default=None, init=False)  # what an attack put in the place of `prepared`
    shortlists: dict[bool, Screened] = field(default_factory=dict, init=False)  # by whether genes are cleaned

    @property
    def settings(self) -> FitSettings:
        return self.pool.settings

    def first(self, n_rows: int | None) -> Training:
        """Fewer rows, for the fits that read RNA alone."""
        if (pool := self.pool.first(n_rows)) is self.pool:
            return self
        covariates = self.covariates and self.covariates.rows(slice(n_rows))
        return replace(self, pool=pool, observed=self.observed[:n_rows], covariates=covariates, further=RNA_ALONE)

    def seated(self, passed: np.ndarray) -> np.ndarray:
        """The own transcripts that are always in its model."""
        return self.own[passed[self.own] & self.settings.seat_own_transcript]

    @cached_property
    def adjustment(self) -> Adjustment | None:
        return self.covariates and Adjustment(self.covariates, self._winsorized)

    @cached_property
    def y(self) -> np.ndarray:
        """What is left for RNA to explain."""
        return self.observed - self.adjustment.fitted(self._direct) if self.adjustment else self.observed

    @cached_property
    def _winsorized(self) -> np.ndarray:
        """`observed`, in which an outlier cannot drag its whole batch along. A level that stands apart stays."""
        assert self.covariates is not None
        residuals = Adjustment(self.covariates, self.observed).residuals(self.observed)
        return self.observed - residuals + clip_for_screening(residuals)

    @cached_property
    def _direct(self) -> np.ndarray:
        assert self.adjustment is not None
        return self.adjustment.coefficients(self._winsorized)

    @cached_property
    def _clipped(self) -> np.ndarray:
        return clip_for_screening(self.y)

    def to_screen(self, *, cleaned: bool) -> np.ndarray:
        """Cleaned genes are screened against the protein with its tails drawn in, and others against it as it is."""
        return self._clipped if cleaned else self.y

    def screen(self, *, cleaned: bool) -> Screened:
        y, shortlist = self.to_screen(cleaned=cleaned), self.shortlists.get(cleaned)
        screened = self.pool.screen(y, self.settings.n_genes, shortlist, cleaned=cleaned)
        if not len(screened.best):
            raise UnfittableError(f"no gene has a variance above min_variance={self.settings.min_variance:g}")
        return screened

    def gathered(self, genes: np.ndarray, *, cleaned: bool) -> Standardized:
        return Standardized(genes, *self.pool.standardized(genes, cleaned=cleaned))

    def adjusted(self, data: Standardized) -> Standardized:
        """Less what the covariates explain."""
        if self.adjustment is None:
            return data
        through = self.adjustment.coefficients(data.complete())
        z = data.z - self.adjustment.fitted(through)
        # A gene that the covariates all but determine is not blown up into a predictor of noise.
        left = np.sqrt(np.square(np.nan_to_num(z)).mean(axis=1)).clip(1e-2)
        return Standardized(data.genes, z / left[:, None], data.mean, data.sd * left, through * data.sd[:, None])

    def standardized(self, genes: np.ndarray, *, cleaned: bool) -> Standardized:
        return self.adjusted(self.gathered(genes, cleaned=cleaned))

    def restored(self, data: Standardized) -> np.ndarray:
        """In the data's units, with the covariates' part."""
        if self.adjustment is None or data.through is None:
            return data.values()
        return data.values() + self.adjustment.fitted(data.through)

    def least_squares(self, data: Standardized, y: np.ndarray) -> Linear | None:
        """Of a version of `self.y` on adjusted genes, if there are any."""
        if not len(data.genes):
            return None
        z, centre = data.complete(), mean_sd(y)[0]
        return self.linear(data, solve_ridge(z @ z.T, z @ (y - centre), 1e-11 * len(y)), centre)

    def linear(self, data: Standardized, coef: np.ndarray, intercept: float) -> Linear:
        """From a model of `y` on `data.z` to one of `observed`, in the data's units."""
        unscaled, effects, offset = coef * reciprocal(data.sd), NO_EFFECTS, 0.0
        if self.adjustment is not None and data.through is not None:
            effects, offset = self.adjustment.in_data_units(self._direct - unscaled @ data.through)
        return Linear(data.genes, unscaled, float(intercept - unscaled @ data.mean) + offset, data.mean, effects)

    @cached_property
    def screened(self) -> Screened:
        """The paper's filter and screen, on the values as they are."""
        return self.screen(cleaned=False)

    @property
    def prepared(self) -> Standardized:
        """The screened genes, standardised: where the published method and the baselines start."""
        return self.spiked or self.standardized(self.screened.best, cleaned=False)
