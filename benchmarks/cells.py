"""Many cells: accuracy and time against the quick rivals, on one thread each. It fails if fscre has become slow."""

from __future__ import annotations

import sys
import time

import numpy as np
import rivals
from common import load_cohort, parser_for, print_table, subset
from mudata import MuData
from threadpoolctl import threadpool_limits

import fscre

N_TRAIN = 6000
N_WARMING = 1600  # cells: enough for the kernels of low rank
FSCRE = "`fit` and `predict`"
MOST_TIME = 1.5  # times that of the rivals together


def against_rivals(mdata: MuData, gene_choice: str) -> tuple[dict[str, float], dict[str, float]]:
    """Return each method's mean r, and its CPU seconds."""
    order = np.random.default_rng(0).permutation(mdata.n_obs)
    old, new = subset(mdata, order[:N_TRAIN]), subset(mdata, order[N_TRAIN:])
    observed = new["prot"].to_df()
    proteins = old["prot"].to_df().to_numpy()

    # This loads the compiled code and the tables of gene names. Other cells are used, so nothing prepared is kept.
    warming = subset(mdata, order[-N_WARMING:])
    fscre.tl.stability(warming, n_splits=1, train_size=100, baselines=(), progress=False)
    own = rivals.own_positions(warming, fscre.get.summary(warming))
    fscre.tl.fit(warming, observed.columns[0], progress=False)

    def fit_and_predict() -> np.ndarray:
        fscre.tl.fit(old, gene_choice=gene_choice, progress=False)
        return fscre.get.model(old).predict(new).reindex(columns=observed.columns, fill_value=0).to_numpy()

    methods = {
        FSCRE: fit_and_predict,
        "scLinear's recipe": lambda: rivals.sclinear(old["rna"].X, proteins, new["rna"].X, own),
        "nearest neighbours": lambda: rivals.neighbours(old["rna"].X, proteins, new["rna"].X, own),
    }
    mean_r, seconds = {}, {}
    for name, predict in methods.items():
        started = time.process_time()
        predicted = predict()
        seconds[name] = time.process_time() - started
        mean_r[name] = np.nanmean(rivals.pearson(predicted, observed.to_numpy()))
    return mean_r, seconds


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--gene-choice", default="auto")
    options = parser.parse_args()
    with threadpool_limits(1):
        mean_r, seconds = against_rivals(load_cohort("REAP", options.data), options.gene_choice)

    rows = [{"method": name, "mean r": mean_r[name], "CPU seconds": f"{seconds[name]:.1f}"} for name in seconds]
    print_table(rows, f"REAP, {N_TRAIN:,} training cells")
    ratio = seconds.pop(FSCRE) / sum(seconds.values())
    print(f"\nfscre takes {ratio:.2f} times as long as the rivals together.")
    if ratio > MOST_TIME:
        sys.exit(f"That is more than the {MOST_TIME} allowed.")


if __name__ == "__main__":
    main()
