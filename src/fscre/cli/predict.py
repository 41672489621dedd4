"""`fscre predict`."""

from __future__ import annotations

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fscre.cli.console import open_console, show_result
from fscre.cli.flags import (
    EXTRA,
    OVERWRITE,
    PATH,
    QUIET,
    READING_TITLE,
    Options,
    SectionedCommand,
    flags_of,
    given,
    section,
)
from fscre.core.errors import InputError
from fscre.core.input_options import ReadOptions, further_tables
from fscre.core.logs import logger, warn
from fscre.core.settings import INTERVAL_LEVELS, PredictSettings
from fscre.io.output_files import check_output_file, protect_inputs, writing_to

if TYPE_CHECKING:
    import pandas as pd

    from fscre.model.novelty import Novelty
    from fscre.model.saved import Model

_PREDICTING: Options = {
    "-o --output": {"type": PATH, "metavar": "FILE", "required": True, "help": "A TSV file, or CSV if named .csv."},
    "--interval": {
        "type": float,
        "metavar": "LEVEL",
        "help": f"Add the columns NAME_lower and NAME_upper, at one of {', '.join(map(str, INTERVAL_LEVELS))}.",
    },
    "--per-sample/--no-per-sample": {
        "default": True,
        "help": "Whether each sample's interval has a width of its own, and a novel sample gets none.",
    },
}
_VERBOSE: Options = {
    "-v --verbose": {"is_flag": True, "help": "Give each warning in full, and not several as one."},
}
_NEW_SAMPLES: Options = {
    "--rna": {"type": PATH, "metavar": "FILE", "required": True, "help": "RNA of new samples: a table or a container."},
    "--normalize-rna": {
        "type": click.Choice(["auto", "none"]),
        "default": "auto",
        "help": "auto: repeat the model's normalisation, and stop if the scales disagree. "
        "none: use the values as they are.",
    },
}
_NOT_FOR_RNA = ("protein", "sample-type", "quality-filter")  # parts of the flags that new RNA has no use for
_READING = {
    flags: keywords
    for flags, keywords in flags_of(ReadOptions).items()
    if not any(word in flags for word in _NOT_FOR_RNA)
}
_NOT_TEXT = (".gz", ".bz2", ".xz", ".zip", ".xls", ".xlsx", ".parquet", ".h5", ".h5ad", ".h5mu", ".zarr")


@click.command(cls=SectionedCommand, short_help="Predict proteins from the RNA of new samples.")
@click.argument("model_path", metavar="MODEL_OR_RUN_DIR", type=PATH)
@section("Predicting", _PREDICTING | flags_of(PredictSettings) | OVERWRITE | QUIET | _VERBOSE)
@section("New samples", _NEW_SAMPLES | EXTRA)
@section(READING_TITLE, _READING)
def predict(
    model_path: Path,
    output: Path,
    interval: float | None,
    per_sample: bool,
    rna: Path,
    normalize_rna: str,
    overwrite: bool,
    quiet: bool,
    verbose: bool,
    **options: Any,
) -> None:
    """Predict proteins from the RNA of new samples, as a table with a row for each sample.

    Genes are matched by name, and raw counts get the normalisation that the model's RNA had. Bulk RNA of another
    cohort or pipeline needs --align. The last column, fscre_novel, marks samples that are unlike the training samples.

    \b
      fscre predict out --rna new_rna.tsv.gz -o predicted.tsv
    """
    output = output.expanduser()
    options = given(options)
    extra = {name: Path(path) for name, path in further_tables(options.pop("extra", None)).items()}
    settings = PredictSettings(**PredictSettings.take(options))
    if output.suffix.lower() in _NOT_TEXT:
        raise InputError(f"Predictions are plain text, which {output.name} would hide. End --output in .tsv or .csv.")

    with open_console(quiet=quiet):
        from fscre.core.notes import count
        from fscre.model.messages import one_warning
        from fscre.pipeline.run_folder import load_checked_model, model_file_of

        input_files = [model_file_of(model_path), rna, options.get("sample_sheet"), *extra.values()]
        protect_inputs([output], filter(None, input_files))
        model = load_checked_model(model_path)
        if interval is not None:
            model._check_interval(interval, settings)
        check_output_file(output, overwrite=overwrite)

        new_samples = _read_new_samples(rna, extra, model, ReadOptions.take(options), normalize_rna)
        with nullcontext() if verbose else one_warning(details_at="--verbose"):
            prediction = model._predict(new_samples, settings)
            half_widths = None if interval is None else prediction.reach(interval, per_sample=per_sample)
        predicted = prediction.values
        _write(_table(predicted, half_widths, prediction.novelty), output, overwrite=overwrite)

        n_samples, n_proteins = predicted.shape
        show_result([f"Predicted {count(n_proteins, 'protein')} in {count(n_samples, 'sample')}: {output}"])


def _read_new_samples(
    rna: Path, extra: dict[str, Path], model: Model, reading: dict[str, Any], normalize_rna: str
) -> Any:
    """Read the RNA, with those further layers that the model uses, and print how it was read."""
    from fscre.core.notes import input_record, some
    from fscre.io.reading import read_rna
    from fscre.pp import normalize

    layers = model.settings.get("extra_mods") or ()
    if unused := [name for name in extra if name not in layers]:
        warn(f"The model was fitted without the layer {some(unused)}, so it is not used. Its layers: {some(layers)}.")

    new_samples = read_rna(rna, known_genes=model.genes, extra=extra, layers=layers, **reading)
    if normalize_rna == "none":
        normalize(new_samples, rna="none")
    for line in input_record(new_samples).lines:
        logger.info(line)
    return new_samples


def _table(predicted: pd.DataFrame, half_widths: pd.DataFrame | None, novelty: Novelty | None) -> pd.DataFrame:
    """Put the samples' names, their predictions, the intervals and the marks of novelty side by side."""
    import pandas as pd

    samples = predicted.index
    before = pd.DataFrame({"sample": samples}, index=samples)
    after = pd.DataFrame(index=samples)
    if novelty is not None:
        after = after.assign(fscre_novelty=novelty.score, fscre_novel=novelty.is_novel)

    predicted = _without_names(predicted, taken=[*before.columns, *after.columns])
    bounds = []
    if half_widths is not None:
        margins = half_widths.to_numpy()
        bounds = [(predicted - margins).add_suffix("_lower"), (predicted + margins).add_suffix("_upper")]
    table = pd.concat([before, predicted, *bounds, after], axis=1)

    clashes = table.columns[table.columns.duplicated()]
    if len(clashes):
        raise InputError(f"{clashes[0]!r} would name both a protein and an interval. Leave out --interval.")
    return table


def _without_names(predicted: pd.DataFrame, taken: list[str]) -> pd.DataFrame:
    """Rename the proteins that are called as the table's own columns are, on which scripts rely."""
    from fscre.container.sanitize import unique_names
    from fscre.ids.names import text_index

    names = unique_names(text_index([*taken, *predicted.columns]))[len(taken) :]
    for old, new in zip(predicted.columns, names, strict=True):
        if old != new:
            warn(f"The table has a column {old!r} of its own, so the protein of that name is written as {new!r}.")
    return predicted.set_axis(names, axis="columns")


def _write(table: pd.DataFrame, path: Path, *, overwrite: bool) -> None:
    from fscre.core.atomic import whole_file
    from fscre.io.tsv import warn_of_formulas, write_table

    separator = "," if path.suffix.lower() == ".csv" else "\t"
    with writing_to(path), whole_file(path, overwrite=overwrite) as partial:
        warn_of_formulas(write_table(table, partial, separator=separator))
