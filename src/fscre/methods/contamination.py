"""Spikes put into training values on purpose, to see what a result withstands. Test rows stay clean."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from fscre.lmm.background import Kernels
from fscre.lmm.sparse_rows import SparseRows
from fscre.lmm.spectra import dense
from fscre.methods.baselines import elastic_net
from fscre.methods.coefficients import BASELINE_KERNELS
from fscre.methods.pools import make_pool
from fscre.methods.training import Standardized, Training

_SPIKE = 10.0  # sd
_RANDOM_SHARE = 0.05  # of all values
# The paper's attack spikes this share of the values of so many genes.
_TARGETED_SHARE = 0.15
_MOST_TARGETS = 30
_BLOCK_ROWS = 1000  # of a sparse matrix, that are made dense at a time


def spike_at_random(values: Any, n_fit: int, generators: Iterable[np.random.Generator]) -> Any:
    """Return `values` with 5% at ±10 sd, by the mean and sd of the first `n_fit` rows. Each row has its generator."""
    generators = iter(generators)
    if not isinstance(values, SparseRows):
        mean, sd = _mean_and_sd(dense(values[:n_fit]))
        return _spike_in_place(dense(values).copy(), mean, sd, generators)

    n_rows = values.shape[0]
    mean, sd = _mean_and_sd(values[: min(n_fit, _BLOCK_ROWS)].copy().toarray())
    blocks = []
    for start in range(0, n_rows, _BLOCK_ROWS):
        block = values[start : start + _BLOCK_ROWS].copy().toarray()
        blocks.append(sparse.csr_matrix(_spike_in_place(block, mean, sd, generators)))
    return SparseRows(sparse.vstack(blocks, format="csr"), np.arange(n_rows))


def _mean_and_sd(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    measured = np.ma.masked_invalid(values)
    return measured.mean(axis=0).filled(np.nan), measured.std(axis=0).filled(0)


def _spike_in_place(
    values: np.ndarray, mean: np.ndarray, sd: np.ndarray, generators: Iterator[np.random.Generator]
) -> np.ndarray:
    for row in values:
        draw = next(generators).random(len(row))
        hit = draw < _RANDOM_SHARE
        sign = np.where(draw[hit] < _RANDOM_SHARE / 2, -1, 1)
        row[hit] = mean[hit] + _SPIKE * sd[hit] * sign
    return values


def spike_targeted(training: Training) -> tuple[Training, dict[str, Kernels]]:
    """Make the paper's attack: ±10 sd in 15% of the values of each gene that an elastic net leans on most."""
    data = training.prepared
    rng = training.generator("contamination")
    n_rows = len(training.y)
    z = data.z.copy()
    values = training.pool.values[training.pool.rows]
    for place in _leaned_on(training, data)[:_MOST_TARGETS]:
        rows = rng.choice(n_rows, round(_TARGETED_SHARE * n_rows), replace=False)
        z[place, rows] = rng.choice([-_SPIKE, _SPIKE], len(rows))
        values[rows, data.genes[place]] = data.mean[place] + data.sd[place] * z[place, rows]

    # As in the paper, the published method and the baselines meet the spikes after screening and standardising.
    # The other methods clean before they screen, so they meet them from the start.
    for_baseline = BASELINE_KERNELS in training.pool.backgrounds
    candidates = training.pool.candidates
    pool, kernels = make_pool(values, n_rows, training.settings, candidates, baseline_kernels=for_baseline)
    attacked = replace(training, pool=pool)
    attacked.screened = training.screened
    attacked.spiked = data._replace(z=z)
    return attacked, kernels


def _leaned_on(training: Training, data: Standardized) -> np.ndarray:
    """Return the places in `data` of an elastic net's genes, the one with the largest standardised slope first."""
    net = elastic_net(training).complete.whole
    place_of = {gene: place for place, gene in enumerate(data.genes)}
    places = np.array([place_of[gene] for gene in net.genes], dtype=np.int64)
    sizes = np.abs(net.slopes * data.sd[places])
    return places[np.argsort(-sizes)]
