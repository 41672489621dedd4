"""Mouse and rat genes among human gene sets and human models."""

import pandas as pd
import pytest

import fscre
from fscre import get, tl
from fscre.ids.names import symbols_of
from fscre.ids.species import species_of, translate_sets
from fscre.io.gene_sets import load_gene_sets

HUMAN = ["TP53", "CD8B", "HLA-DQA1", "CD74", "ACTB", "GAPDH", "CD4", "LCK", "ZAP70", "CD3E"]
MOUSE = ["Trp53", "Cd8b1", "H2-Aa", "Cd74", "Actb", "Gapdh", "Cd4", "Lck", "Zap70", "Cd3e"]
RAT = ["Tp53", "Cd8b", "RT1-Ba", *MOUSE[3:]]


@pytest.fixture
def named(make_cohort):
    """Builds a cohort of ten genes with these symbols, in which protein A follows the first."""

    def make(symbols):
        mdata = make_cohort(n_genes=30)
        rna = mdata["rna"][:, :10].copy()
        rna.var_names = symbols
        return type(mdata)({"rna": rna, "prot": mdata["prot"].copy()})

    return make


def test_the_species_is_told_from_the_symbols():
    hallmark = sorted(set().union(*load_gene_sets("hallmark").sets.values()))
    in_capitals = [symbol.upper() for symbol in MOUSE]
    lists = [HUMAN, hallmark, ["G1", "G2"], MOUSE, in_capitals, RAT]
    assert [species_of(symbols) for symbols in lists] == ["human"] * 3 + ["mouse"] * 2 + ["rat"]


def test_paralogues_all_join_the_set_and_sets_of_the_same_species_stay():
    assert translate_sets({"S": ["INS", "MKI67"]}, ["Ins1", "Ins2"], "mouse").sets == {"S": ["Ins1", "Ins2", "MKI67"]}
    assert translate_sets({"S": ["Ins1", "Trp53"]}, ["Ins1", "Ins2"], "mouse") == ({"S": ["Ins1", "Trp53"]}, "")


@pytest.mark.parametrize(("data", "sets"), [(MOUSE, HUMAN), (RAT, HUMAN), (HUMAN, MOUSE), (RAT, MOUSE)])
def test_gene_sets_of_another_species_keep_their_genes(named, data, sets):
    mdata = named(data)
    tl.stability(mdata, "A", n_splits=3, n_models=2)
    tl.enrich(mdata, gene_sets={"RENAMED": sets[:3]}, method="ora")
    row = get.enrichment(mdata).iloc[0]
    assert row["set_size"] == 3
    assert data[0] in row["genes"].split(";")
    assert "were mapped by orthologue" in get.settings(mdata)["enrich"]["orthologues"]


def test_a_human_model_finds_a_mouses_orthologues_and_warns(named):
    human = named(HUMAN)
    tl.fit(human, "A", n_models=2)
    model = get.model(human)
    with pytest.warns(fscre.FscreWarning) as warnings:
        of_mouse = model.predict(named(MOUSE))
    assert any("human genes, and this RNA looks like a mouse's" in str(warning.message) for warning in warnings)
    pd.testing.assert_frame_equal(of_mouse, model.predict(human))


def test_a_rats_ensembl_id_has_its_symbol():
    assert list(symbols_of(pd.DataFrame(index=["ENSRNOG00000010756.4"]))) == ["Tp53"]
