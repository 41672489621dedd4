"""The enrichment of gene sets among the genes that a stored study selected."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import Execution
from fscre.core.logs import logger, warn
from fscre.core.notes import some
from fscre.core.settings import CohortSettings, EnrichmentSettings
from fscre.findings.confounders import Confounders
from fscre.ids.species import species_of, translate_sets
from fscre.ids.targets import find_proteins
from fscre.io.gene_sets import GeneSets
from fscre.results.analysis import Proteins
from fscre.results.context import Context, quietly
from fscre.results.storage import group_keys, load_settings, load_step, store_step
from fscre.results.studied_cohort import studied_cohort
from fscre.results.symbols import names_or_symbols
from fscre.stability.enrichment import Universe, match_sets, run_enrichment
from fscre.stability.study import Stability
from fscre.stability.verdicts import unspecific_proteins

# If no more than this share of genes match, the sets and the data probably name their genes in different ways.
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
    """Test the stored selection frequencies, of the cohort or of each of its groups.

    The correlated test also needs the `cohort` that was studied. Unless it is given, it is taken from `data` again.
    """
    if groups := group_keys(data, key, Stability):
        for group_key in groups.values():
            enrich(
                data, proteins, key=group_key, gene_sets=gene_sets, settings=settings, seed=seed, execution=execution
            )
        return

    study = load_step(data, key, Stability)
    study_settings = load_settings(data, key, Stability)
    if settings.method == "correlated" and cohort is None:
        cohort = _cohort_if_unchanged(data, study, study_settings)
        if cohort is None:
            settings = replace(settings, method="ora")

    targets = _specific_targets(study, names_or_symbols(data, key, proteins))
    confounders = None if cohort is None else _confounders(cohort, study_settings)
    symbols = study.genes["symbol"]
    translated = translate_sets(gene_sets.sets, symbols, species_of(symbols))
    if translated.note:
        logger.info(translated.note)
    universe = match_sets(symbols, translated.sets, gene_sets.collection_of)
    _report_match(universe, n_sets=len(gene_sets.sets))

    result = run_enrichment(study, targets, universe, settings, seed, execution, confounders)

    recorded = {
        **settings.as_dict(),
        "seed": seed,
        "gene_sets": gene_sets.name,
        "n_sets": len(gene_sets.sets),
        "n_set_genes": universe.n_listed,
        "n_matched": universe.n_matched,
        "orthologues": translated.note,
    }
    store_step(data, key, result, recorded)


def _cohort_if_unchanged(data: Any, study: Stability, study_settings: dict[str, Any]) -> Cohort | None:
    try:
        return studied_cohort(data, study, study_settings)
    except InputError as error:
        warn(
            f'Using method="ora", which treats genes as independent: their correlation needs the data that was '
            f"studied. {error} Run fscre.tl.enrich before changing the data, or fscre.tl.stability again."
        )
        return None


def _specific_targets(study: Stability, proteins: Proteins) -> np.ndarray:
    """Return the proteins' rows of the study, without unspecific antibodies, whose genes are the background's."""
    rows = find_proteins(proteins, pd.Index(list(study.summary["protein"])))
    is_unspecific = unspecific_proteins(study.summary)[rows]
    return rows[~is_unspecific]


def _confounders(cohort: Cohort, study_settings: dict[str, Any]) -> Confounders:
    """Return what the study allowed for."""
    design = CohortSettings(antibody_background=study_settings.get("antibody_background", False))
    with quietly():
        return Context(cohort, design, own_transcript=True).confounders


def _report_match(universe: Universe, *, n_sets: int) -> None:
    matched = f"{universe.n_matched:,} of the {universe.n_listed:,} genes in the {n_sets:,} gene sets are in the data."
    most_possible = min(universe.n_listed, len(universe.symbols))
    if universe.n_matched > _POOR_MATCH * most_possible:
        logger.info(matched)
        return
    examples = some(universe.symbols[:3])
    warn(f"Only {matched} Sets hold symbols, and the data has {examples}; add a `symbol` column to its genes.")
