"""Held-out Pearson r of the default method and its rivals on real cohorts, on the same splits."""

from __future__ import annotations

from typing import Any

import pandas as pd
from common import choose_proteins, load_cohort, mean_and_error, parser_for, print_table
from mudata import MuData

import fscre

# cohort, training size, most proteins, splits
STUDIES = [
    ("UCEC", 70, 200, 5),
    ("BRCA", 50, 200, 5),
    ("BRCA", 400, 200, 5),
    ("PBMC", 150, 200, 20),
    ("10x", 700, 200, 5),
]
RIVALS = ["paper", "elastic_net", "ridge", "own_transcript"]


def pearson_by_protein(mdata: MuData, proteins: list[str], label: str, **options: Any) -> pd.DataFrame:
    fscre.tl.stability(mdata, proteins, progress=False, **options)
    table = fscre.get.metrics(mdata).pivot_table(index="protein", columns="model", values="pearson")
    return table.rename(columns={"fscre": label})


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--development", action="store_true", help="use the proteins that the method was tuned on")
    parser.add_argument("--only", action="append", metavar="'COHORT, SIZE'", help="such as 'BRCA, 50'")
    arguments = parser.parse_args()
    levels, differences = [], []
    for cohort, train_size, most, n_splits in STUDIES:
        if arguments.only and f"{cohort}, {train_size}" not in arguments.only:
            continue
        mdata = load_cohort(cohort, arguments.data)
        proteins = choose_proteins(mdata, most, development=arguments.development)
        shared = {"train_size": train_size, "n_splits": n_splits, "n_jobs": arguments.jobs}
        runs: dict[str, dict[str, Any]] = {
            "adaptive": {"baselines": RIVALS[1:]},
            "paper": {"baselines": (), "method": "paper"},
            "no seat": {"baselines": (), "own_transcript": False},
            "spiked": {"baselines": (), "contamination": "random"},
        }
        r = pd.concat(
            [pearson_by_protein(mdata, proteins, name, **shared, **run) for name, run in runs.items()], axis=1
        )
        r = r.reindex(columns=["adaptive", *RIVALS, "no seat", "spiked"])
        name = {"data, training size": f"{cohort}, {train_size}"}
        sizes = {"proteins (with own transcript)": f"{len(r)} ({r['own_transcript'].count()})", "splits": n_splits}
        levels.append(name | sizes | r.mean().to_dict())
        differences.append(name | {other: mean_and_error(r["adaptive"] - r[other]) for other in r.columns[1:]})
    print_table(levels, "Mean held-out r")
    print_table(differences, "adaptive minus each, ± the standard error over proteins")


if __name__ == "__main__":
    main()
