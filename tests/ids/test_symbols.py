import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from fscre.ids.names import ambiguous_names, current_symbols, symbols_of


def symbols(names, **columns):
    return list(symbols_of(pd.DataFrame(columns, index=names)))


@pytest.mark.parametrize(
    "names",
    [
        ["ENSG00000091831", "ENSG00000141510.18"],
        ["2099", "7157"],
        ["P03372-2", "sp|P04637|P53_HUMAN"],
        ["P03372;P03372-3;A0A125SXW3", "A0A0U1RQC9;P04637"],
        ["Q9Z100 (ESR1)", "TP53 (7157)"],
    ],
)
def test_ids_give_symbols(names):
    assert symbols(names) == list(current_symbols(names)) == ["ESR1", "TP53"]


def test_the_datas_own_symbols_stay_and_ids_fill_the_gaps():
    ids = ["ENSG00000168385", "ENSMUSG00000059552.14", "ENSG00000000000"]
    assert symbols(ids, gene_name=["SEPT2", None, None]) == ["SEPT2", "Trp53", ids[2]]
    assert symbols(["205225_at", "201746_at"], ENTREZ_GENE_ID=[2099.0, np.nan]) == ["ESR1", "201746_at"]
    assert symbols(["P03372;Q92731", "B3GAT1"]) == ["ESR1;ESR2", "B3GAT1"]


def test_row_numbers_are_not_entrez_ids():
    rows = np.arange(8000).astype(str)
    for names in (rows[:3], rows[1:], np.random.default_rng(0).choice(rows, 300, replace=False)):
        assert symbols(names) == list(current_symbols(names)) == list(names)


def test_a_current_symbol_wins_and_an_ambiguous_one_is_left():
    # CDH3 is a current symbol, and was once that of CDH15.
    names = ["CDH3", "MARCH1", "Sept2", "esr1", "QARS", "P69905"]
    assert list(current_symbols(names)) == ["CDH3", "MARCHF1", "Septin2", "ESR1", "QARS", "P69905"]
    assert ambiguous_names(names) == {"QARS": ("EPRS1", "QARS1"), "P69905": ("HBA1", "HBA2")}


def test_symbols_need_no_table():
    code = (
        "import pandas; from fscre.ids import genes, names; names.symbols_of(pandas.DataFrame(index=['ESR1'])); "
        "assert genes.bundled_table.cache_info().currsize == 0"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
