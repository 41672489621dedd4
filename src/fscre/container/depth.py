"""What counts leave behind in normalised values: each sample's depth, and the even steps between small counts."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.matrices import Matrix, as_dense, row_blocks
from fscre.container.transforms import row_totals
from fscre.container.value_kinds import COUNTS, LARGEST_LOG, LINEAR, SCORES
from fscre.ids.antibodies import is_isotype_control

_LOGS_OF_BASES = (1.0, float(np.log(2)), float(np.log(10)))
_TOTAL_COLUMNS = ("total_counts", "n_counts", "nCount_RNA", "nUMI")
_LINES_LOOKED_AT, _TOLERANCE = 40, 0.02
# The smallest few distinct values are judged, since rounding blurs large counts.
_FEWEST_STEPS, _MOST_STEPS, _LARGEST_STEP = 4, 8, 30
_MULTIPLES_JUDGED = 30  # the first few of any rounded logs are multiples too
_LARGEST_PANEL = 1000  # counts of more proteins than this are a mass spectrometer's
_DEEPEST_CELL, _CELLS_LOOKED_AT = 1e5, 1000


class Depth(NamedTuple):
    logs: np.ndarray | None = None
    source: str = ""  # in words that follow "from"


def depth_of(values: Matrix, scale: str, obs: pd.DataFrame) -> Depth:
    """The log of each sample's total counts, by the most exact way that the RNA's values still allow."""
    if scale == COUNTS:
        return Depth(_log(row_totals(values)), "the RNA's total counts")
    seen = as_dense(values[:: max(1, values.shape[0] // _LINES_LOOKED_AT)])
    if not (seen < 0).any():
        for log_of_base in (None,) if scale == LINEAR else (*_LOGS_OF_BASES, None):
            if np.mean([_are_multiples(row) for row in _unlogged(seen, log_of_base)]) > 0.5:
                if (recovered := _recovered_totals(values, log_of_base)) is None:
                    break
                source = "the RNA's total counts, recovered by taking each sample's smallest value for one count"
                return Depth(_log(recovered), source)
    for column in (it for it in _TOTAL_COLUMNS if it in obs and pd.api.types.is_numeric_dtype(obs[it])):
        if ((totals := obs[column].to_numpy(dtype=float, na_value=np.nan)) > 0).all():
            return Depth(np.log(totals), f"the samples' annotation {column!r}")
    # Scaling genes moves their zeros, which stay each gene's least value.
    if len(seen) >= _MOST_STEPS and (seen == np.fmin.reduce(seen, axis=0)).mean() > 0.5:
        return Depth(_log(_detected_genes(values)), "the number of genes detected, since the counts are gone")
    return Depth()


def are_antibody_counts(values: np.ndarray, normalization: dict[str, Any]) -> bool:
    """Whether the proteins are counts, or were before a log, a CLR in either direction or scaling to a total."""
    if values.shape[1] > _LARGEST_PANEL or normalization["scale"] == SCORES:
        return False
    if "input_scale" in normalization and normalization["input_scale"] in (COUNTS, LINEAR):
        return bool(normalization["input_scale"] == COUNTS)
    if normalization["scale"] in (COUNTS, LINEAR):
        return bool(normalization["scale"] == COUNTS)
    for lines in (values.T, values):
        seen = lines[:: max(1, len(lines) // _LINES_LOOKED_AT)]
        for log_of_base in _LOGS_OF_BASES:
            if np.mean([_are_evenly_spaced(line) for line in _unlogged(seen, log_of_base)]) > 0.5:
                return True
    return False


def are_antibodies_of_cells(values: np.ndarray, names: pd.Index, log_depth: np.ndarray | None) -> bool:
    """For counts that cannot be told by their steps, as after scaling, arcsinh or dsb. Their background is still there.

    The RNA must be as shallow as a cell's, and the panel have an isotype control or the ties that counts leave.
    """
    if log_depth is None or np.median(log_depth) > np.log(_DEEPEST_CELL) or len(names) > _LARGEST_PANEL:
        return False
    if any(map(is_isotype_control, names)):
        return True
    seen = pd.DataFrame(values[:: max(1, len(values) // _CELLS_LOOKED_AT)])
    return bool(
        np.median([it.dropna().duplicated(keep=False).sum() / max(it.count(), 1) for _, it in seen.items()]) > 0.5
    )


def _log(totals: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(totals, 1))


def _unlogged(values: np.ndarray, log_of_base: float | None) -> np.ndarray:
    return values if log_of_base is None else np.expm1(np.minimum(values, LARGEST_LOG) * log_of_base)


def _are_whole(numbers: np.ndarray) -> np.ndarray:
    return (np.abs(numbers - np.rint(numbers)) < _TOLERANCE).all(axis=-1)


def _are_multiples(row: np.ndarray) -> bool:
    """Whether the small values are whole multiples of the smallest."""
    steps = np.unique(row[row > 0])[:_MULTIPLES_JUDGED]
    return len(steps) > 1 and steps[1] > 1.5 * steps[0] and bool(_are_whole(steps / steps[0]))


def _are_evenly_spaced(line: np.ndarray) -> bool:
    steps = np.unique(line[np.isfinite(line)])[:_MOST_STEPS]
    if len(steps) < _FEWEST_STEPS:
        return False
    # In a small panel, the two closest counts of a cell may be several apart.
    units = np.diff(steps).min() / np.arange(1, _LARGEST_STEP + 1)
    return bool(_are_whole((steps - steps[0]) / units[:, None]).any())


def _recovered_totals(values: Matrix, log_of_base: float | None) -> np.ndarray | None:
    """`None` where the unit is only that of rounding, as in a table of TPM."""
    totals, units = np.zeros(values.shape[0]), np.full(values.shape[0], np.inf)
    for block in row_blocks(values.shape[0], values.size):
        part = sparse.csr_matrix(values[block], dtype=np.float64, copy=True)
        part.data = np.nan_to_num(_unlogged(part.data, log_of_base)).clip(0)
        part.eliminate_zeros()
        filled = np.flatnonzero(np.diff(part.indptr))
        totals[block] = np.asarray(part.sum(axis=1)).ravel()
        units[block.start + filled] = np.minimum.reduceat(part.data, part.indptr[filled])
    known = units[np.isfinite(units)]
    if np.isclose(known, np.median(known)).mean() > 0.5:  # never scaled
        return totals if abs(np.median(known) - 1) < _TOLERANCE else None
    # Only a part of the common total is left if genes were dropped since, so the unit alone tells depths apart.
    return np.median(totals) / units


def _detected_genes(values: Matrix) -> np.ndarray:
    least = np.fmin.reduce(values, axis=0) if isinstance(values, np.ndarray) else 0
    blocks = row_blocks(values.shape[0], values.size)
    return np.concatenate([np.asarray((values[block] > least).sum(axis=1)).ravel() for block in blocks])
