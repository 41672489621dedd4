"""Pathways on the contrasts, where the members of a set vary together."""

import numpy as np
import pytest

from fscre import InputError, get, tl

N_SETS = 80
SIZE = 15
SETS = {f"set {number}": [f"G{SIZE * number + member}" for member in range(SIZE)] for number in range(N_SETS)}


@pytest.fixture
def modules(experiment_of):
    """Builds an experiment whose sets vary together, and change by the given amounts in their RNA and beyond it."""

    def build(n_each, rna_change=0.0, own_change=0.0):
        rng = np.random.default_rng(n_each)
        is_treated = np.repeat([0, 1], n_each)[:, None]

        def varying(change):
            together = rng.normal(size=(2 * n_each, N_SETS)) * rng.uniform(0, 0.2, N_SETS) + is_treated * change
            return together.repeat(SIZE, axis=1) + rng.normal(0, 0.2, (2 * n_each, N_SETS * SIZE))

        rna = varying(rna_change)
        protein = 0.7 * rna + varying(own_change)
        data = experiment_of(rna + rng.normal(0, 0.2, rna.shape), protein, arm=np.repeat(["vehicle", "drug"], n_each))
        tl.contrast(data, by="arm", versus="vehicle", progress=False)
        return data

    return build


def sets_of(data, score):
    tl.enrich_proteins(data, score=score, gene_sets=SETS)
    return get.protein_enrichment(data).set_index("term").loc[list(SETS)]


@pytest.mark.parametrize("n_each", [3, 4])
def test_sets_that_only_vary_together_do_not_pass(modules, n_each):
    data = modules(n_each)
    pvalues = np.concatenate([sets_of(data, score)["pvalue"] for score in ("protein", "rna")])
    assert (pvalues <= 0.05).mean() <= 0.1  # three standard errors above 0.05
    assert (sets_of(data, "beyond_rna")["pvalue"] <= 0.05).mean() <= 0.05


def test_a_set_that_follows_its_rna_is_told_from_one_that_does_not(modules):
    rna_change = np.zeros(N_SETS)
    rna_change[:10] = np.linspace(-2, 2, 10)
    own_change = np.zeros(N_SETS)
    own_change[10:13] = [1.5, -1.5, 1.5]
    data = modules(4, rna_change, own_change)

    assert (sets_of(data, "protein")["qvalue"].iloc[[0, 9, 10, 11, 12]] <= 0.05).all()
    beyond = sets_of(data, "beyond_rna")
    assert (beyond["pvalue"][:10] > 0.05).all()
    passing = beyond[beyond["pvalue"] <= 0.01]
    assert np.sign(passing["effect"]).to_dict() == {"set 10": 1, "set 11": -1, "set 12": 1}
    assert set(zip(beyond["group"], beyond["versus"], strict=True)) == {("drug", "vehicle")}


def test_sets_need_contrasts_and_go_with_them(modules):
    data = modules(3)
    sets_of(data, "beyond_rna")
    tl.contrast(data, by="arm", progress=False)
    with pytest.raises(InputError, match=r"Run fscre\.tl\.enrich_proteins"):
        get.protein_enrichment(data)
    with pytest.raises(InputError, match=r"Run fscre\.tl\.contrast"):
        tl.enrich_proteins(data, score="beyond_rna", key="other")
