"""A protein's gene tests, frequencies and gene sets, cut down so that a whole proteome makes a small file.

The stored tables are read in place, as arrays: `fscre.get` would turn millions of categories into strings.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.tester import Associations
from fscre.pl.vocabulary import is_gene_test
from fscre.report.packing import packed_points, rounded, significant

_NO_ROWS = np.zeros(0, dtype=np.intp)


class Allowance(NamedTuple):
    """The most that one protein may take up."""

    genes: int
    sets: int
    genes_per_list: int
    points: int

    @classmethod
    def among(cls, n_proteins: int) -> Allowance:
        points = int(np.clip(1_000_000 // max(n_proteins, 1), 100, 2000))
        return cls(15, 8, 12, points) if n_proteins <= 3000 else cls(10, 4, 6, points)


class _ByProtein:
    def __init__(self, table: pd.DataFrame) -> None:
        self._table, self._rows = table, table.groupby("protein", observed=True).indices
        self._columns: dict[str, np.ndarray] = {}

    def rows(self, protein: str) -> np.ndarray:
        return self._rows.get(protein, _NO_ROWS)

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._columns:
            self._columns[column] = self._table[column].to_numpy()
        return self._columns[column]


class Tests:
    """Only the genes that pass. Each is [label, effect, standard error, q-value].

    `table` is that of `tested`, with the columns that depend on all proteins.
    """

    def __init__(self, tested: Associations, table: pd.DataFrame, labels: dict[str, str], allowance: Allowance) -> None:
        self._table, self._adjusted, self._is_gene = _ByProtein(table), _ByProtein(tested.adjusted), is_gene_test(table)
        self._proteins = {row["protein"]: row for row in tested.proteins.to_dict("records")}
        self._labels, self._allowance = labels, allowance

    def of(self, protein: str) -> dict[str, Any]:
        if (about := self._proteins.get(protein)) is None:
            return {}
        if about["status"] != "ok":
            return {"untested": about["status"]}
        table, rows, most = self._table, self._table.rows(protein), self._allowance.genes_per_list
        rows = rows[np.isfinite(table["effect"][rows])]
        rows, of_layers = rows[self._is_gene[rows]], rows[~self._is_gene[rows]]
        signal, lead, own = (table[name][rows] for name in ("signal", "lead", "own_transcript"))
        others = rows[(signal == 0) & ~own & (table["qvalue"][rows] <= FALSE_DISCOVERY_RATE)]
        tests: dict[str, Any] = {
            "nTested": int(about["n_tested"]),
            "own": [self._gene(row) for row in rows[own & (signal == 0)]],
            "signals": [
                self._lead(rows[lead & (signal == number)][0]) | self._names(rows[~lead & (signal == number)], most)
                for number in np.sort(signal[lead])
            ],
        }
        if len(first := rows[lead & (signal == 1)]):
            tests["proteomeQ"] = significant(table["proteome_qvalue"][first[0]])
        if len(of_layers):
            tests["layers"] = [[*self._gene(row), table["modality"][row]] for row in of_layers]
        if len(others):
            tests["others"] = self._names(others, most)
        if len(drawn := self._adjusted.rows(protein)):
            x, y = (self._adjusted[name][drawn] for name in ("gene_value", "protein_value"))
            tests["points"] = packed_points(x, y, self._allowance.points) | {"n": int(about["n_samples"])}
        return {"tests": tests}

    def _lead(self, row: int) -> dict[str, Any]:
        """`shared` is the number of proteins that a shared lead leads."""
        found = {"lead": self._gene(row), "firm": bool(self._table["firm"][row])}
        return found | ({"shared": int(self._table["n_proteins"][row])} if self._table["shared"][row] else {})

    def _gene(self, row: int) -> list[Any]:
        gene, effect, se, qvalue = (self._table[name][row] for name in ("gene", "effect", "se", "qvalue"))
        return [self._labels.get(gene, gene), rounded(effect, 3), rounded(se, 3), significant(qvalue)]

    def _names(self, rows: np.ndarray, most: int) -> dict[str, Any]:
        return {"names": [self._labels.get(gene, gene) for gene in self._table["gene"][rows[:most]]], "n": len(rows)}


class Frequencies:
    """`genes` has [label, frequency, effect] for each, and with permutations the q-value after them."""

    def __init__(self, selection: pd.DataFrame, labels: dict[str, str], allowance: Allowance) -> None:
        genes = selection["gene"].astype("category").cat
        self._codes, self._names = genes.codes.to_numpy(), genes.categories.to_numpy(dtype=object)
        self._code_of = {name: code for code, name in enumerate(self._names)}
        self._table, self._labels, self._most = _ByProtein(selection), labels, allowance.genes
        self._is_permuted = "qvalue" in selection

    def of(self, protein: dict[Any, Any]) -> dict[str, Any]:
        table, rows = self._table, self._table.rows(protein["protein"])
        # An own transcript leads its ties, so that the cut-off does not hide it.
        is_own = np.isin(self._codes[rows], [self._code_of.get(it, -1) for it in protein["own_transcript"].split(";")])
        shown = rows[np.lexsort((~is_own, -table["frequency"][rows]))][: self._most]
        genes = [
            [self._labels[name], rounded(frequency, 3), rounded(effect, 3)]
            for name, frequency, effect in zip(
                self._names[self._codes[shown]], table["frequency"][shown], table["effect"][shown], strict=True
            )
        ]
        found = {"genes": genes, "nGenes": len(rows)}
        if not self._is_permuted:
            return found
        for gene, qvalue in zip(genes, table["qvalue"][shown], strict=True):
            gene.append(significant(qvalue))
        return found | {"shuffled": rounded(protein["null_frequency"])}


class Sets:
    """Only the sets that pass. Each is [term number, overlap, set size, q-value, leading genes]."""

    def __init__(self, table: pd.DataFrame, allowance: Allowance, used: dict[str, int]) -> None:
        self._table, self._allowance = _ByProtein(table[table["qvalue"] <= FALSE_DISCOVERY_RATE]), allowance
        self._used = used  # long names are written once, and referred to by number

    def of(self, protein: str) -> dict[str, Any]:
        rows, most = self._table.rows(protein), self._allowance.genes_per_list
        columns = (
            self._table[it][rows[: self._allowance.sets]] for it in ("term", "overlap", "set_size", "qvalue", "genes")
        )
        sets = [
            [
                self._used.setdefault(term, len(self._used)),
                int(overlap),
                int(size),
                significant(qvalue),
                ", ".join(genes.split(";")[:most]) + ", …" * int(overlap > most),
            ]
            for term, overlap, size, qvalue, genes in zip(*columns, strict=True)
        ]
        return {"sets": sets, "nEnriched": len(rows)}
