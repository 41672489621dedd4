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
from fscre.container.value_kinds import CENTERED, COUNTS, LINEAR, ROLE_WORDS, SCALE_WORDS, UNLOGGED_RATIOS
from fscre.core.errors import InputError
from fscre.core.notes import InputRecord

# A transform is JSON: {"method": one of these, ...its parameters}. Saved models hold these names.
Transform: TypeAlias = dict[str, Any]
NONE = "none"
LIBRARY_SIZE = "library_size"
CLR = "clr"
LOG1P = "log1p"
LOG2_PLUS_ONE = "log2_plus_one"
LOG2 = "log2"

# In `.uns`: the mark of each matrix, which is its transform together with some spot checks of the values.
TRANSFORMS_KEY = "fscre_normalization"
_SPOT_CHECKS = "witnesses"
# Enough are stored that a few outlast taking a small subset.
_N_CHECKS = 500
_FEWEST_CHECKS = 3
_MOST_CHECKED_ROWS = 200
# A spot check holds in spite of rounding, as when the values have been through a text file.
_CHECK_TOLERANCE = 2e-3
_SAMPLES_LOOKED_AT = 50
# A total within this share of the target is the target.
SUM_TOLERANCE = 0.02

# Cells are scaled to 10,000 counts and bulk libraries to a million, the custom for each.
_CELL_SUM = 1e4
_BULK_SUM = 1e6
_SMALLEST_BULK_LIBRARY = 2e5


def rna_transform(method: str, values: Matrix, target_sum: float | None = None) -> Transform:
    """Return the transform of RNA that the option "log2" or "counts" stands for."""
    if method == "log2":
        return {"method": LOG2_PLUS_ONE}
    if target_sum is None:
        is_bulk = np.median(row_totals(values)) >= _SMALLEST_BULK_LIBRARY
        target_sum = _BULK_SUM if is_bulk else _CELL_SUM
    return {"method": LIBRARY_SIZE, "target_sum": float(target_sum), "n_genes": int(values.shape[1])}


def describe_transform(transform: Transform) -> str:
    """Return words that follow "The values were"."""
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
    """Return the normalised values, in memory of their own. `panel` marks the columns that are proteins, if not all."""
    if any((block < 0).any() for block in stored_blocks(values)):
        raise InputError(
            f"Some {ROLE_WORDS[role]} values are negative, so they are neither counts nor unlogged and cannot be "
            f"{describe_transform(transform)}. Pass --normalize-{role} none ({role}='none' in fscre.pp.normalize)."
        )

    method = transform["method"]
    if method == LIBRARY_SIZE:
        summed = values if role == "rna" else _shared_antibodies(as_dense(values), panel)
        totals = row_totals(summed)
        factors = transform["target_sum"] / np.where(totals > 0, totals, 1)
        return _scaled_log1p(values, factors, log_of_base=1)
    if method == LOG2_PLUS_ONE:
        return _scaled_log1p(values, np.ones(values.shape[0]), log_of_base=np.log(2))

    dense = as_dense(values)
    if method == LOG2:
        return np.log2(np.where(dense > 0, dense, np.nan))
    logs = np.log1p(dense)
    if method == CLR:
        panel_logs = logs if panel is None or panel.all() else logs[:, panel]
        n_known = np.maximum(np.isfinite(panel_logs).sum(axis=1), 1)
        logs -= (np.nansum(panel_logs, axis=1) / n_known)[:, None]
    return logs


def proteins_like(
    values: np.ndarray, seen: Transform, wanted: Transform, record: InputRecord
) -> tuple[np.ndarray, Transform]:
    """Put a second cohort's proteins on the scale of a model's. Return them, and what has then been done to them.

    `seen` and `wanted` are from the `normalization` of the second cohort and of the model's.
    """
    if seen["method"] != NONE:
        is_other_method = wanted["method"] not in (NONE, seen["method"])
        if is_other_method and seen.get("input_scale") == wanted.get("input_scale"):
            record.warn(
                f"The model's proteins were {describe_transform(wanted)}, but these were {describe_transform(seen)}. "
                "Give the values from before normalising, and the model's normalisation is repeated."
            )
        return values, seen

    scale = seen["scale"]
    # Ratios are logged only where the model's clearly were, since a model may have been fitted to them as they are.
    are_ratios_to_log = scale == UNLOGGED_RATIOS and (wanted.get("input_scale") == scale or wanted["scale"] == CENTERED)
    is_unlogged = scale in (COUNTS, LINEAR) or are_ratios_to_log
    if not is_unlogged or wanted["scale"] in (COUNTS, LINEAR):
        return values, seen
    if wanted["method"] != NONE and wanted.get("input_scale") == scale:
        transform = wanted
        why = "as the model's were"
    else:
        transform = {"method": LOG1P if scale == COUNTS else LOG2, "input_scale": scale}
        why = "since the model's were on a log scale"
    record.warn(f"The new protein values ({SCALE_WORDS[scale]}) were {describe_transform(transform)}, {why}.")
    return as_dense(apply_transform(values, transform, "protein")), transform | {"scale": wanted["scale"]}


def _shared_antibodies(values: np.ndarray, panel: np.ndarray | None) -> np.ndarray:
    """Keep the antibodies that every stained sample has, so that joined panels have totals of the same ones."""
    if panel is not None:
        values = values[:, panel]
    is_missing = np.isnan(values)
    is_stained = ~is_missing.all(axis=1)
    is_shared = ~is_missing[is_stained].any(axis=0)
    return values[:, is_shared] if is_shared.any() else values


def row_totals(values: Matrix) -> np.ndarray:
    """Sum each row in double precision, without the missing values."""
    totals = np.zeros(values.shape[0])
    for block in row_blocks(values.shape[0], values.size):
        part = values[block].astype(np.float64)
        np.nan_to_num(part if isinstance(part, np.ndarray) else part.data, copy=False)
        totals[block] = np.asarray(part.sum(axis=1)).ravel()
    return totals


def recorded_transform(modality: Modality, scale: str) -> Transform | None:
    """Return what fscre did to these values, unless they have since been changed or replaced by counts."""
    mark = _mark(modality)
    if mark is None or mark["method"] == NONE:
        return mark
    if scale == COUNTS or not _describes(mark, modality):
        return None
    return {name: value for name, value in mark.items() if name != _SPOT_CHECKS}


def was_transformed(modality: Modality) -> bool:
    """Say whether fscre ever normalised what stands here, whatever has become of it."""
    mark = _mark(modality)
    return mark is not None and mark["method"] != NONE


def record_transform(modality: Modality, transform: Transform) -> None:
    """Leave the transform's mark in `.uns`. The transformed values must be in place already."""
    mark = dict(transform)
    if transform["method"] != NONE:
        mark[_SPOT_CHECKS] = _spot_checks(modality)
    marks = _marks(modality)
    marks[f"{modality.role}:{modality.slot}"] = mark
    modality.holder.uns[TRANSFORMS_KEY] = json.dumps(marks)


def _spot_checks(modality: Modality) -> list[tuple[str, str, float]]:
    """Return some scattered values with their sample and feature. Unlike a checksum, they outlast taking a subset."""
    samples, features = modality.samples, modality.var.index
    rows = np.unique(np.linspace(0, len(samples) - 1, _MOST_CHECKED_ROWS).astype(np.int64))
    stored = sparse.coo_matrix(modality.values(rows))
    usable = np.flatnonzero(np.isfinite(stored.data) & (stored.data != 0))
    chosen = np.random.default_rng(0).choice(usable, min(_N_CHECKS, len(usable)), replace=False)

    rounded = [float(f"{value:.6g}") for value in stored.data[chosen]]
    return list(zip(samples[rows[stored.row[chosen]]], features[stored.col[chosen]], rounded, strict=True))


def _describes(mark: Transform, modality: Modality) -> bool:
    """Say whether most spot checks are unchanged or, where too few are left, the values could be the transform's."""
    is_unchanged = _repeated_spot_checks(mark, modality)
    if len(is_unchanged) >= _FEWEST_CHECKS:
        if is_unchanged.mean() > 0.5:
            return True
        # Only the totals of all genes can still vouch for values whose names have moved.
        if mark["method"] != LIBRARY_SIZE or len(modality.var) != mark["n_genes"]:
            return False

    n_samples = len(modality.samples)
    rows = np.arange(0, n_samples, max(n_samples // _SAMPLES_LOOKED_AT, 1))
    seen = as_dense(modality.values(rows))
    if (seen < 0).any():
        return mark["method"] in (CLR, LOG2)
    if mark["method"] != LIBRARY_SIZE:
        return True
    share = library_share(seen, mark)
    may_be_subset = share < 1 and seen.shape[1] < mark["n_genes"]
    return abs(share - 1) < SUM_TOLERANCE or may_be_subset


def _repeated_spot_checks(mark: Transform, modality: Modality) -> np.ndarray:
    """For each spot check whose sample and feature are still there, say whether its value is unchanged."""
    checks = mark.get(_SPOT_CHECKS) or []
    rows = _positions(modality.samples, [sample for sample, _, _ in checks])
    columns = _positions(modality.var.index, [feature for _, feature, _ in checks])
    expected = np.array([value for _, _, value in checks])
    is_left = (rows >= 0) & (columns >= 0)
    if not is_left.any():
        return np.zeros(0, bool)

    rows, row_of_check = np.unique(rows[is_left], return_inverse=True)
    columns, column_of_check = np.unique(columns[is_left], return_inverse=True)
    found = as_dense(modality.values(rows, columns))[row_of_check, column_of_check]
    return np.isclose(found, expected[is_left], rtol=_CHECK_TOLERANCE)


def library_share(logged: np.ndarray, transform: Transform) -> float:
    """Return a typical sample's total once the log is undone, as a share of the total that `transform` gives it."""
    unlogged = np.expm1(np.minimum(logged, 100))  # capped, so that nothing overflows
    return float(np.median(np.nansum(unlogged, axis=1)) / transform["target_sum"])


def _positions(names: pd.Index, wanted: list[str]) -> np.ndarray:
    """Return the position of each wanted name, or −1 where it is gone or repeated."""
    positions = pd.Series(np.arange(len(names)), index=names)[~names.duplicated(keep=False)]
    return positions.reindex(wanted, fill_value=-1).to_numpy()


def _mark(modality: Modality) -> Transform | None:
    mark = _marks(modality).get(f"{modality.role}:{modality.slot}")
    if modality.is_raw and mark is not None and mark["method"] == NONE:
        return None  # that `.X` was declared ready says nothing of `.raw`
    return mark


def _marks(modality: Modality) -> dict[str, Transform]:
    return json.loads(str(modality.holder.uns.get(TRANSFORMS_KEY, "{}")))


def _scaled_log1p(values: Matrix, factors: np.ndarray, log_of_base: float) -> Matrix:
    """Return log(1 + factor × value) with a factor for each row. A sparse matrix stays sparse."""
    if isinstance(values, np.ndarray):
        result = np.empty_like(values)
        for block in row_blocks(len(values), values.size):
            result[block] = np.log1p(values[block] * factors[block, None]) / log_of_base
        return result

    data = np.empty_like(values.data)
    indptr = values.indptr
    for block in row_blocks(values.shape[0], values.nnz):
        stored = slice(indptr[block.start], indptr[block.stop])
        per_value = np.repeat(factors[block], np.diff(indptr[block.start : block.stop + 1]))
        data[stored] = np.log1p(values.data[stored] * per_value) / log_of_base
    return sparse.csr_matrix((data, values.indices.copy(), indptr.copy()), shape=values.shape)
