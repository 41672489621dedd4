"""The section on samples: the counts, the samples to check, and the points of the two plots."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.findings.swaps import OTHER, OWN, UNCLEAR
from fscre.report.packing import rounded

_MOST_POINTS = 3000  # more would only hide one another


class Doubtful(NamedTuple):
    """A sample that the reader should look at, and why."""

    name: str
    doubts: list[str]
    own_score: float
    other_score: float
    n_flagged: int


class Quality(NamedTuple):
    """What the page says of the samples as a whole."""

    n_samples: int
    n_flagged: int  # RNA values
    n_with_flagged: int  # samples that have any of those
    n_outlying: int  # samples with unusually many of those
    n_with_outlying_proteins: int
    matches: dict[str, int] | None  # the number of samples with each `rna_match`, where swaps can be told
    swapped: list[str]
    doubtful: list[Doubtful]


def quality_of(samples: pd.DataFrame) -> Quality:
    """Sum up the table of :func:`fscre.get.sample_quality`."""
    matches = None
    if "rna_match" in samples:
        matches = {match: int((samples["rna_match"] == match).sum()) for match in (OWN, OTHER, UNCLEAR)}

    doubtful = [
        Doubtful(
            name=row["sample"],
            doubts=_doubts(row),
            own_score=row.get("own_rna_score", math.nan),
            other_score=row.get("other_rna_score", math.nan),
            n_flagged=int(row["n_flagged"]),
        )
        for row in _worst_first(samples)
        if _doubts(row)
    ]
    return Quality(
        n_samples=len(samples),
        n_flagged=int(samples["n_flagged"].sum()),
        n_with_flagged=int((samples["n_flagged"] > 0).sum()),
        n_outlying=int(samples["outlying"].sum()),
        n_with_outlying_proteins=int(np.sum(samples.get("outlying_proteins", 0))),
        matches=matches,
        swapped=list(samples["sample"][samples["rna_match"] == OTHER]) if matches else [],
        doubtful=doubtful,
    )


def sample_payload(samples: pd.DataFrame) -> list[dict[str, Any]]:
    """Return a point for each sample. Only those that need a look carry their names."""
    points = []
    for row in _worst_first(samples)[:_MOST_POINTS]:
        point: dict[str, Any] = {"flagged": int(row["n_flagged"]), "outlying": bool(row["outlying"])}
        if "rna_match" in row:
            point["own"] = rounded(row["own_rna_score"], 2)
            point["other"] = rounded(row["other_rna_score"], 2)
            point["match"] = row["rna_match"]
        if _doubts(row):
            point["name"] = row["sample"]
        points.append(point)
    return points


def _worst_first(samples: pd.DataFrame) -> list[dict[Any, Any]]:
    """Order the samples: possible swaps, unclear matches, outlying proteomes, outlying RNA, and then the rest."""

    def gravity(row: dict[Any, Any]) -> tuple[bool, bool, bool, int]:
        return (
            row.get("rna_match") == OTHER,
            row.get("rna_match") == UNCLEAR,
            bool(row.get("outlying_proteins")),
            row["n_flagged"] if row["outlying"] else -1,
        )

    return sorted(samples.to_dict("records"), key=gravity, reverse=True)


def _doubts(row: dict[Any, Any]) -> list[str]:
    doubts = []
    match = row.get("rna_match")
    if match == OTHER:
        doubts.append(f"Perhaps swapped: the RNA of {row['other_rna']} matches far better.")
    elif match == UNCLEAR and math.isnan(row["own_rna_score"]):
        doubts.append("Unclear: it has too few proteins to compare.")
    elif match == UNCLEAR:
        doubts.append(f"Unclear: the RNA of {row['other_rna']} matches better, but not decisively.")

    if row["outlying"]:
        doubts.append("Unusually many RNA values are flagged.")
    if row.get("outlying_proteins"):
        doubts.append(f"Unusually many proteins ({row['n_outlying_proteins']:,}) are far from what is expected.")
    return doubts
