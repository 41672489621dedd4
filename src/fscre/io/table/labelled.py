"""The labelled table of measurements that every reader returns, and what its format knows of their scale."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fscre.container.sanitize import unique_names
from fscre.container.value_kinds import COUNTS, LINEAR, LOG, scale_of
from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_ROWS, option
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import heading_key, text_index
from fscre.io.table.annotations import Annotations, annotation_values
from fscre.io.table.grid import Grid
from fscre.io.table.header import Body
from fscre.io.table.numbers import EMPTY, NUMBER, TEXT


class ScaleRule(NamedTuple):
    """What a format knows of its values' scale.

    Users take logs and keep a tool's headings, so a format's word is checked against the values. That waits until
    samples are matched, when the statistics and other stray columns of a table are gone.
    """

    declare: Callable[[np.ndarray], str | None]  # the scale of samples × features, or `None` to go by their looks
    zero_is_missing: bool = False  # if a scale is declared
    otherwise: str = ""  # what to note if none is


def always(scale: str) -> ScaleRule:
    """Return the rule of a format whose values are on this scale, however they look."""
    return ScaleRule(lambda _: scale)


def look_unlogged(values: np.ndarray) -> bool:
    """Tell whether values could be counts, or counts per million."""
    return scale_of(values, "rna") in (COUNTS, LINEAR)


def _linear_unless_negative(values: np.ndarray) -> str | None:
    return None if (values < 0).any() else LINEAR


def _linear_unless_logged(values: np.ndarray) -> str | None:
    return None if scale_of(values, "protein") == LOG else _linear_unless_negative(values)


def _linear_if_it_looks_so(values: np.ndarray) -> str | None:
    return _linear_unless_negative(values) if scale_of(values, "protein") == LINEAR else None


_LOGGED_LATER = "the values were logged after the tool wrote them"

BY_LOOKS = ScaleRule(lambda _: None)
INTENSITIES = ScaleRule(_linear_unless_logged, zero_is_missing=True, otherwise=_LOGGED_LATER)
# Ratios and concentrations may be as small as logs are.
RATIOS = ScaleRule(_linear_unless_negative, zero_is_missing=True, otherwise=_LOGGED_LATER)
# For columns that a user has renamed, or that a tool logs or not by a setting.
PERHAPS_INTENSITIES = ScaleRule(_linear_if_it_looks_so, zero_is_missing=True)
RAW_COUNTS = ScaleRule(lambda values: COUNTS if look_unlogged(values) else None)
PER_MILLION = ScaleRule(lambda values: LINEAR if look_unlogged(values) else None)


class Oriented(NamedTuple):
    """A table's values as samples × features, with the annotations of each."""

    values: np.ndarray
    samples: pd.DataFrame
    features: pd.DataFrame


@dataclass(frozen=True)
class Table:
    """Values as the file lays them out. `rows` and `columns` are indexed by name and hold the annotations."""

    label: str
    values: np.ndarray
    rows: pd.DataFrame
    columns: pd.DataFrame
    corner: str  # the heading above the names of the rows
    usual_orientation: str | None = None  # holds unless the names show otherwise
    may_have_strays: bool = True  # columns of numbers that turn out to be no measurements
    # The rest is what a format states.
    stated_orientation: str | None = None
    scale: ScaleRule = BY_LOOKS
    ids: str | None = None  # what the features are named by, in words
    plexes: str | None = None  # the samples' annotation that names TMT plexes which have not been made comparable

    def oriented(self, orientation: str) -> Oriented:
        if orientation == SAMPLES_IN_ROWS:
            return Oriented(self.values, samples=self.rows, features=self.columns)
        return Oriented(self.values.T, samples=self.columns, features=self.rows)


def assemble(
    grid: Grid, body: Body, row_names: list[str], annotations: Annotations, corner: str, record: InputRecord
) -> Table:
    """Split a body into its values and the annotations of its rows and columns. Text among the values is refused."""
    names = text_index(row_names)
    headings = text_index(body.headings)
    rows = body.rows[~annotations.rows]
    columns = body.columns[~annotations.columns]
    value_names = names[~annotations.rows]
    value_headings = headings[~annotations.columns]

    kinds = grid.kinds[np.ix_(rows, columns)]
    if not (kinds == NUMBER).any():
        raise _no_measurements(grid, body, annotations)
    if (kinds == TEXT).any():
        row, column = np.argwhere(kinds == TEXT)[0]
        raise InputError(
            f"{grid.label}: line {rows[row] + 1:,} ({some([value_names[row]])}), column "
            f"{some([value_headings[column]])}, holds {some([grid.field(rows[row], columns[column])])}, which "
            f"is not a number ({count(int((kinds == TEXT).sum()), 'such value')}). Correct it; or, if it means "
            f"missing, say so with {option('missing')}; or name a row or column of notes with {option('annotations')}."
        )

    annotation_headings = headings[annotations.columns]
    annotation_rows = names[annotations.rows]
    for noun, found in (("column", annotation_headings), ("row", annotation_rows)):
        if len(found):
            record.note(f"{grid.label}: {count(len(found), noun)} of annotation, not values: {some(found, 8)}.")

    about_rows = [
        _annotation_column(grid, column, rows, holds_labels=heading in grid.label_columns)
        for column, heading in zip(body.columns[annotations.columns], annotation_headings, strict=True)
    ]
    about_columns = [_annotation_row(grid, row, columns) for row in body.rows[annotations.rows]]
    return Table(
        label=grid.label,
        values=grid.values(rows, columns),
        rows=_frame(value_names, annotation_headings, about_rows),
        columns=_frame(value_headings, annotation_rows, about_columns),
        corner=corner,
    )


def _no_measurements(grid: Grid, body: Body, annotations: Annotations) -> InputError:
    kinds = grid.kinds[np.ix_(body.rows[~annotations.rows], body.columns)]
    if annotations.columns.all() and (kinds == NUMBER).any():
        return InputError(
            f"{grid.label} holds no measurements, only annotations and statistics ({some(body.headings)}). Give the "
            "table that has a value for each sample."
        )
    return InputError(
        f"{grid.label} holds no measurements; its first row of values reads {some(grid.row(body.rows[0]), 4)}. "
        f"If these are numbers, name their decimal mark with {option('decimal')}."
    )


def _annotation_column(grid: Grid, column: int, rows: np.ndarray, *, holds_labels: bool) -> pd.Series:
    kinds = grid.kinds[rows, column]
    if holds_labels:  # categories stay names, even if they are numbered or one is called `None`
        kinds = np.where(kinds == EMPTY, EMPTY, TEXT)
    return annotation_values(grid.column(column, rows), kinds, grid.numbers[rows, column])


def _annotation_row(grid: Grid, row: int, columns: np.ndarray) -> pd.Series:
    fields = grid.row(row)
    texts = [fields[column] for column in columns]
    return annotation_values(texts, grid.kinds[row, columns], grid.numbers[row, columns])


def _frame(index: pd.Index, headings: pd.Index, columns: list[pd.Series]) -> pd.DataFrame:
    keys = unique_names(text_index(heading or "unnamed" for heading in headings))
    frame = pd.DataFrame(dict(zip(keys, columns, strict=True)), index=pd.RangeIndex(len(index)))
    return frame.set_axis(index)


def annotation_names(annotations: pd.DataFrame, headings: tuple[str, ...]) -> list[str]:
    """Return those of the headings that name an annotation, in the order given and as the table spells them."""
    spellings = {heading_key(column): column for column in annotations.columns}
    return [spellings[key] for key in map(heading_key, headings) if key in spellings]


def annotation_texts(annotation: pd.Series) -> list[str]:
    """Return an annotation's entries as text, which is empty where they are missing."""
    return ["" if pd.isna(entry) else str(entry) for entry in annotation]
