"""Each sample's sequencing depth, and the traces of it that normalised or logged RNA still holds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.matrices import Matrix, row_blocks, some_dense_rows
from fscre.container.transforms import row_totals
from fscre.container.value_kinds import COUNTS, LARGEST_LOG, LINEAR, LOG
from fscre.core.memo import remembered

# The logarithms that counts may have been put through, each with the natural log of its base.
LOGS_OF_BASES = {"log": 1.0, "log2": float(np.log(2)), "log10": float(np.log(10))}
# How far from a whole number a count may be after its log was rounded and undone.
_TOLERANCE = 0.02
# What scanpy and Seurat call a cell's total counts.
_TOTAL_COLUMNS = ("total_counts", "n_counts", "nCount_RNA", "nUMI")

_SAMPLES_FOR_UNIT = 40
# The first few of any rounded logs are multiples of the smallest too, so this many are judged.
_MULTIPLES_JUDGED = 30
# With fewer samples, many values are their gene's least by chance.
_FEWEST_FOR_DETECTION = 8

_SAMPLES_FOR_LOG = 50
# Rounding a log blurs large counts, so those up to this size are judged, and at least the smallest twenty.
_SMALL_COUNT = 300
_FEWEST_COUNTS = 20
_LARGEST_COUNT = 1e6
_FEWEST_DISTINCT_COUNTS = 5
# Libraries whose sizes differ by less than this factor are as good as equal.
_UNEQUAL_DEPTH = 1.2
# Normalised values differ somewhat too, by their tissues' composition, so unlogged ones must differ by this factor.
_UNEQUAL_UNLOGGED_DEPTH = 2
# Spectral counts are shallow, so their depths must differ more, and by this many times the variance that chance gives.
_UNEQUAL_SPECTRAL_DEPTH = 1.5
_BEYOND_CHANCE = 4

# As in Cell Ranger's first step, a droplet is empty if it has under a tenth of a cell's counts.
_EMPTY_SHARE_OF_CELL = 0.1
# Cell Ranger never calls a cell with fewer counts than this on their profile, and no bulk library is so small.
_LARGEST_EMPTY_DROPLET = 500
_FEWEST_BARCODES = 20  # fewer samples are no matrix of droplets


class Depth(NamedTuple):
    """The log of each sample's total counts, if known, and its source in words that follow "from"."""

    logs: np.ndarray | None = None
    source: str = ""


def depth_of(values: Matrix, scale: str, obs: pd.DataFrame) -> Depth:
    """Find each sample's depth, by the most exact way that the RNA's values still allow."""
    if scale == COUNTS:
        return Depth(_log(row_totals(values)), "the RNA's total counts")

    seen = some_dense_rows(values, _SAMPLES_FOR_UNIT)
    recovered = _recovered_totals(values, seen, scale)
    if recovered is not None:
        source = "the RNA's total counts, recovered by taking each sample's smallest value for one count"
        return Depth(_log(recovered), source)

    for column in _TOTAL_COLUMNS:
        if column in obs and pd.api.types.is_numeric_dtype(obs[column]):
            totals = obs[column].to_numpy(dtype=float, na_value=np.nan)
            if (totals > 0).all():
                return Depth(np.log(totals), f"the samples' annotation {column!r}")

    # Scaling genes moves their zeros, which stay each gene's least value.
    if len(seen) >= _FEWEST_FOR_DETECTION:
        is_least = seen == np.fmin.reduce(seen, axis=0)
        if is_least.mean() > 0.5:
            return Depth(_log(_detected_genes(values)), "the number of genes detected, since the counts are gone")
    return Depth()


def log_of_counts(values: Matrix, scale: str) -> str | None:
    """Return the name of the logarithm that made these values of 1 + counts, if one did.

    UCSC Xena serves counts that way, so each sample's depth is still in its values.
    """
    if scale != LOG:
        return None
    seen = some_dense_rows(values, _SAMPLES_FOR_LOG)
    logs = np.sort(seen[seen > 0])
    if (seen < 0).any() or len(logs) < _FEWEST_COUNTS or logs[-1] > LARGEST_LOG:
        return None

    for name, base in (("log2", 2.0), ("log", np.e), ("log10", 10.0)):
        counts = base**logs - 1
        counts = counts[counts <= max(_SMALL_COUNT, counts[_FEWEST_COUNTS - 1])]
        is_count = is_whole(counts) & (counts > 0.5) & (counts < _LARGEST_COUNT)
        n_distinct = len(np.unique(np.rint(counts[is_count])))
        if is_count.mean() > 0.5 and n_distinct >= _FEWEST_DISTINCT_COUNTS:
            return name
    return None


def as_counts(values: Matrix, log: str) -> Matrix:
    """Undo the logarithm that `log_of_counts` named."""
    natural_logs = values * LOGS_OF_BASES[log]
    if isinstance(natural_logs, np.ndarray):
        return np.expm1(natural_logs)
    return natural_logs.expm1()


def depth_advice(values: Matrix, scale: str, role: str) -> str | None:
    """Return the warning for RNA whose depth was never evened out, though it does not look like raw counts."""
    if role == "rna" and scale == LINEAR:
        return _unlogged_depth_advice(values)
    log = log_of_counts(values, scale) if role == "rna" else None
    if log is None:
        return None
    depths = row_totals(as_counts(some_dense_rows(values, _SAMPLES_FOR_LOG), log))
    if depths.max() < _UNEQUAL_DEPTH * depths.min():
        return None
    return (
        f"The RNA values are logged counts, {log}(1 + count), of unequal depth: library sizes run from "
        f"{depths.min():,.0f} to {depths.max():,.0f}. To undo the log and scale by library size, pass --normalize-rna "
        "counts (fscre.pp.normalize(data, rna='counts') in Python). To use them as they are, pass "
        "--normalize-rna none (rna='none')."
    )


def _unlogged_depth_advice(values: Matrix) -> str | None:
    """Return the warning for fractions that follow their libraries' sizes, as estimated counts do and TPM does not."""
    seen = np.nan_to_num(some_dense_rows(values, _SAMPLES_FOR_LOG))
    expressed = seen[:, (seen > 0).all(axis=0)]
    if len(seen) < 3 or expressed.shape[1] < _FEWEST_COUNTS:
        return None

    # A few abundant genes may swell a total, so the typical gene must differ as much. That is DESeq's size factor.
    logs = np.log(expressed)
    log_size_factors = np.median(logs - logs.mean(axis=0), axis=1)
    totals = row_totals(seen)
    if min(np.ptp(log_size_factors), np.ptp(np.log(totals))) < np.log(_UNEQUAL_UNLOGGED_DEPTH):
        return None
    return (
        f"The RNA values look unlogged and of unequal depth, as estimated counts are: library sizes run from "
        f"{totals.min():,.0f} to {totals.max():,.0f}. To scale by library size and take logs, pass --normalize-rna "
        "counts (fscre.pp.normalize(data, rna='counts') in Python). To only take logs, pass --normalize-rna log2 "
        "(rna='log2')."
    )


def spectral_depth_advice(counts: np.ndarray) -> str | None:
    """Return the warning for a mass spectrometer's counts whose proteins rise and fall together, if they do."""
    logs = pd.DataFrame(np.log1p(counts)).dropna(axis="columns")
    logs = logs.loc[:, logs.median() > 0]
    if min(logs.shape) < 3:
        return None
    centred = logs - logs.mean()
    depths = centred.mean(axis="columns")
    chance_variance = centred.sub(depths, axis="index").var().mean() / (logs.shape[1] - 1)
    fold = np.exp(depths.max() - depths.min())
    if fold < _UNEQUAL_SPECTRAL_DEPTH or depths.var() < _BEYOND_CHANCE * chance_variance:
        return None
    totals = row_totals(counts)
    return (
        f"The protein counts are of unequal depth: the samples' totals run from {totals.min():,.0f} to "
        f"{totals.max():,.0f}, and all proteins follow them. To scale them to one total, as is usual for spectral "
        "counts, pass --normalize-protein total (protein='total' in fscre.pp.normalize). To only take logs, pass "
        "--normalize-protein log1p (protein='log1p' in fscre.pp.normalize)."
    )


def empty_droplet_advice(log_depth: np.ndarray | None) -> str | None:
    """Return the warning for barcodes of which most hold no cell, as in Cell Ranger's raw matrix."""
    if log_depth is None or len(log_depth) < _FEWEST_BARCODES:
        return None
    depths = np.sort(np.exp(log_depth))
    # Half of all counts are in barcodes at least this deep, which is a cell however many are empty.
    cell_depth = depths[np.searchsorted(np.cumsum(depths), depths.sum() / 2)]
    limit = min(_EMPTY_SHARE_OF_CELL * cell_depth, _LARGEST_EMPTY_DROPLET)
    n_empty = int((depths < limit).sum())
    if n_empty <= len(depths) / 2:
        return None
    return (
        f"Most barcodes look like empty droplets: {n_empty:,} of {len(depths):,} have under {limit:,.0f} RNA counts, "
        f"where a cell has about {cell_depth:,.0f}. RNA then predicts every antibody, since both tell cells from empty "
        "droplets. Use the filtered matrix (Cell Ranger's filtered_feature_bc_matrix), or drop the empty ones first."
    )


def unlogged(values: np.ndarray, log_of_base: float | None) -> np.ndarray:
    """Undo log(1 + x) to some base. `None` stands for values that were never logged."""
    if log_of_base is None:
        return values
    return np.expm1(np.minimum(values, LARGEST_LOG) * log_of_base)


def is_whole(numbers: np.ndarray) -> np.ndarray:
    """Mark the numbers that are whole but for the rounding of a log."""
    return np.abs(numbers - np.rint(numbers)) < _TOLERANCE


def _log(totals: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(totals, 1))


@remembered(size=1)
def _recovered_totals(values: Matrix, seen: np.ndarray, scale: str) -> np.ndarray | None:
    """Return the total counts of samples that were scaled and perhaps logged, if the `seen` ones show their unit."""
    if (seen < 0).any():
        return None
    # A sample whose genes all have one count, as an empty droplet's do, cannot show a unit.
    seen = seen[[len(np.unique(row[row > 0])) > 1 for row in seen]]
    if not len(seen):
        return None
    logs_of_bases = [None] if scale == LINEAR else [*LOGS_OF_BASES.values(), None]
    for log_of_base in logs_of_bases:
        has_unit = [_are_multiples(row) for row in unlogged(seen, log_of_base)]
        if np.mean(has_unit) > 0.5:
            return _totals_in_units(values, log_of_base)
    return None


def _are_multiples(row: np.ndarray) -> bool:
    """Say whether the small values are whole multiples of the smallest."""
    steps = np.unique(row[row > 0])[:_MULTIPLES_JUDGED]
    if len(steps) < 2 or steps[1] <= 1.5 * steps[0]:
        return False
    return bool(is_whole(steps / steps[0]).all())


def _totals_in_units(values: Matrix, log_of_base: float | None) -> np.ndarray | None:
    """Take each sample's smallest value for one count. Return `None` where that unit is only that of rounding."""
    n_samples = values.shape[0]
    totals = np.zeros(n_samples)
    units = np.full(n_samples, np.inf)
    for block in row_blocks(n_samples, values.size):
        part = sparse.csr_matrix(values[block], dtype=np.float64, copy=True)
        part.data = np.nan_to_num(unlogged(part.data, log_of_base)).clip(0)
        part.eliminate_zeros()
        filled_rows = np.flatnonzero(np.diff(part.indptr))
        totals[block] = np.asarray(part.sum(axis=1)).ravel()
        units[block.start + filled_rows] = np.minimum.reduceat(part.data, part.indptr[filled_rows])

    known_units = units[np.isfinite(units)]
    usual_unit = np.median(known_units)
    was_never_scaled = np.isclose(known_units, usual_unit).mean() > 0.5
    if was_never_scaled:
        return totals if abs(usual_unit - 1) < _TOLERANCE else None
    # Only a part of the common total is left if genes were dropped since, so the unit alone tells depths apart.
    return np.median(totals) / units


def _detected_genes(values: Matrix) -> np.ndarray:
    least = np.fmin.reduce(values, axis=0) if isinstance(values, np.ndarray) else 0
    blocks = row_blocks(values.shape[0], values.size)
    n_detected = [(values[block] > least).sum(axis=1) for block in blocks]
    return np.concatenate([np.asarray(part).ravel() for part in n_detected])
