"""Stable genes and the direction of gene sets, through the whole study."""

from pathlib import Path

import mudata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

from fscre import FscreWarning, InputError, get, tl
from fscre.io.gene_sets import load_gene_sets

pytestmark = pytest.mark.filterwarnings("ignore:.*Only a gene test can give the verdict")
QUICK = {"n_splits": 6, "n_genes": 20, "n_models": 3, "baselines": (), "progress": False}
SETS = {f"module {module}": [f"G{10 * module + gene}" for gene in range(10)] for module in range(8)}


def stable_of(mdata, protein):
    return get.selection(mdata, protein).query("stable")["gene"].tolist()


@pytest.fixture
def studied(make_cohort):
    """B rises with G10 and falls with G20, and N is noise."""
    mdata = make_cohort(n_samples=100)
    tl.stability(mdata, **QUICK)
    return mdata


def test_true_genes_come_first_and_noise_has_none(studied):
    summary = get.summary(studied).set_index("protein")
    assert set(summary["stable_genes"]["B"].split("; ")[:2]) == {"G10 (+)", "G20 (-)"}
    assert summary["n_stable"].tolist() == [len(stable_of(studied, protein)) for protein in summary.index]

    assert get.selection(studied, "N")["frequency"].max() >= 0.5
    assert summary.loc["N", ["n_stable", "stable_genes"]].tolist() == [0, ""]

    genes = get.selection(studied, "B")
    stable, others = genes[genes["stable"]], genes[~genes["stable"]]
    assert genes["stable"].is_monotonic_decreasing
    assert (stable["effect"] * stable["correlation"]).is_monotonic_decreasing
    assert others["frequency"].is_monotonic_decreasing
    assert stable["frequency"].min() >= 0.5
    assert stable["correlation_qvalue"].max() <= 0.05


def test_the_correction_counts_the_genes_that_passed_the_filter_whether_selected_or_not(make_data):
    rng = np.random.default_rng(0)
    X = 5 + rng.normal(size=(80, 200))
    proteins = {"P": X[:, 0] + rng.normal(size=80)}

    def qvalue_among(n_passing):
        mdata = make_data(X * np.where(np.arange(200) < n_passing, 1, 0.01), proteins)
        tl.stability(mdata, min_variance=0.1, **QUICK)
        return get.selection(mdata).set_index("gene")["correlation_qvalue"]["G0"]

    assert qvalue_among(200) / qvalue_among(50) == pytest.approx(4)


@pytest.mark.filterwarnings("ignore:.*which the study does not adjust for")
def test_genes_that_only_mark_a_batch_are_not_stable_once_it_is_named(make_data):
    rng = np.random.default_rng(0)
    batch = np.arange(90) % 3
    X = 5 + rng.normal(size=(90, 60))
    X[:, 1:10] += 2 * batch[:, None]
    protein = X[:, 0] + 2 * batch + 0.5 * rng.normal(size=90)
    protein[::7] = np.nan
    mdata = make_data(X, {"P": protein}, batch=pd.Categorical(batch))
    assert len(stable_of(tl.stability(mdata, copy=True, **QUICK), "P")) > 2
    assert stable_of(tl.stability(mdata, covariates="batch", copy=True, **QUICK), "P") == ["G0"]


def test_each_cell_type_has_its_own_and_background_has_none(cells):
    summary = get.summary(cells).set_index(["protein", "group"])
    assert summary["stable_genes"]["CD25", "T/NK"].startswith("IL2RA (+)")
    assert summary["n_stable"].drop(("CD25", "T/NK")).sum() == 0
    assert get.selection(cells, "FOXP3")["frequency"].max() == 1


def test_an_earlier_study_says_that_it_lacks_the_flag_and_can_still_be_enriched():
    old = mudata.read_h5mu(Path(__file__).parents[1] / "formats/v1/results.h5mu")
    with pytest.warns(FscreWarning, match="did not flag stable genes"):
        assert "stable" not in get.selection(old)
    tl.enrich(old, gene_sets=SETS, direction="up")
    assert set(get.enrichment(old)["direction"]) == {1}
    assert "stable_genes" not in get.enrichment(old)


@pytest.mark.parametrize("method", ["correlated", "ora"])
def test_gene_sets_have_a_direction_and_their_stable_genes(studied, method):
    tl.enrich(studied, gene_sets=SETS, method=method)
    table = get.enrichment(studied, "B").set_index("term")
    signs = np.sign(get.selection(studied, "B").set_index("gene")["direction"])
    assert_allclose(table["direction"], [signs[genes.split(";")].mean() for genes in table["genes"]])
    assert table["stable_genes"]["module 2"].split(";") == [
        gene for gene in stable_of(studied, "B") if gene in SETS["module 2"]
    ]

    for direction, sign, best in [("up", 1, "module 1"), ("down", -1, "module 2")]:
        tl.enrich(studied, gene_sets=SETS, method=method, direction=direction)
        table = get.enrichment(studied, "B")
        assert table["term"][0] == best
        assert set(table["direction"]) == {sign}
        assert table["n_selected"][0] == (signs == sign).sum()
        assert table["qvalue"][0] >= false_discovery_control(table["pvalue"])[0]


def test_the_summary_names_the_best_set_that_passes(studied):
    assert "gene_set" not in get.summary(studied)
    tl.enrich(studied, gene_sets=SETS, direction="up")
    assert get.summary(studied)["gene_set"].tolist()[1:] == ["module 1", ""]


def test_several_collections_share_the_error_rate_equally(studied, tmp_path):
    small, large = dict(list(SETS.items())[:2]), dict(list(SETS.items())[1:])
    (tmp_path / "second.gmt").write_text("".join("\t".join([term, "", *large[term]]) + "\n" for term in large))
    together = tl.enrich(studied, gene_sets=[small, tmp_path / "second.gmt"], copy=True)
    table = get.enrichment(together, "B").set_index("term")
    tl.enrich(studied, gene_sets=SETS)
    pvalues = get.enrichment(studied, "B").set_index("term")["pvalue"].reindex(list(SETS), fill_value=1)

    # The set that both hold counts in the first, so two sets have half of all weight, and six the other half.
    weights = np.array([4 / 2] * 2 + [4 / 6] * 6)
    expected = np.maximum(pvalues, false_discovery_control((pvalues / weights).clip(upper=1)))
    assert_allclose(table["pvalue"], pvalues[table.index])
    assert_allclose(table["qvalue"], expected[table.index])
    assert table["qvalue"].is_monotonic_increasing
    assert set(table["n_sets"]) == {8}

    name, sets, _ = load_gene_sets(f"Hallmark, {tmp_path / 'second.gmt'}")
    assert (name, len(sets)) == ("hallmark,second.gmt", 57)
    clashing = load_gene_sets([{"module 2": ["G0"]}, tmp_path / "second.gmt"]).sets
    assert {"module 2 (custom)", "module 2 (second.gmt)", "module 3"} <= set(clashing)
    with pytest.raises(InputError, match="no gene sets 'reactom'"):
        load_gene_sets("hallmark,reactom")
