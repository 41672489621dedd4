"""A linear model in the data's own units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.lmm.background import Features
from fscre.lmm.covariates import Covariates
from fscre.methods.layers.sources import Weighted


class Broad(NamedTuple):
    """The part of a model that a pool's `background` gives: `weights` on the `columns` of its features."""

    background: str
    columns: np.ndarray
    weights: np.ndarray


class Linear(NamedTuple):
    """intercept + coef·x + effects·covariates + the background, on the values x of `genes`.

    `mean` stands in for a missing value. What layers and a reference add is `further`, on features of their own.
    """

    genes: np.ndarray
    coef: np.ndarray
    intercept: float
    mean: np.ndarray
    effects: np.ndarray
    broad: Broad | None = None
    further: Weighted | None = None

    def predict(
        self, columns: np.ndarray, covariates: Covariates | None = None, features: Features | None = None
    ) -> np.ndarray:
        """`columns` is genes × samples, and `features` has only `broad.columns`. The caller adds `further`."""
        predicted = self.intercept + self.coef @ columns
        if np.isnan(predicted.sum()):
            predicted = self.intercept + self.coef @ np.where(np.isnan(columns), self.mean[:, None], columns)
        if covariates is not None:
            predicted = predicted + covariates.times(self.effects)
        if self.broad is not None:
            assert features is not None
            predicted = predicted + features.times(self.broad.weights)
        return predicted

    def some(self, which: np.ndarray) -> Linear:
        return self._replace(genes=self.genes[which], coef=self.coef[which], mean=self.mean[which])

    def on(self, genes: np.ndarray, mean: np.ndarray) -> Linear:
        """The same model, with coefficients for all `genes`, among which are its own."""
        coef = self.coef @ (self.genes[:, None] == genes)
        return self._replace(genes=genes, coef=coef, mean=mean)

    def blended(self, other: Linear, weight: float) -> Linear:
        """With so much `weight` on `other`, which has the same genes and no background."""
        coef, intercept, effects = (
            (1 - weight) * getattr(self, it) + weight * getattr(other, it) for it in ("coef", "intercept", "effects")
        )
        broad = self.broad and self.broad._replace(weights=(1 - weight) * self.broad.weights)
        return Linear(
            self.genes, coef, intercept, self.mean, effects, broad, self.further and self.further.times(1 - weight)
        )
