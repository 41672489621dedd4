"""What must be said beside a verdict, lest it mislead. The terminal, the plots and the report all say it so."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fscre.core.logs import logger, warn
from fscre.core.notes import some
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.ids.antibodies import is_isotype_control
from fscre.stability.sites import names_a_site
from fscre.stability.verdicts import (
    COVARIATES,
    INVERSE_TRANSCRIPT,
    LEAST_SPECIFIC_SHARE,
    NOTHING,
    UNSPECIFIC,
    unspecific_proteins,
)

Row: TypeAlias = Mapping[Any, Any] | pd.Series

# A transcript is silent if a smaller share of the most strongly binding cells have it.
LEAST_DETECTED = 0.05


class RemarkWording(NamedTuple):
    """One kind of remark. A protein's figures take the places `{0}` and `{1}`."""

    mark: str  # a few words, beside the protein's name
    sentence: str
    meaning: str  # what follows from it, for any protein


SILENT = RemarkWording(
    "transcript in {0} of top cells",
    "Its transcript is in {0} of the cells that bind most.",
    "An antibody whose transcript is silent may bind something else, and its genes then describe those cells. "
    "But some true markers are like that, since single cells miss a rare transcript.",
)
HARDLY_VARIES = RemarkWording(
    "its transcript is present",
    "Its transcript is in {0} of the cells that bind most.",
    "Within one cell type a good marker hardly varies, and only its background is left to predict. "
    "So if these cells are of one type, the verdict is no sign of a poor antibody.",
)
MUCH_BACKGROUND = RemarkWording(
    "much background",
    "Beyond the background, {0} of its accuracy is left.",
    "Such an antibody counts as specific because its own transcript predicts it beyond the background.",
)
ANNOTATION = RemarkWording(
    "{1} through {0}",
    "The annotation “{0}” explains {1} of what is predicted.",
    "The study does not adjust for that annotation, so the verdict and the genes may only tell its levels apart.",
)
PARENT = RemarkWording(
    "parent {0}, site {1}",
    "Its parent protein's amount explains {0} of the site's variance, and a further {1} is predicted beyond that.",
    "What a parent's amount leaves of the variance is the site's own, or noise, and only part of that is predicted.",
)
NO_PARENT = RemarkWording(
    "no parent",
    "No parent protein was measured for it.",
    "Without its parent, what is a site's own cannot be told from the protein's amount.",
)
REMARKS = (SILENT, HARDLY_VARIES, MUCH_BACKGROUND, ANNOTATION, PARENT, NO_PARENT)


class Remark(NamedTuple):
    wording: RemarkWording
    figures: tuple[str, ...] = ()

    @property
    def mark(self) -> str:
        return self.wording.mark.format(*self.figures)


def is_inverse(row: Row) -> bool:
    """Say whether a protein clearly falls as its transcript rises. The transcript then still predicts it well."""
    is_clear = row.get("own_qvalue", np.nan) <= FALSE_DISCOVERY_RATE
    return row.get("explained_by") == INVERSE_TRANSCRIPT or (is_clear and row["own_direction"] < 0)


def remarks_on(protein: str, row: Row) -> list[Remark]:
    """Return the remarks on a protein's row of the summary."""
    if not row.get("explained_by") or is_isotype_control(protein):
        return []
    if row["explained_by"] in (NOTHING, COVARIATES, UNSPECIFIC):
        detected = row.get("own_detected", np.nan)
        return [Remark(HARDLY_VARIES, (_percent(detected),))] if detected >= LEAST_DETECTED else []
    return list(_on_a_finding(protein, row))


def _on_a_finding(protein: str, row: Row) -> Iterator[Remark]:
    if row.get("own_detected", np.nan) < LEAST_DETECTED:
        yield Remark(SILENT, (_percent(row["own_detected"]),))
    if row.get("specific_pearson", np.nan) < LEAST_SPECIFIC_SHARE * row["partial_pearson"]:
        kept = max(row["specific_pearson"], 0) / row["partial_pearson"]
        yield Remark(MUCH_BACKGROUND, (_percent(kept),))
    if row.get("annotation"):
        yield Remark(ANNOTATION, (row["annotation"], _percent(row["annotation_share"])))
    if "parent_r2" in row and not np.isnan(row["parent_r2"]):
        yield Remark(PARENT, (_percent(row["parent_r2"]), _percent(row["site_r2"])))
    elif "parent_r2" in row and names_a_site(protein):
        yield Remark(NO_PARENT)


def _percent(share: float) -> str:
    """Round down, so that a share under a limit is never shown as the limit."""
    return f"{int(100 * share + 1e-9)}%"


def explain_antibodies(summary: pd.DataFrame) -> None:
    """Say, when a study ends, which antibodies' transcripts speak against their verdicts."""
    if "own_detected" not in summary:
        return
    names = summary["protein"].astype(object)
    is_finding = summary["above_chance"] & ~unspecific_proteins(summary)

    silent = names[is_finding & (summary["own_detected"] < LEAST_DETECTED)]
    if len(silent):
        warn(
            f"For {some(silent)}, under {LEAST_DETECTED:.0%} of the cells that bind most have the transcript "
            f"(`own_detected`). {SILENT.meaning}"
        )

    is_control = names.map(is_isotype_control).astype(bool)
    expressed = names[~is_finding & ~is_control & (summary["own_detected"] >= LEAST_DETECTED)]
    if len(expressed):
        logger.info(
            f"RNA predicts no more than the background of {some(expressed)}, though the transcript is present. "
            f"{HARDLY_VARIES.meaning}"
        )
