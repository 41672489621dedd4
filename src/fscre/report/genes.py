"""A protein's stable genes, gene tests and gene sets, packed so that a whole proteome makes a small file.

The stored tables are read in place, as arrays: `fscre.get` would turn millions of categories into strings.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.gene_tests.partners import sign_of
from fscre.findings.gene_tests.tester import Associations
from fscre.pl.naming import Names
from fscre.pl.vocabulary import INTERVAL_Z, is_gene_test, way_of
from fscre.report.packing import packed_points, rounded, significant
from fscre.report.records import GeneSet, GeneTest, SelectedGene, StableGene

_NO_ROWS = np.zeros(0, dtype=np.intp)
# These limits keep the page of 11,000 proteins under 25 MB, which a mail can carry.
_MANY_PROTEINS = 3000
_POINTS_IN_ALL = 1_000_000
_LEAST_POINTS, _MOST_POINTS = 100, 2000


class Allowance(NamedTuple):
    """The most that one protein may take up of what only illustrates its findings. The findings are never cut."""

    stable_details: bool  # whether a stable gene has its effect, frequency and q-value beside its correlation
    frequencies: int  # genes whose frequencies are listed
    described_sets: int  # gene sets whose genes are named
    genes_per_set: int
    points: int  # in each scatter plot

    @classmethod
    def among(cls, n_proteins: int) -> Allowance:
        """Return the allowance on a page with so many proteins."""
        points = int(np.clip(_POINTS_IN_ALL // max(n_proteins, 1), _LEAST_POINTS, _MOST_POINTS))
        if n_proteins > _MANY_PROTEINS:
            return cls(stable_details=False, frequencies=5, described_sets=4, genes_per_set=6, points=points)
        return cls(stable_details=True, frequencies=15, described_sets=8, genes_per_set=12, points=points)


class _ByProtein:
    """A long table, as arrays, with the numbers of each protein's rows."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table
        self._rows = table.groupby("protein", observed=True).indices
        self._columns: dict[str, np.ndarray] = {}

    def rows(self, protein: str) -> np.ndarray:
        return self._rows.get(protein, _NO_ROWS)

    def __contains__(self, column: str) -> bool:
        return column in self._table

    def __getitem__(self, column: str) -> np.ndarray:
        if column not in self._columns:
            self._columns[column] = self._table[column].to_numpy()
        return self._columns[column]


class Tests:
    """The gene tests that pass. `table` is that of `tested`, with the columns that depend on all proteins."""

    def __init__(self, tested: Associations, table: pd.DataFrame, names: Names, allowance: Allowance) -> None:
        self._table = _ByProtein(table)
        self._is_gene = is_gene_test(table)
        self._adjusted = _ByProtein(tested.adjusted)
        self._proteins = {row["protein"]: row for row in tested.proteins.to_dict("records")}
        self._gene_names = names
        self._allowance = allowance

    def of(self, protein: str) -> dict[str, Any]:
        """Return a protein's `tests`, or why it is `untested`, or nothing if it was no target."""
        about = self._proteins.get(protein)
        if about is None:
            return {}
        if about["status"] != "ok":
            return {"untested": about["status"]}

        rows = self._table.rows(protein)
        rows = rows[np.isfinite(self._table["effect"][rows])]
        tests = {"nTested": int(about["n_tested"]), **self._of_genes(rows[self._is_gene[rows]])}

        layer_rows = rows[~self._is_gene[rows]]
        if len(layer_rows):
            tests["layers"] = [{"layer": self._table["modality"][row], "test": self._test(row)} for row in layer_rows]

        samples = self._adjusted.rows(protein)
        if len(samples):
            x = self._adjusted["gene_value"][samples]
            y = self._adjusted["protein_value"][samples]
            tests["points"] = packed_points(x, y, self._allowance.points) | {"n": int(about["n_samples"])}
        return {"tests": tests}

    def _of_genes(self, rows: np.ndarray) -> dict[str, Any]:
        """Sort one protein's genes into its own transcripts, its signals, and the others that pass."""
        signal = self._table["signal"][rows]
        is_lead = self._table["lead"][rows]
        is_own = self._table["own_transcript"][rows]
        passes = self._table["qvalue"][rows] <= FALSE_DISCOVERY_RATE

        tests: dict[str, Any] = {"own": [self._test(row) for row in rows[is_own & (signal == 0)]], "signals": []}
        for number in np.sort(signal[is_lead]):
            lead = rows[is_lead & (signal == number)][0]
            stand_ins = rows[~is_lead & (signal == number)]
            tests["signals"].append(self._signal(lead, stand_ins))
            if number == 1:
                tests["proteomeQ"] = significant(self._table["proteome_qvalue"][lead])

        others = rows[passes & ~is_own & (signal == 0)]
        if len(others):
            tests["others"] = self._names(others)
        return tests

    def _signal(self, lead: int, stand_ins: np.ndarray) -> dict[str, Any]:
        signal = {"lead": self._test(lead), "firm": bool(self._table["firm"][lead]), "standIns": self._names(stand_ins)}
        if self._table["shared"][lead]:
            signal["nLed"] = int(self._table["n_proteins"][lead])
        return signal

    def _test(self, row: int) -> GeneTest:
        gene = self._table["gene"][row]
        effect = self._table["effect"][row]
        reach = INTERVAL_Z * self._table["se"][row]
        return GeneTest(
            gene=self._gene_names.brief(gene),
            sign=sign_of(effect),
            effect=rounded(effect, 3),
            low=rounded(effect - reach, 3),
            high=rounded(effect + reach, 3),
            q=significant(self._table["qvalue"][row]),
        )

    def _names(self, rows: np.ndarray) -> list[str]:
        return self._gene_names.all_brief(self._table["gene"][rows])


class Selection:
    """All stable genes, and the genes that are selected most often."""

    def __init__(self, selection: pd.DataFrame, names: Names, allowance: Allowance) -> None:
        genes = selection["gene"].astype("category").cat
        self._codes = genes.codes.to_numpy()
        self._names = genes.categories.to_numpy(dtype=object)
        self._code_of = {name: code for code, name in enumerate(self._names)}
        self._table = _ByProtein(selection)
        self._gene_names = names
        self._allowance = allowance

    def of(self, protein: dict[Any, Any]) -> dict[str, Any]:
        """Return the `stable` and the most frequent `genes` of the protein whose row of the summary is given."""
        rows = self._table.rows(protein["protein"])
        own_codes = [self._code_of.get(gene, -1) for gene in protein["own_transcript"].split(";")]
        is_own = np.isin(self._codes[rows], own_codes)
        # An own transcript leads its ties, so that the cut-off does not hide it.
        order = np.lexsort((~is_own, -self._table["frequency"][rows]))
        shown = rows[order][: self._allowance.frequencies]

        found: dict[str, Any] = {"genes": [self._gene(row) for row in shown], "nGenes": len(rows)}
        if "stable" in self._table:
            # They are stored with the strongest first.
            found["stable"] = [self._stable_gene(row) for row in rows[self._table["stable"][rows]]]
        if "qvalue" in self._table:
            found["shuffled"] = rounded(protein["null_frequency"])
        return found

    def _label(self, row: int) -> str:
        return self._gene_names.brief(self._names[self._codes[row]])

    def _stable_gene(self, row: int) -> tuple[Any, ...]:
        gene = StableGene(
            gene=self._label(row),
            correlation=rounded(self._table["correlation"][row], 3),
            effect=rounded(self._table["effect"][row], 3),
            frequency=rounded(self._table["frequency"][row], 2),
            q=significant(self._table["correlation_qvalue"][row], 2),
        )
        return gene if self._allowance.stable_details else (gene.gene, gene.correlation)

    def _gene(self, row: int) -> SelectedGene:
        return SelectedGene(
            gene=self._label(row),
            frequency=rounded(self._table["frequency"][row], 3),
            effect=rounded(self._table["effect"][row], 3),
            q=significant(self._table["qvalue"][row]) if "qvalue" in self._table else None,
        )


class Sets:
    """The gene sets that pass. `terms` numbers the names of the whole page, and grows as sets are met."""

    def __init__(self, table: pd.DataFrame, allowance: Allowance, terms: dict[str, int]) -> None:
        # A protein's rows start with its best set, which is named even if it does not pass.
        is_best = ~table["protein"].duplicated()
        self._table = _ByProtein(table[is_best | (table["qvalue"] <= FALSE_DISCOVERY_RATE)])
        self._allowance = allowance
        self._terms = terms

    def of(self, protein: str) -> dict[str, Any]:
        """Return a protein's `sets`, and its `nearestSet` if none passes."""
        rows = self._table.rows(protein)
        passing = rows[self._table["qvalue"][rows] <= FALSE_DISCOVERY_RATE]
        if len(rows) and not len(passing):
            return {"sets": [], "nearestSet": self._set(rows[0], names_genes=False)}

        n_described = self._allowance.described_sets
        return {"sets": [self._set(row, names_genes=place < n_described) for place, row in enumerate(passing)]}

    def _set(self, row: int, *, names_genes: bool) -> GeneSet:
        genes = self._table["genes"][row].split(";") if names_genes else []
        if len(genes) > self._allowance.genes_per_set:
            genes = [*genes[: self._allowance.genes_per_set], "…"]
        return GeneSet(
            term=self._terms.setdefault(self._table["term"][row], len(self._terms)),
            overlap=int(self._table["overlap"][row]),
            size=int(self._table["set_size"][row]),
            q=significant(self._table["qvalue"][row]),
            way=way_of(self._table["direction"][row]) if "direction" in self._table else None,
            genes=", ".join(genes),
        )
