"""Proteins find their genes, and the features of a layer their own kind, however they are named."""

import numpy as np
import pandas as pd
import pytest

import fscre
from fscre import FscreWarning, InputError
from fscre.container.extract import extract_cohort
from fscre.container.layers import new_layers
from fscre.core.settings import CohortSettings
from fscre.ids.targets import find_targets
from fscre.ids.transcripts import own_transcripts
from fscre.model.protein_names import match_proteins

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")

PAIR = {"rna": "rna.tsv", "protein": "protein.tsv"}


def own_genes(mdata, how=True):
    cohort = extract_cohort(mdata)
    found = own_transcripts(cohort, np.arange(len(cohort.protein_var)), how)
    genes = [";".join(cohort.rna.genes[positions]) for positions in found]
    return dict(zip(cohort.protein_var.index, genes, strict=True))


@pytest.mark.parametrize(
    ("name", "rna", "protein", "how"),
    [
        ("gene_renamed_for_antibody", "rna.csv", "adt.csv", True),
        ("gene_in_another_column", "rna.tsv", "rppa.tsv", True),
        ("gene_in_another_column", "rna.tsv", "rppa.tsv", "peptide_target"),
        ("gene_in_another_column", "rna.tsv", "proteins.tsv", True),
        ("xena_rppa_names", "rna.tsv", "rppa.tsv", True),
    ],
)
def test_every_protein_has_its_transcript(case, name, rna, protein, how):
    files = case(name)
    found = own_genes(files.read(rna=rna, protein=protein), how)
    expected = files.expected("genes")["gene"]
    assert found == expected[list(found)].to_dict()


@pytest.mark.parametrize("naming", ["repeated", "made unique", "ids"])
def test_of_a_repeated_symbol_the_expressed_row_is_the_transcript(case, naming):
    mdata = case("repeated_symbol").read(rna="counts.tsv", protein="protein.tsv")
    rna = mdata["rna"].copy()
    totals = rna.to_df().sum().groupby(rna.var["symbol"].to_numpy())
    expressed = [rna.var_names.get_loc(gene) for gene in totals.idxmax()[["ESR1", "PGR", "ERBB2"]]]
    if naming == "made unique":
        del rna.var["symbol"]
    elif naming == "ids":
        rna.var_names = [f"ENSG99{number:09}" for number in range(rna.n_vars)]
    rna.obsm["protein"] = mdata["prot"].to_df()
    fscre.pp.normalize(rna)
    found = own_genes(rna)
    assert [found[protein] for protein in ("ESR1", "PGR", "ERBB2")] == list(rna.var_names[expressed])


def test_a_target_may_be_named_by_its_symbol(case):
    files = case("refseq_targets")
    var = files.read(**PAIR)["prot"].var
    assert list(var.index[find_targets("ESR1", var, ())]) == ["NP_999001.1"]
    shared = var.replace("PGR", "ESR1")
    assert list(var.index[find_targets("ESR1", shared, ())]) == ["NP_999001.1", "NP_999002.1"]


def test_results_can_be_had_by_the_symbol_that_asked_for_them(case):
    mdata = case("refseq_targets").read(**PAIR)
    fscre.tl.stability(mdata, "ESR1", n_splits=2, n_models=2, progress=False)
    assert list(fscre.get.summary(mdata, "ESR1")["protein"]) == ["NP_999001.1"]


def test_no_site_stands_in_for_another(case):
    files = case("site_spellings")
    mdata = files.read(**PAIR, extra={"phospho": "sites.tsv"})
    trained = extract_cohort(mdata, design=CohortSettings(extra_mods="phospho")).layers
    assert list(trained["phospho"].symbols) == ["AKT1", "EGFR", "STAT3", "RB1"]

    new = files.read(rna="new_rna.tsv", extra={"phospho": "new_sites.tsv"})
    with pytest.warns(FscreWarning, match="lacks 4 of the model's 4 features"):
        assert np.isnan(new_layers(new, trained)["phospho"].values).all()
    with pytest.raises(InputError, match="None of the model's proteins"):
        match_proteins(trained["phospho"].features, new["phospho"].var)


@pytest.mark.parametrize("are_singletons", [False, True])
def test_each_variant_counts_for_its_gene(case, are_singletons):
    files = case("variant_level_mutations")
    if are_singletons:
        mutated = files.expected("mutations")["TP53"]
        variants = pd.DataFrame(np.diag(mutated), columns=mutated.index)[mutated.to_numpy() == 1]
        variants.rename(index="TP53:p.Arg1{:02}His".format).to_csv("variants.tsv", sep="\t")
    mdata = files.read(**PAIR, extra={"mutations": "variants.tsv"})
    fscre.tl.stability(mdata, "TP53", extra_mods="mutations", n_splits=5, n_models=2, progress=False)
    assert fscre.get.summary(mdata)["pearson"].item() > 0.8


def test_a_variant_that_a_model_never_saw_counts_for_its_gene(case):
    files = case("variant_level_mutations")
    mdata = files.read(**PAIR, extra={"mutations": "variants.tsv"})
    trained = extract_cohort(mdata, design=CohortSettings(extra_mods="mutations")).layers
    others = pd.read_csv("variants.tsv", sep="\t", index_col=0).rename(index=lambda name: name.replace("R", "K"))
    new = new_layers(files.read(rna="rna.tsv", extra={"mutations": others}), trained)["mutations"]
    np.testing.assert_array_equal(new.values[:, new.features.get_loc("TP53")], files.expected("mutations")["TP53"])


def test_a_layer_that_is_not_used_gets_a_warning(case):
    mdata = case("variant_level_mutations").read(**PAIR, extra={"mutations": "variants.tsv"})
    with pytest.warns(FscreWarning, match="own gene of none of the 1 target, so it is not used"):
        fscre.tl.fit(mdata, "ESR1", extra_mods="mutations", n_models=2, progress=False)
