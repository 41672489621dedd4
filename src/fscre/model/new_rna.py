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

_BY_CHANCE = 1e-6  # the probability below which a measured gene is not believed to be 0 throughout
_ALWAYS_DETECTED = 0.9  # share of training samples; such a gene is expected to show as often in any others
_HIGHEST_DETECTION = 0.995  # so that a zero in one or two samples is always believed
_RARER = 10  # times less often that any other gene may show, as a cell type's marker does in other cells
_FAR_FROM_ZERO = 4  # sd; a gene with such a mean was detected in every sample
_BLOCK_ROWS = 2000


class NewRna:
    """New samples, read by the `genes` of a model. Everywhere below, a gene is a position among those.

    A gene that was `found` is also `present`, unless it is `silent`, should be aligned and does not vary, or has only
    missing values and `empty_is_absent`. With `settings.align`, each gets the mean and sd that it has in `profile`.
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
        self._values = rna.values
        self.n_samples = len(rna.samples)
        self.names = pd.Index(list(genes["gene"]))
        self.places = match_genes(genes, rna)  # among the new RNA's; −1 if not found
        self.found = self.places >= 0
        self.by_symbol = self.found & ~self.names.isin(rna.genes)
        self.present = self.found
        self.silent = np.zeros(len(genes), dtype=bool)  # 0 throughout, where that cannot be a measurement
        self.alignment: Alignment | None = None

        # A gene that did not vary in training is not in the profile, and has no weight.
        moments = profile.select_dtypes("number").set_axis(list(profile["gene"]))
        moments = moments.reindex(self.names, fill_value=0)
        if settings.align:
            check_size(self.n_samples)
            values = rna.values[some_rows(rna.samples, MOST_ALIGNED)][:, self.places.clip(0)]
            moments.loc[~self.found] = 0
            self.alignment = alignment_of(values, moments, covariates, clean=settings.robust_align)
            self.present = self.found & self.alignment.varies
            return

        if empty_is_absent and isinstance(rna.values, np.ndarray):
            is_empty = np.isnan(np.fmax.reduce(rna.values, axis=0))
            self.present = self.found & ~is_empty[self.places]
        if settings.zeros_absent:
            self.silent = self._all_zero(self.present & _should_show(moments, self.n_samples))
            self.present = self.present & ~self.silent

    def dense(self, rows: slice, genes: np.ndarray) -> np.ndarray:
        """Return samples × genes, with NaN for what is absent. Models are fitted on float32, so it is rounded alike."""
        block = self._values[rows][:, self.places[genes].clip(0)]
        if not isinstance(block, np.ndarray):
            block = block.toarray()
        block = block.astype(np.float32, order="C")
        if self.alignment is not None:
            block -= self.alignment.mean[genes]
            block *= self.alignment.gain[genes]
            block += self.alignment.wanted[genes]
        block[:, ~self.present[genes]] = np.nan
        return block

    def values(self, rows: slice, genes: np.ndarray) -> Values | Shifted:
        """Return what `dense` does, but sparse where the data is and can stay so."""
        if isinstance(self._values, np.ndarray) or not self.present[genes].all():
            return self.dense(rows, genes)
        block = self._values[rows][:, self.places[genes]]
        if self.alignment is None:
            return block
        gain = self.alignment.gain[genes]
        offset = self.alignment.wanted[genes] - self.alignment.mean[genes] * gain
        stretched = block.data.astype(np.float32, copy=False) * gain[block.indices]
        return Shifted(sparse.csr_matrix((stretched, block.indices, block.indptr), block.shape), offset)

    def _all_zero(self, suspects: np.ndarray) -> np.ndarray:
        """Return which suspects never show. Nearly all do in the first samples, so the later ones are seldom read."""
        suspects = suspects.copy()
        for start in range(0, self.n_samples, _BLOCK_ROWS):
            if not suspects.any():
                break
            block = self._values[start : start + _BLOCK_ROWS][:, self.places[suspects]]
            n_detected = np.asarray((abs(block) > 0).sum(axis=0)).ravel()
            suspects[suspects] = n_detected == 0
        return suspects


def _should_show(moments: pd.DataFrame, n_samples: int) -> np.ndarray:
    """Return which genes could not be 0 in so many samples, had they been measured."""
    if "detected" in moments:
        detected = moments["detected"].to_numpy(float)
    else:  # earlier models kept only the mean and the sd
        detected = (moments["mean"] > _FAR_FROM_ZERO * moments["sd"]).to_numpy(float)
    expected = np.where(detected >= _ALWAYS_DETECTED, detected.clip(max=_HIGHEST_DETECTION), detected / _RARER)
    log_chance_of_zeros = n_samples * np.log1p(-expected)
    return log_chance_of_zeros < np.log(_BY_CHANCE)
