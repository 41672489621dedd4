"""The RNA that proteins train on, with the work on it that ignores them and so serves them all.

A split's rows are lined up so that a protein's test rows come after all of its training rows, and after the first
`n_shared`, which alone teach what is shared. Every row is prepared at the start, by itself. `on` then cuts the later
rows off everything that a pool holds, so a fit has no way to them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from scipy import sparse

from fscre.core.settings import FitSettings
from fscre.lmm.background import Background, Kernels
from fscre.lmm.diffuse import DiffuseSignal
from fscre.lmm.kernels import ExactBackground, exact_background
from fscre.lmm.low_rank import LowRankBackground, low_rank_background
from fscre.lmm.sparse_rows import GeneLimits, SparseRows, find_gene_limits, variances
from fscre.lmm.spectra import Noise, Spectra, dense
from fscre.methods.corroboration import clean_cells, ordinary_samples
from fscre.methods.layers.terms import RNA_ALONE, Further
from fscre.methods.screening import Screened, gather_standardized, ranked, screen
from fscre.methods.shortlists import Shortlister

Work = TypeVar("Work")
OURS, PLAIN = "ours", "plain"  # the backgrounds of the default method, and of the baseline
_MOST_SHARED_CELLS = 8000  # those that components are learned from, and genes are screened on
MOST_LIMITING = 2000  # cells that each gene's limits are learned from
_TIES = 8  # further genes, in case that rounding orders them otherwise
_FEWEST_SHORTLISTS, _MOST_SHORTLISTED = 8, 10_000_000  # proteins; values, of which it makes a float64 copy


@dataclass(frozen=True, eq=False)
class Pool(ABC):
    most_screened: ClassVar[int | None] = None
    values: Any
    rows: np.ndarray  # those that train
    n_shared: int
    settings: FitSettings
    candidates: np.ndarray
    ordinary: np.ndarray  # which rows have few extreme values
    backgrounds: dict[str, Background]
    _done: dict[Any, Any] = field(default_factory=dict, init=False)

    def on(self, rows: np.ndarray) -> Self:
        n_rows = max(rows.max() + 1, self.n_shared)
        backgrounds = {name: it.first(n_rows) for name, it in self.backgrounds.items()}
        cut = {"values": self.values[:n_rows], "ordinary": self.ordinary[:n_rows], **self._cut(n_rows)}
        return replace(self, rows=rows, backgrounds=backgrounds, **cut)

    def first(self, n_rows: int | None) -> Self:
        """A random subset, as the rows are in random order."""
        if n_rows is None or n_rows >= len(self.rows):
            return self
        return self._once(("first", n_rows), lambda: self.on(self.rows[:n_rows]))

    def spectra(self, background: str, noise: Noise, further: Further = RNA_ALONE) -> Spectra:
        of_rna = self.backgrounds[background]
        if not (others := [it.matrix for it in further.kernels]):
            return self._once((background, noise.key), lambda: of_rna.spectra(self.rows, noise))
        assert isinstance(of_rna, ExactBackground)
        # Proteins with the same rows have the same layers' kernels, which join in one order.
        return self._once(
            (background, noise.key, len(others)),
            lambda: of_rna.spectra_with(self.rows, noise, np.array(others), further.mixtures(), further.penalties()),
        )

    @abstractmethod
    def standardized(self, genes: np.ndarray, *, cleaned: bool) -> tuple[np.ndarray, ...]:
        """As `gather_standardized`."""

    @abstractmethod
    def screen(self, y: np.ndarray, n_keep: int, shortlist: Screened | None, *, cleaned: bool) -> Screened:
        """As `screen`. Only candidates are among the best, but any gene can pass the filter."""

    def shortlists(self, requests: Sequence[tuple[np.ndarray, np.ndarray]], *, cleaned: bool) -> list[Screened]:
        """Of the (rows, y) that are about to be screened, where sharing that work pays."""
        return []

    def diffuse_signal(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """What the background has missed of a standardised protein: weights on its genes, and their fit."""
        return np.zeros(0), 0.0

    def _cut(self, n_rows: int) -> dict[str, Any]:
        return {}

    def _once(self, name: Any, work: Callable[[], Work]) -> Work:
        if name not in self._done:
            self._done[name] = work()
        return self._done[name]


def make_pool(
    values: Any, n_shared: int, settings: FitSettings, candidates: np.ndarray | None = None, *, plain: bool = False
) -> tuple[Pool, dict[str, Kernels]]:
    """A pool of all rows, and the kernels that relate new samples to its backgrounds. `plain` adds the baseline's."""
    candidates = np.ones(values.shape[1], dtype=bool) if candidates is None else candidates
    wanted = [
        name for name, is_wanted in {OURS: settings.chosen_method.has_background, PLAIN: plain}.items() if is_wanted
    ]
    make = _sparse_pool if isinstance(values, SparseRows) else _dense_pool
    return make(values, n_shared, settings, candidates, wanted)


@dataclass(frozen=True, eq=False)
class DensePool(Pool):
    """`values` is float32, samples × genes. The two dictionaries have them as they are, and `cleaned`."""

    by_sample: dict[bool, np.ndarray]
    by_gene: dict[bool, np.ndarray]  # picking genes from rows would miss the cache every time

    def _cut(self, n_rows: int) -> dict[str, Any]:
        by_sample = {cleaned: it[:n_rows] for cleaned, it in self.by_sample.items()}
        return {"by_sample": by_sample, "by_gene": {cleaned: it[:, :n_rows] for cleaned, it in self.by_gene.items()}}

    def standardized(self, genes: np.ndarray, *, cleaned: bool) -> tuple[np.ndarray, ...]:
        return gather_standardized(self.by_gene[cleaned].T, self.rows, genes)

    def screen(self, y: np.ndarray, n_keep: int, shortlist: Screened | None, *, cleaned: bool) -> Screened:
        if shortlist is None:
            n_wanted = n_keep + self._n_masked() + _TIES
            passed, best = screen(self.by_sample[cleaned], self.rows, y, n_wanted, self.settings.min_variance)
            shortlist = Screened(passed, np.sort(best))
        genes = shortlist.best[self.candidates[shortlist.best]]
        return Screened(shortlist.passed, genes[ranked(self.by_gene[cleaned], self.rows, genes, y)[:n_keep]])

    def shortlists(self, requests: Sequence[tuple[np.ndarray, np.ndarray]], *, cleaned: bool) -> list[Screened]:
        values, n_genes = self.by_sample[cleaned], self.settings.n_genes
        if len(requests) < _FEWEST_SHORTLISTS or values.size > _MOST_SHORTLISTED or values.shape[1] <= 4 * n_genes:
            return []
        shortlister = self._once(
            ("shortlister", cleaned),
            lambda: None if np.isnan(values).any() else Shortlister(values, self.settings.min_variance),
        )
        return shortlister(requests, n_genes + self._n_masked()) if shortlister else []

    def _n_masked(self) -> int:
        return len(self.candidates) - int(np.count_nonzero(self.candidates))


def _dense_pool(
    values: Any, n_shared: int, settings: FitSettings, candidates: np.ndarray, wanted: list[str]
) -> tuple[Pool, dict[str, Kernels]]:
    values = np.ascontiguousarray(dense(values))
    by_gene, ordinary = {False: np.ascontiguousarray(values.T)}, np.ones(len(values), dtype=bool)
    if settings.chosen_method.screens_cleaned:
        if settings.clean:
            cleaning = clean_cells(by_gene[False], n_shared, trust_closest=settings.chosen_method.has_background)
            by_gene[True], ordinary = cleaning.values, ordinary_samples(cleaning.extreme)
        else:
            mean = np.ma.masked_invalid(values[:n_shared]).mean(axis=0).filled(0).astype(np.float32)
            by_gene[True] = np.where(np.isnan(by_gene[False]), mean[:, None], by_gene[False])
        by_gene[True][np.isnan(values[:n_shared]).mean(axis=0) > 0.5] = 0
    by_sample = {cleaned: np.ascontiguousarray(it.T) if cleaned else values for cleaned, it in by_gene.items()}
    kernels: dict[str, Kernels] = {}
    backgrounds: dict[str, Background] = {}
    for name in wanted:
        kernels[name], backgrounds[name] = exact_background(
            by_sample[name == OURS], n_shared, candidates, settings.min_variance, plain=name == PLAIN
        )
    rows = np.arange(len(values))
    return DensePool(values, rows, n_shared, settings, candidates, ordinary, backgrounds, by_sample, by_gene), kernels


@dataclass(frozen=True, eq=False)
class SparsePool(Pool):
    """`values` are `SparseRows`. Cleaning goes by each gene's limits, since finding correlates would cost too much."""

    most_screened = _MOST_SHARED_CELLS
    limits: dict[bool, GeneLimits]  # without and with cleaning

    def standardized(self, genes: np.ndarray, *, cleaned: bool) -> tuple[np.ndarray, ...]:
        spiked = ~self.ordinary[self.rows, None]
        columns = self.limits[cleaned].applied(self.values[self.rows].columns(genes), genes, spiked)
        return gather_standardized(columns, np.arange(len(self.rows)), np.arange(len(genes)))

    def screen(self, y: np.ndarray, n_keep: int, shortlist: Screened | None, *, cleaned: bool) -> Screened:
        values, variance = self._screened(cleaned)
        y, passed = y[:_MOST_SHARED_CELLS], variance > max(self.settings.min_variance, 1e-6)
        genes = np.flatnonzero(passed & self.candidates)
        strength = np.abs((y - y.mean()).astype(np.float32) @ values)[genes] / np.sqrt(variance[genes])
        return Screened(passed, genes[np.argsort(-strength, kind="stable")[:n_keep]])

    def diffuse_signal(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        background = self.backgrounds[OURS]
        assert isinstance(background, LowRankBackground)
        genes, rows = background.kernels.genes, self.rows[:_MOST_SHARED_CELLS]

        def prepare() -> DiffuseSignal:
            components = background.features[rows, : len(background.kernels.centre)]
            return DiffuseSignal(self._screened(True)[0], genes, components)

        if not len(genes) or (coef := self._once("diffuse", prepare).fit(residuals[: len(rows)], 1.0)) is None:
            return np.zeros(0), 0.0
        blocks = self.values[self.rows].blocks()
        return coef, np.concatenate([background.kernels.cleaned(it[:, genes]) @ coef for it in blocks])

    def _screened(self, cleaned: bool) -> tuple[sparse.csr_matrix, np.ndarray]:
        """The rows that genes are screened on, and each gene's variance there. One copy serves every use."""
        pool = self.first(_MOST_SHARED_CELLS)

        def prepare() -> tuple[sparse.csr_matrix, np.ndarray]:
            values = self.limits[cleaned].cleaned(pool._once("stored", pool.values[pool.rows].copy))
            return values, variances(values) * len(pool.rows) / (len(pool.rows) - 1)

        return pool._once(("screened", cleaned), prepare)


def _sparse_pool(
    values: SparseRows, n_shared: int, settings: FitSettings, candidates: np.ndarray, wanted: list[str]
) -> tuple[Pool, dict[str, Kernels]]:
    n_shared, found = min(n_shared, _MOST_SHARED_CELLS), find_gene_limits(values[: min(n_shared, MOST_LIMITING)].copy())
    limits = {False: found.opened(), True: found if settings.clean else found.opened()}
    ordinary = ~np.hstack([limits[True].spiked(it) for it in values.blocks()])
    background = low_rank_background(values, n_shared, limits[True], candidates)
    backgrounds: dict[str, Background] = {name: replace(background, plain=name == PLAIN) for name in wanted}
    pool = SparsePool(values, np.arange(values.shape[0]), n_shared, settings, candidates, ordinary, backgrounds, limits)
    return pool, dict.fromkeys(wanted, background.kernels)
