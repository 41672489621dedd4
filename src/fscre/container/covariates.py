"""From annotations of the samples to checked covariates."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.grouping import column_of
from fscre.container.modalities import Modality
from fscre.container.sheet_values import are_quantities, far_values, numbers_in, says_missing, warn_of_respelled_levels
from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.core.logs import logger, warn
from fscre.core.notes import count, some

NUMERIC = "numeric"
CATEGORICAL = "categorical"
# In the proteins' `.uns`: the column of `.obs` that names each sample's TMT plex.
PLEXES_KEY = "fscre_plexes"

# Whole numbers under a heading with such a word number things, and measure nothing.
_BATCH_WORDS = re.compile(r"batch|plex|plate|channel|lane|pool|cluster|leiden|louvain|(?<![a-z])(run|set)(?![a-z])")
# These words also say whose a quantity is, as in `patient_bmi`, so they count only at the end of a heading.
_OWNER_WORDS = re.compile(
    r"(donor|patient|subject|participant|(?<![a-z])(site|group|type|subtype|id|setid|cent(er|re)))"
    r"([\W_\d]|id|no|nr|num|number|code|index|label|name)*$"
)
_QUANTITY_WORDS = re.compile(
    r"(?<![a-z])(age|(hour|day|week|month|year)s|bmi|weight|height|size|count|dose|score|of|per)(?![a-z])"
)
# Each level becomes a column of the model.
_MOST_LEVELS = 1000
# More distinct whole numbers than this measure something.
_MOST_CODES = 10
# Filling in a larger share of a covariate would invent too much of it.
_MOST_MISSING = 0.2
_MISSING_LEVEL = "(missing)"

# In ranges of the other values: how far off a value is worth a warning, and how far off it would wreck a fit.
_SUSPECT_GAP = 3
_RUINOUS_GAP = 10
# In training ranges: how far beyond its range a slope is followed for a new sample.
_FURTHEST_EXTRAPOLATION = 0.5
# New values are in another unit if there are at least three, and more than this share lie outside the range.
_FEWEST_TO_JUDGE_UNIT = 3
_SHARE_IN_OTHER_UNIT = 0.8


def name_and_kind(given: str, obs: pd.DataFrame) -> tuple[str, str]:
    """Split `age:numeric` into the covariate's name and its kind, which is empty where none was given."""
    name, _, kind = given.rpartition(":")
    if given in obs or kind not in (NUMERIC, CATEGORICAL):
        return given, ""
    return name, kind


def covariate_table(obs: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Return the covariates as float and categorical columns without missing values.

    `NAME:numeric` and `NAME:categorical` choose the kind, which is otherwise inferred and reported.
    """
    columns = {}
    for given in names:
        name, kind = name_and_kind(given, obs)
        column = _typed(name, column_of(obs, name, "The covariate"), kind)
        _refuse_unusable(name, column)
        if column.dtype == float:
            _check_far_values(name, column, is_vouched_for=kind == NUMERIC)
        else:
            warn_of_respelled_levels(column, f"The covariate {name!r}")
        columns[name] = _filled(name, column)

    table = pd.DataFrame(columns, index=obs.index)
    _refuse_collinear(table)
    return table


def new_covariates(obs: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    """Return a model's covariates, which its `columns` describe, as far as new samples have them.

    A value that the model cannot use, such as an unknown level, is NaN.
    """
    found = {}
    for name, trained in columns.groupby("covariate", observed=True, sort=False):
        if name not in obs:
            continue
        if trained["numeric"].all():
            found[name] = _new_numbers(str(name), obs[name], trained)
        else:
            levels = level_names(obs[name])
            found[name] = levels.where(levels.isin(trained["level"]))
    return pd.DataFrame(found, index=obs.index)


def level_names(column: pd.Series) -> pd.Series:
    """Return labels as text, in which the batches 1, 1.0 and "1" are one. A missing label stays missing."""

    def spelled(label: object) -> str:
        if isinstance(label, float | np.floating) and float(label).is_integer():
            return str(int(label))
        return str(label)

    return column.astype(object).map(spelled, na_action="ignore")


def plex_advice(protein: Modality, covariates: pd.DataFrame | None = None) -> str | None:
    """Return the warning for TMT plexes that no covariate adjusts for, if there are any.

    Reporter intensities are comparable within a plex, and not between plexes. `covariates` are those of the samples
    that are studied.
    """
    column = protein.holder.uns.get(PLEXES_KEY)
    if column is None or column not in protein.obs:
        return None

    plexes = protein.obs[column]
    if covariates is not None and plexes.index.is_unique:
        plexes = plexes.reindex(covariates.index)
        for _, levels in covariates.select_dtypes("category").items():
            plexes_per_level = plexes.groupby(levels, observed=True).nunique()
            if (plexes_per_level <= 1).all():
                return None

    if plexes.nunique() < 2:
        return None
    return (
        f"The proteins are reporter intensities from {plexes.nunique()} TMT plexes. These differ by plex, which hides "
        f"what RNA predicts. Unless you have corrected for that, pass --covariate {column} (covariates={column!r})."
    )


def _new_numbers(name: str, column: pd.Series, trained: pd.DataFrame) -> pd.Series:
    numbers = numbers_in(column)
    is_wrong = ~says_missing(column) & ~np.isfinite(numbers)
    if is_wrong.any():
        raise InputError(
            f"The covariate {name!r} was a number, but here holds {some(column[is_wrong], 3)}. "
            "Write plain numbers, or leave those entries empty."
        )
    if "low" not in trained:  # earlier models did not keep the range
        _check_far_values(name, numbers, is_vouched_for=True)
        return numbers
    return _within_range(name, numbers, low=trained["low"].iloc[0], high=trained["high"].iloc[0])


def _within_range(name: str, numbers: pd.Series, low: float, high: float) -> pd.Series:
    """Make missing what lies far outside the training range, and everything if the unit seems to be another."""
    beyond = np.maximum(low - numbers, numbers - high) / (high - low)
    n_known = numbers.count()
    n_outside = (beyond > 0).sum()
    if n_known >= _FEWEST_TO_JUDGE_UNIT and n_outside > _SHARE_IN_OTHER_UNIT * n_known:
        is_far = numbers.notna()
    else:
        is_far = beyond > _FURTHEST_EXTRAPOLATION

    if is_far.any():
        far = numbers[is_far]
        warn(
            f"The covariate {name!r} is outside its training range, {low:g} to {high:g}: it is {far.min():g} "
            f"to {far.max():g} for {count(len(far), 'sample')} ({some(far.index, 3)}). Those values "
            "count as missing. Check that the unit is the same, such as a fraction and not a percentage."
        )
    return numbers.mask(is_far)


def _typed(name: str, column: pd.Series, kind: str) -> pd.Series:
    """Return the column as floats or as categories. An empty `kind` is inferred."""
    numbers = numbers_in(column)
    is_known = ~says_missing(column)
    is_word = is_known & numbers.isna()
    are_whole = (numbers.dropna() % 1 == 0).all()
    may_be_labels = are_whole and _is_heading_of_labels(name)

    may_not_hold_words = is_word.any() and kind != CATEGORICAL
    if may_not_hold_words and (kind == NUMERIC or are_quantities(column[is_known], may_be_labels=may_be_labels)):
        raise InputError(
            f"The covariate {name!r} holds {some(column[is_word].unique(), 3)}, not numbers, for "
            f"{some(column.index[is_word], 3)}. Write plain numbers; or, if that means missing, read the data with "
            f"{option('missing')}; or, if all entries are levels, name the covariate '{name}:{CATEGORICAL}'."
        )

    hint = ""
    if not kind:
        are_numbers = is_known.any() and not is_word.any()
        are_codes = are_whole and _is_meant_as_text(column, is_known, numbers)
        kind = NUMERIC if are_numbers and not are_codes and not may_be_labels else CATEGORICAL
        if are_numbers and are_whole and numbers.nunique() > 2:
            other_kind = CATEGORICAL if kind == NUMERIC else NUMERIC
            hint = f" For the other reading, name it {f'{name}:{other_kind}'!r}."

    if kind == CATEGORICAL:
        labels = level_names(column).astype("category")
        logger.info(f"The covariate {name!r} is taken as categories, with {count(labels.nunique(), 'level')}.{hint}")
        return labels

    words_for_missing = column[~is_known].dropna().unique()
    if len(words_for_missing):
        warn(f"In the covariate {name!r}, {some(words_for_missing, 3)} was taken to mean missing.")
    if hint or not pd.api.types.is_float_dtype(column):  # fractions have no other reading
        logger.info(f"The covariate {name!r} is taken as a number.{hint}")
    return numbers


def _is_heading_of_labels(heading: str) -> bool:
    heading = heading.lower()
    if _QUANTITY_WORDS.search(heading):
        return False
    return bool(_BATCH_WORDS.search(heading) or _OWNER_WORDS.search(heading))


def _is_meant_as_text(column: pd.Series, is_known: pd.Series, numbers: pd.Series) -> bool:
    """Say whether a column is text by intent. One `unknown` makes text of ages by accident, as per cent signs do."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        return False
    has_words_for_missing = column[~is_known].notna().any()
    has_percentages = column[is_known].astype(str).str.endswith("%").any()
    is_accident = (has_words_for_missing or has_percentages) and numbers.nunique() > _MOST_CODES
    return not is_accident


def _refuse_unusable(name: str, column: pd.Series) -> None:
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_categorical and np.isinf(column).any():
        raise InputError(f"The covariate {name!r} has infinite values. Correct them, or leave those samples out.")

    missing = column.isna()
    if missing.mean() > _MOST_MISSING:
        raise InputError(
            f"The covariate {name!r} is missing for {missing.sum():,} of {count(len(column), 'sample')}, such as "
            f"{column.index[missing][0]!r}, and at most {_MOST_MISSING:.0%} are filled in. Give them values, or leave "
            "them out: mark the others True in a column of the samples, and name it with mask_obs (--mask-obs)."
        )

    n_levels = column.nunique()
    if n_levels < 2:
        raise InputError(
            f"The covariate {name!r} is constant: all samples have {column.dropna().iloc[0]}. Leave it out."
        )
    if is_categorical and n_levels == column.count():
        raise InputError(
            f"The covariate {name!r} has one level for each sample, so nothing can be learned about any of them. "
            f"Leave it out, or if it is a number, name it '{name}:{NUMERIC}'."
        )
    if is_categorical and n_levels > _MOST_LEVELS:
        raise InputError(
            f"The covariate {name!r} has {n_levels:,} levels, and the limit is {_MOST_LEVELS:,}. "
            "For patients or donors, use groupby (--groupby)."
        )


def _check_far_values(name: str, column: pd.Series, *, is_vouched_for: bool) -> None:
    """Warn of values far from all others. Refuse the farthest, unless the user has vouched for them."""
    is_far = far_values(column, _SUSPECT_GAP)
    if not is_far.any():
        return
    is_ruinous = far_values(column, _RUINOUS_GAP)
    if is_ruinous.any():
        is_far = is_ruinous

    far, others = column[is_far], column[~is_far]
    shown = some((f"{value:g}" for value in far.unique()), 3)
    problem = (
        f"The covariate {name!r} is {shown} for {some(far.index, 3)}, but "
        f"between {others.min():g} and {others.max():g} for all other samples. Correct that; or, if it is a code for "
        f"missing, read the data with {option('missing')}."
    )
    if is_ruinous.any() and not is_vouched_for:
        raise InputError(f"{problem} If it is right, take logs, or name the covariate '{name}:{NUMERIC}' to keep it.")
    warn(f"{problem} It is used as it is, and may spoil the predictions of those samples.")


def _filled(name: str, column: pd.Series) -> pd.Series:
    """Fill missing values from the covariate alone, so that no held-out protein value can reach a fit this way."""
    missing = column.isna()
    if not missing.any():
        return column

    start = f"The covariate {name!r} is missing for {count(missing.sum(), 'sample')} ({some(column.index[missing], 3)})"
    if column.dtype == float:
        warn(f"{start}. The median of the others, {column.median():g}, stands in.")
        return column.fillna(column.median())
    warn(f"{start}. They form a level of their own, {_MISSING_LEVEL!r}.")
    return column.astype(object).where(~missing, _MISSING_LEVEL).astype("category")


def _refuse_collinear(table: pd.DataFrame) -> None:
    """Refuse a covariate that the others determine.

    One that finer categories determine, as donors do sex, can stay: shrinking shares the effect out.
    """
    designs = {name: _design_matrix(column) for name, column in table.items()}
    for name, design in reversed(designs.items()):
        others = {other: columns for other, columns in designs.items() if other != name}
        if not _is_spanned(design, others.values()):
            continue

        n_levels = max(design.shape[1], 2)
        no_finer = {other: columns for other, columns in others.items() if columns.shape[1] <= n_levels}
        if _is_spanned(design, no_finer.values()):
            raise InputError(
                f"The covariate {name!r} is collinear with {some(no_finer)}: they determine it. Leave one of them out."
            )
        warn(
            f"The covariate {name!r} is collinear with the finer levels of {some(others)}. Both are adjusted for, "
            "but their effects cannot be told apart."
        )


def _design_matrix(column: pd.Series) -> sparse.csr_matrix:
    """Return an indicator for each level of a categorical column, or a numeric one standardised."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        rows = np.arange(len(column))
        return sparse.csr_matrix((np.ones(len(column)), (rows, column.cat.codes)))
    standardised = (column - column.mean()) / column.std()
    return sparse.csr_matrix(standardised.to_numpy()[:, None])


def _is_spanned(design: sparse.csr_matrix, others: Iterable[sparse.csr_matrix]) -> bool:
    """Say whether least squares on an intercept and the `others` explains all of `design`, but for rounding."""
    intercept = sparse.csr_matrix(np.ones((design.shape[0], 1)))
    span = sparse.hstack([intercept, *others], format="csr")
    gram = (span.T @ span).toarray()
    cross = (span.T @ design).toarray()
    coefficients = np.linalg.lstsq(gram, cross, rcond=1e-12)[0]
    explained = (cross * coefficients).sum()
    return bool(explained > (1 - 1e-9) * design.power(2).sum())
