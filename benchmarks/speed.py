"""Warm, single-threaded fits against R's srlars, where it is installed, and against ElasticNetCV."""

from __future__ import annotations

import cProfile
import pstats
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from common import ER_ALPHA, load_cohort, parser_for, print_table
from mudata import MuData
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV
from threadpoolctl import threadpool_limits

import fscre
from fscre.numeric.lanes import WIDTH
from fscre.numeric.least_squares import cross_products
from fscre.numeric.medians import lane_buffer
from fscre.numeric.scales import unit_length
from fscre.published.ddc_neighbours import find_neighbours
from fscre.published.ddc_slopes import pair_slopes

Problem = tuple[np.ndarray, np.ndarray]
R_TIMER = """
suppressMessages(library(srlars))
fit <- function(data) capture.output(model <- suppressWarnings(srlars(data[, -1], data[, 1], n_models = 10)))
for (path in commandArgs(TRUE)) {
  data <- as.matrix(read.csv(path, header = FALSE))
  invisible(fit(data[1:50, 1:51]))
  cat("seconds", sum(system.time(fit(data))[1:2]), "\\n")
}
"""


def seconds(work: Callable[[], object], repeats: int) -> float:
    """The median of `repeats` CPU times."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return float(np.median(times))


def fscre_seconds(problem: Problem) -> float:
    model = fscre.FSCRERegressor(random_state=0).fit(*problem)
    return seconds(lambda: model.fit(*problem), 5)


def r_seconds(problems: list[Problem]) -> float:
    """The mean time of srlars, or NaN without it."""
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", "library(srlars)"], capture_output=True).returncode
    ):
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.csv") for number in range(len(problems))]
        for path, (X, y) in zip(paths, problems, strict=True):
            np.savetxt(path, np.column_stack([y, X]), delimiter=",")
        script = Path(folder, "timer.R")
        script.write_text(R_TIMER)
        command = ["env", "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1", "Rscript", script, *paths]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(np.mean([float(line.split()[1]) for line in output.splitlines() if line.startswith("seconds")]))


def screened_brca(brca: MuData, seed: int) -> Problem:
    """As in the paper's study, less the genes with many equal values, on which R stops."""
    rows = np.random.default_rng(seed).permutation(brca.n_obs)[:50]
    X, y = brca["rna"].X[rows], brca["prot"].to_df()[ER_ALPHA].to_numpy()[rows]
    X = X[:, [np.unique(column, return_counts=True)[1].max() < 20 for column in X.T]]
    X, y = (X - X.mean(axis=0)) / X.std(axis=0), (y - y.mean()) / y.std()
    return X[:, np.argsort(-np.abs(y @ X))[:500]], y


def simulated(n_samples: int, n_genes: int, seed: int) -> Problem:
    mdata = fscre.datasets.simulate(
        "cellwise_marginal", contamination=0.05, n_train=n_samples, n_test=0, n_genes=n_genes, rng=seed
    )
    return mdata["rna"].X, mdata["prot"].X[:, 0]


def row(work: str, ours: float, r: float, net: float) -> dict[str, object]:
    return {
        "work": work,
        "fscre, ms": f"{1000 * ours:.1f}",
        "srlars, ms": "not installed" if np.isnan(r) else f"{1000 * r:,.0f}",
        "ratio": "" if np.isnan(r) else f"{r / ours:.0f}×",
        "ElasticNetCV, ms": f"{1000 * net:,.0f}",
        "its ratio": f"{net / ours:.1f}×",
    }


def print_profiles(workloads: dict[str, list[Problem]]) -> None:
    """Where a fit's time goes, and the largest kernels beside the best that NumPy does with such work."""
    for work, problems in workloads.items():
        model, profile = fscre.FSCRERegressor(random_state=0).fit(*problems[0]), cProfile.Profile(time.process_time)
        for problem in problems * 3:
            profile.runcall(model.fit, *problem)
        stats = pstats.Stats(profile).get_stats_profile()
        largest = sorted(stats.func_profiles.items(), key=lambda item: -item[1].tottime)[:6]
        print(work, *(f"{name} {entry.tottime / stats.total_tt:.0%}" for name, entry in largest), sep="; ")
    rng = np.random.default_rng(0)
    unit, square = unit_length(rng.normal(size=(5000, 100))), rng.normal(size=(1500, 1500))
    ours = 5000**2 * 100 / seconds(lambda: find_neighbours(unit, 0.5, 100), 5)
    best = 2 * 1500**3 / seconds(lambda: square @ square, 5)
    print(f"neighbours: {ours / 1e9:.0f} GFLOP/s; a large matrix product: {best / 1e9:.0f}")
    design, weights, gram = rng.normal(size=(16, 800)), lane_buffer(800), lane_buffer(16 * 16)
    ours = 16 * 17 * 800 * WIDTH / seconds(lambda: cross_products(design, weights, gram), 51)
    print(f"weighted cross-products of 16 variables: {ours / 1e9:.0f} GFLOP/s")
    z, rows = rng.normal(size=(500, 50)), rng.normal(size=(50_000, 50))
    pairs = np.repeat(np.arange(500), 100), rng.integers(500, size=50_000)
    slope, sort = seconds(lambda: pair_slopes(z, z, *pairs), 5), seconds(lambda: np.sort(rows, axis=1), 5)
    print(f"one slope: {slope / 50_000 * 1e9:.0f} ns; NumPy's sort of 50 values: {sort / 50_000 * 1e9:.0f} ns")


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--grid", action="store_true", help="time the paper's n by p grid instead")
    parser.add_argument("--profile", action="store_true", help="say where the time goes instead")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    if arguments.grid:
        sizes = (50, 100, 500, 1000, 2000, 5000)
        grid = [
            {"n": n} | {f"p = {p:,}": f"{1000 * fscre_seconds(simulated(n, p, 0)):.0f}" for p in sizes}
            for n in (50, 100, 200, 500)
        ]
        print_table(grid, "Milliseconds per fit of the published method")
        return

    brca = load_cohort("BRCA", arguments.data)
    workloads = {
        "published method, 50 × 500 screened BRCA genes": [screened_brca(brca, seed) for seed in range(5)],
        "published method, simulated 100 × 5,000": [simulated(100, 5000, seed) for seed in range(2)],
        "published method, simulated 800 × 500": [simulated(800, 500, seed) for seed in range(2)],
    }
    if arguments.profile:
        print_profiles(workloads)
        return
    timings = {}
    for work, problems in workloads.items():
        net = seconds(lambda: ElasticNetCV(l1_ratio=0.75).fit(*problems[0]), 1)  # noqa: B023 - called at once
        timings[work] = float(np.mean([fscre_seconds(problem) for problem in problems])), r_seconds(problems), net

    panel, n_splits = list(brca["prot"].var_names[:200]), 5
    whole = seconds(lambda: fscre.tl.stability(brca, panel, train_size=50, n_splits=n_splits, progress=False), 3)
    _, *yardsticks = next(iter(timings.values()))
    timings["default method, 200 BRCA proteins at 50 samples, per protein and split"] = (
        whole / 200 / n_splits,
        *yardsticks,
    )
    print_table([row(work, *times) for work, times in timings.items()])


if __name__ == "__main__":
    import scipy.linalg  # noqa: F401 - its BLAS must be loaded for the limit to reach it

    with threadpool_limits(1):
        main()
