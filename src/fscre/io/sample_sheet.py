"""Annotations of samples from a sheet, and choosing samples by them.

A sheet is matched first and typed afterwards, so that a row that is no sample never decides a column's type.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fscre.container.sanitize import unique_names
from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions, option
from fscre.core.notes import InputRecord, count, some
from fscre.ids.names import heading_key, text_index
from fscre.ids.sample_names import entries_for, rough_keys
from fscre.io.files import existing_path, kind_of
from fscre.io.option_use import without_missing_zero
from fscre.io.table.annotations import annotation_values
from fscre.io.table.header import clean_name, find_body
from fscre.io.table.numbers import NUMBER, TEXT
from fscre.io.table.opening import InputFile

# Headings, without case or punctuation: those that R, pandas and people give to row numbers, and those of names.
_ROW_NUMBERS = re.compile(r"unnamed\d*|x\d?|v?1|index|level0|row(names?|number|id)?|n|no|nr|")
_SAMPLE_NAMES = re.compile(r"sample(id|name)?s?")
_OTHER_NAMES = re.compile(
    r".*(sample|id|name|barcode|patient|subject|donor|case|specimen|mouse|animal|tube|library)(no|nr|number)?"
)


@dataclass(frozen=True)
class Sheet:
    """A sample sheet as it is written. `kinds` and `numbers` are the reader's view of each of the `texts`."""

    label: str
    texts: pd.DataFrame
    kinds: np.ndarray
    numbers: np.ndarray
    select: Mapping[str, tuple[str, ...]]

    def facing(self, samples: Iterable[str]) -> Sheet:
        """Return the sheet with samples in rows: turned round, if its header names more of them than any column."""
        keys = rough_keys(samples)
        n_in_header = len(keys & rough_keys(self.texts.columns))
        if n_in_header < 2 or any(len(keys & rough_keys(column)) >= n_in_header for _, column in self.texts.items()):
            return self

        # The annotations' own names are in the first column, or in the last if a sample heads the first.
        starts_with_sample = bool(keys & rough_keys(self.texts.columns[:1]))
        of_names, of_samples = (-1, slice(-1)) if starts_with_sample else (0, slice(1, None))
        names = self.texts.columns[of_samples]
        fields = np.column_stack([names, self.texts.to_numpy()[:, of_samples].T])
        headings = _headings(["sample", *self.texts.iloc[:, of_names]])
        return replace(
            self,
            label=f"{self.label}, whose samples are columns,",
            texts=pd.DataFrame(fields, columns=headings, dtype=object),
            kinds=np.column_stack([np.full(len(names), TEXT), self.kinds[:, of_samples].T]),
            numbers=np.column_stack([np.full(len(names), np.nan), self.numbers[:, of_samples].T]),
        )

    def preferred(self, rows: list[int]) -> list[int]:
        """Of one sample's rows, return those that `select` chooses, or all if it chooses none."""
        chosen = rows
        for heading, wanted in self.select.items():
            if heading in self.texts and len(rows) > 1:
                chosen = [row for row in chosen if self.texts[heading].iloc[row] in wanted]
        return chosen or rows

    def typed(self, rows: list[int]) -> pd.DataFrame:
        """Return these rows as annotations. A column holds numbers if it does so in these rows."""
        columns = {}
        for position, (heading, texts) in enumerate(self.texts.iloc[rows].items()):
            kinds, numbers = self.kinds[rows, position], self.numbers[rows, position]
            columns[heading] = annotation_values(list(texts), kinds, numbers)
        return pd.DataFrame(columns).set_axis(rows)

    def has_row_numbers(self, heading: str) -> bool:
        """Say whether a column is what R's `write.csv` and pandas' `to_csv` put first."""
        kinds = self.kinds[:, self.texts.columns.get_loc(heading)]
        return bool(_ROW_NUMBERS.fullmatch(heading_key(heading))) and bool((kinds == NUMBER).all())


def read_sheet(options: ReadOptions, record: InputRecord, used: set[str]) -> Sheet | None:
    """Read the sample sheet, if the options name one."""
    if options.sample_sheet is None:
        return None
    path = existing_path(options.sample_sheet)
    label = f"The sample sheet {path.name}"
    grid = InputFile(path, kind_of(path), label, "samples", without_missing_zero(options), record, used).grid()
    body = find_body(grid, record)

    texts = {}
    for heading, column in zip(_headings(body.headings), body.columns, strict=True):
        texts[heading] = [clean_name(field) for field in grid.column(column, body.rows)]
    fields = np.ix_(body.rows, body.columns)
    return Sheet(label, pd.DataFrame(texts, dtype=object), grid.kinds[fields], grid.numbers[fields], options.select)


def sheet_annotations(sheet: Sheet, samples: pd.Index, aliases: list[pd.Series], record: InputRecord) -> pd.DataFrame:
    """Return the sheet's columns for these samples.

    `aliases` are what the inputs called the samples, in case the sheet calls them so too.
    """
    sheet = sheet.facing([*samples, *(name for alias in aliases for name in text_index(alias))])
    heading, rows_of = _naming_column(sheet, samples, aliases)
    rows_of = {sample: sheet.preferred(rows) for sample, rows in rows_of.items()}
    table = _one_row_each(sheet, rows_of, record)

    supplied = table.columns.drop(heading, errors="ignore")
    supplies = f" and supplies {some(supplied, 10)}" if len(supplied) else ""
    record.note(f"{sheet.label} names samples in {heading!r}{supplies}.")
    if absent := [name for name in samples if name not in rows_of]:
        record.warn(f"{sheet.label} does not list {count(len(absent), 'sample')} ({some(absent)}).")
        table = table.astype(dict.fromkeys(table.select_dtypes("int64"), "Int64"))

    # Names that differ from the samples' own, such as those of patients, are worth keeping as groups.
    entries = sheet.texts[heading].to_numpy()
    if all(entries[rows[0]] == sample for sample, rows in rows_of.items()):
        table = table[supplied]
    return table.reindex(samples)


def selected_rows(obs: pd.DataFrame, select: Mapping[str, tuple[str, ...]], record: InputRecord) -> np.ndarray:
    """Return the positions of the samples that have, in every column named, one of the values named."""
    is_kept = np.ones(len(obs), bool)
    for column, wanted in select.items():
        is_kept &= _has_one_of(obs, column, wanted, record)

    if select:
        rule = " and ".join(f"{column} = {some(wanted, 10)}" for column, wanted in select.items())
        if not is_kept.any():
            raise InputError(f"No sample has {rule}. Check {option('select')}.")
        record.note(f"Selected {is_kept.sum():,} of {count(len(obs), 'sample')}, those with {rule}.")
    return np.flatnonzero(is_kept)


def _has_one_of(obs: pd.DataFrame, column: str, wanted: tuple[str, ...], record: InputRecord) -> np.ndarray:
    if column not in obs:
        raise InputError(
            f"{option('select')} names the column {column!r}, but the samples' annotations are "
            f"{some(obs.columns, 20)}. More can come from {option('sample_sheet')}."
        )
    entries = text_index("" if pd.isna(entry) else entry for entry in obs[column].astype(object))
    if absent := [value for value in wanted if value not in entries]:
        problem = f"No sample has {column} = {some(absent)}; the values are {some(entries.unique(), 20)}."
        if len(absent) == len(wanted):
            raise InputError(f"{problem} Check {option('select')}.")
        record.warn(problem)
    return entries.isin(wanted)


def _headings(fields: Iterable[str]) -> pd.Index:
    return unique_names(text_index(field or "unnamed" for field in fields))


def _naming_column(sheet: Sheet, samples: pd.Index, aliases: list[pd.Series]) -> tuple[str, dict[str, list[int]]]:
    """Return the heading of the column that names most of the samples, and each sample's rows by that column."""
    listings = _listings(sheet, samples, aliases)
    most = max(map(len, listings.values()))
    if not most:
        raise InputError(
            f"No column of {sheet.label[0].lower()}{sheet.label[1:]} names the samples. They are {some(samples)}; "
            f"its first column has {some(sheet.texts.iloc[:, 0])}."
        )

    # Where samples are called by numbers, row numbers seem to name them too, and perhaps more of them.
    row_numbers = [heading for heading in listings if sheet.has_row_numbers(heading) and listings[heading]]
    others = [heading for heading in listings if heading not in row_numbers]
    headed_as_names = [heading for heading in others if _heading_rank(heading) and 2 * len(listings[heading]) >= most]
    candidates = headed_as_names if row_numbers and headed_as_names else list(listings)

    def merit(heading: str) -> tuple[int, int, int]:
        # A column of samples gives each fewer rows than one of their patients.
        n_rows = sum(map(len, listings[heading].values()))
        rank = 0 if heading in row_numbers else _heading_rank(heading)
        return len(listings[heading]), -n_rows, rank

    best = max(candidates, key=merit)
    for rival in candidates:
        if merit(rival) == merit(best) and _disagree(listings[best], listings[rival]):
            raise InputError(
                f"{sheet.label} names the samples both in {best!r} and in {rival!r}, which give them different rows. "
                "Head the right column 'sample'."
            )
    return best, listings[best]


def _heading_rank(heading: str) -> int:
    """Say how plainly a heading announces names of samples, from 0 to 2."""
    if _SAMPLE_NAMES.fullmatch(heading_key(heading)):
        return 2
    return 1 if _OTHER_NAMES.fullmatch(heading_key(heading)) else 0


def _disagree(first: dict[str, list[int]], second: dict[str, list[int]]) -> bool:
    return any(second.get(sample, rows) != rows for sample, rows in first.items())


def _listings(sheet: Sheet, samples: pd.Index, aliases: list[pd.Series]) -> dict[str, dict[str, list[int]]]:
    """For each column, return the rows of each sample that it names."""
    columns = {str(heading): column for heading, column in sheet.texts.items()}
    # Other spellings take long to try among many cells, and are needless if a column has every name as it is.
    if any(samples.isin(column).all() and not sheet.has_row_numbers(heading) for heading, column in columns.items()):
        columns = {heading: column for heading, column in columns.items() if samples.isin(column).any()}

    listings = {heading: _rows_named(samples, samples, column) for heading, column in columns.items()}
    if max(map(len, listings.values())) == len(samples):
        return listings
    for alias in aliases:
        for heading, listing in listings.items():
            by_alias = _rows_named(samples, text_index(alias), sheet.texts[heading])
            listings[heading] = max(listing, by_alias, key=len)
    return listings


def _rows_named(samples: pd.Index, names: pd.Index, column: pd.Series) -> dict[str, list[int]]:
    """Return the rows of each sample that the column calls by its entry in `names`."""
    if not any(name.endswith(".0") for name in names):  # pandas writes whole numbers so if one is missing
        column = column.str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    entry_of = entries_for(names, column)
    if not entry_of:
        return {}
    rows_of: dict[str, list[int]] = {}
    for row, entry in enumerate(column):
        rows_of.setdefault(entry, []).append(row)
    return {sample: rows_of[entry_of[name]] for sample, name in zip(samples, names, strict=True) if name in entry_of}


def _one_row_each(sheet: Sheet, rows_of: dict[str, list[int]], record: InputRecord) -> pd.DataFrame:
    """Return the typed annotations by sample. A sample may have several rows, as one for each lane."""
    samples = text_index(sample for sample, rows in rows_of.items() for _ in rows)
    table = sheet.typed([row for rows in rows_of.values() for row in rows]).set_axis(samples)
    if samples.is_unique:
        return table

    by_sample = table.groupby(level=0, sort=False)
    differs = by_sample.nunique() > 1
    differing = table.columns[differs.any()]
    if len(differing):
        affected = differs.index[differs.any(axis=1)]
        record.warn(
            f"{sheet.label} has several rows for {count(len(affected), 'sample')} ({some(affected, 3)}), which "
            f"disagree in {some(differing, 10)}. Such columns were left out. To use one, keep one row for each sample."
        )
    return by_sample.first().drop(columns=differing)
