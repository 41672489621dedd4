"""Recognising counts of antibodies, also after normalising, and telling single cells from sums of cells."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fscre.container.depth import LOGS_OF_BASES, is_whole, unlogged
from fscre.container.matrices import some_dense_rows
from fscre.container.value_kinds import COUNTS, LINEAR, SCORES
from fscre.ids.antibodies import is_isotype_control

# Counts of more proteins than this are a mass spectrometer's.
LARGEST_PANEL = 1000
# With fewer antibodies, their total is little else than each of them.
FEWEST_SCALED = 3
# More samples than this are cells, and no sums of cells.
MOST_POOLED_SAMPLES = 2000

_LINES_LOOKED_AT = 40
# The smallest few distinct values are judged, since rounding blurs large counts.
_FEWEST_STEPS = 4
_MOST_STEPS = 8
# In a small panel, the two closest counts of a cell may be this far apart.
_LARGEST_STEP = 30

_CELLS_LOOKED_AT = 1000
# A library with more counts than this is no single cell's.
_DEEPEST_CELL = 1e5

_FEWEST_POOLED_SAMPLES = 10
# A cell's antibodies follow its depth a little too. So the more a library is like one cell's, the closer they must.
_CORRELATION_BY_LIBRARY = {1e5: 0.3, 2e4: 0.6, 5e3: 0.9}
# Logs with a smaller standard deviation are constant but for rounding.
_LEAST_SPREAD = 0.01
# A correlation must be this many standard errors above zero.
_BEYOND_CHANCE = 2.5

POOLED_ADVICE = (
    "The samples look like sums of cells, and their antibodies rise and fall together with the RNA's library size. RNA "
    "then seems to predict every antibody. Divide the antibody counts by each sample's number of cells, or give the "
    "raw counts and pass --normalize-protein total (protein='total' in fscre.pp.normalize)."
)


def are_antibody_counts(values: np.ndarray, normalization: dict[str, Any]) -> bool:
    """Say whether the proteins are counts, or were before a log, a CLR in either direction or scaling to a total."""
    if values.shape[1] > LARGEST_PANEL or normalization["scale"] == SCORES:
        return False
    for scale in (normalization.get("input_scale"), normalization["scale"]):
        if scale in (COUNTS, LINEAR):
            return bool(scale == COUNTS)

    # A transform within each antibody keeps the even steps between its counts, and one within each cell the cell's.
    for lines in (values.T, values):
        seen = some_dense_rows(lines, _LINES_LOOKED_AT)
        for log_of_base in LOGS_OF_BASES.values():
            has_even_steps = [_are_evenly_spaced(line) for line in unlogged(seen, log_of_base)]
            if np.mean(has_even_steps) > 0.5:
                return True
    return False


def are_antibodies_of_cells(values: np.ndarray, names: pd.Index, log_depth: np.ndarray | None) -> bool:
    """Recognise counts that have lost their even steps, as after scaling, arcsinh or dsb.

    Their antibody background is still there. The RNA must be as shallow as a cell's, and the panel must have an isotype
    control or the ties that counts leave.
    """
    if log_depth is None or len(names) > LARGEST_PANEL:
        return False
    if np.median(log_depth) > np.log(_DEEPEST_CELL):
        return False
    if any(map(is_isotype_control, names)):
        return True

    seen = pd.DataFrame(some_dense_rows(values, _CELLS_LOOKED_AT))
    tied_shares = [_tied_share(column.dropna()) for _, column in seen.items()]
    return bool(np.median(tied_shares) > 0.5)


def follow_library_size(log_antibodies: np.ndarray, log_depth: np.ndarray | None) -> bool:
    """Say whether the samples are sums of cells, as in pseudobulk, whose every count grows with the number of cells."""
    if log_depth is None or not _FEWEST_POOLED_SAMPLES <= len(log_depth) <= MOST_POOLED_SAMPLES:
        return False
    is_known = np.isfinite(log_antibodies)
    is_usable = is_known.any(axis=1) & (log_depth > 0)
    if is_usable.sum() < _FEWEST_POOLED_SAMPLES:
        return False

    means = np.nansum(log_antibodies, axis=0) / np.maximum(is_known.sum(axis=0), 1)
    antibody_level = np.nanmean((log_antibodies - means)[is_usable], axis=1)
    depth = log_depth[is_usable]
    if min(antibody_level.std(), depth.std()) < _LEAST_SPREAD:
        return False

    correlation = np.corrcoef(antibody_level, depth)[0, 1]
    if correlation * np.sqrt(len(depth)) <= _BEYOND_CHANCE:
        return False
    library_size = np.exp(np.median(depth))
    return any(library_size >= size and correlation >= least for size, least in _CORRELATION_BY_LIBRARY.items())


def _tied_share(column: pd.Series) -> float:
    return column.duplicated(keep=False).sum() / max(len(column), 1)


def _are_evenly_spaced(line: np.ndarray) -> bool:
    """Say whether the smallest values lie whole multiples of some unit apart."""
    steps = np.unique(line[np.isfinite(line)])[:_MOST_STEPS]
    if len(steps) < _FEWEST_STEPS:
        return False
    possible_units = np.diff(steps).min() / np.arange(1, _LARGEST_STEP + 1)
    multiples = (steps - steps[0]) / possible_units[:, None]
    return bool(is_whole(multiples).all(axis=1).any())
