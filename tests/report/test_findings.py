"""Leads, antibodies, groups and findings across the proteins, as a reader meets them."""

import warnings
from pathlib import Path

import mudata
import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import get
from fscre.report import render_report


def rows(page, element):
    return [row.locator("th, td").all_text_contents() for row in page.locator(f"#{element} tbody tr").all()]


def changed(data, step, table, protein, **values):
    data = data.copy()
    stored = data.uns["fscre"][step][table]
    for name, value in values.items():
        stored.loc[stored["protein"] == protein, name] = value
    return data


def test_a_shared_lead_is_shown_as_such_and_a_partner_is_not(visit, partners):
    page = visit(render_report(partners), "#protein=G0")
    warning = "leads 6 proteins: it may mark a cell type or the state of a sample, and need not be a partner"
    assert f"G70 {warning}" in page.text_content("#verdict")
    assert warning in page.text_content("#signals").lower()
    assert "+G70 (leads\xa06)" in page.text_content("#protein-table [aria-current=true]")
    assert [[row[0], row[2]] for row in rows(page, "shared-leads")] == [["G70", "6"]]
    page = visit(render_report(partners), "#protein=G6")
    assert page.text_content("#verdict") == (
        "G6 follows the RNA of G71 (inversely), beyond its own transcript and broad expression."
    )
    assert "−G71" in page.text_content("#protein-table [aria-current=true]")
    assert rows(page, "shared-leads")[0][1].count("+G") == 6


def test_a_lead_that_fails_across_the_proteome_is_tentative(visit, partners):
    data = changed(partners, "associate", "proteins", "G6", pvalue=0.04)
    lead, page = (
        get.associations(data, "G6").query("signal == 1 and lead").iloc[0],
        visit(render_report(data), "#protein=G6"),
    )
    assert lead["qvalue"] < 0.05 < lead["proteome_qvalue"]
    assert "The best, G71 (inversely), is tentative" in page.text_content("#verdict")
    assert f"proteome-wide q = {lead['proteome_qvalue']:.2f}" in page.text_content("#verdict")
    assert "G71?" in page.text_content("#protein-table [aria-current=true]")
    n_firm = get.associations(data).query("firm")["protein"].nunique()
    assert f"{n_firm} proteins have a firm lead" in page.inner_text("#outcome")


def test_a_protein_that_is_not_detected_shows_the_p_that_decided(visit, partners):
    data = changed(partners, "stability", "summary", "G50", pvalue=0.01004, above_chance=False)
    assert get.summary(data, "G50")["qvalue"].item() < 0.05
    figures = visit(render_report(data), "#protein=G50").text_content("#figures")
    assert "p = 0.01004, where 0.01 or less counts" in figures
    assert "q =" not in figures


def test_findings_across_the_proteins_are_folded_and_lead_to_their_proteins(visit, partners):
    page = visit(render_report(partners))
    assert page.locator("#across details").count() == 3
    assert page.locator("#across").bounding_box()["height"] < 160
    best = get.protein_enrichment(partners).iloc[0]
    assert [row[:4] for row in rows(page, "classes")] == [
        ["<b>FOLLOWERS", "15", f"{best['median']:.2f}", f"{best['effect']:.2f}"]
    ]
    assert "unusually many proteins are off in 's7'" in page.inner_text("#outlying-values summary")
    assert "far from what is expected" in dict(row[:2] for row in rows(page, "doubtful"))["s7"]
    page.click("#outlying-values summary")
    page.click("#outlying-values button:text-is('G12')")
    assert page.text_content("h3:focus") == "G12"
    value = get.outliers(partners, "G12").iloc[0]
    assert rows(page, "outliers")[0][:2] == ["s3", f"{value['value']:.2f}".replace("-", "−")]


def test_the_map_of_groups_opens_a_protein_in_a_group_and_the_address_keeps_it(visit, cells):
    page, summary = visit(render_report(cells)), get.summary(cells).set_index(["protein", "group"])
    for protein, *shown in rows(page, "map"):
        expected = summary.loc[protein, "specific_pearson"][["B", "T/NK"]]
        assert [float(it.replace("−", "-")) for it in shown] == pytest.approx(list(expected), abs=0.006)
    page.click("#map [title='CD25 in B']")
    page.reload()
    assert page.text_content("#verdict") == "RNA does not predict CD25 better than chance."
    page.click("#in-groups button:text-is('T/NK')")
    page.reload()
    assert page.text_content("#protein-name") == "CD25 in T/NK"
    assert page.text_content("#verdict") == "CD25 follows its own transcript."
    slope = get.contrasts(cells, "CD25").query("group == 'T/NK' and term == 'slope'").iloc[0]
    assert rows(page, "contrasts")[1][3].startswith(f"{slope['effect']:.2f} ± {slope['se']:.2f}")
    assert ["CD19", "B", "level"] in [row[:3] for row in rows(page, "differences")]


def test_a_group_filters_the_table_and_the_download(saved, visit, cells):
    page = visit(render_report(cells))
    page.select_option("#group", "B")
    page.reload()
    assert [row[1] for row in rows(page, "protein-table")] == ["B"] * 5
    table, summary = saved(page), get.summary(cells)
    both = table.merge(summary, on=["protein", "group"])
    assert len(both) == len(table) == 5
    np.testing.assert_allclose(both["pvalue_x"], both["pvalue_y"], rtol=1e-3)


def test_an_unspecific_antibody_shows_why_and_no_genes(visit, cells):
    page, row = visit(render_report(cells), "#protein=FOXP3&in=B"), get.summary(cells, "FOXP3", key="fscre/B").iloc[0]
    assert "cannot be told from background binding" in page.text_content("#verdict")
    figures = page.text_content("#figures").replace("−", "-")
    assert f"r = {row['specific_pearson']:z.2f} is left" in figures
    assert f"the best isotype control reaches {row['control_specific_pearson']:z.2f}" in figures
    assert [page.is_visible(f"#{it}") for it in ("lead", "genes", "sets")] == [False] * 3
    assert rows(page, "signals") == []


@pytest.mark.parametrize("name", ["cells", "partners"])
def test_the_new_parts_fit_a_phone(visit, request, name):
    page = visit(render_report(request.getfixturevalue(name)))
    page.set_viewport_size({"width": 360, "height": 800})
    page.evaluate("document.querySelectorAll('details').forEach((fold) => fold.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_steps_with_and_without_groups_share_a_page(visit, cells):
    data = fscre.tl.associate(cells, "CD25", progress=False, copy=True)
    with pytest.warns(fscre.FscreWarning, match="had different by"):
        page = visit(render_report(data), "#protein=CD25&in=(all+samples)")
    assert [row[0] for row in rows(page, "in-groups")] == ["B", "T/NK", "(all samples)"]
    assert rows(page, "signals")[0][0] == "IL2RA (own)"


def test_contrasts_alone_make_a_page(visit, cells):
    data = fscre.tl.contrast(cells, "CD19", by="cell_type", key_added="alone", progress=False, copy=True)
    page = visit(render_report(data, key="alone"))
    assert "1 of 1 protein changed" in page.text_content("#outcome")
    assert [row[0] for row in rows(page, "groups")] == ["B", "T/NK"]


def test_further_parts_and_tests_of_further_layers_are_shown_as_no_leads(visit, with_layer):
    page = visit(render_report(with_layer), "#protein=G6")
    assert [row[:2] for row in rows(page, "parts")[-2:]] == [["Layer “cna”", "0.11"], ["Reference model", "0.07"]]
    assert [row[0] for row in rows(page, "signals")[:3]] == ["G6 (own)", "G6 (own, in cna)", "G71"]
    assert "in no signal" not in page.text_content("#signals")


def test_a_study_with_copy_number_and_a_reference_is_shown_and_described(visit):
    def cohort_of(seed):
        """G0 follows its copy number and not its RNA, G1 its RNA alone, and G2 the RNA that is not copy number."""
        cna, rest, noise = np.random.default_rng(seed).normal(size=(3, 90, 30))
        rna, protein = 0.7 * cna + rest, 0.3 * noise[:, :3]
        rna[:, 0] = rest[:, 0]
        protein += np.column_stack([cna[:, 0], rna[:, 1], rest[:, 2]])
        samples = [f"S{number}" for number in range(90)]
        rna, protein, cna = (pd.DataFrame(it, samples).add_prefix("G") for it in (rna, protein, cna))
        return fscre.read(rna=rna, protein=protein, extra={"cna": cna}, rna_orientation="samples-in-rows")

    data, other = cohort_of(0), cohort_of(1)
    fscre.tl.fit(other, n_models=2)
    fscre.tl.associate(data, extra_mods="cna")
    fscre.tl.stability(data, extra_mods="cna", reference=get.model(other), n_splits=5, n_models=2)
    fscre.tl.attenuation(data)
    page = visit(render_report(data), "#protein=G0")
    assert "RNA, with cna and a reference model, predicts 3 of 3" in page.inner_text("#outcome")
    assert page.text_content("#verdict") == "The further layers tell more of G0 than RNA does."
    assert [row[0] for row in rows(page, "attenuation")] == ["G2"]
    described = ("restricted likelihood", "whose prior was judged", "rare mutations", "Williams (1959)")
    assert [it for it in described if it not in page.text_content("#methods")] == []


def test_a_protein_that_is_smooth_in_space_is_not_detected(visit, cohort):
    data = cohort.copy()
    data.obsm["spatial"] = np.column_stack([np.arange(90.0), np.zeros(90)])
    data.obsm["prot"] = pd.DataFrame({"wave": np.sin(np.arange(90) / 5)}, data.obs_names)
    with pytest.warns(fscre.FscreWarning, match="learning the place alone"):
        fscre.tl.stability(data, n_splits=12, n_models=2, progress=False)
    page = visit(render_report(data))
    assert page.text_content("#verdict") == "RNA does not predict wave better than chance."
    assert "what they do not share is tested too" in page.inner_text("main")
    assert "Moran (1950)" in page.text_content("#references")


def test_the_second_format_makes_a_page(visit):
    with warnings.catch_warnings(action="ignore"):
        data = mudata.read_h5mu(Path(__file__).parents[1] / "formats" / "v2" / "results.h5mu")
    lead = get.associations(data).query("firm").iloc[0]
    page = visit(render_report(data), f"#protein={lead['protein']}")
    assert lead["gene"] in page.locator("#signals strong").all_text_contents()
