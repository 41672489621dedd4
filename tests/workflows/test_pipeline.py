"""The pipeline on the real engine. `.ci/nextflow` runs these; FSCRE_NEXTFLOW names the launcher."""

import csv
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from click.testing import CliRunner

import fscre
from fscre.cli import main
from fscre.robust.jit import cache_folder

WORKFLOWS = Path(__file__).parents[2] / "workflows"
needs_engine = pytest.mark.skipif("FSCRE_NEXTFLOW" not in os.environ, reason="run .ci/nextflow for this")


@pytest.fixture
def nextflow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        """The engine's output, and the status of each task."""
        trace = tmp_path / "trace.tsv"
        trace.unlink(missing_ok=True)
        words = [os.environ["FSCRE_NEXTFLOW"], "run", WORKFLOWS, "-ansi-log", "false", "-with-trace", trace, *arguments]
        result = subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert result.returncode == status, result.stdout
        tasks = csv.DictReader(trace.read_text().splitlines() if trace.exists() else [], delimiter="\t")
        return result.stdout, [task["status"] for task in tasks]

    return run


def tables_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.tsv")}


def tables_of_one_run(folder, *arguments):
    result = CliRunner().invoke(main, ["run", *map(str, arguments), "--n-splits", "5", "-o", folder])
    assert result.exit_code == 0, result.output
    assert len(tables_in(folder)) == 7
    return tables_in(folder)


@needs_engine
def test_merged_tables_equal_one_run_and_resume_reruns_nothing(nextflow, monkeypatch):
    rng, samples = np.random.default_rng(0), [f"cell{number}" for number in range(60)]
    rates = rng.gamma(2, 20, (60, 40))
    proteins = ["HLA-A/B", "$(touch pwned)", "it's|ER"]
    rna_file, protein_file = "r $(touch pwned) '1.csv", "p[1], b.csv"
    pd.DataFrame(rng.poisson(rates), samples).add_prefix("gene").to_csv(rna_file)
    pd.DataFrame(np.log(rates[:, :3]) + rng.normal(0, 0.2, (60, 3)), samples, proteins).to_csv(protein_file)
    Path("targets.txt").write_text("\n".join(proteins[1:]))
    Path("sets.gmt").write_text("SET\t\tgene1\tgene2\n")
    Path("map.tsv").write_text("it's|ER\tgene2\n")
    manifest, targets = WORKFLOWS.parent / "data_manifests" / "cptac_ucec.yaml", WORKFLOWS / "assets" / "targets.txt"
    Path("cohorts.csv").write_text(
        "\ufeffid,manifest,rna,protein,targets,gene_sets,transcript_map\n"
        f"ucec,{manifest},,,{targets},,\n"
        f'cells,,{rna_file},"{protein_file}",targets.txt,sets.gmt,map.tsv\n,,,,,,\n',
        encoding="utf-8",
    )
    files = ["--targets-file", "targets.txt", "--gene-sets", "sets.gmt", "--own-transcript-map", "map.tsv"]
    cells = tables_of_one_run("cells", "--rna", rna_file, "--protein", protein_file, *files)
    ucec = tables_of_one_run("ucec", "--manifest", manifest, "--targets-file", targets)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache_folder().parent))  # or every task would compile its own kernels

    arguments = ["-profile", "test,local", "--input", "cohorts.csv", "--save_matched", "false"]
    assert nextflow(*arguments)[1] == ["COMPLETED"] * 8
    assert (tables_in("results/cells"), tables_in("results/ucec")) == (cells, ucec)
    assert fscre.load_model("results/cells").settings["normalization"]["rna"]["target_sum"] == 10_000
    assert "raw counts" in Path("results/cells/report.html").read_text(encoding="utf-8")
    assert "raw counts" in Path("results/cells/inspect.txt").read_text()
    assert "Dou et al." in json.loads(Path("results/ucec/run.json").read_text())["inputs"]["citation"]
    versions = yaml.safe_load(Path("results/pipeline_info/versions.yml").read_text())
    assert list(versions.values()) == [{"fscre": fscre.__version__}] * 3
    assert not [*Path().rglob("pwned"), *Path("results").rglob("matched.h5mu")]
    assert not any("it's" in path.read_text() for path in Path("work").rglob(".command.sh"))
    assert len(list(Path("work").glob("*/*/.cache/matplotlib/fontlist*"))) >= 4  # one for each shard

    assert nextflow(*arguments, "-resume")[1] == ["CACHED"] * 8


@needs_engine
def test_stub_run_notices_a_changed_file_of_a_manifest(nextflow):
    shutil.copytree(WORKFLOWS.parent / "src" / "fscre" / "datasets" / "data", "data")
    arguments = ["-stub-run", "--manifest", "data/cptac_ucec.yaml", "--shards", "1", "--memory", "1 GB", "--cpus", "1"]
    assert nextflow(*arguments, "--save_matched")[1] == ["COMPLETED"] * 3
    assert Path("results/cptac_ucec/matched.h5mu").exists()
    Path("data/cptac_ucec_rna.tsv.gz").write_text("changed")
    assert nextflow(*arguments, "-resume")[1] == ["COMPLETED"] * 3


@needs_engine
def test_bad_sheet_stops_before_any_task(nextflow):
    Path("cohorts.csv").write_text("id,rna\n../up,cohorts.csv\n")
    output, tasks = nextflow("--input", "cohorts.csv", status=1)
    assert "'../up' cannot be the id of a cohort" in output
    assert not tasks


@pytest.mark.parametrize("name", ["inspect", "run", "merge"])
def test_module_is_described_as_it_is(name):
    folder = WORKFLOWS / "modules" / "fscre" / name
    script, described = (folder / "main.nf").read_text(), yaml.safe_load((folder / "meta.yml").read_text())
    inputs = re.findall(r"(?:val|path)\((\w+)", script[script.index("input:") : script.index("output:")])
    assert inputs == [key for entry in described["input"][0] for key in entry]
    assert re.findall(r"emit: (\w+)", script) == list(described["output"])
