"""What scale a matrix is on: as its format declared, or as its values look."""

from __future__ import annotations

import json
import re
import zlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.container.matrices import Matrix, in_memory
from fscre.container.modalities import Modality

COUNTS = "counts"
LINEAR = "linear"
UNLOGGED_RATIOS = "ratios"
LOG = "log"
CENTERED = "centered"
SCORES = "scores"
SCALE_WORDS = {
    COUNTS: "raw counts",
    LINEAR: "unlogged values",
    UNLOGGED_RATIOS: "unlogged ratios",
    LOG: "log-scale values",
    CENTERED: "log ratios or standardised values",
    SCORES: "whole numbers that are no counts, such as codes, scores or days",
}
ROLE_WORDS = {"rna": "RNA", "protein": "protein"}
FEATURE_WORDS = {"rna": "gene", "protein": "protein"}
# In `.uns`: the scale of each matrix, with a digest of the values that it was judged by.
SCALES_KEY = "fscre_scale"

_VALUES_LOOKED_AT = 1_000_000
# Even log2 mass-spectrometry intensities stay below this.
LARGEST_LOG = 50
# Whole numbers beyond this are intensities: no antibody is counted so often in one cell.
_LARGEST_ANTIBODY_COUNT = 1e6
# Any panel has cells that lack some antigen, so its counts reach down to a few. Whole numbers are therefore intensities
# if their least is as large as this, or if their first percentile and their median are as large as these.
_LEAST_INTENSITY = 100
_LOW_INTENSITY = 50
_MIDDLE_INTENSITY = 1000
# Tools that share out ambiguous reads give fractions, but leave more than this share whole, which no rounding does.
_WHOLE_SHARE_OF_ESTIMATES = 0.25
# Centred values are negative more often than this, and unlogged ones, after subtracting a blank, less often than that.
_NEGATIVE_SHARE_OF_CENTERED = 0.25
_NEGATIVE_SHARE_OF_LINEAR = 0.01
# dsb counts standard deviations, and can reach hundreds.
_LARGEST_DSB = 1000
# Ratios to a reference have their median within this factor of 1, in most samples or for most proteins. Logs of counts
# may lie near 1 too, but have more zeros than this share.
_NEAR_ONE = 1.3
_MOST_NEAR_ONE = 0.8
_MOST_ZERO_RATIOS = 0.02
_FEWEST_RATIOS = 30
# Among fewer samples, counts stay as small as codes by chance.
_FEWEST_FOR_CODES = 8
# A table with more columns than this is a panel or a proteome, whose rare proteins have counts as small as codes.
_MOST_OUTCOMES = 12
_CLINICAL = re.compile(
    r"(?<![a-z])(days?|weeks?|months?|years?|time|age|os|pfs|dfs|surviv\w+|status|event|stage|grade|score|"
    r"respon(se|der)|relapse|recurrence|dead|death)(?![a-z\d])",
    re.IGNORECASE,
)


class Scale(NamedTuple):
    """One of the kinds above, and whether the file's format declared it or the values only look so."""

    kind: str
    declared: bool = False


def known_scale(modality: Modality, values: Matrix) -> Scale:
    """Return the scale remembered for the modality if its values are still the same, or else how `values` look."""
    remembered = _remembered(modality).get(f"{modality.role}:{modality.slot}")
    if remembered is not None and not modality.holder.isbacked and remembered["digest"] == _digest(modality):
        return Scale(remembered["kind"], remembered["declared"])

    names = modality.var.index if modality.role == "protein" else ()
    kind = scale_of(values, modality.role, names)
    # Taking a subset or rescaling leaves counts counts and intensities intensities; only a log ends that.
    if remembered is not None and remembered["declared"] and {kind, remembered["kind"]} <= {COUNTS, LINEAR}:
        return Scale(remembered["kind"], declared=True)
    return Scale(kind)


def remember_scale(modality: Modality, scale: Scale) -> None:
    """Note the scale in `.uns`, where it holds for as long as the values stay the same."""
    scales = _remembered(modality)
    scales[f"{modality.role}:{modality.slot}"] = scale._asdict() | {"digest": _digest(modality)}
    modality.holder.uns[SCALES_KEY] = json.dumps(scales)


def scale_of(values: Matrix, role: str, names: Iterable[str] = ()) -> str:
    """Judge the scale by quantiles, so that a few gross outliers do not decide. `names` are those of proteins."""
    sampled = _sampled(values)
    seen = sampled[np.isfinite(sampled) & (sampled != 0)]
    if not seen.size:
        return LOG
    negative_share = np.mean(seen < 0)
    whole_share = np.mean(seen == np.rint(seen))
    low, middle, high, top = np.quantile(seen, [0.01, 0.5, 0.99, 0.999])

    are_estimates = whole_share > _WHOLE_SHARE_OF_ESTIMATES and top > LARGEST_LOG and not _sums_are_equal(sampled)
    if not negative_share and (whole_share == 1 or are_estimates):
        if role != "protein":
            return COUNTS
        if _are_clinical(sampled, names):
            return SCORES
        lacks_small_values = seen.min() >= _LEAST_INTENSITY or (low >= _LOW_INTENSITY and middle >= _MIDDLE_INTENSITY)
        return LINEAR if lacks_small_values or high > _LARGEST_ANTIBODY_COUNT else COUNTS

    if negative_share > _NEGATIVE_SHARE_OF_CENTERED:
        return CENTERED
    if role == "protein" and negative_share and high < _LARGEST_DSB:
        return LOG
    if high > LARGEST_LOG and negative_share < _NEGATIVE_SHARE_OF_LINEAR:
        return LINEAR
    if role == "protein" and not negative_share and _are_ratios(sampled):
        return UNLOGGED_RATIOS
    return LOG


def scale_advice(scale: str, role: str) -> str | None:
    """Return the warning for values that should not be modelled as they are."""
    keep = f"To use them as they are, pass --normalize-{role} none ({role}='none' in fscre.pp.normalize)."
    if scale == COUNTS:
        return f"The {ROLE_WORDS[role]} values look like raw counts. Call fscre.pp.normalize(data) first. {keep}"
    if scale in (LINEAR, UNLOGGED_RATIOS):
        looks = "unlogged" if scale == LINEAR else "like unlogged ratios, being positive and centred on 1"
        return (
            f"The {ROLE_WORDS[role]} values look {looks}, so a few large ones will dominate. Take logs with "
            f"--normalize-{role} log2 (fscre.pp.normalize(data, {role}='log2') in Python). {keep}"
        )
    return None


def _remembered(modality: Modality) -> dict[str, dict[str, Any]]:
    return json.loads(str(modality.holder.uns.get(SCALES_KEY, "{}")))


def _digest(modality: Modality) -> int:
    return zlib.crc32(_sampled(in_memory(modality.stored)).tobytes())


def _sampled(values: Matrix) -> np.ndarray:
    """Return evenly spaced rows of an array, or evenly spaced stored values of a sparse matrix."""
    stored = values if isinstance(values, np.ndarray) else values.data
    step = max(1, stored.size // _VALUES_LOOKED_AT)
    return np.asarray(stored[::step])


def _are_ratios(sampled: np.ndarray) -> bool:
    """Say whether values that are never negative are centred on 1, and reach further above it than below."""
    present = sampled[np.isfinite(sampled)]
    if sampled.ndim != 2 or len(present) < _FEWEST_RATIOS or np.mean(present == 0) > _MOST_ZERO_RATIOS:
        return False
    low, middle, high = np.quantile(present, [0.05, 0.5, 0.95])
    if not _is_near_one(middle):
        return False

    table = pd.DataFrame(sampled)
    shares_near_one = [_is_near_one(table.median(axis=axis).dropna()).mean() for axis in (0, 1)]
    leans_right = high - middle > middle - low
    return bool(max(shares_near_one) >= _MOST_NEAR_ONE and leans_right)


def _is_near_one(values: Any) -> Any:
    return (values > 1 / _NEAR_ONE) & (values < _NEAR_ONE)


def _sums_are_equal(sampled: np.ndarray) -> bool:
    """Say whether all samples have one total, as they do in TPM and never in counts."""
    if sampled.ndim != 2 or len(sampled) < 2:
        return False
    sums = np.nansum(sampled, axis=1)
    return bool(np.ptp(sums) < 0.001 * sums.max())


def _are_clinical(sampled: np.ndarray, names: Iterable[str]) -> bool:
    """Say whether whole numbers are codes and outcomes, and no counts.

    They are if no column passes 4. They are also if a third of the columns are named as outcomes are or, in a small
    table, are codes such as 0 and 1.
    """
    is_clinical = np.array([bool(_CLINICAL.search(name)) for name in names], bool)
    if sampled.ndim == 2 and len(sampled) >= _FEWEST_FOR_CODES:
        largest = np.fmax.reduce(sampled, axis=0)
        if np.nanmax(largest) <= 4:
            return True
        if len(largest) <= _MOST_OUTCOMES:
            is_coded = np.isin(largest, (1, 2, 3, 4))
            is_clinical = is_clinical | is_coded if len(is_clinical) == len(is_coded) else is_coded
    return len(is_clinical) > 0 and bool(is_clinical.mean() >= 1 / 3)
