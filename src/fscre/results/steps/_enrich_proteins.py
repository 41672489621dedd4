"""The comparison of classes of proteins, such as pathways and complexes, by a score of a stored study."""

from __future__ import annotations

from typing import Any

from fscre.core.logs import warn
from fscre.io.gene_sets import GeneSets
from fscre.results.context import quietly
from fscre.results.storage import load_step, step_keys, store_step
from fscre.results.summary import protein_class_table, summary_table
from fscre.stability.protein_classes import LEAST_MEMBERS, LEAST_OTHERS, check_score, classify
from fscre.stability.study import Stability


def enrich_proteins(data: Any, *, key: str, score: str, gene_sets: GeneSets, is_asked_for: bool) -> None:
    """Store which studied proteins belong to each set, for the cohort or for each of its groups.

    A run takes this step unasked, and so does not complain if it has too few proteins for any test.
    """
    for study_key in step_keys(data, key, Stability):
        study = load_step(data, study_key, Stability)
        if is_asked_for or score not in study.summary:
            with quietly():
                check_score(summary_table(data, study_key), score)

        classes = classify(study, gene_sets.sets)
        store_step(data, study_key, classes, {"score": score, "gene_sets": gene_sets.name})

        if is_asked_for and protein_class_table(data, study_key).empty:
            warn(
                f"No set could be tested: one needs {LEAST_MEMBERS} of the {len(study.summary):,} studied proteins, "
                f"and {LEAST_OTHERS} others beside it. Study more proteins, or check that their own transcripts were "
                "found."
            )
