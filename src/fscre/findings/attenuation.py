"""Whether a gene's copy number moves its protein less than its RNA (Gonçalves et al., Cell Systems 2017)."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

from fscre.core import tables
from fscre.core.cohort import Cohort
from fscre.core.frames import stack_tables
from fscre.core.logs import logger
from fscre.core.notes import count
from fscre.findings.normal_scores import normal_scores
from fscre.lmm.spectra import dense

_COPY_NUMBER = re.compile(r"(?<![a-z])s?cn[av]?s?(?![a-z])|copy|gistic", re.IGNORECASE)
_LEAST_DF, _FEWEST_ALTERED = 10, 3
_EFFECTS = ("rna_effect", "protein_effect", "attenuation", "pvalue")
_COLUMNS = {"protein": object, "gene": object, "n_samples": int, **dict.fromkeys(_EFFECTS, float)}


@dataclass(frozen=True)
class Attenuation:
    table: pd.DataFrame = tables.table(by_protein=True, file="attenuation", since=3)
    proteins: pd.DataFrame = tables.table(by_protein=True, since=3)

    def corrected(self) -> pd.DataFrame:
        from scipy.stats import false_discovery_control

        return self.table.assign(qvalue=false_discovery_control(self.table["pvalue"]) if len(self.table) else np.nan)


def copy_number_layer(cohort: Cohort) -> str | None:
    """The first layer whose name says that it is copy number."""
    return next((name for name in cohort.layers if _COPY_NUMBER.search(name)), None)


def run_attenuation(
    cohort: Cohort, proteins: np.ndarray, own: list[np.ndarray], layer: str, matched: list[np.ndarray]
) -> Attenuation:
    """A protein of several genes, or whose gene is listed twice, has no one copy number and gets no row."""
    design = pd.get_dummies(cohort.covariates, dtype=float).to_numpy() if cohort.covariates.size else None
    design = np.column_stack([np.ones(len(cohort.obs)), *([] if design is None else [design])])
    groups, names, rows = cohort.groups, cohort.protein_var.index[proteins], []
    for name, protein, genes, features in zip(names, proteins, own, matched, strict=True):
        if len(genes) != 1 or len(features) != 1:
            continue
        rna = dense(cohort.rna.values[:, genes])[:, 0]
        values = np.column_stack([cohort.layers[layer].values[:, features[0]], rna, cohort.protein[:, protein]])
        used = ~np.isnan(values).any(axis=1) & ~cohort.is_repeat
        both = np.hstack([values, design])[used]
        if groups is not None:  # the samples of a patient share their copy number, and count once
            both = pd.DataFrame(both).groupby(groups[used]).mean().to_numpy()
        if (found := _compared(both[:, :3], both[:, 3:])) is not None:
            rows.append((name, cohort.rna.genes[genes[0]], len(both), *found))
    logger.info(
        f"Attenuation was tested for {len(rows):,} of {count(len(proteins), 'protein')}: those with one own "
        f"transcript, and a copy number in {layer!r} that varies among enough samples."
    )
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    return Attenuation(stack_tables([table]), stack_tables([pd.DataFrame({"protein": names})]))


def _compared(values: np.ndarray, design: np.ndarray) -> tuple[float, float, float, float] | None:
    """The correlations of copy number with RNA and with protein, and Williams's test that the first is larger."""
    if len(values) < _LEAST_DF or len(values) - np.unique(values[:, 0], return_counts=True)[1].max() < _FEWEST_ALTERED:
        return None
    scores = np.column_stack([normal_scores(it) for it in values.T])
    coef, _, rank, _ = np.linalg.lstsq(design, scores, rcond=None)
    left, n = scores - design @ coef, len(values) - rank + 1
    if n - 3 < _LEAST_DF or (left.std(axis=0) < 1e-6).any():
        return None
    r = np.corrcoef(left.T)
    rna, protein, between = r[0, 1], r[0, 2], r[1, 2]
    spread = 2 * (n - 1) / (n - 3) * np.linalg.det(r) + ((rna + protein) / 2) ** 2 * (1 - between) ** 3
    t = (rna - protein) * np.sqrt((n - 1) * (1 + between) / max(spread, 1e-12))
    return rna, protein, rna - protein, max(float(stdtr(n - 3, -t)), 1e-300)
