"""Slips in the annotations of samples: words among numbers, codes for missing, and two spellings of one level."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from fscre.core.logs import warn
from fscre.core.notes import some
from fscre.ids.names import heading_key

# As `heading_key` spells them, which leaves nothing of `--` or `?`.
_NOT_KNOWN = re.compile(
    r"|na|nan|nd|none|null|missing|unk|unknown|not(known|available|reported|applicable|evaluated|done|determined)"
)
_NEARLY_A_NUMBER = re.compile(r"[<>≤≥~=\s]*[+−-]?[\d.,]*\d\s*%?")
_CODES_FOR_MISSING = (-9, -99, -999, -9999, -99999, -888, -8888)
# Among fewer values, a gap means nothing.
_FEWEST_TO_JUDGE = 8
# A few bins, such as <50 and >=50, are levels. Quantities have more distinct entries, or a few with decimals.
_MOST_BINS = 10
_MOST_DECIMAL_BINS = 4


def says_missing(column: pd.Series) -> pd.Series:
    """Mark the entries that are missing, or are a word such as `unknown`."""
    words = [entry for entry in column.dropna().unique() if _NOT_KNOWN.fullmatch(heading_key(entry))]
    return column.isna() | column.isin(words)


def numbers_in(column: pd.Series) -> pd.Series:
    """Return floats, with NaN for what is no number. Percentages are numbers where all entries are written so."""
    entries = column.astype(object).mask(says_missing(column))
    known = entries.dropna()
    if len(known) and all(isinstance(entry, str) and entry.endswith("%") for entry in known):
        entries = entries.map(lambda entry: entry.rstrip("% "), na_action="ignore")
    return pd.to_numeric(entries, errors="coerce").astype(float)


def are_quantities(entries: pd.Series, *, may_be_labels: bool) -> bool:
    """Say whether entries that are not all numbers were meant to be: `0.3` and `<0.2` were, `3` and `4a` were not."""
    texts = entries.astype(str).str.strip()
    is_numeric = texts.map(lambda text: _NEARLY_A_NUMBER.fullmatch(text) is not None)
    numeric = texts[is_numeric.astype(bool)]
    if may_be_labels or len(numeric) <= len(texts) / 2:
        return False
    have_decimals = numeric.str.contains(r"\d[.,]\d").mean() > 0.5
    return bool(numeric.nunique() > (_MOST_DECIMAL_BINS if have_decimals else _MOST_BINS))


def far_values(numbers: pd.Series, times: float) -> pd.Series:
    """Mark codes for missing, and the few values that lie more than `times` the range of all others away from them."""
    ordered = np.sort(numbers.dropna().to_numpy())
    is_far = pd.Series(False, numbers.index)
    if len(ordered) < _FEWEST_TO_JUDGE:
        return is_far

    is_code = numbers.isin(_CODES_FOR_MISSING)
    others = numbers[~is_code].dropna()
    if len(others) and (others >= 0).all():
        is_far |= is_code

    # The middle three fifths grow outwards value by value, so a long tail without a gap is never far.
    n_outer = max(1, len(ordered) // 5)
    low, high = ordered[n_outer], ordered[-1 - n_outer]
    while high > low:
        reach = times * (high - low)
        near = ordered[(ordered >= low - reach) & (ordered <= high + reach)]
        if (near[0], near[-1]) == (low, high):
            return is_far | (numbers < low) | (numbers > high)
        low, high = near[0], near[-1]
    return is_far


def warn_of_respelled_levels(labels: pd.Series, what: str) -> None:
    """Warn of levels that look like two spellings of one, such as `Stage II` and `stage_II`."""
    spellings: dict[str, list[str]] = {}
    for level in map(str, labels.dropna().unique()):
        spellings.setdefault(_level_key(level), []).append(level)
    alike = [levels for levels in spellings.values() if len(levels) > 1]
    if alike:
        warn(
            f"{what} has levels that differ only in case or punctuation ({'; '.join(map(some, alike[:3]))}). They are "
            "taken as different levels; if they are one, spell them alike."
        )


def _level_key(level: str) -> str:
    """Drop case and punctuation, but for what carries meaning: ER+ is not ER-, and 1.1 is not 11."""
    key = level.strip().casefold()
    key = re.sub(r"(?<=\d)[\W_]+(?=\d)", "+", key)
    return re.sub(r"(?!-$|^-)(?:[^\w+<>]|_)", "", key)
