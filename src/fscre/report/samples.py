"""The section on samples: the counts, the samples to check, and the points of the two plots."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.findings.swaps import OTHER, OWN, UNCLEAR
from fscre.report.points import rounded

_MOST_POINTS = 3000


class Doubtful(NamedTuple):
    name: str
    doubts: list[str]
    own_score: float
    other_score: float
    n_flagged: int


class Quality(NamedTuple):
    n_samples: int
    n_flagged: int
    n_outlying: int
    n_with_outlying_proteins: int
    matches: dict[str, int] | None  # where swaps can be told
    doubtful: list[Doubtful]


def quality_of(samples: pd.DataFrame) -> Quality:
    matches = None
    if "rna_match" in samples:
        matches = {match: int((samples["rna_match"] == match).sum()) for match in (OWN, OTHER, UNCLEAR)}
    doubtful = [
        Doubtful(
            row["sample"],
            _doubts(row),
            row.get("own_rna_score", math.nan),
            row.get("other_rna_score", math.nan),
            int(row["n_flagged"]),
        )
        for row in _worst_first(samples)
        if _doubts(row)
    ]
    counts = (int(np.sum(samples.get(name, 0))) for name in ("n_flagged", "outlying", "outlying_proteins"))
    n_flagged, n_outlying, n_with_outlying_proteins = counts
    return Quality(len(samples), n_flagged, n_outlying, n_with_outlying_proteins, matches, doubtful)


def sample_payload(samples: pd.DataFrame) -> list[dict[str, Any]]:
    """Only the samples that need a look carry their names."""
    points = []
    for row in _worst_first(samples)[:_MOST_POINTS]:
        point: dict[str, Any] = {"flagged": int(row["n_flagged"]), "outlying": bool(row["outlying"])}
        if "rna_match" in row:
            point |= {"own": rounded(row["own_rna_score"], 2), "other": rounded(row["other_rna_score"], 2)}
            point["match"] = row["rna_match"]
        if _doubts(row):
            point["name"] = row["sample"]
        points.append(point)
    return points


def _worst_first(samples: pd.DataFrame) -> list[dict[Any, Any]]:
    """Possible swaps, unclear matches, outlying proteomes, outlying RNA by its flags, and the rest as they come."""

    def standing(row: dict[Any, Any]) -> tuple[bool, bool, bool, int]:
        match, flags = row.get("rna_match"), -row["n_flagged"] if row["outlying"] else 1
        return match != OTHER, match != UNCLEAR, not row.get("outlying_proteins"), flags

    return sorted(samples.to_dict("records"), key=standing)


def _doubts(row: dict[Any, Any]) -> list[str]:
    doubts = []
    if row.get("rna_match") == OTHER:
        doubts.append(f"Perhaps swapped: the RNA of {row['other_rna']} matches far better.")
    elif row.get("rna_match") == UNCLEAR and math.isnan(row["own_rna_score"]):
        doubts.append("Unclear: it has too few proteins to compare.")
    elif row.get("rna_match") == UNCLEAR:
        doubts.append(f"Unclear: the RNA of {row['other_rna']} matches better, but not decisively.")
    if row["outlying"]:
        doubts.append("Unusually many RNA values are flagged.")
    if row.get("outlying_proteins"):
        doubts.append(f"Unusually many proteins ({row['n_outlying_proteins']:,}) are far from what is expected.")
    return doubts
