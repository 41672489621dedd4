"""The changes of proteins and transcripts: against limma, and their error rates under nulls that could break them."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import sparse, stats

import fscre
from fscre import FscreWarning, InputError, get, tl

LIMMA = Path(__file__).parents[2] / "oracles" / "limma"
DRUG = {"by": "arm", "versus": "vehicle", "progress": False}


def stored(name):
    return pd.read_csv(LIMMA / f"{name}.tsv", sep="\t", index_col=0)


def term_of(data, term):
    table = get.contrasts(data)
    return table[table["term"] == term].reset_index(drop=True)


@pytest.mark.parametrize(
    ("design", "options"),
    [("simple", {}), ("covariates", {"covariates": ["sex", "weight"]}), ("pairs", {"groupby": "donor"})],
)
def test_changes_equal_limmas_with_missing_values(experiment_of, design, options):
    annotations = {name: column.to_numpy() for name, column in stored("samples").items()}
    data = experiment_of(stored("rna").T.to_numpy(), stored("protein").T.to_numpy(), **annotations)
    tl.contrast(data, **DRUG, **options)

    both = stored("limma").loc[design].merge(get.contrasts(data).dropna(), on=["protein", "term", "group"])
    assert len(both) >= 236  # of 240; limma also tests a single replicate
    for column in ("effect", "se", "pvalue"):
        assert_allclose(both[f"{column}_y"], both[f"{column}_x"], rtol=2e-4, atol=2e-6 if column == "effect" else 0)


@pytest.mark.parametrize(("n_each", "least_found"), [(3, 40), (20, 48)])
def test_noisy_transcripts_make_no_change_beyond_the_rna(treated, n_each, least_found):
    data = treated(n_each)
    tl.contrast(data, **DRUG)
    is_called = term_of(data, "beyond_rna")["qvalue"] <= 0.05
    assert is_called[:50].sum() >= least_found
    assert is_called[50:].sum() <= 2
    if n_each == 20:
        assert (term_of(data, "level")["qvalue"][50:] <= 0.05).sum() > 50


@pytest.mark.parametrize("rna_noise", [0.05, 1.0])
def test_pvalues_beyond_the_rna_hold_their_level_where_the_rna_changes(treated, rna_noise):
    data = treated(4, n_own=0, rna_noise=rna_noise)
    tl.contrast(data, **DRUG)
    beyond = term_of(data, "beyond_rna")
    protein_changes = term_of(data, "protein")["qvalue"] <= 0.05
    assert (beyond["pvalue"][protein_changes] <= 0.05).mean() <= 0.06
    assert (beyond["qvalue"] <= 0.05).sum() == 0


def test_the_effect_beyond_the_rna_is_what_the_rna_cannot_account_for(experiment_of):
    rng = np.random.default_rng(0)
    is_treated = np.repeat([0, 1], 4)[:, None]
    rna = is_treated * [0, 1, 1, 1, -2] + rng.normal(0, 0.01, (8, 5))
    protein = is_treated * [1, 1, 0, 4, 1] + rng.normal(0, 0.005, (8, 5))
    data = experiment_of(rna, protein, arm=np.repeat(["vehicle", "drug"], 4))
    tl.contrast(data, **DRUG)
    beyond = term_of(data, "beyond_rna")
    assert_allclose(beyond["effect"], [1, 0, 0, 4 - 1.5, 1], atol=0.05)
    assert list(beyond["qvalue"] <= 0.05) == [True, False, False, True, True]


def test_pairs_find_what_donors_hide_and_hold_their_level(treated):
    data = treated(4, donor_sd=1.0)
    data["prot"].X[np.random.default_rng(0).random(data["prot"].shape) < 0.05] = np.nan
    tl.contrast(data, **DRUG)
    assert (term_of(data, "beyond_rna")["qvalue"] <= 0.05).sum() < 5

    tl.contrast(data, groupby="donor", **DRUG)
    is_called = term_of(data, "beyond_rna")["qvalue"] <= 0.05
    assert is_called[:50].sum() >= 40
    assert is_called[50:].sum() <= 2


DESIGNS = {
    "pairs": (np.tile(range(5), 2), np.repeat([0, 1], 5)),
    "repeats within donors": (np.repeat(range(6), 4), np.repeat([0, 1], 12)),
    "cells of each donor in each group": (np.repeat(range(3), 24), np.tile([0, 1], 36)),
    "two pairs among strangers": (np.array([*range(8), 0, 1, *range(8, 14)]), np.repeat([0, 1], 8)),
    "pairs beside other donors": (np.array([*range(5), *range(5), *range(5, 10)]), np.repeat([1, 2, 0], 5)),
}


@pytest.mark.parametrize(
    ("design", "versus"), [*((name, "0") for name in DESIGNS), ("pairs beside other donors", None)]
)
def test_donors_alone_make_no_change(experiment_of, design, versus):
    rng = np.random.default_rng(0)
    donor, group = DESIGNS[design]
    of_donors = rng.normal(size=(2, 20, 400))[:, donor] + rng.normal(0, 0.5, (2, 60, 400))[:, 3 * donor + group]
    rna, protein = of_donors + rng.normal(0, 0.6, of_donors.shape)
    data = experiment_of(rna, protein, arm=group.astype(str), donor=donor.astype(str))
    tl.contrast(data, by="arm", versus=versus, groupby="donor", progress=False)
    for term in ("protein", "rna"):
        pvalues = term_of(data, term)["pvalue"]
        assert pvalues.notna().all()
        assert 0.017 <= (pvalues <= 0.05).mean() <= 0.083  # three standard errors
    assert (term_of(data, "beyond_rna")["pvalue"] <= 0.05).mean() <= 0.05


def test_shuffled_labels_of_real_rats_give_no_change(shared_data):
    folder = shared_data / "rat_fat"
    protein = pd.read_csv(folder / "protein.tsv.gz", sep="\t", index_col=0).iloc[::8]
    rna = pd.read_csv(folder / "rna.tsv.gz", sep="\t", index_col=0)
    rna = rna[rna["gene_symbol"].isin(protein["gene_symbol"])]
    samples = pd.read_csv(folder / "samples.tsv", sep="\t", index_col=0)
    with pytest.warns(FscreWarning):
        data = fscre.read(rna=rna, protein=protein)
    fscre.pp.normalize(data)

    def n_beyond_rna(labels):
        data.obs["arm"] = labels
        with warnings.catch_warnings(action="ignore", category=FscreWarning):
            tl.contrast(data, by="arm", versus="Female", progress=False)
        return (term_of(data, "beyond_rna")["qvalue"] <= 0.05).sum()

    sex = samples["sex"][data.obs_names].to_numpy()
    rng = np.random.default_rng(0)
    assert n_beyond_rna(sex) > 150
    assert [n_beyond_rna(rng.permutation(sex)) for _ in range(3)] == [0, 0, 0]


def test_a_result_depends_on_no_other_target_order_or_container(treated, experiment_of):
    data = treated(5, n_proteins=60, n_own=5)
    data["rna"].X[0, 3] = data["prot"].X[1, 3] = np.nan
    tl.contrast(data, groupby="donor", **DRUG)
    expected = get.contrasts(data, ["G3", "G7"]).drop(columns="qvalue")

    annotations = {name: data.obs[name].to_numpy()[::-1] for name in ("arm", "donor")}
    reversed_data = experiment_of(sparse.csr_matrix(data["rna"].X[::-1]), data["prot"].X[::-1], **annotations)
    tl.contrast(reversed_data, ["G3", "G7"], groupby="donor", **DRUG)
    assert_frame_equal(get.contrasts(reversed_data).drop(columns="qvalue"), expected, check_exact=True)


def test_a_shift_of_all_transcripts_is_named(treated):
    data = treated(3)
    data["rna"].X[3:] -= 0.5
    with pytest.warns(
        FscreWarning, match=r"Most transcripts change in one direction: in 'drug' by a median of -0\.[45]"
    ):
        tl.contrast(data, **DRUG)


def test_a_single_protein_gets_students_test(experiment_of):
    rna, protein = np.random.default_rng(0).normal(size=(2, 6, 1))
    data = experiment_of(rna, protein, arm=np.repeat(["vehicle", "drug"], 3))
    tl.contrast(data, **DRUG)
    assert term_of(data, "protein")["pvalue"][0] == pytest.approx(stats.ttest_ind(protein[:3], protein[3:]).pvalue[0])


def test_a_protein_that_one_group_lacks_has_no_test_there(experiment_of, caplog):
    rna, protein = np.random.default_rng(0).normal(size=(2, 9, 30))
    protein[:3, 0] = np.nan
    data = experiment_of(rna, protein, arm=np.repeat(["a", "b", "c"], 3))
    with caplog.at_level("INFO", "fscre"):
        tl.contrast(data, by="arm")
    effects = term_of(data, "protein").query("protein == 'G0'")["effect"]
    difference = protein[3:6, 0].mean() - protein[6:, 0].mean()
    assert_allclose(effects, [np.nan, difference, -difference])
    assert "No test was possible for 1 protein" in caplog.text
    assert set(get.contrasts(data)["versus"]) == {"rest"}


def test_the_control_is_named_as_typed_or_refused_with_the_choices(experiment_of):
    rna, protein = np.random.default_rng(0).normal(size=(2, 8, 30))
    data = experiment_of(rna, protein, dose=[0.0] * 3 + [2.5] * 3 + [10.0] * 2)
    with pytest.warns(FscreWarning, match="too small"):
        tl.contrast(data, by="dose", versus="0")
    assert set(zip(get.contrasts(data)["group"], get.contrasts(data)["versus"], strict=True)) == {("2.5", "0.0")}
    with pytest.warns(FscreWarning), pytest.raises(InputError, match=r"The groups are '0\.0', '2\.5'"):
        tl.contrast(data, by="dose", versus="vehicle")
    with pytest.warns(FscreWarning), pytest.raises(InputError, match="has 2 samples, and needs 3"):
        tl.contrast(data, by="dose", versus="10.0")


def test_a_covariate_that_determines_the_groups_leaves_no_test(treated):
    data = treated(3, n_proteins=30, n_own=5)
    data.obs["batch"] = np.repeat(["first", "second"], 3)
    with pytest.warns(FscreWarning, match="No protein could be tested in 'drug'"):
        tl.contrast(data, covariates="batch", **DRUG)
    assert get.contrasts(data)["pvalue"].isna().all()


def test_joined_cohorts_say_what_joining_has_removed(treated):
    first, second = (treated(10, n_proteins=30, n_own=5, seed=seed) for seed in (0, 1))
    second = second[5:].copy()
    second.obs["arm"] = np.repeat(["vehicle", "drug"], [3, 12])
    with pytest.warns(FscreWarning, match="Some sample names"):
        joined = fscre.concat({"first": first, "second": second})

    with pytest.warns(FscreWarning, match="no difference in level is left"):
        tl.contrast(joined, by="cohort", progress=False)
    assert set(get.contrasts(joined)["term"]) == {"slope"}
    with pytest.warns(FscreWarning, match="differ in their mix of 'arm'"):
        tl.contrast(joined, **DRUG)
    tl.contrast(joined, covariates="cohort", **DRUG)
    assert "beyond_rna" in set(get.contrasts(joined)["term"])
