"""DIA-NN: its matrices of protein groups or genes, and its long main report as text or Parquet."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from fscre.ids.sample_names import file_stem
from fscre.io.table.headed import Headed
from fscre.io.table.labelled import INTENSITIES, Table
from fscre.io.table.long import DECOYS, LongLayout, RowFilter, above, long_table
from fscre.io.table.measures import choose_measure
from fscre.io.table.opening import InputFile
from fscre.io.table.peptides import peptides_error
from fscre.io.table.tool_steps import follows_vendor, with_bare_samples, with_symbols

_ABOUT = ("Protein.Ids", "Protein.Names", "Genes", "First.Protein.Description")
_TALLIES = ("N.Sequences", "N.Proteotypic.Sequences")
_RUNS = ("Run", "File.Name")
_RAW_FILE_ENDINGS = (".raw", ".d", ".wiff", ".mzml", ".dia")
_GROUP_MEASURES = ("PG.MaxLFQ", "PG.Normalised", "PG.Quantity", "PG.TopN")
_GENE_MEASURES = ("Genes.MaxLFQ", "Genes.MaxLFQ.Unique", "Genes.Normalised", "Genes.Quantity", "Genes.TopN")

# The main report is not filtered for proteins. These are the limits that DIA-NN puts on its own matrices.
_RUN_LIMITS = {"Q.Value": 0.01, "PG.Q.Value": 0.05}
_GLOBAL_LIMITS = {"Global.Q.Value": 0.01, "Global.PG.Q.Value": 0.01}
_LIBRARY_LIMITS = {"Lib.Q.Value": 0.01, "Lib.PG.Q.Value": 0.01}
_CHANNEL_LIMITS = {"Channel.Q.Value": 0.01}
_BASIC_LIMITS = {**_RUN_LIMITS, "Global.PG.Q.Value": 0.01, "Lib.PG.Q.Value": 0.01}


def recognises(file: InputFile) -> bool:
    header = file.likely_header
    if "Protein.Group" in header:
        return True
    # Spelled in another way, as by janitor, that heading alone could be anyone's.
    if file.heading("Protein.Group") and file.heading("Protein.Names", *_GROUP_MEASURES):
        return True

    runs = [heading for heading in header[1:] if heading and heading not in _TALLIES]
    return header[:1] == ["Genes"] and bool(runs) and all(map(_is_raw_file, runs))


def _is_raw_file(run: str) -> bool:
    return file_stem(run) != run and run.lower().endswith(_RAW_FILE_ENDINGS)


def read(file: InputFile) -> Table:
    if file.heading(*_RUNS) and file.heading(*_GROUP_MEASURES, *_GENE_MEASURES):
        table = _read_report(file)
    elif file.heading("Precursor.Id"):
        raise peptides_error(file, "DIA-NN's pg_matrix.tsv or its main report")
    else:
        table = _read_matrix(file)

    table = with_bare_samples(table, file)
    table = with_symbols(table, file, "Genes")
    ids = None if table.corner == "Genes" else "protein groups"
    return replace(table, scale=INTENSITIES, ids=ids)


def _read_matrix(file: InputFile) -> Table:
    headed = Headed.of(file, "Protein.Group", "Genes")
    names = headed.position("Protein.Group", "Genes")
    samples = headed.numeric(besides=[names, *headed.positions(*_ABOUT, *_TALLIES)])
    return headed.table(names, samples, about=range(len(headed.headings)))


def _read_report(file: InputFile) -> Table:
    choices = file.headings(*_GROUP_MEASURES, *_GENE_MEASURES)
    measure = choose_measure(file, choices, default=choices[0])
    is_by_gene = measure in file.headings(*_GENE_MEASURES)

    unwanted = dict.fromkeys(file.headings("Decoy"), DECOYS)
    for name, limit in _qvalue_limits(file).items():
        if heading := file.heading(name):
            unwanted[heading] = RowFilter(f"with {heading} above {limit}", above(limit))

    names = file.headings("Genes") if is_by_gene else file.headings("Protein.Group", "Genes")
    layout = LongLayout(
        sample=file.headings(*_RUNS)[0],
        feature=names[0],
        value=measure,
        about_features=() if is_by_gene else file.headings("Protein.Names", "Genes"),
        channel=file.heading("Channel"),
        unwanted=unwanted,
    )
    return long_table(file, layout)


def _qvalue_limits(file: InputFile) -> dict[str, float]:
    """Return the largest q-value of each kind that a row may have, and report those that apply."""
    if follows_vendor(file):
        # The library's q-values are 0 unless there was a match between runs.
        library_qvalues = pd.Series(_first_fields(file, "Lib.PG.Q.Value"), dtype=object)
        has_matched = bool(above(0)(library_qvalues).any())
        limits = _advised_limits(file, has_matched=has_matched)
        reason = f", as DIA-NN advises {'with' if has_matched else 'without'} match-between-runs"
    else:
        limits = _BASIC_LIMITS
        reason = ""

    applied = [f"{name} ≤ {limit}" for name, limit in limits.items() if file.heading(name)]
    if applied:
        file.record.note(f"{file.label}: rows must have {', '.join(applied)}{reason}.")
    return limits


def _advised_limits(file: InputFile, *, has_matched: bool) -> dict[str, float]:
    """After match-between-runs, the library's q-values are the global ones of the first pass, and take their place."""
    limits = dict(_RUN_LIMITS)
    if not has_matched:
        limits.update(_GLOBAL_LIMITS)
    limits.update(_LIBRARY_LIMITS)

    # A report that was cut down may have only the global one of a pair.
    for global_name, library_name in zip(_GLOBAL_LIMITS, _LIBRARY_LIMITS, strict=True):
        if not file.heading(library_name):
            limits[global_name] = _GLOBAL_LIMITS[global_name]

    if any(_first_fields(file, "Channel")):
        limits.update(_CHANNEL_LIMITS)
    return limits


def _first_fields(file: InputFile, heading: str) -> list[str]:
    return file.first_columns.get(file.heading(heading) or heading, [])
