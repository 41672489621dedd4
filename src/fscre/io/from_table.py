"""An assay from a table: turned so that samples are rows, and without what is no sample or no feature."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData

from fscre.container.covariates import PLEXES_KEY
from fscre.container.libraries import quiet_libraries
from fscre.container.matrices import as_float
from fscre.container.value_kinds import FEATURE_WORDS, Scale
from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_ROWS, option
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import heading_key, text_index
from fscre.io.assay import Assay, describe_size, finished
from fscre.io.strays import stray_features, stray_samples
from fscre.io.table.annotations import NO_GUESSES
from fscre.io.table.labelled import Table
from fscre.io.table.orientation import Verdict

_SPARE_IDS = ("entrezgeneid", "entrezid", "geneid", "ensemblgeneid", "ensemblid")


def assay_of_table(table: Table, role: str, verdict: Verdict, record: InputRecord) -> Assay:
    """Turn a table so that its samples are rows, and leave out what has no name or merely repeats."""
    orientation, reason = verdict
    record.note(f"{table.label}: orientation is {orientation.replace('-', ' ')}, because {reason}.")
    values, obs, var = table.oriented(orientation)
    var = _named_by_spare_ids(var, table.label, record)

    keep_samples = _have_names(obs.index, "sample", table.label, record)
    keep_features = _have_names(var.index, FEATURE_WORDS[role], table.label, record)
    if role == "rna":
        is_blank = keep_samples & np.isnan(values).all(axis=1)
        if is_blank.any():
            record.warn(f"{table.label}: samples without any value were left out: {some(obs.index[is_blank])}.")
            keep_samples &= ~is_blank
    is_copy = keep_features & _exact_copies(values, var.index)
    if is_copy.any():
        record.warn(f"{table.label}: exact copies of an earlier feature were left out: {some(var.index[is_copy])}.")
        keep_features &= ~is_copy
    if not keep_samples.any() or not keep_features.any():
        raise InputError(f"{table.label} has no named samples or no named features.")

    values = as_float(values, np.flatnonzero(keep_samples), np.flatnonzero(keep_features))
    with quiet_libraries():
        data = AnnData(np.ascontiguousarray(values), obs=obs[keep_samples].copy(), var=var[keep_features].copy())
    if table.plexes is not None:
        data.uns[PLEXES_KEY] = table.plexes
    describe_size(data, role, record)

    if orientation == SAMPLES_IN_ROWS and table.may_have_strays:
        data = _without_stray_features(data, role, table.label, record)
    return Assay(role, data, table=replace(table, values=np.empty((0, 0))))


def without_stray_samples(assay: Assay, record: InputRecord) -> Assay:
    """Leave out the stray columns of a table that is read alone, where no other input shows which are samples."""
    if assay.table is None or not assay.table.may_have_strays:
        return assay
    is_stray = stray_samples(assay.data.X, assay.role)
    if not is_stray.any():
        return assay

    problem = f"{assay.table.label}: the values of {some(assay.data.obs_names[is_stray])} are on another scale than"
    if is_stray.mean() >= 0.5:
        record.warn(
            f"{problem} the rest. Keep one kind, or name those that are no samples with {option('annotations')}."
        )
        return assay
    record.warn(
        f"{problem} those of the samples, so that was left out. If it is a sample, prepare it as the others, or keep "
        f"it with {option('annotations', NO_GUESSES)}."
    )
    return assay.take(np.flatnonzero(~is_stray))


def with_settled_scale(assay: Assay, table: Table, record: InputRecord) -> Assay:
    """Finish a table's assay, once it has only the samples that are kept, by the rule of its format."""
    data = assay.data
    rule = table.scale
    declared = rule.declare(data.X)
    if declared is None:
        if rule.otherwise:
            record.note(f"{table.label}: {rule.otherwise}.")
        return finished(data, assay.role, table, None, record)

    if rule.zero_is_missing and (n_zeros := int((data.X == 0).sum())):
        record.note(f"{table.label}: 0 means not quantified, so {count(n_zeros, 'zero')} became missing.")
        data.X = np.where(data.X == 0, np.nan, data.X)
    return finished(data, assay.role, table, Scale(declared, declared=True), record)


def _named_by_spare_ids(var: pd.DataFrame, label: str, record: InputRecord) -> pd.DataFrame:
    """Name features by another id where they have no name, as in cBioPortal where only an Entrez id is known."""
    columns = [column for column in var.columns if heading_key(column) in _SPARE_IDS]
    if not columns:
        return var
    spare_ids = var[columns[0]]
    takes_spare = np.asarray(var.index == "") & spare_ids.notna().to_numpy()
    if not takes_spare.any():
        return var

    record.note(f"{label}: {count(int(takes_spare.sum()), 'feature')} without a name took that in {columns[0]!r}.")
    names = np.where(takes_spare, spare_ids.astype(object), var.index)
    return var.set_axis(text_index(names))


def _have_names(names: pd.Index, noun: str, label: str, record: InputRecord) -> np.ndarray:
    has_name = np.array(names != "")
    if not has_name.all():
        record.warn(f"{label}: {count(int((~has_name).sum()), noun)} without a name left out.")
    return has_name


def _exact_copies(values: np.ndarray, names: pd.Index) -> np.ndarray:
    """Mark the features that have both the name and the values of an earlier one."""
    is_copy = np.zeros(len(names), bool)
    seen = set()
    for position in np.flatnonzero(names.duplicated(keep=False)):
        key = (names[position], values[:, position].tobytes())
        is_copy[position] = key in seen
        seen.add(key)
    return is_copy


def _without_stray_features(data: AnnData, role: str, label: str, record: InputRecord) -> AnnData:
    """Move stray columns to the annotations. Where samples are rows, matching cannot take those out."""
    strays = stray_features(data.X, role)
    if strays.misleading.any():
        record.warn(
            f"{label}: the values look unlogged only because of {some(data.var_names[strays.misleading])}. If that is "
            f"no {FEATURE_WORDS[role]}, name it with {option('annotations')}."
        )
    if not strays.unlike.any():
        return data

    record.warn(
        f"{label}: {some(data.var_names[strays.unlike])} went to the annotations, for holding fractions or negative "
        f"numbers where no other column does. To study such a column, pass {option('annotations', NO_GUESSES)}."
    )
    with quiet_libraries():
        kept = data[:, ~strays.unlike].copy()
    for position in np.flatnonzero(strays.unlike):
        kept.obs[data.var_names[position]] = data.X[:, position]
    return kept
