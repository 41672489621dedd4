"""Findings across many proteins: what they share, proteome-wide q-values, classes of proteins, and outliers."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from pandas.testing import assert_frame_equal
from scipy import stats

from fscre import FscreWarning, InputError, get, tl

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
N = 90


@pytest.fixture
def proteome(make_data):
    """200 proteins follow their transcript and three technical factors. G500 happens to follow the first of those,
    and G600 is a true partner of G0."""
    rng = np.random.default_rng(0)
    X, factors = rng.normal(size=(N, 1000)), rng.normal(size=(N, 3))
    X[:, 500] = 0.7 * factors[:, 0] + 0.7 * X[:, 500]
    Y = 0.7 * X[:, :200] + factors @ rng.normal(size=(3, 200)) + 0.6 * rng.normal(size=(N, 200))
    Y[:, 0] += X[:, 600]
    return make_data(X, {f"G{it}": Y[:, it] for it in range(200)})


def firm_leads(mdata):
    return get.associations(mdata).query("firm").set_index("protein")["gene"].to_dict()


def test_a_gene_that_follows_sample_preparation_is_nobodys_partner(proteome):
    tl.associate(proteome, shared_variation=False)
    hub = get.associations(proteome).query("lead and gene == 'G500'")
    assert len(hub) > 20
    assert (hub["n_proteins"] == len(hub)).all()
    assert hub["shared"].all()
    tl.associate(proteome)
    assert firm_leads(proteome) == {"G0": "G600"}
    table = get.associations(proteome)
    assert table.query("qvalue <= 0.1 and not own_transcript")["protein"].nunique() <= 0.12 * 200
    assert (table["proteome_qvalue"].notna() == (table["lead"] & (table["signal"] == 1))).all()
    assert get.summary(proteome).set_index("protein").loc["G0", "n_signals"] == 1


def test_a_result_does_not_depend_on_the_other_targets(proteome):
    tl.associate(proteome)
    tl.outliers(proteome)
    together, z = get.associations(proteome, "G7").loc[:, :"lead"], proteome["prot"].layers["fscre_z"][:, 7]
    tl.associate(proteome, "G7")
    tl.outliers(proteome, "G7")
    assert_frame_equal(get.associations(proteome).loc[:, :"lead"], together, check_exact=True)
    assert np.array_equal(proteome["prot"].layers["fscre_z"][:, 7], z)


def test_other_forms_of_a_protein_do_not_explain_it_away(make_data):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(N, 500))
    Y = rng.normal(size=(N, 3)) @ rng.normal(0, 0.5, (3, 60)) + rng.normal(size=(N, 60))
    Y[:, :12] = (X[:, 300] + rng.normal(size=N))[:, None] + 0.3 * rng.normal(size=(N, 12))
    mdata = make_data(X, Y)
    tl.associate(mdata)
    assert get.settings(mdata)["associate"]["shared_variation"]
    assert list(firm_leads(mdata).values()) == ["G300"] * 12


def test_too_few_proteins_switch_it_off_with_a_note(make_cohort, monkeypatch):
    monkeypatch.setattr("fscre.results.context.logger.info", (notes := []).append)
    tl.associate(mdata := make_cohort())
    assert any("What the proteins share is not allowed for" in it for it in notes)
    assert not get.settings(mdata)["associate"]["shared_variation"]


def test_the_proteome_wide_qvalue_holds_its_level_against_shuffled_rna(proteome):
    rng, n_with_a_lead = np.random.default_rng(1), 0
    for _ in range(10):
        proteome["rna"].X = proteome["rna"].X[rng.permutation(N)]
        tl.associate(proteome)
        n_with_a_lead += (get.associations(proteome)["proteome_qvalue"] <= 0.05).any()
    assert n_with_a_lead <= 2


def test_specific_genes_needs_a_gene_test_and_says_so(make_cohort):
    tl.stability(mdata := make_cohort(100), "B", n_splits=3, baselines=())
    with pytest.warns(FscreWarning, match="Only a gene test can give the verdict"):
        assert get.summary(mdata)["explained_by"][0] == "broad expression"
    tl.associate(mdata, "B")
    assert get.summary(mdata)["explained_by"][0] == "specific genes"


def test_a_cohort_too_small_to_detect_much_is_named(make_cohort):
    with pytest.warns(FscreWarning, match="With 14 samples .* cannot be told from chance"):
        tl.stability(make_cohort(14), n_splits=5, baselines=())


def test_classes_that_differ_are_found_and_correlated_ones_hold_their_level(make_data):
    """Each of 40 complexes shares a factor that no gene knows. Only the first lacks the tie to its transcripts."""
    rng = np.random.default_rng(0)
    X, complexes = rng.normal(size=(N, 400)), np.arange(400) // 10
    X += rng.normal(size=(N, 40))[:, complexes]
    Y = X * (complexes > 0) * 0.8 + 1.2 * rng.normal(size=(N, 40))[:, complexes] + 0.6 * rng.normal(size=(N, 400))
    Y[::9, 20] = np.nan
    mdata = make_data(X, {f"G{it}": Y[:, it] for it in range(400)})
    tl.stability(mdata, n_splits=3, n_genes=10, n_models=1, baselines=())
    spearman = stats.spearmanr(X[:, 20], Y[:, 20], nan_policy="omit").statistic
    assert get.summary(mdata)["own_spearman"][20] == pytest.approx(spearman)
    sets = {f"complex {it}": [f"G{gene}" for gene in np.flatnonzero(complexes == it)] for it in range(40)}
    for score in ("pearson", "own_spearman"):
        tl.enrich_proteins(mdata, score=score, gene_sets=sets)
        table = get.protein_enrichment(mdata)
        assert list(table) == ["score", "term", "set_size", "median", "effect", "pvalue", "qvalue"]
        assert table.loc[0, ["term", "set_size"]].tolist() == ["complex 0", 10]
        assert table["effect"][0] < 0
        assert (table["pvalue"][1:] <= 0.05).sum() <= 4
    with pytest.raises(InputError, match="numeric column of the summary"):
        tl.enrich_proteins(mdata, score="status", gene_sets=sets)
    with pytest.warns(FscreWarning, match="No set could be tested"):
        tl.enrich_proteins(mdata, gene_sets={"small": ["G1"]})


def test_outlying_values_and_samples_are_named_and_nothing_is_removed(proteome):
    values = proteome["prot"].X
    values[3, 5] -= 10 * values[:, 5].std()
    values[8, 20:40] += 3 * values[:, 20:40].std(axis=0)
    values[:20, 50] = np.nan
    before = values.copy()
    with pytest.warns(FscreWarning, match=f"far from what is expected in '{proteome.obs_names[8]}'"):
        tl.outliers(proteome)
    first = get.outliers(proteome).iloc[0]
    assert (first["sample"], first["protein"]) == (proteome.obs_names[3], "G5")
    assert first["z"] < -10
    assert first["qvalue"] < 1e-4
    assert first["value"] < first["expected"] - 10
    assert get.sample_quality(proteome)["outlying_proteins"].tolist() == (np.arange(N) == 8).tolist()
    assert np.array_equal(np.isnan(proteome["prot"].layers["fscre_z"]), np.isnan(before))
    assert np.array_equal(proteome["prot"].X, before, equal_nan=True)


@pytest.mark.parametrize("df", [3, 5, 1000])
def test_pvalues_of_outliers_hold_their_level_under_heavy_tails(make_data, df):
    rng = np.random.default_rng(0)
    tl.outliers(mdata := make_data(rng.normal(size=(200, 100)), rng.standard_t(df, (200, 100))))
    table = get.outliers(mdata)
    assert table.query("qvalue <= 0.05")["sample"].nunique() <= 0.075 * 200
    assert (table["pvalue"] <= 2e-4).sum() <= 10


def test_z_scores_of_proteins_in_obsm_stand_beside_them(proteome):
    adata = AnnData(proteome["rna"].X, obs=pd.DataFrame(index=proteome.obs_names), var=proteome["rna"].var)
    adata.obsm["protein"] = proteome["prot"].to_df()
    tl.outliers(adata, "G3")
    assert adata.obsm["fscre_z"].notna().sum()[lambda n: n > 0].to_dict() == {"G3": N}


def test_an_antibody_is_in_the_classes_of_its_gene_even_if_the_rna_lacks_that(make_data):
    rng, genes = np.random.default_rng(0), {"CD11b": "ITGAM", "CD11c": "ITGAX", "CD18": "ITGB2", "CD29": "ITGB1"}
    names = [*genes, *(f"G{it}" for it in range(12))]
    mdata = make_data(rng.normal(size=(40, 20)), {name: rng.normal(size=40) for name in names})
    tl.stability(mdata, n_splits=2, n_genes=10, n_models=1, baselines=())
    tl.enrich_proteins(mdata, gene_sets={"integrins": [*genes.values(), "G0"]})
    assert get.protein_enrichment(mdata)["set_size"].tolist() == [5]
