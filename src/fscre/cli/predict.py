"""`fscre predict`."""

from __future__ import annotations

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
_NEW_SAMPLES: Options = {
    "--rna": {"type": PATH, "metavar": "FILE", "required": True, "help": "RNA of new samples: a table or a container."},
    "--normalize-rna": {
        "type": click.Choice(["auto", "none"]),
        "default": "auto",
        "help": "auto: repeat the model's normalisation, and stop if the scales disagree. "
        "none: use the values as they are.",
    },
}
_READING = {
    flag: it
    for flag, it in flags_of(ReadOptions).items()
    if not any(word in flag for word in ("protein", "sample-type", "quality-filter"))
}
_NOT_TEXT = (".gz", ".bz2", ".xz", ".zip", ".xls", ".xlsx", ".parquet", ".h5", ".h5ad", ".h5mu", ".zarr")


@click.command(cls=SectionedCommand, short_help="Predict proteins from the RNA of new samples.")
@click.argument("model_path", metavar="MODEL_OR_RUN_DIR", type=PATH)
@section("Predicting", _PREDICTING | flags_of(PredictSettings) | OVERWRITE | QUIET)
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
    **options: Any,
) -> None:
    """Predict proteins from the RNA of new samples, as a table with a row for each sample.

    Genes are matched by name, and raw counts get the normalisation that the model's RNA had. RNA of another
    cohort or pipeline needs --align. The last column, fscre_novel, marks samples that are unlike the training samples.

    \b
      fscre predict out --rna new_rna.tsv.gz -o predicted.tsv
    """
    output, options = output.expanduser(), given(options)
    extra = {name: Path(path) for name, path in further_tables(options.pop("extra", None)).items()}
    settings = PredictSettings(**PredictSettings.take(options))
    if output.suffix.lower() in _NOT_TEXT:
        raise InputError(f"Predictions are plain text, which {output.name} would hide. End --output in .tsv or .csv.")
    with open_console(quiet=quiet):
        from fscre.core.atomic import whole_file
        from fscre.core.notes import count, input_record, some
        from fscre.io.reading import read_rna
        from fscre.io.tsv import warn_of_formulas, write_table
        from fscre.model.saved import MODEL_FILE, load_model
        from fscre.pipeline.checksums import refuse_changed
        from fscre.pp import normalize

        model_file = model_path / MODEL_FILE if model_path.expanduser().is_dir() else model_path
        protect_inputs([output], filter(None, [model_file, rna, options.get("sample_sheet"), *extra.values()]))
        if model_file != model_path:
            refuse_changed(model_file.expanduser())
        model = load_model(model_path)
        if interval is not None:
            model._check_interval(interval, settings)
        check_output_file(output, overwrite=overwrite)
        layers = model.settings.get("extra_mods") or ()
        if unused := [name for name in extra if name not in layers]:
            warn(
                f"The model was fitted without the layer {some(unused)}, so it is not used. Its layers: {some(layers)}."
            )
        new = read_rna(rna, known_genes=model.genes, extra=extra, layers=layers, **ReadOptions.take(options))
        if normalize_rna == "none":
            normalize(new, rna="none")
        for line in input_record(new).lines:
            logger.info(line)
        prediction = model._predict(new, settings)
        predicted = prediction.values
        reach = None if interval is None else prediction.reach(interval, per_sample=per_sample)
        separator = "," if output.suffix.lower() == ".csv" else "\t"
        with writing_to(output), whole_file(output, overwrite=overwrite) as partial:
            warn_of_formulas(write_table(_table(predicted, reach, prediction.novelty), partial, separator=separator))
        n_samples, n_proteins = predicted.shape
        show_result([f"Predicted {count(n_proteins, 'protein')} in {count(n_samples, 'sample')}: {output}"])


def _table(predicted: pd.DataFrame, reach: pd.DataFrame | None, novelty: Novelty | None) -> pd.DataFrame:
    import pandas as pd

    parts = [pd.DataFrame({"sample": predicted.index}, index=predicted.index), predicted]
    if reach is not None:
        parts += [(predicted - reach).add_suffix("_lower"), (predicted + reach).add_suffix("_upper")]
    table = pd.concat(parts, axis=1)
    if reach is not None and len(clashes := table.columns[1:][table.columns[1:].duplicated()]):
        raise InputError(f"{clashes[0]!r} would name both a protein and an interval. Leave out --interval.")
    if novelty is None:
        return table
    marks = pd.DataFrame({"fscre_novelty": novelty.score, "fscre_novel": novelty.is_novel}, index=predicted.index)
    return pd.concat([table, marks], axis=1)
