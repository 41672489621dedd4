"""Whatever the page says of a protein can be found, is said of the right group, and is cut off nowhere."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import get
from fscre.report import render_report
from fscre.report.packing import rounded, significant

GROUPS = [f"Cell type with a long name {number}" for number in range(9)]
N_ATTENUATED = 40  # more than a fold lists
A4_WITHIN_MARGINS = 688  # pixels
CUT_OFF = """() => [...document.querySelectorAll("html, .scroll, .figure, .notice ul, #panel, .map td")]
  .filter((box) => box.scrollWidth > box.clientWidth + 2
    || (box.matches("ul") && box.scrollHeight > box.clientHeight + 2))
  .map((box) => `${box.closest("[id]")?.id} ${box.tagName}`)"""


@pytest.fixture(scope="module")
def grouped():
    """Nine groups that are studied, and one too small for that. The study has only four of the proteins.

    The first forty proteins do not follow their copy number. G50 is far off in one sample of each of three groups.
    """
    rng = np.random.default_rng(0)
    labels = [*np.repeat(GROUPS, 22), *["rare"] * 8]
    cna, rest, noise = rng.normal(size=(3, len(labels), 60))
    rna = cna * rng.uniform(0.6, 1.5, 60) + rest
    protein = np.where(np.arange(60) < N_ATTENUATED, rest, rna) + 0.2 * noise
    protein[[0, 22, -1], 50] += 15
    protein[-8:, 51] += 6

    samples = [f"S{number}" for number in range(len(labels))]
    rna, protein, cna = (pd.DataFrame(values, samples).add_prefix("G") for values in (rna, protein, cna))
    with warnings.catch_warnings(action="ignore"):
        data = fscre.read(rna=rna, protein=protein, extra={"cna": cna}, rna_orientation="samples-in-rows")
        data.obs["type"] = labels
        studied = ["G0", "G50", "G51", "G52"]
        fscre.tl.stability(data, studied, by="type", n_splits=3, n_models=2, baselines=None, progress=False)
        fscre.tl.contrast(data, studied, by="type", progress=False)
        fscre.tl.attenuation(data)
        fscre.tl.outliers(data, studied, progress=False)
    return data


@pytest.fixture(scope="module")
def text(grouped):
    with warnings.catch_warnings(action="ignore", category=fscre.FscreWarning):
        return render_report(grouped, run={"warnings": [f"Warning number {number}." for number in range(30)]})


def test_every_attenuated_protein_is_in_the_table_the_search_its_card_and_the_download(saved, visit, text, grouped):
    page = visit(text)
    attenuated = get.attenuation(grouped).query("qvalue <= 0.05").sort_values("attenuation", ascending=False)
    assert len(attenuated) >= N_ATTENUATED
    assert page.locator("#attenuation tbody button").all_text_contents() == list(attenuated["protein"][:30])

    page.click("#attenuation summary")
    page.click("#attenuation [data-finding] button")
    assert set(saved(page).query("attenuated")["protein"]) == set(attenuated["protein"])
    by_filter = page.text_content("#showing")
    page.select_option("#finding", "")
    page.fill("#search", "attenuated")
    assert page.text_content("#showing") == by_filter

    weakest = attenuated.iloc[-1]
    page.fill("#search", weakest["protein"])
    assert page.inner_text("#attenuated p").startswith("Attenuated")
    assert f"a difference of {weakest['attenuation']:.2f}" in page.inner_text("#attenuated")


def test_a_class_is_on_its_proteins_cards_and_finds_them(saved, visit, partners):
    page = visit(render_report(partners))
    page.fill("#search", "<b>followers")
    assert page.text_content("#showing") == "1–12 of 15"
    assert "<b>FOLLOWERS" in page.inner_text("#in-classes")
    assert set(saved(page)["classes"]) == {"<b>FOLLOWERS"}


def test_a_groups_card_has_its_own_outliers_and_names_a_group_too_small_to_study(visit, text):
    page = visit(text, f"#protein=G50&in={GROUPS[1]}")
    assert set(page.locator("#outliers tbody th").all_text_contents()) == {"S22", "S205 (in no studied group)"}
    assert "prediction was skipped" in page.inner_text("#contrasts tr:has-text('rare')")
    assert "prediction was skipped" not in page.inner_text(f"#contrasts tr:has-text('{GROUPS[0]}')")
    page.fill("#search", "s22")
    assert page.text_content("#showing") == "1–1 of 1"


def test_a_link_to_what_the_report_lacks_says_so(visit, text):
    page = visit(text, "#protein=G50&in=nowhere")
    assert "no study of G50 in a group “nowhere”" in page.inner_text("#protein #misread")
    page.click("#differences summary")
    page.locator("#differences tr:has(td:text-is('rare')) button").first.click()
    assert "in a group “rare”" in page.inner_text("#misread")
    page = visit(text, "#group=nowhere&verdict=unheard")
    assert page.inner_text("#misread") == "This report has no verdict “unheard”. This report has no group “nowhere”."
    page.fill("#search", "G0")
    assert page.is_hidden("#misread")


@pytest.mark.parametrize("width", [360, 800, 1100, 1280])
def test_nothing_is_cut_off_on_a_screen(visit, text, by_ids, width):
    for shown, address in ((text, "#protein=G50"), (render_report(by_ids), "#protein=Lep")):
        page = visit(shown, address)
        page.set_viewport_size({"width": width, "height": 800})
        page.reload()
        page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
        assert page.evaluate(CUT_OFF) == []


@pytest.mark.usefixtures("only_chromium")
def test_on_paper_the_map_of_nine_groups_keeps_clear_of_its_legend(visit, text):
    page = visit(text)
    page.set_viewport_size({"width": A4_WITHIN_MARGINS, "height": 1000})
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate(CUT_OFF) == []
    groups, legend = page.locator("#map table").bounding_box(), page.locator("#kinds").bounding_box()
    assert groups["y"] + groups["height"] <= legend["y"]


def test_the_table_is_a_few_presses_of_tab_away_and_arrows_move_in_the_map(visit, text):
    page = visit(text)
    for _ in range(15):
        page.keyboard.press("Tab")
        if page.locator("#search:focus").count():
            break
    assert page.locator("#search:focus").count() == 1

    second_protein = page.locator("#map tbody th").nth(1).text_content()
    page.locator("#map button").first.focus()
    for key in ("ArrowRight", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    assert page.text_content("#protein-name") == f"{second_protein} in {GROUPS[1]}"


def test_back_from_a_section_returns_to_the_protein(visit, results):
    page = visit(render_report(results))
    page.click("#protein-table button:text-is('noise')")
    page.click("nav a[href='#methods']")
    page.evaluate("new Promise((done) => { addEventListener('popstate', done); history.back(); }).then(() => 0)")
    assert page.text_content("#protein-name") == "noise"


def test_swapped_samples_are_named_above_all_warnings(visit, results):
    data, is_swapped = results.copy(), np.isin(np.arange(90), [7, 8])
    data.uns["fscre"]["fit"]["sample_quality"] = get.sample_quality(data).assign(
        rna_match=np.where(is_swapped, "other", "own"), own_rna_score=1.0, other_rna="s0", other_rna_score=8.0
    )
    page = visit(render_report(data, run={"warnings": [f"Warning number {number}." for number in range(30)]}))
    assert page.inner_text("#swapped").startswith("2 samples may be swapped: s7, s8.")
    assert page.locator("#swapped").bounding_box()["y"] < page.locator("#warnings").bounding_box()["y"]


def test_classes_name_the_nearest_and_are_described_only_if_tested(visit, partners):
    data = partners.copy()
    fscre.tl.enrich_proteins(data, gene_sets={"MIXED": [f"G{gene}" for gene in range(26, 36)]})
    page = visit(render_report(data))
    assert "; the nearest is MIXED (q = " in page.inner_text("#classes summary")
    assert "Proteins were ranked" in page.text_content("#methods")

    classes = data.uns["fscre"]["enrich_proteins"]
    classes["members"] = classes["members"].head(2)
    assert "Proteins were ranked" not in visit(render_report(data)).text_content("#methods")


def test_a_number_is_rounded_once(visit, results):
    data = results.copy()
    summary = data.uns["fscre"]["stability"]["summary"]
    summary.loc[summary["protein"] == "G0", ["pearson", "r2", "pvalue"]] = 0.874996, 0.145004, 0.00124999
    figures = visit(render_report(data), "#protein=G0").text_content("#figures")
    assert "r = 0.87 and R² = 0.15" in figures
    assert "p = 0.0012," in figures


def test_a_shortened_number_rounds_as_the_whole_one_does():
    for number in np.random.default_rng(0).uniform(-1, 1, 5000):
        assert f"{rounded(number, 3):.2f}" == f"{number:.2f}"
        assert f"{significant(number, 3):.2g}" == f"{number:.2g}"
    assert significant(0.0500004) > 0.05
