"""An ordinary table reads as the clean one does, and an ambiguous one names its fix."""

import bz2
import csv
import gzip
import io
import lzma
import tempfile
import zipfile
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import fscre
from fscre import FscreWarning, InputError
from fscre.core.notes import input_record
from fscre.io import files
from fscre.io.reading import read_rna

pytestmark = pytest.mark.filterwarnings("ignore::fscre.FscreWarning")

CLEAN = "gene\tS1\tS2\tS3\nESR1\t1.5\t-2.25\t3\nPGR\t0.5\tNA\t6.125\nNA\t7.75\t8\t0.001\n"
SAMPLES, GENES = ["S1", "S2", "S3"], ["ESR1", "PGR", "NA"]
VALUES = np.array([[1.5, -2.25, 3], [0.5, np.nan, 6.125], [7.75, 8, 0.001]]).T
CSV = CLEAN.replace("\t", ",")
ROWS = [line.split("\t") for line in CLEAN.splitlines()]


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.tsv", text)
    return buffer.getvalue()


def joined(rows, separator="\t"):
    return "".join(separator.join(row) + "\n" for row in rows)


def assert_clean(adata):
    assert (list(adata.obs_names), list(adata.var_names)) == (SAMPLES, GENES)
    np.testing.assert_array_equal(adata.X, VALUES)


ORDINARY = {
    "clean": CLEAN,
    "csv": CSV,
    "transposed": joined(zip(["patient", *ROWS[0][1:]], *ROWS[1:], strict=True)),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "decimal commas": CLEAN.replace("\t", ";").replace(".", ","),
    "quoted decimal commas": joined([[f'"{field.replace(".", ",")}"' for field in row] for row in ROWS], ","),
    "aligned with spaces": joined([[field.rjust(8) for field in row] for row in ROWS], ""),
    "separator line": "sep=,\n" + CSV,
    "title": "Table S2, RNA\n\n" + CSV,
    "title as wide as the table": "Table S2, RNA, log2, batch 1\n" + CSV,
    "band of groups": ",Tumor,Tumor,Normal\n" + CSV,
    "names of both axes": CSV.replace("gene", "sample").replace("ESR1", "gene,,,\nESR1"),
    "geo": '!Sample_title\t"a"\t"b"\t"c"\n!series_matrix_table_begin\n' + CLEAN + "!series_matrix_table_end\n",
    "padded title": "Table S2,,,\n,,,\n" + CSV,
    "comments": '# made by "x\n# a, b, c, d\n' + CSV.replace("PGR", "# below: controls\nPGR") + "# end\n",
    "commented header": "# counts\n#" + CLEAN,
    "footnote": CLEAN + "\nSource: our laboratory\n",
    "empty rows": CSV.replace("\n", "\n,,,\n\n"),
    "empty first column": joined([["", *row] for row in ROWS], ","),
    "trailing separators": CSV.replace("\n", ",\n"),
    "padded fields": CSV.replace(",", " ,\u00a0 "),
    "unicode minus": CLEAN.replace("-", "−"),
    "exponents": CLEAN.replace("0.001", "1E-03").replace("\t3\n", "\t+3.\n"),
    "header one short": CLEAN.removeprefix("gene\t"),
    "header one short, padded": CSV.removeprefix("gene,").replace("S3", "S3,"),
    "names in the last column": joined([[*row[1:], row[0]] for row in ROWS]),
    "dots left among decimal commas": CLEAN.replace("\t", ";").replace(".", ",").replace("7,75", "7.75"),
    "empty corner": CSV.removeprefix("gene"),
    "row numbers": joined([[number, *row] for number, row in zip(["", "1", "2", "3"], ROWS, strict=True)], ","),
    "header repeated": CLEAN.replace("PGR", "gene\tS1\tS2\tS3\nPGR"),
    "total row": CLEAN + "Total\t9.75\t5.75\t9.126\n",
    "xena": CLEAN.replace("gene", "sample"),
    "linkedomics": CLEAN.replace("gene", "attrib_name"),
    "cbioportal": joined(
        [[row[0], id_, *row[1:]] for row, id_ in zip(ROWS, ["Entrez_Gene_Id", "2099", "", "7"], strict=True)]
    ),
    "notes column": joined([[*row, note] for row, note in zip(ROWS, ["Remark", "low, redo", "", "ok"], strict=True)]),
    "second header": CLEAN.replace("ESR1", "gene_id" + "\tnormalized_count" * 3 + "\nESR1"),
    "gct 1.2": "#1.2\n3\t3\n" + joined([[row[0], "Description", *row[1:]] for row in ROWS]),
    "gct 1.3": "#1.3\n3\t3\t1\t1\n"
    + joined([[row[0], "1.5", *row[1:]] for row in [ROWS[0], ["dose", "0.1", "0.2", "0.3"], *ROWS[1:]]]),
} | {
    f"missing as {word!r}": CLEAN.replace("\tNA", f"\t{word}") for word in ("", "NaN", "#N/A", "null", "-", "n/a", ".")
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_ordinary_table_reads_as_the_clean_one(write, content):
    assert_clean(read_rna(write(content)))


REFUSED = {
    "empty": ("", "is empty"),
    "header only": ("gene\tS1\tS2\n", "no header row with values"),
    "no header": (CLEAN.split("\n", 1)[1], "no header row"),
    "no names": ("ESR1,PGR\n1.5,2.5\n3.5,4.5\n", "no column of names"),
    "one column": ("gene\nESR1\nPGR\n", "one column"),
    "cut in a row": (CLEAN[:-8], r"line 4 .* truncated"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "truncated or corrupt"),
    "cut workbook": (zipped(CLEAN)[:40], "truncated or corrupt"),
    "cut gct": ("#1.2\n4\t3\n" + joined([[row[0], "x", *row[1:]] for row in ROWS]), "declares 4 rows"),
    "extra field": (CSV.replace("6.125", "6,125"), r"line 3 .* 5 fields"),
    "open quote": (CSV.replace("PGR", '"PGR'), "line 3"),
    "binary": (bytes(range(256)), "binary"),
    "web page": ("<html><body>Not found</body></html>", "web page"),
    "infinite": (CLEAN.replace("-2.25", "-Inf"), r"infinite .* 'ESR1' in sample 'S2'"),
    "word among numbers": (CLEAN.replace("6.125", "<LOD"), r"line 3 .* 'S3'.* '<LOD'.* missing="),
    "mixed decimal marks": (CLEAN.replace("6.125", "6,12"), "'6,12'"),
    "one column of decimal commas": (
        CLEAN.replace("1.5", "1,5").replace("0.5", "0,5") + "AR\t1,5\t.5\t.5\nRB1\t2,5\t.5\t.5\n",
        "'1,5'",
    ),
    "decimals or thousands": ("gene\tS1\tS2\nESR1\t1,234\t12\nPGR\t7\t56,789\n", r"'1,234'.* decimal="),
    "dots or thousands": ("gene;S1;S2\nESR1;1.234;12\nPGR;7;56.789\n", r"'1.234'.* decimal="),
    "orientation": ("id,a,b\nc,1.5,2\nd,3,4.5\n", r"rna_orientation="),
    "long format": ("sample,gene,value\nS1,ESR1,1.5\nS1,PGR,2.5\nS2,ESR1,3.5\nS2,PGR,4.5\n", "long format"),
}


def test_counts_with_dots_between_thousands_are_not_taken_for_decimals(tmp_path):
    counts = np.random.default_rng(0).integers(0, 5000, (3, 40))
    table, path = pd.DataFrame(counts.T, columns=SAMPLES).rename_axis("gene").rename("G{}".format), tmp_path / "r.tsv"
    table.map(lambda count: f"{count:,}".replace(",", ".")).to_csv(path, sep="\t")
    with pytest.raises(InputError, match=r"group thousands.* decimal="):
        fscre.read(rna=path)
    assert np.array_equal(fscre.read(rna=path, decimal=",").X, counts)
    assert fscre.read(rna=path, decimal=".").X.max() < 1000

    for decimals in ((table / 1000 + 1).round(3), table // 10):
        for spelling in (None, "%.3f", "%g"):
            decimals.to_csv(path, sep="\t", float_format=spelling)
            np.testing.assert_allclose(fscre.read(rna=path).X, decimals.T, rtol=1e-6)


@pytest.mark.parametrize(("content", "message"), REFUSED.values(), ids=REFUSED)
def test_unusable_table_names_its_fault(write, content, message):
    with pytest.raises(InputError, match=message):
        read_rna(write(content))


def test_options_settle_what_was_refused(write):
    numbers = write(REFUSED["decimals or thousands"][0])
    assert read_rna(numbers, decimal=".").X.tolist() == [[1234, 7], [12, 56789]]
    assert read_rna(numbers, decimal=",").X.tolist() == [[1.234, 7], [12, 56.789]]
    assert list(read_rna(write(REFUSED["orientation"][0]), rna_orientation="samples-in-rows").obs_names) == ["c", "d"]
    for word in ("<LOD", "-999", "-inf"):
        assert_clean(read_rna(write(CLEAN.replace("\tNA", f"\t{word}")), missing=word))


@pytest.mark.parametrize("number", ["1,234.5", "1.234,5", "1 234,5", "1\u00a0234,5", "1'234.5"])
def test_thousands_that_are_beyond_doubt(write, number):
    other = "2,5" if ",5" in number else "2.5"
    assert read_rna(write(f"gene\tS1\tS2\nESR1\t{number}\t{other}\n")).X.ravel().tolist() == [1234.5, 2.5]


def test_code_page_is_reported_and_can_be_named(write):
    with pytest.warns(FscreWarning, match="encoding="):
        assert read_rna(write(CLEAN.replace("S1", "Müller").encode("cp1252"))).obs_names[0] == "Müller"
    assert read_rna(write(CLEAN.replace("S1", "試料").encode("cp932")), encoding="cp932").obs_names[0] == "試料"


@pytest.mark.parametrize("text", ["gene,001,010,1e3\nESR1,1.5,2,3\n", "patient,ESR1\n001,1.5\n010,2\n1e3,3\n"])
def test_sample_names_stay_text(write, text):
    assert list(read_rna(write(text)).obs_names) == ["001", "010", "1e3"]


@pytest.mark.parametrize("text", ["id,p,q\nnew,1.5,2.5\n", "id,new\np,1.5\nq,2.5\n", "new\np\t1.5\nq\t2.5\n"])
def test_known_genes_orient_a_single_sample(write, text):
    assert read_rna(write(text), known_genes=["q", "r"]).to_df().to_dict("index") == {"new": {"p": 1.5, "q": 2.5}}


def test_row_numbers_for_names_are_flagged(write):
    with pytest.warns(FscreWarning, match="only row numbers"):
        read_rna(write(",ESR1,PGR\n0,1.5,2.5\n1,3.5,4.5\n"))


def test_firehose_needs_a_measure(write):
    path = write(
        "Hybridization REF\tA\tA\tB\tB\ngene\traw_count\tscaled\traw_count\tscaled\n"
        "ESR1|2099\t10\t0.1\t20\t0.2\n?|10357\t30\t0.3\t40\t0.4\n"
    )
    with pytest.raises(InputError, match=r"'raw_count', 'scaled' with measure="):
        read_rna(path)
    adata = read_rna(path, measure="scaled")
    assert adata.X.tolist() == [[0.1, 0.3], [0.2, 0.4]]
    assert list(adata.var["symbol"]) == ["ESR1", "?|10357"]


def test_numeric_annotations_never_become_features(write):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(10, 4)), [f"S{index}" for index in range(10)], ["ESR1", "SET", "PGR", "TP53"])
    about = {"Cancer_Type": "BRCA", "SetID": 64, "Freezer": range(10), "Yield": rng.normal(8, 1, 10)}
    path = write(pd.DataFrame(about, frame.index).join(frame).to_csv(index_label="Sample_ID"))
    with pytest.warns(FscreWarning, match="'Freezer' were taken as annotation"):
        adata = read_rna(path, annotations="Yield")
    assert list(adata.var_names) == list(frame.columns)
    assert list(adata.obs.columns) == list(about)


def test_genes_that_are_zero_or_counted_stay_genes(write):
    rng = np.random.default_rng(0)
    counted = pd.DataFrame(
        rng.poisson(20, (10, 4)), [f"S{index}" for index in range(10)], ["ESR1", "A1", "PGR", "TP53"]
    )
    for frame in (counted, np.log(counted).assign(ESR1=0), np.log(counted).assign(ESR1=counted["ESR1"])):
        np.testing.assert_array_equal(read_rna(write(frame.to_csv())).X, frame)


@pytest.mark.parametrize(
    "rows",
    [
        "gene,S1\nESR1|2099,1.5\nPgr|18667,2.5",
        "gene,S1\nESR1 (2099),1.5\nPgr (18667),2.5",
        "gene,S1\nENSG00000091831.2|ESR1,1.5\nENSMUSG00000031870_Pgr,2.5",
        "gene_id,gene_name,S1\nENSG00000091831.2,ESR1,1.5\nENSMUSG00000031870,Pgr,2.5",
        "Name,Description,S1\nENSG00000091831.2,ESR1,1.5\nENSMUSG00000031870,Pgr,2.5",
    ],
)
def test_symbols_are_found(write, rows):
    assert list(read_rna(write(rows)).var["symbol"]) == ["ESR1", "Pgr"]


def test_repeated_unnamed_and_dated_genes_are_reported(write):
    adata = read_rna(
        write("Hugo_Symbol,Entrez_Gene_Id,S1\nU6,1,1.5\nU6,2,2.5\nU6,1,1.5\n1-Mar,3,3.5\n,44,4.5\n,,5.5\n")
    )
    assert adata.to_df().loc["S1"].to_dict() == {"U6": 1.5, "U6-1": 2.5, "1-Mar": 3.5, "44": 4.5}
    assert list(adata.var["symbol"][:2]) == ["U6", "U6"]
    said = " ".join(input_record(adata).warnings)
    assert all(
        words in said for words in ("exact copies", "look like dates ('1-Mar')", "repeated ('U6')", "without a name")
    )


def test_workbook(tmp_path):
    workbook, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    workbook.active.append(["About these data"])
    sheet = workbook.create_sheet("RNA")
    for row in [
        ["Table S1"],
        [],
        ROWS[0],
        *([gene, *np.where(np.isnan(row), None, row)] for gene, row in zip(GENES, VALUES.T, strict=True)),
    ]:
        sheet.append(row)
    workbook.save(path)
    assert_clean(read_rna(path))
    workbook.copy_worksheet(sheet).append([datetime(2024, 3, 1), 1.5, 2.5, 3.5])
    workbook.save(path)
    with pytest.raises(InputError, match=r"'RNA', 'RNA Copy'.* rna_sheet="):
        read_rna(path)
    with pytest.warns(FscreWarning, match="look like dates"):
        assert read_rna(path, rna_sheet="RNA Copy").shape == (3, 4)


@pytest.mark.parametrize("names_in_index", [True, False])
def test_parquet_and_dataframe(tmp_path, names_in_index):
    frame = pd.DataFrame(VALUES, pd.Index(SAMPLES, name="sample"), GENES)
    frame = frame if names_in_index else frame.reset_index()
    frame.to_parquet(tmp_path / "rna.parquet")
    assert_clean(read_rna(tmp_path / "rna.parquet"))
    assert_clean(read_rna(frame))


@pytest.mark.parametrize("limit", ["MAX_TABLE_BYTES", "MAX_TABLE_FIELDS", "MAX_TABLE_ROWS"])
def test_size_is_refused_before_any_field_is_kept(write, monkeypatch, limit):
    monkeypatch.setattr(files, limit, 100)
    monkeypatch.setattr("fscre.io.table.opening.grid_of", lambda *_: pytest.fail("fields were kept"))
    with pytest.raises(InputError, match="too large: the limit for a table is 100 "):
        read_rna(write(gzip.compress(CLEAN.encode() * 100)))


@pytest.mark.parametrize(("repeats", "unit"), [(20 * 2**20, "bytes"), (2**21, "fields")])
def test_an_endless_header_is_refused_before_it_is_split(write, monkeypatch, repeats, unit):
    monkeypatch.setattr("csv.reader", lambda *_, **__: pytest.fail("the line was split"))
    with pytest.raises(InputError, match=f"{unit} in one line"):
        read_rna(write(gzip.compress(b"abc\t" * repeats + b"\nESR1\t1\n", 1)))


NAMES = st.text("abXY019éµ_-./|,;\"' ", max_size=5).map(lambda text: "q" + " ".join(text.split()) + "z")


@settings(max_examples=6 * settings().max_examples)
@given(
    samples=st.lists(NAMES | st.from_regex(r"00[0-9]{1,2}", fullmatch=True), min_size=1, max_size=6, unique=True),
    genes=st.lists(NAMES | st.just("NA"), min_size=1, max_size=6, unique=True),
    seed=st.integers(0, 10_000),
    marks=st.sampled_from([("\t", "."), (",", "."), (";", "."), (";", ","), ("\t", ","), (",", ",")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n"]),
    missing=st.sampled_from(["", "NA", "nan", "#N/A"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    corner=st.sampled_from([["id"], [""], []]),
    title=st.sampled_from(["", "# a comment", "Expression of some genes"]),
    transposed=st.booleans(),
    compressed=st.booleans(),
)
def test_random_table_in_random_dialect_reads_back(
    samples, genes, seed, marks, encoding, newline, missing, quoting, corner, title, transposed, compressed
):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(len(samples), len(genes))) * 10.0 ** rng.integers(-6, 6)
    values[:, 1:][rng.random(values[:, 1:].shape) < 0.15] = np.nan
    rows, columns, fields = (genes, samples, values.T) if transposed else (samples, genes, values)
    # A short header over an empty last column is the same text as trailing separators; the next test covers that.
    assume(corner or missing or not np.isnan(fields[:, -1]).all())
    text = io.StringIO()
    text.write(title and title + newline)
    writer = csv.writer(text, delimiter=marks[0], lineterminator=newline, quoting=quoting)
    writer.writerow([*corner, *columns])
    for name, row in zip(rows, fields, strict=True):
        writer.writerow([name, *(missing if np.isnan(value) else str(value).replace(".", marks[1]) for value in row)])
    content = text.getvalue().encode(encoding)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(gzip.compress(content) if compressed else content)
        adata = read_rna(path, rna_orientation="samples-in-columns" if transposed else "samples-in-rows")
    assert (list(adata.obs_names), list(adata.var_names)) == (samples, genes)
    np.testing.assert_array_equal(adata.X, values)


def test_trailing_separators_that_could_be_a_short_header_are_reported(write):
    with pytest.warns(FscreWarning, match="If the header is one field short and 'TP53' names a column"):
        read_rna(write("TP53\tESR1\nS1\t0.5\t\nS2\t1.5\t\n"), rna_orientation="samples-in-rows")
