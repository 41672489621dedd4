"""The files that `run` and `merge` write."""

from __future__ import annotations

from pathlib import Path

from mudata import MuData

from fscre import get
from fscre.core.errors import InputError
from fscre.core.logs import warn
from fscre.core.memory import release_freed_memory
from fscre.core.settings import DEFAULT_KEY
from fscre.io.h5mu import write_h5mu
from fscre.io.run_record import RUN_FILE, RunRecord, write_record
from fscre.io.tsv import warn_of_formulas, write_table
from fscre.model.saved import MODEL_FILE
from fscre.pipeline.checksums import with_checksums
from fscre.pipeline.run_folder import REPORT_FILE, RESULTS_FILE, RunFolder
from fscre.report import render_report
from fscre.results.storage import TABLE_FILES, group_keys, has_step


def publish(mdata: MuData | None, record: RunRecord, folder: RunFolder, warnings: list[str]) -> None:
    """`warnings` is from `recorded_warnings`. A shard without proteins has no `mdata`, and gets only its record."""
    n_earlier = len(warnings)
    with folder.publishing() as staged:
        if mdata is not None:
            _write_results(mdata, staged)
        record = record | {"warnings": list(warnings), "file_warnings": warnings[n_earlier:]}
        if mdata is not None:
            (staged / REPORT_FILE).write_text(render_report(mdata, run=record), "utf-8", errors="replace")
        write_record(with_checksums(record, staged), staged / RUN_FILE)


def _write_results(mdata: MuData, folder: Path) -> None:
    tables = [
        name
        for name, step in TABLE_FILES.items()
        if has_step(mdata, DEFAULT_KEY, step) or group_keys(mdata, DEFAULT_KEY, step)
    ]
    formulas = []
    for name in tables:
        formulas += write_table(getattr(get, name)(mdata), folder / f"{name}.tsv")
        release_freed_memory()
    warn_of_formulas(formulas)
    try:
        model = get.model(mdata)
    except InputError as error:
        warn(f"There is no {MODEL_FILE}. {error}")
    else:
        model.save(folder / MODEL_FILE)
    write_h5mu(mdata, folder / RESULTS_FILE)
