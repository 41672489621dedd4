"""From files to a MuData of matched RNA and protein."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from fscre.container.covariates import plex_advice
from fscre.container.depth import depth_advice
from fscre.container.extract import advise_on_scale
from fscre.container.libraries import quiet_libraries
from fscre.container.modalities import (
    Modality,
    find_protein,
    find_protein_if_any,
    find_rna,
    rna_in_raw,
    whole_as_protein,
)
from fscre.container.protein_copies import COPY_COLUMN, protein_copies, report_copies
from fscre.container.sanitize import make_writable, unique_names
from fscre.container.transforms import TRANSFORMS_KEY
from fscre.container.value_kinds import SCALES_KEY, known_scale, remember_scale
from fscre.core.errors import InputError
from fscre.core.input_options import PROTEIN_MOD, RNA_MOD, VENDOR, ReadOptions, further_tables, option
from fscre.core.logs import warn
from fscre.core.notes import InputRecord, count, some, store_record
from fscre.ids.names import text_index
from fscre.io.assay import Assay
from fscre.io.containers import Container
from fscre.io.extras import other_modalities, read_layers
from fscre.io.formats import open_input
from fscre.io.from_container import assay_of_modality
from fscre.io.from_table import assay_of_table, without_stray_samples
from fscre.io.matching import match_samples, rows_by_name
from fscre.io.option_use import options_for, warn_of_idle_options
from fscre.io.repeats import merge_samples
from fscre.io.sample_aliases import common_names
from fscre.io.sample_sheet import Sheet, read_sheet, selected_rows, sheet_annotations
from fscre.io.table.labelled import Table
from fscre.io.table.orientation import orient_alone, orient_pair

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | AnnData | MuData

# Where `.obs` keeps what an input called the samples, if they were renamed to match.
_OLD_NAMES = {"rna": "rna_name", "protein": "protein_name"}


class _Pair(NamedTuple):
    """The RNA and the proteins as they were read, before their samples are matched."""

    assays: dict[str, Assay]  # by role
    uns: dict[str, Any]  # what is kept of the containers' `.uns`
    is_from_containers: bool  # whether neither came from a table
    other_modalities: dict[str, AnnData]  # of a single container that held both


def read(
    path: Source | None = None,
    *,
    rna: Source | None = None,
    protein: Source | None = None,
    extra: Mapping[str, Source] | None = None,
    rna_format: str | None = None,
    protein_format: str | None = None,
    rna_columns: str | Sequence[str] | None = None,
    protein_columns: str | Sequence[str] | None = None,
    rna_orientation: str | None = None,
    protein_orientation: str | None = None,
    rna_sheet: str | None = None,
    protein_sheet: str | None = None,
    measure: str | None = None,
    rna_measure: str | None = None,
    annotations: str | Sequence[str] = (),
    missing: str | Sequence[str] = (),
    rna_missing: str | Sequence[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sample_sheet: str | os.PathLike[str] | None = None,
    select: Mapping[str, Any] | None = None,
    sample_type: str | None = None,
    rna_mod: str = RNA_MOD,
    protein_mod: str = PROTEIN_MOD,
    layer: str | None = None,
    protein_layer: str | None = None,
    use_raw: bool = False,
    quality_filter: str = VENDOR,
) -> MuData | AnnData:
    """Read RNA and protein, and match their samples by name.

    Format, layout, encoding and orientation are worked out from the files. Where a file is ambiguous, the
    :class:`~fscre.InputError` names the keyword that settles it. Whatever is dropped or merged raises a
    :class:`~fscre.FscreWarning`. The values are not normalised: see :func:`fscre.pp.normalize`.

    Parameters
    ----------
    path
        One container with both: `.h5mu`, `.h5ad`, zarr, 10x `.h5` or matrix folder, or a MuData or AnnData.
    rna, protein
        Instead of `path`, one input each: a container, a table (CSV, TSV, GCT, xlsx or Parquet; text may be
        compressed), the output of a tool such as MaxQuant, DIA-NN, Olink or salmon, or a DataFrame. `rna` may come
        alone, to predict from.
    extra
        Further layers by name, as in `{"cna": "cna.tsv", "mutations": "cohort.maf"}`: any input that `protein` could
        be, or a MAF. Samples that lack one are kept.
    rna_format, protein_format
        Overrule the format that is recognised: a name such as `"maxquant"`, or `"table"` for a plain table.
    rna_columns, protein_columns
        The columns of samples, features and values in a long table, as in `["sample", "gene", "tpm"]`.
    rna_orientation, protein_orientation
        `"samples-in-rows"` or `"samples-in-columns"`.
    rna_sheet, protein_sheet
        The sheet to read, in a workbook with several tables.
    measure, rna_measure
        The measure to read, where a table has several for each sample; and the RNA's, if that is another. `"plain"`
        takes every heading for a sample's name.
    annotations
        Names of rows or columns that are not measurements, beyond those that are recognised. With `"none"` among
        them, no other row or column of numbers is taken for an annotation.
    missing, rna_missing
        Words or numbers that mean missing, beyond the usual ones. Beside proteins, the RNA's zeros become missing only
        through `rna_missing`.
    decimal
        The decimal mark of text, `"."` or `","`. The other one then groups thousands. A workbook's, a Parquet file's or
        a DataFrame's numbers never change.
    encoding
        The code page of text that is neither UTF-8 nor UTF-16.
    sample_sheet
        A table with one row for each sample. Its columns go to `.obs`, for `groupby` and `select`.
    select
        Keep only samples with these values of an annotation, as in `{"tissue": "Tumor", "batch": [1, 2]}`.
    sample_type
        For TCGA barcodes: `"primary"` (the default), `"recurrent"`, `"metastatic"`, `"normal"`, `"all"`, or a
        two-digit code.
    rna_mod, protein_mod
        Where a container holds each: a modality, a feature type or an `.obsm` key. Usual names are recognised.
    layer, protein_layer
        A container's layer to take as `.X`.
    use_raw
        Take the RNA from a container's `.raw`, where conversions from Seurat keep all genes.
    quality_filter
        With `"vendor"`, values that Olink, SomaScan or DIA-NN flag become missing, as their makers advise, and a MAF's
        germline and failed calls do not count. `"basic"` keeps them, but for DIA-NN's `Q.Value` and its q-values of
        protein groups.

    Returns
    -------
    A MuData with the modalities `"rna"` and `"prot"`, which have the same samples in the RNA's order, and
    with the further layers and a container's other modalities. For `rna` alone, an AnnData.

    `.obs`
        The samples' annotations.
    `.mod[...].var["symbol"]`
        Gene symbols, where they differ from the names.
    `.uns["fscre_input"]`
        How the input was understood. The rest of a container's `.uns` is kept.

    Examples
    --------
    >>> mdata = fscre.read(rna="rna.tsv.gz", protein="rppa.tsv")  # doctest: +SKIP
    >>> mdata = fscre.read("citeseq.h5mu", select={"cell_type": "B"})  # doctest: +SKIP
    """
    given: dict[str, Any] = {
        "rna_format": rna_format,
        "protein_format": protein_format,
        "rna_columns": rna_columns,
        "protein_columns": protein_columns,
        "rna_orientation": rna_orientation,
        "protein_orientation": protein_orientation,
        "rna_sheet": rna_sheet,
        "protein_sheet": protein_sheet,
        "measure": measure,
        "rna_measure": rna_measure,
        "annotations": annotations,
        "missing": missing,
        "rna_missing": rna_missing,
        "decimal": decimal,
        "encoding": encoding,
        "sample_sheet": sample_sheet,
        "select": select or {},
        "sample_type": sample_type,
        "rna_mod": rna_mod,
        "protein_mod": protein_mod,
        "layer": layer,
        "protein_layer": protein_layer,
        "use_raw": use_raw,
        "quality_filter": quality_filter,
    }
    options = ReadOptions(**given)  # which also turns a single name into a list of one

    # Advice on the scale is raised but not recorded, since it stops being true once the data is normalised.
    if path is None and protein is None and rna is not None:
        data = _read_rna(rna, options, further_tables(extra))
        found = find_rna(data)
        if advice := depth_advice(found.stored, known_scale(found, found.stored).kind, "rna"):
            warn(advice)
        return data

    mdata = read_matched(path, rna, protein, options, InputRecord(), further_tables(extra))
    for modality in (find_rna(mdata), find_protein(mdata)):
        advise_on_scale(modality, modality.values(), InputRecord())
    if advice := plex_advice(find_protein(mdata)):
        warn(advice)
    return mdata


def read_rna(
    path: Source,
    *,
    known_genes: Collection[str] | None = None,
    extra: Any = None,
    layers: Collection[str] = (),
    **options: Any,
) -> AnnData | MuData:
    """Read RNA to predict from. `known_genes` settle a table's orientation, and `options` are those of `read`.

    The result is a MuData if there are `extra` tables, or if a container has some of the modalities `layers`.
    """
    return _read_rna(path, ReadOptions(**options), further_tables(extra), known_genes, layers)


def read_matched(
    path: Source | None,
    rna: Source | None,
    protein: Source | None,
    options: ReadOptions,
    record: InputRecord,
    extra: Mapping[str, Source] | None = None,
) -> MuData:
    """Read RNA, proteins and further layers, and keep the selected samples that have both RNA and protein."""
    used = {"sample_type"}  # the options that have had an effect
    tables = dict(extra or {})
    if protein is not None and options.protein_mod != PROTEIN_MOD and options.protein_mod in tables:
        record.note(f"The targets are the table {options.protein_mod!r}, and the proteins the layer {PROTEIN_MOD!r}.")
        tables[PROTEIN_MOD] = protein
        protein = tables.pop(options.protein_mod)
        options = replace(options, protein_mod=PROTEIN_MOD)

    pair = _read_pair(path, rna, protein, options, record, used)
    sheet = read_sheet(options, record, used)
    if not tables:  # or else they may yet use an option
        warn_of_idle_options(options, used, record)

    assays, left_to_select = _matched(pair, sheet, options, record)
    assays["rna"] = _without_proteins(assays["rna"], assays["protein"], record)
    obs = _annotations([assay.data for assay in assays.values()], sheet, record)
    rows = selected_rows(obs, left_to_select, record)
    obs = obs.iloc[rows]
    modalities = {
        RNA_MOD: _finished(assays["rna"].take(rows), record),
        PROTEIN_MOD: _finished(assays["protein"].take(rows), record),
    }

    old_names = [text_index(obs[column]) for column in _OLD_NAMES.values() if column in obs]
    spellings = [text_index(obs.index), *old_names]
    modalities |= read_layers(pair.other_modalities, tables, spellings, options, record, used)
    warn_of_idle_options(options, used, record)

    mdata = _as_mudata(modalities, obs, pair.uns, record)
    store_record(mdata, record)
    return mdata


def read_alone(
    source: Source, role: str, options: ReadOptions, record: InputRecord, known: Collection[str] | None = None
) -> AnnData:
    """Read one role's values with every sample, whatever its TCGA type. `known` features settle the orientation."""
    used: set[str] = set()
    opened = open_input(source, role, options_for(role, options, alone=True), record, used)
    data = _single_modality(opened, role, options, record, used, known)
    warn_of_idle_options(options, used, record)
    store_record(data, record)
    return data


def _read_rna(
    source: Source,
    options: ReadOptions,
    tables: Mapping[str, Source],
    known_genes: Collection[str] | None = None,
    layers: Collection[str] = (),
) -> AnnData | MuData:
    record = InputRecord()
    used: set[str] = set()
    opened = open_input(source, "rna", options_for("rna", options, alone=True), record, used)
    rna = _single_modality(opened, "rna", options, record, used, known_genes)

    kept = {}
    if isinstance(opened, Container):
        kept = other_modalities(opened.data, [], record, only=[name for name in layers if name not in tables])
    further = read_layers(kept, tables, [text_index(rna.obs_names)], options, record, used)
    warn_of_idle_options(options, used, record)

    data = _as_mudata({RNA_MOD: rna, **further}, rna.obs, {}, record) if further else rna
    store_record(data, record)
    return data


def _single_modality(
    opened: Table | Container,
    role: str,
    options: ReadOptions,
    record: InputRecord,
    used: set[str],
    known: Collection[str] | None,
) -> AnnData:
    """Return the annotated and selected samples of an input that has no partner to be matched with."""
    if isinstance(opened, Table):
        orientation = orient_alone(opened, role, getattr(options, f"{role}_orientation"), known)
        assay = without_stray_samples(assay_of_table(opened, role, orientation, record), record)
    else:
        missing = options_for(role, options, alone=True).missing
        assay = assay_of_modality(opened, _locate(opened, role, options, used), missing, record, used)
        names = _unique_samples(text_index(assay.data.obs_names), record)
        assay = assay.take(np.arange(len(names)), names)
    sheet = read_sheet(options, record, used)

    assays, left_to_select = _select_by_own_columns({role: assay}, options, record)
    rows_of = rows_by_name(list(assays[role].data.obs_names))
    assay = merge_samples(assays[role], list(rows_of.values()), text_index(rows_of), record)
    assay.data.obs = _annotations([assay.data], sheet, record)
    rows = selected_rows(assay.data.obs, left_to_select, record)
    return _finished(assay.take(rows), record)


def _read_pair(
    path: Source | None,
    rna: Source | None,
    protein: Source | None,
    options: ReadOptions,
    record: InputRecord,
    used: set[str],
) -> _Pair:
    if path is not None and rna is None and protein is None:
        return _read_one_container(path, options, record, used)
    if path is None and rna is not None and protein is not None:
        return _read_two_inputs({"rna": rna, "protein": protein}, options, record, used)
    raise InputError(f"Give one container with both RNA and protein, or both {option('rna')} and {option('protein')}.")


def _read_one_container(source: Source, options: ReadOptions, record: InputRecord, used: set[str]) -> _Pair:
    named_role = "protein" if options.protein_format is not None else "rna"
    container = open_input(source, named_role, options_for("rna", options, alone=False), record, used)
    if isinstance(container, Table):
        raise InputError(
            f"{container.label} is a table, which holds one modality. "
            f"Give two, with {option('rna')} and {option('protein')}."
        )

    found = {role: _locate(container, role, options, used, holds_both=True) for role in ("rna", "protein")}
    assays = {
        role: assay_of_modality(container, modality, options.missing, record, used) for role, modality in found.items()
    }
    if found["protein"].obsm_key is not None:
        del assays["rna"].data.obsm[found["protein"].obsm_key]

    # The RNA is located anew, since it may have been taken from `.raw`, which is no part of the rest.
    taken = [find_rna(container.data, options.rna_mod, options.layer), found["protein"]]
    others = other_modalities(container.data, taken, record)
    _report_other_features(container, taken, record)
    return _Pair(assays, _kept_uns([container]), is_from_containers=True, other_modalities=others)


def _read_two_inputs(sources: dict[str, Source], options: ReadOptions, record: InputRecord, used: set[str]) -> _Pair:
    opened = {
        role: open_input(source, role, options_for(role, options, alone=False), record, used)
        for role, source in sources.items()
    }
    containers = {role: source for role, source in opened.items() if isinstance(source, Container)}
    found = {role: _locate(container, role, options, used) for role, container in containers.items()}
    orientations = orient_pair(
        {role: source if isinstance(source, Table) else found[role].samples for role, source in opened.items()},
        {"rna": options.rna_orientation, "protein": options.protein_orientation},
    )

    assays = {}
    for role, source in opened.items():
        if isinstance(source, Table):
            assays[role] = assay_of_table(source, role, orientations[role], record)
        else:
            assays[role] = assay_of_modality(source, found[role], options.missing, record, used)
    uns = _kept_uns(list(containers.values()))
    return _Pair(assays, uns, is_from_containers=len(containers) == 2, other_modalities={})


def _locate(
    container: Container, role: str, options: ReadOptions, used: set[str], *, holds_both: bool = False
) -> Modality:
    """Find one role's values in a container."""
    data = container.data
    if role == "rna":
        used |= {"rna_mod", "layer", "use_raw"}
        rna = find_rna(data, options.rna_mod, options.layer)
        return rna_in_raw(rna) if options.use_raw else rna

    used |= {"protein_mod", "protein_layer"}
    if holds_both or isinstance(data, MuData) or options.protein_mod != PROTEIN_MOD:
        return find_protein(data, options.protein_mod, options.protein_layer)
    marked = find_protein_if_any(data, PROTEIN_MOD, options.protein_layer)
    return marked or whole_as_protein(data, options.protein_layer)


def _kept_uns(containers: list[Container]) -> dict[str, Any]:
    """Copy the containers' `.uns`, the first one winning, without the marks that describe their own matrices."""
    uns: dict[str, Any] = {}
    for container in reversed(containers):
        uns.update(container.data.uns)
    uns.pop(TRANSFORMS_KEY, None)
    uns.pop(SCALES_KEY, None)
    return deepcopy(uns)


def _report_other_features(container: Container, taken: list[Modality], record: InputRecord) -> None:
    if isinstance(container.data, MuData):
        return
    n_taken = sum(len(modality.var) for modality in taken if modality.obsm_key is None)
    n_others = container.data.n_vars - n_taken
    if n_others > 0:
        record.note(f"{container.label}: {count(n_others, 'feature')} of other types left out.")


def _matched(
    pair: _Pair, sheet: Sheet | None, options: ReadOptions, record: InputRecord
) -> tuple[dict[str, Assay], Mapping[str, tuple[str, ...]]]:
    """Return both assays with the same samples in the same order, and what is left to select by."""
    rna_names, protein_names = (text_index(assay.data.obs_names) for assay in pair.assays.values())
    # Containers with the very same names were paired by whoever made them, repeated barcodes and all.
    if pair.is_from_containers and rna_names.equals(protein_names):
        names = _unique_samples(rna_names, record)
        assays = {role: assay.take(np.arange(len(names)), names) for role, assay in pair.assays.items()}
        left_to_select = options.select
        if options.sample_type is None:
            record.note(f"{count(len(names), 'sample')} matched by name.")
            return assays, left_to_select
    else:
        assays, left_to_select = _select_by_own_columns(pair.assays, options, record)

    rna, protein = assays["rna"], assays["protein"]
    rna_names, protein_names = common_names(rna.data.obs, protein.data.obs, sheet, record)
    _keep_old_names(rna, rna_names)
    _keep_old_names(protein, protein_names)
    match = match_samples(rna_names, protein_names, options.sample_type, record)
    matched = {
        "rna": merge_samples(rna, match.rna_rows, match.samples, record),
        "protein": merge_samples(protein, match.protein_rows, match.samples, record),
    }
    return matched, left_to_select


def _keep_old_names(assay: Assay, new_names: pd.Index) -> None:
    old_names = text_index(assay.data.obs_names)
    if not new_names.equals(old_names):
        assay.data.obs[_OLD_NAMES[assay.role]] = old_names


def _unique_samples(names: pd.Index, record: InputRecord) -> pd.Index:
    if not names.is_unique:
        record.warn(
            f"Repeated sample names ({some(names[names.duplicated()].unique())}) were taken as different samples, "
            "the later ones with -1, -2, ... appended."
        )
    return unique_names(names)


def _select_by_own_columns(
    assays: dict[str, Assay], options: ReadOptions, record: InputRecord
) -> tuple[dict[str, Assay], Mapping[str, tuple[str, ...]]]:
    """Select before matching where an input annotates itself, so that unwanted samples are never averaged in.

    What is left to select by afterwards is returned too.
    """
    selected = dict(assays)
    left_to_select = dict(options.select)
    for role, assay in assays.items():
        own = {column: values for column, values in options.select.items() if column in assay.data.obs}
        if own:
            selected[role] = assay.take(selected_rows(assay.data.obs, own, record))
        for column in own:
            left_to_select.pop(column, None)
    return selected, left_to_select


def _without_proteins(rna: Assay, protein: Assay, record: InputRecord) -> Assay:
    """Drop the RNA's features that are proteins."""
    is_copy = protein_copies(Modality("rna", rna.data, ".X"), Modality("protein", protein.data, ".X"))
    if not is_copy.any():
        return rna
    report_copies(rna.data.var_names[is_copy], record)
    if is_copy.all():  # the values can still be looked at; fitting refuses them
        rna.data.var[COPY_COLUMN] = True
        return rna
    with quiet_libraries():
        return replace(rna, data=rna.data[:, ~is_copy].copy())


def _annotations(assays: list[AnnData], sheet: Sheet | None, record: InputRecord) -> pd.DataFrame:
    """Join all annotations. Of columns with one name, the sheet's comes first, then the RNA's, then the proteins'."""
    samples = text_index(assays[0].obs_names)
    frames = [assay.obs for assay in assays]
    if sheet is not None:
        aliases = [frame[column] for frame in frames for column in _OLD_NAMES.values() if column in frame]
        from_sheet = sheet_annotations(sheet, samples, aliases, record)
        for assay in assays:
            for column in from_sheet.columns.intersection(assay.obs.columns):
                assay.obs[column] = from_sheet[column]
        frames.insert(0, from_sheet)

    columns: dict[Any, pd.Series] = {}
    for frame in frames:
        for name, column in frame.set_axis(samples).items():
            columns.setdefault(name, column)
    return pd.DataFrame(columns, index=samples)


def _finished(assay: Assay, record: InputRecord) -> AnnData:
    """Return an assay's data in a state that can be saved, and that remembers its scale."""
    with quiet_libraries():
        make_writable(assay.data, record)
    assay.data.uns.pop(SCALES_KEY, None)
    assert assay.scale is not None
    remember_scale(Modality(assay.role, assay.data, ".X"), assay.scale)
    return assay.data


def _as_mudata(modalities: dict[str, AnnData], obs: pd.DataFrame, uns: dict[str, Any], record: InputRecord) -> MuData:
    with quiet_libraries():
        mdata = MuData(modalities)
        mdata.obs = obs.copy()
        mdata.uns = uns
        make_writable(mdata, record)
    return mdata
