"""Cleaning that keeps biology: an extreme value is replaced only if no correlated genes are extreme with it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fscre.numeric.jit import kernel
from fscre.numeric.limits import find_limits
from fscre.numeric.scales import reciprocal, unit_length

# A value z sd from its gene's mean is corroborated if most of its closest correlates lie, in the matching direction,
# at least SUPPORT·|z| sd and at least LEAST_SUPPORT sd from theirs.
SUPPORT, LEAST_SUPPORT = 0.3, 1.5
# One correlated gene is enough if it is the closest, this close, and this share as extreme: an amplified
# pair. That holds only in a sample with few extreme values, where two are unlikely to meet by chance.
CLOSE_CORRELATION, CLOSE_SUPPORT = 0.6, 0.5
_ORDINARY_SHARE = 0.02
_N_VOTING = 5
_N_NEIGHBOURS = 20  # those that impute; the closest of them vote on an extreme value
_CORRELATION_CLIP = 2.5  # so that genes do not become neighbours through spikes in the same samples
_CAP = 8.0  # on a corroborated value
_BLOCK, _TILE = 512, 384  # genes; a tile of correlations is scanned while it is still in the processor's cache


class Cleaned(NamedTuple):
    """All are genes × samples. `extreme` marks the values beyond the limits, and `flagged` those that were replaced."""

    values: np.ndarray
    extreme: np.ndarray
    flagged: np.ndarray


def clean_cells(columns: np.ndarray, n_fit: int, *, trust_closest: bool = False) -> Cleaned:
    """Clean float32 `columns`, learning from their first `n_fit` samples alone. Missing values are imputed too."""
    mean, sd = np.empty((2, len(columns)), dtype=np.float32)
    z, unit = np.empty_like(columns), np.empty((len(columns), n_fit), dtype=np.float32)
    extreme = np.empty(columns.shape, dtype=bool)
    for start in range(0, len(columns), _BLOCK):
        genes = slice(start, start + _BLOCK)
        block, limits = columns[genes], find_limits(columns[genes, :n_fit])
        mean[genes], sd[genes] = limits.mean, limits.sd
        extreme[genes] = ((block < limits.low[:, None]) | (block > limits.high[:, None])) & (limits.sd[:, None] > 0)
        z[genes] = (block - mean[genes, None]) * reciprocal(sd[genes, None])
        unit[genes] = _on_grid(unit_length(np.nan_to_num(z[genes, :n_fit].clip(-_CORRELATION_CLIP, _CORRELATION_CLIP))))

    # Neighbours are needed only where there is something to judge or to fill, which in real data is one gene in five.
    missing = np.isnan(columns)
    in_doubt = np.flatnonzero((extreme | missing).any(axis=1))
    neighbours = np.zeros((len(in_doubt), _N_NEIGHBOURS), dtype=np.int64)
    correlations = np.zeros(neighbours.shape)
    for start in range(0, len(in_doubt), _BLOCK):
        part = slice(start, start + _BLOCK)
        doubted = unit[in_doubt[part]]
        for first in range(0, len(unit), _TILE):
            tile = doubted @ unit[first : first + _TILE].T
            _strongest(tile, first, in_doubt[part], neighbours[part], correlations[part])
    del unit

    flagged = np.zeros_like(extreme)
    _flag_uncorroborated(z, extreme, in_doubt, neighbours, correlations, flagged)
    if trust_closest:
        place, sample = np.nonzero(flagged[in_doubt] & ordinary_samples(extreme))
        value, correlate = z[in_doubt[place], sample], z[neighbours[place, 0], sample]
        closeness = correlations[place, 0]
        kept = (np.abs(closeness) >= CLOSE_CORRELATION) & (correlate * np.sign(closeness) / value >= CLOSE_SUPPORT)
        flagged[in_doubt[place[kept]], sample[kept]] = False
    replaced = flagged | missing
    np.clip(z, -_CAP, _CAP, out=z)
    values = columns.copy()
    _impute(z, extreme, replaced, in_doubt, neighbours, n_fit, mean, sd, values)
    return Cleaned(values, extreme, flagged)


def ordinary_samples(extreme: np.ndarray) -> np.ndarray:
    """From genes × samples: which samples have few extreme values. A pair is always few."""
    return extreme.sum(axis=0) <= max(_ORDINARY_SHARE * len(extreme), 2)


def _on_grid(unit: np.ndarray) -> np.ndarray:
    """Round to multiples of 2⁻¹¹, where float32 dot products of unit vectors are exact.

    A correlation is then the same to the last bit whichever other genes share the matrix product.
    """
    return np.rint(unit * 2048) / 2048


@kernel
def _strongest(tile: np.ndarray, first: int, genes: np.ndarray, index: np.ndarray, correlation: np.ndarray) -> None:
    """Updates each row's largest entries in size, largest first, with those of the genes from `first` on but itself."""
    last = index.shape[1] - 1
    for row in range(len(genes)):
        candidates, floor = tile[row], np.float32(abs(correlation[row, last]))
        if first <= genes[row] < first + len(candidates):
            candidates[genes[row] - first] = 0
        for start in range(0, len(candidates), 64):
            chunk = candidates[start : start + 64]
            any_above = False
            for offset in range(len(chunk)):  # vectorises, and most chunks end here
                any_above |= abs(chunk[offset]) > floor
            for offset in range(len(chunk) if any_above else 0):
                if abs(chunk[offset]) > floor:
                    slot = last
                    while slot > 0 and abs(correlation[row, slot - 1]) < abs(chunk[offset]):
                        index[row, slot], correlation[row, slot] = index[row, slot - 1], correlation[row, slot - 1]
                        slot -= 1
                    index[row, slot], correlation[row, slot] = first + start + offset, chunk[offset]
                    floor = np.float32(abs(correlation[row, last]))


@kernel
def _flag_uncorroborated(
    z: np.ndarray,
    extreme: np.ndarray,
    genes: np.ndarray,
    neighbours: np.ndarray,
    correlations: np.ndarray,
    flagged: np.ndarray,
) -> None:
    for position in range(len(genes)):
        gene = genes[position]
        for sample in range(z.shape[1]):
            if not extreme[gene, sample]:
                continue
            needed, votes = max(SUPPORT * abs(z[gene, sample]), LEAST_SUPPORT), 0
            for slot in range(_N_VOTING):
                correlate, correlation = z[neighbours[position, slot], sample], correlations[position, slot]
                votes += abs(correlate) >= needed and correlate * correlation * z[gene, sample] > 0
            flagged[gene, sample] = 2 * votes < _N_VOTING


@kernel
def _impute(
    z: np.ndarray,
    extreme: np.ndarray,
    replaced: np.ndarray,
    genes: np.ndarray,
    neighbours: np.ndarray,
    n_fit: int,
    mean: np.ndarray,
    sd: np.ndarray,
    values: np.ndarray,
) -> None:
    """Regress each gene on a weighted mean of its neighbours, using no value that is itself being replaced."""
    n_genes, n_samples = z.shape
    # From here on z is centred and of unit length over the trusted training values, and 0 at replaced ones.
    centre, length = np.zeros(n_genes), np.zeros(n_genes)
    for gene in range(n_genes):
        count, total, squares = 0, 0.0, 0.0
        for sample in range(n_fit):
            value = 0.0 if replaced[gene, sample] else z[gene, sample]
            count, total, squares = count + (not replaced[gene, sample]), total + value, squares + value * value
        centre[gene] = total / max(count, 1)
        length[gene] = math.sqrt(max(squares - total * centre[gene], 0.0))
        inverse = 1.0 / length[gene] if length[gene] > 0 else 0.0
        for sample in range(n_samples):
            z[gene, sample] = 0.0 if replaced[gene, sample] else (z[gene, sample] - centre[gene]) * inverse

    estimate, total_weight = np.zeros(n_samples), np.zeros(n_samples)
    for position in range(len(genes)):
        gene = genes[position]
        for sample in range(n_samples):
            estimate[sample], total_weight[sample] = 0.0, 1e-12
        for slot in range(neighbours.shape[1]):
            other, correlation = neighbours[position, slot], 0.0
            for sample in range(n_fit if other != gene else 0):
                correlation += z[gene, sample] * z[other, sample]
            weight = correlation**3 * abs(correlation)
            for sample in range(n_samples):
                estimate[sample] += weight * z[other, sample]
                total_weight[sample] += 0.0 if replaced[other, sample] else abs(weight)
        cross, squares = 0.0, 1e-12
        for sample in range(n_samples):
            estimate[sample] /= total_weight[sample]
        for sample in range(n_fit):
            cross += estimate[sample] * z[gene, sample]
            squares += 0.0 if replaced[gene, sample] else estimate[sample] ** 2
        for sample in range(n_samples):
            if replaced[gene, sample] or extreme[gene, sample]:
                unit = cross / squares * estimate[sample] if replaced[gene, sample] else z[gene, sample]
                values[gene, sample] = mean[gene] + sd[gene] * min(max(centre[gene] + length[gene] * unit, -_CAP), _CAP)
