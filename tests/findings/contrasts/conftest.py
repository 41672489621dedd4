import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData


@pytest.fixture(scope="session")
def experiment_of():
    """Builds a MuData from samples × features, whose protein G0 belongs to the gene G0. Keywords go to `.obs`."""

    def modality(values):
        samples = [f"S{row:04}" for row in range(values.shape[0])]
        features = [f"G{column}" for column in range(values.shape[1])]
        return AnnData(values, obs=pd.DataFrame(index=samples), var=pd.DataFrame(index=features))

    def build(rna, protein, **annotations):
        data = MuData({"rna": modality(rna), "prot": modality(protein)})
        for name, values in annotations.items():
            data.obs[name] = values
        return data

    return build


@pytest.fixture(scope="session")
def treated(experiment_of):
    """Builds an experiment whose proteins follow noisy transcripts, 40% of which change.

    The first `n_own` proteins also change by 1.2 on their own. With `donor_sd`, the samples come in pairs.
    """

    def build(n_each, *, n_proteins=750, n_own=50, rna_noise=0.3, donor_sd=0.0, seed=0):
        rng = np.random.default_rng(seed)
        is_treated = np.repeat([0, 1], n_each)
        donor = np.tile(np.arange(n_each), 2)
        shape = (2 * n_each, n_proteins)

        rna_change = np.where(rng.random(n_proteins) < 0.4, rng.normal(0, 1.2, n_proteins), 0)
        true_rna = np.outer(is_treated, rna_change) + rng.normal(0, 0.15, shape)
        true_rna += rng.normal(0, donor_sd, (n_each, n_proteins))[donor]
        protein = rng.uniform(0.3, 0.9, n_proteins) * true_rna + rng.normal(0, 0.12, shape)
        protein += rng.normal(0, donor_sd, (n_each, n_proteins))[donor]
        protein[:, :n_own] += np.outer(is_treated, rng.choice([-1.2, 1.2], n_own))

        rna = 8 + true_rna + rng.normal(0, rna_noise, shape)
        arm = np.array(["vehicle", "drug"])[is_treated]
        return experiment_of(rna, protein, arm=arm, donor=[f"D{number}" for number in donor])

    return build
