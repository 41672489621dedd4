"""Single cells: whether findings come from background, from pseudobulk, from places, or from donors alone."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from common import CELL_FILES, load_cohort, parser_for, print_table
from mudata import MuData
from scipy import sparse
from sklearn.cluster import KMeans
from sklearn.decomposition import TruncatedSVD

import fscre
from fscre.stability.verdicts import unspecific_proteins

Rows = list[dict[str, object]]
POSITIVE = ["specific genes", "own transcript", "own transcript (inverse)", "broad expression"]
MONOCYTE_GENES = ["LYZ", "S100A8", "S100A9", "CST3", "FCN1"]
LINEAGE = r"(?i)^CD(?:3|4|8a?|14|19|20|45RA)(?:$|[_.-])"
QUICK = {"n_splits": 3, "baselines": (), "progress": False}


def counts_of(name: str, data: Path) -> tuple[AnnData, pd.DataFrame]:
    """Without the genes of under 1% of cells, which only cost time here."""
    raw = fscre.read(data / CELL_FILES[name])
    return raw["rna"][:, np.asarray((raw["rna"].X > 0).mean(axis=0)).ravel() >= 0.01].copy(), raw["prot"].to_df()


def studied(rna: AnnData, antibodies: pd.DataFrame, **options: object) -> pd.DataFrame:
    fscre.pp.normalize(mdata := MuData({"rna": rna.copy(), "prot": AnnData(antibodies.astype(np.float32))}))
    fscre.tl.stability(mdata, **QUICK | options)
    return fscre.get.summary(mdata).set_index("protein")


def reap(data: Path) -> Rows:
    mdata, rows = load_cohort("REAP", data), []
    for allowed in (False, True):
        fscre.tl.stability(mdata, antibody_background=allowed, **QUICK)
        fscre.tl.associate(mdata, antibody_background=allowed, progress=False)
        summary, leads = (
            fscre.get.summary(mdata).set_index("protein"),
            fscre.get.associations(mdata).query("lead and qvalue <= 0.05"),
        )
        positive, is_false = (
            summary["explained_by"].isin(POSITIVE),
            summary["isotype_control"] | (summary.index == "FOXP3"),
        )
        rows.append(
            {
                "background allowed for": allowed,
                "positive": f"{positive.sum()} of {len(positive)}",
                "controls and FOXP3: positive": positive[is_false].sum(),
                "with a lead": leads["protein"][leads["protein"].isin(summary.index[is_false])].nunique(),
                "lineage markers positive": _share(positive[summary.index.str.contains(LINEAGE)]),
            }
        )
    return rows


def planted(data: Path) -> Rows:
    """Each cell gets a background, three times as strong in one cluster. It adds to every antibody as much as that
    antibody's lower quartile, and is all that some added ones have."""
    rows = []
    for name in ("PBMC", "typed PBMC", "10x", "BMMC", "large panel"):
        (rna, antibodies), rng = counts_of(name, data), np.random.default_rng(1)
        logs = sparse.csr_matrix(sparse.diags(1e3 / np.asarray(rna.X.sum(axis=1)).ravel().clip(1)) @ rna.X).log1p()
        cluster = KMeans(4, n_init=3, random_state=0).fit_predict(TruncatedSVD(10, random_state=0).fit_transform(logs))
        background = rng.lognormal(0, 0.4, rna.n_obs) * np.where(cluster == np.argsort(np.bincount(cluster))[-2], 3, 1)
        before = studied(rna, antibodies)["explained_by"].isin(POSITIVE)
        antibodies = antibodies + rng.poisson(np.outer(background, antibodies.quantile(0.25).clip(2)))
        pure = rng.poisson(np.outer(background, rng.uniform(2, 20, max(antibodies.shape[1] // 8, 4))))
        antibodies = antibodies.join(pd.DataFrame(pure, antibodies.index).add_prefix("only background "))
        positive = studied(rna, antibodies)["explained_by"].isin(POSITIVE)
        markers = before.index[before & before.index.str.contains(LINEAGE)]
        found = {"only background: positive": _share(positive.filter(like="only background"))}
        rows.append({"panel": f"{name} ({len(before)})"} | found | {"lineage markers kept": _share(positive[markers])})
    return rows


def own_transcripts(data: Path, n_cells: int = 2500) -> Rows:
    """Monocytes bind four times the background. Antibodies that are only background are given a marker's transcript."""
    rows = []
    for name in ("REAP", "typed PBMC"):
        rna, antibodies = counts_of(name, data)
        rng = np.random.default_rng(1)
        few = np.sort(rng.permutation(rna.n_obs)[:n_cells])
        rna, antibodies = rna[few].copy(), antibodies.iloc[few]

        myeloid = np.asarray(rna[:, MONOCYTE_GENES].X.sum(axis=1) / rna.X.sum(axis=1)).ravel()
        is_monocyte = myeloid > 0.2 * np.quantile(myeloid, 0.95)
        background = rng.lognormal(0, 0.4, rna.n_obs) * np.where(is_monocyte, 4, 1)
        antibodies = antibodies + rng.poisson(np.outer(background, antibodies.quantile(0.75).clip(2)))
        transcripts = {f"blank for {gene}": gene for gene in MONOCYTE_GENES}
        blanks = rng.poisson(np.outer(background, rng.uniform(2, 20, len(transcripts))))
        antibodies = antibodies.join(pd.DataFrame(blanks, antibodies.index, list(transcripts)))

        summary = studied(rna, antibodies, own_transcript=transcripts)
        positive = summary["explained_by"].isin(POSITIVE)
        without_own = summary["above_chance"] & ~unspecific_proteins(
            summary.drop(columns="own_specific_pvalue").reset_index()
        )
        kinds = {
            "lineage markers": summary.index.str.contains(LINEAGE),
            "blanks and controls": summary.index.isin(transcripts) | summary.get("isotype_control", False),
        }
        row: dict[str, object] = {"panel": name, "CD14": summary["explained_by"]["CD14"]}
        for kind, is_kind in kinds.items():
            row[f"{kind}: positive"] = _share(positive[is_kind])
            row[f"{kind}: without the transcript's evidence"] = _share(without_own[is_kind])
        rows.append(row)
    return rows


def from_nothing(data: Path) -> Rows:
    (rna, antibodies), rng = counts_of("REAP", data), np.random.default_rng(0)
    few = rng.permutation(rna.n_obs)[:2000]
    noise = pd.DataFrame(rng.poisson(rng.uniform(0.2, 20, 50), (len(few), 50)), rna.obs_names[few]).add_prefix("noise ")
    found = {"Poisson columns": studied(rna[few], antibodies.iloc[few].join(noise), proteins=list(noise))}
    for label, is_shuffled in {"random pseudobulk": False, "the same, with antibodies of other cells": True}.items():
        tables = []
        for _ in range(4):
            sums = sparse.csr_matrix(np.eye(40)[rng.choice(40, rna.n_obs, p=rng.dirichlet(np.full(40, 4)))].T)
            counts = antibodies.to_numpy()[rng.permutation(rna.n_obs) if is_shuffled else slice(None)]
            bulk = AnnData(sums @ rna.X, var=rna.var)
            tables.append(studied(bulk, pd.DataFrame(sums @ counts, bulk.obs_names, antibodies.columns), n_splits=10))
        found[label] = pd.concat(tables)
    places = np.argwhere(np.ones((40, 40))).astype(float)

    def fields(count: int) -> np.ndarray:
        waves = np.cos(places @ rng.normal(0, 0.15, (2, 8 * count)) + rng.uniform(0, 7, 8 * count))
        return waves.reshape(-1, count, 8).sum(axis=2) / 2

    tissue = AnnData(
        fields(40) @ rng.normal(0, 0.15, (40, 300)) + rng.normal(size=(1600, 300)), obsm={"spatial": places}
    )
    smooth = AnnData(fields(100) + rng.normal(size=(1600, 100)) * np.geomspace(0.05, 1, 100))
    fscre.tl.stability(mdata := MuData({"rna": tissue, "prot": smooth}), **QUICK)
    found["smooth proteins"] = fscre.get.summary(mdata)
    smooth.X = smooth.X + 0.5 * tissue.X[:, :100]
    fscre.tl.stability(mdata := MuData({"rna": tissue, "prot": smooth}), own_transcript=False, **QUICK)
    found["the same, plus half of a gene (power)"] = fscre.get.summary(mdata)
    return [
        {
            "case": label,
            "median r": it["pearson"].median(),
            "above chance": _share(it["above_chance"]),
        }
        for label, it in found.items()
    ]


def contrasts(_: Path, n_proteins: int = 400) -> Rows:
    """Eight donors of 60 cells. The groups' RNA differs by 1 sd; donors shift level and slope by 0.5 and 0.2."""
    rng, donor, rows = np.random.default_rng(0), np.arange(480) // 60, []
    for design, group in {"within donors": np.arange(480) % 2, "between donors": donor % 2}.items():
        x = rng.normal(size=(480, n_proteins)) + group[:, None]
        level, slope = (rng.normal(0, sd, (16, n_proteins))[2 * donor + group] for sd in (0.5, 0.2))
        cases = {
            "RNA only": 0 * x,
            "donors only": level + slope * x,
            "and a level of 1": level + slope * x + group[:, None],
        }
        cases["and a slope of 0.5"] = level + (slope + 0.5 * group[:, None]) * x
        for case, more in cases.items():
            var = pd.DataFrame(index=[f"G{it}" for it in range(n_proteins)])
            mdata = MuData(
                {"rna": AnnData(x, var=var), "prot": AnnData(0.7 * x + more + rng.normal(size=x.shape), var=var.copy())}
            )
            mdata.obs["group"], mdata.obs["donor"] = group.astype(str), donor.astype(str)
            fscre.tl.contrast(mdata, by="group", groupby=None if case == "RNA only" else "donor", progress=False)
            tests = fscre.get.contrasts(mdata).query("term in ['level', 'slope']")
            shares = tests.groupby("term")["pvalue"].agg(lambda p: f"{(p <= 0.05).mean():.1%}")
            rows.append({"groups": design, "they differ by": case} | shares.to_dict())
    return rows


def _share(flags: pd.Series) -> str:
    return f"{flags.sum()} of {len(flags)}"


PARTS = {part.__name__: part for part in (reap, planted, own_transcripts, from_nothing, contrasts)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    for name in arguments.parts:
        print_table(PARTS[name](arguments.data), name)


if __name__ == "__main__":
    main()
