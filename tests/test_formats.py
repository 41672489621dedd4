"""What earlier releases stored still opens, whole."""

import json
import pickle
from pathlib import Path

import mudata
import pandas as pd
import pytest
from click.testing import CliRunner
from pandas.testing import assert_frame_equal

import fscre
from fscre.cli import main

FORMATS = Path(__file__).parent / "formats"
RUNS = sorted(FORMATS.glob("v*"))
PARTS = FORMATS / "parts-v3"
pytestmark = pytest.mark.filterwarnings("ignore")
for_each_run = pytest.mark.parametrize("run", RUNS, ids=lambda run: run.name)


def run_command(*arguments):
    result = CliRunner().invoke(main, [str(argument) for argument in arguments])
    assert result.exit_code == 0, result.output


def read_table(path):
    return pd.read_csv(path, sep="\t")


def assert_holds(table, path):
    """Check that the table has the written columns. It may have gained others."""
    written = read_table(path)
    assert len(written)
    assert_frame_equal(table[written.columns].replace("", float("nan")), written, check_dtype=False, obj=path.name)


@for_each_run
def test_stored_results_give_the_tables_that_were_written_with_them(run):
    mdata = mudata.read_h5mu(run / "results.h5mu")
    paths = set(run.glob("*.tsv")) - {run / "predicted.tsv"}
    assert len(paths) >= 7
    for path in paths:
        assert_holds(getattr(fscre.get, path.stem)(mdata), path)


@for_each_run
def test_the_model_predicts_as_it_did(run, tmp_path):
    written = read_table(run / "predicted.tsv")
    # A study by groups gives its model no intervals.
    interval = [] if run.name == "v3-groups" else ["--interval", "0.8"]
    run_command("predict", run, "--rna", run / "results.h5mu", *interval, "-o", tmp_path / "p.tsv")
    # A background of low rank is in single precision.
    tolerance = 1e-4 if run.name == "v3-cells" else 1e-5
    assert_frame_equal(read_table(tmp_path / "p.tsv"), written, rtol=tolerance)


def test_a_pickled_model_loads_and_predicts():
    content = (PARTS / "model.pickle").read_bytes()
    assert b"fscre.store.model" in content
    assert b"_from_bytes" in content
    model = pickle.loads(content)
    assert isinstance(model, fscre.Model)
    predicted = model.predict(mudata.read_h5mu(PARTS / "inspected.h5mu"))
    assert_holds(predicted.rename_axis("sample").reset_index(), PARTS / "predicted.tsv")


@pytest.mark.parametrize("name", ["validation", "replication"])
def test_a_stored_validation_gives_its_tables(name):
    mdata = mudata.read_h5mu(PARTS / "validated.h5mu")
    assert_holds(getattr(fscre.get, name)(mdata), PARTS / f"{name}.tsv")


def test_stored_shards_merge(tmp_path):
    run_command("merge", PARTS / "shard-1", PARTS / "shard-2", "-o", tmp_path / "merged")
    assert_holds(read_table(tmp_path / "merged" / "summary.tsv"), PARTS / "merged_summary.tsv")


def test_a_run_starts_from_inspected_input_and_keeps_its_origin(tmp_path):
    options = ["--covariate", "batch", "--n-splits", "2", "--n-models", "2"]
    run_command("run", PARTS / "inspected.h5mu", *options, "-o", tmp_path / "run")
    assert list(read_table(tmp_path / "run" / "summary.tsv")["status"]) == ["ok", "ok"]
    record = json.loads((tmp_path / "run" / "run.json").read_text())
    released_record = json.loads((PARTS / "shard-1" / "run.json").read_text())
    assert record["inputs"]["checksums"] == released_record["inputs"]["checksums"]
