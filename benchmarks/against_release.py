"""Times as a ratio to an earlier release, which runs beside this checkout so that both meet the same load.

Name the release's `src` folder with --release or FSCRE_EARLIER, and single rows with --only. Not for Windows.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import load_cohort, parser_for, print_table

Row = dict[str, object]
BENCHMARKS = Path(__file__).parent
THIS_SOURCE = BENCHMARKS.parent / "src"
FSCRE = [sys.executable, "-m", "fscre"]
N_PROTEINS = 500

# Each script prints the CPU seconds that count. A small call comes first, to load the compiled kernels.
EXPLICIT_SPLITS = """
import sys, time, numpy as np, fscre
from pathlib import Path
from common import load_cohort
mdata = load_cohort("CPTAC breast", Path(sys.argv[1]))
proteins = list(np.random.default_rng(0).permutation(mdata["prot"].var_names)[:300])
fscre.tl.stability(mdata, proteins[:20], n_splits=1)
started = time.process_time()
fscre.tl.stability(mdata, proteins, n_splits=5)
print(time.process_time() - started)
"""
SAMPLES = """
import sys, time, numpy as np, fscre
from anndata import AnnData
from mudata import MuData
def cohort(n_samples):
    rna = fscre.datasets.simulate(n_train=n_samples, n_test=0, n_genes=5000, n_active=200)["rna"]
    rng = np.random.default_rng(0)
    protein = rna.X[:, rng.integers(200, size=40)] + rng.normal(size=(n_samples, 40))
    return MuData({"rna": rna, "prot": AnnData(protein, obs=rna.obs)})
fscre.tl.stability(cohort(100), n_splits=1)
for n_samples in (100, 1000):
    mdata = cohort(n_samples)
    started = time.process_time()
    fscre.tl.stability(mdata)
    print(time.process_time() - started)
"""
SECOND_CALL = """
import sys, time, fscre
from pathlib import Path
from common import load_cohort
mdata = load_cohort("UCEC", Path(sys.argv[1]))
for tool in (fscre.tl.associate, fscre.tl.outliers, fscre.tl.fit):
    tool(mdata, "ESR1")
    started = time.process_time()
    tool(mdata, "PGR")
    print(time.process_time() - started)
"""
# The proteins share the decompositions of their kernels, so the cost of one is told from that of ten more.
OUTLIERS = """
import time, numpy as np, pandas as pd, fscre
from anndata import AnnData
from fscre import tl
rng = np.random.default_rng(0)
rna = pd.DataFrame(rng.normal(size=(1500, 20)) @ rng.normal(size=(20, 2000)) / 5 + rng.normal(size=(1500, 2000)))
rna = rna.add_prefix("G").add_prefix("S", axis=0)
protein = rna.iloc[:, :80] + rng.normal(size=(1500, 80))
protein.iloc[:, :20] = protein.iloc[:, :20].mask(rng.random((1500, 20)) < 0.3)
data = AnnData(rna, obsm={"prot": protein})
tl.outliers(data[:100].copy(), "G0")
seconds = []
for n_proteins in (10, 20):
    started = time.process_time()
    tl.outliers(data, list(protein)[:n_proteins])
    seconds.append(time.process_time() - started)
print((seconds[1] - seconds[0]) / 10)
"""
SPARSE_LAYER = """
import resource, numpy as np, pandas as pd, fscre
from anndata import AnnData
from mudata import MuData
from scipy import sparse
rng = np.random.default_rng(0)
obs = pd.DataFrame(index=[f"S{row}" for row in range(4000)])
def modality(values):
    return AnnData(values, obs=obs, var=pd.DataFrame(index=[f"G{gene}" for gene in range(values.shape[1])]))
rna = rng.normal(size=(4000, 200))
layer = sparse.random(4000, 20_000, density=0.005, format="csr", dtype=np.float32, random_state=rng)
protein = rna[:, :3] + rng.normal(size=(4000, 3))
mdata = MuData({"rna": modality(rna), "prot": modality(protein), "atac": modality(layer)})
fscre.tl.stability(mdata, n_splits=1)
before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
fscre.tl.stability(mdata, n_splits=1, extra_mods="atac")
print((resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024)
"""


class Bench(NamedTuple):
    """Where a row finds the release and the data, and may write."""

    release: Path
    data: Path
    folder: Path


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float
    printed: str


def timed(command: list[object], source: Path) -> Timing:
    """Run a command with the package in `source`, and BLAS on one thread."""
    path = [str(source), str(BENCHMARKS), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path), "OPENBLAS_NUM_THREADS": "1"}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=output, stderr=errors, env=environment)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        output.seek(0)
        errors.seek(0)
        if status:
            raise subprocess.SubprocessError(errors.read())
        return Timing(seconds, usage.ru_utime + usage.ru_stime, output.read())


def side_by_side(bench: Bench, command: list[object], command_of_release: list[object] | None = None) -> list[Timing]:
    """Time this checkout and then the release, at the same time."""
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(timed, [command, command_of_release or command], [THIS_SOURCE, bench.release]))


def row_of(work: str, seconds: float, seconds_of_release: float, target: object) -> Row:
    return {
        "work": work,
        "seconds": f"{seconds:,.2f}",
        "release": f"{seconds_of_release:,.2f}",
        "ratio": f"{seconds / seconds_of_release:.2f}",
        "target": target,
    }


def script_row(bench: Bench, work: str, script: str, target: float) -> Row:
    """Compare the seconds that a script prints. Its argument is the folder of data."""
    now, release = side_by_side(bench, [sys.executable, "-c", script, bench.data])
    return row_of(work, float(now.printed), float(release.printed), target)


def default_command(bench: Bench) -> list[object]:
    """Return `fscre run` on random proteins of the CPTAC breast cohort, as yet without an output folder."""
    names = load_cohort("CPTAC breast", bench.data)["prot"].var_names
    chosen = np.random.default_rng(0).permutation(names)[:N_PROTEINS]
    cohort = bench.data / "cptac_brca"
    targets = [word for name in chosen for word in ("-t", name)]
    return [*FSCRE, "run", "--rna", cohort / "rna.tsv.gz", "--protein", cohort / "protein.tsv.gz", *targets]


def default_run(bench: Bench) -> list[Row]:
    """A whole run with one job, from the files to the report, and what it finds."""
    warm_up = [*FSCRE, "run", "--example", "-t", "ESR1", "--n-splits", 2, "-o"]
    side_by_side(bench, [*warm_up, bench.folder / "warm"], [*warm_up, bench.folder / "warm_release"])

    run = [*default_command(bench), "--jobs", 1, "-o"]
    folders = [bench.folder / "now", bench.folder / "release"]
    now, release = side_by_side(bench, [*run, folders[0]], [*run, folders[1]])
    summary, released = (pd.read_csv(folder / "summary.tsv", sep="\t") for folder in folders)
    return [
        row_of(f"default `fscre run`, {N_PROTEINS} proteins", now.cpu_seconds, release.cpu_seconds, 0.6)
        | {
            "mean r": f"{summary['pearson'].mean():.4f} against {released['pearson'].mean():.4f}",
            "detected": f"{summary['above_chance'].sum()} against {released['above_chance'].sum()}",
        }
    ]


def explicit_splits(bench: Bench) -> list[Row]:
    return [script_row(bench, "`tl.stability(n_splits=5)`, 300 proteins", EXPLICIT_SPLITS, target=1.03)]


def ten_times_the_samples(bench: Bench) -> list[Row]:
    """The default study of 40 simulated proteins and 5,000 genes."""
    timings = side_by_side(bench, [sys.executable, "-c", SAMPLES])
    (few, many), (few_of_release, many_of_release) = (map(float, timing.printed.split()) for timing in timings)
    growth = f"{many / few:.1f} times as long, against {many_of_release / few_of_release:.1f}"
    return [
        row_of("default `tl.stability`, 100 samples", few, few_of_release, target=""),
        row_of("the same, 1,000 samples", many, many_of_release, target="12 times as long") | {"growth": growth},
    ]


def second_call(bench: Bench) -> list[Row]:
    """One protein of the whole endometrial cohort, after the same call for another."""
    now, release = side_by_side(bench, [sys.executable, "-c", SECOND_CALL, bench.data])
    timings = zip(("associate", "outliers", "fit"), now.printed.split(), release.printed.split(), strict=True)
    return [row_of(f"a second `tl.{tool}`", float(new), float(old), target=0.33) for tool, new, old in timings]


def outliers(bench: Bench) -> list[Row]:
    return [script_row(bench, "`tl.outliers`, one protein of 1,500 samples, 30% missing", OUTLIERS, target=0.1)]


def sparse_layer(bench: Bench) -> list[Row]:
    """This row counts megabytes, as Linux reports them, and no seconds."""
    return [script_row(bench, "MB that a sparse layer of 3 MB adds to the peak", SPARSE_LAYER, target=0.1)]


def two_jobs(bench: Bench) -> list[Row]:
    """This row goes by the clock, so it needs two idle cores. Its ratio is to one job of this checkout."""
    run = default_command(bench)
    one = timed([*run, "--jobs", 1, "-o", bench.folder / "one"], THIS_SOURCE)
    two = timed([*run, "--jobs", 2, "-o", bench.folder / "two"], THIS_SOURCE)
    return [
        {
            "work": f"that run with two jobs, against {one.seconds:,.0f} s with one",
            "seconds": f"{two.seconds:,.1f}",
            "ratio": f"{two.seconds / one.seconds:.2f}",
            "target": 0.6,
        }
    ]


ROWS: dict[str, Callable[[Bench], list[Row]]] = {
    row.__name__: row
    for row in (default_run, two_jobs, explicit_splits, ten_times_the_samples, second_call, outliers, sparse_layer)
}


def main() -> None:
    parser = parser_for(__doc__)
    earlier = os.environ.get("FSCRE_EARLIER")
    parser.add_argument("--release", type=Path, default=earlier, required=earlier is None, help="its `src` folder")
    parser.add_argument("--only", action="append", choices=ROWS)
    arguments = parser.parse_args()
    if not (arguments.release / "fscre").is_dir():
        parser.error(f"{arguments.release} holds no package fscre. Name the `src` folder of a checkout.")

    rows = []
    for name in arguments.only or ROWS:
        with tempfile.TemporaryDirectory() as folder:
            rows += ROWS[name](Bench(arguments.release.resolve(), arguments.data, Path(folder)))
    print_table(rows)


if __name__ == "__main__":
    main()
