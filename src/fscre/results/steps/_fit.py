"""The final models, on all samples."""

from __future__ import annotations

from dataclasses import replace

from fscre.core.execution import one_thread
from fscre.core.frames import stack_tables
from fscre.core.settings import FitSettings
from fscre.findings.swaps import can_compare, match_samples, report_skipped_check, warn_of_swaps
from fscre.methods.gene_choice import with_settled_choice
from fscre.model.final import FinalFit, run_final_fit
from fscre.results.analysis import Analysis
from fscre.results.further import further_inputs, reference_digest
from fscre.results.steps._intervals import calibrate_if_by_groups
from fscre.stability.tasks import background_kind


def fit(analysis: Analysis, settings: FitSettings) -> None:
    """Fit each target on the whole cohort, whatever its groups, and check the samples."""
    cohort = analysis.cohort
    settings = with_settled_choice(settings, cohort)
    with analysis.without_repeated_notes():
        inputs = further_inputs(
            cohort,
            analysis.proteins,
            analysis.own_transcript,
            analysis.reference,
            settings,
            trust_reference=analysis.design.trust_reference,
        )

    result = run_final_fit(cohort, analysis.proteins, analysis.own, settings, analysis.execution, inputs)
    result = _with_sample_matches(result, analysis)

    calibration = calibrate_if_by_groups(analysis, settings, inputs)

    recorded = {
        **settings.as_dict(),
        **analysis.recorded,
        "background": background_kind(cohort, settings),
        "reference": reference_digest(analysis.reference),
    }
    analysis.store(result, recorded)
    if calibration is not None:
        analysis.store(calibration, recorded)


def _with_sample_matches(result: FinalFit, analysis: Analysis) -> FinalFit:
    """Add whose RNA each sample's proteins match best. All proteins are used, so the targets make no difference."""
    matches = None
    if can_compare(analysis.cohort):
        with one_thread():
            matches = match_samples(analysis.cohort, analysis.context.own)
    if matches is None:
        report_skipped_check(analysis.cohort)
        return result
    warn_of_swaps(matches)

    sample_quality = result.sample_quality.merge(matches, on="sample")
    return replace(result, sample_quality=stack_tables([sample_quality]))
