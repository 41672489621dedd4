"""SomaScan's ADAT: samples in rows, with their annotations to the left and those of the reagents above.

```
^TABLE_BEGIN
                          SeqId    10000-28  10001-7     a row for each annotation of the reagents
                          Target   CRBB2     c-Raf
SampleId  SampleType                                     the header
S1        Sample                   476.5     310.1       a row for each sample
```
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_ROWS
from fscre.core.notes import count, some
from fscre.io.table.annotations import Annotations
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body, check_lengths, clean_names
from fscre.io.table.labelled import INTENSITIES, Table, assemble
from fscre.io.table.opening import InputFile
from fscre.io.table.tool_steps import with_symbols, without_flagged

_BEGIN = "^TABLE_BEGIN"
_CONTROL_SAMPLE_TYPES = "calibrator|buffer|blank|control|qc"


@dataclass(frozen=True)
class _Adat:
    """The parts of the table in the picture above."""

    grid: Grid
    reagent_rows: np.ndarray
    sample_rows: np.ndarray
    divide: int  # the column that names the reagents' annotations; the values lie to its right
    headings: list[str]  # of the samples' annotations
    reagents: pd.DataFrame  # one row for each column of values


def recognises(file: InputFile) -> bool:
    return any(row[0] in ("^HEADER", "^COL_DATA", _BEGIN) for row in file.head if row)


def read(file: InputFile) -> Table:
    adat = _find_parts(file)
    sample_rows = _study_samples(adat, file)
    is_protein = _are_proteins(adat.reagents, file)
    table = _assembled(adat, sample_rows, is_protein, file)

    table = replace(
        table,
        rows=table.rows.dropna(axis=1, how="all"),
        stated_orientation=SAMPLES_IN_ROWS,
        scale=INTENSITIES,
        ids="SomaScan SeqIds",
    )
    table = _follow_flags(table, file)
    return with_symbols(table, file, "EntrezGeneSymbol")


def _find_parts(file: InputFile) -> _Adat:
    grid = file.grid()
    rows = grid.filled_rows()
    first_fields = grid.column(0, rows)
    start = first_fields.index(_BEGIN) + 1 if _BEGIN in first_fields else len(rows)
    rows = rows[start:]

    # The reagents' rows are empty at the left.
    n_above = next((position for position, field in enumerate(first_fields[start:]) if field), 0)
    if not n_above or len(rows) < n_above + 2:
        raise InputError(f"{file.label} starts as an ADAT file, but has no table of samples. It may be truncated.")
    above = rows[:n_above]
    header = int(rows[n_above])
    below = rows[n_above + 1 :]

    extents = grid.extents()
    divide = grid.first_filled_column(above[0])
    width = int(extents[above[0]])
    reagents = pd.DataFrame({grid.field(row, divide): grid.row(row)[divide + 1 : width] for row in above})
    headings = clean_names(grid.row(header)[:divide])
    if "SeqId" not in reagents or "SampleId" not in headings:
        raise InputError(f"{file.label} is an ADAT file without SeqId or SampleId. Export it again with both.")

    # A line of one field is a remark, unless it is all that is left of a truncated row.
    is_sample_row = extents[below] > 1
    is_sample_row[-1] |= grid.ends_mid_line
    check_lengths(grid, below[is_sample_row], width, file.record)
    return _Adat(grid, above, below[is_sample_row], divide, headings, reagents)


def _study_samples(adat: _Adat, file: InputFile) -> np.ndarray:
    """Return the rows that are no calibrators, buffers or other controls."""
    if "SampleType" not in adat.headings:
        return adat.sample_rows
    types = pd.Series(adat.grid.column(adat.headings.index("SampleType"), adat.sample_rows))
    is_control = types.str.contains(_CONTROL_SAMPLE_TYPES, case=False).to_numpy()
    _report_controls(types[is_control], "control sample", file)
    return adat.sample_rows[~is_control]


def _are_proteins(reagents: pd.DataFrame, file: InputFile) -> np.ndarray:
    types = reagents.get("Type", pd.Series("Protein", reagents.index))
    if "Target" in reagents:
        # The reagents against mouse Fc, which is in no sample, are typed as proteins too.
        types = types.mask(reagents["Target"] == "Fc_MOUSE", "Fc_MOUSE")
    is_protein = types.str.lower().isin(["protein", ""]).to_numpy()
    _report_controls(types[~is_protein], "control reagent", file)
    return is_protein


def _report_controls(types: pd.Series, noun: str, file: InputFile) -> None:
    if len(types):
        file.record.note(f"{file.label}: left out were {count(len(types), noun)} ({some(types.unique(), 8)}).")


def _assembled(adat: _Adat, sample_rows: np.ndarray, is_protein: np.ndarray, file: InputFile) -> Table:
    grid = adat.grid
    names_column = adat.headings.index("SampleId")
    about_reagents = adat.reagent_rows[adat.reagents.columns != "SeqId"]
    about_samples = [column for column in range(adat.divide) if column != names_column]

    rows = np.concatenate([about_reagents, sample_rows])
    row_names = grid.column(adat.divide, about_reagents) + clean_names(grid.column(names_column, sample_rows))
    protein_columns = adat.divide + 1 + np.flatnonzero(is_protein)
    columns = np.array([*about_samples, *protein_columns])
    headings = [adat.headings[column] for column in about_samples] + list(adat.reagents["SeqId"][is_protein])

    asked = file.options.annotations
    annotations = Annotations(rows=np.isin(row_names, asked), columns=np.isin(headings, asked))
    annotations.rows[: len(about_reagents)] = True
    annotations.columns[: len(about_samples)] = True
    return assemble(grid, Body(rows, columns, headings), row_names, annotations, "SampleId", file.record)


def _follow_flags(table: Table, file: InputFile) -> Table:
    if "RowCheck" in table.rows:
        is_flagged = (table.rows["RowCheck"] == "FLAG").to_numpy(bool)
        table = without_flagged(table, file, "whose RowCheck is FLAG", is_flagged[:, None], fails=True)

    if "ColCheck" in table.columns:
        n_flagged = int((table.columns["ColCheck"] == "FLAG").sum())
        if n_flagged:
            reagents = count(n_flagged, "reagent")
            file.record.note(f"{file.label}: {reagents} with the ColCheck FLAG stayed in, as is usual.")
    return table
