"""From a saved model of another cohort to prior knowledge of this one's proteins."""

from __future__ import annotations

import numpy as np
import pandas as pd

from fscre.container.gene_profile import match_genes
from fscre.core.cohort import Expression
from fscre.core.errors import InputError
from fscre.core.notes import count, some
from fscre.lmm.background import Kernels
from fscre.methods.layers.reference import Known
from fscre.methods.layers.sources import Source, Weighted, kernel_of
from fscre.model.known_samples import FEWEST_GENES, samples_among
from fscre.model.prediction import Rest

_RIDGE = 0.02  # beside a kernel whose diagonal is 1


class Translation:
    """A model, restated on the genes that `rna` has too, with each gene and protein in sd of its own cohort.

    Its background, and its terms of absent genes, are known by what they give for its training samples. A kernel
    regression on the shared genes gives the same, and can be applied to any sample.
    """

    def __init__(self, models: pd.DataFrame, coefficients: pd.DataFrame, rest: Rest, rna: Expression) -> None:
        assert rest.kernels is not None
        assert rest.kernel_genes is not None
        assert rest.weights is not None
        kernels, places = Kernels.from_arrays(rest.kernels), match_genes(rest.kernel_genes, rna)
        if (shared := places >= 0).sum() < FEWEST_GENES:
            raise InputError(
                f"The reference shares only {count(int(shared.sum()), 'gene')} with this RNA, and {FEWEST_GENES} are "
                f"needed. It has {some(rest.kernel_genes['gene'], 3)}, and the RNA has {some(rna.genes, 3)}. Name the "
                "genes alike, or leave out reference (--reference)."
            )
        self._values = kernels.reference_values(rest.reference)
        self._features, self._weights = kernels.features(self._values), rest.weights
        self._scale = Source.learned(self._values[:, shared])
        self.genes, self.anchors = places[shared], self._scale.units(self._values[:, shared])
        kernel = kernel_of(self.anchors, self.anchors)
        self._inverse = np.linalg.inv(kernel + _RIDGE * np.eye(len(kernel)))
        self._column = np.where(shared, np.cumsum(shared) - 1, -1)
        self._gene = pd.Index(list(rest.kernel_genes["gene"])).get_indexer(list(coefficients["gene"]))
        rows_of = coefficients.groupby("protein", observed=True, sort=False).indices
        self._rows = [rows_of.get(it, np.zeros(0, dtype=np.int64)) for it in models["protein"]]
        self._coef, self._is_own, self._gene_sd = (
            coefficients[it].to_numpy() for it in ("whole_coefficient", "own_transcript", "sd")
        )
        self._sd = models["sd"].to_numpy(float)

    def known(self, protein: int) -> Known:
        """Of the model's protein at this position."""
        rows = self._rows[protein]
        own, others = rows[self._is_own[rows]], rows[~self._is_own[rows] & (self._gene[rows] >= 0)]
        is_shared = self._column[self._gene[others]] >= 0
        kept, absent = others[is_shared], others[~is_shared]
        broad = self._features.times(self._weights[protein]) + self._values[:, self._gene[absent]] @ self._coef[absent]
        recipe = Weighted(
            np.append(self._column[self._gene[kept]], len(self.genes) + np.arange(len(self.anchors))),
            np.append(self._coef[kept] * self._gene_sd[kept], self._inverse @ (broad - broad.mean())),
        )
        own_slope = self._coef[own] @ self._gene_sd[own] / self._sd[protein] if len(own) else np.nan
        return Known(recipe.times(1 / self._sd[protein]), float(own_slope))

    def refuse_shared_samples(self, rna: Expression) -> None:
        if len(known := samples_among(self.anchors, rna, self.genes)):
            raise InputError(
                f"The reference was trained on {count(len(known), 'sample')} of this cohort, judging by the "
                f"RNA ({some(known, 3)}), so held-out scores would be false. Use a model of other "
                "samples, or leave these out with mask_obs (--mask-obs)."
            )
