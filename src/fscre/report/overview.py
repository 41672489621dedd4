"""The figures about the run as a whole."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from fscre.stability.verdicts import SPECIFIC_GENES, UNSPECIFIC


class Outcome(NamedTuple):
    """With groups, all but `n_proteins` count a protein once for each group."""

    n_proteins: int
    n_rows: int
    n_skipped: int
    n_above_chance: int
    median_pearson: float  # of those above chance
    median_partial_pearson: float  # the same beyond the covariates, if there are any
    n_specific: int
    n_unspecific: int
    n_firm: int  # that have a firm lead
    control_specific_pearson: float


class Validated(NamedTuple):
    n_proteins: int  # that have a correlation
    median_pearson: float
    n_with_transcript: int
    n_beating_transcript: int
    n_leads: int
    n_replicated: int


def outcome_of(table: pd.DataFrame, proteins: list[dict[str, Any]]) -> Outcome:
    """From the table of proteins, and the same in the payload."""
    good = table[table["above_chance"]].reindex(columns=["pearson", "partial_pearson", "explained_by"])
    signals = [protein["tests"]["signals"] for protein in proteins if "tests" in protein]
    return Outcome(
        table["protein"].nunique(),
        len(table),
        int((table["status"] != "ok").sum()),
        len(good),
        float(good["pearson"].dropna().median()),
        float(good["partial_pearson"].dropna().median()),
        int((good["explained_by"] == SPECIFIC_GENES).sum()),
        int((good["explained_by"] == UNSPECIFIC).sum()),
        sum(any(signal["firm"] for signal in found) for found in signals),
        float(table["control_specific_pearson"].max()) if "control_specific_pearson" in table else math.nan,
    )


def validated_of(table: pd.DataFrame) -> Validated:
    gain = (table["pearson"] - table["own_transcript_pearson"]).dropna()
    n_leads, n_replicated = (int(table[name].sum()) for name in ("n_leads", "n_replicated"))
    pearson = table["pearson"].dropna()
    return Validated(len(pearson), float(pearson.median()), len(gain), int((gain > 0).sum()), n_leads, n_replicated)


def flattened(value: Any, path: str = "") -> list[tuple[str, str]]:
    """Nested JSON as (name, text) rows, without the entries that are not set."""
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value, start=1))
    if isinstance(value, Mapping):
        return [row for name, item in value.items() for row in flattened(item, f"{path} {name}".strip())]
    if value is None:
        return []
    return [(path, ", ".join(map(str, value)) or "none" if isinstance(value, list) else str(value))]
