"""What a protein shares with its sample for reasons that are no biology of its own.

These are the nonspecific binding of antibodies, and the likeness of neighbours in a tissue. Both are made from protein
values, so they belong to verdicts and tests, and never to a model that predicts from RNA alone.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.notes import count, some
from fscre.findings.normal_scores import standardized
from fscre.ids.antibodies import is_isotype_control

# The other antibodies that are needed to tell the background by. The median of fewer is one of the markers.
_LEAST_PANEL = 8
# Most of a panel does not bind a given cell, so the lower half of the cell's values shows its nonspecific binding.
_QUANTILES = (0.25, 0.5)

# The variogram is taken at two distances: those of the 4 nearest neighbours, and of the 9th to 16th.
_NEAR = slice(4)
_FARTHER = slice(8, 16)
# Neighbours count as alike if Moran's I is this many standard errors above 0, which chance seldom gives.
_ALIKE_Z = 3.0
# A sample without coordinates is put here, where it is nobody's neighbour.
_FAR_AWAY = 1e30


class AntibodyBackground:
    """Each cell's nonspecific binding, told by its depth, the isotype controls, and the low values of the panel.

    An antibody never counts in its own background, nor do others against the same protein. `own` has the transcripts
    of all of them.
    """

    def __init__(self, cohort: Cohort, own: list[np.ndarray]) -> None:
        self._cohort = cohort
        self._own = [set(genes.tolist()) for genes in own]

        table = pd.DataFrame(cohort.protein)
        sd = table.std()
        self._z = ((table - table.mean()) / sd.where(sd > 0)).to_numpy(np.float32)
        self._sorted_z = np.sort(self._z, axis=1)
        self._varies = ~np.isnan(self._z).all(axis=0)

        is_control = cohort.protein_var.index.map(is_isotype_control).to_numpy(bool)
        self.controls = np.flatnonzero(is_control & self._varies)

    @property
    def _has_large_panel(self) -> bool:
        return self._varies.sum() > _LEAST_PANEL

    @property
    def has_floor(self) -> bool:
        """Whether the controls show how much of an r is left of mere background.

        A lone control in a tiny panel has nothing to tell its own background by, so it keeps most of its r.
        """
        return len(self.controls) > 1 or self._has_large_panel

    @property
    def is_measured(self) -> bool:
        """Whether anything but the depth tells the antibody background."""
        return len(self.controls) > 0 or self._has_large_panel

    def describe(self) -> str:
        """Say what a cell's antibody background is told by, for a message."""
        parts = []
        if self._cohort.log_depth is not None:
            parts.append(f"its depth (from {self._cohort.depth_source})")
        if len(self.controls):
            names = self._cohort.protein_var.index[self.controls]
            parts.append(f"{count(len(self.controls), 'isotype control')} ({some(names)})")
        if self._has_large_panel:
            parts.append("the lower quartile and the median of its other antibodies")
        return "; ".join(parts)

    def of(self, protein: int) -> list[np.ndarray]:
        """Return the standardised variables that stand for one antibody's background."""
        left_out = self._against_the_same_protein(protein)
        variables = []
        if self._cohort.log_depth is not None:
            variables.append(self._cohort.log_depth)

        controls = np.setdiff1d(self.controls, left_out)
        if len(controls):
            variables.append(np.nan_to_num(self._z[:, controls]).mean(axis=1))

        n_others = self._varies.sum() - self._varies[left_out].sum()
        if n_others >= _LEAST_PANEL:
            left_out_z = np.sort(self._z[:, left_out], axis=1)
            variables += [self._quantile_without(left_out_z, quantile) for quantile in _QUANTILES]
        return [standardized(variable.astype(np.float64)) for variable in variables]

    def _against_the_same_protein(self, protein: int) -> list[int]:
        """Return the antibody, and all that share a transcript with it."""
        transcripts = self._own[protein]
        return [other for other, genes in enumerate(self._own) if other == protein or genes & transcripts]

    def _quantile_without(self, left_out: np.ndarray, quantile: float) -> np.ndarray:
        """Return a quantile of each cell's values, without those that are `left_out`, which are sorted too.

        All values were sorted once. The wanted one moves up a place for each lower one that is left out.
        """
        n_cells, n_antibodies = self._sorted_z.shape
        n_kept = (~np.isnan(self._sorted_z)).sum(axis=1) - (~np.isnan(left_out)).sum(axis=1)
        cells = np.arange(n_cells)
        position = (quantile * (n_kept - 1).clip(0)).round().astype(np.int64)
        for values in left_out.T:
            position[values <= self._sorted_z[cells, position]] += 1
            position = position.clip(max=n_antibodies - 1)
        return self._sorted_z[cells, position]


class _Nearest(NamedTuple):
    """Both are samples × neighbours, the nearest first."""

    samples: np.ndarray
    distances: np.ndarray


class Neighbours:
    """The nearest samples in space, among those at `positions`."""

    def __init__(self, positions: np.ndarray) -> None:
        self._positions = positions

    @cached_property
    def _nearest(self) -> _Nearest:
        from scipy.spatial import KDTree

        positions = np.nan_to_num(self._positions, nan=_FAR_AWAY)
        n_wanted = min(_FARTHER.stop + 1, len(positions))
        distances, samples = KDTree(positions).query(positions, n_wanted)

        # Each sample finds itself, though not always first where positions are equal.
        is_self = samples == np.arange(len(positions))[:, None]
        others = np.argsort(is_self, axis=1, kind="stable")[:, :-1]
        return _Nearest(np.take_along_axis(samples, others, axis=1), distances[:, 1:])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Return for each sample the mean of its nearest neighbours' values."""
        return values[self._nearest.samples[:, _NEAR]].mean(axis=1)

    def are_alike(self, values: np.ndarray) -> bool:
        """Say whether neighbours have similar values, by Moran's I."""
        z = standardized(values)
        morans_i = (z * self.mean(z)).mean()
        standard_error = np.sqrt(2 / _NEAR.stop / len(z))
        return bool(morans_i > _ALIKE_Z * standard_error)

    def local_correlation(self, a: np.ndarray, b: np.ndarray) -> float:
        """Return the correlation of two variables in what no neighbour shares.

        This is the nugget of their cross-variogram, over their variograms among neighbours. The nugget is where a
        straight line through two distances meets 0. For a smooth field that is too low, and so errs on the safe side.
        The result is NaN where the samples are too few for two distances.
        """
        neighbours, distances = self._nearest
        if neighbours.shape[1] < _FARTHER.stop:
            return np.nan

        steps_a = a[neighbours] - a[:, None]
        steps_b = b[neighbours] - b[:, None]
        products = steps_a * steps_b
        near_value = products[:, _NEAR].mean()
        far_value = products[:, _FARTHER].mean()
        near_distance = np.median(distances[:, _NEAR].mean(axis=1))
        far_distance = np.median(distances[:, _FARTHER].mean(axis=1))

        rise = max(far_value - near_value, 0)
        nugget = near_value - rise * near_distance / max(far_distance - near_distance, 1e-12)
        scale = np.sqrt(np.square(steps_a[:, _NEAR]).mean() * np.square(steps_b[:, _NEAR]).mean())
        return float(np.clip(nugget / max(scale, 1e-300), -1, 1))


class Confounders:
    """The antibody background and the neighbours of a cohort, where it has them."""

    def __init__(self, cohort: Cohort, background: AntibodyBackground | None) -> None:
        self.cohort = cohort
        self.background = background
        self.neighbours = None if cohort.positions is None else Neighbours(cohort.positions)

    def of(self, protein: int) -> list[np.ndarray]:
        """Return one protein's confounders, as further covariates with a value for every sample."""
        variables = [] if self.background is None else self.background.of(protein)
        y = self.cohort.protein[:, protein]
        if self.neighbours is not None and self.neighbours.are_alike(y):
            near = self.neighbours.mean(standardized(y))
            wider = self.neighbours.mean(self.neighbours.mean(near))
            variables += [near, wider]
        return variables
