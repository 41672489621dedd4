"""The page of an experiment: contrasts without a study."""

from __future__ import annotations

import base64
import io
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre import get, pl
from fscre.core.notes import count
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.pl.vocabulary import SCORE_LABELS, probability, term_label
from fscre.results.contrasts import REST, largest_beyond_rna, side_by_side, unit_of

_MOST_ROWS = 25  # in a table
_MOST_PLOTS = 6
_PLOT_INCHES = (5.2, 4.8)
_PLOT_DPI = 130


class Listing(NamedTuple):
    """A table of text. Its first `n_words` columns are words, and the others numbers."""

    rows: pd.DataFrame
    n_words: int
    n_all: int  # rows, of which it has the first


class Experiment(NamedTuple):
    """What the page shows."""

    title: str
    outcome: str
    units: dict[str, str]
    groups: Listing
    plots: dict[str, str]  # by group, as PNG in base 64
    beyond_rna: Listing
    changed: Listing
    pathways: Listing | None
    pathway_score: str


def is_experiment(settings: dict[str, dict[str, Any]]) -> bool:
    """Say whether these steps are contrasts alone. Earlier releases stored no changes, and keep the usual page."""
    return "comparisons" in settings.get("contrast", {}) and set(settings) <= {"contrast", "enrich_proteins"}


def experiment_of(data: Any, key: str, settings: dict[str, dict[str, Any]]) -> Experiment:
    """Gather the sentences, tables and plots."""
    step = settings["contrast"]
    changes = side_by_side(get.contrasts(data, key=key))
    has_changed = changes["protein_qvalue"] <= FALSE_DISCOVERY_RATE
    other_changes = changes[has_changed & ~changes["is_beyond_rna"]]

    sets = get.protein_enrichment(data, key=key) if "enrich_proteins" in settings else pd.DataFrame()
    return Experiment(
        title=f"Proteins and their RNA by {step['by']}",
        outcome=_outcome(changes, step),
        units={role: unit_of(step, role) for role in ("protein", "rna")},
        groups=_groups(changes, step),
        plots=_plots(data, key, changes),
        beyond_rna=_proteins(largest_beyond_rna(changes)),
        changed=_proteins(other_changes.sort_values("protein_effect", key=np.abs, ascending=False)),
        pathways=_pathways(sets) if len(sets) else None,
        pathway_score=SCORE_LABELS[sets["score"].iloc[0]] if len(sets) else "",
    )


def _outcome(changes: pd.DataFrame, step: dict[str, Any]) -> str:
    def n_passing(term: str) -> int:
        return changes["protein"][changes[f"{term}_qvalue"] <= FALSE_DISCOVERY_RATE].nunique()

    n_tested = changes.dropna(subset="protein_qvalue")["protein"].nunique()
    n_comparable = changes.dropna(subset="beyond_rna_qvalue")["protein"].nunique()
    if not n_tested:
        return "No change could be tested. The warnings say why."

    groups = list(step["comparisons"])
    where = f"In {groups[0]}" if len(groups) == 1 else f"In one or more of {len(groups)} groups"
    adjusted = f", adjusted for {', '.join(step['covariates'])}" if step["covariates"] else ""
    control = step["versus"] or f"the {REST}"
    return (
        f"{where} against {control}{adjusted}, {n_passing('protein'):,} of {count(n_tested, 'protein')} changed. "
        f"Of the {n_comparable:,} with a measured transcript, {n_passing('beyond_rna'):,} changed beyond their RNA, "
        f"and the transcript itself changed for {n_passing('rna'):,}."
    )


def _groups(changes: pd.DataFrame, step: dict[str, Any]) -> Listing:
    rows = []
    for group, comparison in step["comparisons"].items():
        of_group = changes[changes["group"] == group]
        beyond = of_group["beyond_rna_effect"][of_group["is_beyond_rna"]]
        pairs = ", paired" if comparison["is_paired"] else ""
        row = {
            "Group": group,
            "Replicates": f"{comparison['n_replicates']:,}{pairs}",
            "Higher beyond RNA": f"{(beyond > 0).sum():,}",
            "Lower beyond RNA": f"{(beyond < 0).sum():,}",
            "Proteins changed": f"{(of_group['protein_qvalue'] <= FALSE_DISCOVERY_RATE).sum():,}",
            "Transcripts changed": f"{(of_group['rna_qvalue'] <= FALSE_DISCOVERY_RATE).sum():,}",
            "Without a test": f"{of_group['protein_qvalue'].isna().sum():,}",
            "λ": f"{comparison['carry_over']:.2f}",
        }
        rows.append(row)
    return Listing(pd.DataFrame(rows), n_words=1, n_all=len(rows))


def _plots(data: Any, key: str, changes: pd.DataFrame) -> dict[str, str]:
    """Draw the groups in which most proteins change beyond their RNA, in the groups' order."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    comparable = changes.dropna(subset="beyond_rna_qvalue")
    n_beyond = comparable.groupby("group", sort=False)["is_beyond_rna"].sum()
    drawn = n_beyond.nlargest(_MOST_PLOTS).index

    plots = {}
    for group in n_beyond.index[n_beyond.index.isin(drawn)]:
        figure = Figure(_PLOT_INCHES, layout="constrained")  # not pyplot's, which a notebook would show
        FigureCanvasAgg(figure)
        pl.contrasts(data, group=group, key=key, ax=figure.subplots())
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_PLOT_DPI)
        plots[group] = base64.b64encode(image.getvalue()).decode()
    return plots


def _proteins(changes: pd.DataFrame) -> Listing:
    shown = changes.head(_MOST_ROWS)
    words = {"Protein": shown["label"]}
    if (shown["label"] != shown["protein"]).any():
        words["Id"] = shown["protein"]
    words["Group"] = shown["group"]

    numbers = {}
    for term, heading in (("protein", "Protein"), ("rna", "RNA"), ("beyond_rna", "Beyond RNA")):
        numbers[f"{heading}: change"] = shown[f"{term}_effect"].map(_signed)
        numbers[f"{heading}: q"] = shown[f"{term}_qvalue"].map(_qvalue)
    return Listing(pd.DataFrame(words | numbers), n_words=len(words), n_all=len(changes))


def _pathways(sets: pd.DataFrame) -> Listing:
    passing = sets[sets["qvalue"] <= FALSE_DISCOVERY_RATE]
    shown = passing.head(_MOST_ROWS)
    columns = {
        "Pathway": shown["term"].map(term_label),
        "Group": shown["group"],
        "Proteins": shown["set_size"].map("{:,}".format),
        "Mean, less the others'": shown["effect"].map(_signed),
        "q": shown["qvalue"].map(_qvalue),
    }
    return Listing(pd.DataFrame(columns), n_words=2, n_all=len(passing))


def _signed(change: float) -> str:
    if np.isnan(change):
        return "–"
    return "0" if change == 0 else f"{change:+.2f}".replace("-", "−")


def _qvalue(qvalue: float) -> str:
    return "–" if np.isnan(qvalue) else probability(qvalue, FALSE_DISCOVERY_RATE)
