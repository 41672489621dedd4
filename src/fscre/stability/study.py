"""Held-out accuracy and selection frequencies over many splits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fscre.core.catalogue import METHODS
from fscre.core.cohort import Cohort
from fscre.core.execution import Execution
from fscre.core.frames import stack_tables
from fscre.core.logs import logger, warn
from fscre.core.progress import progress_of
from fscre.core.settings import FitSettings, StabilitySettings
from fscre.core.tables import table
from fscre.methods.fitting import MOST_COMPETING
from fscre.methods.layers.inputs import Inputs
from fscre.stability.evaluation import evaluate_split
from fscre.stability.splits import Split, draw_splits
from fscre.stability.tally import Tally
from fscre.stability.tasks import Batch, background_kind, batches_of, samples_of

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
    plain_held_out: np.ndarray | None = table(by_protein=True, since=3)  # by a model without covariates and layers


def run_stability(
    cohort: Cohort,
    proteins: np.ndarray,
    own: list[np.ndarray],
    fit: FitSettings,
    settings: StabilitySettings,
    splitter: Any,
    execution: Execution,
    inputs: Inputs | None = None,
) -> tuple[Stability, int]:
    """The results for the proteins at the given positions, and the number of splits."""
    if settings.contamination == "targeted" and fit.max_train is None:
        fit = replace(fit, max_train=METHODS["adaptive"].max_train)  # that attack works on dense rows
    splits = draw_splits(cohort.rna.samples, cohort.groups, splitter, fit, settings)
    _warn_of_subsampling(splits[0], len(cohort.obs))
    samples = samples_of(cohort, background_kind(cohort, fit, settings), inputs)
    if fit.chosen_method.has_background and len(splits[0].rows(np.ones(len(cohort.obs), bool)).train) > MOST_COMPETING:
        logger.info(f"The model learns from all training samples, and its genes compete on {MOST_COMPETING:,} of them.")
    parts = batches_of(len(proteins), fit, settings.n_permutations, len(splits))
    batches = [Batch(cohort, samples, proteins[part], own[part], fit, settings, inputs) for part in parts]
    tasks = (batch.task(number, split) for batch in batches for number, split in enumerate(splits, start=1))
    results = execution.run(evaluate_split, tasks, len(batches) * len(splits), fit.method, in_threads=samples.is_shared)

    tables, passed, held_out, plain = [], [], [], []
    with progress_of("Splits", len(proteins) * len(splits), "fits", show=execution.progress) as advance:
        for index, result in enumerate(results):
            if index % len(splits) == 0:
                tally = Tally(batches[index // len(splits)])
            tally.add(result)
            advance(len(tally.batch.names))
            if (index + 1) % len(splits) == 0:
                tables.append(tally.tables())
                passed.append(tally.passed)
                held_out.append(tally.held_out().astype(np.float32))
                plain += [] if tally.plain is None else [tally.plain]

    stability = Stability(
        **{name: stack_tables([part[name] for part in tables]) for name in tables[0]},
        genes=stack_tables([pd.DataFrame({"gene": cohort.rna.genes, "symbol": cohort.rna.symbols})]),
        samples=stack_tables([pd.DataFrame({"sample": cohort.rna.samples})]),
        passed=np.concatenate(passed),
        observed=np.concatenate([batch.observed for batch in batches], dtype=np.float32),
        held_out=np.concatenate(held_out),
        plain_held_out=np.concatenate(plain) if plain else None,
    )
    _warn_of_lost_splits(stability.summary, len(splits))
    if cohort.groups is not None:
        _explain_groups(stability.summary, len(np.unique(cohort.groups)))
    return stability, len(splits)


def _explain_groups(summary: pd.DataFrame, n_groups: int) -> None:
    """Users of scanpy expect `groupby` to give a result for each group."""
    meaning = (
        f"groupby holds out whole groups, of {n_groups:,}, so accuracy is for groups that the model never saw. "
        "To study each group, use by (--by); to adjust for the groups, use covariates (--covariate)."
    )
    if len(failed := summary[summary["r2"] < _FAR_BELOW_THE_MEAN]):
        name, r2 = failed.iloc[0][["protein", "r2"]]
        warn(f"Levels do not carry over to new groups: {name!r} has R² = {r2:.1f}, whatever its correlation. {meaning}")
    else:
        logger.info(meaning)


def warn_of_skipped(proteins: pd.DataFrame, what: str) -> None:
    skipped = proteins[proteins["status"] != "ok"]
    if len(skipped):
        name, reason = skipped.iloc[0][["protein", "status"]]
        warn(f"{len(skipped):,} of {len(proteins):,} proteins got no {what}; `status` says why. {name!r}: {reason}.")


def _warn_of_subsampling(split: Split, n_samples: int) -> None:
    everyone = np.ones(n_samples, dtype=bool)
    rows, uncapped = split.rows(everyone), replace(split, max_train=n_samples, max_test=n_samples)
    for used, available, role in zip(rows[:2], uncapped.rows(everyone)[:2], ("train", "test"), strict=True):
        if len(used) < len(available):
            warn(
                f"Each split uses a random {len(used):,} of its about {len(available):,} {role} samples. "
                f"Raise max_{role} (--max-{role}) to use more."
            )


def _warn_of_lost_splits(summary: pd.DataFrame, n_splits: int) -> None:
    warn_of_skipped(summary, "result")
    partial = summary[summary["n_splits"].between(1, n_splits - 1)]
    if len(partial):
        warn(
            f"{len(partial):,} proteins, such as {partial['protein'].iloc[0]!r}, had too few samples or distinct "
            "values in some splits. Their figures come from the others, which `n_splits` counts."
        )
