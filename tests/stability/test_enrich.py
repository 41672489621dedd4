import gzip
from pathlib import Path

import mudata
import numpy as np
import pytest
from anndata import AnnData
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import false_discovery_control, fisher_exact

from fscre import FscreWarning, InputError, get, tl

SETS = {f"module {module}": [f"g{10 * module + gene}" for gene in range(10)] + ["absent"] for module in range(30)}


@pytest.fixture
def mdata(make_cohort):
    mdata = make_cohort(n_genes=300)
    mdata["rna"].X[:, [9, 299]] = 1.5  # these fail the filter
    tl.stability(mdata, "A", n_splits=10, n_models=4, n_genes=12)
    return mdata


def test_pvalues_use_the_filtered_background_and_qvalues_all_sets(mdata, caplog):
    tl.enrich(mdata, gene_sets=SETS | {"elsewhere": ["absent"]}, method="ora", min_frequency=0.2)
    background = {f"G{gene}" for gene in range(300)} - {"G9", "G299"}
    chosen, pvalues = set(get.selection(mdata).query("frequency >= 0.2")["gene"]), {}
    for term, genes in SETS.items():
        members = {gene.upper() for gene in genes} & background
        counts = [[chosen & members, chosen - members], [members - chosen, background - chosen - members]]
        pvalues[term] = fisher_exact([list(map(len, row)) for row in counts], alternative="greater").pvalue
    qvalues = dict(zip(SETS, false_discovery_control(list(pvalues.values())), strict=True))
    table = get.enrichment(mdata)
    assert table["term"][0] == "module 0"
    assert len(table) < len(SETS)
    assert_allclose(table["pvalue"], [pvalues[term] for term in table["term"]])
    assert_allclose(table["qvalue"], [qvalues[term] for term in table["term"]])
    assert get.settings(mdata)["enrich"]["min_frequency"] == 0.2
    assert "300 of the 301 genes" in caplog.text


@pytest.mark.parametrize("method", ["correlated", "ora", "rank"])
def test_no_hits_is_an_empty_table(mdata, method):
    with pytest.warns(FscreWarning, match="Only 0 of the"):
        tl.enrich(mdata, method=method)
    assert get.enrichment(mdata).shape[0] == 0
    assert {"protein", "term", "overlap", "pvalue", "qvalue", "genes"} <= set(get.enrichment(mdata))


def test_the_rank_test_copes_with_fewer_than_fifteen_genes(make_cohort):
    mdata = make_cohort(n_genes=300)
    tl.stability(mdata, "A", n_splits=5, n_models=4, n_genes=5)
    assert len(get.selection(mdata)) < 15
    tl.enrich(mdata, gene_sets=SETS | {"everything": mdata["rna"].var_names}, method="rank")
    table = get.enrichment(mdata).set_index("term")
    assert 0 < table["pvalue"]["module 0"] < 0.01
    assert table["pvalue"]["everything"] == 1


def test_the_rank_test_is_quiet_on_random_sets(mdata):
    rng = np.random.default_rng(0)
    tl.enrich(mdata, gene_sets={str(i): rng.choice(mdata["rna"].var_names, 25) for i in range(200)}, method="rank")
    assert (get.enrichment(mdata)["pvalue"] <= 0.05).sum() <= 0.09 * 200


def test_a_gmt_file_equals_the_dictionary(mdata, tmp_path):
    text = "".join("\t".join([term, "", *genes]) + "\r\n" for term, genes in SETS.items())
    (tmp_path / "sets.gmt.gz").write_bytes(gzip.compress(text.encode("utf-8-sig")))
    from_file = tl.enrich(mdata, gene_sets=tmp_path / "sets.gmt.gz", copy=True)
    tl.enrich(mdata, gene_sets=SETS)
    assert_frame_equal(get.enrichment(from_file), get.enrichment(mdata))


def test_new_frequencies_remove_the_old_enrichment(mdata):
    tl.enrich(mdata, gene_sets=SETS)
    tl.stability(mdata, "B", n_splits=2)
    with pytest.raises(InputError, match=r"Run fscre\.tl\.enrich first"):
        get.enrichment(mdata)


def modular(Y, modules, seed=0):
    """Genes in tight modules of ten, which are the sets of `SETS`, and the proteins `Y`."""
    X = 6 + np.repeat(modules, 10, axis=1) + 0.5 * np.random.default_rng(seed).normal(size=(len(Y), 300))
    mdata = mudata.MuData({"rna": AnnData(X), "prot": AnnData(Y)})
    mdata["rna"].var_names = [f"G{gene}" for gene in range(300)]
    mdata.update()
    return mdata


def share_enriched(mdata, **options):
    tl.enrich(mdata, gene_sets=SETS, **options)
    return get.enrichment(mdata).query("qvalue <= 0.05")["protein"].nunique() / mdata["prot"].n_vars


def test_correlated_genes_fool_the_hypergeometric_test_and_not_the_default():
    rng = np.random.default_rng(1)
    Y = np.where(rng.random((60, 150)) < 0.1, np.nan, rng.standard_t(4, (60, 150)))
    mdata = modular(Y, rng.normal(size=(60, 30)))
    tl.stability(mdata, n_splits=3, n_genes=20, baselines=())
    assert share_enriched(mdata, method="ora") > 0.5
    assert share_enriched(mdata) <= 0.08
    assert share_enriched(mdata, direction="up") <= 0.08


@pytest.mark.filterwarnings("ignore:Levels do not carry over")
def test_a_protein_that_follows_its_patient_is_not_enriched():
    rng, patient = np.random.default_rng(1), np.arange(60) // 4
    Y = rng.normal(size=(15, 100))[patient] + 0.5 * rng.normal(size=(60, 100))
    mdata = modular(Y, rng.normal(size=(15, 30))[patient])
    mdata.obs["patient"] = patient
    tl.stability(mdata, n_splits=3, n_genes=20, baselines=(), groupby="patient")
    assert share_enriched(mdata) <= 0.08


@pytest.mark.filterwarnings("ignore:.*mostly through 'site'")
def test_a_module_that_the_protein_follows_is_found_unless_a_covariate_explains_it():
    rng = np.random.default_rng(1)
    modules = rng.normal(size=(90, 30))
    modules[:, 4] += 3 * (site := np.arange(90) % 3)
    mdata = modular(np.column_stack([modules[:, 7], 3 * site]) + 0.5 * rng.normal(size=(90, 2)), modules)
    mdata.obs["site"] = site
    for covariates, expected in [(None, ["module 7", "module 4"]), ("site:numeric", ["module 7"])]:
        tl.stability(mdata, n_splits=3, n_genes=20, baselines=(), covariates=covariates, mask_obs=np.arange(90) > 5)
        tl.enrich(mdata, gene_sets=SETS)
        assert get.enrichment(mdata).query("qvalue <= 0.001")["term"].tolist() == expected
        assert get.settings(mdata)["enrich"]["method"] == "correlated"


def test_the_default_keeps_the_rows_and_counts_of_ora_with_no_smaller_pvalues(mdata):
    default, ora = (
        get.enrichment(tl.enrich(mdata, gene_sets=SETS, min_frequency=0.2, copy=True, **options)).set_index("term")
        for options in ({}, {"method": "ora"})
    )
    counts = ora.columns.drop(["pvalue", "qvalue"])
    assert_frame_equal(default.loc[ora.index, counts], ora[counts])
    assert (default["pvalue"][ora.index] >= ora["pvalue"] * (1 - 1e-9)).all()
    assert default["pvalue"]["module 0"] == pytest.approx(ora["pvalue"]["module 0"])


def test_without_the_studied_genes_the_hypergeometric_test_is_used_and_named(mdata):
    fewer = mudata.MuData({"rna": mdata["rna"][:, 5:].copy(), "prot": mdata["prot"]}, uns=mdata.uns)
    with pytest.warns(FscreWarning, match="Using method=\"ora\".*genes are gone: 'G0'"):
        tl.enrich(fewer, gene_sets=SETS)
    assert get.settings(fewer)["enrich"]["method"] == "ora"
    with pytest.warns(FscreWarning, match="changed in place"):
        assert get.enrichment(fewer)["term"][0] == "module 0"


def test_results_of_the_first_format_can_be_enriched():
    old = mudata.read_h5mu(Path(__file__).parents[1] / "formats/v1/results.h5mu")
    stored = get.enrichment(old)
    tl.enrich(old, gene_sets={"chosen": stored["genes"][0].split(";")})
    assert get.settings(old)["enrich"]["method"] == "correlated"
    assert get.enrichment(old)["overlap"][0] == stored["overlap"][0]
