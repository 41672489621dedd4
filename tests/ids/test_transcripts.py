import logging
import warnings

import mudata
import numpy as np
import pandas as pd
import pytest

from fscre import FscreWarning, InputError
from fscre.core.cohort import Cohort, Expression
from fscre.ids.antibodies import is_isotype_control, spelling_key
from fscre.ids.common_names import COMMON_NAMES
from fscre.ids.genes import current_spelling, protein_synonyms
from fscre.ids.targets import find_proteins
from fscre.ids.transcripts import own_transcripts

pytestmark = pytest.mark.filterwarnings("ignore:The own transcript was found")

GENES = pd.Index(["ESR1", "AKT1", "AKT2", "Cd8a", "CD4", "PDCD1", "PTPRC", "BRAF", "HLA-A", "NCAM1", "ENSG7"])
SYMBOLS = GENES[:-1].append(pd.Index(["TP53"]))
# With TAFAZZIN under its old symbol, as most cohorts have it.
HUMAN = ["TAZ" if gene == "TAFAZZIN" else gene for gene in dict(protein_synonyms())]


def found(names, genes=HUMAN, how=True, symbols=None, **columns):
    """Each name's own transcripts, sorted and joined by +."""
    genes = pd.Index(genes)
    rna = Expression(np.zeros((0, len(genes))), pd.Index([]), genes, genes if symbols is None else symbols)
    cohort = Cohort(rna, np.zeros((0, len(names))), pd.DataFrame(), pd.DataFrame(columns, index=list(names)))
    positions = own_transcripts(cohort, np.arange(len(names)), how)
    return {name: "+".join(sorted(genes[each])) for name, each in zip(names, positions, strict=True)}


def own(name, how=True, **columns):
    return found([name], GENES, how, SYMBOLS, **columns)[name].replace("+", " ")


def pairs(text):
    return dict(entry.rsplit("=", 1) for line in text.strip().splitlines() for entry in line.strip().split(" ; "))


@pytest.mark.parametrize(
    ("name", "genes"),
    [
        ("ESR1", "ESR1"),
        ("ESR1|ER-alpha", "ESR1"),
        ("ER-alpha", "ESR1"),
        ("AKT1 AKT2 AKT3|Akt", "AKT1 AKT2"),
        ("CD8a_TotalSeqB", "Cd8a"),
        ("prot:CD4", "CD4"),
        ("CD4-1", "CD4"),
        ("anti-human_CD56", "NCAM1"),
        ("PD-1_TotalSeqB", "PDCD1"),
        ("CD45RA", "PTPRC"),
        ("BRAF_pS445", "BRAF"),
        ("HLA-A", "HLA-A"),
        ("p53", "ENSG7"),
        ("IgG1_control_TotalSeqB", ""),
        ("CD44", ""),
    ],
)
def test_the_transcript_is_read_from_the_name(name, genes):
    assert own(name) == genes


def test_a_column_or_a_map_overrules_the_name():
    assert own("CD4", "target", target=["AKT1;AKT2"]) == "AKT1 AKT2"
    assert own("NP_1", symbol=["BRAF"]) == "BRAF"
    assert own("CD4", {"CD4": "tp53"}) == "ENSG7"
    assert own("CD4", {"CD4": None}) == ""
    with pytest.raises(InputError, match="'NOPE', which is not among the genes"):
        own("CD4", {"CD4": "NOPE"})


def test_an_unknown_protein_lists_the_closest():
    with pytest.raises(InputError, match=r"no protein 'ER-alpha'. Closest: 'ESR1\|ER-alpha'"):
        find_proteins("ER-alpha", pd.Index(["PGR|PR", "ESR1|ER-alpha_pS118", "ESR1|ER-alpha"]))


PANELS = {
    "hyphens": """
        ACE-2=ACE2 ; SRC-3=NCOA3 ; LAG-3=LAG3 ; CTLA-4=CTLA4 ; Bcl-2=BCL2 ; IL-6=IL6 ; LOX-1=OLR1 ; NKX2.1=NKX2-1
        CD4-1=CD4 ; CD3-2=CD3D+CD3E+CD3G ; CD11b-1=ITGAM ; CCL2-1=CCL2 ; TIGIT.1=TIGIT ; Siglec-8=SIGLEC8
    """,
    "arrays": """
        PDK1_pS241=PDPK1 ; PDK1=PDPK1 ; PDHK1-R-C=PDK1 ; TAZ=WWTR1 ; ER-alpha-R-V=ESR1 ; ER-a_pS118-R-V=ESR1
        X14.3.3.epsilon.M.C_GBL1113387=YWHAE ; 1433ZETA=YWHAZ ; P90RSK_pT359S363=RPS6KA1 ; AKT1_PS473=AKT1
        Caspase-7-cleaved--R-C=CASP7 ; MEK1_p_S217_S221-R-V=MAP2K1 ; Hexokinase-II-R-V=HK2 ; Hexokinase-I-R-C=HK1
        Hif-1-alpha-R-C=HIF1A ; Myt1-R-C=PKMYT1 ; Folate-Binding-Protein-R-V=FOLR1 ; PLC-gamma2_pY759-R-C=PLCG2
        PKC-pan_BetaII_pS660=PRKCB ; Granzyme-B-R-V=GZMB ; Slfn11-G-C=SLFN11 ; ANNEXINVII=ANXA7 ; Cox2-R-C=PTGS2
        PDK1|PDK1_pS241=PDPK1 ; MRE11A|Mre11=MRE11 ; ERK1.2=MAPK1+MAPK3 ; Cadherin-6-R-C=CDH6
    """,
    "sites": """
        phospho-STAT3 (Tyr705)=STAT3 ; p-mTOR=MTOR ; pAKT=AKT1+AKT2+AKT3 ; EGFR-Y1068y=EGFR ; RB1_S807=RB1
        P03372_S118=ESR1 ; AKT1:NP_001014431.1:s473=AKT1 ; JUN(S73)=JUN ; cleaved PARP=PARP1
    """,
    "cells": """
        CD4-CTGTGAGTTTTCTTT=CD4 ; CD8_GTATCGAG=CD8A ; Hu.CD4_RPA.T4=CD4 ; HuMs.CD49f=ITGA6 ; Hu.HLA.DR=HLA-DRA+HLA-DRB1
        anti-human CD274 (B7-H1, PD-L1)=CD274 ; anti-mouse/human CD44=CD44 ; ADT_CD270_A0020=TNFRSF14
        CD45RA|PTPRC|AHS0009|pAbO=PTPRC ; CD3:SK7|CD3E|AHS0033|pAbO=CD3E ; CD56:NCAM16.2=NCAM1 ; Podoplanin=PDPN
        FcεRIα=FCER1A ; TCR Vα7.2=TRAV1-2 ; HLA-A,B,C=HLA-A+HLA-B+HLA-C ; Hu.IgM=IGHM ; Mouse_IgG1= ; Hashtag_1=
    """,
    "immunoassays": """
        IL8=CXCL8 ; MCP-4=CCL13 ; LAP TGF-beta-1=TGFB1 ; IL-1 alpha=IL1A ; IL-22 RA1=IL22RA1 ; IFN-gamma=IFNG
        LIF-R=LIFR ; TRAIL=TNFSF10 ; TRAIL-R2=TNFRSF10B ; RAGE=AGER ; IL-1ra=IL1RN ; CASP-8=CASP8 ; TNFB=LTA
        CD40-L=CD40LG ; CD40 ligand=CD40LG ; TNF-α=TNF ; IL6_P05231_OID00482=IL6 ; C-reactive protein=CRP
    """,
    "ids": """
        P03372=ESR1 ; P03372-2;Q92731=ESR1+ESR2 ; sp|P04637|P53_HUMAN=TP53 ; Q9Z100 (ESR1)=ESR1 ; P2RY12=P2RY12
        ENSG00000141736.14=ERBB2 ; SEPT2=SEPTIN2 ; AKT1;AKT2=AKT1+AKT2 ; ESR1|2099=ESR1 ; ESR1_HUMAN=ESR1
    """,
    "not what they begin with": """
        RP11-522I20.3= ; EGF-like thing= ; KIT binding thing= ; ACE-9= ; QARS= ; P1= ; noise= ; Q9Z100=
    """,
}


@pytest.mark.parametrize("panel", PANELS)
def test_names_as_vendors_and_portals_write_them(panel):
    expected = pairs(PANELS[panel])
    assert found(list(expected)) == expected


@pytest.mark.parametrize(
    ("name", "wrong", "right"),
    [("ACE-2", "ACE", "ACE2"), ("SRC-3", "SRC", "NCOA3"), ("PDK1_pS241", "PDK1", "PDPK1"), ("TAZ", "TAZ", "WWTR1")],
)
def test_a_lookalike_is_not_taken_even_when_the_gene_is_absent(name, wrong, right):
    assert found([name], [wrong, right]) == {name: right}
    assert found([name], [wrong]) == {name: ""}


def test_among_gene_symbols_a_name_is_a_symbol():
    expected = pairs("TAZ=TAZ ; PDK1=PDK1 ; PDK1_S393=PDK1 ; TTF1=TTF1 ; MET=MET ; MET-1=MET ; ACE=ACE ; ACE-2=ACE2")
    assert found([*expected, *HUMAN[5000:5100]]).items() >= expected.items()
    assert found(["PDK1", "ESR1"])["PDK1"] == "PDK1"


def test_either_table_may_have_ids_or_old_symbols():
    genes = ["ENSG00000091831.24", "SEPT2", "MARCH1", "MARCHF1", "ENSG00000000000"]
    expected = pairs(
        "ESR1=ENSG00000091831.24 ; SEPTIN2=SEPT2 ; Q15019=SEPT2 ; MARCHF1=MARCHF1 ; ENSG00000000000=ENSG00000000000"
    )
    assert found(list(expected), genes) == expected
    assert found(["2099", "7157"], ["TP53", "ESR1"]) == {"2099": "ESR1", "7157": "TP53"}
    assert found(["p53"], ["2099", "7157"]) == {"p53": "7157"}


def test_annotations_outrank_the_name():
    assert found(["TF"], UniProt=["P13726"]) == {"TF": "F3"}
    assert found(["PDK1"], geneSymbol=["PDPK1"]) == {"PDK1": "PDPK1"}
    assert found(["ACE-2"], symbol=["ACE"]) == {"ACE-2": "ACE"}  # the third row named ACE
    assert found(["ab17"], symbol=["PD-1"]) == {"ab17": "PDCD1"}


def test_mouse_panels():
    expected = pairs("p53=Trp53 ; Ly-6G=Ly6g ; F4/80=Emr1 ; NK-1.1=Klrb1c ; CD90.2=Thy1 ; Ms.CD8a=Cd8a ; Sept2=Septin2")
    assert found(list(expected), list(expected.values())) == expected


def test_common_names_give_current_symbols_and_do_not_collide():
    assert [gene for genes in COMMON_NAMES.values() for gene in genes if current_spelling(gene) != gene] == []
    assert len(set(map(spelling_key, COMMON_NAMES))) == len(COMMON_NAMES)


def test_each_run_says_what_was_found(caplog):
    with caplog.at_level(logging.INFO, "fscre"), warnings.catch_warnings(action="error"):
        found(["CD4", "PREX1|PRDX1", "CD56", "QARS", "IgG1_control"], ["CD4", "PREX1", "MUM1"])
    assert "found for 2 of 4 proteins. The RNA lacks the gene of 'CD56'." in caplog.text
    assert "'QARS' (EPRS1 or QARS1)" in caplog.text
    assert "'PREX1|PRDX1' (PRDX1)" in caplog.text
    assert "MUM1" not in caplog.text  # no protein here could be its product
    with caplog.at_level(logging.INFO, "fscre"):
        found(["CD4", "IRF4"], ["CD4", "MUM1"])
    assert "'MUM1' (IRF4 or PWWP3A)" in caplog.text


def test_few_own_transcripts_are_warned_of():
    with pytest.warns(FscreWarning, match="found for 1 of 3 proteins.*'x1', 'x2'.*own_transcript="):
        found(["CD4", "x1", "x2"], ["CD4"])
    with warnings.catch_warnings(action="error"):
        found(["CD4", "x1", "x2"], ["CD4"], how=False)
        found(["CD4", "x1", "x2"], ["CD4"], how={"x1": None, "x2": None})


def test_real_arrays_agree_with_the_portals_own_genes(shared_data):
    listed = pd.read_csv(shared_data / "formats" / "cbioportal_rppa.txt", sep="\t", usecols=[0]).iloc[:, 0]
    given, read = found(list(listed)), found([name.split("|")[1] for name in listed])
    apart = [name for name in listed if not set(given[name].split("+")) & set(read[name.split("|")[1]].split("+"))]
    assert apart == ["NFKB1|NF-kB-p65_pS536"]  # p65 is RELA
    assert all(found(pd.read_csv(shared_data / "formats" / "tcpa_l4.csv", nrows=1).columns[4:]).values())


@pytest.mark.parametrize("study", ["reap_pbmc", "pbmc_cell_types", "bmmc_two_batches"])
def test_every_real_antibody_has_a_gene_or_is_a_control(shared_data, study):
    names = mudata.read_h5ad(shared_data / study / "data.h5mu", "prot").var_names
    assert {name for name, genes in found(names).items() if bool(genes) == is_isotype_control(name)} <= {"Blank"}
