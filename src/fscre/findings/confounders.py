"""What a protein shares with its sample for reasons that are no biology of its own: the background binding of
antibodies, and the likeness of neighbours in a tissue. They are made from protein values, so they belong to verdicts
and tests, and never to a model that predicts from RNA alone."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.notes import count, some
from fscre.findings.normal_scores import standardized
from fscre.ids.antibodies import is_isotype_control

_LEAST_PANEL = 8  # other antibodies; the median of fewer is one of the markers
_QUANTILES = (0.25, 0.5)
_NEAR, _FARTHER = slice(4), slice(8, 16)  # neighbours, by rank
_ALIKE_Z = 3.0  # of Moran's I


class AntibodyBackground:
    """For each cell: the RNA's depth, the isotype controls, and the low and the middle of the rest of the panel.

    An antibody never counts in its own background, nor do others against the same protein. `own` has the transcripts
    of all of them.
    """

    def __init__(self, cohort: Cohort, own: list[np.ndarray]) -> None:
        self._cohort, self._own = cohort, [set(it.tolist()) for it in own]
        table = pd.DataFrame(cohort.protein)
        self._z = ((table - table.mean()) / table.std().where(lambda sd: sd > 0)).to_numpy(np.float32)
        self._varies = ~np.isnan(self._z).all(axis=0)
        self.controls = np.flatnonzero(cohort.protein_var.index.map(is_isotype_control).to_numpy(bool) & self._varies)
        self._sorted = np.sort(self._z, axis=1)

    @property
    def has_floor(self) -> bool:
        """A lone control in a tiny panel has nothing to tell its own background by, so it keeps most of its r."""
        return len(self.controls) > 1 or self._varies.sum() > _LEAST_PANEL

    @property
    def is_measured(self) -> bool:
        """Whether anything but the depth tells it."""
        return len(self.controls) > 0 or self._varies.sum() > _LEAST_PANEL

    def describe(self) -> str:
        cohort, parts = self._cohort, []
        if cohort.log_depth is not None:
            parts.append(f"its depth (from {cohort.depth_source})")
        if len(self.controls):
            parts.append(
                f"{count(len(self.controls), 'isotype control')} ({some(cohort.protein_var.index[self.controls])})"
            )
        if self._varies.sum() > _LEAST_PANEL:
            parts.append("the lower quartile and the median of its other antibodies")
        return "; ".join(parts)

    def of(self, protein: int) -> list[np.ndarray]:
        same = [it for it, genes in enumerate(self._own) if it == protein or genes & self._own[protein]]
        variables = [] if self._cohort.log_depth is None else [self._cohort.log_depth]
        if len(controls := np.setdiff1d(self.controls, same)):
            variables.append(np.nan_to_num(self._z[:, controls]).mean(axis=1))
        if self._varies.sum() - self._varies[same].sum() >= _LEAST_PANEL:
            variables += [self._quantile_without(np.sort(self._z[:, same], axis=1), it) for it in _QUANTILES]
        return [standardized(it.astype(np.float64)) for it in variables]

    def _quantile_without(self, left_out: np.ndarray, quantile: float) -> np.ndarray:
        """The values were sorted once. The wanted one moves up a place for each lower one that is left out."""
        n_kept = (~np.isnan(self._sorted)).sum(axis=1) - (~np.isnan(left_out)).sum(axis=1)
        rows, place = np.arange(len(n_kept)), (quantile * (n_kept - 1).clip(0)).round().astype(np.int64)
        for values in left_out.T:
            place = (place + (values <= self._sorted[rows, place])).clip(max=self._sorted.shape[1] - 1)
        return self._sorted[rows, place]


class Neighbours:
    """The nearest samples in space, among those at `positions`."""

    def __init__(self, positions: np.ndarray) -> None:
        self._positions = positions

    @cached_property
    def _found(self) -> tuple[np.ndarray, np.ndarray]:
        """Samples × their neighbours, and the distances to those."""
        from scipy.spatial import KDTree

        positions = np.nan_to_num(self._positions, nan=1e30)
        distances, nearest = KDTree(positions).query(positions, min(_FARTHER.stop + 1, len(positions)))
        is_self = nearest == np.arange(len(positions))[:, None]  # which need not be first where positions are equal
        return np.take_along_axis(nearest, np.argsort(is_self, axis=1, kind="stable")[:, :-1], 1), distances[:, 1:]

    def mean(self, values: np.ndarray) -> np.ndarray:
        return values[self._found[0][:, _NEAR]].mean(axis=1)

    def are_alike(self, values: np.ndarray) -> bool:
        """By Moran's I."""
        z = standardized(values)
        return bool((z * self.mean(z)).mean() > _ALIKE_Z * np.sqrt(2 / _NEAR.stop / len(z)))

    def local_correlation(self, a: np.ndarray, b: np.ndarray) -> float:
        """Of what no neighbour shares: the nugget of their cross-variogram, over their variograms among neighbours.

        The nugget is where a straight line through two distances meets 0. For a smooth field that is too low, and so
        errs on the safe side. It is NaN where the samples are too few for two distances.
        """
        nearest, distances = self._found
        if nearest.shape[1] < _FARTHER.stop:
            return np.nan
        of_a, of_b = (it[nearest] - it[:, None] for it in (a, b))
        near, farther = ((of_a * of_b)[:, it].mean() for it in (_NEAR, _FARTHER))
        close, far = (np.median(distances[:, it].mean(axis=1)) for it in (_NEAR, _FARTHER))
        nugget = near - max(farther - near, 0) * close / max(far - close, 1e-12)
        scale = np.sqrt(np.square(of_a[:, _NEAR]).mean() * np.square(of_b[:, _NEAR]).mean())
        return float(np.clip(nugget / max(scale, 1e-300), -1, 1))


class Confounders:
    """All of them, as further covariates of one protein."""

    def __init__(self, cohort: Cohort, background: AntibodyBackground | None) -> None:
        self.cohort, self.background = cohort, background
        self.neighbours = None if cohort.positions is None else Neighbours(cohort.positions)

    def of(self, protein: int) -> list[np.ndarray]:
        variables = [] if self.background is None else self.background.of(protein)
        if self.neighbours is not None and self.neighbours.are_alike(y := self.cohort.protein[:, protein]):
            near = self.neighbours.mean(standardized(y))
            variables += [near, self.neighbours.mean(self.neighbours.mean(near))]
        return variables
