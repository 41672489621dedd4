"""The parts of `trust.py` that concern a whole proteome: partners, classes of proteins, and outlying values."""

from __future__ import annotations

import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData
from common import load_cohort
from mudata import MuData
from scipy import stats

import fscre
from fscre.container.extract import extract_cohort
from fscre.core.execution import Execution
from fscre.findings.gene_tests.shared_variation import shared_variation
from fscre.findings.gene_tests.tester import associate_pairs
from fscre.ids.transcripts import own_transcripts
from fscre.io.gene_sets import load_gene_sets

Rows = list[dict[str, object]]
cohort_named = cache(load_cohort)


def shuffled_rna(mdata: MuData, seed: int) -> MuData:
    rna = mdata["rna"][np.random.default_rng(seed).permutation(mdata.n_obs)].copy()
    rna.obs_names = mdata["rna"].obs_names
    return MuData({"rna": rna, "prot": mdata["prot"].copy()})


def partners(data: Path) -> Rows:
    """UCEC's first leads. One replicates with the same sign at a one-sided p of 0.025 in breast, by the plain test."""
    ucec, breast, rows = cohort_named("UCEC", data), extract_cohort(cohort_named("CPTAC breast", data)), []
    complexes = [set(it) for it in load_gene_sets(data / "gene_sets/complex_portal_2019.gmt").sets.values()]

    def in_a_complex(proteins: pd.Series, genes: np.ndarray) -> float:
        return np.mean([any({a, b} <= it for it in complexes) for a, b in zip(proteins, genes, strict=True)])

    fscre.tl.associate(ucec, "MSH2", progress=False)
    for shared in (False, True):
        started = time.process_time()
        fscre.tl.associate(ucec, shared_variation=shared, progress=False)
        seconds, leads = time.process_time() - started, fscre.get.associations(ucec).query("lead and signal == 1")
        for label, pairs in {"qvalue": leads.query("qvalue <= 0.05"), "proteome_qvalue": leads.query("firm")}.items():
            proteins, genes = (
                breast.protein_var.index.get_indexer(pairs["protein"]),
                breast.rna.genes.get_indexer(pairs["gene"]),
            )
            both = (proteins >= 0) & (genes >= 0)
            own = own_transcripts(breast, proteins[both], True)
            tests = associate_pairs(breast, proteins[both], genes[both], own, Execution())
            holds = (tests["effect"] * pairs["effect"].to_numpy()[both] > 0) & (tests["pvalue"] <= 0.05)
            n_tested = tests["pvalue"].count()
            by_chance = np.mean([in_a_complex(pairs["protein"], np.roll(pairs["gene"], it)) for it in range(1, 6)])
            rows.append(
                {
                    "shared variation": shared,
                    "0.05 by": label,
                    "leads": len(pairs),
                    "replicate": f"{holds.sum()} of {n_tested} ({holds.sum() / n_tested:.0%})",
                    "within a complex": f"{in_a_complex(pairs['protein'], pairs['gene']):.1%} (chance {by_chance:.2%})",
                    "CPU seconds": f"{seconds:.0f}",
                }
            )
    print(leads.drop_duplicates("gene").nlargest(8, "n_proteins")[["gene", "n_proteins"]].to_string(index=False))
    print(leads.nsmallest(12, "proteome_qvalue")[["protein", "gene", "proteome_qvalue"]].to_string(index=False))
    return rows


def shuffles(data: Path, n_shuffles: int = 20) -> Rows:
    counts = []
    for seed in range(n_shuffles):
        fscre.tl.associate(mdata := shuffled_rna(cohort_named("UCEC", data), seed), progress=False)
        counts.append(int((fscre.get.associations(mdata)["proteome_qvalue"] <= 0.05).sum()))
    return [{"shuffles": n_shuffles, "with a proteome-wide lead": np.count_nonzero(counts), "most leads": max(counts)}]


def shared_nulls(data: Path, n_each: int = 200) -> Rows:
    """Simulated proteins beside the real ones: the share with a gene at q ≤ 0.1, or whose planted gene leads."""
    rows = []
    for name in ("UCEC", "BRCA"):
        real, rng = cohort_named(name, data), np.random.default_rng(0)
        cohort = extract_cohort(real)
        own = own_transcripts(cohort, np.arange(len(cohort.protein_var)), True)
        residuals = shared_variation(
            cohort.protein, cohort.rna.values, own, np.arange(len(own), dtype=np.uint64)
        ).residuals
        usable = np.flatnonzero((cohort.rna.values > cohort.rna.values.min(axis=0)).mean(axis=0) >= 0.9)
        z, (transcript, planted) = stats.zscore(cohort.rna.values[:, usable]), rng.choice(len(usable), (2, n_each))
        of_rna, of_proteins = (
            np.linalg.svd(it, full_matrices=False)[0][:, np.arange(n_each) % 5] for it in (z, residuals)
        )
        sources = {
            "noise": 0 * of_rna,
            "own transcript": z[:, transcript],
            "all genes": stats.zscore(z @ rng.normal(size=(len(usable), n_each))),
            "an RNA component": stats.zscore(of_rna),
            "a protein component": stats.zscore(of_proteins),
            "planted gene leads": 0.7 / 0.51**0.5 * z[:, planted],
        }
        row: dict[str, object] = {"RNA and proteins": f"{name} ({real['prot'].n_vars:,})"}
        # A few at a time, so that the simulated proteins are no great part of what the proteins share.
        step = max(real["prot"].n_vars // 20, 10)
        for case, source in sources.items():
            hits = 0
            for part in np.array_split(np.arange(n_each), -(-n_each // step)):
                added = pd.DataFrame(source[:, part] + rng.normal(size=(real.n_obs, len(part))), real["prot"].obs_names)
                added.columns = names = [f"simulated {it}" for it in part]
                mdata = MuData({"rna": real["rna"], "prot": AnnData(real["prot"].to_df().join(added))})
                own_of, true = (
                    dict(zip(names, cohort.rna.genes[usable[it[part]]], strict=True)) for it in (transcript, planted)
                )
                fscre.tl.associate(mdata, names, own_transcript=own_of, progress=False)
                table = fscre.get.associations(mdata).query("not own_transcript")
                is_hit = (
                    table["lead"] & (table["gene"] == table["protein"].map(true))
                    if "planted" in case
                    else table["qvalue"] <= 0.1
                )
                hits += table["protein"][is_hit].nunique()
            row[case] = f"{hits / n_each:.1%}"
        rows.append(row)
    return rows


def classes(data: Path, n_proteins: int = 4000) -> Rows:
    """Reactome's sets among a random part of UCEC's proteins; with shuffled RNA, none differs from the others."""
    real, rows = cohort_named("UCEC", data), []
    studied = list(np.random.default_rng(0).permutation(real["prot"].var_names)[:n_proteins])
    for label, mdata in {"real": real, **{f"shuffled {it}": shuffled_rna(real, it) for it in (1, 2)}}.items():
        fscre.tl.stability(mdata, studied, n_splits=3, baselines=(), progress=False)
        for score in ("pearson", "own_spearman"):
            fscre.tl.enrich_proteins(mdata, score=score, progress=False)
            table = fscre.get.protein_enrichment(mdata)
            found = {"p ≤ 0.05": f"{(table['pvalue'] <= 0.05).mean():.1%}", "q ≤ 0.05": (table["qvalue"] <= 0.05).sum()}
            rows.append({"RNA": label, "score": score, "sets": len(table)} | found)
            if label == "real":
                print(
                    table[
                        table["term"].str.contains(
                            "RESPIRATORY_ELECTRON_TRANSPORT$|^REACTOME_TRANSLATION$|^Translation$", case=False
                        )
                    ].to_string()
                )
    return rows


def outliers(data: Path, n_moved: int = 500) -> Rows:
    """Values are moved by 3 sd of their protein, and one by −10. One sample has a tenth of its proteins moved by 2."""
    real, rng = cohort_named("UCEC", data), np.random.default_rng(0)
    mdata = MuData({"rna": real["rna"], "prot": real["prot"].copy()})
    values, sd = mdata["prot"].X, np.nanstd(real["prot"].X, axis=0)
    measured = np.argwhere(~np.isnan(values) & (np.arange(len(values)) > 0)[:, None])
    sample, protein = measured[rng.choice(len(measured), n_moved + 1, replace=False)].T
    values[sample, protein] += np.append(-10, rng.choice([-3, 3], n_moved)) * sd[protein]
    values[0] += 2 * sd * (rng.random(len(sd)) < 0.1)
    started = time.process_time()
    fscre.tl.outliers(mdata, progress=False)
    table, seconds = fscre.get.outliers(mdata), time.process_time() - started
    sizes, quality = np.abs(mdata["prot"].layers["fscre_z"]), fscre.get.sample_quality(mdata)
    pairs = list(zip(mdata["prot"].obs_names[sample], mdata["prot"].var_names[protein], strict=True))
    qvalues = table.set_index(["sample", "protein"])["qvalue"].sort_index()
    untouched = qvalues.drop(pairs, errors="ignore").drop(mdata["prot"].obs_names[0], errors="ignore")
    return [
        {
            "moved values in top 0.2%": f"{(sizes[sample, protein][1:] >= np.nanquantile(sizes, 0.998)).mean():.0%}",
            "at q ≤ 0.05": f"{(qvalues.reindex(pairs[1:]) <= 0.05).mean():.0%}",
            "untouched at q ≤ 0.05": f"{(untouched <= 0.05).sum():,} of {len(measured):,}",
            "q of −10 sd": f"{qvalues[pairs[0]]:.1g}",
            "samples named": " ".join(quality.query("outlying_proteins")["sample"])
            + f" (moved: {quality['sample'][0]})",
            "CPU seconds": f"{seconds:.0f}",
        }
    ]


PARTS = (partners, shuffles, shared_nulls, classes, outliers)
