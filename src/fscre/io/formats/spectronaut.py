"""Spectronaut's reports: a pivot with columns such as `[1] A.raw.PG.Quantity`, or a long one."""

from __future__ import annotations

import re
from dataclasses import replace

from fscre.container.value_kinds import LOG
from fscre.core.input_options import SAMPLES_IN_COLUMNS
from fscre.ids.names import heading_key
from fscre.io.table.headed import Headed
from fscre.io.table.labelled import INTENSITIES, PERHAPS_INTENSITIES, ScaleRule, Table, always
from fscre.io.table.layout import table_of
from fscre.io.table.long import DECOYS, LongLayout, long_table
from fscre.io.table.measures import Measures, choose_measure, split_headings
from fscre.io.table.opening import InputFile
from fscre.io.table.peptides import peptides_error
from fscre.io.table.sites import site_headings
from fscre.io.table.tool_steps import with_bare_samples, with_symbols

_NAMES = ("PG.ProteinGroups", "PG.ProteinAccessions", "PG.UniProtIds", "PG.ProteinNames", "PG.Genes")
_RUNS = ("R.FileName", "R.Raw File Name", "R.Label")
_SITE_MEASURE = "PTM.Quantity"
_LOG_MEASURE = "PG.Log2Quantity"
_MEASURES = (_SITE_MEASURE, "PG.Quantity", "PG.MS2Quantity", "PG.MS1Quantity", _LOG_MEASURE)
_PEPTIDE_MEASURE = re.compile(r"(PEP|EG|FG)[._]\w*Quantity")
_ABOUT_PROTEINS = re.compile(r"PG[._]")
_ABOUT_PROTEINS_OR_SITES = re.compile(r"(PG|PTM)[._]")
_RUN_NUMBER = re.compile(r"^(\[\d+\] ?|X\.\d+\.\.)")  # the second as R respells it


def recognises(file: InputFile) -> bool:
    return file.heading(*_NAMES) is not None


def read(file: InputFile) -> Table:
    header = file.likely_header
    if file.heading(*_RUNS) and file.heading(*_MEASURES):
        table = _read_long(file)
    elif _measures(header):
        table = _read_pivot(file)
    elif any(map(_PEPTIDE_MEASURE.search, header)):
        raise peptides_error(file, "a Spectronaut report with PG.Quantity")
    else:  # The columns were renamed after their samples, and may hold anything.
        about = filter(_ABOUT_PROTEINS.match, header[1:])
        table = replace(table_of(file, about), scale=PERHAPS_INTENSITIES)

    table = replace(table, stated_orientation=SAMPLES_IN_COLUMNS, ids="protein groups")
    table = with_bare_samples(table, file)
    return with_symbols(table, file, "PG.Genes")


def _read_long(file: InputFile) -> Table:
    choices = file.headings(*_MEASURES)
    measure = choose_measure(file, choices, default=choices[0])
    layout = LongLayout(
        sample=file.headings(*_RUNS)[0],
        feature=file.headings(*_names_for(measure))[0],
        value=measure,
        about_samples=file.headings("R.Label", "R.Condition", "R.Replicate"),
        about_features=file.headings(*_NAMES, "PG.ProteinDescriptions", *site_headings(file)),
        unwanted=dict.fromkeys(file.headings("EG.IsDecoy"), DECOYS),
    )
    return replace(long_table(file, layout), scale=_scale_of(measure))


def _read_pivot(file: InputFile) -> Table:
    headed = Headed.of(file, *_NAMES)
    measure, runs = headed.measure(_measures(headed.headings))
    samples = {position: _RUN_NUMBER.sub("", run) for position, run in runs.items()}
    about = [position for position, heading in enumerate(headed.headings) if _ABOUT_PROTEINS_OR_SITES.match(heading)]

    table = headed.table(headed.position(*_names_for(measure)), samples, about)
    return replace(table, scale=_scale_of(measure))


def _measures(headings: list[str]) -> Measures:
    return split_headings(headings, _MEASURES, measure_first=False)


def _names_for(measure: str) -> tuple[str, ...]:
    """Return the headings that could name the rows, the best first."""
    if heading_key(measure) == heading_key(_SITE_MEASURE):
        return ("PTM.CollapseKey", *_NAMES)
    return _NAMES


def _scale_of(measure: str) -> ScaleRule:
    return always(LOG) if heading_key(measure) == heading_key(_LOG_MEASURE) else INTENSITIES
