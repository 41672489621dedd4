"""A model of cells in another experiment: accuracy, novelty and intervals, over all ordered pairs of three."""

from __future__ import annotations

import argparse
import logging
from itertools import permutations

import numpy as np
import pandas as pd
import rivals
import scanpy as sc
from common import load_cohort, parser_for, print_table, subset
from mudata import MuData
from scipy import sparse

import fscre
from fscre.container.gene_profile import match_genes
from fscre.core.cohort import Expression
from fscre.core.settings import PORTABLE_GENES, FitSettings
from fscre.ids.platform_genes import follow_platform
from fscre.methods.gene_choice import background_genes
from fscre.model.protein_names import protein_places

# The cells that train. The others, up to `MOST_TESTED`, measure accuracy within the experiment.
N_TRAINING = {"REAP": 1600, "typed PBMC": 800, "PBMC": 200}
MOST_TESTED = 700
N_USUAL_GENES = 2000  # the variable genes of ridge as it is usually done
N_CALIBRATING = 50
LINEAGES = {"B cells": (["MS4A1", "CD79A"], 0.8), "monocytes": (["LYZ", "CST3", "FCN1"], 1.5)}  # markers, least level


class Experiment:
    """One data set, in random order, with just the antibodies that another of the three has too."""

    def __init__(self, name: str, mdata: MuData) -> None:
        self.name = name
        n_training = N_TRAINING[name]
        order = np.random.default_rng(0).permutation(mdata.n_obs)[: n_training + MOST_TESTED]
        self.training = subset(mdata, order[:n_training])
        self.held_out = subset(mdata, order[n_training:]) if len(order) > n_training else None
        self.as_new = subset(mdata, order[-MOST_TESTED:])


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="by default all")
    options = parser.parse_args()
    logging.getLogger("fscre").setLevel(logging.WARNING)
    experiments = load_experiments(options)
    for name in options.case or CASES:
        CASES[name](experiments)


def load_experiments(options: argparse.Namespace) -> list[Experiment]:
    loaded = {name: load_cohort(name, options.data) for name in N_TRAINING}
    panels = {name: mdata["prot"].var_names for name, mdata in loaded.items()}
    # REAP has two antibodies against CD4, of which neither would match.
    panels["REAP"] = panels["REAP"].str.replace("CD4_GTCCAGGC", "CD4")

    experiments = []
    for name, mdata in loaded.items():
        others = [panel for other, panel in panels.items() if other != name]
        is_common = np.any([protein_places(panels[name], panel) >= 0 for panel in others], axis=0)
        proteins = mdata["prot"][:, is_common].copy()
        proteins.var_names = panels[name][is_common]
        experiments.append(Experiment(name, MuData({"rna": mdata["rna"], "prot": proteins})))
    return experiments


def accuracy(experiments: list[Experiment]) -> None:
    across, within = [], []
    for source in experiments:
        default = fitted(source.training)
        all_genes = fitted(source.training, gene_choice="all")
        for target in experiments:
            new = source.held_out if target is source else target.as_new
            if new is None:
                continue
            predictions = {
                "default": default.predict(new),
                "aligned": default.predict(new, align=True),
                "all genes": all_genes.predict(new),
                **ridge_predictions(source.training, new, default),
            }
            scores = {name: mean_r(predicted, new) for name, predicted in predictions.items()}
            rows = within if target is source else across
            rows.append({"trained on": source.name, "applied to": target.name, **scores})
    print_table(with_mean(across), "Mean r in another experiment")
    print_table(with_mean(within), "Mean r within the experiment")


def ridge_predictions(old: MuData, new: MuData, model: fscre.Model) -> dict[str, pd.DataFrame]:
    """Ridge on components, as it is usually done, and with our genes and the own transcripts."""
    genes = old["rna"].var_names
    train = sparse.csr_matrix(old["rna"].X)
    test = _like_training(new, genes, train)
    own_rows = model.coefficients.query("own_transcript")
    own = [genes.get_indexer(own_rows["gene"][own_rows["protein"] == protein]) for protein in model.proteins]
    proteins = old["prot"].to_df()[model.proteins].to_numpy()

    usual = sc.pp.highly_variable_genes(old["rna"], n_top_genes=N_USUAL_GENES, inplace=False)["highly_variable"]
    portable = background_genes(train, ~follow_platform(genes), FitSettings(gene_choice=PORTABLE_GENES))
    variants = {
        "ridge": (usual.to_numpy(), [transcripts[:0] for transcripts in own]),
        "ridge, as ours": (portable, own),
    }
    return {
        name: pd.DataFrame(
            rivals.ridge_on_components(train, proteins, test, transcripts, chosen), new.obs_names, model.proteins
        )
        for name, (chosen, transcripts) in variants.items()
    }


def _like_training(new: MuData, genes: pd.Index, train: sparse.csr_matrix) -> np.ndarray:
    """Return the new cells with the training genes, matched as a model does. An absent one has its training mean."""
    rna = new["rna"]
    given = Expression(rna.X, rna.obs_names, rna.var_names, rna.var_names)
    columns = match_genes(pd.DataFrame({"gene": genes, "symbol": genes}), given)
    values = sparse.csr_matrix(rna.X)[:, columns.clip(0)].toarray()
    values[:, columns < 0] = np.asarray(train.mean(axis=0)).ravel()[columns < 0]
    return values


def novelty(experiments: list[Experiment]) -> None:
    """Novelty is the same for every method and protein, so the quickest will do."""
    lineages = {experiment.name: lineage_of(experiment.as_new) for experiment in experiments}
    rows = {(old.name, new.name): {} for old, new in permutations(experiments, 2)}
    for source in experiments:
        of_training = lineage_of(source.training)
        for left_out in (None, *LINEAGES):
            old = subset(source.training, of_training != left_out)
            fscre.tl.fit(old, old["prot"].var_names[0], method="adaptive", clean=False, progress=False)
            model = fscre.get.model(old)
            for target in experiments:
                if target is source:
                    continue
                is_marked = marked_by(model, target.as_new)
                is_unseen = lineages[target.name] == left_out
                row = rows[source.name, target.name]
                row[f"known, without {left_out}" if left_out else "known"] = is_marked[~is_unseen].mean()
                if left_out:
                    row[left_out] = is_marked[is_unseen].mean()
    table = [{"trained on": source, "applied to": target, **row} for (source, target), row in rows.items()]
    print_table(with_mean(table), "Share of cells marked as novel")


def marked_by(model: fscre.Model, new: MuData) -> np.ndarray:
    fscre.tl.predict(new, model, max_missing=1)
    return new.obs["fscre_novel"].to_numpy()


def lineage_of(mdata: MuData) -> np.ndarray:
    """Label cells by the mean level of some markers among their 15 nearest, since only one data set has labels."""
    rna = mdata["rna"]
    nearest = rivals.nearest_cells(rna.X, 15)
    labels = np.full(rna.n_obs, "other", dtype=object)
    for lineage, (markers, least) in LINEAGES.items():
        level = rna[:, markers].to_df().mean(axis=1).to_numpy()
        labels[level[nearest].mean(axis=1) > least] = lineage
    return labels


def intervals(experiments: list[Experiment]) -> None:
    rows = []
    for source in experiments:
        fscre.tl.stability(source.training, n_splits=2, train_size=0.7, baselines=(), progress=False)
        model = fitted(source.training)
        for target in experiments:
            if target is source:
                continue
            is_calibrating = np.arange(target.as_new.n_obs) < N_CALIBRATING
            few, rest = subset(target.as_new, is_calibrating), subset(target.as_new, ~is_calibrating)
            fscre.tl.validate(few, model, align=False, recalibrate=True, progress=False)
            recalibrated = fscre.get.recalibrated_model(few, model)
            rows.append(
                {
                    "trained on": source.name,
                    "applied to": target.name,
                    "as trained": coverage(rest, model),
                    f"recalibrated on {N_CALIBRATING} cells": coverage(rest, recalibrated),
                }
            )
    print_table(with_mean(rows), "Coverage of 90% intervals")


def coverage(new: MuData, model: fscre.Model) -> float:
    fscre.tl.predict(new, model, interval=0.9)
    lower, upper = new.obsm["fscre_lower"], new.obsm["fscre_upper"]
    observed = measured(new, lower.columns)
    is_scored = (observed + lower).notna().to_numpy()
    return ((lower <= observed) & (observed <= upper)).to_numpy()[is_scored].mean()


def fitted(mdata: MuData, gene_choice: str = "auto") -> fscre.Model:
    fscre.tl.fit(mdata, gene_choice=gene_choice, progress=False)
    return fscre.get.model(mdata)


def measured(new: MuData, proteins: pd.Index) -> pd.DataFrame:
    """Return the measurements under a model's names, with NaN for a protein that was not measured."""
    table = new["prot"].to_df()
    places = protein_places(proteins, table.columns)
    return table.iloc[:, places[places >= 0]].set_axis(proteins[places >= 0], axis=1).reindex(columns=proteins)


def mean_r(predicted: pd.DataFrame, new: MuData) -> float:
    return float(predicted.corrwith(measured(new, predicted.columns)).mean())


def with_mean(rows: list[dict[str, object]]) -> list[dict[str, object]]:
    return [*rows, {"trained on": "mean", **pd.DataFrame(rows).mean(numeric_only=True)}]


CASES = {case.__name__: case for case in (accuracy, novelty, intervals)}

if __name__ == "__main__":
    main()
