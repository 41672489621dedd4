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
from typing import NamedTuple

from fscre.core.errors import InputError
from fscre.core.input_options import option
from fscre.io.files import MAX_LINE_BYTES, MAX_LINE_FIELDS, check_table_size, decompressed

# In order of preference.
SEPARATOR_WORDS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
GUESSED_CODE_PAGE = "cp1252"

_CHUNK_BYTES = 4 * 2**20
_BYTE_ORDER_MARKS = (  # UTF-32 comes first because its mark begins with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# In UTF-16 without a mark, every other byte of Latin text is zero, and hardly any of the bytes between.
_ENCODING_SAMPLE_BYTES = 2000
_MOSTLY_ZERO = 0.7
_HARDLY_ZERO = 0.1

# The separator is judged on the last lines of a file's start, which lie below even a long preamble.
_MOST_START_LINES = 500
_MOST_START_CHARACTERS = 1_000_000
_JUDGED_LINES = 20
_NUMBER = re.compile(r"\s*[+-]?(\d{1,3}([.,' ]\d{3})+|\d*)[.,]?\d+([eE][+-]?\d+)?\s*")


class Survey(NamedTuple):
    """What one pass over a text file has shown."""

    encoding: str
    ends_mid_line: bool


def encoding_at_start(path: Path, encoding: str | None) -> str:
    """Return the encoding that the file's first bytes show, or else the one given, or else UTF-8."""
    with decompressed(path) as stream:
        start = stream.read(_ENCODING_SAMPLE_BYTES)
    return _marked_encoding(start) or encoding or "utf-8"


def survey(path: Path, label: str, encoding: str | None, *, limited: bool) -> Survey:
    """Find a file's encoding and how it ends, in one pass and in constant memory.

    A damaged file is refused. If `limited`, so is one that is too large to be kept whole.
    """
    with decompressed(path) as stream:
        chunk = stream.read(_CHUNK_BYTES)
        declared = _marked_encoding(chunk) or encoding
        may_hold_zeros = declared is not None and codecs.lookup(declared).name.startswith(("utf-16", "utf-32"))
        decoder = codecs.getincrementaldecoder(declared or "utf-8")()
        size = _SizeCounter(label, chunk, limited=limited)

        decodes = True
        end = b""
        while chunk:
            if not may_hold_zeros and b"\0" in chunk:
                raise InputError(f"{label} holds binary data, so it is corrupt or is not a table.")
            size.add(chunk)
            following = stream.read(_CHUNK_BYTES)
            decodes = decodes and _decodes(decoder, chunk, is_last=not following)
            end = chunk[-8:]  # two characters of UTF-32
            chunk = following

    if declared and not decodes:
        raise InputError(f"{label} is not valid {declared} text: it is truncated, or needs {option('encoding')}.")
    guessed = "utf-8" if decodes else GUESSED_CODE_PAGE
    ends_whole = end.rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
    return Survey(declared or guessed, ends_mid_line=not ends_whole)


class _SizeCounter:
    """Counts the bytes, rows and fields of a text as it passes, and refuses it once it is too large."""

    def __init__(self, label: str, first_chunk: bytes, *, limited: bool) -> None:
        self._label = label
        self._limited = limited
        self._separator = _commonest_separator(first_chunk)
        self._newline = b"\n" if b"\n" in first_chunk else b"\r"
        self._n_bytes = self._n_fields = self._n_rows = self._line_bytes = 0

    def add(self, chunk: bytes) -> None:
        last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        if last_break < 0:
            self._line_bytes += len(chunk)
        else:
            self._line_bytes = len(chunk) - last_break
        check_table_size(self._label, line_bytes=self._line_bytes)

        if self._limited:
            self._n_bytes += len(chunk)
            self._n_rows += chunk.count(self._newline)
            self._n_fields += chunk.count(self._separator)
            check_table_size(self._label, n_bytes=self._n_bytes, n_fields=self._n_fields, n_rows=self._n_rows)


def _commonest_separator(chunk: bytes) -> bytes:
    """Return the separator to count fields by. Decimal commas may outnumber it, but not twice over."""
    commonest = max((separator.encode() for separator in SEPARATOR_WORDS), key=chunk.count)
    for separator in (b"\t", b";"):
        if 2 * chunk.count(separator) > chunk.count(commonest):
            return separator
    return commonest


def _decodes(decoder: codecs.IncrementalDecoder, chunk: bytes, *, is_last: bool) -> bool:
    try:
        decoder.decode(chunk, final=is_last)
    except UnicodeError:
        return False
    return True


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding

    sample = start[:_ENCODING_SAMPLE_BYTES]
    n_characters = len(sample) / 2
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    fewer, more = sorted((even_zeros, odd_zeros))
    if more > _MOSTLY_ZERO * n_characters and fewer < _HARDLY_ZERO * n_characters:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return None


@contextmanager
def delimited_rows(path: Path, label: str, encoding: str) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """Open a text file, and give its separator and one list of fields for each row."""
    # MaxQuant lists a protein's spectra in one field, which outgrows csv's limit. The limit is the whole process's.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    with decompressed(path) as stream, io.TextIOWrapper(stream, encoding, errors="replace") as text:
        lines = _lines(text, label)
        start = _take_start(lines)
        separator = _separator(start)
        yield separator, _rows(chain(start, lines), separator, label)


def _lines(text: io.TextIOWrapper, label: str) -> Iterator[str]:
    """Yield the lines without byte-order marks, which recur where files were joined, or DOS's end-of-file mark."""
    while line := text.readline(MAX_LINE_BYTES + 1):
        # A line beyond the limits is refused before it is split, which would take many times its size.
        if len(line) > MAX_LINE_FIELDS:
            n_fields = max(map(line.count, SEPARATOR_WORDS))
            check_table_size(label, line_bytes=len(line), line_fields=n_fields)
        line = line.lstrip("\ufeff").rstrip("\x1a")
        is_code_fence = line.startswith("```")  # around a table that was copied from Markdown
        yield "\n" if is_code_fence else line


def _take_start(lines: Iterator[str]) -> list[str]:
    start = []
    n_characters = 0
    for line in lines:
        start.append(line)
        n_characters += len(line)
        is_long_enough = len(start) >= _JUDGED_LINES and n_characters > _MOST_START_CHARACTERS
        if is_long_enough or len(start) >= _MOST_START_LINES:
            break
    return start


def _rows(lines: Iterable[str], separator: str, label: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(map(_without_open_quote, lines), delimiter=separator, skipinitialspace=True)

    n_lines_read = 0
    try:
        for row in reader:
            spans_lines = reader.line_num > n_lines_read + 1
            if spans_lines and any(_has_swallowed_rows(field, separator) for field in row):
                raise csv.Error("a quotation mark is never closed")
            n_lines_read = reader.line_num
            yield row
    except csv.Error as error:
        raise InputError(
            f"{label} cannot be split into fields at line {n_lines_read + 1:,} ({error}). "
            'Check that line for a stray ".'
        ) from error


def _without_open_quote(line: str) -> str:
    """Keep a quotation mark in a comment from swallowing the lines after it."""
    if line.startswith("#") and line.count('"') % 2:
        return line.replace('"', "")
    return line


def _has_swallowed_rows(field: str, separator: str) -> bool:
    return "\n" in field and field.count(separator) > 2


def _separator(start: list[str]) -> str:
    """Return the first separator that makes a table of these lines, or else the one that splits the most of them."""
    lines = [line for line in start if line.strip() and not line.startswith("#")]
    lines = lines[-_JUDGED_LINES:]

    n_split: dict[str, int] = {}
    for separator in SEPARATOR_WORDS:
        rows = _split_lines(lines, separator)
        if not rows or (separator == " " and n_split):  # spaces are in names too, so they are the last resort
            continue
        if _make_a_table(rows, lines, separator):
            return separator
        if len(rows) >= len(lines) / 2:
            n_split[separator] = len(rows)
    return max(n_split, key=n_split.__getitem__, default="\t")


def _split_lines(lines: list[str], separator: str) -> list[list[str]]:
    """Return the fields of those lines that the separator splits at all."""
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    return [row for row in rows if len(row) > 1]


def _make_a_table(rows: list[list[str]], lines: list[str], separator: str) -> bool:
    """Tell whether a separator has split the `lines` into `rows` of a table, and not lists within their fields."""
    # A table's rows agree in width, which lists within fields ("1;2;3,0.5,0.7") do not. No such list has tabs.
    width = mode(len(row) for row in reversed(rows))
    even_rows = [row for row in rows if len(row) == width]
    if separator == "\t" and width > 2 and len(even_rows) == len(lines):
        return True

    # Lists of equal length, as of exons, are told from decimal commas by the many more commas around them.
    if separator == ";" and min(line.count(",") for line in lines) > 3 * width:
        return False

    judged = rows if separator == "\t" else even_rows
    n_with_numbers = sum(any(map(_NUMBER.fullmatch, row[1:])) for row in judged)
    return n_with_numbers >= max(1, len(lines) / 4)
