"""The pipeline and manifests from Python."""

import logging

import pytest

import fscre
from fscre.datasets.bundled import EXAMPLE_MANIFEST
from fscre.results import analysis


def test_a_run_extracts_its_cohort_once_and_returns_its_results(make_cohort, tmp_path, monkeypatch, caplog):
    make_cohort().write(tmp_path / "in.h5mu")
    calls, extract = [], analysis.extract_cohort
    monkeypatch.setattr(analysis, "extract_cohort", lambda *given, **named: calls.append(1) or extract(*given, **named))
    with caplog.at_level(logging.INFO, "fscre"), pytest.warns(fscre.FscreWarning):  # of the made-up names
        mdata = fscre.pipeline.run(tmp_path / "out", path=tmp_path / "in.h5mu", targets="A", n_splits=2)
    assert len(calls) == 1
    assert fscre.get.summary(mdata)["protein"].tolist() == fscre.load_model(tmp_path / "out").proteins == ["A"]
    assert "60 samples matched by name." in caplog.messages


def test_an_unknown_option_is_refused(tmp_path):
    with pytest.raises(fscre.InputError, match="no such options: 'nsplits'"):
        fscre.pipeline.run(tmp_path / "out", example=True, nsplits=2)


def test_a_manifest_gives_the_cohort():
    example = fscre.datasets.cptac_ucec(extended=True)
    assert fscre.read_manifest(EXAMPLE_MANIFEST)["prot"].to_df().equals(example["prot"].to_df())
