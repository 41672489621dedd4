"""Where a grid's header and body are, among titles, comments, empty rows and footnotes."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fscre.core.errors import InputError
from fscre.core.notes import InputRecord, count, some
from fscre.io.table.grid import Grid
from fscre.io.table.headings import names_something
from fscre.io.table.numbers import EMPTY, MISSING, NUMBER, TEXT

_COMMENT_MARKS = ("#", "!")  # the second is that of GEO


@dataclass(frozen=True)
class Body:
    """The grid's `rows` and `columns` that hold the table, with one heading for each of those columns."""

    rows: np.ndarray
    columns: np.ndarray
    headings: list[str]

    def narrowed(self, positions: Sequence[int], renamed: dict[int, str] | None = None) -> Body:
        """Keep the columns at these positions. Those in `renamed` get the heading given there."""
        renamed = renamed or {}
        headings = [renamed.get(position, self.headings[position]) for position in positions]
        return Body(self.rows, self.columns[list(positions)], headings)


@dataclass(frozen=True)
class _Outline:
    """What can be seen of a grid's shape before its header is known. The arrays have one entry for each row."""

    grid: Grid
    left: int  # the first column that is not empty
    width: int  # how far most rows of values reach
    extents: np.ndarray
    is_comment: np.ndarray
    has_numbers: np.ndarray


def clean_name(field: str) -> str:
    """Remove invisible characters, and the `="..."` that guards a name such as 001 against a spreadsheet."""
    if field.isascii() and field.isprintable() and not field.startswith("="):
        return field
    field = re.sub("[\u200b\ufeff]", "", field)
    field = re.sub(r'^="(.*)"$', r"\1", field)
    field = re.sub(r"\s+", " ", field).strip()
    return unicodedata.normalize("NFC", field)


def clean_names(fields: Sequence[str]) -> list[str]:
    return [clean_name(field) for field in fields]


def find_body(grid: Grid, record: InputRecord, header: int | None = None) -> Body:
    """Find the table within a grid. `header` is the row of headings, where a format has told it."""
    rows = grid.filled_rows()
    outline = _outline(grid, rows)
    if header is None and grid.header in rows:
        header = grid.header
    position = _header_position(outline, rows) if header is None else int((rows < header).sum())
    header = int(rows[position])

    below = rows[position + 1 :]
    # A DataFrame's rows are all its own.
    is_note = _are_notes(outline, below) if grid.header is None else np.zeros(len(below), bool)
    _report_skipped(grid, [*rows[:position], *below[is_note]], record)
    body = below[~is_note]
    if not len(body):
        raise InputError(f"{grid.label} has a header but no rows below it.")

    headings = _aligned_headings(outline, header, body, record)
    has_heading = np.array([bool(heading) for heading in headings])
    n_named = 1 + int(np.flatnonzero(has_heading).max(initial=outline.left))
    check_lengths(grid, body, n_named, record)

    has_fields = (grid.kinds[body] != EMPTY).any(axis=0)
    columns = np.flatnonzero(has_fields | has_heading)
    return Body(body, columns, [headings[column] for column in columns])


def _outline(grid: Grid, rows: np.ndarray) -> _Outline:
    left = grid.first_filled_column()
    extents = grid.extents()
    is_comment = np.zeros(len(extents), bool)
    is_comment[rows] = [field.startswith(_COMMENT_MARKS) for field in grid.column(left, rows)]
    has_numbers = (grid.kinds[:, left + 1 :] == NUMBER).any(axis=1)

    has_values = has_numbers & ~is_comment
    width = _commonest(extents[has_values] if has_values.any() else extents[rows])
    return _Outline(grid, left, width, extents, is_comment, has_numbers)


def _commonest(sizes: np.ndarray) -> int:
    """Return the most frequent size, and the larger one where there is a tie."""
    counts = np.bincount(sizes)
    return int(np.flatnonzero(counts == counts.max())[-1])


def _header_position(outline: _Outline, rows: np.ndarray) -> int:
    """Return which of these rows is the header: the first that is as wide as the table, and no title."""
    grid = outline.grid
    for position, row in enumerate(rows[:-1]):
        n_filled = int((grid.kinds[row] != EMPTY).sum())
        n_value_columns = outline.width - outline.left - 1
        if outline.extents[row] < outline.width - 1 or n_filled < n_value_columns / 2:
            if n_filled > 1 and not outline.is_comment[row] and _looks_like_values(outline, row):
                break
            continue

        if _is_preamble(outline, row, following=rows[position + 1]):
            continue
        if _holds_fractions(outline, row):
            break
        return position

    raise InputError(
        f"{grid.label} has no header row with values below it; it starts with {some(grid.row(rows[0]), 3)}. "
        "A table needs one row and one column of names, and every row as wide as the header."
    )


def _is_preamble(outline: _Outline, row: int, following: int) -> bool:
    """Tell whether a row that is wide enough for a header is a comment or a title all the same."""
    grid = outline.grid
    fields = grid.row(row)
    has_one_field = (grid.kinds[row] != EMPTY).sum() == 1
    precedes_values = _looks_like_values(outline, following)

    # A header may start with a comment mark, but then the values follow at once.
    if outline.is_comment[row] and (has_one_field or outline.is_comment[following] or not precedes_values):
        return True

    if has_one_field:
        is_title = bool(fields[outline.left])  # anywhere else it heads the only column of values
    else:
        is_title = outline.extents[row] < outline.extents[following] and any(" " in field for field in fields)
    if is_title and not precedes_values:
        return True

    span = slice(outline.left, outline.width)
    return _stands_above_header(fields[span], grid.row(following)[span])


def _stands_above_header(fields: list[str], below: list[str]) -> bool:
    """Recognise a title that its commas split as wide as the table, or a band of groups over the samples' names."""
    if names_something(fields[0]) or not names_something(below[0]) or _has_repeats(below):
        return False
    return " " in fields[0] or _has_repeats(fields)


def _has_repeats(fields: list[str]) -> bool:
    return len(set(fields)) < len(fields)


def _starts_header(field: str) -> bool:
    return not field or names_something(field)


def _looks_like_values(outline: _Outline, row: int) -> bool:
    grid = outline.grid
    kinds = grid.kinds[row, outline.left + 1 : grid.lengths[row]]
    if not len(kinds) or _starts_header(grid.field(row, outline.left)):
        return False
    return bool((kinds == NUMBER).any() or not (kinds == TEXT).any())


def _holds_fractions(outline: _Outline, row: int) -> bool:
    """Tell whether a row is mostly fractions. Samples may be numbered, but not so."""
    grid = outline.grid
    kinds = grid.kinds[row, outline.left + 1 :]
    if (kinds == TEXT).any() or _starts_header(grid.field(row, outline.left)):
        return False
    numbers = grid.numbers[row, outline.left + 1 :][kinds == NUMBER]
    return bool((numbers % 1 != 0).sum() > len(kinds) / 2)


def _are_notes(outline: _Outline, rows: np.ndarray) -> np.ndarray:
    """Mark the comments and the closing lines of prose among the rows below the header."""
    is_narrow = outline.extents[rows] < outline.width / 2
    is_note = outline.is_comment[rows] & (~outline.has_numbers[rows] | is_narrow)
    for position in reversed(range(len(rows))):
        if not _is_prose(outline, rows[position]):
            break
        is_note[position] = True
    return is_note


def _is_prose(outline: _Outline, row: int) -> bool:
    grid = outline.grid
    has_one_field = outline.extents[row] == outline.left + 1
    is_narrow_text = outline.extents[row] < outline.width / 2 and not (grid.kinds[row] == NUMBER).any()
    # A single word is no prose: it may be what is left of a truncated row.
    return bool((has_one_field or is_narrow_text) and " " in grid.field(row, outline.left))


def _report_skipped(grid: Grid, rows: list[int], record: InputRecord) -> None:
    if rows:
        starts = [grid.field(row, grid.first_filled_column(row)) for row in rows]
        record.note(f"{grid.label}: skipped {count(len(rows), 'line')} of titles or comments ({some(starts, 2)}).")


def _aligned_headings(outline: _Outline, header: int, body: np.ndarray, record: InputRecord) -> list[str]:
    """Return the heading of each of the grid's columns."""
    grid = outline.grid
    left = outline.left
    headings = clean_names(grid.row(header))
    corner = headings[left] = headings[left].lstrip("#").strip()

    if _is_one_short(outline, header, body, corner):
        record.note(f"{grid.label}: the header is one field short, as R writes it, so the first column holds names.")
        return [*headings[:left], "", *headings[left:-1]]

    are_rows_longer = (grid.lengths[body] == grid.lengths[header] + 1).all()
    if are_rows_longer and not _starts_header(corner):
        record.warn(
            f"{grid.label}: every row but the header ends in an empty field, which was ignored. If the header is one "
            f"field short and {corner!r} names a column of values, put a heading such as 'id' before it."
        )
    return headings


def _is_one_short(outline: _Outline, header: int, body: np.ndarray, corner: str) -> bool:
    """Tell whether the header lacks a heading for the column of names, so that each heading is one too far left."""
    grid = outline.grid
    left = outline.left
    unnamed = int(outline.extents[header])  # the first column beyond the header
    if not corner or unnamed >= grid.width or outline.extents[body].max() > unnamed + 1:
        return False
    if names_something(corner) and not _mostly(grid.kinds[body, left + 1] == TEXT):
        return False
    if grid.is_delimited_text and grid.lengths[header] == unnamed:
        return _mostly(grid.lengths[body] > unnamed) and bool((grid.kinds[body, unnamed] != EMPTY).any())

    # A spreadsheet has padded the header, so only values in the unnamed last column give it away. But fractions are
    # no names: a table that starts with them has its unnamed column last, and every heading is in its place.
    starts_with_fraction = (grid.kinds[body, left] == NUMBER) & (grid.numbers[body, left] % 1 != 0)
    return _mostly(grid.kinds[body, unnamed] == NUMBER) and not _mostly(starts_with_fraction)


def _mostly(mask: np.ndarray) -> bool:
    return bool(mask.mean() > 0.5)


def check_lengths(grid: Grid, body: np.ndarray, n_named: int, record: InputRecord) -> None:
    """Refuse a row that is too short, since it was cut off, or too long, since its values have shifted."""
    if not grid.is_delimited_text:
        return
    lengths = grid.lengths[body]
    extents = grid.extents()[body]
    usual_length = _commonest(lengths) if len(body) > 2 else 0
    is_long = extents > max(n_named, usual_length)
    is_short = lengths < n_named

    if is_short.any() and _were_stripped(grid, body, is_short, extents):
        record.warn(
            f"{grid.label}: {count(int(is_short.sum()), 'line')} ended early, first line {body[is_short][0] + 1:,}. "
            "Some programs strip the separators at the end of a line, so what is absent there was taken as missing."
        )
        is_short[:] = False

    wrong_rows = body[is_short | is_long]
    if len(wrong_rows):
        raise _wrong_length(grid, int(wrong_rows[0]), n_named)


def _wrong_length(grid: Grid, row: int, n_named: int) -> InputError:
    length = int(grid.lengths[row])
    if length < n_named:
        cause = "The file may be truncated; write NA for values that are missing"
    else:
        cause = "A name or a number may contain the separator; put it in quotation marks"
    return InputError(
        f"{grid.label}: line {row + 1:,} ({some([grid.field(row, 0)])}) has {count(length, 'field')} "
        f"where the header calls for {n_named:,}. {cause}."
    )


def _were_stripped(grid: Grid, body: np.ndarray, is_short: np.ndarray, extents: np.ndarray) -> bool:
    """Tell whether the short rows lack only empty fields, and are not the work of a cut or of a lost field."""
    is_only_the_last = not is_short[:-1].any()
    if is_only_the_last and (grid.ends_mid_line or extents[-1] == 1):
        return False
    if (extents < grid.lengths[body]).any():  # some rows have kept their empty fields
        return False
    if is_short.sum() > 2:
        return True

    # A table that spells out its missing values leaves none empty.
    spells_out_missing = (grid.kinds[body, 1:] == MISSING).any()
    lost_columns = grid.kinds[body, grid.lengths[body].min() :]
    return not (spells_out_missing and (lost_columns == NUMBER).any())
