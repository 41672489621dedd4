"""The comparison of classes of proteins, such as pathways and complexes, by a stored study or stored contrasts."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import chain
from typing import Any

from fscre.core.logs import logger, warn
from fscre.findings.contrasts import CHANGES, Contrasts
from fscre.ids.species import species_of, translate_sets
from fscre.io.gene_sets import GeneSets
from fscre.results.context import quietly
from fscre.results.storage import forget_step, has_step, load_step, step_keys, store_step
from fscre.results.summary import protein_class_table, summary_table
from fscre.stability.protein_classes import (
    LEAST_MEMBERS,
    LEAST_OTHERS,
    ProteinClasses,
    check_score,
    classify,
    studied_symbols,
)
from fscre.stability.study import Stability


def enrich_proteins(data: Any, *, key: str, score: str, gene_sets: GeneSets, is_asked_for: bool) -> None:
    """Store which proteins belong to each set, for the contrasts, for the cohort or for each of its groups.

    A run takes this step unasked, and so does not complain if it has too few proteins for any test.
    """
    if score in CHANGES:
        proteins_by_key = {key: _contrasted_proteins(data, key)}
    else:
        keys = step_keys(data, key, Stability)
        proteins_by_key = {each: _studied_proteins(data, each, score, is_asked_for=is_asked_for) for each in keys}

    forget_step(data, key, ProteinClasses)
    for step_key, symbols_of in proteins_by_key.items():
        classes = classify(symbols_of, _sets_in_own_species(data, step_key, symbols_of, gene_sets))
        store_step(data, step_key, classes, {"score": score, "gene_sets": gene_sets.name})

        if is_asked_for and protein_class_table(data, step_key).empty:
            warn(
                f"No set could be tested: one needs {LEAST_MEMBERS} of the {len(symbols_of):,} studied proteins, "
                f"and {LEAST_OTHERS} others beside it. Study more proteins, or check that their own transcripts were "
                "found."
            )


def _sets_in_own_species(
    data: Any, key: str, symbols_of: dict[str, list[str]], gene_sets: GeneSets
) -> Mapping[str, list[str]]:
    """Translate the sets by orthologue. A study's genes tell the species alike for every shard."""
    symbols = list(chain.from_iterable(symbols_of.values()))
    is_studied = has_step(data, key, Stability)
    species = species_of(load_step(data, key, Stability).genes["symbol"] if is_studied else symbols)
    translated = translate_sets(gene_sets.sets, symbols, species)
    if translated.note:
        logger.info(f"Classes of proteins. {translated.note}")
    return translated.sets


def _studied_proteins(data: Any, key: str, score: str, *, is_asked_for: bool) -> dict[str, list[str]]:
    """Return the symbols of each protein of the study, once `score` is known to be a column of its summary."""
    study = load_step(data, key, Stability)
    if is_asked_for or score not in study.summary:
        with quietly():
            check_score(summary_table(data, key), score)
    return studied_symbols(study)


def _contrasted_proteins(data: Any, key: str) -> dict[str, list[str]]:
    """Return the symbols of each protein of the contrasts."""
    proteins = load_step(data, key, Contrasts, needs="protein_residuals").proteins
    pairs = zip(proteins["protein"], proteins["genes"], strict=True)
    return {protein: genes.split(";") if genes else [] for protein, genes in pairs}
