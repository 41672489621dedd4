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
from fscre.methods.pools import PLAIN, make_pool
from fscre.methods.training import Training

_SPIKE = 10.0
_BLOCK_ROWS = 1000
_RANDOM_SHARE = 0.05
_TARGETED_SHARE, _MOST_TARGETS = 0.15, 30


def spike_at_random(values: Any, n_fit: int, generators: Iterable[np.random.Generator]) -> Any:
    """`values` with 5% at ±10 sd, by the mean and sd of the first `n_fit` rows. Each row has its generator."""
    generators = iter(generators)
    if not isinstance(values, SparseRows):
        return _spiked(dense(values).copy(), _moments(dense(values[:n_fit])), generators)
    moments = _moments(values[: min(n_fit, _BLOCK_ROWS)].copy().toarray())
    blocks = (values[start : start + _BLOCK_ROWS].copy().toarray() for start in range(0, values.shape[0], _BLOCK_ROWS))
    spiked = sparse.vstack([sparse.csr_matrix(_spiked(block, moments, generators)) for block in blocks], format="csr")
    return SparseRows(spiked, np.arange(values.shape[0]))


def _moments(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    reference = np.ma.masked_invalid(values)
    return reference.mean(axis=0).filled(np.nan), reference.std(axis=0).filled(0)


def _spiked(
    values: np.ndarray, moments: tuple[np.ndarray, np.ndarray], generators: Iterator[np.random.Generator]
) -> np.ndarray:
    mean, sd = moments
    for row in values:
        draw = next(generators).random(len(row))
        hit = draw < _RANDOM_SHARE
        row[hit] = mean[hit] + _SPIKE * sd[hit] * np.where(draw[hit] < _RANDOM_SHARE / 2, -1, 1)
    return values


def spike_targeted(training: Training) -> tuple[Training, dict[str, Kernels]]:
    """The paper's attack: ±10 sd in 15% of the values of each gene that an elastic net leans on most."""
    data, net, rng = training.prepared, elastic_net(training), training.generator("contamination")
    position_of = {gene: position for position, gene in enumerate(data.genes)}
    used = np.array([position_of[gene] for gene in net.genes], dtype=np.int64)
    z, values, n_rows = data.z.copy(), training.pool.values[training.pool.rows], len(training.y)
    for position in used[np.argsort(-np.abs(net.coef * data.sd[used]))[:_MOST_TARGETS]]:
        rows = rng.choice(n_rows, round(_TARGETED_SHARE * n_rows), replace=False)
        z[position, rows] = rng.choice([-_SPIKE, _SPIKE], len(rows))
        values[rows, data.genes[position]] = data.mean[position] + data.sd[position] * z[position, rows]

    # As in the paper, the published method and the baselines meet the spikes after screening and standardising.
    # The other methods clean before they screen, so they meet them from the start.
    plain = PLAIN in training.pool.backgrounds
    pool, kernels = make_pool(values, n_rows, training.settings, training.pool.candidates, plain=plain)
    attacked = replace(training, pool=pool)
    attacked.screened, attacked.spiked = training.screened, data._replace(z=z)
    return attacked, kernels
