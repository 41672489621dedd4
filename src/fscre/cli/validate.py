"""`fscre validate`."""

from __future__ import annotations

import json
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fscre.cli.console import open_console, show_result
from fscre.cli.flags import (
    OVERWRITE,
    PATH,
    QUIET,
    Options,
    SectionedCommand,
    flag_of,
    flags_of,
    given,
    reading_options,
    section,
    source_options,
)
from fscre.core.errors import InputError
from fscre.core.logs import logger
from fscre.core.settings import CohortSettings, NameSettings, PredictSettings
from fscre.io.output_files import check_output_file, protect_inputs, writing_to

if TYPE_CHECKING:
    import pandas as pd
    from mudata import MuData

TABLES = ("validation", "replication")
_RECORD_FILE = "validation.json"
_PLOT_FILE = "validation.png"
_FILES = (*(f"{name}.tsv" for name in TABLES), _PLOT_FILE, _RECORD_FILE)
_OUTPUT: Options = {
    "-o --output": {"type": PATH, "metavar": "DIR", "required": True, "help": "The folder for the results."},
}
_RECALIBRATE: Options = {
    "--recalibrate": {
        "is_flag": True,
        "help": "Also write the model with this experiment's levels and intervals, so that fscre predict can take the "
        "output folder. It needs 20 samples.",
    },
}
# Validation is for another cohort, whose RNA is on another scale.
_PREDICTING = flags_of(PredictSettings) | flag_of(PredictSettings, "align", default=True)
_TRANSCRIPTS = flag_of(NameSettings, "own_transcript_column") | flag_of(NameSettings, "own_transcript_map")
_LEADS = {
    **flag_of(CohortSettings, "covariates", help="A sample annotation that the tests adjust for. Repeatable."),
    **flag_of(
        CohortSettings, "groupby", help="A sample annotation, such as the patient, whose samples are not independent."
    ),
}


@click.command(cls=SectionedCommand, short_help="Score a model on a second cohort with measured proteins.")
@click.argument("model_path", metavar="MODEL_OR_RUN_DIR", type=PATH)
@source_options
@section("Output", _OUTPUT | _RECALIBRATE | OVERWRITE | QUIET)
@section("Predicting", _PREDICTING | _TRANSCRIPTS)
@section("Tests of lead genes", _LEADS)
@reading_options
def validate(model_path: Path, output: Path, recalibrate: bool, overwrite: bool, quiet: bool, **options: Any) -> None:
    """Score a model on a second cohort whose proteins were measured, beside each protein's own transcript, and test
    whether its lead genes replicate there.

    \b
      fscre validate out --rna other_rna.tsv.gz --protein other_protein.tsv -o validated
    """
    output = output.expanduser()
    options = given(options)
    arguments = PredictSettings.take(options) | CohortSettings.take(options)
    names = NameSettings(**NameSettings.take(options))
    if names.own_transcript_column and names.own_transcript_map:
        raise InputError("Give only one of --own-transcript-column and --own-transcript-map.")
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. --output names a folder.")
    with open_console(quiet=quiet) as warnings:
        from fscre import get, tl
        from fscre.core.notes import input_record
        from fscre.io.name_lists import read_transcript_map
        from fscre.model.saved import MODEL_FILE
        from fscre.pipeline.loading import Sources, load_inputs
        from fscre.pipeline.run_folder import load_checked_model, model_file_of

        outputs = [output / name for name in _FILES]
        if recalibrate:
            outputs.append(output / MODEL_FILE)
        sources = Sources.take(options)
        model = load_checked_model(model_path)
        other_inputs = [model_file_of(model_path)]
        own_transcript: Any = names.own_transcript_column or True
        if names.own_transcript_map:
            map_file = Path(names.own_transcript_map)
            own_transcript = read_transcript_map(map_file)
            other_inputs.append(map_file)

        def check_files(inputs: list[Path]) -> None:
            protect_inputs(outputs, inputs + other_inputs)
            for path in outputs:
                check_output_file(path, overwrite=overwrite)

        inputs = load_inputs(sources, check_files, for_model=True)
        for line in input_record(inputs.mdata).lines:
            logger.info(line)
        tl.validate(
            inputs.mdata, model, recalibrate=recalibrate, own_transcript=own_transcript, progress=not quiet, **arguments
        )
        recalibrated = get.recalibrated_model(inputs.mdata, model) if recalibrate else None

        settings = get.settings(inputs.mdata)["validate"]
        del settings["warnings"]  # the record has them beside the settings, with those of reading
        _write(inputs.mdata, {"settings": settings, "inputs": inputs.recorded(), "warnings": warnings}, output)
        lines = _summary(get.validation(inputs.mdata))
        if recalibrated is not None:
            with writing_to(output):
                recalibrated.save(output / MODEL_FILE, overwrite=True)
            lines.append(f"For further samples of this experiment: fscre predict {output} --rna FILE.")
        show_result([*lines, f"Results are in {output}."])


def _write(mdata: MuData, record: dict[str, Any], folder: Path) -> None:
    """Write the tables, the plot and the record. No file is put in place until all are written."""
    import matplotlib.pyplot as plt

    from fscre import get, pl
    from fscre.core.atomic import whole_file
    from fscre.io.tsv import warn_of_formulas, write_table

    with writing_to(folder), ExitStack() as stack:
        partial = {name: stack.enter_context(whole_file(folder / name, overwrite=True)) for name in _FILES}
        formulas = []
        for name in TABLES:
            get_table = getattr(get, name)
            formulas += write_table(get_table(mdata), partial[f"{name}.tsv"])
        warn_of_formulas(formulas)

        axes: Any = pl.validation(mdata, show=False)
        stack.callback(plt.close, axes.figure)
        axes.figure.savefig(partial[_PLOT_FILE], dpi=200)
        partial[_RECORD_FILE].write_text(json.dumps(record, indent=2) + "\n", encoding="ascii")


def _summary(table: pd.DataFrame) -> list[str]:
    """Sum the validation table up in a few lines."""
    from fscre.core.notes import count

    scored = table.dropna(subset="pearson")
    lines = [f"{len(scored):,} of {count(len(table), 'measured protein')} scored."]
    if len(scored):
        lines.append(f"Mean correlation {scored['pearson'].mean():.2f}, mean R² {scored['r2'].mean():.2f}.")
    paired = scored.dropna(subset="own_transcript_pearson")
    if len(paired):
        by_model = paired["pearson"].mean()
        by_transcript = paired["own_transcript_pearson"].mean()
        lines.append(
            f"For the {len(paired):,} with an own transcript: {by_model:.2f}, against {by_transcript:.2f} for it alone."
        )
    if n_leads := int(table["n_leads"].sum()):
        lines.append(f"{table['n_replicated'].sum():,} of {count(n_leads, 'lead gene')} tested replicate.")
    return lines
