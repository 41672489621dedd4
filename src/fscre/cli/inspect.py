"""`fscre inspect`."""

from __future__ import annotations

import sys
import warnings
from typing import TYPE_CHECKING, Any

import click

from fscre.cli.inputs import input_options, load_inputs, pop_normalizing, pop_reading
from fscre.errors import FscreWarning
from fscre.io.options import NormalizeOptions, ReadOptions

if TYPE_CHECKING:
    from fscre.io.record import InputRecord


@click.command()
@input_options
def inspect(**options: Any) -> None:
    """Say how the inputs of `run` are read and matched. Fits nothing, writes nothing.

    INPUT is a container with both RNA and protein: .h5mu, .h5ad, zarr, or 10x .h5 or matrix folder.
    Give --rna or --protein alone to look at one file.
    """
    given = [key for key in ("input_path", "rna", "protein", "manifest", "example") if options[key]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FscreWarning)  # the record holds them, and they are printed last
        record = _inspect_one(given[0], options) if given in (["rna"], ["protein"]) else _inspect_both(options)
    text = "\n".join([*record.lines, *(f"Warning: {warning}" for warning in record.warnings)])
    encoding = sys.stdout.encoding or "utf-8"  # which may lack the letters of some names
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def _inspect_both(options: dict[str, Any]) -> InputRecord:
    from fscre.io.record import count, input_record, some

    inputs = load_inputs(options)
    mdata, record = inputs.mdata, input_record(inputs.mdata)
    if len(mdata.obs.columns):
        record.note(f"Sample annotations, for groups and selection: {some(mdata.obs.columns, 20)}.")
    if inputs.targets:
        record.note(f"Targets: {some(inputs.targets, 20)}.")
    genes, proteins = (modality.n_vars for modality in mdata.mod.values())
    record.note(f"Ready: {count(mdata.n_obs, 'sample')}, {count(genes, 'gene')}, {count(proteins, 'protein')}.")
    return record


def _inspect_one(role: str, options: dict[str, Any]) -> InputRecord:
    from fscre.io.modalities import Modality
    from fscre.io.normalization import normalize_modalities
    from fscre.io.reading import read_alone
    from fscre.io.record import InputRecord

    record = InputRecord()
    assay = read_alone(options[role], role, ReadOptions(**pop_reading(options)), record)
    normalize_modalities([Modality(role, assay, ".X")], NormalizeOptions(**pop_normalizing(options)), record)
    return record
