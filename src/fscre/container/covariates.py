"""From annotations of the samples to checked covariates."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy import sparse

from fscre.container.design import column_of
from fscre.container.sheet_values import are_quantities, far_values, numbers_in, says_missing, warn_of_respelled_levels
from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.core.logs import logger, warn
from fscre.core.notes import count, some

NUMERIC, CATEGORICAL = "numeric", "categorical"
# Whole numbers under such a heading number things, and measure nothing.
_LABEL_WORDS = re.compile(
    r"batch|plex|plate|channel|lane|pool|donor|patient|subject|participant|cluster|leiden|louvain|"
    r"(?<![a-z])(run|set|setid|site|group|type|subtype|id|cent(er|re))(?![a-z])",
    re.IGNORECASE,
)
_MOST_LEVELS = 1000
_MOST_CODES = 10  # more whole numbers than this measure something
_MOST_MISSING = 0.2
_MISSING_LEVEL = "(missing)"
# In ranges of the other values: how far off a value is worth a warning, and how far off it would wreck a fit.
_SUSPECT_GAP, _RUINOUS_GAP = 3, 10


def covariate_table(obs: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Float and categorical columns without missing values. `NAME:numeric` and `NAME:categorical` choose the kind."""
    columns = {}
    for given in names:
        name, _, kind = given.rpartition(":")
        if given in obs or kind not in (NUMERIC, CATEGORICAL):
            name, kind = given, ""
        column = _checked(name, _typed(name, column_of(obs, name, "The covariate"), kind))
        if column.dtype == float:
            _check_far_values(name, column, is_vouched_for=kind == NUMERIC)
        else:
            warn_of_respelled_levels(column, f"The covariate {name!r}")
        columns[name] = _filled(name, column)
    table = pd.DataFrame(columns, index=obs.index)
    _refuse_collinear(table)
    return table


def new_covariates(obs: pd.DataFrame, columns: pd.DataFrame) -> pd.DataFrame:
    """A model's covariates, described by its `columns`, as far as new samples have them. What it cannot use is NaN."""
    found = {}
    for name, known in columns.groupby("covariate", observed=True, sort=False):
        if name not in obs:
            continue
        if known["numeric"].all():
            numbers = numbers_in(obs[name])
            if (wrong := ~says_missing(obs[name]) & ~np.isfinite(numbers)).any():
                raise InputError(
                    f"The covariate {name!r} was a number, but here holds {some(obs[name][wrong], 3)}. "
                    "Write plain numbers, or leave those entries empty."
                )
            if "low" in known:
                numbers = _within_range(str(name), numbers, *known[["low", "high"]].iloc[0])
            else:  # earlier models did not keep the range
                _check_far_values(str(name), numbers, is_vouched_for=True)
            found[name] = numbers
        else:
            levels = level_names(obs[name])
            found[name] = levels.where(levels.isin(known["level"]))
    return pd.DataFrame(found, index=obs.index)


def _within_range(name: str, numbers: pd.Series, low: float, high: float) -> pd.Series:
    """A slope may be followed a little beyond its training range, unless most values lie there, as in another unit."""
    beyond = np.maximum(low - numbers, numbers - high) / (high - low)
    is_other_unit = numbers.count() >= 3 and (beyond > 0).sum() > 0.8 * numbers.count()
    if (far := numbers.notna() if is_other_unit else beyond > 0.5).any():
        warn(
            f"The covariate {name!r} is outside its training range, {low:g} to {high:g}: it is {numbers[far].min():g} "
            f"to {numbers[far].max():g} for {count(far.sum(), 'sample')} ({some(numbers.index[far], 3)}). Those values "
            "count as missing. Check that the unit is the same, such as a fraction and not a percentage."
        )
    return numbers.mask(far)


def level_names(column: pd.Series) -> pd.Series:
    """Labels as text, in which the batches 1, 1.0 and "1" are one. A missing label stays missing."""

    def spelled(label: object) -> str:
        return str(int(label)) if isinstance(label, float | np.floating) and float(label).is_integer() else str(label)

    return column.astype(object).map(spelled, na_action="ignore")


def _typed(name: str, column: pd.Series, kind: str) -> pd.Series:
    numbers, known = numbers_in(column), ~says_missing(column)
    is_wrong, is_whole = known & numbers.isna(), (numbers.dropna() % 1 == 0).all()
    is_number, has_label_name = known.any() and not is_wrong.any(), bool(_LABEL_WORDS.search(name))
    if (
        is_wrong.any()
        and kind != CATEGORICAL
        and (kind or are_quantities(column[known], may_be_labels=has_label_name and is_whole))
    ):
        raise InputError(
            f"The covariate {name!r} holds {some(column[is_wrong].unique(), 3)}, not numbers, for "
            f"{some(column.index[is_wrong], 3)}. Write plain numbers; or, if that means missing, read the data with "
            f"{option('missing')}; or, if all entries are levels, name the covariate '{name}:{CATEGORICAL}'."
        )
    other = ""
    if not kind:
        is_text = not pd.api.types.is_numeric_dtype(column) or pd.api.types.is_bool_dtype(column)
        # One `unknown` makes text of a column of ages, and so do per cent signs.
        is_text = is_text and not _is_text_by_accident(column, known, numbers)
        is_label = not is_number or (is_whole and (is_text or has_label_name))
        kind = CATEGORICAL if is_label else NUMERIC
        if is_number and is_whole and numbers.nunique() > 2:
            other = f" For the other reading, name it {f'{name}:{NUMERIC if is_label else CATEGORICAL}'!r}."
    if kind == NUMERIC:
        if len(words := column[~known].dropna().unique()):
            warn(f"In the covariate {name!r}, {some(words, 3)} was taken to mean missing.")
        if other or not pd.api.types.is_float_dtype(column):  # fractions have no other reading
            logger.info(f"The covariate {name!r} is taken as a number.{other}")
        return numbers
    labels = level_names(column).astype("category")
    logger.info(f"The covariate {name!r} is taken as categories, with {count(labels.nunique(), 'level')}.{other}")
    return labels


def _is_text_by_accident(column: pd.Series, known: pd.Series, numbers: pd.Series) -> bool:
    has_words = column[~known].notna().any() or column[known].astype(str).str.endswith("%").any()
    return bool(has_words and numbers.nunique() > _MOST_CODES)


def _checked(name: str, column: pd.Series) -> pd.Series:
    n_levels, is_categorical = column.nunique(), isinstance(column.dtype, pd.CategoricalDtype)
    if not is_categorical and np.isinf(column).any():
        raise InputError(f"The covariate {name!r} has infinite values. Correct them, or leave those samples out.")
    if (missing := column.isna()).mean() > _MOST_MISSING:
        raise InputError(
            f"The covariate {name!r} is missing for {missing.sum():,} of {count(len(column), 'sample')}, such as "
            f"{column.index[missing][0]!r}, and at most {_MOST_MISSING:.0%} are filled in. Give them values, or leave "
            "them out: mark the others True in a column of the samples, and name it with mask_obs (--mask-obs)."
        )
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
    return column


def _check_far_values(name: str, column: pd.Series, *, is_vouched_for: bool) -> None:
    if not (far := far_values(column, _SUSPECT_GAP)).any():
        return
    ruinous = far_values(column, _RUINOUS_GAP)
    named, others = column[ruinous if ruinous.any() else far], column[~(ruinous if ruinous.any() else far)]
    problem = (
        f"The covariate {name!r} is {some((f'{it:g}' for it in named.unique()), 3)} for {some(named.index, 3)}, but "
        f"between {others.min():g} and {others.max():g} for all other samples. Correct that; or, if it is a code for "
        f"missing, read the data with {option('missing')}."
    )
    if ruinous.any() and not is_vouched_for:
        raise InputError(f"{problem} If it is right, take logs, or name the covariate '{name}:{NUMERIC}' to keep it.")
    warn(f"{problem} It is used as it is, and may spoil the predictions of those samples.")


def _filled(name: str, column: pd.Series) -> pd.Series:
    """From the covariate alone, so that no protein value of a held-out sample can reach a fit this way."""
    if not (missing := column.isna()).any():
        return column
    start = f"The covariate {name!r} is missing for {count(missing.sum(), 'sample')} ({some(column.index[missing], 3)})"
    if column.dtype == float:
        warn(f"{start}. The median of the others, {column.median():g}, stands in.")
        return column.fillna(column.median())
    warn(f"{start}. They form a level of their own, {_MISSING_LEVEL!r}.")
    return column.astype(object).where(~missing, _MISSING_LEVEL).astype("category")


def _refuse_collinear(table: pd.DataFrame) -> None:
    """A covariate that finer categories determine, as donors do sex, can stay: shrinking shares the effect out."""
    blocks = {name: _columns(column) for name, column in table.items()}
    for name, block in reversed(blocks.items()):
        others = {other: columns for other, columns in blocks.items() if other != name}
        if not _is_spanned(block, list(others.values())):
            continue
        no_finer = [other for other, columns in others.items() if columns.shape[1] <= max(block.shape[1], 2)]
        if _is_spanned(block, [others[other] for other in no_finer]):
            raise InputError(
                f"The covariate {name!r} is collinear with {some(no_finer)}: they determine it. Leave one of them out."
            )
        warn(
            f"The covariate {name!r} is collinear with the finer levels of {some(others)}. Both are adjusted for, "
            "but their effects cannot be told apart."
        )


def _columns(column: pd.Series) -> sparse.csr_matrix:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return sparse.csr_matrix((np.ones(len(column)), (np.arange(len(column)), column.cat.codes)))
    return sparse.csr_matrix(((column - column.mean()) / column.std()).to_numpy()[:, None])


def _is_spanned(block: sparse.csr_matrix, others: list[sparse.csr_matrix]) -> bool:
    span = sparse.hstack([sparse.csr_matrix(np.ones((block.shape[0], 1))), *others], format="csr")
    cross = (span.T @ block).toarray()
    explained = (cross * np.linalg.lstsq((span.T @ span).toarray(), cross, rcond=1e-12)[0]).sum()
    return bool(explained > (1 - 1e-9) * block.power(2).sum())
