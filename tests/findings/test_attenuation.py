"""Attenuation where the samples come in pairs."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData

from fscre import FscreWarning, get, tl

N_GENES = 200


def paired_cohort(n_patients, *, shares_copy_number, per_patient=2):
    """Copy number moves RNA and protein alike, except in the first 20 genes, whose proteins it does not move."""
    rng = np.random.default_rng(0)
    patient = np.repeat(np.arange(n_patients), per_patient)
    shape = (len(patient), N_GENES)
    copy_number = rng.normal(size=shape)[patient] if shares_copy_number else rng.normal(size=shape)
    rna, protein = (0.5 * rng.normal(size=shape)[patient] + 0.5 * rng.normal(size=shape) for _ in range(2))
    rna += copy_number
    protein[:, 20:] += copy_number[:, 20:]

    samples = [f"S{row}" for row in range(len(patient))]
    genes = [f"G{gene}" for gene in range(N_GENES)]
    tables = {"rna": rna, "prot": protein, "cna": copy_number}
    data = MuData({name: AnnData(pd.DataFrame(values, samples, genes)) for name, values in tables.items()})
    data.obs["patient"] = [f"P{number}" for number in patient]
    return data


def assert_finds_only_the_attenuated(data):
    table = get.attenuation(data)
    assert len(table) == N_GENES
    assert (table["qvalue"][:20] <= 0.05).sum() >= 17
    assert (table["pvalue"][20:] <= 0.05).mean() <= 0.1  # three standard errors above 0.05


@pytest.mark.parametrize("shares_copy_number", [True, False])
@pytest.mark.parametrize("groupby", ["patient", None])
def test_the_patient_may_be_a_covariate(shares_copy_number, groupby):
    data = paired_cohort(40, shares_copy_number=shares_copy_number)
    tl.attenuation(data, covariates="patient", groupby=groupby, progress=False)
    assert_finds_only_the_attenuated(data)


def test_a_few_patients_are_compared_within_each():
    data = paired_cohort(10, shares_copy_number=False, per_patient=4)
    tl.attenuation(data, groupby="patient", progress=False)
    assert_finds_only_the_attenuated(data)


def test_an_empty_table_says_why():
    data = paired_cohort(10, shares_copy_number=True)
    with pytest.warns(FscreWarning, match="No protein could be tested for attenuation.*13 independent"):
        tl.attenuation(data, groupby="patient", progress=False)
