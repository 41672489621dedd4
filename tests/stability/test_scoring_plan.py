"""By default every split selects genes, and only some are scored."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from numpy.testing import assert_allclose
from scipy.special import ndtri
from sklearn.model_selection import ShuffleSplit

from fscre import get, pl, tl
from fscre.core.settings import FitSettings, StabilitySettings
from fscre.stability.scoring_plan import Scoring, plan_scoring
from fscre.stability.splits import draw_splits

QUICK = {"n_models": 2, "progress": False, "copy": True}


def plan_for(n_samples, seed=0, **options):
    settings = StabilitySettings(**options)
    samples = pd.Index([f"S{row}" for row in range(n_samples)])
    splits = draw_splits(samples, None, None, FitSettings(seed=seed), settings)
    return plan_scoring(splits, n_samples, settings, are_given=False)


def times_held_out(plan, measured, weights=1):
    tested = [plan.splits[number - 1].rows(measured).test for number in plan.scored]
    return np.bincount(np.concatenate(tested), minlength=len(measured)) * weights


@pytest.mark.parametrize(("n_samples", "train_size"), [(20, 0.7), (1000, 0.7), (2400, 0.7), (100, 0.85), (100, 0.95)])
def test_the_scored_splits_hold_out_every_sample(n_samples, train_size):
    for seed in range(5):
        plan = plan_for(n_samples, seed, train_size=train_size)
        counts = times_held_out(plan, np.ones(n_samples, dtype=bool))
        assert counts.min() >= 1
        assert counts.mean() >= 5 or len(plan.scored) == len(plan.splits)


@pytest.mark.parametrize(("n_samples", "expected"), [(500, 10), (700, 7), (1000, 5), (6000, 5)])
def test_baselines_get_fewer_splits_among_more_samples(n_samples, expected):
    assert len(plan_for(n_samples).with_baselines) == expected
    assert len(plan_for(n_samples, n_splits=12).with_baselines) == 12


def test_each_sample_of_an_incomplete_protein_counts_once_in_all():
    plan = plan_for(80)
    measured = np.arange(80) % 3 > 0
    assert_allclose(times_held_out(plan, measured, plan.sample_weights(measured)), measured, rtol=1e-6)


def test_any_ten_splits_in_a_row_cost_alike():
    plan = plan_for(80)
    scorings = [plan.role(number).scoring for number in plan.running_order()]
    assert sorted(plan.running_order()) == list(range(1, 51))
    for start in range(40):
        assert scorings[start : start + 10].count(Scoring.NOTHING) in (5, 6, 7)


@pytest.fixture
def awkward(make_cohort):
    """The second protein has gaps, and the first gross outliers that only the mixed model finds."""
    mdata = make_cohort()
    mdata["prot"].X[::4, 1] = np.nan
    mdata["prot"].X[[3, 9, 20, 31, 44, 50], 0] += [40, -60, 90, -30, 150, -110]
    mdata["rna"].X[[3, 9, 20, 31, 44, 50], 30:40] += np.array([4, -6, 9, -3, 15, -11])[:, None]
    mdata.obs["batch"] = pd.Categorical(np.arange(60) % 2)
    return mdata


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
@pytest.mark.parametrize("covariates", [None, "batch"])
def test_frequencies_are_those_of_fifty_scored_splits(awkward, covariates):
    default = tl.stability(awkward, covariates=covariates, **QUICK)
    full = tl.stability(awkward, covariates=covariates, n_splits=50, **QUICK)
    pd.testing.assert_frame_equal(get.selection(default), get.selection(full), atol=2e-6)
    pd.testing.assert_frame_equal(get.gene_pairs(default), get.gene_pairs(full))

    def splits_by_model(mdata):
        return get.metrics(mdata, "B").groupby("model", observed=True)["split"].nunique().to_dict()

    assert splits_by_model(default) == {"fscre": 20, "own_background": 10, "ridge": 10}
    assert splits_by_model(full) == {"fscre": 50, "own_background": 50, "ridge": 50}

    summary = get.summary(default).set_index("protein")
    assert summary.loc["B", ["n_splits", "n_scored_splits"]].tolist() == [50, 20]
    by_split = get.metrics(default, "B").pivot(index="split", columns="model", values="pearson")
    assert summary.loc["B", "pearson"] == pytest.approx(by_split["fscre"].mean())
    lead = (by_split["fscre"] - by_split["ridge"]).mean()
    assert summary.loc["B", "pearson"] - summary.loc["B", "ridge_pearson"] == pytest.approx(lead)


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
def test_the_plot_marks_the_means_of_the_summary(make_cohort):
    mdata = tl.stability(make_cohort(), "B", **QUICK)
    ax = pl.accuracy(mdata, "B", show=False)
    marked = [line.get_xdata()[0] for line in ax.lines if line.get_marker() != "None"]
    plt.close(ax.figure)
    expected = get.summary(mdata).iloc[0][["pearson", "own_background_pearson", "ridge_pearson"]]
    assert sorted(marked) == pytest.approx(sorted(expected))


def test_given_splits_are_scored_in_full(make_cohort):
    mdata = tl.stability(make_cohort(), "A", splits=ShuffleSplit(25, test_size=0.3, random_state=0), **QUICK)
    assert get.metrics(mdata).groupby("model", observed=True).size().tolist() == [25] * 3


def unrelated(n_proteins, *, group_sd, missing):
    """Draw RNA and proteins that share nothing but their groups of three samples."""
    rng = np.random.default_rng(0)
    group = np.arange(45) // 3

    def draw(n_features):
        return rng.normal(size=(45, n_features)) + group_sd * rng.normal(size=(15, n_features))[group]

    proteins = draw(n_proteins)
    proteins[rng.random(proteins.shape) < missing] = np.nan
    mdata = MuData({"rna": AnnData(8 + draw(20)), "prot": AnnData(proteins)})
    mdata["prot"].var_names = [f"P{number}" for number in range(n_proteins)]
    mdata.update()
    mdata.obs["donor"] = [f"D{number}" for number in group]
    return mdata


@pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
@pytest.mark.parametrize(("groupby", "missing"), [(None, 0.25), ("donor", 0.1)])
def test_noise_is_seldom_detected(groupby, missing):
    mdata = unrelated(70, group_sd=0 if groupby is None else 1.5, missing=missing)
    pvalues = get.summary(tl.stability(mdata, groupby=groupby, baselines=(), **QUICK))["pvalue"]
    assert (pvalues <= 0.05).sum() <= 7  # an exact test gives more in one seed of 40
    assert (pvalues <= 0.01).sum() <= 2
    if groupby is None:
        assert 0.6 < ndtri(pvalues).std() < 1.15


@pytest.mark.parametrize("missing", [0, 0.3])
def test_intervals_from_the_scored_splits_cover_new_samples(make_data, missing):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(580, 30))
    Y = X[:, :8] + rng.standard_t(4, size=(580, 8))
    Y[:80][rng.random((80, 8)) < missing] = np.nan
    mdata = make_data(X, {f"G{gene}": Y[:, gene] for gene in range(8)})
    known, new = mdata[:80].copy(), mdata[80:].copy()
    tl.stability(known, n_models=2, baselines=())
    tl.fit(known, n_models=2)
    assert get.summary(known)["n_scored_splits"].max() < 50

    tl.predict(new, get.model(known), interval=0.9, clean=False)
    is_covered = (new.obsm["fscre_lower"] <= Y[80:]) & (new.obsm["fscre_upper"] >= Y[80:])
    assert 0.86 < is_covered[~new.obs["fscre_novel"]].to_numpy().mean() < 0.95
