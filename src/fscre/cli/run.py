"""`fscre run`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from fscre.cli.console import open_console, show_result
from fscre.cli.flags import (
    OVERWRITE,
    PATH,
    QUIET,
    Options,
    SectionedCommand,
    flags_of,
    given,
    reading_options,
    section,
    source_options,
)
from fscre.core.logs import logger
from fscre.core.settings import (
    AssociationSettings,
    CohortSettings,
    EnrichmentSettings,
    FitSettings,
    NameSettings,
    ProteomeSettings,
    StabilitySettings,
)

_RUNNING: Options = {
    "-o --output": {"type": PATH, "metavar": "DIR", "required": True, "help": "The folder for the results."},
    **OVERWRITE,
    "-j --jobs": {
        "type": int,
        "metavar": "N",
        "help": "Cores to use; -1 is all. By default a long run takes those that it is allowed and that memory can "
        "serve. Results are the same.",
    },
    "--shard": {"metavar": "I/N", "help": "Run only the I-th of N parts of the proteins, for fscre merge."},
    **QUIET,
    "-v --verbose": {"is_flag": True, "help": "Also print the whole record of how the input was read."},
}


@click.command(cls=SectionedCommand, short_help="Find each protein's genes, and how well they predict it.")
@source_options
@section("Output and running", _RUNNING)
@section("Proteins and gene sets", flags_of(NameSettings))
@section("Samples and genes", flags_of(CohortSettings))
@section("Splits", flags_of(StabilitySettings))
@section("Model", flags_of(FitSettings))
@section("Gene tests", flags_of(AssociationSettings))
@section("Enrichment", flags_of(EnrichmentSettings))
@section("Across the proteins", flags_of(ProteomeSettings))
@reading_options
def run(
    output: Path, overwrite: bool, jobs: int | None, shard: str | None, quiet: bool, verbose: bool, **options: Any
) -> None:
    """Measure how well RNA predicts each protein, say what explains it, test genes and gene sets, check the samples,
    and fit the final models. Writes tables, the model and report.html. After an interruption, the same command
    carries on.

    INPUT is a container with both RNA and protein: .h5mu, .h5ad, zarr, or 10x .h5 or matrix folder.

    \b
      fscre run --example -o out
      fscre run --rna rna.tsv.gz --protein rppa.csv -t ESR1 -t PGR -o out
    """
    with open_console(quiet=quiet, verbose=verbose):
        from fscre import pipeline
        from fscre.cli.summary import summary_lines

        with _resumable():
            mdata = pipeline.run(
                output,
                overwrite=overwrite,
                n_jobs="auto" if jobs is None else jobs,
                shard=shard,
                progress=not quiet,
                **given(options),
            )
        if mdata is not None:
            show_result(summary_lines(mdata, output, shard))


@contextmanager
def _resumable() -> Iterator[None]:
    """Say, when the long work is cut short, that it is not lost."""
    from concurrent.futures import BrokenExecutor

    advice = "Finished work is saved: the same command carries on"
    try:
        yield
    except KeyboardInterrupt:
        logger.info(f"Interrupted. {advice}.")
        raise
    except MemoryError as error:
        raise click.ClickException(f"Memory ran out. {advice}, and may have fewer --jobs.") from error
    except BrokenExecutor as error:
        cause = "A worker process died, perhaps for lack of memory"
        raise click.ClickException(f"{cause}. {advice}, and may have fewer --jobs.") from error
