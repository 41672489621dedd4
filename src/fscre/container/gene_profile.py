"""Each gene's level and spread in the training cohort, and how new RNA compares with them."""

from __future__ import annotations

import math
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.core.cohort import Expression
from fscre.core.frames import stack_tables
from fscre.core.seeds import name_keys
from fscre.ids.species import comparable, species_of

Values: TypeAlias = np.ndarray | sparse.csr_matrix

_REACH = 4.0  # sd, to which a value is drawn in before it counts
_FEWEST_VALUES = 3  # that give a gene an sd
_ROUNDING = 1e-6  # of a gene's mean; in single precision, a smaller sd is that of a constant
_MOST_PROFILED = 10_000  # samples, which tell a mean to 0.01 sd

# Work goes in blocks of these sizes, which bounds the copies.
_BLOCK_VALUES = 4_000_000
_BLOCK_ROWS = 2000

# The data are cells if under 15% of the detected genes are found in 99% of the samples.
_NEARLY_ALL = 0.99
_MOST_UBIQUITOUS = 0.15

# New RNA is compared with the training RNA by medians, for which some of its genes and samples will do.
_MOST_COMPARED_GENES = 2000
_MOST_COMPARED_SAMPLES = 2000
_FEWEST_COMPARED_GENES = 5
_FEWEST_FOR_SPREAD = 8  # samples; the sd of fewer is too noisy to compare


class _Limit(NamedTuple):
    """How far new RNA may differ from the training RNA: what biology can do, plus the noise of few samples."""

    biology: float
    noise: float  # for one sample

    def given(self, n_samples: float, n_genes: int) -> float:
        slack = 1 + 3 / np.sqrt(n_genes)  # a median over few genes is uncertain too
        return (self.biology + self.noise * n_samples**-0.5) * slack


_SHIFT_LIMIT = _Limit(biology=0.45, noise=0.55)  # of the genes' median shift, in training sd
_DISTANCE_LIMIT = _Limit(biology=0.6, noise=1.1)  # of the median size of their shifts
_SPREAD_LIMIT = _Limit(biology=0.2, noise=0.45)  # of the log of their median ratio of sd


def profile_of(rna: Expression, order: np.ndarray) -> pd.DataFrame:
    """Return the `gene`, `symbol`, `mean` and `sd` of each gene that varies.

    Of many samples, only the first of the random `order` are used.
    """
    values = rna.values if len(order) <= _MOST_PROFILED else rna.values[order[:_MOST_PROFILED]]
    mean, sd = moments(values)
    table = pd.DataFrame({"gene": rna.genes, "symbol": rna.symbols, "mean": mean, "sd": sd})
    return stack_tables([table[sd > 0]])


def some_rows(samples: pd.Index, most: int) -> np.ndarray:
    """Return at most so many rows at random, chosen by the samples' names and not by their order."""
    return np.argsort(name_keys(samples), kind="stable")[:most]


def detected_share(values: Values) -> np.ndarray:
    """Return for each gene the share of samples in which it is not 0."""
    n_samples, n_genes = values.shape
    counts = np.zeros(n_genes)
    for start in range(0, n_samples, _BLOCK_ROWS):
        block = values[start : start + _BLOCK_ROWS]
        if isinstance(block, np.ndarray):
            counts += np.count_nonzero(block, axis=0)
        else:
            counts += np.bincount(block.indices[block.data != 0], minlength=n_genes)
    return (counts / n_samples).astype(np.float32)


def are_cells(detected: np.ndarray) -> bool:
    """Tell single cells from bulk samples by the genes' `detected_share`.

    Bulk RNA detects thousands of genes in every sample, and a cell misses nearly every gene now and then.
    """
    n_ubiquitous = np.count_nonzero(detected >= _NEARLY_ALL)
    return bool(n_ubiquitous < _MOST_UBIQUITOUS * np.count_nonzero(detected))


def moments(values: Values) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's mean and sd as float32, with gross outliers drawn in. With too few values the sd is 0."""
    unlimited = np.full(values.shape[1], np.inf)
    mean, sd = _clipped_moments(values, -unlimited, unlimited)
    mean, sd = _clipped_moments(values, mean - _REACH * sd, mean + _REACH * sd)
    sd = np.where(sd > _ROUNDING * np.abs(mean), sd, 0)
    return mean.astype(np.float32), sd.astype(np.float32)


def _clipped_moments(values: Values, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each column's mean and sd once its values are clipped to its limits. Missing values are left out."""
    n_rows, n_genes = values.shape
    count, total, squares = np.zeros((3, n_genes))
    step = max(n_rows * _BLOCK_VALUES // max(values.size, 1), 1)
    for start in range(0, n_rows, step):
        block = values[start : start + step]
        if isinstance(block, np.ndarray):
            clipped = block.clip(low, high)
            count += (~np.isnan(clipped)).sum(axis=0)
            total += np.nansum(clipped, axis=0)
            squares += np.nansum(clipped**2, axis=0)
            continue

        is_known = ~np.isnan(block.data)
        genes = block.indices[is_known]
        clipped = block.data[is_known].clip(low[genes], high[genes])
        count += np.bincount(genes, minlength=n_genes)
        total += np.bincount(genes, clipped, minlength=n_genes)
        squares += np.bincount(genes, clipped**2, minlength=n_genes)

        # The zeros that a sparse matrix does not store are clipped too.
        n_zeros = block.shape[0] - np.bincount(block.indices, minlength=n_genes)
        clipped_zero = np.clip(0, low, high)
        count += n_zeros
        total += n_zeros * clipped_zero
        squares += n_zeros * clipped_zero**2

    mean = total / count.clip(min=1)
    n = count.clip(min=2)
    variance = (squares - total**2 / n).clip(min=0) / (n - 1)
    return mean, np.where(count >= _FEWEST_VALUES, np.sqrt(variance), 0)


def match_genes(wanted: pd.DataFrame, rna: Expression) -> np.ndarray:
    """Return the column in `rna` of each wanted `gene`, or −1.

    Genes are matched by name, or else by a `symbol` that only one gene has on each side. Across species,
    that is the human orthologue.
    """
    by_name = rna.genes.get_indexer(list(wanted["gene"]))
    if (by_name >= 0).all():
        return by_name
    wanted_species, given_species = species_of(wanted["symbol"]), species_of(rna.symbols)
    wanted_symbols = comparable(wanted["symbol"], wanted_species, given_species).keys
    given_symbols = comparable(rna.symbols, given_species, wanted_species).keys
    return with_further_matches(by_name, wanted_symbols, given_symbols)


def with_further_matches(positions: np.ndarray, wanted: pd.Index, given: pd.Index) -> np.ndarray:
    """Fill the gaps (−1) in `positions` by other names: those that are unique on both sides, and not yet matched."""
    position_of = pd.Series(np.arange(len(given)), index=given)
    position_of = position_of[~given.duplicated(keep=False)]
    found = position_of.reindex(wanted, fill_value=-1).to_numpy()

    is_unique = ~wanted.duplicated(keep=False)
    is_free = ~np.isin(found, positions)
    return np.where((positions < 0) & is_unique & is_free, found, positions)


def scale_contrast(profile: pd.DataFrame, rna: Expression) -> str | None:
    """Say how new RNA differs from the training RNA, if by more than a subtype or a cell type does from its cohort."""
    genes, values = _telling_genes(profile, rna)
    if len(genes) < _FEWEST_COMPARED_GENES:
        return None

    mean, sd = moments(values)
    training_sd = genes["sd"].to_numpy()
    shifts = (mean - genes["mean"].to_numpy()) / training_sd
    shift = np.median(shifts)
    distance = np.median(np.abs(shifts))
    sd_ratio = np.median(sd / training_sd)
    n_samples = np.median((~np.isnan(values)).sum(axis=0))

    differences = []
    if abs(shift) > _SHIFT_LIMIT.given(n_samples, len(genes)):
        side = "above" if shift > 0 else "below"
        differences.append(f"lies {abs(shift):.1f} sd {side} its training mean")
    elif distance > _DISTANCE_LIMIT.given(n_samples, len(genes)):
        differences.append(f"lies {distance:.1f} sd from its training mean")
    has_spread = n_samples >= _FEWEST_FOR_SPREAD and sd_ratio > 0
    if has_spread and abs(np.log(sd_ratio)) > _SPREAD_LIMIT.given(n_samples, len(genes)):
        differences.append(f"has {sd_ratio:.2f} times its training sd")
    return f"a typical gene {' and '.join(differences)}" if differences else None


def _telling_genes(profile: pd.DataFrame, rna: Expression) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the profile of the genes to compare, and some new samples × those genes.

    The genes that lie farthest from zero tell most: they are well measured, and another base of logs moves them most.
    """
    distance_from_zero = (profile["mean"].abs() / profile["sd"]).to_numpy()
    ranked = profile.iloc[np.argsort(-distance_from_zero, kind="stable")]
    columns = match_genes(ranked, rna)
    chosen = np.flatnonzero(columns >= 0)[:_MOST_COMPARED_GENES]

    step = math.ceil(len(rna.samples) / _MOST_COMPARED_SAMPLES)
    values = rna.values[::step][:, columns[chosen]]
    if not isinstance(values, np.ndarray):
        values = values.toarray()
    is_measured = ~np.isnan(values).all(axis=0)
    return ranked.iloc[chosen[is_measured]], values[:, is_measured]
