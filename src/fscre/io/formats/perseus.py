"""A matrix exported by Perseus, whose `#!{Type}` row marks the columns of samples with `E`."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fscre.io.formats import maxquant
from fscre.io.table.annotations import annotation_frame
from fscre.io.table.grid import Grid
from fscre.io.table.headed import Headed
from fscre.io.table.header import Body, check_lengths, clean_names
from fscre.io.table.labelled import PERHAPS_INTENSITIES, Table
from fscre.io.table.opening import InputFile
from fscre.io.table.tool_steps import with_symbols

_EXPRESSION, _TEXT = "E", "T"  # two of the types of column
_TYPE_MARK = "#!{Type}"
_MARKED_FIELD = re.compile(r"#!\{(?P<name>.*?)\}(?P<entry>.*)")
# Without its annotation rows, Perseus writes the type of every column but the samples' before the heading.
_TYPED_HEADING = re.compile(r"(?P<type>[CNTM]): (?P<heading>.+)")
_NAMES = (*maxquant.NAMES, "Protein.Group", "PG.ProteinGroups", "Accession", "Protein ID", "Protein", "UniProt")
_SYMBOLS = ("Gene names", "Gene name", "Genes", "PG.Genes", "Gene symbol", "Gene")


class _AnnotationRow(NamedTuple):
    """A row that is marked as in `#!{C:Group}`, with that name and an entry for each column."""

    row: int
    name: str
    entries: list[str]


def recognises(file: InputFile) -> bool:
    return _marked_column(file) is not None or any(heading.startswith("T: ") for heading in file.likely_header)


def read(file: InputFile) -> Table:
    grid = file.grid()
    annotation_rows = _annotation_rows(grid, _marked_column(file) or 0)
    headed, types = _typed_columns(file, grid, annotation_rows)

    samples = _sample_columns(headed, types)
    about = [position for position, type_ in enumerate(types) if type_ != _EXPRESSION]
    texts = [position for position, type_ in enumerate(types) if type_ == _TEXT]
    likely_names = [*headed.positions(*_NAMES, *_SYMBOLS), *texts, *about, 0]
    table = headed.table(likely_names[0], samples, about)

    positions = headed.kept_samples(samples)
    about_samples = {}
    for annotation in annotation_rows:
        if annotation.name.startswith(("C:", "N:")):  # categorical or numeric
            about_samples[annotation.name[2:]] = [annotation.entries[position] for position in positions]
    table = replace(table, columns=annotation_frame(about_samples, table.columns.index))

    table = with_symbols(table, file, *_SYMBOLS)
    return replace(table, scale=PERHAPS_INTENSITIES) if file.role == "protein" else table


def _marked_column(file: InputFile) -> int | None:
    """Find the column in which the annotation rows are marked: the first, unless a user has moved it since."""
    for row in file.head:
        for column, field in enumerate(row):
            if field.startswith(_TYPE_MARK):
                return column
    return None


def _annotation_rows(grid: Grid, marked_column: int) -> list[_AnnotationRow]:
    rows = grid.filled_rows()
    found = []
    for row, field in zip(rows.tolist(), grid.column(marked_column, rows), strict=True):
        if mark := _MARKED_FIELD.fullmatch(field):
            entries = grid.row(row)
            entries[marked_column] = mark["entry"]
            found.append(_AnnotationRow(row, mark["name"], entries))
    return found


def _typed_columns(file: InputFile, grid: Grid, annotation_rows: list[_AnnotationRow]) -> tuple[Headed, list[str]]:
    """Return the table below the header, and the type of each of its columns."""
    rows = grid.filled_rows()
    if annotation_rows:
        rows_above = rows[rows < annotation_rows[0].row]
        header = int(rows_above[-1])
    else:
        header = file.head.index(file.likely_header)
    width = int(grid.extents()[header])

    headings = []
    types = []
    for field in clean_names(grid.row(header)[:width]):
        typed = _TYPED_HEADING.fullmatch(field)
        headings.append(typed["heading"] if typed else field)
        types.append(typed["type"] if typed else _EXPRESSION)
    for annotation in annotation_rows:
        if annotation.name == "Type":
            types = annotation.entries[:width]

    is_comment = np.array([field.startswith("#") for field in grid.column(0, rows)])
    is_annotation = np.isin(rows, [annotation.row for annotation in annotation_rows])
    body = rows[(rows > header) & ~is_comment & ~is_annotation]
    check_lengths(grid, body, width, file.record)
    return Headed(file, grid, Body(body, np.arange(width), headings)), types


def _sample_columns(headed: Headed, types: list[str]) -> dict[int, str]:
    """Return the columns of expression, or one measure's if all of them still have MaxQuant's headings."""
    samples = {position: headed.headings[position] for position, type_ in enumerate(types) if type_ == _EXPRESSION}
    measures = maxquant.measures_of([samples.get(position, "") for position in range(len(types))])
    n_measured = sum(map(len, measures.values()))
    if samples and n_measured == len(samples):
        _, samples = headed.measure(measures)
    return samples
