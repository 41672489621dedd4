"""One modality on its way in, as an AnnData of fscre's own: made from a table or a container, then narrowed."""

from __future__ import annotations

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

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
from fscre.io.table.labelled import Table
from fscre.io.table.numbers import numbers_among, stand_for_missing
from fscre.io.table.orientation import Verdict

_SPARE_IDS = ("entrezgeneid", "entrezid", "geneid", "ensemblgeneid", "ensemblid")
_SAMPLE_KINDS = {"sampletype", "tissue", "tissuetype", "tumornormal", "condition", "timepoint", "treatment"}


@dataclass(frozen=True)
class Assay:
    """One role's samples × features.

    A table's scale is judged only on the samples that are kept. Until `merge_samples` has chosen those, such an assay
    has no `scale`, and its `table` holds what the format knows, without the values.
    """

    role: str
    data: AnnData
    scale: Scale | None = None
    table: Table | None = None

    def take(self, rows: np.ndarray, names: pd.Index | None = None) -> Assay:
        """Return these rows, under these names. Matrices are copied only if rows are left out or move."""
        data = self.data
        obs = data.obs.iloc[rows].copy()
        if names is not None:
            obs = obs.set_axis(names)

        with quiet_libraries():
            taken = AnnData(as_float(data.X, rows), obs=obs, var=data.var)
            for name in anndata_layers(data):
                taken.layers[name] = as_float(data.layers[name], rows)
            carry_embeddings(data, taken, rows)
        taken.uns = data.uns
        return replace(self, data=taken)


def anndata_layers(data: AnnData) -> list[str]:
    """Return the names in `.layers`. Newer versions of anndata list `.X` there too, as `None`."""
    return [name for name in data.layers if name is not None]


def carry_embeddings(source: AnnData, target: AnnData, rows: np.ndarray) -> None:
    """Copy these rows of `.obsm` and `.obsp`."""
    for name, entry in source.obsm.items():
        if hasattr(entry, "columns"):
            target.obsm[name] = frame_in_memory(entry).iloc[rows].set_axis(target.obs_names)
        elif isinstance(entry, np.ndarray):
            target.obsm[name] = entry[rows]
        else:
            target.obsm[name] = in_memory(entry)[rows]
    for name, entry in source.obsp.items():
        target.obsp[name] = in_memory(entry)[rows][:, rows]


def finished(data: AnnData, role: str, source: Table | Container, scale: Scale | None, record: InputRecord) -> Assay:
    """Take the last steps for any input: check its values, settle its scale, name its features, and describe it."""
    refuse_infinite(data.X, text_index(data.obs_names), text_index(data.var_names), source.label)
    if role == "protein":
        data = _only_proteins(data, source.label, record)
        scale = _settle_protein_zeros(data, source, scale, record)
    scale = scale or Scale(scale_of(data.X, role))

    _name_features(data, role, record)
    describe_assay(data, role, scale, source.ids, record)
    return Assay(role, data, scale)


def _only_proteins(data: AnnData, label: str, record: InputRecord) -> AnnData:
    with quiet_libraries():
        kept = proteins_among(data.var, label, record)
        return data[:, kept].copy() if len(kept) < data.n_vars else data


def _settle_protein_zeros(data: AnnData, source: Table | Container, scale: Scale | None, record: InputRecord) -> Scale:
    """Make those zeros missing that can mean nothing else, in place. Return the scale that they were judged on."""
    original = data.X if isinstance(data.X, np.ndarray) else as_dense(data.X)
    scale = scale or Scale(scale_of(original, "protein", data.var_names))
    values = without_unmeasured(original, scale.kind, data.obs, data.var_names, record)

    is_table_of_intensities = scale.kind == LINEAR and isinstance(source, Table)
    if is_table_of_intensities and (n_zeros := n_stray_zeros(values, LINEAR)):
        record.warn(f"{source.label}: {count(n_zeros, 'zero')} far below every other intensity became missing.")
        values = np.where(values == 0, np.nan, values)
    warn_of_stray_zeros(values, scale.kind, record)

    if values is not original:
        data.X = None  # or anndata would fit the values into a sparse matrix
        data.X = values
    return scale


def _name_features(data: AnnData, role: str, record: InputRecord) -> None:
    """Make the names unique, and keep the symbols beside them wherever they differ."""
    noun = FEATURE_WORDS[role]
    names = text_index(data.var_names)
    symbols = symbols_of(data.var)

    dates = dict.fromkeys([*spreadsheet_dates(names), *spreadsheet_dates(symbols)])
    if dates:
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

    unique = unique_names(names)
    var = data.var.set_axis(unique)
    if not symbols.equals(unique):
        var[SYMBOL_COLUMN] = pd.Series(symbols, index=unique, dtype=object)
    data.var = var


# From a table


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

    if orientation == SAMPLES_IN_ROWS:
        data = _without_stray_features(data, role, table.label, record)
    return Assay(role, data, table=replace(table, values=np.empty((0, 0))))


def without_stray_samples(assay: Assay, record: InputRecord) -> Assay:
    """Leave out the stray columns of a table that is read alone, where no other input shows which are samples."""
    if assay.table is None:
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
    record.warn(f"{problem} those of the samples, so that was left out. If it is a sample, prepare it as the others.")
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
    columns = [column for column in var.columns if plain(column) in _SPARE_IDS]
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
        "numbers where no other column does. To study such a column, give it in a file of its own."
    )
    with quiet_libraries():
        kept = data[:, ~strays.unlike].copy()
    for position in np.flatnonzero(strays.unlike):
        kept.obs[data.var_names[position]] = data.X[:, position]
    return kept


# From a container


def assay_of_modality(
    container: Container, modality: Modality, missing: Iterable[str], record: InputRecord, used: set[str]
) -> Assay:
    """Copy one modality, with the chosen values as `.X`. In proteins, the numbers among `missing` become missing."""
    role = modality.role
    holder = modality.holder
    is_in_obsm = modality.obsm_key is not None
    other_layers = [] if is_in_obsm else [name for name in anndata_layers(holder) if name != modality.layer]
    _report_place(container.label, modality, other_layers, record)

    values = modality.values(copy=container.borrowed)
    if role == "protein":
        values = _with_codes_as_missing(values, missing, used)
    with quiet_libraries():
        data = AnnData(values, obs=_sample_annotations(container, modality), var=modality.var)
        for name in other_layers:
            data.layers[name] = as_float(holder.layers[name], None, modality.columns, copy=container.borrowed)
        # Where proteins share an AnnData with the genes, its embeddings go with the RNA alone.
        if not is_in_obsm and (role == "rna" or modality.columns is None):
            carry_embeddings(holder, data, np.arange(holder.n_obs))

    if isinstance(container.data, MuData):
        if role == "rna":
            _carry_shared_embeddings(container.data, modality, data)
        data.uns = deepcopy(dict(holder.uns))

    scale = Scale(container.scale, declared=True) if container.scale else known_scale(modality, data.X)
    _carry_transforms(modality, data, scale, other_layers)
    describe_size(data, role, record)
    return finished(data, role, container, scale, record)


def _report_place(label: str, modality: Modality, other_layers: list[str], record: InputRecord) -> None:
    place = modality.place
    if modality.layer is not None:
        place += f", layer {modality.layer!r}"
    others = f"; other layers are {some(other_layers)}" if other_layers else ""
    record.note(f"{label}: the {ROLE_WORDS[modality.role]} is {place}, with samples in rows{others}.")

    if modality.role == "rna" and modality.holder.raw is not None:
        if advice := raw_advice(modality):
            record.warn(f"{label}: {advice}")
        else:
            record.note(f"{label}: .raw is not used, and was left out; {option('use_raw')} reads it instead.")


def _with_codes_as_missing(values: Any, missing: Iterable[str], used: set[str]) -> Any:
    if not numbers_among(missing):
        return values
    dense = as_dense(values)
    is_code = stand_for_missing(dense, missing, used)
    return np.where(is_code, np.nan, dense) if is_code.any() else values


def _sample_annotations(container: Container, modality: Modality) -> pd.DataFrame:
    """Return the modality's `.obs` with the columns of the MuData that holds it, which for the RNA come first."""
    obs = pd.DataFrame(modality.obs, copy=True).set_axis(modality.samples)
    mdata = container.data
    if not isinstance(mdata, MuData):
        return obs

    shared = pd.DataFrame(mdata.obs).set_axis(text_index(mdata.obs_names))
    if not shared.index.equals(obs.index):
        if not shared.index.is_unique:
            return obs
        shared = shared.reindex(obs.index)

    # mudata 0.3 copies each modality's columns there, under a prefix.
    copies = [f"{name}:{column}" for name, holder in mdata.mod.items() for column in holder.obs.columns]
    for column in shared.columns.difference(copies, sort=False):
        if modality.role == "rna" or column not in obs:
            obs[column] = shared[column].copy()
    return obs


def _carry_shared_embeddings(mdata: MuData, modality: Modality, data: AnnData) -> None:
    all_rows = [(modality, np.arange(modality.holder.n_obs))]
    for key in mdata.obsm:
        if key in mdata.mod:  # mudata's own mask of that modality's samples
            continue
        entry = embedding(mdata, all_rows, key)
        if entry is not None:
            is_frame = isinstance(mdata.obsm[key], pd.DataFrame)
            data.obsm[key] = entry.set_axis(data.obs_names) if is_frame else entry.to_numpy()


def _carry_transforms(modality: Modality, data: AnnData, scale: Scale, other_layers: list[str]) -> None:
    """Record each matrix's normalisation under its new place, since the chosen one has become `.X`."""
    data.uns.pop(TRANSFORMS_KEY, None)
    if TRANSFORMS_KEY not in modality.holder.uns:
        return

    role = modality.role
    if (step := recorded_transform(modality, scale.kind)) is not None:
        record_transform(Modality(role, data, modality.place), step)
    for name in other_layers:
        origin = Modality(role, modality.holder, modality.place, name)
        target = Modality(role, data, modality.place, name)
        if (step := recorded_transform(origin, scale_of(target.stored, role))) is not None:
            record_transform(target, step)


# Repeats


def merge_samples(assay: Assay, groups: list[list[int]], names: pd.Index, record: InputRecord) -> Assay:
    """Make one sample of each group of rows: their mean, rounded if they are counts. The result has its scale."""
    if assay.table is not None:
        rows = np.unique([row for group in groups for row in group])
        assay = with_settled_scale(assay.take(rows), assay.table, record)
        groups = [np.searchsorted(rows, group).tolist() for group in groups]

    first_rows = np.array([group[0] for group in groups])
    merged = assay.take(first_rows, names)
    repeats = {position: group for position, group in enumerate(groups) if len(group) > 1}
    if not repeats:
        return merged

    _refuse_unlike_repeats(assay, repeats, names)
    _average_repeats(assay, merged.data, repeats)
    record.warn(
        f"{count(len(repeats), 'sample')} measured more than once in the {ROLE_WORDS[assay.role]} "
        f"({some(names[list(repeats)])}); the repeats were averaged."
    )
    return merged


def _refuse_unlike_repeats(assay: Assay, repeats: dict[int, list[int]], names: pd.Index) -> None:
    """Refuse repeats that an annotation tells apart: a patient's tumour and normal tissue are not replicates."""
    obs = assay.data.obs
    columns = [column for column in obs.columns if plain(column) in _SAMPLE_KINDS]
    for column in columns:
        for position, group in repeats.items():
            kinds = obs[column].iloc[group].dropna().unique()
            if len(kinds) > 1:
                selection = {column: str(kinds[0])}
                raise InputError(
                    f"{names[position]!r} stands for {ROLE_WORDS[assay.role]} samples that differ in {column!r} "
                    f"({some(kinds)}). Keep one kind with --select '{column}={kinds[0]}' "
                    f"(select={selection} in Python)."
                )


def _average_repeats(assay: Assay, merged: AnnData, repeats: dict[int, list[int]]) -> None:
    """Put the mean of each group of `repeats` in its row of every matrix of `merged`."""
    assert assay.scale is not None
    for name in (None, *anndata_layers(assay.data)):
        source = assay.data.X if name is None else assay.data.layers[name]
        if not isinstance(source, np.ndarray):
            raise InputError(
                f"Cell names are repeated in the {ROLE_WORDS[assay.role]} ({some(merged.obs_names[list(repeats)])}), "
                "so they cannot be paired. Give each cell a name of its own."
            )
        if name is None:
            merged.X = _with_means(merged.X, source, repeats, assay.scale.kind)
        else:
            merged.layers[name] = _with_means(merged.layers[name], source, repeats, scale_of(source, assay.role))


def _with_means(first_rows: np.ndarray, source: np.ndarray, repeats: dict[int, list[int]], scale: str) -> np.ndarray:
    averaged = first_rows.copy()
    for position, group in repeats.items():
        mean = pd.DataFrame(source[group]).mean().to_numpy()  # pandas skips missing values without a warning
        averaged[position] = np.rint(mean) if scale == COUNTS else mean
    return averaged
