"""`fscre merge`."""

from __future__ import annotations

from pathlib import Path

import click

from fscre.cli.console import open_console, show_result
from fscre.cli.flags import OVERWRITE, PATH, QUIET, Options, SectionedCommand, section
from fscre.core.logs import warn

_OUTPUT: Options = {
    "-o --output": {"type": PATH, "metavar": "DIR", "required": True, "help": "The folder for the merged results."},
}


@click.command(cls=SectionedCommand, short_help="Join the shards of a run, or runs on other proteins.")
@click.argument("folders", metavar="DIR...", type=PATH, nargs=-1, required=True)
@section("Output", _OUTPUT | OVERWRITE | QUIET)
def merge(folders: tuple[Path, ...], output: Path, overwrite: bool, quiet: bool) -> None:
    """Join the folders of `fscre run --shard I/N` into what one run would have written.

    Name every shard once, in any order. Whole runs with other targets can be joined too, so that adding a protein
    repeats no work. All must have had the same inputs, settings and fscre version.
    """
    with open_console(quiet=quiet) as warnings:
        from fscre.cli.summary import summary_lines
        from fscre.io.run_record import RUN_FILE
        from fscre.pipeline.merging import find_parts, merged_record, merged_results
        from fscre.pipeline.publishing import publish
        from fscre.pipeline.run_folder import claim_folder, protect_from_run

        parts = find_parts(folders)
        protect_from_run(output, [part.folder / RUN_FILE for part in parts])
        with claim_folder(output, overwrite=overwrite) as folder:
            mdata = merged_results(parts)
            record = merged_record(parts, mdata)
            folder.begin(record)
            for warning in record["warnings"]:
                warn(warning)
            publish(mdata, record, folder, warnings)
        show_result(summary_lines(mdata, output))
