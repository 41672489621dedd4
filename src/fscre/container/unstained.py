"""Joined panels, in which zeros fill in for the antibodies that some cells were never stained with.

Antibody background gives a stained antibody some counts in cells of every type. So a set of cells without a single
count was not stained, if the other cells show that it would have had many. A protein that is knocked out looks the
same, so such a set must also be named as a batch or a panel, or be single cells that lack several antibodies together.
The order of the rows and the other annotations never change a value: they can only raise a suspicion.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.container.antibody_counts import LARGEST_PANEL
from fscre.ids.sample_names import are_cell_barcodes

# Where the samples have this annotation, it alone says which were stained alike.
PANEL_COLUMN = "panel"
_BATCH = re.compile(r"batch|panel", re.IGNORECASE)
# A column with more levels than this names samples, and no batches.
_MOST_LEVELS = 200
# A smaller set of cells may lack an antibody by chance.
_FEWEST_CELLS = 20
# Fewer samples than this, unless barcodes name them, may be tumours that have lost the same genes.
_FEWEST_WITHOUT_BARCODES = 200
# Evidence is −log of the chance of no count at all, so this is a chance below 1%.
_ENOUGH_EVIDENCE = 5
# Much more is asked of sets that are no batches, since many are tried, and a cell type may bind less than any other.
_SUSPICIOUS_EVIDENCE = 20
# Joining puts one panel's cells after the other's, so a large panel fills one of this many stretches of rows.
_N_STRETCHES = 6
# Two antibodies were left out together if this share of the cells without one are without the other.
_AGREEMENT = 0.8
# This share of an antibody's counts, from the bottom, stands for its background.
_LOWEST_SHARE = 0.1


class Unstained(NamedTuple):
    """Masks of some cells and of the antibodies that they lack, and words for those cells to follow "Throughout"."""

    where: str
    cells: np.ndarray
    antibodies: np.ndarray


def unstained_blocks(values: np.ndarray, obs: pd.DataFrame) -> list[Unstained]:
    """Find what was not stained: by the annotations of batches, and then by zeros that come together."""
    if not ((values == 0).sum(axis=0) >= _FEWEST_CELLS).any():
        return []
    if PANEL_COLUMN in obs:
        return list(_blank_in_levels(values, obs[PANEL_COLUMN]))

    found = []
    remaining = values.copy()

    def add(block: Unstained) -> None:
        part = np.ix_(block.cells, block.antibodies)
        if (remaining[part] == 0).any():
            remaining[part] = np.nan
            found.append(block)

    for name in sorted(obs.columns, key=str):
        if _BATCH.search(str(name)):
            for block in _blank_in_levels(values, obs[name]):
                add(block)
    if _are_stained_cells(values, obs):
        for block in _blank_together(remaining, obs.index):
            add(block)
    return found


def suspected_block(values: np.ndarray, obs: pd.DataFrame) -> Unstained | None:
    """Find antibodies without a count in one level of any annotation, or in a long stretch of rows."""
    has_many_zeros = ((values == 0).sum(axis=0) >= _FEWEST_CELLS).any()
    if PANEL_COLUMN in obs or not has_many_zeros or not _are_stained_cells(values, obs):
        return None
    for _, column in obs.items():
        for block in _blank_in_levels(values, column, _SUSPICIOUS_EVIDENCE):
            return block

    stretches = pd.Series(np.arange(len(obs)) * _N_STRETCHES // len(obs))
    for block in _blank_in_levels(values, stretches, _SUSPICIOUS_EVIDENCE):
        if not any(_is_sorted_by(counts) for counts in values.T[block.antibodies]):
            names = obs.index[block.cells]
            return block._replace(where=f"the samples from {names[0]!r} to {names[-1]!r}")
    return None


def _is_sorted_by(counts: np.ndarray) -> bool:
    """Say whether the rows are in the order of these counts, so that hardly any zero lies among the single ones."""
    is_detected = counts > 0
    return _was_gated(counts[is_detected | np.roll(is_detected, 1)])


def _are_stained_cells(values: np.ndarray, obs: pd.DataFrame) -> bool:
    are_cells = len(obs) >= _FEWEST_WITHOUT_BARCODES or are_cell_barcodes(obs.index)
    return are_cells and values.shape[1] <= LARGEST_PANEL


def _evidence(n_zeros: np.ndarray, detection_rate: np.ndarray) -> np.ndarray:
    """Return −log of the chance of so many zeros and nothing else: −n log(1 − rate)."""
    return -n_zeros * np.log1p(-np.minimum(detection_rate, 0.99))


def _blank_in_levels(values: np.ndarray, batches: pd.Series, needed: float = _ENOUGH_EVIDENCE) -> Iterator[Unstained]:
    """Yield the antibodies without a count in a batch, where even the poorest other batch would have given it many."""
    try:
        codes, levels = pd.factorize(batches)
    except TypeError:  # lists, or the like
        return
    if not 2 <= len(levels) <= min(_MOST_LEVELS, len(batches) // 2):
        return

    # These are levels × antibodies.
    n_zeros = np.array([(values[codes == code] == 0).sum(axis=0) for code in range(len(levels))])
    n_detected = np.array([(values[codes == code] > 0).sum(axis=0) for code in range(len(levels))])
    n_measured = n_zeros + n_detected
    is_blank = (n_detected == 0) & (n_measured >= _FEWEST_CELLS)
    is_compared = (n_detected > 0) & (n_measured >= _FEWEST_CELLS)

    rates = n_detected / np.maximum(n_measured, 1)
    poorest_rate = np.where(is_compared, rates, 1).min(axis=0)
    is_absent = is_blank & is_compared.any(axis=0) & (_evidence(n_zeros, poorest_rate) >= needed)
    for antibody in np.flatnonzero(is_absent.any(axis=0)):
        is_stained = np.isin(codes, np.flatnonzero(~is_blank[:, antibody]))
        if _was_gated(values[is_stained, antibody]):
            is_absent[:, antibody] = False

    for code in np.flatnonzero(is_absent.any(axis=1)):
        yield Unstained(f"{batches.name} {levels.tolist()[code]!r}", codes == code, is_absent[code])


def _was_gated(counts: np.ndarray) -> bool:
    """Say whether many cells have a single count and hardly any have none, as after sorting by this antibody."""
    one_count = counts[counts > 0].min(initial=np.inf)
    n_single = int((counts == one_count).sum())
    are_singles_common = n_single > max(_FEWEST_CELLS, _LOWEST_SHARE * len(counts))
    return are_singles_common and bool((counts == 0).sum() < _LOWEST_SHARE * n_single)


def _blank_together(values: np.ndarray, names: pd.Index) -> Iterator[Unstained]:
    """Yield the cells in which several antibodies have no count, though each has a background in all other cells.

    Two markers of one cell type lack counts in the same cells too. But there the lowest counts of one are background,
    and come with zeros of the other.
    """
    is_zero, is_detected = values == 0, values > 0
    usable = np.flatnonzero((is_zero.sum(axis=0) >= _FEWEST_CELLS) & (is_detected.sum(axis=0) >= _FEWEST_CELLS))
    if len(usable) < 2:
        return

    zero, detected = is_zero[:, usable], is_detected[:, usable]
    limits = np.nanquantile(np.where(detected, values[:, usable], np.nan), _LOWEST_SHARE, axis=0)
    lowest = detected & (values[:, usable] <= limits)
    follows = (_share(zero, zero) >= _AGREEMENT) & (_share(lowest, detected) >= _AGREEMENT)
    go_together = follows & follows.T

    for together in np.unique(go_together[go_together.sum(axis=1) > 1], axis=0):
        cells = (values[:, usable[together]] == 0).all(axis=1)
        if cells.sum() < _FEWEST_CELLS:
            continue
        absent = _absent_from(cells, values)
        # Cells with few counts of anything lack antibodies for that reason.
        rest = is_detected[:, ~absent]
        if absent.any() and rest.size and rest[cells].mean() > rest[~cells].mean() / 2:
            yield Unstained(f"{cells.sum():,} samples, such as {min(names[cells])!r}", cells, absent)


def _share(given: np.ndarray, then: np.ndarray) -> np.ndarray:
    """Of the cells in each column of `given`, return the share that is in each column of `then`."""
    n_in_both = given.T.astype(np.float32) @ then.astype(np.float32)
    return n_in_both / given.sum(axis=0)[:, None]


def _absent_from(cells: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Mark the antibodies that have no count in these cells, where the other cells would have given them many."""
    inside, outside = values[cells], values[~cells]
    rates = (outside > 0).sum(axis=0) / np.maximum(np.isfinite(outside).sum(axis=0), 1)
    is_blank = ((inside == 0) | np.isnan(inside)).all(axis=0)
    return is_blank & (_evidence((inside == 0).sum(axis=0), rates) >= _ENOUGH_EVIDENCE)
