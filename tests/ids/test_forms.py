"""One grammar for the names of features: sites, variants, FASTA headers, prefixes and names made unique."""

import numpy as np
import pandas as pd
import pytest

from fscre.ids.encoding import form_of
from fscre.ids.matched import feature_keys, feature_symbols
from fscre.ids.names import gene_symbols_of
from fscre.ids.sites import positions_in
from fscre.ids.transcripts import encoding_genes
from fscre.model.protein_names import protein_places

SITE_SPELLINGS = [
    "STAT3_{}",
    "STAT3_p{}",
    "STAT3 p{}",
    "STAT3.{}",
    "STAT3({})",
    "STAT3 [p{}]",
    "STAT3-{}-p",
    "STAT3p{}",
    "STAT3P{}",
    "STAT3_{}_M1",
    "STAT3_{}___2",
    "P40763_{}",
    "phospho-STAT3 ({})",
    "STAT3|{}",
    "ENSG00000168610.1|ENSP00000999901.1|{}|AAAAAAAYAAAAAAA|1",
]
VARIANTS = """
TP53_p.R273H; TP53 p.R273H; TP53:p.Arg273His; TP53.p.R273H; TP53_R273H; TP53 (R273H); TP53_c.818G>A; TP53_p.R213*
TP53_p.E286_E287del; TP53_P152fs; TP53|p.R273H; TP53-R273H; TP53_p.(R273H); TP53_chr17:7577120
"""


def genes(names, **columns):
    var = pd.DataFrame(columns, index=names)
    found = encoding_genes(var, np.arange(len(var)), True, in_data=lambda name: False)
    return [";".join(symbols).upper() for symbols in found]


def key(name):
    names = pd.Index([name])
    return feature_keys(names, feature_symbols(pd.DataFrame(index=names)))[0]


@pytest.mark.parametrize("spelling", SITE_SPELLINGS)
def test_a_site_matches_itself_in_any_spelling_and_nothing_else(spelling):
    site, other_site = spelling.format("Y705"), spelling.format("S727")
    assert key(site) == "STAT3 Y705"
    for measured, place in (("STAT3_Tyr705", 0), (other_site, -1), ("STAT3", -1)):
        assert protein_places(pd.Index([site]), pd.Index([measured])).tolist() == [place]


def test_a_name_that_is_not_understood_stands_in_for_nothing():
    assert len({form_of(name) for name in ["AKT1", "AKT1_473", "AKT1_308", "cg00000029", "AKT1_cleaved"]}) == 5


@pytest.mark.parametrize(
    "name", ["RPS27", "anti-VPS35", "S100A8", "Hu.CD4_RPA.T4", "p70-S6K", "ESR1|2099", "NP_999001.1"]
)
def test_whole_proteins_are_no_sites(name):
    assert positions_in(name) == ""


def test_a_variant_counts_for_its_gene():
    names = [name for line in VARIANTS.strip().splitlines() for name in line.split("; ")]
    assert dict(zip(names, genes(names), strict=True)) == dict.fromkeys(names, "TP53")
    assert key("TP53_p.R273H") == key("TP53_R273H") != key("TP53_p.R175H")


def test_sites_without_punctuation():
    names = ["X4EBP1PT37T46", "P70S6KPT389", "S6PS235S236", "RPS6PS235", "GSK3ALPHABETAPS21S9", "PARPCLEAVED", "MRPS12"]
    assert genes(names) == ["EIF4EBP1", "RPS6KB1", "RPS6", "RPS6", "GSK3A;GSK3B", "PARP1", "MRPS12"]


def test_fasta_headers_as_names_or_in_any_column():
    headers = [">sp|A0A9Z9Z001|X_HUMAN Receptor OS=Homo sapiens GN=ESR1 PE=1", "pep gene_symbol:PGR x", "No gene OS=x"]
    assert genes(headers) == genes(["a1", "a2", "a3"], header=headers) == ["ESR1", "PGR", ""]


def test_targets_are_found_in_the_column_that_holds_them():
    ids = ["ab-901", "ab-902", "ab-903"]
    assert genes(ids, grade=["PR", "PR", "PR"], reagent=["ER-alpha", "HER2_pY1248", None]) == ["ESR1", "ERBB2", ""]
    assert genes(["ESR1", "PGR", "AR"], partner=["TP53", "MYC", "RB1"]) == ["ESR1", "PGR", "AR"]


def test_an_isotype_control_has_no_gene_whatever_stands_beside_it():
    names = ["Mouse_IgG1", "IgG1 (MOPC-21)", "IgG2b_control", "CD4"]
    assert genes(names, symbol=["IgG1", "IgG1", "Ighg2b", "CD4"]) == ["", "", "", "CD4"]


@pytest.mark.parametrize("prefix", ["hg19_", "GRCh38___", "GRCh38-", "GRCh38.", "HUMAN_", "my_genome_v2_"])
def test_a_genomes_prefix_is_no_part_of_a_symbol(prefix):
    symbols = ["CD4", "HLA-DRA", "NKX2-1", "RP11-34P13.7", "ESR1"]
    assert list(gene_symbols_of(pd.DataFrame(index=[prefix + symbol for symbol in symbols]))) == symbols


def test_a_number_that_made_a_gene_unique_is_no_part_of_its_symbol():
    own_numbers = ["NKX2-1", "H1.1", "AL627309.1", "KRTAP1-1", "MT-ND1"]
    symbols = gene_symbols_of(pd.DataFrame(index=["CD4-1", "CD14.1", "HLA-A.2", *own_numbers]))
    assert list(symbols) == ["CD4", "CD14", "HLA-A", *own_numbers]
