"""Fitting and scoring a batch of proteins on one split."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from fscre.core.settings import StabilitySettings
from fscre.lmm.background import Kernels
from fscre.methods.baselines import covariates_alone
from fscre.methods.contamination import spike_targeted
from fscre.methods.fitting import Fitted, fit_protein
from fscre.methods.predictor import Predictor
from fscre.methods.training import Training, UnfittableError
from fscre.numeric.small import mean_sd
from fscre.stability.held_out import HeldOut, Predicted
from fscre.stability.scoring import COMPARISONS, N_MOMENTS, beyond, moments_of, score
from fscre.stability.tasks import Chunk, Result, Target, Task

SCORES = ("pearson", "r2", "mspe", "n_genes", "n_train")
# The columns of a result's "selected".
TARGET, PERMUTATION, GENE, SUBMODEL, EFFECT = range(5)
_PLAIN_PASSES, _MOST_PLAIN_TESTS = 1.5, 3000  # how often samples are held out for the model without covariates
EFFECT_UNIT = 1e-6  # of the standardised coefficient, which is stored among integers


@dataclass
class _Case:
    """One target on its way through the steps of an evaluation."""

    position: int
    target: Target
    training: Training
    kernels: dict[str, Kernels]
    fitted: Fitted = field(init=False)
    models: list[Predicted | None] = field(default_factory=list)  # ours, and then each baseline


def evaluate_split(task: Task) -> Result:
    """For each target: why it failed, its sizes, each model's scores, the genes chosen and its held-out predictions."""
    evaluation = _Evaluation(task)
    for chunk in task.chunks():
        evaluation.add(chunk)
    return evaluation.result()


class _Evaluation:
    """A whole chunk takes each step in turn, which keeps that step's code and data in the processor's cache."""

    def __init__(self, task: Task) -> None:
        assert task.stability is not None
        self.task, self.settings, self.held_out, self.pool = task, task.stability, HeldOut(task.test), -1
        n_targets, n_genes, n_models = len(task.targets), task.train.values.shape[1], 1 + len(self.settings.baselines)
        n_further = len(task.inputs.names) + len(task.inputs.layers) if task.inputs else 0
        self.reasons = [target.shortage for target in task.targets]
        self.scores = np.full((n_targets, n_models, len(SCORES)), np.nan)
        self.moments = np.full((n_targets, n_models + n_further + len(COMPARISONS), N_MOMENTS), np.nan)
        self.passed = np.zeros((n_targets, -(-n_genes // 8)), dtype=np.uint8)
        self.predicted = np.full((n_targets, len(task.test_rows)), np.nan)
        self.plain = np.full((n_targets if task.train.needs_plain_model else 0, len(task.test_rows)), np.nan)
        self.selected = [np.zeros((0, 5), dtype=np.int32)]

    def add(self, chunk: Chunk) -> None:
        task = self.task
        if chunk.pool != self.pool:
            self.pool, self.held_out = chunk.pool, HeldOut(task.test_for(chunk.pool)) if task.scales else self.held_out
            self.held_out.read_further(task, chunk.pool)
        cases = [_Case(it, task.targets[it], real, chunk.kernels) for it, (real, *_) in chunk.trainings.items()]
        steps: list[Callable[[_Case], None]] = [self._fit, self._predict]
        steps += [partial(self._baseline, name) for name in self.settings.baselines]
        for step in (*steps, self._score, self._predict_without_covariates):
            cases = [case for case in cases if self._passes(step, case)]
        for case in cases:
            for number, shuffled in enumerate(chunk.trainings[case.position][1:], start=1):
                with suppress(UnfittableError):
                    training = _contaminated(shuffled, chunk.kernels, self.settings)[0]
                    null = fit_protein(training, task.fit.n_models, genes_only=True)
                    self.selected.append(_winners(null.predictor, shuffled, case.position, number))

    def result(self) -> Result:
        return {
            "reasons": np.array(self.reasons, dtype=str),
            "n_test": np.array([len(target.test) for target in self.task.targets]),
            "scores": self.scores,
            "moments": self.moments,
            "passed": self.passed,
            "selected": np.concatenate(self.selected),
            "test_rows": self.task.test_rows,
            "predicted": self.predicted,
            "plain_predicted": self.plain,
        }

    def _passes(self, step: Callable[[_Case], None], case: _Case) -> bool:
        self.held_out.kernels = case.kernels
        try:
            step(case)
        except UnfittableError as reason:
            self.reasons[case.position] = str(reason)
        return not self.reasons[case.position]

    def _fit(self, case: _Case) -> None:
        case.training, case.kernels = _contaminated(case.training, case.kernels, self.settings)
        case.fitted = fit_protein(case.training, self.task.fit.n_models)

    def _predict(self, case: _Case) -> None:
        case.models.append(self.held_out.by_method(case.fitted, case.training, case.target.test))

    def _baseline(self, name: str, case: _Case) -> None:
        case.models.append(self.held_out.by_baseline(name, case.training, case.target.test))

    def _score(self, case: _Case) -> None:
        position, target, training, ours = case.position, case.target, case.training, case.models[0]
        assert ours is not None
        for place, model in enumerate(case.models):
            if model is not None:
                self.scores[position, place] = (*score(model.values, target.y_test, training.observed), *model[1:3])
        self.moments[position] = _moments(case.models, training, target, self.held_out)
        self.predicted[position, target.test] = target.in_data_units(ours.values)
        self.passed[position] = np.packbits(case.fitted.passed & training.pool.candidates)
        self.selected.append(_winners(case.fitted.predictor, training, position, 0))

    def _predict_without_covariates(self, case: _Case) -> None:
        if len(self.plain) and _needs_plain_errors(self.task.split, target := case.target):
            bare = replace(case.training, covariates=None, further=case.training.further.without_layers())
            with suppress(UnfittableError):
                predicted = self.held_out.by_method(fit_protein(bare, self.task.fit.n_models), bare, target.test)
                self.plain[case.position, target.test] = target.in_data_units(predicted.values)


def _needs_plain_errors(split: int, target: Target) -> bool:
    """The intervals of the model without covariates need only the first few splits."""
    n_test = len(target.test)
    return (split - 1) * n_test < min(_PLAIN_PASSES * (n_test + len(target.train)), _MOST_PLAIN_TESTS)


def _moments(models: list[Predicted | None], training: Training, target: Target, held_out: HeldOut) -> np.ndarray:
    """Of the models, of ours before each further source, of each layer's matched term, and of `COMPARISONS`."""
    ours, y, groups = models[0], target.y_test, held_out.samples.groups
    assert ours is not None
    absent = np.full(len(y), np.nan)
    covariates = held_out.by_linear(covariates_alone(training), target.test) if training.adjustment else None
    matched = [held_out.by_matched(it, training, target.test) for it in training.further.additions if it.is_layer]
    predictions = [it and it.values for it in models] + [*ours.earlier, *matched]
    predictions += [covariates, ours.by_own, ours.without_genes]
    both = np.array([ours.values, y]) - target.centre
    left = both if covariates is None else beyond(both, covariates - target.centre)
    within = [absent, absent]
    if groups is not None:
        _, group, sizes = np.unique(groups[target.test], return_inverse=True, return_counts=True)
        within = [it - (np.bincount(group, it) / sizes)[group] for it in left]
    first = np.vstack([*(absent if it is None else it - target.centre for it in predictions), left[0], within[0]])
    return moments_of(first, np.vstack([np.tile(both[1], (len(predictions), 1)), left[1], within[1]]))


def _contaminated(
    training: Training, kernels: dict[str, Kernels], settings: StabilitySettings
) -> tuple[Training, dict[str, Kernels]]:
    targeted = settings.contamination == "targeted" and training.observed.min() < training.observed.max()
    return spike_targeted(training) if targeted else (training, kernels)


def _winners(predictor: Predictor, training: Training, position: int, permutation: int) -> np.ndarray:
    """The genes that won the competition; an own transcript that is only included does not count."""
    rows = np.empty((len(predictor.genes), 5), dtype=np.int32)
    rows[:, TARGET], rows[:, PERMUTATION], rows[:, GENE] = position, permutation, predictor.genes
    size = np.ceil(np.abs(predictor.coef) * predictor.sd / mean_sd(training.y)[1] / EFFECT_UNIT).clip(max=2**30)
    rows[:, SUBMODEL], rows[:, EFFECT] = predictor.submodel, np.sign(predictor.coef) * size
    return rows[predictor.submodel > 0]
