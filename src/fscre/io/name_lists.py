"""Small text files of protein names: the targets, and the map to their own transcripts."""

from __future__ import annotations

import codecs
from pathlib import Path

from fscre.core.errors import InputError
from fscre.io.files import decompressed, existing_path, failures_named

# Reading stops here, so that a wrong or a highly compressed file cannot fill the memory.
_LARGEST_LIST = 2**26


def read_targets(path: Path) -> list[str]:
    """Read a file with one name on each line."""
    return [line.strip() for line in _lines(path).values()]


def read_transcript_map(path: Path) -> dict[str, str]:
    """Read lines of a protein, a tab and its genes, under an optional header whose first field is `protein`."""
    genes_of: dict[str, str] = {}
    for position, (number, line) in enumerate(_lines(path).items()):
        protein, tab, genes = (part.strip(" ") for part in line.partition("\t"))
        if not tab:
            raise InputError(f"Line {number} of {path} should be a protein, a tab and its genes, but it has no tab.")
        is_header = position == 0 and protein.lower() == "protein"
        if not is_header:
            genes_of[protein] = f"{genes_of.get(protein, '')} {genes}".strip()
    return genes_of


def unicode_encoding(content: bytes) -> str:
    """Name the encoding of text that is UTF-16, as Excel's "Unicode text" is, or else UTF-8."""
    has_utf16_mark = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return "utf-16" if has_utf16_mark else "utf-8-sig"


def _lines(source: Path) -> dict[int, str]:
    """Return the lines that are not blank, by their numbers."""
    path = existing_path(source)
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a text file with one protein on each line.")
    with failures_named(str(path)), decompressed(path) as stream:
        content = stream.read(_LARGEST_LIST + 1)
    if len(content) > _LARGEST_LIST:
        raise InputError(f"{path} holds over {_LARGEST_LIST >> 20} MiB, far more than any list of proteins.")

    try:
        text = content.decode(unicode_encoding(content))
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as such, with one protein on each line.") from None
    lines = {number: line for number, line in enumerate(text.splitlines(), start=1) if line.strip()}
    if not lines:
        raise InputError(f"{path} is empty. Give it one protein on each line, or leave the option out.")
    return lines
