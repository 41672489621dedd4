"""The gene tests."""

from __future__ import annotations

from dataclasses import replace

from fscre.findings.gene_tests.layer_features import run_matched_tests
from fscre.findings.gene_tests.tester import Associations, run_associations
from fscre.results.analysis import Analysis, Outcome
from fscre.results.further import own_features


def associate(analysis: Analysis) -> None:
    """Test every gene, and the own gene's features in any further layers, in the cohort or in each of its groups."""
    analysis.run_and_store(Associations, _test_genes)


def _test_genes(analysis: Analysis) -> Outcome:
    tester = analysis.context.tester
    proteins = analysis.proteins
    result = run_associations(tester, proteins, analysis.own, analysis.execution, beyond_own=analysis.adjusts_for_own)

    features_by_layer = own_features(analysis.cohort, proteins, analysis.own_transcript)
    if features_by_layer:
        layer_tests = run_matched_tests(tester, proteins, analysis.adjusted_own, features_by_layer)
        result = replace(result, matched=layer_tests)

    return Outcome(result, analysis.recorded_of_tests())
