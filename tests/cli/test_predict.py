import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre.cli.predict import _table
from fscre.io.reading import read_rna


@pytest.fixture
def rna(cohort, read_table):
    return read_table(cohort.rna).set_index("sample")


@pytest.mark.parametrize(("name", "sep"), [("p.tsv", "\t"), ("p.CSV", ",")])
def test_writes_what_the_model_predicts(cli, cohort, finished, read_table, tmp_path, name, sep):
    result = cli("predict", finished, "--rna", cohort.rna, "-o", tmp_path / name, "--interval", 0.8)
    assert "6 proteins in 40 samples" in result.stdout
    assert "formulas" in result.stderr
    model, table = fscre.load_model(finished), read_table(tmp_path / name, sep).set_index("sample")
    expected = model.predict(read_rna(cohort.rna))
    assert list(table.columns[:6]) == ["G0", "HLA-A/B", "G2|ER-alpha", "NA", "001", "'=1+1"]
    assert list(table.index) == list(expected.index)
    np.testing.assert_array_equal(table.iloc[:, :6], expected)
    assert list(table.columns[-2:]) == ["fscre_novelty", "fscre_novel"]
    assert (table["NA_upper"] - table["NA"]).std() > 1e-6
    cli("predict", finished, "--rna", cohort.rna, "-o", tmp_path / "one.tsv", "--interval", 0.8, "--no-per-sample")
    table = read_table(tmp_path / "one.tsv")
    np.testing.assert_allclose(table["NA_upper"] - table["NA"], model.half_widths(0.8)["NA"])
    np.testing.assert_allclose(table["NA"] - table["NA_lower"], model.half_widths(0.8)["NA"])


def test_cleaning_and_missing_genes_follow_the_flags(cli, finished, rna, read_table, tmp_path):
    rna.loc["sample0", "G0"] = 40
    rna.drop(columns="G1").T.to_csv(tmp_path / "new.csv")

    def predicted(*flags):
        cli(
            "predict",
            finished / "model.npz",
            "--rna",
            tmp_path / "new.csv",
            "-o",
            tmp_path / "p",
            "--overwrite",
            *flags,
        )
        return read_table(tmp_path / "p").set_index("sample")

    assert predicted("--max-missing", 0.3)["HLA-A/B"].isna().all()
    assert predicted("--max-missing", 1)["HLA-A/B"].notna().all()
    assert predicted("--no-clean").loc["sample0", "G0"] > 10 > predicted("--max-missing", 1).loc["sample0", "G0"]


def test_refusals_leave_every_file_as_it_was(cli, cohort, finished, contents, tmp_path):
    (tmp_path / "old.tsv").write_text("old")
    before = contents(tmp_path), contents(finished), cohort.rna.read_bytes()
    for words, arguments in {
        "--overwrite": [finished, "-o", tmp_path / "old.tsv"],
        "change the input": [finished, "-o", cohort.rna, "--overwrite"],
        "model.npz would change": [finished, "-o", finished / "model.npz", "--overwrite"],
        "is a folder": [finished, "-o", tmp_path],
        "plain text": [finished, "-o", tmp_path / "p.xlsx"],
        "level must be": [finished, "-o", tmp_path / "p.tsv", "--interval", 90],
        "not a whole fscre model": [cohort.sets, "-o", tmp_path / "p.tsv"],
    }.items():
        assert words in cli("predict", "--rna", cohort.rna, *arguments, status=2).stderr
    assert (contents(tmp_path), contents(finished), cohort.rna.read_bytes()) == before


def test_new_rna_can_be_declared_ready(cli, cohort, finished, read_table, tmp_path):
    (read_table(cohort.rna).set_index("sample") * 10).round().to_csv(tmp_path / "whole.csv")
    arguments = ["predict", finished, "--rna", tmp_path / "whole.csv", "-o", tmp_path / "p.tsv"]
    assert "--normalize-rna none" in cli(*arguments, status=2).stderr
    cli(*arguments, "--normalize-rna", "none")


def test_one_samples_file_gives_one_row(cli, finished, rna, read_table, tmp_path):
    values = rna.loc["sample0"].rename_axis("gene_id")
    values.to_frame("expression").assign(log2_signal=values + 1).to_csv(tmp_path / "P7.tsv", sep="\t")
    cli("predict", finished, "--rna", tmp_path / "P7.tsv", "-o", tmp_path / "p.tsv")
    table = read_table(tmp_path / "p.tsv").set_index("sample")
    assert list(table.index) == ["P7"]
    np.testing.assert_allclose(table.iloc[:, :-2], fscre.load_model(finished).predict(read_rna(rna)).iloc[:1])


def test_a_damaged_model_in_a_runs_folder_is_named(cli, cohort, finished, tmp_path):
    folder = shutil.copytree(finished, tmp_path / "run")
    (folder / "model.npz").write_bytes((finished / "model.npz").read_bytes()[:-9])
    result = cli("predict", folder, "--rna", cohort.rna, "-o", tmp_path / "p.tsv", status=2)
    assert "model.npz is not the file that its run wrote" in result.stderr


def test_proteins_named_as_the_tables_own_columns_are_renamed():
    predicted = pd.DataFrame([[1.0, 2.0, 3.0]], index=["s1"], columns=["sample", "fscre_novel", "ESR1"])
    novelty = SimpleNamespace(score=np.array([0.5]), is_novel=np.array([False]))
    with pytest.warns(fscre.FscreWarning, match="of its own"):
        table = _table(predicted, predicted / 10, novelty)

    assert table.columns.is_unique
    row = table.iloc[0]
    assert (row["sample"], row["sample-1"], row["sample-1_upper"]) == ("s1", 1.0, 1.1)
    assert (row["fscre_novel"], row["fscre_novel-1"]) == (False, 2.0)
