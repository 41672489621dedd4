"""Rows of fields from delimited text, whatever its compression, encoding and separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from statistics import mode

from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.io.files import decompressed
from fscre.io.table.limits import MAX_LINE_BYTES, MAX_LINE_FIELDS, check_table_size

SEPARATOR_WORDS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
GUESSED_CODE_PAGE = "cp1252"

_CHUNK_BYTES = 4 * 2**20
_MARKS = (  # UTF-32 comes first because its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NUMBER = re.compile(r"\s*[+-]?(\d{1,3}([.,' ]\d{3})+|\d*)[.,]?\d+([eE][+-]?\d+)?\s*")


def encoding_at_start(path: Path, encoding: str | None) -> str:
    with decompressed(path) as stream:
        return _marked_encoding(stream.read(2000)) or encoding or "utf-8"


def survey(path: Path, label: str, encoding: str | None, *, limited: bool) -> tuple[str, bool]:
    """The file's encoding and whether it ends in a line break, from one pass in constant memory.

    What is damaged is refused, and if `limited`, what is too large to be kept whole.
    """
    n_bytes = n_fields = n_rows = line_bytes = 0
    end = b""
    with decompressed(path) as stream:
        chunk = stream.read(_CHUNK_BYTES)
        declared = _marked_encoding(chunk) or encoding
        wide = declared is not None and codecs.lookup(declared).name.startswith(("utf-16", "utf-32"))
        decoder, decodes = codecs.getincrementaldecoder(declared or "utf-8")(), True
        # Counting only the commonest separator spares decimal commas, and time.
        separator = max((mark.encode() for mark in SEPARATOR_WORDS), key=chunk.count)
        separator = next((mark for mark in (b"\t", b";") if chunk.count(mark) * 2 > chunk.count(separator)), separator)
        newline = b"\n" if b"\n" in chunk else b"\r"
        while chunk:
            if not wide and b"\0" in chunk:
                raise InputError(f"{label} holds binary data, so it is corrupt or is not a table.")
            last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            line_bytes = line_bytes + len(chunk) if last_break < 0 else len(chunk) - last_break
            n_bytes, n_rows = n_bytes + len(chunk), n_rows + chunk.count(newline)
            check_table_size(label, line_bytes=line_bytes)
            if limited:
                n_fields += chunk.count(separator)
                check_table_size(label, n_bytes=n_bytes, n_fields=n_fields, n_rows=n_rows)
            end = chunk[-8:]
            following = stream.read(_CHUNK_BYTES)
            try:
                if decodes:
                    decoder.decode(chunk, final=not following)
            except UnicodeError:
                decodes = False
            chunk = following
    if not decodes and declared:
        raise InputError(f"{label} is not valid {declared} text: it is truncated, or needs {option('encoding')}.")
    return declared or ("utf-8" if decodes else GUESSED_CODE_PAGE), end.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


@contextmanager
def delimited_rows(path: Path, label: str, encoding: str) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """The separator, and one list of fields for each row."""
    # MaxQuant lists a protein's spectra in one field, which outgrows csv's limit. The limit is the whole process's.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    with decompressed(path) as stream, io.TextIOWrapper(stream, encoding, errors="replace") as text:
        lines = _clean_lines(_bounded_lines(text, label))
        head, size = [], 0
        for line in lines:
            head.append(line)
            size += len(line)
            if len(head) >= 500 or (len(head) >= 20 and size > 1_000_000):
                break
        separator = _separator(head)
        yield separator, _rows(chain(head, lines), separator, label)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is zero.
    even, odd, half = start[0:2000:2].count(0), start[1:2000:2].count(0), len(start[:2000]) / 2
    if max(even, odd) > 0.7 * half and min(even, odd) < 0.1 * half:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _bounded_lines(text: io.TextIOWrapper, label: str) -> Iterator[str]:
    """A line beyond the limits is refused before it is split, which would take many times its size."""
    while line := text.readline(MAX_LINE_BYTES + 1):
        if len(line) > MAX_LINE_FIELDS:
            check_table_size(label, line_bytes=len(line), line_fields=max(map(line.count, SEPARATOR_WORDS)))
        yield line


def _clean_lines(lines: Iterable[str]) -> Iterator[str]:
    """Without byte-order marks, which recur where files were joined, and without DOS's end-of-file mark."""
    return (line.lstrip("\ufeff").rstrip("\x1a") for line in lines)


def _rows(lines: Iterable[str], separator: str, label: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    # A quotation mark in a comment must not swallow the lines after it.
    lines = (line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line for line in lines)
    reader, start = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > start + 1 and any("\n" in field and field.count(separator) > 2 for field in row):
                raise csv.Error("a quotation mark is never closed")
            start = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(
            f'{label} cannot be split into fields at line {start + 1:,} ({error}). Check that line for a stray ".'
        ) from error


def _separator(head: list[str]) -> str:
    """The first, in order of preference, that splits many lines and frees numbers; or else splits the most lines."""
    lines = [line for line in head if line.strip() and not line.startswith("#")][-20:]
    lines_split: dict[str, int] = {}
    for separator in SEPARATOR_WORDS:
        try:
            rows = [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if len(row) > 1]
        except csv.Error:
            continue
        if not rows or (separator == " " and lines_split):
            continue
        # Rows must agree in width, which lists within fields ("1;2;3,0.5,0.7") do not. No such list has tabs.
        width = mode(len(row) for row in reversed(rows))
        numeric = sum((len(row) == width or separator == "\t") and any(map(_NUMBER.fullmatch, row[1:])) for row in rows)
        # Lists of equal length, as of exons, are told from decimal commas by the many more commas around them.
        is_list = separator == ";" and min(line.count(",") for line in lines) > 3 * width
        is_tabbed = separator == "\t" and width > 2 and sum(len(row) == width for row in rows) == len(lines)
        if is_tabbed or (numeric >= max(1, len(lines) / 4) and not is_list):
            return separator
        if len(rows) >= len(lines) / 2:
            lines_split[separator] = len(rows)
    return max(lines_split, key=lambda separator: lines_split[separator], default="\t")
