"""What a step records of how it was run, and that nothing is answered from the record of other data."""

import warnings

import joblib
import numpy as np
import pytest
from sklearn.model_selection import KFold

from fscre import FscreWarning, InputError, get, tl

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
QUICK = {"n_splits": 3, "baselines": ()}


def test_each_step_keeps_its_own_warnings_even_if_they_were_not_shown(make_cohort):
    mdata = make_cohort()
    mdata["prot"].X[:, 2] = 1
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("ignore", FscreWarning)
        tl.stability(mdata, **QUICK)
        tl.fit(mdata, "A")
    assert not [warning for warning in shown if warning.category is FscreWarning]
    settings = get.settings(mdata)
    assert any("got no result" in line for line in settings["stability"]["warnings"])
    assert not any("got no" in line for line in settings["fit"]["warnings"])
    assert get.model(mdata).half_widths(0.8).notna().all()


def test_the_mask_the_map_and_the_splitter_are_recorded(make_cohort):
    mdata = make_cohort()
    mdata["rna"].var["kept"] = np.arange(80) < 50
    splits = KFold(3, shuffle=True, random_state=7)
    tl.stability(mdata, "A", splits=splits, own_transcript={"A": "G0;G1"}, mask_var="kept", baselines=())
    settings = get.settings(mdata)["stability"]
    assert settings["splitter"] == "KFold(n_splits=3, random_state=7, shuffle=True)"
    assert (settings["own_transcript_map"], settings["mask_var"]) == ({"A": ["G0", "G1"]}, "kept")


@pytest.mark.parametrize("change", ["protein", "rna", "map", "column", "mask", "covariate"])
def test_intervals_are_not_borrowed_from_other_values_with_the_same_names(make_cohort, change):
    mdata = make_cohort()
    mdata["prot"].var["coded_by"], mdata.obs["age"] = ["G0", "G10", "G30"], np.linspace(30.5, 80, 60)
    options = {"own_transcript": {"A": "G0"} if change == "map" else "coded_by", "covariates": "age"}
    tl.stability(mdata, "A", mask_var=np.arange(80) < 40, **options, **QUICK)
    tl.fit(mdata, "A", mask_var=np.arange(80) < 40, **options)
    assert get.model(mdata).half_widths(0.8).notna().all()
    mdata["prot"].X *= 1 + (change == "protein")
    mdata["rna"].X += change == "rna"
    mdata.obs["age"] **= 1 + (change == "covariate")
    if change == "column":
        mdata["prot"].var["coded_by"] = ["G1", "G10", "G30"]
    if change == "map":
        options["own_transcript"] = {"A": "G1"}
    tl.fit(mdata, "A", mask_var=np.roll(np.arange(80) < 40, change == "mask"), **options)
    with pytest.raises(InputError, match="no 80% intervals"):
        get.model(mdata).half_widths(0.8)


def test_the_multiprocessing_backend_gives_the_same_results(make_cohort):
    serial = tl.stability(make_cohort(), "A", copy=True, **QUICK)
    with joblib.parallel_config(backend="multiprocessing", n_jobs=2):
        assert get.metrics(tl.stability(make_cohort(), "A", copy=True, **QUICK)).equals(get.metrics(serial))
