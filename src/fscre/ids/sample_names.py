"""When two spellings name the same sample.

A name is words and signs. Case, the punctuation between words, R's leading `X`, a file's folder and extension, and a
word for the assay are only spelling. A sign, as in `GFP+`, and a word for a tissue, as in `P18_N`, belong to the name.
"""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

_BARCODE = re.compile(r"(TCGA[-._][A-Z\d]{2}[-._][A-Z\d]{4})(?:[-._](\d\d)[A-Z]?(?:[-._].*)?)?", re.IGNORECASE)
_EXTENSIONS = re.compile(
    r"(?:[._](?:sorted|sort|markdup|dedup|Aligned|sortedByCoord|toTranscriptome|out|genes))*"
    r"(?:\.(?:raw|d|wiff2?|mzML|mzXML|mgf|dia|htrms|bam|sam|cram|fastq|fq|cel|sf|results|counts|tsv|txt|csv|gz))+/?$",
    re.IGNORECASE,
)
_ASSAY_WORD = "(?:m?rna|rna.?seq|gex|prot|protein|proteome|proteomics|rppa|adt)"
_ASSAY = re.compile(rf"^{_ASSAY_WORD}[-_. ]|[-_. ]{_ASSAY_WORD}$", re.IGNORECASE)

# A hyphen is a minus only where a word touches it on one side at most, and it does not stand between spaces.
_SIGN = r"[+<>]|(?<![^\W_])-(?! )|(?<! )-(?![^\W_])"
_WORD_OR_SIGN = re.compile(rf"[^\W_]+|{_SIGN}")
_SIGN_OR_PUNCTUATION = re.compile(rf"({_SIGN})|[\W_]")
_SIGN_SPELLINGS = str.maketrans("−–⁻⁺", "---+")
_REPLICATE_MARK = re.compile(r"(?:tech|(?:tech)?rep(?:licate)?|inj(?:ection)?|(?:re)?run|lane)\d*|(?:tr|r|l)\d+|[a-c]")
_KIND_WORD = re.compile(
    r"[-+<>]|[tn]|nat|tumou?r|normal|adj(?:acent)?|primary|met|metastasis|relapse|pre|post|pos|neg|ctrl|control|wt|ko"
)
_WELL = re.compile(r"[a-h]\d\d?")
# The pairs that differ in one way are the usual ones if they are at least this share of all.
_USUAL_SHARE = 2 / 3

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


def are_cell_barcodes(names: Sequence[str]) -> bool:
    """Tell whether the names hold the barcodes of droplets, judging by the first few."""
    return len(names) > 0 and all(re.search("[ACGT]{12}", str(name)) for name in names[:10])


def with_tcga_prefix(names: Iterable[str], others: Iterable[str]) -> list[str]:
    """Return the names, with `TCGA-` put before them if that makes barcodes of patients whom `others` have."""
    names = list(names)
    patients = {barcode.patient for barcode in map(barcode_of, others) if barcode}
    if not patients:
        return names
    completed = {name: f"TCGA-{_without_r_prefix(name)}" for name in names}
    barcodes = {name: barcode for name in names if (barcode := barcode_of(completed[name]))}
    if patients.isdisjoint(barcode.patient for barcode in barcodes.values()):
        return names
    return [completed[name] if name in barcodes else name for name in names]


def loose_key(name: str) -> str:
    """Return what is left whether or not R's `make.names` was at work: `1-a`, `X1.a` and `1_A` agree.

    So do `GFP+` and `GFP-`, so this key can show that two lists overlap, but cannot pair samples.
    """
    return re.sub(r"[\W_]", ".", _normalized(name))


def _signed_key(name: str) -> str:
    """Return the loose key with the name's signs in their places."""
    return _SIGN_OR_PUNCTUATION.sub(lambda found: found[1] or ".", _normalized(name))


def _normalized(name: str) -> str:
    name = unicodedata.normalize("NFC", name.strip())
    return _without_r_prefix(name).translate(_SIGN_SPELLINGS).casefold()


def _without_r_prefix(name: str) -> str:
    return re.sub(r"^X(?=[\d\W_])", "", name)


def rough_keys(names: Iterable[str]) -> set[str]:
    """Return keys that two lists share if they have any sample or patient in common."""
    keys = set()
    for name in names:
        barcode = barcode_of(name) or barcode_of(f"TCGA-{_without_r_prefix(name)}")
        keys.add(loose_key(name) if barcode is None else barcode.patient)
    return keys - {""}


def respellings(names: Iterable[str], others: Iterable[str]) -> dict[str, str]:
    """For names that `others` lacks, return its one other spelling of them, where that is beyond doubt."""
    names, others = set(names), set(others)
    if names <= others or others <= names:
        return {}
    pairs = _pairs_by_spelling({name: name for name in names}, {other: other for other in others})
    return one_to_one([(name, other) for name, other in pairs if name not in others and other not in names])


def one_to_one(pairs: Pairs) -> dict[str, str]:
    """Return the pairs of which neither name has another partner."""
    n_of_name = Counter(name for name, _ in pairs)
    n_of_other = Counter(other for _, other in pairs)
    return {name: other for name, other in pairs if n_of_name[name] == n_of_other[other] == 1}


def _pairs_by_spelling(names: dict[str, str], others: dict[str, str]) -> Pairs:
    """Pair names by the part of each that counts, to which the dictionaries map them."""
    others_with_key: dict[str, list[str]] = {}
    for other, text in others.items():
        others_with_key.setdefault(loose_key(text), []).append(other)
    others_with_key.pop("", None)
    pairs = [(name, other) for name, text in names.items() for other in others_with_key.get(loose_key(text), ())]
    if not pairs:
        return pairs

    # R turns every sign into a dot. That loses nothing as long as no two names need their signs to be told apart.
    signs_matter = _differ_in_signs(names.values()) or _differ_in_signs(others.values())

    def agree(first: str, second: str) -> bool:
        if _signed_key(first) == _signed_key(second):
            return True
        has_lost_signs = any(re.fullmatch(r"[\w.]+", text) for text in (first, second))
        return has_lost_signs and not signs_matter

    return [(name, other) for name, other in pairs if agree(names[name], others[other])]


def _differ_in_signs(names: Iterable[str]) -> bool:
    """Tell whether some names are alike but for their signs and numbers, as `M1_GFP+` and `M2_GFP-` are."""
    patterns = {_signed_key(pattern) for pattern in {re.sub(r"\d+", "0", name) for name in names}}
    return len(set(map(loose_key, patterns))) < len(patterns)


def entries_for(samples: Iterable[str], column: Iterable[str]) -> dict[str, str]:
    """For each sample that a column of a sheet names, return the entry that does."""
    samples = list(samples)
    entries = sorted(set(column) - {""})
    found = {name: name for name in set(samples).intersection(entries)} | respellings(samples, entries)
    if not found:  # the sheet may list the samples' files
        by_file = pairs_by_stem(samples, entries)
        if len(dict(by_file)) == len(by_file):
            found = dict(by_file)

    entry_of: dict[Barcode | None, str] = {}
    for entry, completed in zip(entries, with_tcga_prefix(entries, samples), strict=True):
        entry_of.setdefault(barcode_of(completed), entry)
    for name, completed in zip(samples, with_tcga_prefix(samples, entries), strict=True):
        barcode = barcode_of(completed)
        if barcode is None or name in found:
            continue
        # A sample takes its patient's row, and a patient that of the primary tumour.
        sample_types = (barcode.sample_type, None) if barcode.sample_type else (None, "01", "03", "09")
        for sample_type in sample_types:
            if listed := entry_of.get(Barcode(barcode.patient, sample_type)):
                found[name] = listed
                break
    return found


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
    return _pairs_by_spelling(_stems(names), _stems(others))


def _stems(names: Iterable[str]) -> dict[str, str]:
    distinct = list(dict.fromkeys(names))
    stems = [_ASSAY.sub("", bare) for bare in bare_names(distinct)]
    return dict(zip(distinct, stems, strict=True))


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


def unlike_pairs(pairs: Pairs) -> Pairs:
    """Of pairs by part, return those in which the longer name adds something else than it usually does.

    If nothing is usual, and what is added tells kinds of sample apart, all are returned.

    >>> unlike_pairs([("P1", "P1_T"), ("P2", "P2_T"), ("P3", "P3_N")])
    [('P3', 'P3_N')]
    """
    added = {pair: words for pair in pairs if (words := _added_words(*pair))}
    for telling_part in (_letters_of, _code_of):
        kinds = {pair: _kind(words, telling_part) for pair, words in added.items()}
        n_of_kind = Counter(kinds.values())
        if len(n_of_kind) < 2:
            continue
        usual, n_usual = n_of_kind.most_common(1)[0]
        if n_usual >= _USUAL_SHARE * len(kinds):
            return [pair for pair, kind in kinds.items() if kind != usual]
        if len({_kind(words, _kind_word_of) for words in added.values()}) > 1:
            return pairs
    return []


def are_replicates(names: list[str]) -> bool:
    """Tell whether names differ only in numbers and marks such as `rep2`, and in no word or sign."""
    unmarked = [[word for word in _words(name) if not _REPLICATE_MARK.fullmatch(word)] for name in names]
    return len({re.sub(r"\d[a-d]$|\d", "", "".join(words)) for words in unmarked}) == 1


def has_replicate_mark(name: str) -> bool:
    """Tell whether a name ends in a word such as `rep2` or `inj3`. A lone letter does not say as much."""
    words = [word for word in _words(name) if not word.isdigit()]
    return len(words) > 1 and len(words[-1]) > 1 and _REPLICATE_MARK.fullmatch(words[-1]) is not None


def _added_words(first: str, second: str) -> list[str]:
    shorter, longer = sorted((Counter(_words(file_stem(name))) for name in (first, second)), key=Counter.total)
    return list((longer - shorter).elements())


def _kind(words: list[str], telling_part: Callable[[str], str]) -> frozenset[str]:
    return frozenset(map(telling_part, words)) - {""}


def _letters_of(word: str) -> str:
    """Return `t` for `T2`. Dates, wells and the channels of a plex differ between any two samples, and say nothing."""
    if word[0].isdigit() or _WELL.fullmatch(word):
        return ""
    return word.rstrip("0123456789")


def _code_of(word: str) -> str:
    """Return the short number that may stand for a tissue, as `01` and `11` do in `01A` and `11`."""
    found = re.fullmatch(r"(\d\d?)[a-z]?", word)
    return found[1] if found else ""


def _kind_word_of(word: str) -> str:
    letters = _letters_of(word)
    return letters if _KIND_WORD.fullmatch(letters) else ""


def _words(name: str) -> tuple[str, ...]:
    return tuple(_WORD_OR_SIGN.findall(name.translate(_SIGN_SPELLINGS).casefold()))
