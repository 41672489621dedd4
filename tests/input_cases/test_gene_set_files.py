"""Gene sets are found in a file's lines or in its columns, whichever holds them."""

from pathlib import Path

import pandas as pd
import pytest

from fscre import FscreWarning
from fscre.io.gene_sets import load_gene_sets


def as_gmx(sets):
    notes = pd.DataFrame([["na", "https://example.org", "from a paper", "na"]], columns=sets.columns)
    pd.concat([notes, sets]).to_csv("saved", sep="\t", index=False)


WRITERS = {
    "as it is": lambda sets: Path("gene_sets.txt").rename("saved"),
    "by R": lambda sets: sets.to_csv("saved", na_rep="NA"),
    "with semicolons": lambda sets: sets.to_csv("saved", sep=";", index=False),
    "as a workbook": lambda sets: sets.to_excel(Path("saved"), index=False, engine="openpyxl"),
    "as GMX": as_gmx,
    "below a title": lambda sets: Path("saved").write_text("Our sets\n\n" + sets.to_csv(sep="\t", index=False)),
    "below groups": lambda sets: Path("saved").write_text("old,old,new,new\n" + sets.to_csv(index=False)),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_sets_in_columns_are_read(case, writer):
    case("gene_sets_in_columns")
    WRITERS[writer](pd.read_csv("gene_sets.txt", sep="\t"))
    with pytest.warns(FscreWarning, match="down its columns.* 4 sets"):
        found = load_gene_sets("saved")
    assert found.sets == load_gene_sets("expected_sets.gmt").sets


def test_columns_may_be_named_after_genes(write):
    with pytest.warns(FscreWarning, match="down its columns"):
        found = load_gene_sets(write("TP53\tESR1\nMDM2\tPGR\nBAX\tGREB1\n\tTFF1\n"))
    assert found.sets == {"TP53": ["MDM2", "BAX"], "ESR1": ["PGR", "GREB1", "TFF1"]}


@pytest.mark.parametrize("note", ["", "targets", "na", "{}"])
def test_lines_named_after_genes_stay_lines(write, note):
    sets = {"TP53": ["MDM2", "BAX", "CDKN1A"], "ESR1": ["PGR", "TFF1"], "MYC": ["NPM1", "ODC1"]}
    lines = ["\t".join([name, note.format(name), *genes]) for name, genes in sets.items()]
    assert load_gene_sets(write("\n".join(lines))).sets == sets
