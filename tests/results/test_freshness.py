"""Covariates that are given once or forgotten, and results whose data has changed since."""

import warnings

import mudata
import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from scipy import sparse

from fscre import FscreWarning, InputError, get, pp, tl

QUICK = {"n_splits": 3, "n_models": 2, "baselines": (), "progress": False}


@pytest.fixture
def mdata(make_cohort):
    mdata = make_cohort(proteins=("G0", "G10", "G30"))
    mdata.obs["batch"] = np.tile(["a", "b", "c"], 20)
    mdata.obs["arm"] = np.repeat(["control", "treated"], 30)
    return mdata


@pytest.fixture
def studied(mdata):
    tl.stability(mdata, "G0", covariates="batch", **QUICK)
    return mdata


def test_covariates_that_were_set_once_serve_every_step_and_survive_saving(studied, tmp_path):
    expected = get.summary(studied)
    del studied.uns["fscre"]
    pp.set_covariates(studied, "batch")
    studied.write(tmp_path / "data.h5mu")
    mdata = mudata.read_h5mu(tmp_path / "data.h5mu")

    tl.stability(mdata, "G0", **QUICK)
    assert_frame_equal(get.summary(mdata), expected)
    for step in (tl.associate, tl.fit, tl.outliers):
        step(mdata, "G0", progress=False)
    assert [step["covariates"] for step in get.settings(mdata).values()] == [["batch"]] * 4


def test_a_call_overrules_the_covariates_that_were_set(mdata):
    def used(**options):
        tl.associate(mdata, "G0", progress=False, **options)
        return get.settings(mdata)["associate"]["covariates"]

    pp.set_covariates(mdata, ["batch", "arm"])
    assert used(covariates="arm") == ["arm"]
    assert used(covariates=[]) == []
    assert used(by="arm") == ["batch"]
    pp.set_covariates(mdata, None)
    assert used() == []
    with pytest.raises(InputError, match="Expected a MuData"):
        pp.set_covariates(mdata.obs, "batch")


@pytest.mark.parametrize("step", [tl.associate, tl.fit, tl.outliers])
def test_forgotten_covariates_get_a_warning_and_change_nothing(studied, step):
    with pytest.warns(FscreWarning, match="no covariates, but the study .* adjusted for 'batch'"):
        step(studied, "G0", progress=False)
    assert get.settings(studied)[step.__name__]["covariates"] == []
    with warnings.catch_warnings(action="error", category=FscreWarning):
        step(studied, "G0", covariates=[], progress=False)


def double_a_gene(mdata):
    mdata["rna"].X[:, 7] *= 2


def drop_a_protein_value(mdata):
    mdata["prot"].X[3, 0] = np.nan


def relabel_a_sample(mdata):
    mdata.obs.loc["S000", "batch"] = "b"


@pytest.mark.parametrize(
    ("change", "named"),
    [(double_a_gene, "the RNA"), (drop_a_protein_value, "the proteins"), (relabel_a_sample, "the annotation 'batch'")],
)
def test_a_change_in_place_is_noticed(studied, change, named):
    tl.fit(studied, "G0", covariates="batch", n_models=2, progress=False)
    change(studied)
    for read in (get.summary, get.selection, get.model):
        with pytest.warns(FscreWarning, match=f"ran, {named} changed in place"):
            read(studied)


def test_saving_reordering_and_further_annotations_are_no_change(studied, tmp_path):
    studied["rna"].X = sparse.csr_matrix(studied["rna"].X)
    studied.obs["leiden"] = "0"
    studied[::-1].copy().write(tmp_path / "data.h5mu")
    back = mudata.read_h5mu(tmp_path / "data.h5mu")
    with warnings.catch_warnings(action="error", category=FscreWarning):
        assert get.summary(back)["above_chance"].all()
