"""Which proteins a plot shows, and what its title must admit about them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fscre import get
from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.pl._canvas import shortened
from fscre.published.options import require_count
from fscre.results.storage import group_keys, has_step, load_settings
from fscre.stability.study import Stability
from fscre.stability.verdicts import UNSPECIFIC

Proteins = str | Iterable[str] | None
_MOST_NAMED = 200
UNSPECIFIC_NOTE = "unspecific: mostly background binding"
NO_SPECIFIC_GENES = "Its genes are those of the background, so none is shown."


def require_ungrouped(data: Any, key: str, kind: type) -> None:
    """Where a step was run `by` groups, the key must name one of them."""
    if has_step(data, key, kind):
        return
    if keys := list(group_keys(data, str(key).partition("/")[0], kind).values()):
        raise InputError(
            f"These results are by group, and this plot shows one group. Pass one of these as key: {some(keys, 20)}. "
            "fscre.pl.groups compares them."
        )


def studied(data: Any, proteins: Proteins, key: str) -> pd.DataFrame:
    """Rows of the summary, by protein: the named ones in the order given, or all that have a result, the best first."""
    require_ungrouped(data, key, Stability)
    load_settings(data, key, Stability)  # `get.summary` would make do with `tl.fit` alone
    if proteins is None:
        summary = get.summary(data, key=key).set_index("protein")
        return summary[summary["status"] == "ok"].sort_values("pearson", ascending=False, kind="stable")
    names = [proteins] if isinstance(proteins, str) else list(dict.fromkeys(map(str, proteins)))
    summary = get.summary(data, names, key=key).set_index("protein").loc[names]
    if len(skipped := summary.loc[summary["status"] != "ok", "status"]):
        raise InputError(f"{skipped.index[0]!r} was skipped, so it has no result to plot: {skipped.iloc[0]}.")
    return summary


def require_one(protein: str) -> None:
    if not isinstance(protein, str):
        raise InputError(f"This plot shows one protein. Give its name, not {type(protein).__name__}.")


def one_protein(data: Any, protein: str, key: str) -> pd.Series:
    require_one(protein)
    return studied(data, protein, key).iloc[0]


def few_proteins(
    data: Any, proteins: Proteins, n_proteins: int, key: str, *, findings: bool
) -> tuple[pd.DataFrame, str]:
    """The proteins for a plot that names each, and a line for its title if some are left out.

    A plot of `findings` does not choose, by itself, proteins that are predicted no better than chance, or unspecific.
    """
    require_count("n_proteins", n_proteins, 1)
    summary = studied(data, proteins, key)
    n_all = len(summary)
    if proteins is None:
        summary = (summary[is_finding(summary)] if findings else summary).head(n_proteins)
    if len(summary) > _MOST_NAMED:
        raise InputError(
            f"{len(summary):,} proteins are too many to name in one plot; {_MOST_NAMED} is the most. "
            "Choose fewer, or use fscre.pl.panel."
        )
    return summary, f"\nthe best predicted {len(summary)} of {n_all:,} proteins" * (0 < len(summary) < n_all)


def is_finding(summary: pd.DataFrame) -> pd.Series:
    return summary["above_chance"] & (summary["explained_by"] != UNSPECIFIC)


def title_of(row: pd.Series) -> str:
    name, beyond = shortened(str(row.name), 44), " beyond the covariates" * ("covariates_pvalue" in row)
    if row["explained_by"] == UNSPECIFIC:
        return f"{name}\n{UNSPECIFIC_NOTE}"
    if pd.isna(row["pvalue"]):
        return f"{name}\nnot tested against chance"
    return name + f"\nnot predicted better than chance{beyond}" * (not row["above_chance"])


def labels_of(summary: pd.DataFrame) -> list[str]:
    """The proteins' names, marked where their accuracy is not significant, or is that of the background."""
    marks = np.select(
        [summary["explained_by"] == UNSPECIFIC, ~summary["above_chance"]], [" (unspecific)", " (n.s.)"], ""
    )
    return [f"{name}{mark}" for name, mark in zip(summary.index, marks, strict=True)]


def own_genes(row: pd.Series) -> set[str]:
    return set(row["own_transcript"].split(";")) - {""}


def covariates_of(data: Any, key: str) -> list[str]:
    return load_settings(data, key, Stability).get("covariates") or []


def group_note(key: str) -> str:
    """A line for the title if the key names a group."""
    group = key.partition("/")[2]
    return f"\nin {shortened(group)}" if group else ""


def study_note(data: Any, key: str) -> str:
    """Lines for the title: the group, and whether the training data was spoiled on purpose."""
    kind = load_settings(data, key, Stability)["contamination"]
    return group_note(key) + (f"\nwith {kind} contamination" if kind else "")
