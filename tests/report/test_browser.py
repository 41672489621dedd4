"""The page as a reader meets it, in a headless browser."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import LeaveOneOut

import fscre
from fscre import get
from fscre.report import render_report

pytestmark = pytest.mark.filterwarnings("ignore:.*Only a gene test can give")  # some studies here have no gene tests
IMAGE = "<img src=x onerror=alert(1)>"


def listed(page):
    return page.locator("#protein-table tbody th button").all_text_contents()


def press(page, name):
    page.locator("#protein-table").get_by_role("button", name=name).first.click()


def cells(page, card):
    return [row.locator("th, td").all_text_contents() for row in page.locator(f"#{card} tbody tr").all()]


def test_sorting_starts_by_verdict_goes_both_ways_and_keeps_skipped_proteins_last(page, results):
    summary = get.summary(results)
    assert listed(page)[-2:] == ["noise", "empty"]
    for ascending in (False, True):
        press(page, "Accuracy")
        assert listed(page) == list(summary.sort_values("pearson", ascending=ascending)["protein"])
    assert page.locator("th[aria-sort=ascending]").text_content() == "Accuracy\xa0r"
    press(page, "Protein")
    assert listed(page)[-3:] == ["empty", "G0", "noise"]


def test_the_overview_filters_the_table_and_opens_a_protein(page):
    assert page.locator("#panel circle").count() == 4
    page.click("#kinds [data-kind=nothing]")
    assert listed(page) == ["noise"]
    page.click("#kinds [data-kind='specific genes']")
    assert "noise" not in listed(page)
    page.click("#panel [data-kind=nothing] circle", force=True)
    assert page.text_content("#protein-name") == "noise"


def test_the_download_has_the_rows_that_match_and_no_formula(saved, visit, results):
    page = visit(render_report(results).replace('"name":"G0"', '"name":"=G0\\t1"'))
    page.select_option("#kind", "specific genes")
    table, summary = saved(page).set_index("protein"), get.summary(results)
    assert len(table) == (summary["explained_by"] == "specific genes").sum()
    assert table.loc["'=G0\t1", "lead_genes"] == ";".join(get.associations(results, "G0").query("lead")["gene"])
    assert table.loc["'=G0\t1", "pearson"] == pytest.approx(summary["pearson"][0], abs=1e-4)


def test_search_finds_proteins_by_name_and_by_gene(page):
    page.fill("#search", "NOIS")
    assert listed(page) == ["noise"]
    page.fill("#search", "<img src=gene>")
    assert IMAGE in listed(page)
    assert "noise" not in listed(page)
    page.fill("#search", "g0")
    assert page.text_content("#protein-name") == "G0"
    page.fill("#search", "nothing (")
    assert page.text_content("#showing") == "0 of 5"
    assert page.text_content("#advice").startswith("“nothing (” is in no protein's name")
    assert page.is_hidden("#protein")


def test_a_protein_shows_its_sentence_parts_signals_genes_and_sets(page, results):
    press(page, "G0")
    summary, genes = get.summary(results, "G0").iloc[0], cells(page, "genes")
    assert re.match("G0 follows the RNA of G1.*, beyond its own transcript and broad", page.text_content("#verdict"))
    assert f"r = {summary['pearson']:.2f}" in page.text_content("#figures")
    assert cells(page, "parts")[2][:2] == ["Specific genes", f"{summary['r2_genes']:.2f}"]
    assert cells(page, "accuracy")[3][:2] == ["Ridge", f"{summary['ridge_pearson']:.2f}"]
    effect, se = get.associations(results, "G0").query("lead").iloc[0][["effect", "se"]]
    shown = re.findall(r"-?[\d.]+", cells(page, "signals")[1][1].replace("−", "-"))
    assert list(map(float, shown)) == pytest.approx([effect, effect - 1.96 * se, effect + 1.96 * se], abs=0.007)
    assert page.locator("#held-out circle").count() == len(get.held_out(results, "G0"))
    assert page.locator("#lead circle").count() == 90
    assert [row[0] for row in genes[:2]] == ["G0 (own)", "G1 (lead)"]
    selection = get.selection(results, "G0").set_index("gene").loc[[row[0].split(" (")[0] for row in genes]]
    assert [float(row[1]) for row in genes] == pytest.approx(list(selection["frequency"]), abs=0.006)
    assert [float(row[5]) for row in genes] == pytest.approx(list(selection["qvalue"]), rel=0.06)
    passing = get.enrichment(results, "G0").query("qvalue <= 0.05")
    assert [row[1] for row in cells(page, "sets")] == [f"{it.overlap} of {it.set_size}" for it in passing.itertuples()]


def test_chance_and_skipped_proteins_show_no_findings(page):
    press(page, "noise")
    assert page.text_content("#verdict") == "RNA does not predict noise better than chance."
    assert page.text_content("#signals .figure") == "No gene passes the test, among 60."
    assert [page.is_visible(f"#{it}") for it in ("accuracy", "lead", "genes", "sets")] == [True, False, False, False]
    press(page, "empty")
    assert page.text_content("#verdict").startswith("Its prediction was skipped: too few samples")
    assert page.is_hidden("#accuracy")


def test_swapped_samples_are_named_and_controls_set_a_floor(visit, results):
    data = results.copy()
    stored, swapped = data.uns["fscre"], np.isin(np.arange(90), [7, 8])
    stored["fit"]["sample_quality"] = stored["fit"]["sample_quality"].assign(
        rna_match=np.where(swapped, "other", "own"),
        own_rna_score=np.where(swapped, 0, 9),
        other_rna=["s0"] * 7 + ["s8", "s7"] + ["s0"] * 81,
        other_rna_score=np.where(swapped, np.arange(90), 2),
    )
    summary = stored["stability"]["summary"]
    summary["protein"] = summary["protein"].cat.rename_categories({"G0": "IgG1_control"})
    page = visit(render_report(data))
    assert "2 may be swapped" in page.text_content("#swaps")
    assert cells(page, "doubtful")[0][:2] == ["s7", "Perhaps swapped: the RNA of s8 matches far better."]
    assert page.locator("#matches .name").all_text_contents() == ["s7", "s8"]
    assert f"isotype control reaches r = {summary['pearson'][0]:.2f}" in page.text_content("#outcome")
    press(page, "IgG1_control")
    assert "This is an isotype control" in page.text_content("#figures")


def test_names_in_html_are_shown_as_text(page):
    press(page, IMAGE)
    assert page.text_content("#protein-name") == IMAGE
    assert "<img src=gene>" in page.text_content("#genes")
    assert "<img src=gene>" in page.text_content("#signals")
    press(page, "G0")
    assert "<img src=set>" in page.text_content("#sets")
    assert "</script><script>alert(2)</script>" in listed(page)
    assert page.locator("img").count() == 0


def test_the_keyboard_reaches_a_protein_and_comes_back(page):
    names = listed(page)
    page.locator("#protein-table thead button:visible").last.focus()
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert page.text_content("h3:focus") == names[1]
    for key in ("Tab", "Tab", "Tab", "Enter", "Shift+Tab", "Shift+Tab", "Enter"):
        page.keyboard.press(key)
    assert page.text_content("#protein-table button:focus") == page.text_content("#protein-name") == names[2]


@pytest.mark.parametrize("width", [340, 1400])
def test_the_page_does_not_scroll_sideways(visit, results, width):
    page = visit(render_report(results, run={"warnings": ["x" * 300], "inputs": {"sha256": "f" * 64}}))
    page.set_viewport_size({"width": width, "height": 800})
    page.click("#inputs summary")
    press(page, "</script>")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_runs_that_lack_a_step_or_a_result_still_work(visit, study, cohort):
    page = visit(render_report(study("G0", baselines=None)))
    assert "Enrichment was not run" in page.text_content("#sets")
    assert [row[0] for row in cells(page, "accuracy")] == ["FSCRE"]
    assert "No protein could be fitted" in visit(render_report(study("empty"))).text_content("#outcome")
    assert "was not measured" in visit(render_report(fscre.tl.fit(cohort, "G0", copy=True))).text_content("#verdict")
    single_samples = list(LeaveOneOut().split(cohort.X))[:2]
    assert "No split had" in visit(render_report(study("G0", splits=single_samples))).text_content("#verdict")
    assert "no proteins" in visit(render_report(cohort, run={})).text_content("#outcome")


def test_gene_tests_or_a_validation_alone_make_a_page(visit, cohort, validated):
    assert cells(visit(render_report(fscre.tl.associate(cohort, "G0", copy=True))), "signals")[1][0] == "G1"
    page = visit(render_report(validated))
    assert f"r = {get.validation(validated)['pearson'].item():.2f}" in page.text_content("#verdict")
    assert ["G1", "Yes"] in [row[::4] for row in cells(page, "validated")]


def test_other_methods_and_the_first_format_make_a_page(visit, study, first_format):
    page = visit(render_report(study("G0", method="adaptive")))
    assert [row[0] for row in cells(page, "parts")] == ["Own transcript", "Selected genes"]
    assert "Genes were not tested" in page.text_content("#signals")
    page = visit(render_report(first_format))
    assert "better than chance" in page.text_content("#verdict")
    assert page.is_hidden("#parts")
    assert cells(page, "genes")


@pytest.mark.slow
def test_a_proteome_is_paged_and_searchable(visit, proteome_page):
    page = visit(proteome_page)
    page.click("#next-page")
    assert page.text_content("#showing") == "13–24 of 11,000"
    assert listed(page)[0] == "PROTEIN12|P00012"
    page.fill("#search", "p09999")
    assert page.text_content("#protein-name") == "PROTEIN9999|P09999"
    assert cells(page, "signals")[1][0].startswith("MSH6")


def test_rna_gets_no_credit_for_what_the_covariates_tell(visit, cohort):
    data = cohort.copy()
    data.obs["batch"] = np.arange(data.n_obs) % 2 * 1.0
    data.obsm["prot"] = pd.DataFrame({"G0": 8 * data.obs["batch"] + data.X[:, 0], "G4": data.X[:, 4] + 0.1})
    data.obsm["prot"] += 0.5 * np.random.default_rng(1).normal(size=(data.n_obs, 2))
    fscre.tl.stability(data, covariates="batch", n_splits=4, n_models=2)
    page, medians = visit(render_report(data)), get.summary(data)[["partial_pearson", "pearson"]].median()
    assert "{:.2f} beyond the covariates and {:.2f} with them.".format(*medians) in page.inner_text("#outcome")
    press(page, "G0")
    expected = "The covariates (batch) tell more of G0 than RNA adds. The rest follows its own transcript."
    assert page.text_content("#verdict") == expected
    press(page, "G4")
    assert page.text_content("#verdict") == "G4 follows its own transcript."
