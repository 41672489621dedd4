"""Normalising transforms: their arithmetic, and the mark they leave on the data.

Every transform works within one sample, so that no held-out sample can influence a training sample.
"""

from __future__ import annotations

import json
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.matrices import Matrix, as_dense, row_blocks, stored_blocks
from fscre.container.modalities import Modality
from fscre.container.value_kinds import COUNTS, ROLE_WORDS
from fscre.core.errors import InputError

TRANSFORMS_KEY = "fscre_normalization"
SUM_TOLERANCE = 0.02
_SPOT_CHECKS = "witnesses"  # as stored in a mark, beside the transform
_N_CHECKS, _FEWEST_CHECKS, _MOST_CHECKED_ROWS = 500, 3, 200

# A transform is JSON: {"method": one of these, ...its parameters}. Saved models hold these names.
Transform: TypeAlias = dict[str, Any]
NONE, LIBRARY_SIZE, CLR, LOG1P, LOG2_PLUS_ONE, LOG2 = "none", "library_size", "clr", "log1p", "log2_plus_one", "log2"


def describe_transform(transform: Transform) -> str:
    if transform["method"] == LIBRARY_SIZE:
        return f"scaled to {transform['target_sum']:,.0f} counts per sample, then log(1 + x)"
    return {
        NONE: "left as they are",
        CLR: "turned into centred log ratios (CLR) within each sample",
        LOG1P: "turned into log(1 + x)",
        LOG2_PLUS_ONE: "turned into log2(1 + x)",
        LOG2: "turned into log2(x), with zeros as missing",
    }[transform["method"]]


def apply_transform(values: Matrix, transform: Transform, role: str, panel: np.ndarray | None = None) -> Matrix:
    """The normalised values, in memory of their own. `panel` marks the columns that are proteins, if not all."""
    if any((block < 0).any() for block in stored_blocks(values)):
        raise InputError(
            f"Some {ROLE_WORDS[role]} values are negative, so they are neither counts nor unlogged and cannot be "
            f"{describe_transform(transform)}. Pass --normalize-{role} none ({role}='none' in fscre.pp.normalize)."
        )
    if transform["method"] == LIBRARY_SIZE:
        totals = row_totals(values if role == "rna" else _shared_antibodies(as_dense(values), panel))
        return _scaled_log1p(values, transform["target_sum"] / np.where(totals > 0, totals, 1), 1)
    if transform["method"] == LOG2_PLUS_ONE:
        return _scaled_log1p(values, np.ones(values.shape[0]), np.log(2))
    dense = as_dense(values)
    if transform["method"] == LOG2:
        return np.log2(np.where(dense > 0, dense, np.nan))
    logs = np.log1p(dense)
    if transform["method"] == CLR:
        among = logs if panel is None or panel.all() else logs[:, panel]
        logs -= (np.nansum(among, axis=1) / np.maximum(np.isfinite(among).sum(axis=1), 1))[:, None]
    return logs


def _shared_antibodies(values: np.ndarray, panel: np.ndarray | None) -> np.ndarray:
    """Those that every stained sample has, so that joined panels have totals of the same antibodies."""
    values = values if panel is None else values[:, panel]
    is_shared = ~np.isnan(values[~np.isnan(values).all(axis=1)]).any(axis=0)
    return values[:, is_shared] if is_shared.any() else values


def row_totals(values: Matrix) -> np.ndarray:
    """Sums in double precision, without the missing values."""
    totals = np.zeros(values.shape[0])
    for block in row_blocks(values.shape[0], values.size):
        part = values[block].astype(np.float64)
        np.nan_to_num(part if isinstance(part, np.ndarray) else part.data, copy=False)
        totals[block] = np.asarray(part.sum(axis=1)).ravel()
    return totals


def recorded_transform(modality: Modality, scale: str) -> Transform | None:
    """What fscre did to these values, unless they have been changed, or counts put back in their place, since."""
    mark = _mark(modality)
    if mark is None or mark["method"] == NONE:
        return mark
    if scale == COUNTS or not _describes(mark, modality):
        return None
    return {name: value for name, value in mark.items() if name != _SPOT_CHECKS}


def was_transformed(modality: Modality) -> bool:
    """Whether fscre ever normalised what stands here, whatever has become of it."""
    return (_mark(modality) or {"method": NONE})["method"] != NONE


def record_transform(modality: Modality, transform: Transform) -> None:
    """Call it once the transformed values are in place."""
    mark = transform if transform["method"] == NONE else transform | {_SPOT_CHECKS: _spot_checks(modality)}
    modality.holder.uns[TRANSFORMS_KEY] = json.dumps(_marks(modality) | {f"{modality.role}:{modality.slot}": mark})


def _spot_checks(modality: Modality) -> list[tuple[str, str, float]]:
    """Some scattered values with their sample and feature. Unlike a checksum, they outlast taking a subset."""
    samples, features = modality.samples, modality.var.index
    rows = np.unique(np.linspace(0, len(samples) - 1, _MOST_CHECKED_ROWS).astype(np.int64))
    found = sparse.coo_matrix(modality.values(rows))
    usable = np.flatnonzero(np.isfinite(found.data) & (found.data != 0))
    chosen = np.random.default_rng(0).choice(usable, min(_N_CHECKS, len(usable)), replace=False)
    return [(samples[rows[found.row[it]]], features[found.col[it]], float(f"{found.data[it]:.6g}")) for it in chosen]


def _describes(mark: Transform, modality: Modality) -> bool:
    """Whether most spot checks are unchanged or, where too few are left, the values could be the transform's."""
    samples, features, values = zip(*mark[_SPOT_CHECKS], strict=True) if mark.get(_SPOT_CHECKS) else ((), (), ())
    rows, columns = _positions(modality.samples, samples), _positions(modality.var.index, features)
    left = (rows >= 0) & (columns >= 0)
    if left.sum() >= _FEWEST_CHECKS:
        (rows, row_of), (columns, column_of) = (np.unique(it[left], return_inverse=True) for it in (rows, columns))
        now = as_dense(modality.values(rows, columns))[row_of, column_of]
        if np.isclose(now, np.array(values)[left], rtol=2e-3).mean() > 0.5:
            return True
        if mark["method"] != LIBRARY_SIZE or len(modality.var) != mark["n_genes"]:
            return False
    n_samples = len(modality.samples)
    seen = as_dense(modality.values(np.arange(0, n_samples, max(n_samples // 50, 1))))
    if mark["method"] == LIBRARY_SIZE and not (seen < 0).any():
        share = library_share(seen, mark)
        return abs(share - 1) < SUM_TOLERANCE or (share < 1 and seen.shape[1] < mark["n_genes"])
    return mark["method"] in (CLR, LOG2) or not (seen < 0).any()


def library_share(logged: np.ndarray, transform: Transform) -> float:
    """A typical sample's total once the log is undone, as a share of the total that `transform` gives it."""
    return float(np.median(np.nansum(np.expm1(np.minimum(logged, 100)), axis=1)) / transform["target_sum"])


def _positions(names: pd.Index, wanted: tuple[str, ...]) -> np.ndarray:
    """−1 for a name that is gone or repeated."""
    positions = pd.Series(np.arange(len(names)), index=names)[~names.duplicated(keep=False)]
    return positions.reindex(list(wanted), fill_value=-1).to_numpy()


def _mark(modality: Modality) -> Transform | None:
    return _marks(modality).get(f"{modality.role}:{modality.slot}")


def _marks(modality: Modality) -> dict[str, Transform]:
    return json.loads(str(modality.holder.uns.get(TRANSFORMS_KEY, "{}")))


def _scaled_log1p(values: Matrix, factors: np.ndarray, log_of_base: float) -> Matrix:
    if isinstance(values, np.ndarray):
        result = np.empty_like(values)
        for block in row_blocks(len(values), values.size):
            result[block] = np.log1p(values[block] * factors[block, None]) / log_of_base
        return result
    data, indptr = np.empty_like(values.data), values.indptr
    for block in row_blocks(values.shape[0], values.nnz):
        stored = slice(indptr[block.start], indptr[block.stop])
        per_value = np.repeat(factors[block], np.diff(indptr[block.start : block.stop + 1]))
        data[stored] = np.log1p(values.data[stored] * per_value) / log_of_base
    return sparse.csr_matrix((data, values.indices.copy(), indptr.copy()), shape=values.shape)
