import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import settings
from mudata import MuData
from scipy import sparse

import fscre

N_EXAMPLES = 25 if os.environ.get("FSCRE_SLOW") else 10
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=N_EXAMPLES, database=None)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not os.environ.get("FSCRE_SLOW"):
        pytest.skip("it is slow: set FSCRE_SLOW=1 to run it")


@pytest.fixture(scope="session")
def shared_data():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data in ../shared/data is not here")
    return folder


@pytest.fixture
def make_cohort():
    """Builds a small MuData in which protein A follows gene G0, B follows G10 and G20, and N is noise."""

    def make(n_samples=60, n_genes=80, seed=0, proteins=("A", "B", "N")):
        rng = np.random.default_rng(seed)
        modules = np.repeat(rng.normal(size=(n_samples, n_genes // 10)), 10, axis=1)
        X = (6 + 0.7 * modules + 0.7 * rng.normal(size=(n_samples, n_genes))).clip(0.01)
        noise = rng.normal(size=(n_samples, 3))
        Y = np.column_stack([2 * X[:, 0] - 12, X[:, 10] - X[:, 20], noise[:, 2]]) + 0.3 * noise
        obs = pd.DataFrame(index=[f"S{row:03}" for row in range(n_samples)])
        rna = AnnData(X, obs=obs, var=pd.DataFrame(index=[f"G{gene}" for gene in range(n_genes)]))
        return MuData({"rna": rna, "prot": AnnData(Y, obs=obs.copy(), var=pd.DataFrame(index=list(proteins)))})

    return make


@pytest.fixture
def make_data():
    """Builds a MuData of RNA `X`, whose genes are G0, G1, ..., and the named proteins. Keywords go to `.obs`."""

    def make(X, proteins, **obs):
        samples = pd.DataFrame(index=[f"S{row:04}" for row in range(X.shape[0])])
        rna = AnnData(X, obs=samples, var=pd.DataFrame(index=[f"G{gene}" for gene in range(X.shape[1])]))
        mdata = MuData({"rna": rna, "prot": AnnData(pd.DataFrame(proteins, samples.index).rename(columns=str))})
        for name, values in obs.items():
            mdata.obs[name] = values
        return mdata

    return make


@pytest.fixture(scope="session")
def awkward_cohort():
    """Builds data whose second and third proteins, and third gene, have the given names, and a way to study it.

    G0 follows its transcript and opposes G1, one protein is noise, and one is all but unmeasured.
    """

    def make(second, third, gene, obs):
        rng = np.random.default_rng(0)
        X = rng.normal(size=(90, 60))
        signal = {"G0": X[:, 0] - X[:, 1], second: X[:, 2] + X[:, 3], third: X[:, 4], "noise": 0, "empty": np.nan}
        samples = pd.Index([f"s{row}" for row in range(len(X))], dtype=object)
        proteins = pd.DataFrame({name: y + 0.4 * rng.normal(size=len(X)) for name, y in signal.items()}, index=samples)
        proteins.iloc[:4, -1] = [0.1, 0.2, 0.3, 0.4]
        genes = pd.Index([gene if place == 2 else f"G{place}" for place in range(X.shape[1])], dtype=object)
        cohort = AnnData(
            X, obs=pd.DataFrame(obs, index=samples), var=pd.DataFrame(index=genes), obsm={"prot": proteins}
        )

        def study(proteins=None, **settings):
            with warnings.catch_warnings(action="ignore", category=fscre.FscreWarning):
                return fscre.tl.stability(cohort, proteins, **{"n_splits": 6, "n_models": 3} | settings, copy=True)

        return cohort, study

    return make


@pytest.fixture(scope="session")
def partners():
    """Sixty studied proteins. G0 to G5 follow the gene G70, G6 follows G71, and G10 to G29 their own transcripts.

    G12 is far too low in the sample s3, and a third of the proteins are off in s7.
    """

    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(90, 80)), 0.5 * rng.normal(size=(90, 60))
    Y[:, :6] += 0.6 * X[:, [70]]
    Y[:, 6] -= X[:, 71]
    Y[:, 10:30] += X[:, 10:30]
    Y[3, 12] -= 9
    Y[7, 40:] += 5
    samples, genes = pd.Index([f"s{row}" for row in range(90)]), pd.Index([f"G{gene}" for gene in range(80)])
    data = AnnData(pd.DataFrame(X, samples, genes), obsm={"prot": pd.DataFrame(Y, samples, genes[:60])})
    with warnings.catch_warnings(action="ignore", category=fscre.FscreWarning):
        fscre.tl.stability(data, n_splits=3, n_models=2, progress=False)
        fscre.tl.associate(data, progress=False)
        fscre.tl.enrich_proteins(data, gene_sets={"<b>FOLLOWERS": list(genes[10:25]), "MIXED": list(genes[26:36])})
        fscre.tl.outliers(data, progress=False)
        fscre.tl.fit(data, "G12", n_models=2, progress=False)
    return data


@pytest.fixture(scope="session")
def cells():
    """Antibody counts, studied by cell type. CD25 follows IL2RA in T cells only, and CD19 is higher in B cells.

    FOXP3 and the controls bind only to the background, which thirty genes follow.
    """

    rng = np.random.default_rng(0)
    is_t, (stickiness, activation) = np.arange(300) % 2, rng.normal(size=(2, 300))
    rates = np.zeros((300, 150))
    rates[:, 0], rates[:, 10:40] = 2 + activation, 0.6 * stickiness[:, None]
    bound = {"CD25": is_t * activation, "CD19": 2 - 2 * is_t, "FOXP3": stickiness, "IgG1_control": stickiness}
    bound["IgG2a_control"] = stickiness  # a lone control has only the depth to tell its background
    obs = pd.DataFrame(index=[f"c{row}" for row in range(300)])
    genes = ["IL2RA", "CD19", "FOXP3", *(f"G{gene}" for gene in range(3, 150))]
    rna = AnnData(rng.poisson(np.exp(rates)).astype(np.float32), obs=obs, var=pd.DataFrame(index=genes))
    counts = pd.DataFrame({name: rng.poisson(np.exp(3 + it)) for name, it in bound.items()}, obs.index, dtype="float32")
    with warnings.catch_warnings(action="ignore"):
        data = MuData({"rna": rna, "prot": AnnData(counts)})
        data.obs["cell_type"], data.obs["donor"] = np.where(is_t, "T/NK", "B"), [f"d{row // 50}" for row in range(300)]
        fscre.pp.normalize(data)
        fscre.tl.stability(data, by="cell_type", n_splits=3, n_models=2, progress=False)
        fscre.tl.associate(data, by="cell_type", progress=False)
        fscre.tl.enrich(data, gene_sets={"STICKY": genes[10:40]}, progress=False)
        fscre.tl.contrast(data, by="cell_type", groupby="donor", progress=False)
        fscre.tl.fit(data, "CD25", n_models=2, progress=False)
    return data


@pytest.fixture(scope="session")
def by_ids():
    """A study whose genes and proteins are named by ids, with their symbols in a column.

    Twenty genes rise with the protein Lep, and ten fall. Acly has two isoforms, which follow their transcript.
    """
    rng = np.random.default_rng(0)
    X, fat = rng.normal(size=(80, 200)), rng.normal(size=(80, 1))
    X[:, 10:30] += fat
    X[:, 30:40] -= fat
    Y = np.column_stack([fat, X[:, 1], X[:, 1], np.zeros(80)]) + 0.2 * rng.normal(size=(80, 4))

    obs = pd.DataFrame(index=[f"r{row}" for row in range(80)])
    symbols = ["Lep", "Acly", *(f"Gene{number}" for number in range(2, 200))]
    genes = pd.DataFrame({"symbol": symbols}, [f"ENSRNOG{number:011}" for number in range(200)])
    proteins = pd.DataFrame({"symbol": ["Lep", "Acly", "Acly", "Ttn"]}, [f"NP_00000{number}.1" for number in range(4)])
    with warnings.catch_warnings(action="ignore"):
        data = MuData({"rna": AnnData(X, obs=obs, var=genes), "prot": AnnData(Y, obs=obs.copy(), var=proteins)})
        fscre.tl.stability(data, n_splits=4, progress=False)
        fscre.tl.associate(data, progress=False)
        sets = {"RISING_SET": symbols[10:30], "FALLING_SET": symbols[30:40], "OTHERS": symbols[100:140]}
        fscre.tl.enrich(data, gene_sets=sets, method="ora", progress=False)
    return data


@pytest.fixture
def with_layer(partners):
    """The stored results of `partners`, as if G6 also had a part and a test of its copy number."""
    data = partners.copy()
    stored = data.uns["fscre"]
    stored["stability"]["summary"] = stored["stability"]["summary"].assign(r2_cna=0.11, r2_reference=0.07)
    own = stored["associate"]["table"].query("protein == 'G6' and own_transcript").reset_index(drop=True)
    stored["associate"]["matched"] = own[["protein", "gene", "effect", "se"]].assign(
        modality="cna", is_rare=False, pvalue=0.002
    )
    return data


@pytest.fixture(scope="session")
def make_tumours():
    """Builds cohorts of one population, on a log2 scale, with five broad factors behind 400 genes.

    Protein G0 follows its transcript and a factor, G1 its transcript and the lone gene G9, and BROAD two factors.
    """
    population = np.random.default_rng(0)
    loadings, levels = 0.3 * population.normal(size=(5, 400)), population.uniform(5, 12, 400)
    loadings[:, 9] = 0

    def make(n_samples, seed, partner_effect=1.0):
        rng = np.random.default_rng(seed)
        factors = rng.normal(size=(n_samples, 5))
        centred = factors @ loadings + 0.6 * rng.normal(size=(n_samples, 400))
        signal = [
            centred[:, 0] + 0.7 * factors[:, 0],
            centred[:, 1] + partner_effect * centred[:, 9],
            factors[:, 1] - factors[:, 2],
        ]
        proteins = 20 + np.column_stack(signal) + 0.4 * rng.normal(size=(n_samples, 3))
        obs = pd.DataFrame(index=[f"C{seed}-{row}" for row in range(n_samples)])
        rna = AnnData(levels + centred, obs=obs, var=pd.DataFrame(index=[f"G{gene}" for gene in range(400)]))
        prot = AnnData(proteins, obs=obs.copy(), var=pd.DataFrame(index=["G0", "G1", "BROAD"]))
        return MuData({"rna": rna, "prot": prot})

    return make


@pytest.fixture(scope="session")
def tumour_model(make_tumours):
    from fscre import get, tl

    mdata = make_tumours(120, seed=1)
    tl.stability(mdata, n_splits=5, train_size=0.8, baselines=())
    tl.associate(mdata)
    tl.fit(mdata)
    return get.model(mdata)


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.txt"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def counts():
    """Raw CITE-seq counts of 12 cells, in which CD4 is both a gene and a protein."""
    rng = np.random.default_rng(0)
    cells = [f"c{index}" for index in range(12)]
    rna = pd.DataFrame(rng.poisson(1.5, (12, 6)), cells, ["CD4", "CD8A", "ESR1", "ACTB", "MS4A1", "LYZ"])
    return rna, pd.DataFrame(rng.poisson(80, (12, 3)), cells, ["CD4", "CD8a", "HLA-A/B"])


@pytest.fixture
def make_mudata():
    def make_mudata(rna, protein, matrix=np.array):
        def modality(frame):
            return AnnData(matrix(frame.to_numpy()), obs=pd.DataFrame(index=frame.index), var=frame.iloc[:0].T[[]])

        return MuData({"rna": modality(rna), "prot": modality(protein)})

    return make_mudata


@pytest.fixture
def cite_seq(counts, make_mudata):
    return make_mudata(*counts, sparse.csr_matrix)


@pytest.fixture
def dense():
    return lambda values: values.toarray() if sparse.issparse(values) else np.asarray(values)
