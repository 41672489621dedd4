"""From annotations of samples and genes to the groups and masks of a study.

`groupby` names samples that are held out together, `by` names groups that are each studied alone, and the masks say
which samples and genes take part.
"""

from __future__ import annotations

from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from fscre.container.sheet_values import warn_of_respelled_levels
from fscre.core.cohort import Cohort
from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.notes import count, some

# A group of `by` with fewer samples than this is too small to be studied alone.
LEAST_STUDIED = 20


def column_of(obs: pd.DataFrame, name: str, role: str) -> pd.Series:
    """Return an annotation of the samples. `role` is what the error calls it if there is none of that name."""
    if isinstance(name, str) and name in obs:
        return obs[name]
    close = get_close_matches(str(name), list(map(str, obs.columns)), 1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    known = some(obs.columns, 20) if len(obs.columns) else "none; a sample sheet can supply them"
    raise InputError(f"{role} {name!r} is not a column of the samples. {hint}Their columns: {known}.")


def group_labels(obs: pd.DataFrame, groupby: str | None) -> np.ndarray | None:
    """Return each sample's label of `groupby` as text."""
    if groupby is None:
        return None
    labels = column_of(obs, groupby, "groupby's")
    unlabelled = obs.index[labels.isna()]
    if len(unlabelled):
        raise InputError(
            f"groupby's {groupby!r} is missing for {count(len(unlabelled), 'sample')}, such as {unlabelled[0]!r}. "
            "Give each a value, or leave them out: mark the others True in a column of the samples, and name it with "
            "mask_obs (--mask-obs)."
        )
    if labels.nunique() < 2:
        raise InputError(f"All samples have the same {groupby!r}, so no group can be held out. Use another column.")
    warn_of_respelled_levels(labels, f"groupby's {groupby!r}")
    return labels.astype(str).to_numpy(dtype=str)


def groups_of(cohort: Cohort, by: str, least: int) -> dict[str, np.ndarray]:
    """Return each group's rows, in the order of its categories or names. One with fewer than `least` is left out."""
    if by not in cohort.obs:
        raise InputError(f"by={by!r} (--by) is not among the samples' annotations: {some(cohort.obs.columns, 20)}.")

    labels = cohort.obs[by].astype("category")
    groups = {}
    too_small = []
    for code, name in enumerate(labels.cat.categories):
        rows = np.flatnonzero(labels.cat.codes == code)
        if len(rows) >= least:
            groups[str(name)] = rows
        elif len(rows):
            too_small.append(f"{name} ({len(rows)})")
    if not groups:
        fix = "Name a coarser annotation."
        if least == LEAST_STUDIED:
            fix += " To compare the groups, three in each are enough: use `fscre contrast`, or fscre.tl.contrast."
        raise InputError(f"No group of by={by!r} (--by) has {least} samples. {fix}")

    if n_unlabelled := int(labels.isna().sum()):
        warn(f"{count(n_unlabelled, 'sample')} without a value of {by!r} belong to no group, and were left out.")
    if too_small:
        skipped = some(too_small, 10)
        warn(f"Groups of {by!r} with fewer than {least} samples are too small, and were skipped: {skipped}.")
    return groups


def group_cohort(cohort: Cohort, rows: np.ndarray) -> Cohort:
    """Return one group's samples, without the covariates that are constant there and so have nothing to adjust for."""
    part = cohort.part(rows)
    varying = {}
    for name, column in part.covariates.items():
        if column.nunique() < 2:
            continue
        is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
        varying[name] = column.cat.remove_unused_categories() if is_categorical else column
    return replace(part, covariates=pd.DataFrame(varying))


def sample_mask(mask: Any, obs: pd.DataFrame, all_samples: pd.Index) -> np.ndarray:
    """Mark the rows of `obs`, the matched samples, to keep. An array may cover those, or `all_samples` of the data."""
    is_array = not isinstance(mask, str | pd.Series)
    if is_array and np.shape(mask) == all_samples.shape and all_samples.is_unique:
        mask = pd.Series(np.asarray(mask), all_samples)
    return _as_mask(mask, obs, keyword="mask_obs", noun="sample", where="the samples' .obs")


def gene_mask(mask: Any, var: pd.DataFrame, n_features: int, columns: np.ndarray | None) -> np.ndarray:
    """Mark the genes to keep. An array may cover all `n_features` of a container, of which `columns` are the genes."""
    if columns is not None and not isinstance(mask, str) and np.shape(mask) == (n_features,):
        mask = mask.iloc[columns] if isinstance(mask, pd.Series) else np.asarray(mask)[columns]
    return _as_mask(mask, var, keyword="mask_var", noun="gene", where="the RNA's .var")


def _as_mask(mask: Any, table: pd.DataFrame, *, keyword: str, noun: str, where: str) -> np.ndarray:
    """Turn a column's name, a Series or an array into a boolean for each row of `table`."""
    if isinstance(mask, str):
        if mask not in table:
            raise InputError(f"{keyword}={mask!r} is not in {where}, which has {some(table.columns, 10)}.")
        mask = table[mask]
    elif isinstance(mask, pd.Series) and mask.index.is_unique and table.index.isin(mask.index).all():
        mask = mask.loc[table.index]

    if isinstance(mask, pd.Series) and mask.dtype != bool:
        # A sample sheet has them as words, and may leave False empty.
        entries = mask.astype(object).where(mask.notna(), False)
        words = entries.astype(str).str.lower()
        if words.isin(["true", "false"]).all():
            mask = words == "true"

    mask = np.asarray(mask)
    if mask.dtype != bool or mask.shape != (len(table),):
        raise InputError(f"{keyword} must hold True or False for each of the {count(len(table), noun)}.")
    if not mask.any():
        raise InputError(f"{keyword} leaves no {noun}.")
    return mask
