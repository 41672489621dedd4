"""Kinds of file that a reader could take for something else: stray columns, one sample, peptides, flags and sites."""

from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import fscre
from fscre import FscreWarning, InputError
from fscre.cli import main
from fscre.container.extract import extract_cohort
from fscre.container.new_expression import expression_like
from fscre.core.input_options import ReadOptions
from fscre.core.notes import InputRecord, input_record
from fscre.core.settings import CohortSettings
from fscre.io.manifest import load_manifest
from fscre.io.reading import read_alone

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")

CASES = Path(__file__).parent / "cases"
# The files by keyword, other options, and words that the record must have.
READ = {
    "counts_with_statistics": ({"rna": "counts.tsv", "protein": "protein.tsv"}, {}, "RNA scale: looks like raw counts"),
    "maxquant_logged_twice": ({"protein": "proteins_log2.tsv"}, {}, "Protein scale: looks like log-scale"),
    "diann2_report": ({"protein": "report.parquet"}, {}, "is read as DIA-NN"),
    "dep_full_table": ({"protein": "results.csv"}, {}, "two sets of sample columns"),
    "maxquant_tmt_plexes": ({"protein": "proteinGroups.txt", "sample_sheet": "samples.tsv"}, {}, "6 TMT plexes"),
    "diann_channel_q": ({"protein": "report.parquet"}, {}, "rows with Channel.Q.Value above 0.01"),
    "seuratdisk_scaled": ({"rna": "rna.h5ad", "protein": "adt.csv"}, {"use_raw": True}, "the RNA is .raw"),
    "geo_two_channels": ({"rna": "series_matrix.txt", "protein": "protein.tsv"}, {}, "has two channels"),
    "olink_failed_samples": ({"protein": "npx.csv"}, {}, "90 values whose SampleQC is FAIL"),
    "maxquant_sites": ({"protein": "Phospho (STY)Sites.txt"}, {}, "table of modified sites"),
    "msstats_protein_level": ({"protein": "ProteinLevelData.csv"}, {}, "MSstats"),
    "rhapsody_mex_zip": ({"path": "K_RSEC_MolsPerCell_MEX.zip"}, {}, "60 samples matched"),
}
SAMPLES = [f"K{number:02}" for number in range(12)]
GENES = ["ESR1", "PGR", "TP53", "MYC", "EGFR", "AR", "PTEN", "AKT1", "CDH1", "ERBB2", "GATA3", "KRAS"]


def read_case(case, **more):
    names, options, _ = READ[case]
    names = names if "path" in names else {"rna": "rna.tsv"} | names
    return fscre.read(**{keyword: CASES / case / name for keyword, name in names.items()}, **options | more)


def expected(case):
    (answer,) = (CASES / case).glob("expected_*.tsv")
    return "rna" if "rna" in answer.name else "prot", pd.read_csv(answer, sep="\t", index_col=0, dtype={"sample": str})


def said(data):
    return " ".join([*input_record(data).lines, *input_record(data).warnings])


def alone(source, role="protein", **options):
    return read_alone(source, role, ReadOptions(**options), InputRecord())


@pytest.mark.parametrize("case", READ)
def test_case_gives_the_right_matrix_and_says_how(case, dense):
    mdata, (modality, right) = read_case(case), expected(case)
    found = mdata[modality]
    assert (list(found.obs_names), list(found.var_names)) == (list(right.index), list(right.columns))
    np.testing.assert_allclose(dense(found.X), right, rtol=1e-5)
    assert READ[case][2] in said(mdata)


VALUES = {
    "counts": lambda rng: rng.poisson(rng.lognormal(6, 1, (12, 1)) * np.ones(12)).astype(float),
    "intensities": lambda rng: rng.lognormal(15, 1, (12, 12)).round(1),
    "logs": lambda rng: rng.normal(22, 2, (12, 12)).round(4),
    "log ratios": lambda rng: rng.normal(0, 1, (12, 12)).round(4),
}


@settings(max_examples=2 * settings().max_examples)
@given(
    kind=st.sampled_from(sorted(VALUES)),
    role=st.sampled_from(["rna", "protein"]),
    size=st.sampled_from([0.3, 3, 80, 1e4, 1e9]),
    is_signed=st.booleans(),
    is_whole=st.booleans(),
    n_strays=st.integers(1, 3),
)
def test_stray_columns_leave_values_and_normalisation_alone(kind, role, size, is_signed, is_whole, n_strays):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(VALUES[kind](rng), GENES, SAMPLES).rename_axis("gene")
    partner = pd.DataFrame(VALUES["logs"](rng), GENES, SAMPLES).rename_axis("gene")
    strays = (size * rng.uniform(-is_signed, 1, (n_strays, 12))).round(0 if is_whole else 4)
    with_strays = table.assign(**{f"stat{at}": column for at, column in enumerate(strays)})

    def paired(frame):
        mdata = fscre.read(**{"rna": partner, "protein": partner} | {role: frame})
        return fscre.pp.normalize(mdata, copy=True)["rna" if role == "rna" else "prot"].X

    def scale_alone(frame):
        data = alone(frame, role)
        np.testing.assert_array_equal(data[SAMPLES].X, table.T)
        return said(data).partition("scale: ")[2].partition(",")[0], "stat" in " ".join(input_record(data).warnings)

    np.testing.assert_array_equal(paired(with_strays), paired(table))
    (clean, _), (scale, is_named) = scale_alone(table), scale_alone(with_strays)
    assert scale == clean or is_named


def test_alone_the_statistics_are_no_samples_but_a_shallow_library_is():
    table = pd.read_table(CASES / "counts_with_statistics/counts.tsv", index_col=0)
    data = fscre.read(rna=table.rename(columns={"lfcSE": "error", "stat": "wald"}))
    np.testing.assert_array_equal(data.X, expected("counts_with_statistics")[1])
    assert "'error', 'wald' are on another scale" in said(data)
    counts = data.to_df().T.assign(K01=np.arange(30) % 3)
    assert fscre.read(rna=counts).n_obs == 20


def test_samples_that_only_differ_by_degree_all_stay():
    rng = np.random.default_rng(0)
    corrected = rng.lognormal(6, 1, (12, 12))
    corrected[0, :3] = -2.5
    for values in (corrected, rng.uniform(0.9, 1, (12, 12)) * np.geomspace(10, 120, 12)):
        assert fscre.read(rna=pd.DataFrame(values, GENES, SAMPLES)).n_obs == 12


def test_a_stray_column_among_features_does_not_decide_the_scale():
    rng = np.random.default_rng(0)
    counts, logs = (pd.DataFrame(VALUES[kind](rng).T, SAMPLES, GENES) for kind in ("counts", "logs"))
    data = fscre.read(rna=counts.assign(risk=rng.normal(size=12)))
    assert (list(data.var_names), list(data.obs), "raw counts" in said(data)) == (GENES, ["risk"], True)
    assert "look unlogged only because of 'size'" in said(fscre.read(rna=logs.assign(size=rng.uniform(100, 900, 12))))


@pytest.mark.parametrize("log", [np.log2, np.log, lambda values: np.log2(values).round(4)])
@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix])
def test_logged_counts_are_noticed_and_can_be_restored(log, matrix, dense):
    counts = expected("xena_log_counts")[1]
    data = anndata.AnnData(log(counts + 1), obsm={"prot": counts.iloc[:, :2] / 1e4 - 1})
    data.X = matrix(data.X)
    with pytest.warns(FscreWarning, match=r"logged counts.* unequal depth.* fscre.pp.normalize.data, rna='counts'"):
        fscre.pp.normalize(data)
    right, restored = (
        np.log1p(1e4 * counts.div(counts.sum(axis=1), axis=0)),
        fscre.pp.normalize(data, rna="counts", copy=True),
    )
    np.testing.assert_allclose(dense(restored.X), right, atol=1e-3)
    new = expression_like(data, extract_cohort(restored).normalization)
    np.testing.assert_allclose(dense(new.values), right, atol=1e-3)
    assert "logged counts" not in said(fscre.pp.normalize(anndata.AnnData(right), copy=True))


def test_xena_counts_get_their_warning_at_the_shell():
    result = CliRunner().invoke(main, ["inspect", "--rna", str(CASES / "xena_log_counts/star_counts.tsv")])
    assert "Warning: The RNA values are logged counts, log2(1 + count)" in result.stdout


def test_each_set_of_sample_columns_can_be_chosen():
    table = pd.read_csv(CASES / "dep_full_table/results.csv")
    raw = read_case("dep_full_table", measure="Intensity")["prot"]
    np.testing.assert_array_equal(raw.X, table.filter(like="Intensity.").T)
    renamed = table.rename(columns=lambda name: name.replace("K", "tumour_") if name[0] == "K" else name)
    assert "two sets of sample columns" in said(alone(renamed))
    np.testing.assert_array_equal(alone(renamed, measure="plain").X, expected("dep_full_table")[1])
    imputed = table.rename(columns=lambda name: f"{name}_imputed" if name[0] == "K" else name)
    assert "--measure can choose 'imputed'" in said(alone(imputed))


@pytest.mark.parametrize(
    "path", ["gdc_star_one_sample/K01.rna_seq.augmented_star_gene_counts.tsv", "rsem_one_sample/K01.genes.results"]
)
def test_one_samples_file_is_one_sample(path):
    data = fscre.read(rna=CASES / path)
    assert (list(data.obs_names), data.n_vars, data.X[0, :2].tolist()) == (["K01"], 30, [1025, 1358])
    assert "RNA scale: raw counts" in said(data)


ONE_SAMPLE = {
    "kallisto": ("target_id,length,eff_length,est_counts,tpm", "{},900,750.5,{},3.5"),
    "stringtie": ("Gene ID,Reference,Strand,Start,End,Coverage,FPKM,TPM", "{},chr1,+,1,900,2.5,3.5,{}"),
    "cufflinks": ("tracking_id,length,coverage,FPKM,FPKM_conf_lo,FPKM_conf_hi,FPKM_status", "{},-,-,{},1.5,9.5,OK"),
    "firehose": ("gene_id,raw_count,scaled_estimate,extra", "{},{},0.001,0.5"),
    "one measure": ("gene,TPM", "{},{}"),
}


@pytest.mark.parametrize(("header", "row"), ONE_SAMPLE.values(), ids=ONE_SAMPLE)
def test_measures_are_never_samples(write, header, row):
    data = fscre.read(rna=write("\n".join([header, row.format("ESR1", 700), row.format("PGR", 90)]), "P7.csv"))
    assert data.to_df().T.to_dict() == {"P7": {"ESR1": 700, "PGR": 90}}


@pytest.mark.parametrize("header", ["count_1,count_2", "counts_tumour,counts_normal", "raw,norm"])
def test_samples_may_have_a_measure_in_their_names(write, header):
    assert fscre.read(rna=write(f"gene,{header}\nESR1,700,800\nPGR,90,80\n")).n_obs == 2


@pytest.mark.parametrize("text", ["N_unmapped\t9\t9\t9\nESR1\t7\t3\t4\n", "ENSG00000091831\t7\nENSG00000082175\t9\n"])
def test_counts_without_a_header_are_refused_by_name(write, text):
    with pytest.raises(InputError, match="one sample from STAR or HTSeq"):
        fscre.read(rna=write(text))


@pytest.mark.parametrize("path", ["sage_lfq/lfq.tsv", "quantms_msstats_in/msstats_in.csv"])
def test_peptides_and_precursors_are_refused(path):
    with pytest.raises(InputError, match=r"peptides or precursors.* 'TNLFGADAEK'"):
        alone(CASES / path)


PEPTIDES = ["TNLFGADAEK", "ILSYAETYFK", "SYFETTLETR", "AMDLLGEQWK"]
QUANTITIES = {"A": [1000.5, 2000.5, 3000.5, 4000.5], "B": [1500.5, 2500.5, 3500.5, 4500.5]}


@pytest.mark.parametrize("spelling", ["{}", "_{}_.2", "[K].{}.[A]", "(UniMod:1){}2", "n[42.01]{}/3", "P03372_{}"])
@pytest.mark.parametrize("layout", ["names", "beside proteins", "columns"])
def test_peptides_are_told_by_their_sequences(spelling, layout):
    table = pd.DataFrame(QUANTITIES, [spelling.format(peptide) for peptide in PEPTIDES]).rename_axis("x")
    if layout == "beside proteins":
        table = table.reset_index().set_axis(pd.Index(GENES[:2] * 2, name="Gene"))
    with pytest.raises(InputError, match=r"peptides or precursors.* protein_format='table'"):
        alone(table.T if layout == "columns" else table)


def test_proteins_and_sites_may_show_a_peptide():
    table = pd.DataFrame({"Peptide": PEPTIDES} | QUANTITIES)
    assert alone(table.set_axis(pd.Index(GENES[:4], name="Gene"))).shape == (2, 4)
    sites = pd.Index(["ESR1_S118", "ESR1_S167", "AKT1_T308", "AKT1_S473"], name="Index")
    assert alone(table.assign(Gene=["ESR1", "ESR1", "AKT1", "AKT1"]).set_axis(sites)).shape == (2, 4)
    assert alone(CASES / "sage_lfq/lfq.tsv", protein_format="table").n_vars == 60


def test_any_table_with_residues_and_positions_is_named_by_site():
    about = {"Gene.Names": "AKT1", "Residue": list("STSY"), "Site": [124, 308, 473, 474], "Sequence": PEPTIDES}
    data = alone(pd.DataFrame(about | QUANTITIES, pd.Index(["P31749"] * 4, name="Protein")))
    assert list(data.var_names) == ["AKT1_S124", "AKT1_T308", "AKT1_S473", "AKT1_Y474"]
    assert (list(data.obs_names), set(data.var["symbol"])) == (["A", "B"], {"AKT1"})


OTHER_SITES = {
    "fragpipe": (
        "Index,Gene,Protein ID,Peptide,Best Localization Probability,A Intensity,B Intensity\n"
        "P31749_T308,AKT1,P31749,DGATMKtFCGTPEY,0.9,1000.5,2000.5\n"
        "P31749_S473,AKT1,P31749,RPHFPQFsYSASGTA,0.9,3000.5,4000.5\n"
    ),
    "spectronaut": (
        "R.FileName,PG.Genes,PG.Quantity,PTM.CollapseKey,PTM.SiteAA,PTM.SiteLocation,PTM.Quantity\n"
        "A,AKT1,900.5,P31749_T308_M1,T,308,1000.5\nB,AKT1,900.5,P31749_T308_M1,T,308,2000.5\n"
        "A,AKT1,900.5,P31749_S473_M1,S,473,3000.5\nB,AKT1,900.5,P31749_S473_M1,S,473,4000.5\n"
    ),
}


@pytest.mark.parametrize("text", OTHER_SITES.values(), ids=OTHER_SITES)
def test_sites_of_other_tools(write, text):
    data = alone(write(text))
    assert data.X.tolist() == [[1000.5, 3000.5], [2000.5, 4000.5]]
    assert ([name[-4:] for name in data.var_names], set(data.var["symbol"])) == (["T308", "S473"], {"AKT1"})


def test_channels_of_msstats_and_plexes_of_proteome_discoverer(write):
    text = "Mixture,Run,Channel,Protein,Abundance\nM1,r1,126,P1,20.5\nM1,r1,127N,P1,21.5\n"
    assert alone(write(text)).to_df()["P1"].to_dict() == {"r1_126": 20.5, "r1_127N": 21.5}
    headings = "\t".join(f"Abundance: F{plex}: {channel}, Sample" for plex in (1, 2) for channel in (126, 127))
    data = alone(write(f"Accession\t{headings}\nP1" + "\t1000.5" * 4 + "\n"))
    assert list(data.obs["plex"]) == ["F1", "F1", "F2", "F2"]


def test_reporter_intensities_of_a_site_are_added_over_multiplicities():
    about = {"Protein": "P31749", "Gene names": "AKT1", "Localization prob": 0.6, "Amino acid": "S", "Position": 473}
    parts = {f"Reporter intensity corrected {channel}___{n}": 1000 * channel + n for channel in (1, 2) for n in (1, 2)}
    data = alone(pd.DataFrame([about | parts]))
    assert data.to_df().to_dict() == {"AKT1_S473": {"1": 2003, "2": 4003}}
    assert "1 site with a 'Localization prob' below 0.75" in said(data)


def test_an_unknown_long_table_with_row_numbers_gets_the_advice_to_name_columns():
    table = pd.read_csv(CASES / "msstats_protein_level/ProteinLevelData.csv", index_col=0)
    with pytest.raises(InputError, match=r"long format.* protein_columns='originalRUN,Protein,"):
        alone(table.rename(columns={"LogIntensities": "level"}))


@pytest.mark.parametrize(
    ("library", "options", "kept"),
    [
        ([0, 0, 0, 0], {}, ["P1", "P4"]),
        ([0.001, 0.001, 0.001, 0.2], {}, ["P1", "P2", "P3"]),
        ([0.001, 0.001, 0.001, 0.2], {"quality_filter": "basic"}, ["P1", "P2"]),
    ],
)
def test_diann_uses_the_librarys_q_values_after_match_between_runs(library, options, kept):
    report = {"Run": "A", "Protein.Group": ["P1", "P2", "P3", "P4"], "PG.MaxLFQ": 1000.5}
    report |= {"Global.Q.Value": [0.001, 0.2, 0.001, 0.001], "Global.PG.Q.Value": [0.001, 0.001, 0.2, 0.001]}
    data = alone(pd.DataFrame(report | {"Lib.Q.Value": library, "Lib.PG.Q.Value": library}), **options)
    assert list(data.var_names) == kept


@pytest.mark.parametrize("case", ["olink_failed_samples", "diann_channel_q"])
def test_the_basic_filter_keeps_flagged_values(case):
    assert np.isfinite(read_case(case, quality_filter="basic")["prot"].X).all()


def test_olink_keeps_a_sample_with_a_warning_and_the_repeat_of_one_that_failed():
    rows = [("A", "ESR1", 9.5, "FAIL", "PASS"), ("A", "ESR1", 1.5, "PASS", "PASS"), ("B", "ESR1", 2.5, "WARN", "PASS")]
    rows += [("A", "PGR", 3.5, "PASS", "WARN"), ("B", "PGR", 4.5, "PASS", "PASS")]
    data = alone(pd.DataFrame(rows, columns=["SampleID", "Assay", "NPX", "SampleQC", "AssayQC"]))
    np.testing.assert_array_equal(data.X, [[1.5, np.nan], [2.5, 4.5]])
    assert "whose SampleQC is WARN, in 1 sample ('B')" in said(data)


def test_flags_of_wide_olink_and_of_somascan_are_followed(write):
    olink = "Panel,I,II,I,II\nAssay,ESR1,PGR,QC Warning,QC Warning\nOlinkID,OID1,OID2,,\n"
    olink += "A,1.5,2.5,Pass,Fail\nB,3.5,4.5,Warning,Pass\n"
    np.testing.assert_array_equal(alone(write(olink)).X, [[1.5, np.nan], [3.5, 4.5]])
    adat = "^HEADER\n^TABLE_BEGIN\n\t\tSeqId\t1-1\nSampleId\tRowCheck\nA\tPASS\t\t900.5\nB\tFLAG\t\t800.5\n"
    np.testing.assert_array_equal(alone(write(adat)).X, [[900.5], [np.nan]])
    np.testing.assert_array_equal(alone(write(adat), quality_filter="basic").X, [[900.5], [800.5]])


def test_plexes_are_warned_of_unless_they_are_a_covariate(recwarn):
    data = alone(CASES / "maxquant_tmt_plexes/proteinGroups.txt")
    assert data.obs["plex"].to_dict() == {name: name.split()[1] for name in data.obs_names}
    mdata = read_case("maxquant_tmt_plexes")
    mdata.obs["batch"], mdata.obs["side"] = "b" + mdata.obs["plex"], ["left", "right"] * 30
    for covariates, is_warned in ((None, True), ("side", True), ("plex", False), ("batch", False)):
        recwarn.clear()
        extract_cohort(mdata, design=CohortSettings(covariates=covariates))
        assert any("covariates='plex'" in str(warning.message) for warning in recwarn) == is_warned


def test_both_channels_of_geo_are_kept_and_the_samples_is_selected():
    mdata = read_case("geo_two_channels", select={"tissue": "tumour"})
    assert mdata.n_obs == 10
    assert (set(mdata.obs["tissue_ch1"]), set(mdata.obs["tissue_ch2"])) == ({"reference pool"}, {"tumour"})


def test_genes_that_only_raw_has_are_pointed_out(write):
    assert "Only 10 of the 30 genes in .raw" in said(read_case("seuratdisk_scaled", use_raw=False))
    with pytest.raises(InputError, match="use_raw=True"):
        read_case("seuratdisk_scaled", use_raw=False, layer="raw")
    with pytest.raises(InputError, match=r"has no \.raw"):
        read_case("rhapsody_mex_zip", use_raw=True)
    text = "format_version: 1\nname: a\nlicence: b\ncitation: c\nfiles: {input: {path: d, sha256: unknown}}\n"
    assert load_manifest(write(text + "read: {use_raw: true}")).read == {"use_raw": True}


def test_raw_of_a_container_with_both(counts):
    rna, protein = counts
    data = anndata.AnnData(rna, obsm={"prot": protein})
    data.raw = data.copy()
    mdata = fscre.read(data[:, :2].copy(), use_raw=True)
    np.testing.assert_array_equal(np.hstack([mdata["rna"].X, mdata["prot"].X]), np.hstack([rna, protein]))


@pytest.mark.parametrize(
    ("header", "row", "value"),
    [
        ("ID_REF\tVALUE\tABS_CALL\tDETECTION P-VALUE", "812.5\tP\t0.01", 812.5),
        ("PROBE_ID\tAVG_Signal\tDetection Pval\tBEAD_STDERR\tAvg_NBEADS", "812.5\t0.01\t3.2\t21", 812.5),
        ("target_id\ttot_counts\tuniq_counts\tambig_distr_alpha\tfpkm_conf_low\ttpm", "90\t70\t0.3\t1.5\t2.5", 90),
    ],
)
def test_one_array_is_one_sample(write, header, row, value):
    data = alone(write(f"{header}\nESR1\t{row}\nPGR\t{row}\n", "K01.txt"), "rna")
    assert data.to_df().to_dict("index") == {"K01": {"ESR1": value, "PGR": value}}


def test_statistics_of_differential_expression_are_no_samples(write):
    statistics = ["logFC", "AveExpr", "t", "P.Value", "adj.P.Val", "B"]
    table = pd.DataFrame(np.random.default_rng(0).normal(5, 1, (3, 9)), ["ESR1", "PGR", "AR"], [*"DEF", *statistics])
    assert list(alone(table.rename_axis("gene"), "rna").obs_names) == ["D", "E", "F"]
    with pytest.raises(InputError, match="only annotations and statistics"):
        alone(table[statistics].rename_axis("gene"), "rna")


def test_peptides_need_not_be_tryptic():
    rng = np.random.default_rng(0)
    names = ["".join(rng.choice(list("ACDEFGHILMNPQSTVWY"), 8 + number % 4)) for number in range(30)]
    with pytest.raises(InputError, match="quantifies peptides"):
        alone(pd.DataFrame(rng.normal(20, 1, (30, 3)), names, ["K01", "K02", "K03"]))


def test_a_site_may_be_one_entry_but_a_trials_site_is_none(write):
    rows = ["AKT1\tS473\tRPHFPQFSYSASGTA", "AKT1\tT308\tTFCGTPEYLAPEVLEDNDYGR", "MAPK1\tT185Y187\tVADPDHDHTGFLTEYVATR"]
    sites = alone(write("Name\tSite\tPeptide\tK01\tK02\n" + "".join(f"{row}\t1.5\t2.5\n" for row in rows)))
    assert list(sites.var_names) == ["AKT1_S473", "AKT1_T308", "MAPK1_T185Y187"]
    trial = alone(write("sample\tSite\tESR1\tPGR\n" + "".join(f"K0{row}\tS{row}\t1.5\t2.5\n" for row in range(4))))
    assert list(trial.var_names) == ["ESR1", "PGR"]


def test_a_long_report_may_start_with_a_missing_value(write):
    rows = [f"K0{n // 2},OID{n % 2},{['ESR1', 'PGR'][n % 2]},assay,{n or 'NA'}\n" for n in range(4)]
    data = alone(write("SampleID,OlinkID,Assay,AssayType,NPX\n" + "".join(rows)))
    np.testing.assert_array_equal(data.to_df()[["ESR1", "PGR"]], [[np.nan, 1], [2, 3]])


def test_tabs_part_fields_whose_commas_could_too(write):
    data = alone(write("gene\tK01\tK02\tK03\nESR1\t1 422,5\t2 084,0\t3 880,5\nPGR\t4 000,5\t5 000,5\t6 000,5\n"))
    assert data.to_df()["ESR1"].tolist() == [1422.5, 2084, 3880.5]
