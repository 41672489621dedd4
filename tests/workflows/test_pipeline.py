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
from fscre.numeric.jit import cache_folder

WORKFLOWS = Path(__file__).parents[2] / "workflows"
BUNDLED = WORKFLOWS.parent / "src" / "fscre" / "datasets" / "data"
TRACES = "results/pipeline_info/trace_*.tsv"
STUB = ["-stub-run", "--shards", "1", "--memory", "1 GB", "--cpus", "1"]
needs_engine = pytest.mark.skipif("FSCRE_NEXTFLOW" not in os.environ, reason="run .ci/nextflow for this")


@pytest.fixture
def nextflow(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, pipeline=WORKFLOWS):
        """The engine's output, and the status of each task according to the trace."""
        earlier = set(Path().glob(TRACES))
        words = [os.environ["FSCRE_NEXTFLOW"], "run", pipeline, "-ansi-log", "false", *arguments]
        result = subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        assert result.returncode == status, result.stdout
        lines = [line for trace in set(Path().glob(TRACES)) - earlier for line in trace.read_text().splitlines()]
        return result.stdout, [task["status"] for task in csv.DictReader(lines, delimiter="\t")]

    return run


def tables_in(folder):
    return {path.name: path.read_bytes() for path in Path(folder).glob("*.tsv")}


def tables_of_one_run(folder, *arguments):
    result = CliRunner().invoke(main, ["run", *map(str, arguments), "--n-splits", "5", "-o", folder])
    assert result.exit_code == 0, result.output
    assert {"summary.tsv", "associations.tsv", "enrichment.tsv"} <= set(tables_in(folder))
    return tables_in(folder)


@needs_engine
def test_merged_tables_equal_one_run_and_resume_reruns_nothing(nextflow, monkeypatch):
    rng, samples = np.random.default_rng(0), [f"cell{number}" for number in range(60)]
    rates = rng.gamma(2, 20, (60, 40))
    proteins = ["HLA-A/B", "$(touch pwned)", "it's|ER"]
    rna_file, protein_file = "r$v2 $(touch pwned) '1.csv", "p[1], b.csv"
    Path("p1, b.csv").write_text("what a shell would take for the proteins")
    pd.DataFrame(rng.poisson(rates), samples).add_prefix("gene").to_csv(rna_file)
    pd.DataFrame(np.log(rates[:, :3]) + rng.normal(0, 0.2, (60, 3)), samples, proteins).to_csv(protein_file)
    donors = pd.DataFrame({"the donor's $id": np.arange(60) // 4, "age": rng.normal(50, 9, 60)}, samples)
    donors["day seen"] = rng.choice(["Mon", "Tue"], 60)
    donors.to_csv("donors (it's R&D).csv", index_label="cell")
    Path("targets.txt").write_text("\n".join(proteins[1:]))
    Path("sets.gmt").write_text("SET\t\tgene1\tgene2\n")
    Path("map.tsv").write_text("it's|ER\tgene2\n")
    manifest, targets = shutil.copytree(BUNDLED, Path("data")) / "cptac_ucec.yaml", WORKFLOWS / "assets" / "targets.txt"
    manifest.write_text(manifest.read_text().replace("- tmt_batch", "- histology"))
    Path("cohorts.csv").write_text(
        "\ufeffid,manifest,rna,protein,targets,gene_sets,transcript_map,sample_sheet,groupby,covariates,"
        "rna_format,protein_format\n"
        f"ucec,{manifest},,,{targets},reactome;hallmark,\n"
        f'cells,,{rna_file},"{protein_file}",targets.txt,sets.gmt,map.tsv,'
        "donors (it's R&D).csv,the donor's $id,age; day seen,table,table\n,,,,,,\n",
        encoding="utf-8",
    )
    files = ["--targets-file", "targets.txt", "--gene-sets", "sets.gmt", "--own-transcript-map", "map.tsv"]
    files += ["--sample-sheet", "donors (it's R&D).csv", "--groupby", "the donor's $id"]
    files += ["--covariate", "age", "--covariate", "day seen"]
    cells = tables_of_one_run("cells", "--rna", rna_file, "--protein", protein_file, *files)
    ucec = tables_of_one_run(
        "ucec", "--manifest", manifest, "--targets-file", targets, "--gene-sets", "reactome,hallmark"
    )
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache_folder().parent))  # or every task would compile its own kernels
    monkeypatch.setenv("MPLCONFIGDIR", str(Path("home").absolute()))

    arguments = ["-profile", "test,local", "--input", "cohorts.csv", "--save_matched", "false"]
    assert nextflow(*arguments)[1] == ["COMPLETED"] * 8
    assert (tables_in("results/cells"), tables_in("results/ucec")) == (cells, ucec)
    assert fscre.load_model("results/cells").settings["normalization"]["rna"]["target_sum"] == 10_000
    assert "raw counts" in Path("results/cells/report.html").read_text(encoding="utf-8")
    assert "raw counts" in Path("results/cells/inspect.txt").read_text()
    assert "Dou et al." in json.loads(Path("results/ucec/run.json").read_text())["inputs"]["citation"]
    reading = json.loads(Path("results/cells/run.json").read_text())["inputs"]["matched_from"]["read"]
    assert (reading["rna_format"], reading["protein_format"]) == ("table", "table")
    versions = yaml.safe_load(Path("results/pipeline_info/versions.yml").read_text())
    assert list(versions.values()) == [{"fscre": fscre.__version__}] * 3
    assert list(Path("results/pipeline_info").glob("timeline_*.html"))
    assert not [*Path().rglob("pwned"), *Path("results").rglob("matched.h5mu")]
    assert not any("it's" in path.read_text() for path in Path("work").rglob(".command.sh"))
    assert not Path("home").exists()  # caches stay in the tasks' folders

    assert nextflow(*arguments, "-resume")[1] == ["CACHED"] * 8


@pytest.mark.slow
@needs_engine
def test_groups_and_switches_reach_the_study(nextflow, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache_folder().parent))
    Path("targets.txt").write_text("ESR1\n")
    Path("cohorts.csv").write_text("id,example,targets\nucec,true,targets.txt\n")
    switches = "--run_args=--n-splits 2 --no-shared-variation --no-antibody-background"
    switches += " --method paper --max-share 3 --n-min 2"
    nextflow("--input", "cohorts.csv", *STUB[1:], "--by", "histology", switches)
    settings = json.loads(Path("results/ucec/run.json").read_text())["settings"]
    expected = {"by": "histology", "shared_variation": False, "antibody_background": False, "max_share": 3, "n_min": 2}
    assert {name: settings[name] for name in expected} == expected


@needs_engine
@pytest.mark.slow
def test_an_experiment_gets_the_tables_of_fscre_contrast(nextflow, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache_folder().parent))
    rng, samples = np.random.default_rng(0), [f"mouse{number}" for number in range(6)]
    for name in ("rna", "protein"):
        pd.DataFrame(rng.normal(size=(6, 40)), samples).add_prefix("gene").to_csv(f"{name}.csv")
    pd.DataFrame({"arm": ["it's $0"] * 3 + ["drug"] * 3}, samples).to_csv("samples.csv", index_label="sample")
    Path("sets.gmt").write_text("SET\t\t" + "\t".join(f"gene{number}" for number in range(8)))
    Path("cohorts.csv").write_text(
        "id,rna,protein,sample_sheet,by,versus,gene_sets\ndata,rna.csv,protein.csv,samples.csv,arm,it's $0,sets.gmt\n"
    )
    arguments = ["--rna", "rna.csv", "--protein", "protein.csv", "--sample-sheet", "samples.csv", "--by", "arm"]
    arguments += ["--versus", "it's $0", "--protein-sets", "sets.gmt", "--protein-score", "protein"]
    result = CliRunner().invoke(main, ["contrast", *arguments, "-o", "direct"])
    assert result.exit_code == 0, result.output

    _, tasks = nextflow("--input", "cohorts.csv", *STUB[1:], "--contrast_args=--protein-score protein")
    assert tasks == ["COMPLETED"] * 2
    assert set(tables_in("direct")) == {"contrasts.tsv", "protein_enrichment.tsv"}
    assert tables_in("results/data") == tables_in("direct")
    assert "beyond their RNA" in Path("results/data/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
@needs_engine
def test_further_tables_reach_the_study(nextflow, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache_folder().parent))
    rng, samples = np.random.default_rng(0), [f"sample{number}" for number in range(40)]
    for name, width in (("rna", 30), ("protein", 2), ("it's $cna", 30), ("methyl", 5)):
        pd.DataFrame(rng.normal(size=(40, width)), samples).add_prefix("gene").to_csv(f"{name}.csv")
    Path("cohorts.csv").write_text(
        "id,rna,protein,extra,extra_mods\n"
        "both,rna.csv,protein.csv,cna=it's $cna.csv; methyl=methyl.csv,cna;methyl\n"
        "one,rna.csv,protein.csv,methyl=methyl.csv,\n"
    )
    nextflow("--input", "cohorts.csv", *STUB[1:], "--extra_mods", "none", "--run_args=--n-splits 2")
    records = {name: json.loads(Path("results", name, "run.json").read_text()) for name in ("both", "one")}
    assert [it["settings"]["extra_mods"] for it in records.values()] == [["cna", "methyl"], []]
    assert "Layer 'cna': 40 samples × 30 features" in Path("results/both/inspect.txt").read_text("utf-8")
    assert "Layer 'methyl': 40 samples × 5 features" in Path("results/one/inspect.txt").read_text("utf-8")


@pytest.mark.slow
@needs_engine
def test_the_test_profile_needs_only_its_own_folder(nextflow, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(cache_folder().parent))
    alone = shutil.copytree(WORKFLOWS, Path("elsewhere/pipeline").absolute())
    assert nextflow("-profile", "test", "--shards", "1", pipeline=alone)[1] == ["COMPLETED"] * 3
    assert len(pd.read_csv("results/ucec/summary.tsv", sep="\t")) == 3


@needs_engine
def test_a_module_reports_its_version_by_the_topic_channel(nextflow):
    Path("own.nf").write_text(f"""
        nextflow.preview.topic = true
        include {{ FSCRE_MERGE }} from '{WORKFLOWS}/modules/fscre/merge/main'
        workflow {{
            FSCRE_MERGE(channel.of([[id: 'a'], [file('own.nf')]]))
            channel.topic('versions').view {{ entry -> entry.join(' ') }}
        }}
    """)
    output, _ = nextflow("-stub-run", pipeline="own.nf")
    assert f"FSCRE_MERGE fscre {fscre.__version__}" in output


@needs_engine
@pytest.mark.slow
def test_stub_run_notices_a_changed_file_of_a_manifest(nextflow):
    shutil.copytree(BUNDLED, "data")
    arguments = ["--manifest", "data/cptac_ucec.yaml", *STUB]
    assert nextflow(*arguments, "--save_matched")[1] == ["COMPLETED"] * 3
    assert Path("results/cptac_ucec/matched.h5mu").exists()
    Path("data/cptac_ucec_rna.tsv.gz").write_text("changed")
    assert nextflow(*arguments, "-resume")[1] == ["COMPLETED"] * 3


@needs_engine
@pytest.mark.slow
def test_conda_is_given_the_checkout_as_it_is_now(nextflow, monkeypatch):
    """With a stand-in for conda, which keeps the files that it was asked to build from."""
    checkout, conda = Path("my checkout").absolute(), Path("conda/bin/conda").absolute()
    shutil.copytree(WORKFLOWS, checkout / "workflows")
    (checkout / "src" / "fscre").mkdir(parents=True)
    (checkout / "pyproject.toml").touch()
    conda.parent.mkdir(parents=True)
    conda.with_name("activate").touch()
    conda.write_text(
        f"""#!/bin/bash
        [[ $1 == info ]] && echo '"conda_prefix": "{conda.parents[1]}",' && exit
        while [[ $# -gt 0 ]]; do [[ $1 == --prefix ]] && prefix=$2; [[ $1 == --file ]] && file=$2; shift; done
        mkdir -p "$prefix" && cp "$file" "$prefix/built_from.yml"
        """
    )
    conda.chmod(0o755)
    monkeypatch.setenv("PATH", f"{conda.parent}{os.pathsep}{os.environ['PATH']}")
    Path("10x [1]").mkdir()
    Path("10x [1]/matrix.mtx").write_text("a folder with an awkward name")
    Path("cohorts.csv").write_text("id,data\ncells,10x [1]\n")

    for release in ("old", "new"):
        (checkout / "src" / "fscre" / "__init__.py").write_text(release)
        arguments = ["--input", "cohorts.csv", "-profile", "conda", "-resume", *STUB]
        assert nextflow(*arguments, pipeline=checkout / "workflows")[1] == ["COMPLETED"] * 3
    built = [yaml.safe_load(path.read_text()) for path in Path("work").rglob("built_from.yml")]
    assert [environment["dependencies"][-1] for environment in built] == [{"pip": [checkout.as_uri() + "/"]}] * 2
    assert len(list(Path("work").glob("*/*/data/10x__1_/matrix.mtx"))) == 2


@needs_engine
@pytest.mark.parametrize(
    ("arguments", "messages"),
    [
        ("--input cohorts.csv", ["'../up' cannot be the id of a cohort"]),
        ("-profile test,apptainer", ["give your own image as --container"]),
        (
            "-profile test --n_splits 100 --outdri foo --shards 0 --memory 8 GB --run_args --seed 1",
            [
                "no parameter --n_splits",
                "--outdri. Did you mean --outdir?",
                "--shards must be a whole number",
                "--memory must be an amount with its unit",
                "'GB' belongs to no parameter",
                "--run_args must be given a value",
            ],
        ),
    ],
    ids=["sheet", "image", "parameters"],
)
@pytest.mark.slow
def test_mistakes_stop_it_before_any_task(nextflow, arguments, messages):
    Path("cohorts.csv").write_text("id,rna\n../up,cohorts.csv\n")
    output, tasks = nextflow(*arguments.split(), status=1)
    assert [message for message in messages if message not in output] == []
    assert not tasks


@needs_engine
def test_help_lists_every_parameter_and_writes_no_result(nextflow):
    assert re.findall(r"^  --(\w+)", nextflow("--help")[0], re.MULTILINE) == parameters_of_schema()
    assert not Path("results").exists()


def parameters_of_schema():
    schema = json.loads((WORKFLOWS / "nextflow_schema.json").read_text())
    return [name for section in schema["$defs"].values() for name in section["properties"]]


def test_schema_configuration_and_manual_have_the_same_parameters():
    block = re.search(r"^params \{(.*?)^\}", (WORKFLOWS / "nextflow.config").read_text(), re.MULTILINE | re.DOTALL)
    manual = (WORKFLOWS.parent / "docs" / "workflows.md").read_text(encoding="utf-8")
    assert set(re.findall(r"(\w+) += ", block[1])) == set(parameters_of_schema())
    assert [name for name in parameters_of_schema() if f"`--{name}`" not in manual] == []


@pytest.mark.parametrize("name", ["inspect", "run", "merge", "contrast"])
def test_module_is_described_as_it_is(name):
    folder = WORKFLOWS / "modules" / "fscre" / name
    script, described = (folder / "main.nf").read_text(), yaml.safe_load((folder / "meta.yml").read_text())
    inputs = re.findall(r"(?:val|path)\((\w+)", script[script.index("input:") : script.index("output:")])
    assert inputs == [key for entry in described["input"][0] for key in entry]
    assert re.findall(r"emit: (\w+)", script) == list(described["output"])
