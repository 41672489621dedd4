"""Features that stand among the proteins and are none: decoys, contaminants, hashtags and a tool's counters."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.notes import InputRecord, some
from fscre.ids.names import heading_key, text_index

# Case matters where a gene could start the same way, as REV1 does.
_BY_NAME = {
    "decoys": re.compile(r"^(?:REV__|rev_|DECOY_|decoy_|XXX_)"),
    "contaminants": re.compile(r"^(?:(?:sp\|)?(?:CON__|Cont_|cRAP)|contam_|CONTAMINANT_)"),
    "hashtags": re.compile(
        # hASH1 is an antibody against ASCL1.
        r"hash.?tag|(?<![a-z])(?!(?-i:hASH))(?:hto(?![a-z]{2})|(?:hash|cmo|sample.?tag)[-_. ]?\d)|stAbO$",
        re.IGNORECASE,
    ),
    "counters of reads": re.compile(r"^(?:unmapped|no[-_. ]match|total[-_. ]reads|bad[-_. ]struct)$", re.IGNORECASE),
}
# Columns that flag rows, as `heading_key` spells them. Perseus puts a C before such a heading.
_BY_FLAG = {
    "decoys": re.compile(r"c?(reverse|decoy|isdecoy)"),
    "contaminants": re.compile(r"c?(potential|is)?contaminant"),
    "only identified by site": re.compile(r"c?onlyidentifiedbysite"),
}
_FLAGGED = ("+", "true", "1", "yes")


def non_proteins(var: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return a mask of the features of each kind that occurs. A feature is counted under its first kind."""
    found = {}
    is_taken = np.zeros(len(var), bool)
    for kind in _BY_NAME | _BY_FLAG:
        is_of_kind = (_named_as(kind, var) | _flagged_as(kind, var)) & ~is_taken
        if is_of_kind.any():
            found[kind] = is_of_kind
            is_taken |= is_of_kind
    return found


def is_protein(var: pd.DataFrame) -> np.ndarray:
    """Mark the features that are real proteins."""
    mask = np.ones(len(var), bool)
    for is_of_kind in non_proteins(var).values():
        mask &= ~is_of_kind
    return mask


def proteins_among(var: pd.DataFrame, label: str, record: InputRecord) -> np.ndarray:
    """Return the positions of the real proteins, and report the others."""
    kept = np.flatnonzero(is_protein(var))
    if len(kept) == len(var):
        return kept

    others = "; ".join(f"{kind}: {some(var.index[mask], 2)}" for kind, mask in non_proteins(var).items())
    if not len(kept):
        raise InputError(f"{label} holds no proteins, only {others}. Give the file with the proteins.")
    record.warn(
        f"{label}: {len(var) - len(kept):,} of {len(var):,} features are no targets, and were left out ({others})."
    )
    return kept


def _named_as(kind: str, var: pd.DataFrame) -> np.ndarray:
    if kind not in _BY_NAME:
        return np.zeros(len(var), bool)
    return np.array([bool(_BY_NAME[kind].search(name)) for name in text_index(var.index)], bool)


def _flagged_as(kind: str, var: pd.DataFrame) -> np.ndarray:
    is_flagged = np.zeros(len(var), bool)
    if kind in _BY_FLAG:
        for heading, column in var.items():
            if _BY_FLAG[kind].fullmatch(heading_key(heading)):
                is_flagged |= text_index(column).str.lower().isin(_FLAGGED)
    return is_flagged
