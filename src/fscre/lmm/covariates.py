"""What covariates explain of a protein. Numbers get a slope each, and the levels of a factor are random effects."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fscre.lmm.fit import LinearMixedModel, Priors
from fscre.lmm.spectra import PLAIN_NOISE, LowRankSpectra, Noise

NUMERIC = -1  # in `Covariates.factor`

# A precision is the noise variance over that of an effect. A number's is all but 0, yet lets two be collinear.
_NUMERIC_PRECISION = 1e-6
# A factor's is the likeliest of these, which go in steps of √10 from levels that are free to levels that are nothing.
_PRECISIONS = np.logspace(-4, 3, 15)
_GRID = np.array([1 / _PRECISIONS, np.ones(len(_PRECISIONS))])
# As a fixed term, a level costs each protein time; as part of the noise, hardly any.
_MOST_DENSE_LEVELS = 30
_ROUNDING = 1e-12  # of a column's mean; with a smaller sd it is constant


class Covariates(NamedTuple):
    """Encoded covariates: a column for each number as it is, and an indicator column for each level of a factor."""

    values: np.ndarray  # samples × the columns that are not marked in `many`
    levels: sparse.csr_matrix | None  # samples × those that are, if any
    factor: np.ndarray  # for each column, the number of its covariate, or `NUMERIC`
    many: np.ndarray  # for each column, whether it belongs to a factor with many levels

    @classmethod
    def of(cls, columns: sparse.csr_matrix, factor: np.ndarray) -> Covariates:
        """Part the columns into dense and sparse ones."""
        _, covariate, n_columns = np.unique(factor, return_inverse=True, return_counts=True)
        many = (factor != NUMERIC) & (n_columns[covariate] > _MOST_DENSE_LEVELS)
        levels = columns[:, many] if many.any() else None
        return cls(columns[:, ~many].toarray(), levels, factor, many)

    def rows(self, rows: np.ndarray | slice) -> Covariates:
        """Return the covariates of some samples."""
        levels = None if self.levels is None else self.levels[rows]
        return self._replace(values=self.values[rows], levels=levels)

    def with_numbers(self, values: np.ndarray) -> Covariates:
        """Return these covariates with further numeric columns."""
        n_added = values.shape[1]
        return self._replace(
            values=np.hstack([self.values, values]),
            factor=np.append(self.factor, np.full(n_added, NUMERIC)),
            many=np.append(self.many, np.zeros(n_added, dtype=bool)),
        )

    def times(self, effects: np.ndarray) -> np.ndarray:
        """Return each sample's sum of effects, given an effect for each column."""
        total = self.values @ effects[~self.many]
        if self.levels is None:
            return total
        return total + self.levels @ effects[self.many]


class Adjustment:
    """A regression on the covariates of some samples, in which each factor has the variance that suits `y` (REML).

        y = F·b + Z·u + e,    b ~ N(0, σ²/precision),    Z·u + e ~ N(0, σ²·R).

    F is the `design`: the intercept, and then the centred dense columns. Z holds the factors with many levels, which
    are part of the `noise` R. A mixed model takes over the `design`, its `precision` and the `noise`.
    """

    def __init__(self, covariates: Covariates, y: np.ndarray) -> None:
        self._covariates = covariates
        self._mean, self._scale, self._varies = _column_statistics(covariates)

        is_dense = ~covariates.many
        standardized = (covariates.values - self._mean[is_dense]) / self._scale[is_dense]
        standardized *= self._varies[is_dense]
        self.design = np.vstack([np.ones(len(y)), standardized.T])

        precision = self._fit_precisions(y - y.mean())
        self.precision = np.append(0, precision[is_dense])  # the intercept's prior is flat
        self.noise = PLAIN_NOISE
        if covariates.levels is not None:
            self.noise = Noise(covariates.levels, precision[covariates.many])

        # b = (FᵀR⁻¹F + Λ)⁻¹·FᵀR⁻¹·y, for any y.
        self._whitened = self.noise.solve(self.design)
        self._inverse = np.linalg.inv(self._whitened @ self.design.T + np.diag(self.precision))

    def _fit_precisions(self, y: np.ndarray) -> np.ndarray:
        """Return each column's precision. Factors are fitted in turn, and twice over if they can affect each other."""
        factor = self._covariates.factor
        precision = np.where(factor == NUMERIC, _NUMERIC_PRECISION, 1.0)
        factors = np.unique(factor[factor != NUMERIC])
        n_rounds = 2 if len(factors) > 1 else 1
        for number in np.tile(factors, n_rounds):
            chosen = factor == number
            precision[chosen] = self._likeliest_precision(chosen, precision, y)
        return precision

    def _likeliest_precision(self, chosen: np.ndarray, precision: np.ndarray, y: np.ndarray) -> float:
        """Make the `chosen` columns the kernel of a mixed model, whose other terms keep their `precision`."""
        levels = self._covariates.levels
        many = self._covariates.many
        chosen_dense = chosen[~many]
        chosen_levels = chosen[many]

        features: Any = self._covariates.values[:, chosen_dense]
        if levels is not None and chosen_levels.any():
            features = levels[:, chosen_levels]
        noise = PLAIN_NOISE
        if levels is not None and not chosen_levels.all():
            noise = Noise(levels[:, ~chosen_levels], precision[many & ~chosen])
        spectra = LowRankSpectra(features, np.ones((1, features.shape[1])), noise, _GRID)

        other_terms = np.append(True, ~chosen_dense)
        priors = Priors.centred(np.append(0, precision[~many])[other_terms])
        model = LinearMixedModel(spectra, self.design[other_terms], y, priors)
        return _PRECISIONS[model.share]

    def coefficients(self, values: np.ndarray) -> np.ndarray:
        """Return every column's coefficient, for one variable or for variables × samples."""
        of_design = values @ self._whitened.T @ self._inverse
        of_levels = self.noise.effects(values - of_design @ self.design)
        return self.joined(of_design[..., 1:], of_levels)

    def joined(self, of_design: np.ndarray, of_levels: np.ndarray) -> np.ndarray:
        """Put the coefficients of the design, without its intercept, and of the noise's levels in column order."""
        many = self._covariates.many
        coef = np.empty((*of_design.shape[:-1], len(many)))
        coef[..., ~many] = of_design
        coef[..., many] = of_levels
        return coef

    def fitted(self, coef: np.ndarray) -> np.ndarray:
        """Return what `coef` gives for these samples, less its mean."""
        levels = self._covariates.levels
        many = self._covariates.many
        by_design = coef[..., ~many] @ self.design[1:]
        if levels is None:
            return by_design
        effects = coef[..., many].T
        by_levels = levels @ effects - self._mean[many] @ effects
        return by_design + by_levels.T

    def mean_of_levels(self, coef: np.ndarray) -> float:
        """Return the mean that `fitted` takes off, since the levels in the noise are not centred."""
        many = self._covariates.many
        return float(self._mean[many] @ coef[many])

    def residuals(self, values: np.ndarray) -> np.ndarray:
        """Return `values` less the covariates' part. They keep their mean."""
        return values - self.fitted(self.coefficients(values))

    def leverage(self) -> np.ndarray:
        """Return how much each row's own value weighs in its fit, the intercept included."""
        by_design = (self._inverse @ self._whitened * self._whitened).sum(axis=0)
        return by_design + self.noise.leverage()

    def in_data_units(self, coef: np.ndarray) -> tuple[np.ndarray, float]:
        """Return effects of the encoded columns, and an offset, that predict as `fitted` does.

        The levels of a covariate average 0 over the training rows, which is thus the effect of an unseen one.
        """
        factor = self._covariates.factor
        effects = coef * self._varies / self._scale
        for number in np.unique(factor[factor != NUMERIC]):
            levels = (factor == number) & self._varies
            effects[levels] -= self._mean[levels] @ effects[levels]
        return effects, -float(self._mean @ effects)


def _column_statistics(covariates: Covariates) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each column's mean, its scale and whether it varies. The scale is a number's sd, and 1 for a level."""
    n_columns = len(covariates.factor)
    mean = np.zeros(n_columns)
    scale = np.ones(n_columns)
    varies = np.zeros(n_columns, dtype=bool)

    is_dense = ~covariates.many
    sd = covariates.values.std(axis=0)
    mean[is_dense] = covariates.values.mean(axis=0)
    varies[is_dense] = sd > _ROUNDING * np.abs(mean[is_dense])
    is_scaled = varies & (covariates.factor == NUMERIC)
    scale[is_dense] = np.where(is_scaled[is_dense], sd, 1)

    if covariates.levels is not None:
        share = covariates.levels.getnnz(axis=0) / len(covariates.values)
        mean[covariates.many] = share
        varies[covariates.many] = (share > 0) & (share < 1)
    return mean, scale, varies
