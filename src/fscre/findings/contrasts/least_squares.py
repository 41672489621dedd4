"""Least squares beside one factor of many levels, such as the plex or the pair, which needs no columns of its own.

Taking each level's mean off all variables gives the same coefficients and residuals as an indicator for each level
would (Frisch, Waugh and Lovell), at a cost that does not grow with the number of levels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.numeric.jit import kernel

# A term is left out if the others leave less than this share of its sum of squares, which is then rounding error.
_COLLINEAR = 1e-9


class Covariates(NamedTuple):
    """Covariates as fixed terms: the `level` of the factor that has most, and all others as samples × `columns`."""

    level: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame, n_samples: int, *, absorb: bool = True) -> Covariates:
        """Encode a cohort's covariates. Unless one is to be absorbed, all samples have the same level."""
        level = np.zeros(n_samples, dtype=np.int64)
        factors = table.select_dtypes("category")
        if absorb and factors.size:
            largest = factors.nunique().idxmax()
            level = table[largest].cat.codes.to_numpy(np.int64)
            table = table.drop(columns=largest)
        if not table.size:
            return cls(level, np.empty((n_samples, 0)))
        columns = pd.get_dummies(table, dtype=float).to_numpy(np.float64)
        return cls(level, columns - columns.mean(axis=0))


class Regression:
    """A regression on the columns of `design` and on the samples' `level`, for any number of responses."""

    def __init__(self, design: np.ndarray, level: np.ndarray) -> None:
        self.level = level
        self.level_sizes = np.bincount(level)
        self.design = within_levels(design, level, self.level_sizes)
        self.gram = self.design.T @ self.design
        self.least_pivots = _COLLINEAR * np.einsum("ij,ij->j", design, design)
        self.inverse = generalized_inverse(self.gram, self.least_pivots)

    @property
    def df(self) -> int:
        """The degrees of freedom of the residuals."""
        rank = np.count_nonzero(self.inverse.diagonal())
        return int(len(self.level) - np.count_nonzero(self.level_sizes) - rank)

    def fit(self, responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return terms × responses of coefficients, and samples × responses of residuals."""
        responses = within_levels(responses, self.level, self.level_sizes)
        coef = self.inverse @ (self.design.T @ responses)
        return coef, responses - self.design @ coef

    def is_estimable(self, contrasts: np.ndarray) -> np.ndarray:
        """Say for each row of weights whether the data determine that sum of coefficients."""
        recovered = contrasts @ self.inverse @ self.gram
        return np.abs(recovered - contrasts).max(axis=1) < 1e-4


def within_levels(values: np.ndarray, level: np.ndarray, level_sizes: np.ndarray) -> np.ndarray:
    """Return samples × variables, less the mean of each sample's level."""
    return _less_means(np.ascontiguousarray(values, dtype=np.float64), level, level_sizes)


@kernel
def _less_means(values: np.ndarray, level: np.ndarray, level_sizes: np.ndarray) -> np.ndarray:
    n_samples, n_variables = values.shape
    means = np.zeros((len(level_sizes), n_variables))
    for sample in range(n_samples):
        share = 1 / level_sizes[level[sample]]
        for variable in range(n_variables):
            means[level[sample], variable] += share * values[sample, variable]

    centred = np.empty((n_samples, n_variables))
    for sample in range(n_samples):
        for variable in range(n_variables):
            centred[sample, variable] = values[sample, variable] - means[level[sample], variable]
    return centred


@kernel
def generalized_inverse(gram: np.ndarray, least_pivots: np.ndarray) -> np.ndarray:
    """Invert a Gram matrix by Gauss–Jordan elimination. A term that earlier ones determine gets zeros."""
    n_terms = len(gram)
    swept = gram.copy()
    for term in range(n_terms):
        pivot = swept[term, term]
        if pivot <= least_pivots[term]:
            for other in range(n_terms):
                swept[term, other] = 0.0
                swept[other, term] = 0.0
            continue

        swept[term, term] = 1.0
        for column in range(n_terms):
            swept[term, column] /= pivot
        for row in range(n_terms):
            if row != term:
                factor = swept[row, term]
                swept[row, term] = 0.0
                for column in range(n_terms):
                    swept[row, column] -= factor * swept[term, column]
    return swept
