"""The tests of the features that further layers have of a protein's own gene."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtr

from fscre.core.execution import one_thread
from fscre.core.frames import stack_tables
from fscre.core.logs import logger
from fscre.findings.gene_tests.background import Protein
from fscre.findings.gene_tests.signals import LEAST_SAMPLES, Effect
from fscre.findings.gene_tests.tester import Tester
from fscre.findings.normal_scores import normal_scores, standardized

FEWEST_CARRIERS, _RECURRENT = 3, 8
_LEAST_DF = 5
_COLUMNS = {
    "protein": object,
    "modality": object,
    "gene": object,
    "is_rare": bool,
    **dict.fromkeys(Effect._fields, float),
}


def run_matched_tests(
    tester: Tester,
    proteins: np.ndarray,
    own: list[np.ndarray],
    matched: dict[str, list[np.ndarray]],
) -> pd.DataFrame:
    """A row for each feature that can be tested, beyond the `own` transcripts, the covariates and the background."""
    cohort, rows, n_untested = tester.cohort, [], 0
    with one_thread():
        # The proteins of a fold follow one another, since they share their kernels.
        for place in np.argsort([tester.fold_of(it) for it in proteins], kind="stable"):
            for name, layer in cohort.layers.items():
                for feature in matched[name][place]:
                    x = layer.values[:, feature].astype(np.float64)
                    effect = feature_test(tester, proteins[place], own[place], x, is_binary=layer.is_binary)
                    n_untested += effect is None
                    is_rare = layer.is_binary and np.nansum(x) < _RECURRENT
                    rows += [] if effect is None else [(place, name, layer.features[feature], is_rare, *effect)]
    if n_untested:
        logger.info(
            f"{n_untested:,} features of the proteins' own genes were not tested: that takes {LEAST_SAMPLES} samples, "
            f"of which {FEWEST_CARRIERS} differ from the rest."
        )
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).sort_values("protein", kind="stable")
    table["protein"] = cohort.protein_var.index[proteins[table["protein"].to_numpy(int)]]
    return stack_tables([table.astype(_COLUMNS)])


def feature_test(tester: Tester, protein: int, own: Sequence[int], x: np.ndarray, *, is_binary: bool) -> Effect | None:
    """The effect is in sd of the protein, per sd of an amount or for a 1 against a 0."""
    y = np.where(np.isnan(x), np.nan, tester.values_of(protein))
    observed = ~np.isnan(y)
    if observed.sum() < LEAST_SAMPLES or not np.ptp(y[observed]):
        return None
    if observed.sum() - np.unique(x[observed], return_counts=True)[1].max() < FEWEST_CARRIERS:
        return None
    x = np.where(observed, x, np.nan)
    x = np.nan_to_num(x - np.nanmean(x)) if is_binary else normal_scores(x)
    transcripts = (tester.background.scores.measured(it) for it in own)
    given = [
        *tester.confounders.of(protein),
        *(form(it) for it in transcripts for form in (normal_scores, standardized)),
    ]
    y = normal_scores(y)
    model = tester.background.fit(Protein(y, observed, {}, tester.fold_of(protein)), [*given, x])
    both, duals = np.array([model.design[-1], model.y]), model.duals[:-1]
    px, py = model.spectra.whiten(both, model.kernel, model.share) - both @ duals.T @ duals
    xx, xy, yy, df = x @ px, x @ py, y @ py, model.df
    if df < _LEAST_DF or xx < 1e-4 * (x @ x) or yy < 1e-5 * df:
        return None
    # A few carriers rest on a few residuals, whose tails are heavy. Their ranks have none, and must agree.
    ranked = py[observed].std() * normal_scores(py[observed]) @ x[observed]
    r2 = min(min(xy**2, ranked**2) / xx / yy, 1 - 1e-9) if is_binary else min(xy**2 / xx / yy, 1 - 1e-9)
    t = np.sqrt(df * r2 / (1 - r2))
    return Effect(xy / xx, abs(xy / xx) / max(t, 1e-12), max(2 * stdtr(df, -t), 1e-300))
