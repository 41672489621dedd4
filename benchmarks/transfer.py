"""A model on new samples: other cohorts, new cell types, intervals, absent covariates, aligning, joining and size."""

from __future__ import annotations

import argparse
import logging
import resource
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from anndata import AnnData
from common import choose_proteins, load_cohort, mean_and_error, parser_for, print_table, subset
from mudata import MuData
from scipy import sparse

import fscre
from fscre.ids.names import current_symbols
from fscre.model.protein_names import match_proteins

PAIRS = [("UCEC", "CPTAC breast"), ("CPTAC breast", "UCEC"), ("typed PBMC", "PBMC"), ("REAP", "typed PBMC")]
LABELLED = ("typed PBMC", "BMMC", "large panel")
TUMOURS = ("UCEC", "CPTAC breast", "CPTAC ovarian", "BRCA")
TRIPLES = [("UCEC", "CPTAC breast", "CPTAC ovarian"), ("REAP", "typed PBMC", "PBMC")]
LINEAGES = {"B cells": r"\bB\b|Plasma", "monocytes": "[Mm]ono"}
LARGE = 40  # held-out cells of one type


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--proteins", type=int, default=200)
    parser.add_argument("--pair", type=int, action="append", choices=range(len(PAIRS)), help="by default all")
    parser.add_argument("--development", action="store_true", help="the proteins that methods were developed on")
    parser.add_argument("--case", action="append", choices=CASES, help="by default all")
    options = parser.parse_args()
    logging.getLogger("fscre").setLevel(logging.WARNING)
    for name in options.case or CASES:
        CASES[name](options)


def other_cohorts(options: argparse.Namespace) -> None:
    """Beside the own transcript, and beside models trained on the genes that both cohorts have."""
    for source, target in (PAIRS[number] for number in options.pair or range(len(PAIRS))):
        old, new = load_cohort(source, options.data), load_cohort(target, options.data)
        proteins = shared_proteins(old, new, options.proteins, options.development)
        model = fitted(old, proteins, options.jobs)
        half = np.random.default_rng(0).random(new["rna"].n_vars) < 0.5
        rows = []
        for genes, cohort in (("all", new), ("half", with_genes(new, half))):
            in_both = current_symbols(old["rna"].var_names).isin(current_symbols(cohort["rna"].var_names))
            ours = validated(cohort, model)
            retrained = validated(cohort, fitted(with_genes(old, in_both), proteins, options.jobs))
            has_own = ours["own_transcript_pearson"].notna()
            rows.append(
                {
                    "trained on": source,
                    "applied to": target,
                    "its genes": genes,
                    "predicted": f"{ours['pearson'].notna().sum()} of {len(proteins)}",
                    "r": ours["pearson"].mean(),
                    "R²": ours["r2"].mean(),
                    "own transcript's r": ours["own_transcript_pearson"].mean(),
                    "gain on it": mean_and_error((ours["pearson"] - ours["own_transcript_pearson"])[has_own]),
                    "gain on retraining": mean_and_error(ours["pearson"] - retrained["pearson"]),
                }
            )
        print_table(rows)


def novelty(options: argparse.Namespace) -> None:
    rows = []
    for name in (*labelled(options), *TUMOURS):
        data = load_cohort(name, options.data)
        for lineage, pattern in LINEAGES.items() if name in LABELLED else [("nothing", "")]:
            is_new = (
                data.obs["cell_type"].str.contains(pattern).to_numpy(bool) if pattern else np.zeros(data.n_obs, bool)
            )
            shares = []
            for seed in range(3):
                trains = ~is_new & training_rows(data, seed)
                # Novelty is the same for every method and protein, so the quickest will do.
                old = subset(data, trains)
                fscre.tl.fit(old, choose_proteins(data, 1), method="adaptive", clean=False, progress=False)
                model = fscre.get.model(old)
                mixed, alone = (flagged(data["rna"][it], model) for it in (~trains, is_new))
                shares.append([pd.Series(it).mean() for it in (mixed[is_new[~trains]], alone, mixed[~is_new[~trains]])])
            marked = dict(zip(("new, in a mix", "new, alone", "known"), np.mean(shares, axis=0), strict=True))
            rows.append({"data": name, "left out": lineage, **marked})
    print_table(rows, "Share of samples marked as novel")


def flagged(rna: AnnData, model: fscre.Model) -> np.ndarray:
    return fscre.tl.predict(rna, model, copy=True).obs["fscre_novel"].to_numpy() if rna.n_obs else np.zeros(0, bool)


def intervals(options: argparse.Namespace) -> None:
    rows = []
    for name in (*labelled(options), *TUMOURS):
        data = load_cohort(name, options.data)
        trains = training_rows(data, 0, 0.5 if name in LABELLED else 0.7)
        model, new = studied(subset(data, trains), options), subset(data, ~trains)
        for per_sample in (False, True):
            covered, width = coverage(new, model, per_sample=per_sample)
            row = {"data": name, "per sample": per_sample, "covered": covered.mean().mean(), "width": width}
            if name in LABELLED:
                groups = covered.groupby(new.obs["cell_type"], observed=True)
                by_type = groups.mean()[groups.size() >= (LARGE if len(covered) > 500 else LARGE // 2)]
                if "unknown" in by_type.index:  # a mix of cells that the authors could not assign
                    row["unassigned"], by_type = by_type.loc["unknown"].mean(), by_type.drop("unknown")
                row["by type"] = f"{by_type.mean(axis=1).min():.3f} to {by_type.mean(axis=1).max():.3f}"
                row["miss by type and protein"] = (by_type - 0.9).abs().mean().mean()
            rows.append(row)
    print_table(rows, "90% intervals")


def absent_covariates(options: argparse.Namespace) -> None:
    rows = []
    for name in labelled(options):
        data = load_cohort(name, options.data)
        trains = training_rows(data, 0)
        old, new = subset(data, trains), subset(data, ~trains)
        new = MuData({it: AnnData(new[it].X, new[it].obs[[]], new[it].var, new[it].uns) for it in new.mod})
        model, plain = studied(old, options, covariates="cell_type"), studied(old, options)
        rows.append(
            {
                "data": name,
                "r, no labels": accuracy(model.predict(new), new),
                "r, average label": accuracy(model.predict(new, average_covariates=True), new),
                "r, fitted without": accuracy(plain.predict(new), new),
                "covered": coverage(new, model)[0].mean().mean(),
            }
        )
    print_table(rows, "Fitted with cell types, and applied without")


def aligning(options: argparse.Namespace) -> None:
    rows, rng = [], np.random.default_rng(0)
    for name in (*TUMOURS, "typed PBMC", "BMMC"):
        data = load_cohort(name, options.data)
        trains, proteins = training_rows(data, 0, 0.63), choose_proteins(data, 30, development=options.development)
        old, new = subset(data, trains), subset(data, ~trains)
        model, rna, sd = fitted(old, proteins, options.jobs), new["rna"].to_df(), old["rna"].to_df().std()
        spikes = 10 * sd.to_numpy() * rng.choice([-1, 1], rna.shape) + rna.mean().to_numpy()
        broken = rna.copy()
        broken.iloc[0] = -999
        row, others = {"data": name}, rna.index[1:]
        for case, values in {
            "clean": rna,
            "spiked": rna.mask(rng.random(rna.shape) < 0.05, spikes),
            "broken": broken,
        }.items():
            fscre.pp.normalize(values := AnnData(values.astype(float)), rna="none")
            row[case] = accuracy(model.predict(values, align=True).loc[others], new)
            if case == "spiked":
                row["spiked, not aligned"] = accuracy(model.predict(values).loc[others], new)
            if case != "clean":
                row[f"{case}, not robust"] = accuracy(
                    model.predict(values, align=True, robust_align=False).loc[others], new
                )
        if name in TUMOURS:
            old.obs["batch"] = np.where(np.arange(old.n_obs) % 2, "a", "b")
            old["rna"].X = old["rna"].X + np.outer(old.obs["batch"] == "a", 2 * sd * rng.normal(size=len(sd)))
            batched = fitted(old, proteins, options.jobs, covariates="batch")
            row["RNA batch"] = accuracy(batched.predict(new["rna"], align=True).loc[others], new)
            row["R², clean"], row["R², batch"] = (validated(new, it)["r2"].mean() for it in (model, batched))
        rows.append(row)
    print_table(rows, "Mean r after aligning")


def joining(options: argparse.Namespace) -> None:
    rows = []
    for names in TRIPLES:
        cohorts = {name: load_cohort(name, options.data) for name in names}
        for third, new in cohorts.items():
            pair, scores = {name: it for name, it in cohorts.items() if name != third}, {}
            measured = new["prot"].var[new["prot"].to_df().notna().mean() >= 0.9]
            proteins = [shared_proteins(it, new, it["prot"].n_vars, options.development) for it in pair.values()]
            in_both = sorted(set.intersection(*(set(match_proteins(pd.Index(it), measured)) for it in proteins)))[:60]
            for name, old in (pair | {"joined": fscre.concat(pair)}).items():
                chosen = old["prot"].var_names[np.isin(match_proteins(old["prot"].var_names, measured), in_both)]
                scores[name] = validated(new, fitted(old, list(chosen), options.jobs))[["pearson", "r2"]].mean()
            joined = scores.pop("joined")
            best = max(it["pearson"] for it in scores.values())
            rows.append(
                {
                    "applied to": third,
                    "proteins": len(in_both),
                    "r": joined["pearson"],
                    "R²": joined["r2"],
                    "r, better one alone": best,
                }
            )
    print_table(rows, "Two joined cohorts, applied to the third")


def size(options: argparse.Namespace) -> None:
    """Run it by itself, or the peak of memory may be another case's."""
    data = load_cohort("REAP", options.data)
    rna, data = data["rna"], subset(data, np.arange(data.n_obs) % 4 == 0)
    model = fitted(data, choose_proteins(data, 10), options.jobs)
    new = AnnData(sparse.csr_matrix(rna.X)[np.arange(200_000) % rna.n_obs], var=rna.var, uns=rna.uns)
    unscored = fscre.get.model(data)
    unscored._tables = replace(unscored._tables, novelty_limits=None)
    rows = []
    for case, used, align in (
        ("without scores", unscored, False),
        ("with scores", model, False),
        ("aligned", model, True),
    ):
        start = time.process_time()
        fscre.tl.predict(new, used, align=align)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        rows.append({"case": case, "CPU seconds": time.process_time() - start, "peak GB so far": peak})
    print_table(rows, "200,000 cells")


def labelled(options: argparse.Namespace) -> tuple[str, ...]:
    return LABELLED[:-1] if options.development else LABELLED


def training_rows(data: MuData, seed: int, share: float = 0.7) -> np.ndarray:
    return np.random.default_rng(seed).permutation(data.n_obs) < share * data.n_obs


def studied(mdata: MuData, options: argparse.Namespace, covariates: str | None = None) -> fscre.Model:
    proteins = choose_proteins(mdata, 30, development=options.development)
    fscre.tl.stability(
        mdata, proteins, n_splits=6, baselines=(), covariates=covariates, n_jobs=options.jobs, progress=False
    )
    return fitted(mdata, proteins, options.jobs, covariates)


def coverage(new: MuData, model: fscre.Model, *, per_sample: bool = True) -> tuple[pd.DataFrame, float]:
    """Whether each interval holds its value, or NaN where there is none; and their mean width."""
    fscre.tl.predict(new, model, interval=0.9, per_sample=per_sample)
    lower, upper = (new.obsm[f"fscre_{it}"].set_axis(model.proteins, axis=1) for it in ("lower", "upper"))
    truth = new["prot"].to_df()[model.proteins]
    return (1.0 * ((lower <= truth) & (truth <= upper))).mask((truth + lower).isna()), (upper - lower).mean().mean()


def accuracy(predicted: pd.DataFrame, new: MuData) -> float:
    return predicted.corrwith(new["prot"].to_df()).mean()


def shared_proteins(old: MuData, new: MuData, most: int, development: bool) -> list[str]:
    """Those that both cohorts measured in at least 90% of samples."""
    names = pd.Index(choose_proteins(old, old["prot"].n_vars, development=development))
    measured = new["prot"].var[new["prot"].to_df().notna().mean() >= 0.9]
    return sorted(np.random.default_rng(0).permutation(names[match_proteins(names, measured) >= 0])[:most])


def with_genes(mdata: MuData, kept: np.ndarray) -> MuData:
    return MuData({"rna": mdata["rna"][:, kept].copy(), "prot": mdata["prot"].copy()})


def fitted(mdata: MuData, proteins: list[str], n_jobs: int, covariates: str | None = None) -> fscre.Model:
    fscre.tl.fit(mdata, proteins, covariates=covariates, n_jobs=n_jobs, progress=False)
    return fscre.get.model(mdata)


def validated(mdata: MuData, model: fscre.Model) -> pd.DataFrame:
    fscre.tl.validate(mdata, model, progress=False)
    return fscre.get.validation(mdata).set_index("protein")


CASES = {it.__name__: it for it in (other_cohorts, novelty, intervals, absent_covariates, aligning, joining, size)}

if __name__ == "__main__":
    main()
