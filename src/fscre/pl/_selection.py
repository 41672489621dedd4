"""One protein's stable genes, and how often its other genes are selected."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.checks import require_count
from fscre.core.notes import count
from fscre.core.settings import DEFAULT_KEY, FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.partners import sign_of
from fscre.pl._canvas import BLUE, GREY, GUIDE, INK, PALE, ROW, VERMILION, Canvas, Placement, Size, room_for
from fscre.pl._proteins import NO_SPECIFIC_GENES, gene_labels, one_protein, own_genes, study_note, title_of
from fscre.pl.naming import Names
from fscre.pl.vocabulary import STEADY_SIGN, Look, unspecific_names

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from mudata import MuData

# The marker is written on the bar, which keeps a stable gene and its sign legible in black and white.
_RISING = Look("Stable, rises", VERMILION, "+")
_FALLING = Look("Stable, falls", BLUE, "−")
_NOT_STABLE = Look("Not stable", PALE, "")
# For the results of an earlier release, which did not mark stable genes.
_POSITIVE = Look("Positive", VERMILION, "+")
_NEGATIVE = Look("Negative", BLUE, "−")
_EITHER_SIGN = Look("Either sign", GREY, "±")
_LOOKS = (_RISING, _FALLING, _NOT_STABLE, _POSITIVE, _NEGATIVE, _EITHER_SIGN)

_FREQUENCY_WIDTH = 0.6  # of the Axes; the effects take the rest
_SIZEABLE_EFFECT = 0.3  # the axis reaches this far, so that small effects look small


def selection(
    data: MuData | AnnData,
    protein: str,
    *,
    n_genes: int = 20,
    key: str = DEFAULT_KEY,
    figsize: Size | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
) -> Axes | None:
    """One protein's stable genes and its other most often selected genes, with their frequencies and effects.

    The own transcript comes first, however rarely it is selected. Then come the stable genes that rise with the
    protein, and those that fall, each with the strongest first. The grey genes after them are no findings: a
    frequency alone is no test. With permutations, each gene has its q-value, and a dashed line marks the frequency that
    the best gene reaches when the protein is shuffled.

    Parameters
    ----------
    data
        What :func:`fscre.tl.stability` was run on.
    protein
        Its name or symbol.
    n_genes
        How many genes to show. The own transcript is shown even beyond that.
    key, figsize, ax, show
        See :mod:`fscre.pl`.
    """
    require_count("n_genes", n_genes, 1)
    placement = Placement(figsize, ax, show)
    row = one_protein(data, protein, key)
    title = title_of(row) + study_note(data, key)
    if row.name in unspecific_names(data, key):
        return placement.empty(title, NO_SPECIFIC_GENES)
    selected = get.selection(data, str(row.name), key=key)
    if selected.empty:
        return placement.empty(title, "No gene was selected.")

    ranked = _own_first(selected, own_genes(row))
    n_shown = max(n_genes, len(own_genes(row)))
    shown = _in_blocks(ranked.head(n_shown))
    labels = gene_labels(shown["gene"], row, Names.of_genes(data, key))

    canvas = placement.canvas(4.8 + room_for(labels.texts), 1.5 + ROW * len(shown))
    ax = canvas.ax
    _draw_frequencies(canvas, shown)
    if "qvalue" in shown:
        _draw_permutations(canvas, shown["qvalue"], row["null_frequency"])
    _draw_effects(canvas, shown)
    canvas.name_rows(labels.texts, bold=labels.own_places)

    n_legend_entries = len(ax.get_legend_handles_labels()[0])
    canvas.legend_below(2 if n_legend_entries > 3 else 3, _note(ranked, n_shown))
    canvas.describe(title, f"Frequency in {count(row['n_splits'], 'split')}")
    ax.xaxis.label.set_x(_FREQUENCY_WIDTH / 2)
    return canvas.finish()


def _own_first(selected: pd.DataFrame, own: set[str]) -> pd.DataFrame:
    """Move the own transcripts to the top, add any that was never selected, and give each gene its `look`."""
    others = [gene for gene in selected["gene"] if gene not in own]
    genes = selected.assign(look=[_look_of(gene) for gene in selected.to_dict("records")])
    genes = genes.set_index("gene").reindex([*sorted(own), *others]).reset_index()

    never_selected = genes["frequency"].isna()
    looks = [_NOT_STABLE if is_absent else look for look, is_absent in zip(genes["look"], never_selected, strict=True)]
    return genes.fillna({"frequency": 0, "effect": 0}).assign(look=looks, is_own=genes["gene"].isin(own))


def _look_of(gene: dict[Any, Any]) -> Look:
    if "stable" in gene:
        if not gene["stable"]:
            return _NOT_STABLE
        return _RISING if sign_of(gene["correlation"]) == "+" else _FALLING
    if abs(gene["direction"]) < STEADY_SIGN:
        return _EITHER_SIGN
    return _POSITIVE if gene["direction"] > 0 else _NEGATIVE


def _in_blocks(genes: pd.DataFrame) -> pd.DataFrame:
    """Sort the genes into the own, the rising, the falling and all others. Within a `block` they keep their order."""
    block_of = {_RISING: 1, _FALLING: 2}
    blocks = [0 if gene["is_own"] else block_of.get(gene["look"], 3) for gene in genes.to_dict("records")]
    return genes.assign(block=blocks).sort_values("block", kind="stable", ignore_index=True)


def _note(ranked: pd.DataFrame, n_shown: int) -> str:
    """Say what the plot leaves out."""
    hidden = ranked.iloc[n_shown:]
    if "stable" not in ranked:
        return "An earlier fscre did not mark stable genes"
    n_stable = int(hidden["stable"].eq(True).sum())
    if n_stable:
        return f"Not shown: {count(n_stable, 'more stable gene')}"
    last_frequency = ranked["frequency"].head(n_shown).iloc[-1]
    n_tied = int((hidden["frequency"] == last_frequency).sum())
    return f"Not shown: {count(n_tied, 'gene')} tied with the last" if n_tied else ""


def _draw_frequencies(canvas: Canvas, genes: pd.DataFrame) -> None:
    """Draw a bar for each gene in the left part of the Axes, and a line between one block and the next."""
    ax = canvas.ax
    is_selected = genes["frequency"] > 0
    for look in _LOOKS:
        rows = genes[is_selected & genes["look"].isin([look])]
        if rows.empty:
            continue
        ax.barh(rows.index, rows["frequency"], height=0.76, color=look.colour, label=look.label)
        for place in rows.index:
            ax.text(0.008, place, look.marker, va="center", color="white", fontsize=canvas.font)
    for place in genes.index[~is_selected]:
        ax.text(0.02, place, "not among the selected genes", va="center", color=INK, fontsize=canvas.font - 1)

    borders = np.flatnonzero(np.diff(genes["block"])) + 0.5
    ax.hlines(borders, 0, 1, transform=ax.get_yaxis_transform(), color=GUIDE, linewidth=0.8, zorder=0)
    ax.set_xticks(np.linspace(0, 1, 3 if canvas.is_narrow else 6))
    ax.set_xlim(0, 1 / _FREQUENCY_WIDTH)
    ax.spines["bottom"].set_bounds(0, 1)


def _draw_permutations(canvas: Canvas, qvalues: pd.Series, null_frequency: float) -> None:
    """Mark how far the best gene gets when the protein is shuffled, and write each gene's q-value."""
    canvas.ax.axvline(null_frequency, color=INK, linestyle="--", linewidth=1, label="Best gene, shuffled")
    canvas.beside_row(-0.5, "q", va="bottom", style="italic")
    for place, qvalue in enumerate(qvalues):
        if np.isnan(qvalue):
            continue
        weight = "bold" if qvalue <= FALSE_DISCOVERY_RATE else "normal"
        canvas.beside_row(place, f"{qvalue:.2g}", weight=weight)


def _draw_effects(canvas: Canvas, genes: pd.DataFrame) -> None:
    """Draw the effects in the right part of the Axes, so that the plot needs no more room than it was given."""
    gap = 0.09 if canvas.is_narrow else 0.06
    left = _FREQUENCY_WIDTH + gap
    inset = canvas.ax.inset_axes((left, 0, 1 - left, 1), sharey=canvas.ax)

    effects = genes["effect"]
    colours = [look.colour for look in genes["look"]]
    inset.barh(genes.index, effects, height=0.76, color=colours)
    inset.axvline(0, color=INK, linewidth=0.8)
    inset.set_xlim(1.05 * min(effects.min(), 0) - 0.01, 1.05 * max(effects.max(), _SIZEABLE_EFFECT))

    inset.grid(False)
    inset.spines[["top", "right", "left"]].set_visible(False)
    inset.tick_params(labelsize=canvas.font, left=False, labelleft=False)
    inset.locator_params(axis="x", nbins=3)
    inset.set_xlabel("Effect (sd/sd)" if canvas.is_narrow else "Effect (sd per sd)", fontsize=canvas.label_font)
