import json

import pytest
from pandas.testing import assert_frame_equal

import fscre


@pytest.fixture
def other(cohort, read_table, tmp_path):
    """Thirty of the samples, on another scale."""
    (read_table(cohort.rna).set_index("sample")[:30] * 0.5 + 9).to_csv(tmp_path / "rna.csv")
    return ["--rna", tmp_path / "rna.csv", "--protein", cohort.protein]


def test_writes_what_python_gives(cli, finished, other, read_table, contents, tmp_path):
    command = ["validate", finished, *other, "-o", tmp_path / "out"]
    assert "6 of 6 measured proteins scored" in cli(*command).stdout
    with pytest.warns(fscre.FscreWarning, match="30 samples matched"):
        mdata = fscre.read(rna=other[1], protein=other[3])
    with pytest.warns(fscre.FscreWarning, match="trained on 30 samples of this cohort"):
        fscre.tl.validate(mdata, finished)
    for name in ("validation", "replication"):
        written, expected = read_table(tmp_path / "out" / f"{name}.tsv"), getattr(fscre.get, name)(mdata)
        assert_frame_equal(written.select_dtypes("number"), expected.select_dtypes("number"))
    assert (fscre.get.validation(mdata)["r2"] > 0.7).all()
    assert json.loads((tmp_path / "out" / "validation.json").read_text())["settings"]["align"] is True

    assert (tmp_path / "out" / "validation.png").read_bytes().startswith(b"\x89PNG")

    before = contents(tmp_path / "out")
    assert "--overwrite" in cli(*command, "--no-align", status=2).stderr
    assert contents(tmp_path / "out") == before
    assert "--align" in cli(*command, "--no-align", "--overwrite").stderr
    assert (read_table(tmp_path / "out" / "validation.tsv")["r2"] < 0.3).all()


def test_predict_aligns_but_then_has_no_intervals(cli, finished, other, tmp_path):
    command = ["predict", finished, *other[:2], "--overwrite", "-o", tmp_path / "p.tsv"]
    assert "use --align." in cli(*command).stderr
    assert "use --align." not in cli(*command, "--align").stderr
    assert "no intervals" in cli(*command, "--align", "--interval", 0.8, status=2).stderr


@pytest.mark.parametrize("command", ["predict", "validate"])
def test_an_unfinished_run_is_named_as_such(cli, other, tmp_path, command):
    (tmp_path / "run" / ".fscre-unfinished").mkdir(parents=True)
    data = other if command == "validate" else other[:2]
    assert "has not finished" in cli(command, tmp_path / "run", *data, "-o", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


def test_two_values_after_one_flag_are_explained(cli, tmp_path):
    assert "-t ESR1 -t PGR" in cli("run", "--example", "-t", "ESR1", "PGR", "-o", tmp_path / "out", status=2).stderr
