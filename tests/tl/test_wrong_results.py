"""Cases in which a plausible analysis gives a wrong answer, each with the right one."""

import pickle
import zipfile
from pathlib import Path

import mudata
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import fscre
from fscre import FscreWarning, InputError, get, tl
from fscre.report import render_report

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
PARTS = ["r2_covariates", "r2_own_transcript", "r2_background", "r2_genes"]
FORMATS = Path(__file__).parents[1] / "formats"


@pytest.mark.parametrize("n_samples", [1400, 1600])
def test_diffuse_signal_is_kept_and_saved_at_any_size(make_data, n_samples):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_samples + 1000, 400))
    y = X @ rng.choice([-1, 1], 400) / 20 + 0.33 * rng.normal(size=len(X))
    old, new = make_data(X[:n_samples], {"A": y[:n_samples]}), make_data(X[n_samples:], {"A": y[n_samples:]})
    tl.stability(old, n_splits=1, baselines=())
    tl.fit(old)
    studied, saved = get.summary(old)["pearson"][0], np.corrcoef(get.model(old).predict(new)["A"], y[n_samples:])[0, 1]
    assert studied > 0.89
    assert saved == pytest.approx(studied, abs=0.03)  # it trains on more samples
    assert {step["background"] for step in get.settings(old).values()} == {"exact" if n_samples < 1500 else "low rank"}


@pytest.mark.parametrize("n_nonzero", [2, 6])
def test_a_protein_that_is_nearly_always_zero_gains_nothing_from_a_covariate(make_data, n_nonzero):
    rng = np.random.default_rng(0)
    Y = (rng.random((95, 40)).argsort(axis=0) < n_nonzero) * rng.uniform(2, 4, (95, 40))
    mdata = make_data(rng.normal(size=(95, 100)), Y, purity=rng.random(95), batch=np.arange(95) % 4)
    tl.stability(mdata, n_splits=8, covariates=["purity", "batch"], n_genes=20, n_models=2, baselines=())
    summary = get.summary(mdata)
    assert summary["above_chance"].sum() <= 2
    assert abs(summary["partial_pearson"].mean()) < 0.05


@pytest.mark.parametrize("groupby", [None, "patient"])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_samples_listed_twice_are_named_and_count_once(make_data, groupby, noise):
    rng, patient = np.random.default_rng(0), np.arange(80) // 2
    X, Y = (rng.normal(size=(40, size))[patient] + noise * rng.normal(size=(80, size)) for size in (500, 30))
    mdata = make_data(X, Y, patient=[f"P{number}" for number in patient])
    with pytest.warns(FscreWarning, match=f"40 samples seem to be listed more than once.*{mdata.obs_names[0]} = "):
        tl.associate(mdata, groupby=groupby)
    assert get.associations(mdata).query("qvalue <= 0.05")["protein"].nunique() <= 4
    tl.stability(mdata, n_splits=3, groupby=groupby, baselines=())
    assert get.summary(mdata)["above_chance"].sum() <= 1


def test_a_value_that_is_given_for_a_whole_patient_counts_once(make_data):
    rng, patient = np.random.default_rng(0), np.arange(80) // 2
    X = rng.normal(size=(40, 500))[patient] + 0.5 * rng.normal(size=(80, 500))
    mdata = make_data(X, (X[::2, :30] * (np.arange(30) == 0) * 3 + rng.normal(size=(40, 30)))[patient], patient=patient)
    tl.associate(mdata, groupby="patient")
    found = get.associations(mdata).query("qvalue <= 0.05")
    assert found["gene"].iloc[0] == "G0"
    assert found["protein"].nunique() <= 4


@pytest.mark.parametrize("method", ["mixed", "adaptive", "paper"])
@pytest.mark.parametrize("covariates", [None, "purity"])
def test_the_parts_add_up_and_one_zero_does_not_move_them(make_data, method, covariates):
    rng = np.random.default_rng(0)
    X = 10 + 0.5 * rng.normal(size=(95, 100))
    proteins = {"G0": 2 * X[:, 0] + 0.9 * rng.normal(size=95), "N": rng.normal(size=95)}
    X[5, 0] = 0
    mdata = make_data(X, proteins, purity=rng.random(95))
    tl.stability(mdata, n_splits=10, method=method, covariates=covariates, n_genes=30, baselines=())
    summary = get.summary(mdata)
    assert np.allclose(summary[PARTS].sum(axis=1), summary["r2"])
    if method != "paper":  # which takes new values as they come
        assert summary["r2_own_transcript"][0] > 0.4
        assert summary["explained_by"][0] == "own transcript"


@pytest.mark.parametrize("modality", ["rna", "prot"])
def test_enrichment_refuses_values_that_changed_since_the_study(make_cohort, modality):
    mdata, sets = make_cohort(), {"first": [f"G{gene}" for gene in range(12)]}
    tl.stability(mdata, n_splits=2, baselines=())
    tl.enrich(turned := mdata[::-1].copy(), gene_sets=sets)
    assert get.settings(turned)["enrich"]["method"] == "correlated"
    mdata[modality].X[3, 0] += 1
    with pytest.warns(FscreWarning, match="values have changed since"):
        tl.enrich(mdata, gene_sets=sets)
    assert get.settings(mdata)["enrich"]["method"] == "ora"


def test_gene_tests_get_no_frequencies_from_other_samples(make_cohort):
    mdata = make_cohort()
    tl.stability(mdata, n_splits=2, baselines=(), mask_obs=np.arange(60) < 40)
    tl.associate(mdata, mask_obs=np.arange(60) >= 20)
    with pytest.warns(FscreWarning, match="different values or samples"):
        assert get.associations(mdata)["frequency"].isna().all()


def test_many_cells_report_the_cleaning_that_was_used(make_cohort):
    mdata = make_cohort(1600, 100)
    mdata["rna"].X[::4, 50][:8] = 100
    tl.fit(mdata, "A")
    flagged = get.flagged_values(mdata).query("value == 100")
    limit = mdata.uns["fscre"]["fit"]["kernels"]["high"][50]
    assert len(flagged)
    assert np.allclose(flagged["imputed"], limit)
    assert "drawn back to their gene's limits" in render_report(mdata).replace("&#39;", "'")


@pytest.mark.filterwarnings("error::RuntimeWarning", "error:.*had different")
def test_gene_tests_join_results_of_the_first_format():
    mdata = mudata.read_h5mu(FORMATS / "v1" / "results.h5mu")
    tl.associate(mdata)
    assert get.summary(mdata)["n_signals"].notna().all()
    assert get.associations(mdata)["frequency"].notna().all()
    assert "Mean of empty" not in render_report(mdata)


def test_a_model_pickles_through_its_file_format(tumour_model, make_tumours):
    content, new = pickle.dumps(tumour_model), make_tumours(20, seed=5)
    assert b"pandas" not in content
    assert_frame_equal(pickle.loads(content).predict(new), tumour_model.predict(new), check_exact=True)


@pytest.mark.parametrize("member", ["models.intercept", "coefficients.gene", "kernels.mean", "models.whole_intercept"])
@pytest.mark.parametrize("is_current", [True, False])
def test_a_model_that_lacks_a_member_is_called_damaged(tumour_model, tmp_path, member, is_current):
    tumour_model.save(source := tmp_path / "whole.npz")
    source = source if is_current else FORMATS / "v2" / "model.npz"
    with zipfile.ZipFile(source) as whole, zipfile.ZipFile(tmp_path / "part.npz", "w") as part:
        for name in set(whole.namelist()) - {f"{member}.npy"}:
            part.writestr(name, whole.read(name))
    with pytest.raises(InputError, match="is damaged: it lacks"):
        fscre.load_model(tmp_path / "part.npz")
