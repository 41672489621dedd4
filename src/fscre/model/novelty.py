"""Whether a new sample is unlike all training samples, by its most extreme genes.

One cell is too noisy to judge, so cells are first averaged with their nearest neighbours among the new cells. The limit
is set by scoring each training sample in the same way against all the others. For cells of another experiment
that limit does not hold, and `other_experiment` sets one.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.gene_profile import Values, are_cells, detected_share, some_rows
from fscre.core.cohort import Expression
from fscre.core.logs import warn
from fscre.lmm.sparse_rows import variances
from fscre.lmm.spectra import dense
from fscre.model.cell_map import N_EXTREME, CellMap, extreme_scores, in_blocks, projected, without_nan
from fscre.model.new_rna import NewRna
from fscre.model.other_experiment import beyond_shift, is_other_experiment, usual_levels

_SD_FLOOR = 0.1  # added to each gene's sd, so that one count of a rare gene is not extreme
_EXTREME_SHARE = 0.02  # of genes that make a bulk sample's score, since any tumour has a few extreme ones
_MOST_BULK_Z = 10.0  # one wrong value is for cleaning to mend

_QUANTILE = 0.98  # of the training samples' scores, beyond which a new sample is novel
_BULK_MARGIN = 1.2  # the quantile of a few dozen tumours is too uncertain to be the limit itself

# Each size of neighbourhood, which counts the cell itself, has its own limit. Few new cells get a small one.
_NEIGHBOURHOOD_SIZES = (1, 2, 4, 8, 16)
_FEWEST_NEIGHBOURHOODS = 3  # that the new cells must fill, or each would be averaged with most of the others
_MOST_SCORED = 3000  # samples, since the distances between cells grow with their square
_AXES = [f"axis_{number}" for number in range(10)]  # in the profile of cells: the components that part their types

_COMMON = 0.3  # a gene that this share of cells detect is measured well enough to tell the scale
_COMMONEST = 0.9  # where few genes are that common, those above this quantile do
_SHALLOW = 0.6  # new cells that detect less than this share of a training cell's genes get a warning

_LEAST_LIMIT = 1e-6  # it is divided by
_TINY = 1e-3  # stands in for 0 in a logarithm or as an sd

# Work goes in blocks of these sizes, which bounds the dense copies.
_BLOCK_GENES = 2000
_BLOCK_BULK_ROWS = 1000


class Novelty(NamedTuple):
    """How unlike the training samples each new sample is. A `score` above 1 is novel.

    `traits` (samples × traits) are what the size of errors may follow, in training sd. They are a bulk sample's score,
    or a cell's number of detected genes and its leading training components.
    """

    score: np.ndarray
    traits: np.ndarray
    raised_genes: list[str] | None = None  # if the cells are of another experiment, the genes that rose most

    @property
    def is_other_experiment(self) -> bool:
        return self.raised_genes is not None

    @property
    def is_novel(self) -> np.ndarray:
        return self.score > 1


class Familiar(NamedTuple):
    """What a model keeps of its training samples in order to tell novel ones."""

    profile: pd.DataFrame  # with the columns that scoring needs
    limits: pd.DataFrame  # one row
    traits: np.ndarray  # of each training sample


class _Traits(NamedTuple):
    """Some samples' traits, before they are put in training sd."""

    quality: np.ndarray  # the log of a bulk sample's score, or of a cell's relative number of detected genes
    components: np.ndarray  # samples × components; bulk samples have none

    @classmethod
    def of_bulk(cls, scores: np.ndarray) -> _Traits:
        return cls(_log(scores), np.zeros((len(scores), 0)))

    def standardized(self, quality_mean: float, quality_sd: float) -> np.ndarray:
        return np.column_stack([(self.quality - quality_mean) / quality_sd, self.components])


def learn_familiar(rna: Expression, profile: pd.DataFrame) -> Familiar:
    """Score each training sample against all the others, and set the limits by those scores."""
    columns = rna.genes.get_indexer(list(profile["gene"]))
    rows = some_rows(rna.samples, _MOST_SCORED)
    values = rna.values[rows][:, columns]
    detected = detected_share(rna.values)[columns]
    mean, sd = _ordinary_moments(values)

    def left_out_z(some: np.ndarray, genes: np.ndarray) -> np.ndarray:
        return _left_out_z_scores(some, mean[genes], sd[genes], n_samples=len(rows))

    of_cells = are_cells(detected)
    if of_cells:
        cell_map = CellMap(without_nan(values))
        nearest = cell_map.nearest(max(_NEIGHBOURHOOD_SIZES))
        cells = without_nan(values, fill=mean)
        scores = [extreme_scores(cells, nearest[:, :size], left_out_z) for size in _NEIGHBOURHOOD_SIZES]
        scores_by_size = dict(zip(_NEIGHBOURHOOD_SIZES, scores, strict=True))

        axes = cell_map.standard_axes(len(_AXES))
        profile = profile.assign(**dict(zip(_AXES, axes.T, strict=True)), **usual_levels(cells, nearest))
        depth = _n_detected(rna.values, columns) / detected.sum()
        traits = _Traits(_log(depth), projected(rna.values, columns, axes) - mean @ axes)
    else:
        all_scores = in_blocks(rna.values, lambda block: _bulk_scores(_z_scores(dense(block[:, columns]), mean, sd)))
        # The samples behind the mean and the sd must not be judged by their own values.
        blocks = [left_out_z(dense(values[:, genes]), genes) for genes in _gene_blocks(len(columns))]
        all_scores[rows] = _bulk_scores(np.hstack(blocks))
        scores_by_size = {1: _BULK_MARGIN * all_scores[rows]}
        traits = _Traits.of_bulk(all_scores)

    limits = {f"limit_{size}": _limit_of(scores) for size, scores in scores_by_size.items()}
    quality_mean = traits.quality.mean()
    quality_sd = max(traits.quality.std(), _TINY)
    return Familiar(
        profile=profile.assign(detected=detected, plain_mean=mean, plain_sd=sd),
        limits=pd.DataFrame([{**limits, "of_cells": of_cells, "quality_mean": quality_mean, "quality_sd": quality_sd}]),
        traits=traits.standardized(quality_mean, quality_sd).astype(np.float32),
    )


def _ordinary_moments(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Return each gene's mean and sd with no outlier drawn in, since a rare cell type's markers are familiar too."""
    if not isinstance(values, np.ndarray) and not np.isnan(values.data.sum()):
        total = np.bincount(values.indices, values.data, values.shape[1])
        return (total / values.shape[0]).astype(np.float32), np.sqrt(variances(values)).astype(np.float32)

    mean, sd = np.zeros((2, values.shape[1]), dtype=np.float32)
    for genes in _gene_blocks(values.shape[1]):
        block = np.ma.masked_invalid(dense(values[:, genes]))
        mean[genes] = block.mean(axis=0).filled(0)
        sd[genes] = block.std(axis=0).filled(0)
    return mean, sd


def _left_out_z_scores(values: np.ndarray, mean: np.ndarray, sd: np.ndarray, *, n_samples: int) -> np.ndarray:
    """Standardise each value by the mean and sd of the other samples, which follow from those of all."""
    inflation = np.float32(n_samples / (n_samples - 1))
    deviation = np.nan_to_num(values.astype(np.float32) - mean) * inflation
    others_variance = (sd**2 * inflation - deviation**2 / n_samples).clip(min=0)
    return deviation / (np.sqrt(others_variance) + _SD_FLOOR)


def _limit_of(scores: np.ndarray) -> float:
    return max(np.quantile(scores, _QUANTILE, method="higher"), _LEAST_LIMIT)


def novelty_of(rna: Expression, new: NewRna, profile: pd.DataFrame, limits: pd.DataFrame) -> Novelty | None:
    """Score new samples, and warn of a much lower depth. Return None if they share no gene."""
    genes = new.names.get_indexer(list(profile["gene"]))
    is_present = new.present[genes]
    if not is_present.any():
        return None
    profile = profile[is_present]
    genes = genes[is_present]
    learned = limits.iloc[0]
    mean = profile["plain_mean"].to_numpy()
    sd = profile["plain_sd"].to_numpy()

    raised_genes = None
    if learned["of_cells"]:
        score, raised_genes = _score_new_cells(rna, new, genes, profile, learned)
        columns = new.places[genes]
        depth = _n_detected(rna.values, columns) / profile["detected"].sum()
        _warn_of_depth(float(np.median(depth) / np.exp(learned["quality_mean"])))
        # Aligned samples get no intervals, so for the traits the values will do as they are.
        axes = profile[_AXES].to_numpy(np.float32)
        traits = _Traits(_log(depth), projected(rna.values, columns, axes) - mean @ axes)
    else:
        starts = range(0, len(rna.samples), _BLOCK_BULK_ROWS)
        blocks = (new.dense(slice(start, start + _BLOCK_BULK_ROWS), genes) for start in starts)
        raw_score = np.concatenate([_bulk_scores(_z_scores(block, mean, sd)) for block in blocks])
        score = raw_score / learned["limit_1"]
        traits = _Traits.of_bulk(raw_score)

    return Novelty(score, traits.standardized(learned["quality_mean"], learned["quality_sd"]), raised_genes)


def _score_new_cells(
    rna: Expression, new: NewRna, genes: np.ndarray, profile: pd.DataFrame, learned: pd.Series
) -> tuple[np.ndarray, list[str] | None]:
    """Return each cell's score over its limit, and the `raised_genes` if the cells are of another experiment.

    Of many cells some are scored, and the others take their nearest's.
    """
    columns = new.places[genes]
    rows = some_rows(rna.samples, _MOST_SCORED)
    values = rna.values[rows][:, columns]

    mean = profile["plain_mean"].to_numpy()
    sd = profile["plain_sd"].to_numpy()
    gain = 1.0
    if new.alignment is not None:
        # A gain for each gene would shrink a new lineage's markers to nothing, and blow up a rare gene's one count.
        is_common = profile["detected"] >= min(_COMMON, profile["detected"].quantile(_COMMONEST))
        gain = min(float(np.median(new.alignment.gain[genes[is_common]])), 1.0)
        # Only high values count. A mean that another mix of types has lowered must not make a known marker one.
        mean = np.maximum(gain * new.alignment.mean[genes], mean)

    size = max((size for size in _NEIGHBOURHOOD_SIZES if _FEWEST_NEIGHBOURHOODS * size <= len(rows)), default=1)
    cell_map = CellMap(without_nan(values))
    neighbours = cell_map.nearest(size)
    cells = without_nan(gain * values, fill=mean)
    scores = extreme_scores(cells, neighbours, lambda some, part: _z_scores(some, mean[part], sd[part]))
    scores = scores / learned[f"limit_{size}"]

    raised_genes = None
    if is_other_experiment(cells, profile, scores):
        scores, raised_genes = beyond_shift(cells, neighbours, profile)

    if len(rows) < len(rna.samples):
        return scores[cell_map.closest(rna.values, columns)], raised_genes
    return scores[np.argsort(rows)], raised_genes


def warn_of_novel(novelty: Novelty, samples: pd.Index) -> None:
    """Count the novel samples, if there are any."""
    n_novel = int(novelty.is_novel.sum())
    if n_novel:
        most_novel = samples[novelty.score.argmax()]
        by_chance = f"Up to about {1 - _QUANTILE:.0%} of familiar ones are marked by chance."
        if novelty.is_other_experiment:
            by_chance = "In another experiment, some familiar cells are marked too."
        warn(
            f"{n_novel:,} of the {len(samples):,} new samples, such as {most_novel!r}, are unlike the "
            "training samples, as a new cell type or tissue would be. Their predictions may be far off, and they get "
            f"no intervals. fscre.tl.predict and fscre predict mark them as novel. {by_chance}",
            brief=f"{n_novel:,} of the {len(samples):,} new samples are unlike the training samples (novel).",
        )


def _warn_of_depth(share: float) -> None:
    if share < _SHALLOW:
        warn(
            f"The new cells have a much lower depth: a typical one detects {share:.0%} as many genes as a training "
            "cell. Predictions will be less accurate than the held-out figures and intervals say. Train on cells of "
            "a like depth, such as after sc.pp.downsample_counts.",
            brief=f"The new cells have a much lower depth ({share:.0%} as many genes).",
        )


def _bulk_scores(z: np.ndarray) -> np.ndarray:
    """Score each sample by the mean size of its most extreme z-scores."""
    n_extreme = max(round(_EXTREME_SHARE * z.shape[1]), N_EXTREME)
    extremes = _largest(np.abs(z), n_extreme)
    return extremes.clip(max=_MOST_BULK_Z).mean(axis=1, dtype=float)


def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """Return the `count` largest values of each row."""
    if values.shape[1] <= count:
        return values
    return np.sort(np.partition(values, -count, axis=1)[:, -count:])


def _z_scores(values: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    return np.nan_to_num((values - mean) / (sd + _SD_FLOOR), copy=False)


def _n_detected(values: Values, columns: np.ndarray) -> np.ndarray:
    """Count each row's positive values in these columns."""
    is_counted = np.zeros(values.shape[1], dtype=np.float32)
    is_counted[columns] = 1

    def count(block: Values) -> np.ndarray:
        if isinstance(block, np.ndarray):
            return (block > 0) @ is_counted
        is_positive = sparse.csr_matrix((block.data > 0, block.indices, block.indptr), block.shape)
        return is_positive @ is_counted

    return in_blocks(values, count)


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(values.clip(min=_TINY), dtype=float)


def _gene_blocks(n_genes: int) -> Iterator[np.ndarray]:
    """Yield the genes' positions in blocks. Without genes there is one empty block, so that results can be joined."""
    for start in range(0, max(n_genes, 1), _BLOCK_GENES):
        yield np.arange(start, min(start + _BLOCK_GENES, n_genes))
