"""The layout of a table in no known format: where its names, its annotations and its values are."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_COLUMNS, option
from fscre.core.notes import some
from fscre.ids.names import heading_key
from fscre.io.table.annotations import NO_GUESSES, Annotations, are_fractions, find_annotations, named_as_annotations
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body, clean_names, find_body
from fscre.io.table.headings import is_annotation, lettered_statistics, names_features, names_samples, names_something
from fscre.io.table.labelled import Table, assemble
from fscre.io.table.measures import measure_of_one_header, measure_of_two_headers
from fscre.io.table.numbers import TEXT
from fscre.io.table.opening import InputFile
from fscre.io.table.single_sample import measure_of_single_sample, refuse_headless

_ROW_NUMBER_HEADINGS = ("", "unnamed0", "x", "x1", "v1", "no", "row", "index", "level0", "indexlevel0")
_READR_HEADING = "...1"
_MOST_ROW_NUMBER_DIGITS = 8
# Filtering leaves gaps among row numbers. Numbers that are sparser than this are identifiers, such as Entrez's.
_MOST_NUMBERS_PER_ROW = 10
_FEWEST_DISTINCT_NAMES = 0.9  # as a share of the rows, since some symbols repeat

# A long table has a value and perhaps a statistic or two in each row, and may list a control twice.
_MOST_LONG_VALUE_COLUMNS = 3
_MOST_REPEATED_PAIRS = 0.2


class _RowNames(NamedTuple):
    """The names of a table's rows, and the heading above them."""

    corner: str
    names: list[str]


def table_of(file: InputFile, annotations: Iterable[str] = ()) -> Table:
    """Read any table, inferring its layout. `annotations` are more names of rows and columns that hold no values."""
    grid = file.grid()
    body = find_body(grid, file.record)
    if len(body.columns) < 2:
        raise InputError(
            f"{grid.label} has one column ({some(body.headings)}). A table needs a column of names and columns of "
            "values, separated by tabs, commas or semicolons."
        )
    refuse_headless(file, grid, body)

    body, rows = _split_off_names(file, grid, body)
    asked = {*file.options.annotations, *annotations, *grid.label_columns}

    if measure := measure_of_two_headers(file, grid, body):
        table = _with_inferred_annotations(file, grid, measure, rows, asked, has_second_header=True)
        table = replace(table, usual_orientation=SAMPLES_IN_COLUMNS)
    elif sample := measure_of_single_sample(file, grid, body, rows.corner, rows.names):
        found = Annotations(rows=named_as_annotations(rows.names, asked), columns=sample.is_annotation)
        table = assemble(grid, sample.body, rows.names, found, rows.corner, file.record)
        return replace(table, stated_orientation=SAMPLES_IN_COLUMNS, scale=sample.scale)
    elif chosen := measure_of_one_header(file, grid, body):
        table = _with_inferred_annotations(file, grid, chosen.body, rows, {*asked, *chosen.other_headings})
    else:
        table = _with_inferred_annotations(file, grid, body, rows, asked)

    _refuse_long_format(table, file.role)
    _refuse_numbered_long_format(table, file.role)
    return table


def _with_inferred_annotations(
    file: InputFile, grid: Grid, body: Body, rows: _RowNames, asked: set[str], *, has_second_header: bool = False
) -> Table:
    found, guessed = find_annotations(grid, body, rows.names, {*asked, *lettered_statistics(body.headings)})
    if has_second_header:
        found.rows[0] = True
    if guessed:
        file.record.warn(
            f"{grid.label}: {some(guessed, 10)} were taken as annotation, not measurements, for standing among "
            "annotations or holding only whole numbers. If they are measurements, pass "
            f"{option('annotations', NO_GUESSES)}."
        )
    return assemble(grid, body, rows.names, found, rows.corner, file.record)


def _split_off_names(file: InputFile, grid: Grid, body: Body) -> tuple[Body, _RowNames]:
    """Take out the column that names the rows: the first, unless that is a row number, a grouping or a measurement."""
    heading = body.headings[0]
    first_fields = grid.column(body.columns[0], body.rows)
    has_no_real_heading = heading_key(heading) in _ROW_NUMBER_HEADINGS or heading == _READR_HEADING
    is_numbered = has_no_real_heading and _are_row_numbers(first_fields)
    if is_numbered:
        position = _names_after_row_numbers(file, grid, body, first_fields)
    else:
        position = _names_position(grid, body, first_fields)

    corner = body.headings[position]
    if position:
        file.record.note(f"{grid.label}: the names of rows are in the column {corner!r}.")
    names = clean_names(grid.column(int(body.columns[position]), body.rows))

    dropped = {0, position} if is_numbered else {position}
    kept = [other for other in range(len(body.columns)) if other not in dropped]
    return body.narrowed(kept), _RowNames(corner, names)


def _names_after_row_numbers(file: InputFile, grid: Grid, body: Body, row_numbers: list[str]) -> int:
    """Find the column of names beside row numbers, which name the rows only where nothing else does."""
    others = range(1, len(body.columns)) if len(body.columns) > 2 else range(0)
    allowed = [position for position in others if body.headings[position] not in file.options.annotations]
    candidates = [position for position in allowed if _could_name_rows(grid, body, position)]
    for position in candidates:
        if not _repeat_often(grid.column(body.columns[position], body.rows)):
            return position
    if 1 in candidates:  # as in a long table
        return 1

    has_gaps = max(map(int, row_numbers)) > len(row_numbers)
    if len(row_numbers) > 1 and not has_gaps:
        file.record.warn(f"{grid.label} has only row numbers for names. They are matched as names: make sure they are.")
    return 0


def _names_position(grid: Grid, body: Body, first_fields: list[str]) -> int:
    heading = body.headings[0]
    if not heading or names_something(heading):
        return 0

    numbers = grid.numbers[body.rows, body.columns[0]]
    cannot_be_names = are_fractions(numbers).mean() > 0.5 or is_annotation(heading)
    is_doubtful = np.isfinite(numbers).mean() > 0.5 or _repeat_often(first_fields)
    if not cannot_be_names and not is_doubtful:
        return 0

    others = range(1, len(body.columns))
    for position in others:
        if names_something(body.headings[position]):
            return position
    for position in others:
        if _could_name_rows(grid, body, position):
            return position
    if cannot_be_names:
        raise InputError(f"{grid.label} has no column of names, and samples are never matched by position. Add one.")
    return 0


def _are_row_numbers(fields: list[str]) -> bool:
    """Recognise row numbers as pandas and R write them, also after the rows were sorted or filtered."""
    if not all(map(_is_row_number, fields)):
        return False
    are_distinct = len(set(fields)) == len(fields)
    return are_distinct and max(map(int, fields)) <= _MOST_NUMBERS_PER_ROW * len(fields)


def _is_row_number(field: str) -> bool:
    return field.isdecimal() and len(field) <= _MOST_ROW_NUMBER_DIGITS and str(int(field)) == field


def _could_name_rows(grid: Grid, body: Body, position: int) -> bool:
    if names_something(body.headings[position]):
        return True
    column = body.columns[position]
    if (grid.kinds[body.rows, column] == TEXT).mean() <= 0.5:
        return False
    n_distinct = len(set(grid.column(column, body.rows)))
    return n_distinct > _FEWEST_DISTINCT_NAMES * len(body.rows)


def _repeat_often(names: list[str]) -> bool:
    """Tell whether each name occurs twice or more, on average."""
    return len(set(names)) <= len(names) / 2


def _grouping_columns(table: Table) -> list[str]:
    """Return the annotations that put the rows into several groups of two or more."""
    rows = table.rows
    return [str(heading) for heading, column in rows.items() if 1 < column.nunique() <= len(rows) / 2]


def _refuse_long_format(table: Table, role: str) -> None:
    """Refuse a table whose names repeat, beside a column that tells their rows apart."""
    names = table.rows.index
    if not _repeat_often(list(names)):
        return

    corner = table.corner
    has_few_values = table.values.shape[1] <= _MOST_LONG_VALUE_COLUMNS
    for heading in _grouping_columns(table):
        rows_are_features = names_features(corner) or names_samples(heading)
        if rows_are_features:
            headings_say_so = names_features(corner) and names_samples(heading)
        else:
            headings_say_so = names_features(heading)

        pairs = pd.MultiIndex.from_arrays([names, table.rows[heading]])
        tells_rows_apart = pairs.duplicated().mean() < _MOST_REPEATED_PAIRS
        if headings_say_so or (tells_rows_apart and has_few_values):
            sample, feature = (heading, corner) if rows_are_features else (corner, heading)
            raise _long_format(table, role, sample, feature)


def _refuse_numbered_long_format(table: Table, role: str) -> None:
    """Refuse a table whose rows are told apart not by their names, but by a column of features and one other."""
    names = list(table.rows.index)
    if not _repeat_often(names) and not _are_row_numbers(names):
        return

    grouping = _grouping_columns(table)
    for feature, sample in product(filter(names_features, grouping), grouping):
        if feature != sample and not table.rows.duplicated([feature, sample]).any():
            raise _long_format(table, role, sample, feature)


def _long_format(table: Table, role: str, sample: str, feature: str) -> InputError:
    value = table.columns.index[0] if table.values.shape[1] == 1 else "VALUE"
    return InputError(
        f"{table.label} is in long format, with one row for each {sample!r} and {feature!r}, and numbers in "
        f"{some(table.columns.index, 10)}. Name its columns of samples, features and values, in that order, "
        f"as in {option(role + '_columns', f'{sample},{feature},{value}')}."
    )
