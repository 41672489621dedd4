import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fscre.io import tsv


def written(table, path, separator="\t"):
    neutralised = tsv.write_table(table, path, separator=separator)
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file, delimiter=separator)), neutralised


@pytest.mark.parametrize("separator", ["\t", ","])
def test_ordinary_and_awkward_names_are_untouched(tmp_path, separator):
    names = ["HLA-A/B", "ESR1|ER-alpha", "NA", "001", "-1.5", "+3e4", "a\tb", "a\nb", "a\rb", '"a"', "a,b", "β", "'a"]
    rows, neutralised = written(pd.DataFrame({"name": names, "x": -1.5}), tmp_path / "t", separator)
    assert (rows[1:], neutralised) == ([[name, "-1.5"] for name in names], [])


def test_formulas_become_text_in_cells_and_headers(tmp_path):
    names = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\t=A1", "\r=A1", "'=1+1"]
    rows, neutralised = written(pd.DataFrame({"=head": pd.Categorical(names)}), tmp_path / "t")
    assert neutralised == ["=head", *names]
    assert rows == [[f"'{name}"] for name in neutralised]


def test_each_type_has_one_spelling(tmp_path, monkeypatch):
    monkeypatch.setattr(tsv, "_ROWS_AT_ONCE", 2)
    columns = {"a": [-0.0, np.nan, 1e-20], "b": np.float32([0.1, 2, np.nan]), "c": [1, -2, 3], "d": [True, False, True]}
    rows, _ = written(pd.DataFrame(columns | {"e": ["x", None, "x"]}), tmp_path / "t")
    assert rows[1:] == [
        ["0.0", "0.1", "1", "True", "x"],
        ["", "2.0", "-2", "False", ""],
        ["1e-20", "", "3", "True", "x"],
    ]
    assert written(pd.DataFrame(columns).iloc[:0], tmp_path / "t")[0] == [list(columns)]


@given(st.lists(st.tuples(st.text("ab'=-1\t\r\n\", "), st.floats(allow_nan=False)), min_size=1))
def test_tables_read_back_equal(tmp_path_factory, cells):
    rows, neutralised = written(pd.DataFrame(cells, columns=["name", "x"]), tmp_path_factory.mktemp("tsv") / "t")
    expected = [("'" * (name in neutralised) + name, x) for name, x in cells]
    assert [(name, float(x)) for name, x in rows[1:]] == expected
