"""A labelled table of measurements from a grid: names, annotations and values told apart."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd

from fscre.container.sanitize import unique_names
from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_COLUMNS, option
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import plain, text_index
from fscre.io.table.annotations import annotation_values, find_annotations
from fscre.io.table.grid import NUMBER, TEXT, Grid
from fscre.io.table.header import Body, clean_name, find_body
from fscre.io.table.headings import is_annotation, lettered_statistics, names_features, names_samples, names_something
from fscre.io.table.measures import measure_of_one_header, measure_of_two_headers
from fscre.io.table.opening import InputFile
from fscre.io.table.scale_rules import BY_LOOKS, ScaleRule
from fscre.io.table.single_sample import measure_of_single_sample, refuse_headless

_ROW_NUMBER_HEADINGS = ("", "unnamed0", "x", "no", "row", "index")


@dataclass(frozen=True)
class Table:
    """Values as the file lays them out. `rows` and `columns` are indexed by name and hold the annotations."""

    label: str
    values: np.ndarray
    rows: pd.DataFrame
    columns: pd.DataFrame
    corner: str
    usual_orientation: str | None = None
    stated_orientation: str | None = None  # these three, where the format says
    scale: ScaleRule = BY_LOOKS
    ids: str | None = None
    plexes: str | None = None  # the samples' annotation that names TMT plexes which have not been made comparable


def table_of(file: InputFile, annotations: Iterable[str] = ()) -> Table:
    """Any table, with its layout inferred. `annotations` are more names of rows and columns that hold no values."""
    grid, record, annotations = file.grid(), file.record, {*file.options.annotations, *annotations}
    body = find_body(grid, record)
    if len(body.columns) < 2:
        raise InputError(
            f"{grid.label} has one column ({some(body.headings)}). A table needs a column of names and columns of "
            "values, separated by tabs, commas or semicolons."
        )
    refuse_headless(file, grid, body)
    body, names_at, corner = _without_names(grid, body, record)
    row_names = [clean_name(field) for field in grid.column(names_at, body.rows)]
    narrowed = measure_of_two_headers(file, grid, body)
    has_measures = narrowed is not None
    if narrowed is not None:
        body = narrowed
    elif (single := measure_of_single_sample(file, grid, body, corner, row_names)) is not None:
        body, in_columns, scale = single
        in_rows = np.array([name in annotations or is_annotation(name) for name in row_names], bool)
        table = assemble(grid, body, row_names, in_rows, in_columns, corner, None, record)
        return replace(table, stated_orientation=SAMPLES_IN_COLUMNS, scale=scale)
    elif (split := measure_of_one_header(file, body)) is not None:
        body, annotations = split[0], {*annotations, *split[1]}
    fields = np.ix_(body.rows, body.columns)
    in_rows, in_columns, guessed = find_annotations(
        grid.kinds[fields],
        grid.numbers[fields],
        row_names,
        body.headings,
        {*annotations, *lettered_statistics(body.headings)},
        lambda row, column: grid.field(body.rows[row], body.columns[column]),
    )
    in_rows[0] |= has_measures
    if guessed:
        record.warn(
            f"{grid.label}: {some(guessed, 10)} were taken as annotation, not measurements, for standing among "
            "annotations or holding only whole numbers. If they are measurements, move them among the others."
        )
    orientation = SAMPLES_IN_COLUMNS if has_measures else None
    table = assemble(grid, body, row_names, in_rows, in_columns, corner, orientation, record)
    _refuse_long_format(table, file.role)
    _refuse_numbered_long_format(table, file.role)
    return table


def _without_names(grid: Grid, body: Body, record: InputRecord) -> tuple[Body, int, str]:
    """Take out the column that names the rows: the first, unless that is a row number, a grouping or a measurement."""
    first, heading = grid.numbers[body.rows, body.columns[0]], body.headings[0]
    fields = grid.column(body.columns[0], body.rows)
    numbered = plain(heading) in _ROW_NUMBER_HEADINGS and _are_row_numbers(fields)
    position = 0
    if numbered:
        position = 1 if len(body.columns) > 2 and _could_name_rows(grid, body, 1) else 0
        if not position and len(fields) > 1 and int(fields[-1]) <= len(fields):
            record.warn(f"{grid.label} has only row numbers for names. They are matched as names: make sure they are.")
    elif heading and not names_something(heading):
        no_names = (np.isfinite(first) & (first != np.floor(first))).mean() > 0.5 or is_annotation(heading)
        others = range(1, len(body.columns))
        if no_names or np.isfinite(first).mean() > 0.5 or len(set(fields)) <= len(fields) / 2:
            headed = (other for other in others if names_something(body.headings[other]))
            position = next(headed, 0) or next((other for other in others if _could_name_rows(grid, body, other)), 0)
        if no_names and not position:
            raise InputError(
                f"{grid.label} has no column of names, and samples are never matched by position. Add one."
            )
    if position:
        record.note(f"{grid.label}: the names of rows are in the column {body.headings[position]!r}.")
    kept = [index for index in range(1 if numbered else 0, len(body.columns)) if index != position]
    rest = Body(body.rows, body.columns[kept], [body.headings[index] for index in kept])
    return rest, int(body.columns[position]), body.headings[position]


def _are_row_numbers(fields: list[str]) -> bool:
    """As pandas and R write them, perhaps with gaps where rows were filtered out."""
    if not all(field.isdecimal() and len(field) < 9 and str(int(field)) == field for field in fields):
        return False
    numbers = np.array(fields, dtype=np.int64)
    return bool((np.diff(numbers) > 0).all() and numbers[-1] <= 10 * len(numbers))


def _could_name_rows(grid: Grid, body: Body, position: int) -> bool:
    if names_something(body.headings[position]):
        return True
    column = body.columns[position]
    is_text = (grid.kinds[body.rows, column] == TEXT).mean() > 0.5
    return bool(is_text and len(set(grid.column(column, body.rows))) > 0.9 * len(body.rows))


def assemble(
    grid: Grid,
    body: Body,
    row_names: list[str],
    in_rows: np.ndarray,
    in_columns: np.ndarray,
    corner: str,
    orientation: str | None,
    record: InputRecord,
) -> Table:
    names, headings = text_index(row_names), text_index(body.headings)
    rows, columns = body.rows[~in_rows], body.columns[~in_columns]
    kinds = grid.kinds[np.ix_(rows, columns)]
    if in_columns.all() and (grid.kinds[np.ix_(rows, body.columns)] == NUMBER).any():
        raise InputError(
            f"{grid.label} holds no measurements, only annotations and statistics ({some(headings)}). Give the table "
            "that has a value for each sample."
        )
    if not (kinds == NUMBER).any():
        raise InputError(
            f"{grid.label} holds no measurements; its first row of values reads {some(grid.row(body.rows[0]), 4)}. "
            f"If these are numbers, name their decimal mark with {option('decimal')}."
        )
    if (kinds == TEXT).any():
        row, column = np.argwhere(kinds == TEXT)[0]
        raise InputError(
            f"{grid.label}: line {rows[row] + 1:,} ({some([names[~in_rows][row]])}), column "
            f"{some([headings[~in_columns][column]])}, holds {some([grid.field(rows[row], columns[column])])}, which "
            f"is not a number ({count(int((kinds == TEXT).sum()), 'such value')}). Correct it; or, if it means "
            f"missing, say so with {option('missing')}; or name a row or column of notes with {option('annotations')}."
        )
    about_rows = [
        annotation_values(grid.column(column, rows), grid.kinds[rows, column], grid.numbers[rows, column])
        for column in body.columns[in_columns]
    ]
    about_columns = [
        annotation_values(
            np.array(grid.row(row), object)[columns], grid.kinds[row, columns], grid.numbers[row, columns]
        )
        for row in body.rows[in_rows]
    ]
    for noun, found in (("column", headings[in_columns]), ("row", names[in_rows])):
        if len(found):
            record.note(f"{grid.label}: {count(len(found), noun)} of annotation, not values: {some(found, 8)}.")
    return Table(
        grid.label,
        grid.values(rows, columns),
        _frame(names[~in_rows], headings[in_columns], about_rows),
        _frame(headings[~in_columns], names[in_rows], about_columns),
        corner,
        orientation,
    )


def _frame(index: pd.Index, headings: pd.Index, columns: list[pd.Series]) -> pd.DataFrame:
    keys = unique_names(text_index(heading or "unnamed" for heading in headings))
    return pd.DataFrame(dict(zip(keys, columns, strict=True)), index=pd.RangeIndex(len(index))).set_axis(index)


def _refuse_long_format(table: Table, role: str) -> None:
    """Names that repeat, beside a column that tells their rows apart. A control may occur twice all the same."""
    names, corner = table.rows.index, table.corner
    for heading, other in table.rows.items() if names.nunique() <= len(names) / 2 else ():
        heading, turned = str(heading), names_features(corner) or names_samples(str(heading))
        by_headings = (names_samples(heading) and names_features(corner)) or (names_features(heading) and not turned)
        tells_apart = pd.MultiIndex.from_arrays([names, other]).duplicated().mean() < 0.2
        if 1 < other.nunique() <= len(names) / 2 and (by_headings or (tells_apart and table.values.shape[1] <= 3)):
            raise _long_format(table, role, *([heading, corner] if turned else [corner, heading]))


def _refuse_numbered_long_format(table: Table, role: str) -> None:
    """Rows that are only numbered, or whose names repeat, while a column of features and another tell them apart."""
    rows = table.rows
    if rows.index.nunique() > len(rows) / 2 and not _are_row_numbers(list(rows.index)):
        return
    repeating = [name for name, column in rows.items() if 1 < column.nunique() <= len(rows) / 2]
    for feature, sample in product(filter(names_features, repeating), repeating):
        if feature != sample and not rows.duplicated([feature, sample]).any():
            raise _long_format(table, role, sample, feature)


def _long_format(table: Table, role: str, sample: str, feature: str) -> InputError:
    value = table.columns.index[0] if table.values.shape[1] == 1 else "VALUE"
    return InputError(
        f"{table.label} is in long format, with one row for each {sample!r} and {feature!r}, and numbers in "
        f"{some(table.columns.index, 10)}. Name its columns of samples, features and values, in that order, "
        f"as in {option(role + '_columns', f'{sample},{feature},{value}')}."
    )
