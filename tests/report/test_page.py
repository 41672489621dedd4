"""The page as Python writes it."""

import base64
import html
import re
import subprocess
import sys

import anndata
import numpy as np
import pytest
from sklearn.model_selection import KFold

import fscre
from fscre import get
from fscre.core.catalogue import METHODS
from fscre.core.notes import InputRecord, input_record, store_record
from fscre.report import render_report

pytestmark = pytest.mark.filterwarnings("ignore:.*Only a gene test can give")  # some studies here have no gene tests


def text_of(page, element="main"):
    """The words in <main>, or in the element with this id."""
    pattern = r"<(main)>(.*?)</main>" if element == "main" else rf'<(\w+)[^>]* id="{element}"[^>]*>(.*?)</\1>'
    return " ".join(html.unescape(re.sub(r"<[^>]+>", "", re.search(pattern, page, re.DOTALL)[2])).split())


def test_the_page_opens_with_the_answer_and_each_warning_once(results):
    data = results.copy()
    stored = [it for step in get.settings(data).values() for it in step["warnings"]]
    store_record(data, InputRecord(["90 samples <matched>."], ["Two were dropped."]))
    run = {
        "warnings": ["Two were dropped.", "A <b>later</b> one."],
        "versions": {"numpy": "9.9"},
        "inputs": {"licence": "CC0", "citation": "A cohort, 2020.", "files": [{"name": "rna.tsv", "sha256": "abc123"}]},
        "shard": "2/3",
    }
    page = render_report(data, run=run)
    expected = list(dict.fromkeys(["Two were dropped.", *stored, "A <b>later</b> one."]))
    assert text_of(page, "warnings") == " ".join([f"{len(expected)} warnings", *expected]).replace("`", "")
    places = [text_of(page).index(it) for it in ("RNA predicts", "Two were", "Download", "90 samples <matched>.")]
    assert places == sorted(places)
    assert "shard 2/3" in text_of(page, "shard")
    assert all(words in text_of(page, "inputs") for words in ("CC0", "rna.tsv", "abc123"))
    assert text_of(page, "references").endswith("Data: A cohort, 2020.")
    assert "9.9" in text_of(page, "versions")
    assert "3 of 5 proteins" in text_of(page, "outcome")
    assert "1 protein had to be skipped" in text_of(page, "outcome")
    assert "in 1 of 90 samples" in text_of(page, "quality")
    assert "s5 Unusually many RNA values are flagged." in text_of(page, "doubtful")
    assert "treat correlated genes as independent" in text_of(page)
    assert 'id="contamination"' not in page


def test_backticks_become_code_but_not_within_names(results):
    data = results.copy()
    store_record(data, InputRecord(["Read `a<b`."], ["The sample's `status`, and 'x`y`z'."]))
    page = render_report(data)
    assert "Read <code>a&lt;b</code>." in page
    assert "The sample's <code>status</code>, and 'x`y`z'." in html.unescape(page)
    assert "`" not in text_of(render_report(results))


def test_the_embedded_figures_are_those_of_the_tables(results, proteins_in):
    protein, summary = proteins_in(render_report(results))["G0"], get.summary(results, "G0").iloc[0]
    means = summary[["pearson", "own_transcript_pearson", "own_background_pearson", "ridge_pearson"]]
    assert [model[0] for model in protein["accuracy"]] == pytest.approx(list(means), abs=1e-4)
    splits = get.metrics(results, "G0").query("model == 'fscre'")["pearson"]
    assert protein["accuracy"][0][1:] == pytest.approx(list(splits.quantile([0, 0.25, 0.75, 1])), abs=0.006)

    selection = get.selection(results, "G0").set_index("gene")
    assert len(protein["genes"]) == min(len(selection), 15)
    for gene, *figures in protein["genes"]:
        assert figures == pytest.approx(list(selection.loc[gene, ["frequency", "effect", "qvalue"]]), abs=0.006)

    points = protein["points"]
    step = (points["high"] - points["low"]) / 255
    pairs = points["low"] + step * np.frombuffer(base64.b64decode(points["xy"]), np.uint8).reshape(-1, 2)
    np.testing.assert_allclose(pairs, get.held_out(results, "G0")[["observed", "predicted"]], atol=0.51 * step)


def test_warnings_from_python_are_shown_and_their_absence_is_not_made_up(study, results, first_format):
    assert "'empty'" in text_of(render_report(results), "warnings")
    assert "no warnings" in text_of(render_report(study("G0", method="adaptive")), "data")
    assert "no warnings" not in text_of(render_report(first_format), "data")
    with pytest.warns(fscre.FscreWarning):
        assert "parent's results" in text_of(render_report(results[:50].copy()), "warnings")


def test_only_genes_and_sets_that_pass_are_embedded(results, proteins_in):
    proteins, lead = proteins_in(render_report(results)), get.associations(results, "G0").query("lead").iloc[0]
    gene, sign, *figures = proteins["G0"]["tests"]["signals"][0]["lead"]
    effect, reach = lead["effect"], 1.96 * lead["se"]
    assert (gene, sign) == ("G1", "−")
    assert figures == pytest.approx([effect, effect - reach, effect + reach, lead["qvalue"]], abs=1e-3)
    assert len(get.associations(results, "noise")) >= 10
    assert proteins["noise"]["tests"] == {"nTested": 60, "own": [], "signals": []}
    assert len(proteins["G0"]["sets"]) == (get.enrichment(results, "G0")["qvalue"] <= 0.05).sum() > 0


def test_a_protein_at_chance_brings_no_genes_or_sets(results, proteins_in):
    assert len(get.selection(results, "noise"))
    assert not {"genes", "sets"} & set(proteins_in(render_report(results))["noise"])


def test_the_page_is_the_same_after_saving_and_under_another_key(results, tmp_path):
    data = results.copy()
    data.uns["other"] = data.uns.pop("fscre")
    del data.obsm["prot"]  # its odd names are not valid in HDF5, and the report does not need it
    with anndata.settings.override(allow_write_nullable_strings=True):
        data.write_h5ad(tmp_path / "results.h5ad")
    assert render_report(anndata.read_h5ad(tmp_path / "results.h5ad"), key="other") == render_report(results)


def test_contamination_is_announced_before_all_else(study):
    page = render_report(study("G0", contamination="random"))
    assert text_of(page).startswith("The training data was contaminated on purpose (random).")
    assert "deliberately replaced" in text_of(page, "methods-paragraph")


@pytest.mark.parametrize(
    ("settings", "said", "unsaid"),
    [
        ({}, ["mixed model", "Wang, Sarkar", "6 random splits", "70% of", "3 disjoint"], ["Yohai", "covariate"]),
        ({"method": "adaptive"}, ["adaptive variant", "blended in"], ["mixed model", "Wang", "Kang"]),
        ({"covariates": "donor", "clean": False}, ["covariate “donor”", "beyond the cov", "not imputed"], []),
        ({"method": "paper"}, ["as published", "Yohai (1987)", "Khan, Van Aelst"], ["adaptive", "blended"]),
        ({"train_size": 40, "n_genes": 25, "rng": 7}, ["with 40 samples", "the 25 genes", "seed 7"], ["70%"]),
        ({"baselines": None, "own_transcript": False}, [], ["own transcript", "For comparison"]),
        ({"groupby": "donor", "n_permutations": 2}, ["“donor”", "about 70%", "2 permutations"], ["GSEApy"]),
        ({"splits": KFold(3), "max_train": 30}, ["3 predefined splits (KFold)", "At most 30"], ["random splits"]),
    ],
)
def test_the_methods_follow_the_settings(study, settings, said, unsaid):
    methods = text_of(render_report(study("G0", **settings)), "methods")
    assert [words for words in said if words not in methods] == []
    assert [words for words in unsaid if words in methods] == []


def test_the_methods_tell_enrichment_and_a_final_fit_with_other_settings(study):
    data = study("G0")
    fscre.tl.enrich(data, gene_sets={"a": ["G0", "G1", "G5"]}, method="rank", n_permutations=20, min_size=2)
    fscre.tl.fit(data, "G0", n_models=2)
    fscre.tl.associate(data, "G0", groupby="donor")
    with pytest.warns(fscre.FscreWarning, match="different groupby"):
        methods = text_of(render_report(data), "methods")
    assert all(words in methods for words in ("random effect of “donor”", "Kang et al. (2010)", "Bonferroni"))
    for words in ("preranked GSEA with 20 permutations", "2 or more", "Fang, Liu", "settings differed", "2 disjoint"):
        assert words in methods
    assert "Liberzon" not in methods


@pytest.mark.parametrize("method", METHODS)
def test_a_method_is_described_and_cited_from_its_record(study, method):
    page, description = render_report(study("noise", method=method, n_splits=2)), METHODS[method].description
    assert description.text.split("{")[0] in text_of(page, "methods-paragraph")
    assert all(citation.entry in text_of(page, "references") for citation in description.citations)


def test_the_methods_say_how_verdicts_are_given_where_there_are_any(results, study, first_format):
    methods = text_of(render_report(results), "methods")
    assert "verdict was the first that applied: “not detected” if" in methods
    assert (
        "“specific genes” if a lead gene had q ≤ 0.05 within the protein and the selected genes gave over 10%"
        in methods
    )
    assert not any(words in methods for words in ("unspecific", "neighbour", "outlying protein", "jackknife"))
    assert "“specific genes” if" not in text_of(render_report(study("noise")), "methods")
    assert "verdict was" not in text_of(render_report(first_format), "methods")


def test_the_methods_tell_what_was_allowed_for(partners, cells):
    for data, said in (
        (partners, ["60 well-measured proteins", "Kang, Ye", "proteome-wide", "ranked by “pearson”", "Brechtmann"]),
        (
            cells,
            ["isotype control", "Mulè, Martins", "“unspecific” if", "B (150)", "“donor” at a time", "MacKinnon, N"],
        ),
    ):
        methods = text_of(render_report(data), "methods")
        assert [words for words in said if words not in methods] == []
        assert "settings differed" not in methods


def test_the_example_shows_its_record_and_cites_its_gene_sets(proteome, proteome_page):
    assert all(line in text_of(proteome_page, "data") for line in input_record(proteome).lines)
    assert "Liberzon et al. (2015)" in text_of(proteome_page, "references")
    assert "allows for correlated genes" in text_of(proteome_page)
    assert "Wu and Smyth (2012)" in text_of(proteome_page, "references")


def test_without_results_only_a_run_has_a_page(cohort):
    with pytest.raises(fscre.InputError, match="holds no results"):
        render_report(cohort)
    assert text_of(render_report(cohort, run={"shard": "9/9"}), "outcome") == "This run has no proteins."


def test_tables_without_rows_make_a_page(results):
    data = results.copy()
    del data.uns["fscre"]["fit"], data.uns["fscre"]["associate"]
    stored = data.uns["fscre"]["stability"]
    stored |= {name: stored[name][:0] for name in ("summary", "metrics", "selection", "pairs", "observed", "held_out")}
    assert text_of(render_report(data), "outcome") == "This run has no proteins."


def test_a_proteome_with_a_signal_for_every_protein_stays_under_25_megabytes(proteome_page, proteins_in):
    assert sum(bool(it["genes"] and it["tests"]["signals"]) for it in proteins_in(proteome_page).values()) == 11_000
    assert len(proteome_page.encode()) < 25e6


def test_many_cells_are_thinned_to_a_sample(study, proteins_in):
    data = study("G0")
    stored = data.uns["fscre"]["stability"]
    stored["observed"], stored["held_out"] = np.random.default_rng(0).normal(size=(2, 1, 100_000))
    points = proteins_in(render_report(data))["G0"]["points"]
    assert points["n"] == 100_000
    assert len(base64.b64decode(points["xy"])) == 2 * 2000


def test_the_report_does_not_import_matplotlib():
    code = "import sys, fscre.report; print('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "False\n"
