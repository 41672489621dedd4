"""At 3.5 × 3 inches, every plot is whole and legible."""

import warnings
from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from anndata import AnnData

import fscre
from fscre import pl
from fscre.container.libraries import quiet_libraries

COLUMN = (3.5, 3)
OF_ONE = ["associations", "gene_pairs", "held_out", "lead_gene", "selection"]
CALLS = [
    (name, {"protein": "MSH2"} if name in OF_ONE else {})
    for name in pl.__all__
    if name not in ("flagged_cells", "groups")
]
CALLS += [
    ("accuracy", {"proteins": "CIAO2B"}),
    ("enrichment", {"proteins": "MSH2"}),
    ("held_out", {"protein": "CIAO2B", "color": "histology"}),
    ("lead_gene", {"protein": "RPL11"}),
    ("network", {"tentative": True}),
    ("outliers", {"protein": "MSH2"}),
    ("panel", {"baseline": "own_background"}),
    ("panel", {"color": "REACTOME_MISMATCH_REPAIR"}),
    ("validation", {"n_proteins": 2}),
]

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def tumours():
    data = fscre.datasets.cptac_ucec(extended=True)
    proteins, shared = list(data["prot"].var_names[:24]), {"covariates": "tmt_batch", "progress": False}
    fscre.tl.stability(data, proteins, n_splits=4, **shared)
    fscre.tl.associate(data, proteins, **shared)
    fscre.tl.enrich(data, progress=False)
    classes = {f"{'A_VERY_LONG_NAME_' * 8}{first}": proteins[first : first + 6] for first in range(12)}
    fscre.tl.enrich_proteins(data, gene_sets=classes)
    fscre.tl.outliers(data, proteins, **shared)
    rna = data["rna"].to_df()
    with quiet_libraries():
        data.mod["cna"] = AnnData(rna + np.random.default_rng(0).normal(0, rna.std() / 2, rna.shape))
    fscre.tl.attenuation(data, proteins, **shared)
    with warnings.catch_warnings(action="ignore", category=fscre.FscreWarning):  # of the small groups
        fscre.tl.contrast(data, by="histology", **shared)
    fscre.tl.fit(data, proteins[:8], **shared)
    with pytest.warns(fscre.FscreWarning):
        fscre.tl.validate(data, fscre.get.model(data), progress=False)
    return data


def assert_whole_and_legible(ax):
    figure = ax.figure
    figure.draw_without_rendering()
    headings = [it for it in (ax.title, ax.xaxis.label, ax.yaxis.label, ax.get_legend()) if it and ax.axison]
    boxes = [it.get_window_extent() for it in headings if it is ax.get_legend() or it.get_text()]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    for box in [*boxes, *(it.get_tightbbox() for it in figure.axes)]:
        assert figure.bbox.padded(1).count_contains(box.corners()) == 4
    for names, side in ((ax.get_xticklabels(), "intervalx"), (ax.get_yticklabels(), "intervaly")):
        spans = sorted(sorted(getattr(name.get_window_extent(), side)) for name in names)
        assert all(before[1] <= after[0] + 1 for before, after in pairwise(spans))
        assert all(name.get_fontsize() >= 5 for name in names)
    assert min(ax.bbox.size) / figure.dpi > 1


@pytest.mark.parametrize(("name", "options"), CALLS, ids=lambda it: "-".join(it) if isinstance(it, dict) else it)
def test_a_plot_fits(tumours, name, options):
    assert_whole_and_legible(getattr(pl, name)(tumours, **options, figsize=COLUMN, show=False))


@pytest.mark.parametrize("plot", [pl.panel, pl.accuracy, pl.explained, pl.enrichment, pl.selection_map])
def test_a_plot_with_very_long_names_fits_the_axes_that_it_is_given(results, plot):
    _, ax = plt.subplots(figsize=COLUMN, layout="constrained")
    assert_whole_and_legible(plot(results, ax=ax))


def test_the_map_of_groups_and_a_groups_plot_fit(cells):
    assert_whole_and_legible(pl.groups(cells, figsize=COLUMN, show=False))
    assert_whole_and_legible(pl.explained(cells, key="fscre/B", figsize=COLUMN, show=False))


def test_two_plots_fit_two_columns(tumours):
    _, (left, right) = plt.subplots(1, 2, figsize=(7, 3), layout="constrained")
    pl.explained(tumours, n_proteins=10, ax=left)
    pl.panel(tumours, ax=right)
    assert_whole_and_legible(left)
    assert_whole_and_legible(right)
    assert not left.get_tightbbox().overlaps(right.get_tightbbox())
