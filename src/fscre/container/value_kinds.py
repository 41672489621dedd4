"""What scale a matrix is on: as its format declared, or as its values look."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fscre.container.matrices import Matrix, in_memory
from fscre.container.modalities import Modality

COUNTS, LINEAR, LOG, CENTERED, SCORES = "counts", "linear", "log", "centered", "scores"
SCALE_WORDS = {
    COUNTS: "raw counts",
    LINEAR: "unlogged values",
    LOG: "log-scale values",
    CENTERED: "log ratios or standardised values",
    SCORES: "whole numbers that are no counts, such as codes, scores or days",
}
ROLE_WORDS = {"rna": "RNA", "protein": "protein"}
FEATURE_WORDS = {"rna": "gene", "protein": "protein"}
SCALES_KEY = "fscre_scale"

_VALUES_LOOKED_AT = 1_000_000
# Even log2 mass-spectrometry intensities stay below this.
LARGEST_LOG = 50
# Whole numbers beyond this are intensities: no antibody is counted so often in one cell.
_LARGEST_ANTIBODY_COUNT = 1e6
_CLINICAL = re.compile(
    r"(?<![a-z])(days?|weeks?|months?|years?|time|age|os|pfs|dfs|surviv\w+|status|event|stage|grade|score|"
    r"respon(se|der)|relapse|recurrence|dead|death)(?![a-z\d])",
    re.IGNORECASE,
)


class Scale(NamedTuple):
    kind: str
    declared: bool = False


def known_scale(modality: Modality, values: Matrix) -> Scale:
    """The scale remembered for the modality if its values are still the same, or else what `values` look like."""
    mark = json.loads(str(modality.holder.uns.get(SCALES_KEY, "{}"))).get(f"{modality.role}:{modality.slot}")
    if mark is not None and not modality.holder.isbacked and mark["digest"] == _digest(modality):
        return Scale(mark["kind"], mark["declared"])
    kind = scale_of(values, modality.role, modality.var.index if modality.role == "protein" else ())
    # Taking a subset or rescaling leaves counts counts and intensities intensities; only a log ends that.
    if mark is not None and mark["declared"] and {kind, mark["kind"]} <= {COUNTS, LINEAR}:
        return Scale(mark["kind"], declared=True)
    return Scale(kind)


def remember_scale(modality: Modality, scale: Scale) -> None:
    marks = json.loads(str(modality.holder.uns.get(SCALES_KEY, "{}")))
    marks[f"{modality.role}:{modality.slot}"] = scale._asdict() | {"digest": _digest(modality)}
    modality.holder.uns[SCALES_KEY] = json.dumps(marks)


def _digest(modality: Modality) -> int:
    return zlib.crc32(_spread(in_memory(modality.stored)).tobytes())


def _spread(values: Matrix) -> np.ndarray:
    stored = values if isinstance(values, np.ndarray) else values.data
    return np.asarray(stored[:: max(1, stored.size // _VALUES_LOOKED_AT)])


def scale_of(values: Matrix, role: str, names: Iterable[str] = ()) -> str:
    """Judged by quantiles, so that a few gross outliers do not decide. `names` are those of proteins."""
    spread = _spread(values)
    seen = spread[np.isfinite(spread) & (spread != 0)]
    if not seen.size:
        return LOG
    negative, whole = np.mean(seen < 0), np.mean(seen == np.rint(seen))
    low, middle, high, top = np.quantile(seen, [0.01, 0.5, 0.99, 0.999])
    # Tools that share out ambiguous reads give fractions, but leave far more values whole than any rounding does.
    estimated = whole > 0.25 and top > LARGEST_LOG and not _sums_are_equal(spread)
    if not negative and (whole == 1 or estimated):
        if role != "protein":
            return COUNTS
        if _are_clinical(spread, names):
            return SCORES
        # Any panel has cells that lack some antigen, so counts reach down to a few. Intensities never do.
        has_gap = seen.min() >= 100 or (low >= 50 and middle >= 1000)
        return LINEAR if has_gap or high > _LARGEST_ANTIBODY_COUNT else COUNTS
    if negative > 0.25:
        return CENTERED
    if role == "protein" and negative and high < 1000:  # dsb counts standard deviations, and can reach hundreds
        return LOG
    return LINEAR if high > LARGEST_LOG and negative < 0.01 else LOG


def _sums_are_equal(spread: np.ndarray) -> bool:
    """As they are in TPM, and never in counts."""
    sums = np.nansum(spread, axis=1) if spread.ndim == 2 else np.zeros(0)
    return len(sums) > 1 and bool(np.ptp(sums) < 0.001 * sums.max())


def _are_clinical(spread: np.ndarray, names: Iterable[str]) -> bool:
    """Whether a third of the columns are codes such as 0 and 1, or are named as outcomes are."""
    clinical = np.array([bool(_CLINICAL.search(name)) for name in names], bool)
    if spread.ndim == 2 and len(spread) >= 8:
        coded = np.isin(np.fmax.reduce(spread, axis=0), (1, 2, 3, 4))
        clinical = clinical | coded if len(clinical) == len(coded) else coded
    return len(clinical) > 0 and bool(clinical.mean() >= 1 / 3)


def scale_advice(scale: str, role: str) -> str | None:
    """The warning for values that should not be modelled as they are."""
    keep = f"To use them as they are, pass --normalize-{role} none ({role}='none' in fscre.pp.normalize)."
    if scale == COUNTS:
        return f"The {ROLE_WORDS[role]} values look like raw counts. Call fscre.pp.normalize(data) first. {keep}"
    if scale == LINEAR:
        return (
            f"The {ROLE_WORDS[role]} values look unlogged, so a few large ones will dominate. Take logs with "
            f"--normalize-{role} log2 (fscre.pp.normalize(data, {role}='log2') in Python). {keep}"
        )
    return None
