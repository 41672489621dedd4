"""MaxQuant's `proteinGroups.txt` and its tables of sites: label-free, TMT or SILAC."""

from __future__ import annotations

import re
from dataclasses import replace

import pandas as pd

from fscre.core.input_options import SAMPLES_IN_COLUMNS
from fscre.core.notes import count
from fscre.ids.names import text_index
from fscre.io.table.headed import Headed
from fscre.io.table.labelled import INTENSITIES, PERHAPS_INTENSITIES, RATIOS, RAW_COUNTS, ScaleRule, Table
from fscre.io.table.layout import table_of
from fscre.io.table.measures import BARE_NAMES, Measures, split_headings
from fscre.io.table.opening import InputFile
from fscre.io.table.peptides import peptides_error
from fscre.io.table.sites import site_headings
from fscre.io.table.tool_steps import with_plexes, with_symbols

NAMES = ("Protein IDs", "Majority protein IDs")
_FLAGS = ("Reverse", "Decoy", "Potential contaminant", "Contaminant", "Only identified by site")
_ABOUT = (
    *NAMES,
    *("Gene names", "Protein names", "Fasta headers", "Peptides", "Unique peptides", "Q-value", "Score"),
    *_FLAGS,
)

_LOCALISATION = "Localization prob"
_WELL_LOCALISED = 0.75  # the customary limit of a class I site
_NAMES_OF_SITES = ("Protein", "Leading proteins", "Proteins")
_ABOUT_SITES = (*_NAMES_OF_SITES, _LOCALISATION, "PEP", "Score diff", "Sequence window")
_MULTIPLICITY = re.compile(r"___\d$")  # how many modifications a site's peptides had

_RATIOS = ("Ratio H/L normalized", "Ratio M/L normalized", "Ratio H/M normalized")
_COUNTS = ("MS/MS count", "Reporter intensity count")
# The best first.
_MEASURES = (
    *("LFQ intensity", "Reporter intensity corrected", "Reporter intensity"),
    *_RATIOS,
    *("Intensity", "iBAQ", "Top3"),
    *_COUNTS,
)
_TOTAL_OVER_SAMPLES = re.compile(rf"({'|'.join(_MEASURES)})(___\d)?$")
_CHANNEL_IN_PLEX = re.compile(r"\d+[ ._](?P<plex>.+)")
_LABEL = re.compile(r"(?P<label>\d+|[LMH])[ .]")  # a TMT channel or a SILAC label, before its experiment


def recognises(file: InputFile) -> bool:
    if not file.heading(*NAMES):
        return _has_sites(file) or file.has_all("Sequence", "Leading razor protein")
    # DIA-NN has `Protein.Ids` and `Decoy` too.
    is_flagged = file.heading(*_FLAGS) and not file.heading("Protein.Group")
    return bool(is_flagged or file.heading("Majority protein IDs") or measures_of(file.likely_header))


def read(file: InputFile) -> Table:
    names = _NAMES_OF_SITES if _has_sites(file) else NAMES
    if not file.heading(*names):
        raise peptides_error(file, "MaxQuant's proteinGroups.txt")

    if measures_of(file.likely_header):
        table = _read_measure(file, names)
    else:  # The columns were renamed after their samples, and may hold anything.
        about = [*file.headings(*_ABOUT, *_ABOUT_SITES, *_MEASURES, "id"), *site_headings(file)]
        table = replace(table_of(file, about), scale=PERHAPS_INTENSITIES)

    if file.heading("Gene names"):
        table = with_symbols(table, file, "Gene names")
    else:
        table = with_symbols(table, file, "Fasta headers", pattern=r"GN=([^\s;]+)")
    ids = None if table.corner == "name" else "protein groups"
    return replace(table, stated_orientation=SAMPLES_IN_COLUMNS, ids=ids)


def measures_of(headings: list[str]) -> Measures:
    """Find each measure's columns of samples among MaxQuant's headings."""
    found = split_headings(headings, _MEASURES, measure_first=True, besides=_TOTAL_OVER_SAMPLES)
    measures = {measure: _only_samples(columns) for measure, columns in found.items()}
    return {measure: columns for measure, columns in measures.items() if columns}


def _only_samples(columns: dict[int, str]) -> dict[int, str]:
    """Leave out `iBAQ peptides`, a label's total over the experiments, and the parts of a site's sum."""
    labels = {match["label"] for match in map(_LABEL.match, columns.values()) if match}
    no_samples = {*labels, "peptides"}
    columns = {position: name for position, name in columns.items() if _MULTIPLICITY.sub("", name) not in no_samples}
    sums = {position: name for position, name in columns.items() if not _MULTIPLICITY.search(name)}
    return sums or columns


def _has_sites(file: InputFile) -> bool:
    return bool(site_headings(file) and file.heading(_LOCALISATION) and file.heading(*_NAMES_OF_SITES))


def _read_measure(file: InputFile, names: tuple[str, ...]) -> Table:
    headed = Headed.of(file, *names)
    measure, samples = headed.measure(measures_of(headed.headings))
    if measure == BARE_NAMES:
        # DEP makes the names of its own columns' rows unique, and its plots and results go by those.
        names = ("name", *names)
    about = (*_ABOUT, *_ABOUT_SITES) if _has_sites(file) else _ABOUT
    table = headed.table(headed.position(*names), samples, headed.positions(*about, *site_headings(file)))

    if measure not in _RATIOS and all(map(_MULTIPLICITY.search, table.columns.index)):
        table = _summed_over_multiplicities(table, file)
    _warn_of_unsure_sites(table, file)
    if measure.startswith("Reporter"):
        table = _with_reporter_plexes(table, file)
    return replace(table, scale=_scale_of(measure))


def _scale_of(measure: str) -> ScaleRule:
    if measure in _COUNTS:
        return RAW_COUNTS
    return RATIOS if measure in _RATIOS else INTENSITIES


def _summed_over_multiplicities(table: Table, file: InputFile) -> Table:
    """Add up a site's reporter intensities, which come only apart for peptides with one, two or more modifications."""
    samples = table.columns.index.str.replace(_MULTIPLICITY, "", regex=True)
    summed = pd.DataFrame(table.values.T).groupby(samples, sort=False).sum(min_count=1)
    file.record.note(f"{file.label}: the columns ___1, ___2 and ___3 of each sample were added up.")
    return replace(table, values=summed.to_numpy().T, columns=pd.DataFrame(index=text_index(summed.index)))


def _warn_of_unsure_sites(table: Table, file: InputFile) -> None:
    if _LOCALISATION not in table.rows:
        return
    probabilities = pd.to_numeric(table.rows[_LOCALISATION], errors="coerce")
    n_unsure = int((probabilities < _WELL_LOCALISED).sum())
    if n_unsure:
        file.record.warn(
            f"{file.label}: {count(n_unsure, 'site')} with a {_LOCALISATION!r} below {_WELL_LOCALISED} stayed in. "
            "The residue that their names give may be wrong."
        )


def _with_reporter_plexes(table: Table, file: InputFile) -> Table:
    channels = map(_CHANNEL_IN_PLEX.fullmatch, table.columns.index)
    plexes = [channel["plex"] for channel in channels if channel]
    if len(plexes) < len(table.columns):
        return table
    return with_plexes(table, file, plexes)
