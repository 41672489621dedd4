import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from scipy import sparse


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
