"""BD Rhapsody's genes and AbSeq antibodies in one table: `MolsPerCell.csv`, or the long `Expression_Data.st`."""

from __future__ import annotations

import re
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from fscre.container.value_kinds import COUNTS
from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.ids.names import SYMBOL_COLUMN, text_index
from fscre.io.containers import Container
from fscre.io.table.grid import Grid
from fscre.io.table.header import clean_names
from fscre.io.table.headings import is_statistic
from fscre.io.table.labelled import look_unlogged
from fscre.io.table.long import LongLayout, long_entries
from fscre.io.table.measures import choose_measure
from fscre.io.table.numbers import FIELDS_PER_BATCH, NUMBER, text_of
from fscre.io.table.opening import InputFile

_CELL = "Cell_Index"
# BD advises DBEC for targeted panels, and writes it only for those.
_MEASURES = ("DBEC_Adjusted_Molecules", "RSEC_Adjusted_Molecules", "Raw_Molecules", "DBEC_Reads", "RSEC_Reads")
# `pAbO` ends the name of an antibody and `stAbO` that of a sample tag, after a bar unless R has respelled it.
_OLIGO = re.compile(r"[\W_](?P<type>p|st).?Ab.?O$", re.IGNORECASE)
_OLIGO_TYPES = {"p": "Antibody Capture", "st": "Multiplexing Capture"}


class _Counts(NamedTuple):
    values: sparse.csr_matrix
    cells: pd.Index
    features: pd.Index


def recognises(file: InputFile) -> bool:
    header = file.header_row(_CELL)
    if header is None:
        return False
    has_preamble = any(row[0].startswith("##") for row in file.head[:header] if row)
    return has_preamble or bool(file.heading(*_MEASURES)) or any(map(_OLIGO.search, file.head[header]))


def read(file: InputFile) -> Container:
    counts = _read_long(file) if file.heading(*_MEASURES) else _read_wide(file)
    var = pd.DataFrame(index=counts.features)
    var["feature_types"] = [_feature_type(name) for name in counts.features]
    var[SYMBOL_COLUMN] = [_symbol(name) for name in counts.features]

    data = AnnData(counts.values, obs=pd.DataFrame(index=counts.cells), var=var)
    return Container(file.label, data, scale=COUNTS if look_unlogged(counts.values) else None)


def _feature_type(name: str) -> str:
    oligo = _OLIGO.search(name)
    return _OLIGO_TYPES[oligo["type"].lower()] if oligo else "Gene Expression"


def _symbol(name: str) -> str:
    """An antibody is `CD8:SK1|CD8A|AHS0228|pAbO`, and a gene of a targeted panel `CD8A|NM_001768.6|Reference_end`."""
    parts = name.split("|")
    if _OLIGO.search(name) and len(parts) > 3:
        return parts[1].replace("_", ";")
    return parts[0]


def _read_long(file: InputFile) -> _Counts:
    choices = file.headings(*_MEASURES)
    measure = choose_measure(file, choices, default=choices[0])
    layout = LongLayout(sample=file.headings(_CELL)[0], feature=file.headings("Gene", "Bioproduct")[0], value=measure)
    entries = long_entries(file, layout)

    shape = (len(entries.samples), len(entries.features))
    values = sparse.csr_matrix((entries.values.astype(np.float32), (entries.sample, entries.feature)), shape=shape)
    return _Counts(values, entries.samples.index, entries.features.index)


def _read_wide(file: InputFile) -> _Counts:
    """Read a few rows at a time, since a whole transcriptome of zeros would not fit in memory."""
    asked = file.options.annotations
    blocks = []
    cells = []
    with file.rows_below(file.header_row(_CELL) or 0) as (header, rows):
        cell_column = header.index(file.headings(_CELL)[0])
        no_features = {"", header[cell_column], *asked}
        columns = [column for column, heading in enumerate(header) if heading not in no_features]
        file.used.update(f"annotation {name}" for name in asked if name in header)

        rows = (row for row in rows if not is_statistic(text_of(row[cell_column])))
        rows_per_block = max(1, FIELDS_PER_BATCH // len(header))
        while block := list(islice(rows, rows_per_block)):
            grid = file.grid_of(block)
            _require_numbers(grid, header, cell_column, columns)
            blocks.append(sparse.csr_matrix(grid.numbers[:, columns].astype(np.float32)))
            cells += clean_names(grid.column(cell_column, np.arange(len(block))))

    if not blocks:
        raise InputError(f"{file.label} has a header but no rows below it.")
    features = text_index(header[column] for column in columns)
    return _Counts(sparse.vstack(blocks, format="csr"), text_index(cells), features)


def _require_numbers(grid: Grid, header: list[str], cell_column: int, columns: list[int]) -> None:
    faults = np.argwhere(grid.kinds[:, columns] != NUMBER)
    if len(faults):
        row, position = faults[0]
        column = columns[position]
        raise InputError(
            f"{grid.label}: cell {grid.field(row, cell_column)!r} has {some([grid.field(row, column)])} for "
            f"{header[column]!r}, which is no count. Correct it, or name a column of notes with --annotation."
        )
