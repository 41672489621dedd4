"""Whether a new sample is unlike all training samples, by its most extreme genes.

One cell is too noisy to judge, so cells are first averaged with their nearest neighbours among the new cells. The limit
is set by scoring each training sample in the same way against all the others.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.gene_profile import Values, are_cells, detected_share, some_rows
from fscre.core.cohort import Expression
from fscre.core.logs import warn
from fscre.lmm.components import principal_axes
from fscre.lmm.spectra import dense
from fscre.model.new_rna import NewRna

_SD_FLOOR = 0.1  # so that one count of a rare gene is not extreme
_N_EXTREME, _EXTREME_SHARE = 10, 0.02  # of genes: a cell type has a few markers, and any tumour a few extreme genes
_MOST_BULK_Z = 10.0  # one wrong value is for cleaning to mend
_NEIGHBOURS = (1, 2, 4, 8, 16)  # with the cell itself
_N_COMPONENTS, _MOST_SCORED = 20, 3000
_AXES = [f"axis_{number}" for number in range(10)]  # in the profile of cells: the components that part their types
_QUANTILE, _BULK_MARGIN = 0.98, 1.2  # the quantile of a few dozen tumours is too uncertain to be the limit itself
_COMMON = 0.3  # of cells, that detect a gene
_SHALLOW = 0.6  # of the genes that a training cell detects
_BLOCK_GENES, _BLOCK_ROWS = 2000, 4000

_Z = Callable[[np.ndarray], np.ndarray]  # from positions of genes to samples × their z-scores


class Novelty(NamedTuple):
    """A `score` above 1 is novel. `traits` (samples × traits) are what the size of errors may follow, in training sd.

    They are a bulk sample's score, or a cell's number of detected genes and its leading training components.
    """

    score: np.ndarray
    traits: np.ndarray

    @property
    def is_novel(self) -> np.ndarray:
        return self.score > 1


class Familiar(NamedTuple):
    profile: pd.DataFrame  # with the columns that scoring needs
    limits: pd.DataFrame  # one row
    traits: np.ndarray  # of each training sample


def learn_familiar(rna: Expression, profile: pd.DataFrame) -> Familiar:
    places, rows = rna.genes.get_indexer(list(profile["gene"])), some_rows(rna.samples, _MOST_SCORED)
    values, detected = rna.values[rows][:, places], detected_share(rna.values)[places]
    mean, sd = np.zeros((2, len(places)), dtype=np.float32)
    for genes in _gene_blocks(len(places)):
        block = np.ma.masked_invalid(dense(values[:, genes]))
        mean[genes], sd[genes] = (it.filled(0) for it in (block.mean(axis=0), block.std(axis=0)))

    def left_out(genes: np.ndarray) -> np.ndarray:
        n = len(rows)
        gap = np.nan_to_num(dense(values[:, genes]).astype(np.float32) - mean[genes]) * np.float32(n / (n - 1))
        return gap / (np.sqrt((sd[genes] ** 2 * np.float32(n / (n - 1)) - gap**2 / n).clip(0)) + _SD_FLOOR)

    if of_cells := are_cells(detected):
        cells = _Map(values)
        nearest, axes = cells.nearest(_NEIGHBOURS[-1]), cells.standard_axes(len(_AXES))
        profile = profile.assign(**dict(zip(_AXES, axes.T, strict=True)))
        scores = _cell_scores(left_out, len(places), [nearest[:, :size] for size in _NEIGHBOURS])
        quality = _log(_n_detected(rna.values, places) / detected.sum())
        components = _projected(rna.values, places, axes) - mean @ axes
    else:
        everyone = _in_blocks(rna.values, lambda it: _bulk_scores(_z(dense(it[:, places]), mean, sd)))
        everyone[rows] = _bulk_scores(np.hstack([left_out(it) for it in _gene_blocks(len(places))]))
        scores, quality = [_BULK_MARGIN * everyone[rows]], _log(everyone)
        components = np.zeros((len(quality), 0))
    limits = {
        f"limit_{size}": max(np.quantile(it, _QUANTILE, method="higher"), 1e-6)
        for size, it in zip(_NEIGHBOURS, scores, strict=False)
    }
    centre, spread = quality.mean(), max(quality.std(), 1e-3)
    return Familiar(
        profile.assign(detected=detected, plain_mean=mean, plain_sd=sd),
        pd.DataFrame([limits | {"of_cells": of_cells, "quality_mean": centre, "quality_sd": spread}]),
        np.column_stack([(quality - centre) / spread, components]).astype(np.float32),
    )


def novelty_of(rna: Expression, new: NewRna, profile: pd.DataFrame, limits: pd.DataFrame) -> Novelty | None:
    """Also warns of the novel samples, and of a much lower depth."""
    genes = new.names.get_indexer(list(profile["gene"]))
    profile, genes = profile[new.present[genes]], genes[new.present[genes]]
    if not len(genes):
        return None
    mean, sd, known = profile["plain_mean"].to_numpy(), profile["plain_sd"].to_numpy(), limits.iloc[0]
    places = new.places[genes]
    if known["of_cells"]:
        rows = some_rows(rna.samples, _MOST_SCORED)
        size = max(it for it in _NEIGHBOURS if it == 1 or 3 * it <= len(rows))
        values = rna.values[rows][:, places]
        cells, centre, gain = _Map(values), mean, 1.0
        if new.alignment is not None:
            # A gain for each gene would shrink a new lineage's markers to nothing, and blow up a rare gene's one count.
            is_common = profile["detected"] >= min(_COMMON, profile["detected"].quantile(0.9))
            gain = min(float(np.median(new.alignment.gain[genes[is_common]])), 1.0)
            # Only high values count. A mean that another mix of types has lowered must not make a known marker one.
            centre = np.maximum(gain * new.alignment.mean[genes], mean)

        def z(part: np.ndarray) -> np.ndarray:
            return _z(gain * dense(values[:, part]).astype(np.float32), centre[part], sd[part])

        score = _cell_scores(z, len(genes), [cells.nearest(size)])[0] / known[f"limit_{size}"]
        score = score[cells.closest(rna.values, places) if len(rows) < len(rna.samples) else np.argsort(rows)]
        depth = _n_detected(rna.values, places) / profile["detected"].sum()
        quality = _log(depth)
        axes = profile[_AXES].to_numpy(np.float32)  # aligned samples get no intervals, so the values as they are do
        components = _projected(rna.values, places, axes) - mean @ axes
        _warn_of_depth(float(np.median(depth) / np.exp(known["quality_mean"])))
    else:
        starts = range(0, len(rna.samples), step := _BLOCK_ROWS // 4)
        score = np.concatenate([_bulk_scores(_z(new.dense(slice(it, it + step), genes), mean, sd)) for it in starts])
        score, quality = score / known["limit_1"], _log(score)
        components = np.zeros((len(score), 0))
    novelty = Novelty(score, np.column_stack([(quality - known["quality_mean"]) / known["quality_sd"], components]))
    if n_novel := int(novelty.is_novel.sum()):
        usual = f" Up to about {1 - _QUANTILE:.0%} of familiar ones are marked by chance."
        warn(
            f"{n_novel:,} of the {len(score):,} new samples, such as {rna.samples[score.argmax()]!r}, are unlike the "
            "training samples, as a new cell type or tissue would be. Their predictions may be far off, and they get "
            f"no intervals. fscre.tl.predict and fscre predict mark them as novel.{usual}"
        )
    return novelty


def _warn_of_depth(share: float) -> None:
    if share < _SHALLOW:
        warn(
            f"The new cells have a much lower depth: a typical one detects {share:.0%} as many genes as a training "
            "cell. Predictions will be less accurate than the held-out figures and intervals say. Train on cells of "
            "a like depth, such as after sc.pp.downsample_counts."
        )


class _Map:
    """Some cells in their own principal components."""

    def __init__(self, values: Values) -> None:
        cells = _without_nan(values)
        mean = np.asarray(cells.mean(axis=0), dtype=np.float32).ravel()
        self._axes = principal_axes(
            lambda axes: cells @ axes - mean @ axes,
            lambda scores: cells.T @ scores - np.outer(mean, scores.sum(axis=0)),
            cells.shape,
            _N_COMPONENTS,
        )
        self._centre = mean @ self._axes
        self._scores = cells @ self._axes - self._centre

    def nearest(self, count: int) -> np.ndarray:
        """For each of them, itself and then its neighbours."""
        distances = self._distances(self._scores)
        np.fill_diagonal(distances, -np.inf)
        return np.argsort(distances, axis=1)[:, :count]

    def closest(self, values: Values, places: np.ndarray) -> np.ndarray:
        """For each row of `values`, which has their genes at `places`, the nearest of them."""
        scores = _projected(values, places, self._axes) - self._centre
        return _in_blocks(scores, lambda it: self._distances(it).argmin(axis=1))

    def standard_axes(self, count: int) -> np.ndarray:
        """Genes × `count`, along which these cells have an sd of 1, or of 0 beyond their rank."""
        axes = (self._axes / self._scores.std(axis=0).clip(1e-3))[:, :count]
        return np.pad(axes, ((0, 0), (0, count - axes.shape[1]))).astype(np.float32)

    def _distances(self, scores: np.ndarray) -> np.ndarray:
        """Squared, but for a constant in each row."""
        distances = scores @ (-2 * self._scores.T)
        distances += np.square(self._scores).sum(axis=1)
        return distances


def _cell_scores(z_of: _Z, n_genes: int, neighbourhoods: list[np.ndarray]) -> list[np.ndarray]:
    """For each kind of neighbourhood (cells × their neighbours), the mean of the largest average z-scores."""
    averages = [
        sparse.csr_matrix(
            (np.full(it.size, 1 / it.shape[1], np.float32), it.ravel(), np.arange(0, it.size + 1, it.shape[1])),
            (len(it), len(it)),
        )
        for it in neighbourhoods
    ]
    largest = []
    for genes in _gene_blocks(n_genes):
        z = np.ascontiguousarray(z_of(genes))
        largest.append([_largest(it @ z, _N_EXTREME) for it in averages])
    return [_largest(np.hstack(it), _N_EXTREME).mean(axis=1, dtype=float) for it in zip(*largest, strict=True)]


def _bulk_scores(z: np.ndarray) -> np.ndarray:
    count = max(round(_EXTREME_SHARE * z.shape[1]), _N_EXTREME)
    return _largest(np.abs(z), count).clip(max=_MOST_BULK_Z).mean(axis=1, dtype=float)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    return values if values.shape[1] <= count else np.sort(np.partition(values, -count, axis=1)[:, -count:])


def _z(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.nan_to_num((values - mean) / (sd + _SD_FLOOR), copy=False)


def _projected(values: Values, places: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The columns at `places`, times `axes`. Padding those is faster than picking columns."""
    padded = np.zeros((values.shape[1], axes.shape[1]), dtype=np.float32)
    padded[places] = axes
    return _in_blocks(values, lambda it: _without_nan(it) @ padded)


def _n_detected(values: Values, places: np.ndarray) -> np.ndarray:
    counted = np.zeros(values.shape[1], dtype=np.float32)
    counted[places] = 1

    def count(block: Values) -> np.ndarray:
        if isinstance(block, np.ndarray):
            return (block > 0) @ counted
        return sparse.csr_matrix((block.data > 0, block.indices, block.indptr), block.shape) @ counted

    return _in_blocks(values, count)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(values.clip(1e-3), dtype=float)


def _without_nan(values: Values) -> sparse.csr_matrix:
    cells = sparse.csr_matrix(values, dtype=np.float32)
    if np.isnan(cells.data.sum()):
        return sparse.csr_matrix((np.nan_to_num(cells.data), cells.indices, cells.indptr), cells.shape)
    return cells


def _in_blocks(values: Values, work: Callable[[Values], np.ndarray]) -> np.ndarray:
    return np.concatenate([work(values[it : it + _BLOCK_ROWS]) for it in range(0, values.shape[0], _BLOCK_ROWS)])


def _gene_blocks(n_genes: int) -> Iterator[np.ndarray]:
    return (np.arange(it, min(it + _BLOCK_GENES, n_genes)) for it in range(0, max(n_genes, 1), _BLOCK_GENES))
