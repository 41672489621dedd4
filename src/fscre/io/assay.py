"""One modality on its way in, as an AnnData of fscre's own: made from a table or a container, then narrowed."""

from __future__ import annotations

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from fscre.container.covariates import PLEXES_KEY
from fscre.container.embeddings import embedding
from fscre.container.libraries import quiet_libraries
from fscre.container.matrices import as_dense, as_float, frame_in_memory, in_memory, refuse_infinite
from fscre.container.modalities import Modality, raw_advice
from fscre.container.non_proteins import proteins_among
from fscre.container.sanitize import unique_names
from fscre.container.transforms import TRANSFORMS_KEY, record_transform, recorded_transform
from fscre.container.value_kinds import COUNTS, FEATURE_WORDS, LINEAR, ROLE_WORDS, Scale, known_scale, scale_of
from fscre.container.zeros import n_stray_zeros, warn_of_stray_zeros, without_unmeasured
from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_ROWS, option
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import SYMBOL_COLUMN, plain, spreadsheet_dates, symbols_of, text_index
from fscre.io.containers import Container
from fscre.io.describing import describe_assay, describe_size
from fscre.io.strays import stray_features, stray_samples
from fscre.io.table.grid import numbers_among
from fscre.io.table.layout import Table
from fscre.io.table.orientation import Verdict

_SPARE_IDS = ("entrezgeneid", "entrezid", "geneid", "ensemblgeneid", "ensemblid")
_SAMPLE_KINDS = {"sampletype", "tissue", "tissuetype", "tumornormal", "condition", "timepoint", "treatment"}


@dataclass(frozen=True)
class Assay:
    """One role's samples × features. A table's has no `scale` until `merge_samples` has left only those kept."""

    role: str
    data: AnnData
    scale: Scale | None = None
    table: Table | None = None  # until then: what its format knows, without its values

    def take(self, rows: np.ndarray, names: pd.Index | None = None) -> Assay:
        """These rows under these names. Matrices are copied only if rows are left out or move."""
        data, obs = self.data, self.data.obs.iloc[rows].copy()
        with quiet_libraries():
            taken = AnnData(as_float(data.X, rows), obs=obs if names is None else obs.set_axis(names), var=data.var)
            for name, layer in data.layers.items():
                if name is not None:
                    taken.layers[name] = as_float(layer, rows)
            _carry_embeddings(data, taken, rows)
        taken.uns = data.uns
        return replace(self, data=taken)


def assay_of_table(table: Table, role: str, verdict: Verdict, record: InputRecord) -> Assay:
    orientation, reason = verdict
    record.note(f"{table.label}: orientation is {orientation.replace('-', ' ')}, because {reason}.")
    in_rows = orientation == SAMPLES_IN_ROWS
    values = table.values if in_rows else table.values.T
    obs, var = (table.rows, table.columns) if in_rows else (table.columns, table.rows)
    var = _named_by_spare_ids(var, table.label, record)
    keep_samples, keep_features = np.asarray(obs.index != ""), np.asarray(var.index != "")
    for noun, kept in (("sample", keep_samples), (FEATURE_WORDS[role], keep_features)):
        if not kept.all():
            record.warn(f"{table.label}: {count(int((~kept).sum()), noun)} without a name left out.")
    if role == "rna" and (blank := np.isnan(values).all(axis=1) & keep_samples).any():
        record.warn(f"{table.label}: samples without any value were left out: {some(obs.index[blank])}.")
        keep_samples = keep_samples & ~blank
    if (copies := _exact_copies(values, var.index) & keep_features).any():
        record.warn(f"{table.label}: exact copies of an earlier feature were left out: {some(var.index[copies])}.")
        keep_features = keep_features & ~copies
    if not keep_samples.any() or not keep_features.any():
        raise InputError(f"{table.label} has no named samples or no named features.")
    values = np.ascontiguousarray(as_float(values, np.flatnonzero(keep_samples), np.flatnonzero(keep_features)))
    with quiet_libraries():
        data = AnnData(values, obs=obs[keep_samples].copy(), var=var[keep_features].copy())
    if table.plexes is not None:
        data.uns[PLEXES_KEY] = table.plexes
    describe_size(data, role, record)
    assay = Assay(role, data, table=replace(table, values=np.empty((0, 0))))
    return _without_stray_features(assay, table.label, record) if in_rows else assay


def _without_stray_features(assay: Assay, label: str, record: InputRecord) -> Assay:
    """Where samples are rows, a stray column is among the features, so matching cannot take it out."""
    data = assay.data
    unlike, decisive = stray_features(data.X, assay.role)
    if decisive.any():
        record.warn(
            f"{label}: the values look unlogged only because of {some(data.var_names[decisive])}. If that is no "
            f"{FEATURE_WORDS[assay.role]}, name it with {option('annotations')}."
        )
    if not unlike.any():
        return assay
    record.warn(
        f"{label}: {some(data.var_names[unlike])} went to the annotations, for holding fractions or negative numbers "
        "where no other column does. To study such a column, give it in a file of its own."
    )
    with quiet_libraries():
        kept = data[:, ~unlike].copy()
    for position in np.flatnonzero(unlike):
        kept.obs[data.var_names[position]] = data.X[:, position]
    return replace(assay, data=kept)


def without_stray_samples(assay: Assay, record: InputRecord) -> Assay:
    """For a table that is read alone, where no other input shows which of its columns are samples."""
    if assay.table is None or not (unlike := stray_samples(assay.data.X, assay.role)).any():
        return assay
    problem = f"{assay.table.label}: the values of {some(assay.data.obs_names[unlike])} are on another scale than"
    if unlike.mean() >= 0.5:
        record.warn(
            f"{problem} the rest. Keep one kind, or name those that are no samples with {option('annotations')}."
        )
        return assay
    record.warn(f"{problem} those of the samples, so that was left out. If it is a sample, prepare it as the others.")
    return assay.take(np.flatnonzero(~unlike))


def _narrowed(assay: Assay, groups: list[list[int]], record: InputRecord) -> tuple[Assay, list[list[int]]]:
    """With its scale judged on the rows in `groups`, and those groups as positions in the result."""
    if (table := assay.table) is None:
        return assay, groups
    rows = np.unique([row for group in groups for row in group])
    data, rule = assay.take(rows).data, table.scale
    declared = rule.declare(data.X)
    if declared is None and rule.otherwise:
        record.note(f"{table.label}: {rule.otherwise}.")
    if declared and rule.zero_is_missing and (n_zeros := int((data.X == 0).sum())):
        record.note(f"{table.label}: 0 means not quantified, so {count(n_zeros, 'zero')} became missing.")
        data.X = np.where(data.X == 0, np.nan, data.X)
    scale = None if declared is None else Scale(declared, declared=True)
    return _finished(data, assay.role, table, record, scale), [np.searchsorted(rows, it).tolist() for it in groups]


def assay_of_modality(
    container: Container, modality: Modality, missing: Iterable[str], record: InputRecord, used: set[str]
) -> Assay:
    """The chosen values become `.X`. The numbers among `missing` become missing in proteins."""
    label, data, copy = container.label, container.data, container.borrowed
    role, holder, is_whole = modality.role, modality.holder, modality.obsm_key is None
    chosen = "" if modality.layer is None else f", layer {modality.layer!r}"
    others = [name for name in holder.layers if name not in (None, modality.layer)] if is_whole else []
    choice = f"; other layers are {some(others)}" if others else ""
    record.note(f"{label}: the {ROLE_WORDS[role]} is {modality.place}{chosen}, with samples in rows{choice}.")
    if holder.raw is not None and role == "rna":
        if advice := raw_advice(modality):
            record.warn(f"{label}: {advice}")
        else:
            record.note(f"{label}: .raw is not used, and was left out; {option('use_raw')} reads it instead.")
    obs = pd.DataFrame(modality.obs, copy=True).set_axis(modality.samples)
    if isinstance(data, MuData):
        obs = _with_shared_columns(obs, data, overrule=role == "rna")
    values = modality.values(copy=copy)
    for word, number in numbers_among(missing).items() if role == "protein" else ():
        if ((dense := as_dense(values)) == number).any():
            values = np.where(dense == number, np.nan, dense)
            used.add(f"missing {word}")
    with quiet_libraries():
        assay = AnnData(values, obs=obs, var=modality.var)
        for name in others:
            assay.layers[name] = as_float(holder.layers[name], None, modality.columns, copy=copy)
        if is_whole and (modality.role == "rna" or modality.columns is None):
            _carry_embeddings(holder, assay, np.arange(holder.n_obs))
    if isinstance(data, MuData):
        for key in (key for key in data.obsm if role == "rna" and key not in data.mod):
            entry = embedding(data, [(modality, np.arange(holder.n_obs))], key)
            if entry is not None:
                is_frame = isinstance(data.obsm[key], pd.DataFrame)
                assay.obsm[key] = entry.set_axis(assay.obs_names) if is_frame else entry.to_numpy()
        assay.uns = deepcopy(dict(holder.uns))
    assay.uns.pop(TRANSFORMS_KEY, None)
    scale = Scale(container.scale, declared=True) if container.scale else known_scale(modality, assay.X)
    for layer in (None, *others) if TRANSFORMS_KEY in holder.uns else ():
        origin = modality if layer is None else Modality(role, holder, modality.place, layer)
        target = Modality(role, assay, modality.place, layer)
        kind = scale.kind if layer is None else scale_of(target.stored, role)
        if (step := recorded_transform(origin, kind)) is not None:
            record_transform(target, step)
    describe_size(assay, role, record)
    return _finished(assay, role, container, record, scale)


def _finished(
    data: AnnData, role: str, read: Table | Container, record: InputRecord, scale: Scale | None = None
) -> Assay:
    refuse_infinite(data.X, text_index(data.obs_names), text_index(data.var_names), read.label)
    if role == "protein":
        data, scale = _only_measured_proteins(data, read, scale, record)
    scale = scale or Scale(scale_of(data.X, role))
    _name_features(data, role, record)
    describe_assay(data, role, scale, read.ids, record)
    return Assay(role, data, scale)


def _only_measured_proteins(
    data: AnnData, read: Table | Container, scale: Scale | None, record: InputRecord
) -> tuple[AnnData, Scale]:
    """Without the features that are no proteins, and with missing values for the zeros that can mean nothing else."""
    with quiet_libraries():
        if len(kept := proteins_among(data.var, read.label, record)) < data.n_vars:
            data = data[:, kept].copy()
    values = stored = data.X if isinstance(data.X, np.ndarray) else as_dense(data.X)
    scale = scale or Scale(scale_of(values, "protein", data.var_names))
    values = without_unmeasured(values, scale.kind, data.obs, data.var_names, record)
    if scale.kind == LINEAR and isinstance(read, Table) and (n_zeros := n_stray_zeros(values, LINEAR)):
        record.warn(f"{read.label}: {count(n_zeros, 'zero')} far below every other intensity became missing.")
        values = np.where(values == 0, np.nan, values)
    warn_of_stray_zeros(values, scale.kind, record)
    if values is not stored:
        data.X = None  # or anndata would fit the values into a sparse matrix
        data.X = values
    return data, scale


def _name_features(assay: AnnData, role: str, record: InputRecord) -> None:
    """Make the names unique, and keep the symbols beside them wherever they differ."""
    names, noun = text_index(assay.var_names), FEATURE_WORDS[role]
    symbols, unique = symbols_of(assay.var), unique_names(names)
    if dates := list(dict.fromkeys([*spreadsheet_dates(names), *spreadsheet_dates(symbols)])):
        record.warn(
            f"Some {noun} names look like dates ({some(dates)}): a spreadsheet does that to symbols such as MARCH1 "
            "and SEPT2. They were kept as they are, and will match no gene set."
        )
    if not names.is_unique:
        repeated = names[names.duplicated()].value_counts().index
        record.warn(
            f"{count(len(repeated), noun + ' name')} repeated ({some(repeated)}). All are kept, the later ones "
            "with -1, -2, ... appended."
        )
    var = assay.var.set_axis(unique)
    if not symbols.equals(unique):
        var[SYMBOL_COLUMN] = pd.Series(symbols, index=unique, dtype=object)
    assay.var = var


def merge_samples(assay: Assay, groups: list[list[int]], names: pd.Index, record: InputRecord) -> Assay:
    """One row for each group of rows: their mean, rounded if they are counts. The result has its scale."""
    assay, groups = _narrowed(assay, groups, record)
    assert assay.scale is not None
    role, merged = assay.role, assay.take(np.array([group[0] for group in groups]), names)
    repeats = {position: group for position, group in enumerate(groups) if len(group) > 1}
    if not repeats:
        return merged
    repeated = names[list(repeats)]
    _refuse_unlike_repeats(assay.data, role, repeats, names)
    for layer in (None, *(name for name in assay.data.layers if name is not None)):
        source, target = (Modality(role, holder.data, "", layer).stored for holder in (assay, merged))
        if not isinstance(source, np.ndarray):
            raise InputError(
                f"Cell names are repeated in the {ROLE_WORDS[role]} ({some(repeated)}), so they cannot be paired. "
                "Give each cell a name of its own."
            )
        are_counts, target = (scale_of(source, role) if layer else assay.scale.kind) == COUNTS, target.copy()
        for position, group in repeats.items():
            mean = pd.DataFrame(source[group]).mean().to_numpy()
            target[position] = np.rint(mean) if are_counts else mean
        if layer is None:
            merged.data.X = target
        else:
            merged.data.layers[layer] = target
    record.warn(
        f"{count(len(repeats), 'sample')} measured more than once in the {ROLE_WORDS[role]} ({some(repeated)}); "
        "the repeats were averaged."
    )
    return merged


def _refuse_unlike_repeats(assay: AnnData, role: str, repeats: dict[int, list[int]], names: pd.Index) -> None:
    """A patient's tumour and normal tissue are not replicates."""
    for column in (column for column in assay.obs.columns if plain(column) in _SAMPLE_KINDS):
        for position, group in repeats.items():
            if len(kinds := assay.obs[column].iloc[group].dropna().unique()) > 1:
                raise InputError(
                    f"{names[position]!r} stands for {ROLE_WORDS[role]} samples that differ in {column!r} "
                    f"({some(kinds)}). Keep one kind with --select '{column}={kinds[0]}' "
                    f"(select={ {column: str(kinds[0])} } in Python)."
                )


def _carry_embeddings(source: AnnData, target: AnnData, rows: np.ndarray) -> None:
    for name, entry in source.obsm.items():
        if hasattr(entry, "columns"):
            target.obsm[name] = frame_in_memory(entry).iloc[rows].set_axis(target.obs_names)
        else:
            target.obsm[name] = (entry if isinstance(entry, np.ndarray) else in_memory(entry))[rows]
    for name, entry in source.obsp.items():
        target.obsp[name] = in_memory(entry)[rows][:, rows]


def _with_shared_columns(obs: pd.DataFrame, data: MuData, *, overrule: bool) -> pd.DataFrame:
    """Add the MuData's own columns, but not the prefixed copies that mudata 0.3 makes of the modalities'."""
    copies = {f"{name}:{column}" for name, holder in data.mod.items() for column in holder.obs.columns}
    shared = pd.DataFrame(data.obs).set_axis(text_index(data.obs_names))
    if not shared.index.equals(obs.index):
        if not shared.index.is_unique:
            return obs
        shared = shared.reindex(obs.index)
    for column in shared.columns.difference(list(copies), sort=False):
        if overrule or column not in obs:
            obs[column] = shared[column].copy()
    return obs


def _named_by_spare_ids(var: pd.DataFrame, label: str, record: InputRecord) -> pd.DataFrame:
    """cBioPortal leaves the symbol empty where only an Entrez id is known."""
    column = next((column for column in var.columns if plain(column) in _SPARE_IDS), None)
    if column is None or not (unnamed := np.asarray(var.index == "") & var[column].notna().to_numpy()).any():
        return var
    record.note(f"{label}: {count(int(unnamed.sum()), 'feature')} without a name took that in {column!r}.")
    return var.set_axis(text_index(np.where(unnamed, var[column].astype(object), var.index)))


def _exact_copies(values: np.ndarray, names: pd.Index) -> np.ndarray:
    repeated = np.flatnonzero(names.duplicated(keep=False))
    copies, seen = np.zeros(len(names), bool), set()
    for position in repeated:
        key = (names[position], values[:, position].tobytes())
        copies[position] = key in seen
        seen.add(key)
    return copies
