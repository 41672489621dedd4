"""GCT 1.2 and 1.3, which state their size and how many rows and columns annotate, so that nothing is inferred."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_COLUMNS
from fscre.ids.names import text_index
from fscre.io.table.annotations import Annotations
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body, check_lengths, clean_names
from fscre.io.table.labelled import Table, assemble
from fscre.io.table.opening import InputFile


class _Size(NamedTuple):
    """What the second line declares, in its order."""

    n_rows: int
    n_columns: int
    n_annotation_columns: int = 0
    n_annotation_rows: int = 0

    @property
    def width(self) -> int:
        return 1 + self.n_annotation_columns + self.n_columns


def recognises(file: InputFile) -> bool:
    return bool(file.head) and file.head[0][:1] in (["#1.2"], ["#1.3"])


def read(file: InputFile) -> Table:
    grid = file.grid()
    lines = grid.filled_rows()
    size = _declared_size(grid, lines)
    header, rows = lines[2], lines[3:]
    _check_size(grid, header, rows, size)
    check_lengths(grid, rows, size.width, file.record)

    corner, *headings = clean_names(grid.row(header)[: size.width])
    row_names = clean_names(grid.column(0, rows))
    asked = file.options.annotations
    annotations = Annotations(text_index(row_names).isin(asked), text_index(headings).isin(asked))
    annotations.rows[: size.n_annotation_rows] = True
    annotations.columns[: size.n_annotation_columns] = True

    body = Body(rows, np.arange(1, size.width), headings)
    table = assemble(grid, body, row_names, annotations, corner, file.record)
    return replace(table, usual_orientation=SAMPLES_IN_COLUMNS)


def _declared_size(grid: Grid, lines: np.ndarray) -> _Size:
    version = grid.field(0, 0).removeprefix("#")
    words = " ".join(grid.row(lines[1])).split() if len(lines) > 2 else []
    if len(words) not in (2, 4) or not all(word.isdecimal() for word in words):
        raise InputError(f"{grid.label} starts as GCT {version}, but its second line does not give the table's size.")

    size = _Size(*map(int, words))
    if version == "1.2" and len(words) == 2:
        return size._replace(n_annotation_columns=1)  # `Description`
    return size


def _check_size(grid: Grid, header: int, rows: np.ndarray, size: _Size) -> None:
    extents = grid.extents()
    n_rows = len(rows) - size.n_annotation_rows
    n_columns = extents[header] - 1 - size.n_annotation_columns
    has_long_row = extents.max() > max(size.width, len(size))  # the second line itself may be the widest
    is_cut_short = grid.ends_mid_line and (grid.lengths[rows[-1:]] < size.width).any()

    if n_rows != size.n_rows or n_columns != size.n_columns or has_long_row or is_cut_short:
        last_line = "a short" if is_cut_short else "a whole"
        raise InputError(
            f"{grid.label} declares {size.n_rows:,} rows and {size.n_columns:,} columns of values, but has "
            f"{n_rows:,} rows, a header of {n_columns:,} and {last_line} last line. It is truncated, or was edited "
            "without mending line 2."
        )
