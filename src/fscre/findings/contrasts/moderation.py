"""Variances that are moderated across features, as in limma (Smyth 2004). This is what lets triplicates be tested.

A feature's variance s² on d degrees of freedom is drawn towards a prior s₀² on d₀, which all the features show:

    s̃² = (d₀·s₀² + d·s²) / (d₀ + d),    and its t statistic has d₀ + d degrees of freedom.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import special

# Below this share of the median variance, a feature is constant but for rounding, and says nothing of the prior.
_CONSTANT = 1e-12


class Tests(NamedTuple):
    """Effects with their standard errors and two-sided p-values. Where there is no test, they are NaN."""

    effect: np.ndarray
    se: np.ndarray
    pvalue: np.ndarray

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Tests:
        return cls(np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, np.nan))

    def at(self, index: Any) -> Tests:
        """Return the same part of each array."""
        return Tests(self.effect[index], self.se[index], self.pvalue[index])


class Prior(NamedTuple):
    """The features' typical `variance`, and the degrees of freedom that it is worth."""

    variance: float
    df: float
    pooled_df: float  # of all features together, which no test can exceed

    @classmethod
    def fitted(cls, squares: np.ndarray, df: np.ndarray) -> Prior:
        """Match the mean and the variance of log s², from each feature's residual sum of `squares`.

        With the digamma function ψ, e = log s² − ψ(d/2) + log(d/2) has

            mean = log s₀² − ψ(d₀/2) + log(d₀/2),    variance = ψ′(d/2) + ψ′(d₀/2).
        """
        is_usable = (df > 0) & (squares > 0)
        if is_usable.any():
            is_usable &= squares > _CONSTANT * np.median(squares[is_usable])
        df = df[is_usable]
        variances = squares[is_usable] / df
        if len(df) < 2:
            return cls(variance=0.0, df=0.0, pooled_df=np.inf)

        logs = np.log(variances) - special.digamma(df / 2) + np.log(df / 2)
        true_spread = logs.var(ddof=1) - special.polygamma(1, df / 2).mean()
        if true_spread <= 0:
            return cls(variance=variances.mean(), df=np.inf, pooled_df=df.sum())
        half_df = _inverse_trigamma(true_spread)
        variance = np.exp(logs.mean() + special.digamma(half_df) - np.log(half_df))
        return cls(variance=variance, df=2 * half_df, pooled_df=df.sum())

    def moderated(self, squares: np.ndarray, df: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each feature's moderated variance, and its degrees of freedom."""
        total_df = np.where(df + self.df > 0, df + self.df, np.nan)
        if np.isinf(self.df):
            variances = np.full(squares.shape, self.variance)
        else:
            variances = (self.df * self.variance + squares) / total_df
        return variances, np.minimum(total_df, self.pooled_df)

    def tests(self, effect: np.ndarray, unscaled_variance: np.ndarray, squares: np.ndarray, df: np.ndarray) -> Tests:
        """Test effects whose variance is `unscaled_variance` times that of their feature."""
        variances, total_df = self.moderated(squares, df)
        se = np.sqrt(unscaled_variance * variances)
        se = np.where(se > 0, se, np.nan)
        pvalue = 2 * special.stdtr(total_df, -np.abs(effect) / se)
        return Tests(effect, se, np.maximum(pvalue, 1e-300))


def _inverse_trigamma(value: float) -> float:
    """Solve ψ′(x) = value. The root is bracketed because 1/x < ψ′(x) < 1/x + 1/x²."""
    from scipy.optimize import brentq

    return brentq(lambda x: special.polygamma(1, x) - value, 0.5 / value, 2 / value + 2)
