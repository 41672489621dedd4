"""The genes that pass the test for a protein."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.tester import Associations
from fscre.pl._canvas import BLUE, GREY, INK, ORANGE, ROW, SKY, Canvas, Placement, Size, room_for, shortened
from fscre.pl._proteins import (
    LONGEST_TITLE,
    NO_SPECIFIC_GENES,
    UNSPECIFIC_NOTE,
    group_note,
    one_name,
    require_ungrouped,
    skipped_error,
    study_lines,
)
from fscre.pl._scatter import room_for_key, sample_colours, scatter_samples
from fscre.pl.naming import Names
from fscre.pl.vocabulary import INTERVAL_Z, is_gene_test, unspecific_names
from fscre.results.storage import load_step

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData


def associations(
    data: MuData | AnnData,
    protein: str,
    *,
    n_genes: int = 15,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """The effects of a protein's own transcript and of the genes that pass, with 95% intervals and q-values.

    Each signal's lead is followed by its stand-ins. Genes that do not pass are not drawn, nor are those of an
    unspecific antibody. A lead that is not firm has a question mark, and a shared one says how many proteins it leads.

    Parameters
    ----------
    data
        What :func:`fscre.tl.associate` was run on.
    protein
        Its name.
    n_genes
        The most genes to show beside the own transcripts. Leads come before any stand-in.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_genes", n_genes, 1)
    placement = Placement(figsize, ax, show)
    protein = _tested_protein(data, protein, key)
    name = Names.of_proteins(data, key).full(protein)
    tests = get.associations(data, protein, key=key).dropna(subset="effect")
    if protein in unspecific_names(data, key):
        return _no_specific_genes(placement, name)

    tests = tests.assign(is_gene=is_gene_test(tests), in_signal=tests["signal"] > 0)
    is_own = (tests["own_transcript"] & ~tests["in_signal"]) | ~tests["is_gene"]
    passes = tests["in_signal"] | (tests["qvalue"] <= FALSE_DISCOVERY_RATE)
    passing = tests[passes & ~is_own]
    strongest = _strongest_by_signal(passing, n_genes)
    shown = pd.concat([tests[is_own], strongest], ignore_index=True)

    title = shortened(name, LONGEST_TITLE) + study_lines(data, protein, key) + group_note(key)
    if shown.empty:
        return placement.empty(title, "No gene passes the test.")
    if passing.empty:
        title += "\nno other gene passes the test"

    gene_names = Names.of_genes(data, key)
    labels = [_label_of(test, gene_names) for test in shown.to_dict("records")]
    canvas = placement.canvas(4 + room_for(labels), 1.6 + 1.2 * ROW * max(len(shown), 3))
    _draw_tests(canvas, shown)
    canvas.name_rows(labels, bold=np.flatnonzero(shown["firm"]).tolist())

    n_hidden = len(passing) - len(strongest)
    note = f"Not shown: {count(n_hidden, 'gene')}" if n_hidden else ""
    canvas.legend_below(3 if shown["in_signal"].all() else 2, note)
    canvas.describe(title, "Effect (sd per sd), with 95% interval")
    return canvas.finish()


def _strongest_by_signal(passing: pd.DataFrame, n_genes: int) -> pd.DataFrame:
    """Keep the leads and then the best other genes, ordered by signal, with the genes in no signal last."""
    strongest = passing.sort_values(["lead", "pvalue"], ascending=[False, True]).head(n_genes)
    return strongest.sort_values("signal", key=lambda signal: signal.replace(0, np.inf), kind="stable")


def _label_of(test: dict[Any, Any], gene_names: Names) -> str:
    label = gene_names.brief(test["gene"])
    if not test["is_gene"]:
        return f"{label} ({test['modality']})"
    if test["lead"] and not test["firm"]:
        label += "?"
    if test["own_transcript"]:
        label += " (own)"
    if test["shared"]:
        label += f" (leads {test['n_proteins']:,})"
    return label


def _draw_tests(canvas: Canvas, tests: pd.DataFrame) -> None:
    """Draw each test's effect, interval and q-value, with a line between one signal and the next."""
    ax = canvas.ax

    def draw(is_chosen: pd.Series, label: str, colour: str, fill: str | None = None) -> None:
        rows = tests[is_chosen]
        if rows.empty:
            return
        reach = INTERVAL_Z * rows["se"]
        ax.hlines(rows.index, rows["effect"] - reach, rows["effect"] + reach, color=colour, linewidth=1.4)
        ax.plot(rows["effect"], rows.index, "o", color=colour, mfc=fill or colour, markersize=6, label=label)

    in_no_signal = tests["is_gene"] & ~tests["in_signal"]
    draw(in_no_signal & tests["own_transcript"], "Own transcript", ORANGE)
    draw(~tests["is_gene"], "Own, in another layer", SKY)
    draw(tests["firm"], "Lead of a signal", BLUE)
    draw(tests["lead"] & ~tests["firm"], "Tentative lead", INK, fill=GREY)
    draw(tests["in_signal"] & ~tests["lead"], "Stand-in", BLUE, fill="white")
    draw(in_no_signal & ~tests["own_transcript"], f"Other, q ≤ {FALSE_DISCOVERY_RATE}", GREY)

    ax.axvline(0, color=INK, linewidth=0.8)
    starts_signal = tests["signal"].diff().fillna(0) != 0
    for place in np.flatnonzero(starts_signal):
        ax.axhline(place - 0.5, color="#e0e0e0", linewidth=0.8, zorder=0)
    for row, qvalue in enumerate(tests["qvalue"]):
        canvas.beside_row(row, f"q = {qvalue:.2g}" if qvalue >= 0.001 else f"q = {qvalue:.0e}")


def lead_gene(
    data: MuData | AnnData,
    protein: str,
    *,
    color: str | None = None,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """A protein against the lead gene of its first signal, for up to 500 samples.

    Both are ranked, and adjusted for the own transcript, the covariates and broad expression, as the test saw them.

    Parameters
    ----------
    data
        What :func:`fscre.tl.associate` was run on.
    protein
        Its name.
    color
        A sample annotation to colour the points by, or a colour.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    placement = Placement(figsize, ax, show)
    protein = _tested_protein(data, protein, key)
    names = Names.of_proteins(data, key)
    if protein in unspecific_names(data, key):
        return _no_specific_genes(placement, names.full(protein))
    name = shortened(names.full(protein))
    samples = get._adjusted_lead(data, protein, key=key)
    if samples.empty:
        return placement.empty(name, "No gene leads a signal.")

    colours = sample_colours(data, samples["sample"], color)
    canvas = placement.canvas(3.6 + room_for_key(colours), 3.6)
    x, y = samples["gene_value"], samples["protein_value"]
    scatter_samples(canvas, x, y, colours)
    line = np.polyfit(x, y, deg=1)
    ends = np.array([x.min(), x.max()])
    canvas.ax.plot(ends, np.polyval(line, ends), color=INK, linewidth=1)

    lead = get.associations(data, protein, key=key).query("lead and signal == 1").iloc[0]
    gene = shortened(Names.of_genes(data, key).full(lead["gene"]))
    role = "lead gene" if lead["firm"] else "tentative lead gene"
    title = f"{name} and its {role}{study_lines(data, protein, key)}{group_note(key)}"
    if lead["shared"]:
        title += f"\n{gene} leads {count(lead['n_proteins'], 'protein')}"
    canvas.describe(title, f"{gene} RNA, adjusted", f"{name} protein, adjusted")
    return canvas.finish()


def _no_specific_genes(placement: Placement, protein: str) -> Axes | None:
    title = f"{shortened(protein, LONGEST_TITLE)}\n{UNSPECIFIC_NOTE}"
    return placement.empty(title, NO_SPECIFIC_GENES)


def _tested_protein(data: MuData | AnnData, protein: str, key: str) -> str:
    """Return the protein that a name or a symbol means, which must not have been skipped."""
    require_ungrouped(data, key, Associations)
    proteins = load_step(data, key, Associations).proteins
    protein = one_name(data, protein, key, among=proteins["protein"])

    status = proteins.loc[proteins["protein"] == protein, "status"].iloc[0]
    if status != "ok":
        raise skipped_error(protein, status)
    return protein
