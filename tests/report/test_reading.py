"""Finding things in the page, sending it round, printing it, and reading it on a phone."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import fscre
from fscre import get
from fscre.report import render_report

N_PROTEINS = 30  # more than a page of the table
A4_WITHIN_MARGINS = 688  # pixels
BROKEN_WORDS = """() => {
  const [walker, range, broken] = [document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), new Range(), []];
  while (walker.nextNode()) {
    for (const word of walker.currentNode.data.matchAll(/\\b\\w{2,20}\\b/g)) {
      range.setStart(walker.currentNode, word.index);
      range.setEnd(walker.currentNode, word.index + word[0].length);
      if (new Set([...range.getClientRects()].map((box) => box.top)).size > 1) broken.push(word[0]);
    }
  }
  return broken;
}"""

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tumours():
    """Every step was run, with a covariate, so the table has all the columns that it can have."""
    data = fscre.datasets.cptac_ucec(extended=True)
    proteins, shared = list(data["prot"].var_names[:N_PROTEINS]), {"covariates": "tmt_batch", "progress": False}
    fscre.tl.stability(data, proteins, n_splits=6, **shared)
    fscre.tl.associate(data, proteins, **shared)
    fscre.tl.enrich(data, progress=False)
    fscre.tl.fit(data, "MSH2", **shared)
    with pytest.warns(fscre.FscreWarning):
        fscre.tl.validate(data, get.model(data), progress=False)
    return data


@pytest.fixture(scope="module")
def text(tumours):
    return render_report(tumours)


@pytest.fixture
def page(visit, text):
    return visit(text)


def listed(page):
    return page.locator("#protein-table tbody th button").all_text_contents()


def sort_by(page, label):
    page.locator("#protein-table thead").get_by_role("button", name=label).click()


def column(page, label):
    headings = [it.replace("\xa0", " ") for it in page.locator("#protein-table thead th").all_text_contents()]
    return page.locator(f"#protein-table tbody tr > :nth-child({headings.index(label) + 1})").all_text_contents()


def state(page):
    shown = [page.text_content(f"#{it}") for it in ("protein-name", "showing")]
    return *shown, page.input_value("#search"), page.input_value("#kind"), listed(page)


def test_the_address_keeps_the_view_through_reloading_sending_and_links_to_sections(page, visit, text):
    page.fill("#search", "c")
    page.select_option("#kind", "own transcript")
    sort_by(page, "Accuracy")
    page.locator("#protein-table tbody tr").nth(1).click()
    expected = state(page)
    assert expected[0] == expected[-1][1]
    page.click("nav a[href='#methods']")
    assert page.locator("#methods-title").bounding_box()["y"] < 100
    page.reload()
    assert state(page) == expected
    assert state(visit(text, "#" + page.url.split("#")[1])) == expected
    assert abs(page.locator("#protein").bounding_box()["y"]) < 5


def test_back_and_forward_go_through_the_proteins_that_were_opened(page):
    page.click("#next-page")
    first, (one, two) = state(page), listed(page)[:2]
    page.click(f"#protein-table button:text-is('{one}')")
    page.click("#next-protein")
    assert page.text_content("#protein-name") == two
    page.go_back()
    assert page.text_content("#protein-name") == one
    page.go_back()
    assert state(page) == first
    page.go_forward()
    assert page.text_content("#protein-name") == one


def test_an_address_can_be_typed_and_may_make_no_sense(visit, text):
    page = visit(text, "#protein=RPL11&verdict=own+transcript")
    assert page.text_content("#protein-name") == "RPL11"
    assert "RPL11" in listed(page)
    assert "“ABSENT” is in no protein's name" in visit(text, "#protein=ABSENT").text_content("#advice")
    assert visit(text, "#verdict=x&sort=y&page=99").text_content("#showing") == "25–30 of 30"


def test_any_name_survives_the_address(visit, results):
    name = "G0 & a=b #1+2%"
    page = visit(render_report(results).replace('"name":"G0"', f'"name":"{name}"'))
    page.click(f"#protein-table button:text-is('{name}')")
    page.reload()
    assert page.text_content("#protein-name") == name


def test_the_page_works_in_a_frame_that_has_no_address(page, text):
    page.goto("about:blank")
    page.set_content("<iframe sandbox=allow-scripts width=1000 height=600></iframe>")
    page.evaluate("text => document.querySelector('iframe').srcdoc = text", text)
    frame = page.frame_locator("iframe")
    frame.locator("#search").fill("rpl11")
    frame.locator("#protein-table tbody tr").click()
    assert frame.locator("h3:focus").text_content() == "RPL11"


@pytest.mark.skipif(shutil.which("pdftotext") is None, reason="pdftotext is not on PATH")
@pytest.mark.usefixtures("only_chromium")
def test_a_printout_has_every_row_that_matches_the_choices_and_the_record(page, tumours, tmp_path):
    def printed():
        page.pdf(path=tmp_path / "report.pdf", format="A4")
        words = ["pdftotext", "-layout", tmp_path / "report.pdf", "-"]
        return subprocess.run(words, capture_output=True, encoding="utf-8", check=True).stdout

    paper = printed()
    rows = dict(re.findall(r"^\f? *(\w+) +(−?\d\.\d\d) ", paper.split("The whole table\n")[1], re.MULTILINE))
    accuracies = get.summary(tumours).set_index("protein")["pearson"]
    assert rows == {protein: f"{r:z.2f}".replace("-", "−") for protein, r in accuracies.items()}
    assert "matched by name" in paper
    assert page.locator("#record[open], #appendix tr").count() == 0
    page.fill("#search", "msh")
    page.select_option("#kind", "specific genes")
    choices = f"match the search “msh” and have the verdict “specific genes”: {len(listed(page))} of 30"
    assert choices in " ".join(printed().split())


@pytest.mark.usefixtures("only_chromium")
def test_nothing_is_wider_than_the_paper(visit, text):
    page = visit(text.replace('"name":"MSH2"', f'"name":"{"MSH2" * 30}"'))
    page.set_viewport_size({"width": A4_WITHIN_MARGINS, "height": 1000})
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    edges = page.evaluate("[...document.querySelectorAll('table, svg')].map((it) => it.getBoundingClientRect().right)")
    assert page.locator("#appendix thead th").count() == 13
    assert max(edges) <= A4_WITHIN_MARGINS + 0.5


def test_a_phone_shows_the_accuracy_and_a_sets_genes_and_breaks_no_word(page, tumours):
    page.set_viewport_size({"width": 390, "height": 800})
    accuracy = page.locator("#protein-table tbody td").first
    assert accuracy.text_content() == f"{get.summary(tumours, listed(page)[0])['pearson'].item():.2f}"
    assert accuracy.evaluate("it => it.getBoundingClientRect().right") < 390
    above_chance = get.summary(tumours).query("above_chance")["protein"]
    best = get.enrichment(tumours, above_chance).sort_values("qvalue").iloc[0]
    for name in ("MSH2", best["protein"]):
        page.fill("#search", name)
        page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
        assert page.evaluate(BROKEN_WORDS) == []
        assert (
            page.locator(".figure").evaluate_all(
                "all => all.filter((it) => it.scrollWidth > it.clientWidth + 1).length"
            )
            == 0
        )
    assert best["genes"].split(";")[0] in page.inner_text("#sets")


def test_under_a_verdict_a_click_means_the_bright_dot_and_a_name_its_protein(visit, results):
    data = results.copy()
    summary = data.uns["fscre"]["stability"]["summary"].set_index("protein")
    summary.loc[["G0", "noise"], ["pearson", "own_transcript_pearson"]] = [[0.5, 0.3], [0.5, 0.31]]
    data.uns["fscre"]["stability"]["summary"] = summary.reset_index()
    page = visit(render_report(data))
    page.click("#kinds [data-kind='specific genes']")
    page.click("#panel [data-kind=nothing] circle", force=True)  # the faded dot overlaps the bright one
    assert (page.text_content("#protein-name"), page.input_value("#kind")) == ("G0", "specific genes")
    assert "noise" not in page.locator("#panel .name").all_text_contents()
    page.click("#kinds [data-kind=nothing]")
    page.click("#panel .name:text-is('noise')")
    assert page.text_content("h3:focus") == "noise"


def test_every_name_in_the_overview_opens_its_protein(page):
    names = page.locator("#panel .name").all_text_contents()
    assert len(names) > 5
    for name in names:
        page.click(f"#panel .name:text-is('{name}')")
        assert page.text_content("#protein-name") == name


def test_search_takes_part_of_a_genes_name_and_says_what_matched(page):
    page.fill("#search", "MV")
    assert "PARP4" in listed(page)
    assert "MVP (lead)" in page.locator("#protein-table tbody th .aside").all_text_contents()


def test_search_names_what_the_verdict_hides_and_offers_it(page):
    page.select_option("#kind", "specific genes")
    page.fill("#search", "rpl11")
    assert page.text_content("#advice").startswith("The chosen filters hide RPL11 (not detected).")
    page.click("#advice button")
    assert (listed(page), page.text_content("#protein-name")) == (["RPL11"], "RPL11")
    assert page.is_hidden("#advice")


def test_a_column_sorts_by_what_it_shows_and_each_p_and_q_says_whose_it_is(page, tumours):
    sort_by(page, "Lead genes")
    leads = [shown.split(",")[0].rstrip("?") for shown in column(page, "Lead genes") if shown != "none"]
    assert len(leads) > 2
    assert leads == sorted(leads)
    first_leads = get.associations(tumours).query("lead and signal == 1")
    for label, values in (
        ("Proteome-wide q", first_leads["proteome_qvalue"]),
        ("Protein's p", get.summary(tumours)["pvalue"]),
    ):
        sort_by(page, label)
        qvalues = [float(shown) for shown in column(page, label) if shown != "–"]
        np.testing.assert_allclose(qvalues, values.nsmallest(12), rtol=0.35)
    assert "q" not in page.locator("th").all_text_contents()


def test_the_verdict_nothing_reads_as_not_detected_on_the_page_and_in_the_download(saved, page):
    page.select_option("#kind", label="Not detected")
    assert set(column(page, "Explained by")) == {"Not detected"}
    assert "Nothing" not in page.inner_text("#overview")
    assert set(saved(page)["explained_by"]) == {"Not detected"}


def test_every_doubtful_sample_is_named_however_many(visit, results):
    data, place = results.copy(), np.arange(90)
    match = np.select([place < 25, place < 40], ["other", "unclear"], "own")
    data.uns["fscre"]["fit"]["sample_quality"] = get.sample_quality(data).assign(
        rna_match=match,
        own_rna_score=np.where(place == 39, np.nan, 1.0),
        other_rna="s89",
        other_rna_score=np.where(place == 39, np.nan, 8.0),
        outlying=place >= 70,
    )
    page = visit(render_report(data))
    page.click("#doubtful summary")
    named = page.locator("#doubtful tbody th").all_inner_texts()
    assert sorted(named) == sorted(f"s{number}" for number in [*range(40), *range(70, 90)])
    assert "too few proteins" in page.inner_text("#doubtful tr:has(th:text-is('s39'))")
