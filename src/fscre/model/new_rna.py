"""A model's genes in new RNA: where they are, and their values as the model is to read them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.gene_profile import Values, match_genes, some_rows
from fscre.core.cohort import Expression
from fscre.core.settings import PredictSettings
from fscre.lmm.background import Shifted
from fscre.methods.alignment import MOST_ALIGNED, Alignment, alignment_of, check_size

_ALWAYS_DETECTED = 0.9
_BY_CHANCE = 1e-6  # that a measured gene is 0 throughout
_RARER = 10  # times, as a cell type's marker may be in other cells


class NewRna:
    """Genes are positions in `genes`. With `settings.align`, each is given the mean and sd that it has in `profile`.

    A gene that was `found` is also `present`, unless it is `silent`, should be aligned and does not vary, or has only
    missing values and `empty_is_absent`.
    """

    def __init__(
        self,
        rna: Expression,
        genes: pd.DataFrame,
        profile: pd.DataFrame,
        covariates: list[str],
        settings: PredictSettings,
        *,
        empty_is_absent: bool,
    ) -> None:
        self._values, self.places, self.names = rna.values, match_genes(genes, rna), pd.Index(list(genes["gene"]))
        self.present = self.found = self.places >= 0
        self.by_symbol = self.found & ~self.names.isin(rna.genes)
        self.n_samples, self.silent = len(rna.samples), np.zeros(len(genes), dtype=bool)
        self.alignment: Alignment | None = None
        # A gene that did not vary in training has no weight.
        known = profile.select_dtypes("number").set_axis(list(profile["gene"])).reindex(self.names, fill_value=0)
        if settings.align:
            check_size(len(rna.samples))
            values = rna.values[some_rows(rna.samples, MOST_ALIGNED)][:, self.places.clip(0)]
            known.loc[~self.found] = 0
            self.alignment = alignment_of(values, known, covariates, clean=settings.robust_align)
            self.present = self.found & self.alignment.varies
            return
        if empty_is_absent and isinstance(rna.values, np.ndarray):
            self.present = self.found & ~np.isnan(np.fmax.reduce(rna.values, axis=0))[self.places]
        if settings.zeros_absent:
            self.silent = self._all_zero(self.present & _should_show(known, len(rna.samples)))
            self.present = self.present & ~self.silent

    def dense(self, rows: slice, genes: np.ndarray) -> np.ndarray:
        """Samples × genes, with NaN for what is absent. Models are fitted on float32, so it is rounded alike."""
        block = self._values[rows][:, self.places[genes].clip(0)]
        block = (block if isinstance(block, np.ndarray) else block.toarray()).astype(np.float32, order="C")
        block = self._aligned(block, genes)
        block[:, ~self.present[genes]] = np.nan
        return block

    def _aligned(self, block: np.ndarray, genes: np.ndarray) -> np.ndarray:
        """Changes the float32 `block` itself."""
        if self.alignment is not None:
            block -= self.alignment.mean[genes]
            block *= self.alignment.gain[genes]
            block += self.alignment.wanted[genes]
        return block

    def values(self, rows: slice, genes: np.ndarray) -> Values | Shifted:
        """As `dense`, but sparse where the data is and can stay so."""
        if not self.present[genes].all() or isinstance(self._values, np.ndarray):
            return self.dense(rows, genes)
        block = self._values[rows][:, self.places[genes]]
        if self.alignment is None:
            return block
        mean, gain, wanted = (it[genes] for it in self.alignment[:3])
        stretched = block.data.astype(np.float32, copy=False) * gain[block.indices]
        return Shifted(sparse.csr_matrix((stretched, block.indices, block.indptr), block.shape), wanted - mean * gain)

    def _all_zero(self, suspects: np.ndarray) -> np.ndarray:
        """Nearly all genes show within the first samples, so the later ones are seldom read."""
        suspects = suspects.copy()
        for start in range(0, self._values.shape[0], 2000):
            if not suspects.any():
                break
            block = self._values[start : start + 2000][:, self.places[suspects]]
            suspects[suspects] = np.asarray((abs(block) > 0).sum(axis=0)).ravel() == 0
        return suspects


def _should_show(known: pd.DataFrame, n_samples: int) -> np.ndarray:
    """The genes that could not be 0 in so many samples, had they been measured. Earlier models kept only moments."""
    detected = (known["detected"] if "detected" in known else 1.0 * (known["mean"] > 4 * known["sd"])).to_numpy(float)
    detected = np.where(detected >= _ALWAYS_DETECTED, detected.clip(max=0.995), detected / _RARER)
    return n_samples * np.log1p(-detected) < np.log(_BY_CHANCE)
