"""Whether the genes and gene sets can be believed: error rates on real RNA, power, replication and cost."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

import across_proteins
import numpy as np
import pandas as pd
from anndata import AnnData
from common import ER_ALPHA, load_cohort, parser_for, print_table
from mudata import MuData
from scipy import sparse, stats
from sklearn.utils.extmath import randomized_svd

import fscre
from fscre.container.extract import extract_cohort
from fscre.core.execution import Execution
from fscre.findings.gene_tests.tester import associate_pairs
from fscre.ids.transcripts import own_transcripts

Rows = list[dict[str, object]]
cohort_named = cache(load_cohort)
# RNA, and simulated proteins for each case
SIMULATED = {"UCEC": 400, "CPTAC breast": 200, "PBMC": 200, "BMMC": 100, "REAP": 50}
NULLS = ("noise", "own transcript", "all genes", "a component")
# RNA, training size, splits and min_frequency
NOISE_STUDIES = [("UCEC", 0.7, 20, 0.1), ("UCEC", 0.7, 10, 0.2), ("BRCA", 50, 10, 0.2), ("PBMC", 0.7, 10, 0.2)]
PARTNERS = {"MSH2": "MSH6", "PARP4": "MVP"}


def with_proteins(mdata: MuData, proteins: pd.DataFrame) -> MuData:
    return MuData({"rna": mdata["rna"], "prot": AnnData(proteins.set_axis(mdata["rna"].obs_names))})


def simulated(mdata: MuData, n_each: int) -> tuple[pd.DataFrame, dict[str, str], dict[str, str]]:
    """Proteins named "case/noise/number", with their own transcripts and the planted genes.

    A null's source explains half of the protein. Own and planted genes are drawn from those that are detected in 90%
    of tumours or 20% of cells. Awkward noise is t with 3 degrees of freedom, and a fifth of the values are missing.
    """
    rng, values, n = np.random.default_rng(0), mdata["rna"].X, mdata.n_obs
    is_cells = n >= 200
    values = np.asarray(values.toarray() if sparse.issparse(values) else values, dtype=np.float32)
    detected = (values > np.nanmin(values, axis=0)).mean(axis=0)
    genes, usable = mdata["rna"].var_names[detected * n >= 5], detected[detected * n >= 5] >= (0.2 if is_cells else 0.9)
    z = np.nan_to_num(stats.zscore(values[:, detected * n >= 5], nan_policy="propagate" if is_cells else "omit"))
    components = randomized_svd(z, 5, n_iter=3, random_state=0)[0]
    tables, own, planted = [], {}, {}
    for noise in ("normal", "awkward"):
        # Tumours lack proteins one by one, and cells a whole panel.
        missing = rng.random((n, 1 if is_cells else n_each)) < 0.2 * (noise == "awkward")
        for case in (*NULLS, "planted"):
            transcript, gene = rng.choice(np.flatnonzero(usable), (2, n_each))
            gene = np.where(gene == transcript, np.roll(gene, 1), gene)
            source = {"own transcript": z[:, transcript], "planted": z[:, gene]}.get(case, np.zeros((n, n_each)))
            if case == "all genes":
                source = stats.zscore(z @ rng.standard_normal((z.shape[1], n_each), dtype=np.float32))
            elif case == "a component":
                source = stats.zscore(components[:, np.arange(n_each) % 5])
            errors = rng.normal(size=(n, n_each)) if noise == "normal" else rng.standard_t(3, (n, n_each)) / 3**0.5
            y = (0.7 / 0.51**0.5 if case == "planted" else 1) * source + errors
            names = [f"{case}/{noise}/{number}" for number in range(n_each)]
            tables.append(pd.DataFrame(np.where(missing, np.nan, y), columns=names))
            own |= dict(zip(names, genes[transcript], strict=True))
            planted |= dict(zip(names, genes[gene], strict=True)) if case == "planted" else {}
    return pd.concat(tables, axis=1), own, planted


def error_rates(data: Path) -> Rows:
    """Each entry is for normal / awkward noise."""
    rows = []
    for name, n_each in SIMULATED.items():
        proteins, own, planted = simulated(cohort_named(name, data), n_each)
        mdata = with_proteins(cohort_named(name, data), proteins)
        fscre.tl.associate(mdata, own_transcript=own, progress=False)
        table = fscre.get.associations(mdata).query("not own_transcript")
        table = table.assign(true=table["gene"] == table["protein"].map(planted))
        shares: dict[str, list[float]] = {}
        for noise in ("normal", "awkward"):
            for case in NULLS:
                found = table[table["protein"].str.startswith(f"{case}/{noise}") & (table["qvalue"] <= 0.1)]
                shares.setdefault(case, []).append(found["protein"].nunique() / n_each)
            leads = table[table["protein"].str.startswith(f"planted/{noise}") & table["lead"]]
            shares.setdefault("planted gene leads", []).append(leads["true"].sum() / n_each)
            shares.setdefault("false leads", []).append(1 - leads["true"].mean())
        cells = {case: " / ".join(f"{share:.1%}" for share in pair) for case, pair in shares.items()}
        rows.append({"RNA": name, "samples": mdata.n_obs, "proteins": n_each} | cells)
    return rows


def seconds_of(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def proteome(data: Path, n_studied: int = 400) -> Rows:
    """All of UCEC is tested, and a random part of it studied. The genes named there are tested again in breast."""
    ucec, breast = cohort_named("UCEC", data), cohort_named("CPTAC breast", data)
    everything = ucec["prot"].var_names
    studied = list(np.random.default_rng(0).permutation(everything)[:n_studied])
    for tool in (fscre.tl.associate, lambda *given, **options: fscre.tl.stability(*given, n_splits=1, **options)):
        tool(ucec, list(PARTNERS), progress=False)  # compiles the kernels
    testing = seconds_of(lambda: fscre.tl.associate(ucec, progress=False))
    # Two sizes part what a split costs once from what it costs for each protein.
    few, many = (
        seconds_of(lambda size=size: fscre.tl.stability(ucec, studied[:size], n_splits=10, progress=False))
        for size in (n_studied // 20, n_studied)
    )
    study = many + (many - few) / (n_studied - n_studied // 20) * (len(everything) - n_studied)
    print(f"\nCPU time for UCEC: gene tests {testing:.0f} s, 10 splits {study:.0f} s (from {n_studied} proteins).")

    tests = fscre.get.associations(ucec)
    leads = tests[tests["lead"]]
    print(f"{leads['protein'].nunique():,} of {len(everything):,} proteins have a signal.")
    print(leads[leads["protein"].isin(PARTNERS)].to_string(index=False))
    selected = fscre.get.selection(ucec)
    own = tests.loc[tests["own_transcript"], ["protein", "gene"]]
    selected = selected[~pd.MultiIndex.from_frame(selected[["protein", "gene"]]).isin(pd.MultiIndex.from_frame(own))]
    lists = {
        "leads, all proteins": leads,
        "leads, studied proteins": leads[leads["protein"].isin(studied)],
        "frequency ≥ 0.8": selected[selected["frequency"] >= 0.8],
        "most frequent gene": selected.groupby("protein").head(1),
    }
    return [{"UCEC's list": label} | replication(pairs, breast) for label, pairs in lists.items()]


def replication(pairs: pd.DataFrame, mdata: MuData) -> dict[str, object]:
    """The share with the same sign and p ≤ 0.05: by the gene test, and by a partial correlation that allows for the
    own transcript alone, where a gene that stands in for broad expression gets credit too."""
    cohort = extract_cohort(mdata)
    proteins, genes = (
        cohort.protein_var.index.get_indexer(pairs["protein"]),
        cohort.rna.genes.get_indexer(pairs["gene"]),
    )
    shared = (proteins >= 0) & (genes >= 0)
    proteins, genes, sign = proteins[shared], genes[shared], np.sign(pairs["effect"].to_numpy()[shared])
    own = own_transcripts(cohort, proteins, True)
    tests = associate_pairs(cohort, proteins, genes, own, Execution())
    tested = np.flatnonzero(tests["pvalue"].notna())
    plain = []
    for pair in tested:
        columns = [cohort.protein[:, proteins[pair]], cohort.rna.values[:, [genes[pair], *own[pair]]]]
        ranks = pd.DataFrame(np.column_stack(columns)).dropna().rank().to_numpy()
        given = np.column_stack([np.ones(len(ranks)), ranks[:, 2:]])
        r, pvalue = stats.pearsonr(*(ranks[:, :2] - given @ np.linalg.lstsq(given, ranks[:, :2])[0]).T)
        plain.append(r * sign[pair] > 0 and pvalue <= 0.05)
    holds = ((tests["effect"] * sign > 0) & (tests["pvalue"] <= 0.05)).iloc[tested]
    return {"pairs in both": len(tested), "gene test": f"{holds.mean():.0%}", "correlation": f"{np.mean(plain):.0%}"}


def enrichment(data: Path, n_proteins: int = 200) -> Rows:
    """Noise proteins with any set at q ≤ 0.05, by the default test / by ora."""
    rows = []
    for name, train_size, n_splits, cut_off in NOISE_STUDIES:
        real = cohort_named(name, data)
        noise = pd.DataFrame(np.random.default_rng(0).normal(size=(real.n_obs, n_proteins))).add_prefix("noise ")
        mdata = with_proteins(real, noise)
        fscre.tl.stability(mdata, n_splits=n_splits, train_size=train_size, baselines=(), progress=False)
        row: dict[str, object] = {"RNA": name, "splits": n_splits, "min_frequency": str(cut_off)}
        top = fscre.get.selection(mdata).groupby("protein")["frequency"].max().median()
        for sets in ("hallmark", "reactome"):
            shares = []
            for method in ("correlated", "ora"):
                fscre.tl.enrich(mdata, gene_sets=sets, method=method, min_frequency=cut_off, progress=False)
                shares.append(fscre.get.enrichment(mdata).query("qvalue <= 0.05")["protein"].nunique() / n_proteins)
            row[sets] = " / ".join(f"{share:.1%}" for share in shares)
        rows.append(row | {"median top frequency": f"{top:.2f}"})

    brca = cohort_named("BRCA", data)
    fscre.tl.stability(brca, ER_ALPHA, train_size=50, baselines=(), progress=False)
    fscre.tl.enrich(brca, progress=False)
    print(fscre.get.enrichment(brca).head(3).drop(columns="genes").to_string(index=False))
    return rows


def permutations(data: Path, n_proteins: int = 100) -> Rows:
    """The q-values of selection frequencies, for noise proteins."""
    rows = []
    for label, real, train_size in (
        ("bundled UCEC, 66 of 95", fscre.datasets.cptac_ucec(), 0.7),
        ("BRCA, 50 of 534", cohort_named("BRCA", data), 50),
    ):
        noise = pd.DataFrame(np.random.default_rng(0).normal(size=(real.n_obs, n_proteins))).add_prefix("noise ")
        mdata = with_proteins(real, noise)
        options = {"method": "adaptive", "n_splits": 20, "n_permutations": 10, "baselines": (), "progress": False}
        fscre.tl.stability(mdata, train_size=train_size, **options)
        least = fscre.get.selection(mdata).groupby("protein")["qvalue"].min()
        rows.append({"RNA, training size": label, "any gene at q ≤ 0.1": f"{(least <= 0.1).sum() / n_proteins:.1%}"})
    return rows


PARTS = {part.__name__: part for part in (error_rates, proteome, enrichment, permutations, *across_proteins.PARTS)}


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS), help=f"any of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    logging.getLogger("fscre").setLevel(logging.WARNING)
    for name in arguments.parts:
        print_table(PARTS[name](arguments.data), name)


if __name__ == "__main__":
    main()
