"""The steps that start from a stored study: gene sets, and classes of proteins."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.container.covariates import CATEGORICAL, NUMERIC
from fscre.container.duplicates import with_duplicates
from fscre.container.extract import extract_cohort
from fscre.container.groups import group_cohort
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import Execution
from fscre.core.input_options import Slots
from fscre.core.logs import logger, warn
from fscre.core.notes import some
from fscre.core.settings import CohortSettings, EnrichmentSettings
from fscre.ids.transcripts import find_proteins
from fscre.io.gene_sets import GeneSets
from fscre.results.context import Context, quietly
from fscre.results.storage import group_keys, load_settings, load_step, store_step
from fscre.stability.enrichment import match_sets, run_enrichment
from fscre.stability.protein_classes import LEAST_MEMBERS, LEAST_OTHERS, check_score, classify
from fscre.stability.study import Stability
from fscre.stability.verdicts import unspecific_proteins

Proteins = str | Iterable[str] | None
_POOR_MATCH = 0.05


def enrich(
    data: Any,
    proteins: Proteins,
    *,
    key: str,
    gene_sets: GeneSets,
    settings: EnrichmentSettings,
    seed: int,
    execution: Execution,
    cohort: Cohort | None = None,
) -> None:
    """Starts from the stored frequencies. The correlated test also needs their `cohort`, and finds it if need be."""
    if groups := group_keys(data, key, Stability):
        for it in groups.values():
            enrich(data, proteins, key=it, gene_sets=gene_sets, settings=settings, seed=seed, execution=execution)
        return
    studied, recorded = load_step(data, key, Stability), load_settings(data, key, Stability)
    if settings.method == "correlated" and cohort is None:
        try:
            cohort = _studied_cohort(data, studied, recorded)
        except InputError as error:
            settings = replace(settings, method="ora")
            warn(
                f'Using method="ora", which treats genes as independent: their correlation needs the data that was '
                f"studied. {error} Run fscre.tl.enrich before changing the data, or fscre.tl.stability again."
            )
    chosen = find_proteins(proteins, pd.Index(list(studied.summary["protein"])))
    chosen = chosen[~unspecific_proteins(studied.summary)[chosen]]  # their genes are those of the background
    confounders = None
    if cohort is not None:
        design = CohortSettings(antibody_background=recorded.get("antibody_background", False))
        with quietly():
            confounders = Context(cohort, design, True).confounders
    universe, n_sets = match_sets(studied.genes["symbol"], gene_sets.sets), len(gene_sets.sets)
    matched = f"{universe.n_matched:,} of the {universe.n_listed:,} genes in the {n_sets:,} gene sets are in the data."
    if universe.n_matched <= _POOR_MATCH * min(universe.n_listed, len(universe.symbols)):
        found = some(universe.symbols[:3])
        warn(f"Only {matched} Sets hold symbols, and the data has {found}; add a `symbol` column to its genes.")
    else:
        logger.info(matched)
    result = run_enrichment(studied, chosen, universe, settings, seed, execution, confounders)
    counts = {"n_sets": n_sets, "n_set_genes": universe.n_listed, "n_matched": universe.n_matched}
    store_step(data, key, result, settings.as_dict() | {"seed": seed, "gene_sets": gene_sets.name} | counts)


def enrich_proteins(data: Any, *, key: str, score: str, gene_sets: GeneSets, is_asked_for: bool) -> None:
    if groups := group_keys(data, key, Stability):
        for it in groups.values():
            enrich_proteins(data, key=it, score=score, gene_sets=gene_sets, is_asked_for=is_asked_for)
        return
    study = load_step(data, key, Stability)
    if score not in study.summary or is_asked_for:
        with quietly():
            check_score(get.summary(data, key=key), score)
    store_step(data, key, classify(study, gene_sets.sets), {"score": score, "gene_sets": gene_sets.name})
    if is_asked_for and get.protein_enrichment(data, key=key).empty:
        warn(
            f"No set could be tested: one needs {LEAST_MEMBERS} of the {len(study.summary):,} studied proteins, and "
            f"{LEAST_OTHERS} others beside it. Study more proteins, or check that their own transcripts were found."
        )


def _studied_cohort(data: Any, studied: Stability, recorded: dict[str, Any]) -> Cohort:
    """The cohort of a stored study, or an `InputError` that says what of it is gone."""
    categorical, samples = recorded.get("categorical_covariates", ()), studied.samples["sample"]
    kinds = {name: CATEGORICAL if name in categorical else NUMERIC for name in recorded.get("covariates", ())}
    design = CohortSettings(
        covariates=tuple(f"{name}:{kind}" for name, kind in kinds.items()),
        groupby=recorded["groupby"],
        mask_obs=data.obs_names.astype(str).isin(samples) if recorded.get("mask_obs") else None,
    )
    with quietly():
        cohort = extract_cohort(data, Slots.from_arguments(recorded), design)
    rna, genes = cohort.rna, studied.genes["gene"]
    for noun, names, present in (
        ("samples", samples, rna.samples),
        ("genes", genes, rna.genes),
        ("proteins", studied.summary["protein"], cohort.protein_var.index),
    ):
        if len(gone := names[~names.isin(present)]):
            raise InputError(f"Some of its {noun} are gone: {some(gone, 3)}.")
    cohort = cohort.part(*(it.get_indexer(list(names)) for it, names in ((rna.samples, samples), (rna.genes, genes))))
    observed = cohort.protein[:, cohort.protein_var.index.get_indexer(list(studied.summary["protein"]))]
    if not np.array_equal(observed.T.astype(np.float32), studied.observed, equal_nan=True):
        raise InputError("Its protein values have changed since.")
    if recorded.get("rna_digest") not in (None, cohort.rna.digest):
        raise InputError("Its RNA values have changed since.")
    with quietly():
        return with_duplicates(group_cohort(cohort, np.arange(len(samples))) if "group" in recorded else cohort)
