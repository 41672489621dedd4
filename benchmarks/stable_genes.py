"""How many stable genes are false, and which gene sets replicate in another cohort."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from anndata import AnnData
from common import choose_proteins, load_cohort, parser_for, print_table, subset
from mudata import MuData
from scipy import sparse

import fscre

Rows = list[dict[str, object]]
DECOY = "decoy "
NOISE = "noise "
N_CELLS = 2000
COLLECTIONS = ("hallmark", "hallmark,reactome")


class Study(NamedTuple):
    cohort: str
    n_proteins: int = 40
    n_noise: int = 40
    n_splits: int = 30
    covariates: str | None = None


STUDIES = {
    "UCEC": Study("UCEC"),
    "CPTAC breast": Study("CPTAC breast"),
    "rat fat": Study("rat fat"),
    "rat fat, beyond sex": Study("rat fat", covariates="sex"),
    "REAP": Study("REAP", n_proteins=24, n_noise=20, n_splits=10),
}


def with_decoys(mdata: MuData, proteins: list[str], n_noise: int) -> MuData:
    """Add a copy of half the genes with the samples permuted, and copies of real proteins with theirs permuted.

    All decoys share one permutation, so that they correlate with each other as real genes do.
    """
    rng = np.random.default_rng(0)
    rna = mdata["rna"]
    copied = np.sort(rng.permutation(rna.n_vars)[: rna.n_vars // 2])
    decoys = rna.X[rng.permutation(rna.n_obs)][:, copied]
    values = sparse.hstack([rna.X, decoys], format="csr") if sparse.issparse(decoys) else np.hstack([rna.X, decoys])
    genes = pd.concat([rna.var, pd.DataFrame(index=[f"{DECOY}{gene}" for gene in copied])])

    protein = mdata["prot"]
    real = protein[:, proteins].to_df().to_numpy()
    noise = np.column_stack([rng.permutation(real[:, number % len(proteins)]) for number in range(n_noise)])
    names = pd.concat([protein.var, pd.DataFrame(index=[f"{NOISE}{number}" for number in range(n_noise)])])

    padded = MuData(
        {
            "rna": AnnData(values, obs=rna.obs, var=genes, uns=rna.uns),
            "prot": AnnData(np.hstack([protein.to_df(), noise]), obs=protein.obs, var=names, uns=protein.uns),
        }
    )
    padded.obs = mdata.obs.copy()
    padded.uns = dict(mdata.uns)
    return padded


def study_with_decoys(name: str, data: Path, jobs: int) -> MuData:
    cohort, n_proteins, n_noise, n_splits, covariates = STUDIES[name]
    mdata = load_cohort(cohort, data)
    if mdata.n_obs > N_CELLS:
        mdata = subset(mdata, np.sort(np.random.default_rng(0).permutation(mdata.n_obs)[:N_CELLS]))
    proteins = choose_proteins(mdata, n_proteins)
    mdata = with_decoys(mdata, proteins, n_noise)
    targets = proteins + [f"{NOISE}{number}" for number in range(n_noise)]
    options = {"n_splits": n_splits, "covariates": covariates, "baselines": (), "n_jobs": jobs, "progress": False}
    fscre.tl.stability(mdata, targets, **options)
    return mdata


def error_rates(name: str, mdata: MuData) -> dict[str, object]:
    """A third of the genes are decoys, so the false share is three times theirs."""
    summary = fscre.get.summary(mdata)
    is_noise = summary["protein"].str.startswith(NOISE)
    predicted = summary[~is_noise & summary["above_chance"] & (summary["explained_by"] != "unspecific")]

    selection = fscre.get.selection(mdata)
    frequent = selection[selection["frequency"] >= 0.5]
    lists = [frequent, frequent[frequent["correlation_qvalue"] <= 0.05], frequent[frequent["stable"]]]
    false_shares = []
    noise_with_genes = []
    for genes in lists:
        of_noise = genes["protein"].str.startswith(NOISE)
        false_shares.append(3 * genes["gene"][~of_noise].str.startswith(DECOY).mean())
        noise_with_genes.append(genes["protein"][of_noise].nunique())

    return {
        "cohort": name,
        "false genes": " / ".join(f"{share:.1%}" for share in false_shares),
        "noise proteins with a gene": f"{' / '.join(map(str, noise_with_genes))} of {is_noise.sum()}",
        "predicted proteins with a stable gene": f"{(predicted['n_stable'] > 0).sum()} of {len(predicted)}",
        "median number": f"{predicted['n_stable'].median():g}",
    }


def decoys(data: Path, jobs: int) -> Rows:
    """Genes with a frequency of 0.5 / those that also pass the test / stable genes."""
    return [error_rates(name, study_with_decoys(name, data, jobs)) for name in STUDIES]


def replication(data: Path, jobs: int, n_proteins: int = 60) -> Rows:
    """Pairs of a protein and a gene set that pass in one cohort, and what becomes of them in the other."""
    cohorts = [load_cohort(name, data) for name in ("UCEC", "CPTAC breast")]
    well_measured = [set(choose_proteins(mdata, mdata["prot"].n_vars)) for mdata in cohorts]
    proteins = np.random.default_rng(0).permutation(sorted(set.intersection(*well_measured)))[:n_proteins].tolist()
    for mdata in cohorts:
        # The default method takes its selection frequencies from `adaptive`, which alone is quicker.
        fscre.tl.stability(mdata, proteins, method="adaptive", n_splits=30, baselines=(), n_jobs=jobs, progress=False)

    rows = []
    for gene_sets in COLLECTIONS:
        tables = []
        for mdata in cohorts:
            fscre.tl.enrich(mdata, gene_sets=gene_sets, progress=False)
            tables.append(fscre.get.enrichment(mdata))
        passing = [table[table["qvalue"] <= 0.05] for table in tables]

        pairs = tables[0].merge(tables[1], on=["protein", "term"])
        pairs = pairs[pairs["direction_x"] * pairs["direction_y"] > 0]
        qvalues = pairs[["qvalue_x", "qvalue_y"]]
        in_both = pairs[qvalues.max(axis=1) <= 0.05]
        supported = pairs[(qvalues.min(axis=1) <= 0.05) & (pairs[["pvalue_x", "pvalue_y"]].max(axis=1) <= 0.05)]
        rows.append(
            {
                "collections": gene_sets,
                "UCEC": _sets_and_proteins(passing[0]),
                "CPTAC breast": _sets_and_proteins(passing[1]),
                "in both": _sets_and_proteins(in_both),
                "in one, and p ≤ 0.05 in the other": _sets_and_proteins(supported),
            }
        )
    return rows


def _sets_and_proteins(table: pd.DataFrame) -> str:
    return f"{len(table)} ({table['protein'].nunique()})"


PARTS = {part.__name__: part for part in (decoys, replication)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    logging.getLogger("fscre").setLevel(logging.WARNING)
    for name in arguments.parts:
        print_table(PARTS[name](arguments.data, arguments.jobs), name)


if __name__ == "__main__":
    main()
