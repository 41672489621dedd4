"""What every plot promises: `ax` and `show`, names as text, clear errors, and no change to global state."""

import io
import sys
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import mudata
import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import InputError, pl

pytestmark = pytest.mark.filterwarnings("ignore:.*Only a gene test can give")  # some studies here have no gene tests
OF_ONE = [pl.selection, pl.held_out, pl.gene_pairs]
OF_SEVERAL = [pl.accuracy, pl.panel, pl.selection_map, pl.enrichment, pl.explained]
OF_PROTEINS = OF_ONE + OF_SEVERAL


def draw(plot, data, protein="G0", **options):
    takes_none = (pl.flagged_cells, pl.sample_quality, pl.groups, pl.protein_enrichment, pl.attenuation)
    if plot is pl.gene_set_map:  # G0 has no gene set that passes
        return plot(data, **options)
    return plot(data, **options) if plot in takes_none else plot(data, protein, **options)


@pytest.fixture
def shown(monkeypatch):
    calls = []
    monkeypatch.setattr(plt, "show", lambda: calls.append(plt.gcf()))
    return calls


@pytest.fixture
def drawable(name, results, cells, partners, by_ids):
    return {"groups": cells, "gene_set_map": by_ids, "protein_enrichment": partners}.get(name, results)


@pytest.mark.parametrize("name", pl.__all__)
def test_a_plot_draws_on_the_given_axes_under_any_key_and_changes_no_setting(drawable, shown, name):
    data = drawable.copy()
    data.uns["other"] = data.uns.pop("fscre")
    figure, (ax, neighbour) = plt.subplots(1, 2)
    before = dict(plt.rcParams)
    assert draw(getattr(pl, name), data, key="other", ax=ax) is ax
    assert ax.has_data()
    assert not neighbour.has_data()
    assert plt.get_fignums() == [figure.number]
    assert not shown
    assert dict(plt.rcParams) == before


@pytest.mark.parametrize("name", pl.__all__)
def test_figsize_is_kept(drawable, name):
    assert tuple(draw(getattr(pl, name), drawable, figsize=(7, 6), show=False).figure.get_size_inches()) == (7, 6)


@pytest.mark.parametrize("plot", [pl.held_out, pl.lead_gene])
def test_samples_are_coloured_by_an_annotation_or_a_colour(results, plot):
    ax = plot(results, "G0", color=r"$\site{$", show=False)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().texts] == [r"$\a{$", "b"]
    assert len(np.unique(ax.collections[0].get_facecolors(), axis=0)) == 3
    ages = plot(results, "G0", color="age", show=False).collections[0].get_array()
    assert set(ages) <= set(results.obs["age"])
    assert list(plot(results, "G0", color="red", show=False).collections[0].get_facecolor()[0, :3]) == [1, 0, 0]


@pytest.mark.filterwarnings("ignore")
def test_results_of_the_first_format_give_the_released_plots():
    data = mudata.read_h5mu(Path(__file__).parents[1] / "formats" / "v1" / "results.h5mu")
    protein = fscre.get.summary(data)["protein"][0]
    for plot in [*OF_ONE, pl.accuracy, pl.panel, pl.selection_map, pl.enrichment, pl.flagged_cells, pl.sample_quality]:
        assert draw(plot, data, protein, show=False).has_data()
    for plot in (pl.explained, pl.associations):
        with pytest.raises(InputError, match="earlier fscre"):
            plot(data, protein)


@pytest.mark.parametrize(
    ("show", "autoshow", "is_shown"),
    [(None, True, True), (None, False, False), (True, False, True), (False, True, False)],
)
def test_show_follows_scanpy(results, shown, monkeypatch, show, autoshow, is_shown):
    monkeypatch.setitem(sys.modules, "scanpy", SimpleNamespace(settings=SimpleNamespace(autoshow=autoshow)))
    returned = pl.held_out(results, "G0", show=show)
    assert (len(shown), returned is None) == (is_shown, is_shown)


@pytest.mark.filterwarnings("error:.*layout")
@pytest.mark.parametrize("plot", OF_PROTEINS)
@pytest.mark.slow
def test_dollar_signs_stay_text_and_long_names_leave_room_to_draw(results, plot):
    for proteins in [r"$\bad{$", "long" * 60] if plot in OF_ONE else [None]:
        ax, picture = plot(results, proteins, show=False), io.StringIO()
        with plt.rc_context({"svg.fonttype": "none"}):
            ax.figure.savefig(picture, format="svg")
        assert r">$\bad{$<" in picture.getvalue() or "…" in picture.getvalue()
        assert ax.get_position().width > 0.2


@pytest.mark.parametrize("plot", [*OF_PROTEINS, pl.associations, pl.lead_gene])
def test_skipped_and_unknown_proteins_are_explained(results, plot):
    with pytest.raises(InputError, match=r"'empty' was skipped.*samples"):
        plot(results, "empty")
    with pytest.raises(InputError, match="Closest: 'noise'"):
        plot(results, "noize")
    assert not plt.get_fignums()


@pytest.mark.parametrize("plot", OF_PROTEINS)
def test_a_final_fit_is_not_enough(cohort, plot):
    with pytest.raises(InputError, match=r"Run fscre\.tl\.stability"):
        plot(fscre.tl.fit(cohort, "G0", n_models=2, copy=True), "G0")


@pytest.mark.parametrize(
    ("plot", "options", "message"),
    [
        (pl.enrichment, {}, r"Run fscre\.tl\.enrich"),
        (pl.flagged_cells, {}, r"Run fscre\.tl\.fit"),
        (pl.panel, {}, "'own_transcript' was not run"),
        (pl.associations, {}, r"Run fscre\.tl\.associate"),
        (pl.held_out, {"color": "sit"}, "neither a colour nor a sample annotation.*'age'"),
        (pl.accuracy, {"metric": "auc"}, "metric"),
        (pl.selection, {"n_genes": 0}, "n_genes"),
        (pl.selection, {"protein": ["G0"]}, "one protein"),
    ],
)
def test_missing_steps_and_bad_options_are_named(study, plot, options, message):
    with pytest.raises(InputError, match=message):
        draw(plot, study("G0", n_splits=2, baselines=None), **options)


@pytest.mark.parametrize("plot", [*OF_ONE, pl.accuracy])
def test_titles_admit_chance_and_contamination(study, plot):
    title = plot(study("noise", contamination="random"), "noise", show=False).get_title()
    assert "not predicted better than chance" in title
    assert "random contamination" in title


@pytest.mark.parametrize("plot", OF_SEVERAL)
def test_a_run_with_only_skipped_proteins_gives_a_note(study, plot):
    data = study("empty")
    fscre.tl.enrich(data, gene_sets={"set": ["G0"]})
    assert plot(data, show=False).texts[0].get_text().startswith("No protein")


@pytest.mark.parametrize(
    ("plot", "step", "table"),
    [
        (pl.selection, "stability", "selection"),
        (pl.selection_map, "stability", "selection"),
        (pl.gene_pairs, "stability", "pairs"),
        (pl.enrichment, "enrich", "table"),
        (pl.flagged_cells, "fit", "flagged_cells"),
    ],
)
def test_an_empty_table_gives_a_note(results, plot, step, table):
    data = results.copy()
    data.uns["fscre"][step][table] = data.uns["fscre"][step][table].head(0)
    ax = draw(plot, data, show=False)
    assert not ax.has_data()
    assert ax.texts[0].get_text().startswith(("No ", "Fewer "))


def test_a_proteome_fits_in_the_panel_with_names_that_do_not_overlap(results):
    data, rng = results.copy(), np.random.default_rng(0)
    summary = data.uns["fscre"]["stability"]["summary"].iloc[[0] * 10_000]
    own = rng.normal(0.4, 0.15, len(summary))
    names = pd.Categorical([f"P{number}" for number in range(len(summary))])
    summary = summary.assign(protein=names, own_transcript_pearson=own, pearson=rng.normal(own, 0.05))
    data.uns["fscre"]["stability"]["summary"] = summary
    ax = pl.panel(data, show=False)
    boxes = [text.get_window_extent() for text in ax.texts if text.arrow_patch is None]
    assert len(ax.collections[0].get_offsets()) == 10_000
    assert 1 < len(boxes) <= 12
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    with pytest.raises(InputError, match="too many to name"):
        pl.accuracy(data, names)


def test_genes_are_labelled_by_symbol_where_that_is_unambiguous(cohort):
    data = cohort.copy()
    data.var["symbol"] = ["ALPHA", *["SHARED"] * (data.n_vars - 1)]
    fscre.tl.stability(data, "G0", n_splits=3, n_models=2)
    labels = [label.get_text() for label in pl.selection(data, "G0", show=False).get_yticklabels()]
    assert labels[:2] == ["ALPHA (own)", "SHARED (G1)"]
