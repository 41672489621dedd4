"""The final model of each protein, fitted on all samples and written into tables."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fscre.container.gene_profile import moments, profile_of
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import Execution, one_thread
from fscre.core.frames import stack_tables, warn_of_skipped
from fscre.core.logs import warn
from fscre.core.progress import progress_of
from fscre.core.settings import MIN_TRAIN, FitSettings
from fscre.core.tables import table, tables_of
from fscre.lmm.background import Kernels
from fscre.lmm.covariate_columns import columns_of
from fscre.methods.alignment import with_factor_shares
from fscre.methods.coefficients import METHOD_KERNELS
from fscre.methods.fitting import allow_absent_covariates, fit_protein, warn_if_n_min_is_out_of_reach
from fscre.methods.gene_choice import with_chosen_genes
from fscre.methods.layers.inputs import Inputs
from fscre.methods.layers.sources import Weighted, to_arrays
from fscre.methods.protein_model import Equation, Lacking, stored_prefixes
from fscre.methods.training import Training, UnfittableError
from fscre.methods.warm_up import compile_kernels
from fscre.model.further import feature_table
from fscre.model.novelty import learn_familiar
from fscre.model.quality import assess_values
from fscre.model.tables import CORRELATIONS, GENE_COLUMNS, PARTNERS, SPARSE, WHOLE, EquationTables
from fscre.stability.splits import Split, final_split
from fscre.stability.tasks import Batch, Result, Samples, Task, background_kind, batches_of, samples_of

# The columns that a task gives for the genes of its equations, and for their weights on layers and a reference.
_GENE_TYPES = {
    "protein": np.int64,
    "gene": np.int64,
    "submodel": np.int64,
    "own_transcript": np.bool_,
    "coefficient": np.float64,
    **dict.fromkeys(GENE_COLUMNS, np.float64),
    **dict.fromkeys(PARTNERS, np.int64),
    **dict.fromkeys(CORRELATIONS, np.float64),
    "whole_coefficient": np.float64,
}
_FURTHER_TYPES = {"protein": np.int64, "column": np.int32, "weight": np.float32}
# What only guards new values needs few digits, and would be most of a proteome's file.
_NARROW_TYPES = dict.fromkeys([*GENE_COLUMNS, *CORRELATIONS], "float32") | dict.fromkeys(PARTNERS, "int32")
_MOST_COMPARED = 3000  # samples, on which the levels of a covariate are compared


@dataclass(frozen=True)
class FinalFit:
    """`models` has a row for each protein, and `coefficients` one for each gene of its complete equation.

    They describe the sparse model. With a background they also have the whole model's `whole_intercept` and
    `whole_coefficient`. A later table is `None` where the model has no such term.
    """

    models: pd.DataFrame = table(by_protein=True)
    coefficients: pd.DataFrame = table(by_protein=True, file="coefficients")
    flagged_cells: pd.DataFrame = table(by_protein=False, file="flagged_cells")
    sample_quality: pd.DataFrame = table(by_protein=False, file="sample_quality")
    covariates: pd.DataFrame | None = table(by_protein=False, since=2)  # as `columns_of` gives them
    effects: np.ndarray | None = table(by_protein=True, since=2)  # × (SPARSE, WHOLE) × those columns
    kernels: dict[str, np.ndarray] | None = table(by_protein=False, since=2)  # from `Kernels.arrays`
    kernel_genes: pd.DataFrame | None = table(by_protein=False, since=2)  # their names and symbols
    weights: np.ndarray | None = table(by_protein=True, since=2)  # × the kernels' features, and then their genes
    profile: pd.DataFrame | None = table(by_protein=False, since=2)  # as `profile_of` gives it, for every method
    reference: pd.DataFrame | None = table(by_protein=False, since=2)  # training cells, if the kernels hold none
    novelty_limits: pd.DataFrame | None = table(by_protein=False, since=3)  # these two are from `learn_familiar`
    traits: np.ndarray | None = table(by_protein=False, since=3)
    # With layers or a reference: `to_arrays` of the sources, their `feature_table`, and each model's weights on them.
    sources: dict[str, np.ndarray] | None = table(by_protein=False, since=3)
    further_features: pd.DataFrame | None = table(by_protein=False, since=3)
    further_weights: pd.DataFrame | None = table(by_protein=True, since=3)

    # The same for the equations of incomplete samples, under their `stored_prefixes`. This one needs only the RNA.
    plain_models: pd.DataFrame | None = table(by_protein=True, since=3)
    plain_coefficients: pd.DataFrame | None = table(by_protein=True, since=3)
    plain_weights: np.ndarray | None = table(by_protein=True, since=3)
    plain_further_weights: pd.DataFrame | None = table(by_protein=True, since=3)
    # A model with both covariates and layers has two more.
    no_layers_models: pd.DataFrame | None = table(by_protein=True, since=4)
    no_layers_coefficients: pd.DataFrame | None = table(by_protein=True, since=4)
    no_layers_effects: np.ndarray | None = table(by_protein=True, since=4)
    no_layers_weights: np.ndarray | None = table(by_protein=True, since=4)
    no_layers_further_weights: pd.DataFrame | None = table(by_protein=True, since=4)
    no_covariates_models: pd.DataFrame | None = table(by_protein=True, since=4)
    no_covariates_coefficients: pd.DataFrame | None = table(by_protein=True, since=4)
    no_covariates_weights: np.ndarray | None = table(by_protein=True, since=4)
    no_covariates_further_weights: pd.DataFrame | None = table(by_protein=True, since=4)


def run_final_fit(
    cohort: Cohort,
    proteins: np.ndarray,
    own: list[np.ndarray],
    fit: FitSettings,
    execution: Execution,
    inputs: Inputs | None = None,
) -> FinalFit:
    """Fit the proteins at the given positions on all samples, and describe the RNA that they were fitted on."""
    _check_size(len(cohort.obs), fit)
    cohort, fit = with_chosen_genes(cohort, fit)
    split = final_split(cohort.rna.samples, fit)
    warn_if_n_min_is_out_of_reach(fit, min(len(cohort.obs), split.max_train), len(cohort.rna.genes))
    samples = samples_of(cohort, background_kind(cohort, fit), inputs)
    # There is only one split, so workers share out the proteins; among many cells, each would repeat most of the work.
    n_workers = 1 if samples.is_shared else execution.n_workers
    batches = [
        Batch(cohort, samples, proteins[part], own[part], fit, inputs=inputs)
        for part in batches_of(len(proteins), fit, n_workers=n_workers)
    ]

    parts: dict[str, Any] = dict.fromkeys(tables_of(FinalFit))
    parts |= _fit_batches(batches, split, execution)
    models = parts["models"]
    models["mean"], models["sd"] = moments(np.asfortranarray(cohort.protein[:, proteins]))
    warn_of_skipped(models, "final model")

    with one_thread():
        parts |= _describe_rna(cohort, samples, split, fit)
    if samples.covariates is not None:
        parts["covariates"] = stack_tables([columns_of(cohort.covariates)])
    if inputs is not None:
        parts["further_features"] = feature_table(cohort, inputs)
    if parts["kernels"] is not None:
        genes = pd.DataFrame({"gene": cohort.rna.genes, "symbol": cohort.rna.symbols})
        parts["kernel_genes"] = stack_tables([genes.iloc[parts["kernels"]["genes"]]])
        parts["reference"] = Kernels.from_arrays(parts["kernels"]).reference_cells(cohort.rna.values, split.order)
    return FinalFit(**parts)


def _check_size(n_samples: int, fit: FitSettings) -> None:
    if n_samples < MIN_TRAIN:
        raise InputError(f"There are {n_samples} matched samples, but a model needs at least {MIN_TRAIN}.")
    if fit.max_train and n_samples > fit.max_train:
        warn(
            f"The final models and the check of values use a random {fit.max_train:,} of the {n_samples:,} samples. "
            "Raise max_train (--max-train) to use more."
        )


def _fit_batches(batches: list[Batch], split: Split, execution: Execution) -> dict[str, Any]:
    """Return the tables of all equations, and the kernels and sources that they read, by their stored names."""
    samples = batches[0].samples
    n_proteins = sum(len(batch.names) for batch in batches)
    pieces: dict[str, list[Any]] = {}
    with progress_of("Final models", n_proteins, "proteins", show=execution.progress) as advance:
        results = execution.run(
            fit_batch,
            (batch.task(0, split) for batch in batches),
            n_tasks=len(batches),
            in_threads=samples.is_shared,
            warm_up=partial(compile_kernels, batches[0].fit.method),
        )
        for batch, result in zip(batches, results, strict=True):
            for prefix in _prefixes(samples).values():
                tables = _equation_tables(batch, _under(f"{prefix}equations.", result))
                for name, piece in tables.parts(prefix).items():
                    pieces.setdefault(name, []).append(piece)
            advance(len(batch.names))

    parts = {name: _stacked(of_batches) for name, of_batches in pieces.items()}
    # These are the same in every batch.
    parts["kernels"] = _under("kernels.", result) or None
    parts["sources"] = _under("sources.", result) or None
    return parts


def _describe_rna(cohort: Cohort, samples: Samples, split: Split, fit: FitSettings) -> dict[str, Any]:
    """Return what was wrong with the training RNA, and what new RNA is compared with, by their stored names."""
    rna = cohort.rna
    flagged, quality = assess_values(rna, samples.values, split.order[: fit.max_train], fit)
    familiar = learn_familiar(rna, profile_of(rna, split.order))
    profile = familiar.profile
    if samples.covariates is not None:
        rows = split.order[:_MOST_COMPARED]
        genes = rna.genes.get_indexer(list(profile["gene"]))
        profile = with_factor_shares(profile, rna.values[rows][:, genes], samples.covariates.rows(rows))
    return {
        "flagged_cells": flagged,
        "sample_quality": quality,
        "profile": profile,
        "novelty_limits": familiar.limits,
        "traits": familiar.traits,
    }


def fit_batch(task: Task) -> Result:
    """Fit every equation of a task's proteins, and return them as arrays."""
    prefixes = _prefixes(task.train)
    written = {without: _EquationArrays(task, without) for without in prefixes}
    kernels = None
    for chunk in task.chunks():
        kernels = chunk.kernels
        for position, (training,) in chunk.trainings.items():
            equations, reason = _fit_equations(training, task.fit.n_models)
            for without, arrays in written.items():
                if without in equations:
                    arrays.add(position, equations[without])
                else:
                    arrays.reasons[position] = reason

    result: Result = {}
    n_weights = None
    if task.fit.chosen_method.has_background:
        if kernels is None:  # a shard in which no protein could be fitted must still merge with the others
            _, kernels = task.pool(0)
        n_weights = kernels[METHOD_KERNELS].n_weights
        result |= _prefixed("kernels.", kernels[METHOD_KERNELS].arrays())
    if task.inputs is not None:
        result |= _prefixed("sources.", to_arrays(task.sources(0).sources))
    for without, prefix in prefixes.items():
        result |= _prefixed(f"{prefix}equations.", written[without].arrays(n_weights))
    return result


def _fit_equations(training: Training, n_models: int) -> tuple[dict[Lacking, Equation], str]:
    """Return a protein's equations by what they do without, and why any other could not be fitted."""
    model = None
    reason = ""
    try:
        model = fit_protein(training, n_models)
        model = allow_absent_covariates(model, training, n_models)
    except UnfittableError as error:
        reason = str(error)
    equations = () if model is None else model.equations
    return {equation.without: equation for equation in equations}, reason


class _EquationArrays:
    """Takes in one kind of equation of a task's proteins, and keeps only what is stored of each."""

    def __init__(self, task: Task, without: Lacking) -> None:
        self._targets = task.targets
        self._gene_types: dict[str, Any] = dict(_GENE_TYPES)
        if task.fit.max_share > 1:
            self._gene_types["all_submodels"] = np.str_
        n_targets = len(task.targets)
        covariates = None if Lacking.COVARIATES in without else task.train.covariates
        n_effects = 0 if covariates is None else len(covariates.factor)

        self.reasons = [target.why_too_few for target in task.targets]
        self._intercepts = np.full((n_targets, 2), np.nan)
        self._effects = np.zeros((n_targets, 2, n_effects))
        self._own_weight = np.full(n_targets, np.nan)
        # These go by the protein's position.
        self._genes: dict[int, dict[str, np.ndarray]] = {}
        self._further: dict[int, dict[str, np.ndarray]] = {}
        self._backgrounds: dict[int, Weighted] = {}

    def add(self, position: int, equation: Equation) -> None:
        for model, terms in ((SPARSE, equation.sparse), (WHOLE, equation.whole)):
            self._intercepts[position, model] = terms.intercept
            self._effects[position, model] = terms.effects
        self._own_weight[position] = equation.own_weight
        self._genes[position] = self._gene_columns(position, equation)

        background = equation.whole.background
        if background is not None:
            self._backgrounds[position] = Weighted(background.columns, background.weights.astype(np.float32))
        further = equation.whole.further
        if further is not None:
            protein = np.full(len(further.columns), position)
            self._further[position] = {"protein": protein, "column": further.columns, "weight": further.weights}

    def arrays(self, n_weights: int | None) -> Result:
        """Return what was taken in. `n_weights` is the size of the background, if there is one."""
        arrays = {
            "reasons": np.array(self.reasons, dtype=str),
            "n_train": np.array([len(target.train) for target in self._targets]),
            "intercepts": self._intercepts,
            "effects": self._effects,
            "own_weight": self._own_weight,
            **_prefixed("genes.", _joined_columns(self._genes, self._gene_types)),
            **_prefixed("further.", _joined_columns(self._further, _FURTHER_TYPES)),
        }
        if n_weights is not None:
            arrays["weights"] = self._weights(n_weights)
        return arrays

    def _gene_columns(self, position: int, equation: Equation) -> dict[str, np.ndarray]:
        cleaner = equation.cleaner
        assert cleaner is not None
        columns = {
            "protein": np.full(len(equation.genes), position),
            "gene": equation.genes,
            "submodel": equation.submodel,
            "own_transcript": np.isin(equation.genes, self._targets[position].own),
            "coefficient": equation.sparse.slopes,
            "whole_coefficient": equation.whole.slopes,
            **{name: getattr(cleaner, name) for name in GENE_COLUMNS},
            **dict(zip(PARTNERS, cleaner.partners.T, strict=True)),
            **dict(zip(CORRELATIONS, cleaner.correlations.T, strict=True)),
        }
        if equation.held_by is not None:
            holders = [np.flatnonzero(held) + 1 for held in equation.held_by]
            columns["all_submodels"] = np.array([";".join(map(str, numbers)) for numbers in holders], dtype=str)
        return columns

    def _weights(self, n_weights: int) -> np.ndarray:
        """In low rank, weights on the genes may follow those on the columns, which are then all the features."""
        stacked = np.zeros((len(self._targets), n_weights), dtype=np.float32)
        for position, (columns, weights) in self._backgrounds.items():
            n_columns = len(columns)
            stacked[position, columns] = weights[:n_columns]
            stacked[position, n_columns : len(weights)] = weights[n_columns:]
        return stacked


def _equation_tables(batch: Batch, arrays: Result) -> EquationTables:
    """Turn what `_EquationArrays` gave into tables, with the names of proteins and genes."""
    models = pd.DataFrame(
        {
            "protein": batch.names,
            "status": np.where(arrays["reasons"] == "", "ok", arrays["reasons"]),
            "n_samples": batch.measured.sum(axis=1),
            "n_train": arrays["n_train"],
            "intercept": arrays["intercepts"][:, SPARSE],
            "own_weight": arrays["own_weight"],
        }
    )
    genes = pd.DataFrame(_under("genes.", arrays))
    if batch.fit.chosen_method.has_background:
        models["whole_intercept"] = arrays["intercepts"][:, WHOLE]
        genes = genes.astype(_NARROW_TYPES)
    else:
        genes = genes.drop(columns="whole_coefficient")
    rna = batch.cohort.rna
    genes.insert(2, "symbol", rna.symbols[genes["gene"]])
    genes["gene"] = rna.genes[genes["gene"]]
    genes["protein"] = batch.names[genes["protein"]]

    further = None
    if batch.inputs is not None:
        further = pd.DataFrame(_under("further.", arrays))
        further["protein"] = pd.Categorical.from_codes(further["protein"], batch.names)
    effects = arrays["effects"] if arrays["effects"].size else None
    return EquationTables(models, genes, effects, arrays.get("weights"), further)


def _prefixes(samples: Samples) -> dict[Lacking, str]:
    return {Lacking.NOTHING: "", **stored_prefixes(samples.can_lack)}


def _joined_columns(by_protein: dict[int, dict[str, np.ndarray]], types: dict[str, Any]) -> Result:
    """Join the proteins' rows in the order of their positions, which is not that in which they were fitted."""
    in_order = [by_protein[position] for position in sorted(by_protein)]
    joined = {}
    for name, dtype in types.items():
        pieces = [columns[name] for columns in in_order]
        joined[name] = np.concatenate(pieces).astype(dtype, copy=False) if pieces else np.zeros(0, dtype)
    return joined


def _stacked(pieces: list[Any]) -> Any:
    return np.concatenate(pieces) if isinstance(pieces[0], np.ndarray) else stack_tables(pieces)


def _prefixed(prefix: str, arrays: Result) -> Result:
    return {prefix + name: array for name, array in arrays.items()}


def _under(prefix: str, arrays: Result) -> Result:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}
