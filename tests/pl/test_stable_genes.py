"""Stable genes, the maps of the whole study, and symbols beside ids."""

from pathlib import Path

import mudata
import numpy as np
import pytest

from fscre import InputError, get, pl


def names(labels):
    return [label.get_text() for label in labels]


def test_selection_has_the_own_transcript_then_rising_and_falling_genes_by_strength(by_ids):
    genes = get.selection(by_ids, "Lep").query("gene_symbol != 'Lep'")
    stable = genes.query("stable")
    rising, falling = (list(stable.query(way)["gene_symbol"]) for way in ("correlation > 0", "correlation < 0"))
    assert rising
    assert falling

    ax = pl.selection(by_ids, "Lep", n_genes=60, show=False)
    assert ax.get_title() == "Lep (NP_000000.1)"
    assert names(ax.get_yticklabels())[: 1 + len(stable)] == ["Lep (own)", *rising, *falling]
    assert names(pl.selection(by_ids, "Lep", n_genes=1, show=False).get_yticklabels()) == ["Lep (own)"]


def test_an_own_transcript_that_was_never_selected_is_still_shown(by_ids):
    data = by_ids.copy()
    study = data.uns["fscre"]["stability"]
    study["selection"] = study["selection"].query("gene != 'ENSRNOG00000000000'")
    ax = pl.selection(data, "Lep", show=False)
    assert names(ax.get_yticklabels())[0] == "Lep (own)"
    assert "not among the selected genes" in names(ax.texts)


def test_the_map_of_stable_genes_has_their_correlations_and_nothing_else(by_ids):
    ax = pl.stable_gene_map(by_ids, n_genes=200, show=False)
    stable = get.selection(by_ids).query("stable")
    stable["label"] = stable["protein_symbol"] + " (" + stable["protein"] + ")"
    expected = stable.pivot(index="label", columns="gene_symbol", values="correlation")
    drawn = expected.loc[names(ax.get_yticklabels()), names(ax.get_xticklabels())]
    assert drawn.shape == expected.shape
    np.testing.assert_allclose(ax.images[0].get_array().filled(np.nan), drawn)
    assert "Acly" in names(ax.get_yticklabels())[1]  # the isoforms lie side by side


def test_the_map_of_gene_sets_has_those_that_pass_and_their_directions(by_ids):
    ax = pl.gene_set_map(by_ids, ["Lep", "Ttn"], show=False)
    assert names(ax.get_xticklabels()) == ["Lep (NP_000000.1)", "Ttn (NP_000003.1) (n.s.)"]
    drawn = dict(zip(names(ax.get_yticklabels()), ax.images[0].get_array().tolist(), strict=True))
    assert drawn == {"RISING SET": [pytest.approx(1, abs=0.2), None], "FALLING SET": [pytest.approx(-1, abs=0.2), None]}


@pytest.mark.parametrize("plot", [pl.stable_gene_map, pl.gene_set_map])
def test_a_map_without_findings_says_so(by_ids, plot):
    assert names(plot(by_ids, "Ttn", show=False).texts)[0].startswith("No gene")


def test_a_symbol_names_all_its_proteins_and_a_plot_of_one_asks_which(by_ids):
    shown = names(pl.explained(by_ids, ["acly", "Lep"], show=False).get_yticklabels())
    assert shown == ["Acly (NP_000001.1)", "Acly (NP_000002.1)", "Lep (NP_000000.1)"]
    for plot in (pl.selection, pl.held_out, pl.gene_pairs, pl.associations, pl.lead_gene):
        assert "Lep (NP_000000.1)" in plot(by_ids, "Lep", show=False).get_title()
        with pytest.raises(InputError, match=r"symbol of 'NP_000001\.1', 'NP_000002\.1'"):
            plot(by_ids, "Acly", show=False)


@pytest.mark.filterwarnings("ignore")
def test_earlier_results_say_that_they_lack_stable_genes():
    data = mudata.read_h5mu(Path(__file__).parents[1] / "formats" / "v3" / "results.h5mu")
    legend = pl.selection(data, get.summary(data)["protein"][0], show=False).get_legend()
    assert "did not mark stable genes" in legend.get_title().get_text()
    for plot in (pl.stable_gene_map, pl.gene_set_map):
        with pytest.raises(InputError, match="earlier fscre"):
            plot(data)
