"""The comparison of groups."""

from __future__ import annotations

from fscre.container.grouping import groups_of
from fscre.core.errors import InputError
from fscre.core.execution import one_thread
from fscre.findings.contrasts import LEAST_SAMPLES, run_contrasts
from fscre.results.analysis import Analysis


def contrast(analysis: Analysis) -> None:
    """Compare each target's level and slope between the groups of `by`."""
    by = analysis.design.by
    groups = {} if by is None else groups_of(analysis.cohort, by, LEAST_SAMPLES)
    if len(groups) < 2:
        raise InputError(f"A contrast needs two groups of {LEAST_SAMPLES} samples, and by={by!r} (--by) has fewer.")

    with one_thread():
        result = run_contrasts(analysis.context.confounders, analysis.proteins, analysis.adjusted_own, groups)

    recorded = {
        **analysis.recorded,
        "by": by,
        "groupby": analysis.design.groupby,
        **analysis.recorded_of_confounders(),
    }
    analysis.store(result, recorded)
