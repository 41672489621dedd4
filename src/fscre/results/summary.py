"""The summary of each protein, which joins the study with the gene tests, and the classes of proteins that it ranks."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from fscre.core.frames import with_plain_text
from fscre.core.logs import warn
from fscre.findings.contrasts import CHANGES
from fscre.findings.gene_tests.tester import Associations
from fscre.model.final import FinalFit
from fscre.model.intervals import HALF_WIDTHS
from fscre.results.across_groups import of_other_groups
from fscre.results.contrasts import changed_set_table
from fscre.results.joining import difference
from fscre.results.storage import has_step, load_settings, load_step, step_keys
from fscre.stability.enrichment import Enrichment, best_gene_sets
from fscre.stability.protein_classes import ProteinClasses, compare_classes
from fscre.stability.study import Stability
from fscre.stability.verdicts import with_verdicts


def summary_table(data: Any, key: str) -> pd.DataFrame:
    """Return one row per protein, with its accuracy and its verdict."""
    has_other_steps = has_step(data, key, FinalFit) or has_step(data, key, Associations)
    if has_other_steps and not has_step(data, key, Stability):
        return _summary_without_study(data, key)

    study = load_step(data, key, Stability)
    table = with_plain_text(study.summary.drop(columns=HALF_WIDTHS))
    if has_step(data, key, Enrichment):
        table["gene_set"] = best_gene_sets(load_step(data, key, Enrichment), table)
    other_groups = [other.summary for other in of_other_groups(data, key, Stability)]
    return with_verdicts(table, _signals(data, key), other_groups)


def protein_class_table(data: Any, key: str) -> pd.DataFrame:
    """Test each stored class of proteins. That is done on reading, since a shard has only some of the proteins."""
    classes = load_step(data, key, ProteinClasses)
    score = load_settings(data, key, ProteinClasses)["score"]
    if score in CHANGES:
        return changed_set_table(data, key, classes.members, score)
    study = load_step(data, key, Stability)
    scores = study.summary if score in study.summary else summary_table(data, key)
    return compare_classes(scores, study.observed, classes.members, score)


def _summary_without_study(data: Any, key: str) -> pd.DataFrame:
    """List the proteins that were fitted, or else those that were tested. Their accuracy is unknown."""
    is_fitted = has_step(data, key, FinalFit)
    proteins = load_step(data, key, FinalFit).models if is_fitted else load_step(data, key, Associations).proteins
    table = with_plain_text(proteins[["protein", "status", "n_samples"]])
    table = table.assign(pearson=np.nan, r2=np.nan, mspe=np.nan)

    if not has_step(data, key, Associations):
        return table
    if is_fitted and (differing := difference(data, key, FinalFit, Associations)):
        warn(f"tl.fit and tl.associate had different {differing}, so the summary leaves the gene tests out.")
        return table.assign(n_signals=np.nan)
    signal_counts = _signal_counts(load_step(data, key, Associations))
    return table.merge(signal_counts, how="left")


def _signals(data: Any, key: str) -> pd.DataFrame | None:
    """Return each tested protein's `n_signals` and best lead's `qvalue`, if the gene tests agree with the study."""
    if not has_step(data, key, Associations):
        _warn_of_other_grouping(data, key)
        return None
    if differing := difference(data, key, Stability, Associations):
        warn(f"tl.stability and tl.associate had different {differing}, so the verdicts leave the gene tests out.")
        return None

    tests = load_step(data, key, Associations)
    leads = with_plain_text(tests.table[tests.table["lead"]])
    best_qvalues = leads.groupby("protein")["qvalue"].min()
    return _signal_counts(tests).set_index("protein").join(best_qvalues)


def _signal_counts(tests: Associations) -> pd.DataFrame:
    proteins = with_plain_text(tests.proteins)
    return proteins.loc[proteins["status"] == "ok", ["protein", "n_signals"]]


def _warn_of_other_grouping(data: Any, key: str) -> None:
    """Warn if gene tests are missing here only because they were run on other groups, or on none."""
    parent = key.partition("/")[0]
    tested_key = step_keys(data, parent, Associations)[0]
    if not has_step(data, tested_key, Associations):
        return

    tested_by = load_settings(data, tested_key, Associations).get("by")
    studied_by = load_settings(data, key, Stability).get("by")
    if tested_by != studied_by:
        warn("tl.stability and tl.associate had different by, so the verdicts leave the gene tests out.")
