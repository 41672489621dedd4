"""What each special rule of the default method earns: the change in held-out R² when it alone is taken out."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from anndata import AnnData
from common import choose_proteins, load_cohort, parser_for, print_table
from mudata import MuData
from simulated_runs import DataSet, Run, nth_run, score_method

import fscre
from fscre.lmm.fit import Priors

WITHOUT = {
    "cleaning the protein": {"methods.adaptive._clean_response": lambda y, genes: y},
    "gross outliers": {"methods.mixed.gross_excess": lambda *_: None},
    "Huber's rule": {"methods.mixed._HUBER_LIMIT": 1e9},
    "the wide prior": {"methods.mixed._OWN_PRIORS": Priors(np.array([0.35, 0.35]), np.array([12.0, 12.0]))},
    "a silenced mode": {"methods.second_modes._CLEAR_GAIN": np.inf},
    "the closest correlate": {f"methods.{name}.CLOSE_CORRELATION": 2 for name in ("corroboration", "new_values")},
    "the third kernel's penalty": {"lmm.kernels._PENALTIES": np.zeros(3)},
    "leave-one-out scores": {"lmm.kernels._left_out_of": lambda products, _: products},
    "communalities": {"lmm.kernels._communalities": lambda z: np.ones(z.shape[1])},
    "specific genes": {"methods.mixed._MOST_SPECIFIC": 0},
    "the ensemble": {"methods.mixed._ENSEMBLE_WEIGHT": 0.0},
}
# Runs in which whole samples are wrong and vouch for each other, as about one in a hundred do.
HARD_RUNS = [Run("casewise 20%", 0.5, n_active, seed) for n_active, seed in ((50, 45), (100, 23), (100, 42))]


def cases(data: Path) -> dict[str, Callable[[], float]]:
    def study(mdata: MuData, proteins: list[str] | str | None, **options: object) -> Callable[[], float]:
        def mean_r2() -> float:
            fscre.tl.stability(mdata, proteins, baselines=(), progress=False, **options)
            return fscre.get.summary(mdata)["r2"].mean()

        return mean_r2

    def simulations(runs: list[Run]) -> Callable[[], float]:
        """The error in units of the noise, with its sign turned so that a loss is negative here too."""
        data_sets = [DataSet(it) for it in runs]
        return lambda: -np.mean([score_method("mixed", 10, it)[0] for it in data_sets])

    breast, example, rng = load_cohort("CPTAC breast", data), fscre.datasets.cptac_ucec(), np.random.default_rng(0)
    proteins, rna = choose_proteins(breast, 80, development=True), rng.normal(size=(300, 2000))
    lone = MuData({"rna": AnnData(rna), "prot": AnnData(rna[:, :20] + 0.5 * rng.normal(size=(300, 20)))})
    lone["rna"].var_names = pd.Index([f"gene{it}" for it in range(2000)])  # or a protein would find its own by name
    own = dict(zip(lone["prot"].var_names, lone["rna"].var_names, strict=False))
    return {
        "breast": study(breast, proteins, n_splits=2),
        "spiked": study(breast, proteins, n_splits=1, contamination="random"),
        "PBMC": study(load_cohort("PBMC", data), None, n_splits=2),
        "ERBB2": study(example, "ERBB2", n_splits=50),
        "MLH1": study(example, "MLH1", n_splits=15),
        "one gene": study(lone, None, n_splits=1, train_size=70),
        "own, n = 20": study(lone, None, n_splits=1, train_size=20, own_transcript=own),
        "simulations": simulations([nth_run(it) for it in range(81)]),
        "hard runs": simulations(HARD_RUNS),
    }


def main() -> None:
    scorers = cases(parser_for(__doc__).parse_args().data)
    whole, rows = {name: score() for name, score in scorers.items()}, []
    for rule, changes in WITHOUT.items():
        with ExitStack() as stack:
            for name, value in changes.items():
                stack.enter_context(patch(f"fscre.{name}", value))
            rows.append({"without": rule} | {name: f"{score() - whole[name]:+.3f}" for name, score in scorers.items()})
    print_table(rows)


if __name__ == "__main__":
    main()
