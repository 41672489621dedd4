"""What is drawn is what the tables hold."""

import numpy as np
import pytest
from matplotlib.colors import to_hex

from fscre import get, pl


def rows(ax):
    return [label.get_text() for label in ax.get_yticklabels()]


def columns(ax):
    return [label.get_text() for label in ax.get_xticklabels()]


def genes(labels):
    return [label.removesuffix(" (own)") for label in labels]


def test_selection_draws_frequencies_signs_qvalues_and_the_null(results):
    ax = pl.selection(results, "G0", n_genes=6, show=False)
    table = get.selection(results, "G0").set_index("gene")
    shown = table.loc[genes(rows(ax))]
    bars = sorted(ax.patches, key=lambda bar: bar.get_y())
    assert rows(ax)[0] == "G0 (own)"
    assert [bar.get_width() for bar in bars] == list(shown["frequency"])
    assert set(shown.index) == set(table.index[:6])
    legend = ax.get_legend()
    meaning = {
        to_hex(handle.get_facecolor()): text.get_text()
        for handle, text in zip(legend.legend_handles, legend.texts, strict=True)
        if hasattr(handle, "get_facecolor")
    }
    ways = np.where(shown["correlation"] > 0, "Stable, rises", "Stable, falls")
    expected = list(np.where(shown["stable"], ways, "Not stable"))
    assert [meaning[to_hex(bar.get_facecolor())] for bar in bars] == expected
    assert expected == sorted(expected, key=["Stable, rises", "Stable, falls", "Not stable"].index)
    assert len(set(expected)) == 3
    assert [float(text.get_text()) for text in ax.texts[-6:]] == pytest.approx(list(shown["qvalue"]), rel=0.05)
    assert [bar.get_width() for bar in ax.child_axes[0].patches] == list(shown["effect"])
    assert ax.lines[0].get_xdata()[0] == get.summary(results, "G0")["null_frequency"].item()


@pytest.mark.filterwarnings("ignore:.*Only a gene test can give")
def test_selection_admits_stable_genes_beyond_the_cut_and_has_no_null_without_permutations(study):
    data = study("G0")
    ax = pl.selection(data, "G0", n_genes=1, show=False)
    assert f": {get.selection(data)['stable'].sum() - 1} more stable gene" in ax.get_legend().get_title().get_text()
    assert not ax.lines


def test_held_out_draws_every_sample(results):
    ax = pl.held_out(results, "G0", show=False)
    np.testing.assert_allclose(ax.collections[0].get_offsets(), get.held_out(results, "G0")[["observed", "predicted"]])
    assert f"r = {get.summary(results, 'G0')['pearson'].item():.2f}" in ax.texts[0].get_text()
    assert ax.get_xlim() == ax.get_ylim()


@pytest.mark.parametrize("metric", ["pearson", "r2", "mspe"])
def test_accuracy_of_one_protein_draws_every_split(results, metric):
    ax = pl.accuracy(results, "G0", metric=metric, show=False)
    metrics = get.metrics(results, "G0")
    assert rows(ax) == ["FSCRE", "Own transcript", "Own transcript + background", "Ridge"]
    for dots, model in zip(ax.collections[::3], ["fscre", "own_transcript", "own_background", "ridge"], strict=True):
        np.testing.assert_allclose(dots.get_offsets()[:, 0], metrics.loc[metrics["model"] == model, metric])


def test_accuracy_of_several_keeps_their_order_and_leaves_gaps_for_absent_baselines(results):
    ax = pl.accuracy(results, ["noise", "G0"], show=False)
    summary = get.summary(results).set_index("protein").loc[["noise", "G0"]]
    means = {line.get_label(): line.get_xdata() for line in ax.lines}
    assert rows(ax) == ["noise (n.s.)", "G0"]
    np.testing.assert_allclose(means["FSCRE"], summary["pearson"])
    np.testing.assert_allclose(means["Own transcript"], summary["own_transcript_pearson"])


def test_the_best_proteins_are_chosen_and_the_title_says_so(results):
    ax = pl.accuracy(results, n_proteins=2, show=False)
    assert "2 of 4 proteins" in ax.get_title()
    np.testing.assert_allclose(ax.lines[0].get_xdata(), get.summary(results)["pearson"].nlargest(2))


def test_panel_places_each_protein_and_tells_chance_apart(results):
    ax = pl.panel(results, baseline="ridge", color="above_chance", show=False)
    summary = get.summary(results).dropna(subset="pearson").sort_values("pearson", ascending=False)
    for dots, above in zip(ax.collections, (True, False), strict=True):
        expected = summary.loc[summary["above_chance"] == above, ["ridge_pearson", "pearson"]]
        np.testing.assert_allclose(dots.get_offsets(), expected)
    named = {text.get_text(): text.xy for text in ax.texts}
    assert named["noise"] == tuple(summary.set_index("protein").loc["noise", ["ridge_pearson", "pearson"]])


def test_panel_keeps_proteins_without_a_transcript_in_a_strip_off_the_scale(results):
    ax = pl.panel(results, show=False)
    x = np.concatenate([dots.get_offsets()[:, 0] for dots in ax.collections])
    assert (x > ax.get_xlim()[0]).sum() == 4
    assert (x < ax.get_ylim()[0]).sum() == 3


def test_selection_map_has_signed_frequencies_and_leaves_out_noise(results):
    assert not any("noise" in row for row in rows(pl.selection_map(results, show=False)))
    ax = pl.selection_map(results, ["noise", "G0"], n_genes=8, show=False)
    table = get.selection(results, "G0").set_index("gene")
    expected = (table["frequency"] * table["direction"]).reindex(columns(ax), fill_value=0)
    assert len(expected) == 8
    np.testing.assert_allclose(ax.images[0].get_array()[1], expected)
    assert ax.collections[0].get_offsets().tolist() == [[columns(ax).index("G0"), 1]]


def test_gene_pairs_has_both_below_and_together_above(results):
    ax = pl.gene_pairs(results, "G0", show=False)
    names, shares = genes(rows(ax)), ax.images[0].get_array() / 100
    for pair in get.gene_pairs(results, "G0").itertuples():
        first, second = sorted([names.index(pair.gene), names.index(pair.other_gene)])
        assert (shares[second, first], shares[first, second]) == pytest.approx((pair.both, pair.together))
    np.testing.assert_allclose(np.diag(shares), get.selection(results, "G0").set_index("gene").loc[names, "frequency"])


def test_enrichment_dots_carry_fold_overlap_and_qvalue(results):
    ax, table = pl.enrichment(results, "G0", show=False), get.enrichment(results, "G0")
    dots = ax.collections[0]
    assert [name.rpartition(" (")[0] for name in rows(ax)] == list(
        table["term"].replace("HALLMARK_FIRST_TWO", "FIRST TWO")
    )
    assert "FIRST TWO (mixed)" in rows(ax)
    np.testing.assert_allclose(dots.get_offsets()[:, 0], table["fold_enrichment"])
    np.testing.assert_allclose(dots.get_array(), -np.log10(table["qvalue"]))
    np.testing.assert_allclose(dots.get_sizes() / dots.get_sizes()[0], table["overlap"] / table["overlap"][0])


def test_enrichment_of_several_puts_each_dot_under_its_protein(results):
    names = [r"$\bad{$", "G0"]
    ax = pl.enrichment(results, names, show=False)
    table, dots = get.enrichment(results, names), ax.collections[0]
    table["term"] = table["term"].replace("HALLMARK_FIRST_TWO", "FIRST TWO")
    places = [(columns(ax)[int(x)], rows(ax)[int(y)]) for x, y in dots.get_offsets()]
    assert len(places) == len(table)
    np.testing.assert_allclose(10 ** -dots.get_array(), table.set_index(["protein", "term"]).loc[places, "qvalue"])


def test_flagged_cells_are_where_the_table_has_them(results):
    ax, cells = pl.flagged_cells(results, show=False), get.flagged_cells(results)
    samples, image = [row.split()[0] for row in rows(ax)], ax.images[0].get_array()
    assert rows(ax)[0] == f"s5 ({(cells['sample'] == 's5').sum()})"
    assert image.count() == len(cells)
    for cell in cells.itertuples():
        drawn = image[samples.index(cell.sample), columns(ax).index(cell.gene)]
        assert drawn == pytest.approx(cell.value - cell.imputed)


def test_panel_colours_by_verdict(results):
    ax, summary = pl.panel(results, show=False), get.summary(results)
    assert sum(len(dots.get_offsets()) for dots in ax.collections) == 4
    for dots in ax.collections:
        verdict = dots.get_label().split(" (")[0].lower().replace("not detected", "nothing")
        expected = summary.loc[summary["explained_by"] == verdict, "pearson"]
        np.testing.assert_allclose(sorted(dots.get_offsets()[:, 1]), sorted(expected))


def test_explained_stacks_the_parts(results):
    ax, summary = pl.explained(results, ["noise", "G0"], show=False), get.summary(results).set_index("protein")
    for bars, part in zip(ax.containers, ["r2_own_transcript", "r2_background", "r2_genes"], strict=True):
        np.testing.assert_allclose([bar.get_width() for bar in bars], summary.loc[["noise", "G0"], part])
    spans = sorted(sorted([bars[1].get_x(), bars[1].get_x() + bars[1].get_width()]) for bars in ax.containers)
    np.testing.assert_allclose([span[1] for span in spans[:-1]], [span[0] for span in spans[1:]], atol=1e-9)
    assert [text.get_text() for text in ax.texts] == ["not detected", "specific genes"]


def test_associations_draws_only_genes_that_pass(results):
    ax, table = pl.associations(results, "G0", show=False), get.associations(results, "G0").set_index("gene")
    assert rows(ax)[0] == "G0 (own)"
    assert (table.loc[genes(rows(ax)), "qvalue"] <= 0.1).all()
    effect, se = table.loc["G1", ["effect", "se"]]
    np.testing.assert_allclose(ax.collections[1].get_segments()[0][:, 0], [effect - 1.96 * se, effect + 1.96 * se])
    assert pl.associations(results, "noise", show=False).texts[0].get_text() == "No gene passes the test."


def test_lead_gene_has_the_slope_of_its_test(results):
    ax, lead = pl.lead_gene(results, "G0", show=False), get.associations(results, "G0").query("lead").iloc[0]
    assert ax.get_xlabel() == "G1 RNA, adjusted"
    assert np.polyfit(*ax.lines[0].get_data(), 1)[0] == pytest.approx(lead["effect"], abs=0.1)
    assert not pl.lead_gene(results, "noise", show=False).has_data()


def test_sample_quality_names_swapped_samples(results):
    assert "could not be checked" in pl.sample_quality(results, show=False).get_title()
    data = results.copy()
    stored, swapped = data.uns["fscre"]["fit"], np.arange(90) == 7
    scores = {"own_rna_score": np.where(swapped, 0, 9), "other_rna_score": np.where(swapped, 8, 2)}
    stored["sample_quality"] = stored["sample_quality"].assign(rna_match=np.where(swapped, "other", "own"), **scores)
    named = {text.get_text(): text.xy for text in pl.sample_quality(data, show=False).texts}
    assert named["s7"] == (0, 8)


def test_validation_has_a_row_for_each_of_few_proteins_and_a_point_for_each_of_many(results):
    ax, table = pl.validation(results, show=False), get.validation(results)
    drawn = {line.get_label(): line.get_xdata()[0] for line in ax.lines}
    assert (drawn["Model"], drawn["Own transcript"]) == tuple(table.loc[0, ["pearson", "own_transcript_pearson"]])
    assert ax.texts[0].get_text() == "leads: 1 of 1 hold"
    data = results.copy()
    many = table.iloc[[0] * 3].assign(
        protein=list("abc"), pearson=[0.9, 0.5, 0.1], own_transcript_pearson=[0.3, 0.4, None]
    )
    data.uns["fscre"]["validate"]["table"] = many
    points = pl.validation(data, n_proteins=2, show=False).collections[0].get_offsets()
    assert points[:2].tolist() == [[0.3, 0.9], [0.4, 0.5]]
    assert points[2, 0] < 0
