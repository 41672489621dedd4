"""The study: held-out accuracy, selection frequencies and stable genes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fscre.container.duplicates import groups_with_copies
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.execution import one_thread
from fscre.core.settings import FitSettings, StabilitySettings
from fscre.core.tables import of_proteins
from fscre.findings.own_correlation import own_spearman
from fscre.methods.gene_choice import with_settled_choice
from fscre.results.analysis import Analysis, Outcome
from fscre.results.further import further_inputs, reference_digest
from fscre.stability.annotations import annotation_columns, warn_of_annotations
from fscre.stability.own_transcript import own_transcript_columns
from fscre.stability.remarks import explain_antibodies
from fscre.stability.scoring_plan import ScoringPlan
from fscre.stability.sites import site_columns
from fscre.stability.specificity import beyond_background, beyond_neighbours, pvalues_above_controls
from fscre.stability.stable_genes import LEAST_FREQUENCY, with_stable_genes
from fscre.stability.study import Stability, run_stability
from fscre.stability.tasks import background_kind
from fscre.stability.verdicts import warn_of_low_power


def stability(analysis: Analysis, fit: FitSettings, settings: StabilitySettings, splitter: Any = None) -> None:
    """Study the targets in the cohort, or in each of its groups. A `splitter` replaces the random splits."""
    has_fixed_positions = splitter is not None and not hasattr(splitter, "split")
    if analysis.design.by is not None and has_fixed_positions:
        raise InputError("With by, splits must be a scikit-learn splitter: positions cannot serve every group.")

    fit = with_settled_choice(fit, analysis.cohort)
    study = partial(_study, fit=fit, settings=settings, splitter=splitter)
    analysis.run_and_store(Stability, study)


def _study(analysis: Analysis, *, fit: FitSettings, settings: StabilitySettings, splitter: Any) -> Outcome:
    cohort = _cohort_to_split(analysis.cohort, splitter)
    proteins, own = _targets_and_controls(analysis)
    inputs = further_inputs(
        cohort,
        proteins,
        analysis.own_transcript,
        analysis.reference,
        fit,
        trust_reference=analysis.design.trust_reference,
    )

    result, plan = run_stability(cohort, proteins, own, fit, settings, splitter, analysis.execution, inputs)

    result = _judge_specificity(result, analysis, cohort, proteins)
    result = _with_evidence_for_verdicts(result, analysis)
    result = with_stable_genes(result, analysis.context.confounders, analysis.execution)
    warn_of_low_power(len(cohort.obs), result.metrics, len(plan.scored))

    recorded = _recorded(analysis, fit, settings) | _recorded_of_splits(splitter, plan)
    return Outcome(result, recorded | {"has_parents": "parent_r2" in result.summary})


def _cohort_to_split(cohort: Cohort, splitter: Any) -> Cohort:
    """Hold the copies of a sample out together, unless the splits are the user's own."""
    if splitter is not None:
        return cohort
    return replace(cohort, groups=groups_with_copies(cohort))


def _targets_and_controls(analysis: Analysis) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return the proteins to study, and the own transcripts of each.

    Isotype controls show what nonspecific binding alone achieves, so they are studied whether or not they are targets.
    """
    antibody_background = analysis.context.confounders.background
    if antibody_background is None:
        return analysis.proteins, analysis.own

    cohort = analysis.cohort
    controls = antibody_background.controls
    is_covariate = cohort.protein_var.index[controls].isin(cohort.covariate_proteins)
    proteins = np.union1d(analysis.proteins, controls[~is_covariate])

    own_of_target = dict(zip(analysis.proteins, analysis.own, strict=True))
    no_genes = proteins[:0]
    return proteins, [own_of_target.get(protein, no_genes) for protein in proteins]


def _judge_specificity(result: Stability, analysis: Analysis, cohort: Cohort, proteins: np.ndarray) -> Stability:
    """Add the accuracy beyond the antibody background and beyond neighbouring spots, and keep only the targets."""
    antibody_background = analysis.context.confounders.background
    with one_thread():
        if antibody_background is not None:
            beyond_background(result, cohort, proteins, antibody_background)
            is_target = np.isin(proteins, analysis.proteins)
            result = of_proteins(result, cohort.protein_var.index[proteins], is_target)
        if cohort.positions is not None:
            beyond_neighbours(result, cohort.positions)
    return result


def _with_evidence_for_verdicts(result: Stability, analysis: Analysis) -> Stability:
    """Add what the own transcript, a site's parent and the unused annotations say, and warn where they disagree."""
    cohort = analysis.cohort
    with one_thread():
        above_controls = pvalues_above_controls(result.summary)
        of_own = own_transcript_columns(
            analysis.context.confounders, analysis.proteins, analysis.own_of_all, above_controls
        )
        summary = result.summary.assign(own_spearman=own_spearman(cohort, analysis.proteins, analysis.own))
        summary = summary.join(of_own).join(site_columns(summary, cohort))
        named = (analysis.design.groupby, analysis.design.by)
        summary = summary.join(annotation_columns(replace(result, summary=summary), cohort, named))
    explain_antibodies(summary)
    warn_of_annotations(summary)
    return replace(result, summary=summary)


def _recorded(analysis: Analysis, fit: FitSettings, settings: StabilitySettings) -> dict[str, Any]:
    cohort = analysis.cohort
    categorical = [name for name, values in cohort.covariates.items() if values.dtype != float]
    return {
        **fit.as_dict(),
        **analysis.recorded,
        **settings.as_dict(),
        **analysis.recorded_of_confounders(),
        "groupby": analysis.design.groupby,
        "background": background_kind(cohort, fit, settings),
        "rna_digest": cohort.rna.digest,
        "reference": reference_digest(analysis.reference),
        "varying_covariates": list(cohort.covariates),
        "categorical_covariates": categorical,
        "stable_frequency": LEAST_FREQUENCY,
    }


def _recorded_of_splits(splitter: Any, plan: ScoringPlan) -> dict[str, Any]:
    recorded: dict[str, Any] = {
        "n_splits": len(plan.splits),
        "n_scored_splits": len(plan.scored),
        "n_baseline_splits": plan.n_with_baselines,
        "splits": None,
        "splitter": None,
    }
    if splitter is not None:
        recorded["splits"] = type(splitter).__name__
        recorded["train_size"] = None
    if hasattr(splitter, "split"):
        # scikit-learn's splitters spell out their parameters, over several lines.
        recorded["splitter"] = " ".join(repr(splitter).split())
    return recorded
