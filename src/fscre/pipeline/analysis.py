"""The steps of a run, in their order."""

from __future__ import annotations

from mudata import MuData

from fscre.core.cohort import Cohort
from fscre.core.execution import Execution
from fscre.core.input_options import Slots
from fscre.core.settings import DEFAULT_KEY
from fscre.findings.attenuation import copy_number_layer
from fscre.findings.contrasts import LEAST_SAMPLES
from fscre.pipeline.early_checks import refuse_early
from fscre.pipeline.plan import Plan
from fscre.results import steps
from fscre.results.analysis import Analysis


def analysis_for(mdata: MuData, proteins: list[str], plan: Plan, execution: Execution) -> Analysis:
    """Extract the cohort that the plan describes. Data that a command has read has its usual slots and key."""
    return Analysis(
        mdata,
        proteins,
        key=DEFAULT_KEY,
        slots=Slots(),
        design=plan.design,
        own_transcript=plan.own_transcript,
        execution=execution,
    )


def analyse(mdata: MuData, proteins: list[str], plan: Plan, execution: Execution) -> None:
    """Run every step that the plan and the data allow, and store the results in `mdata`."""
    analysis = analysis_for(mdata, proteins, plan, execution)
    cohort = analysis.cohort
    refuse_early(analysis, plan)

    steps.stability(analysis, plan.fit, plan.stability)
    if _has_groups_to_contrast(cohort, plan.design.by):
        steps.contrast(analysis)
    steps.enrich_proteins(
        mdata, key=DEFAULT_KEY, score=plan.proteome.protein_score, gene_sets=plan.protein_sets, is_asked_for=False
    )
    if plan.association.associate:
        steps.associate(analysis)
    if plan.proteome.outliers and not cohort.is_antibody_counts:  # a cell's counts are too noisy to judge
        steps.outliers(analysis)
    if (copy_number := copy_number_layer(cohort)) is not None:
        steps.attenuation(analysis, copy_number)
    steps.fit(analysis, plan.fit)
    steps.enrich(
        mdata,
        None,
        key=DEFAULT_KEY,
        gene_sets=plan.gene_sets,
        settings=plan.enrichment,
        seed=plan.fit.seed,
        cohort=cohort,
        execution=execution,
    )


def _has_groups_to_contrast(cohort: Cohort, by: str | None) -> bool:
    if by is None:
        return False
    group_sizes = cohort.obs[by].value_counts()
    return (group_sizes >= LEAST_SAMPLES).sum() >= 2
