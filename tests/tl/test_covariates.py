"""Covariates, masks and groups, and the verdicts that follow."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.model_selection import LeaveOneOut

from fscre import FscreWarning, InputError, get, pp, tl
from fscre.stability.verdicts import with_verdicts

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
N = 120
QUICK = {"n_models": 2, "n_genes": 20, "baselines": ()}


@pytest.fixture
def batched(make_data):
    """G0 to G19 mark the batch. A follows the batch, purity and G50."""
    rng = np.random.default_rng(0)
    batch, purity, X = np.arange(N) % 6, rng.random(N), rng.normal(size=(N, 80))
    X[:, :20] += 2 * rng.normal(size=(6, 20))[batch]
    protein = np.array([3, -3, 1, 0, 2, -3])[batch] + 4 * purity + X[:, 50] + 0.3 * rng.normal(size=N)
    return make_data(X, {"A": protein}, batch=batch, purity=purity)


@pytest.mark.parametrize("method", ["mixed", "adaptive", "paper"])
def test_every_method_and_baseline_adjusts(batched, method):
    options = {"method": method, "covariates": ["batch", "purity"], "n_models": 1}
    tl.stability(batched, n_splits=3, own_transcript={"A": "G50"}, **options)
    summary = get.summary(batched).iloc[0]
    assert summary[["pearson", "own_transcript_pearson", "own_background_pearson"]].min() > 0.98
    assert summary["ridge_pearson"] > 0.95
    assert summary["r2_covariates"] > 0.75
    assert 0.85 < summary["partial_pearson"] < summary["pearson"]
    assert get.selection(batched)["gene"][0] == "G50"
    assert get.selection(batched).set_index("gene")["effect"].abs().drop("G50").max() < 0.2


def test_an_unseen_level_and_an_absent_covariate_are_alike(batched):
    tl.fit(batched, covariates=["batch", "purity"])
    model, new = get.model(batched), batched["rna"].copy()
    known = model.predict(batched)["A"]
    assert known.corr(batched["prot"].to_df()["A"]) > 0.98
    with pytest.warns(FscreWarning, match="have no '(batch|purity)'"):
        absent = model.predict(new)["A"]
    new.obs["batch"], new.obs["purity"] = "later", np.nan
    with pytest.warns(FscreWarning, match="120 samples, '(batch|purity)' is missing or has an unseen level"):
        assert np.allclose(model.predict(new)["A"], absent)
    assert absent.mean() == pytest.approx(known.mean(), abs=0.3)
    assert model.predict(new, average_covariates=True)["A"].mean() == pytest.approx(known.mean())
    new.obs["batch"], new.obs["purity"] = batched.obs["batch"].astype(float), batched.obs["purity"]
    assert np.allclose(model.predict(new)["A"], known)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (None, "'extra' is not a column"),
        ("same", "is constant"),
        ([f"id{row}" for row in range(N)], "one level for each sample"),
        ([np.nan] * 30 + [*range(30, N)], "missing for 30 of 120 samples, such as 'S0000'"),
        ([np.inf, *range(1, N)], "infinite"),
        (lambda obs: 2 * obs["purity"] + 1, "collinear with 'purity'"),
        (lambda obs: "b" + obs["batch"].astype(str), "collinear with 'batch'"),
    ],
)
def test_a_faulty_covariate_is_named(batched, values, message):
    if values is not None:
        batched.obs["extra"] = values(batched.obs) if callable(values) else values
    with pytest.raises(InputError, match=message):
        tl.fit(batched, covariates=["batch", "purity", "extra"])


def test_whole_numbers_are_read_by_their_name_unless_told(batched, caplog):
    batched.obs["age"] = batched.obs["batch"] + 40
    for name, words in {"batch": "categories", "age": "a number", "age:categorical": "categories"}.items():
        caplog.clear()
        tl.fit(batched, covariates=name, n_models=1)
        assert f"is taken as {words}" in caplog.text


@pytest.mark.parametrize(
    ("keyword", "n_levels", "n_samples"),
    [("covariates", 36, 77), ("covariates", 4, 90), ("groupby", 6, 90), ("groupby", 10, 90), ("groupby", 30, 60)],
)
def test_proteins_that_follow_only_a_label_are_not_above_chance(make_data, keyword, n_levels, n_samples):
    rng, level = np.random.default_rng(1), np.arange(n_samples) % n_levels
    X = rng.normal(size=(n_samples, 40)) + 2 * rng.normal(size=(n_levels, 3))[level] @ rng.normal(size=(3, 40))
    Y = rng.normal(size=(n_samples, 150)) + rng.normal(size=(n_levels, 150))[level] * np.geomspace(0.3, 5, 150)
    mdata = make_data(X, Y, donor=level)
    tl.stability(mdata, n_splits=5, **{keyword: "donor"}, **QUICK)
    summary = get.summary(mdata)
    assert summary["above_chance"].mean() <= 0.02
    assert (summary["qvalue"] > 0.05).all()
    if keyword == "groupby":
        return
    assert (summary["explained_by"][-30:] == "covariates").mean() > 0.9
    assert (summary["covariates_pvalue"] <= 0.01).sum() > 50


def test_depth_as_a_covariate_ends_the_findings_that_it_makes(make_data):
    rng = np.random.default_rng(0)
    depth = rng.lognormal(0, 0.6, (200, 1))
    X, Y = rng.poisson(depth * rng.lognormal(-0.5, 1, 300)), rng.poisson(30 * np.sqrt(depth), (200, 50))
    mdata = make_data(X.astype(float), Y.astype(float), depth=np.log1p(X.sum(axis=1)))
    pp.normalize(mdata)
    shares = []
    for covariates in (None, "depth"):
        tl.stability(mdata, n_splits=4, covariates=covariates, **QUICK)
        shares.append(get.summary(mdata)["above_chance"].mean())
    assert shares[0] > 0.9
    assert shares[1] <= 0.02


def test_an_unrelated_covariate_is_no_verdict(make_data):
    rng = np.random.default_rng(0)
    mdata = make_data(
        rng.normal(size=(60, 30)), rng.normal(size=(60, 150)), batch=np.arange(60) % 5, age=rng.random(60)
    )
    tl.stability(mdata, n_splits=5, covariates=["batch", "age"], **QUICK)
    assert (get.summary(mdata)["explained_by"] != "nothing").mean() <= 0.03


def test_a_real_signal_shows_within_a_few_donors(batched):
    tl.stability(batched, n_splits=5, groupby="batch", covariates="purity", own_transcript={"A": "G50"}, **QUICK)
    assert get.summary(batched)["above_chance"][0]


def test_each_kind_of_protein_gets_its_verdict(make_data):
    rng = np.random.default_rng(0)
    state, batch, noise = rng.normal(size=N), np.arange(N) % 4, 0.5 * rng.normal(size=(5, N))
    X = rng.normal(size=(N, 300)) + state[:, None] * (np.arange(300) >= 150)
    signals = {"N": 0, "B": batch, "G1": X[:, 1], "S": state, "P": X[:, 7], "IgG1_control": 0}
    mdata = make_data(
        X, {name: signal + noise[row % 5] for row, (name, signal) in enumerate(signals.items())}, batch=batch
    )
    tl.stability(mdata, n_splits=8, covariates="batch")
    expected = ["nothing", "covariates", "own transcript", "broad expression", "specific genes", "nothing"]
    assert get.summary(mdata)["explained_by"].tolist() == [*expected[:4], "broad expression", "nothing"]
    tl.associate(mdata, covariates="batch")
    summary = get.summary(mdata)
    assert summary["explained_by"].tolist() == expected
    assert summary["n_signals"][4] == 1
    assert np.allclose(summary.filter(like="r2_").sum(axis=1), summary["r2"])
    assert summary["isotype_control"].tolist() == [False] * 5 + [True]
    assert (summary["control_pearson"] == summary["partial_pearson"][5]).all()
    for lead_qvalue, verdict in ((0.05, "specific genes"), (0.06, "broad expression")):
        signals = pd.DataFrame({"n_signals": 1, "qvalue": lead_qvalue}, index=["P"])
        assert with_verdicts(summary, signals)["explained_by"][4] == verdict
    tl.associate(mdata)
    with pytest.warns(FscreWarning, match="different covariates"):
        assert get.summary(mdata)["n_signals"].isna().all()


def test_a_mask_gives_the_results_of_the_subset_which_a_slice_does_not_claim(batched):
    batched.obs["early"] = batched.obs["batch"] < 3
    tl.stability(batched, n_splits=2, **QUICK)
    part = batched[batched.obs["early"]].copy()
    with pytest.warns(FscreWarning, match="describe the 120 samples .* these 60"):
        get.summary(part)
    tl.stability(part, n_splits=2, **QUICK)
    for mask in ("early", batched.obs["early"].to_numpy(), batched.obs["early"][::-1]):
        tl.stability(batched, n_splits=2, mask_obs=mask, **QUICK)
        assert_frame_equal(get.summary(batched), get.summary(part))
    with pytest.raises(InputError, match="mask_obs must hold True or False"):
        tl.stability(batched, mask_obs="purity")


def test_two_donors_give_two_splits_and_say_so(batched):
    batched.obs["donor"] = np.where(batched["prot"].X[:, 0] > np.median(batched["prot"].X), "high", "low")
    with pytest.warns(FscreWarning) as caught:
        tl.stability(batched, n_splits=20, groupby="donor", **QUICK)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "only 2 different splits" in messages
    assert "To study each group" in messages
    assert sorted(get.metrics(batched)["held_out_groups"]) == ["high", "low"]
    assert get.settings(batched)["stability"]["n_splits"] == 2


def test_train_size_counts_the_samples_that_have_the_protein_with_groups_too(batched):
    batched.obs["patient"] = np.arange(N) // 4
    batched["prot"].X = np.where(np.arange(N)[:, None] % 2, batched["prot"].X, np.nan)
    tl.stability(batched, n_splits=4, train_size=40, groupby="patient", **QUICK)
    assert set(get.metrics(batched)["n_train"]) == {40}


def test_leave_one_out_is_scored_on_the_pooled_predictions(make_cohort):
    mdata = make_cohort(30, proteins=("G0", "B", "N"))
    tl.stability(mdata, splits=LeaveOneOut(), n_models=2, n_genes=20)
    summary, held_out = get.summary(mdata), get.held_out(mdata, "G0")
    assert summary["pearson"][0] == pytest.approx(held_out["observed"].corr(held_out["predicted"]), abs=1e-5)
    assert summary["above_chance"].tolist() == [True, True, False]
    assert pd.notna(summary.loc[0, ["r2", "own_transcript_pearson", "ridge_pearson"]]).all()
