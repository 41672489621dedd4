"""The tables that are made from stored contrasts when they are read, since a shard has only some of the proteins."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fscre.container import transforms
from fscre.core.frames import with_plain_text
from fscre.core.settings import FALSE_DISCOVERY_RATE
from fscre.findings.contrasts import CHANGES, Contrasts
from fscre.findings.contrasts.protein_sets import Evidence, ProteinSets
from fscre.results.storage import load_settings, load_step
from fscre.stability.protein_classes import testable_classes

# What `versus` says where each group is compared with the mean of the others, as in scanpy.
REST = "rest"

_SET_COLUMNS = ["score", "group", "versus", "term", "set_size", "median", "effect", "pvalue", "qvalue"]


def contrast_table(data: Any, key: str) -> pd.DataFrame:
    """Return all tests, with q-values within each term."""
    from scipy.stats import false_discovery_control

    table = load_step(data, key, Contrasts).table
    tested = table.dropna(subset="pvalue")
    qvalues = tested.groupby("term", observed=True)["pvalue"].transform(false_discovery_control)
    return table.assign(qvalue=qvalues, versus=control_of(load_settings(data, key, Contrasts)))


def control_of(settings: dict[str, Any]) -> str:
    """Return what the groups were compared with. Earlier releases had no control group."""
    versus = settings.get("versus")
    return REST if versus is None else versus


def unit_of(settings: dict[str, Any], role: str) -> str:
    """Name the unit of the changes in "rna" or "protein". It is known only where fscre took the logs."""
    method = settings["normalization"][role]["method"]
    if method == transforms.NONE:
        return "units of the data"
    return "log₂ units" if method in (transforms.LOG2, transforms.LOG2_PLUS_ONE) else "natural log units"


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the table of contrasts into one row for each protein and group, as plots and summaries need it.

    Each change has two columns, such as `rna_effect` and `rna_qvalue`. `label` is the protein's symbol or name.
    """
    keys = ["protein", "group"]
    proteins = table[table["term"] == "protein"]
    changes = proteins[keys].assign(label=proteins.get("protein_symbol", proteins["protein"]))
    for term in CHANGES:
        tests = table.loc[table["term"] == term, [*keys, "effect", "qvalue"]]
        tests = tests.rename(columns={"effect": f"{term}_effect", "qvalue": f"{term}_qvalue"})
        changes = changes.merge(tests, on=keys, how="left")
    return changes.assign(is_beyond_rna=changes["beyond_rna_qvalue"] <= FALSE_DISCOVERY_RATE)


def largest_beyond_rna(changes: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `side_by_side` that change beyond their RNA, the furthest first."""
    beyond = changes[changes["is_beyond_rna"]]
    return beyond.sort_values("beyond_rna_effect", key=np.abs, ascending=False, kind="stable")


def changed_set_table(data: Any, key: str, members: pd.DataFrame, term: str) -> pd.DataFrame:
    """Test each set of proteins on one `term` of the contrasts, group by group. The q-values are across all groups."""
    from scipy.stats import false_discovery_control

    result = load_step(data, key, Contrasts, needs="protein_residuals")
    settings = load_settings(data, key, Contrasts)
    tested = with_plain_text(result.table.dropna(subset="pvalue"))

    parts = []
    for group, tests in tested.groupby("group", sort=False):
        found = _test_sets(result, tests, members, term, settings["comparisons"][group])
        if found is not None:
            parts.append(found.assign(score=term, group=group, versus=control_of(settings)))
    if not parts:
        numbers = dict.fromkeys(["median", "effect", "pvalue", "qvalue"], float)
        return pd.DataFrame(columns=_SET_COLUMNS).astype(numbers)

    table = pd.concat(parts).sort_values("pvalue", kind="stable", ignore_index=True)
    table["qvalue"] = false_discovery_control(table["pvalue"])
    return table[_SET_COLUMNS]


def _test_sets(
    result: Contrasts, tests: pd.DataFrame, members: pd.DataFrame, term: str, comparison: dict[str, Any]
) -> pd.DataFrame | None:
    """Return a row for each set, from one group's `tests`. The background is all that have a test of `term`."""
    of_term = tests[tests["term"] == term]
    proteins = pd.Index(of_term["protein"])
    classes = testable_classes(proteins, members)
    if not classes:
        return None
    sets = ProteinSets(list(classes.values()), len(proteins), comparison["df"])
    rows = pd.Index(list(result.proteins["protein"])).get_indexer(proteins)

    def evidence(change: str) -> Evidence:
        found = tests[tests["term"] == change].set_index("protein").reindex(proteins).fillna({"effect": 0, "se": 1})
        residuals = getattr(result, f"{change}_residuals")
        return Evidence(found["effect"].to_numpy(), found["se"].to_numpy(), residuals[rows])

    if term == "beyond_rna":
        pvalues = sets.test_beyond_rna(evidence("protein"), evidence("rna"), comparison["carry_over"])
    else:
        _, pvalues = sets.test(evidence(term))

    effects = of_term["effect"].to_numpy()
    return pd.DataFrame(
        {
            "term": list(classes),
            "set_size": sets.sizes,
            "median": [np.median(effects[inside]) for inside in classes.values()],
            "effect": sets.differences(effects),
            "pvalue": pvalues,
        }
    )
