"""Fitting and scoring a batch of proteins on one split."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from fscre.core.catalogue import BASELINE_MODELS
from fscre.core.settings import StabilitySettings
from fscre.lmm.background import Kernels
from fscre.methods.baselines import covariates_alone, matched_feature, own_transcript
from fscre.methods.contamination import spike_targeted
from fscre.methods.fitting import allow_absent_covariates, fit_protein, select_for_protein
from fscre.methods.layers.inputs import Inputs
from fscre.methods.protein_model import NOT_SPARSE, ONLY_INCLUDED, Equation, ProteinModel, stored_prefixes
from fscre.methods.training import Training, UnfittableError
from fscre.numeric.small import mean_sd
from fscre.stability.held_out import HeldOut, HeldOutRows
from fscre.stability.scoring import COMPARISONS, N_MOMENTS, beyond, moments_of, score
from fscre.stability.tasks import Chunk, Result, Target, Task

METHOD = "fscre"  # its name beside the baselines'
SCORES = ("pearson", "r2", "mspe", "n_genes", "n_train")
# The columns of a result's "selected".
_N_SELECTED_COLUMNS = 5
TARGET, PERMUTATION, GENE, SUBMODEL, EFFECT = range(_N_SELECTED_COLUMNS)
EFFECT_UNIT = 1e-6  # of the standardised coefficient, which is stored among integers
_LARGEST_EFFECT = 2**30  # units, which fit 32 bits
# The equations for incomplete samples are scored only for their intervals, which need about one error for each sample.
_INTERVAL_PASSES = 1.5  # times that the samples are held out, on average
_MOST_INTERVAL_TESTS = 3000


class Scored(Enum):
    """The kinds of predictions that a split compares with the protein."""

    MODEL = auto()  # the method, or a baseline
    BEFORE_SOURCE = auto()  # the method before a reference or a layer joins it
    MATCHED_FEATURE = auto()  # the covariates and one layer's features of the own gene
    COMPARISON = auto()  # one of `COMPARISONS`


def scored_names(settings: StabilitySettings, inputs: Inputs | None) -> list[tuple[Scored, str]]:
    """Name the rows of a result's "moments"."""
    names = [(Scored.MODEL, name) for name in (METHOD, *settings.baselines)]
    if inputs is not None:
        names += [(Scored.BEFORE_SOURCE, name) for name in inputs.names]
        names += [(Scored.MATCHED_FEATURE, layer.name) for layer in inputs.layers]
    return names + [(Scored.COMPARISON, name) for name in COMPARISONS]


def evaluate_split(task: Task) -> Result:
    """Return for each target why it failed, each model's scores, the genes chosen and its held-out predictions."""
    evaluation = _Evaluation(task)
    for chunk in task.chunks():
        evaluation.add(chunk)
    return evaluation.result()


class _Sizes(NamedTuple):
    n_genes: int
    n_train: int


@dataclass
class _Case:
    """One target on its way through the steps of an evaluation."""

    position: int
    target: Target
    training: Training
    kernels: dict[str, Kernels]
    model: ProteinModel = field(init=False)
    test: HeldOutRows = field(init=False)
    predictions: dict[tuple[Scored, str], np.ndarray] = field(default_factory=dict)
    sizes: dict[str, _Sizes] = field(default_factory=dict)  # of the models that apply to it


class _Evaluation:
    """A whole chunk takes each step in turn, which keeps that step's code and data in the processor's cache."""

    def __init__(self, task: Task) -> None:
        assert task.stability is not None
        self.task = task
        self.settings = task.stability
        self.models = [METHOD, *self.settings.baselines]
        self.row_of = {name: row for row, name in enumerate(scored_names(self.settings, task.inputs))}
        self.prefixes = stored_prefixes(task.train.can_lack)
        self.held_out = HeldOut(task.test)
        self.pool: int | None = None

        n_targets = len(task.targets)
        n_gene_bytes = math.ceil(task.train.values.shape[1] / 8)
        self.reasons = [target.why_too_few for target in task.targets]
        self.scores = np.full((n_targets, len(self.models), len(SCORES)), np.nan)
        self.moments = np.full((n_targets, len(self.row_of), N_MOMENTS), np.nan)
        self.passed = np.zeros((n_targets, n_gene_bytes), dtype=np.uint8)
        self.selected = [np.zeros((0, _N_SELECTED_COLUMNS), dtype=np.int32)]
        self.predicted = np.full((n_targets, len(task.test_rows)), np.nan)
        self.predicted_without = {lacking: self.predicted.copy() for lacking in self.prefixes}

    def add(self, chunk: Chunk) -> None:
        cases = [
            _Case(position, self.task.targets[position], real, chunk.kernels)
            for position, (real, *_) in chunk.trainings.items()
        ]
        steps: list[Callable[[_Case], None]]
        if not self.task.is_scored:
            steps = [self._select, self._record_genes]
        else:
            self._enter_pool(chunk.pool)
            steps = [
                self._fit,
                self._predict,
                *(partial(self._baseline, name) for name in self.task.baselines),
                self._predict_without_rna,
                self._score,
                self._record_genes,
                self._predict_as_if_incomplete,
            ]
        for step in steps:
            cases = [case for case in cases if self._survives(step, case)]
        for case in cases:
            _, *shuffled = chunk.trainings[case.position]
            self._select_under_permutations(case.position, shuffled)

    def result(self) -> Result:
        result = {
            "reasons": np.array(self.reasons, dtype=str),
            "n_test": np.array([len(target.test) for target in self.task.targets]),
            "scores": self.scores,
            "moments": self.moments,
            "passed": self.passed,
            "selected": np.concatenate(self.selected),
            "test_rows": self.task.test_rows,
            "predicted": self.predicted,
        }
        for lacking, prefix in self.prefixes.items():
            result[f"{prefix}predicted"] = self.predicted_without[lacking]
        return result

    def _enter_pool(self, pool: int) -> None:
        """Bring the test rows to the scales that this pool has learned."""
        if pool == self.pool:
            return
        self.pool = pool
        if self.task.joined is not None:
            self.held_out = HeldOut(self.task.test_for(pool))
        if self.task.inputs is not None:
            self.held_out.read_sources(self.task.inputs, self.task.sources(pool).sources)

    def _survives(self, step: Callable[[_Case], None], case: _Case) -> bool:
        try:
            step(case)
        except UnfittableError as reason:
            self.reasons[case.position] = str(reason)
        return not self.reasons[case.position]

    def _is_attacked(self, training: Training) -> bool:
        return self.settings.contamination == "targeted" and training.varies

    def _contaminate(self, case: _Case) -> None:
        if self._is_attacked(case.training):
            case.training, case.kernels = spike_targeted(case.training)

    def _select(self, case: _Case) -> None:
        self._contaminate(case)
        case.model = select_for_protein(case.training, self.task.fit.n_models)

    def _fit(self, case: _Case) -> None:
        self._contaminate(case)
        case.model = fit_protein(case.training, self.task.fit.n_models)
        case.test = HeldOutRows(self.held_out, case.target.test, case.kernels)

    def _predict(self, case: _Case) -> None:
        """Predict by the method, by its parts, and by what it was before each further source joined."""
        fit = self.task.fit
        inputs = self.task.inputs
        names = [(Scored.BEFORE_SOURCE, source) for source in ([] if inputs is None else inputs.names)]
        names.append((Scored.MODEL, METHOD))
        stages = [*case.model.before_sources, case.model]
        for n_sources, (name, stage) in enumerate(zip(names, stages, strict=True)):
            n_layers = len(case.training.further.first(n_sources).layers)
            lacking = case.test.lacking(n_layers)
            predicted = stage.predict(case.test, lacking, clean=fit.clean_new, with_parts=n_sources == 0)
            case.predictions[name] = predicted.values
            for part, values in predicted.parts.items():
                case.predictions[Scored.COMPARISON, part] = values
        case.sizes[METHOD] = _sizes(case.model, case.kernels)

        if fit.seat_own_transcript and not fit.chosen_method.screens_cleaned:
            # Such a method has no part for the own transcript, but takes values as that baseline does.
            by_own = own_transcript(case.training)
            if by_own is not None:
                case.predictions[Scored.COMPARISON, "own_transcript"] = by_own.predict(case.test).values

    def _baseline(self, name: str, case: _Case) -> None:
        model = BASELINE_MODELS[name].fit(case.training)
        if model is None:
            return
        lacking = case.test.lacking(len(self.task.test.layers)) if len(model.equations) > 1 else None
        predicted = model.predict(case.test, lacking, clean=self.task.fit.clean_new)
        case.predictions[Scored.MODEL, name] = predicted.values
        case.sizes[name] = _sizes(model, case.kernels)

    def _predict_without_rna(self, case: _Case) -> None:
        """Predict by the covariates alone, and by those with each layer's features of the own gene."""
        training = case.training
        if training.covariates is not None:
            case.predictions[Scored.COMPARISON, "covariates"] = covariates_alone(training).predict(case.test).values
        if self.task.inputs is None:
            return
        for layer, addition in zip(self.task.inputs.layers, training.further.layers, strict=True):
            if addition.term is not None:
                model = matched_feature(training, addition.term)
                case.predictions[Scored.MATCHED_FEATURE, layer.name] = model.predict(case.test).values

    def _score(self, case: _Case) -> None:
        position = case.position
        target = case.target
        for name, sizes in case.sizes.items():
            predicted = case.predictions[Scored.MODEL, name]
            accuracy = score(predicted, target.y_test, target.test_weights, case.training.observed)
            self.scores[position, self.models.index(name)] = (*accuracy, *sizes)
        self.moments[position] = self._moments(case)
        self.predicted[position, target.test] = target.in_data_units(case.predictions[Scored.MODEL, METHOD])

    def _record_genes(self, case: _Case) -> None:
        self.passed[case.position] = np.packbits(case.model.passed & case.training.pool.candidates)
        self.selected.append(_winners(case.model.complete, case.training, case.position, permutation=0))

    def _moments(self, case: _Case) -> np.ndarray:
        """Return the sums from which each prediction's r and R² follow. They are NaN for one that does not apply."""
        target = case.target
        shape = (len(self.row_of), len(target.test))
        predicted = np.full(shape, np.nan)
        for name, values in case.predictions.items():
            predicted[self.row_of[name]] = values - target.centre
        observed = np.empty(shape)
        observed[:] = target.y_test - target.centre

        # The last two comparisons change the protein as well as the method's prediction.
        method = self.row_of[Scored.MODEL, METHOD]
        pair = np.array([predicted[method], observed[method]])
        if case.training.covariates is not None:
            pair = beyond(pair, predicted[self.row_of[Scored.COMPARISON, "covariates"]])
        row = self.row_of[Scored.COMPARISON, "partial"]
        predicted[row], observed[row] = pair

        groups = self.held_out.samples.groups
        row = self.row_of[Scored.COMPARISON, "within_groups"]
        if groups is None:
            observed[row] = np.nan
        else:
            predicted[row], observed[row] = _centred_within(groups[target.test], pair)
        return moments_of(predicted, observed, target.test_weights)

    def _predict_as_if_incomplete(self, case: _Case) -> None:
        """Predict the test rows as if they lacked the covariates or the layers, for the intervals of such samples."""
        target = case.target
        if not self.prefixes or not _intervals_need(self.task.role.n_scored_before, target):
            return
        with suppress(UnfittableError):
            model = allow_absent_covariates(case.model, case.training, self.task.fit.n_models)
            truly_lacking = case.test.lacking(len(self.task.test.layers))
            for kind, predicted in self.predicted_without.items():
                lacking = np.full(len(target.test), kind)
                if truly_lacking is not None:
                    lacking |= truly_lacking
                values = model.predict(case.test, lacking, clean=self.task.fit.clean_new).values
                predicted[case.position, target.test] = target.in_data_units(values)

    def _select_under_permutations(self, position: int, shuffled: list[Training]) -> None:
        for permutation, training in enumerate(shuffled, start=1):
            with suppress(UnfittableError):
                used = spike_targeted(training)[0] if self._is_attacked(training) else training
                model = fit_protein(used, self.task.fit.n_models, genes_only=True)
                self.selected.append(_winners(model.complete, training, position, permutation))


def _sizes(model: ProteinModel, kernels: dict[str, Kernels]) -> _Sizes:
    """Count the genes of the ensemble, or for a model without one all the genes that it reads."""
    equation = model.complete
    if equation.sparse.background is not None:
        n_genes = len(kernels[equation.sparse.kernels].genes)
    else:
        n_genes = len(equation.genes) - int(np.count_nonzero(equation.submodel == NOT_SPARSE))
    return _Sizes(n_genes, model.n_train)


def _intervals_need(n_scored_before: int, target: Target) -> bool:
    """Say whether the scored splits before this one have held out too few samples."""
    n_test = len(target.test)
    n_samples = n_test + len(target.train)
    n_held_out = n_scored_before * n_test
    return n_held_out < min(_INTERVAL_PASSES * n_samples, _MOST_INTERVAL_TESTS)


def _centred_within(groups: np.ndarray, variables: np.ndarray) -> list[np.ndarray]:
    _, group_of, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    return [values - (np.bincount(group_of, values) / sizes)[group_of] for values in variables]


def _winners(equation: Equation, training: Training, position: int, permutation: int) -> np.ndarray:
    """Return a row of "selected" for each gene that won the competition.

    A gene that several sub-models share has a row for each of them, one after another, and each with its whole effect.
    """
    assert equation.cleaner is not None
    slopes = equation.sparse.slopes
    _, protein_sd = mean_sd(training.y)
    size = np.abs(slopes) * equation.cleaner.sd / protein_sd

    rows = np.empty((len(slopes), _N_SELECTED_COLUMNS), dtype=np.int32)
    rows[:, TARGET] = position
    rows[:, PERMUTATION] = permutation
    rows[:, GENE] = equation.genes
    rows[:, SUBMODEL] = equation.submodel
    rows[:, EFFECT] = np.sign(slopes) * np.ceil(size / EFFECT_UNIT).clip(max=_LARGEST_EFFECT)
    if equation.held_by is None:
        return rows[equation.submodel > ONLY_INCLUDED]

    gene, submodel = np.nonzero(equation.held_by)
    rows = rows[gene]
    rows[:, SUBMODEL] = submodel + 1
    return rows
