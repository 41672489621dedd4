"""The search for protein values that are far from what their sample predicts."""

from __future__ import annotations

from fscre.core.logs import warn
from fscre.core.notes import some
from fscre.findings.outliers import Outliers, run_outliers, sample_table
from fscre.results.analysis import Analysis
from fscre.results.z_scores import write_z_scores


def outliers(analysis: Analysis) -> None:
    """Score every value of the targets in the whole cohort, whatever its groups."""
    result = run_outliers(analysis.context.tester, analysis.proteins, analysis.adjusted_own, analysis.execution)
    analysis.store(result, analysis.recorded_of_tests())
    write_z_scores(analysis.data, analysis.key)
    _warn_of_outlying_samples(result)


def _warn_of_outlying_samples(result: Outliers) -> None:
    outlying = sample_table(result).query("outlying_proteins")
    if len(outlying):
        warn(
            f"Unusually many protein values are far from what is expected in {some(outlying['sample'], 10)}. "
            "Nothing was removed: see the tables of sample quality and of outliers."
        )
