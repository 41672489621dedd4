"""The files that `run`, `contrast` and `merge` write."""

from __future__ import annotations

from pathlib import Path

from mudata import MuData

from fscre import get
from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.memory import release_freed_memory
from fscre.core.settings import DEFAULT_KEY
from fscre.io.containers import write_h5mu
from fscre.io.run_record import RUN_FILE, RunRecord, write_record
from fscre.io.tsv import warn_of_formulas, write_table
from fscre.model.saved import MODEL_FILE
from fscre.pipeline.run_folder import REPORT_FILE, RESULTS_FILE, RunFolder, with_checksums
from fscre.report import render_report
from fscre.results.storage import TABLE_FILES, group_keys, has_step


def publish(
    mdata: MuData | None, record: RunRecord, folder: RunFolder, warnings: list[str], *, has_model: bool = True
) -> None:
    """Write the tables, the model, the data, the report and the record into the run's folder.

    `warnings` comes from `recorded_warnings`, and so grows while the files are written. A shard without proteins
    has no `mdata`, and gets only its record.
    """
    n_earlier_warnings = len(warnings)
    with folder.publishing() as staged:
        if mdata is not None:
            _write_tables(mdata, staged)
            if has_model:
                _write_model(mdata, staged)
            write_h5mu(mdata, staged / RESULTS_FILE)

        record = record | {"warnings": list(warnings), "file_warnings": warnings[n_earlier_warnings:]}
        if mdata is not None:
            report = render_report(mdata, run=record)
            (staged / REPORT_FILE).write_text(report, "utf-8", errors="replace")
        write_record(with_checksums(record, staged), staged / RUN_FILE)


def _write_tables(mdata: MuData, folder: Path) -> None:
    formulas = []
    for name, step in TABLE_FILES.items():
        if has_step(mdata, DEFAULT_KEY, step) or group_keys(mdata, DEFAULT_KEY, step):
            get_table = getattr(get, name)
            formulas += write_table(get_table(mdata), folder / f"{name}.tsv")
            release_freed_memory()
    warn_of_formulas(formulas)


def _write_model(mdata: MuData, folder: Path) -> None:
    try:
        model = get.model(mdata)
    except InputError as error:
        warn(f"There is no {MODEL_FILE}. {error}")
    else:
        model.save(folder / MODEL_FILE)
