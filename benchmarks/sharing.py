"""What it does to accuracy and to selection when sub-models share genes, in the published and in the default method."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import ER_ALPHA, choose_proteins, load_cohort, mean_and_error, parser_for, print_table
from er_alpha import GENES
from simulated_runs import N_SETTINGS, SCENARIOS, DataSet, nth_run, score_method
from threadpoolctl import threadpool_limits

import fscre
from fscre.published.arbiter import assign_folds
from fscre.published.ensemble import Ensemble, fit_published
from fscre.published.options import EnsembleOptions
from fscre.published.share_choice import share_errors

N_MODELS = 10
SHARES = [1, 2, 5, 10]
CHOSEN = "chosen by CV"
SIMULATED = ["clean", "cellwise marginal 10%", "mixture correlation"]


def fit_with_chosen_share(
    columns: np.ndarray, y: np.ndarray, options: EnsembleOptions, rng: np.random.Generator
) -> Ensemble:
    """Do what `FSCRERegressorCV(share_grid=SHARES)` does, in the form that a study calls."""
    own_rng = rng.spawn(1)[0]  # so that the final fit has the folds that it has with a fixed share
    errors = share_errors(columns, y, assign_folds(5, len(y), own_rng), SHARES, options, own_rng)
    return fit_published(columns, y, replace(options, max_share=SHARES[errors.argmin()]), rng)


def variants() -> Iterator[tuple[int | str, dict[str, int], AbstractContextManager]]:
    """Yield each variant's label, its settings, and the context in which it runs."""
    for share in SHARES:
        yield share, {"max_share": share}, nullcontext()
    yield CHOSEN, {}, patch("fscre.methods.fitting.fit_published", fit_with_chosen_share)


def study(mdata: object, proteins: str | list[str], **options: object) -> None:
    # Worker processes would not see what is patched here.
    fscre.tl.stability(mdata, proteins, baselines=(), n_jobs=1, progress=False, **options)


def er_alpha(arguments: argparse.Namespace) -> None:
    mdata = load_cohort("BRCA", arguments.data)
    splits = {"train_size": 50, "n_splits": 50}
    rows = []
    for label, settings, context in variants():
        found = []
        with context:
            for contamination in (None, "targeted"):
                study(mdata, ER_ALPHA, method="paper", contamination=contamination, **splits, **settings)
                frequency = fscre.get.selection(mdata).set_index("gene")["frequency"]
                figures = {gene: f"{frequency.get(gene, 0):.2f}" for gene in GENES}
                figures["genes in a fit"] = f"{frequency.sum():.0f}"
                figures["median MSPE"] = f"{fscre.get.metrics(mdata)['mspe'].median():.3f}"
                found.append(figures)
        original, contaminated = found
        rows.append({"max_share": label} | {name: f"{original[name]} / {contaminated[name]}" for name in original})
    print_table(rows, "ER-alpha, original / contaminated")


def ucec(arguments: argparse.Namespace) -> None:
    mdata = load_cohort("UCEC", arguments.data)
    proteins = choose_proteins(mdata, 16)
    rows: dict[int | str, dict[str, object]] = {}
    for name, contamination in {"clean": None, "spiked": "random"}.items():
        r2 = {}
        for label, settings, context in variants():
            with context:
                study(mdata, proteins, method="paper", n_splits=10, contamination=contamination, **settings)
            r2[label] = fscre.get.summary(mdata).set_index("protein")["r2"]
            frequency = fscre.get.selection(mdata)["frequency"]

            row = rows.setdefault(label, {"max_share": label})
            row[f"R², {name}"] = f"{r2[1].mean():.3f}" if label == 1 else mean_and_error(r2[label] - r2[1])
            row[f"genes in a fit, {name}"] = f"{frequency.sum() / len(proteins):.0f}"
            row[f"in half of the splits, {name}"] = f"{(frequency >= 0.5).sum() / len(proteins):.1f}"
    print_table(list(rows.values()), "UCEC")


def simulation(arguments: argparse.Namespace) -> None:
    runs = [nth_run(position) for position in range(3 * len(SCENARIOS) * N_SETTINGS)]
    scores = []
    for run in runs:
        if run.scenario not in SIMULATED:
            continue
        data = DataSet(run)
        for label, settings, context in variants():
            with context:
                error, recall, precision, _ = score_method("paper", N_MODELS, data, **settings)
            scores.append((label, run.scenario, error, recall, precision))

    table = pd.DataFrame(scores, columns=["max_share", "scenario", "error", "recall", "precision"])
    rows = []
    for label, of_variant in table.groupby("max_share", sort=False):
        errors = of_variant.groupby("scenario")["error"].mean()
        selection = of_variant[["recall", "precision"]].mean()
        rows.append({"max_share": label} | errors.to_dict() | selection.to_dict())
    print_table(rows, "Simulation: MSPE/σ²")


def default_method(arguments: argparse.Namespace) -> None:
    rows = []
    for cohort in ("UCEC", "BRCA", "CPTAC breast", "CPTAC ovarian"):
        mdata = load_cohort(cohort, arguments.data)
        proteins = choose_proteins(mdata, 80)
        train_size = {"train_size": 50} if cohort == "BRCA" else {}
        r2 = {}
        for share in SHARES:
            with patch("fscre.methods.adaptive.EnsembleOptions", partial(EnsembleOptions, max_share=share)):
                study(mdata, proteins, n_splits=4, **train_size)
            r2[share] = fscre.get.summary(mdata).set_index("protein")["r2"]
        gains = {f"max_share={share}": mean_and_error(r2[share] - r2[1], 4) for share in SHARES[1:]}
        rows.append({"cohort": f"{cohort} ({len(proteins)})", "R²": r2[1].mean()} | gains)
    print_table(rows, "The default method: the change in R²")


PARTS = {part.__name__: part for part in (er_alpha, ucec, simulation, default_method)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--only", choices=PARTS, help="run one of the four tables")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else PARTS:
        PARTS[name](arguments)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
