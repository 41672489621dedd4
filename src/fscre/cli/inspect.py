"""`fscre inspect`."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fscre.cli.console import open_console, show_result
from fscre.cli.flags import OVERWRITE, PATH, Options, SectionedCommand, given, reading_options, section, source_options
from fscre.core.errors import FscreWarning, InputError
from fscre.core.input_options import PROTEIN_MOD, RNA_MOD, NormalizeOptions, ReadOptions
from fscre.io.output_files import check_output_file, protect_inputs

if TYPE_CHECKING:
    from fscre.core.notes import InputRecord

_OUTPUT: Options = {
    "-o --output": {
        "type": PATH,
        "metavar": "FILE",
        "help": "Also save the matched and normalised data as .h5mu, to be the INPUT of many runs.",
    }
}


@click.command(cls=SectionedCommand, short_help="Say how the inputs are read and matched.")
@source_options
@section("Output", _OUTPUT | OVERWRITE)
@reading_options
def inspect(output: Path | None, overwrite: bool, **options: Any) -> None:
    """Say how the inputs of `run` are read and matched. Fits nothing.

    INPUT is a container with both RNA and protein: .h5mu, .h5ad, zarr, or 10x .h5 or matrix folder.
    Give --rna or --protein alone to look at one file.
    """
    options = given(options)
    named = [key for key in ("path", "rna", "protein", "manifest", "example") if key in options]
    is_alone = named in (["rna"], ["protein"])
    if is_alone and "extra" in options:
        raise InputError("--extra is matched to the samples, so it needs both RNA and protein.")
    if output is not None and (is_alone or output.suffix != ".h5mu"):
        raise InputError("--output saves matched data, so it needs both RNA and protein, and a name ending in .h5mu.")
    with open_console(quiet=False):
        warnings.simplefilter("ignore", FscreWarning)  # the record holds them, and they are printed last
        record = _inspect_one(named[0], options) if is_alone else _inspect_both(options, output, overwrite)
        warning_lines = [f"Warning: {warning}" for warning in record.warnings]
        show_result(record.lines + warning_lines)


def _inspect_both(options: dict[str, Any], output: Path | None, overwrite: bool) -> InputRecord:
    """Read and match RNA and proteins as a run would, and save them if there is an `output`."""
    from fscre.container.covariates import plex_advice
    from fscre.container.modalities import find_protein
    from fscre.core.notes import count, input_record, some
    from fscre.pipeline.inspected import save_inspected
    from fscre.pipeline.loading import Sources, load_inputs

    def check_output(files: list[Path]) -> None:
        if output is not None:
            protect_inputs([output], files)
            check_output_file(output.expanduser(), overwrite=overwrite)

    inputs = load_inputs(Sources.take(options), check_output)
    mdata = inputs.mdata
    record = input_record(mdata)
    if len(mdata.obs.columns):
        record.note(f"Sample annotations, for groups and selection: {some(mdata.obs.columns, 20)}.")
    if inputs.targets:
        record.note(f"Targets: {some(inputs.targets, 20)}.")
    samples = count(mdata.n_obs, "sample")
    genes = count(mdata[RNA_MOD].n_vars, "gene")
    proteins = count(mdata[PROTEIN_MOD].n_vars, "protein")
    record.note(f"Ready: {samples}, {genes}, {proteins}.")

    if output is not None:
        save_inspected(mdata, inputs.recorded(), inputs.targets, inputs.study, output.expanduser(), overwrite=overwrite)
        record.note(f"Saved as {output}.")
    # Not saved, since a run may well name the covariate.
    if not inputs.study.get("covariates") and (advice := plex_advice(find_protein(mdata))):
        record.warn(advice)
    return record


def _inspect_one(role: str, options: dict[str, Any]) -> InputRecord:
    """Read and normalise the one file that was given as `role`."""
    from fscre.container.covariates import plex_advice
    from fscre.container.modalities import Modality
    from fscre.container.normalization import normalize_modalities
    from fscre.core.notes import InputRecord
    from fscre.io.reading import read_alone

    record = InputRecord()
    read_options = ReadOptions(**ReadOptions.take(options))
    normalize_options = NormalizeOptions(**NormalizeOptions.take(options))
    modality = Modality(role, read_alone(options[role], role, read_options, record), ".X")
    normalize_modalities([modality], normalize_options, record)
    if advice := plex_advice(modality):
        record.warn(advice)
    return record
