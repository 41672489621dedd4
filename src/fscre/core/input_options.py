"""How inputs are read and normalised: each option, declared once. Nothing heavy is imported."""

from __future__ import annotations

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fscre.core.checks import Choice, File, Number, Rule, Several, Switch, ValuesByColumn, require_choice
from fscre.core.declaring import Settings, setting
from fscre.core.errors import InputError

RNA_MOD = "rna"
PROTEIN_MOD = "prot"

SAMPLES_IN_ROWS = "samples-in-rows"
SAMPLES_IN_COLUMNS = "samples-in-columns"
ORIENTATIONS = (SAMPLES_IN_ROWS, SAMPLES_IN_COLUMNS)
VENDOR = "vendor"
BASIC = "basic"
QUALITY_FILTERS = (VENDOR, BASIC)
DECIMAL_MARKS = (".", ",")
NORMALIZATIONS = ("auto", "counts", "log2", "none")
PROTEIN_NORMALIZATIONS = ("auto", "log1p", "total", "clr", "counts", "log2", "none")

# The two digits after the patient in a TCGA barcode. 03 and 09 are the primary blood cancers.
TCGA_SAMPLE_TYPES = {
    "primary": ("01", "03", "09"),
    "recurrent": ("02", "04"),
    "metastatic": ("06", "07"),
    "normal": ("10", "11", "12", "13", "14"),
}
_TCGA_CODE = re.compile(r"\d\d")
_LAYER_NAME = re.compile(r"[^\W_][\w-]{0,39}")
# A flag that is repeated for each value is singular, where its keyword is plural.
_SINGULAR = {"annotations": "annotation", "extra_mods": "extra_mod"}


@dataclass(frozen=True, kw_only=True)
class Slots(Settings):
    """Where a container holds the values."""

    rna_mod: str = setting(RNA_MOD, Rule(), "The RNA's modality or feature type.")
    protein_mod: str = setting(PROTEIN_MOD, Rule(), "The proteins' modality, feature type or .obsm key.")
    layer: str | None = setting(None, Rule(), "The RNA layer to use instead of .X.")
    protein_layer: str | None = setting(None, Rule(), "The protein layer to use instead of .X.")


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Slots):
    """The keywords of :func:`fscre.read`. `None` means: work it out from the file."""

    rna_format: str | None = setting(
        None, Rule(), "The RNA's format, such as salmon, or table for a plain one. By default it is recognised."
    )
    protein_format: str | None = setting(None, Rule(), "The same for the proteins, such as maxquant, diann or olink.")
    rna_columns: tuple[str, ...] | None = setting(
        None, Several(metavar="SAMPLE,GENE,VALUE"), "The three columns to read of a long RNA table."
    )
    protein_columns: tuple[str, ...] | None = setting(
        None, Several(metavar="SAMPLE,PROTEIN,VALUE"), "The same for a long protein table."
    )
    rna_orientation: str | None = setting(None, Choice(among=ORIENTATIONS), "Where the RNA table has its samples.")
    protein_orientation: str | None = setting(None, Choice(among=ORIENTATIONS), "The same for the protein table.")
    rna_sheet: str | None = setting(None, Rule(), "The workbook's sheet with the RNA.")
    protein_sheet: str | None = setting(None, Rule(), "The workbook's sheet with the proteins.")
    measure: str | None = setting(
        None, Rule(), "The measure to read where each sample has several columns; plain if each column is a sample."
    )
    rna_measure: str | None = setting(None, Rule(), "The RNA's measure, where it is not that of the proteins.")
    use_raw: bool = setting(False, Switch(), "Read the RNA from a container's .raw instead of its .X.")
    quality_filter: str = setting(
        VENDOR,
        Choice(among=QUALITY_FILTERS),
        "vendor: values that Olink, SomaScan or DIA-NN flag become missing, as their makers advise, and a MAF's "
        "germline and failed calls do not count. "
        "basic: keep them, but for DIA-NN's Q.Value and its q-values of protein groups.",
    )
    annotations: tuple[str, ...] = setting(
        (),
        Several(),
        "A row or column that is not values. With none, no other numbers are taken for annotations.",
        flag="--annotation",
    )
    missing: tuple[str, ...] = setting(
        (), Several(metavar="WORD"), "Another spelling of missing. 0 leaves RNA that comes with proteins alone."
    )
    rna_missing: tuple[str, ...] | None = setting(
        None, Several(metavar="WORD"), "The same for the RNA only, 0 included."
    )
    decimal: str | None = setting(None, Choice(among=DECIMAL_MARKS), "The decimal mark of tables.")
    encoding: str | None = setting(None, Rule(), "The code page of text that is neither UTF-8 nor UTF-16.")
    sample_sheet: str | None = setting(None, File(), "A table of sample annotations, one row each.")
    select: Mapping[str, tuple[str, ...]] = setting((), ValuesByColumn(), "Keep only samples with this annotation.")
    sample_type: str | None = setting(
        None,
        Rule("TYPE"),
        f"TCGA samples to use: {', '.join(TCGA_SAMPLE_TYPES)}, all, or a two-digit code. By default primary.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.use_raw and self.layer is not None:
            raise InputError(f"{option('use_raw')} and {option('layer')} both choose the RNA's values. Give one.")
        if self.sample_type is not None:
            _check_sample_type(self.sample_type)
        if self.encoding is not None:
            _check_encoding(self.encoding)


@dataclass(frozen=True, kw_only=True)
class NormalizeOptions(Settings):
    """The choices of :func:`fscre.pp.normalize`."""

    rna: str = setting(
        "auto",
        Choice(among=NORMALIZATIONS),
        "counts: library size and log. log2: log2(1 + x), for TPM. none: as it is. "
        "auto: counts for raw counts, and log2 for a known tool's TPM.",
        keyword="normalize_rna",
    )
    protein: str = setting(
        "auto",
        Choice(among=PROTEIN_NORMALIZATIONS),
        "log1p: log(1 + x). total: the same after scaling each sample to one total. clr, or counts: CLR within each "
        "cell. log2: log2(x), for intensities. none: as it is. "
        "auto: log1p for raw counts, total for those of pseudobulk, and log2 for a known tool's intensities.",
        keyword="normalize_protein",
    )
    target_sum: float | None = setting(
        None,
        Number(least=1e-9, most=1e15, metavar="N"),
        "RNA counts per sample after scaling. By default 10,000 for cells, and a million for bulk.",
    )


def option(keyword: str, value: str | None = None) -> str:
    """Name an option as messages do: its flag, then its Python keyword.

    >>> option("use_raw")
    '--use-raw (use_raw= in Python)'
    """
    flag = "--" + _SINGULAR.get(keyword, keyword).replace("_", "-")
    if value is None:
        return f"{flag} ({keyword}= in Python)"
    as_typed = repr(value) if " " in value else value
    return f"{flag} {as_typed} ({keyword}={value!r} in Python)"


def further_tables(extra: Any) -> dict[str, Any]:
    """Return each further layer's source by its name, from a mapping or from the shell's `NAME=FILE` entries."""
    pairs = list(extra.items()) if isinstance(extra, Mapping) else _split_entries(extra)
    names = [name for name, _ in pairs]
    for name in names:
        if not isinstance(name, str) or not _LAYER_NAME.fullmatch(name) or name in (RNA_MOD, "none"):
            raise InputError(
                f"{name!r} cannot name a further table. Use up to 40 letters, digits, _ and -, and neither "
                f"{RNA_MOD!r} nor 'none'."
            )
        if names.count(name) > 1:
            raise InputError(f"Two further tables are called {name!r}. Give each a name of its own.")
    return dict(pairs)


def _split_entries(entries: Any) -> list[tuple[str, str]]:
    """Return the name and the file of one `NAME=FILE` entry, or of each of several."""
    if entries is None:
        return []
    if not isinstance(entries, list | tuple):
        entries = [entries]

    pairs = []
    for entry in entries:
        text = entry if isinstance(entry, str) else ""
        name, _, file = text.partition("=")
        if not file:
            raise InputError(
                "Each further table needs a name and a file, as in --extra cna=cna.tsv (extra={'cna': 'cna.tsv'} in "
                "Python)."
            )
        pairs.append((name, file))
    return pairs


def _check_sample_type(sample_type: object) -> None:
    if isinstance(sample_type, str) and _TCGA_CODE.fullmatch(sample_type):
        return
    label = f"{option('sample_type')}, unless it is a code such as '06',"
    require_choice(label, sample_type, (*TCGA_SAMPLE_TYPES, "all"))


def _check_encoding(encoding: str) -> None:
    try:
        codecs.lookup(encoding)
        "".encode(encoding)  # some codecs, such as hex, are not for text
    except LookupError:
        raise InputError(f"{option('encoding')} is {encoding!r}; try utf-8, cp1252 or cp932.") from None
