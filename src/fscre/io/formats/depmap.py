"""DepMap: its matrices with one row for each profile of a model, and the CCLE proteome of the Gygi laboratory."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from fscre.container.value_kinds import CENTERED
from fscre.core.input_options import SAMPLES_IN_ROWS
from fscre.core.notes import count
from fscre.ids.names import text_index
from fscre.io.table.headed import Headed
from fscre.io.table.labelled import ScaleRule, Table
from fscre.io.table.opening import InputFile
from fscre.io.table.tool_steps import with_symbols

_ABOUT_PROFILES = (
    "SequencingID",
    "ProfileID",
    "ModelConditionID",
    "IsDefaultEntryForModel",
    "IsDefaultEntryForMC",
    "is_default_entry",
)
_IS_DEFAULT = ("IsDefaultEntryForModel", "is_default_entry")
_ROW_NUMBERS = ("Unnamed: 0", "V1", "X", "index")

_ABOUT_PROTEINS = ("Protein_Id", "Uniprot_Acc", "Gene_Symbol", "Description", "Uniprot")
_LINE_IN_PLEX = re.compile(r".+_TenPx\d+")  # MCF7_BREAST_TenPx02
_LOG_RATIOS = ScaleRule(lambda values: CENTERED if (values < 0).any() else None)


def recognises(file: InputFile) -> bool:
    has_profiles = file.heading("ModelID") and file.heading(*_ABOUT_PROFILES)
    return bool(has_profiles) or any(map(_LINE_IN_PLEX.fullmatch, file.likely_header))


def read(file: InputFile) -> Table:
    return _read_profiles(file) if file.heading("ModelID") else _read_proteome(file)


def _read_profiles(file: InputFile) -> Table:
    headed = _only_default_profiles(Headed.of(file, "ModelID"))
    names = headed.position("ModelID")
    about = headed.positions(*_ABOUT_PROFILES)
    genes = headed.numeric(besides=[names, *about, *headed.positions(*_ROW_NUMBERS)])

    file.record.note(f"{file.label}: samples are named by 'ModelID'.")
    return replace(headed.table(names, genes, about), stated_orientation=SAMPLES_IN_ROWS)


def _only_default_profiles(headed: Headed) -> Headed:
    if not headed.positions(*_IS_DEFAULT):
        return headed
    is_default = np.isin(headed.texts(headed.position(*_IS_DEFAULT)), ["Yes", "True", "TRUE"])
    if is_default.all() or not is_default.any():
        return headed

    others = count(int((~is_default).sum()), "profile")
    headed.file.record.note(f"{headed.file.label}: left out were {others} that are not the default for their model.")
    return headed.with_rows(is_default)


def _read_proteome(file: InputFile) -> Table:
    headed = Headed.of(file, *filter(_LINE_IN_PLEX.fullmatch, file.likely_header))
    samples = {position: name for position, name in enumerate(headed.headings) if _LINE_IN_PLEX.fullmatch(name)}
    names = headed.position(*_ABOUT_PROTEINS, default=0)
    table = headed.table(names, samples, about=headed.positions(*_ABOUT_PROTEINS))

    lines, plexes = zip(*(name.rsplit("_", 1) for name in table.columns.index), strict=True)
    columns = table.columns.assign(plex=plexes).set_axis(text_index(lines))
    file.record.note(f"{file.label}: samples are named by cell line, and their TMT set is the annotation 'plex'.")
    return with_symbols(replace(table, columns=columns, scale=_LOG_RATIOS), file, "Gene_Symbol")
