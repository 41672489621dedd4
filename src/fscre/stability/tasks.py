"""The unit of work: a batch of proteins on one split, carrying the rows that it needs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, islice
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from fscre.core.cohort import Cohort
from fscre.core.memory import release_freed_memory
from fscre.core.seeds import generator_for, name_keys, shuffled
from fscre.core.settings import FitSettings, StabilitySettings
from fscre.lmm.background import EXACT, LOW_RANK, Kernels, kind_for
from fscre.lmm.covariate_columns import columns_of, encode
from fscre.lmm.covariates import Covariates
from fscre.lmm.sparse_rows import SparseRows
from fscre.lmm.spectra import dense
from fscre.methods.alignment import robust_moments
from fscre.methods.contamination import spike_at_random
from fscre.methods.layers.inputs import Inputs, Prepared
from fscre.methods.layers.terms import RNA_ALONE
from fscre.methods.pools import Pool, make_pool
from fscre.methods.training import Training
from fscre.stability.cohort_scales import CohortScales, Lines, Moments, relearned
from fscre.stability.splits import Rows, Split

Matrix: TypeAlias = np.ndarray | sparse.csr_matrix | SparseRows
# Plain arrays by name, so that a result can be saved without pickle.
Result = dict[str, np.ndarray]
_LARGEST_CHUNK, _CHUNK_ROWS = 64, 24_000  # proteins, and their rows in all: a chunk holds what its fits have cached
_MOST_TALLIED = 100_000  # fits of one batch, whose chosen genes are all kept until it ends
_WORTH_A_WORKER = 48  # proteins; each batch cleans the RNA and builds its kernels again


class Target(NamedTuple):
    """A protein in a task. `train` counts within its pool and `test` within the task's test rows."""

    name: str
    own: np.ndarray
    pool: int
    train: np.ndarray
    test: np.ndarray
    y_train: np.ndarray  # the real values, then a row for each permutation
    y_test: np.ndarray
    centre: float  # of all its values, to keep the sums of scoring small
    shortage: str  # why it has too few rows
    units: Lines | None = None  # of joined cohorts: from the data's to the split's, for each test row

    def in_data_units(self, predicted: np.ndarray) -> np.ndarray:
        return predicted if self.units is None else (predicted - self.units.offset) / self.units.gain


class Samples(NamedTuple):
    """What a task knows of some samples."""

    values: Matrix
    keys: np.ndarray  # of their names
    covariates: Covariates | None
    groups: np.ndarray | None  # numbered
    layers: tuple[np.ndarray, ...] = ()
    probes: np.ndarray | None = None  # the proteins that a reference and a layer's kernel are judged by

    @property
    def needs_plain_model(self) -> bool:
        """Whether its models read something that a new sample may lack."""
        return self.covariates is not None or bool(self.layers)

    @property
    def is_shared(self) -> bool:
        """Whether tasks refer to one large matrix, of which each process would need a copy."""
        return isinstance(self.values, SparseRows)

    def take(self, rows: np.ndarray) -> Samples:
        values = self.values[rows]
        return Samples(
            values if isinstance(values, SparseRows) else values.astype(np.float32, copy=False),
            self.keys[rows],
            self.covariates and self.covariates.rows(rows),
            None if self.groups is None else self.groups[rows],
            tuple(it[rows] for it in self.layers),
            None if self.probes is None else self.probes[rows],
        )


class Chunk(NamedTuple):
    """Some targets of one pool. By its position, each has its real training data and then its shuffled ones."""

    pool: int
    kernels: dict[str, Kernels]
    trainings: dict[int, list[Training]]


@dataclass(frozen=True)
class Task:
    split: int  # from 1; 0 is the final fit
    targets: list[Target]
    train: Samples
    pools: list[tuple[np.ndarray, int]]  # the rows of each among `train`, and how many of those are shared
    test: Samples
    test_rows: np.ndarray  # in the cohort; every target's test rows keep this order
    candidates: np.ndarray | None
    fit: FitSettings
    stability: StabilitySettings | None
    scales: tuple[CohortScales, CohortScales] | None = None  # of the training and the test rows of joined cohorts
    inputs: Inputs | None = None
    _prepared: dict[int, Prepared] = field(default_factory=dict, init=False)  # of the latest pool

    def test_for(self, pool: int) -> Samples:
        """The test rows, on the scale that this pool learned."""
        if self.scales is None:
            return self.test
        assert isinstance(self.test.values, np.ndarray)
        return self.test._replace(values=self._gene_lines(pool).applied(self.test.values, self.scales[1].cohort))

    def _gene_lines(self, pool: int) -> Lines:
        assert self.scales is not None
        (cohort, whole), shared = self.scales[0], self.pools[pool][0][: self.pools[pool][1]]
        assert whole is not None
        assert isinstance(self.train.values, np.ndarray)
        return relearned(self.train.values[shared], cohort[shared], whole, own_units=False)

    def chunks(self) -> Iterator[Chunk]:
        """The usable targets, so many at a time. Proteins that share work follow one another."""
        usable = [(position, target) for position, target in enumerate(self.targets) if not target.shortage]
        usable.sort(key=lambda item: (item[1].pool, item[1].train.tobytes()))
        for number, group in groupby(usable, key=lambda item: item[1].pool):
            pool, kernels = self.pool(number)
            found = self._trainings_in(pool, number, group)
            while trainings := dict(islice(found, self._chunk_size(pool))):
                self._shortlist(pool, [real for real, *_ in trainings.values()])
                release_freed_memory()
                yield Chunk(number, kernels, trainings)

    def _chunk_size(self, pool: Pool) -> int:
        if self.stability is not None and self.stability.contamination == "targeted":
            return 1  # that attack copies the pool for each protein
        return min(max(_CHUNK_ROWS // len(pool.rows), 1), _LARGEST_CHUNK)

    def _trainings_in(
        self, pool: Pool, number: int, targets: Iterator[tuple[int, Target]]
    ) -> Iterator[tuple[int, list[Training]]]:
        part = None
        for position, target in targets:
            if part is None or not np.array_equal(part.rows, target.train):
                part = pool.on(target.train)
                covariates = self.train.covariates and self.train.covariates.rows(self.pools[number][0][target.train])
            generator = partial(generator_for, self.fit.seed, target.name, self.split)
            further = self.prepared(number).further(target.name, target.train) if self.inputs else RNA_ALONE
            yield position, [Training(part, y, target.own, generator, covariates, further) for y in target.y_train]

    def _shortlist(self, pool: Pool, trainings: list[Training]) -> None:
        screens_raw = self.stability and set(self.stability.baselines) - {"own_transcript", "single_model"}
        for cleaned in {self.fit.chosen_method.screens_cleaned, *([False] if screens_raw else [])}:
            requests = [(it.pool.rows, it.to_screen(cleaned=cleaned)) for it in trainings]
            for training, shortlist in zip(trainings, pool.shortlists(requests, cleaned=cleaned), strict=False):
                training.shortlists[cleaned] = shortlist

    def pool(self, number: int) -> tuple[Pool, dict[str, Kernels]]:
        plain = self.stability is not None and "own_background" in self.stability.baselines
        return make_pool(self._rna(number), self.pools[number][1], self.fit, self.candidates, plain=plain)

    def prepared(self, number: int) -> Prepared:
        """The layers and the reference, as this pool learns them."""
        assert self.inputs is not None
        if number not in self._prepared:
            rows, n_shared = self.pools[number]
            rna = dense(self._rna(number)) if self.inputs.reads_rna else None
            layers = [it[rows] for it in self.train.layers]
            self._prepared.clear()
            self._prepared[number] = Prepared(self.inputs, rna, layers, self._probes(rows[:n_shared]))
        return self._prepared[number]

    def _probes(self, rows: np.ndarray) -> np.ndarray:
        if self.train.probes is None:
            return np.zeros((len(rows), 0))
        probes = self.train.probes[rows]
        if self.scales is None:
            return probes
        cohort, none = self.scales[0].cohort[rows], np.zeros(probes.shape[1])
        return relearned(probes, cohort, [(none, none)] * (cohort.max() + 1), own_units=False).applied(probes, cohort)

    def _rna(self, number: int) -> Matrix:
        rows, n_shared = self.pools[number]
        values, keys = self.train.take(rows)[:2]
        if self.scales is not None and isinstance(values, np.ndarray):
            values = self._gene_lines(number).applied(values, self.scales[0].cohort[rows])
        if self.stability is not None and self.stability.contamination == "random":
            generators = (generator_for(self.fit.seed, "spikes", self.split, key) for key in keys)
            values = spike_at_random(values, n_shared, generators)
        return values


def background_kind(cohort: Cohort, fit: FitSettings, stability: StabilitySettings | None = None) -> str:
    """The paper's attack on some genes, and the methods without a background, need dense rows."""
    is_targeted = stability is not None and stability.contamination == "targeted"
    if is_targeted or not fit.chosen_method.has_background:
        return EXACT
    return kind_for(min(len(cohort.obs), fit.max_train or len(cohort.obs)))


def samples_of(cohort: Cohort, kind: str, inputs: Inputs | None = None) -> Samples:
    """All of a cohort's. In low rank, the values stay in one sparse matrix."""
    values, n_samples, table = cohort.rna.values, len(cohort.obs), cohort.covariates
    if kind == LOW_RANK:
        values = SparseRows(sparse.csr_matrix(values), np.arange(n_samples))
    covariates = encode(table, columns_of(table), n_samples) if len(table.columns) else None
    groups = None if cohort.groups is None else np.unique(cohort.groups, return_inverse=True)[1]
    layers = tuple(cohort.layers[it.name].values for it in inputs.layers) if inputs else ()
    probes = cohort.protein[:, inputs.probes] if inputs and inputs.reads_rna else None
    return Samples(values, name_keys(cohort.rna.samples), covariates, groups, layers, probes)


class Batch:
    """Some proteins of a cohort, from which a task can be cut for any split."""

    def __init__(
        self,
        cohort: Cohort,
        samples: Samples,
        proteins: np.ndarray,
        own: list[np.ndarray],
        fit: FitSettings,
        stability: StabilitySettings | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        self.cohort, self.samples, self.own, self.fit, self.stability = cohort, samples, own, fit, stability
        self.names = cohort.protein_var.index[proteins]
        self.inputs = inputs and inputs.of(list(self.names))
        self.observed = np.ascontiguousarray(cohort.protein[:, proteins].T)
        self.measured = ~np.isnan(self.observed)
        self._centres = [
            np.median(y[it]) if it.any() else 0.0 for y, it in zip(self.observed, self.measured, strict=True)
        ]
        # The final fit has just the rows that the scales came from.
        self._scales = CohortScales.of(cohort) if stability else None
        n_permutations = stability.n_permutations if stability else 0
        self._orders = [_sample_order(samples.keys, cohort.groups, fit.seed, it) for it in range(n_permutations + 1)]

    def task(self, number: int, split: Split) -> Task:
        n_samples, all_rows = len(self.samples.keys), self._rows(split)
        pool_of = {key: place for place, key in enumerate(dict.fromkeys((it.lineup, it.n_shared) for it in all_rows))}
        trains, tests = np.zeros((len(pool_of), n_samples), dtype=bool), np.zeros(n_samples, dtype=bool)
        for rows in all_rows:
            trains[pool_of[rows.lineup, rows.n_shared], rows.train] = tests[rows.test] = True
        lined_up = []
        for (lineup, n_shared), used in zip(pool_of, trains, strict=True):
            order = split.lineup(lineup)
            used[order[:n_shared]] = True
            lined_up.append(order[used[order]])
        train_rows, test_rows = np.flatnonzero(trains.any(axis=0)), split.test_order[tests[split.test_order]]
        pool_places, test_place = [_places(rows, n_samples) for rows in lined_up], _places(test_rows, n_samples)

        targets = []
        for name, own, y, measured, centre, rows in zip(
            self.names, self.own, self.observed, self.measured, self._centres, all_rows, strict=True
        ):
            pool, n_measured = pool_of[rows.lineup, rows.n_shared], int(measured.sum())
            y, units = self._rescaled(y, rows)
            y_train = self._versions(y, measured)[:, rows.train]
            places = pool_places[pool][rows.train], test_place[rows.test]
            shortage = split.shortage(rows, n_measured)
            targets.append(Target(name, own, pool, *places, y_train, y[rows.test], centre, shortage, units))
        pools = [(np.searchsorted(train_rows, rows), key[1]) for rows, key in zip(lined_up, pool_of, strict=True)]
        train, test = self.samples.take(train_rows), self.samples.take(test_rows)
        settings = self.cohort.rna.candidates, self.fit, self.stability
        task = Task(number, targets, train, pools, test, test_rows, *settings, inputs=self.inputs)
        if (scales := self._scales) is None or scales.of_genes is None or self.samples.is_shared:
            return task
        of_train, of_test = (scales._replace(cohort=scales.cohort[it]) for it in (train_rows, test_rows))
        return replace(task, scales=(of_train, of_test))

    def _rescaled(self, y: np.ndarray, rows: Rows) -> tuple[np.ndarray, Lines | None]:
        """A protein of joined cohorts, on the scale that its training rows teach."""
        if self._scales is None:
            return y, None
        cohort, column = self._scales.cohort, y[:, None]
        whole: list[Moments] = [robust_moments(column[cohort == it]) for it in range(cohort.max() + 1)]
        lines = relearned(column[rows.train], cohort[rows.train], whole, own_units=True)
        return lines.applied(column, cohort)[:, 0], Lines(*(it[cohort[rows.test], 0] for it in lines))

    def _rows(self, split: Split) -> list[Rows]:
        complete = split.rows(np.ones(len(self.samples.keys), dtype=bool))
        return [complete if measured.all() else split.rows(measured) for measured in self.measured]

    def _versions(self, y: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """`y`, then its permutations. Each is one shuffle for all splits, so splits overlap as the real ones do."""
        versions = np.tile(y, (len(self._orders), 1))
        source = self._orders[0][measured[self._orders[0]]]
        for version, order in zip(versions[1:], self._orders[1:], strict=True):
            version[order[measured[order]]] = y[source]
        return versions


def _places(rows: np.ndarray, n_samples: int) -> np.ndarray:
    places = np.zeros(n_samples, dtype=np.int64)
    places[rows] = np.arange(len(rows))
    return places


def _sample_order(keys: np.ndarray, groups: np.ndarray | None, seed: int, number: int) -> np.ndarray:
    """Samples at random, each group's together, so that a shuffle keeps the likeness of values within a group."""
    order = shuffled(keys, seed, "permutation", number)
    if groups is None:
        return order
    names, group_of = np.unique(groups, return_inverse=True)
    rank = np.argsort(shuffled(name_keys(names), seed, "permutation of groups", number))
    return order[np.argsort(rank[group_of[order]], kind="stable")]


def batches_of(
    n_proteins: int, fit: FitSettings, n_permutations: int = 0, n_splits: int = 1, n_workers: int = 1
) -> list[slice]:
    most = max(min(fit.chosen_method.batch_size, _MOST_TALLIED // n_splits) // (1 + n_permutations), 1)
    n_batches = -(-n_proteins // most)
    n_batches += n_batches > 1 and n_batches % 2  # workers mostly come in even numbers
    n_batches = max(n_batches, min(n_workers, n_proteins // _WORTH_A_WORKER))
    size = -(-n_proteins // n_batches)
    return [slice(start, start + size) for start in range(0, n_proteins, size)]
