"""The unit of work: a batch of proteins on one split, carrying the rows that it needs."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import groupby, islice
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from fscre.core.catalogue import BASELINE_MODELS, Baseline
from fscre.core.cohort import Cohort
from fscre.core.execution import SharedData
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
from fscre.methods.layers.inputs import Inputs, LearnedSources
from fscre.methods.layers.terms import RNA_ALONE
from fscre.methods.pools import Pool, cleaned_pool, with_kernels
from fscre.methods.protein_model import Lacking
from fscre.methods.second_modes import may_have_gross_outliers
from fscre.methods.training import Training
from fscre.stability.cohort_scales import CohortScales, Lines, Moments, relearned
from fscre.stability.scoring_plan import Role, Scoring, ScoringPlan
from fscre.stability.splits import Rows, Split

Matrix: TypeAlias = np.ndarray | sparse.csr_matrix | SparseRows
# Only arrays, by name, so that a result can be saved without pickle.
Result = dict[str, np.ndarray]
# A chunk holds what its fits have cached, so both its proteins and their rows in all are limited.
_LARGEST_CHUNK = 64
_CHUNK_ROWS = 24_000
_MOST_TALLIED = 100_000  # fits of one batch, whose chosen genes are all kept until it ends
_BYTES_PER_VALUE = 4
_WORTH_A_WORKER = 48  # proteins; each batch cleans the RNA and builds its kernels again


class Target(NamedTuple):
    """A protein in a task."""

    name: str
    own: np.ndarray  # its transcripts
    pool: int
    train: np.ndarray  # among the rows of its pool
    test: np.ndarray  # among the task's test rows
    y_train: np.ndarray  # the real values, then a row for each permutation
    y_test: np.ndarray
    test_weights: np.ndarray  # what each test row counts in the scores
    centre: float  # of all its values, to keep the sums of scoring small
    why_too_few: str  # empty if it has enough rows
    units: Lines | None = None  # of joined cohorts: from the data's to the split's, for each test row

    def in_data_units(self, predicted: np.ndarray) -> np.ndarray:
        if self.units is None:
            return predicted
        return (predicted - self.units.offset) / self.units.gain


class Samples(NamedTuple):
    """What a task knows of some samples."""

    values: Matrix
    keys: np.ndarray  # of their names
    covariates: Covariates | None
    groups: np.ndarray | None  # numbered
    layers: tuple[np.ndarray, ...] = ()
    calibration: np.ndarray | None = None  # the proteins that a reference and a layer's kernel are judged by

    @property
    def can_lack(self) -> Lacking:
        """What models of these samples read beside the RNA, and a new sample may therefore lack."""
        can_lack = Lacking.NOTHING
        if self.covariates is not None:
            can_lack |= Lacking.COVARIATES
        if self.layers:
            can_lack |= Lacking.LAYERS
        return can_lack

    @property
    def is_shared(self) -> bool:
        """Whether tasks refer to one large matrix, of which each process would need a copy."""
        return isinstance(self.values, SparseRows)

    def take(self, rows: np.ndarray) -> Samples:
        values = self.values[rows]
        return Samples(
            values=values if isinstance(values, SparseRows) else values.astype(np.float32, copy=False),
            keys=self.keys[rows],
            covariates=self.covariates_of(rows),
            groups=None if self.groups is None else self.groups[rows],
            layers=tuple(layer[rows] for layer in self.layers),
            calibration=None if self.calibration is None else self.calibration[rows],
        )

    def covariates_of(self, rows: np.ndarray) -> Covariates | None:
        return None if self.covariates is None else self.covariates.rows(rows)


_NO_SAMPLES = Samples(np.zeros((0, 0)), keys=np.zeros(0), covariates=None, groups=None)


class PoolRows(NamedTuple):
    """The rows of a pool, in its order. The first `n_shared` teach what its proteins share."""

    rows: np.ndarray
    n_shared: int

    @property
    def shared(self) -> np.ndarray:
        return self.rows[: self.n_shared]


class Chunk(NamedTuple):
    """Some targets of one pool. By its position, each has its real training data and then its shuffled ones."""

    pool: int
    kernels: dict[str, Kernels]
    trainings: dict[int, list[Training]]


class JoinedCohorts(NamedTuple):
    """What a task needs to learn the scales of joined cohorts again, from its training rows alone."""

    of_train: np.ndarray  # the cohort of each row
    of_test: np.ndarray
    gene_moments: list[Moments]  # in each whole cohort


@dataclass(frozen=True)
class Task:
    """Some proteins on one split, with all the data that they need."""

    split: int  # from 1; 0 is the final fit
    targets: list[Target]
    train: Samples
    pools: list[PoolRows]  # among `train`
    test: Samples
    test_rows: np.ndarray  # in the cohort; every target's test rows keep this order
    candidates: np.ndarray | None
    fit: FitSettings
    stability: StabilitySettings | None
    role: Role
    joined: JoinedCohorts | None = None
    inputs: Inputs | None = None
    _sources: dict[int, LearnedSources] = field(default_factory=dict, init=False)  # of the latest pool

    def chunks(self) -> Iterator[Chunk]:
        """Yield the usable targets, so many at a time. Proteins that share work follow one another."""
        usable = [position for position, target in enumerate(self.targets) if not target.why_too_few]
        usable.sort(key=lambda position: (self.targets[position].pool, self.targets[position].train.tobytes()))
        for number, positions in groupby(usable, key=lambda position: self.targets[position].pool):
            pool, kernels = self.pool(number)
            remaining = self._trainings_in(pool, number, positions)
            while trainings := dict(islice(remaining, self._chunk_size(pool))):
                self._shortlist(pool, [real for real, *_ in trainings.values()])
                release_freed_memory()
                yield Chunk(number, kernels, trainings)

    def pool(self, number: int) -> tuple[Pool, dict[str, Kernels]]:
        """Clean the RNA of a pool, and build its kernels if the split is scored."""
        pool = cleaned_pool(self._rna(number), self.pools[number].n_shared, self.fit, self.candidates)
        if not self.is_scored:
            return pool, {}
        for_baseline = any(baseline.has_own_kernels for baseline in self.baselines.values())
        return with_kernels(pool, baseline_kernels=for_baseline)

    def sources(self, number: int) -> LearnedSources:
        """Return the layers and the reference, as this pool learns them."""
        assert self.inputs is not None
        if number not in self._sources:
            pool = self.pools[number]
            rna = dense(self._rna(number)) if self.inputs.reads_rna else None
            layers = [layer[pool.rows] for layer in self.train.layers]
            self._sources.clear()
            self._sources[number] = LearnedSources(self.inputs, rna, layers, self._calibration(pool.shared))
        return self._sources[number]

    def test_for(self, pool: int) -> Samples:
        """Return the test rows, on the scale that this pool learned."""
        if self.joined is None:
            return self.test
        assert isinstance(self.test.values, np.ndarray)
        rescaled = self._gene_lines(pool).applied(self.test.values, self.joined.of_test)
        return self.test._replace(values=rescaled)

    @property
    def is_scored(self) -> bool:
        """Whether whole models are fitted. Otherwise genes are only selected, which reads the RNA alone."""
        return self.role.scoring is not Scoring.NOTHING

    @property
    def baselines(self) -> dict[str, Baseline]:
        """Those that this split scores."""
        if self.stability is None or not self.is_scored:
            return {}
        wanted = {name: BASELINE_MODELS[name] for name in self.stability.baselines}
        if self.role.scoring is Scoring.EVERYTHING:
            return wanted
        return {name: baseline for name, baseline in wanted.items() if baseline.is_cheap}

    def _contamination(self) -> str | None:
        return None if self.stability is None else self.stability.contamination

    def _chunk_size(self, pool: Pool) -> int:
        if self._contamination() == "targeted":
            return 1  # that attack copies the pool for each protein
        return min(max(_CHUNK_ROWS // len(pool.rows), 1), _LARGEST_CHUNK)

    def _trainings_in(self, pool: Pool, number: int, positions: Iterator[int]) -> Iterator[tuple[int, list[Training]]]:
        """Proteins with the same rows get the same part of the pool, and so share what it caches."""
        pool_with_kernels = cache(lambda: with_kernels(pool)[0])
        part = None
        for position in positions:
            target = self.targets[position]
            if part is None or not np.array_equal(part.rows, target.train):
                part = pool.on(target.train)
                covariates = self.train.covariates_of(self.pools[number].rows[target.train])
            generator = partial(generator_for, self.fit.seed, target.name, self.split)
            further = RNA_ALONE
            if self.inputs is not None and self.is_scored:
                further = self.sources(number).further(target.name, target.train)
            real, *permuted = (Training(part, y, target.own, generator, covariates, further) for y in target.y_train)
            if not self.is_scored and may_have_gross_outliers(real.y):
                # Only the mixed model can tell, and the genes are selected without such values.
                real = replace(real, pool=pool_with_kernels().on(target.train))
            yield position, [real, *permuted]

    def _shortlist(self, pool: Pool, trainings: list[Training]) -> None:
        """Narrow down the genes for all these proteins at once, for each kind of screening that will be done."""
        screenings = {self.fit.chosen_method.screens_cleaned}
        if any(baseline.screens_uncleaned for baseline in self.baselines.values()):
            screenings.add(False)
        for cleaned in screenings:
            requests = [(training.pool.rows, training.to_screen(cleaned=cleaned)) for training in trainings]
            shortlists = pool.shortlists(requests, cleaned=cleaned)
            for training, shortlist in zip(trainings, shortlists, strict=False):  # there may be none
                training.shortlists[cleaned] = shortlist

    def _rna(self, number: int) -> Matrix:
        pool = self.pools[number]
        samples = self.train.take(pool.rows)
        values = samples.values
        if self.joined is not None and isinstance(values, np.ndarray):
            values = self._gene_lines(number).applied(values, self.joined.of_train[pool.rows])
        if self._contamination() == "random":
            generators = (generator_for(self.fit.seed, "spikes", self.split, key) for key in samples.keys)
            values = spike_at_random(values, pool.n_shared, generators)
        return values

    def _gene_lines(self, pool: int) -> Lines:
        assert self.joined is not None
        assert isinstance(self.train.values, np.ndarray)
        shared = self.pools[pool].shared
        cohort = self.joined.of_train[shared]
        return relearned(self.train.values[shared], cohort, self.joined.gene_moments, own_units=False)

    def _calibration(self, rows: np.ndarray) -> np.ndarray:
        if self.train.calibration is None:
            return np.zeros((len(rows), 0))
        proteins = self.train.calibration[rows]
        if self.joined is None:
            return proteins
        cohort = self.joined.of_train[rows]
        zeros = np.zeros(proteins.shape[1])
        no_moments = [(zeros, zeros)] * (cohort.max() + 1)
        return relearned(proteins, cohort, no_moments, own_units=False).applied(proteins, cohort)


class Outline(NamedTuple):
    """A task that has as yet no samples, but only their rows in the cohort. It is small, and so cheap to send."""

    task: Task
    train_rows: np.ndarray

    def cut_from(self, samples: Samples) -> Task:
        return replace(self.task, train=samples.take(self.train_rows), test=samples.take(self.task.test_rows))


def shared_data(samples: Samples) -> SharedData:
    """Return all samples of a cohort, as what `Outline`s are cut from."""
    return SharedData(samples, Outline.cut_from, n_bytes=math.prod(samples.values.shape) * _BYTES_PER_VALUE)


def background_kind(cohort: Cohort, fit: FitSettings, stability: StabilitySettings | None = None) -> str:
    """Choose exact kernels or low rank. Targeted spikes, and the methods without a background, need dense rows."""
    is_targeted = stability is not None and stability.contamination == "targeted"
    if is_targeted or not fit.chosen_method.has_background:
        return EXACT
    n_samples = len(cohort.obs)
    return kind_for(min(n_samples, fit.max_train or n_samples))


def samples_of(cohort: Cohort, kind: str, inputs: Inputs | None = None) -> Samples:
    """Return all samples of a cohort. In low rank, the values stay in one sparse matrix."""
    n_samples = len(cohort.obs)
    values = cohort.rna.values
    if kind == LOW_RANK:
        values = SparseRows(sparse.csr_matrix(values), np.arange(n_samples))

    table = cohort.covariates
    covariates = encode(table, columns_of(table), n_samples) if len(table.columns) else None
    groups = None if cohort.groups is None else np.unique(cohort.groups, return_inverse=True)[1]
    samples = Samples(values, name_keys(cohort.rna.samples), covariates, groups)
    if inputs is None:
        return samples
    return samples._replace(
        layers=tuple(cohort.layers[layer.name].values for layer in inputs.layers),
        calibration=cohort.protein[:, inputs.calibration] if inputs.reads_rna else None,
    )


class _Layout:
    """Which of a cohort's rows a task carries, and where each protein finds its own among them.

    Proteins share a pool if their rows come from the same ordering of the split, with as many shared rows.
    """

    def __init__(self, split: Split, by_protein: list[Rows], n_samples: int) -> None:
        is_trained_on: dict[tuple[int, int], np.ndarray] = {}
        is_tested = np.zeros(n_samples, dtype=bool)
        for rows in by_protein:
            key = self._pool_key(rows)
            if key not in is_trained_on:
                is_trained_on[key] = np.zeros(n_samples, dtype=bool)
            is_trained_on[key][rows.train] = True
            is_tested[rows.test] = True

        self._pools = []
        for (ordering, n_shared), is_used in is_trained_on.items():
            order = split.ordered(ordering)
            is_used[order[:n_shared]] = True
            self._pools.append(PoolRows(order[is_used[order]], n_shared))

        self.train_rows = np.flatnonzero(np.any(list(is_trained_on.values()), axis=0))
        self.test_rows = split.test_order[is_tested[split.test_order]]
        self._pool_numbers = {key: number for number, key in enumerate(is_trained_on)}
        self._places_in_pool = [_places(pool.rows, n_samples) for pool in self._pools]
        self._places_in_test = _places(self.test_rows, n_samples)

    def pools(self) -> list[PoolRows]:
        """Return each pool's rows, as positions among `train_rows`."""
        return [pool._replace(rows=np.searchsorted(self.train_rows, pool.rows)) for pool in self._pools]

    def pool_of(self, rows: Rows) -> int:
        return self._pool_numbers[self._pool_key(rows)]

    def train_places(self, rows: Rows) -> np.ndarray:
        return self._places_in_pool[self.pool_of(rows)][rows.train]

    def test_places(self, rows: Rows) -> np.ndarray:
        return self._places_in_test[rows.test]

    @staticmethod
    def _pool_key(rows: Rows) -> tuple[int, int]:
        return rows.ordering, rows.n_shared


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
        plan: ScoringPlan | None = None,
    ) -> None:
        self.cohort = cohort
        self.samples = samples
        self.own = own
        self.fit = fit
        self.stability = stability
        self.plan = plan
        self.names = cohort.protein_var.index[proteins]
        self.inputs = None if inputs is None else inputs.of(list(self.names))
        self.observed = np.ascontiguousarray(cohort.protein[:, proteins].T)
        self.measured = ~np.isnan(self.observed)
        self._centres = [_centre(y) for y in self.observed]
        self._weights = self._sample_weights()

        # The final fit has just the rows that the scales of joined cohorts came from, and so need not learn them again.
        self._scales = None if stability is None else CohortScales.of(cohort)
        n_permutations = 0 if stability is None else stability.n_permutations
        self._orders = [
            _sample_order(samples.keys, cohort.groups, fit.seed, number) for number in range(n_permutations + 1)
        ]

    def task(self, number: int, split: Split) -> Task:
        """Cut out what these proteins need for one split."""
        return self.outline(number, split).cut_from(self.samples)

    def outline(self, number: int, split: Split) -> Outline:
        """Say what these proteins need for one split."""
        by_protein = self._rows(split)
        layout = _Layout(split, by_protein, len(self.samples.keys))
        task = Task(
            split=number,
            targets=[self._target(protein, rows, split, layout) for protein, rows in enumerate(by_protein)],
            train=_NO_SAMPLES,
            pools=layout.pools(),
            test=_NO_SAMPLES,
            test_rows=layout.test_rows,
            candidates=self.cohort.rna.candidates,
            fit=self.fit,
            stability=self.stability,
            role=Role(Scoring.EVERYTHING) if self.plan is None else self.plan.role(number),
            joined=self._joined(layout),
            inputs=self.inputs,
        )
        return Outline(task, layout.train_rows)

    def _sample_weights(self) -> list[np.ndarray]:
        """Return for each protein what its samples count in the scores."""
        everyone = np.ones(len(self.samples.keys), dtype=bool)
        if self.plan is None:
            return [everyone] * len(self.names)
        if_complete = self.plan.sample_weights(everyone)
        return [if_complete if measured.all() else self.plan.sample_weights(measured) for measured in self.measured]

    def _rows(self, split: Split) -> list[Rows]:
        complete = split.rows(np.ones(len(self.samples.keys), dtype=bool))
        return [complete if measured.all() else split.rows(measured) for measured in self.measured]

    def _target(self, protein: int, rows: Rows, split: Split, layout: _Layout) -> Target:
        measured = self.measured[protein]
        y, units = self._rescaled(self.observed[protein], rows)
        return Target(
            name=self.names[protein],
            own=self.own[protein],
            pool=layout.pool_of(rows),
            train=layout.train_places(rows),
            test=layout.test_places(rows),
            y_train=self._with_permutations(y, measured)[:, rows.train],
            y_test=y[rows.test],
            test_weights=self._weights[protein][rows.test].astype(np.float64),
            centre=self._centres[protein],
            why_too_few=split.why_too_few(rows, int(measured.sum())),
            units=units,
        )

    def _joined(self, layout: _Layout) -> JoinedCohorts | None:
        scales = self._scales
        if scales is None or scales.of_genes is None or self.samples.is_shared:
            return None
        return JoinedCohorts(scales.cohort[layout.train_rows], scales.cohort[layout.test_rows], scales.of_genes)

    def _rescaled(self, y: np.ndarray, rows: Rows) -> tuple[np.ndarray, Lines | None]:
        """Put a protein of joined cohorts on the scale that its training rows teach, and give each test row's line."""
        if self._scales is None:
            return y, None
        cohort = self._scales.cohort
        column = y[:, None]
        moments: list[Moments] = [robust_moments(column[cohort == number]) for number in range(cohort.max() + 1)]
        lines = relearned(column[rows.train], cohort[rows.train], moments, own_units=True)
        tested = cohort[rows.test]
        of_test_rows = Lines(gain=lines.gain[tested, 0], offset=lines.offset[tested, 0])
        return lines.applied(column, cohort)[:, 0], of_test_rows

    def _with_permutations(self, y: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """Stack `y` and its permutations. Each is one shuffle for all splits, so splits overlap as the real ones do."""
        first, *others = (order[measured[order]] for order in self._orders)
        versions = np.tile(y, (len(self._orders), 1))
        for version, order in zip(versions[1:], others, strict=True):
            version[order] = y[first]
        return versions


def _centre(y: np.ndarray) -> float:
    measured = y[~np.isnan(y)]
    return np.median(measured) if len(measured) else 0.0


def _places(rows: np.ndarray, n_samples: int) -> np.ndarray:
    """Return, for each of a cohort's samples, its position among `rows`."""
    places = np.zeros(n_samples, dtype=np.int64)
    places[rows] = np.arange(len(rows))
    return places


def _sample_order(keys: np.ndarray, groups: np.ndarray | None, seed: int, number: int) -> np.ndarray:
    """Order samples at random, each group's together, so that a shuffle keeps the likeness of values in a group."""
    order = shuffled(keys, seed, "permutation", number)
    if groups is None:
        return order
    names, group_of = np.unique(groups, return_inverse=True)
    rank = np.argsort(shuffled(name_keys(names), seed, "permutation of groups", number))
    return order[np.argsort(rank[group_of[order]], kind="stable")]


def batches_of(
    n_proteins: int, fit: FitSettings, n_permutations: int = 0, n_splits: int = 1, n_workers: int = 1
) -> list[slice]:
    """Divide the proteins into batches of like size, as few as memory allows and as many as the workers can use."""
    most_fits = min(fit.chosen_method.batch_size, _MOST_TALLIED // n_splits)
    most_proteins = max(most_fits // (1 + n_permutations), 1)
    n_batches = math.ceil(n_proteins / most_proteins)
    if n_batches > 1:
        n_batches += n_batches % 2  # workers mostly come in even numbers
    n_batches = max(n_batches, min(n_workers, n_proteins // _WORTH_A_WORKER))
    size = math.ceil(n_proteins / n_batches)
    return [slice(start, start + size) for start in range(0, n_proteins, size)]
