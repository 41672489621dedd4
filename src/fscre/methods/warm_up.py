"""Compiling a method's numba kernels once, before worker processes would each do so."""

from __future__ import annotations

from functools import cache

import numpy as np

from fscre.core.settings import FitSettings
from fscre.methods.fitting import fit_protein
from fscre.methods.pools import make_pool
from fscre.methods.training import Training


@cache
def compile_kernels(method: str) -> None:
    """Fit a toy protein, so that the kernels are compiled here and workers find them on disk."""
    n_samples, n_genes = 20, 6
    rna = np.random.default_rng(0).normal(size=(n_samples, n_genes)).astype(np.float32)
    rna[0, 0] = 50  # an outlier, so that the cleaning runs too
    protein = rna[:, 1].astype(np.float64)

    pool = make_pool(rna, n_samples, FitSettings(method=method))[0]
    no_own_transcripts = pool.rows[:0]
    training = Training(pool, protein, no_own_transcripts, lambda _: np.random.default_rng(0))
    fit_protein(training, 2)
