"""Olink: the wide export of one or several panels, and the long one as text or Parquet."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fscre.container.value_kinds import LOG
from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_ROWS
from fscre.core.notes import count, some
from fscre.ids.names import heading_key, text_index
from fscre.io.table.annotations import Annotations
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body, check_lengths, clean_names
from fscre.io.table.labelled import BY_LOOKS, RATIOS, RAW_COUNTS, ScaleRule, Table, always, assemble
from fscre.io.table.long import LongLayout, RowFilter, containing, long_table
from fscre.io.table.measures import choose_measure
from fscre.io.table.opening import InputFile
from fscre.io.table.tool_steps import follows_vendor, without_flagged

_OWN_MEASURES = ("NPX", "Quantified_value", "PCNormalizedNPX", "ExtNPX")
_MEASURES = (*_OWN_MEASURES, "Count")
_OUT_OF_RANGE = ("No Data", "> ULOQ", "< LLOQ", "< LOD", ">ULOQ", "<LLOQ", "<LOD")
_SAMPLE_QC = ("SampleQC", "QC_Warning")
_ASSAY_QC = ("AssayQC", "Assay_Warning")
# Only Olink's own names: a study's `Control_1` is a healthy donor.
_CONTROL_SAMPLE = re.compile(
    r"CONTROL$|IPC(?![A-Za-z])|(?i:control.?sample|(sample|plate|neg(ative)?).?(control|ctrl))"
)
_CONTROL_ASSAY = re.compile(r"(inc|det|ext|amp)[a-z]*[ _](ctrl|control)", re.IGNORECASE)

# The names of the wide export's rows and columns, in lower case and without punctuation.
_REQUIRED_ROWS = {"assay", "olinkid"}
_ROWS_ABOVE_SAMPLES = ("panel", "assay", "uniprotid", "olinkid", "unit", "panelversion")
_ROW_BELOW_SAMPLES = re.compile(
    r"(max|plate)?lod|missingdatafreq|normalization|assaywarning|lowestquantifiablelevel|[lu]loq|belowlod"
)
_QC_COLUMN = re.compile(r"(qcwarning|sampleqc)\d*")


def recognises(file: InputFile) -> bool:
    row_names = {heading_key(next(filter(None, row), "")) for row in file.head[:20]}
    return _is_long(file) or row_names >= _REQUIRED_ROWS


def read(file: InputFile) -> Table:
    file.options = replace(file.options, missing=(*file.options.missing, *_OUT_OF_RANGE))
    table, measure = _read_long(file) if _is_long(file) else _read_wide(file)
    return replace(table, ids="Olink assays", scale=_scale_of(measure, file))


def _scale_of(measure: str, file: InputFile) -> ScaleRule:
    key = heading_key(measure)
    if "npx" in key:
        file.record.note(f"{file.label}: NPX is on a log2 scale. Values below the limit of detection are kept.")
        return always(LOG)
    if "quantified" in key:
        return RATIOS
    return RAW_COUNTS if key == "count" else BY_LOOKS


def _is_long(file: InputFile) -> bool:
    return bool(file.heading("SampleID") and file.heading("OlinkID", "Assay") and file.heading(*_OWN_MEASURES))


def _read_long(file: InputFile) -> tuple[Table, str]:
    """Return the table of a long export, and its measure."""
    choices = file.headings(*_MEASURES)
    failed, doubtful = _quality_flags(file)
    layout = LongLayout(
        sample=file.headings("SampleID")[0],
        feature=file.headings("OlinkID", "Assay")[0],
        value=choose_measure(file, choices, default=choices[0]),
        about_samples=file.headings("PlateID", "WellID", *_SAMPLE_QC),
        about_features=file.headings("Assay", "UniProt", "Panel"),
        unwanted=_controls(file),
        failed=failed,
        doubtful=doubtful,
        has_replicates=True,  # bridging samples are run on several plates
    )
    table = long_table(file, layout)

    # An assay of several panels has an OlinkID in each, which told the rows apart. Its name is the one to show.
    assay = file.heading("Assay")
    if assay in table.rows:
        features = table.rows.assign(OlinkID=table.rows.index).drop(columns=assay)
        table = replace(table, rows=features.set_axis(text_index(table.rows[assay])))
    return table, layout.value


def _controls(file: InputFile) -> dict[str, RowFilter]:
    """Return the filters for control samples and assays: by their type where that is given, and else by name."""
    filters = {}
    if sample_type := file.heading("SampleType"):
        filters[sample_type] = RowFilter("of control samples", containing("control|ctrl|calibrator"))
    elif sample := file.heading("SampleID"):
        filters[sample] = RowFilter("of control samples", lambda names: names.str.match(_CONTROL_SAMPLE))

    if assay_type := file.heading("AssayType"):
        filters[assay_type] = RowFilter("of control assays", containing("control|ctrl"))
    elif assay := file.heading("Assay"):
        filters[assay] = RowFilter("of control assays", lambda names: names.str.match(_CONTROL_ASSAY))
    return filters


def _quality_flags(file: InputFile) -> tuple[dict[str, RowFilter], dict[str, RowFilter]]:
    """Return the flags that fail a value, and those that are only reported.

    Olink's own cleaning removes samples that failed and assays with a warning, and keeps samples with a warning.
    """
    serious = _flags_saying("FAIL", file.headings(*_SAMPLE_QC))
    serious.update(_flags_saying("WARN", file.headings(*_ASSAY_QC)))
    if follows_vendor(file):
        return serious, _flags_saying("WARN", file.headings(*_SAMPLE_QC))
    return {}, serious


def _flags_saying(word: str, headings: list[str]) -> dict[str, RowFilter]:
    return {heading: RowFilter(f"whose {heading} is {word}", containing(word)) for heading in headings}


def _read_wide(file: InputFile) -> tuple[Table, str]:
    """Return the table of a wide export, and its measure, which a title such as "NPX data" names."""
    grid = file.grid()
    rows = grid.filled_rows()
    left = grid.first_filled_column()
    names = text_index(clean_names(grid.column(left, rows)))
    keys = text_index(map(heading_key, names))
    if not set(keys) >= _REQUIRED_ROWS:
        raise InputError(f"{file.label} has neither Olink's rows Assay and OlinkID nor its columns SampleID and NPX.")

    is_above = keys.isin(_ROWS_ABOVE_SAMPLES)
    is_remark = (grid.extents()[rows] <= left + 1) & names.str.contains("[ #]")
    is_sample = _between_header_and_footer(keys, is_above) & ~is_remark
    is_control = is_sample & names.str.match(_CONTROL_SAMPLE)
    if is_control.any():
        controls = names[is_control]
        file.record.note(f"{file.label}: left out were {count(len(controls), 'control')} ({some(controls.unique())}).")

    assay_row = rows[keys == "assay"][0]
    columns = np.arange(left + 1, grid.extents()[assay_row])
    check_lengths(grid, rows[is_sample], int(columns[-1]) + 1, file.record)
    assays = _fields(grid, assay_row, columns)
    olink_ids = _fields(grid, rows[keys == "olinkid"][0], columns)
    # Plates, warnings and internal controls follow the assays of all panels.
    asked = file.options.annotations
    is_assay = olink_ids.str.match("OID") & ~assays.str.match(_CONTROL_ASSAY) & ~assays.isin(asked)

    is_kept = (is_above & (rows != assay_row)) | (is_sample & ~is_control)
    body = Body(rows[is_kept], columns, clean_names(list(assays)))
    annotations = Annotations(rows=(is_above | names.isin(asked))[is_kept], columns=~is_assay)
    table = assemble(grid, body, list(names[is_kept]), annotations, "Assay", file.record)

    table = _without_failed_panels(table, file)
    for row in rows[keys == "assaywarning"]:
        is_warned = _fields(grid, row, columns[is_assay]).str.contains("warn", case=False)
        table = without_flagged(table, file, "whose assay has a warning", is_warned, fails=True)

    titles = [key for key in keys[: is_above.argmax()] if key.endswith("data")]
    measure = titles[-1] if titles else "NPX"
    return replace(table, stated_orientation=SAMPLES_IN_ROWS), measure


def _between_header_and_footer(keys: pd.Index, is_above: np.ndarray) -> np.ndarray:
    is_below_header = np.arange(len(keys)) > np.flatnonzero(is_above)[-1]
    is_footer = np.logical_or.accumulate(keys.str.fullmatch(_ROW_BELOW_SAMPLES))
    return is_below_header & ~is_footer


def _fields(grid: Grid, row: int, columns: np.ndarray) -> pd.Index:
    return text_index(grid.row(row))[columns]


def _without_failed_panels(table: Table, file: InputFile) -> Table:
    """Follow the wide export's columns of warnings, of which each panel has one, in the panels' order."""
    flags = [column for name, column in table.rows.items() if _QC_COLUMN.fullmatch(heading_key(name))]
    panels = np.zeros(len(table.columns), int)
    if "Panel" in table.columns:
        panels, _ = pd.factorize(table.columns["Panel"])
    has_flag_per_panel = len(flags) == panels.max() + 1

    for panel, flag in enumerate(flags):
        is_concerned = panels == panel if has_flag_per_panel else np.ones(len(panels), bool)
        for word in ("FAIL", "WARN"):
            says_word = text_index(flag).str.contains(word, case=False)
            flagged = np.outer(says_word, is_concerned)
            table = without_flagged(table, file, f"whose sample's QC is {word}", flagged, fails=word == "FAIL")
    return table
