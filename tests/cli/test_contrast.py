"""`fscre contrast`, on triplicates."""

import json

import mudata
import numpy as np
import pandas as pd
import pytest

from fscre import get
from fscre.container.libraries import quiet_libraries

GENES = [f"G{number}" for number in range(60)]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The drug raises the proteins G0 to G5 alone, and the transcripts G10 to G19 with their proteins."""
    folder = tmp_path_factory.mktemp("experiment")
    rng = np.random.default_rng(0)
    samples = pd.Index([f"mouse{number}" for number in range(6)], name="sample")
    rna = pd.DataFrame(rng.normal(5, 0.1, (6, 60)), samples, GENES)
    rna.iloc[3:, 10:20] += 2
    protein = 0.8 * (rna - 5) + rng.normal(0, 0.1, rna.shape)
    protein.iloc[3:, :6] += 2

    rna.to_csv(folder / "rna.csv")
    protein.to_csv(folder / "protein.csv")
    pd.DataFrame({"arm": ["vehicle"] * 3 + ["<b>drug"] * 3}, samples).to_csv(folder / "samples.csv")
    (folder / "sets.gmt").write_text("RAISED\t\t" + "\t".join(GENES[:6]) + "\nINDUCED\t\t" + "\t".join(GENES[10:20]))
    return folder


@pytest.fixture(scope="module")
def data(files):
    tables = ["--rna", files / "rna.csv", "--protein", files / "protein.csv", "--rna-orientation", "samples-in-rows"]
    return [*tables, "--sample-sheet", files / "samples.csv"]


def test_triplicates_go_from_files_to_tables_and_a_report(cli, data, files, tmp_path):
    command = ["contrast", *data, "--by", "arm", "--versus", "vehicle", "--protein-sets", files / "sets.gmt"]
    result = cli(*command, "-o", tmp_path)
    assert "against vehicle: of 60 proteins, 16 changed, and 6 beyond their RNA" in result.stdout
    written = {path.name for path in tmp_path.iterdir()}
    assert written == {"contrasts.tsv", "protein_enrichment.tsv", "report.html", "results.h5mu", "run.json"}

    table = pd.read_csv(tmp_path / "contrasts.tsv", sep="\t")
    assert list(table.query("term == 'beyond_rna' and qvalue <= 0.05")["protein"]) == GENES[:6]
    assert pd.read_csv(tmp_path / "protein_enrichment.tsv", sep="\t")["term"][0] == "RAISED"
    with quiet_libraries():
        stored = mudata.read_h5mu(tmp_path / "results.h5mu")
    np.testing.assert_allclose(get.contrasts(stored)["pvalue"], table["pvalue"])
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["versus"] == "vehicle"

    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "6 changed beyond their RNA" in report
    assert "Smyth (2004)" in report
    assert "data:image/png" in report
    assert "<b>drug" not in report
    assert "already holds" in cli(*command, "-o", tmp_path, status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Name with --by the samples' annotation whose groups are compared. They have 'arm'."),
        (["--by", "arm", "--versus", "control"], "--versus must be a group of 'arm', not 'control'."),
    ],
)
def test_a_wrong_design_is_refused_with_the_choices(cli, data, tmp_path, arguments, message):
    assert message in cli("contrast", *data, *arguments, "-o", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("arguments", [[], ["--by", "arm"]])
def test_a_run_on_too_few_samples_points_to_it(cli, data, tmp_path, arguments):
    assert "fscre contrast" in cli("run", *data, *arguments, "-o", tmp_path, status=2).stderr
