"""From files to a MuData of matched RNA and protein."""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, TypeAlias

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
from fscre.io.assay import Assay, assay_of_modality, assay_of_table, merge_samples, without_stray_samples
from fscre.io.containers import Container
from fscre.io.extras import other_modalities, read_layers
from fscre.io.formats import open_input
from fscre.io.matching import match_samples, rows_by_name
from fscre.io.option_use import options_for, warn_of_idle_options
from fscre.io.sample_aliases import common_names
from fscre.io.sample_sheet import Sheet, read_sheet, selected_rows, sheet_annotations
from fscre.io.table.layout import Table
from fscre.io.table.orientation import orient_alone, orient_pair

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | AnnData | MuData

# Where `.obs` keeps what an input called the samples, if they were renamed to match.
_OLD_NAMES = {"rna": "rna_name", "protein": "protein_name"}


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
        The measure to read, where a table has several for each sample; and the RNA's, if that is another.
    annotations
        Names of rows or columns that are not measurements, beyond those that are recognised.
    missing, rna_missing
        Words or numbers that mean missing, beyond the usual ones. Beside proteins, the RNA's zeros become missing only
        through `rna_missing`.
    decimal
        The decimal mark, `"."` or `","`. The other one then groups thousands.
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
        With `"vendor"`, values that Olink, SomaScan or DIA-NN flag become missing, as their makers advise. `"basic"`
        keeps them, but for DIA-NN's `Q.Value` and its q-values of protein groups.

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
        name: value for name, value in locals().items() if name in ReadOptions.__dataclass_fields__
    }
    given["select"] = select or {}
    if path is None and protein is None and rna is not None:
        alone = read_rna(rna, extra=extra, **given)
        values = find_rna(alone).stored
        if advice := depth_advice(values, known_scale(find_rna(alone), values).kind, "rna"):
            warn(advice)
        return alone
    mdata = read_matched(path, rna, protein, ReadOptions(**given), InputRecord(), further_tables(extra))
    # Raised but not recorded, since it stops being true once the data is normalised.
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
    """RNA to predict from. `known_genes` settle a table's orientation; `options` are those of `read`.

    It is a MuData if there are `extra` tables, or if a container has some of the modalities `layers`.
    """
    reading, record, tables = ReadOptions(**options), InputRecord(), further_tables(extra)
    used: set[str] = set()
    opened = open_input(path, "rna", options_for("rna", reading, alone=True), record, used)
    rna = _alone(opened, "rna", reading, record, used, known_genes)
    wanted = [name for name in layers if name not in tables]
    kept = other_modalities(opened.data, [], record, wanted) if isinstance(opened, Container) else {}
    found = read_layers(kept, tables, [text_index(rna.obs_names)], reading, record, used)
    warn_of_idle_options(reading, used, record)
    data = _joined({RNA_MOD: rna, **found}, rna.obs, {}, record) if found else rna
    store_record(data, record)
    return data


def read_matched(
    path: Source | None,
    rna: Source | None,
    protein: Source | None,
    options: ReadOptions,
    record: InputRecord,
    extra: Mapping[str, Source] | None = None,
) -> MuData:
    used, tables = {"sample_type"}, dict(extra or {})
    if protein is not None and options.protein_mod != PROTEIN_MOD and options.protein_mod in tables:
        record.note(f"The targets are the table {options.protein_mod!r}, and the proteins the layer {PROTEIN_MOD!r}.")
        protein, tables[PROTEIN_MOD] = tables.pop(options.protein_mod), protein
        options = replace(options, protein_mod=PROTEIN_MOD)
    assays, uns, in_containers, others = _load_pair(path, rna, protein, options, record, used)
    sheet = read_sheet(options, record, used)
    if not tables:  # or else they may yet use an option
        warn_of_idle_options(options, used, record)
    names = {role: text_index(assay.data.obs_names) for role, assay in assays.items()}
    # Containers with the very same names were paired by whoever made them, repeated barcodes and all.
    paired = in_containers and names["rna"].equals(names["protein"])
    if paired:
        unique = _unique_samples(names["rna"], record)
        assays = {role: assay.take(np.arange(len(unique)), unique) for role, assay in assays.items()}
    assays, select = _select_by_own_columns(assays, options, record, paired=paired)
    if paired and options.sample_type is None:
        record.note(f"{count(assays['rna'].data.n_obs, 'sample')} matched by name.")
    else:
        rna_names, protein_names = common_names(assays["rna"].data.obs, assays["protein"].data.obs, sheet, record)
        for assay, new_names in zip(assays.values(), (rna_names, protein_names), strict=True):
            if not new_names.equals(old_names := text_index(assay.data.obs_names)):
                assay.data.obs[_OLD_NAMES[assay.role]] = old_names
        match = match_samples(rna_names, protein_names, options.sample_type, record)
        assays["rna"] = merge_samples(assays["rna"], match.rna_rows, match.samples, record)
        assays["protein"] = merge_samples(assays["protein"], match.protein_rows, match.samples, record)
    assays["rna"] = _without_proteins(assays["rna"], assays["protein"], record)
    obs = _annotations([assay.data for assay in assays.values()], sheet, record)
    rows = selected_rows(obs, select, record)
    modalities = {
        RNA_MOD: _handed_over(assays["rna"].take(rows), record),
        PROTEIN_MOD: _handed_over(assays["protein"].take(rows), record),
    }
    obs = obs.iloc[rows]
    spellings = [text_index(obs.index), *(text_index(obs[it]) for it in _OLD_NAMES.values() if it in obs)]
    modalities |= read_layers(others, tables, spellings, options, record, used)
    warn_of_idle_options(options, used, record)
    mdata = _joined(modalities, obs, uns, record)
    store_record(mdata, record)
    return mdata


def _joined(modalities: dict[str, AnnData], obs: pd.DataFrame, uns: dict[str, Any], record: InputRecord) -> MuData:
    with quiet_libraries():
        mdata = MuData(modalities)
        mdata.obs, mdata.uns = obs.copy(), uns
        make_writable(mdata, record)
    return mdata


def read_alone(
    source: Source, role: str, options: ReadOptions, record: InputRecord, known: Collection[str] | None = None
) -> AnnData:
    """One role's values with every sample, whatever its TCGA type."""
    used: set[str] = set()
    opened = open_input(source, role, options_for(role, options, alone=True), record, used)
    data = _alone(opened, role, options, record, used, known)
    warn_of_idle_options(options, used, record)
    store_record(data, record)
    return data


def _alone(
    opened: Table | Container,
    role: str,
    options: ReadOptions,
    record: InputRecord,
    used: set[str],
    known: Collection[str] | None,
) -> AnnData:
    own_options = options_for(role, options, alone=True)
    if isinstance(opened, Table):
        verdict = orient_alone(opened, role, getattr(options, f"{role}_orientation"), known)
        assay = without_stray_samples(assay_of_table(opened, role, verdict, record), record)
    else:
        assay = assay_of_modality(opened, _locate(opened, role, options, used), own_options.missing, record, used)
        assay = assay.take(np.arange(assay.data.n_obs), _unique_samples(text_index(assay.data.obs_names), record))
    sheet = read_sheet(options, record, used)
    assays, select = _select_by_own_columns({role: assay}, options, record, paired=False)
    groups = rows_by_name(list(assays[role].data.obs_names))
    assay = merge_samples(assays[role], list(groups.values()), text_index(groups), record)
    assay.data.obs = _annotations([assay.data], sheet, record)
    return _handed_over(assay.take(selected_rows(assay.data.obs, select, record)), record)


def _handed_over(assay: Assay, record: InputRecord) -> AnnData:
    with quiet_libraries():
        make_writable(assay.data, record)
    assay.data.uns.pop(SCALES_KEY, None)
    assert assay.scale is not None
    remember_scale(Modality(assay.role, assay.data, ".X"), assay.scale)
    return assay.data


def _locate(
    container: Container, role: str, options: ReadOptions, used: set[str], *, holds_both: bool = False
) -> Modality:
    data = container.data
    used |= {f"{role}_mod", "layer" if role == "rna" else "protein_layer"}
    if role == "rna":
        used.add("use_raw")
        rna = find_rna(data, options.rna_mod, options.layer)
        return rna_in_raw(rna) if options.use_raw else rna
    if holds_both or isinstance(data, MuData) or options.protein_mod != PROTEIN_MOD:
        return find_protein(data, options.protein_mod, options.protein_layer)
    return find_protein_if_any(data, PROTEIN_MOD, options.protein_layer) or whole_as_protein(
        data, options.protein_layer
    )


def _load_pair(
    path: Source | None,
    rna: Source | None,
    protein: Source | None,
    options: ReadOptions,
    record: InputRecord,
    used: set[str],
) -> tuple[dict[str, Assay], dict[str, Any], bool, dict[str, AnnData]]:
    """Both assays, the `.uns` to keep, whether both came from containers, and a single one's other modalities."""
    if (path is None) == (rna is None) or (path is None) != (protein is not None):
        raise InputError(
            f"Give one container with both RNA and protein, or both {option('rna')} and {option('protein')}."
        )
    if path is not None:
        role = "protein" if options.protein_format is not None else "rna"
        opened = dict.fromkeys(
            ("rna", "protein"), open_input(path, role, options_for("rna", options, alone=False), record, used)
        )
        if isinstance(opened["rna"], Table):
            raise InputError(
                f"{opened['rna'].label} is a table, which holds one modality. "
                f"Give two, with {option('rna')} and {option('protein')}."
            )
    else:
        opened = {
            role: open_input(source, role, options_for(role, options, alone=False), record, used)
            for role, source in (("rna", rna), ("protein", protein))
        }
    containers = {role: source for role, source in opened.items() if isinstance(source, Container)}
    found = {
        role: _locate(source, role, options, used, holds_both=path is not None) for role, source in containers.items()
    }
    verdicts = orient_pair(
        {role: source if isinstance(source, Table) else found[role].samples for role, source in opened.items()},
        {"rna": options.rna_orientation, "protein": options.protein_orientation},
    )
    assays = {
        role: assay_of_table(source, role, verdicts[role], record)
        if isinstance(source, Table)
        else assay_of_modality(source, found[role], options.missing, record, used)
        for role, source in opened.items()
    }
    others = {}
    if path is not None:
        in_place = find_rna(containers["rna"].data, options.rna_mod, options.layer)  # .raw is no part of the rest
        others = other_modalities(containers["rna"].data, [in_place, found["protein"]], record)
        _leave_out_the_rest(containers["rna"], [in_place, found["protein"]], record)
        if found["protein"].obsm_key is not None:
            del assays["rna"].data.obsm[found["protein"].obsm_key]
    uns = {key: value for source in reversed(containers.values()) for key, value in source.data.uns.items()}
    uns = {key: value for key, value in uns.items() if key not in (TRANSFORMS_KEY, SCALES_KEY)}
    return assays, deepcopy(uns), len(containers) == 2, others


def _leave_out_the_rest(container: Container, found: list[Modality], record: InputRecord) -> None:
    data = container.data
    if isinstance(data, MuData):
        return
    if (n_others := data.n_vars - sum(len(modality.var) for modality in found if modality.obsm_key is None)) > 0:
        record.note(f"{container.label}: {count(n_others, 'feature')} of other types left out.")


def _unique_samples(names: pd.Index, record: InputRecord) -> pd.Index:
    if not names.is_unique:
        record.warn(
            f"Repeated sample names ({some(names[names.duplicated()].unique())}) were taken as different samples, "
            "the later ones with -1, -2, ... appended."
        )
    return unique_names(names)


def _select_by_own_columns(
    assays: dict[str, Assay], options: ReadOptions, record: InputRecord, *, paired: bool
) -> tuple[dict[str, Assay], Mapping[str, tuple[str, ...]]]:
    """Select before matching where an input annotates itself, so that unwanted samples are never averaged in.

    Also returns what is left to select by afterwards.
    """
    if paired:
        return assays, options.select
    selected = {}
    for role, assay in assays.items():
        own = {column: values for column, values in options.select.items() if column in assay.data.obs}
        selected[role] = assay.take(selected_rows(assay.data.obs, own, record)) if own else assay
    used = {column for assay in assays.values() for column in assay.data.obs.columns}
    return selected, {column: values for column, values in options.select.items() if column not in used}


def _without_proteins(rna: Assay, protein: Assay, record: InputRecord) -> Assay:
    copies = protein_copies(Modality("rna", rna.data, ".X"), Modality("protein", protein.data, ".X"))
    if not copies.any():
        return rna
    report_copies(rna.data.var_names[copies], record)
    if copies.all():  # the values can still be looked at; fitting refuses them
        rna.data.var[COPY_COLUMN] = True
        return rna
    with quiet_libraries():
        return replace(rna, data=rna.data[:, ~copies].copy())


def _annotations(assays: list[AnnData], sheet: Sheet | None, record: InputRecord) -> pd.DataFrame:
    """Where columns share a name, the sheet's comes before the RNA's, and that before the protein's."""
    samples = text_index(assays[0].obs_names)
    frames = [assay.obs for assay in assays]
    if sheet is not None:
        aliases = [frame[column] for frame in frames for column in _OLD_NAMES.values() if column in frame]
        frames.insert(0, sheet_annotations(sheet, samples, aliases, record))
        for assay in assays:
            for column in frames[0].columns.intersection(assay.obs.columns):
                assay.obs[column] = frames[0][column]
    columns: dict[Any, pd.Series] = {}
    for frame in frames:
        for name, column in frame.set_axis(samples).items():
            columns.setdefault(name, column)
    return pd.DataFrame(columns, index=samples)
