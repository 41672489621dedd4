"""Two results are joined only if their data and their settings agree."""

import json
import warnings
from pathlib import Path

import mudata
import numpy as np
import pytest

from fscre import FscreWarning, InputError, get, tl
from fscre.findings.gene_tests.tester import Associations
from fscre.model.final import FinalFit
from fscre.results.joining import difference
from fscre.stability.study import Stability

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
QUICK = {"n_splits": 3, "baselines": (), "progress": False}
FORMATS = Path(__file__).parents[1] / "formats"


@pytest.fixture
def studied(make_cohort):
    mdata = make_cohort()
    mdata.obs["donor"] = (np.arange(mdata.n_obs) // 2).astype(str)
    mdata["prot"].var["coded_by"] = ["G0", None, None]
    tl.stability(mdata, "A", own_transcript={"A": "G0"}, **QUICK)
    return mdata


def stored_by_release(version):
    with warnings.catch_warnings(action="ignore"):
        return mudata.read_h5mu(FORMATS / version / "results.h5mu")


def change_record(mdata, step, **changes):
    stored = mdata.uns["fscre"][step]
    stored["settings"] = json.dumps(json.loads(stored["settings"]) | changes)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"own_transcript": False}, "own_transcript"),
        ({"own_transcript": {"A": "G1"}}, "own_transcript"),
        ({"own_transcript": {"A": "G0"}, "groupby": "donor"}, "groupby"),
    ],
)
def test_gene_tests_with_other_settings_are_kept_apart_from_the_study(studied, options, named):
    tl.associate(studied, "A", **options)
    with pytest.warns(FscreWarning, match=f"different {named}, so the verdicts"):
        assert get.summary(studied)["n_signals"].isna().all()
    with pytest.warns(FscreWarning, match=f"different {named}, so the gene tests"):
        assert get.associations(studied)["frequency"].isna().all()


def test_a_column_and_a_mapping_of_the_same_genes_agree(studied):
    # The study has no `shared_variation`, so that makes no difference either.
    tl.associate(studied, "A", own_transcript="coded_by", shared_variation=False)
    assert get.summary(studied)["n_signals"].notna().all()
    assert get.associations(studied)["frequency"].notna().all()


@pytest.mark.parametrize("options", [{"own_transcript": False}, {"n_models": 3}, {"clean": False}, {"rng": 1}])
def test_a_model_with_other_settings_borrows_no_intervals(studied, options):
    tl.fit(studied, "A", **{"own_transcript": {"A": "G0"}, **options})
    with pytest.raises(InputError, match="no 80% intervals"):
        get.model(studied).half_widths(0.8)


def test_a_fit_takes_nothing_from_tests_with_other_own_transcripts(make_cohort, caplog):
    mdata = make_cohort()
    tl.fit(mdata, "A")
    tl.associate(mdata, "A", own_transcript=False)
    tl.outliers(mdata, "A", own_transcript=False)

    get.model(mdata)
    assert "different own_transcript, so the model gets no lead genes" in caplog.text
    with pytest.warns(FscreWarning, match="different own_transcript"):
        assert get.summary(mdata)["n_signals"].isna().all()
    with pytest.warns(FscreWarning, match="different own_transcript"):
        assert "outlying_proteins" not in get.sample_quality(mdata)


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"own_transcript": False}, "own_transcript"),
        ({"clean": False}, "clean"),
        ({"reference": "0123456789abcdef"}, "reference"),
    ],
)
def test_results_of_earlier_releases_are_checked_too(version, changes, named):
    mdata = stored_by_release(version)
    assert difference(mdata, "fscre", Stability, FinalFit) is None
    change_record(mdata, "fit", **changes)
    assert difference(mdata, "fscre", Stability, FinalFit) == named


def test_the_first_format_tells_values_apart_by_their_layer():
    mdata = stored_by_release("v1")
    change_record(mdata, "fit", layer="scaled")
    assert difference(mdata, "fscre", Stability, FinalFit) == "values or samples"


def test_a_study_from_before_the_antibody_background_did_not_allow_for_it():
    mdata = stored_by_release("v2")
    change_record(mdata, "associate", antibody_background=False)
    assert difference(mdata, "fscre", Stability, Associations) is None
    change_record(mdata, "associate", antibody_background=True)
    assert difference(mdata, "fscre", Stability, Associations) == "antibody_background"
