"""Held-out accuracy and selection frequencies over many splits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fscre.core.catalogue import MOST_DENSE_ROWS
from fscre.core.cohort import Cohort
from fscre.core.execution import Execution
from fscre.core.frames import stack_tables, warn_of_skipped
from fscre.core.logs import logger, warn
from fscre.core.progress import progress_of
from fscre.core.settings import FitSettings, StabilitySettings
from fscre.core.tables import table
from fscre.methods.fitting import MOST_COMPETING, warn_if_n_min_is_out_of_reach
from fscre.methods.gene_choice import with_chosen_genes
from fscre.methods.layers.inputs import Inputs
from fscre.methods.warm_up import compile_kernels
from fscre.stability.evaluation import evaluate_split
from fscre.stability.scoring_plan import ScoringPlan, plan_scoring
from fscre.stability.splits import Split, draw_splits
from fscre.stability.tally import Tallied, Tally
from fscre.stability.tasks import Batch, Result, background_kind, batches_of, samples_of, shared_data

# At this R², a model's squared error is twice that of the test samples' own mean.
_FAR_BELOW_THE_MEAN = -1.0


@dataclass(frozen=True)
class Stability:
    """The tables of a study. The arrays have one row for each row of `summary`."""

    summary: pd.DataFrame = table(by_protein=True, file="summary")
    metrics: pd.DataFrame = table(by_protein=True, file="metrics")
    selection: pd.DataFrame = table(by_protein=True, file="selection")
    pairs: pd.DataFrame = table(by_protein=True)
    genes: pd.DataFrame = table(by_protein=False)  # every gene, with its symbol
    samples: pd.DataFrame = table(by_protein=False)
    passed: np.ndarray = table(by_protein=True)  # × genes, as packed bits: whether it passed the filter in any split
    observed: np.ndarray = table(by_protein=True)  # × samples
    held_out: np.ndarray = table(by_protein=True)  # × samples
    # Likewise by the equations for incomplete samples, under their `stored_prefixes`, but from one split each.
    plain_held_out: np.ndarray | None = table(by_protein=True, since=3)
    no_layers_held_out: np.ndarray | None = table(by_protein=True, since=4)
    no_covariates_held_out: np.ndarray | None = table(by_protein=True, since=4)


def run_stability(
    cohort: Cohort,
    proteins: np.ndarray,
    own: list[np.ndarray],
    fit: FitSettings,
    settings: StabilitySettings,
    splitter: Any,
    execution: Execution,
    inputs: Inputs | None = None,
) -> tuple[Stability, ScoringPlan]:
    """Fit and score the proteins at the given positions on many splits. Return the tables and the splits.

    `own` has the positions of each protein's own transcripts, and `inputs` any further layers and reference.
    """
    cohort, fit = with_chosen_genes(cohort, fit)
    fit = _suited_to_contamination(fit, settings)
    splits = draw_splits(cohort.rna.samples, cohort.groups, splitter, fit, settings)
    _report_subsampling(splits[0], len(cohort.obs), fit)
    n_train = len(splits[0].rows(np.ones(len(cohort.obs), dtype=bool)).train)
    warn_if_n_min_is_out_of_reach(fit, n_train, len(cohort.rna.genes))

    plan = plan_scoring(splits, len(cohort.obs), settings, are_given=splitter is not None)
    batches = _make_batches(cohort, proteins, own, fit, settings, inputs, plan)
    results = _evaluate(batches, plan, fit, execution)
    tallied = _tally(batches, results, plan, show_progress=execution.progress)
    stability = _join(cohort, batches, tallied)

    warn_of_skipped(stability.summary, "result")
    _warn_of_lost_splits(stability.summary, len(splits))
    _explain_groups(stability.summary, cohort.groups)
    return stability, plan


def _suited_to_contamination(fit: FitSettings, settings: StabilitySettings) -> FitSettings:
    """Cap the training samples under targeted contamination, which works on dense rows."""
    if settings.contamination == "targeted" and fit.max_train is None:
        return replace(fit, max_train=MOST_DENSE_ROWS)
    return fit


def _make_batches(
    cohort: Cohort,
    proteins: np.ndarray,
    own: list[np.ndarray],
    fit: FitSettings,
    settings: StabilitySettings,
    inputs: Inputs | None,
    plan: ScoringPlan,
) -> list[Batch]:
    """Deal the proteins into batches. Those of one batch share the cleaning and the kernels of each split."""
    samples = samples_of(cohort, background_kind(cohort, fit, settings), inputs)
    parts = batches_of(len(proteins), fit, settings.n_permutations, len(plan.splits))
    return [Batch(cohort, samples, proteins[part], own[part], fit, settings, inputs, plan) for part in parts]


def _evaluate(batches: list[Batch], plan: ScoringPlan, fit: FitSettings, execution: Execution) -> Iterator[Result]:
    """Fit and score each batch on each split. The results come batch by batch."""
    numbers = plan.running_order()
    outlines = (batch.outline(number, plan.splits[number - 1]) for batch in batches for number in numbers)
    return execution.run(
        evaluate_split,
        outlines,
        n_tasks=len(batches) * len(numbers),
        shared=shared_data(batches[0].samples),
        in_threads=batches[0].samples.is_shared,
        warm_up=partial(compile_kernels, fit.method),
    )


def _tally(batches: list[Batch], results: Iterator[Result], plan: ScoringPlan, *, show_progress: bool) -> list[Tallied]:
    """Sum up each batch as soon as its last split is in, so that only one batch's results are held at a time."""
    numbers = plan.running_order()
    n_splits = len(numbers)
    n_fits = n_splits * sum(len(batch.names) for batch in batches)
    tallied = []
    with progress_of("Splits", n_fits, "fits", show=show_progress) as advance:
        for position, result in enumerate(results):
            batch, turn = divmod(position, n_splits)
            if turn == 0:
                tally = Tally(batches[batch])
            tally.add(numbers[turn], result)
            advance(len(tally.batch.names))
            if turn == n_splits - 1:
                tallied.append(tally.finish())
    return tallied


def _join(cohort: Cohort, batches: list[Batch], tallied: list[Tallied]) -> Stability:
    """Stack the batches' tables."""
    genes = pd.DataFrame({"gene": cohort.rna.genes, "symbol": cohort.rna.symbols})
    samples = pd.DataFrame({"sample": cohort.rna.samples})

    def held_out_under(prefix: str) -> np.ndarray | None:
        if prefix not in tallied[0].held_out_if_incomplete:
            return None
        return np.concatenate([part.held_out_if_incomplete[prefix] for part in tallied])

    return Stability(
        summary=stack_tables([part.summary for part in tallied]),
        metrics=stack_tables([part.metrics for part in tallied]),
        selection=stack_tables([part.selection for part in tallied]),
        pairs=stack_tables([part.pairs for part in tallied]),
        genes=stack_tables([genes]),
        samples=stack_tables([samples]),
        passed=np.concatenate([part.passed for part in tallied]),
        observed=np.concatenate([batch.observed for batch in batches], dtype=np.float32),
        held_out=np.concatenate([part.held_out for part in tallied]),
        plain_held_out=held_out_under("plain_"),
        no_layers_held_out=held_out_under("no_layers_"),
        no_covariates_held_out=held_out_under("no_covariates_"),
    )


def _report_subsampling(split: Split, n_samples: int, fit: FitSettings) -> None:
    """Say where a split, or the competition within it, uses fewer samples than it could."""
    everyone = np.ones(n_samples, dtype=bool)
    used = split.rows(everyone)
    available = replace(split, max_train=n_samples, max_test=n_samples).rows(everyone)
    _warn_if_capped("train", len(used.train), len(available.train))
    _warn_if_capped("test", len(used.test), len(available.test))
    if fit.chosen_method.has_background and len(used.train) > MOST_COMPETING:
        logger.info(f"The model learns from all training samples, and its genes compete on {MOST_COMPETING:,} of them.")


def _warn_if_capped(role: str, n_used: int, n_available: int) -> None:
    if n_used < n_available:
        warn(
            f"Each split uses a random {n_used:,} of its about {n_available:,} {role} samples. "
            f"Raise max_{role} (--max-{role}) to use more."
        )


def _warn_of_lost_splits(summary: pd.DataFrame, n_splits: int) -> None:
    incomplete = summary[summary["n_splits"].between(1, n_splits - 1)]
    if len(incomplete):
        warn(
            f"{len(incomplete):,} proteins, such as {incomplete['protein'].iloc[0]!r}, had too few samples or distinct "
            "values in some splits. Their figures come from the others, which `n_splits` counts."
        )


def _explain_groups(summary: pd.DataFrame, groups: np.ndarray | None) -> None:
    """Say what `groupby` means here, since users of scanpy expect it to give a result for each group."""
    if groups is None:
        return
    n_groups = len(np.unique(groups))
    meaning = (
        f"groupby holds out whole groups, of {n_groups:,}, so accuracy is for groups that the model never saw. "
        "To study each group, use by (--by); to adjust for the groups, use covariates (--covariate)."
    )
    failed = summary[summary["r2"] < _FAR_BELOW_THE_MEAN]
    if len(failed):
        name, r2 = failed.iloc[0][["protein", "r2"]]
        warn(f"Levels do not carry over to new groups: {name!r} has R² = {r2:.1f}, whatever its correlation. {meaning}")
    else:
        logger.info(meaning)
