"""Symbols name targets, and stand beside ids."""

import mudata
import pytest

from fscre import InputError, get, tl

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")
PROTEINS = {"NP_001.1": "Herc1", "XP_002.1": "Herc1", "NP_003.1": "Plin1"}
GENE_TABLES = [get.selection, get.associations, get.coefficients, get.gene_pairs]


@pytest.fixture
def mdata(make_cohort):
    mdata = make_cohort(n_samples=80, proteins=list(PROTEINS))
    mdata["prot"].var["symbol"] = list(PROTEINS.values())
    mdata["rna"].var["symbol"] = [f"Sym{name}" for name in mdata["rna"].var_names]
    mdata.obs["arm"] = ["a", "b"] * 40
    return mdata


@pytest.mark.parametrize("by", [None, "arm"])
def test_a_symbol_names_all_its_proteins_and_is_in_the_saved_tables(mdata, tmp_path, by):
    tl.stability(mdata, "HERC1", by=by, n_splits=2, n_models=2)
    tl.associate(mdata, "Herc1", by=by)
    tl.fit(mdata, "Herc1", n_models=2)
    tl.enrich(mdata, "Herc1", gene_sets={"S": ["SymG0", "SymG1"]})
    mdata.write(tmp_path / "results.h5mu")
    stored = mudata.read_h5mu(tmp_path / "results.h5mu")

    assert set(get.summary(stored, "Herc1")["protein"]) == {"NP_001.1", "XP_002.1"}
    for getter in [get.summary, get.metrics, get.held_out, get.enrichment, *GENE_TABLES]:
        assert set(getter(stored, "Herc1")["protein_symbol"]) == {"Herc1"}, getter
    for getter in GENE_TABLES:
        table = getter(stored)
        assert list(table["gene_symbol"]) == [f"Sym{gene}" for gene in table["gene"]], getter
    with pytest.raises(InputError, match="no protein 'Plin1'"):
        get.summary(stored, "Plin1")


def test_a_misspelt_symbol_gets_symbols_as_advice(mdata):
    with pytest.raises(InputError, match=r"Closest: 'Herc1'\.$"):
        tl.stability(mdata, "Herk1")


def test_names_that_are_symbols_get_no_further_column(partners):
    assert not [name for name in get.selection(partners) if name.endswith("_symbol")]
