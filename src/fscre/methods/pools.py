"""The RNA that proteins train on, with the work on it that ignores them and so serves them all.

A split's rows are ordered so that a protein's test rows come after all of its training rows, and after the first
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
from fscre.methods.coefficients import BASELINE_KERNELS, METHOD_KERNELS
from fscre.methods.corroboration import clean_values, ordinary_samples
from fscre.methods.gene_choice import background_genes
from fscre.methods.layers.terms import RNA_ALONE, Further
from fscre.methods.screening import Screened, gather_standardized, ranked, screen
from fscre.methods.shortlists import Shortlister

Work = TypeVar("Work")
_MOST_SHARED_CELLS = 8000  # those that components are learned from, and genes are screened on
MOST_LIMITING = 2000  # cells that each gene's limits are learned from
_MOST_MISSING = 0.5  # of the shared rows; a gene that is missing in more counts as constant
_LEAST_VARIANCE = 1e-6  # below which a sparse gene's variance is rounding
_TIES = 8  # further genes that are screened in, in case that rounding orders them otherwise
# Screening many proteins in one product pays only for several proteins, and for many more genes than are kept.
_FEWEST_SHORTLISTS = 8
_FEWEST_GENES_PER_KEPT = 4
_MOST_SHORTLISTED = 10_000_000  # values, of which it makes a float64 copy


@dataclass(frozen=True, eq=False)
class Pool(ABC):
    """The RNA of some training rows, cleaned and with its kernels. It is dense or sparse, and no user asks which."""

    most_screened: ClassVar[int | None] = None  # rows
    values: Any
    rows: np.ndarray  # those that train
    n_shared: int
    settings: FitSettings
    candidates: np.ndarray  # which genes may be selected
    ordinary: np.ndarray  # which rows have few extreme values
    backgrounds: dict[str, Background]
    _cache: dict[Any, Any] = field(default_factory=dict, init=False)

    def on(self, rows: np.ndarray) -> Self:
        """Return the pool of these rows, which holds nothing of any later one."""
        n_rows = max(rows.max() + 1, self.n_shared)
        return replace(
            self,
            rows=rows,
            values=self.values[:n_rows],
            ordinary=self.ordinary[:n_rows],
            backgrounds={name: background.first(n_rows) for name, background in self.backgrounds.items()},
            **self._own_fields_cut(n_rows),
        )

    def first(self, n_rows: int | None) -> Self:
        """Return a random subset, as the rows are in random order."""
        if n_rows is None or n_rows >= len(self.rows):
            return self
        return self._cached(("first", n_rows), lambda: self.on(self.rows[:n_rows]))

    def spectra(self, kernels: str, noise: Noise, further: Further = RNA_ALONE) -> Spectra:
        """Decompose the named kernels of the RNA, and their mixtures with those of any further layers."""
        background = self.backgrounds[kernels]
        if not further.kernels:
            return self._cached((kernels, noise.key), lambda: background.spectra(self.rows, noise))

        def with_layers() -> Spectra:
            assert isinstance(background, ExactBackground)
            of_layers = np.array([kernel.matrix for kernel in further.kernels])
            return background.spectra_with(self.rows, noise, of_layers, further.mixtures(), further.penalties())

        # Proteins with the same rows have the same layers' kernels, which join in one order.
        return self._cached((kernels, noise.key, len(further.kernels)), with_layers)

    @abstractmethod
    def learn_backgrounds(self, names: list[str]) -> tuple[dict[str, Kernels], dict[str, Background]]:
        """Return the named kernels, and their backgrounds among all rows."""

    @abstractmethod
    def standardized(self, genes: np.ndarray, *, cleaned: bool) -> tuple[np.ndarray, ...]:
        """Return some genes' standardised values (genes × rows), their means and their sds."""

    @abstractmethod
    def screen(self, y: np.ndarray, n_keep: int, shortlist: Screened | None, *, cleaned: bool) -> Screened:
        """Find the genes most correlated with `y`. Only candidates are among them, but any gene can pass the filter."""

    def shortlists(self, requests: Sequence[tuple[np.ndarray, np.ndarray]], *, cleaned: bool) -> list[Screened]:
        """Narrow down the genes for each (rows, y) that is about to be screened, or for none if that would not pay."""
        return []

    def diffuse_signal(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        """Return what the background has missed of a standardised protein: weights on its genes, and their fit."""
        return np.zeros(0), 0.0

    def _own_fields_cut(self, n_rows: int) -> dict[str, Any]:
        """Return the fields that a subclass adds, without the later rows."""
        return {}

    def _cached(self, key: Any, work: Callable[[], Work]) -> Work:
        if key not in self._cache:
            self._cache[key] = work()
        return self._cache[key]


def make_pool(
    values: Any,
    n_shared: int,
    settings: FitSettings,
    candidates: np.ndarray | None = None,
    *,
    baseline_kernels: bool = False,
) -> tuple[Pool, dict[str, Kernels]]:
    """Return a pool of all rows, and the kernels that relate new samples to its backgrounds."""
    return with_kernels(cleaned_pool(values, n_shared, settings, candidates), baseline_kernels=baseline_kernels)


def cleaned_pool(values: Any, n_shared: int, settings: FitSettings, candidates: np.ndarray | None = None) -> Pool:
    """Return a pool of all rows that has no backgrounds, which is enough to select genes."""
    if candidates is None:
        candidates = np.ones(values.shape[1], dtype=bool)
    make = _sparse_pool if isinstance(values, SparseRows) else _dense_pool
    return make(values, n_shared, settings, candidates)


def with_kernels(pool: Pool, *, baseline_kernels: bool = False) -> tuple[Pool, dict[str, Kernels]]:
    """Give a `cleaned_pool` its backgrounds, and return their kernels beside it."""
    wanted = []
    if pool.settings.chosen_method.has_background:
        wanted.append(METHOD_KERNELS)
    if baseline_kernels:
        wanted.append(BASELINE_KERNELS)
    if not wanted:
        return pool, {}
    kernels, backgrounds = pool.learn_backgrounds(wanted)
    return replace(pool, backgrounds=backgrounds), kernels


@dataclass(frozen=True, eq=False)
class DensePool(Pool):
    """`values` is float32, samples × genes. The two dictionaries hold them by whether they are cleaned."""

    by_sample: dict[bool, np.ndarray]
    by_gene: dict[bool, np.ndarray]  # picking genes from rows would miss the processor's cache every time

    def learn_backgrounds(self, names: list[str]) -> tuple[dict[str, Kernels], dict[str, Background]]:
        kernels: dict[str, Kernels] = {}
        backgrounds: dict[str, Background] = {}
        usable = background_genes(self.values[: self.n_shared], self.candidates, self.settings)
        for name in names:
            for_baseline = name == BASELINE_KERNELS
            kernels[name], backgrounds[name] = exact_background(
                self.by_sample[not for_baseline], self.n_shared, usable, self.settings.min_variance, plain=for_baseline
            )
        return kernels, backgrounds

    def standardized(self, genes: np.ndarray, *, cleaned: bool) -> tuple[np.ndarray, ...]:
        return gather_standardized(self.by_gene[cleaned].T, self.rows, genes)

    def screen(self, y: np.ndarray, n_keep: int, shortlist: Screened | None, *, cleaned: bool) -> Screened:
        if shortlist is None:
            n_wanted = n_keep + self._n_masked() + _TIES
            passed, best = screen(self.by_sample[cleaned], self.rows, y, n_wanted, self.settings.min_variance)
            shortlist = Screened(passed, np.sort(best))
        genes = shortlist.best[self.candidates[shortlist.best]]
        order = ranked(self.by_gene[cleaned], self.rows, genes, y)
        return Screened(shortlist.passed, genes[order[:n_keep]])

    def shortlists(self, requests: Sequence[tuple[np.ndarray, np.ndarray]], *, cleaned: bool) -> list[Screened]:
        values = self.by_sample[cleaned]
        n_kept = self.settings.n_genes
        would_pay = len(requests) >= _FEWEST_SHORTLISTS and values.shape[1] > _FEWEST_GENES_PER_KEPT * n_kept
        if not would_pay or values.size > _MOST_SHORTLISTED:
            return []

        def prepare() -> Shortlister | None:
            return None if np.isnan(values).any() else Shortlister(values, self.settings.min_variance)

        shortlister = self._cached(("shortlister", cleaned), prepare)
        if shortlister is None:
            return []
        return shortlister(requests, n_kept + self._n_masked())

    def _own_fields_cut(self, n_rows: int) -> dict[str, Any]:
        return {
            "by_sample": {cleaned: values[:n_rows] for cleaned, values in self.by_sample.items()},
            "by_gene": {cleaned: values[:, :n_rows] for cleaned, values in self.by_gene.items()},
        }

    def _n_masked(self) -> int:
        return len(self.candidates) - int(np.count_nonzero(self.candidates))


def _dense_pool(values: Any, n_shared: int, settings: FitSettings, candidates: np.ndarray) -> Pool:
    values = np.ascontiguousarray(dense(values))
    by_sample = {False: values}
    by_gene = {False: np.ascontiguousarray(values.T)}
    ordinary = np.ones(len(values), dtype=bool)
    if settings.chosen_method.screens_cleaned:
        by_gene[True], ordinary = _cleaned(values, by_gene[False], n_shared, settings)
        by_sample[True] = np.ascontiguousarray(by_gene[True].T)

    rows = np.arange(len(values))
    return DensePool(values, rows, n_shared, settings, candidates, ordinary, {}, by_sample, by_gene)


def _cleaned(
    by_sample: np.ndarray, by_gene: np.ndarray, n_shared: int, settings: FitSettings
) -> tuple[np.ndarray, np.ndarray]:
    """Return the complete values, genes × samples, and which samples have few extreme ones."""
    shared = by_sample[:n_shared]
    if settings.clean:
        cleaning = clean_values(by_gene, n_shared, trust_closest=settings.chosen_method.has_background)
        cleaned = cleaning.values
        ordinary = ordinary_samples(cleaning.extreme)
    else:
        mean = np.ma.masked_invalid(shared).mean(axis=0).filled(0).astype(np.float32)
        cleaned = np.where(np.isnan(by_gene), mean[:, None], by_gene)
        ordinary = np.ones(len(by_sample), dtype=bool)
    cleaned[np.isnan(shared).mean(axis=0) > _MOST_MISSING] = 0
    return cleaned, ordinary


@dataclass(frozen=True, eq=False)
class SparsePool(Pool):
    """`values` are `SparseRows`. Cleaning goes by each gene's limits, since finding correlates would cost too much."""

    most_screened = _MOST_SHARED_CELLS
    limits: dict[bool, GeneLimits]  # by whether values are cleaned

    def learn_backgrounds(self, names: list[str]) -> tuple[dict[str, Kernels], dict[str, Background]]:
        usable = background_genes(self.values[: self.n_shared].copy(), self.candidates, self.settings)
        background = low_rank_background(self.values, self.n_shared, self.limits[True], usable)
        return (
            dict.fromkeys(names, background.kernels),
            {name: replace(background, plain=name == BASELINE_KERNELS) for name in names},
        )

    def standardized(self, genes: np.ndarray, *, cleaned: bool) -> tuple[np.ndarray, ...]:
        is_spiked = ~self.ordinary[self.rows, None]
        measured = self.values[self.rows].columns(genes)
        limited = self.limits[cleaned].applied(measured, genes, is_spiked)
        return gather_standardized(limited, np.arange(len(self.rows)), np.arange(len(genes)))

    def screen(self, y: np.ndarray, n_keep: int, shortlist: Screened | None, *, cleaned: bool) -> Screened:
        values, variance = self._screened_rows(cleaned)
        passed = variance > max(self.settings.min_variance, _LEAST_VARIANCE)
        genes = np.flatnonzero(passed & self.candidates)

        y = y[:_MOST_SHARED_CELLS]
        products = (y - y.mean()).astype(np.float32) @ values
        strength = np.abs(products)[genes] / np.sqrt(variance[genes])
        order = np.argsort(-strength, kind="stable")
        return Screened(passed, genes[order[:n_keep]])

    def diffuse_signal(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        background = self.backgrounds[METHOD_KERNELS]
        assert isinstance(background, LowRankBackground)
        kernels = background.kernels
        if not len(kernels.genes):
            return np.zeros(0), 0.0
        rows = self.rows[:_MOST_SHARED_CELLS]

        def prepare() -> DiffuseSignal:
            components = background.features[rows, : len(kernels.centre)]
            values, _ = self._screened_rows(cleaned=True)
            return DiffuseSignal(values[:, kernels.genes], components)

        weights = self._cached("diffuse", prepare).fit(residuals[: len(rows)], 1.0)
        if weights is None:
            return np.zeros(0), 0.0
        blocks = self.values[self.rows].blocks()
        fitted = [kernels.cleaned(block[:, kernels.genes]) @ weights for block in blocks]
        return weights, np.concatenate(fitted)

    def _screened_rows(self, cleaned: bool) -> tuple[sparse.csr_matrix, np.ndarray]:
        """Return the rows that genes are screened on, and each gene's variance there. One copy serves every use."""
        pool = self.first(_MOST_SHARED_CELLS)
        n_rows = len(pool.rows)

        def prepare() -> tuple[sparse.csr_matrix, np.ndarray]:
            measured = pool._cached("measured", pool.values[pool.rows].copy)
            values = self.limits[cleaned].cleaned(measured)
            return values, variances(values) * n_rows / (n_rows - 1)

        return pool._cached(("screened", cleaned), prepare)


def _sparse_pool(values: SparseRows, n_shared: int, settings: FitSettings, candidates: np.ndarray) -> Pool:
    found = find_gene_limits(values[: min(n_shared, MOST_LIMITING)].copy())
    limits = {False: found.opened(), True: found if settings.clean else found.opened()}
    ordinary = ~np.hstack([limits[True].spiked(block) for block in values.blocks()])

    n_shared = min(n_shared, _MOST_SHARED_CELLS)
    rows = np.arange(values.shape[0])
    return SparsePool(values, rows, n_shared, settings, candidates, ordinary, {}, limits)
