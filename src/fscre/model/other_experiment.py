"""Whether new cells as a whole come from another experiment, and which of them are of an unseen kind all the same.

Another platform raises every cell's novelty, so the limit that training set would mark them all. There, what the new
cells share is taken off each gene, and the limit moves with their typical score.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.ids.platform_genes import are_ribosomal, follow_platform
from fscre.model.cell_map import averaged_quantiles, extreme_scores

_FEWEST_CELLS = 24  # fewer cannot show what is typical of them

# The proportions among ribosomal genes are much the same in all types of cell, and differ between platforms.
_MARKING_GENES = 80
_FEWEST_MARKING_GENES = 20
_MEDIAN_PER_SD = 0.674  # of the size of a normal error
# In log expression. Cells of one experiment stay under the first, but a lineage by itself can come near the second.
_SLIGHT_MISMATCH = 0.12
_CLEAR_MISMATCH = 0.25
_FAR_BEYOND = 2.0  # times the training limit; a slight change of platform does not put a typical cell there

_LOW_SHARE = 0.25
_HIGH_SHARE = 0.99
_HIGH_FLOOR = 0.3  # added to a gene's high level, so that a few counts of a silent gene are not extreme
_TYPICAL_TO_LIMIT = 1.8
_N_NAMED = 5  # genes


class Shifted(NamedTuple):
    """The scores of cells beyond the shift that they share, and the symbols of the genes that rose most."""

    scores: np.ndarray
    raised_genes: list[str]


def usual_levels(cells: sparse.csr_matrix, neighbours: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of a profile that say between which levels each gene's neighbourhoods lie in training."""
    low, high = averaged_quantiles(cells, neighbours, [_LOW_SHARE, _HIGH_SHARE])
    return {"low_level": low, "high_level": high}


def is_other_experiment(cells: sparse.csr_matrix, profile: pd.DataFrame, scores: np.ndarray) -> bool:
    """Judge new cells × the genes of the training `profile`, whose `scores` are over the training limit."""
    if cells.shape[0] < _FEWEST_CELLS:
        return False
    may_be_one_lineage = np.median(scores) > _FAR_BEYOND
    return _mismatch(cells, profile) > (_CLEAR_MISMATCH if may_be_one_lineage else _SLIGHT_MISMATCH)


def _mismatch(cells: sparse.csr_matrix, profile: pd.DataFrame) -> float:
    """Return how far a typical ribosomal gene lies off the line through their new and training means, beyond noise.

    Where there are too few of those, the genes that most cells detect will do.
    """
    genes = np.argsort(-profile["detected"].to_numpy(), kind="stable")
    ribosomal = genes[are_ribosomal(pd.Index(profile["symbol"]))[genes]]
    if len(ribosomal) >= _FEWEST_MARKING_GENES:
        genes = ribosomal[:_MARKING_GENES]
    else:
        genes = genes[: min(_MARKING_GENES, len(genes) // 10)]
    if len(genes) < _FEWEST_MARKING_GENES:
        return 0.0

    values = cells[:, genes].toarray()
    mean = values.mean(axis=0)
    design = np.column_stack([np.ones(len(genes)), profile["plain_mean"].to_numpy()[genes]])
    residuals = mean - design @ np.linalg.lstsq(design, mean, rcond=None)[0]
    distance = np.median(np.abs(residuals - np.median(residuals)))
    noise = _MEDIAN_PER_SD * np.median(values.std(axis=0)) / np.sqrt(len(values))
    return float(np.sqrt(max(distance**2 - noise**2, 0)))


def beyond_shift(cells: sparse.csr_matrix, neighbours: np.ndarray, profile: pd.DataFrame) -> Shifted:
    """Score each cell by the genes that rise furthest above their highest training level, once the shift is off."""
    if "high_level" in profile:
        low = profile["low_level"].to_numpy()
        high = profile["high_level"].to_numpy()
    else:  # earlier models kept only the mean and the sd
        low = profile["plain_mean"].to_numpy()
        high = low + 2 * profile["plain_sd"].to_numpy()

    (new_low,) = averaged_quantiles(cells, neighbours, [_LOW_SHARE])
    shift = (new_low - low).clip(min=0)
    symbols = pd.Index(profile["symbol"])
    weight = np.where(follow_platform(symbols), 0, 1 / (high.clip(min=0) + _HIGH_FLOOR))

    scores = extreme_scores(cells, neighbours, lambda values, genes: (values - shift[genes]) * weight[genes])
    limit = max(_TYPICAL_TO_LIMIT * np.median(scores), 1)  # under 1, a cell is within the training levels
    most_raised = np.argsort(-shift * weight, kind="stable")[:_N_NAMED]
    return Shifted(scores / limit, [str(symbol) for symbol in symbols[most_raised]])
