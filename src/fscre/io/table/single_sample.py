"""The file of one sample, whose columns are measures of it and not samples."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fscre.container.value_kinds import COUNTS, LINEAR, scale_of
from fscre.core.errors import InputError
from fscre.core.input_options import SAMPLES_IN_ROWS
from fscre.core.notes import some
from fscre.ids.genes import is_human_symbol
from fscre.ids.names import identifier_kind, plain, text_index
from fscre.ids.sample_names import file_stem
from fscre.io.table.grid import NUMBER, Grid
from fscre.io.table.header import Body
from fscre.io.table.headings import is_annotation, names_features, names_samples
from fscre.io.table.measures import choose_measure
from fscre.io.table.opening import InputFile
from fscre.io.table.scale_rules import BY_LOOKS, INTENSITIES, RAW_COUNTS, ScaleRule

_PER_MILLION = ScaleRule(lambda values: LINEAR if scale_of(values, "rna") in (COUNTS, LINEAR) else None)
# The words that make a heading a quantity, the best first, and what they say of its scale.
_QUANTITIES = {
    "intensity|lfq|maxlfq|ibaq|area": INTENSITIES,
    "counts?|(num)?reads|unstranded": RAW_COUNTS,
    "tpm": _PER_MILLION,
    "[fr]pkm|[cr]pm|million": _PER_MILLION,
    "stranded|abundance|expression|estimate|quantity|signal|value": BY_LOOKS,
}
# The other words of such headings. A heading with any word beyond these, or a number, may name a sample.
_QUALIFIERS = (
    "raw|expected|est|estimated|scaled|norm|normali[sz]ed|posterior|pme|mean|sd|standard|deviation|of|per|mapped|"
    "first|second|forward|reverse|uq|conf|ci|lo|hi|lower|upper|bound|coefficient|quartile|variation|iso|pct|from|"
    "eff|effective|length|len|cov|coverage|num|number|read|total|unique|razor|spectral|peptides?|psms?|score|percent|"
    "probability|top|qvalue|protein|gene|transcript|exons?|mi|rna|mirna|start|end|id|set|lab|log2?|tot|uniq|"
    "low|high|ambig|distr|alpha|beta|bundle|detection|p|pval|avg|n?beads?|stderr"
)
_KNOWN_WORD = re.compile("|".join([*_QUANTITIES, _QUALIFIERS]))
_NO_QUANTITY = re.compile("conf|ci|sd|deviation|variation|length|pct|p|pval|stderr")
_TOOL_ENDING = re.compile(r"[._](rna_seq\..*|rsem\..*|isoforms|genes\..*|abundance|gene_abund.*|RPPA_data)$")


def are_measures(headings: Sequence[str]) -> bool:
    """Whether these headings of numbers say what was measured, and not in which sample."""
    rest = [heading for heading in headings if not is_annotation(heading)]
    known = [heading for heading in rest if _is_known(heading)]
    n_quantities = len({heading for heading in known if _rank(heading) is not None})
    return n_quantities >= (1 if len(known) == len(rest) else 2) and len(known) > len(rest) / 2


def measure_of_single_sample(
    file: InputFile, grid: Grid, body: Body, corner: str, row_names: list[str]
) -> tuple[Body, np.ndarray, ScaleRule] | None:
    """The body with one measure under the sample's name, the mask of its annotations, and that measure's scale."""
    if len(body.headings) > 100 or getattr(file.options, f"{file.role}_orientation") == SAMPLES_IN_ROWS:
        return None
    kinds = grid.kinds[np.ix_(body.rows, body.columns)]
    is_numeric = (kinds == NUMBER).sum(axis=0) > (kinds > NUMBER).sum(axis=0)
    numeric = [heading for heading, fits in zip(body.headings, is_numeric, strict=True) if fits]
    is_long = len(set(row_names)) <= len(row_names) / 2
    if is_long or not are_measures(numeric) or (names_samples(corner) and plain(corner) != "sample"):
        return None
    ranks = {heading: rank for heading in numeric if _is_known(heading) and (rank := _rank(heading)) is not None}
    # Alone, a heading such as `abundance` may as well stand for one protein in many samples.
    if len(ranks) == 1 and not names_features(corner) and not identifier_kind(text_index(row_names)):
        return None
    choices = sorted(ranks, key=ranks.__getitem__)
    measure, sample = choose_measure(file, choices, choices[0]), _sample_name(file)
    file.record.note(
        f"{file.label} has no column for each sample, only measures of one sample, which is called {sample!r}."
    )
    chosen = body.headings.index(measure)
    kept = [at for at, heading in enumerate(body.headings) if at == chosen or heading not in choices]
    narrowed = Body(body.rows, body.columns[kept], [sample if at == chosen else body.headings[at] for at in kept])
    return narrowed, np.array(kept) != chosen, list(_QUANTITIES.values())[ranks[measure]]


def refuse_headless(file: InputFile, grid: Grid, body: Body) -> None:
    """STAR and HTSeq write no header, so their first counts would pass for the names of samples."""
    corner, *headings = body.headings
    if len(headings) > 3 or not all(re.fullmatch(r"\d+(\.\d+)?", heading) for heading in headings):
        return
    is_gene = is_human_symbol(corner) or (not corner.isdecimal() and identifier_kind(text_index([corner])))
    if is_gene or corner == "N_unmapped" or "__no_feature" in grid.column(int(body.columns[0]), body.rows[-5:]):
        raise InputError(
            f"{file.label} starts with {some([corner, *headings])} and has no header, as the counts of one sample from "
            "STAR or HTSeq do. Keep one column of counts, under a first line of 'gene' and the sample's name; or "
            "merge the samples into one table."
        )


def _words(heading: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading.replace("MaxLFQ", "LFQ")).lower())


def _is_known(heading: str) -> bool:
    return bool(heading) and all(map(_KNOWN_WORD.fullmatch, _words(heading)))


def _rank(heading: str) -> int | None:
    words = [word for word in _words(heading) if word != "value"] or ["value"]  # `TPM value` is TPM
    ranks = [rank for rank, it in enumerate(_QUANTITIES) if any(re.fullmatch(it, word) for word in words)]
    if not ranks or any(map(_NO_QUANTITY.fullmatch, words)):
        return None
    # `tpm_unstranded` is TPM, and normalised or logged counts are no raw ones.
    return len(_QUANTITIES) - 1 if any(word.startswith(("norm", "log")) for word in words) else ranks[-1]


def _sample_name(file: InputFile) -> str:
    """The file's name without what its tool adds, or else its folder's, as for kallisto's `abundance.tsv`."""
    if not isinstance(file.content, Path):
        return "sample"
    stem = _TOOL_ENDING.sub("", file_stem(file.content.name))
    is_fixed = _is_known(stem) or stem.startswith(("genes.", "isoforms."))
    return (file.content.absolute().parent.name if is_fixed else "") or stem
