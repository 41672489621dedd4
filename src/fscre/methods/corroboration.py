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
_CAP = 8.0  # in sd; it bounds the leverage of a corroborated value
_TINY = 1e-12  # keeps a divisor from 0

_GRID = 2**11  # on multiples of 1/this, float32 dot products of unit vectors are exact
_BLOCK, _TILE = 512, 384  # genes; a tile of correlations is scanned while it is still in the processor's cache
_CHUNK = 64  # correlations that are checked at once for a new neighbour


class Cleaned(NamedTuple):
    """All are genes × samples. `extreme` marks the values beyond the limits, and `flagged` those that were replaced."""

    values: np.ndarray
    extreme: np.ndarray
    flagged: np.ndarray


class _Scores(NamedTuple):
    """Each gene standardised by the values within its limits."""

    mean: np.ndarray
    sd: np.ndarray
    z: np.ndarray  # genes × samples
    extreme: np.ndarray  # genes × samples


class _Neighbours(NamedTuple):
    """The closest correlates of some genes, the closest first."""

    genes: np.ndarray
    others: np.ndarray  # those genes × _N_NEIGHBOURS
    correlations: np.ndarray  # likewise


def clean_values(columns: np.ndarray, n_fit: int, *, trust_closest: bool = False) -> Cleaned:
    """Clean float32 `columns`, learning from their first `n_fit` samples alone. Missing values are imputed too.

    With `trust_closest`, one close correlate can corroborate a value by itself.
    """
    scores = _standardize(columns, n_fit)
    z, extreme = scores.z, scores.extreme
    missing = np.isnan(columns)

    # Neighbours are needed only where there is something to judge or to fill, which in real data is one gene in five.
    in_doubt = np.flatnonzero((extreme | missing).any(axis=1))
    neighbours = _find_neighbours(z[:, :n_fit], in_doubt)

    flagged = np.zeros_like(extreme)
    _flag_uncorroborated(z, extreme, neighbours, flagged)
    if trust_closest:
        _unflag_close_pairs(scores, neighbours, flagged)

    replaced = flagged | missing
    np.clip(z, -_CAP, _CAP, out=z)
    values = columns.copy()
    _impute(scores, replaced, neighbours, n_fit, values)
    return Cleaned(values, extreme, flagged)


def ordinary_samples(extreme: np.ndarray) -> np.ndarray:
    """Say which samples have few `extreme` values (genes × samples). A pair is always few."""
    most = max(_ORDINARY_SHARE * len(extreme), 2)
    return extreme.sum(axis=0) <= most


def _standardize(columns: np.ndarray, n_fit: int) -> _Scores:
    mean, sd = np.empty((2, len(columns)), dtype=np.float32)
    z = np.empty_like(columns)
    extreme = np.empty(columns.shape, dtype=bool)
    for start in range(0, len(columns), _BLOCK):
        genes = slice(start, start + _BLOCK)
        block = columns[genes]
        limits = find_limits(block[:, :n_fit])
        mean[genes], sd[genes] = limits.mean, limits.sd
        z[genes] = (block - mean[genes, None]) * reciprocal(sd[genes, None])

        outside = (block < limits.low[:, None]) | (block > limits.high[:, None])
        varies = limits.sd[:, None] > 0
        extreme[genes] = outside & varies
    return _Scores(mean, sd, z, extreme)


def _find_neighbours(z: np.ndarray, genes: np.ndarray) -> _Neighbours:
    """Find the closest correlates of `genes` among all of `z`."""
    unit = _unit_vectors(z)
    others = np.zeros((len(genes), _N_NEIGHBOURS), dtype=np.int64)
    correlations = np.zeros(others.shape)
    for start in range(0, len(genes), _BLOCK):
        part = slice(start, start + _BLOCK)
        block = unit[genes[part]]
        for first in range(0, len(unit), _TILE):
            tile = block @ unit[first : first + _TILE].T
            _keep_strongest(tile, first, genes[part], others[part], correlations[part])
    return _Neighbours(genes, others, correlations)


def _unit_vectors(z: np.ndarray) -> np.ndarray:
    """Return vectors whose dot products are the genes' correlations, after clipping.

    They lie on a grid, so that a correlation is the same to the last bit whichever genes share the matrix product.
    """
    unit = np.empty(z.shape, dtype=np.float32)
    for start in range(0, len(z), _BLOCK):
        genes = slice(start, start + _BLOCK)
        clipped = z[genes].clip(-_CORRELATION_CLIP, _CORRELATION_CLIP)
        exact = unit_length(np.nan_to_num(clipped))
        unit[genes] = np.rint(exact * _GRID) / _GRID
    return unit


@kernel
def _keep_strongest(
    tile: np.ndarray, first: int, genes: np.ndarray, others: np.ndarray, correlations: np.ndarray
) -> None:
    """Update the neighbours of `genes` from a `tile` of their correlations with the genes from `first` on."""
    last = others.shape[1] - 1
    for row in range(len(genes)):
        candidates = tile[row]
        if first <= genes[row] < first + len(candidates):
            candidates[genes[row] - first] = 0  # a gene is not its own neighbour
        weakest = np.float32(abs(correlations[row, last]))

        for start in range(0, len(candidates), _CHUNK):
            chunk = candidates[start : start + _CHUNK]
            any_stronger = False
            for offset in range(len(chunk)):  # vectorises, and most chunks end here
                any_stronger |= abs(chunk[offset]) > weakest
            if not any_stronger:
                continue

            for offset in range(len(chunk)):
                size = abs(chunk[offset])
                if size > weakest:
                    slot = last
                    while slot > 0 and abs(correlations[row, slot - 1]) < size:
                        others[row, slot] = others[row, slot - 1]
                        correlations[row, slot] = correlations[row, slot - 1]
                        slot -= 1
                    others[row, slot] = first + start + offset
                    correlations[row, slot] = chunk[offset]
                    weakest = np.float32(abs(correlations[row, last]))


@kernel
def _flag_uncorroborated(z: np.ndarray, extreme: np.ndarray, neighbours: _Neighbours, flagged: np.ndarray) -> None:
    """Flag each extreme value that most of its gene's closest correlates do not share."""
    genes, others, correlations = neighbours
    for position in range(len(genes)):
        gene = genes[position]
        for sample in range(z.shape[1]):
            if not extreme[gene, sample]:
                continue
            value = z[gene, sample]
            needed = max(SUPPORT * abs(value), LEAST_SUPPORT)
            votes = 0
            for slot in range(_N_VOTING):
                correlate = z[others[position, slot], sample]
                same_direction = correlate * correlations[position, slot] * value > 0
                if same_direction and abs(correlate) >= needed:
                    votes += 1
            flagged[gene, sample] = 2 * votes < _N_VOTING


def _unflag_close_pairs(scores: _Scores, neighbours: _Neighbours, flagged: np.ndarray) -> None:
    """Keep the flagged values of ordinary samples that their gene's closest correlate shares."""
    position, sample = np.nonzero(flagged[neighbours.genes] & ordinary_samples(scores.extreme))
    gene = neighbours.genes[position]
    closest = neighbours.others[position, 0]
    correlation = neighbours.correlations[position, 0]

    support = scores.z[closest, sample] * np.sign(correlation) / scores.z[gene, sample]
    kept = (np.abs(correlation) >= CLOSE_CORRELATION) & (support >= CLOSE_SUPPORT)
    flagged[gene[kept], sample[kept]] = False


@kernel
def _impute(scores: _Scores, replaced: np.ndarray, neighbours: _Neighbours, n_fit: int, values: np.ndarray) -> None:
    """Write the imputed and the capped `values`. The z of `scores` is overwritten.

    Each gene is regressed on a weighted mean of its neighbours, using no value that is itself being replaced.
    """
    mean, sd, z, extreme = scores
    genes, others, _ = neighbours
    n_samples = z.shape[1]
    centre, length = _to_unit_length(z, replaced, n_fit)

    estimate = np.zeros(n_samples)
    total_weight = np.zeros(n_samples)
    for position in range(len(genes)):
        gene = genes[position]
        for sample in range(n_samples):
            estimate[sample] = 0.0
            total_weight[sample] = _TINY
        for other in others[position]:
            correlation = 0.0
            if other != gene:
                for sample in range(n_fit):
                    correlation += z[gene, sample] * z[other, sample]
            weight = correlation**3 * abs(correlation)  # the signed fourth power lets the closest neighbours lead
            for sample in range(n_samples):
                estimate[sample] += weight * z[other, sample]
                total_weight[sample] += 0.0 if replaced[other, sample] else abs(weight)
        for sample in range(n_samples):
            estimate[sample] /= total_weight[sample]

        cross = 0.0
        squares = _TINY
        for sample in range(n_fit):
            cross += estimate[sample] * z[gene, sample]
            squares += 0.0 if replaced[gene, sample] else estimate[sample] ** 2
        slope = cross / squares

        for sample in range(n_samples):
            if replaced[gene, sample] or extreme[gene, sample]:
                unit = slope * estimate[sample] if replaced[gene, sample] else z[gene, sample]
                score = centre[gene] + length[gene] * unit
                capped = min(max(score, -_CAP), _CAP)
                values[gene, sample] = mean[gene] + sd[gene] * capped


@kernel
def _to_unit_length(z: np.ndarray, replaced: np.ndarray, n_fit: int) -> tuple[np.ndarray, np.ndarray]:
    """Centre each gene of `z` and give it the length 1, over its trusted training values. Replaced values become 0.

    Return the centres and the lengths that it had.
    """
    n_genes, n_samples = z.shape
    centre = np.zeros(n_genes)
    length = np.zeros(n_genes)
    for gene in range(n_genes):
        count = 0
        total = squares = 0.0
        for sample in range(n_fit):
            value = 0.0 if replaced[gene, sample] else z[gene, sample]
            count += not replaced[gene, sample]
            total += value
            squares += value * value
        centre[gene] = total / max(count, 1)
        length[gene] = math.sqrt(max(squares - total * centre[gene], 0.0))

        inverse = 1.0 / length[gene] if length[gene] > 0 else 0.0
        for sample in range(n_samples):
            z[gene, sample] = 0.0 if replaced[gene, sample] else (z[gene, sample] - centre[gene]) * inverse
    return centre, length
