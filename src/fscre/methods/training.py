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
from fscre.methods.coefficients import NO_EFFECTS, Coefficients
from fscre.methods.layers.terms import RNA_ALONE, Further
from fscre.methods.pools import Pool
from fscre.methods.screening import Screened
from fscre.numeric.scales import reciprocal
from fscre.numeric.small import mean_sd, solve_ridge

Generators = Callable[[str], np.random.Generator]  # a separate stream for each purpose
_LEAST_SD_LEFT = 1e-2  # a gene that the covariates all but determine is not blown up into a predictor of noise
_JITTER = 1e-11  # a penalty per sample that only keeps least squares solvable where two transcripts are equal


class UnfittableError(Exception):
    """This protein cannot be fitted on these rows. The message becomes its status."""


class Standardized(NamedTuple):
    """Some genes' training values as (x − mean)/sd, genes × samples; missing values stay NaN.

    With covariates, their part of x is taken out first, and `on_covariates` (genes × columns) holds its coefficients.
    """

    genes: np.ndarray
    z: np.ndarray
    mean: np.ndarray
    sd: np.ndarray
    on_covariates: np.ndarray | None = None

    def values(self) -> np.ndarray:
        return self.mean[:, None] + self.sd[:, None] * self.z

    def complete(self) -> np.ndarray:
        """Return `z`, with the mean for a missing value."""
        return np.nan_to_num(self.z) if np.isnan(self.z.sum()) else self.z

    def subset(self, which: np.ndarray | slice) -> Standardized:
        on_covariates = None if self.on_covariates is None else self.on_covariates[which]
        return Standardized(self.genes[which], self.z[which], self.mean[which], self.sd[which], on_covariates)

    def joined(self, other: Standardized) -> Standardized:
        """Append other genes. Neither may have been adjusted for covariates."""
        return Standardized(
            genes=np.concatenate([self.genes, other.genes]),
            z=np.concatenate([self.z, other.z]),
            mean=np.concatenate([self.mean, other.mean]),
            sd=np.concatenate([self.sd, other.sd]),
        )


@dataclass
class Training:
    """A protein's `observed` values on the rows of a pool, which holds none of its test rows."""

    pool: Pool
    observed: np.ndarray
    own: np.ndarray  # the protein's own transcripts
    generator: Generators
    covariates: Covariates | None = None
    further: Further = RNA_ALONE
    spiked: Standardized | None = field(default=None, init=False)  # what an attack put in the place of `prepared`
    shortlists: dict[bool, Screened] = field(default_factory=dict, init=False)  # by whether genes are cleaned

    @property
    def settings(self) -> FitSettings:
        return self.pool.settings

    @property
    def varies(self) -> bool:
        """Whether the protein has more than one value."""
        return bool(self.observed.min() < self.observed.max())

    def first(self, n_rows: int | None) -> Training:
        """Keep only the first rows, for the fits that read RNA alone."""
        pool = self.pool.first(n_rows)
        if pool is self.pool:
            return self
        covariates = None if self.covariates is None else self.covariates.rows(slice(n_rows))
        return replace(self, pool=pool, observed=self.observed[:n_rows], covariates=covariates, further=RNA_ALONE)

    def included_transcripts(self, passed: np.ndarray) -> np.ndarray:
        """Return the own transcripts that are always in the model: those that `passed` the filter, if any are."""
        if not self.settings.seat_own_transcript:
            return self.own[:0]
        return self.own[passed[self.own]]

    # The protein, less the covariates' part

    @cached_property
    def adjustment(self) -> Adjustment | None:
        """The regression on the covariates, if there are any."""
        if self.covariates is None:
            return None
        return Adjustment(self.covariates, self._winsorized)

    @cached_property
    def y(self) -> np.ndarray:
        """What is left for RNA to explain."""
        if self.adjustment is None:
            return self.observed
        return self.observed - self.adjustment.fitted(self._protein_on_covariates)

    @cached_property
    def _winsorized(self) -> np.ndarray:
        """`observed`, in which an outlier cannot drag its whole batch along. A level that stands apart stays."""
        assert self.covariates is not None
        residuals = Adjustment(self.covariates, self.observed).residuals(self.observed)
        return self.observed - residuals + clip_for_screening(residuals)

    @cached_property
    def _protein_on_covariates(self) -> np.ndarray:
        assert self.adjustment is not None
        return self.adjustment.coefficients(self._winsorized)

    # Screening

    @cached_property
    def _clipped(self) -> np.ndarray:
        return clip_for_screening(self.y)

    def to_screen(self, *, cleaned: bool) -> np.ndarray:
        """Cleaned genes are screened against the protein with its tails drawn in, and others against it as it is."""
        return self._clipped if cleaned else self.y

    def screen(self, *, cleaned: bool) -> Screened:
        """Filter the genes, and find those most correlated with the protein."""
        y = self.to_screen(cleaned=cleaned)
        screened = self.pool.screen(y, self.settings.n_genes, self.shortlists.get(cleaned), cleaned=cleaned)
        if not len(screened.best):
            raise UnfittableError(f"no gene has a variance above min_variance={self.settings.min_variance:g}")
        return screened

    @cached_property
    def screened(self) -> Screened:
        """The paper's filter and screen, on the values as they are."""
        return self.screen(cleaned=False)

    @property
    def prepared(self) -> Standardized:
        """The screened genes, standardised: where the published method and the baselines start."""
        if self.spiked is not None:
            return self.spiked
        return self.standardized(self.screened.best, cleaned=False)

    # From the data's units to those of a fit, and back

    def gathered(self, genes: np.ndarray, *, cleaned: bool) -> Standardized:
        """Standardise some genes, and leave the covariates' part in them."""
        return Standardized(genes, *self.pool.standardized(genes, cleaned=cleaned))

    def adjusted(self, data: Standardized) -> Standardized:
        """Take out what the covariates explain, and standardise what is left."""
        if self.adjustment is None:
            return data
        on_covariates = self.adjustment.coefficients(data.complete())
        residuals = data.z - self.adjustment.fitted(on_covariates)
        variance_left = np.square(np.nan_to_num(residuals)).mean(axis=1)
        sd_left = np.sqrt(variance_left).clip(_LEAST_SD_LEFT)
        return Standardized(
            genes=data.genes,
            z=residuals / sd_left[:, None],
            mean=data.mean,
            sd=data.sd * sd_left,
            on_covariates=on_covariates * data.sd[:, None],
        )

    def standardized(self, genes: np.ndarray, *, cleaned: bool) -> Standardized:
        """Standardise some genes, less the covariates' part."""
        return self.adjusted(self.gathered(genes, cleaned=cleaned))

    def restored(self, data: Standardized) -> np.ndarray:
        """Return the values in the data's units, with the covariates' part."""
        if self.adjustment is None or data.on_covariates is None:
            return data.values()
        return data.values() + self.adjustment.fitted(data.on_covariates)

    def least_squares(self, data: Standardized, y: np.ndarray) -> Coefficients | None:
        """Regress a version of `self.y` on adjusted genes, if there are any."""
        if not len(data.genes):
            return None
        z = data.complete()
        centre, _ = mean_sd(y)
        slopes = solve_ridge(z @ z.T, z @ (y - centre), _JITTER * len(y))
        return self.in_data_units(data, slopes, centre)

    def in_data_units(self, data: Standardized, slopes: np.ndarray, intercept: float) -> Coefficients:
        """Turn a model of `y` on `data.z` into one of `observed` on the genes and the covariates."""
        slopes = slopes * reciprocal(data.sd)
        intercept = float(intercept - slopes @ data.mean)
        effects = NO_EFFECTS
        if self.adjustment is not None and data.on_covariates is not None:
            beside_genes = self._protein_on_covariates - slopes @ data.on_covariates
            effects, offset = self.adjustment.in_data_units(beside_genes)
            intercept += offset
        return Coefficients(data.genes, slopes, intercept, data.mean, effects)
