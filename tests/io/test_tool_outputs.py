"""Each tool's output is recognised and gives the same small matrix, in whatever way it was saved."""

# ruff: noqa: E501

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import fscre
from fscre import FscreWarning, InputError
from fscre.container import value_kinds
from fscre.container.extract import extract_cohort
from fscre.container.modalities import Modality
from fscre.core.input_options import ReadOptions
from fscre.core.notes import InputRecord, input_record
from fscre.io.formats import FORMATS
from fscre.io.reading import read_alone
from fscre.io.table import long
from fscre.io.table.opening import InputFile

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")

RNA = pd.DataFrame([[1.5, 2.5], [3.5, 4.5], [5.5, 0]], ["A", "B", "C"], ["ESR1", "PGR"])
INTENSITIES = [[1000.5, 4000.5], [2000.5, np.nan], [3000.5, 6000.5]]
LOGS = [[1.5, 4.5], [-2.5, np.nan], [3.5, -6.5]]
COUNTS = [[10, 40], [20, 0], [30, 60]]


def tsv(text):
    """Fields are written with ` | ` between them."""
    return "".join("\t".join(map(str.strip, f" {line} ".split(" | "))) + "\n" for line in text.strip("\n").split("\n"))


# By name: the format, the text, and the values.
OUTPUTS = {
    "maxquant": (
        "maxquant",
        """
Protein IDs | Gene names | Sequence lengths | Intensity | Intensity A | Intensity B | Intensity C | iBAQ peptides | LFQ intensity A | LFQ intensity B | LFQ intensity C | Only identified by site | Reverse | Potential contaminant | id
P1;P1-2 | ESR1 | 410;388 | 2400 | 700 | 800 | 900 | 4 | 1000.5 | 2000.5 | 3000.5 |  |  |  | 0
REV__P9 |  | 7 | 2400 | 700 | 800 | 900 | 4 | 700 | 800 | 900 |  | + |  | 1
P8 | KRT1 | 7 | 2400 | 700 | 800 | 900 | 4 | 700 | 800 | 900 |  |  | + | 2
P7 | AR | 7 | 2400 | 700 | 800 | 900 | 4 | 700 | 800 | 900 | + |  |  | 3
P2 | PGR | 512 | 1200 | 500 | 0 | 700 | 4 | 4000.5 | 0 | 6000.5 |  |  |  | 4
""",
        INTENSITIES,
    ),
    "maxquant through R, without LFQ": (
        "maxquant",
        """
Protein.IDs | Fasta.headers | Intensity.A | Intensity.B | Intensity.C | LFQ.intensity.A | LFQ.intensity.B | LFQ.intensity.C
P1 | >sp|P1|X_HUMAN x GN=ESR1 PE=1 | 1000.5 | 2000.5 | 3000.5 | 0 | 0 | 0
P2 | >sp|P2|Y_HUMAN y GN=PGR PE=1 | 4000.5 | 0 | 6000.5 | 0 | 0 | 0
""",
        INTENSITIES,
    ),
    "diann matrix, stripped": (
        "diann",
        r"""
Protein.Group | Protein.Names | Genes | N.Sequences | D:\runs\A.raw | D:\runs\C.raw | /runs/B.d
P1 | X_HUMAN | ESR1 | 11 | 1000.5 | 3000.5 | 2000.5
P2 | Y_HUMAN | PGR | 12 | 4000.5 | 6000.5
""",
        INTENSITIES,
    ),
    "diann report": (
        "diann",
        """
Run | Protein.Group | Genes | PG.MaxLFQ | Precursor.Id | Q.Value | Global.PG.Q.Value | Decoy
A | P1 | ESR1 | 1000.5 | AAK2 | 0.001 | 0.001 | 0
A | P1 | ESR1 | 1000.5 | CCK2 | 0.001 | 0.001 | 0
B | P1 | ESR1 | 2000.5 | AAK2 | 0.001 | 0.001 | 0
C | P1 | ESR1 | 3000.5 | AAK2 | 0.001 | 0.001 | 0
A | P2 | PGR | 4000.5 | DDK2 | 0.001 | 0.001 | 0
B | P2 | PGR | 5000.5 | DDK2 | 0.04 | 0.001 | 0
C | P2 | PGR | 6000.5 | DDK2 | 0.001 | 0.001 | 0
C | P3 | AR | 7000.5 | EEK2 | 0.001 | 0.2 | 0
C | P4 | RB1 | 7000.5 | FFK2 | 0.001 | 0.001 | 1
""",
        INTENSITIES,
    ),
    "fragpipe": (
        "fragpipe",
        """
Protein | Protein ID | Entry Name | Gene | Combined Spectral Count | A Spectral Count | B Spectral Count | C Spectral Count | A MaxLFQ Intensity | B MaxLFQ Intensity | C MaxLFQ Intensity
sp|P1|X | P1 | X | ESR1 | 60 | 10 | 20 | 30 | 1000.5 | 2000.5 | 3000.5
contam_sp|P3|Z | P3 | Z |  | 3 | 1 | 1 | 1 | 700.5 | 800.5 | 900.5
sp|P2|Y | P2 | Y | PGR | 100 | 40 | 0 | 60 | 4000.5 | 0.0 | 6000.5
""",
        INTENSITIES,
    ),
    "tmt-integrator": (
        "fragpipe",
        """
Index | NumberPSM | Gene | MaxPepProb | ReferenceIntensity | A | B | C | RefInt_pool
P1 | 12 | ESR1 | 0.99 | 21.5 | 1.5 | -2.5 | 3.5 | 21.5
P2 | 3 | PGR | 0.98 | 19.5 | 4.5 | NA | -6.5 | 19.5
""",
        LOGS,
    ),
    "spectronaut pivot": (
        "spectronaut",
        """
PG.ProteinGroups | PG.Genes | [1] A.raw.PG.IsSingleHit | [1] A.raw.PG.Quantity | [2] B.raw.PG.Quantity | [3] C.htrms.PG.Quantity
P1 | ESR1 | False | 1000.5 | 2000.5 | 3000.5
P2 | PGR | True | 4000.5 | Filtered | 6000.5
""",
        INTENSITIES,
    ),
    "spectronaut long": (
        "spectronaut",
        """
R.Condition | R.FileName | PG.ProteinGroups | PG.Genes | PG.Quantity | EG.IsDecoy
x | A | P1 | ESR1 | 1000.5 | False
x | A | P1 | ESR1 | 1000.5 | False
x | A | P2 | PGR | 4000.5 | False
x | B | P1 | ESR1 | 2000.5 | False
x | B | P2 | PGR | NaN | False
y | C | P1 | ESR1 | 3000.5 | False
y | C | P2 | PGR | 6000.5 | False
y | C | P3 | AR | 7000.5 | True
""",
        INTENSITIES,
    ),
    "proteome discoverer": (
        "proteome-discoverer",
        """
Master | Accession | Description | Contaminant | # Peptides | Abundance Ratio: (B) / (A) | Abundance: F1: 126, Sample, A | Abundance: F1: 127N, Sample, B | Abundance: F2: 126, Control, C | Abundances Count: F1: 126, Sample, A
Master Protein | P1 | x OS=Homo sapiens GN=ESR1 PE=1 | False | 3 | 2.1 | 1000.5 | 2000.5 | 3000.5 | 3
None | P5 | x OS=Homo sapiens GN=ESR2 PE=1 | False | 3 | 2.1 | 700.5 | 800.5 | 900.5 | 3
Master Protein | P6 | trypsin | True | 3 | 2.1 | 700.5 | 800.5 | 900.5 | 3
Master Protein | P2 | y OS=Homo sapiens GN=PGR PE=1 | False | 3 |  | 4000.5 |  | 6000.5 | 3
""",
        INTENSITIES,
    ),
    "perseus": (
        "perseus",
        """
LFQ intensity A | LFQ intensity B | LFQ intensity C | Reverse | Score | Protein IDs | Gene names
#!{Type}E | E | E | C | N | T | T
#!{C:Group}x | x | y |  |  |  |
1.5 | -2.5 | 3.5 |  | 20.5 | P1 | ESR1
0.5 | 0.5 | 0.5 | + | 1.5 | P9 | AR
4.5 | NaN | -6.5 |  | 30.5 | P2 | PGR
""".replace("|\n", "| \n"),
        LOGS,
    ),
    "perseus without annotation rows": (
        "perseus",
        """
A | B | C | N: Score | T: Protein IDs | T: Gene names
1.5 | -2.5 | 3.5 | 20.5 | P1 | ESR1
4.5 | NaN | -6.5 | 30.5 | P2 | PGR
""",
        LOGS,
    ),
    "msstats": (
        "msstats",
        """
RUN | Protein | LogIntensities | originalRUN | GROUP
1 | ESR1 | 1.5 | A.raw | x
2 | ESR1 | -2.5 | B.raw | x
3 | ESR1 | 3.5 | C.raw | y
1 | PGR | 4.5 | A.raw | x
3 | PGR | -6.5 | C.raw | y
""",
        LOGS,
    ),
    "pdc": (
        "pdc",
        """
Gene | A Log Ratio | A Unshared Log Ratio | B Log Ratio | B Unshared Log Ratio | C Log Ratio | C Unshared Log Ratio | NCBIGeneID | Chromosome
Mean | 0.5 | 0.5 | 0.5 | 0.5 | 0.5 | 0.5 |  | \x20
StdDev | 0.5 | 0.5 | 0.5 | 0.5 | 0.5 | 0.5 |  | \x20
ESR1 | 1.5 | 0.5 | -2.5 | 0.5 | 3.5 | 0.5 | 2099 | 6
PGR | 4.5 | 0.5 |  |  | -6.5 | 0.5 | 5241 | 11
""",
        LOGS,
    ),
    "olink long": (
        "olink",
        """
SampleID | OlinkID | Assay | PlateID | LOD | NPX
A | OID1 | ESR1 | p1 | 0.5 | 1.25
A | OID1 | ESR1 | p2 | 0.5 | 1.75
B | OID1 | ESR1 | p1 | 0.5 | -2.5
C | OID1 | ESR1 | p2 | 0.5 | 3.5
A | OID2 | PGR | p1 | 0.5 | 4.5
B | OID2 | PGR | p1 | 0.5 | NA
C | OID2 | PGR | p2 | 0.5 | -6.5
C | OID3 | Incubation control 1 | p2 | 0.5 | 0.5
CONTROL_SAMPLE_US | OID2 | PGR | p2 | 0.5 | 0.5
""",
        LOGS,
    ),
    "olink wide, two panels": (
        "olink",
        """
study | NPX Manager
NPX data
Panel | Olink One | Olink Two | Olink One | Olink Two | Olink One | Olink One
Assay | ESR1 | PGR | Plate ID | Plate ID | Inc Ctrl 1 | QC Deviation from median
Uniprot ID | P1 | P2 |  |  |  | \x20
OlinkID | OID1 | OID2 |  |  | OID9 | Inc Ctrl

A | 1.5 | 4.5 | p1 | p2 | 0.5 | 0.1
B | -2.5 | No Data | p1 | p2 | 0.5 | 0.1
IPC | 0.5 | 0.5 | p1 | p2 | 0.5 | 0.1
C | 3.5 | -6.5 | p1 | p2 | 0.5 | 0.1

LOD | 0.5 | 0.5
Missing Data freq. | 0% | 33%
""",
        LOGS,
    ),
    "somascan": (
        "somascan",
        """
^HEADER
!Version | 1.2
^TABLE_BEGIN
 |  |  | SeqId | 1-1 | 2-2 | 3-3
 |  |  | EntrezGeneSymbol | ESR1 | PGR | \x20
 |  |  | Type | Protein | Protein | Spuriomer
PlateId | SampleId | SampleType
p1 | A | Sample |  | 1000.5 | 4000.5 | 80.5
p1 | B | Sample |  | 2000.5 | NA | 80.5
p1 | 170261 | Calibrator |  | 900.5 | 900.5 | 80.5
p1 | C | Sample |  | 3000.5 | 6000.5 | 80.5
""",
        INTENSITIES,
    ),
    "rhapsody": (
        "rhapsody",
        """
####################
## BD Rhapsody
Cell_Index | ER:1D5|ESR1|AHS1|pAbO | PR|PGR|AHS2|pAbO | SampleTag01_hs|stAbO | ESR1|NM_000125.3|Reference_end
A | 10 | 40 | 900 | 1
B | 20 | 0 | 0 | 2
C | 30 | 60 | 0 | 0
""",
        COUNTS,
    ),
    "rhapsody long": (
        "rhapsody",
        """
## BD Rhapsody
Cell_Index | Bioproduct | RSEC_Reads | RSEC_Adjusted_Molecules
A | ER|ESR1|AHS1|pAbO | 99 | 10
A | PR|PGR|AHS2|pAbO | 99 | 40
A | ESR1 | 99 | 1
B | ER|ESR1|AHS1|pAbO | 99 | 20
C | ER|ESR1|AHS1|pAbO | 99 | 30
C | PR|PGR|AHS2|pAbO | 99 | 60
""",
        COUNTS,
    ),
    "depmap": (
        "depmap",
        """
 | SequencingID | ModelID | IsDefaultEntryForModel | ESR1 (2099) | PGR (5241)
0 | CDS-1 | A | Yes | 1.5 | 4.5
1 | CDS-2 | A | No | 0.5 | 0.5
2 | CDS-3 | B | Yes | -2.5 | NA
3 | CDS-4 | C | Yes | 3.5 | -6.5
""",
        LOGS,
    ),
    "depmap proteome": (
        "depmap",
        """
Protein_Id | Gene_Symbol | Group_ID | TenPx01_Peptides | A_TenPx01 | B_TenPx01 | C_TenPx02
sp|P1|X | ESR1 | 0.0 | 3 | 1.5 | -2.5 | 3.5
sp|P2|Y | PGR | 1.0 | 7 | 4.5 |  | -6.5
""",
        LOGS,
    ),
    "geo": (
        "geo",
        """
!Series_title | "A series"
!Sample_title | "A" | "B" | "C"
!Sample_characteristics_ch1 | "age: 50" | "age: 61" | "sex: F"
!series_matrix_table_begin
"ID_REF" | "GSM1" | "GSM2" | "GSM3"
"ESR1" | 1.5 | -2.5 | 3.5
"PGR" | 4.5 | null | -6.5
!series_matrix_table_end
""",
        LOGS,
    ),
    "featurecounts": (
        "featurecounts",
        """
# Program:featureCounts v2.0.6; Command:"featureCounts" "-o" "counts.txt"
Geneid | Chr | Start | End | Strand | Length | out/A.sorted.bam | out/B.sorted.bam | out/C.sorted.bam
ESR1 | 6;6 | 1;400 | 200;800 | +;+ | 601 | 10 | 20 | 30
PGR | 11 | 1 | 200 | - | 200 | 40 | 0 | 60
""",
        COUNTS,
    ),
    "salmon": (
        "salmon",
        """
gene_id | gene_name | A | B | C
G1 | ESR1 | 1000.5 | 20 | 30
G2 | PGR | 40 | 0 | 60
""",
        [[1000.5, 40], [20, 0], [30, 60]],
    ),
}
SAVED = {
    "as written": lambda text: text,
    "by Excel": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "with decimal commas": lambda text: text.replace(".5", ",5").replace(".25", ",25").replace(".75", ",75"),
}


def assert_read(mdata, values, dense):
    protein = mdata["prot"]
    assert list(protein.obs_names) == ["A", "B", "C"]
    assert list(protein.var.get("symbol", protein.var_names)) == ["ESR1", "PGR"]
    np.testing.assert_array_equal(dense(protein.X), values)


def alone(path, role="protein", **options):
    return read_alone(path, role, ReadOptions(**options), InputRecord())


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", OUTPUTS)
def test_output_is_recognised_and_read(write, dense, monkeypatch, name, saved):
    monkeypatch.setattr(long, "_ROWS_PER_BATCH", 3)
    format_name, text, values = OUTPUTS[name]
    mdata = fscre.read(rna=RNA, protein=write(SAVED[saved](tsv(text))))
    assert f"table.txt is read as {FORMATS[format_name].title}." in input_record(mdata).lines
    assert_read(mdata, values, dense)


@pytest.mark.parametrize("name", OUTPUTS)
def test_no_other_reader_has_as_good_a_claim(write, name):
    format_name, text, _ = OUTPUTS[name]
    file = InputFile(write(tsv(text)), "text", name, "protein", ReadOptions(), InputRecord(), set())
    claims = [other for other, format_ in FORMATS.items() if format_.recognises(file)]
    assert [other for other in claims if FORMATS[other].evidence <= FORMATS[format_name].evidence] == [format_name]


def test_a_file_that_two_readers_fit_is_asked_about(write):
    path = write("Protein IDs\tProtein.Group\tLFQ intensity A\tB.raw\nP1\tP1\t1000.5\t2000.5\n")
    with pytest.raises(InputError, match=r"several formats \('maxquant', 'diann'\).* protein_format='maxquant'"):
        alone(path)
    assert alone(path, protein_format="maxquant").to_df()["P1"].to_dict() == {"A": 1000.5}


STRAY_NUMBERS = {
    "statistic": lambda rng, n: rng.normal(0, 2, n).round(4),
    "probability": lambda rng, n: rng.random(n).round(4),
    "percentage": lambda rng, n: rng.uniform(0, 100, n).round(1),
    "tally": lambda rng, n: rng.integers(0, 40, n),
    "code": lambda rng, n: np.full(n, -1),
    "zeros": lambda rng, n: np.zeros(n, int),
    "huge": lambda rng, n: rng.lognormal(20, 2, n).round(2),
    "fold change": lambda rng, n: np.where(rng.random(n) < 0.3, np.inf, rng.lognormal(0, 1, n).round(3)),
}


def with_stray_column(text, numbers):
    """Lines that are narrower than the table, such as titles, stay as they are."""
    rows = [line.split("\t") for line in text.splitlines()]
    width, fields = max(map(len, rows)), iter(["extra", *map(str, numbers)])
    is_table = [len(row) > width / 2 and not row[0].startswith(("!", "# ", "##")) for row in rows]
    rows = [
        [*row, *[""] * (width - len(row)), next(fields)] if fits else row
        for row, fits in zip(rows, is_table, strict=True)
    ]
    return "".join("\t".join(row) + "\n" for row in rows)


@pytest.mark.parametrize("name", OUTPUTS)
@settings(max_examples=settings().max_examples // 3, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(kind=st.sampled_from(sorted(STRAY_NUMBERS)), seed=st.integers(0, 99))
@pytest.mark.slow
def test_a_stray_column_changes_nothing_or_is_named(write, dense, name, kind, seed):
    text = tsv(OUTPUTS[name][1])
    clean = fscre.read(rna=RNA, protein=write(text))["prot"]
    try:
        stray = with_stray_column(text, STRAY_NUMBERS[kind](np.random.default_rng(seed), 20))
        protein = fscre.read(rna=RNA, protein=write(stray))["prot"]
    except InputError as error:
        # Where samples are rows, the column is a feature, and must be a possible one.
        refusal = str(error)
    else:
        np.testing.assert_array_equal(dense(protein[:, clean.var_names].X), dense(clean.X))
        assert scale_kind(protein) == scale_kind(clean)
        return
    assert name in ("depmap", "rhapsody", "somascan", "olink wide, two panels")
    assert "extra" in refusal


def scale_kind(data):
    """Logs are used as they are, centred or not."""
    return value_kinds.known_scale(Modality("protein", data, ".X"), data.X).kind.replace("centered", "log")


# These tell a field's meaning by its place.
BY_POSITION = ("diann matrix, stripped", "tmt-integrator", "olink wide, two panels", "somascan", "geo")


@pytest.mark.parametrize("name", [name for name in OUTPUTS if name not in BY_POSITION])
def test_columns_may_have_been_reordered(write, name):
    lines = tsv(OUTPUTS[name][1]).splitlines()
    path = write("".join("\t".join(line.split("\t")[::-1]) + "\n" for line in lines))
    protein = fscre.read(rna=RNA, protein=path)["prot"]
    values = protein.to_df().set_axis(protein.var.get("symbol", protein.var_names), axis=1)
    np.testing.assert_array_equal(values.loc[RNA.index, RNA.columns], OUTPUTS[name][2])
    assert values.shape == RNA.shape


def test_a_moved_column_of_perseus_keeps_its_annotation(write):
    data = alone(write("Protein IDs\tA\tB\nT\t#!{Type}E\tE\n\t#!{C:Group}x\ty\nP1\t1.5\t2.5\n"))
    assert data.obs["Group"].to_dict() == {"A": "x", "B": "y"}


def test_row_numbers_in_a_last_column_do_not_shift_the_headings(write):
    data = alone(write("A,B,gene,\n1.5,2.5,ESR1,0\n3.5,4.5,PGR,1\n5.5,6.5,AR,2\n"))
    assert data.to_df().loc["A"].to_dict() == {"ESR1": 1.5, "PGR": 3.5, "AR": 5.5}


@pytest.mark.parametrize("name", ["diann report", "spectronaut long", "olink long", "maxquant", "fragpipe"])
@pytest.mark.parametrize("kind", ["parquet", "xlsx", "frame"])
def test_output_need_not_be_text(tmp_path, dense, name, kind):
    frame = source = pd.read_csv(io.StringIO(tsv(OUTPUTS[name][1])), sep="\t")
    if kind != "frame":
        source = tmp_path / f"output.{kind}"
        frame.to_parquet(source) if kind == "parquet" else frame.to_excel(source, index=False)
    assert_read(fscre.read(rna=RNA, protein=source), OUTPUTS[name][2], dense)


@pytest.mark.parametrize("name", ["diann report", "olink long", "somascan", "rhapsody", "geo", "maxquant"])
def test_output_that_was_cut_off_is_refused(write, name):
    text = tsv(OUTPUTS[name][1])
    with pytest.raises(InputError, match="truncated"):
        alone(write(text[: text.rindex("\t", 0, text.rindex("\t"))]))


def test_maxquant_and_salmon_are_normalised_without_a_word(write, monkeypatch):
    rna, protein = (write(tsv(OUTPUTS[name][1]), name) for name in ("salmon", "maxquant"))
    mdata = fscre.read(rna=rna, protein=protein)
    for data in (mdata[["A", "C"]].copy(), mdata):
        fscre.pp.normalize(data)
        np.testing.assert_allclose(data["prot"].X[0], np.log2(INTENSITIES[0]))
        np.testing.assert_allclose(np.expm1(data["rna"].X).sum(axis=1), 1e4)
    monkeypatch.setattr(value_kinds, "scale_of", lambda *_: pytest.fail("the scale was judged again"))
    assert extract_cohort(mdata).normalization["protein"]["method"] == "log2"


def test_a_declared_scale_ends_when_the_user_takes_logs(write):
    mdata = fscre.read(rna=RNA, protein=write(tsv(OUTPUTS["maxquant"][1])))
    mdata["prot"].X = np.log2(mdata["prot"].X)
    fscre.pp.normalize(mdata)
    np.testing.assert_allclose(mdata["prot"].X, np.log2(INTENSITIES))


def test_logs_under_a_tools_headings_are_not_logged_again(write):
    data = alone(write("Protein IDs\tLFQ intensity A\tLFQ intensity B\nP1\t25.5\t26.5\nP2\t21.5\t22.5\n"))
    assert "Protein scale: looks like log-scale values" in " ".join(input_record(data).lines)


def test_salmon_tpm_is_logged_and_not_scaled(write):
    data = fscre.read(rna=write("gene_id\tgene_name\tA\tB\nG1\tESR1\t999000.5\t1\nG2\tPGR\t999.5\t999999\n"))
    tpm = data.X.copy()
    fscre.pp.normalize(data)
    np.testing.assert_allclose(data.X, np.log2(tpm + 1))


def test_other_measures_are_listed_and_can_be_chosen(write):
    path = write(tsv(OUTPUTS["fragpipe"][1]))
    assert "--measure can choose 'Spectral Count'." in " ".join(input_record(alone(path)).lines)
    np.testing.assert_array_equal(alone(path, measure="spectral count").X, COUNTS)
    with pytest.raises(InputError, match=r"no measure 'iBAQ'.* 'MaxLFQ Intensity', 'Spectral Count'"):
        alone(path, measure="iBAQ")


def test_maxquant_tmt_totals_are_no_samples(write):
    headings = [f"Reporter intensity {kind}{end}" for kind in ("corrected ", "count ") for end in ("1", "1 a", "1 b")]
    data = alone(write("\t".join(["Protein IDs", *headings]) + "\nP1\t3000\t1000\t2000\t3\t1\t2\n"))
    assert data.to_df()["P1"].to_dict() == {"1 a": 1000, "1 b": 2000}


def test_a_field_may_list_very_many_spectra(write):
    assert alone(write(f"Protein IDs\tIntensity A\tMS/MS IDs\nP1\t1000\t{'12345;' * 40_000}\n")).X.tolist() == [[1000]]


@pytest.mark.parametrize("heading", ["Abundances Normalized F{} Sample", "Abundances.Normalized.F{}.Sample.tumour"])
def test_r_friendly_files_are_paired_by_a_sample_sheet(write, dense, heading):
    header = "\t".join(["Accession", "Gene Symbol", *map(heading.format, (1, 2, 3))])
    path = write(f"{header}\nP1\tESR1\t1000.5\t2000.5\t3000.5\nP2\tPGR\t4000.5\t\t6000.5\n")
    assert list(alone(path).obs_names) == ["F1", "F2", "F3"]
    sheet = write("file,patient\nF3,C\nF1,A\nF2,B\n", "sheet.csv")
    assert_read(fscre.read(rna=RNA, protein=path, sample_sheet=sheet), INTENSITIES, dense)


@pytest.mark.parametrize("name", ["diann matrix, stripped", "olink long", "rhapsody", "featurecounts", "depmap"])
def test_a_row_of_totals_is_no_sample_or_feature(write, dense, name):
    text = tsv(OUTPUTS[name][1])
    last = text.splitlines()[-2].split("\t")
    total = ["Total" if field in ("P1", "B", "C", "ESR1") else field for field in last]
    total = ["Total", "", "", "", "", "9.5"] if name == "olink long" else total
    assert_read(fscre.read(rna=RNA, protein=write(text + "\t".join(total) + "\n")), OUTPUTS[name][2], dense)


def test_antibodies_of_rhapsody_are_known_after_r_has_respelled_them(write):
    mdata = fscre.read(write(tsv(OUTPUTS["rhapsody"][1]).replace("|", ".")))
    assert (mdata["rna"].n_vars, mdata["prot"].n_vars) == (1, 2)


def test_lists_of_exons_do_not_hide_the_commas(write):
    rows = [",".join(["Geneid,Chr,Start,End,Strand,Length", *(f"S{at}.bam" for at in range(20))])]
    rows += [f"G{gene},1;1,1;400,200;800,+;+,601" + ",7" * 20 for gene in range(5)]
    assert alone(write("\n".join(rows)), "rna").shape == (20, 5)


def test_annotations_of_samples_are_kept(write):
    assert list(alone(write(tsv(OUTPUTS["perseus"][1]))).obs["Group"]) == ["x", "x", "y"]
    obs = alone(write(tsv(OUTPUTS["geo"][1])), "rna").obs
    assert (obs.loc["GSM2", "age"], obs.loc["GSM3", "sex"]) == (61, "F")


def test_rhapsody_holds_both_and_no_antibody_is_a_gene(write):
    mdata = fscre.read(write(tsv(OUTPUTS["rhapsody"][1])))
    assert (list(mdata["rna"].var["symbol"]), mdata["prot"].n_vars) == (["ESR1"], 2)


def test_cite_seq_count_as_folder_and_as_table(write, tmp_path, dense):
    cells, tags = ["ACGTACGTACGTACGA", "ACGTACGTACGTACGC"], ["CD4-ACGTACGTAC", "HTO_A-ACGTACGTAA", "unmapped"]
    (tmp_path / "umi_count").mkdir()
    write("\n".join(tags), "umi_count/features.tsv")
    write("\n".join(cells), "umi_count/barcodes.tsv")
    write("%%MatrixMarket matrix coordinate integer general\n3 2 3\n1 1 5\n1 2 7\n3 1 9\n", "umi_count/matrix.mtx")
    table = write(f",{','.join(cells)}\n{tags[0]},5,7\nno_match,9,0\ntotal_reads,14,7\n")
    for source in (tmp_path / "umi_count", table):
        data = alone(source)
        assert (list(data.var_names), dense(data.X).tolist()) == (tags[:1], [[5], [7]])
        assert "CITE-seq-Count" in input_record(data).lines[0]


REFUSED = {
    "mzTab": ("MTD\tmzTab-version\t1.0.0\nPRH\taccession\nPRT\tP1\n", "is mzTab"),
    "precursors": ("Protein.Group\tPrecursor.Id\tA.raw\nP1\tAAK2\t100.5\n", "pg_matrix.tsv"),
    "peptides": ("Sequence\tLeading razor protein\tIntensity A\nAAK\tP1\t100\n", "proteinGroups.txt"),
    "one sample": ("Name\tLength\tEffectiveLength\tTPM\tNumReads\nT1\t9\t8\t1.5\t3\n", "quant.sf of one sample"),
    "no values": (
        '!Series_title\t"x"\n!series_matrix_table_begin\nID_REF\tGSM1\n!series_matrix_table_end\n',
        "supplem",
    ),
}


@pytest.mark.parametrize(("text", "message"), REFUSED.values(), ids=REFUSED)
def test_what_is_not_read_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        alone(write(text))


def test_the_format_can_be_overruled(write):
    path = write("Protein.Group\tESR1\tPGR\nA\t1000.5\t0\nB\t2.5\t7.5\n")
    assert alone(path, protein_format="table").X.tolist() == [[1000.5, 0], [2.5, 7.5]]
    with pytest.raises(InputError, match=r"protein_format= must be one of .*maxquant"):
        alone(path, protein_format="maxqant")


@pytest.mark.parametrize(
    "name", ["10x", "anndata", "gct", "somascan", "maxquant", "diann", "olink", "rhapsody", "depmap"]
)
def test_a_file_that_is_not_in_the_format_named_says_so(write, name):
    with pytest.raises(InputError, match=r"lacks what marks .* protein_format="):
        alone(write("gene\tA\tB\nESR1\t1.5\t2.5\n"), protein_format=name)


def test_swapped_inputs_are_noticed(write):
    with pytest.warns(FscreWarning, match="inputs swapped"):
        alone(write(tsv(OUTPUTS["maxquant"][1])), "rna")


def test_any_long_table_is_read_by_three_columns(write, dense):
    rows = [
        f"{'ABC'[row]},{gene},{value},0.5\n" for (row, at), value in np.ndenumerate(LOGS) for gene in [RNA.columns[at]]
    ]
    path = write("A title\nsubject,analyte,level,error\n" + "".join(rows))
    with pytest.raises(InputError, match="protein_columns='subject,analyte,VALUE"):
        fscre.read(rna=RNA, protein=path)
    for columns in ("subject,analyte,level", ["subject", "analyte", "level"]):
        assert_read(fscre.read(rna=RNA, protein=path, protein_columns=columns), LOGS, dense)
    for columns, message in (("subject,level", "three columns"), ("subject,protein,level", "no column 'protein'")):
        with pytest.raises(InputError, match=message):
            alone(path, protein_columns=columns)
    with pytest.raises(InputError, match="several values of 'level' for 'ESR1' in 'A'"):
        alone(write(path.read_text() + "A,ESR1,9.5,0.5\n"), protein_columns="subject,analyte,level")
