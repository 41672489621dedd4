"""Contrasts: what they find and falsely find in simulated and in real experiments, and how long they take."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from common import parser_for, print_table
from mudata import MuData

import fscre

Rows = list[dict[str, object]]
N_PROTEINS = 1500
N_OWN = 100


def _experiment(rna: np.ndarray, protein: np.ndarray, **annotations: np.ndarray) -> MuData:
    var = pd.DataFrame(index=[f"G{gene}" for gene in range(rna.shape[1])])
    mdata = MuData({"rna": AnnData(rna, var=var), "prot": AnnData(protein, var=var.copy())})
    for name, labels in annotations.items():
        mdata.obs[name] = labels.astype(str)
    return mdata


def _passing(mdata: MuData, term: str) -> np.ndarray:
    table = fscre.get.contrasts(mdata)
    return (table["qvalue"][table["term"] == term] <= 0.05).to_numpy()


def simulated(_: Path, n_repeats: int = 3) -> Rows:
    """Proteins follow noisy transcripts, 40% of which change. The first hundred also change by 1.2 on their own."""
    rng = np.random.default_rng(0)
    rows = []
    for n_each, terms in ((3, ["beyond_rna"]), (20, ["beyond_rna", "level"])):
        arm = np.repeat([0, 1], n_each)
        shape = (len(arm), N_PROTEINS)
        for _repeat in range(n_repeats):
            rna_change = np.where(rng.random(N_PROTEINS) < 0.4, rng.normal(0, 1.2, N_PROTEINS), 0)
            rna = np.outer(arm, rna_change) + rng.normal(0, 0.15, shape)
            protein = rng.uniform(0.3, 0.9, N_PROTEINS) * rna + rng.normal(0, 0.12, shape)
            protein[:, :N_OWN] += np.outer(arm, rng.choice([-1.2, 1.2], N_OWN))

            mdata = _experiment(rna + rng.normal(0, 0.3, shape), protein, arm=arm)
            fscre.tl.contrast(mdata, by="arm", versus="0", progress=False)
            for term in terms:
                passes = _passing(mdata, term)
                rows.append(
                    {"each": n_each, "term": term, "found": passes[:N_OWN].sum(), "false": passes[N_OWN:].sum()}
                )
    return rows


def rats(data: Path, n_shuffles: int = 5) -> Rows:
    """Male against female fat, and the same with shuffled labels."""
    folder = data / "rat_fat"
    mdata = fscre.read(
        rna=folder / "rna.tsv.gz", protein=folder / "protein.tsv.gz", sample_sheet=folder / "samples.tsv"
    )
    fscre.pp.normalize(mdata)
    sex = mdata.obs["sex"].to_numpy()
    rng = np.random.default_rng(0)

    rows = []
    for shuffle in range(n_shuffles + 1):
        mdata.obs["label"] = rng.permutation(sex) if shuffle else sex
        start = time.process_time()
        fscre.tl.contrast(mdata, by="label", versus="Female", progress=False)
        seconds = time.process_time() - start
        fscre.tl.enrich_proteins(mdata, score="beyond_rna", progress=False)

        counts = {term: _passing(mdata, term).sum() for term in ("protein", "rna", "beyond_rna")}
        n_pathways = (fscre.get.protein_enrichment(mdata)["qvalue"] <= 0.05).sum()
        rows.append({"labels": "shuffled" if shuffle else "true", **counts, "pathways": n_pathways, "seconds": seconds})
    return rows


def plexes(_: Path, n_proteins: int = 10_000) -> Rows:
    """150 plexes of ten samples, as both `groupby` and a covariate. Each protein is missing in a tenth of them."""
    rng = np.random.default_rng(0)
    plex = np.arange(1500) // 10
    rna = rng.normal(size=(len(plex), n_proteins))
    of_plex = np.where(rng.random((150, n_proteins)) < 0.1, np.nan, rng.normal(size=(150, n_proteins)))
    protein = 0.5 * rna + of_plex[plex] + rng.normal(size=rna.shape)
    arm = rng.integers(2, size=len(plex))
    mdata = _experiment(rna, protein, arm=arm, plex=plex)

    design = {"by": "arm", "versus": "0", "groupby": "plex", "covariates": "plex", "progress": False}
    small = _experiment(rna[:, :20], protein[:, :20], arm=arm, plex=plex)
    fscre.tl.contrast(small, **design)  # so that compiling is not timed
    start = time.process_time()
    fscre.tl.contrast(mdata, **design)
    seconds = time.process_time() - start
    table = fscre.get.contrasts(mdata)
    shares = (table["pvalue"] <= 0.05).groupby(table["term"]).mean()
    return [{"proteins": n_proteins, "seconds": seconds, **shares.add_suffix(": p ≤ 0.05").to_dict()}]


PARTS = {part.__name__: part for part in (simulated, rats, plexes)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    for name in arguments.parts:
        print_table(PARTS[name](arguments.data), name)


if __name__ == "__main__":
    main()
