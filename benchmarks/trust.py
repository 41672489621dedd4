"""Whether the uncertainty is honest: q-values and p-values on pure noise, and the coverage of prediction intervals."""

from __future__ import annotations

import numpy as np
from anndata import AnnData
from common import ER_ALPHA, choose_proteins, load_cohort, parser_for, print_table
from mudata import MuData

import fscre


def on_noise(mdata: MuData, n_proteins: int, **options: object) -> dict[str, object]:
    """Real RNA, and proteins that have nothing to do with it."""
    noise = AnnData(np.random.default_rng(0).normal(size=(mdata.n_obs, n_proteins)), obs=mdata["rna"].obs[[]])
    noisy = MuData({"rna": mdata["rna"], "prot": noise})
    fscre.tl.stability(noisy, baselines=(), progress=False, **options)
    genes, summary = fscre.get.selection(noisy).groupby("protein"), fscre.get.summary(noisy)
    return {
        "proteins": n_proteins,
        "median top frequency": f"{genes['frequency'].max().median():.2f}",
        "any gene at q ≤ 0.1": f"{(genes['qvalue'].min() <= 0.1).mean():.1%}",
        "marked above chance": f"{summary['above_chance'].mean():.1%}",
    }


def coverage(mdata: MuData, n_new: int, n_repeats: int, n_jobs: int) -> float:
    """The share of samples kept out of the whole study that fall within their 90% intervals."""
    proteins, shares = choose_proteins(mdata, 100), []
    for repeat in range(n_repeats):
        order = np.random.default_rng(repeat).permutation(mdata.n_obs)
        old, new = (
            MuData({name: mdata[name][rows].copy() for name in mdata.mod}) for rows in np.split(order, [-n_new])
        )
        fscre.tl.stability(old, proteins, n_splits=10, baselines=(), n_jobs=n_jobs, progress=False)
        fscre.tl.fit(old, proteins, progress=False)
        model = fscre.get.model(old)
        errors = (model.predict(new) - new["prot"].to_df()[model.proteins]).abs()
        shares.append(((errors <= model.half_widths(0.9)).sum() / errors.count()).mean())
    return float(np.mean(shares))


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--noise-proteins", type=int, default=100)
    arguments = parser.parse_args()
    cohorts = {name: load_cohort(name, arguments.data) for name in ("BRCA", "UCEC", "PBMC")}
    example, brca = fscre.datasets.cptac_ucec(), cohorts["BRCA"]
    shared = {"n_splits": 20, "n_jobs": arguments.jobs}

    rows = []
    for label, mdata, train_size, n_permutations in (
        ("bundled UCEC, 66 of 95", example, 0.7, 10),
        ("bundled UCEC, 66 of 95", example, 0.7, 3),
        ("BRCA, 50 of 534", brca, 50, 10),
    ):
        found = on_noise(
            mdata, arguments.noise_proteins, train_size=train_size, n_permutations=n_permutations, **shared
        )
        rows.append({"RNA, training size": label, "permutations": n_permutations} | found)
    print_table(rows, "Pure noise")

    fscre.tl.stability(brca, ER_ALPHA, train_size=50, n_permutations=10, progress=False, **shared)
    selection = fscre.get.selection(brca).set_index("gene")
    qvalues = selection["qvalue"]
    print(f"\nER-alpha: ESR1 has q = {qvalues['ESR1']:.3f}; {(qvalues <= 0.1).sum()} genes have q ≤ 0.1.")

    plans = {"BRCA": (334, 2), "UCEC": (25, 4), "PBMC": (50, 8)}
    shares = {name: f"{coverage(cohorts[name], *plan, arguments.jobs):.1%}" for name, plan in plans.items()}
    print_table([shares], "Coverage of 90% intervals")


if __name__ == "__main__":
    main()
