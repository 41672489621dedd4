"""The tests of a protein's own mutation, and of attenuation."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import false_discovery_control

from fscre import get, pl, tl

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
QUIET = {"progress": False, "copy": True}


def rows_of(data, modality, **options):
    table = get.associations(tl.associate(data, extra_mods=modality, shared_variation=False, **QUIET | options))
    return table[table["modality"] == modality].set_index("protein")


def test_an_own_mutation_is_corrected_across_proteins_and_is_no_lead(from_tables):
    rng = np.random.default_rng(0)
    rna, mut = rng.normal(size=(100, 40)), rng.random((100, 6)) < 0.25
    mut[:, 5] = np.arange(100) < 2
    mut[:, 4] = np.arange(100) < 5
    prot = rna[:, :6] + rng.normal(size=(100, 6))
    prot[:, 1] -= 1.5 * mut[:, 1]
    table = rows_of(from_tables(rna=rna, prot=prot, mut=mut[:90]), "mut")
    assert list(table.index) == list(table["gene"]) == ["G0", "G1", "G2", "G3", "G4"]
    assert list(table.index[table["qvalue"] < 0.01]) == ["G1"]
    least_squares = np.linalg.lstsq(np.column_stack([mut[:90, 1], rna[:90, 1], np.ones(90)]), prot[:90, 1])[0][0]
    assert table.loc["G1", "effect"] == pytest.approx(least_squares / prot[:90, 1].std(), abs=0.1)
    assert_allclose(table["qvalue"], [*false_discovery_control(table["pvalue"][:4]), table.loc["G4", "pvalue"]])
    assert not table[["lead", "firm", "signal"]].any(axis=None)


@pytest.mark.parametrize("kind", ["rare", "subtype", "amount"])
def test_features_without_an_effect_hold_their_level(from_tables, kind):
    """The noise is heavy-tailed, and the feature may follow a subtype or move the transcript."""
    rng, shape = np.random.default_rng(1), (80, 500)
    subtype = rng.random((80, 1)) < 0.3
    layer = {
        "rare": rng.random(shape).argsort(axis=0) < 3,
        "subtype": rng.random(shape) < 0.05 + 0.5 * subtype,
        "amount": rng.standard_t(3, shape) + subtype,
    }[kind]
    rna = rng.normal(size=shape) + subtype * rng.normal(size=500) + 0.5 * layer
    prot = rna + subtype * rng.normal(size=500) + 0.3 * rng.standard_t(2, shape)
    pvalues = rows_of(from_tables(rna=rna, prot=prot, further=layer), "further")["pvalue"]
    assert len(pvalues) == 500
    assert (pvalues <= 0.05).mean() < 0.075
    assert (pvalues <= 0.002).sum() <= 4


@pytest.mark.parametrize("repeats", [1, 3])
def test_attenuation_holds_its_level_where_both_effects_are_equal(from_tables, repeats):
    """Copy number is skewed, the two noises correlate, and a batch moves only copy number and RNA."""
    rng, shape = np.random.default_rng(2), (70, 600)
    cna, shared, batch = rng.gamma(2, size=shape), rng.normal(size=shape), np.arange(70) % 2
    rna, prot = (cna + shared + rng.normal(size=shape) for _ in range(2))
    tables = {"rna": rna + batch[:, None], "prot": 5 * prot, "cna": cna + 0.5 * batch[:, None]}
    noise = 0.05 * rng.normal(size=(70 * repeats, 600))
    data = from_tables(**{name: np.tile(table, (repeats, 1)) + noise for name, table in tables.items()})
    data.obs["batch"], data.obs["patient"] = np.tile(np.array(["a", "b"])[batch], repeats), np.tile(range(70), repeats)
    table = get.attenuation(tl.attenuation(data, covariates="batch", groupby="patient", **QUIET))
    assert set(table["n_samples"]) == {70}
    assert 0.02 < (table["pvalue"] <= 0.05).mean() < 0.08


def test_an_attenuated_protein_is_found_and_drawn(from_tables):
    rng = np.random.default_rng(3)
    cna = rng.normal(size=(400, 4))
    rna, prot = cna + rng.normal(size=cna.shape), cna * [1, 0, 1, 1] + rng.normal(size=cna.shape)
    data = tl.attenuation(from_tables(rna=rna, prot=prot, cna=cna[:, :3]), **QUIET)
    table = get.attenuation(data)
    assert_allclose(table[["rna_effect", "protein_effect"]].T, 0.5**0.5 * np.array([[1, 1, 1], [1, 0, 1]]), atol=0.12)
    assert list(table["protein"][table["qvalue"] < 0.01]) == ["G1"]
    ax = pl.attenuation(data, show=False)
    assert [table["rna_effect"][1], table["protein_effect"][1]] in ax.collections[1].get_offsets().tolist()
    plt.close(ax.figure)
