"""A stored background on new RNA, also where some of its genes are absent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.lmm.background import Features, Kernels
from fscre.lmm.stand_ins import StandIns
from fscre.model.new_rna import NewRna

_N_MEASURED = 300  # training samples on which the loss is measured
_MOST_MISSING = 0.5  # of a sample's other genes, beyond which nothing is estimated from them


class Loss(NamedTuple):
    """What absent genes cost each protein: a `share` of its model, and the `variance` that its errors gain."""

    share: np.ndarray
    variance: np.ndarray


class StoredBackground:
    """The kernels of a saved model, and its proteins' `weights`. `genes` are the kernels', among the model's."""

    def __init__(
        self, kernels: dict[str, np.ndarray], weights: np.ndarray, cells: pd.DataFrame | None, genes: np.ndarray
    ) -> None:
        self.genes = genes
        self.n_weights = weights.shape[1]
        self._kernels = Kernels.from_arrays(kernels)
        self._weights = weights
        self._training_cells = cells
        self._stand_ins: StandIns | None = None

    def do_without(
        self, absent: np.ndarray, important: np.ndarray, slopes: sparse.csr_matrix, variances: sparse.csr_matrix
    ) -> Loss:
        """Find stand-ins for the `absent` genes, and measure on training samples how far they move predictions.

        `slopes` is proteins × the model's genes, and `variances` holds that of each of those terms.
        """
        training = self._kernels.reference_values(self._training_cells)
        with_all_genes = self._predict_training(training[:_N_MEASURED], slopes)
        with_stand_ins = with_all_genes
        if absent[self.genes].any():
            self._stand_ins = StandIns(training, ~absent[self.genes], important[self.genes])
            with_stand_ins = self._predict_training(self._stand_ins.left_out(_N_MEASURED), slopes)

        # A gene outside the kernels, such as a masked or very rare own transcript, has no stand-in.
        is_outside = ~np.isin(np.arange(len(absent)), self.genes)
        lost = np.square(with_all_genes - with_stand_ins).mean(axis=0) + variances @ (is_outside & absent)
        total = with_all_genes.var(axis=0) + variances @ is_outside
        share = lost / total.clip(1e-300)
        return Loss(share.clip(0, 1), variance=lost)

    def read(self, new: NewRna, rows: slice, sloped_genes: np.ndarray) -> tuple[Features, np.ndarray]:
        """Return the features of some samples, and their values of `sloped_genes`, which are the model's first."""
        of_sloped = new.dense(rows, sloped_genes)
        if self._stand_ins is None:
            return self._kernels.features(new.values(rows, self.genes)), of_sloped

        values = new.dense(rows, self.genes)
        absent = ~new.present[self.genes]
        is_empty = np.isnan(values[:, ~absent]).mean(axis=1, keepdims=True) > _MOST_MISSING
        values[:, absent] = np.where(is_empty, np.nan, self._stand_ins.estimate(values))
        estimated = absent & (self.genes < len(sloped_genes))
        of_sloped[:, self.genes[estimated]] = values[:, estimated]
        return self._kernels.features(values), of_sloped

    def _predict_training(self, values: np.ndarray, slopes: sparse.csr_matrix) -> np.ndarray:
        """Predict, but for a constant, a version of the first training samples: samples × proteins."""
        by_background = self._kernels.reference_features(values).times(self._weights.T)
        by_slopes = slopes[:, self.genes] @ values.T
        return by_background + by_slopes.T
