import json
import re
from pathlib import Path

import click
import numpy as np
import pandas as pd
import pytest

from fscre.cli import main
from fscre.pipeline.run_folder import OWN_FILES
from fscre.results.storage import TABLE_FILES

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture(scope="module")
def layered(cli, cohort, tmp_path_factory):
    """A run with copy number and groups."""
    folder, rna = tmp_path_factory.mktemp("layered"), pd.read_csv(cohort.rna, sep="\t", index_col=0)
    (rna - 5 + np.random.default_rng(1).normal(size=rna.shape)).to_csv(folder / "cna.csv")
    pd.DataFrame({"kind": ["a", "b"] * 20}, rna.index).to_csv(folder / "sheet.csv")
    further = ["--extra", f"cna={folder / 'cna.csv'}", "--sample-sheet", folder / "sheet.csv", "--by", "kind"]
    cli(*cohort.run, *further, "-t", "G0", "-o", folder / "out")
    return folder / "out"


def options_of(name):
    command = main.get_command(click.Context(main), name)
    return [parameter for parameter in command.params if isinstance(parameter, click.Option)]


def test_cli_page_names_only_flags_that_exist():
    names = main.list_commands(click.Context(main))
    flags = {flag for name in names for option in options_of(name) for flag in option.opts + option.secondary_opts}
    mentioned = set(re.findall(r"(?<![\w-])--[a-z][a-z-]*|(?<=`)-[a-z](?=`)", (DOCS / "cli.md").read_text("utf-8")))
    assert mentioned - flags == {"--help"}


def test_outputs_page_names_every_file_column_and_key(finished, layered):
    page = (DOCS / "outputs.md").read_text("utf-8")
    assert [
        name for name in (*OWN_FILES, *json.loads((finished / "run.json").read_text())) if f"`{name}`" not in page
    ] == []
    for table in TABLE_FILES:
        described = page[page.index(f"| `{table}.tsv` |") :].split("\n\n")[0]
        # Some tables need groups or a further layer, and others are written for the whole cohort alone.
        written = [path for folder in (finished, layered) if (path := folder / f"{table}.tsv").exists()]
        assert written, table
        columns = {it for path in written for it in path.read_text("utf-8").splitlines()[0].split("\t")} - {"group"}
        assert [column for column in columns if f"`{column.replace('_cna', '_<layer>')}`" not in described] == []
