"""The page as a reader meets it, in headless Chromium."""

import shutil

import pytest
from sklearn.model_selection import LeaveOneOut

import fscre
from fscre import get
from fscre.report import render_report

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")

IMAGE = "<img src=x onerror=alert(1)>"
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Open a page. A test also fails on a console message, an exception, a dialog or a request for anything else."""
    path, page, trouble = tmp_path / "report.html", browser.new_page(offline=True), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(str(error)))
    page.on("dialog", lambda dialog: (trouble.append(f"dialog {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def open_page(text):
        path.write_text(text, encoding="utf-8")
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert trouble == []


@pytest.fixture
def page(visit, results):
    return visit(render_report(results))


def listed(page):
    return page.locator("#protein-table tbody th").all_text_contents()


def press(page, name):
    page.locator("#protein-table").get_by_role("button", name=name).first.click()


def cells(page, card):
    return [row.locator("th, td").all_text_contents() for row in page.locator(f"#{card} tbody tr").all()]


def test_sorting_goes_both_ways_and_keeps_skipped_proteins_last(page, results):
    summary = get.summary(results)
    assert listed(page) == list(summary.sort_values("pearson", ascending=False)["protein"])
    for ascending in (False, True):
        press(page, "Ridge r")
        assert listed(page) == list(summary.sort_values("ridge_pearson", ascending=ascending)["protein"])
    assert page.locator("th[aria-sort=ascending]").text_content() == "Ridge r"
    press(page, "Protein")
    assert listed(page)[-3:] == ["empty", "G0", "noise"]


def test_search_finds_proteins_by_name_and_by_gene(page):
    page.fill("#search", "NOIS")
    assert listed(page) == ["noise"]
    page.fill("#search", "<img src=gene>")
    assert IMAGE in listed(page)
    assert "noise" not in listed(page)
    page.fill("#search", "g0")
    assert page.text_content("#protein-name") == "G0"
    page.fill("#search", "nothing (")
    assert page.text_content("#showing") == "No protein matches"
    assert page.is_hidden("#protein")


def test_a_protein_shows_its_accuracy_genes_and_sets(page, results):
    press(page, "G0")
    summary, genes = get.summary(results, "G0").iloc[0], cells(page, "genes")
    assert f"Predicted better than chance (r = {summary['pearson']:.2f}" in page.text_content("#verdict")
    assert cells(page, "accuracy")[2][:2] == ["Ridge", f"{summary['ridge_pearson']:.2f}"]
    assert page.locator(".scatter circle").count() == len(get.held_out(results, "G0"))
    assert [row[:2] for row in genes[:2]] == [["G0 (own)", "+"], ["G1", "−"]]
    selection = get.selection(results, "G0").head(20)
    assert [float(row[3]) for row in genes] == pytest.approx(list(selection["frequency"]), abs=0.006)
    assert [float(row[4]) for row in genes] == pytest.approx(list(selection["qvalue"]), rel=0.06)
    expected = [f"{row.overlap} of {row.set_size}" for row in get.enrichment(results, "G0").itertuples()]
    assert [row[1] for row in cells(page, "sets")] == expected


def test_chance_and_skipped_proteins_show_no_findings(page):
    press(page, "noise")
    assert page.text_content("#verdict").startswith("Not predicted better than chance")
    assert [page.is_visible(f"#{card}") for card in ("accuracy", "genes", "sets")] == [True, False, False]
    press(page, "empty")
    assert page.text_content("#verdict").startswith("Skipped: too few samples")
    assert page.is_hidden("#accuracy")


def test_names_in_html_are_shown_as_text(page):
    press(page, IMAGE)
    assert page.text_content("#protein-name") == IMAGE
    assert "<img src=gene>" in page.text_content("#genes")
    assert "<img src=set>" in page.text_content("#sets")
    assert "</script><script>alert(2)</script>" in listed(page)
    assert page.locator("img").count() == 0


def test_the_keyboard_reaches_a_protein_and_comes_back(page):
    names = listed(page)
    page.focus("#protein-table thead th:last-child button")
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
    single_samples = list(LeaveOneOut().split(cohort.X))[:3]
    assert "No split had" in visit(render_report(study("G0", splits=single_samples))).text_content("#verdict")
    assert "no proteins" in visit(render_report(cohort, run={})).text_content("#outcome")


def test_a_proteome_is_paged_and_searchable(visit, proteome_page):
    page = visit(proteome_page)
    page.click("#next-page")
    assert page.text_content("#showing") == "16–30 of 10,000"
    assert listed(page)[0] == "PROTEIN15|P00015"
    page.fill("#search", "p09999")
    assert page.text_content("#protein-name") == "PROTEIN9999|P09999"
    assert cells(page, "genes")[0][0] == "MKI67 (own)"
