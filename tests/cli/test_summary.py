"""What the terminal says of a finished run."""

import re
from pathlib import Path

import mudata
import pytest

from fscre import get
from fscre.cli.summary import summary_lines
from fscre.pl.vocabulary import NO_STABLE_FLAG, STABLE_AND_LEAD


def rows(lines, *first):
    """The rows that start with these entries: that among the stable genes, if any, and then that of the accuracy."""
    entries = (re.split(r"  +", line) for line in lines)
    return [found for found in entries if tuple(found[: len(first)]) == first]


def row(lines, *first):
    return rows(lines, *first)[-1]


def test_stable_genes_and_the_best_set_come_first_under_their_symbols(by_ids):
    lines = summary_lines(by_ids, Path("out"))
    _, n_stable, rising, falling, gene_set = rows(lines, "Lep (NP_000000.1)")[0]
    stable = get.selection(by_ids, "Lep").query("stable")
    assert n_stable == str(len(stable))
    assert rising.split()[:2] == list(stable.query("correlation > 0")["gene_symbol"][:2])
    assert falling.split()[0] == stable.query("correlation < 0")["gene_symbol"].iloc[0]
    assert rising.endswith(" ...")
    assert gene_set == "RISING SET (rises)"
    assert len(rows(lines, "Ttn (NP_000003.1)")) == 1
    assert " ".join(lines).count(STABLE_AND_LEAD) == 1
    assert max(map(len, lines)) <= 120


@pytest.mark.filterwarnings("ignore")
def test_earlier_results_say_that_they_lack_stable_genes():
    data = mudata.read_h5mu(Path(__file__).parents[1] / "formats" / "v3" / "results.h5mu")
    assert NO_STABLE_FLAG in summary_lines(data, Path("out"))


def test_leads_are_firm_across_the_proteome_and_shared_ones_say_so(partners):
    data = partners.copy()
    tested = data.uns["fscre"]["associate"]["proteins"]
    tested.loc[tested["protein"] == "G6", "pvalue"] = 0.04
    lines, text = summary_lines(data, Path("out")), " ".join(summary_lines(data, Path("out")))
    assert row(lines, "G6")[-2:] == [f"{get.associations(data, 'G6')['proteome_qvalue'].min():.2g}", "-G71?"]
    assert "+G70 (leads 6)" in text
    assert "+, -: the protein rises or falls" in text
    assert "not detected" in lines[1]
    assert "nothing" not in text
    assert "Classes of proteins that differ in pearson: 1 " in text
    assert "Unusually many proteins are off in 's7'" in text


def test_the_p_that_decided_never_reads_as_the_level_that_it_missed(partners):
    data = partners.copy()
    summary = data.uns["fscre"]["stability"]["summary"]
    summary.loc[summary["protein"] == "G50", ["pearson", "pvalue", "above_chance"]] = 0.9, 0.0104, False
    assert "0.0104" in row(summary_lines(data, Path("out")), "G50", "not detected")


def test_an_unspecific_antibody_stands_beside_its_control_without_genes(cells):
    lines, foxp3 = summary_lines(cells, Path("out")), get.summary(cells, "FOXP3", key="fscre/B").iloc[0]
    shown = dict(zip(row(lines, "protein"), row(lines, "FOXP3", "B"), strict=True))
    assert (shown["explained by"], shown["lead genes"]) == ("unspecific", "-")
    assert [shown["specific r"], shown["control"]] == [
        f"{foxp3[it]:z.2f}" for it in ("specific_pearson", "control_specific_pearson")
    ]


def test_a_run_by_groups_and_its_merged_shards_say_the_same(cli, cohort, contents, tmp_path):
    sheet = tmp_path / "sites.csv"
    sheet.write_text("sample,site\n" + "".join(f"sample{it},{('north', 'south')[it % 2]}\n" for it in range(40)))
    run = [*cohort.run, "--sample-sheet", sheet, "--by", "site"]
    whole = cli(*run, "-o", tmp_path / "whole").stdout.splitlines()
    for number in (1, 2, 3):
        cli(*run, "--shard", f"{number}/3", "-o", tmp_path / str(number))
    merged = cli("merge", *(tmp_path / it for it in "123"), "-o", tmp_path / "merged").stdout.splitlines()
    assert whole[:-1] == merged[:-1]
    assert whole[1].startswith("north (20): 6 of 8 proteins fitted")
    assert contents(tmp_path / "whole", "*.tsv") == contents(tmp_path / "merged", "*.tsv")
    assert '"groups":["north","south"]' in (tmp_path / "merged" / "report.html").read_text("utf-8")
