"""The final model of each protein, on all samples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fscre.container.gene_profile import moments, profile_of
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import Execution, one_thread
from fscre.core.frames import stack_tables
from fscre.core.logs import warn
from fscre.core.progress import progress_of
from fscre.core.settings import MIN_TRAIN, FitSettings
from fscre.core.tables import table
from fscre.lmm.background import Kernels
from fscre.lmm.covariate_columns import columns_of
from fscre.methods.alignment import with_factor_shares
from fscre.methods.fitting import Fitted, fit_protein
from fscre.methods.layers.inputs import Inputs
from fscre.methods.layers.sources import to_arrays
from fscre.methods.pools import OURS
from fscre.methods.predictor import N_PARTNERS
from fscre.methods.training import UnfittableError
from fscre.model.further import feature_table
from fscre.model.novelty import learn_familiar
from fscre.model.quality import assess_values
from fscre.stability.splits import final_split
from fscre.stability.study import warn_of_skipped
from fscre.stability.tasks import Batch, Result, Task, background_kind, batches_of, samples_of

GENE_COLUMNS = ("mean", "sd", "low", "high")
PARTNERS = [f"partner_{rank + 1}" for rank in range(N_PARTNERS)]
CORRELATIONS = [f"correlation_{rank + 1}" for rank in range(N_PARTNERS)]
_COLUMNS = ("protein", "gene", "submodel", "own_transcript", "coefficient", *GENE_COLUMNS, *PARTNERS, *CORRELATIONS)
_KERNELS, _SOURCES, _PLAIN = "kernels.", "sources.", "plain."
_MOST_COMPARED = 3000  # samples, on which the levels of a covariate are compared
SPARSE, WHOLE = range(2)


@dataclass(frozen=True)
class FinalFit:
    """`models` has a row for each protein, and `coefficients` one for each gene of its `Predictor`.

    They describe the sparse model. With a background they also have the whole model's `whole_intercept` and
    `whole_coefficient`. The later tables are `None` without covariates, or without a background.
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
    reference: pd.DataFrame | None = table(by_protein=False, since=2)  # some cells, for kernels that hold no samples
    novelty_limits: pd.DataFrame | None = table(by_protein=False, since=3)  # these two are from `learn_familiar`
    traits: np.ndarray | None = table(by_protein=False, since=3)
    # Beside a model with covariates or layers there is one without, for samples that lack them.
    plain_models: pd.DataFrame | None = table(by_protein=True, since=3)
    plain_coefficients: pd.DataFrame | None = table(by_protein=True, since=3)
    plain_weights: np.ndarray | None = table(by_protein=True, since=3)
    # With layers or a reference: `to_arrays` of the sources, their `feature_table`, and each model's weights on them.
    sources: dict[str, np.ndarray] | None = table(by_protein=False, since=3)
    further_features: pd.DataFrame | None = table(by_protein=False, since=3)
    further_weights: pd.DataFrame | None = table(by_protein=True, since=3)
    plain_further_weights: pd.DataFrame | None = table(by_protein=True, since=3)


def run_final_fit(
    cohort: Cohort,
    proteins: np.ndarray,
    own: list[np.ndarray],
    fit: FitSettings,
    execution: Execution,
    inputs: Inputs | None = None,
) -> FinalFit:
    n_samples = len(cohort.obs)
    if n_samples < MIN_TRAIN:
        raise InputError(f"There are {n_samples} matched samples, but a model needs at least {MIN_TRAIN}.")
    if fit.max_train and n_samples > fit.max_train:
        warn(
            f"The final models and the check of values use a random {fit.max_train:,} of the {n_samples:,} samples. "
            "Raise max_train (--max-train) to use more."
        )
    split = final_split(cohort.rna.samples, fit)
    samples = samples_of(cohort, background_kind(cohort, fit), inputs)
    # There is only one split, so workers share out the proteins; among many cells, each would repeat most of the work.
    parts = batches_of(len(proteins), fit, n_workers=1 if samples.is_shared else execution.n_workers)
    batches = [Batch(cohort, samples, proteins[part], own[part], fit, inputs=inputs) for part in parts]
    tasks = (batch.task(0, split) for batch in batches)
    tables, effects, weights, plain_tables, plain_weights = [], [], [], [], []
    further, plain_further = [], []
    with progress_of("Final models", len(proteins), "proteins", show=execution.progress) as advance:
        results = execution.run(fit_batch, tasks, len(batches), fit.method, in_threads=samples.is_shared)
        for batch, result in zip(batches, results, strict=True):
            tables.append(_tables(batch, result))
            effects.append(result["effects"])
            weights.append(result["weights"])
            further.append(_further_table(batch, result))
            if plain := {name.removeprefix(_PLAIN): it for name, it in result.items() if name.startswith(_PLAIN)}:
                plain_tables.append(_tables(batch, plain))
                plain_weights.append(plain["weights"])
                plain_further.append(_further_table(batch, plain))
            advance(len(batch.names))
    models, coefficients = (stack_tables(parts) for parts in zip(*tables, strict=True))
    models["mean"], models["sd"] = moments(np.asfortranarray(cohort.protein[:, proteins]))
    warn_of_skipped(models, "final model")
    with one_thread():
        flagged, quality = assess_values(cohort.rna, samples.values, split.order[: fit.max_train], fit)
        familiar = learn_familiar(cohort.rna, profile_of(cohort.rna, split.order))
        profile, rows = familiar.profile, split.order[:_MOST_COMPARED]
        if samples.covariates is not None:
            values = cohort.rna.values[rows][:, cohort.rna.genes.get_indexer(list(profile["gene"]))]
            profile = with_factor_shares(profile, values, samples.covariates.rows(rows))

    kernels = {name.removeprefix(_KERNELS): array for name, array in result.items() if name.startswith(_KERNELS)}
    genes = pd.DataFrame({"gene": cohort.rna.genes, "symbol": cohort.rna.symbols})
    has_covariates, has_plain = samples.covariates is not None, samples.needs_plain_model
    sources = {name.removeprefix(_SOURCES): array for name, array in result.items() if name.startswith(_SOURCES)}
    return FinalFit(
        models,
        coefficients,
        flagged,
        quality,
        covariates=stack_tables([columns_of(cohort.covariates)]) if has_covariates else None,
        effects=np.concatenate(effects) if has_covariates else None,
        kernels=kernels or None,
        kernel_genes=stack_tables([genes.iloc[kernels["genes"]]]) if kernels else None,
        weights=np.concatenate(weights) if kernels else None,
        profile=profile,
        reference=Kernels.from_arrays(kernels).reference_cells(cohort.rna.values, split.order) if kernels else None,
        novelty_limits=familiar.limits,
        traits=familiar.traits,
        plain_models=stack_tables([it[0] for it in plain_tables]) if has_plain else None,
        plain_coefficients=stack_tables([it[1] for it in plain_tables]) if has_plain else None,
        plain_weights=np.concatenate(plain_weights) if has_plain and kernels else None,
        sources=sources or None,
        further_features=feature_table(cohort, inputs) if inputs else None,
        further_weights=stack_tables(further) if inputs else None,
        plain_further_weights=stack_tables(plain_further) if inputs and has_plain else None,
    )


def fit_batch(task: Task) -> Result:
    result = _fitted(task)
    if task.inputs is not None:
        result |= {_SOURCES + name: it for name, it in to_arrays(task.prepared(0).sources).items()}
    if task.train.needs_plain_model:
        plain = _fitted(replace(task, train=task.train._replace(covariates=None)), with_layers=False)
        result |= {_PLAIN + name: it for name, it in plain.items() if not name.startswith(_KERNELS)}
    return result


def _fitted(task: Task, *, with_layers: bool = True) -> Result:
    reasons, n_targets = [target.shortage for target in task.targets], len(task.targets)
    intercepts, own_weight = np.full((n_targets, 2), np.nan), np.full(n_targets, np.nan)
    effects = np.zeros((n_targets, 2, len(task.train.covariates.factor) if task.train.covariates else 0))
    rows, broad, further, kernels = {}, {}, {}, None
    for position, fitted, of_pool in _fits(task, reasons, with_layers):
        kernels, own_weight[position] = of_pool, fitted.own_weight
        rows[position] = _gene_rows(fitted, position, task.targets[position].own)
        for which, model in ((SPARSE, fitted.predictor.linear), (WHOLE, fitted.whole)):
            intercepts[position, which], effects[position, which] = model.intercept, model.effects
        if fitted.whole.broad is not None:
            broad[position] = fitted.whole.broad
        if (added := fitted.whole.further) is not None:
            further[position] = np.column_stack([np.full(len(added.columns), position), *added])

    result = {
        "reasons": np.array(reasons, dtype=str),
        "n_train": np.array([len(target.train) for target in task.targets]),
        "intercepts": intercepts,
        "own_weight": own_weight,
        "effects": effects,
        "genes": np.concatenate([np.zeros((0, len(_COLUMNS) + 1)), *(rows[position] for position in sorted(rows))]),
        "further": np.concatenate([np.zeros((0, 3)), *(further[position] for position in sorted(further))]),
        "weights": np.zeros((n_targets, 0), dtype=np.float32),
    }
    if task.fit.chosen_method.has_background:
        # A shard in which no protein could be fitted must still merge with the others.
        ours = (kernels or task.pool(0)[1])[OURS]
        result |= {_KERNELS + name: array for name, array in ours.arrays().items()}
        result["weights"] = np.zeros((n_targets, ours.n_weights), dtype=np.float32)
        for position, (_, columns, weights) in broad.items():
            result["weights"][position, columns] = weights[: len(columns)]
            result["weights"][position, len(columns) : len(weights)] = weights[len(columns) :]
    return result


def _fits(task: Task, reasons: list[str], with_layers: bool) -> Iterator[tuple[int, Fitted, dict[str, Kernels]]]:
    """A target that cannot be fitted gets its entry in `reasons`."""
    for chunk in task.chunks():
        for position, (training,) in chunk.trainings.items():
            used = training if with_layers else replace(training, further=training.further.without_layers())
            try:
                yield position, fit_protein(used, task.fit.n_models), chunk.kernels
            except UnfittableError as reason:
                reasons[position] = str(reason)


def _gene_rows(fitted: Fitted, position: int, own: np.ndarray) -> np.ndarray:
    """`_COLUMNS`, and the whole model's coefficient."""
    predictor = fitted.predictor
    return np.column_stack(
        [
            np.full(len(predictor.genes), position),
            predictor.genes,
            predictor.submodel,
            np.isin(predictor.genes, own),
            predictor.coef,
            *(getattr(predictor, name) for name in GENE_COLUMNS),
            predictor.partners,
            predictor.correlations,
            fitted.whole.coef,
        ]
    )


def _further_table(batch: Batch, result: Result) -> pd.DataFrame:
    position, column, weight = result["further"].T
    proteins = pd.Categorical.from_codes(position.astype(np.int64), batch.names)
    return pd.DataFrame({"protein": proteins, "column": column.astype(np.int32), "weight": weight.astype(np.float32)})


def _tables(batch: Batch, result: Result) -> tuple[pd.DataFrame, pd.DataFrame]:
    models = pd.DataFrame(
        {
            "protein": batch.names,
            "status": np.where(result["reasons"] == "", "ok", result["reasons"]),
            "n_samples": batch.measured.sum(axis=1),
            "n_train": result["n_train"],
            "intercept": result["intercepts"][:, SPARSE],
            "own_weight": result["own_weight"],
        }
    )
    genes = pd.DataFrame(result["genes"][:, :-1], columns=list(_COLUMNS))
    genes = genes.astype(
        dict.fromkeys(["protein", "gene", "submodel", *PARTNERS], "int64") | {"own_transcript": "bool"}
    )
    if batch.fit.chosen_method.has_background:
        models["whole_intercept"], genes["whole_coefficient"] = result["intercepts"][:, WHOLE], result["genes"][:, -1]
        # What only guards new values needs few digits, and would be most of a proteome's file.
        genes = genes.astype(
            dict.fromkeys([*GENE_COLUMNS, *CORRELATIONS], "float32") | dict.fromkeys(PARTNERS, "int32")
        )
    genes.insert(2, "symbol", batch.cohort.rna.symbols[genes["gene"]])
    genes["protein"], genes["gene"] = batch.names[genes["protein"]], batch.cohort.rna.genes[genes["gene"]]
    return models, genes
