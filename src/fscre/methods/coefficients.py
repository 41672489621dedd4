"""The coefficients of a linear model, by the term that they belong to and in the data's own units."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fscre.methods.layers.sources import Weighted

NO_EFFECTS = np.zeros(0)
# A pool can hold two sets of background kernels: the method's, and the uncleaned one of the baseline.
METHOD_KERNELS = "method"
BASELINE_KERNELS = "baseline"


class Coefficients(NamedTuple):
    """protein = intercept + slopes·genes + effects·covariates + background + further layers and a reference."""

    genes: np.ndarray
    slopes: np.ndarray
    intercept: float
    mean: np.ndarray  # of each gene, which stands in for a missing value
    effects: np.ndarray = NO_EFFECTS
    background: Weighted | None = None  # on the features of the `kernels`
    further: Weighted | None = None  # on the features of the layers and the reference
    kernels: str = METHOD_KERNELS

    def subset(self, which: np.ndarray) -> Coefficients:
        """Keep only some of the genes."""
        return self._replace(genes=self.genes[which], slopes=self.slopes[which], mean=self.mean[which])

    def widened(self, genes: np.ndarray, mean: np.ndarray) -> Coefficients:
        """Restate the model on a longer list of `genes`, in which the added ones have a slope of 0."""
        slopes = self.slopes @ (self.genes[:, None] == genes)
        return self._replace(genes=genes, slopes=slopes, mean=mean)

    def blended(self, other: Coefficients, weight: float) -> Coefficients:
        """Give so much `weight` to `other`, which has the same genes, and no background or further terms."""
        kept = 1 - weight
        return self._replace(
            slopes=kept * self.slopes + weight * other.slopes,
            intercept=kept * self.intercept + weight * other.intercept,
            effects=kept * self.effects + weight * other.effects,
            background=None if self.background is None else self.background.times(kept),
            further=None if self.further is None else self.further.times(kept),
        )
