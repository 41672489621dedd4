import json
import shutil
import warnings

import mudata
import numpy as np
import pandas as pd
import pytest

import fscre
from fscre.core.notes import input_record
from fscre.core.wording import at_the_shell, for_reader
from fscre.io.files import checksum
from fscre.pipeline.locking import locked
from fscre.pipeline.run_folder import OWN_FILES, UNFINISHED
from fscre.results import steps
from fscre.stability import study as stability

pytestmark = pytest.mark.usefixtures("plain_report")


def record_of(folder):
    return json.loads((folder / "run.json").read_text())


@pytest.fixture
def splits_done(monkeypatch):
    """Lists the splits that are computed. Setting `stop_at` presses Ctrl-C as that split begins."""

    class Splits(list):
        stop_at = None

    done, evaluate = Splits(), stability.evaluate_split

    def counted(task):
        if task.split == done.stop_at:
            raise KeyboardInterrupt
        done.append(task.split)
        return evaluate(task)

    monkeypatch.setattr(stability, "evaluate_split", counted)
    return done


def test_folder_holds_the_results(finished, cohort, read_table):
    assert sorted(path.name for path in finished.iterdir()) == sorted(
        set(OWN_FILES) - {"contrasts.tsv", "attenuation.tsv"}
    )
    summary = read_table(finished / "summary.tsv")
    assert list(summary["protein"]) == [name.replace("=", "'=") for name in cohort.proteins]
    assert list(summary["status"] == "ok") == [True] * 6 + [False] * 2
    assert (summary["pearson"][:6] > 0.7).all()
    assert ("sample3", "G20") in set(read_table(finished / "flagged_cells.tsv").set_index(["sample", "gene"]).index)
    assert "HLA-A/B" in (finished / "report.html").read_text(encoding="utf-8")

    record = record_of(finished)
    assert (record["format_version"], record["shard"], record["versions"]["fscre"]) == (1, None, fscre.__version__)
    assert record["inputs"]["checksums"] == {"rna": checksum(cohort.rna), "protein": checksum(cohort.protein)}
    assert any("'=1+1'" in warning and "formulas" in warning for warning in record["warnings"])


def test_tables_and_h5mu_equal_the_python_calls(finished, cohort, read_table):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mdata = fscre.read(rna=cohort.rna, protein=cohort.protein)
        fscre.tl.stability(mdata, n_splits=3, n_models=2)
        fscre.tl.associate(mdata)
        fscre.tl.enrich(mdata, gene_sets=cohort.sets)
        fscre.tl.enrich_proteins(mdata)
        fscre.tl.outliers(mdata)
        fscre.tl.fit(mdata, n_models=2)
        reopened = mudata.read_h5mu(finished / "results.h5mu")
    # A run keeps its warnings in run.json instead.
    called = {step: {k: v for k, v in it.items() if k != "warnings"} for step, it in fscre.get.settings(mdata).items()}
    assert fscre.get.settings(reopened) == called
    for name in ("summary", "metrics", "selection", "associations", "coefficients", "enrichment"):
        expected = getattr(fscre.get, name)(mdata)
        assert len(expected)
        assert getattr(fscre.get, name)(reopened).equals(expected)
        numbers = expected.select_dtypes("number")
        np.testing.assert_array_equal(read_table(finished / f"{name}.tsv")[numbers.columns], numbers)


def test_summary_goes_to_stdout_and_each_warning_is_one_line(cli, cohort, tmp_path, monkeypatch):
    fit = steps.fit

    def noisy_fit(*args, **kwargs):
        warnings.warn("pandas will change", FutureWarning, stacklevel=1)
        for _ in range(2):
            warnings.warn("two\nlines", fscre.FscreWarning, stacklevel=1)
        fit(*args, **kwargs)

    monkeypatch.setattr(steps, "fit", noisy_fit)
    result = cli(*cohort.run, "-o", tmp_path / "loud")
    assert result.stdout.startswith("6 of 8 proteins fitted")
    assert "partial r" not in result.stdout
    of_stable_genes, of_accuracy = (line for line in result.stdout.splitlines() if line.startswith("HLA-A/B"))
    assert of_stable_genes.split()[1:3] == ["1", "G1"]
    assert "  +G1" in of_accuracy
    assert "40 samples matched by name." in result.stderr

    record = input_record(mudata.read_h5mu(tmp_path / "loud" / "results.h5mu")).lines
    verbose = cli(*cohort.run, "-o", tmp_path / "verbose", "--verbose")
    assert sum(line in result.stderr for line in record) == 1 < len(record)
    assert all(line in verbose.stderr for line in record)
    assert "--verbose" in result.stderr

    quiet = cli(*cohort.run, "-o", tmp_path / "quiet", "--quiet")
    recorded = record_of(tmp_path / "quiet")["warnings"]
    with at_the_shell():
        shown = [f"Warning: {for_reader(warning)}" for warning in recorded]
    assert (quiet.stdout, quiet.stderr.splitlines()) == ("", shown)
    assert recorded.count("two lines") == 1
    assert "pandas will change" not in recorded


def test_every_setting_reaches_the_study(cli, cohort, tmp_path, read_table):
    (tmp_path / "targets").write_bytes(b"\xef\xbb\xbfNA\r\n\r\n001\r\n")
    (tmp_path / "map").write_text("protein\tgenes\nNA\tG3\nNA\tG9\n")
    flags = (
        "--method paper --n-genes 20 --min-variance 0.01 --max-train 35 --seed 7 --train-size 28 --max-test 9 "
        "--groupby patient --baseline elastic_net --n-permutations 1 --contamination random --enrichment-method rank "
        "--min-frequency 0.4 --min-set-size 2 --max-set-size 3 --enrichment-permutations 20 -t G0"
    )
    files = ["--sample-sheet", cohort.sheet, "--targets-file", tmp_path / "targets"]
    cli(*cohort.run, *flags.split(), *files, "--own-transcript-map", tmp_path / "map", "-o", tmp_path / "out")
    used = fscre.get.settings(mudata.read_h5mu(tmp_path / "out" / "results.h5mu"))
    fit = {"method": "paper", "n_models": 2, "n_genes": 20, "min_variance": 0.01, "max_train": 35, "seed": 7}
    splits = {"train_size": 28, "max_test": 9, "groupby": "patient", "baselines": ["elastic_net"], "n_splits": 3}
    splits |= {"n_permutations": 1, "contamination": "random"}
    enrich = {"method": "rank", "min_frequency": 0.4, "min_size": 2, "max_size": 3, "n_permutations": 20, "seed": 7}
    for step, expected in {"fit": fit, "stability": fit | splits, "enrich": enrich | {"gene_sets": "s.gmt"}}.items():
        assert {name: used[step][name] for name in expected} == expected
    summary = read_table(tmp_path / "out" / "summary.tsv").fillna("")
    assert dict(zip(summary["protein"], summary["own_transcript"], strict=True)) == {
        "G0": "G0",
        "NA": "G3;G9",
        "001": "",
    }


def test_no_baselines_and_no_seat(cli, cohort, tmp_path, read_table):
    cli(*cohort.run, "-t", "G0", "--baseline", "none", "--no-own-transcript", "-o", tmp_path)
    assert set(read_table(tmp_path / "metrics.tsv")["model"]) == {"fscre"}
    assert fscre.load_model(tmp_path).settings["seat_own_transcript"] is False


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["-t", "HLA-A"], "Closest: 'HLA-A/B'"),
        (["--n-splits", "0"], "--n-splits must"),
        (["--train-size", "nan"], "--train-size must"),
        (["--train-size", "39"], "--train-size"),
        (["--min-frequency", "2"], "--min-frequency must"),
        (["--gene-sets", "absent.gmt"], "no gene sets"),
        (["--targets-file", "absent.txt"], "does not exist"),
        (["--groupby", "ward"], "not a column"),
        (["--mask-var", "variable"], "not in the RNA's .var"),
        (["--own-transcript-column", "gene"], "not a column"),
        (["--own-transcript-column", "gene", "--no-own-transcript"], "only one of"),
        (["--baseline", "none", "--baseline", "ridge"], "contradicts"),
        (["--jobs", "0"], "--jobs"),
        (["--shard", "0/2"], "from 1 to N"),
        (["--shard", "3/2"], "from 1 to N"),
    ],
)
def test_bad_input_is_refused_before_any_work(cli, cohort, tmp_path, splits_done, arguments, words):
    assert words in cli(*cohort.run, *arguments, "-o", tmp_path / "out", status=2).stderr
    assert not splits_done
    assert not (tmp_path / "out").exists()


def test_output_must_be_a_folder_that_can_be_made(cli, cohort):
    assert "is a file" in cli(*cohort.run, "-o", cohort.sets, status=2).stderr
    assert "cannot be written to" in cli(*cohort.run, "-o", cohort.sets / "out", status=2).stderr


def test_finished_run_is_replaced_only_when_asked(cli, cohort, finished, contents, tmp_path):
    out = shutil.copytree(finished, tmp_path / "out")
    (out / "notes.tsv").write_text("mine")
    before = contents(out)
    assert "--overwrite" in cli(*cohort.run, "-o", out, status=2).stderr
    cli(*cohort.run, "-o", out, "--overwrite", "-t", "absent", status=2)
    assert contents(out) == before

    result = cli(*cohort.run, "-o", out, "--overwrite", "-t", "constant")
    assert "0 of 1 protein fitted" in result.stdout
    assert (out / "notes.tsv").read_text() == "mine"
    assert set(before) - set(contents(out)) == {"model.npz"}


def test_files_of_others_and_inputs_are_kept(cli, cohort, finished, contents, tmp_path):
    (tmp_path / "summary.tsv").write_bytes(cohort.protein.read_bytes())
    assert "'summary.tsv'" in cli(*cohort.run, "-o", tmp_path, status=2).stderr
    as_input = ["run", "--rna", cohort.rna, "--protein", tmp_path / "summary.tsv", "--overwrite"]
    assert "would change the input" in cli(*as_input, "-o", tmp_path, status=2).stderr
    assert contents(tmp_path) == {"summary.tsv": cohort.protein.read_bytes()}

    out = shutil.copytree(finished, tmp_path / "out")
    (tmp_path / "link.h5mu").symlink_to(out / "results.h5mu")
    assert "would change the input" in cli("run", tmp_path / "link.h5mu", "-o", out, "--overwrite", status=2).stderr
    assert contents(out) == contents(finished)


def test_second_run_is_kept_out_of_a_busy_folder(cli, cohort, tmp_path):
    with locked(tmp_path):
        assert "Another fscre" in cli(*cohort.run, "-o", tmp_path, "--overwrite", status=2).stderr
        assert [path.name for path in tmp_path.iterdir()] == [".fscre-lock"]


def test_interrupted_run_carries_on_with_the_same_settings_only(cli, cohort, finished, contents, tmp_path, splits_done):
    out = tmp_path / "out"
    splits_done.stop_at = 3
    assert "same command carries on" in cli(*cohort.run, "-o", out, status=1).stderr
    assert [path.name for path in out.iterdir()] == [UNFINISHED]

    splits_done.stop_at = None
    (tmp_path / "p.tsv").write_text(cohort.protein.read_text().replace("1.5", "2.5"))
    changes = {"seed: 0 against 1": ["--seed", 1], "checksums.protein": ["--protein", tmp_path / "p.tsv"]}
    for words, change in (changes | {"shard": ["--shard", "1/2"], "targets": ["-t", "G0"]}).items():
        assert words in cli(*cohort.run, *change, "-o", out, status=2).stderr
    assert "Resuming" in cli(*cohort.run, "-o", out).stderr
    assert splits_done == [1, 2, 3]
    assert contents(out, "*.tsv") == contents(finished, "*.tsv")
    assert not (out / UNFINISHED).exists()


def test_overwrite_keeps_the_old_result_until_the_new_is_whole(cli, cohort, finished, contents, tmp_path, splits_done):
    out = shutil.copytree(finished, tmp_path / "out")
    splits_done.stop_at = 2
    cli(*cohort.run, "--seed", 1, "--overwrite", "-o", out, status=1)
    assert contents(out) == contents(finished)
    splits_done.stop_at = None
    assert "Resuming" not in cli(*cohort.run, "--seed", 2, "--overwrite", "-o", out).stderr
    assert record_of(out)["settings"]["seed"] == 2


def test_overwrite_keeps_the_work_that_still_holds(cli, cohort, tmp_path, splits_done):
    splits_done.stop_at = 3
    cli(*cohort.run, "-o", tmp_path, status=1)
    splits_done.stop_at = None
    cli(*cohort.run, "--min-frequency", 0.2, "--overwrite", "-o", tmp_path)
    assert splits_done == [1, 2, 3]


def test_run_stopped_while_placing_its_files_carries_on(cli, cohort, finished, contents, tmp_path, monkeypatch):
    replace = type(tmp_path).replace

    def stop_at_the_model(path, target):
        if target == tmp_path / "model.npz":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(type(tmp_path), "replace", stop_at_the_model)
        cli(*cohort.run, "-o", tmp_path, status=1)
    assert "summary.tsv" in contents(tmp_path)
    assert "run.json" not in contents(tmp_path)
    cli(*cohort.run, "-o", tmp_path)
    assert contents(tmp_path, "*.tsv") == contents(finished, "*.tsv")


def test_matched_file_stands_in_for_the_inputs(cli, cohort, contents, read_table, tmp_path):
    counts = np.exp(read_table(cohort.rna).set_index("sample").clip(upper=9)).round().astype(int)
    counts.iloc[:-1].to_csv(tmp_path / "counts.csv")
    paths = {"sample_sheet": cohort.sheet, "rna": "counts.csv", "protein": cohort.protein}
    files = json.dumps({role: {"path": str(path), "sha256": "unknown"} for role, path in paths.items()})
    (tmp_path / "m.yaml").write_text(
        f"format_version: 1\nname: Ours\nlicence: CC0\ncitation: Doe\ntargets: [G0, NA]\nfiles: {files}\n"
        "covariates: [patient]\n"
    )
    data, matched = ["--manifest", tmp_path / "m.yaml"], tmp_path / "matched.h5mu"
    cli("inspect", *data, "-o", matched)
    assert "--overwrite" in cli("inspect", *data, "-o", matched, status=2).stderr
    assert "would change the input" in cli("inspect", matched, "-o", matched, "--overwrite", status=2).stderr
    cli("run", *data, *cohort.settings, "-o", tmp_path / "direct")
    assert "raw counts" in cli("run", matched, *cohort.settings, "-o", tmp_path / "later").stderr

    assert contents(tmp_path / "later", "*.tsv") == contents(tmp_path / "direct", "*.tsv")
    direct, later = record_of(tmp_path / "direct"), record_of(tmp_path / "later")
    assert later["proteins"] == ["G0", "NA"]
    assert (later["inputs"]["matched_from"], later["inputs"]["citation"]) == (direct["inputs"], "Doe")
    assert later["warnings"] == direct["warnings"] != []
    settings = fscre.load_model(tmp_path / "later").settings
    assert settings == fscre.load_model(tmp_path / "direct").settings
    assert (settings["normalization"]["rna"]["target_sum"], settings["covariates"]) == (10_000, ["patient"])


def test_of_many_proteins_the_terminal_shows_none_that_few_samples_have(cli, cohort, tmp_path):
    rna = pd.read_csv(cohort.rna, sep="\t", index_col=0)
    protein = rna.iloc[:, :24] + np.random.default_rng(0).normal(0, 0.5, (40, 24))
    protein["G0"] = (rna["G0"] + 0.05 * protein["G1"]).where(np.arange(40) < 20)
    protein.to_csv(tmp_path / "many.tsv", sep="\t")
    files = ["--rna", cohort.rna, "--protein", tmp_path / "many.tsv"]
    printed = cli("run", *files, *cohort.settings, "-o", tmp_path / "out").stdout
    assert pd.read_csv(tmp_path / "out" / "summary.tsv", sep="\t", index_col=0)["pearson"].idxmax() == "G0"
    assert "more in summary.tsv" in printed
    assert "\nG0 " not in printed


def test_the_terminal_shows_what_is_predicted_beyond_the_covariates(cli, tmp_path):
    printed = cli("run", "--example", "-t", "CIAO2B", "--n-splits", 2, "--no-associate", "-o", tmp_path / "out").stdout
    scores = pd.read_csv(tmp_path / "out" / "summary.tsv", sep="\t").iloc[0]
    header, row = (line for line in printed.splitlines() if line.startswith(("protein ", "CIAO2B ")))
    assert row[header.index("partial r") :].split()[0] == f"{scores['partial_pearson']:.2f}"
