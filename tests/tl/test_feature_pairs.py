"""Features work together: every pair of them gives whole results, no false warning, and the same in shards."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from pandas.testing import assert_frame_equal

from fscre import FscreWarning, get, tl

N_SAMPLES = 72
TARGETS = ["G0", "G1"]
QUICK = {"n_genes": 10, "n_models": 2}

# Each feature's arguments. The proteins have gaps only where `missing` is asked for.
FEATURES = {
    "by": {"by": "site"},
    "covariates": {"covariates": ["batch", "age"]},  # all of the site "north" is one batch
    "groupby": {"groupby": "donor"},
    "layers": {"extra_mods": ["cna", "mut"]},
    "masks": {"mask_obs": "is_good", "mask_var": "is_variable"},
    "missing": {"protein_layer": "with_gaps"},
}
# The arguments that a step does not take.
NOT_TAKEN = {tl.fit: ("by", "groupby"), tl.outliers: ("by", "extra_mods")}
OF_OTHER_STEPS_OR_ALL_TARGETS = ["n_signals", "explained_by", "qvalue", "own_qvalue"]
PAIRS = list(itertools.combinations(FEATURES, 2))


@pytest.fixture(scope="module")
def cohort():
    """Every protein follows its transcript, and G0 also the gene G9. The layers have several features of G0."""
    rng = np.random.default_rng(0)
    row = np.arange(N_SAMPLES)
    samples = [f"s{number}" for number in row]
    rna = pd.DataFrame(rng.normal(6, 1, (N_SAMPLES, 30)), samples).add_prefix("G")
    proteins = rna.iloc[:, :3] + 0.3 * rng.normal(size=(N_SAMPLES, 3))
    proteins["G0"] += 0.7 * rna["G9"]
    features = [*(f"G0-S{position}" for position in range(10, 17)), *rna.columns[1:8]]
    tables = {
        "rna": rna,
        "prot": proteins,
        "cna": pd.DataFrame(rng.normal(size=(N_SAMPLES, len(features))), samples, features),
        "mut": (rna.iloc[:, :4] * 0 + rng.random((N_SAMPLES, 4)) < 0.3).astype(float),
    }
    with warnings.catch_warnings(action="ignore"):
        mdata = MuData({name: AnnData(table) for name, table in tables.items()})
    mdata["prot"].layers["with_gaps"] = proteins.mask(rng.random(proteins.shape) < 0.12).to_numpy()
    mdata["rna"].var["is_variable"] = np.arange(30) >= 5
    mdata.obs["site"] = np.where(row % 2, "north", "south")
    mdata.obs["batch"] = np.where(row % 4 == 0, "second", "first")
    mdata.obs["age"] = rng.uniform(30, 80, N_SAMPLES)
    mdata.obs["donor"] = [f"d{number // 4}" for number in row]
    mdata.obs["is_good"] = row >= 4
    return mdata


def run(step, mdata, proteins, arguments, **more):
    taken = {name: value for name, value in arguments.items() if name not in NOT_TAKEN.get(step, ())}
    step(mdata, proteins, progress=False, **taken, **more)


def study(mdata, proteins, arguments):
    run(tl.stability, mdata, proteins, arguments, n_splits=4, baselines=(), **QUICK)


@pytest.mark.parametrize("pair", PAIRS, ids="+".join)
def test_a_pair_of_features(cohort, pair):
    arguments = FEATURES[pair[0]] | FEATURES[pair[1]]
    mdata = cohort.copy()
    with warnings.catch_warnings(action="ignore", category=FscreWarning):
        study(mdata, TARGETS, arguments)
        for step, more in ((tl.associate, {}), (tl.outliers, {}), (tl.fit, QUICK)):
            run(step, mdata, TARGETS, arguments, **more)

    with warnings.catch_warnings(action="error", category=FscreWarning):
        tl.enrich(mdata, gene_sets={"all": list(cohort["rna"].var_names[:20])}, n_permutations=20, progress=False)
        summary = get.summary(mdata)
        assert summary["follows_own_transcript"].all()
        assert summary["n_signals"].notna().all()
        assert get.associations(mdata).query("modality == 'rna'")["frequency"].notna().all()
        assert {"outlying", "outlying_proteins"} <= set(get.sample_quality(mdata))
        assert get.settings(mdata)["enrich"]["method"] == "correlated"
        assert get.model(mdata).half_widths(0.8).between(0.2, 2).all()

    # A shard has only some of the targets.
    shard = cohort.copy()
    with warnings.catch_warnings(action="ignore", category=FscreWarning):
        study(shard, "G0", arguments)
        tables = {read: read(shard) for read in (get.summary, get.metrics, get.selection)}
    for read, table in tables.items():
        alone = table.drop(columns=OF_OTHER_STEPS_OR_ALL_TARGETS, errors="ignore")
        assert_frame_equal(read(mdata, "G0")[alone.columns], alone, check_exact=True)


def test_models_get_intervals_only_if_they_are_fitted_after_a_study_by_groups(cohort):
    mdata = cohort.copy()
    with warnings.catch_warnings(action="ignore", category=FscreWarning):
        run(tl.fit, mdata, "G1", {}, **QUICK)
        study(mdata, "G1", FEATURES["by"])
    with pytest.warns(FscreWarning, match="no intervals.*Run fscre.tl.fit after it"):
        get.model(mdata)


def test_intervals_after_a_study_by_groups_cover_new_samples(make_data):
    """The sites' slopes are opposite, so each one's own model errs far less than the model of both."""
    rng = np.random.default_rng(0)
    X, site = rng.normal(size=(900, 20)), np.arange(900) % 2
    mdata = make_data(X, {"G0": np.where(site, 1, -1) * X[:, 0] + 0.2 * rng.normal(size=900)}, site=site.astype(str))
    known, new = mdata[:200].copy(), mdata[200:].copy()
    study(known, None, {"by": "site"})
    run(tl.fit, known, None, {}, **QUICK)

    tl.predict(new, get.model(known), interval=0.9)
    observed = new["prot"].to_df()
    is_covered = (new.obsm["fscre_lower"] <= observed) & (observed <= new.obsm["fscre_upper"])
    assert is_covered["G0"].mean() == pytest.approx(0.9, abs=0.05)


def test_with_layers_no_digit_depends_on_the_other_targets():
    """Targets with other gaps are tested on other samples, which changes the shape of what a batch multiplies."""
    rng = np.random.default_rng(0)
    n_samples = 83

    def table(values):
        return pd.DataFrame(values).add_prefix("G").add_prefix("s", axis=0)

    factor = rng.normal(size=(n_samples, 1))
    rna = table(rng.normal(size=(n_samples, 60)))
    cna = table(rng.normal(size=(n_samples, 40)) + factor)
    cna.iloc[:6] = np.nan
    mutations = table((rng.random((n_samples, 40)) < 0.2).astype(float))
    proteins = rna.iloc[:, :7] + 0.7 * cna.iloc[:, :7].fillna(0) + factor + 0.4 * rng.normal(size=(n_samples, 7))
    proteins.iloc[:, 3:] = proteins.iloc[:, 3:].mask(rng.random((n_samples, 4)) < 0.15)

    def metrics_of(targets):
        with warnings.catch_warnings(action="ignore"):
            tables = {"rna": rna, "prot": proteins, "cna": cna, "mut": mutations}
            mdata = MuData({name: AnnData(values) for name, values in tables.items()})
            mdata.obs["age"] = 1.5 * (np.arange(n_samples) % 17)
            run(tl.stability, mdata, targets, FEATURES["layers"], covariates="age", n_splits=4, n_models=2)
        return get.metrics(mdata, ["G1", "G4"])

    assert_frame_equal(metrics_of(["G1", "G4"]), metrics_of(None), check_exact=True)
