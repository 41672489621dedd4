"""The protein-level tables of MSstats and MSstatsTMT, which are long and on a log scale."""

from __future__ import annotations

from dataclasses import replace

from fscre.container.value_kinds import LOG
from fscre.io.table.labelled import Table, always
from fscre.io.table.long import LongLayout, long_table
from fscre.io.table.opening import InputFile
from fscre.io.table.tool_steps import with_bare_samples

_RUNS = ("originalRUN", "RUN")


def recognises(file: InputFile) -> bool:
    is_label_free = file.has_all("Protein", "LogIntensities") and file.heading(*_RUNS) is not None
    is_tmt = file.has_all("Protein", "Abundance", "Run", "Channel", "Mixture")
    return is_label_free or is_tmt


def read(file: InputFile) -> Table:
    layout = LongLayout(
        sample=file.headings(*_RUNS)[0],
        feature=file.headings("Protein")[0],
        value=file.headings("LogIntensities", "Abundance")[0],
        about_samples=file.headings("GROUP", "SUBJECT", "Condition", "BioReplicate", "Mixture"),
        channel=file.heading("Channel"),
    )
    table = with_bare_samples(long_table(file, layout), file)
    return replace(table, scale=always(LOG))
