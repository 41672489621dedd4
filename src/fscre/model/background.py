"""A stored background on new RNA, also where some of its genes are absent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.lmm.background import Features, Kernels
from fscre.lmm.stand_ins import StandIns
from fscre.model.new_rna import NewRna

_N_PROBES = 300  # training samples on which the loss is measured


class Loss(NamedTuple):
    """What absent genes cost each protein: a `share` of its model, and the `variance` that its errors gain."""

    share: np.ndarray
    variance: np.ndarray


class StoredBackground:
    """`genes` are its own, as positions among the model's."""

    def __init__(
        self, kernels: dict[str, np.ndarray], weights: np.ndarray, cells: pd.DataFrame | None, genes: np.ndarray
    ) -> None:
        self._kernels, self._weights, self._cells, self.genes = Kernels.from_arrays(kernels), weights, cells, genes
        self._stand_ins: StandIns | None = None

    def do_without(
        self, absent: np.ndarray, important: np.ndarray, slopes: sparse.csr_matrix, variances: sparse.csr_matrix
    ) -> Loss:
        """Find stand-ins for the `absent` genes, and measure on training samples how far they move predictions.

        `slopes` is proteins × the model's genes, and `variances` holds that of each of those terms.
        """
        reference = self._kernels.reference_values(self._cells)
        whole = without = self._probed(reference[:_N_PROBES], slopes)
        if absent[self.genes].any():
            self._stand_ins = StandIns(reference, ~absent[self.genes], important[self.genes])
            without = self._probed(self._stand_ins.left_out(_N_PROBES), slopes)
        outside = ~np.isin(np.arange(len(absent)), self.genes)  # such as a masked or very rare own transcript
        lost = np.square(whole - without).mean(axis=0) + variances @ (outside & absent)
        return Loss((lost / (whole.var(axis=0) + variances @ outside).clip(1e-300)).clip(0, 1), lost)

    def read(self, new: NewRna, rows: slice, linear_genes: np.ndarray) -> tuple[Features, np.ndarray]:
        """The features of some samples, and their values of `linear_genes`, which are the model's first."""
        block = new.dense(rows, linear_genes)
        if self._stand_ins is None:
            return self._kernels.features(new.values(rows, self.genes)), block
        values, present = new.dense(rows, self.genes), new.present[self.genes]
        is_empty = np.isnan(values[:, present]).mean(axis=1, keepdims=True) > 0.5
        values[:, ~present] = np.where(is_empty, np.nan, self._stand_ins.estimate(values))
        wanted = ~present & (self.genes < len(linear_genes))
        block[:, self.genes[wanted]] = values[:, wanted]
        return self._kernels.features(values), block

    def _probed(self, values: np.ndarray, slopes: sparse.csr_matrix) -> np.ndarray:
        """Predictions, but for a constant, of the first reference samples."""
        return self._kernels.reference_features(values).times(self._weights.T) + (slopes[:, self.genes] @ values.T).T
