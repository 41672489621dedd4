"""Whole runs: time, peak memory of all processes together, and how both grow. Linux only."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from anndata import AnnData
from common import parser_for, print_table
from mudata import MuData
from scipy import sparse

COMMAND = [sys.executable, "-m", "fscre"]
WIDE_FIT = """
import fscre
data = fscre.datasets.simulate("mixture_marginal", n_train=100, n_test=0, n_genes=20_000)
fscre.FSCRERegressor(random_state=0).fit(data["rna"].X, data["prot"].X[:, 0])
"""
GROWTH = """
import sys, time, numpy as np, fscre
from anndata import AnnData
from mudata import MuData
n_samples, n_proteins, n_splits, n_jobs = map(int, sys.argv[1:])
rna = fscre.datasets.simulate(n_train=n_samples, n_test=0, n_genes=5000, n_active=200)["rna"]
rng = np.random.default_rng(0)
protein = rna.X[:, rng.integers(200, size=n_proteins)] + rng.normal(size=(n_samples, n_proteins))
mdata = MuData({"rna": rna, "prot": AnnData(protein, obs=rna.obs)})
fscre.tl.stability(mdata, "0", n_splits=8, n_jobs=n_jobs)
started = time.perf_counter()
fscre.tl.stability(mdata, n_splits=n_splits, n_jobs=n_jobs)
print(time.perf_counter() - started)
"""


def measure(command: list[object], **environment: str) -> tuple[float, float, str]:
    """Seconds, the peak of the summed resident memory of the process and its workers in GB, and the output."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=errors, env=os.environ | environment)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(part.memory_info().rss for part in (process, *process.children(recursive=True))))
            time.sleep(0.02 if time.perf_counter() - started < 5 else 0.1)
        elapsed = time.perf_counter() - started
        output.seek(0), errors.seek(0)
        if process.returncode:
            raise subprocess.SubprocessError(errors.read())
        return elapsed, peak / 1e9, output.read()


def line(work: str, command: list[object], **environment: str) -> dict[str, object]:
    elapsed, peak, _ = measure(command, **environment)
    return {"work": work, "seconds": f"{elapsed:,.1f}", "peak GB": f"{peak:.2f}"}


def start_up(data: Path, folder: Path) -> list[dict[str, object]]:
    run = [*COMMAND, "run", "--example", "-t", "ESR1", "--n-splits", 2, "--overwrite", "-o", folder / "run"]
    rows = [line("`fscre --help`", [*COMMAND, "--help"])]
    for method in ("adaptive", "paper"):
        for state in ("first run, compiling", "second run"):
            rows.append(line(f"{method}: {state}", [*run, "--method", method], NUMBA_CACHE_DIR=str(folder / method)))
    return rows


def wide(data: Path, folder: Path) -> list[dict[str, object]]:
    return [line("one published-method fit, 100 × 20,000, with start-up", [sys.executable, "-c", WIDE_FIT])]


def growth(data: Path, folder: Path) -> list[dict[str, object]]:
    rows = []
    for sizes in ((100, 40, 10), (1000, 40, 10), (100, 400, 10), (100, 40, 100)):
        _, peak, output = measure([sys.executable, "-c", GROWTH, *sizes, 1])
        work = "{:,} samples, {} proteins, {} splits".format(*sizes)
        rows.append({"work": work, "seconds": f"{float(output):.1f}", "peak GB": f"{peak:.2f}"})
    return rows


def jobs(data: Path, folder: Path) -> list[dict[str, object]]:
    files = ["--rna", data / "tcga_brca/rna.tsv.gz", "--protein", data / "tcga_brca/protein.tsv.gz"]
    run = [*COMMAND, "run", *files, "--train-size", 50, "--n-splits", 100]
    return [line(f"all of BRCA, 100 splits, `--jobs {n}`", [*run, "--jobs", n, "-o", folder / str(n)]) for n in (1, 2)]


def workers(data: Path, folder: Path) -> list[dict[str, object]]:
    """The splits alone, without reading, writing and starting workers; and what two cores can give at best."""

    def timed(n_jobs: int) -> float:
        return float(measure([sys.executable, "-c", GROWTH, 70, 100, 20, n_jobs])[2])

    one, two = timed(1), timed(2)
    with ThreadPoolExecutor(2) as pool:
        side_by_side = float(np.mean(list(pool.map(timed, (1, 1)))))
    return [{"two jobs over one": f"{one / two:.2f}×", "two separate runs over one": f"{2 * one / side_by_side:.2f}×"}]


def proteome(data: Path, folder: Path) -> list[dict[str, object]]:
    ucec = data / "cptac_ucec"
    files = ["--rna", ucec / "transcriptomics_linear.cct.gz", "--protein", ucec / "proteomics.cct.gz"]
    tumours = ["--sample-sheet", ucec / "samples.tsv", "--select", "Proteomics_Tumor_Normal=Tumor"]
    run = [*COMMAND, "run", *files, *tumours, "--select", "Case_excluded=No", "--n-splits", 10, "--jobs", 2]
    result = line("all of UCEC, 10 splits, `--jobs 2`", [*run, "-o", folder / "run"])
    return [result | {"note": f"report of {(folder / 'run/report.html').stat().st_size / 1e6:.1f} MB"}]


def cells(data: Path, folder: Path) -> list[dict[str, object]]:
    gigabytes = _write_cells(folder / "cells.h5mu")
    run = [*COMMAND, "run", folder / "cells.h5mu", "--n-splits", 2, "--jobs", 2, "-o", folder / "run"]
    result = line("100,000 cells × 20,000 genes, 100 antibodies, 2 splits, `--jobs 2`", run)
    return [result | {"note": f"input of {gigabytes:.2f} GB"}]


def _write_cells(path: Path) -> float:
    """Poisson counts from ten cell types, about one in twelve not zero."""
    rng, n_types, per_type = np.random.default_rng(0), 10, 10_000
    marked = rng.random((n_types, 20_000)) < 0.03
    rates = rng.lognormal(-3.5, 1.5, 20_000) * np.where(marked, 8, 1)
    blocks = [
        sparse.csr_matrix(rng.poisson(rate, (1000, len(rate))).astype(np.float32))
        for rate in np.repeat(rates, per_type // 1000, axis=0)
    ]
    counts = sparse.vstack(blocks, format="csr")
    antibodies = rng.poisson(np.repeat(rng.lognormal(3, 1, (n_types, 100)), per_type, axis=0)).astype(np.float32)
    MuData({"rna": AnnData(counts), "prot": AnnData(antibodies)}).write(path)
    return (counts.data.nbytes + counts.indices.nbytes + antibodies.nbytes) / 1e9


PARTS = {part.__name__: part for part in (start_up, wide, growth, jobs, workers, proteome, cells)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", action="append", choices=PARTS)
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            print_table(PARTS[name](arguments.data, Path(folder)), name)


if __name__ == "__main__":
    main()
