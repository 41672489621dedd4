"""The tests of what further layers hold of a protein's own gene, such as its copy number or its mutation."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from fscre.core.execution import one_thread
from fscre.core.frames import stack_tables
from fscre.core.logs import logger
from fscre.findings.gene_tests.background import Protein, project_last_term
from fscre.findings.gene_tests.signals import LEAST_DF, LEAST_SAMPLES, LEAST_VARIANCE, Effect
from fscre.findings.gene_tests.tester import Tester
from fscre.findings.normal_scores import both_forms, n_differing, normal_scores

# With fewer samples that differ from the rest, a test would be one of those samples, and not of the feature.
FEWEST_CARRIERS = 3
# A mutation in fewer samples than this is rare. Rare ones have little power, and are corrected among themselves.
_RECURRENT = 8

_COLUMNS = {
    "protein": object,
    "modality": object,
    "gene": object,
    "is_rare": bool,
    "effect": float,
    "se": float,
    "pvalue": float,
}


def run_matched_tests(
    tester: Tester,
    proteins: np.ndarray,
    own: list[np.ndarray],
    matched: dict[str, list[np.ndarray]],
) -> pd.DataFrame:
    """Return a row for each feature that can be tested. `matched` has, by layer, each protein's features."""
    cohort = tester.cohort
    rows = []
    n_untested = 0
    with one_thread():
        for position in tester.order_by_fold(proteins):
            for name, layer in cohort.layers.items():
                for feature in matched[name][position]:
                    x = layer.values[:, feature].astype(np.float64)
                    effect = feature_test(tester, proteins[position], own[position], x, is_binary=layer.is_binary)
                    if effect is None:
                        n_untested += 1
                        continue
                    is_rare = layer.is_binary and np.nansum(x) < _RECURRENT
                    rows.append((position, name, layer.features[feature], is_rare, *effect))

    if n_untested:
        logger.info(
            f"{n_untested:,} features of the proteins' own genes were not tested: that takes {LEAST_SAMPLES} samples, "
            f"of which {FEWEST_CARRIERS} differ from the rest."
        )
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).sort_values("protein", kind="stable")
    positions = table["protein"].to_numpy(int)
    table["protein"] = cohort.protein_var.index[proteins[positions]]
    return stack_tables([table.astype(_COLUMNS)])


def feature_test(tester: Tester, protein: int, own: np.ndarray, x: np.ndarray, *, is_binary: bool) -> Effect | None:
    """Test the feature `x` beyond the `own` transcripts, the covariates and the background, or return `None`.

    The effect is in sd of the protein, per sd of an amount or for a 1 against a 0.
    """
    y = np.where(np.isnan(x), np.nan, tester.values_of(protein))
    observed = ~np.isnan(y)
    if observed.sum() < LEAST_SAMPLES or np.ptp(y[observed]) == 0:
        return None
    if n_differing(x[observed]) < FEWEST_CARRIERS:
        return None

    y = normal_scores(y)
    x = np.where(observed, x, np.nan)
    x = np.nan_to_num(x - np.nanmean(x)) if is_binary else normal_scores(x)
    given = list(tester.confounders.of(protein))
    for gene in own:
        given += both_forms(tester.background.scores.measured(gene))

    model = tester.background.fit(Protein(y, observed, fold=tester.fold_of(protein)), [*given, x])
    px, py = project_last_term(model)
    xx = x @ px
    xy = x @ py
    yy = y @ py
    if model.df < LEAST_DF or xx < 1e-4 * (x @ x) or yy < LEAST_VARIANCE * model.df:
        return None

    evidence = xy**2
    if is_binary:
        # A few carriers rest on a few residuals, whose tails are heavy. Their ranks have none, and must agree.
        residuals = py[observed]
        xy_by_rank = residuals.std() * normal_scores(residuals) @ x[observed]
        evidence = min(evidence, xy_by_rank**2)
    r2 = min(evidence / xx / yy, 1 - 1e-9)
    t = np.sqrt(model.df * r2 / (1 - r2))

    effect = xy / xx
    return Effect(effect, se=abs(effect) / max(t, 1e-12), pvalue=max(2 * stdtr(model.df, -t), 1e-300))
