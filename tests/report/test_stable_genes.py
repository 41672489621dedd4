"""Stable genes and gene sets in the table, the card, the search, the maps and the downloads."""

import pytest

from fscre import get
from fscre.pl.vocabulary import NO_STABLE_FLAG, STABLE_AND_LEAD
from fscre.report import render_report

LEP = "NP_000000.1"


@pytest.fixture(scope="module")
def text(by_ids):
    return render_report(by_ids)


@pytest.fixture(scope="module")
def stable(by_ids):
    return get.selection(by_ids, "Lep").query("stable")


def test_a_card_has_all_stable_genes_by_strength_and_the_sets_with_their_directions(visit, text, stable):
    page = visit(text, "#protein=Lep")
    assert page.text_content("#protein-name") == f"Lep ({LEP})"
    assert len(stable) > 15
    for way, genes in (("rise", stable.query("correlation > 0")), ("fall", stable.query("correlation < 0"))):
        assert page.text_content(f"#stable .{way}-with").split(": ")[1].split(", ") == list(genes["gene_symbol"])
    assert stable["gene"].iloc[0] in page.text_content("#stable table")
    assert "RISING SET (rises)" in page.inner_text("#sets")
    assert "FALLING SET (falls)" in page.inner_text("#sets")
    assert "RISING SET (rises)" in page.text_content("#protein-table [aria-current=true]")
    assert STABLE_AND_LEAD in page.inner_text("#stable")
    assert STABLE_AND_LEAD in page.inner_text("#table-help")


def test_the_search_finds_the_weakest_stable_gene_by_symbol_or_id_and_a_set(visit, text, stable):
    page, weakest = visit(text), stable.query("correlation < 0").iloc[-1]
    for search, note in (
        (weakest["gene_symbol"], f"{weakest['gene_symbol']} (stable, falls)"),
        (weakest["gene"], f"{weakest['gene_symbol']} (stable, falls)"),
        ("falling se", "FALLING SET (gene set)"),
    ):
        page.fill("#search", search)
        assert f"Lep{LEP}{note}" in page.locator("#protein-table tbody th").all_text_contents()
    page.fill("#search", "acly")
    assert page.text_content("#showing") == "1–2 of 2"


def test_the_downloads_have_all_stable_genes_and_the_best_set(saved, visit, text, stable, by_ids):
    page = visit(text)
    lep = saved(page, "#download").set_index("protein").loc[LEP]
    assert lep["falling_stable_genes"].split(";") == list(stable.query("correlation < 0")["gene_symbol"])
    assert list(lep[["protein_symbol", "gene_set", "gene_set_direction"]]) == ["Lep", "RISING SET", "rises"]
    assert lep["n_stable"] == len(stable)

    genes, expected = saved(page, "#download-genes"), get.selection(by_ids).query("stable")
    both = genes.merge(expected, on=["protein", "protein_symbol", "gene", "gene_symbol"])
    assert len(both) == len(genes) == len(expected)
    assert list(both["correlation_x"]) == pytest.approx(list(both["correlation_y"]), abs=1e-3)


def test_the_maps_show_each_sign_and_lead_to_the_table(visit, text, stable):
    page = visit(text)
    genes = page.locator("#gene-map thead button").all_text_contents()
    signs = page.locator("#gene-map tbody tr:has(button:text-is('Lep')) td").all_text_contents()
    drawn = {gene: sign for gene, sign in zip(genes, signs, strict=True) if sign}
    assert drawn == {gene.gene_symbol: "+" if gene.correlation > 0 else "−" for gene in stable.itertuples()}
    assert page.locator("#set-map tbody tr").all_text_contents() == ["RISING SET+", "FALLING SET−"]
    page.click("#set-map button:text-is('FALLING SET')")
    assert page.text_content("#showing") == "1–1 of 1"


def test_earlier_results_say_that_they_lack_stable_genes(visit, first_format):
    page = visit(render_report(first_format))
    assert page.inner_text("#no-flag") == NO_STABLE_FLAG
    assert page.is_hidden("#stable")
    assert page.is_hidden("#download-genes")
