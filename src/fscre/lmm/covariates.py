"""What covariates explain of a protein. Numbers get a slope each, and the levels of a factor are random effects."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fscre.lmm.fit import LinearMixedModel, Priors
from fscre.lmm.spectra import PLAIN_NOISE, LowRankSpectra, Noise

NUMERIC = -1
_FLAT = 1e-6
_PRECISIONS = np.logspace(-4, 3, 15)  # the noise variance over that of the levels
_GRID = np.array([1 / _PRECISIONS, np.ones(len(_PRECISIONS))])
_MOST_DENSE_LEVELS = 30  # as a fixed term, a level costs each protein time; as part of the noise, hardly any


class Covariates(NamedTuple):
    """Numbers as they are, and an indicator for each level. `factor` numbers each column's covariate; −1 is numeric.

    The columns of factors with `many` levels are in `levels`, and the others in `values`. Both have a row per sample.
    """

    values: np.ndarray
    levels: sparse.csr_matrix | None
    factor: np.ndarray
    many: np.ndarray

    @classmethod
    def of(cls, columns: sparse.csr_matrix, factor: np.ndarray) -> Covariates:
        many = (np.bincount(factor + 1)[factor + 1] > _MOST_DENSE_LEVELS) & (factor != NUMERIC)
        return cls(columns[:, ~many].toarray(), columns[:, many] if many.any() else None, factor, many)

    def rows(self, rows: np.ndarray | slice) -> Covariates:
        return self._replace(values=self.values[rows], levels=None if self.levels is None else self.levels[rows])

    def with_numbers(self, values: np.ndarray) -> Covariates:
        factor = np.append(self.factor, np.full(values.shape[1], NUMERIC))
        many = np.append(self.many, np.zeros(values.shape[1], dtype=bool))
        return Covariates(np.hstack([self.values, values]), self.levels, factor, many)

    def times(self, effects: np.ndarray) -> np.ndarray:
        return self.values @ effects[~self.many] + (0 if self.levels is None else self.levels @ effects[self.many])


class Adjustment:
    """A regression on the covariates of some samples, in which each factor has the variance that suits `y` (REML).

    To a mixed model it hands the `design` (the intercept, then the centred `values`), its `precision`, and the `noise`.
    """

    def __init__(self, covariates: Covariates, y: np.ndarray) -> None:
        self._covariates = values, levels, factor, many = covariates
        self._mean, self._scale = np.zeros(len(factor)), np.ones(len(factor))
        self._mean[~many], spread = values.mean(axis=0), values.std(axis=0)
        self._mean[many] = 0 if levels is None else levels.getnnz(axis=0) / len(y)
        self._varies = (self._mean > 0) & (self._mean < 1)
        self._varies[~many] = varies = spread > 1e-12 * np.abs(self._mean[~many])
        self._scale[~many] = np.where(varies & (factor[~many] == NUMERIC), spread, 1)
        self.design = np.vstack([np.ones(len(y)), ((values - self._mean[~many]) / self._scale[~many] * varies).T])

        precision, factors = np.where(factor == NUMERIC, _FLAT, 1.0), np.unique(factor[factor != NUMERIC])
        for chosen in np.tile(factors, 2) if len(factors) > 1 else factors:
            precision[factor == chosen] = self._likeliest_precision(factor == chosen, precision, y - y.mean())
        self.precision = np.append(0, precision[~many])
        self.noise = PLAIN_NOISE if levels is None else Noise(levels, precision[many])
        self._whitened = self.noise.solve(self.design)
        self._inverse = np.linalg.inv(self._whitened @ self.design.T + np.diag(self.precision))

    def _likeliest_precision(self, chosen: np.ndarray, precision: np.ndarray, y: np.ndarray) -> float:
        """The `chosen` columns are the kernel of a mixed model, whose other terms keep their `precision`."""
        values, levels, _, many = self._covariates
        kernel: Any = values[:, chosen[~many]]
        noise, others = PLAIN_NOISE, np.append(True, ~chosen[~many])
        if levels is not None and chosen[many].any():
            kernel = levels[:, chosen[many]]
        if levels is not None and not chosen[many].all():
            noise = Noise(levels[:, ~chosen[many]], precision[many & ~chosen])
        spectra = LowRankSpectra(kernel, np.ones((1, kernel.shape[1])), noise, _GRID)
        priors = Priors.centred(np.append(0, precision[~many])[others])
        return _PRECISIONS[LinearMixedModel(spectra, self.design[others], y, priors).share]

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Of every column, for one variable or for variables × samples."""
        coef = values @ self._whitened.T @ self._inverse
        return self.joined(coef[..., 1:], self.noise.effects(values - coef @ self.design))

    def joined(self, of_design: np.ndarray, of_levels: np.ndarray) -> np.ndarray:
        many = self._covariates.many
        coef = np.empty((*of_design.shape[:-1], len(many)))
        coef[..., ~many], coef[..., many] = of_design, of_levels
        return coef

    def fitted(self, coef: np.ndarray) -> np.ndarray:
        """What `coef` gives for these samples, less its mean."""
        _, levels, _, many = self._covariates
        fitted = coef[..., ~many] @ self.design[1:]
        if levels is None:
            return fitted
        return fitted + (levels @ coef[..., many].T - self._mean[many] @ coef[..., many].T).T

    def mean_of_levels(self, coef: np.ndarray) -> float:
        """What `fitted` takes off, since the levels in the noise are not centred."""
        return float(self._mean[self._covariates.many] @ coef[self._covariates.many])

    def residuals(self, values: np.ndarray) -> np.ndarray:
        return values - self.fitted(self.coefficients(values))

    def leverage(self) -> np.ndarray:
        """How much each row's own value weighs in its fit, the intercept included."""
        return (self._inverse @ self._whitened * self._whitened).sum(axis=0) + self.noise.leverage()

    def in_data_units(self, coef: np.ndarray) -> tuple[np.ndarray, float]:
        """Effects of the encoded columns, and an offset, that predict as `fitted` does.

        The levels of a covariate average 0 over the training rows, which is thus the effect of an unseen one.
        """
        effects, factor = coef * self._varies / self._scale, self._covariates.factor
        for number in np.unique(factor[factor != NUMERIC]):
            levels = (factor == number) & self._varies
            effects[levels] -= self._mean[levels] @ effects[levels]
        return effects, -float(self._mean @ effects)
