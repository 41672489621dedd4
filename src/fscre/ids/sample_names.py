"""When two spellings name the same sample."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

_BARCODE = re.compile(r"(TCGA[-._][A-Z\d]{2}[-._][A-Z\d]{4})(?:[-._](\d\d)[A-Z]?(?:[-._].*)?)?", re.IGNORECASE)
_EXTENSIONS = re.compile(
    r"(?:[._](?:sorted|sort|markdup|dedup|Aligned|sortedByCoord|toTranscriptome|out|genes))*"
    r"(?:\.(?:raw|d|wiff2?|mzML|mzXML|mgf|dia|htrms|bam|sam|cram|fastq|fq|cel|sf|results|counts|tsv|txt|csv|gz))+/?$",
    re.IGNORECASE,
)
_ASSAY_WORD = "(?:m?rna|rna.?seq|gex|prot|protein|proteome|proteomics|rppa|adt)"
_ASSAY = re.compile(rf"^{_ASSAY_WORD}[-_. ]|[-_. ]{_ASSAY_WORD}$", re.IGNORECASE)

Pairs = list[tuple[str, str]]


class Barcode(NamedTuple):
    """A TCGA barcode: `TCGA-A1-A0SD`, and `01` where it goes as deep as the sample."""

    patient: str
    sample_type: str | None


def barcode_of(name: str) -> Barcode | None:
    """Read the name as a TCGA barcode, if it is one."""
    found = _BARCODE.fullmatch(name)
    if found is None:
        return None
    patient = re.sub(r"[._]", "-", found[1].upper())
    return Barcode(patient, sample_type=found[2])


def loose_key(name: str) -> str:
    """Return what is left whether or not R's `make.names` was at work: `1-a`, `X1.a` and `1_A` agree."""
    name = unicodedata.normalize("NFC", name.strip())
    without_prefix = re.sub(r"^X(?=[\d\W_])", "", name)
    return re.sub(r"[\W_]", ".", without_prefix).casefold()


def rough_keys(names: Iterable[str]) -> set[str]:
    """Return keys that two lists share if they have any sample or patient in common."""
    keys = set()
    for name in names:
        barcode = barcode_of(name)
        keys.add(loose_key(name) if barcode is None else barcode.patient)
    return keys - {""}


def respellings(names: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """For names that `others` lacks, return its one other spelling of them, where that is beyond doubt."""
    names, others = set(names), set(others)
    name_of_key = _by_unique_key(names - others)
    other_of_key = _by_unique_key(others - names)
    return {name: other_of_key[key] for key, name in name_of_key.items() if key in other_of_key}


def _by_unique_key(names: set[str]) -> dict[str, str]:
    key_of = {name: loose_key(name) for name in names}
    n_names_with = Counter(key_of.values())
    return {key: name for name, key in key_of.items() if n_names_with[key] == 1}


def file_stem(name: str) -> str:
    """Return `A` for `D:\\runs\\A.raw` or `out/A.sorted.bam`. A name that is no file's stays as it is."""
    without_extensions = _EXTENSIONS.sub("", name)
    is_path = without_extensions != name or "\\" in name or name.startswith(("/", "./"))
    if not is_path:
        return name
    return _parts_of_path(without_extensions.rstrip("/\\"))[-1] or name


def bare_names(names: list[str]) -> list[str]:
    """Return the files' stems, or else their folders, if either tells the samples apart."""

    def tell_apart(shortened: list[str]) -> bool:
        return all(shortened) and len(set(shortened)) == len(set(names))

    stems = [file_stem(name) for name in names]
    if tell_apart(stems):
        return stems
    folders = [_folder_of(name) for name in names]
    if len(names) > 1 and tell_apart(folders):
        return folders
    return names


def _folder_of(path: str) -> str:
    parts = _parts_of_path(path)
    return parts[-2] if len(parts) > 1 else ""


def _parts_of_path(path: str) -> list[str]:
    return re.split(r"[/\\]", path)


def pairs_by_stem(names: Iterable[str], others: Iterable[str]) -> Pairs:
    """Pair names that agree but for spelling, folder, extension, or a word such as `_RNA` that names the assay."""
    others_with_key: dict[str, list[str]] = {}
    for other, key in _stem_keys(others).items():
        others_with_key.setdefault(key, []).append(other)

    pairs = []
    for name, key in _stem_keys(names).items():
        if key:
            pairs += [(name, other) for other in others_with_key.get(key, ())]
    return pairs


def _stem_keys(names: Iterable[str]) -> dict[str, str]:
    distinct = list(dict.fromkeys(names))
    keys = [loose_key(_ASSAY.sub("", bare)) for bare in bare_names(distinct)]
    return dict(zip(distinct, keys, strict=True))


def pairs_by_part(names: Iterable[str], others: Iterable[str]) -> Pairs:
    """Pair names of which one is whole words of the other, as `K01` is of `2024_K01_DIA`."""
    names, others = list(dict.fromkeys(names)), list(dict.fromkeys(others))
    names_in_others = _contained_in(names, others)
    others_in_names = [(name, other) for other, name in _contained_in(others, names)]
    return max(names_in_others, others_in_names, key=len)


def _contained_in(short_names: list[str], long_names: list[str]) -> Pairs:
    """Pair each long name with the short names whose words it holds, side by side."""
    names_with_words: dict[tuple[str, ...], list[str]] = {}
    for name in short_names:
        # A bare number or letter is part of too many names to mean anything.
        has_letter = re.search(r"[^\W\d_]", name) is not None
        if len(name) > 1 and has_letter:
            names_with_words.setdefault(_words(file_stem(name)), []).append(name)
    lengths = sorted({len(words) for words in names_with_words if words}, reverse=True)

    pairs = []
    for long_name in long_names:
        words = _words(long_name)
        for length in lengths:  # of `P1` and `P1_T`, the longer is meant by `P1_T_run2`
            stretches = dict.fromkeys(words[start : start + length] for start in range(len(words) - length + 1))
            contained = [name for stretch in stretches for name in names_with_words.get(stretch, ())]
            if contained:
                pairs += [(name, long_name) for name in contained]
                break
    return pairs


def _words(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", name.casefold()))
