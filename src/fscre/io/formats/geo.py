"""A GEO series matrix. Its `!Sample_` lines annotate the samples, and their titles can match the other input."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fscre.core.errors import InputError
from fscre.core.notes import some
from fscre.io.table.annotations import annotation_frame
from fscre.io.table.grid import Grid
from fscre.io.table.headed import Headed
from fscre.io.table.header import clean_name, find_body
from fscre.io.table.labelled import Table
from fscre.io.table.opening import InputFile

_BEGIN, _END = "!series_matrix_table_begin", "!series_matrix_table_end"
_SAMPLE_LINE = "!Sample_"
_KEPT_LINES = ("title", "description", "source_name_ch1", "source_name_ch2", "organism_ch1", "platform_id")
_COMMON_REFERENCE = re.compile("reference|pool|universal", re.IGNORECASE)

# Each annotation's entry for each sample.
_About = dict[str, list[str]]


class _Line(NamedTuple):
    """A line's name without `!Sample_`, and its entry for each sample."""

    name: str
    entries: list[str]


def recognises(file: InputFile) -> bool:
    return any(row[0].startswith(("!Series_", _SAMPLE_LINE, _BEGIN)) for row in file.head if row)


def read(file: InputFile) -> Table:
    grid = file.grid()
    rows = grid.filled_rows()
    first_fields = dict(zip(rows.tolist(), grid.column(0, rows), strict=True))

    header = _header_row(first_fields, file.label)
    headed = Headed(file, grid, find_body(grid, file.record, header))
    samples = headed.numeric(besides=[0])
    table = headed.table(0, samples, about=range(len(headed.headings)))

    sample_columns = headed.body.columns[headed.kept_samples(samples)]
    lines = _sample_lines(grid, first_fields, sample_columns)
    about = _annotations([line for line in lines if line.name in _KEPT_LINES])
    about.update(_characteristics(lines, file))
    file.record.note(f"{file.label}: the samples' annotations are {some(about, 10)}.")
    return replace(table, columns=annotation_frame(about, table.columns.index))


def _header_row(first_fields: dict[int, str], label: str) -> int:
    begin = next((row for row, field in first_fields.items() if field == _BEGIN), -1)
    if begin >= 0 and _END not in first_fields.values():
        raise InputError(f"{label} is a GEO series matrix without its last line. It is truncated; download it again.")

    table_rows = [row for row, field in first_fields.items() if row > begin and not field.startswith(("!", "#"))]
    if len(table_rows) < 2:
        raise InputError(
            f"{label} is a GEO series matrix without values, as is usual for sequencing. Give the table among the "
            "series' supplementary files."
        )
    return table_rows[0]


def _sample_lines(grid: Grid, first_fields: dict[int, str], columns: np.ndarray) -> list[_Line]:
    lines = []
    for row, field in first_fields.items():
        if field.startswith(_SAMPLE_LINE):
            entries = [clean_name(grid.field(row, column)) for column in columns]
            lines.append(_Line(field.removeprefix(_SAMPLE_LINE), entries))
    return lines


def _annotations(lines: list[_Line]) -> _About:
    about: _About = {}
    for line in lines:
        for sample, entry in enumerate(line.entries):
            if entry:
                key, value = _key_and_value(line.name, entry)
                values = about.setdefault(key, [""] * len(line.entries))
                values[sample] = values[sample] or value
    return about


def _key_and_value(line_name: str, entry: str) -> tuple[str, str]:
    """A characteristic is `key: value`, and one line may hold different keys for different samples."""
    key, colon, value = entry.partition(": ")
    if colon and line_name not in _KEPT_LINES:
        return key, value
    return line_name, entry


def _characteristics(lines: list[_Line], file: InputFile) -> _About:
    """Return the characteristics of both channels.

    A key that both have is kept for each, and under its own name for the channel that is not the common reference.
    """
    first_lines = [line for line in lines if not line.name.endswith("_ch2")]
    second_lines = [line for line in lines if line.name.endswith("_ch2")]
    first = _annotations(_starting(first_lines, "characteristics"))
    second = _annotations(_starting(second_lines, "characteristics"))
    about = first | second
    shared = [key for key in first if key in second]
    if not shared:
        return about

    takes_second = _first_is_reference(_descriptions(first_lines), _descriptions(second_lines))
    for key in shared:
        about[key] = np.where(takes_second, second[key], first[key]).tolist()
        about[f"{key}_ch1"] = first[key]
        about[f"{key}_ch2"] = second[key]
    file.record.note(
        f"{file.label} has two channels, and both give {some(shared)}. Those are from channel 2 for "
        f"{takes_second.sum():,} of {len(takes_second):,} samples, where channel 1 looks like the reference, and "
        "otherwise from channel 1. With _ch1 or _ch2 appended, a name stands for that channel alone."
    )
    return about


def _starting(lines: list[_Line], *starts: str) -> list[_Line]:
    return [line for line in lines if line.name.startswith(starts)]


def _descriptions(channel: list[_Line]) -> list[str]:
    """Return all that is said of each array's material in one channel."""
    entries = [line.entries for line in _starting(channel, "characteristics", "source_name")]
    return [" ".join(of_array) for of_array in zip(*entries, strict=True)]


def _first_is_reference(first: list[str], second: list[str]) -> np.ndarray:
    """Mark the arrays that have the common reference in their first channel. Dyes may be swapped between arrays."""
    first_says_so = np.array([bool(_COMMON_REFERENCE.search(text)) for text in first])
    second_says_so = np.array([bool(_COMMON_REFERENCE.search(text)) for text in second])
    # Where no word tells, the reference is the channel that varies less.
    first_varies_less = len(set(first)) < len(set(second))
    return np.where(first_says_so != second_says_so, first_says_so, first_varies_less)
