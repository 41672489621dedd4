"""The test of whether copy number moves a protein less than its RNA."""

from __future__ import annotations

from functools import partial

from fscre.core.execution import one_thread
from fscre.findings.attenuation import Attenuation, run_attenuation
from fscre.results.analysis import Analysis, Outcome
from fscre.results.further import own_features


def attenuation(analysis: Analysis, layer: str) -> None:
    """Test the targets against the copy number in `layer`, in the cohort or in each of its groups."""
    analysis.run_and_store(Attenuation, partial(_test_attenuation, layer=layer))


def _test_attenuation(analysis: Analysis, *, layer: str) -> Outcome:
    cohort = analysis.cohort
    features = own_features(cohort, analysis.proteins, analysis.own_transcript)[layer]
    with one_thread():
        result = run_attenuation(cohort, analysis.proteins, analysis.own, layer, features)

    recorded = {**analysis.recorded, "copy_number": layer, "groupby": analysis.design.groupby}
    return Outcome(result, recorded)
